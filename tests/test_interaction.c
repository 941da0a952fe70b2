/* Kernels with kinks, jumps and poles; the Coulomb field; and the sub-steps. */
#include "support.h"

#include "base/dense.h"
#include "reference/pairs.h"
#include "step/passes.h"

#include <string.h>

#define MESH(name, refine) "shape: file, file: '" SOURCE_FOLDER "/tests/meshes/" name "', refine: " #refine
#define R "sqrt(x^2 + y^2)"
#define WALLS ", boundary: reflecting"
#define DENSITY "1 + 0.5*sin(2*pi*x + 0.3)*y + y^2"

static double density(double x, double y)
{
    return 1 + 0.5 * sin(2 * M_PI * x + 0.3) * y + y * y;
}

/* A radial kernel on the unit square, which has walls along y, and perhaps along x. It is constant from `range` on. */
typedef struct {
    const char *text;
    double range, jump; /* of W at that range, outwards */
    double (*slope)(double r);
} radial;

static double cone(double r)
{
    return -2 * (0.3 - r) / 0.09;
}

static double logarithm(double r)
{
    return -1 / r;
}

static double flat(double r)
{
    return 0 * r;
}

/* The velocity along a direction, by rays from the point to the walls: the integral of W'(r) rho, outwards. */
static double direct_velocity(const radial *w, bool walled, dk_point at, dk_point direction)
{
    enum { RAYS = 1500 };
    const dk_line_rule rule = dk_gauss(6, 0);
    double sum = 0;
    for (int k = 0; k < RAYS; k++) {
        const double angle = 2 * M_PI * (k + 0.5) / RAYS, ray[2] = {cos(angle), sin(angle)};
        double length = w->range, along = 0;
        for (int axis = !walled; axis < 2; axis++)
            length = fmin(length, ((ray[axis] > 0) - at.x[axis]) / ray[axis]);
        for (int q = 0; q < rule.count; q++) {
            const double r = length * rule.x[q];
            along += length * rule.w[q] * r * w->slope(r) * density(at.x[0] + r * ray[0], at.x[1] + r * ray[1]);
        }
        if (length == w->range)
            along += w->jump * length * density(at.x[0] + length * ray[0], at.x[1] + length * ray[1]);
        sum += 2 * M_PI / RAYS * along * (ray[0] * direction.x[0] + ray[1] * direction.x[1]);
    }
    return sum;
}

/* Where its circle just touches a wall, a jump's force has the edge of a root, which a cell's polynomial cannot follow.
 */
static bool is_at_an_edge(const radial *w, bool walled, dk_point at, double h)
{
    bool near = false;
    for (int axis = !walled; axis < 2; axis++)
        near = near || fabs(fmin(at.x[axis], 1 - at.x[axis]) - w->range) < h;
    return near && w->jump != 0;
}

/* The root-mean-square difference at the centres of some cells, over that of the velocity. */
static double velocity_error(dk_scope *scope, const radial *w, const char *domain, bool walled)
{
    const dk_problem *problem =
        problem_of(scope,
                   "{domain: {%s}, model: {initial: " DENSITY
                   ", normalize: false, interaction: '%s'}, space: {degree: 3}, time: {end: 1e-4, steps: 1}}",
                   domain, w->text);
    assert_non_null(problem->interactions->convolution);
    const dk_stepper *stepper = stepper_of(scope, problem);
    const dk_space *space = &problem->space;
    dk_schedule schedule;
    size_t unused;
    assert_ok(scope, dk_write_linearised_transport(scope, stepper, &schedule, &unused));
    double *rows = new_vector(scope, schedule.rows), error = 0, size = 0, basis[DK_MAX_MODES];
    memcpy(rows, problem->initial, space->dofs * sizeof *rows);
    dk_schedule_run(schedule.passes, schedule.count, rows);
    const dk_point centre = {{1.0 / 3, 1.0 / 3}};
    dk_basis_at(2, space->flux_degree, centre, basis, NULL);
    for (size_t cell = 0; cell < problem->mesh.cells; cell += 1 + problem->mesh.cells / 200)
        for (size_t axis = 0; axis < 2; axis++) {
            const dk_patch patch = dk_cell_patch(&problem->mesh, cell);
            if (is_at_an_edge(w, walled, dk_patch_at(&patch, centre), problem->mesh.h))
                continue;
            const double *own = rows + stepper->velocity_rows[0] + (2 * cell + axis) * space->flux_modes;
            const double direct =
                direct_velocity(w, walled, dk_patch_at(&patch, centre), (dk_point){{axis == 0, axis == 1}});
            error = hypot(error, dk_dot(space->flux_modes, own, basis) / space->root_volume[cell] - direct);
            size = hypot(size, direct);
        }
    return error / size;
}

