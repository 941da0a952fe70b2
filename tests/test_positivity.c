/* The limiter inside the step. */
#include "support.h"

#include "base/dense.h"
#include "ensemble/batch.h"
#include "ensemble/scheme_sampler.h"
#include "fem/bernstein.h"

#include <string.h>

#define CLOUD "initial: exp(-8*((x - 1.2)^2"
#define STEPS "time: {end: 0.04, steps: 4, scheme: "

/* Few particles, with a vacuum around them. */
static const char *const sparse[] = {
    "domain: {size: pi, cells: 24, boundary: reflecting}\n" STEPS
    "euler}\nspace: {positivity: true}\nmodel: {particles: 24, " CLOUD "))}",
    "domain: {size: pi, cells: 200}\n" STEPS "midpoint}\nspace: {positivity: true, degree: 2}\n"
    "model: {particles: 100, initial: x < 1, start: poisson}",
    "domain: {size: pi, cells: 9}\n" STEPS
    "midpoint}\nspace: {positivity: true, degree: 5}\ncompute: {solver: chebyshev}\n"
    "model: {particles: 50, diffusivity: 0.01, interaction: -9*cos(2*x), potential: sin(2*x), " CLOUD "))}",
    "domain: {size: pi, cells: 2}\n" STEPS
    "euler}\nspace: {positivity: true}\nmodel: {particles: 1, diffusivity: 50, " CLOUD "))}",
    "domain: {size: [pi, 2], cells: [7, 5]}\n" STEPS "euler}\nspace: {positivity: true}\n"
    "model: {particles: 40, interaction: cos(2*x), start: independent, " CLOUD " + (y - 1)^2))}",
    "domain: {shape: disk, cells: 3}\n" STEPS
    "midpoint}\nspace: {positivity: true, degree: 2, method: dg-penalty-free}\n"
    "model: {particles: 40, potential: 3*y, " CLOUD " + y^2))}",
    "domain: {size: [pi, 2, 2], cells: [3, 2, 2], boundary: reflecting}\n" STEPS
    "euler}\nspace: {positivity: true, degree: 2}\n"
    "model: {particles: 100, " CLOUD " + (y - 1)^2 + z^2))}"};

static double least_value(const dk_space *space, size_t points, const double *table, const double *u)
{
    double least = INFINITY;
    for (size_t i = 0; i < space->mesh->cells * points; i++) {
        const double value = dk_dot(space->modes, table + i % points * space->modes, u + i / points * space->modes);
        least = value < least || isnan(value) ? value : least;
    }
    return least;
}

/* Looks at every state of every path, on a lattice that the limiter does not know. */
static void assert_positive_paths(dk_scope *scope, const dk_problem *problem, double drift)
{
    const dk_space *space = &problem->space;
    const int order = 2 * space->degree + 5;
    const size_t points = dk_basis_size(space->dim, order);
    dk_scheme_sampler scheme;
    dk_batch batch = {.scope = scope};
    dk_point *lattice;
    double *table;
    assert_ok(scope, dk_lagrange_nodes(scope, space->dim, order, &lattice));
    assert_ok(scope, dk_basis_table(scope, space->dim, space->degree, points, lattice, &table));
    assert_ok(scope, dk_scheme_sampler_open(scope, problem, &(dk_scheme_request){.paths = DK_CHUNK}, &scheme));
    assert_ok(scope, dk_batch_prepare(&batch, &scheme.sampler, 0, DK_CHUNK, false));
    assert_ok(scope, dk_batch_run(&batch, &scheme.sampler, &(dk_meter){.scope = scope, .total = 1}));
    for (size_t state = 0; state < 5 * (size_t)DK_CHUNK; state++) {
        const double *u = batch.snapshots + state * space->dofs;
        assert_true(least_value(space, points, table, u) >= 0);
        assert_near(dk_total_mass(space, u), dk_total_mass(space, u - state % 5 * space->dofs), drift);
    }
    assert_near(batch.records[DK_RECORD_DRIFT], 0, drift);
    assert_near(batch.records[DK_RECORD_NEGATIVE], 0, 0);
    assert_true(dk_limited_paths(&scheme.sampler.layout, batch.records) > 0.5);
}

