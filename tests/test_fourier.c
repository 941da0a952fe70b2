/* The Fourier solver against the factor; and single paths and teams of threads against whole tiles. */
#include "support.h"

#include "base/dense.h"
#include "ensemble/batch.h"
#include "ensemble/scheme_sampler.h"
#include "sweeps/adjoint.h"

#include <float.h>

static double *scrambled(dk_scope *scope, const dk_program *program)
{
    double *rows = new_vector(scope, program->rows);
    for (size_t i = 0; i < program->dofs; i++)
        rows[i] = dk_scrambled(i);
    return rows;
}

/* Every radix, first and last; a large prime; axes of one site; and odd numbers of channels. */
TEST(a_step_and_its_transpose_match_the_factors)
{
    static const char *const cases[][2] = {{"size: 1, cells: 1", "degree: 2"},
                                           {"size: 1, cells: 2", "degree: 1"},
                                           {"size: 1, cells: 120", "degree: 2"},
                                           {"size: 1, cells: 128", "degree: 4, method: dg-penalty-free"},
                                           {"size: 1, cells: 2*7*11", "degree: 3, method: cg"},
                                           {"size: 1, cells: 2*27*25", "degree: 1"},
                                           {"size: 1, cells: 16*9*49", "degree: 1"},
                                           {"size: 1, cells: 127", "degree: 8"},
                                           {"size: [1, 2], cells: [9, 10]", "degree: 1"},
                                           {"size: [1, 2], cells: [1, 25], origin: 1e6", "degree: 2"},
                                           {"size: [1, 1], cells: [8, 1]", "degree: 3, method: cg"},
                                           {"size: [1, 1], cells: [3, 2], refine: 1", "degree: 1, method: cg"},
                                           {"size: [1, 1], cells: 2", "degree: 2, method: dg-penalty-free"},
                                           {"size: [1, 2, 1], cells: [4, 3, 5]", "degree: 1"},
                                           {"size: [1, 2, 1], cells: [2, 7, 1]", "degree: 2, method: cg"}};
    for (size_t k = 0; k < DK_COUNT(cases); k++) {
        double *states[2], *adjoints[2];
        size_t dofs = 0;
        double rounding = 0;
        for (int fourier = 0; fourier < 2; fourier++) {
            const dk_problem *problem = problem_of(
                scope, "{domain: {%s}, space: {%s}, time: {end: 1e-3, steps: 1, scheme: %s}, compute: {solver: %s}}",
                cases[k][0], cases[k][1], k % 2 ? "midpoint" : "euler", fourier ? "fourier" : "direct");
            dk_stepper *stepper = dk_allocate(scope, 1, sizeof *stepper);
            assert_ok(scope,
                      dk_stepper_build(scope, problem, &(dk_step_options){.steps = 1, .precise = true}, stepper));
            assert_int_equal(stepper->operators.implicit->solver.kind, fourier ? DK_SOLVER_FOURIER : DK_SOLVER_DIRECT);
            const dk_host_step host = dk_host_step_of(stepper);
            dofs = stepper->host.dofs;
            /* A stiff factor solves for the change, whose right side sums up to 100 such entries, twice. */
            rounding = 1e-11 + 200 * DBL_EPSILON * stepper->operators.stiffness;
            dk_step_forwards(&host, states[fourier] = scrambled(scope, &stepper->host), NULL);
            dk_adjoint_to_noise(&host, adjoints[fourier] = scrambled(scope, &stepper->host), NULL);
            dk_adjoint_from_noise(&host, adjoints[fourier], NULL);
        }
        for (size_t i = 0; i < dofs; i++) {
            assert_near(states[1][i], states[0][i], rounding);
            assert_near(adjoints[1][i], adjoints[0][i], rounding);
        }
    }
}

TEST(a_very_long_step_keeps_the_mass)
{
    const dkdg_report *report =
        run(scope, "{domain: {size: [1, 1], cells: 12}, model: {particles: 1e9, initial: 2 + sin(2*pi*x)},"
                   "time: {end: 1e6, steps: 200}, ensemble: {paths: 2}, compute: {solver: fourier}}");
    assert_near(result(report, "diagnostics/mass_drift"), 0, 1e-12);
}

