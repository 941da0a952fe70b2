/* Reservoirs, drifts and transport by the mobility, against closed forms and particles. */
#include "support.h"

#include <math.h>

#define MESHES SOURCE_FOLDER "/tests/meshes/"
#define ANY_TIME "time: {end: 1, steps: 1}\n"
#define LINE "size: 1, boundary: reflecting"

/* A sine decays on top of the steady profile between the densities 1 and 2. */
#define RAMP "diffusivity: 1, normalize: false, initial: 1 + x + sin(pi*x)"
#define ENDS "[{where: x < 1e-9, density: 1}, {where: x > 1 - 1e-9, density: 2}]"
#define DECAY exp(-0.1 * M_PI * M_PI)

static double ramp_mean(void)
{
    return 3 / M_PI + DECAY / 2;
}

/* The integral over time of 2 sigma (rho, |grad phi|^2), for phi = sin(pi x), and for sin(pi x) cos(pi y). */
static double ramp_variance(int dim)
{
    return dim == 1 ? 0.75 * (1 - pow(DECAY, 2)) + 4 / (3 * M_PI) * (DECAY - pow(DECAY, 2))
                    : 0.375 * (1 - pow(DECAY, 4)) + 2 / (3 * M_PI) * (DECAY - pow(DECAY, 4));
}

static const dkdg_report *run_ramp(dk_scope *scope, int cells, int steps, const char *more)
{
    return run(scope,
               "domain: {" LINE ", cells: %d}\nmodel: {particles: 1e8, " RAMP ", reservoirs: " ENDS "}\n"
               "time: {end: 0.1, steps: %d, scheme: midpoint}\nobservables: {f: sin(pi*x)}\n%s",
               cells, steps, more);
}

TEST(the_weak_order_is_twice_the_degree_on_a_line)
{
    static const char *const spaces[] = {"degree: 1", "degree: 1, method: cg", "degree: 1, method: dg-penalty-free",
                                         "degree: 2"};
    for (int k = 0; k < 4; k++) {
        const char *more = dk_format(scope, "space: {%s}\nensemble: {estimator: exact}", spaces[k]);
        const double coarse = moment(run_ramp(scope, 16, 5000, more), "f^2") - ramp_variance(1),
                     fine = moment(run_ramp(scope, 32, 5000, more), "f^2") - ramp_variance(1);
        assert_near(log2(coarse / fine), k < 3 ? 2 : 4, 0.1);
    }
}

static const dkdg_report *run_channel(dk_scope *scope, const char *file, int refine, int degree, int steps,
                                      const char *reservoirs)
{
    return run(scope,
               "domain: {shape: file, file: '" MESHES "%s.msh', refine: %d}\nspace: {degree: %d}\n"
               "model: {particles: 1e8, " RAMP ", reservoirs: %s}\ntime: {end: 0.1, steps: %d, scheme: midpoint}\n"
               "observables: {f: sin(pi*x)*cos(pi*y)}\nensemble: {estimator: exact}",
               file, refine, degree, reservoirs, steps);
}

#define GROUPS "[{group: inlet, density: 1}, {group: the outlet, density: 2}]"

TEST(the_weak_order_is_twice_the_degree_on_a_gmsh_mesh)
{
    for (int degree = 1; degree <= 2; degree++) {
        const int refine = 3 - degree, steps = degree == 1 ? 200 : 3000;
        const double coarse = moment(run_channel(scope, "channel-41", refine, degree, steps, GROUPS), "f^2") -
                              ramp_variance(2),
                     fine = moment(run_channel(scope, "channel-41", refine + 1, degree, steps, GROUPS), "f^2") -
                            ramp_variance(2);
        assert_near(log2(coarse / fine), 2 * degree, 0.35);
    }
}

TEST(every_format_and_way_of_choosing_holds_the_same_walls)
{
    static const char *const files[] = {"channel-41", "channel-41-binary", "channel-22", "channel-22-binary"};
    static const char *const ways[] = {GROUPS, "[{group: 2, density: 2}, {group: 1, density: 1}]",
                                       "[{group: ends, density: 1 + x}]"};
    const double expected = moment(run_channel(scope, "channel-41", 1, 1, 4, ENDS), "f^2");
    for (size_t k = 0; k < DK_COUNT(files) * DK_COUNT(ways); k++)
        assert_near(moment(run_channel(scope, files[k / 3], 1, 1, 4, ways[k % 3]), "f^2"), expected, 1e-12);
}