TEST(no_state_is_negative_and_mass_holds)
{
    for (size_t k = 0; k < 2 * DK_COUNT(sparse); k++) {
        dk_problem *problem =
            problem_of(scope, "%s\noutput: {fields: {times: [0, 0.01, 0.02, 0.03, 0.04], paths: 32}}", sparse[k / 2]);
        problem->local.compute.backend = DK_BACKEND_CPU;
        problem->local.compute.precision = k % 2 ? DK_SINGLE_PRECISION : DK_DOUBLE_PRECISION;
        assert_positive_paths(scope, problem, k % 2 ? 2e-5 : 1e-12);
    }
}

/* Any numbers will do for the noise. */
TEST(the_pairs_fluxes_are_the_whole_change_of_mass)
{
    for (size_t k = 0; k < DK_COUNT(sparse); k++) {
        const dk_problem *problem = problem_of(scope, "%s", sparse[k]);
        const dk_stepper *stepper = stepper_of(scope, problem);
        const dk_program *program = &stepper->host;
        const dk_pass *limit = &program->passes[program->pass_count - 1];
        const dk_host_step host = dk_host_step_of(stepper);
        double *rows = new_vector(scope, program->rows), *mean = new_vector(scope, program->mean_width);
        memcpy(rows, problem->initial, program->dofs * sizeof *rows);
        for (size_t i = 0; i < program->flux_rows; i++)
            rows[limit->source[1] + i] = dk_scrambled(i) - 0.5;
        dk_step_forwards(&host, rows, mean);
        for (size_t cell = 0; cell < problem->mesh.cells; cell++) {
            const size_t first = cell * problem->space.modes;
            double inflow = 0;
            for (size_t i = limit->limiter->link_start[cell]; i < limit->limiter->link_start[cell + 1]; i++) {
                const size_t end = limit->limiter->links[i].pair;
                inflow += (end % 2 ? 1 : -1) * (mean[limit->mean + program->dofs + end / 2] +
                                                dk_strip_dot(&limit->matrix[1], end / 2, rows + limit->source[1]));
            }
            assert_near(inflow, (rows[first] - problem->initial[first]) * problem->space.root_volume[cell], 1e-11);
        }
    }
}

/* The noise is weak, and the density is far from zero on the right. So the limiter has no business there, though it
 * takes much mass back on the left. */
TEST(mass_is_taken_back_locally)
{
    const char *config =
        "domain: {size: 8, cells: 64, boundary: reflecting}\ntime: {end: 0.002, steps: 1}\n"
        "model: {particles: 2000, initial: 'if(x < 2, 0.001, 1)'}\nobservables: {far: x > 5, near: x < 1}\n"
        "ensemble: {paths: 256}\nreference: none\n";
    const dkdg_report *plain = run(scope, "%s", config), *limited = run(scope, "%sspace: {positivity: true}", config);
    assert_near(result(limited, "means/far/value"), result(plain, "means/far/value"), 1e-10);
    assert_true(fabs(result(limited, "means/near/value") - result(plain, "means/near/value")) > 1e-8);
}

