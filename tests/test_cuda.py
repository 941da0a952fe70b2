"""The CUDA back end against the CPU, on whatever device dkdg finds: a GPU, an emulator, or the stand-in."""

import json
import subprocess
import unittest

import numpy as np
from driver import DKDG, MESHES, SMALL, Case, flags, skip_all

DEVICES = json.loads(subprocess.check_output([DKDG, "info", "--json"]))["cuda"]["devices"]
NAME = DEVICES[0]["name"] if DEVICES else ""
only_standin = unittest.skipUnless("stand-in" in NAME, "needs the stand-in")
only_emulated = unittest.skipUnless("not a GPU" in NAME, "needs a device whose memory can be set")

BASE = SMALL + "reference: none\noutput: {samples: true}\n"
PROBLEMS = {
    "1D, direct": {"compute__solver": "direct", "ensemble__paths": 33},
    "one path on one cell": {"domain__cells": 1, "space__degree": 2, "ensemble__paths": 1},
    "general degree, dense": {"space__degree": 6, "compute__solver": "dense", "ensemble__paths": 31},
    "singular blocks": {
        "space__degree": 2,
        "model__initial": "x < 2",
        "model__particles": 100,
        "compute__solver": "direct",
    },
    "2D, midpoint, control": {
        "domain": "{size: [2*pi, 1], cells: [3, 2]}",
        "space__degree": 2,
        "time__scheme": "midpoint",
        "ensemble__estimator": "control-variate",
        "compute__solver": "direct",
    },
    "3D, chebyshev, potential": {
        "domain": "{size: [2*pi, 3, 3], cells: [2, 1, 1], boundary: reflecting}",
        "model__potential": "x*y",
        "compute__solver": "chebyshev",
    },
    "3D, general": {
        "domain": "{size: [2*pi, 3, 3], cells: 1}",
        "space__method": "dg-penalty-free",
        "compute__solver": "direct",
    },
    "cg with interaction": {
        "space__method": "cg",
        "space__degree": 2,
        "model__interaction": "-cos(x)",
        "ensemble__estimator": "control-variate",
        "compute__solver": "dense",
    },
    "stiff": {"domain__cells": 40, "space__degree": 2, "model__diffusivity": 100, "compute__solver": "direct"},
    "cg, direct": {"space__method": "cg", "time__scheme": "midpoint", "compute__solver": "direct"},
    "mesh, interaction, mobility": {
        "domain": f"{{shape: file, file: '{MESHES}/square-41.msh'}}",
        "model__interaction": "y^2 - cos(2*pi*x)",
        "model__mobility": "rho*exp(-rho) + sin(rho)^2",
    },
    "deviations in double": {
        "model__particles": 1e24,
        "model__interaction": "-cos(x)",
        "ensemble__estimator": "control-variate",
    },
    "single, in windows": {
        "compute__precision": "single",
        "compute__history_megabytes": 0.002,
        "model__interaction": "-cos(x)",
        "ensemble__estimator": "control-variate",
        "compute__solver": "direct",
    },
}


def memory(size):
    return {"STANDIN_MEMORY": size, "PTXRUN_MEMORY": size}


