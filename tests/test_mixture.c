/* Several species, against one species, closed forms and particles. */
#include "support.h"

#include <math.h>
#include <string.h>

#define TWINS "species: {a: {mass: 0.3}, b: {mass: 0.7}}"

/* Independent particles: every cumulant of the sum is the one species', so the scheme's are too. */
TEST(two_identical_species_add_up_to_one)
{
    static const char *const cases[][2] = {
        {"potential: cos(x)", "ensemble: {estimator: exact}"},
        {"drift: 1 + sin(x), start: poisson", "ensemble: {estimator: exact}\nspace: {method: cg, degree: 2}"},
        {"interaction: -cos(x), start: poisson", "ensemble: {estimator: linear-noise}\nspace: {degree: 2}"},
        {"interaction: exp(-abs(x)), coulomb: {strength: 2}",
         "ensemble: {estimator: linear-noise}\nspace: {degree: 2}"}};
    static const char *const names[] = {"f^2", "f*g", "f^3", "f^2*g^2"};
    for (size_t k = 0; k < DK_COUNT(cases); k++) {
        const dkdg_report *reports[2];
        for (int twins = 0; twins < 2; twins++)
            reports[twins] = run(scope,
                                 "domain: {cells: 12}\nmodel: {particles: 1e4, initial: 0.3*cos(x - 1) + " PAPER_DENSITY
                                 ", %s%s}\n%s\n"
                                 "time: {end: 0.4, steps: 40, scheme: midpoint}\nmoments: [f^2, f*g, f^3, f^2*g^2]\n"
                                 "observables: {f: " KEEN_OBSERVABLE ", g: {function: cos(x), time: 0.2}}",
                                 cases[k][0], twins ? ", " TWINS : "", cases[k][1]);
        assert_near(result(reports[1], "means/f/value"), result(reports[0], "means/f/value"), 1e-12);
        for (size_t m = 0; m < DK_COUNT(names); m++)
            assert_near(moment(reports[1], names[m]), moment(reports[0], names[m]), 1e-9);
    }
}

/* On paths, with so few particles that the interaction's nonlinear terms show. */
TEST(two_identical_species_have_the_law_of_one)
{
    static const char *const names[] = {"f^2", "f^3", "f^4"};
    const dkdg_report *reports[2];
    for (int twins = 0; twins < 2; twins++)
        reports[twins] =
            run(scope,
                "domain: {cells: 8}\nmodel: {particles: 2000, initial: 1 + 0.5*cos(x), interaction: -2*cos(x)%s}\n"
                "time: {end: 1, steps: 40}\nobservables: {f: cos(x)}\nmoments: [f^2, f^3, f^4]\n"
                "ensemble: {estimator: control-variate, paths: 40000, seed: %d}",
                twins ? ", " TWINS : "", 1 + twins);
    for (size_t m = 0; m < DK_COUNT(names); m++)
        assert_near(moment(reports[1], names[m]), moment(reports[0], names[m]),
                    SIGMAS * hypot(moment_error(reports[0], names[m]), moment_error(reports[1], names[m])));
    assert_true(fabs(moment(reports[1], "f^3")) > 4 * SIGMAS * moment_error(reports[1], "f^3"));
}

/* With W_ab = A_ab cos x, the amplitudes of cos x obey dX = -M X dt + noise, where M_ab = sigma_a [a = b] + m_a A_ab/2.
 * Their covariance solves C' = D - M C - C M', with D = diag(sigma_a m_a). Here a chases b, which flees. */
#define CHASE                                                                                                          \
    "species: {a: {mass: 0.4, diffusivity: 0.5}, b: {mass: 0.6, diffusivity: 0.8}},\n"                                 \
    "  interaction: {a: {a: 0.5*cos(x), b: -3*cos(x)}, b: {a: 2*cos(x)}}"
#define CHASE_MOMENTS                                                                                                  \
    "observables: {a: {function: cos(x), species: a}, b: {function: cos(x), species: b},\n"                            \
    "  early: {function: cos(x), species: b, time: 0.5}}\nmoments: [a^2, a*b, b^2, a*early]\n"
static const char *const chase_names[] = {"a^2", "a*b", "b^2", "a*early"};

static void solve_lyapunov(double moments[4])
{
    enum { STEPS = 2000000 };
    const double m[2][2] = {{0.5 + 0.4 * 0.5 / 2, -0.4 * 3 / 2}, {0.6 * 2 / 2, 0.8}}, d[2] = {0.5 * 0.4, 0.8 * 0.6};
    double c[2][2] = {{0}}, lagged[2] = {0, 0};
    for (int step = 0; step < STEPS; step++) {
        double mc[2][2], pull[2];
        for (int i = 0; i < 2; i++) {
            lagged[i] = step == STEPS / 2 ? c[i][1] : lagged[i];
            for (int j = 0; j < 2; j++)
                mc[i][j] = m[i][0] * c[0][j] + m[i][1] * c[1][j];
        }
        for (int i = 0; i < 2; i++)
            pull[i] = m[i][0] * lagged[0] + m[i][1] * lagged[1];
        for (int i = 0; i < 2; i++) {
            lagged[i] -= pull[i] / STEPS;
            for (int j = 0; j < 2; j++)
                c[i][j] += ((i == j) * d[i] - mc[i][j] - mc[j][i]) / STEPS;
        }
    }
    memcpy(moments, (double[]){c[0][0], c[0][1], c[1][1], lagged[0]}, 4 * sizeof *moments);
}

