"""usage: modelled_rates.py EMULATOR DKDG

Prints the table of modelled GPU rates in docs/performance.md. It takes about five minutes.
"""

from concurrent.futures import ThreadPoolExecutor

from emulated import PLANS, box, report

PATHS, EMULATED_PATHS, STEPS = 10000, 128, (2, 4)
CARDS = {"a100": "double", "rtx4090": "single"}
# The dimension, the cells on an axis, the degree, and further keys of the model.
CASES: dict[str, tuple[int, int, int, dict[str, str]]] = {
    "1D, 32 cells, p = 1": (1, 32, 1, {}),
    "1D, 32 cells, p = 2": (1, 32, 2, {}),
    "1D, 512 cells": (1, 512, 1, {}),
    "1D, 64 cells, interaction": (1, 64, 1, {"interaction": "1 - cos(x)"}),
    "2D, 8² cells": (2, 8, 1, {}),
    "2D, 32² cells": (2, 32, 1, {}),
    "3D, 6³ cells": (3, 6, 1, {}),
}


def rate(name: str, card: str, plan: str) -> str:
    """In 1e9 cell-steps a second, with what bounds it, from the difference of two runs."""
    dim, side, degree, model = CASES[name]
    totals = []
    for steps in STEPS:
        config = box(dim, side, degree, steps, EMULATED_PATHS, plan=plan, precision=CARDS[card])
        config["model"] |= model
        run = report(config, PTXRUN_MODEL="1", PTXRUN_CARD=card, PTXRUN_SCALE=str(PATHS / EMULATED_PATHS))
        if not run:
            return "too large"
        totals.append(run["model"][0]["total"][card])
    few, many = totals
    bound = max(many["limited_by"], key=lambda key: many["limited_by"][key] - few["limited_by"].get(key, 0))
    cell_steps = (STEPS[1] - STEPS[0]) * PATHS * run["case"]["cells"]
    return f"{cell_steps / (many['seconds'] - few['seconds']) / 1e9:.2g} ({bound})"


def main() -> None:
    columns = [(card, plan) for card in CARDS for plan in PLANS]
    print("| case | " + " | ".join(f"{card} {plan}" for card, plan in columns) + " |")
    with ThreadPoolExecutor(2) as pool:
        for name in CASES:
            rates = [pool.submit(rate, name, card, plan) for card, plan in columns]
            print(f"| {name} | " + " | ".join(future.result() for future in rates) + " |", flush=True)


if __name__ == "__main__":
    main()
