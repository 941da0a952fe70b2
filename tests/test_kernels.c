/* The kernels' small pieces, on the plain vector code that CPUs without intrinsics, such as NEON's, compile. */
#include "support.h"

#include "base/dense.h"

#define DK_PORTABLE
#define DK_SINGLE 0
#define DK_VECTOR_BYTES 16
#include "kernels/noise.h"

#include "backend/cpu/kernels.h"

/* R R' for blocks of every rank, down to zero, and at sizes where pivots alone would lose it. */
TEST(cholesky_is_accurate_on_singular_blocks)
{
    enum { MOST = 21 };
    for (int n = 1; n <= MOST; n += n < 4 ? 1 : 17)
        for (int rank = 0; rank <= n; rank++) {
            lane block[MOST * MOST] = {{0}}, original[MOST * MOST], columns[MOST][MOST] = {{{0}}};
            double trace = 0;
            for (int r = 0; r < rank; r++)
                for (int i = 0; i < n; i++)
                    for (int j = 0; j <= i; j++) {
                        const double node = dk_scrambled((size_t)r);
                        block[dk_packed(i, j)] += pow(node, i + j) * (lane){1, 1e-200};
                        trace += i == j ? pow(node, i + j) : 0;
                    }
            memcpy(original, block, sizeof block);
            dk_cholesky(n, block, 1);
            for (int k = 0; k < n; k++) {
                columns[k][k] = lane_splat(1);
                dk_apply_factor(n, block, 1, columns[k], 1);
            }
            for (int i = 0; i < n; i++)
                for (int j = 0; j <= i; j++) {
                    lane error = original[dk_packed(i, j)];
                    for (int k = 0; k < n; k++)
                        error -= columns[k][i] * columns[k][j];
                    assert_near(error[0], 0, 1e-12 * trace + 1e-270);
                    assert_near(error[1], 0, 1e-212 * trace + 1e-270);
                }
        }
}

TEST(mobilities_agree_with_the_host_evaluator)
{
    const char *const texts[] = {
        "rho*(1 - rho)",          "2",
        "rho^3/(1 + rho^2)",      "rho*exp(-30*rho)",
        "-rho*log(rho)",          "rho^1.5 + sqrt(abs(rho))",
        "tanh(rho) + sin(rho)^2", "if(rho > 0.5, 1/rho, max(rho, 0.1)) + (rho <= 1) - min(rho, 2)",
        "2^rho + exp(200*rho)"};
    enum { ROWS = 11 };
    for (size_t k = 0; k < DK_COUNT(texts); k++) {
        dk_expr m;
        assert_ok(scope, dk_expr_compile(scope, texts[k], DK_OF_DENSITY, &m));
        double *values = new_vector(scope, (size_t)ROWS * DK_TILE_PATHS);
        for (size_t i = 0; i < (size_t)ROWS * DK_TILE_PATHS; i++)
            values[i] = 3.3 * dk_scrambled(i) - 0.3;
        dk_mobility(&(dk_noise){.mobility = m.code, .mobility_start = (uint32_t[]){0, (uint32_t)m.length}}, 0,
                    &(dk_tile){0}, (lane *)values, ROWS);
        for (size_t i = 0; i < (size_t)ROWS * DK_TILE_PATHS; i++) {
            const double expected = dk_expr_at(&m, (dk_point){{3.3 * dk_scrambled(i) - 0.3}});
            if (isnan(expected))
                assert_true(isnan(values[i]));
            else
                assert_near(values[i], expected, 1e-14 * fabs(expected));
        }
    }
    assert_true(isinf(lane_exp(lane_splat(800))[0]) && lane_exp(lane_splat(-800))[0] == 0);
    assert_true(lane_exp(1.5 * lane_log(lane_splat(0)))[0] == 0);
}

TEST(plain_vector_code_draws_the_same_normals)
{
    enum { BLOCKS = 50 };
    double *plain = new_vector(scope, 4 * (size_t)BLOCKS * DK_TILE_PATHS),
           *tuned = new_vector(scope, 4 * (size_t)BLOCKS * DK_TILE_PATHS);
    dk_generator generator;
    dk_generator_start(&generator, (dk_counter){.seed = 3, .path = 64, .step = 5, .stream = 7});
    dk_draw(&generator, &(dk_tile){0}, (lane *)plain, 0, BLOCKS);
    dk_vector_unit_at(0)->precision[0]->normals(3, 7, 5, &(dk_cpu_tile){.rows = tuned, .first_path = 64}, BLOCKS);
    assert_memory_equal(plain, tuned, 4 * (size_t)BLOCKS * DK_TILE_PATHS * sizeof *plain);
}

RUN_TESTS(CASE(cholesky_is_accurate_on_singular_blocks), CASE(mobilities_agree_with_the_host_evaluator),
          CASE(plain_vector_code_draws_the_same_normals))
