"""The benchmarks of multilevel sampling, the converged reference and the limiter."""

import statistics
from dataclasses import replace
from pathlib import Path
from typing import Any

from cases import CASES, dkdg, print_table, rate, run

ONE_CORE = {"backend": "cpu", "threads": 1}
MESH = Path(__file__).resolve().parent.parent / "configs" / "meshes" / "obstacle.msh"


def total_seconds(case: Any) -> float:
    return float(sum(value for key, value in case["timing"].items() if key.endswith("_seconds")))


def multilevel(program: Path) -> None:
    """The order parameter of attracting particles. Only multilevel is run to the tolerance; the others are scaled."""
    rows = []
    for regime, particles, strength, tolerance in (("stable", 1e6, 0.5, 1e-6), ("clustering", 1e5, 7, 5e-4)):
        config = {
            "domain": {"cells": 128},
            "model": {"particles": particles, "interaction": f"-{strength}*cos(x)"},
            "time": {"end": 2, "steps": 4096},
            "observables": {"a": "cos(x)", "b": "sin(x)"},
            "moments": [],
            "functionals": {"r": "sqrt(a^2 + b^2)"},
            "compute": ONE_CORE,
        }
        ensemble = f"{{estimator: multilevel, levels: 5, tolerance: {tolerance}, paths: 1e9}}"
        levels = run(program, config, ensemble=ensemble)["cases"][0]
        row, seconds = [regime, f"{particles:.0e}", f"{tolerance:.0e}", f"{total_seconds(levels):.2g}"], []
        for estimator in ("monte-carlo", "control-variate"):
            case = run(program, config, ensemble__estimator=estimator, ensemble__paths=1024)["cases"][0]
            factor = max((case["functionals"]["r"]["stderr"] / tolerance) ** 2, 1)
            seconds.append(total_seconds(case) + (factor - 1) * case["timing"]["sampling_seconds"])
        rows.append([*row, *(f"{time:.0f}" for time in seconds), f"{seconds[0] / total_seconds(levels):.0f}"])
    headings = ["regime", "N", "standard error", "multilevel", "monte-carlo", "control-variate", "gain on monte-carlo"]
    print_table("Seconds to a standard error of an order parameter, on 128 cells", headings, rows)


def references(program: Path) -> None:
    line, square = {"cells": 4}, {"size": ["2*pi", "2*pi"], "cells": 4}
    cases = {
        "1D, potential": (line, {"potential": "-2*cos(x)"}, "cos(x)"),
        "1D, interaction": (line, {"initial": "2 + sin(x)", "interaction": "-2*cos(x)"}, "cos(x)"),
        "2D, potential": (square, {"potential": "cos(x)*cos(y)"}, "cos(x) + sin(y)"),
        "2D, interaction": (square, {"initial": "2 + sin(x)", "interaction": "cos(x) + cos(y)"}, "cos(x)*cos(y)"),
        "2D, Gmsh mesh, potential": ({"shape": "file", "file": str(MESH)}, {"potential": "y"}, "y"),
    }
    rows = []
    for name, (domain, model, observable) in cases.items():
        config = {
            "domain": domain,
            "model": {"particles": 1e9, **model},
            "time": {"end": 0.5, "steps": 10},
            "observables": {"f": observable},
            "reference": "converged",
            "ensemble": {"estimator": "linear-noise"},
            "compute": ONE_CORE,
        }
        case = run(program, config)["cases"][0]
        variance = case["moments"]["f^2"]
        error = variance["reference_stderr"] / variance["reference"]
        rows.append([name, f"{case['timing']['reference_seconds']:.2g}", f"{error:.0e}"])
    print_table("The converged reference of a variance", ["case", "seconds", "its relative error"], rows)


def limiter(program: Path, repeats: int) -> None:
    """Plenty of particles; ten to an unknown; and a cloud of them in a vacuum."""
    rows = []
    for case in (replace(case, paths=max(case.paths // 2, 32)) for case in CASES):
        unknowns = dkdg(program, case, ensemble__estimator="exact")["cases"][0]["dofs"]
        regimes: list[dict[str, object]] = [
            {"model__particles": 1e9},
            {"model__particles": 10 * unknowns},
            {"model__particles": 10 * unknowns, "model__initial": "exp(-2*(x - 3)^2)"},
        ]
        speeds = [
            statistics.median(
                rate(program, case, space__positivity="true", **regime) / rate(program, case, **regime)
                for _ in range(repeats)
            )
            for regime in regimes
        ]
        rows.append([case.name, *(f"{speed:.2f}" for speed in speeds)])
    print_table("Speed with the limiter, beside the plain run", ["case", "never acts", "few particles", "vacuum"], rows)


def limiter_bias(program: Path) -> None:
    config = {
        "domain": {"size": "pi", "cells": 24, "boundary": "reflecting"},
        "model": {"initial": "exp(-8*(x - 1.2)^2)"},
        "time": {"end": 0.2, "steps": 50},
        "observables": {"f": "cos(2*x)"},
        "ensemble": {"estimator": "control-variate", "paths": 200000},
        "compute": {"backend": "cpu"},
    }
    rows = []
    for particles in (24, 240, 2400, 24000):
        plain, limited = (
            run(program, config, model__particles=particles, space__positivity=flag)["cases"][0]
            for flag in ("false", "true")
        )
        mean, variances = limited["means"]["f"], [case["moments"]["f^2"]["value"] for case in (limited, plain)]
        rows.append(
            [
                str(particles),
                f"{plain['diagnostics']['negative_path_fraction']:.0%}",
                f"{limited['diagnostics']['limited_cell_fraction']:.1%}",
                f"{mean['limiter_bias']:.1e} ± {mean['stderr']:.0e}",
                f"{variances[0] / variances[1] - 1:+.2%}",
            ]
        )
    headings = ["N", "plain paths negative", "cell-steps limited", "change of the mean", "of the variance"]
    print_table("The limiter's bias", headings, rows)