TEST(a_rough_kernels_force_matches_direct_quadrature)
{
    static const radial kernels[] = {{"max(1 - " R "/0.3, 0)^2", 0.3, 0, cone},
                                     {"-log(min(" R "/0.3, 1))", 0.3, 0, logarithm},
                                     {R " < 0.3", 0.3, -1, flat}};
    for (size_t k = 0; k < DK_COUNT(kernels); k++) {
        assert_near(velocity_error(scope, &kernels[k], "size: [1, 1], cells: [14, 15]" WALLS, true), 0, 0.002);
        assert_near(
            velocity_error(scope, &kernels[k], "size: [1, 1], cells: 15, boundary: [periodic, reflecting]", false), 0,
            0.002);
        assert_near(velocity_error(scope, &kernels[k], MESH("square-41.msh", 2), false), 0, 0.002);
    }
}

/* The transform of W at 2 pi, from the rate at which a small wave along x decays on a periodic unit box. */
static double response(dk_scope *scope, const char *domain, int degree, const char *model, double end)
{
    double amplitudes[2];
    for (int with = 0; with < 2; with++) {
        const dkdg_report *report =
            run(scope,
                "{domain: {%s}, model: {particles: 1e20, initial: 1 + 1e-4*cos(2*pi*x), %s}, space: {degree: %d},"
                "time: {end: %g, steps: 10, scheme: midpoint}, observables: {f: cos(2*pi*x)}, reference: none,"
                "ensemble: {estimator: control-variate, paths: 2}}",
                domain, with ? model : "potential: 0", degree, end);
        assert_true(is_quiet(report));
        amplitudes[with] = result(report, "means/f/value");
    }
    return log(amplitudes[0] / amplitudes[1]) / (4 * M_PI * M_PI * end);
}

