"""The CUDA back end against the CPU, on whatever device dkdg finds: a GPU, an emulator, or the stand-in."""

import json
import re
import signal
import subprocess
import time
import unittest

import numpy as np
from cuda_problems import PAIRS, PROBLEMS
from driver import DKDG, MESHES, MPI_ENV, MPI_PROGRAM, MPIRUN, SMALL, Case, flags, skip_all, statistics

DEVICES = json.loads(subprocess.check_output([DKDG, "info", "--json"]))["cuda"]["devices"]
NAME = DEVICES[0]["name"] if DEVICES else ""
only_standin = unittest.skipUnless("stand-in" in NAME, "needs the stand-in")
only_emulated = unittest.skipUnless("not a GPU" in NAME, "needs a device whose memory can be set")

PLANS = ("resident", "fused", "staged")
BASE = SMALL + "reference: none\noutput: {samples: true}\n"


def memory(size):
    return {"STANDIN_MEMORY": size, "PTXRUN_MEMORY": size}


class Backend(Case):
    def compare(self, settings, env=None):
        settings = {"ensemble__paths": 70, **settings}
        single = "compute__precision" in settings
        cpu = self.run_json(self.config(BASE), "cpu", **settings)["cases"][0]
        for plan in PLANS:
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

    def test_every_level_matches_the_cpu(self):
        config = self.config(SMALL + "reference: none\nfunctionals: {r: abs(f)}\n")
        for name, settings in PAIRS.items():
            settings = {"ensemble": "{estimator: multilevel, levels: 3, paths: 40}", **settings}
            cpu = self.run_json(config, "cpu", **settings)["cases"][0]
            for plan in PLANS:
                gpu = self.run_json(config, plan, compute__backend="cuda", compute__plan=plan, **settings)["cases"][0]
                self.assertEqual(gpu["plan"], plan)
                for ours, theirs in zip(gpu["levels"], cpu["levels"], strict=True):
                    for kind in ("means", "moments", "functionals"):
                        values = [[list(entry.values()) for entry in level[kind].values()] for level in (ours, theirs)]
                        close = 1e-3 if "single" in name else 1e-6
                        np.testing.assert_allclose(*values, close, close * 1e-3, False, f"{name}, {plan}")

    def test_fields_match_the_cpu(self):
        self.compare({"output__fields": "{times: [0.05, 0.1], paths: 35, statistics: true}"})
        cpu = np.loadtxt(self.folder / "cpu/case-0/fields-1.csv", delimiter=",", skiprows=1)
        for plan in PLANS:
            np.testing.assert_allclose(
                np.loadtxt(self.folder / plan / "case-0/fields-1.csv", delimiter=",", skiprows=1),
                cpu,
                rtol=1e-8,
                equal_nan=False,
            )

    def test_series_and_spectra_match_the_cpu(self):
        output = {
            "output__series": "{every: 1, from: 0.05}",
            "output__spectrum": "{every: 1, modes: 2}",
            "time__steps": 2,
        }
        square = {"domain": "{size: [2*pi, 1], cells: [4, 3]}", "compute__precision": "single"}
        mesh = {"domain": f"{{shape: file, file: '{MESHES}/square-41.msh'}}", "ensemble__paths": 33}
        mixture = {"model__species": "{a: {initial: 2 + cos(x)}, b: {}}", "compute__precision": "single"}
        for settings in ({"model__interaction": "abs(x) < 1"}, square, mesh, mixture):
            self.compare(output | settings)
            for name, columns in (("series", range(2, 8)), ("spectrum", range(5))):
                cpu, *gpu = (
                    np.loadtxt(self.folder / out / f"case-0/{name}.csv", delimiter=",", skiprows=1, usecols=columns)
                    for out in ("cpu", *PLANS)
                )
                for table in gpu:
                    np.testing.assert_allclose(
                        table, cpu, 1e-4 if "compute__precision" in settings else 1e-7, 1e-9, False
                    )

    def test_a_path_that_outruns_its_sub_steps_is_noticed(self):
        fast = {
            "model": "{particles: 1e3, interaction: -40*cos(x)}",
            "time": "{end: 1, steps: 20, substeps: 1}",
            "ensemble__paths": 33,
        }
        for plan in PLANS:
            done = self.dkdg(
                "run", self.config(BASE), *flags({"compute__backend": "cuda", "compute__plan": plan, **fast}), status=1
            )
            self.assertIn("moves the density too fast", done.stderr)

    @only_emulated
    def test_small_memory_means_several_batches(self):
        self.compare(
            {"ensemble__paths": 1001, "compute__solver": "direct", "ensemble__estimator": "control-variate"},
            env=memory(100_000),
        )

    @only_standin
    def test_long_paths_run_in_smaller_batches(self):
        for plan in PLANS:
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
            obstacles += [
                ("no NVIDIA driver", {"STANDIN_DEVICES": -1}),
                ("compute capability", {"STANDIN_ARCH": 52}),
                *(("trial solve", {"STANDIN_SPOIL": kind}) for kind in (1, 2, 3)),
            ]
        for message, env in obstacles:
            arguments = [
                "run",
                self.config(),
                "--json",
                *flags({"compute__plan": "staged", "compute__solver": "direct", "ensemble__paths": 3200}),
            ]
            self.assertIn(message, self.dkdg(*arguments, "--set", "compute.backend=cuda", env=env, status=1).stderr)
            fallen = self.dkdg(*arguments, "--set", "compute.backend=auto", env=env)
            self.assertIn(message, fallen.stderr)
            self.assertEqual(json.loads(fallen.stdout)["cases"][0]["backend"], "cpu")

    @only_standin
    def test_the_trial_sees_lost_noise_however_small_that_is(self):
        for settings in ({"model__particles": 1e14}, {"model__particles": 1e30}, {"compute__precision": "single"}):
            settings = {"compute__backend": "cuda", "compute__plan": "staged", "compute__solver": "direct", **settings}
            done = self.dkdg("run", self.config(BASE), *flags(settings), env={"STANDIN_SPOIL": 2}, status=1)
            self.assertIn("trial solve", done.stderr)

    @only_standin
    def test_a_plan_that_fails_its_trial_gives_way(self):
        cpu = self.run_json(self.config(BASE), "cpu")["cases"][0]
        done = self.dkdg("run", self.config(BASE), "--json", "--set", "compute.backend=cuda", env={"STANDIN_SPOIL": 4})
        gpu = json.loads(done.stdout)["cases"][0]
        self.assertRegex(done.stderr, "warning: .*trial solve .* the resident plan")
        self.assertEqual(gpu["plan"], "staged")
        self.assertAlmostEqual(gpu["moments"]["f^2"]["value"], cpu["moments"]["f^2"]["value"], 9)

    @only_standin
    def test_the_cpu_gets_its_own_solver_after_a_fall(self):
        settings = {"compute__plan": "staged", "ensemble__paths": 64}
        gpu = self.run_json(self.config(BASE), "gpu", compute__backend="cuda", **settings)
        fallen = self.run_json(self.config(BASE), "fallen", env=memory(3000), compute__backend="auto", **settings)
        cpu = self.run_json(self.config(BASE), "cpu", **settings)
        self.assertEqual([run["cases"][0]["solver"] for run in (gpu, fallen)], ["dense", "direct"])
        self.assertEqual(statistics(fallen), statistics(cpu))

    @only_standin
    def test_a_batch_that_cannot_be_had_is_halved(self):
        self.compare({"ensemble__paths": 1001, "compute__solver": "direct"}, env={"STANDIN_LARGEST": 20_000})

    def forecast(self, status=0, **settings):
        settings = {"compute__backend": "cuda", "ensemble__paths": 32, "time__steps": 2, **settings}
        done = self.dkdg("check", self.config(BASE), "--json", *flags(settings), status=status)
        return done.stderr if status else json.loads(done.stdout)["cases"][0]

    def test_staged_chooses_its_solver_by_cost(self):
        solvers = [self.forecast(compute__plan="staged", domain__cells=cells)["solver"] for cells in (8, 512)]
        self.assertEqual(solvers, ["dense", "direct"])

    def test_a_path_too_large_for_the_chip_is_refused_by_name(self):
        self.assertIn("shared memory", self.forecast(1, compute__plan="resident", domain__cells=12000))

    @only_emulated
    def test_auto_says_what_it_chose(self):
        for cells, plan in ((8, "resident"), (3000, "fused"), (9000, "staged")):
            settings = {"compute__backend": "auto", "domain__cells": cells, "time__steps": 2, "ensemble__paths": 1}
            done = self.dkdg("run", self.config(BASE), *flags(settings))
            self.assertIn(f"CUDA on {NAME}, with the {plan} plan", done.stderr)
            self.assertNotIn("timed", done.stderr)

    @only_standin
    def test_a_long_run_takes_the_plan_that_it_finds_fastest(self):
        settings = {"domain__cells": 40, "time__steps": 2000, "ensemble__paths": 32, "compute__precision": "single"}
        cpu = self.run_json(self.config(BASE), "cpu", **settings)["cases"][0]
        slow = {"STANDIN_SLOW": 5000}
        done = self.dkdg("run", self.config(BASE), "--json", *flags({**settings, "compute__backend": "cuda"}), env=slow)
        gpu = json.loads(done.stdout)["cases"][0]
        self.assertNotIn("warning", done.stderr)
        rates = {plan: float(rate) for plan, rate in re.findall(r"(resident|fused|staged) ([\d.e+]*\d)", done.stderr)}
        self.assertIn("resident", rates)
        self.assertEqual(gpu["plan"], max(rates, key=rates.get))
        self.assertNotEqual(gpu["plan"], "resident")
        self.assertAlmostEqual(gpu["moments"]["f^2"]["value"], cpu["moments"]["f^2"]["value"], 5)

    @only_emulated
    def test_a_stop_does_not_wait_for_the_batch(self):
        for plan in PLANS:
            settings = {"compute__backend": "auto", "compute__plan": plan, "time__steps": 1e6, "ensemble__paths": 256}
            run = self.start(self.config(BASE), "--out", plan, *flags({**settings, "compute__solver": "direct"}))
            self.wait_for("errors", "auto chose CUDA")
            time.sleep(0.5)
            run.send_signal(signal.SIGINT)
            self.assertEqual(run.wait(30), 130)
            self.assertNotIn(b"cannot be saved", self.contents("errors"))

    def counts(self, **settings):
        self.run_json(
            self.config(BASE),
            "out",
            env={"STANDIN_LOG": "log"},
            compute__backend="cuda",
            **{"ensemble__paths": 40, **settings},
        )
        return [int(word) for word in self.contents("log").split()]

    def test_a_tolerance_is_tested_on_prefixes_of_full_batches(self):
        first = self.run_json(self.config(BASE), "first", ensemble__paths=1024)["cases"][0]["moments"]["f^2"]
        settings = {"ensemble__paths": 1e4, "ensemble__tolerance": first["stderr"] / 1.4, "moments": "[f^2]"}
        cpu = self.run_json(self.config(BASE), "cpu", **settings)["cases"][0]
        self.assertTrue(1024 < cpu["paths"] < 4096, cpu["paths"])
        for plan in PLANS:
            gpu = self.run_json(self.config(BASE), plan, compute__backend="cuda", compute__plan=plan, **settings)
            self.assertEqual(gpu["cases"][0]["paths"], cpu["paths"])
            self.assertAlmostEqual(gpu["cases"][0]["moments"]["f^2"]["value"], cpu["moments"]["f^2"]["value"], 9)
            paths = [np.load(self.folder / out / "case-0/samples.npy") for out in ("cpu", plan)]
            np.testing.assert_allclose(*paths, rtol=0, atol=1e-9, equal_nan=False)
        if "stand-in" in NAME:
            work = self.counts(compute__plan="resident", time__steps=100, **settings)[3]
            self.assertLess(work, 1.2 * 100 * self.results("out")["cases"][0]["paths"])

    @unittest.skipUnless("stand-in" in NAME and MPIRUN and MPI_PROGRAM.exists(), "needs the stand-in and MPI")
    def test_shards_ranks_and_a_resume_keep_the_paths(self):
        first = self.run_json(self.config(BASE), "first", ensemble__paths=1024)["cases"][0]["moments"]["f^2"]
        for plan in PLANS:
            settings = {"compute__backend": "cuda", "compute__plan": plan, "moments": "[f^2]"}
            limited = {**settings, "ensemble__paths": 1e4, "ensemble__tolerance": first["stderr"] / 1.4}
            whole = self.run_json(self.config(BASE), f"{plan}-whole", **limited)
            for shard in (0, 1):
                self.run_json(
                    self.config(BASE), f"{plan}-{shard}", "--shard", f"{shard}/2", ensemble__paths=900, **settings
                )
            self.dkdg("merge", f"{plan}-0", f"{plan}-1", "--out", plan)
            arguments = ["run", self.config(BASE), "--out", plan, "--resume", *flags(limited)]
            self.dkdg(*arguments, program=(MPIRUN, "--oversubscribe", "-n", 3, MPI_PROGRAM), env=MPI_ENV, timeout=120)
            paths = [np.load(self.folder / out / "case-0/samples.npy") for out in (plan, f"{plan}-whole")]
            np.testing.assert_allclose(*paths, rtol=0, atol=1e-12, equal_nan=False)
            if plan != "staged":
                self.assertEqual(statistics(self.results(plan)), statistics(whole))

    @only_standin
    def test_the_time_loop_neither_copies_nor_allocates(self):
        for plan in PLANS:
            short, long = (
                self.counts(compute__plan=plan, time__steps=steps, ensemble__estimator="control-variate")
                for steps in (10, 200)
            )
            self.assertEqual(short[1], long[1])
            self.assertEqual(short[2] == long[2], plan != "staged")

    @only_standin
    def test_every_status_is_checked(self):
        for plan, solver in (("resident", "direct"), ("staged", "direct"), ("staged", "dense")):
            settings = {"compute__plan": plan, "compute__solver": solver, "time__steps": 2}
            arguments = [
                "run",
                self.config(BASE),
                "--out",
                "out",
                *flags({**settings, "compute__backend": "cuda", "ensemble__paths": 40}),
            ]
            for call in range(1, self.counts(**settings)[0] + 1):
                done = self.dkdg(*arguments, env={"STANDIN_FAIL": call}, status=None)
                self.assertIn("failed", done.stderr)
                self.assertEqual(done.returncode, 0 if "launches its passes one by one" in done.stderr else 1)

    @unittest.skipIf("emulated" in NAME, "the emulator would take minutes")
    def test_selftest_and_bench_name_the_device(self):
        self.assertIn(f"CUDA was checked on {NAME}", self.dkdg("selftest").stdout)
        runs = json.loads(self.dkdg("bench", self.config(), "--json", "--set", "ensemble.paths=64").stdout)["runs"]
        self.assertEqual([run["device"] for run in runs[2:]], [NAME] * 6)
        self.assertTrue(all(run["max_difference"] < 1e-8 for run in runs))

    @only_standin
    def test_selftest_goes_on_past_a_failure_and_bench_past_a_misfit(self):
        checks = json.loads(self.dkdg("selftest", "--json", env={"STANDIN_SPOIL": 4}, status=1).stdout)["checks"]
        self.assertTrue(all(check["passed"] != ("resident" in check["check"]) for check in checks))
        done = self.dkdg("bench", self.config(), "--set", "ensemble.paths=64", env={"STANDIN_SHARED": 64})
        self.assertIn("cuda resident double is left out", done.stderr)


if __name__ == "__main__":
    if not DEVICES:
        skip_all("there is no CUDA device")
    unittest.main()
