#include "support.h"

#include "backend/cpu/kernels.h"

#include <stdlib.h>

#define WAVY "model: {particles: 5e5, initial: " PAPER_DENSITY "}"
#define SMALL                                                                                                          \
    "domain: {cells: 8}, " WAVY ", time: {end: 0.2, steps: 8}, observables: {f: " KEEN_OBSERVABLE "}, reference: none"

static const char *const samplers[] = {"monte-carlo", "control-variate"};

static void check_agreement(const dkdg_report *a, const dkdg_report *b, const char *name)
{
    assert_near(moment(a, name), moment(b, name), SIGMAS * hypot(moment_error(a, name), moment_error(b, name)));
}

TEST(sampling_agrees_with_exact)
{
    const char *const spaces[] = {
        "domain: {cells: 1}, space: {degree: 4}",
        "domain: {cells: 2}, space: {degree: 8}",
        "domain: {cells: 9}, space: {degree: 3, method: cg}",
        "domain: {cells: 7}, space: {method: dg-penalty-free}",
        "domain: {size: [2*pi, 1], cells: [4, 1]}, space: {degree: 3}, compute: {solver: chebyshev}",
        "domain: {size: [2*pi, 1, 1], cells: [3, 1, 1], boundary: reflecting}, compute: {solver: dense}"};
    const char *const names[] = {"f^2", "f*g", "f^2*g", "f^2*g^2", "f^4*g^4"};
    for (size_t k = 0; k < DK_COUNT(spaces); k++) {
        const char *config =
            dk_format(scope,
                      "%s, model: {particles: 1e7, initial: 2 + sin(x), potential: 0.5*cos(x)}, time: {end: 0.4, "
                      "steps: 6, scheme: %s},"
                      "observables: {f: " KEEN_OBSERVABLE
                      ", g: {function: cos(x), time: 0.2}}, moments: [f^2, f*g, f^2*g, f^2*g^2, f^4*g^4]",
                      spaces[k], k % 2 ? "euler" : "midpoint");
        const dkdg_report *exact = run(scope, "{%s, ensemble: {estimator: exact}}", config);
        for (size_t e = 0; e < DK_COUNT(samplers); e++) {
            const dkdg_report *sampled =
                run(scope, "{%s, ensemble: {estimator: %s, paths: 6000}}", config, samplers[e]);
            for (size_t j = 0; j < DK_COUNT(names); j++)
                check_agreement(sampled, exact, names[j]);
            assert_near(result(sampled, "means/f/value"), result(exact, "means/f/value"),
                        SIGMAS * result(sampled, "means/f/stderr"));
            assert_near(result(sampled, "diagnostics/mass_drift"), 0, 1e-12);
        }
    }
}

TEST(the_third_moment_is_not_zero)
{
    const char *config = "domain: {cells: 6}, model: {particles: 1500, initial: 1 + 0.3*cos(x)}, space: {degree: 2}, "
                         "time: {end: 2, steps: 10},"
                         "observables: {f: exp(2*cos(x))}, moments: [f^3], reference: none";
    const dkdg_report *sampled = run(scope, "{%s, ensemble: {paths: 3e6}}", config);
    check_agreement(sampled, run(scope, "{%s, ensemble: {estimator: exact}}", config), "f^3");
    assert_true(moment(sampled, "f^3") > SIGMAS * moment_error(sampled, "f^3"));
}

TEST(the_control_variate_resolves_the_papers_experiment)
{
    const char *config = "domain: {cells: 32}, model: {particles: 5e5, diffusivity: 1, initial: " PAPER_DENSITY
                         "}, time: {end: 0.1, steps: 400},"
                         "space: {degree: 2, penalty: 10, data: interpolate}, observables: {f: " PAPER_OBSERVABLE
                         "}, moments: [f^2, f^3], reference: none";
    const dkdg_report *controlled = run(scope, "{%s, ensemble: {estimator: control-variate, paths: 200000}}", config);
    const dkdg_report *exact = run(scope, "{%s, ensemble: {estimator: exact}}", config);
    const double plain_variance = 2 * pow(moment(exact, "f^2"), 2) / 200000,
                 reduction = result(controlled, "moments/f^2/variance_reduction");
    assert_true(reduction > 1e4);
    assert_near(reduction * pow(moment_error(controlled, "f^2"), 2) / plain_variance, 1, SIGMAS * sqrt(14.0 / 200000));
    check_agreement(controlled, exact, "f^2");
    check_agreement(controlled, exact, "f^3");
    assert_true(fabs(moment(exact, "f^3")) > SIGMAS * moment_error(controlled, "f^3"));
}

