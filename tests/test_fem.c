#include "support.h"

#include "base/dense.h"
#include "fem/discretise.h"
#include "fem/flow.h"
#include "fem/limiter.h"
#include "sparse/lanczos.h"

#include <string.h>

static const char *const walled[] = {"size: 2, cells: 3, boundary: reflecting", "shape: disk, cells: 2",
                                     "size: [1, 2, 1], cells: [2, 1, 1], boundary: reflecting"};
static const char *const periodic[] = {"cells: 1", "size: [1, 2], cells: [1, 2]", "size: [1, 1, 2], cells: 1"};

static double *projected(dk_scope *scope, const dk_space *space, const char *text)
{
    const dk_expr f = compiled(scope, text);
    double *u = new_vector(scope, space->dofs);
    dk_integral integral;
    assert_ok(scope, dk_project(scope, space, &f, 0, 2, u, &integral));
    return u;
}

/* The mean of x^a y^b z^c over the unit simplex is d! a! b! c! / (a + b + c + d)!. */
TEST(rules_are_exact_and_positive)
{
    for (int dim = 1; dim <= 3; dim++)
        for (int degree = 0; degree <= 26; degree++) {
            dk_rule rule;
            assert_ok(scope, dk_simplex_rule(scope, dim, degree, &rule));
            for (int a = 0; a <= degree; a++) {
                const int c = dim == 3 ? (degree - a) / 2 : 0, b = dim > 1 ? degree - a - c : 0;
                double sum = 0;
                for (size_t q = 0; q < rule.count; q++) {
                    assert_true(rule.weights[q] > 0);
                    sum += rule.weights[q] * pow(rule.points[q].x[0], a) * pow(rule.points[q].x[1], b) *
                           pow(rule.points[q].x[2], c);
                }
                assert_near(sum * tgamma(a + b + c + dim + 1) /
                                (tgamma(dim + 1) * tgamma(a + 1) * tgamma(b + 1) * tgamma(c + 1)),
                            1, 1e-12);
            }
        }
}

TEST(bases_are_orthonormal)
{
    for (int dim = 1; dim <= 3; dim++) {
        const int degree = dim == 3 ? 6 : 9;
        const size_t n = dk_basis_size(dim, degree);
        dk_rule rule;
        double *table, *gram = new_vector(scope, n * n);
        assert_ok(scope, dk_simplex_rule(scope, dim, 2 * degree, &rule));
        assert_ok(scope, dk_basis_table(scope, dim, degree, rule.count, rule.points, &table));
        for (size_t q = 0; q < rule.count; q++)
            dk_outer(n, n, rule.weights[q], table + q * n, table + q * n, gram);
        for (size_t i = 0; i < n * n; i++)
            assert_near(gram[i], i / n == i % n, 1e-12);
    }
}

static void check_diffusion(dk_scope *scope, const char *domain, int degree)
{
    const dk_problem *problem = problem_of(scope, "{domain: {%s}, space: {degree: %d}}", domain, degree);
    const dk_space *space = &problem->space;
    const size_t n = space->dofs;
    dk_matrix a, g;
    assert_ok(scope, dk_assemble_diffusion(scope, space, 0, &a));
    assert_ok(scope, dk_assemble_gradient(scope, space, &g));
    double *v = new_vector(scope, n), *image = new_vector(scope, n), *flux = new_vector(scope, dk_matrix_rows(&g)),
           lowest, highest;
    assert_ok(scope, dk_spectrum(scope, &a, NULL, DK_MAX_LANCZOS_STEPS, &lowest, &highest));
    assert_true(lowest > -1e-12 * highest);

    /* Symmetric, and coercive: at least a fixed share of the discrete gradient's energy. */
    for (size_t i = 0; i < n; i++)
        v[i] = dk_scrambled(i) - 0.5;
    dk_matrix_apply(&a, 1, v, image);
    dk_matrix_apply(&g, 1, v, flux);
    assert_true(dk_dot(n, v, image) > 0.5 * dk_dot(dk_matrix_rows(&g), flux, flux));
    dk_matrix_apply_transposed(&a, -1, v, image);
    assert_near(dk_max_abs(n, image), 0, 1e-13 * highest);

    memset(flux, 0, dk_matrix_rows(&g) * sizeof *flux);
    dk_matrix_apply(&a, 1, problem->initial, image);
    dk_matrix_apply(&g, 1, problem->initial, flux);
    assert_near(dk_max_abs(n, image), 0, 1e-13 * highest);
    assert_near(dk_max_abs(dk_matrix_rows(&g), flux), 0, 1e-10);
}

TEST(diffusion_is_symmetric_coercive_and_blind_to_constants)
{
    for (int d = 0; d < 3; d++)
        for (int degree = 1; degree <= (d == 2 ? DK_MAX_DEGREE_3D : DK_MAX_DEGREE); degree += d == 2 ? 2 : 1) {
            check_diffusion(scope, walled[d], degree);
            check_diffusion(scope, periodic[d], degree);
        }
}

