"""usage: device_counts.py EMULATOR DKDG

Checks what the emulator counts of the CUDA binary: copies must not grow with the steps, the state's loads and stores
must be coalesced, and the kernels for p <= 2 in 1D and 2D must not spill.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

EMULATOR, DKDG = (Path(argument).resolve() for argument in sys.argv[1:3])
PATHS = 32


def report(dim: int, side: int, degree: int, plan: str, steps: int) -> Any:
    config = {
        "domain": {"size": ["2*pi"] * dim, "cells": side},
        "model": {"particles": 1e9},
        "space": {"degree": degree},
        "time": {"end": 2.5e-4 * steps, "steps": steps},
        "observables": {"f": "sin(x)"},
        "ensemble": {"paths": PATHS},
        "compute": {"backend": "cuda", "plan": plan, "solver": "direct"},
    }
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.json").write_text(json.dumps(config))
        subprocess.run(
            [EMULATOR, "--report", "report.json", DKDG, "run", "case.json", "--quiet"],
            cwd=folder,
            stdout=subprocess.DEVNULL,
            check=True,
        )
        return json.loads(Path(folder, "report.json").read_text())


def main() -> int:
    faults = []
    for dim, side, degree in ((1, 32, 1), (1, 32, 2), (2, 8, 1), (2, 8, 2)):
        for plan in ("fused", "staged"):
            short, long = (report(dim, side, degree, plan, steps) for steps in (2, 6))
            case = f"{dim}D, p = {degree}, {plan}"
            if short["totals"] != long["totals"]:
                faults.append(f"{case}: copies, waits or memory grow with the steps")
            on_state = {name: k for name, k in long["kernels"].items() if "in_double" in name}
            coalescing = min(k["coalescing_efficiency"] for k in on_state.values())
            if not coalescing >= 0.9:
                faults.append(f"{case}: only {coalescing:.0%} coalesced")
            if any(k["spill_bytes"] for k in long["kernels"].values()):
                faults.append(f"{case}: a kernel spills registers")
            print(
                f"{case}: {long['totals']['device_to_host_copies']} copies from the device, {coalescing:.0%} coalesced"
            )
    print("\n".join(faults) or "The device's counts are as they should be.")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
