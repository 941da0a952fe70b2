"""Awkward problems. Each result is right within its stated error, or comes with a message that names the cause."""

import unittest
from math import cos, exp, expm1, pi, sqrt

from driver import MESHES, Case, grid, problem, together, write_msh

SETTLED = {"end": 20, "steps": 200}
MIDPOINT = {"scheme": "midpoint"}
SQUARE, CUBE = {"size": [1, 1], "cells": 6}, {"size": [1, 1, 1], "cells": 2}
COSINE = -expm1(-(pi**2) / 10) / 2  # the variance of cos(pi x) at the default time


class Forces(Case):
    def test_a_jump_is_named_with_its_size_and_place(self):
        for domain, potential, words in (
            ({}, "if(x > 0.5, 1, 0)", "jumps by 1 at x = 0.5."),
            ({}, "x + 0.01*(x > 0.51)", "jumps by 0.01 at x = 0.51."),
            ({"origin": 1e9}, "floor(2*(x - 1e9) + 0.75)*(x < 1e9 + 0.3)*2", "jumps by 2 at x = 1000000000."),
            (SQUARE, "x > y", "jumps by 1 at"),
            (SQUARE, "(x - 0.3)^2 + (y - 0.4)^2 < 1e-6", "jumps by 1 at x = 0."),
            (CUBE, "3*(z < 0.3)", "z = 0.3."),
        ):
            for command in ("run", "check"):
                self.assertIn(words, self.attempt(problem(domain=domain, potential=potential), command=command)[1])

    def test_an_unresolved_potential_is_named_and_kept_with_the_results(self):
        for potential, words in (
            ("tanh((x - 0.5)/2e-4)/2", "does not resolve model.potential at x = 0."),
            ("3*exp(-((x - 0.51)/1e-5)^2)", "does not resolve model.potential at x = 0.5"),
            ("1000*x", "at x = 0.015625, where the cell Péclet number is 62.5"),
            ("1e5*(x - 0.515)^2", "steep density that model.potential makes at x = 0.5"),
        ):
            case, messages = self.attempt(problem(potential=potential, time=SETTLED))
            self.assertIn(words, messages)
            self.assertNotIn("few particles", messages)
            self.assertIn(words, case["warnings"][0])

    def test_kinks_walls_and_steep_tails_are_right_and_quiet(self):
        for potential, degree, mean in (
            ("2*abs(x - 0.5)", 2, 0.5),
            ("if(0 < x < 1, x, 1000)", 2, 0.5 - 1 / expm1(2)),
            ("if(x > 0.51, 5*(x - 0.51), 0)", 2, (0.51**2 / 2 + 0.061 - 0.11 * exp(-4.9)) / (0.51 - expm1(-4.9) / 10)),
            ("1e12 + x", 2, 0.5 - 1 / expm1(2)),
        ):
            case, messages = self.attempt(problem(potential=potential, degree=degree, time=SETTLED))
            self.assertEqual(messages, "")
            self.assert_within(case["means"]["f"], mean, 1e-4)

    def test_few_particles_matter_only_where_they_are_felt(self):
        trap = {"potential": "x^2/2", "initial": "exp(-x^2/2)", "diffusivity": 1, "particles": 1e9, "degree": 3}
        trap |= {"domain": {"size": 16, "origin": -8, "cells": 64}, "time": {"end": 1, "steps": 100, **MIDPOINT}}
        for estimator in ("exact", "control-variate"):
            case, messages = self.attempt(problem(**trap, estimator=estimator, ensemble={"paths": 64}))
            self.assertEqual(messages, "")
            self.assert_within(case["moments"]["f^2"], -expm1(-2), 1e-4)
        self.assertGreater(case["diagnostics"]["negative_path_fraction"], 0)
        self.assertIn("few particles", self.attempt(problem("(1 + tanh(2*(x - 7)))/2", **trap))[1])

    def test_a_negative_mean_density_is_not_blamed_on_the_particles(self):
        messages = self.attempt(problem("x^8", initial="x < 0.3", domain={"cells": 4}, time={"end": 1e-3}))[1]
        self.assertIn("does not resolve model.initial", messages)
        self.assertNotIn("few particles", messages)

    def test_a_density_past_the_mobilitys_range_is_named(self):
        exclusion = {"normalize": False, "estimator": "monte-carlo", "ensemble": {"paths": 2}, "time": SETTLED}
        for mobility in ("rho*(1 - rho)", "max(0, rho*(1 - rho))"):
            messages = self.attempt(problem(**exclusion, initial=0.5, mobility=mobility, potential="2*x"))[1]
            self.assertIn(
                "drives the density to 2.04 at x = 0.015625, past the range in which model.mobility", messages
            )
            self.assertEqual(self.attempt(problem(**exclusion, initial=0.5, mobility=mobility, potential="x/2"))[1], "")
        messages = self.attempt(problem(**exclusion, initial="2*x", mobility="rho*(1 - rho)"))[1]
        self.assertIn("model.initial reaches", messages)

    def test_an_interaction_is_never_dropped(self):
        """Each kernel has a feature that no probe would find. Its transform adds to the diffusivity."""
        wave = {
            "initial": "1 + 0.01*cos(2*pi*x)",
            "particles": 1e20,
            "degree": 3,
            "estimator": "monte-carlo",
            "ensemble": {"paths": 2},
        }
        time = {"end": 0.01, "steps": 20, "scheme": "midpoint"}
        line, square = {"boundary": "periodic", "cells": 8}, {"boundary": "periodic", "size": [1, 1], "cells": [8, 1]}
        for domain, kernel, transform in (
            (line, "2500*(abs(x) < 1e-4)", 0.5),
            (line, "cos(2*pi*x) + exp(-(x/1e-6)^2)/2e-6/sqrt(pi)", 1),
            (line, "exp(-((abs(x) - 0.5)/1e-7)^2)/2e-6/sqrt(pi)", -0.05),
            (square, "3/pi/0.002^2*max(0, 1 - sqrt(x^2 + y^2)/0.002)^2", 0.5),
        ):
            case, messages = self.attempt(problem("cos(2*pi*x)", domain=domain, time=time, interaction=kernel, **wave))
            self.assertEqual((messages, case["interaction"]["method"]), ("", "grid"))
            self.assert_within(case["means"]["f"], 0.005 * exp(-0.04 * pi**2 * (0.5 + transform)), 3e-7)
        case, messages = self.attempt(problem(interaction="exp(-(x/0.1)^2)/10", **wave))
        self.assertEqual((messages, case["interaction"]["rank"] > 5), ("", True))

    def test_too_few_sub_steps_are_noticed(self):
        sampled = {"estimator": "monte-carlo", "ensemble": {"paths": 40}, "domain": {"boundary": "periodic"}}
        for model, words in (
            (
                {"interaction": "2000*(abs(x) < 0.002)"},
                "even without noise, model.interaction moves the density too fast",
            ),
            ({"interaction": "-9*cos(2*pi*x)", "particles": 1e4}, "on path"),
        ):
            config = problem(**model, **sampled)
            messages = self.attempt(config, "--set", "time.substeps=1", status=1)[1]
            self.assertIn(words, messages)
            self.assertIn("Set time.substeps to", messages)
            self.assertGreater(self.attempt(config)[0]["interaction"]["substeps"], 1)

    def test_a_collapse_is_called_that(self):
        """The critical strength is -8 pi times the diffusivity. In the last case only the noise starts it."""
        peak = {"domain": {**SQUARE, "cells": 12}, "initial": "exp(-40*((x - 0.5)^2 + (y - 0.5)^2))", "degree": 2}
        sampled = {"estimator": "monte-carlo", "ensemble": {"paths": 2}, "time": {"end": 0.05, "steps": 25}}
        self.assertEqual(self.attempt(problem(coulomb={"strength": -5}, **peak, **sampled))[1], "")
        uniform = {"domain": {**SQUARE, "cells": 6}, "particles": 1e5}
        for config in (
            problem(coulomb={"strength": -30}, **peak, **sampled),
            problem(coulomb={"strength": -150}, **uniform, **sampled),
        ):
            self.assertIn("model.coulomb makes the density collapse", self.attempt(config, status=None)[1])

    def test_an_unresolved_cluster_is_not_blamed_on_the_step(self):
        line = {"domain": {"boundary": "periodic", "cells": 16}, "estimator": "monte-carlo", "ensemble": {"paths": 2}}
        for model in (
            {"interaction": "-1e4*(abs(x) < 1e-4)"},
            {"interaction": "-exp(-abs(x)/0.05)", "diffusivity": 1e-3, "time": {"end": 3}},
        ):
            self.assertIn(
                "model.interaction makes the density collapse", self.attempt(problem(**line, **model), status=1)[1]
            )

    def test_a_constant_in_the_kernel_changes_nothing(self):
        plain, raised = (
            self.attempt(
                problem(interaction=f"{level} + (abs(x) < 0.1)", estimator="monte-carlo", ensemble={"paths": 2})
            )[0]
            for level in (0, 1e12)
        )
        self.assertAlmostEqual(raised["moments"]["f^2"]["value"] / plain["moments"]["f^2"]["value"], 1, 8)

    def test_a_tolerance_that_is_not_met_is_said(self):
        mesh = {"file": str(MESHES / "square-41.msh"), "shape": "file"}
        config = problem(
            domain=mesh,
            interaction="x^2 + y^2 < 0.04",
            interaction_tolerance=1e-12,
            estimator="linear-noise",
            time={"end": 1e-3, "steps": 1},
        )
        case, messages = self.attempt(config)
        self.assertIn("model.interaction_tolerance of 1e-12 is not met", messages)
        self.assertLess(case["interaction"]["error"], 1e-3)


