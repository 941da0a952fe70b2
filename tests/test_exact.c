#include "support.h"

#include "sweeps/exact.h"

#include <string.h>

#define EXACT "ensemble: {estimator: exact}"
#define WAVY "model: {particles: 5e5, initial: " PAPER_DENSITY "}"

/* The values are from a separate NumPy implementation of the scheme, itself checked against DOLFINx. */
TEST(known_moments_with_every_solver)
{
    const struct {
        const char *config, *moment;
        double value;
    } cases[] = {{"domain: {cells: 12}, model: {particles: 5e5, diffusivity: 1, initial: " PAPER_DENSITY
                  "}, space: {degree: 2, data: interpolate, penalty: 10},"
                  "time: {end: 0.1, steps: 50}, observables: {f: " KEEN_OBSERVABLE "}",
                  "f^2", 0.14556461314008695},
                 {"domain: {cells: 2}, model: {particles: 5e5, initial: 2 + sin(x)}, space: {degree: 3}, time: {end: "
                  "0.1, steps: 50},"
                  "observables: {f: " KEEN_OBSERVABLE "}",
                  "f^2", 0.08252784630735535},
                 {"domain: {cells: 6}, model: {particles: 1500, initial: 1 + 0.3*cos(x)}, space: {degree: 2}, time: "
                  "{end: 2, steps: 10},"
                  "observables: {f: exp(2*cos(x))}",
                  "f^4", 81.19322732251094},
                 {"domain: {cells: 12}, model: {particles: 1e4, initial: " PAPER_DENSITY
                  "}, space: {degree: 2}, time: {end: 0.1, steps: 50},"
                  "observables: {f: " KEEN_OBSERVABLE ", g: {function: cos(x), time: 0.04}}",
                  "f^2*g", -2.8015070414588642e-06},
                 {"domain: {cells: 12}, " WAVY ", space: {degree: 2}, time: {end: 0.5, steps: 5, scheme: midpoint},"
                  "observables: {f: " KEEN_OBSERVABLE "}",
                  "f^3", -6.0218287719978544e-05},
                 {"domain: {cells: 32}, model: {particles: 5e5, diffusivity: 0.05, potential: 1.5*cos(x)}, space: "
                  "{degree: 2}, time: {end: 0.5, steps: 50},"
                  "observables: {f: " KEEN_OBSERVABLE "}",
                  "f^2", 0.04697435313420309},
                 {"domain: {cells: 16}, model: {particles: 5e5, initial: " PAPER_DENSITY
                  ", potential: cos(x)}, space: {degree: 2, method: cg},"
                  "time: {end: 0.1, steps: 50}, observables: {f: " KEEN_OBSERVABLE "}",
                  "f^2", 0.08060947247373046}};
    for (size_t k = 0; k < DK_COUNT(cases); k++)
        for (size_t solver = 1; dk_solver_names[solver]; solver++) {
            if (solver == DK_SOLVER_FOURIER &&
                (strstr(cases[k].config, "potential") || strstr(cases[k].config, "reflecting") ||
                 strstr(cases[k].config, "shape")))
                continue;
            const dkdg_report *report =
                run(scope, "{%s, moments: [%s], " EXACT ", reference: none, compute: {solver: %s}}", cases[k].config,
                    cases[k].moment, dk_solver_names[solver]);
            assert_near(moment(report, cases[k].moment) / cases[k].value, 1, 1e-8);
        }
}

TEST(the_variance_converges_at_order_2p)
{
    const dkdg_report *report = run(
        scope, "{domain: {}, model: {particles: 5e5, diffusivity: 1, initial: " PAPER_DENSITY "}, space: {penalty: 20},"
               "time: {end: 0.1, scheme: midpoint}, observables: {f: " PAPER_OBSERVABLE "}, " EXACT ","
               "study: [{domain.cells: [32, 48]}, {space.degree: [1, 2, 3], time.steps: [100, 1000, 10000]}]}");
    for (int p = 1; p <= 3; p++)
        assert_near(dkdg_report_number(report, dk_format(scope, "/orders/%d/order", p - 1)), 2 * p, 0.3);
}

