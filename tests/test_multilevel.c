/* Multilevel Monte Carlo. */
#include "support.h"

#include "config/levels.h"
#include "ensemble/scheme_sampler.h"
#include "sweeps/exact.h"

#define LINE "model: {particles: %g, initial: 2 + sin(x)}\nobservables: {f: '" KEEN_OBSERVABLE "'}\n"

static double *values_of(dk_scope *scope, const dk_sampler *sampler, size_t paths, size_t observable)
{
    double *values = new_vector(scope, paths);
    for (size_t first = 0; first < paths; first += sampler->capacity) {
        const size_t count = DK_MIN(paths - first, sampler->capacity);
        assert_ok(scope, sampler->run(sampler->state, first, count, &(dk_meter){.scope = scope, .total = 1}));
        assert_ok(scope, sampler->read(sampler->state, &(dk_reading){DK_READ_VALUES, first, count, observable},
                                       values + first));
    }
    return values;
}

static const dk_scheme_sampler *sampler_of(dk_scope *scope, const dk_problem *problem, const dk_problem *coarse,
                                           size_t paths)
{
    dk_scheme_sampler *scheme = dk_allocate(scope, 1, sizeof *scheme);
    assert_ok(scope,
              dk_scheme_sampler_open(scope, problem, &(dk_scheme_request){.coarse = coarse, .paths = paths}, scheme));
    return scheme;
}

/* The fine side is the level's own path. The coarse side has the variance that the level below has exactly. */
TEST(the_levels_telescope)
{
    enum { PATHS = 16384 };
    static const char *const cases[] = {
        "domain: {cells: 6}\nspace: {degree: 3}\ntime: {end: 0.4, steps: 8}\nmodel: {particles: 1e9, initial: "
        "exp(2*sin(x))}",
        "domain: {cells: 4}\nspace: {degree: 2, method: cg}\ntime: {end: 0.4, steps: 6, scheme: midpoint}\n"
        "model: {particles: 1e9, initial: 2 + sin(x), start: independent}",
        "domain: {size: [3, 2], cells: 2, boundary: reflecting}\nspace: {degree: 2}\ntime: {end: 0.1, steps: 4}\n"
        "model: {particles: 1e9, initial: 1 + x*y, potential: y, start: poisson}",
        "domain: {shape: file, file: " SOURCE_FOLDER
        "/tests/meshes/square-41.msh, refine: 1}\ntime: {end: 0.01, steps: 1}\n"
        "model: {particles: 1e9, initial: 1 + y}",
        "domain: {size: [3, 2, 2], cells: 2, boundary: reflecting}\ntime: {end: 0.1, steps: 2}\nmodel: {particles: "
        "1e9, initial: 1 + z}"};
    for (size_t k = 0; k < DK_COUNT(cases); k++) {
        const dk_problem *fine = problem_of(scope,
                                            "%s\nobservables: {f: '" KEEN_OBSERVABLE "'}\ncompute: {backend: cpu}\n"
                                            "ensemble: {estimator: multilevel, levels: 2}",
                                            cases[k]);
        dk_settings settings;
        dk_problem coarse;
        double exact, square = 0;
        assert_ok(scope, dk_level_settings(scope, fine->settings, 0, &settings));
        assert_ok(scope, dk_problem_build(scope, &settings, &coarse));
        assert_ok(scope, dk_exact_moments(scope, stepper_of(scope, &coarse), &exact));
        const dk_scheme_sampler *pair = sampler_of(scope, fine, &coarse, PATHS);
        const double *values = values_of(scope, &pair->sampler, PATHS, 1);
        for (size_t path = 0; path < PATHS; path++)
            square += 1e9 * pow(values[path] - pair->job.statistics.centre[1], 2) / PATHS;
        assert_near(square / exact, 1, SIGMAS * sqrt(2.0 / PATHS));
        assert_memory_equal(values_of(scope, &pair->sampler, 40, 0),
                            values_of(scope, &sampler_of(scope, fine, NULL, 40)->sampler, 40, 0), 40 * sizeof(double));
    }
}

/* With the control, the levels' differences are sharp enough to show a skewness of 1/sqrt(N). */
TEST(each_difference_is_that_of_the_exact_values)
{
    const dkdg_report *report = run(scope,
                                    LINE "domain: {cells: 16}\ntime: {end: 0.4, steps: 32}\nmoments: [f^2, f^3]\n"
                                         "ensemble: {estimator: multilevel, levels: 3, paths: 8192}",
                                    1e5);
    double below[2] = {0, 0};
    for (int level = 0; level < 3; level++) {
        const dkdg_report *exact = run(scope,
                                       LINE "domain: {cells: %d}\ntime: {end: 0.4, steps: %d}\nmoments: [f^2, f^3]\n"
                                            "ensemble: {estimator: exact}",
                                       1e5, 4 << level, 2 << 2 * level);
        for (int k = 0; k < 2; k++) {
            const char *name = k ? "f^3" : "f^2";
            const double error = result(report, "levels/%d/moments/%s/stderr", level, name);
            assert_near(result(report, "levels/%d/moments/%s/difference", level, name), moment(exact, name) - below[k],
                        SIGMAS * error);
            assert_near(error, 0, 1e-4);
            below[k] = moment(exact, name);
        }
    }
    assert_near(moment(report, "f^3"), below[1], SIGMAS * moment_error(report, "f^3"));
}