TEST(the_control_variate_is_unbiased_where_paths_go_negative)
{
    const char *config = "domain: {cells: 8}, model: {particles: 12, initial: 1 + cos(x)}, time: {end: 0.5, steps: "
                         "10}, observables: {f: cos(x)},"
                         "moments: [f^2, f^3], reference: none";
    const dkdg_report *plain = run(scope, "{%s, ensemble: {paths: 1e6, seed: 2}}", config);
    const dkdg_report *controlled = run(scope, "{%s, ensemble: {estimator: control-variate, paths: 3e5}}", config);
    assert_true(result(plain, "diagnostics/negative_path_fraction") > 0.5);
    check_agreement(plain, controlled, "f^2");
    check_agreement(plain, controlled, "f^3");
    /* The comparison could tell: the exact estimator, which ignores the positive part, fails it. */
    const dkdg_report *exact = run(scope, "{%s, ensemble: {estimator: exact}}", config);
    assert_true(fabs(moment(exact, "f^2") - moment(controlled, "f^2")) >
                SIGMAS * hypot(moment_error(plain, "f^2"), moment_error(controlled, "f^2")));
}

/* A study's cases have their own streams, so one study is many independent runs. */
static void check_coverage(dk_scope *scope, const char *config, const char *ensemble, const char *name, double truth,
                           int runs)
{
    dk_text seeds = {.scope = scope};
    for (int seed = 0; seed < runs; seed++)
        dk_text_add(&seeds, "%d, ", seed / 2);
    const dkdg_report *report =
        run(scope, "{%s, moments: [%s], ensemble: {%s}, compute: {threads: 1}, study: [ensemble.seed: [%s]]}", config,
            name, ensemble, seeds.data);
    double covered = 0, squares = 0;
    for (int k = 0; k < runs; k++) {
        const char *at = dk_format(scope, "/cases/%d/moments/%s", k, name);
        const double z = (dkdg_report_number(report, dk_format(scope, "%s/value", at)) - truth) /
                         dkdg_report_number(report, dk_format(scope, "%s/stderr", at));
        covered += fabs(z) < 1.96;
        squares += z * z;
    }
    assert_near(covered / runs, 0.95, SIGMAS * sqrt(0.95 * 0.05 / runs));
    assert_near(squares / runs, 1, SIGMAS * sqrt(2.0 / runs));
}

TEST(intervals_cover_the_truth)
{
    const double truth = moment(run(scope, "{" SMALL ", ensemble: {estimator: exact}}"), "f^2");
    for (size_t e = 0; e < DK_COUNT(samplers); e++)
        check_coverage(scope, SMALL, dk_format(scope, "estimator: %s, paths: 1000", samplers[e]), "f^2", truth, 600);
}

/* The tolerance is met from the start, so each run stops as soon as it trusts its error bar. At order 8 that takes
 * half a million paths. */
TEST(intervals_cover_the_truth_at_the_first_stop)
{
    const char *config = "domain: {cells: 2}, model: {particles: 1e9}, time: {end: 1, steps: 1}, observables: {f: "
                         "cos(x)}, reference: none";
    const char *const names[] = {"f^4", "f^6", "f^8"};
    const dkdg_report *exact = run(scope, "{%s, moments: [f^4, f^6, f^8], ensemble: {estimator: exact}}", config);
    for (size_t k = 0; k < DK_COUNT(names); k++)
        check_coverage(scope, config, "tolerance: 1e9, paths: 1e9", names[k], moment(exact, names[k]),
                       k < 2 ? 600 : 200);
}

/* About a sample mean, a Gaussian's third moment has variance 6 s^6/n, where about the true mean it has 15 s^6/n. */
TEST(standard_errors_allow_for_the_sample_mean)
{
    const dkdg_report *report =
        run(scope, "{domain: {cells: 8}, model: {particles: 1e12, interaction: -cos(x)}, time: {end: 0.2, steps: 4},"
                   "observables: {f: cos(x)}, moments: [f, f^2, f^3], ensemble: {paths: 200000}}");
    assert_near(moment(report, "f"), 0, 1e-15);
    assert_near(moment_error(report, "f^3") / sqrt(6 * pow(moment(report, "f^2"), 3) / 200000), 1, 0.05);
}

static void check_same_bits(const dkdg_report *a, const dkdg_report *b)
{
    const char *const pointers[] = {"paths",
                                    "means/f/value",
                                    "means/f/stderr",
                                    "moments/f^2/value",
                                    "moments/f^2/stderr",
                                    "diagnostics/min_density"};
    for (size_t i = 0; i < DK_COUNT(pointers); i++)
        assert_near(result(a, "%s", pointers[i]), result(b, "%s", pointers[i]), 0);
}

