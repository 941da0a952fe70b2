"""Large periodic boxes: the Fourier solver, set-up and memory, a few paths, and a short-range kernel against JAX."""

import json
import resource
import statistics
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

from cases import CORE, DT, MANY_PARTICLES, STRENGTH, Case, dkdg, print_table, rate

KERNEL = {"model__interaction": f"{STRENGTH}*exp(-(sqrt(x^2 + y^2)/{CORE})^3)", "model__particles": MANY_PARTICLES}
SQUARE = Case(2, 128, 1, 16, 40)


def against_factor(program: Path, other: Path | None, repeats: int) -> None:
    """`other` is another build to compare with. Without one, it is this build's factor."""
    cases = [
        (Case(2, 60, 2, 16, 40), DT),
        (Case(2, 120, 1, 16, 40), 0.01),
        (Case(3, 15, 1, 16, 30), DT),
        (SQUARE, DT),
        (Case(2, 32, 1, 192, 60), DT),
        (Case(3, 6, 1, 96, 60), DT),
        (Case(1, 32, 1, 12288, 400), DT),
    ]
    rows = []
    for case, dt in cases:
        time = {"time__end": dt * case.steps}
        theirs = time if other else {**time, "compute__solver": "direct"}
        runs = [
            (dkdg(program, case, "run", **time)["cases"][0], rate(other or program, case, **theirs))
            for _ in range(repeats)
        ]
        ratios = sorted(ours["timing"]["cell_steps_per_second"] / rival for ours, rival in runs)
        rows.append(
            [
                case.name,
                f"{dt:g}",
                runs[0][0]["solver"],
                f"{statistics.median(ratios):.2f}",
                f"{ratios[0]:.2f} to {ratios[-1]:.2f}",
            ]
        )
    print_table(f"Speed beside {other or 'the factor'}", ["case", "Δt", "`auto` takes", "median", "range"], rows)


def large_meshes(program: Path) -> None:
    """The peak is the largest of any child so far, so these come first, and in order of size."""
    rows = []
    for case in (Case(3, 32, 1, 16, 2), Case(2, 512, 1, 16, 2), Case(3, 64, 1, 16, 2)):
        seconds = dkdg(program, case, model__particles=MANY_PARTICLES)["cases"][0]["timing"]["setup_seconds"]
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024
        rows.append([case.name, f"{case.cells:,}", f"{seconds:.1f} s", f"{peak / 1e9:.1f} GB"])
    print_table("Set-up on one thread, and memory with 16 paths", ["mesh", "cells", "set-up", "peak memory"], rows)


def few_paths(program: Path, repeats: int) -> None:
    def seconds(paths: int, threads: int, initial: dict[str, object]) -> float:
        settings = {"model__particles": MANY_PARTICLES, "compute__threads": threads, **initial}
        timings = [
            dkdg(program, replace(SQUARE, paths=paths, steps=100), "run", **settings)["cases"][0]["timing"]
            for _ in range(repeats)
        ]
        return float(min(timing["sampling_seconds"] + timing["noise_free_seconds"] for timing in timings))

    starts: dict[str, dict[str, object]] = {"uniform": {"model__initial": 1}, "not uniform": {}}
    columns = [(16, 1), (16, 2), (1, 1), (1, 2)]
    rows = [[name, *(f"{seconds(*column, initial):.2f}" for column in columns)] for name, initial in starts.items()]
    print_table(
        f"Seconds for 100 steps, with the noise-free path ({SQUARE.name})",
        ["start", *(f"paths {paths}, threads {threads}" for paths, threads in columns)],
        rows,
    )


def against_jax(program: Path, python: Path, repeats: int) -> bool:
    """JAX has about as many unknowns, and is credited with its better batch. The kernels' effects must agree."""
    script = [str(python), "-B", str(Path(__file__).with_name("jax_solver.py")), "320"]
    if subprocess.run([python, "-c", "import jax"], capture_output=True, check=False).returncode:
        print("\nJAX is not installed, so it is left out. --jax names a Python that has it.", file=sys.stderr)
        return True
    ours, theirs = [], []
    for _ in range(repeats):
        case = dkdg(program, SQUARE, "run", **KERNEL)["cases"][0]
        ours.append(case["timing"]["cell_steps_per_second"] * case["dofs"] / case["cells"])
        runs = [
            json.loads(subprocess.check_output(["taskset", "-c", "0", *script, str(paths), str(SQUARE.steps)]))
            for paths in (1, 4)
        ]
        theirs.append(max(run["rate"] for run in runs))
    start = dkdg(program, replace(SQUARE, paths=1), model__particles=MANY_PARTICLES)["cases"][0]["means"]["f"]["value"]
    gap = abs((runs[0]["mean"] - start) / (case["means"]["f"]["value"] - start) - 1)
    ratio = statistics.median(a / b for a, b in zip(ours, theirs, strict=True))
    print_table(
        "With a short-range kernel, in unknown-steps a second",
        ["case", "dkdg", "pseudo-spectral JAX", "ratio", "the kernel's effect on the mean differs by"],
        [
            [
                SQUARE.name,
                f"{statistics.median(ours):.2g}",
                f"{statistics.median(theirs):.2g}",
                f"{ratio:.1f}",
                f"{gap:.1%}",
            ]
        ],
    )
    return bool(gap < 0.01)
