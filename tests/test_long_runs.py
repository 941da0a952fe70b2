import ctypes
import json
import os
import random
import resource
import shutil
import signal
import struct
import subprocess
import time
import unittest

from driver import LEVELS, MESHES, ROOT, SMALL, Case, flags, statistics

OUTPUT = "output: {samples: true, checkpoint_seconds: 0, fields: {times: [0.1], paths: 40, statistics: true}}\n"
STUDY = SMALL + OUTPUT + "study: [{domain.cells: [6, 9], ensemble.estimator: [monte-carlo, control-variate]}]"
FILES = [f"case-{case}/{name}" for case in (0, 1) for name in ("samples.npy", "fields-0.vtu")] + ["moments.csv"]
LONG = ["--set", "ensemble.paths=100001", "--set", "time.steps=100", "--set", "compute.threads=1"]


class LongRuns(Case):
    def setUp(self):
        super().setUp()
        self.addCleanup(os.environ.__setitem__, "PATH", os.environ["PATH"])
        os.environ["PATH"] = "/nonexistent"  # no plots
        self.study = self.config(STUDY)

    def assert_same_run(self, out, expected):
        self.assertTrue(self.results(out)["complete"])
        self.assertEqual(statistics(self.results(out)), statistics(self.results(expected)))
        for name in FILES:
            self.assertEqual(self.contents(f"{out}/{name}"), self.contents(f"{expected}/{name}"), name)

    def test_a_run_killed_at_many_points_resumes_to_the_same_bits(self):
        started = time.monotonic()
        self.run_json(self.study, "whole", *LONG)
        duration, chance, kills = time.monotonic() - started, random.Random(1), 0
        while kills < 400:
            process = self.start(self.study, "--out", "broken", "--resume", *LONG)
            try:
                status = process.wait(chance.uniform(0, duration * (0.1 + kills / 300)))
                self.assertEqual(status, 0, self.contents("errors"))
                break
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
                kills += 1
            if (self.folder / "broken/results.json").exists():
                self.assertIn("cases", self.results("broken"))
        self.assertGreater(kills, 3)
        self.run_json(self.study, "broken", "--resume", *LONG)
        self.assert_same_run("broken", "whole")

    def test_signals_save_and_a_folder_holds_one_run(self):
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1, signal.SIGXCPU):
            out = number.name
            process = self.start(
                self.study, "--out", out, "--set", "ensemble.paths=1e9", "--set", "output.samples=false"
            )
            self.wait_for(f"{out}/results.json")
            self.assertIn("in use", self.dkdg("run", self.study, "--out", out, status=2).stderr)
            process.send_signal(number)
            self.assertEqual(process.wait(), 128 + number)
            partial = self.results(out)
            self.assertFalse(partial["complete"])
            more = {"ensemble__paths": partial["cases"][0]["paths"] + 77, "output__samples": False}
            self.assertEqual(
                statistics(self.run_json(self.study, out, "--resume", **more)),
                statistics(self.run_json(self.study, f"whole-{out}", **more)),
            )

    def test_the_locked_file_is_opened_only_once(self):
        """An SMB lock bars every other descriptor."""
        self.run_json(self.study, "out")
        libc, opened, closed = ctypes.CDLL(None), 0x20, 0x18
        watcher = libc.inotify_init1(os.O_NONBLOCK)
        self.addCleanup(os.close, watcher)
        libc.inotify_add_watch(watcher, bytes(self.folder / "out/checkpoint/dkdg-files"), opened | closed)
        self.run_json(self.study, "out", "--resume", ensemble__paths=1100)
        events = [mask for _, mask, _, _ in struct.iter_unpack("iIII", os.read(watcher, 4096))]
        self.assertEqual([mask == opened for mask in events], [True, False])

    def test_more_paths_extend_a_finished_run_and_the_same_paths_cost_nothing(self):
        self.run_json(self.study, "whole", ensemble__paths=1001)
        for paths in (5, 37, 1001):
            last = self.run_json(self.study, "grown", "--resume", ensemble__paths=paths, compute__threads=paths % 4)
        self.assert_same_run("grown", "whole")
        self.assertEqual(self.run_json(self.study, "grown", "--resume", ensemble__paths=1001)["cases"], last["cases"])

    def test_changes_and_damage_are_refused_and_nothing_is_touched(self):
        self.run_json(self.study, "out")
        before = self.contents("out/results.json")

        def refused(reason, *more):
            self.assertIn(reason, self.dkdg("run", self.study, "--out", "out", "--resume", *more, status=2).stderr)
            self.assertEqual(self.contents("out/results.json"), before)

        refused("ensemble.seed was 1 and is now 2", "--set", "ensemble.seed=2")
        refused("not drop them", "--set", "ensemble.paths=500")
        refused("shard", "--shard", "0/2")
        for name in ("checkpoint/case-1.bin", "checkpoint/run.json", "case-0/samples.npy"):
            whole = self.contents(f"out/{name}")
            for damaged in (whole[: len(whole) // 2], whole[:-3] + bytes([whole[-3] ^ 0x51]) + whole[-2:]):
                (self.folder / "out" / name).write_bytes(damaged)
                refused("damaged", "--set", "ensemble.paths=2000")
            (self.folder / "out" / name).write_bytes(whole)

    def test_a_changed_mesh_is_refused(self):
        shutil.copy(MESHES / "square-41.msh", self.folder / "mesh.msh")
        arguments = ["run", self.config(SMALL), "--set", "domain={shape: file, file: mesh.msh}", "--resume"]
        self.dkdg(*arguments)
        shutil.copy(MESHES / "cube.msh", self.folder / "mesh.msh")
        self.assertIn("mesh has changed", self.dkdg(*arguments, status=2).stderr)

    def test_earlier_results_and_other_files_survive(self):
        self.run_json(self.study, "out")
        first = self.contents("out/case-1/samples.npy")
        (self.folder / "out/case-1/notes.txt").write_text("mine")
        self.dkdg("run", self.config(SMALL, "bad.yaml"), "--out", "out", "--set", "model.initial=-1", status=2)
        self.assertEqual(self.contents("out/case-1/samples.npy"), first)
        self.assertIn("previous-1", self.dkdg("run", self.config(SMALL, "other.yaml"), "--out", "out").stderr)
        self.assertEqual(self.contents("out/previous-1/case-1/samples.npy"), first)
        self.assertEqual(self.contents("out/case-1/notes.txt"), b"mine")
        self.assertEqual(
            self.run_json(self.study, "out/previous-1", "--resume", ensemble__paths=1100)["cases"][1]["paths"], 1100
        )

        (self.folder / "theirs").mkdir()
        (self.folder / "theirs/results.json").write_text("mine")
        self.assertIn("did not make it", self.dkdg("run", self.study, "--out", "theirs", status=2).stderr)
        self.assertEqual(self.contents("theirs/results.json"), b"mine")
        self.assertIn("cannot", self.dkdg("run", self.study, "--out", "theirs/results.json/inside", status=2).stderr)

    def test_a_full_disk_leaves_the_last_good_state(self):
        def limit():
            resource.setrlimit(resource.RLIMIT_FSIZE, (900_000, 900_000))

        self.assertIn(
            "cannot write", self.dkdg("run", self.study, "--out", "full", *LONG, status=1, preexec_fn=limit).stderr
        )
        self.assertGreater(self.results("full")["cases"][0]["paths"], 0)
        self.run_json(self.study, "full", "--resume", *LONG)
        self.run_json(self.study, "whole", *LONG)
        self.assert_same_run("full", "whole")

    def test_shards_merge_to_one_runs_bits(self):
        for paths in (1001, 40):
            settings = {"ensemble__paths": paths, "reference": "particles", "model__particles": 300}
            self.run_json(self.study, f"whole-{paths}", **settings)
            for index in range(3):
                self.assertFalse(
                    self.run_json(self.study, f"{paths}-{index}", "--shard", f"{index}/3", **settings)["complete"]
                )
            self.dkdg("merge", f"{paths}-2", f"{paths}-0", f"{paths}-1", "--out", f"merged-{paths}")
            self.assert_same_run(f"merged-{paths}", f"whole-{paths}")
        self.run_json(self.study, "merged-40", "--resume", **{**settings, "ensemble__paths": 1001})
        self.assert_same_run("merged-40", "whole-1001")

        for reason, folders in (
            ("2/3 is missing", ["40-0", "40-1"]),
            ("repeated", ["40-0", "40-1", "40-1"]),
            ("foreign", ["40-0", "40-1", "1001-2"]),
            ("no dkdg run", ["."]),
        ):
            self.assertIn(reason, self.dkdg("merge", *folders, "--out", "refused", status=2).stderr)
        (self.folder / "40-1/checkpoint/case-1.bin").unlink()
        self.assertIn("not finished", self.dkdg("merge", "40-0", "40-1", "40-2", "--out", "refused", status=2).stderr)
        self.assertIn(
            "tolerance",
            self.dkdg("run", self.study, "--shard", "0/2", "--set", "ensemble.tolerance=1", status=2).stderr,
        )

    def test_a_stored_run_opens_whatever_its_observables_are_called(self):
        names = ["mass in (0, 1]", "k(3", "0,5", "null", "true", "1e3", "a: b", "#", "it's", 'a "b"', "\\", "{", "-"]
        observables = {name: f"cos({k + 1}*x)" for k, name in enumerate(names)}
        settings = {"domain": {"cells": 8}, "model": {"particles": 1e6}, "time": {"end": 0.1, "steps": 10}}
        config = self.config(json.dumps({**settings, "observables": observables, "ensemble": {"paths": 100}}))
        self.assertEqual(list(self.run_json(config, "whole")["cases"][0]["means"]), names)
        for index in range(2):
            self.run_json(config, str(index), "--shard", f"{index}/2", ensemble__paths=80)
        self.dkdg("merge", "0", "1", "--out", "merged")
        self.assertEqual(statistics(self.run_json(config, "merged", "--resume")), statistics(self.results("whole")))

    def test_shards_merge_after_a_move_whatever_their_names(self):
        latin = os.fsdecode(b"caf\xe9")
        (self.folder / latin).mkdir()
        shutil.copy(MESHES / "square-41.msh", self.folder / latin / "Tony\u2019s.msh")
        text = SMALL.replace("{cells: 8}", "{shape: file, file: Tony\u2019s.msh}").replace("f:", "x²:")
        config = self.config(text.replace("[f^2, f*g, g^3]", "[x²^2, x²*g]"), f"{latin}/config.yaml")
        whole = self.run_json(config, "whole")
        self.assertEqual(list(whole["cases"][0]["moments"]), ["x²^2", "x²*g"])
        for index in range(2):
            self.run_json(config, f"{latin}/{index}", "--shard", f"{index}/2")
        (self.folder / latin).rename(self.folder / "moved")
        (self.folder / "moved/Tony\u2019s.msh").unlink()
        self.dkdg("merge", "moved/1", "moved/0", "--out", "merged")
        self.assertEqual(statistics(self.results("merged")), statistics(whole))

    def test_paths_from_a_poorer_integration_are_doubted_at_every_resume(self):
        shutil.copytree(ROOT / "tests/stored/format-1/kink", self.folder / "old")
        config = self.config(json.dumps(self.results("old")["config"]), "old.json")
        for paths in (64, 96):
            done = self.dkdg("run", config, "--out", "old", "--resume", "--set", f"ensemble.paths={paths}")
            self.assertIn("the stored paths are from an earlier dkdg", done.stderr)

    def test_levels_resume_and_merge_to_one_runs_bits(self):
        config = self.config(LEVELS)
        whole = self.run_json(config, "whole", ensemble__paths=333)
        for shard in range(3):
            self.run_json(config, f"part-{shard}", "--shard", f"{shard}/3", ensemble__paths=200)
        self.dkdg("merge", "part-0", "part-1", "part-2", "--out", "merged")
        self.assertEqual(
            statistics(self.run_json(config, "merged", "--resume", ensemble__paths=333)), statistics(whole)
        )

        settings = {"ensemble__paths": 1e7, "ensemble__tolerance": 2e-4, "output__checkpoint_seconds": 0}
        whole = self.run_json(config, "limited", **settings)
        self.assertTrue(whole["cases"][0]["tolerance_met"])
        for paths in (1, 3 * 256 + 1, whole["cases"][0]["paths"] / 3):
            process = self.start(config, "--out", "stopped", "--resume", *flags(settings))
            self.wait_for("stopped/results.json")
            while process.poll() is None and self.results("stopped")["cases"][0]["paths"] < paths:
                time.sleep(0.001)
            process.kill()
            process.wait()
        self.assertEqual(statistics(self.run_json(config, "stopped", "--resume", **settings)), statistics(whole))

    def test_levels_stored_in_format_2_still_open(self):
        shutil.copytree(ROOT / "tests/stored/format-2", self.folder / "old")
        config = self.config(json.dumps(self.results("old")["config"]), "old.json")
        extended, fresh = (self.run_json(config, out, "--resume", ensemble__paths=100) for out in ("old", "fresh"))
        self.assertAlmostEqual(*(run["cases"][0]["moments"]["f^2"]["value"] for run in (extended, fresh)), delta=1e-10)

    def test_folders_stored_in_format_1_still_open(self):
        shutil.copytree(ROOT / "tests/stored/format-1", self.folder / "old")
        self.dkdg("merge", "old/shard-0", "old/shard-1", "--out", "merged")
        config = self.config(json.dumps(self.results("old/shard-0")["config"]), "old.json")
        extended = self.run_json(config, "merged", "--resume", ensemble__paths=100)["cases"][0]
        fresh = self.run_json(config, "fresh", ensemble__paths=100)["cases"][0]
        self.assertAlmostEqual(extended["moments"]["f^2"]["value"], fresh["moments"]["f^2"]["value"], delta=1e-10)

    def test_a_stored_interaction_keeps_its_terms_and_sub_steps(self):
        """A fresh run takes this one through a grid. The values are the first release's, for 64 and 100 paths."""
        shutil.copytree(ROOT / "tests/stored/format-1", self.folder / "old")
        self.dkdg("merge", "old/terms-0", "old/terms-1", "--out", "merged")
        self.assertAlmostEqual(
            self.results("merged")["cases"][0]["moments"]["f^2"]["value"], 0.03698475455205, delta=1e-10
        )
        config = self.config(json.dumps(self.results("old/terms-0")["config"]), "old.json")
        self.run_json(config, "merged", "--resume", ensemble__paths=70)
        asked = {"space__interaction": "low-rank", "time__substeps": "bound"}
        for out, settings in (("merged", {}), ("asked", asked)):
            case = self.run_json(config, out, "--resume", ensemble__paths=100, **settings)["cases"][0]
            self.assertAlmostEqual(case["moments"]["f^2"]["value"], 0.03697741857217, delta=1e-10)
        self.assertEqual(self.run_json(config, "fresh")["cases"][0]["interaction"]["method"], "grid")


if __name__ == "__main__":
    unittest.main()