TEST(threads_and_windows_change_no_bit)
{
    const char *const variants[] = {"threads: 2", "threads: 7", "threads: 3, history_megabytes: 0.002",
                                    "threads: 1, history_megabytes: 1e-9"};
    for (int precision = 0; precision < 2; precision++) {
        const char *config =
            dk_format(scope,
                      "domain: {cells: 8}, model: {particles: 1e4, initial: 2 + sin(x), interaction: -cos(x)},"
                      "time: {end: 0.2, steps: 20}, observables: {f: cos(x), g: {function: x, time: 0.05}},"
                      "ensemble: {estimator: control-variate, paths: 20011}, compute: {precision: %s",
                      dk_precision_names[precision]);
        const dkdg_report *first = run(scope, "{%s, threads: 1}}", config);
        for (size_t k = 0; k < DK_COUNT(variants); k++)
            check_same_bits(run(scope, "{%s, %s}}", config, variants[k]), first);
    }
}

TEST(vector_units_agree)
{
    const dkdg_report *best = run(scope, "{" SMALL "}");
    for (size_t u = 1; dk_vector_unit_at(u); u++) {
        setenv("DKDG_VECTOR", dk_vector_unit_at(u)->name, 1);
        assert_ptr_equal(dk_vector_unit_chosen(), dk_vector_unit_at(u));
        assert_near(moment(run(scope, "{" SMALL "}"), "f^2"), moment(best, "f^2"), 1e-12);
        assert_near(moment(run(scope, "{" SMALL ", compute: {precision: single}}"), "f^2"), moment(best, "f^2"), 1e-6);
        unsetenv("DKDG_VECTOR");
    }
}

TEST(a_tolerance_is_met_reproducibly_or_reported)
{
    const dkdg_report *met = run(scope, "{" SMALL ", ensemble: {tolerance: 2e-3, paths: 1e9}, compute: {threads: 1}}");
    assert_near(moment_error(met, "f^2"), 1.9e-3, 1e-4);
    assert_near(result(met, "tolerance_met"), 1, 0);
    check_same_bits(met, run(scope, "{" SMALL ", ensemble: {tolerance: 2e-3, paths: 1e6}, compute: {threads: 5}}"));
    check_same_bits(met, run(scope, "{" SMALL ", ensemble: {paths: %.0f}}", result(met, "paths")));
    const dkdg_report *capped = run(scope, "{" SMALL ", ensemble: {tolerance: 2e-3, paths: 2001}}");
    assert_near(result(capped, "paths"), 2001, 0);
    assert_near(result(capped, "tolerance_met"), 0, 0);
}

TEST(single_precision_follows_double_at_any_n)
{
    const char *const variants[][2] = {{"", "domain: {cells: 32}, space: {degree: 2}"},
                                       {"potential: cos(x)", "domain: {cells: 16}, space: {method: cg}"},
                                       {"interaction: -cos(x)", "domain: {cells: 12}, space: {degree: 2}"},
                                       {"mobility: rho*exp(-rho)", "domain: {cells: 8}"},
                                       {"", "domain: {size: [2*pi, 1], cells: [6, 1]}"},
                                       {"diffusivity: 20", "domain: {cells: 600}, space: {degree: 2}"}};
    for (size_t k = 0; k < DK_COUNT(variants); k++)
        for (int large = 0; large < 2; large++) {
            double variance[2];
            for (int precision = 0; precision < 2; precision++)
                variance[precision] = moment(
                    run(scope,
                        "{%s, model: {particles: %s, initial: " PAPER_DENSITY ", %s}, time: {end: 0.1, steps: 400},"
                        "observables: {f: " KEEN_OBSERVABLE
                        "}, reference: none, ensemble: {paths: 64}, compute: {precision: %s, solver: %s}}",
                        variants[k][1], large ? "1e12" : "5e5", variants[k][0], dk_precision_names[precision],
                        k == 4 ? "chebyshev" : "auto"),
                    "f^2");
            assert_near(variance[1] / variance[0], 1, 1e-4);
        }
}

TEST(mass_holds_over_a_long_run)
{
    for (size_t solver = 1; dk_solver_names[solver]; solver++) {
        const dkdg_report *report =
            run(scope,
                "{domain: {size: [1, 1], cells: 3}, model: {particles: 100, potential: %s}, space: {degree: 2},"
                "time: {end: 1, steps: 1500}, ensemble: {paths: 16}, compute: {solver: %s}}",
                solver == DK_SOLVER_FOURIER ? "0" : "sin(2*pi*x)", dk_solver_names[solver]);
        assert_near(result(report, "diagnostics/mass_drift"), 0, 1e-12);
    }
}

RUN_TESTS(CASE(sampling_agrees_with_exact), CASE(the_third_moment_is_not_zero),
          CASE(the_control_variate_resolves_the_papers_experiment),
          CASE(the_control_variate_is_unbiased_where_paths_go_negative), CASE(intervals_cover_the_truth),
          CASE(intervals_cover_the_truth_at_the_first_stop), CASE(standard_errors_allow_for_the_sample_mean),
          CASE(threads_and_windows_change_no_bit), CASE(vector_units_agree),
          CASE(a_tolerance_is_met_reproducibly_or_reported), CASE(single_precision_follows_double_at_any_n),
          CASE(mass_holds_over_a_long_run))