TEST(midpoint_is_of_second_order_and_studies_know_their_time_error)
{
    const dkdg_report *report = run(
        scope,
        "{domain: {cells: 24}, " WAVY ", space: {degree: 5}, time: {end: 0.5}, observables: {f: " KEEN_OBSERVABLE "},"
        "moments: [f^2, f^3], " EXACT ", study: [{time.steps: [32, 64, 128]}, {time.scheme: [euler, midpoint]}]}");
    assert_near(dkdg_report_number(report, "/orders/0/order"), 1, 0.05);
    assert_near(dkdg_report_number(report, "/orders/1/order"), 2, 0.05);
    for (int index = 0; index < 6; index++)
        for (int order = 2; order <= 3; order++) {
            const double error =
                dkdg_report_number(report, dk_format(scope, "/cases/%d/moments/f^%d/error", index, order));
            assert_near(
                dkdg_report_number(report, dk_format(scope, "/cases/%d/moments/f^%d/time_error", index, order)) / error,
                1, 0.05);
        }
}

/* At equilibrium the particles' variance of (rho, v) is the variance of v under the uniform density. The test takes
 * every basis function for v, and so every mode, however short. */
static double equilibrium_shortfall(dk_scope *scope, const char *domain, const char *method)
{
    const dk_problem *problem = problem_of(scope,
                                           "{domain: {%s}, space: {method: %s, degree: 2}, observables: {f: 0},"
                                           "time: {end: 6, steps: 1500, scheme: midpoint}}",
                                           domain, method);
    const dk_stepper *stepper = stepper_of(scope, problem);
    double worst = 0, variance;
    for (size_t i = 0; i < problem->space.dofs; i++) {
        problem->observables[i] = 1;
        assert_ok(scope, dk_exact_moments(scope, stepper, &variance));
        problem->observables[i] = 0;
        const double gap = fabs(variance / (1 / problem->mesh.volume - pow(problem->initial[i], 2)) - 1);
        worst = gap > worst || isnan(gap) ? gap : worst;
    }
    return worst;
}

TEST(penalty_free_has_the_particles_equilibrium_in_every_mode)
{
    const char *const domains[] = {"size: 1, cells: 5", "size: 1, cells: 4, boundary: reflecting",
                                   "size: [1, 1], cells: [2, 1], boundary: reflecting"};
    for (size_t k = 0; k < DK_COUNT(domains); k++) {
        assert_near(equilibrium_shortfall(scope, domains[k], "dg-penalty-free"), 0, 1e-8);
        assert_true(equilibrium_shortfall(scope, domains[k], "dg") > 0.3);
    }
}

TEST(one_cell_and_the_highest_degrees_work)
{
    const char *const cases[] = {
        "domain: {size: 1, cells: 1, boundary: reflecting}, space: {degree: 8}",
        "domain: {size: [1, 1], cells: 1, boundary: reflecting}, space: {degree: 8, method: dg-penalty-free}",
        "domain: {size: [1, 1], cells: 1, boundary: reflecting}, space: {degree: 7, method: cg}",
        "domain: {size: [1, 1, 1], cells: 1, boundary: reflecting}, space: {degree: 5}"};
    for (size_t k = 0; k < DK_COUNT(cases); k++) {
        const dkdg_report *report = run(scope,
                                        "{%s, model: {particles: 1e9}, time: {end: 0.05, steps: 40, scheme: midpoint},"
                                        "observables: {f: cos(pi*x)}, " EXACT "}",
                                        cases[k]);
        assert_near(moment(report, "f^2"), (1 - exp(-M_PI * M_PI * 0.05)) / 2, 1e-5);
    }
}

RUN_TESTS(CASE(known_moments_with_every_solver), CASE(the_variance_converges_at_order_2p),
          CASE(midpoint_is_of_second_order_and_studies_know_their_time_error),
          CASE(penalty_free_has_the_particles_equilibrium_in_every_mode), CASE(one_cell_and_the_highest_degrees_work))