class References(Case):
    def test_closed_forms_are_right_to_their_stated_errors(self):
        peak = "exp(-((x - 0.4)^2 + (y - 0.5)^2)/1e-12)"
        from_a_point = (1 + cos(0.8 * pi) * exp(-0.2 * pi**2)) / 2 - cos(0.4 * pi) ** 2 * exp(-0.1 * pi**2)
        wide = {"size": 20, "origin": -10, "cells": 100}
        for config, moment, value in (
            (problem("cos(pi*x)", domain=SQUARE, initial=peak), "f^2", from_a_point),
            (problem("cos(pi*x)", domain=SQUARE, initial=peak, particles=100), "f^2", from_a_point),
            (problem("exp(2*x)", domain=wide, initial="exp(-2*x^2)", time={"end": 0.2}), "f^2", exp(2.8) * expm1(0.8)),
            (problem("x < 0.3", time={"end": 1e-7}), "f^2", sqrt(1e-7 / pi)),
            (problem("cos(pi*x)", time={"end": 1e-10}), "f^2", -expm1(-(pi**2) * 1e-10) / 2),
            (problem(domain={"origin": 1e4}, particles=1000, time=SETTLED, moments=["f^4"]), "f^4", 1 / 48 - 1 / 120e3),
            (problem("1e15 + cos(pi*x)"), "f^2", COSINE),
        ):
            entry = self.attempt(config)[0]["moments"][moment]
            self.assert_within(entry, value, 1e-9 * value, "reference")
            self.assertLess(entry["reference_stderr"], 1e-4 * value)

    def test_a_ball_has_a_closed_form(self):
        ball = "(x - 0.5)^2 + (y - 0.5)^2 + (z - 0.5)^2 < 0.04"
        entry = self.attempt(problem(ball, domain=CUBE, time={"end": 1e-3, "steps": 1}))[0]["moments"]["f^2"]
        # Its volume, less the mean overlap with a copy that is moved by a Gaussian of variance 2 t in each axis.
        spread = sqrt(2e-3)
        self.assert_within(entry, pi * sqrt(2 / pi) * (0.04 * 2 * spread - 8 * spread**3 / 12), 1e-8, "reference")
        self.assertLess(entry["reference_stderr"], 1e-6)

    def test_a_reference_that_cannot_settle_says_so(self):
        case, messages = self.attempt(problem("x < 0.3", time={"end": 1e-13}))
        self.assertIn("only good to about", messages)
        self.assert_within(case["moments"]["f^2"], sqrt(1e-13 / pi), 0, "reference")

    def test_particles_are_counted_by_the_true_mass(self):
        config = problem("cos(pi*x)", domain={"cells": 2}, initial="1 + 3*x^2", normalize=False, particles=4e4)
        projected = self.attempt(config)[0]["moments"]["f^2"]["reference"]
        self.assert_within(
            self.attempt(config, "--set", "space.data=interpolate")[0]["moments"]["f^2"], projected, 1e-12, "reference"
        )

    def test_nodes_that_miss_a_feature_say_so(self):
        for f, initial, name in (
            ("abs(x - 0.51) < 1e-3", 1, "observables.f"),
            ("abs(x - 0.5) < 1e-3", 1, "observables.f"),
            ("x", "1 + 1000*(abs(x - 0.51) < 1e-3)", "model.initial"),
            ("x < 0.51", "1 + (x < 0.3)", None),
            ("sin(x)^2 + cos(x)^2", 1, None),
        ):
            config = problem(f, initial=initial, more={"reference": "none"})
            self.assertRegex(
                self.attempt(config, "--set", "space.data=interpolate")[1],
                f"nodes do not resolve {name}" if name else "^$",
            )

    def test_placement_keeps_edges_and_peaks(self):
        start = {
            "time": {"end": 1e-12, "steps": 1},
            "estimator": "particles",
            "ensemble": {"paths": 2},
            "more": {"reference": "none"},
        }
        disc = "(x - 0.31)^2 + (y - 0.43)^2 < 1e-8"
        for domain, initial, f, share in (
            (CUBE, "0.2 + (x < 0.3)", "x < 0.3", 0.72),
            (SQUARE, f"1 + ({disc})/(pi*1e-8)", "(x - 0.31)^2 + (y - 0.43)^2 < 2e-8", 0.5),
            ({"shape": "file", "file": str(MESHES / "square-41.msh")}, f"1 + ({disc})/(pi*1e-8)", disc, 0.5),
        ):
            case = self.attempt(problem(f, domain=domain, initial=initial, particles=125000, **start))[0]
            self.assert_within(case["means"]["f"], share, 0.006)

    def test_the_particles_time_step_is_small_and_allowed_for(self):
        # An Ornstein-Uhlenbeck process, whose variance Euler's steps of 1/2 would raise by a third.
        trap = {"domain": {"size": 16, "origin": -8}, "potential": "x^2/2", "initial": "exp(-x^2/2)", "diffusivity": 1}
        trap |= {"particles": 20, "time": {"end": 2, "steps": 4}, "ensemble": {"paths": 20000}}
        case = self.attempt(problem(**trap, more={"reference": "particles"}))[0]
        self.assert_within(case["moments"]["f^2"], -expm1(-4), 0, "reference")
        self.assertLess(case["moments"]["f^2"]["reference_stderr"], 0.015)
        self.assertGreater(case["reference_substeps"], 0)

        case, messages = self.attempt(problem(**trap, estimator="particles"))
        self.assertIn("the particles' time step moves f^2", messages)
        self.assert_within(case["moments"]["f^2"], 4 / 3 * (1 - 0.25**4))
        self.assertAlmostEqual(case["moments"]["f^2"]["time_error"], 4 / 3 + expm1(-4), delta=0.05)

    def test_an_error_bar_of_zero_is_doubted_unless_the_observable_is_constant(self):
        few = {"particles": 4, "estimator": "particles", "ensemble": {"paths": 32}, "time": {"end": 1e-4, "steps": 1}}
        self.assertIn("was the same on every path", self.attempt(problem("x < 0.5", **few))[1])
        case, messages = self.attempt(problem("x < 3", **few))
        self.assertEqual((messages, case["moments"]["f^2"]["value"], case["means"]["f"]["value"]), ("", 0, 1))

    def test_time_error_follows_the_order_that_it_finds(self):
        for f, moment, scheme, steps, cells in (
            ("x < 0.5", "f^2", "euler", 100, 256),
            ("cos(pi*x)", "f^2", "euler", 20, 16),
            ("cos(pi*x)", "f^2", "midpoint", 21, 16),
            ("x^2", "f^3", "midpoint", 10, 16),
        ):
            study = {"study": [{"domain.cells": [cells]}]}
            config = problem(f, degree=4, time={"steps": steps, "scheme": scheme}, moments=[moment], more=study)
            entry = self.attempt(config)[0]["moments"][moment]
            self.assertAlmostEqual(entry["time_error"] / entry["error"], 1, delta=0.03, msg=f"{f} {scheme}")