TEST(every_estimator_method_and_solver_has_the_closed_form)
{
    static const char *const cases[] = {
        "space: {degree: 3}\nensemble: {estimator: exact}\nreference: converged",
        "space: {degree: 3, method: cg}\nensemble: {estimator: linear-noise}",
        "space: {degree: 3, method: dg-penalty-free}\nensemble: {estimator: control-variate, paths: 64}",
        "space: {degree: 3}\nensemble: {estimator: control-variate, paths: 64}\ncompute: {solver: chebyshev}",
        "space: {degree: 3}\nensemble: {estimator: multilevel, levels: 2, paths: 64}",
        "space: {degree: 3, method: cg}\nensemble: {paths: 4000}\ncompute: {solver: direct}",
        "space: {degree: 3, positivity: true}\nensemble: {paths: 4000}\ncompute: {solver: dense}",
        "space: {degree: 3}\nensemble: {paths: 4000}\ncompute: {precision: single}"};
    for (size_t k = 0; k < DK_COUNT(cases); k++) {
        const dkdg_report *report = run_ramp(scope, 8, 200, cases[k]);
        assert_near(moment(report, "f^2"), ramp_variance(1), SIGMAS * moment_error(report, "f^2") + 1e-5);
        assert_near(result(report, "means/f/value"), ramp_mean(), SIGMAS * result(report, "means/f/stderr") + 2e-6);
        assert_true(is_quiet(report));
        assert_true(result(report, "diagnostics/mass_drift") < (k + 1 < DK_COUNT(cases) ? 1e-11 : 1e-6));
        if (!k)
            assert_near(result(report, "moments/f^2/reference"), ramp_variance(1), 1e-8);
    }
}

/* What fills an empty domain is a Poisson process at all times: its cumulants are the means of the powers. */
TEST(an_empty_domain_fills_with_a_poisson_process)
{
    const dkdg_report *report = run(
        scope, "domain: {" LINE ", cells: 24}\nspace: {degree: 3}\nreference: converged\nensemble: {estimator: exact}\n"
               "model: {particles: 1e4, initial: 0, drift: 1, reservoirs: [{where: x < 0.5, density: 3}]}\n"
               "time: {end: 1, steps: 4000}\nmoments: [f^2, f^3]\n"
               "observables: {f: sin(pi*x/2), square: sin(pi*x/2)^2, cube: sin(pi*x/2)^3}");
    const double square = result(report, "means/square/value"), cube = result(report, "means/cube/value") / 100;
    assert_near(moment(report, "f^2"), square, 1e-3 * square);
    assert_near(result(report, "moments/f^2/reference"), square, 1e-3 * square);
    assert_near(moment(report, "f^3"), cube, 2e-3 * cube);
    assert_near(result(report, "moments/f^3/reference"), cube, 1e-3 * cube);
}

/* Against a drift u, the steady density is (e^u - e^(u x))/(e^u - 1), and again a Poisson process. */
TEST(a_flow_from_an_inlet_to_an_absorbing_outlet_has_its_boundary_layer)
{
    const double u = 5, mass = (exp(u) - expm1(u) / u) / expm1(u);
    static const char *const flows[] = {"drift: 5", "potential: -5*x", "drift: [2], potential: -3*x"};
    for (size_t k = 0; k < DK_COUNT(flows); k++) {
        const dkdg_report *report = run(
            scope,
            "domain: {" LINE ", cells: 16}\nspace: {degree: 3, method: dg-penalty-free}\nensemble: {estimator: exact}\n"
            "model: {particles: 1e8, diffusivity: 1, %s, reservoirs: [{where: x < 0.5, density: 1}, {where: x > 0.5, "
            "density: 0}]}\n"
            "time: {end: 1.5, steps: 20000, scheme: midpoint}\nobservables: {mass: 1}\nreference: converged",
            flows[k]);
        assert_near(result(report, "means/mass/value"), mass, 1e-7);
        assert_near(result(report, "moments/mass^2/reference"), mass, 1e-7);
        assert_near(moment(report, "mass^2"), mass, 1e-2);
        assert_true(is_quiet(report));
    }
}

/* A steady shock of Burgers's equation: 1/2 + a tanh(a u (x - 1/2)/sigma), here with a = 0.3 and u = 20. */
TEST(driven_exclusion_has_its_shock)
{
    static const char *const cases[] = {"space: {degree: 3}", "space: {degree: 3, method: cg}",
                                        "space: {degree: 3, method: dg-penalty-free}"};
    for (size_t k = 0; k < DK_COUNT(cases); k++) {
        const dkdg_report *report =
            run(scope,
                "domain: {" LINE ", cells: 16}\n%s\ntime: {end: 0.5, steps: 500, scheme: midpoint}\n"
                "model: {particles: 1e8, diffusivity: 1, initial: 0.5, normalize: false, mobility: rho*(1 - rho), "
                "drift: 20,\n"
                "  transport: mobility, reservoirs: [{where: 1, density: 0.5 + 0.3*tanh(6*(x - 0.5))}]}\n"
                "observables: {left: x < 0.5}\nensemble: {estimator: linear-noise}",
                cases[k]);
        assert_near(result(report, "means/left/value"), 0.25 - 0.05 * log(cosh(3)), 2e-4);
        assert_true(is_quiet(report));
    }
}

