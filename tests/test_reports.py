"""Tables, CSV files and plots say what the results say."""

import csv
import json
import shutil
import unittest
from xml.etree import ElementTree

from driver import ROOT, SMALL, Case, problem

STUDY = SMALL + "study: [{domain.cells: [4, 8]}, {space.degree: [1, 2]}]"
NO_PLOTS = {"PATH": "/nonexistent"}
needs_gnuplot = unittest.skipUnless(shutil.which("gnuplot"), "gnuplot is not installed")


class Tables(Case):
    def test_a_study_shows_its_means(self):
        table = self.dkdg("run", self.config(STUDY), "--out", "out", env=NO_PLOTS).stdout
        with open(self.folder / "out/means.csv", encoding="utf-8") as file:
            rows = list(csv.DictReader(file))
        self.assertEqual(len(rows), 8)
        for row in rows:
            mean = self.results("out")["cases"][int(row["case"])]["means"][row["observable"]]
            self.assertEqual((float(row["value"]), float(row["stderr"])), (mean["value"], mean["stderr"]))
            self.assertIn(f"{mean['value']:.8g}", table)

    def test_a_floor_is_not_reported_as_an_order(self):
        config = ROOT / "configs/higher-moments.yaml"
        few_steps = {"time__steps": 500, "space__degree": 2, "moments": "[f^2, f^3]"}
        orders = {order["moment"]: order for order in self.run_json(config, "out", env=NO_PLOTS, **few_steps)["orders"]}
        self.assertEqual((orders["f^3"]["order"], orders["f^3"]["points_on_floor"]), (None, 3))
        self.assertAlmostEqual(orders["f^2"]["order"], 3.5, delta=0.5)

    def test_a_series_in_n_has_no_floor(self):
        (order,) = self.run_json(ROOT / "configs/particle-number.yaml", "out", env=NO_PLOTS)["orders"]
        self.assertAlmostEqual(order["order"], 0.5, delta=0.01)

    def test_the_papers_pictures_print_no_variance(self):
        for name in ("interaction", "disk"):
            short = ["--set", "time.steps=7", "--set", "output={}", "--set", "compute.backend=cpu"]
            report = json.loads(self.dkdg("check", ROOT / f"configs/paper/{name}.yaml", "--json", *short).stdout)
            self.assertEqual(report["config"]["moments"], [])

    def test_the_penalty_free_method_needs_midpoint_to_give_a_mode_its_variance(self):
        for scheme, variance in (("midpoint", 0.5), ("euler", 0.5 / (1 + 0.1 * 9.8696 / 4))):
            config = problem("cos(pi*x)", degree=3, time={"end": 10, "steps": 100, "scheme": scheme})
            case = self.attempt(config, "--set", "space.method=dg-penalty-free")[0]
            self.assert_within(case["moments"]["f^2"], variance, 1e-6)


class Plots(Case):
    def draw(self, config, name):
        """The texts in a plot."""
        done = self.dkdg(
            "run", self.config(json.dumps({"compute": {"backend": "cpu"}} | config)), "--out", "out", "--quiet"
        )
        self.assertNotIn("gnuplot", done.stderr)
        self.assertGreater(len(self.contents(f"out/{name}.png")), 1000)
        self.svg = ElementTree.parse(self.folder / f"out/{name}.svg").getroot()
        return ["".join(text.itertext()).strip() for text in self.svg.findall(".//{*}text")]

    def test_without_gnuplot_the_scripts_remain(self):
        done = self.dkdg("run", self.config(STUDY), "--out", "out", env=NO_PLOTS)
        self.assertEqual(done.stderr.count("gnuplot is not installed"), 1)
        self.assertTrue((self.folder / "out/error-f2-h.gp").exists() and (self.folder / "out/error-f2-h.dat").exists())

    @needs_gnuplot
    def test_plots_are_drawn_and_users_text_stays_text(self):
        name = "=a'`touch ran`\";system('touch ran');@b\\<&>,#/../π%s%]]>"
        config = {
            "domain": {},
            "model": {"particles": 1e6},
            "time": {"end": 0.1, "steps": 5},
            "observables": {name: "sin(x)"},
            "ensemble": {"estimator": "exact"},
            "study": [{"domain.cells": [8, 16]}],
        }
        done = self.dkdg("run", self.config(json.dumps(config)), "--out", "-o'ut", "--quiet")
        out = self.folder / "-o'ut"
        self.assertEqual(done.stderr, "")
        self.assertEqual(list(self.folder.rglob("ran")), [])
        self.assertEqual((len(list(out.glob("*.svg"))), len(list(out.glob("*.png")))), (2, 2))
        for svg in out.glob("*.svg"):
            self.assertIn(name, "".join(ElementTree.parse(svg).getroot().itertext()))
        with open(out / "moments.csv", encoding="utf-8") as file:
            self.assertEqual(next(csv.DictReader(file))["moment"], f"'{name}^2")

    @needs_gnuplot
    def test_names_stay_text_on_an_axis(self):
        names = ["50%", "%s%n", "a]]>b", "d"]
        config = problem() | {"observables": {name: f"cos({k + 1}*pi*x)" for k, name in enumerate(names)}}
        del config["moments"]
        self.assertLessEqual({f"{name}^2" for name in names}, set(self.draw(config, "ratios")))

    @needs_gnuplot
    def test_a_point_whose_bar_reaches_zero_is_drawn(self):
        study = {"study": [{"domain.cells": [16, 24, 32, 48, 64]}]}
        config = problem(
            "cos(pi*x)", time={"scheme": "midpoint"}, estimator="monte-carlo", ensemble={"paths": 200}, more=study
        )
        self.draw(config, "error-f2-h")
        moments = [case["moments"]["f^2"] for case in self.results("out")["cases"]]
        self.assertGreater(sum(abs(moment["error"]) < 1.96 * moment["stderr"] for moment in moments), 2)
        markers = {use.get("transform").split()[0] for use in self.svg.findall(".//{*}g[@id='gnuplot_plot_2']//{*}use")}
        self.assertEqual(len(markers), 5)

    @needs_gnuplot
    def test_profiles_get_a_panel_for_each_degree(self):
        more = {
            "output": {"fields": {"times": [0.1]}},
            "study": [{"space.method": ["cg", "dg"]}, {"space.degree": [1, 2]}],
        }
        texts = self.draw(problem(estimator="monte-carlo", ensemble={"paths": 1}, more=more), "density")
        self.assertEqual([text[-10:] for text in texts if "one path" in text], ["degree = 1", "degree = 2"])
        self.assertEqual(texts.count("method = dg"), 2)

    @needs_gnuplot
    def test_a_picture_of_one_path_does_not_count_the_others(self):
        study = [{"ensemble.estimator": ["monte-carlo", "particles"], "ensemble.paths": [8, 1]}]
        more = {"output": {"fields": {"times": [0.1]}}, "study": study}
        texts = self.draw(problem(domain={"size": [1, 1], "cells": 2}, particles=1e4, more=more), "density")
        self.assertEqual([text for text in texts if "path" in text], ["The density of one path"])


if __name__ == "__main__":
    unittest.main()
