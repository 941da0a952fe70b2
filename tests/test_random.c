#include "support.h"

#include "backend/cpu/kernels.h"
#include "base/dense.h"

#include <Random123/philox.h>

enum { LANES = 16 };

/* [4 blocks][LANES] */
static double *draw(dk_scope *scope, const dk_vector_unit *unit, uint64_t seed, uint32_t stream, uint32_t step,
                    uint64_t path, size_t blocks)
{
    double *z = new_vector(scope, 4 * blocks * LANES);
    unit->precision[0]->normals(seed, stream, step, &(dk_cpu_tile){.rows = z, .first_path = path}, blocks);
    return z;
}

TEST(philox_has_its_known_answers)
{
    /* From Random123's kat_vectors. */
    const uint32_t zeros[4] = {0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8},
                   ones[4] = {0x408f276d, 0x41c83b0e, 0xa20bc7c6, 0x6d5451fd};
    for (size_t u = 0; dk_vector_unit_at(u); u++) {
        const dk_cpu_kernels *kernels = dk_vector_unit_at(u)->precision[0];
        uint32_t low[4 * LANES], high[4 * LANES];
        kernels->philox(0, 0, 0, 0, 0, low);
        kernels->philox(UINT64_MAX, 0xfffff, UINT32_MAX, (UINT64_C(1) << 44) - LANES, UINT32_MAX, high);
        for (size_t word = 0; word < 4; word++) {
            assert_int_equal(low[word * LANES], zeros[word]);
            assert_int_equal(high[word * LANES + LANES - 1], ones[word]);
        }
    }
}

TEST(every_lane_of_every_vector_unit_is_random123)
{
    for (size_t u = 0; dk_vector_unit_at(u); u++)
        for (size_t trial = 0; trial < 2000; trial++) {
            const dk_cpu_kernels *kernels = dk_vector_unit_at(u)->precision[trial % 2];
            uint32_t in[6], out[4 * DK_CHUNK];
            for (size_t k = 0; k < 6; k++)
                in[k] = (uint32_t)(dk_scrambled(6 * trial + k) * 0x1p32);
            in[2] &= ~31u;
            kernels->philox((uint64_t)in[5] << 32 | in[4], in[3] & 0xfffff, in[1],
                            (uint64_t)(in[3] >> 20) << 32 | in[2], in[0], out);
            for (uint32_t path = 0; path < kernels->tile_paths; path++) {
                const philox4x32_ctr_t expected = philox4x32_R(
                    10, (philox4x32_ctr_t){{in[0], in[1], in[2] + path, in[3]}}, (philox4x32_key_t){{in[4], in[5]}});
                for (size_t word = 0; word < 4; word++)
                    assert_int_equal(out[word * kernels->tile_paths + path], expected.v[word]);
            }
        }
}

TEST(normals_are_box_muller_with_the_same_bits_everywhere)
{
    enum { BLOCKS = 1000 };
    const dk_vector_unit *best = dk_vector_unit_at(0);
    const double *z = draw(scope, best, 7, 1, 2, 32, BLOCKS);
    for (uint32_t block = 0; block < BLOCKS; block++) {
        uint32_t words[4 * LANES];
        best->precision[0]->philox(7, 1, 2, 32, block, words);
        for (size_t k = 0; k < 2 * (size_t)LANES; k++) {
            const size_t at = k / LANES * 2 * LANES + k % LANES;
            const double u = ((int32_t)words[at] + 0.5) * 0x1p-31, angle = (int32_t)words[at + LANES] * 0x1p-32 * M_PI;
            const double radius = sqrt(-2 * log(fabs(u))), tolerance = 1e-6 * radius + 1e-7 / radius;
            assert_near(z[4 * (size_t)block * LANES + at], radius * sin(angle), tolerance);
            assert_near(z[4 * (size_t)block * LANES + at + LANES], copysign(radius, u) * cos(angle), tolerance);
        }
    }
    for (size_t u = 0; dk_vector_unit_at(u); u++) {
        float *narrow = (float *)new_vector(scope, 4 * (size_t)BLOCKS * LANES);
        dk_vector_unit_at(u)->precision[1]->normals(7, 1, 2, &(dk_cpu_tile){.rows = narrow, .first_path = 32}, BLOCKS);
        assert_memory_equal(draw(scope, dk_vector_unit_at(u), 7, 1, 2, 32, BLOCKS), z,
                            4 * (size_t)BLOCKS * LANES * sizeof *z);
        for (size_t i = 0; i < 4 * (size_t)BLOCKS * LANES; i++)
            assert_near(narrow[i / LANES * 2 * LANES + i % LANES], z[i], 0);
    }
}