TEST(a_run_that_stays_positive_is_unchanged)
{
    static const char *const cases[] = {
        "domain: {cells: 12}\nmodel: {particles: 1e5, initial: 2 + sin(x)}\nensemble: {paths: 100}",
        "domain: {cells: 12}\nmodel: {particles: 1e5, start: poisson}\nensemble: {paths: 100, estimator: multilevel, "
        "levels: 2}",
        "domain: {size: [2*pi, 3], cells: 3}\nmodel: {particles: 1e7, interaction: cos(x)}\ncompute: {precision: "
        "single}\n"
        "ensemble: {paths: 40, estimator: control-variate}"};
    for (size_t k = 0; k < DK_COUNT(cases); k++) {
        const dkdg_report *reports[2];
        for (int limited = 0; limited < 2; limited++)
            reports[limited] =
                run(scope, "%s\n" STEPS "midpoint}\nobservables: {f: sin(x)}\nspace: {degree: 2, positivity: %s}",
                    cases[k], limited ? "true" : "false");
        assert_near(moment(reports[1], "f^2"), moment(reports[0], "f^2"), 0);
        assert_near(moment_error(reports[1], "f^2"), moment_error(reports[0], "f^2"), 0);
        assert_near(result(reports[1], "diagnostics/min_density"), result(reports[0], "diagnostics/min_density"), 0);
        assert_near(result(reports[1], "diagnostics/limited_path_fraction"), 0, 0);
        assert_near(result(reports[1], "means/f/limiter_bias"), 0, 0);
    }
}

/* The noise-free path is no longer the mean, so the variance must not be taken about it. */
TEST(the_bias_is_reported_and_kept_out_of_the_variance)
{
    const dkdg_report *report = run(
        scope,
        "domain: {size: pi, cells: 24, boundary: reflecting}\ntime: {end: 0.2, steps: 50}\nspace: {positivity: true}\n"
        "model: {particles: 24, " CLOUD "))}\nobservables: {f: cos(2*x)}\nensemble: {paths: 4000}");
    const double error = result(report, "means/f/stderr");
    assert_near(result(report, "means/f/value") - result(report, "means/f/limiter_bias"), -0.4359, 1e-4);
    assert_near(result(report, "means/f/limiter_bias"), 0.036, SIGMAS * error);
    assert_near(moment(report, "f^2"), 24 * 3999 * error * error, 1e-9);
    assert_contains(dkdg_report_json(report), "The limiter acts there");
}

TEST(bernstein_coefficients_bound_a_polynomial_closely)
{
    static const char *const domains[] = {"1", "[1, 1]", "[1, 1, 1]"};
    for (size_t dim = 1; dim <= 3; dim++)
        for (int degree = 1; degree <= 5; degree++) {
            const dk_space *space =
                &problem_of(scope, "domain: {size: %s, cells: 1}\nspace: {degree: %d}", domains[dim - 1], degree)
                     ->space;
            const size_t points = dk_basis_size((int)dim, 24);
            double *u = new_vector(scope, space->dofs), *table, *values;
            dk_point *lattice;
            size_t count;
            assert_ok(scope, dk_bernstein_table(scope, space, &count, &table));
            assert_ok(scope, dk_lagrange_nodes(scope, (int)dim, 24, &lattice));
            assert_ok(scope, dk_basis_table(scope, (int)dim, degree, points, lattice, &values));
            assert_int_equal(count, dk_basis_size((int)dim, degree > 1 ? (5 - (int)dim) * degree : 1));
            for (size_t trial = 0; trial < 20; trial++) {
                for (size_t i = 0; i < space->dofs; i++)
                    u[i] = i % space->modes ? dk_scrambled(trial * 1000 + i) - 0.5 : 0;
                const double bound = least_value(space, count, table, u), least = least_value(space, points, values, u);
                assert_true(bound <= least + 1e-10 && bound > 3 * least);
            }
        }
}

TEST(what_cannot_be_limited_is_refused)
{
    const char *common = "domain: {cells: 4}\nmodel: {particles: 10}\n" STEPS "euler}\n";
    assert_contains(refusal(scope, "%sspace: {positivity: true, method: cg}", common), "method: dg");
    assert_contains(refusal(scope, "%sspace: {positivity: true}\nensemble: {estimator: exact}", common), "no paths");
}

RUN_TESTS(CASE(no_state_is_negative_and_mass_holds), CASE(the_pairs_fluxes_are_the_whole_change_of_mass),
          CASE(mass_is_taken_back_locally), CASE(a_run_that_stays_positive_is_unchanged),
          CASE(the_bias_is_reported_and_kept_out_of_the_variance),
          CASE(bernstein_coefficients_bound_a_polynomial_closely), CASE(what_cannot_be_limited_is_refused))
