import csv
import json
import subprocess
import unittest

import numpy as np
from driver import DKDG, ROOT, SMALL, Case, statistics

STUDY = SMALL + "study: [{domain.cells: [4, 8]}, {space.degree: [1, 2]}]"


class Commands(Case):
    def test_help_and_usage(self):
        for command in ("run", "check", "merge", "bench", "info", "selftest"):
            self.assertIn(command, self.dkdg("--help").stdout)
            self.assertIn(f"usage: dkdg {command}", self.dkdg(command, "--help").stdout)
        for wrong in (
            [],
            ["walk"],
            ["run"],
            ["run", "a", "b"],
            ["run", "a", "--fast"],
            ["run", "a", "--set", "x"],
            ["run", "a", "--shard", "3/3"],
            ["merge", "a"],
            ["run", "absent.yaml"],
        ):
            done = self.dkdg(*wrong, status=2)
            self.assertEqual(done.stdout, "")
            self.assertIn("dkdg", done.stderr)

    def test_bad_input_names_the_line_and_writes_nothing(self):
        done = self.dkdg("run", self.config(SMALL + "space:\n  degre: 2"), status=2)
        self.assertIn("config.yaml:10: space.degre: unknown key; did you mean 'degree'?", done.stderr)
        self.assertFalse((self.folder / "results").exists())

    def test_a_study_writes_its_table_json_and_csv(self):
        table = self.dkdg("run", self.config(STUDY, "my study.yaml")).stdout
        self.assertIn("order of f^2 in h, degree = 2", table)
        results = self.results("results/my study")
        self.assertEqual(
            (results["format"], results["complete"], len(results["cases"]), len(results["orders"])), (1, True, 4, 6)
        )
        with open(self.folder / "results/my study/moments.csv", encoding="utf-8") as file:
            rows = list(csv.DictReader(file))
        self.assertEqual(len(rows), 12)
        for row in rows:
            moment = results["cases"][int(row["case"])]["moments"][row["moment"]]
            self.assertEqual(float(row["value"]), moment["value"])
            self.assertEqual(moment["error"], moment["value"] - moment["reference"])
        again = self.run_json(self.config(json.dumps(results["config"]), "resolved.json"), "again")
        self.assertEqual(statistics(again), statistics(results))
        self.assertEqual(again, self.results("again"))

    def test_any_number_of_paths_is_a_prefix_and_matches_its_moments(self):
        longest = None
        for paths in (1000, 33, 31, 1):
            case = self.run_json(self.config(), paths, ensemble__paths=paths, output__samples=True)["cases"][0]
            samples = np.load(self.folder / f"{paths}/case-0/samples.npy")
            longest = samples if longest is None else longest
            self.assertEqual(samples.shape, (paths, 2))
            np.testing.assert_array_equal(samples, longest[:paths])
            exact = self.run_json(self.config(), f"exact-{paths}", ensemble__estimator="exact")["cases"][0]["means"]
            product = 1e6 * (samples[:, 0] - exact["f"]["value"]) * (samples[:, 1] - exact["g"]["value"])
            self.assertAlmostEqual(case["means"]["f"]["value"], samples[:, 0].mean(), delta=1e-15)
            self.assertAlmostEqual(case["moments"]["f*g"]["value"], product.mean(), delta=1e-9)
            if paths == 1:
                self.assertIsNone(case["moments"]["f*g"]["stderr"])
            else:
                self.assertAlmostEqual(case["moments"]["f*g"]["stderr"], product.std(ddof=1) / paths**0.5, delta=1e-9)

    def test_warnings(self):
        for setting, warning in (
            ("model.particles=20", "few particles"),
            ("model.particles=20", "went negative"),
            ("model.potential=x", "not periodic"),
            ("ensemble.tolerance=1e-9", "cap of 1000 paths"),
        ):
            self.assertIn(warning, self.dkdg("run", self.config(), "--quiet", "--set", setting).stderr)
        doubtful = self.dkdg("run", self.config(), "--set", "model.particles=20", "--set", "ensemble.estimator=exact")
        self.assertIn("doubtful", doubtful.stderr)
        self.assertEqual(self.dkdg("run", self.config(), "--quiet", "--out", "calm").stderr, "")

    def test_every_shipped_config_passes_check(self):
        configs = sorted((ROOT / "configs").rglob("*.yaml"))
        self.assertGreater(len(configs), 10)
        for config in configs:
            report = json.loads(
                self.dkdg(
                    "check", config, "--json", "--set", "compute.backend=cpu", "--set", "ensemble.paths=32"
                ).stdout
            )
            self.assertGreater(report["expected_seconds"], 0)
        self.assertEqual(list(self.folder.iterdir()), [])

    def test_info_selftest_and_bench(self):
        no_cuda = {"DKDG_CUDA_MODULE": "/nonexistent.so"}
        self.assertIn("is missing", self.dkdg("info", env=no_cuda).stdout)
        self.assertIn("CUDA was skipped", self.dkdg("selftest", env=no_cuda).stdout)
        self.assertIn(
            "module", self.dkdg("run", self.config(), "--set", "compute.backend=cuda", env=no_cuda, status=1).stderr
        )
        runs = json.loads(self.dkdg("bench", self.config(), "--json", env=no_cuda).stdout)["runs"]
        self.assertEqual(
            [(run["precision"], run["paths"]) for run in runs],
            [("double", 125), ("double", 1000), ("single", 125), ("single", 1000)],
        )
        self.assertTrue(all(run["max_difference"] < 1e-8 for run in runs))

    def test_the_program_is_not_linked_to_cuda(self):
        self.assertNotRegex(subprocess.check_output(["ldd", DKDG], text=True), "cuda|cublas|cusparse")


if __name__ == "__main__":
    unittest.main()
