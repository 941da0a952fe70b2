"""The five benchmark problems, and how to run dkdg on them."""

import json
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
PARTICLES, DIFFUSIVITY, DT = 5e5, 0.5, 2.5e-4
# For large meshes; and a short-range kernel, STRENGTH exp(-(r/CORE)^3).
MANY_PARTICLES, STRENGTH, CORE = 1e14, 100, 0.2


@dataclass(frozen=True)
class Case:
    """Euler steps on a periodic box of side 2 pi, with the automatic penalty."""

    dim: int
    side: int  # cells along an axis
    degree: int
    paths: int  # for dkdg: about half a second on one core
    steps: int

    @property
    def name(self) -> str:
        return f"{self.dim}D, {self.side}{['', '²', '³'][self.dim - 1]} cells, p = {self.degree}"

    @property
    def cells(self) -> int:
        return int(self.side**self.dim * [1, 2, 6][self.dim - 1])


CASES = [
    Case(1, 32, 1, 12288, 400),
    Case(1, 32, 2, 4096, 400),
    Case(2, 32, 1, 192, 100),
    Case(2, 32, 2, 32, 100),
    Case(3, 6, 1, 96, 100),
]


@dataclass(frozen=True)
class Sample:
    """What another solver found: its speed, the observable's noise-free value, and its value on each path."""

    rate: float
    mean: float
    values: Array


def density(x: Array, dim: int) -> Array:
    return np.asarray((1 + 0.35 * np.sin(2 * x + 0.4) + 0.25 * np.cos(3 * x - 0.7)) / (2 * np.pi) ** dim)


def observable(x: Array) -> Array:
    return np.asarray(np.sin(2 * x + 1.1) + 0.8 * np.cos(3 * x - 0.4))


def dkdg(program: Path, case: Case, command: str = "run", **settings: object) -> Any:
    """One thread unless told otherwise. In settings, space__degree=2 stands for --set space.degree=2."""
    config = {
        "domain": {"size": ["2*pi"] * case.dim, "cells": case.side},
        "model": {
            "particles": PARTICLES,
            "diffusivity": DIFFUSIVITY,
            "initial": "1 + 0.35*sin(2*x + 0.4) + 0.25*cos(3*x - 0.7)",
        },
        "space": {"degree": case.degree},
        "time": {"end": DT * case.steps, "steps": case.steps},
        "observables": {"f": "sin(2*x + 1.1) + 0.8*cos(3*x - 0.4)"},
        "reference": "none",
        "ensemble": {"paths": case.paths},
        "compute": {"backend": "cpu", "threads": 1},
    }
    return run(program, config, command, **settings)


def run(program: Path, config: object, command: str = "run", **settings: object) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.json").write_text(json.dumps(config))
        flags = [word for key, value in settings.items() for word in ("--set", f"{key.replace('__', '.')}={value}")]
        done = subprocess.run(
            [program.resolve(), command, "case.json", "--json", *flags],
            cwd=folder,
            capture_output=True,
            text=True,
            check=False,
        )
    if done.returncode:
        raise RuntimeError(done.stderr)
    return json.loads(done.stdout)


def rate(program: Path, case: Case, **settings: object) -> float:
    """Cell-steps per second."""
    return float(dkdg(program, case, "run", **settings)["cases"][0]["timing"]["cell_steps_per_second"])


def print_table(title: str, headings: list[str], rows: list[list[str]]) -> None:
    """In Markdown, as docs/performance.md has it."""
    print(f"\n{title}\n")
    for row in [headings, ["---"] * len(headings), *rows]:
        print("| " + " | ".join(row) + " |", flush=True)