TEST(a_non_reciprocal_pair_obeys_its_lyapunov_equation)
{
    static const char *const cases[] = {
        "space: {degree: 3}\nensemble: {estimator: linear-noise}\nreference: converged",
        "space: {degree: 3, interaction: grid}\nensemble: {estimator: linear-noise}",
        "space: {degree: 3, method: cg}\nensemble: {estimator: control-variate, paths: 64}",
        "space: {degree: 3}\nensemble: {estimator: multilevel, levels: 2, paths: 64}",
        ("space: {degree: 3, positivity: true}\nensemble: {estimator: control-variate, paths: 64}\n"
         "compute: {precision: single, solver: fourier}"),
        "space: {degree: 3}\nensemble: {paths: 8000}"};
    double expected[4];
    solve_lyapunov(expected);
    for (size_t k = 0; k < DK_COUNT(cases); k++) {
        const dkdg_report *report = run(scope,
                                        "domain: {cells: 12}\nmodel: {particles: 1e9, " CHASE "}\n" CHASE_MOMENTS
                                        "time: {end: 1, steps: 100, scheme: midpoint}\n%s",
                                        cases[k]);
        for (size_t m = 0; m < 4; m++) {
            assert_near(moment(report, chase_names[m]), expected[m],
                        SIGMAS * moment_error(report, chase_names[m]) + 2e-5);
            if (!k)
                assert_near(result(report, "moments/%s/reference", chase_names[m]), expected[m], 5e-7);
        }
        assert_true(is_quiet(report));
    }
}

TEST(simulated_particles_obey_it_too)
{
    double expected[4];
    solve_lyapunov(expected);
    const dkdg_report *report = run(scope, "domain: {cells: 4}\nmodel: {particles: 100, " CHASE "}\n" CHASE_MOMENTS
                                           "time: {end: 1, steps: 40}\nensemble: {estimator: particles, paths: 1500}");
    for (size_t m = 0; m < 4; m++)
        assert_near(moment(report, chase_names[m]), expected[m], SIGMAS * moment_error(report, chase_names[m]));
}

/* Everything differs between the species. One is absorbed, and a short kinked kernel is summed in pairs. */
TEST(a_mixture_agrees_with_its_particles)
{
    const char *config =
        "domain: {size: 2, cells: 24, boundary: reflecting}\nspace: {degree: 2}\ntime: {end: 0.2, steps: 40, scheme: "
        "midpoint}\n"
        "model: {particles: 80, start: independent, species: {\n"
        "    a: {mass: 0.4, initial: sin(pi*x/4), drift: -1, reservoirs: [{where: x < 1, density: 0}]},\n"
        "    b: {mass: 0.6, diffusivity: 1, potential: x^2/2}},\n"
        "  interaction: {a: {b: '2*max(0, 0.6 - abs(x))'}, b: {a: -2*cos(x), b: cos(x)}}}\n"
        "observables: {f: {function: x, species: a}, g: {function: x, species: {a: 1, b: -2}}}\nmoments: [f^2, f*g, "
        "g^2]\n";
    const dkdg_report *scheme = run(scope, "%sensemble: {estimator: linear-noise}", config),
                      *particles = run(scope, "%sensemble: {estimator: particles, paths: 2000}", config);
    static const char *const names[] = {"f^2", "f*g", "g^2"};
    for (size_t m = 0; m < DK_COUNT(names); m++)
        assert_near(moment(particles, names[m]), moment(scheme, names[m]), SIGMAS * moment_error(particles, names[m]));
    for (const char *name = "fg"; *name; name++)
        assert_near(result(particles, "means/%c/value", *name), result(scheme, "means/%c/value", *name),
                    SIGMAS * result(particles, "means/%c/stderr", *name));
}

