"""What species and reservoirs cost; and a plain run beside another build's."""

import statistics
from pathlib import Path

from cases import CASES, Case, print_table, rate

WALLS: dict[str, object] = {"domain__boundary": "reflecting", "compute__solver": "direct"}
TWO: dict[str, object] = {"model__species": "{a: {}, b: {diffusivity: 0.51}}"}


def costs(program: Path, other: Path | None, repeats: int) -> None:
    """Each figure is the median over pairs of runs, back to back, with the range of those."""

    def cost(case: Case, rival: Path, theirs: dict[str, object], ours: dict[str, object]) -> str:
        ratios = sorted(rate(rival, case, **theirs) / rate(program, case, **ours) for _ in range(repeats))
        return f"{statistics.median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})"

    direct: dict[str, object] = {"compute__solver": "direct"}
    columns = {
        "2 species": (program, {}, TWO),
        "every wall a reservoir": (program, WALLS, {**WALLS, "model__reservoirs": "[{where: 1, density: 0.1}]"}),
        **({f"one, beside {other}": (other, direct, direct)} if other else {}),
    }
    rows = [[case.name, *(cost(case, *column) for column in columns.values())] for case in CASES]
    print_table("Cost beside one species with no reservoir", ["case", *columns], rows)
