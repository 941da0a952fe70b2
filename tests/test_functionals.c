/* Polynomial moments, and the means of any expression. */
#include "support.h"

#include <math.h>

/* At equilibrium a and b are independent normals. Their variance is 1/2 of 1/N, which the penalty-free form keeps. */
#define MODES                                                                                                          \
    "domain: {cells: 8}\nspace: {degree: 3, method: dg-penalty-free}\ntime: {end: 10, steps: 40, scheme: midpoint}\n"  \
    "model: {particles: 1e8, diffusivity: 1}\nobservables: {a: cos(x), B: sin(x) + 3}\n"
#define FUNCTIONALS "functionals: {r: sqrt(a^2 + (B - 3)^2), tail: a > 1e-4, far: a > 4e-4}\n"
#define TWO_TIMES                                                                                                      \
    "domain: {cells: 12}\nmodel: {particles: 2e4, initial: 2 + sin(x)%s}\ntime: {end: 0.2, steps: 20}\n"               \
    "observables: {a: cos(x), b: {function: cos(x), time: 0.1}}\n"

static void assert_functional(const dkdg_report *report, const char *name, double expected, double largest_error)
{
    const double error = result(report, "functionals/%s/stderr", name);
    assert_true(error > 0 && error < largest_error);
    assert_near(result(report, "functionals/%s/value", name), expected, SIGMAS * error + 1e-6 * expected);
}

TEST(functionals_have_their_gaussian_values)
{
    const double rayleigh = sqrt(M_PI / 4) * 1e-4, tail = erfc(1) / 2, far = erfc(4) / 2;
    const dkdg_report *plain = run(scope, MODES FUNCTIONALS "ensemble: {paths: 20000}");
    assert_functional(plain, "r", rayleigh, 4e-7);
    assert_functional(plain, "tail", tail, 2e-3);
    assert_functional(plain, "far", far, 1e-4);
    const dkdg_report *controlled = run(scope, MODES FUNCTIONALS "ensemble: {paths: 2000, estimator: control-variate}");
    assert_functional(controlled, "r", rayleigh, 1e-9);
    assert_functional(controlled, "tail", tail, 1e-3);
}

TEST(a_tolerance_covers_functionals)
{
    const dkdg_report *report =
        run(scope, MODES "moments: []\nfunctionals: {tail: a > 1e-4}\nensemble: {tolerance: 4e-3, paths: 1e5}");
    assert_functional(report, "tail", erfc(1) / 2, 4e-3);
    assert_in_range(result(report, "paths"), 3500, 6000);
}

TEST(a_polynomial_is_the_sum_of_its_terms)
{
    static const char *const cases[][2] = {
        {"", "exact"}, {"", "monte-carlo"}, {"", "particles"}, {", interaction: cos(x)", "control-variate"}};
    for (size_t k = 0; k < DK_COUNT(cases); k++) {
        const dkdg_report *report = run(
            scope, TWO_TIMES "moments: [(a - b)^2, a^2, a*b, b^2, -a^2/2 + 1]\nensemble: {estimator: %s, paths: 64}",
            cases[k][0], cases[k][1]);
        assert_near(moment(report, "(a - b)^2"),
                    moment(report, "a^2") - 2 * moment(report, "a*b") + moment(report, "b^2"), 1e-14);
        assert_near(moment(report, "-a^2~12 + 1"), 1 - moment(report, "a^2") / 2, 1e-14);
        assert_near(moment_error(report, "-a^2~12 + 1"), moment_error(report, "a^2") / 2, 1e-14);
    }
}

/* The terms are strongly correlated, so their errors do not simply add. */
TEST(a_polynomial_has_its_own_standard_error)
{
    const dkdg_report *report = run(scope, TWO_TIMES "moments: [(a - b)^2]\nensemble: {paths: 20000}", "");
    const double value = moment(report, "(a - b)^2"), error = moment_error(report, "(a - b)^2");
    assert_near(error / value, sqrt(2.0 / 20000), 0.1 * sqrt(2.0 / 20000));
    assert_near(value, result(report, "moments/(a - b)^2/reference"), SIGMAS * error + 0.03 * value);
}

TEST(what_cannot_be_meant_is_refused)
{
    static const char *const cases[][2] = {{"moments: [sqrt(a)]", "functionals"},
                                           {"moments: [(a - c)^2]", "'c' is not an observable"},
                                           {"moments: [(a + B)^9]", "highest order"},
                                           {"moments: [a - a]", "constant"},
                                           {"functionals: {r: b^2}", "'b' is not an observable"},
                                           {"functionals: {a: B^2}", "has this name"},
                                           {"functionals: {r: 2}", "uses no observable"},
                                           {"functionals: {r: a}\nensemble: {estimator: exact}", "only moments"}};
    for (size_t k = 0; k < DK_COUNT(cases); k++)
        assert_contains(refusal(scope, MODES "%s", cases[k][0]), cases[k][1]);
}

RUN_TESTS(CASE(functionals_have_their_gaussian_values), CASE(a_tolerance_covers_functionals),
          CASE(a_polynomial_is_the_sum_of_its_terms), CASE(a_polynomial_has_its_own_standard_error),
          CASE(what_cannot_be_meant_is_refused))
