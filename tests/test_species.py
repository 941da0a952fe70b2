"""What an open mixture writes: fields and spectra by species, and the same bits through shards, resumes and MPI."""

import csv
import shutil
import unittest

import numpy as np
from driver import MPI_ENV, MPI_PROGRAM, MPIRUN, Case, flags, statistics

SIGMAS = 4.5
NO_PLOTS = {"PATH": "/nonexistent"}
SALT = """
domain: {size: 2*pi, cells: 12}
model:
  particles: 1e8
  diffusivity: 1
  coulomb: {strength: 3*pi}
  species: {Ca2+: {charge: 2, mass: 1/3}, Cl-: {charge: -1, mass: 2/3}}
space: {degree: 2}
time: {end: 5, steps: 500, scheme: midpoint}
ensemble: {paths: 640}
compute: {backend: cpu}
output: {spectrum: {every: 25, from: 3, modes: 3}}
"""
OPEN = """
domain: {size: 1, cells: 6, boundary: reflecting}
model:
  particles: 1e5
  normalize: false
  species: {a: {initial: 1 + x, drift: 1}, b: {initial: 3, mobility: rho*(1 - rho/5)}}
  transport: mobility
  interaction: {a: {b: x^2}, b: {a: -x^2}}
  reservoirs: [{where: x < 0.5, density: {a: 1, b: 3}}]
time: {end: 0.1, steps: 10}
observables: {a: {function: 1, species: a}, b: {function: 1, species: b}}
ensemble: {paths: 150}
compute: {backend: cpu}
output: {samples: true, series: {every: 5}, spectrum: {modes: 2}, fields: {times: [0.1], paths: 150, statistics: true}}
"""


class Species(Case):
    def rows(self, name):
        with open(self.folder / name, encoding="utf-8") as file:
            return list(csv.DictReader(file))

    def assert_spectrum(self, out, expected):
        rows = self.rows(f"{out}/case-0/spectrum.csv")
        self.assertEqual(len(rows), 9)
        for row in rows:
            value = expected(float(row["kx"]), row["species_a"], row["species_b"])
            self.assertLess(abs(float(row["value"]) - value), SIGMAS * float(row["stderr"]), row)

    def test_partial_structure_factors_are_debye_and_huckels(self):
        """S_ab = [a = b] - w_a w_b/(k^2 + kappa^2), where w = q sqrt(strength rho/sigma) and kappa = |w|."""
        w = {"Ca2+": 2 * 0.5**0.5, "Cl-": -1}
        self.run_json(self.config(SALT), "salt", env=NO_PLOTS)
        self.assert_spectrum("salt", lambda k, a, b: (a == b) - w[a] * w[b] / (k**2 + 3))

    def test_ideal_species_have_one_and_zero(self):
        ideal = {"model": "{particles: 300, start: independent, species: {a: {mass: 0.1}, b: {mass: 2}}}"}
        self.run_json(self.config(SALT), "particles", env=NO_PLOTS, ensemble__estimator="particles", **ideal)
        self.assert_spectrum("particles", lambda k, a, b: a == b)

    def test_fields_are_each_species_own(self):
        for precision in ("double", "single"):
            self.run_json(self.config(OPEN), precision, env=NO_PLOTS, compute__precision=precision)
            rows = self.rows(f"{precision}/case-0/fields-0.csv")
            field = {key: np.array([float(row[key]) for row in rows]) for key in rows[0]}
            samples = np.load(self.folder / precision / "case-0/samples.npy")
            for column, name in enumerate("ab"):
                paths = np.array([field[f"path_{path}_{name}"] for path in range(150)])
                np.testing.assert_allclose(paths.mean(axis=1), samples[:, column], 1e-8, equal_nan=False)
                np.testing.assert_allclose(paths.mean(axis=0), field[f"mean_{name}"], 1e-8, equal_nan=False)
                np.testing.assert_allclose(paths.var(axis=0, ddof=1), field[f"variance_{name}"], 1e-5, equal_nan=False)
            for kind in ("path_7", "mean"):
                np.testing.assert_allclose(field[kind], field[f"{kind}_a"] + field[f"{kind}_b"], equal_nan=False)

    @unittest.skipUnless(shutil.which("gnuplot"), "needs gnuplot")
    def test_each_species_is_drawn(self):
        square = {"domain": "{size: [1, 1], cells: 3, boundary: reflecting}", "output__fields__paths": 1}
        square |= {"model__reservoirs": "[{where: x < 1e-9, density: 1}]", "model__species__a__drift": "[1, 0]"}
        for out, settings, names in (("line", {}, [""]), ("square", square, ["", "_a", "_b"])):
            done = self.dkdg("run", self.config(OPEN), "--out", out, *flags(settings))
            self.assertNotIn("gnuplot", done.stderr)
            for name in [*(f"density-mean{name}" for name in names), "case-0/spectrum"]:
                self.assertTrue(self.contents(f"{out}/{name}.png").startswith(b"\x89PNG"))

    def test_shards_resumes_and_ranks_change_no_bit(self):
        config = self.config(OPEN)
        self.run_json(config, "whole", env=NO_PLOTS)
        self.run_json(config, "resumed", env=NO_PLOTS, ensemble__paths=40)
        self.run_json(config, "resumed", "--resume", env=NO_PLOTS)
        for shard in range(2):
            self.run_json(config, f"shard-{shard}", "--shard", f"{shard}/2")
        self.dkdg("merge", "shard-0", "shard-1", "--out", "merged", env=NO_PLOTS)
        outs = ["resumed", "merged"]
        if MPIRUN and MPI_PROGRAM.exists():
            ranks = (MPIRUN, "--oversubscribe", "-n", 2, MPI_PROGRAM)
            self.dkdg("run", config, "--out", "ranks", program=ranks, env=MPI_ENV)
            outs.append("ranks")
        for out in outs:
            self.assertEqual(statistics(self.results(out)), statistics(self.results("whole")))
            for name in ("series.csv", "spectrum.csv", "fields-0.vtu", "samples.npy"):
                self.assertEqual(self.contents(f"{out}/case-0/{name}"), self.contents(f"whole/case-0/{name}"))

    def test_a_changed_species_stops_a_resume(self):
        config = self.config(OPEN)
        self.run_json(config, "out", env=NO_PLOTS)
        for key, value in (("model.species.a.drift", 2), ("model.reservoirs", "[{where: x < 0.5, density: 1}]")):
            done = self.dkdg("run", config, "--out", "out", "--resume", "--set", f"{key}={value}", status=2)
            self.assertIn(key, done.stderr)


if __name__ == "__main__":
    unittest.main()