class Rounding(Case):
    def mesh(self, *axes):
        write_msh(self.folder / "mesh.msh", *grid(*axes))
        return {"shape": "file", "file": "mesh.msh"}

    def test_any_number_of_particles_keeps_its_skewness(self):
        for model in ({}, {"interaction": "cos(pi*x)/9"}, {"mobility": "rho^2"}):
            variances = []
            for particles in (1e10, 1e20, 1e30):
                config = problem(
                    "cos(pi*x)",
                    domain={"cells": 8},
                    initial="1 + x",
                    particles=particles,
                    **model,
                    estimator="control-variate",
                    ensemble={"paths": 1024},
                    moments=["f^2", "f^3"],
                )
                case, messages = self.attempt(config)
                self.assertEqual(messages, "")
                self.assertTrue(case["deviations"] or particles == 1e10)
                self.assert_within(case["moments"]["f^3"], 0, 10 / sqrt(particles) + 1e-14)
                variances.append(case["moments"]["f^2"])
            self.assert_within(variances[0], variances[2]["value"])
            self.assertAlmostEqual(variances[1]["value"], variances[2]["value"], delta=1e-9)

    def test_deviations_are_the_same_paths(self):
        more = {"output": {"samples": True, "fields": {"times": [0.1], "statistics": True}}}
        values = []
        for particles, deviations in ((1e12, False), (1e22, True)):
            config = problem(
                domain={"cells": 8},
                initial="1 + x",
                particles=particles,
                interaction="cos(pi*x)/9",
                estimator="monte-carlo",
                ensemble={"paths": 33},
                more=more,
            )
            case = self.attempt(config)[0]
            self.assertEqual(case["deviations"], deviations)
            values.append(
                (case["moments"]["f^2"]["value"], case["means"]["f"]["value"], case["diagnostics"]["min_density"])
            )
        for whole, deviation in zip(*values, strict=True):
            self.assertAlmostEqual(whole / deviation, 1, delta=1e-4)

    def test_single_precisions_bias_is_in_its_standard_error(self):
        config = problem("cos(2*pi*x)", domain={"cells": 64}, initial="1 + x", ensemble={"paths": 1024})
        exact = self.attempt(config)[0]["moments"]["f^2"]["value"]
        single = ["--set", "ensemble.estimator=control-variate", "--set", "compute.precision=single"]
        entry = self.attempt(config, "--set", "model.particles=1e18", *single)[0]["moments"]["f^2"]
        self.assert_within(entry, exact)
        self.assertLess(entry["stderr"], 1e-4 * exact)
        messages = self.attempt(
            config,
            *single,
            "--set",
            "ensemble.tolerance=1e-7",
            "--set",
            "model.particles=1e18",
            "--set",
            "ensemble.paths=99999",
        )[1]
        self.assertIn("below what rounding leaves", messages)

    def test_a_graded_mesh_is_right_in_either_precision(self):
        domain = self.mesh([0, *(2.0**-k for k in range(26, 3, -1)), *(k / 8 for k in range(1, 9))])
        for estimator, precision in (("exact", "double"), ("control-variate", "double"), ("control-variate", "single")):
            config = problem(
                "cos(pi*x)",
                domain=domain,
                degree=3,
                time=MIDPOINT,
                particles=1e20,
                estimator=estimator,
                ensemble={"paths": 64},
            )
            case, messages = self.attempt(config, "--set", f"compute.precision={precision}")
            self.assert_within(case["moments"]["f^2"], COSINE, 1e-5)
            self.assertLess(case["moments"]["f^2"]["stderr"], 1e-3)
            self.assertEqual("so this runs in double" in messages, precision == "single")

    def test_thin_cells_are_right_or_named(self):
        failures = 0
        for thickness in (1e-3, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10):
            domain = self.mesh([0, thickness, *(k / 8 for k in range(1, 9))], [0, 0.5, 1])
            case, messages = self.attempt(problem("cos(pi*x)", domain=domain, degree=3, time=MIDPOINT), status=None)
            if case:
                self.assert_within(case["moments"]["f^2"], COSINE, 1e-5)
            else:
                self.assertIn("is too thin", messages)
                failures += 1
        self.assertIn(failures, range(1, 6))

    def test_a_blow_up_fails_and_names_its_cause(self):
        config = problem(potential="1e4*x", time=SETTLED)
        self.assertRegex(
            self.attempt(config, "--set", "space.method=cg", status=1)[1], "blew up.*does not resolve model.potential"
        )


