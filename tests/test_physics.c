#include "support.h"

/* Under the Gibbs density exp(2 r^2) on the unit disk, r^2 has mean 0.6565 and variance 0.0690. The mesh is a polygon
 * whose r^2 falls short by 0.13%, which the tolerances allow for. */
TEST(the_disk_reaches_the_gibbs_state)
{
    const char *config =
        "domain: {shape: disk, cells: 12}, space: {degree: 2}, time: {end: 30, steps: 100, scheme: midpoint},"
        "observables: {f: x^2 + y^2}, model: {diffusivity: 0.0625, potential: -0.125*(x^2 + y^2), particles:";
    const dkdg_report *exact = run(scope, "{%s 1e7}, ensemble: {estimator: exact}}", config);
    assert_near(result(exact, "means/f/value"), 0.6565, 1.5e-3);
    assert_near(moment(exact, "f^2"), 0.0690, 2e-4);
    const dkdg_report *sampled = run(scope, "{%s 1e7}, ensemble: {estimator: control-variate, paths: 64}}", config);
    assert_near(moment(sampled, "f^2"), moment(exact, "f^2"), SIGMAS * moment_error(sampled, "f^2"));
}

TEST(an_interaction_changes_the_relaxation_rate)
{
    const char *const spaces[] = {"domain: {cells: 16}, space: {degree: 2}",
                                  "domain: {cells: 16}, space: {degree: 2, method: cg}",
                                  "domain: {cells: 12}, space: {degree: 3, method: dg-penalty-free}",
                                  "domain: {size: [2*pi, 3], cells: [12, 1]}, space: {degree: 2}",
                                  "domain: {size: [2*pi, 3, 3], cells: [12, 1, 1]}, space: {degree: 2}"};
    for (size_t k = 0; k < DK_COUNT(spaces); k++) {
        const double lambda = k % 2 ? -2 : 0.8, kappa = 0.5 - lambda / 2,
                     expected = 0.5 * (1 - exp(-2 * kappa)) / (2 * kappa);
        const char *config = dk_format(
            scope,
            "%s, model: {particles: 1e10, interaction: %g*(1 - cos(x))}, time: {end: 1, steps: 25, scheme: midpoint},"
            "observables: {f: cos(x)}",
            spaces[k], lambda);
        const dkdg_report *controlled = run(scope, "{%s, ensemble: {estimator: control-variate, paths: 32}}", config);
        assert_near(result(controlled, "interaction/rank"), 2, 0);
        assert_near(moment(controlled, "f^2"), expected, SIGMAS * moment_error(controlled, "f^2") + 5e-4 * expected);
        assert_true(result(controlled, "moments/f^2/variance_reduction") > 1e3);
        const dkdg_report *plain = run(scope, "{%s, ensemble: {paths: %d}}", config, k ? 64 : 20000);
        assert_near(moment(plain, "f^2"), expected, SIGMAS * expected * sqrt(2 / result(plain, "paths")));
    }
}

TEST(splitting_keeps_midpoint_second_order)
{
    double means[3];
    for (int k = 0; k < 3; k++)
        means[k] = result(run(scope,
                              "{domain: {cells: 12}, model: {particles: 1e30, initial: 2 + sin(x), interaction: "
                              "-cos(x), potential: sin(2*x)},"
                              "space: {degree: 3}, time: {end: 1, steps: %d, scheme: midpoint}, observables: {f: "
                              "sin(x)}, ensemble: {paths: 1}}",
                              20 << k),
                          "means/f/value");
    assert_near((means[0] - means[1]) / (means[1] - means[2]), 4, 0.2);
}

/* The particles' step is of first order, and N = 400 leaves both with errors of order 1/N: 2% covers those. */
TEST(interacting_runs_agree_with_simulated_particles)
{
    const char *const cases[][3] = {{"size: 2*pi, cells: 8", "1.5*(1 - cos(x))", "0.3*sin(x)"},
                                    {"size: 2, cells: 6, boundary: reflecting", "0.7*x^2", "0"}};
    for (size_t k = 0; k < DK_COUNT(cases); k++) {
        const char *config = "{domain: {%s}, model: {particles: 400, initial: 2 + cos(x), interaction: %s, potential: "
                             "%s}, space: {degree: 2},"
                             "time: {end: 0.5, steps: 40, scheme: midpoint}, observables: {f: cos(x)}, reference: %s,"
                             "ensemble: {estimator: control-variate, paths: 2000}}";
        const dkdg_report *report = run(scope, config, cases[k][0], cases[k][1], cases[k][2], "particles");
        const double allowed =
            SIGMAS * hypot(moment_error(report, "f^2"), result(report, "moments/f^2/reference_stderr")) +
            0.02 * moment(report, "f^2");
        assert_near(result(report, "moments/f^2/error"), 0, allowed);
        assert_true(fabs(moment(run(scope, config, cases[k][0], "0", cases[k][2], "none"), "f^2") -
                         moment(report, "f^2")) > allowed);
    }
}