class Backend(Case):
    def compare(self, settings, env=None):
        settings = {"ensemble__paths": 70, **settings}
        single = "compute__precision" in settings
        cpu = self.run_json(self.config(BASE), "cpu", **settings)["cases"][0]
        for plan in ("fused", "staged"):
            gpu = self.run_json(
                self.config(BASE), plan, env=env, compute__backend="cuda", compute__plan=plan, **settings
            )["cases"][0]
            self.assertEqual((gpu["backend"], gpu["plan"], gpu["device"]), ("cuda", plan, NAME))
            paths = [np.load(self.folder / out / "case-0/samples.npy") for out in ("cpu", plan)]
            np.testing.assert_allclose(*paths, rtol=0, atol=1e-8 if single else 1e-9, equal_nan=False)
            for name, moment in cpu["moments"].items():
                for part in ("value", "stderr"):
                    self.assertAlmostEqual(gpu["moments"][name][part], moment[part], delta=1e-5 if single else 1e-7)
            for name, value in cpu["diagnostics"].items():
                self.assertAlmostEqual(gpu["diagnostics"][name], value, delta=1e-6 * (1 + abs(value)))

    def test_every_path_matches_the_cpu(self):
        for name, settings in PROBLEMS.items():
            with self.subTest(name):
                self.compare(settings)

    def test_fields_match_the_cpu(self):
        self.compare({"output__fields": "{times: [0.05, 0.1], paths: 35, statistics: true}"})
        cpu = np.loadtxt(self.folder / "cpu/case-0/fields-1.csv", delimiter=",", skiprows=1)
        for plan in ("fused", "staged"):
            np.testing.assert_allclose(
                np.loadtxt(self.folder / plan / "case-0/fields-1.csv", delimiter=",", skiprows=1),
                cpu,
                rtol=1e-8,
                equal_nan=False,
            )

    @only_emulated
    def test_small_memory_means_several_batches(self):
        self.compare(
            {"ensemble__paths": 1001, "compute__solver": "direct", "ensemble__estimator": "control-variate"},
            env=memory(100_000),
        )

    @only_standin
    def test_long_paths_run_in_smaller_batches(self):
        for plan in ("fused", "staged"):
            settings = {"compute__backend": "cuda", "compute__plan": plan, "ensemble__paths": 1e6}
            short, long = (
                json.loads(
                    self.dkdg(
                        "check", self.config(BASE), "--json", *flags(settings), *flags({"time__steps": steps})
                    ).stdout
                )["cases"][0]["device_bytes"]
                for steps in (10, 1e8)
            )
            self.assertLess(long, short / 4)

    @only_emulated
    def test_each_obstacle_has_its_message_and_auto_falls_back(self):
        obstacles = [
            ("too little memory", memory(3000)),
            ("no CUDA device", {"STANDIN_DEVICES": 0, "PTXRUN_DEVICES": 0}),
        ]
        if "stand-in" in NAME:
            obstacles += [("no NVIDIA driver", {"STANDIN_DEVICES": -1}), ("trial solve", {"STANDIN_SPOIL": 1})]
        for message, env in obstacles:
            arguments = [
                "run",
                self.config(),
                "--json",
                *flags({"compute__plan": "staged", "compute__solver": "direct"}),
            ]
            self.assertIn(message, self.dkdg(*arguments, "--set", "compute.backend=cuda", env=env, status=1).stderr)
            fallen = self.dkdg(*arguments, "--set", "compute.backend=auto", env=env)
            self.assertIn(message, fallen.stderr)
            self.assertEqual(json.loads(fallen.stdout)["cases"][0]["backend"], "cpu")

    def test_auto_says_what_it_chose(self):
        for cells, plan in ((8, "fused"), (200, "staged")):
            done = self.dkdg(
                "run",
                self.config(BASE),
                *flags({"compute__backend": "auto", "domain__cells": cells, "ensemble__paths": 32}),
            )
            self.assertIn(f"CUDA on {NAME}, with the {plan} plan", done.stderr)

    def counts(self, **settings):
        self.run_json(
            self.config(BASE),
            "out",
            env={"STANDIN_LOG": "log"},
            compute__backend="cuda",
            ensemble__paths=40,
            **settings,
        )
        return [int(word) for word in self.contents("log").split()]

    def test_a_tolerance_is_tested_on_prefixes_of_full_batches(self):
        first = self.run_json(self.config(BASE), "first", ensemble__paths=1024)["cases"][0]["moments"]["f^2"]
        settings = {"ensemble__paths": 1e4, "ensemble__tolerance": first["stderr"] / 1.4, "moments": "[f^2]"}
        cpu = self.run_json(self.config(BASE), "cpu", **settings)["cases"][0]
        self.assertTrue(1024 < cpu["paths"] < 4096, cpu["paths"])
        for plan in ("fused", "staged"):
            gpu = self.run_json(self.config(BASE), plan, compute__backend="cuda", compute__plan=plan, **settings)
            self.assertEqual(gpu["cases"][0]["paths"], cpu["paths"])
            self.assertAlmostEqual(gpu["cases"][0]["moments"]["f^2"]["value"], cpu["moments"]["f^2"]["value"], 9)
            paths = [np.load(self.folder / out / "case-0/samples.npy") for out in ("cpu", plan)]
            np.testing.assert_allclose(*paths, rtol=0, atol=1e-9, equal_nan=False)

    @only_standin
    def test_the_time_loop_neither_copies_nor_allocates(self):
        for plan in ("fused", "staged"):
            short, long = (
                self.counts(compute__plan=plan, time__steps=steps, ensemble__estimator="control-variate")
                for steps in (10, 200)
            )
            self.assertEqual(short[1], long[1])
            self.assertEqual(short[2] == long[2], plan == "fused")

    @only_standin
    def test_every_status_is_checked(self):
        for solver in ("direct", "dense"):
            settings = {"compute__plan": "staged", "compute__solver": solver, "time__steps": 2}
            arguments = [
                "run",
                self.config(BASE),
                "--out",
                "out",
                *flags({**settings, "compute__backend": "cuda", "ensemble__paths": 40}),
            ]
            for call in range(1, self.counts(**settings)[0] + 1):
                self.assertIn("failed", self.dkdg(*arguments, env={"STANDIN_FAIL": call}, status=1).stderr)

    @unittest.skipIf("emulated" in NAME, "the emulator would take minutes")
    def test_selftest_and_bench_name_the_device(self):
        self.assertIn(f"CUDA was checked on {NAME}", self.dkdg("selftest").stdout)
        runs = json.loads(self.dkdg("bench", self.config(), "--json", "--set", "ensemble.paths=64").stdout)["runs"]
        self.assertEqual([run["device"] for run in runs[2:]], [NAME] * 4)
        self.assertTrue(all(run["max_difference"] < 1e-8 for run in runs))


if __name__ == "__main__":
    if not DEVICES:
        skip_all("there is no CUDA device")
    unittest.main()
