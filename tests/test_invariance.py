"""Seeded random problems, whose results must not depend on units, origin, a constant in an observable or numbering."""

import random
import unittest

from driver import Case, grid, write_msh

ROUNDS = 12
MOMENTS = {"f^2": 2, "f*g": 1, "f^3": 3, "f^4": 4}  # and their powers of f


def draw(seed):
    chance = random.Random(seed)
    dim, estimator = 1 + seed % 3, ("exact", "control-variate", "control-variate", "monte-carlo")[seed % 4]
    across = " + ".join(f"{chance.uniform(0.3, 1):.3f}*{{{axis}}}" for axis in "xyz"[:dim])
    radius = " + ".join(f"({{{axis}}} - {chance.uniform(0.3, 0.7):.3f})^2" for axis in "xyz"[:dim])
    forces = [{}, {"potential": f"{{sigma}}*cos(2*({across}))"}, {"potential": f"{{sigma}}*abs({across} - 0.25)/2"}]
    forces += [{"interaction": "{sigma}*cos(2*{dx})/4"}] * (estimator != "exact")
    return {
        "dim": dim,
        "cells": (9, 4, 2)[dim - 1],
        "space": {
            "method": chance.choice(["dg", "cg", "dg-penalty-free"]),
            "degree": chance.choice([1, 2] if dim < 3 else [1]),
        },
        "scheme": chance.choice(["euler", "midpoint"]),
        "model": {"initial": f"2 + sin(3*({across})) + ({radius} < 0.05)", **chance.choice(forces)},
        "particles": 10 ** chance.uniform(8, 24),
        "f": chance.choice([f"cos(3*({across}))", f"({across})^2", f"({radius} < 0.08)"]),
        "g": "{x}",
        "estimator": estimator,
        "precision": "single" if seed % 4 == 2 else "double",
    }


def config_of(p, length=1.0, duration=1.0, origin=0.0, size=1.0, constant=0.0):
    sigma = 0.7 * length**2 / duration
    names = {axis: f"(({axis} - {origin!r})/{length!r})" for axis in "xyz"} | {
        "sigma": repr(sigma),
        "dx": f"(x/{length!r})",
    }
    return {
        "domain": {"size": [length] * p["dim"], "origin": origin, "cells": p["cells"], "boundary": "reflecting"},
        "model": {"particles": p["particles"], "diffusivity": sigma}
        | {k: v.format(**names) for k, v in p["model"].items()},
        "space": p["space"],
        "time": {"end": 0.05 * duration, "steps": 10, "scheme": p["scheme"]},
        "observables": {
            "f": f"{constant!r} + {size!r}*({p['f'].format(**names)})",
            "g": {"function": p["g"].format(**names), "time": 0.02 * duration},
        },
        "moments": list(MOMENTS),
        "ensemble": {"estimator": p["estimator"], "paths": 256},
        "compute": {"backend": "cpu", "precision": p["precision"]},
    }


class Invariance(Case):
    def assert_same(self, p, plain, changed, size=1.0, constant=0.0):
        """Within four standard errors, where an error of 0 claims 1e-9 (1e-7 in 3D, or 1e-5 of an interaction)."""
        claim = 1e-5 if "interaction" in p["model"] else 1e-7 if p["dim"] == 3 else 1e-9
        spreads = {"f": plain["moments"]["f^2"]["value"] ** 0.5}
        for name, power in MOMENTS.items():
            a, b = plain["moments"][name], changed["moments"][name]
            scale = spreads["f"] ** power * (p["particles"] ** -0.5 if name == "f^3" else 1)
            for key, error in (("value", "stderr"), ("reference", "reference_stderr")):
                if a[key] is not None:
                    allowed = 4 * (a[error] + b[error] / size**power) + 10 * claim * scale
                    self.assertLessEqual(abs(b[key] / size**power - a[key]), allowed, f"{name} {key}: {a} {b} {p}")
        a, b = plain["means"]["f"], changed["means"]["f"]
        allowed = 4 * (a["stderr"] + b["stderr"] / size) + claim + 2e-16 * abs(constant)
        self.assertLessEqual(abs((b["value"] - constant) / size - a["value"]), allowed, f"{a} {b} {p}")

    def test_units_origin_and_constants_change_nothing(self):
        for seed in range(ROUNDS):
            p, chance = draw(seed), random.Random(-seed)
            plain = self.attempt(config_of(p))[0]
            size, constant = 10 ** chance.uniform(-15, 15), 10 ** chance.uniform(4, 14)
            units = {"length": 10 ** chance.uniform(-10, 12), "duration": 10 ** chance.uniform(-9, 9), "size": size}
            units["duration"] *= units["length"] ** 2
            units["duration"] = min(units["duration"], 1e30)
            self.assert_same(p, plain, self.attempt(config_of(p, **units))[0], size=size)
            self.assert_same(p, plain, self.attempt(config_of(p, origin=(-1) ** seed * 10 ** chance.uniform(2, 14)))[0])
            self.assert_same(p, plain, self.attempt(config_of(p, constant=constant))[0], constant=constant)

    def test_numbering_a_mesh_another_way_changes_nothing(self):
        for seed in range(ROUNDS):
            p, chance = draw(seed), random.Random(-seed)
            axes = [
                [0, *sorted((k + chance.uniform(-0.3, 0.3)) / p["cells"] for k in range(1, p["cells"])), 1]
                for _ in range(p["dim"])
            ]
            nodes, cells = grid(*axes)
            config = config_of(p) | {"domain": {"shape": "file", "file": "mesh.msh"}}
            write_msh(self.folder / "mesh.msh", nodes, cells)
            plain = self.attempt(config)[0]
            order = chance.sample(range(len(nodes)), len(nodes))
            cells = [
                chance.sample([order.index(node) for node in cell], len(cell))
                for cell in chance.sample(cells, len(cells))
            ]
            write_msh(self.folder / "mesh.msh", [nodes[k] for k in order], cells)
            self.assert_same(p, plain, self.attempt(config)[0])


if __name__ == "__main__":
    unittest.main()