TEST(smooth_kernels_compress_on_any_mesh)
{
    const char *const cases[][2] = {{"size: 10", "exp(-x^2)"},
                                    {"size: 2, boundary: reflecting", "1/(1 + 4*x^2)"},
                                    {"shape: disk, cells: 3", "exp(-x^2 - y^2)"}};
    for (size_t k = 0; k < DK_COUNT(cases); k++) {
        const dk_low_rank *kernel =
            &problem_of(scope, "{domain: {%s}, model: {interaction: %s}, space: {interaction: low-rank}}", cases[k][0],
                        cases[k][1])
                 ->interactions->low_rank;
        assert_in_range(kernel->rank, 10, 120);
        assert_near(kernel->error, 0, 1e-5);
    }
}

TEST(exclusion_has_variance_rho_times_one_minus_rho)
{
    for (int tenths = 1; tenths <= 9; tenths += 4) {
        const double rho = tenths / 10.0;
        const dkdg_report *report =
            run(scope,
                "{domain: {cells: 12}, model: {particles: 1e6, initial: %g, normalize: false, mobility: rho*(1 - rho)},"
                "space: {degree: 2}, time: {end: 12, steps: 30, scheme: midpoint}, observables: {f: cos(x)}, ensemble: "
                "{paths: 30000}}",
                rho);
        assert_near(moment(report, "f^2"), M_PI * rho * (1 - rho), SIGMAS * moment_error(report, "f^2"));
    }
}

TEST(the_variance_is_right_beside_walls_and_on_a_graded_mesh)
{
    const dkdg_report *wall = run(scope, "{domain: {size: 1, cells: 24, boundary: reflecting}, model: {particles: 1e7, "
                                         "initial: 1 + x}, space: {degree: 3},"
                                         "time: {end: 0.02, steps: 200, scheme: midpoint}, observables: {f: "
                                         "exp(-100*x^2)}, ensemble: {estimator: control-variate, paths: 1000}}");
    assert_near(result(wall, "moments/f^2/error"), 0, SIGMAS * moment_error(wall, "f^2") + 1e-5 * moment(wall, "f^2"));

    /* Each cell is 1.4 times its neighbour: the largest is 2,300 times the smallest. */
    enum { CELLS = 24 };
    dk_text file = {.scope = scope};
    dk_text_add(&file, "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n%d\n", CELLS + 1);
    for (int i = 0; i <= CELLS; i++)
        dk_text_add(&file, "%d %.17g 0 0\n", i + 1, (pow(1.4, i) - 1) / (pow(1.4, CELLS) - 1));
    dk_text_add(&file, "$EndNodes\n$Elements\n%d\n", CELLS);
    for (int i = 1; i <= CELLS; i++)
        dk_text_add(&file, "%d 1 0 %d %d\n", i, i, i + 1);
    dk_text_add(&file, "$EndElements\n");
    const dkdg_report *graded =
        run(scope,
            "{domain: {shape: file, file: '%s'}, model: {particles: 1e10}, space: {degree: 3},"
            "time: {end: 0.1, steps: 50, scheme: midpoint}, observables: {f: cos(pi*x)}, ensemble: {paths: 20000}}",
            scratch_file(scope, file.data));
    assert_near(moment(graded, "f^2"), (1 - exp(-0.1 * M_PI * M_PI)) / 2, SIGMAS * moment_error(graded, "f^2"));
    assert_near(result(graded, "diagnostics/mass_drift"), 0, 1e-12);
}

TEST(upwinding_keeps_negative_mass_far_below_cg)
{
    const dkdg_report *report =
        run(scope, "{domain: {cells: 128}, model: {particles: 250, diffusivity: 0.001, potential: 24*cos(x)}, space: "
                   "{penalty: 20},"
                   "time: {end: 0.1, steps: 400}, ensemble: {paths: 256}, study: [space.method: [dg, cg]]}");
    const double continuous = dkdg_report_number(report, "/cases/1/diagnostics/negative_mass");
    assert_near(continuous, 0.03, 0.015);
    assert_near(result(report, "diagnostics/negative_mass"), 0, continuous / 30);
}

RUN_TESTS(CASE(the_disk_reaches_the_gibbs_state), CASE(an_interaction_changes_the_relaxation_rate),
          CASE(splitting_keeps_midpoint_second_order), CASE(interacting_runs_agree_with_simulated_particles),
          CASE(smooth_kernels_compress_on_any_mesh), CASE(exclusion_has_variance_rho_times_one_minus_rho),
          CASE(the_variance_is_right_beside_walls_and_on_a_graded_mesh),
          CASE(upwinding_keeps_negative_mass_far_below_cg))
