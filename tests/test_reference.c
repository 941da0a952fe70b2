/* The particle system: placement, closed form and simulation. */
#include "support.h"

#include "reference/closed_form.h"
#include "reference/placement.h"

static double closed_form(dk_scope *scope, const char *config)
{
    double value, error;
    assert_ok(scope, dk_closed_form(scope, problem_of(scope, "{%s}", config), &value, &error));
    assert_near(error, 0, 1e-7 * fabs(value));
    return value;
}

/* The values are Arora, Cornalba and Shardlow's. */
TEST(the_papers_particle_values)
{
    const char *form = "domain: {}, model: {particles: 5e5, diffusivity: 1, initial: " PAPER_DENSITY
                       "}, time: {end: 0.1, steps: 1}, observables: {f: %s}";
    assert_near(closed_form(scope, dk_format(scope, form, PAPER_OBSERVABLE)), 0.5424398737104824, 1e-9);
    assert_near(closed_form(scope, dk_format(scope, form, "(x > pi/2 + 1e-9) * (x <= 3*pi/2 + 1e-9)")),
                0.07245614571389715, 1e-8);
}

TEST(closed_forms_match_hand_calculations)
{
    const struct {
        const char *config;
        double value;
    } cases[] = {
        {"domain: {}, observables: {f: sin(25*x)}, model: {diffusivity: 0.001}", (1 - exp(-2 * 0.625 * 0.2)) / 2},
        {"domain: {size: [1, 2], origin: 3, boundary: [reflecting, periodic]}, observables: {f: cos(pi*(x - "
         "3))*sin(pi*y)}",
         (1 - exp(-0.4 * M_PI * M_PI)) / 4},
        {"domain: {size: [2*pi, 2*pi, 2*pi], cells: 1}, observables: {f: cos(x + y - z)}", (1 - exp(-0.6)) / 2},
        {"domain: {}, observables: {f: cos(x), g: {function: cos(x), time: 0.1}}, moments: [f*g]",
         exp(-0.05) * (1 - exp(-0.1)) / 2},
        {"domain: {}, observables: {f: cos(x), g: {function: cos(x), time: 0}}, moments: [f*g]", 0},
        {"domain: {}, observables: {f: cos(x)}, model: {initial: 3, normalize: false}", 6 * M_PI * (1 - exp(-0.2)) / 2},
        /* One particle, at pi: the third central moment of cos(pi + B). */
        {"domain: {}, observables: {f: cos(x)}, model: {particles: 1}, moments: [f^3]",
         -((exp(-0.9) + 3 * exp(-0.1)) / 4 - 3 * exp(-0.1) * (1 + exp(-0.4)) / 2 + 2 * exp(-0.3))}};
    for (size_t k = 0; k < DK_COUNT(cases); k++)
        assert_near(closed_form(scope, dk_format(scope, "%s, time: {end: 0.2, steps: 2}", cases[k].config)),
                    cases[k].value, 1e-8);
}

/* A stripe at any angle is the same problem as an interval in 1D, with time scaled by the square of its wavenumber. */
TEST(indicators_are_integrated_not_sampled)
{
    const double line = closed_form(scope, "domain: {}, observables: {f: sin(x) > 0.3}, time: {end: 1, steps: 1}");
    assert_near(
        closed_form(
            scope,
            "domain: {size: [2*pi, 2*pi], cells: 2}, observables: {f: sin(x + y) > 0.3}, time: {end: 0.5, steps: 1}"),
        line, 1e-8);
}

TEST(particles_sit_at_the_centres_of_equal_masses)
{
    dk_placement placed;
    assert_ok(scope,
              dk_place_particles(scope, problem_of(scope, "{domain: {size: 1}, model: {particles: 7, initial: x}}"), 0,
                                 &placed));
    assert_int_equal(placed.count, 7);
    for (size_t i = 0; i < 7; i++)
        assert_near(placed.points[i].x[0], 14.0 / 3 * (pow((double)(i + 1) / 7, 1.5) - pow((double)i / 7, 1.5)), 1e-8);

    const char *const domains[] = {"size: [2, 2], origin: -1, cells: 2", "size: [2, 2, 2], origin: -1, cells: 1",
                                   "shape: disk, cells: 6"};
    const double means[] = {1.0 / 3, 1.0 / 3, 0.249};
    for (size_t k = 0; k < DK_COUNT(domains); k++) {
        assert_ok(scope,
                  dk_place_particles(
                      scope, problem_of(scope, "{domain: {%s}, model: {particles: 10007, initial: 1 + y}}", domains[k]),
                      0, &placed));
        assert_int_equal(placed.count, 10007);
        double mean = 0;
        for (size_t i = 0; i < placed.count; i++)
            mean += placed.points[i].x[1] / 10007;
        assert_near(mean, means[k], 1e-3);
    }
}

TEST(simulation_agrees_with_the_closed_form)
{
    const char *const domains[] = {"size: 2", "size: [2, 1], cells: 2, boundary: reflecting",
                                   "size: [2, 1, 1], cells: 1, boundary: [reflecting, periodic, periodic]"};
    const char *const names[] = {"f^2", "f*g", "g^3", "f^2*g^2"};
    for (size_t k = 0; k < DK_COUNT(domains); k++) {
        const dkdg_report *report =
            run(scope,
                "{domain: {%s}, model: {particles: 11, initial: 1 + x}, time: {end: 0.2, steps: 4},"
                "observables: {f: x^2, g: {function: x < 0.3, time: 0.1}}, moments: [f^2, f*g, g^3, f^2*g^2],"
                "ensemble: {estimator: particles, paths: 100000}}",
                domains[k]);
        for (size_t j = 0; j < DK_COUNT(names); j++)
            assert_near(result(report, "moments/%s/error", names[j]), 0, SIGMAS * moment_error(report, names[j]));
    }
}

/* These meshes are boxes, whose answers are known, but the particles cross their cells one by one. */
TEST(particles_reflect_and_wrap_on_a_mesh)
{
    const char *const cases[][3] = {{"square-41", "sin(2*pi*x)", "cos(pi*y)"}, {"cube", "sin(2*pi*z)", "cos(pi*x)"}};
    for (size_t k = 0; k < DK_COUNT(cases); k++) {
        const dkdg_report *report =
            run(scope,
                "{domain: {shape: file, file: '" SOURCE_FOLDER "/tests/meshes/%s.msh'}, model: {particles: 300},"
                "time: {end: 0.1, steps: 2}, observables: {around: %s, across: %s}, ensemble: {estimator: particles, "
                "paths: 8000}}",
                cases[k][0], cases[k][1], cases[k][2]);
        assert_near(moment(report, "around^2"), (1 - exp(-0.4 * M_PI * M_PI)) / 2,
                    SIGMAS * moment_error(report, "around^2"));
        assert_near(moment(report, "across^2"), (1 - exp(-0.1 * M_PI * M_PI)) / 2,
                    SIGMAS * moment_error(report, "across^2"));
    }
}

RUN_TESTS(CASE(the_papers_particle_values), CASE(closed_forms_match_hand_calculations),
          CASE(indicators_are_integrated_not_sampled), CASE(particles_sit_at_the_centres_of_equal_masses),
          CASE(simulation_agrees_with_the_closed_form), CASE(particles_reflect_and_wrap_on_a_mesh))