TEST(a_small_wave_decays_as_the_kernels_transform_says)
{
    const double k = 2 * M_PI;
    const struct {
        const char *domain, *model;
        int degree;
        double transform;
    } cases[] = {/* Half a period ends inside a cell; and a prime is padded. */
                 {"size: 1, cells: 15", "interaction: abs(x)", 3, -4 / (k * k)},
                 {"size: 1, cells: 47", "interaction: abs(x) < 0.13", 2, 2 * sin(0.13 * k) / k},
                 /* Fresnel's C(sqrt 2) is 0.528892. */
                 {"size: 1, cells: 16", "interaction: 0.1/sqrt(abs(x))", 3, 0.2 * 0.5288916},
                 {"size: 1, cells: 16", "interaction: -log(abs(2*sin(pi*x)))", 3, 0.5},
                 {"size: 1, cells: 4", "interaction: exp(-abs(x)/0.002)/0.004", 7, 1 / (1 + k * k * 4e-6)},
                 {"size: [1, 1], cells: [10, 3]", "interaction: exp(-" R "/0.03)/" R, 3, k / sqrt(k * k + 1 / 9e-4)},
                 {"size: [1, 1, 1], cells: [8, 1, 1]", "interaction: 100*exp(-400*(x^2 + y^2 + z^2))", 3,
                  100 * pow(M_PI / 400, 1.5) * exp(-k * k / 1600)},
                 {"size: 1, cells: 12", "coulomb: {strength: 7}", 3, 7 / (k * k)},
                 {"size: [1, 1], cells: [10, 2]", "coulomb: {strength: -7, screening: 3}", 3, -7 / (k * k + 9)},
                 {"size: [1, 1], cells: [10, 2], boundary: reflecting", "coulomb: {strength: 7}", 3, 7 / (k * k)},
                 {MESH("square-41.msh", 1), "coulomb: {strength: 7, screening: 1e-6}", 3, 7 / (k * k)},
                 {MESH("square-41.msh", 1), "interaction: 1e7/pi*exp(-1e7*(x^2 + y^2))", 3, 1},
                 {"size: 1, cells: 12", "interaction: cos(2*pi*x), coulomb: {strength: 7}", 3, 0.5 + 7 / (k * k)}};
    for (size_t i = 0; i < DK_COUNT(cases); i++) {
        const double found = response(scope, cases[i].domain, cases[i].degree, cases[i].model, 1e-3);
        assert_near(found / cases[i].transform, 1, strstr(cases[i].model, "1e7") ? 5e-3 : 3e-4);
    }
}

/* An odd kernel carries a wave along, and which way tells x - y from y - x. */
TEST(the_grid_agrees_with_low_rank_on_a_kernel_that_is_not_even)
{
    static const char *const domains[] = {"size: [1, 1], cells: 8", ("size: [1, 1], cells: 8" WALLS),
                                          "shape: disk, radius: 0.6, cells: 5"};
    for (size_t k = 0; k < DK_COUNT(domains); k++) {
        const dkdg_report *reports[2];
        for (int grid = 0; grid < 2; grid++)
            reports[grid] = run(
                scope,
                "{domain: {%s}, model: {particles: 1e14, initial: 2 + sin(2*pi*x) + cos(2*pi*y), interaction: "
                "sin(2*pi*x + 1)/2 "
                "+ sin(2*pi*y)/3}, space: {degree: 3, interaction: %s}, time: {end: 0.01, steps: 8, scheme: midpoint},"
                "observables: {f: cos(2*pi*x) + sin(2*pi*y)}, ensemble: {estimator: linear-noise}}",
                domains[k], grid ? "grid" : "low-rank");
        assert_near(result(reports[1], "means/f/value") / result(reports[0], "means/f/value"), 1, 2e-4);
        assert_near(moment(reports[1], "f^2") / moment(reports[0], "f^2"), 1, 2e-4);
    }
}

/* With gamma = sigma + rho W(k), the variance of a wave is sigma (1 - exp(-2 k^2 gamma t)) / (2 gamma). */
TEST(every_estimator_has_the_variance_of_a_jumping_kernel)
{
    static const char *const variants[] = {
        "ensemble: {estimator: linear-noise}",
        "ensemble: {estimator: linear-noise}, space: {degree: 3, method: cg}",
        "ensemble: {estimator: control-variate, paths: 64}",
        "ensemble: {estimator: control-variate, paths: 64}, compute: {precision: single}",
        "ensemble: {estimator: control-variate, paths: 64}, space: {degree: 3, positivity: true}",
        "ensemble: {estimator: linear-noise}, space: {degree: 3, method: dg-penalty-free}",
        "ensemble: {estimator: multilevel, levels: 2, paths: 256}",
        "ensemble: {paths: 4000}"};
    const double gamma = 0.5 + 6 * sin(1) / (2 * M_PI), variance = 0.5 * (1 - exp(-2 * gamma)) / (2 * gamma);
    for (size_t k = 0; k < DK_COUNT(variants); k++) {
        const dkdg_report *report = run(
            scope,
            "{domain: {cells: 12}, model: {particles: 1e9, interaction: 3*(abs(x) < 1)}, time: {end: 1, steps: 100, "
            "scheme: midpoint}, observables: {f: sin(x)}, reference: %s, %s%s}",
            k ? "none" : "converged", variants[k], strstr(variants[k], "space") ? "" : ", space: {degree: 3}");
        assert_true(is_quiet(report));
        assert_near(moment(report, "f^2"), variance, SIGMAS * moment_error(report, "f^2") + 3e-4 * variance);
        if (!k)
            assert_near(result(report, "moments/f^2/reference"), variance, 1e-7);
        if (strstr(variants[k], "control"))
            assert_true(result(report, "moments/f^2/variance_reduction") > 1e4);
    }
}

