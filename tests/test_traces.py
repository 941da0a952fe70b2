"""Series and spectra: against closed forms and the paths themselves, and through shards, resumes and MPI."""

import csv
import shutil
import unittest

import numpy as np
from driver import MESHES, MPI_ENV, MPI_PROGRAM, MPIRUN, Case, flags

SIGMAS = 4.5
NO_PLOTS = {"PATH": "/nonexistent"}
LINE = """
domain: {size: 2*pi, cells: 16}
model: {particles: 1e8, diffusivity: 1, interaction: 3*(abs(x) < 1), start: independent}
space: {degree: 2}
time: {end: 4, steps: 400, scheme: midpoint}
observables: {f: cos(x), "=g, 'x'": 1e6 + sin(2*x)}
ensemble: {paths: 640}
compute: {backend: cpu}
output: {series: {every: 25, from: 3}, spectrum: {every: 10, from: 3, modes: 5}}
"""
STILL = """
domain: {size: [2, 1], cells: [6, 5]}
model: {particles: 1e20, initial: 1 + 0.4*cos(pi*x - 2*pi*y + 1)}
space: {degree: 4}
time: {end: 1e-12, steps: 2}
ensemble: {paths: 1}
compute: {backend: cpu}
output: {spectrum: {modes: 2}}
"""


def gamma(k):
    return 1 + 6 * np.sin(k) / k / (2 * np.pi)