TEST(the_discrete_gradient_is_exact_on_continuous_polynomials)
{
    const char *const sums[] = {"x", "x - 2*y", "x - 2*y + 0.5*z"};
    const double slopes[] = {1, -2, 0.5};
    for (int d = 0; d < 3; d++)
        for (int p = 1; p <= 4; p++)
            for (int method = 0; method < 2; method++) {
                const dk_space *space = &problem_of(scope, "{domain: {%s}, space: {degree: %d, method: %s}}", walled[d],
                                                    p, method ? "dg-penalty-free" : "dg")
                                             ->space;
                dk_matrix g;
                assert_ok(scope, dk_assemble_gradient(scope, space, &g));
                double *flux = new_vector(scope, dk_matrix_rows(&g));
                dk_matrix_apply(&g, 1, projected(scope, space, dk_format(scope, "(%s)^%d", sums[d], p)), flux);
                const double *derivative = projected(scope, space, dk_format(scope, "%d*(%s)^%d", p, sums[d], p - 1));
                for (size_t row = 0; row < dk_matrix_rows(&g); row++) {
                    const size_t mode = row % space->flux_modes, cell = row / g.height,
                                 component = row % g.height / space->flux_modes;
                    assert_near(flux[row],
                                mode < space->modes ? slopes[component] * derivative[cell * space->modes + mode] : 0,
                                1e-10);
                }
            }
}

TEST(transport_conserves_mass_and_dissipates)
{
    const dk_problem *problem = problem_of(scope, "{domain: {size: [1, 1], cells: 3}, space: {degree: 2}}");
    const dk_expr potential = compiled(scope, "2*x - y");
    const size_t n = problem->space.dofs;
    dk_matrix c;
    double *image = new_vector(scope, n), lowest, highest;
    assert_ok(scope, dk_assemble_diffusion(scope, &problem->space, 0, &c));
    dk_matrix_scale(&c, 0);
    assert_ok(scope,
              dk_add_flow(scope, &problem->space, &(dk_flow){&potential, problem->settings->species->drift, 1}, &c));
    dk_matrix_apply_transposed(&c, 1, problem->initial, image);
    assert_near(dk_max_abs(n, image), 0, 1e-12);
    assert_ok(scope, dk_spectrum(scope, &c, NULL, 100, &lowest, &highest));
    assert_true(lowest > -1e-10 && highest > 1);
}

TEST(projection_finds_jumps_kinks_and_spikes)
{
    const struct {
        const char *size, *f;
        double integral, tolerance;
    } cases[] = {{"1", "x < 0.123456789", 0.123456789, 1e-13},
                 {"1", "abs(x - 0.41) < 1e-4", 2e-4, 1e-13},
                 {"1", "sqrt(x)", 2.0 / 3, 1e-11},
                 {"1", "floor(10*x)", 4.5, 1e-12},
                 {"1", "exp(-1e4*(x - 0.5)^2)", sqrt(M_PI) / 100, 1e-12},
                 {"[1, 1]", "x + 2*y < 0.9", 0.2025, 1e-12},
                 {"[1, 1]", "(0.1 < x < 0.55) * (0.2 < y < 0.47)", 0.1215, 1e-9},
                 {"[1, 1]", "(x - 0.5)^2 + (y - 0.45)^2 < 0.09", 0.09 * M_PI, 1e-9},
                 {"[1, 1]", "x < y", 0.5, 1e-13},
                 {"[1, 1, 1]", "x + y + z < 0.8", 0.512 / 6, 1e-12},
                 {"[1, 1, 1]", "x^2 + y^2 + z^2 < 0.25", M_PI / 48, 1e-6}};
    for (size_t i = 0; i < DK_COUNT(cases); i++) {
        const dk_space *space =
            &problem_of(scope, "{domain: {size: %s, cells: 3}, space: {degree: 2}}", cases[i].size)->space;
        assert_near(dk_total_mass(space, projected(scope, space, cases[i].f)), cases[i].integral, cases[i].tolerance);
    }
    /* The higher modes too: against a polynomial, the projection is as good as the function. */
    const dk_space *space = &problem_of(scope, "{domain: {size: [1, 1], cells: 3}, space: {degree: 2}}")->space;
    assert_near(dk_dot(space->dofs, projected(scope, space, "x < 0.4"), projected(scope, space, "x*y")), 0.04, 1e-13);
}

TEST(the_limiter_keeps_mass_and_removes_negative_values)
{
    for (int d = 0; d < 3; d++)
        for (int degree = 1; degree <= 3; degree++) {
            const dk_space *space = &problem_of(scope, "{domain: {%s}, space: {degree: %d}}", walled[d], degree)->space;
            const size_t n = space->modes;
            double *before = new_vector(scope, space->dofs), *u = new_vector(scope, space->dofs);
            for (size_t i = 0; i < space->dofs; i++)
                u[i] = before[i] = i == 0 ? -1 : i == n ? 100 : i % n ? 2 * dk_scrambled(i) - 1 : 0.1;
            size_t unmended = 0;
            assert_ok(scope, dk_limit(scope, space, u, &unmended));
            assert_int_equal(unmended, 1);
            assert_memory_equal(u, before, 2 * n * sizeof *u);
            for (size_t cell = 2; cell < space->mesh->cells; cell++) {
                double lowest = INFINITY;
                for (size_t q = 0; q < 2000; q++)
                    lowest = fmin(lowest, dk_value_at(space, cell, u + cell * n,
                                                      q < n ? space->nodes[q] : dk_scrambled_point(d + 1, q)));
                assert_near(u[cell * n], 0.1, 0);
                assert_true(lowest >= 0 && lowest * space->root_volume[cell] < 0.02);
            }
        }
}

RUN_TESTS(CASE(rules_are_exact_and_positive), CASE(bases_are_orthonormal),
          CASE(diffusion_is_symmetric_coercive_and_blind_to_constants),
          CASE(the_discrete_gradient_is_exact_on_continuous_polynomials), CASE(transport_conserves_mass_and_dissipates),
          CASE(projection_finds_jumps_kinks_and_spikes), CASE(the_limiter_keeps_mass_and_removes_negative_values))