TEST(a_kinked_kernel_between_walls_converges_at_twice_the_degree)
{
    for (int degree = 1; degree <= 2; degree++) {
        double means[3];
        for (int level = 0; level < 3; level++)
            means[level] = result(run(scope,
                                      "{domain: {size: 1, cells: %d, boundary: reflecting}, model: {particles: 1e20, "
                                      "initial: 1 + x, interaction: "
                                      "-2*exp(-abs(x)/0.3)}, space: {degree: %d}, time: {end: 0.1, steps: 400, scheme: "
                                      "midpoint}, observables: "
                                      "{f: cos(pi*x)}, ensemble: {paths: 1}}",
                                      16 << level, degree),
                                  "means/f/value");
        assert_true(log2(fabs((means[0] - means[1]) / (means[1] - means[2]))) > 2 * degree - 0.4);
    }
}

TEST(pairs_are_summed_as_by_brute_force)
{
    enum { COUNT = 300 };
    static const char *const domains[] = {
        "size: [1, 1], cells: 4", "size: [1, 1], cells: 4, boundary: [reflecting, periodic]", MESH("square-41.msh", 0)};
    dk_point points[COUNT];
    for (size_t i = 0; i < COUNT; i++)
        points[i] = (dk_point){{dk_scrambled(2 * i), dk_scrambled(2 * i + 1)}};
    for (size_t k = 0; k < DK_COUNT(domains); k++) {
        const dk_problem *problem = problem_of(scope,
                                               "{domain: {%s}, model: {particles: %d, interaction: 'max(1 - " R
                                               "/0.15, 0)^2'}, ensemble: {estimator: particles}}",
                                               domains[k], COUNT);
        dk_pair_lists lists;
        assert_true(problem->interactions->in_pairs);
        assert_ok(scope, dk_pair_lists_create(scope, problem, COUNT, &lists));
        assert_true(k == 2 || dk_site_count(lists.boxes) >= 25);
        dk_sort_particles(&problem->mesh, COUNT, points, NULL, &lists);
        for (size_t i = 0; i < COUNT; i++) {
            dk_point sum = dk_pair_gradient(&problem->mesh, problem->interactions, &lists, points, points[i]);
            for (size_t j = 0; j < COUNT; j++)
                if (j != i)
                    sum = dk_point_add(
                        sum, -1,
                        dk_expr_gradient(&problem->settings->kernels->w,
                                         dk_nearest_image(&problem->mesh, dk_point_add(points[i], -1, points[j]))));
            assert_near(sqrt(dk_point_dot(sum, sum)), 0, 1e-9);
        }
    }
}

TEST(particles_agree_with_the_scheme_for_a_soft_core)
{
    const dkdg_report *reports[2];
    for (int particles = 0; particles < 2; particles++)
        reports[particles] =
            run(scope,
                "{domain: {size: 1, cells: 24, boundary: reflecting}, model: {particles: 120, initial: 1 + "
                "0.9*cos(pi*x), interaction: "
                "'5*max(1 - abs(x)/0.1, 0)^2'}, space: {degree: 2}, time: {end: 0.04, steps: 40}, observables: {f: "
                "cos(pi*x)},"
                "ensemble: {estimator: %s, paths: 400}}",
                particles ? "particles" : "linear-noise");
    assert_true(isnan(result(reports[1], "interaction/rank")));
    /* Without the interaction the mean would be 0.369, some thirty standard errors away. */
    assert_near(result(reports[1], "means/f/value"), result(reports[0], "means/f/value"),
                SIGMAS * result(reports[1], "means/f/stderr"));
    assert_near(moment(reports[1], "f^2"), moment(reports[0], "f^2"), SIGMAS * moment_error(reports[1], "f^2"));
}