class Traces(Case):
    def table(self, out, name):
        with open(self.folder / out / "case-0" / f"{name}.csv", encoding="utf-8") as file:
            columns = zip(*csv.reader(file), strict=True)
        return {
            key: np.array(values if key == "observable" else [float(value or "nan") for value in values])
            for key, *values in columns
        }

    def assert_covers(self, table, key, expected, bias=0.0, rows=slice(None)):
        error = table["stderr" if key == "value" else f"{key}_stderr"][rows]
        np.testing.assert_array_less(abs(table[key][rows] - expected), SIGMAS * error + bias * abs(expected))

    def test_they_follow_the_random_phase_formulas(self):
        case = self.run_json(self.config(LINE), "out")["cases"][0]
        self.assertEqual(case["warnings"], [])
        spectrum, series = self.table("out", "spectrum"), self.table("out", "series")
        np.testing.assert_allclose(spectrum["kx"], [1, 2, 3, 4, 5])
        self.assert_covers(spectrum, "value", 1 / gamma(spectrum["kx"]), 0.01)
        np.testing.assert_array_less(spectrum["stderr"], 0.03)
        self.assertEqual(list(series["observable"][:2]), ["f", "'=g, 'x'"])
        for k, mean in ((1, 0), (2, 1e6)):
            rows = slice(k - 1, None, 2)
            np.testing.assert_allclose(series["time"][rows], [3, 3.25, 3.5, 3.75, 4])
            lag = series["time"][rows] - 3
            self.assert_covers(series, "mean", mean, rows=rows)
            self.assert_covers(series, "variance", 0.5 / gamma(k), rows=rows)
            self.assert_covers(series, "covariance", 0.5 / gamma(k) * np.exp(-(k**2) * gamma(k) * lag), rows=rows)
        for name in ("series", "spectrum") if shutil.which("gnuplot") else ():
            self.assertTrue(self.contents(f"out/case-0/{name}.png").startswith(b"\x89PNG"))

    def test_a_series_is_that_of_the_samples_even_far_from_the_noise_free_path(self):
        """Only the noise makes these cluster, so the mean of f is far from its noise-free value."""
        config = self.config("""
            domain: {cells: 8}
            model: {particles: 1e4, interaction: -3*cos(x), potential: 0.001*cos(x)}
            time: {end: 6, steps: 60}
            observables: {f: cos(2*x), first: {function: cos(2*x), time: 5}}
            ensemble: {paths: 1000}
            output: {samples: true, series: {every: 10, from: 5}}""")
        for settings in (
            {},
            {"compute__precision": "single"},
            {"ensemble__estimator": "particles", "model__particles": 20},
        ):
            self.run_json(config, "out", env=NO_PLOTS, **settings)
            values = np.load(self.folder / "out/case-0/samples.npy")
            x, first = np.sqrt(settings.get("model__particles", 1e4)) * (values - values.mean(0)).T
            series = {key: column[2] for key, column in self.table("out", "series").items()}
            self.assertAlmostEqual(series["mean"], values[:, 0].mean(), 12)
            for key, products in (("variance", x * x), ("covariance", x * first)):
                self.assertAlmostEqual(series[key] / (products.sum() / 999), 1, 9)
                self.assertAlmostEqual(series[f"{key}_stderr"] / (products.std() / 1000**0.5), 1, delta=0.01)

    def test_a_wave_in_the_mean_is_at_its_own_wave_vector(self):
        mesh = {
            "domain": f"{{shape: file, file: '{MESHES}/square-41.msh', refine: 1}}",
            "model__initial": "1 + 0.4*cos(2*pi*(x - y) + 1)",
        }
        cube = {
            "domain": "{size: [2, 1, 1], cells: [4, 4, 3], origin: 1e7}",
            "model__initial": "1 + 0.4*cos(pi*x - 2*pi*y)",
        }
        variants = [{}, {"compute__precision": "single"}, {"domain__boundary": "reflecting"}, mesh, cube]
        for settings in variants:
            with self.subTest(settings):
                self.run_json(self.config(STILL), "out", env=NO_PLOTS, **settings)
                s = self.table("out", "spectrum")
                self.assertEqual(len(s["kx"]), 62 if settings is cube else 12)
                at = (
                    np.hypot(np.hypot(s["kx"] - np.pi * (2 if settings is mesh else 1), s["ky"] + 2 * np.pi), s["kz"])
                    < 1e-6
                )
                self.assertEqual(at.sum(), 1)
                np.testing.assert_allclose(s["value"] / 1e20, 0.04 * at, atol=2e-6)
                self.assertTrue(np.isnan(s["stderr"]).all())

    def test_an_ideal_gas_has_one_until_the_method_lowers_it(self):
        gas = {
            "model__interaction": 0,
            "output__series": "null",
            "ensemble__paths": 256,
            "time": "{end: 1, steps: 200, scheme: midpoint}",
            "output__spectrum": "{every: 5, from: 0.25, modes: 24}",
        }
        variants = [
            {"space__degree": 1},
            {},
            {"space": "{method: dg-penalty-free}"},
            {"time__scheme": "euler", "space__degree": 4},
        ]
        for settings in variants:
            with self.subTest(settings):
                limit = self.run_json(self.config(LINE), "out", env=NO_PLOTS, **gas | settings)["cases"][0]["spectrum"][
                    "lowered_from"
                ]
                s = self.table("out", "spectrum")
                self.assert_covers(s, "value", 1, 0.05, s["kx"] < limit)
                np.testing.assert_array_less(s["value"][s["kx"] > 2 * limit], 0.9)
        self.run_json(
            self.config(LINE),
            "out",
            env=NO_PLOTS,
            **gas,
            ensemble__estimator="particles",
            model__particles=100,
            model__normalize="false",
        )
        self.assert_covers(self.table("out", "spectrum"), "value", 1)

    def test_shards_resumes_and_ranks_change_no_bit(self):
        config = self.config(LINE)
        short = {
            "time": "{end: 0.2, steps: 20}",
            "output": "{series: {every: 7}, spectrum: {every: 5}}",
            "ensemble__paths": 150,
        }
        self.run_json(config, "whole", env=NO_PLOTS, **short)
        self.run_json(config, "resumed", env=NO_PLOTS, **short | {"ensemble__paths": 2})
        self.run_json(config, "resumed", "--resume", env=NO_PLOTS, **short)
        for shard in range(2):
            self.run_json(config, f"shard-{shard}", "--shard", f"{shard}/2", **short)
        self.dkdg("merge", "shard-0", "shard-1", "--out", "merged", env=NO_PLOTS)
        outs = ["resumed", "merged"]
        if MPIRUN and MPI_PROGRAM.exists():
            self.dkdg(
                "run",
                config,
                "--out",
                "ranks",
                *flags(short),
                program=(MPIRUN, "--oversubscribe", "-n", 2, MPI_PROGRAM),
                env=MPI_ENV,
            )
            outs.append("ranks")
        for out in outs:
            for name in ("series", "spectrum"):
                self.assertEqual(self.contents(f"{out}/case-0/{name}.csv"), self.contents(f"whole/case-0/{name}.csv"))

    def test_what_has_no_paths_or_no_times_is_refused(self):
        cases = [
            ({"ensemble__estimator": "linear-noise"}, "output.series: the linear-noise estimator runs no paths"),
            ({"ensemble__estimator": "multilevel", "output__series": "null"}, "output.spectrum: multilevel has no one"),
            ({"output__series__from": 5}, "output.series.from"),
            ({"output__series__every": 0}, "output.series.every: must be at least 1"),
            ({"observables": "null"}, "a series follows the observables"),
            ({"output__spectrum__modes": 5000}, "far past what the mesh carries"),
        ]
        for settings, words in cases:
            self.assertIn(words, self.dkdg("run", self.config(LINE), *flags(settings), status=2).stderr)


if __name__ == "__main__":
    unittest.main()
