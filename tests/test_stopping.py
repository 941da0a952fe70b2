"""Runs that are interrupted, lose their log, or would not fit."""

import json
import os
import resource
import signal
import subprocess
import time
import unittest

from driver import Case, problem

NO_PLOTS = {"PATH": "/nonexistent"}
ONE_CORE = {"compute": {"backend": "cpu", "threads": 1}}
SAMPLED = {"estimator": "monte-carlo"}
ENDLESS = problem(**SAMPLED, ensemble={"paths": 1e9}, more=ONE_CORE | {"output": {"checkpoint_seconds": 0}})


def fields(paths, **more):
    return {"output": {"fields": {"times": [0.1], "paths": paths}}, "compute": {"backend": "cpu"}, **more}


class Signals(Case):
    def begin(self, config, **options):
        return self.start(self.config(json.dumps(config)), "--out", "out", env=NO_PLOTS, **options)

    def test_each_phase_names_itself_and_answers_an_interrupt(self):
        layer = "tanh((sqrt((x - 0.5)^2 + (y - 0.5)^2 + (z - 0.5)^2) - 0.3)/1e-3)"
        cube, long = {"size": [1, 1, 1], "cells": 24}, {"steps": 1e8}
        particles = {"particles": 1e5, "interaction": "cos(pi*x)", "ensemble": {"paths": 32}}
        phases = {
            "integrating the functions": problem(layer, domain=cube),
            "assembling and factoring": problem(
                domain=cube | {"cells": 14}, degree=2, **SAMPLED, more={"compute": {"solver": "direct"}}
            ),
            "following the noise-free path": problem(initial="1 + x", time=long, **SAMPLED),
            "measuring the particles' time step": problem(**particles, estimator="particles", time={"steps": 1e6}),
        }
        for phase, config in phases.items():
            config["compute"] = config.get("compute", {}) | ONE_CORE["compute"]
            process = self.begin(config)
            self.wait_for("errors", phase)
            process.send_signal(signal.SIGINT)
            self.assertEqual(process.wait(), 130)
            # Work that had not looked up within two seconds would have been ended with another message.
            self.assertRegex(self.contents("errors").decode(), "so there was nothing to save\n$")
            self.assertNotIn(b"case 1 of 1", self.contents("errors"))

    def test_a_second_interrupt_or_the_clock_ends_work_that_cannot_look_up(self):
        os.mkfifo(self.folder / "stuck.yaml")
        for interrupts, words in ((2, "^$"), (1, "interrupted in work that cannot be saved")):
            process = self.start("stuck.yaml")
            with open(self.folder / "stuck.yaml", "w"):
                for _ in range(interrupts):
                    time.sleep(0.1)
                    process.send_signal(signal.SIGINT)
                self.assertEqual(process.wait(), 130)
            self.assertRegex(self.contents("errors").decode(), words)

    def test_a_closed_log_and_a_hang_up_under_nohup_do_not_end_a_run(self):
        process = self.begin(
            ENDLESS, stderr=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN)
        )
        process.stderr.close()
        self.wait_for("out/results.json")
        process.send_signal(signal.SIGHUP)
        with self.assertRaises(subprocess.TimeoutExpired):
            process.wait(3)
        process.terminate()
        self.assertEqual(process.wait(), 128 + signal.SIGTERM)

    def test_long_paths_are_saved_in_small_batches(self):
        process = self.begin(ENDLESS | {"time": {"end": 0.1, "steps": 3e5}})
        self.wait_for("out/results.json")
        process.terminate()
        process.wait()
        self.assertIn(self.results("out")["cases"][0]["paths"], range(1, 513))
        self.assertIn(b"the state is saved", self.contents("errors"))


class Forecasts(Case):
    def forecast_and_use(self, config):
        name = self.config(json.dumps({"compute": {"backend": "cpu"}} | config))
        forecast = json.loads(self.dkdg("check", name, "--json", env=NO_PLOTS).stdout)
        started = time.monotonic()
        process = self.start(name, env=NO_PLOTS)
        _, status, usage = os.wait4(process.pid, 0)
        self.assertEqual(status, 0)
        return forecast, 1024 * usage.ru_maxrss, time.monotonic() - started

    def test_check_counts_the_fields(self):
        config = problem(
            domain={"size": [1, 1], "cells": 32},
            time={"steps": 2},
            **SAMPLED,
            ensemble={"paths": 2000},
            more=fields(2000),
        )
        forecast, used, _ = self.forecast_and_use(config)
        self.assertAlmostEqual(forecast["cases"][0]["memory_bytes"] / used, 1.25, delta=0.75)

    def test_check_counts_the_reference_and_the_time_error(self):
        study = {"study": [{"domain.cells": [64, 128]}]}
        config = problem(
            "cos(pi*x)",
            initial="1 + x",
            time={"steps": 2000},
            moments=["f^6"],
            **SAMPLED,
            ensemble={"paths": 32},
            more=study,
        )
        # With a study come the sweeps that find each case's time error, which take ten times as long as its paths.
        alone = {key: value for key, value in config.items() if key != "study"} | {"domain": {"size": 1, "cells": 128}}
        seconds = [
            json.loads(self.dkdg("check", self.config(json.dumps(c | ONE_CORE)), "--json").stdout)["expected_seconds"]
            for c in (config, alone)
        ]
        self.assertGreater(seconds[0], 3 * seconds[1])

    def test_what_will_not_fit_is_refused_before_any_work(self):
        def limit():
            resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))

        square = {"domain": {"size": [1, 1], "cells": 32}, **SAMPLED}
        for config, words in (
            (problem(**square, more={"study": [{"domain.cells": [2, 2000]}]}), r"memory.*\n.*case 1"),
            (problem(**square, degree=4, more={"study": [{"domain.cells": [2, 200]}]}), r"memory.*\n.*case 1"),
            (problem(**square, ensemble={"paths": 1e4}, more=fields(1e4)), "output.fields.*memory"),
        ):
            name = self.config(json.dumps(config | ONE_CORE))
            self.assertRegex(self.dkdg("run", name, "--out", "out", status=2, preexec_fn=limit).stderr, words)
            self.assertEqual(list(self.folder.glob("out/**/*.json")), [])


if __name__ == "__main__":
    unittest.main()