class Meshes(Case):
    def check(self, mesh, status=0):
        if not isinstance(mesh, str):
            write_msh(self.folder / "mesh.msh", *mesh)
        path = str(MESHES / mesh) if isinstance(mesh, str) else "mesh.msh"
        case, messages = self.attempt(
            problem(domain={"shape": "file", "file": path}, time={"end": 1e-6}), command="check", status=status
        )
        return case and [
            round(case[key], 9) for key in ("pieces", "volume", "periodic_facets", "wall_facets")
        ], messages

    def test_overlaps_are_refused_and_unglued_pieces_named(self):
        for dim, walls in ((1, 4), (2, 12), (3, 60)):
            first = grid(*[[0, 0.5, 1]] * dim)

            def beside(low, high, first=first, dim=dim):
                return together(first, grid([low, high], *[[0.2, 0.3]] * (dim - 1)))

            self.assertIn("overlap", self.check(beside(0.1, 0.11), status=2)[1])
            self.assertIn("overlap", self.check(beside(0.99, 2), status=2)[1])
            facts, messages = self.check(beside(1, 2))
            self.assertEqual(facts, [2, 1 + round(0.1 ** (dim - 1), 9), 0, walls])
            self.assertRegex(messages, "touch other cells .* at x = 1.* 2 pieces.*Coherence")
            self.assertIn("2 separate pieces", self.check(beside(1.1, 2))[1])
            self.assertEqual(self.check(first)[1], "")

    def test_what_gmsh_writes_is_read_or_named(self):
        self.assertEqual(self.check("square-22-parametric.msh"), ([1, 1, 3, 6], ""))
        self.assertEqual(self.check("square-refined.msh"), ([1, 1, 6, 12], ""))
        self.assertIn("MSH version 1", self.check("square-1.msh", status=2)[1])
        self.assertIn("mesh a .geo file", self.check("square.geo", status=2)[1])

    def test_a_periodic_boundary_that_matches_only_in_part_is_named(self):
        nodes, cells = grid([0, 1], [0, 0.3, 0.6, 1])
        nodes[6][1] = 0.7
        write_msh(self.folder / "half.msh", nodes, cells)
        with open(self.folder / "half.msh", "a") as file:
            file.write("$Periodic\n1\n1 2 1\nAffine 1 0 0 1 0 1 0 0 0 0 1 0 0 0 0 1\n0\n$EndPeriodic\n")
        facts, messages = self.check(str(self.folder / "half.msh"))
        self.assertEqual(facts, [1, 1, 1, 6])
        self.assertIn("4 facets of a periodic boundary have no twin", messages)


if __name__ == "__main__":
    unittest.main()
