"""Times dkdg beside other solvers on one core, checks that they agree, and prints ratios."""

import argparse
import importlib.util
import statistics
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import boxes
import mixtures
import numpy_solver
import studies
from cases import CASES, PARTICLES, Case, Sample, dkdg, print_table, rate
from scipy.stats import chi2

Solver = Callable[[Case, int], Sample]


def agreement(program: Path, case: Case, other: Sample, boundary: str) -> tuple[bool, str]:
    """The noise-free value must match dkdg's, and the paths' spread its exact variance at the 99.99% level."""
    exact = dkdg(program, case, ensemble__estimator="exact", domain__boundary=boundary)["cases"][0]
    gap, paths = abs(other.mean - exact["means"]["f"]["value"]), len(other.values)
    squares = float(PARTICLES * ((other.values - other.mean) ** 2).sum() / exact["moments"]["f^2"]["value"])
    agrees = bool(gap < 1e-8 and chi2.ppf(5e-5, paths) < squares < chi2.isf(5e-5, paths))
    return agrees, f"{'yes' if agrees else 'NO'}: mean {gap:.0e}, variance ×{squares / paths:.2f} of {paths}"


def against(program: Path, name: str, solver: Solver, paths: tuple[list[int], list[int]], boundary: str) -> bool:
    """`paths` has the batch sizes to try in 1D and otherwise. The other solver is credited with its best."""
    rows, all_agree = [], True
    for case in CASES:
        before = rate(program, case, domain__boundary=boundary)
        samples = [solver(case, count) for count in paths[case.dim > 1]]
        other = replace(samples[-1], rate=max(sample.rate for sample in samples))
        ours = (before + rate(program, case, domain__boundary=boundary)) / 2
        agrees, verdict = agreement(program, case, other, boundary)
        all_agree = all_agree and agrees
        rows.append([case.name, f"{ours:.2g}", f"{other.rate:.2g}", f"{ours / other.rate:.0f}", verdict])
    print_table(f"Against {name}, in cell-steps per second", ["case", "dkdg", name, "ratio", "they agree"], rows)
    return all_agree


def phases(program: Path) -> None:
    rows = []
    for case in CASES:
        times = dkdg(program, replace(case, paths=32), "bench")["cpu_nanoseconds_per_cell_step"]["double"]
        total = sum(times.values())
        shares = [f"{times[phase] / total:.0%}" for phase in ("normals", "cholesky", "solve")]
        rows.append([case.name, f"{total:.3g}", *shares, f"{total / times['normals']:.1f}"])
    print_table(
        "Where the time goes",
        [
            "case",
            "ns per cell-step",
            "normals",
            "blocks and Cholesky",
            "divergence and solve",
            "times the normals alone",
        ],
        rows,
    )


def relative_speed(program: Path, case: Case, repeats: int, **settings: object) -> float:
    """The median over pairs of runs, each pair back to back, since a shared machine's speed wanders."""
    return statistics.median(rate(program, case, **settings) / rate(program, case) for _ in range(repeats))


def features(program: Path, repeats: int) -> None:
    variants: dict[str, dict[str, object]] = {
        "single": {"compute__precision": "single"},
        "2 threads": {"compute__threads": 2},
        "control variate": {"ensemble__estimator": "control-variate"},
        "potential": {"model__potential": "cos(x)"},
        "rank 2": {"model__interaction": "1 - cos(x)"},
        "ρ(1 − ρ)": {"model__mobility": "rho*(1 - rho)"},
        "ρ exp(−ρ)": {"model__mobility": "rho*exp(-rho)"},
    }
    rows = [
        [case.name, *(f"{relative_speed(program, case, repeats, **settings):.2f}" for settings in variants.values())]
        for case in CASES
    ]
    print_table("Speed beside the plain run on one thread", ["case", *variants], rows)


