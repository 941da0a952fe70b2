/* Linear noise, and the converged reference, against closed forms. */
#include "support.h"

#include <math.h>

#define ATTRACTING "domain: {cells: 12}\nspace: {degree: 3}\nobservables: {f: sin(x)}\n"

/* The stated error must hold, and must be small. */
static void assert_reference(const dkdg_report *report, const char *name, double expected, double goal)
{
    const double error = result(report, "moments/%s/reference_stderr", name);
    assert_near(error, 0, goal * fabs(expected));
    assert_near(result(report, "moments/%s/reference", name), expected, error + 1e-12 * fabs(expected));
}

/* Far from the walls, a particle that starts at x is Gaussian, with the mean x exp(-t) and the variance v(t). */
TEST(a_harmonic_well_has_the_moments_of_ornstein_and_uhlenbeck)
{
    const dkdg_report *report =
        run(scope, "domain: {size: 12, origin: -6, cells: 4, boundary: reflecting}\ntime: {end: 0.6, steps: 3}\n"
                   "model: {particles: 1e6, initial: exp(-2*x^2), potential: x^2/2}\n"
                   "observables: {f: x, early: {function: x, time: 0.2}, g: x^2}\nmoments: [f^2, f*early, g^3]\n"
                   "reference: converged\nensemble: {estimator: exact}");
    const double v = -0.5 * expm1(-1.2), mean_square = exp(-1.2) / 4;
    assert_reference(report, "f^2", v, 1e-8);
    assert_reference(report, "f*early", -0.5 * expm1(-0.4) * exp(-0.4), 1e-8);
    assert_reference(report, "g^3", (8 * v + 24 * mean_square) * v * v / 1000, 1e-7);
    assert_near(result(report, "reference_is_limit"), 0, 0);
}

TEST(a_square_from_gmsh_has_the_closed_form_of_the_box)
{
    const char *common = "model: {particles: 1e12, initial: 2 + sin(2*pi*x)*y, diffusivity: 0.1}\n"
                         "time: {end: 0.1, steps: 1}\n"
                         "observables: {f: cos(2*pi*x)*cos(pi*y)}\nmoments: [f^2, f^4]\nensemble: {estimator: exact}\n";
    const dkdg_report *box = run(scope, "%sdomain: {size: [1, 1], cells: 2, boundary: [periodic, reflecting]}", common);
    const dkdg_report *mesh =
        run(scope, "%sdomain: {shape: file, file: " SOURCE_FOLDER "/tests/meshes/square-41.msh}\nreference: converged",
            common);
    assert_reference(mesh, "f^2", result(box, "moments/f^2/reference"), 1e-6);
    assert_reference(mesh, "f^4", result(box, "moments/f^4/reference"), 1e-6);
}

/* About a uniform density a mode decays at the rate g = sigma + W/2, and is fed in proportion to m(rho)/rho. */
TEST(an_interaction_and_a_mobility_have_their_limits)
{
    const dkdg_report *report =
        run(scope, ATTRACTING "model: {particles: 1e9, interaction: 2*cos(x), mobility: rho*(1 - rho)}\n"
                              "time: {end: 1, steps: 200, scheme: midpoint}\nmoments: [f^2, f^3, f^4]\n"
                              "reference: converged\nensemble: {estimator: linear-noise}");
    const double variance = -expm1(-3) / 6 * (1 - 1 / (2 * M_PI));
    assert_reference(report, "f^2", variance, 1e-8);
    assert_near(result(report, "reference_is_limit"), 1, 0);
    assert_near(moment(report, "f^2"), variance, 2e-5);
    assert_near(moment_error(report, "f^2"), 0, 0);
    assert_near(moment(report, "f^3"), 0, 0);
    assert_near(moment(report, "f^4"), 3 * pow(moment(report, "f^2"), 2), 1e-15);
    assert_true(is_quiet(report));
}

TEST(linear_noise_is_what_paths_tend_to)
{
    const char *common = ATTRACTING "model: {particles: 1e10, interaction: -3*cos(x), initial: 2 + cos(x - 1)}\n"
                                    "time: {end: 0.5, steps: 25}\nfunctionals: {r: abs(f - 0.3)}\n";
    const dkdg_report *linear = run(scope, "%sensemble: {estimator: linear-noise}", common);
    const dkdg_report *paths = run(scope, "%sensemble: {paths: 8000}", common);
    assert_near(moment(linear, "f^2"), moment(paths, "f^2"), SIGMAS * moment_error(paths, "f^2"));
    assert_near(result(linear, "functionals/r/value"), result(paths, "functionals/r/value"),
                SIGMAS * result(paths, "functionals/r/stderr"));
}

#define SATURATING                                                                                                     \
    ATTRACTING "model: {particles: 1e6, interaction: -3*cos(x)}\ntime: {end: %d, steps: 100}\n"                        \
               "ensemble: {estimator: linear-noise}"

/* The mode grows as exp(t), and saturates once it is of the size of the density. */
TEST(linear_noise_warns_once_an_instability_saturates)
{
    assert_true(is_quiet(run(scope, SATURATING, 2)));
    assert_contains(dkdg_report_json(run(scope, SATURATING, 9)), "not a fair guide");
}

RUN_TESTS(CASE(a_harmonic_well_has_the_moments_of_ornstein_and_uhlenbeck),
          CASE(a_square_from_gmsh_has_the_closed_form_of_the_box),
          CASE(an_interaction_and_a_mobility_have_their_limits), CASE(linear_noise_is_what_paths_tend_to),
          CASE(linear_noise_warns_once_an_instability_saturates))
