"""The Python package. What needs pandas, Matplotlib or jsonschema is skipped without them; check_wheel has them all."""

import importlib.util
import io
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import unittest
import warnings
from contextlib import redirect_stderr

import numpy as np
import yaml
from driver import ROOT, SMALL, Case, statistics

import dkdg

RICH = {
    "domain": {"size": 1, "cells": 6, "boundary": "reflecting"},
    "model": {"particles": 1e6, "species": {"a": {"initial": "1 + x"}, "-b": {}}},
    "time": {"end": 0.1, "steps": 10},
    "observables": {"=<f> $\\$": "x"},
    "ensemble": {"paths": 40},
    "compute": {"backend": "cpu"},
    "output": {"samples": True, "series": {}, "spectrum": {"modes": 2}, "fields": {"times": [0.05, 0.1]}},
}


def needs(*modules):
    return unittest.skipUnless(all(map(importlib.util.find_spec, modules)), f"needs {modules}")


class Package(Case):
    def test_python_and_the_command_line_give_the_same_bits(self):
        config = self.config(SMALL + "output: {samples: true}\nstudy: [{domain.cells: [4, 8]}]")
        theirs = self.run_json(config, "out", space__degree=2)
        for given in (self.folder / config, (self.folder / config).read_text(), yaml.safe_load(self.contents(config))):
            ours = dkdg.run(given, {"space.degree": np.int32(2)})
            self.assertEqual(statistics(ours.json), statistics(theirs))
            self.assertEqual(ours.samples(1).tobytes(), np.load(self.folder / "out/case-1/samples.npy").tobytes())
        command = self.dkdg("run", config, "--json", "--set", "space.degree=2", program=(sys.executable, "-m", "dkdg"))
        self.assertEqual(statistics(json.loads(command.stdout)), statistics(theirs))

    def test_a_temporary_folder_goes_with_its_result(self):
        result = dkdg.run(SMALL)
        folder = result.folder
        self.assertTrue((folder / "results.json").exists())
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            del result
        self.assertFalse(folder.exists())

    def test_arrays_are_functions_or_lists(self):
        x, y = np.meshgrid((np.arange(6) + 0.5) / 6, (np.arange(4) + 0.5) / 4, indexing="ij")
        config = {
            "domain": {"size": np.ones(2), "cells": np.array([2, 3]), "boundary": "reflecting"},
            "time": {"end": np.float32(0.125), "steps": 4},
            "ensemble": {"estimator": "exact"},
        }
        forms = [
            ("1 + x*y", ["y", "x^2"], "x^3", [[0, 1], ["x", 0]]),
            (1 + x * y, np.stack([y, x**2]), x**3, [np.array([0, 1]), [x, 0]]),
        ]
        results = [
            dkdg.run(
                config
                | {"model": {"particles": 1e9, "initial": initial, "drift": drift}, "observables": {"f": f}}
                | more
            ).rows()
            for initial, drift, f, drifts in forms
            for more in ({}, {"study": [{"model.drift": drifts}, {"space.degree": np.arange(1, 3)}]})
        ]
        for texts, arrays in zip(results[:2], results[2:], strict=True):
            np.testing.assert_allclose(
                *([row["value"] for row in rows] for rows in (texts, arrays)), 1e-9, equal_nan=False
            )

    def test_bad_input_is_a_value_error_that_names_its_key(self):
        cases = [
            {"space.degre": 2},
            {"model.initial": np.array([1, np.nan])},
            {"model.initial": np.ones((2, 2))},
            {"model.initial": np.ma.masked_less([1, 2], 2)},
            {"model.potential": np.sin},
            {"model.particles": float("nan")},
        ]
        for overrides in cases:
            with self.assertRaisesRegex(ValueError, next(iter(overrides))) as caught:
                dkdg.run(SMALL, overrides)
            self.assertIsInstance(caught.exception, dkdg.InputError)
        self.assertRaisesRegex(dkdg.InputError, "missing.yaml", dkdg.check, "missing.yaml")
        self.assertRaisesRegex(dkdg.InputError, "output.samples", dkdg.run(SMALL).samples)
        self.assertRaisesRegex(dkdg.InputError, "results.json", dkdg.load, self.folder)
        with self.assertWarns(dkdg.RunWarning), self.assertRaisesRegex(dkdg.Error, "blew up"):
            dkdg.run(SMALL, {"model": {"particles": 1, "mobility": "exp(500*rho)"}})

    def test_warnings_are_pythons_and_point_at_the_caller(self):
        few = {"model.particles": 20, "ensemble.estimator": "exact"}
        with self.assertWarnsRegex(dkdg.RunWarning, "few particles") as caught:
            dkdg.run(SMALL, few)
        self.assertEqual(caught.filename, __file__)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            self.assertRaises(dkdg.RunWarning, dkdg.run, SMALL, few)

    def test_ctrl_c_saves_and_other_threads_run_meanwhile(self):
        """The signal comes from a Python thread, once it has seen the run save."""
        out, bar = self.folder / "out", io.StringIO()
        settings = {"model.initial": np.array([1, 2, 4]), "output.checkpoint_seconds": 0}

        def interrupt():
            self.wait_for("out/results.json")
            while "sampling" not in bar.getvalue():
                threading.Event().wait(0.01)
            os.kill(os.getpid(), signal.SIGINT)

        self.addCleanup(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.default_int_handler))
        threading.Thread(target=interrupt, daemon=True).start()
        with self.assertRaises(KeyboardInterrupt), redirect_stderr(bar):
            dkdg.run(SMALL, settings | {"ensemble.paths": 1e10}, out=out, progress=True)
        partial = dkdg.load(out)
        self.assertIn("not complete", partial._repr_html_())
        settings["ensemble.paths"] = partial.case()["paths"] + 50
        self.assertGreater(partial.case()["paths"], 0)
        resumed = dkdg.run(SMALL, settings, out=out, resume=True)
        self.assertEqual(statistics(resumed.json), statistics(dkdg.run(SMALL, settings).json))

    def test_shards_merge(self):
        folders = [self.folder / f"shard {index} é" for index in range(2)]
        for index, folder in enumerate(folders):
            dkdg.run(SMALL, out=folder, shard=(index, 2))
        merged = dkdg.merge(folders, self.folder / "merged")
        self.assertEqual(statistics(merged.json), statistics(dkdg.run(SMALL).json))

    def test_the_other_commands(self):
        self.assertEqual(dkdg.info()["version"], dkdg.__version__)
        self.assertEqual(dkdg.check(SMALL)["cases"][0]["cells"], 8)
        self.assertIn("cpu", repr(dkdg.selftest()))
        self.assertGreater(dkdg.bench(None, {"ensemble.paths": 32})["runs"][0]["cell_steps_per_second"], 0)

    def test_only_numpy_is_needed(self):
        code = "import sys; sys.modules['pandas'] = sys.modules['matplotlib'] = None; import dkdg\n"
        code += f"dkdg.run({SMALL!r})._repr_html_()"
        subprocess.run([sys.executable, "-B", "-c", code], check=True)

    def test_fields_are_arrays_and_names_stay_text(self):
        result = dkdg.run(RICH)
        fields = result.fields()
        np.testing.assert_array_equal(result.field_times(), [0.05, 0.1])
        x, rho = fields["points"][:, :, 0], fields["path_0"]
        simpson = ((x * rho).sum(axis=1) + x.sum(axis=1) * rho.sum(axis=1)).sum() / 36
        self.assertAlmostEqual(simpson, result.samples()[0, 0], 12)
        self.assertEqual({row["observable"] for row in result.trace("series")}, set(RICH["observables"]))
        self.assertEqual({row["species_b"] for row in result.trace("spectrum")}, {"a", "-b"})
        self.assertIn("&lt;f&gt;", result._repr_html_())

    def test_what_the_first_release_stored_loads(self):
        stored = list((ROOT / "tests/stored").rglob("results.json"))
        self.assertTrue(stored)
        for path in stored:
            result = dkdg.load(path.parent)
            self.assertIn("<table>", result._repr_html_())
            self.assertIn("value", repr(result))

    @needs("pandas")
    def test_tables_are_the_csv_files(self):
        import pandas

        study = {"study": [{"domain.cells": [4, 8]}], "functionals": {"r": "abs(f)"}}
        result = dkdg.run(yaml.safe_load(SMALL) | study)
        for name in ("moments", "means"):
            file = pandas.read_csv(result.folder / f"{name}.csv")
            pandas.testing.assert_frame_equal(getattr(result, name)(), file, check_dtype=False, rtol=1e-12, atol=0)
        self.assertEqual(list(result.orders()["moment"]), ["f^2", "f*g", "g^3"])

    @needs("matplotlib")
    def test_every_plot_is_drawn_with_no_gnuplot(self):
        self.addCleanup(os.environ.__setitem__, "PATH", os.environ["PATH"])
        os.environ["PATH"] = "/nonexistent"
        self.assertIsNone(shutil.which("gnuplot"))
        with warnings.catch_warnings():
            warnings.simplefilter("error", dkdg.RunWarning)
            for size in (1, [1, 2], [1, 1, 1]):
                result = dkdg.run(
                    RICH,
                    {"domain.size": size, "domain.cells": 2, "output.spectrum.modes": 1},
                    out=self.folder / str(size),
                )
                for kind in ("errors", "fields", "series", "spectrum"):
                    figure = result.plot(kind)
                    self.assertTrue(figure.axes[0].has_data() and figure._repr_png_().startswith(b"\x89PNG"))
        study = dkdg.run(SMALL + "study: [{domain.cells: [4, 8]}]")
        drawn = study.plot().axes[0].lines[0].get_xydata()
        np.testing.assert_array_equal(drawn, [[row["h"], abs(row["error"])] for row in study.rows()[::3]])

    @needs("jsonschema")
    def test_the_schema_takes_the_examples_and_refuses_slips(self):
        import jsonschema

        jsonschema.Draft7Validator.check_schema(dkdg.schema())
        validator = jsonschema.Draft7Validator(dkdg.schema())
        for path in (ROOT / "configs").rglob("*.yaml"):
            validator.validate(yaml.safe_load(path.read_text(encoding="utf-8")))
        validator.validate(dkdg.run(RICH, {"model.potential": np.ones(3)}).json["config"])
        slips = [
            {"space": {"degre": 2}},
            {"time": {"scheme": "rk4"}},
            {"model": {"species": {"a": {"reservoirs": [{"were": 1}]}}}},
            {"model": {"mobility": {"file": "m.npy"}}},
            {"study": [{"domain.cells": 8}]},
        ]
        for slip in slips:
            self.assertFalse(validator.is_valid(RICH | slip), slip)

    def test_the_manual_has_every_key(self):
        def keys(node, path):
            for form in node.get("anyOf", [node]):
                for name, inner in form.get("properties", {}).items():
                    yield from list(keys(inner, f"{path}{name}.")) or [f"{path}{name}"]

        manual = (ROOT / "docs/config.md").read_text(encoding="utf-8")
        found = list(keys(dkdg.schema(), ""))
        self.assertGreater(len(found), 50)
        for key in found:
            section, _, name = key.rpartition(".")
            inside = any(line.startswith(f"| `{section}`") and name in line for line in manual.splitlines())
            self.assertTrue(inside or f"`{key}`" in manual or key == "study", key)


if __name__ == "__main__":
    unittest.main()