TEST(the_converged_reference_of_a_mixture_is_the_sum_of_its_species)
{
    static const char *const own[] = {"diffusivity: 2, potential: x",
                                      "initial: 1 + x, reservoirs: [{where: x < 0.5, density: 0.2}]"};
    const char *rest =
        "domain: {size: 1, cells: 4, boundary: reflecting}\ntime: {end: 0.1, steps: 2}\nreference: converged\n"
        "ensemble: {estimator: exact}\nmoments: [f^2, f^3]\n";
    const double weights[] = {2, -1};
    const dkdg_report *both =
        run(scope,
            "%smodel: {particles: 100, normalize: false, start: independent, species: {a: {%s}, b: {%s}}}\n"
            "observables: {f: {function: 3 + x, species: {a: 2, b: -1}}}",
            rest, own[0], own[1]);
    for (int order = 2; order <= 3; order++) {
        double sum = 0;
        for (int s = 0; s < 2; s++)
            sum +=
                pow(weights[s], order) *
                result(
                    run(scope,
                        "%smodel: {particles: 100, normalize: false, start: independent, %s}\nobservables: {f: 3 + x}",
                        rest, own[s]),
                    "moments/f^%d/reference", order);
        assert_near(result(both, "moments/f^%d/reference", order), sum, 1e-8 * fabs(sum));
    }
}

/* With kappa^2 = strength sum(q^2 rho)/sigma, the charge has k^2/(k^2 + kappa^2) of its ideal variance. */
TEST(an_electrolyte_screens_its_charge)
{
    const dkdg_report *report =
        run(scope,
            "domain: {cells: 16}\nspace: {degree: 3}\ntime: {end: 12, steps: 2400, scheme: midpoint}\nensemble: "
            "{estimator: linear-noise}\n"
            "model: {particles: 1e9, diffusivity: 1, coulomb: {strength: 3*pi}, species: {\n"
            "  Ca2+: {charge: 2, mass: 1/3}, Cl-: {charge: -1, mass: 2/3}, water: {charge: 0, mass: 1}}}\n"
            "observables: {q: {function: cos(x), species: {Ca2+: 2, Cl-: -1}}, w: {function: cos(x), species: water}}\n"
            "moments: [q^2, w^2, q*w]");
    assert_near(moment(report, "q^2"), 0.25, 2e-5);
    assert_near(moment(report, "w^2"), 0.5, 2e-5);
    assert_near(moment(report, "q*w"), 0, 1e-12);
}

TEST(eight_species_are_independent_and_keep_their_own_diffusivities)
{
    dk_text species = {.scope = scope};
    for (int s = 0; s < DK_MAX_SPECIES; s++)
        dk_text_add(&species, "s%d: {diffusivity: %d}, ", s, s + 1);
    const dkdg_report *report = run(scope,
                                    "domain: {cells: 8}\nspace: {degree: 2}\nmodel: {particles: 1e8, species: "
                                    "{%s}}\ntime: {end: 0.1, steps: 20, scheme: midpoint}\n"
                                    "observables: {f: {function: cos(x), species: s0}, g: {function: cos(x), species: "
                                    "s7}}\nmoments: [f^2, g^2, f*g]\n"
                                    "ensemble: {paths: 8000}",
                                    dk_text_string(&species));
    assert_near(moment(report, "f^2"), -expm1(-0.2) / 16, SIGMAS * moment_error(report, "f^2"));
    assert_near(moment(report, "g^2"), -expm1(-1.6) / 16, SIGMAS * moment_error(report, "g^2"));
    assert_near(moment(report, "f*g"), 0, SIGMAS * moment_error(report, "f*g"));
}

TEST(bad_species_are_refused_by_name)
{
    static const char *const cases[][3] = {
        {"species: {a: {}, b: {}, c: {}, d: {}, e: {}, f: {}, g: {}, h: {}, i: {}}", "x", "limit of 8"},
        {"species: {a: {mass: 0}}", "x", "model.species.a.mass"},
        {"species: {a: {}, b: {initial: x - 1}}", "x", "model.species.b.initial"},
        {"species: {a: {difusivity: 1}}", "x", "diffusivity"},
        {"species: {'../a': {}}", "x", "a name has"},
        {"species: {ion: {}}, interaction: {ion: {ions: x^2}}", "x", "no species 'ions'"},
        {"species: {a: {}}", "{function: x, species: b}", "no species 'b'"},
        {"initial: 1", "{function: x, species: b}", "no model.species"},
        {"species: {a: {}, b: {}}, reservoirs: [{where: 1, density: {a: 1}}]", "x", "none for b"}};
    for (size_t k = 0; k < DK_COUNT(cases); k++)
        assert_contains(refusal(scope,
                                "time: {end: 1, steps: 1}\ndomain: {boundary: reflecting}\nmodel: {particles: 100, "
                                "%s}\nobservables: {f: %s}",
                                cases[k][0], cases[k][1]),
                        cases[k][2]);
}

RUN_TESTS(CASE(two_identical_species_add_up_to_one), CASE(two_identical_species_have_the_law_of_one),
          CASE(a_non_reciprocal_pair_obeys_its_lyapunov_equation), CASE(simulated_particles_obey_it_too),
          CASE(a_mixture_agrees_with_its_particles),
          CASE(the_converged_reference_of_a_mixture_is_the_sum_of_its_species), CASE(an_electrolyte_screens_its_charge),
          CASE(eight_species_are_independent_and_keep_their_own_diffusivities), CASE(bad_species_are_refused_by_name))