def growth(program: Path, repeats: int) -> None:
    line, line2, square, _, cube = CASES
    pairs = [
        ("cells ×10", line, replace(line, side=320, paths=1024)),
        ("cells ×10", square, replace(square, side=101, paths=32, steps=50)),
        ("cells ×10", replace(square, side=120, paths=16, steps=30), replace(square, side=384, paths=16, steps=6)),
        ("cells ×10", replace(cube, side=15, paths=16, steps=20), replace(cube, side=32, paths=16, steps=4)),
        ("cells ×10", cube, replace(cube, side=13, paths=32, steps=20)),
        ("paths ×10", line2, replace(line2, paths=40960)),
        *((f"degree {p}", line, replace(line, degree=p, paths=16384 // p**2)) for p in (2, 3, 4, 8)),
        *((f"degree {p}", square, replace(square, degree=p, paths=32, steps=60 // p)) for p in (2, 3)),
    ]
    rows = [
        [
            base.name,
            change,
            f"{statistics.median(rate(program, base) / rate(program, grown) for _ in range(repeats)):.2f}",
        ]
        for change, base, grown in pairs
    ]
    print_table("Growth of the cost of a cell-step", ["from", "with", "factor"], rows)


def estimators(program: Path) -> None:
    case, rows = CASES[1], []
    for name in ("monte-carlo", "control-variate", "exact"):
        result = dkdg(program, case, ensemble__estimator=name)["cases"][0]
        seconds, error = result["timing"]["sampling_seconds"], result["moments"]["f^2"]["stderr"]
        fixed = result["timing"]["setup_seconds"] + result["timing"]["noise_free_seconds"]
        rows.append(
            [
                name,
                *(
                    f"{fixed + seconds * (max((error / goal) ** 2, 32 / case.paths) if error else 1):.2g}"
                    for goal in (1e-3, 1e-5, 1e-7)
                ),
            ]
        )
    print_table(
        f"Seconds to a standard error of the variance ({case.name}; scaled from one run)",
        ["estimator", "1e-3", "1e-5", "1e-7"],
        rows,
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = [
        "large",
        "numpy",
        "dolfinx",
        "jax",
        "fourier",
        "few",
        "phases",
        "features",
        "mixtures",
        "growth",
        "estimators",
        "multilevel",
        "references",
        "limiter",
    ]
    parser.add_argument("--dkdg", type=Path, default=Path(__file__).parent.parent / "build" / "dkdg")
    parser.add_argument("--against", type=Path, help="another build of dkdg, for `fourier` and `mixtures`")
    parser.add_argument("--jax", type=Path, default=Path(sys.executable), help="a Python that has JAX")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--only", choices=parts, nargs="+", default=parts)
    arguments = parser.parse_args()
    program, agreed = arguments.dkdg, True
    print(f"On {dkdg(program, replace(CASES[0], paths=1))['cases'][0]['device']}")
    if "large" in arguments.only:
        boxes.large_meshes(program)
    if "numpy" in arguments.only:
        agreed = against(program, "batched NumPy", numpy_solver.sample, ([128, 256, 1024], [8, 32]), "periodic")
    if "dolfinx" in arguments.only and importlib.util.find_spec("dolfinx"):
        import dolfinx_solver

        agreed = against(program, "DOLFINx", dolfinx_solver.sample, ([32], [12]), "reflecting") and agreed
    elif "dolfinx" in arguments.only:
        print("\nDOLFINx is not installed (python3-dolfinx), so it is left out.")
    if "jax" in arguments.only:
        agreed = boxes.against_jax(program, arguments.jax, arguments.repeats) and agreed
    if "fourier" in arguments.only:
        boxes.against_factor(program, arguments.against, arguments.repeats)
    if "few" in arguments.only:
        boxes.few_paths(program, arguments.repeats)
    if "phases" in arguments.only:
        phases(program)
    if "features" in arguments.only:
        features(program, arguments.repeats)
    if "mixtures" in arguments.only:
        mixtures.costs(program, arguments.against, arguments.repeats)
    if "growth" in arguments.only:
        growth(program, arguments.repeats)
    if "estimators" in arguments.only:
        estimators(program)
    if "multilevel" in arguments.only:
        studies.multilevel(program)
    if "references" in arguments.only:
        studies.references(program)
    if "limiter" in arguments.only:
        studies.limiter(program, arguments.repeats)
        studies.limiter_bias(program)
    return 0 if agreed else 1


if __name__ == "__main__":
    sys.exit(main())