TEST(what_cannot_work_is_refused_by_name)
{
    static const char *const cases[][2] = {
        {"interaction: 1/abs(x)}", "model.interaction: is not integrable"},
        {"interaction: (0.1/x)^12}", "model.interaction: is not integrable"},
        {"interaction: sqrt(x)}", "model.interaction: is not finite"},
        {"interaction: abs(x) < 1}, reference: particles", "W jumps at the displacement"},
        {"interaction: -log(abs(x))}, ensemble: {estimator: particles}", "has a pole at the displacement x = 0"},
        {"interaction: sqrt(abs(abs(x) - 1))}, ensemble: {estimator: particles}", "has a pole"},
        {"coulomb: {strength: 1}}, ensemble: {estimator: particles}", "cannot be simulated with model.coulomb"},
        {"coulomb: {strength: 1}}, ensemble: {estimator: exact}", "does not cover model.coulomb"},
        {"coulomb: {screening: 1}}", "model.coulomb.strength: this key is required"},
        {"interaction: abs(x) < 1}, space: {interaction: low-rank}", "too rough or too narrow for low-rank"},
        {"interaction: abs(x) < 1}, time: {end: 1, steps: 1, substeps: bound}", "only a low-rank force has a bound"},
        {"interaction: 1e7*(abs(x) < 1)}", "take more steps"}};
    for (size_t k = 0; k < DK_COUNT(cases); k++)
        assert_contains(refusal(scope, "{domain: {}, observables: {f: x}, model: {particles: 99, %s%s}", cases[k][0],
                                strstr(cases[k][0], "time") ? "" : ", time: {end: 1, steps: 1}"),
                        cases[k][1]);
}

static size_t substeps_of(dk_scope *scope, const char *model, const char *substeps)
{
    return stepper_of(scope,
                      problem_of(scope, "{domain: {cells: 64}, model: {%s}, time: {end: 2, steps: 40, substeps: %s}}",
                                 model, substeps))
        ->substeps;
}

TEST(sub_steps_follow_the_velocities_that_occur)
{
    const char *repelling = "particles: 1e8, interaction: 30*cos(x)",
               *clustering = "particles: 1e4, interaction: -30*cos(x)";
    assert_int_equal(substeps_of(scope, repelling, "bound"), 51);
    assert_in_range(substeps_of(scope, repelling, "auto"), 1, 2);
    assert_int_equal(substeps_of(scope, repelling, "7"), 7);
    /* Only the noise makes these cluster, and then they do reach the bound's speeds. */
    assert_int_equal(substeps_of(scope, clustering, "auto"), 51);
    assert_int_equal(substeps_of(scope, "particles: 1e8, interaction: 4*cos(x)", "auto"), 7);
}

RUN_TESTS(CASE(a_rough_kernels_force_matches_direct_quadrature),
          CASE(a_small_wave_decays_as_the_kernels_transform_says),
          CASE(the_grid_agrees_with_low_rank_on_a_kernel_that_is_not_even),
          CASE(every_estimator_has_the_variance_of_a_jumping_kernel),
          CASE(a_kinked_kernel_between_walls_converges_at_twice_the_degree), CASE(pairs_are_summed_as_by_brute_force),
          CASE(particles_agree_with_the_scheme_for_a_soft_core), CASE(what_cannot_work_is_refused_by_name),
          CASE(sub_steps_follow_the_velocities_that_occur))