TEST(normals_have_gaussian_moments_and_tails)
{
    enum { BLOCKS = 4096, STEPS = 100 };
    const double gaussian[] = {1, 0, 1, 0, 3, 0, 15, 0, 105, 0, 945, 0, 10395}, n = 4.0 * BLOCKS * LANES * STEPS;
    double sums[7] = {0}, beyond[2][6] = {{0}};
    for (uint32_t step = 0; step < STEPS; step++) {
        dk_scope *work = dk_scope_open(scope);
        const double *z = draw(work, dk_vector_unit_at(0), 1, 0, step, 0, BLOCKS);
        for (size_t i = 0; i < 4 * (size_t)BLOCKS * LANES; i++) {
            double power = 1;
            for (int k = 1; k <= 6; k++)
                sums[k] += power *= z[i];
            for (int k = 1; k <= 5 && fabs(z[i]) > k; k++)
                beyond[z[i] > 0][k]++;
        }
        dk_scope_close(work);
    }
    for (size_t k = 1; k <= 6; k++)
        assert_near(sums[k] / n, gaussian[k], SIGMAS * sqrt((gaussian[2 * k] - gaussian[k] * gaussian[k]) / n));
    for (int k = 1; k <= 5; k++) {
        const double expected = n * erfc(k * M_SQRT1_2) / 2;
        assert_near(beyond[0][k], expected, SIGMAS * sqrt(expected));
        assert_near(beyond[1][k], expected, SIGMAS * sqrt(expected));
    }
}

TEST(paths_seeds_streams_steps_and_positions_are_independent)
{
    enum { BLOCKS = 8192 };
    const dk_vector_unit *unit = dk_vector_unit_at(0);
    const size_t n = 4 * (size_t)(BLOCKS - 1) * LANES;
    const double *z = draw(scope, unit, 1, 0, 0, 0, BLOCKS);
    const double *const others[] = {z + 1,
                                    z + LANES,
                                    z + 2 * (size_t)LANES,
                                    z + 4 * (size_t)LANES,
                                    draw(scope, unit, 2, 0, 0, 0, BLOCKS),
                                    draw(scope, unit, (UINT64_C(1) << 32) + 1, 0, 0, 0, BLOCKS),
                                    draw(scope, unit, 1, 1, 0, 0, BLOCKS),
                                    draw(scope, unit, 1, 0, 1, 0, BLOCKS),
                                    draw(scope, unit, 1, 0, 0, LANES, BLOCKS),
                                    draw(scope, unit, 1, 0, 0, UINT64_C(1) << 32, BLOCKS)};
    for (size_t k = 0; k < DK_COUNT(others); k++) {
        double squares = 0;
        for (size_t i = 0; i < n; i++)
            squares += (z[i] * z[i] - 1) * (others[k][i] * others[k][i] - 1) / 2;
        assert_near(dk_dot(n, z, others[k]), 0, SIGMAS * sqrt((double)n));
        assert_near(squares, 0, SIGMAS * sqrt((double)n));
    }
}

RUN_TESTS(CASE(philox_has_its_known_answers), CASE(every_lane_of_every_vector_unit_is_random123),
          CASE(normals_are_box_muller_with_the_same_bits_everywhere), CASE(normals_have_gaussian_moments_and_tails),
          CASE(paths_seeds_streams_steps_and_positions_are_independent))