/* In gravity the profile is Fermi's, and the variance is (m, f^2) - (m, f)^2/(m, 1). */
TEST(exclusion_in_gravity_has_fermis_equilibrium)
{
    enum { POINTS = 4000 };
    double sums[3] = {0, 0, 0}, mean = 0;
    for (int i = 0; i < POINTS; i++) {
        const double x = (i + 0.5) / POINTS, rho = 1 / (1 + exp(6 * (x - 0.5)));
        mean += rho * cos(M_PI * x) / POINTS;
        for (int k = 0; k < 3; k++)
            sums[k] += rho * (1 - rho) * pow(cos(M_PI * x), k) / POINTS;
    }
    static const char *const cases[] = {
        "ensemble: {estimator: linear-noise}\nreference: converged",
        "ensemble: {estimator: control-variate, paths: 64}",
        "ensemble: {estimator: control-variate, paths: 64}\ncompute: {precision: single}",
        "ensemble: {estimator: multilevel, levels: 2, paths: 64}", "ensemble: {paths: 500}"};
    for (size_t k = 0; k < DK_COUNT(cases); k++) {
        const dkdg_report *report =
            run(scope,
                "domain: {" LINE ", cells: 12}\nspace: {degree: 2}\ntime: {end: 1.5, steps: 600, scheme: midpoint}\n"
                "model: {particles: 1e8, diffusivity: 1, initial: 0.5, normalize: false, mobility: rho*(1 - rho), "
                "potential: 6*x,\n"
                "  transport: mobility}\nobservables: {f: cos(pi*x)}\n%s",
                cases[k]);
        const double variance = sums[2] - sums[1] * sums[1] / sums[0];
        assert_near(result(report, "means/f/value"), mean, SIGMAS * result(report, "means/f/stderr") + 2e-5);
        assert_near(moment(report, "f^2"), variance, SIGMAS * moment_error(report, "f^2") + 3e-5);
        assert_true(is_quiet(report));
        if (!k)
            assert_near(result(report, "moments/f^2/reference"), variance, 1e-6);
    }
}

/* Between the densities a and b, the covariance is m delta - (a - b)^2 x (1 - y), for x < y (Spohn, 1983). */
TEST(exclusion_between_reservoirs_has_long_range_correlations)
{
    const dkdg_report *report = run(
        scope,
        "domain: {" LINE
        ", cells: 16}\nspace: {degree: 2, method: dg-penalty-free}\ntime: {end: 1, steps: 4000, scheme: midpoint}\n"
        "model: {particles: 1e8, diffusivity: 1, initial: 0.8 - 0.6*x, normalize: false, mobility: rho*(1 - rho),\n"
        "  reservoirs: [{where: 1, density: 0.8 - 0.6*x}]}\nobservables: {l: x < 0.25, r: x > 0.5}\nmoments: [l*r]\n"
        "ensemble: {estimator: linear-noise}");
    assert_near(moment(report, "l*r"), -0.36 / 32 / 8, 1e-5);
}

/* The simulated particles against the converged reference, with steps so long that touches between them matter. */
TEST(particles_are_absorbed_as_the_equation_says)
{
    static const char *const cases[][2] = {
        {LINE ", cells: 3", "reservoirs: [{where: 1, density: 0}]"},
        {LINE ", cells: 3", "start: poisson, drift: -1, reservoirs: [{where: x < 0.5, density: 0}]"},
        {"size: [1, 1], cells: 2, boundary: [reflecting, periodic]",
         "start: independent, drift: [0, sin(3*x)], reservoirs: [{where: x > 0.5, density: 0}]"},
        {"shape: file, file: '" MESHES "channel-41.msh'",
         "reservoirs: [{group: inlet, density: 0}, {group: 7, density: 0}]"}};
    for (size_t k = 0; k < DK_COUNT(cases); k++) {
        const char *config =
            dk_format(scope,
                      "domain: {%s}\nmodel: {particles: 100, %s}\ntime: {end: 0.1, steps: 8}\nreference: converged\n"
                      "observables: {n: 1, f: {function: x, time: 0.05}}\nmoments: [n^2, n*f]\n",
                      cases[k][0], cases[k][1]);
        const dkdg_report *report = run(scope, "%sensemble: {estimator: particles, paths: 6000}", config);
        for (int m = 0; m < 2; m++) {
            const char *name = m ? "n*f" : "n^2";
            assert_near(moment(report, name), result(report, "moments/%s/reference", name),
                        SIGMAS * moment_error(report, name));
        }
        /* Each of the uniform particles survives with the chance that a sine series gives. */
        double survival = 0;
        for (int n = 1; n < 99; n += 2)
            survival += 8 / pow(n * M_PI, 2) * exp(-0.05 * pow(n * M_PI, 2));
        if (!k)
            assert_near(result(report, "means/n/value"), survival, SIGMAS * result(report, "means/n/stderr"));
    }
}