TEST(auto_takes_it_where_the_factor_would_be_heavy)
{
    static const struct {
        const char *domain;
        double dt;
        int kind;
    } cases[] = {{"size: [6, 6, 6], cells: 8", 0.01, DK_SOLVER_FOURIER},
                 {"size: [6, 6], cells: 48", 0.1, DK_SOLVER_FOURIER},
                 {"size: [6, 6], cells: 16", 1e-5, DK_SOLVER_DIRECT},
                 {"size: 6, cells: 1024", 0.1, DK_SOLVER_DIRECT}};
    for (size_t k = 0; k < DK_COUNT(cases); k++)
        assert_int_equal(stepper_of(scope, problem_of(scope, "{domain: {%s}, time: {end: %g, steps: 1}}",
                                                      cases[k].domain, cases[k].dt))
                             ->operators.implicit->solver.kind,
                         cases[k].kind);
}

TEST(it_is_refused_where_the_matrix_does_not_repeat)
{
    static const char *const cases[][2] = {
        {"boundary: reflecting", "0"}, {"", "cos(x)"}, {"shape: disk, cells: 2", "0"}, {"cells: 2053", "0"}};
    for (size_t k = 0; k < DK_COUNT(cases); k++)
        assert_contains(refusal(scope,
                                "{domain: {%s}, model: {particles: 1e9, potential: %s}, time: {end: 1, steps: 1}, "
                                "compute: {solver: fourier}}",
                                cases[k][0], cases[k][1]),
                        "compute.solver: fourier needs a box");
}

static const double *first_path(dk_scope *scope, const char *config, const char *precision, size_t paths,
                                size_t threads)
{
    dk_scheme_sampler *scheme = dk_allocate(scope, 1, sizeof *scheme);
    dk_batch batch = {.scope = scope};
    const dk_problem *problem =
        problem_of(scope,
                   "{%s, time: {end: 2e-4, steps: 2}, observables: {f: cos(x + y)}, output: {fields: {times: end}},"
                   "compute: {backend: cpu, precision: %s, threads: %zu}}",
                   config, precision, threads);
    assert_ok(scope, dk_scheme_sampler_open(scope, problem, &(dk_scheme_request){.paths = paths}, scheme));
    assert_int_equal(scheme->engine.threads, threads);
    assert_ok(scope, dk_batch_prepare(&batch, &scheme->sampler, 0, 1, false));
    assert_ok(scope, dk_batch_run(&batch, &scheme->sampler, &(dk_meter){.scope = scope, .total = 1}));
    /* The record, with the controls and the diagnostics; and then the state. */
    return batch.records;
}

TEST(one_path_has_the_same_bits_alone_in_a_tile_and_in_a_team)
{
    static const char *const configs[] = {
        "domain: {size: [6, 6], cells: 48}, model: {particles: 1e9, initial: 2 + sin(x), interaction: 9*(x^2 + y^2 < "
        "1)}",
        "domain: {shape: disk, cells: 27}, model: {particles: 1e9, initial: 2 + x, coulomb: {strength: 5}}, ensemble: "
        "{estimator: control-variate}",
        "domain: {size: [6, 6], cells: 48, boundary: reflecting}, model: {particles: 2e4, start: poisson}, space: "
        "{positivity: true}"};
    for (size_t k = 0; k < DK_COUNT(configs); k++) {
        const char *precision = k == 1 ? "single" : "double";
        const double *tile = first_path(scope, configs[k], precision, 32, 1);
        assert_memory_equal(first_path(scope, configs[k], precision, 1, 1), tile, 13000 * sizeof *tile);
        assert_memory_equal(first_path(scope, configs[k], precision, 1, 3), tile, 13000 * sizeof *tile);
        assert_memory_equal(first_path(scope, configs[k], precision, 8, 2), tile, 13000 * sizeof *tile);
    }
}

RUN_TESTS(CASE(a_step_and_its_transpose_match_the_factors), CASE(a_very_long_step_keeps_the_mass),
          CASE(auto_takes_it_where_the_factor_would_be_heavy), CASE(it_is_refused_where_the_matrix_does_not_repeat),
          CASE(one_path_has_the_same_bits_alone_in_a_tile_and_in_a_team))