/* A variance of products of Gaussians from n paths is good to sqrt(8/n), so a rate over two halvings to 0.08. */
TEST(the_variance_falls_as_it_should_and_the_bias_is_found)
{
    const double allowed = SIGMAS * sqrt(2 * 8.0 / 1280) / (2 * M_LN2);
    for (int degree = 1; degree <= 2; degree++) {
        const dkdg_report *report = run(scope,
                                        LINE "domain: {cells: 64}\ntime: {end: 0.1, steps: 128}\nspace: {degree: %d}\n"
                                             "ensemble: {estimator: multilevel, levels: 4, paths: 1280}",
                                        1e12, degree);
        const double rate = result(report, "multilevel/moments/f^2/variance_rate"),
                     error = result(report, "moments/f^2/error");
        assert_near(rate, 2 * degree, allowed);
        /* At degree 1 the differences have only just changed sign, which the bias must own up to. */
        const double doubt = result(report, "multilevel/moments/f^2/bias_stderr");
        assert_near(result(report, "multilevel/moments/f^2/bias"), error, doubt);
        assert_true(degree == 1 || doubt < 0.2 * fabs(error));
    }
}

TEST(intervals_cover_at_a_tolerance)
{
    enum { SEEDS = 300 };
    const char *config = dk_format(
        scope, LINE "domain: {cells: 8}\ntime: {end: 0.2, steps: 8}\nreference: none\ncompute: {threads: 1}\n", 2e3);
    const double exact = moment(run(scope, "%sensemble: {estimator: exact}", config), "f^2");
    double covered = 0, square = 0;
    for (int seed = 1; seed <= SEEDS; seed++) {
        dk_scope *work = dk_scope_open(scope);
        const dkdg_report *report =
            run(work, "%sensemble: {estimator: multilevel, levels: 3, tolerance: 8e-5, paths: 1e6, seed: %d}", config,
                seed);
        const double z = (moment(report, "f^2") - exact) / moment_error(report, "f^2");
        assert_true(moment_error(report, "f^2") <= 8e-5 && result(report, "paths") > 3 * 256);
        covered += fabs(z) < 1.96;
        square += z * z / SEEDS;
        dk_scope_close(work);
    }
    assert_near(covered / SEEDS, 0.95, SIGMAS * sqrt(0.95 * 0.05 / SEEDS));
    assert_near(square, 1, SIGMAS * sqrt(2.0 / SEEDS));
}

/* The mode has saturated, so the controls have run away and the mean is not the noise-free path's. */
TEST(an_unstable_interaction_agrees_with_plain_paths)
{
    const char *config =
        "domain: {cells: 16}\ntime: {end: 2, steps: 32}\nobservables: {a: cos(x), b: sin(x)}\nmoments: [a^2]\n"
        "model: {particles: 2000, interaction: -6*cos(x), initial: 30 + cos(x)}\nfunctionals: {r: sqrt(a^2 + b^2)}\n";
    const dkdg_report *levels = run(scope, "%sensemble: {estimator: multilevel, levels: 2, paths: 4000}", config);
    const dkdg_report *plain = run(scope, "%sensemble: {paths: 8000, seed: 2}", config);
    static const char *const names[] = {"means/a", "moments/a^2", "functionals/r"};
    for (size_t k = 0; k < DK_COUNT(names); k++) {
        const double own = result(levels, "%s/stderr", names[k]), other = result(plain, "%s/stderr", names[k]);
        assert_near(result(levels, "%s/value", names[k]), result(plain, "%s/value", names[k]),
                    SIGMAS * hypot(own, other));
        assert_true(own < 3 * other);
    }
}

TEST(what_has_no_levels_is_refused)
{
    static const char *const cases[][2] = {
        {"domain: {cells: 12}", "multiples of 8"},
        {"domain: {shape: disk}", "nested"},
        {"domain: {shape: file, file: " SOURCE_FOLDER "/tests/meshes/square-41.msh, refine: 2}", "at least 3"},
        {"domain: {cells: 8}\noutput: {samples: true}", "no one ensemble"}};
    for (size_t k = 0; k < DK_COUNT(cases); k++)
        assert_contains(refusal(scope,
                                LINE "%s\ntime: {end: 1, steps: 1}\nensemble: {estimator: multilevel, levels: 4}", 1e6,
                                cases[k][0]),
                        cases[k][1]);
}

RUN_TESTS(CASE(the_levels_telescope), CASE(each_difference_is_that_of_the_exact_values),
          CASE(the_variance_falls_as_it_should_and_the_bias_is_found), CASE(intervals_cover_at_a_tolerance),
          CASE(an_unstable_interaction_agrees_with_plain_paths), CASE(what_has_no_levels_is_refused))
