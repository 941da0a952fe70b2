/* Independent and Poisson starts, against closed forms. */
#include "support.h"

#include <math.h>

/* The mean density is (1 + a cos x)/2 pi, where a starts at 1/2 and decays as a mode does. */
#define WAVE                                                                                                           \
    "time: {end: 0.4, steps: 40, scheme: midpoint}\n"                                                                  \
    "observables: {f: cos(x), first: {function: cos(x), time: 0}, raised: 1000 + cos(x), mass: 1}\n"                   \
    "moments: [f^2, f*first, first^2, mass^2, mass*f, raised*f]\n"                                                     \
    "model: {initial: 1 + 0.5*cos(x), start: %s, particles: %g}\n"
#define DECAY exp(-0.2)

static const char *const starts[] = {"independent", "poisson"};
static const char *const names[] = {"f^2", "f*first", "first^2", "mass^2", "mass*f", "raised*f"};

static double wave_moment(bool poisson, size_t k)
{
    const double mean = DECAY / 4, centred = poisson ? 0 : 1;
    const double moments[] = {0.5 - centred * mean * mean,
                              DECAY * (0.5 - centred / 16),
                              0.5 - centred / 16,
                              poisson,
                              poisson * mean,
                              0.5 - centred * mean * mean + 1000 * poisson * mean};
    return moments[k];
}

static void assert_wave(const dkdg_report *report, bool poisson, double discretisation)
{
    for (size_t k = 0; k < DK_COUNT(names); k++) {
        const double expected = wave_moment(poisson, k);
        assert_near(moment(report, names[k]), expected,
                    SIGMAS * moment_error(report, names[k]) + discretisation * fabs(expected) + 1e-11);
        assert_near(result(report, "moments/%s/reference", names[k]), expected, 1e-9 * (1 + fabs(expected)));
    }
}

TEST(every_estimator_of_the_scheme_has_the_closed_form)
{
    static const char *const cases[] = {
        "space: {degree: 3}\nensemble: {estimator: exact}",
        "space: {degree: 3, method: cg}\nensemble: {estimator: exact}",
        "space: {degree: 3, method: dg-penalty-free}\nensemble: {estimator: linear-noise}",
        "space: {degree: 3}\nensemble: {estimator: control-variate, paths: 64}",
        "space: {degree: 3}\nensemble: {estimator: multilevel, levels: 2, paths: 64}",
        "space: {degree: 3, method: cg}\nensemble: {paths: 4000}",
        "space: {degree: 3}\nensemble: {paths: 4000}\ncompute: {precision: single}"};
    for (size_t k = 0; k < 2 * DK_COUNT(cases); k++) {
        const dkdg_report *report = run(scope, WAVE "domain: {cells: 12}\n%s", starts[k % 2], 1e9, cases[k / 2]);
        assert_wave(report, k % 2, 2e-5);
        assert_near(result(report, "diagnostics/mass_drift"), 0, k / 2 + 1 < DK_COUNT(cases) ? 1e-13 : 1e-9);
        assert_true(is_quiet(report));
    }
}

TEST(the_closed_form_holds_in_three_dimensions)
{
    for (size_t k = 0; k < 2; k++)
        assert_wave(run(scope,
                        WAVE "domain: {size: [2*pi, 3, 3], cells: [8, 1, 1]}\nspace: {degree: 2}\n"
                             "ensemble: {estimator: control-variate, paths: 32}",
                        starts[k], 1e12),
                    k, 1e-3);
}

TEST(particles_have_the_closed_form)
{
    for (size_t k = 0; k < 2; k++)
        assert_wave(
            run(scope, WAVE "domain: {cells: 3}\nensemble: {estimator: particles, paths: 40000}", starts[k], 12.0), k,
            0);
}

/* A count in a region of mass q is binomial, or Poisson. The density is a narrow peak, in a cell that is far larger. */
TEST(particles_and_references_have_the_true_higher_cumulants)
{
    const double q = erfc(1) / 2;
    for (size_t k = 0; k < 2; k++) {
        const dkdg_report *report =
            run(scope,
                "domain: {shape: disk, cells: 1}\ntime: {end: 1e-9, steps: 1}\nmoments: [f^2, f^3]\n"
                "model: {particles: 16, initial: exp(-400*((x - 0.2)^2 + y^2)), start: %s}\nreference: converged\n"
                "observables: {f: {function: x > 0.25, time: 0}}\nensemble: {estimator: particles, paths: 40000}",
                starts[k]);
        const double second = k ? q : q * (1 - q), third = (k ? q : second * (1 - 2 * q)) / 4;
        assert_near(result(report, "means/f/value"), q, SIGMAS * result(report, "means/f/stderr"));
        assert_near(moment(report, "f^2"), second, SIGMAS * moment_error(report, "f^2"));
        assert_near(moment(report, "f^3"), third, SIGMAS * moment_error(report, "f^3"));
        assert_near(result(report, "moments/f^3/reference"), third,
                    result(report, "moments/f^3/reference_stderr") + 1e-9);
    }
}

/* Under the density exp(cos x), cos x has the mean r = I1(1)/I0(1), and the mean square 1 - r. */
TEST(a_gibbs_state_stays_as_it_was_drawn)
{
    const double r = 0.5651591039924851 / 1.2660658777520084;
    for (size_t k = 0; k < 2; k++) {
        const dkdg_report *report =
            run(scope,
                "domain: {cells: 16}\nspace: {degree: 3}\ntime: {end: 1, steps: 50, scheme: midpoint}\n"
                "model: {particles: 1e9, initial: exp(cos(x)), potential: -0.5*cos(x), start: %s}\n"
                "observables: {f: cos(x)}\nreference: converged\nensemble: {estimator: exact}",
                starts[k]);
        assert_near(result(report, "moments/f^2/reference"), 1 - r - (k ? 0 : r * r), 1e-9);
        assert_near(moment(report, "f^2"), 1 - r - (k ? 0 : r * r), 1e-5);
    }
}

TEST(a_mobility_stands_for_the_density)
{
    const dkdg_report *report =
        run(scope, "domain: {size: 1, cells: 8}\nspace: {degree: 3}\ntime: {end: 0.01, steps: 20, scheme: midpoint}\n"
                   "model: {particles: 1e9, initial: 0.25, normalize: false, mobility: rho*(1 - rho), start: poisson}\n"
                   "observables: {f: cos(2*pi*x), mass: 1}\nreference: converged\nensemble: {estimator: linear-noise}");
    assert_near(moment(report, "mass^2"), 0.1875, 1e-10);
    assert_near(moment(report, "f^2"), 0.1875 / 2, 1e-5);
    assert_near(result(report, "moments/f^2/reference"), 0.1875 / 2, 1e-9);
}

RUN_TESTS(CASE(every_estimator_of_the_scheme_has_the_closed_form), CASE(the_closed_form_holds_in_three_dimensions),
          CASE(particles_have_the_closed_form), CASE(particles_and_references_have_the_true_higher_cumulants),
          CASE(a_gibbs_state_stays_as_it_was_drawn), CASE(a_mobility_stands_for_the_density))
