"""Functions given as data: against the same functions as expressions, in every form of file, and when they change."""

import json
import shutil
import unittest

import numpy as np
from driver import MESHES, Case, problem, statistics

NO_PLOTS = {"PATH": "/nonexistent"}


def centres(*counts):
    return np.meshgrid(*((np.arange(count) + 0.5) / count for count in counts), indexing="ij")


class Data(Case):
    def saved(self, values, name="f.npy"):
        np.save(self.folder / name, values)
        return {"file": name}

    def numbers(self, config):
        case, messages = self.attempt(config)
        self.assertEqual(messages, "")
        return np.array([case["means"]["f"]["value"], case["moments"]["f^2"]["value"]])

    def test_the_error_is_of_fourth_order_up_to_the_walls(self):
        exact = self.numbers(problem("x^2", potential="sin(5*x)", degree=3))
        errors = [
            abs(self.numbers(problem("x^2", potential=self.saved(np.sin(5 * centres(n)[0])), degree=3)) - exact)
            for n in (16, 64)
        ]
        np.testing.assert_array_less(errors[1], errors[0] / 200)
        np.testing.assert_array_less(errors[1], 1e-6)

    def test_every_function_of_position_may_be_data(self):
        (x,) = centres(200)
        wave, data = "1 + 0.5*sin(2*pi*x)", self.saved(1 + 0.5 * np.sin(2 * np.pi * x))
        periodic = {"domain": {"boundary": "periodic", "cells": 8}, "estimator": "linear-noise"}
        uses = [
            lambda f: problem(initial=f),
            lambda f: problem(f, start="poisson"),
            lambda f: problem({"function": f, "time": 0.05}),
            lambda f: problem(drift=[f]),
            lambda f: problem(species={"a": {"potential": f}, "b": {}}),
            lambda f: problem(interaction=f, initial="2 + cos(2*pi*x)", **periodic),
            lambda f: problem(initial=f, particles=50, estimator="particles", ensemble={"paths": 40}),
            lambda f: problem(initial=f, more={"study": [{"model.potential": [0, f]}]}),
        ]
        for use in uses:
            np.testing.assert_allclose(self.numbers(use(data)), self.numbers(use(wave)), 2e-6, equal_nan=False)

    def test_axes_are_x_y_z_over_the_bounding_box(self):
        x, y, z = centres(5, 4, 6)
        box = {"size": [2, 1, 3], "origin": [1e6, -1, 0], "cells": 2}
        cubic = "1 + ((x - 1e6)/2)^3 + 2*(y + 1)*(z/3)^2"
        given = [problem("y*z", domain=box, initial=f) for f in (cubic, self.saved(1 + x**3 + 2 * y * z**2))]
        np.testing.assert_allclose(*map(self.numbers, given), 1e-8, equal_nan=False)
        x, y = centres(6, 5)
        mesh = {"shape": "file", "file": str(MESHES / "channel-41.msh")}
        given = [
            problem(domain=mesh, normalize=False, reservoirs=[{"group": "ends", "density": f}])
            for f in ("1 + x*y^2", self.saved(1 + x * y**2))
        ]
        np.testing.assert_allclose(*map(self.numbers, given), 1e-9, equal_nan=False)

    def test_a_rough_density_stays_positive_and_keeps_its_mass(self):
        counts = np.zeros(5000)
        counts[[1234, 3000, 3001]] = 7, 1, 9
        periodic = {"boundary": "periodic", "cells": 4}
        case, _ = self.attempt(problem("1", domain=periodic, initial=self.saved(counts), normalize=False))
        self.assert_within(case["means"]["f"], 17 / 5000, 1e-10)

    def test_every_form_of_file_gives_the_same(self):
        values = np.arange(12).reshape(3, 4) % 5 + 1
        config = problem("x*y", domain={"size": [1, 1], "cells": 2}, initial={"file": "f.npy"})
        self.saved(values.astype(float))
        expected = self.numbers(config)
        for form in [*(values.astype(kind) for kind in ("f4", ">f8", "i8", ">i2", "u1")), np.asfortranarray(values)]:
            self.saved(form)
            np.testing.assert_array_equal(self.numbers(config), expected)
        for version in (2, 3):
            with open(self.folder / "f.npy", "wb") as file:
                np.lib.format.write_array(file, values, (version, 0))
            np.testing.assert_array_equal(self.numbers(config), expected)
        negative = [problem(potential=self.saved(-values[0].astype(kind), f"{kind}.npy")) for kind in ("i1", "f8")]
        np.testing.assert_array_equal(*map(self.numbers, negative))

    def test_bad_data_are_refused_by_name(self):
        cases = [
            (np.ones((4, 4)), "wrong shape"),
            (np.array([1, np.nan, 1]), "NaN at [1]"),
            (np.array([1, np.inf]), "infinite"),
            (np.array([1, -0.5]), "negative"),
            (np.ones(3, complex), "real numbers"),
            (np.ones(0), "has 0 values"),
            (np.float64(1), "no axes"),
        ]
        for values, words in cases:
            _, message = self.attempt(problem(initial=self.saved(values)), status=2)
            self.assertIn("model.initial", message)
            self.assertIn(words, message)
        good = self.saved(np.ones(9))
        (self.folder / "cut.npy").write_bytes(self.contents("f.npy")[:-1])
        (self.folder / "text.npy").write_text("1.0 2.0 3.0 4.0")
        for model, words in [
            ({"initial": {"file": "cut.npy"}}, "71 bytes"),
            ({"initial": {"file": "text.npy"}}, "numpy.save"),
            ({"initial": {"file": "missing.npy"}}, "missing.npy"),
            ({"initial": {"file": "f.csv"}}, "NAME.npy"),
            ({"mobility": good}, "function of position"),
            ({"interaction": good, "estimator": "linear-noise"}, "periodic"),
        ]:
            self.assertIn(words, self.attempt(problem(**model), status=2)[1])

    def test_a_changed_file_stops_a_resume_and_a_moved_one_does_not(self):
        (x,) = centres(10)
        given = problem(initial=self.saved(1 + x), estimator="monte-carlo", ensemble={"paths": 64})
        config = self.config(json.dumps(given))
        whole = self.run_json(config, "whole", env=NO_PLOTS)
        self.run_json(config, "out", env=NO_PLOTS, ensemble__paths=32)
        shutil.copy(self.folder / "f.npy", self.folder / "moved.npy")
        self.saved(2 + x)
        refusal = self.dkdg("run", config, "--out", "out", "--resume", status=2).stderr
        self.assertIn("the data of model.initial have changed", refusal)
        resumed = self.run_json(config, "out", "--resume", env=NO_PLOTS, model__initial="{file: moved.npy}")
        self.assertEqual(statistics(resumed), statistics(whole))

    def test_shards_merge_after_their_data_have_moved_or_changed(self):
        x, y = centres(4, 5)
        study = {"study": [{"model.potential": [self.saved(x * y, "a.npy"), self.saved(x - y, "b.npy")]}]}
        square = {"size": [1, 1], "cells": 2}
        given = problem(
            domain=square, initial=self.saved(1 + x), estimator="monte-carlo", ensemble={"paths": 64}, more=study
        )
        config = self.config(json.dumps(given))
        whole = self.run_json(config, "whole", env=NO_PLOTS)
        for shard in range(2):
            self.run_json(config, f"shard-{shard}", "--shard", f"{shard}/2")
        self.saved(2 + x)
        (self.folder / "b.npy").unlink()
        (self.folder / "shard-0").rename(self.folder / "moved")
        self.dkdg("merge", "moved", "shard-1", "--out", "merged", env=NO_PLOTS)
        merged = self.results("merged")
        self.assertEqual(*([case["moments"] for case in run["cases"]] for run in (merged, whole)))
        copy = merged["config"]["model"]["initial"]["file"]
        np.testing.assert_array_equal(np.load(copy), 1 + x)
        np.save(copy, 3 + x)
        self.assertIn("has changed", self.dkdg("merge", "moved", "shard-1", "--out", "again", status=2).stderr)


if __name__ == "__main__":
    unittest.main()