/* Beside an absorbing wall the limiter is always at work, and takes mass back from the reservoir. */
TEST(the_limiter_keeps_the_books_at_a_wall)
{
    static const char *const cases[] = {"time: {end: 0.1, steps: 40}", "time: {end: 0.1, steps: 40, scheme: midpoint}"};
    for (size_t k = 0; k < 2 * DK_COUNT(cases); k++) {
        const dkdg_report *report =
            run(scope,
                "domain: {size: [1, 1], cells: 4, boundary: reflecting}\nspace: {degree: 2, positivity: true}\n%s\n"
                "model: {particles: 200, %s, reservoirs: [{where: x < 1e-9, density: 0.1}, {where: x > 1 - 1e-9, "
                "density: 0}]}\n"
                "observables: {n: 1}\nensemble: {paths: 64}",
                cases[k / 2], k % 2 ? "interaction: 0.5*x^2" : "drift: [2, y]");
        assert_true(result(report, "diagnostics/mass_drift") < 1e-12);
        assert_true(result(report, "diagnostics/limited_path_fraction") == 1);
        assert_true(result(report, "diagnostics/negative_path_fraction") == 0);
    }
}

TEST(reservoirs_that_cannot_be_are_refused_by_name)
{
    static const char *const cases[][3] = {
        {LINE, "reservoirs: [{where: x > 2, density: 1}]", "model.reservoirs[0]"},
        {LINE, "reservoirs: [{where: 1, density: 1}, {where: x < 0.5, density: 0}]", "model.reservoirs[1]"},
        {"size: 1", "reservoirs: [{where: 1, density: 1}]", "periodic"},
        {LINE, "reservoirs: [{where: 1, density: x - 1}]", "negative"},
        {LINE, "reservoirs: [{where: 1}]", "density"},
        {LINE, "reservoirs: [{group: inlet, density: 1}]", "Gmsh"},
        {LINE, "drift: [1, 2]", "model.drift"},
        {LINE, "drift: 1/x", "not finite"},
        {"shape: file, file: '" MESHES "channel-41.msh'", "reservoirs: [{group: inlets, density: 1}]", "inlet"},
        {"shape: file, file: '" MESHES "channel-22.msh'", "reservoirs: [{group: middle, density: 1}]", "middle"},
        {"shape: file, file: '" MESHES "channel-41.msh'", "reservoirs: [{group: fluid, density: 1}]", "fluid"}};
    for (size_t k = 0; k < DK_COUNT(cases); k++)
        assert_contains(refusal(scope, ANY_TIME "domain: {%s}\nmodel: {particles: 100, %s}", cases[k][0], cases[k][1]),
                        cases[k][2]);
    assert_contains(refusal(scope, ANY_TIME "domain: {" LINE "}\nmodel: {particles: 100, reservoirs: " ENDS
                                            "}\nensemble: {estimator: particles}"),
                    "model.reservoirs");
    assert_contains(
        refusal(scope, ANY_TIME "domain: {size: 1}\nmodel: {particles: 100, drift: 1}\ncompute: {solver: fourier}"),
        "drift");
}

RUN_TESTS(CASE(the_weak_order_is_twice_the_degree_on_a_line), CASE(the_weak_order_is_twice_the_degree_on_a_gmsh_mesh),
          CASE(every_format_and_way_of_choosing_holds_the_same_walls),
          CASE(every_estimator_method_and_solver_has_the_closed_form),
          CASE(an_empty_domain_fills_with_a_poisson_process),
          CASE(a_flow_from_an_inlet_to_an_absorbing_outlet_has_its_boundary_layer),
          CASE(driven_exclusion_has_its_shock), CASE(exclusion_in_gravity_has_fermis_equilibrium),
          CASE(exclusion_between_reservoirs_has_long_range_correlations),
          CASE(particles_are_absorbed_as_the_equation_says), CASE(the_limiter_keeps_the_books_at_a_wall),
          CASE(reservoirs_that_cannot_be_are_refused_by_name))
