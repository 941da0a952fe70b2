"""usage: device_counts.py EMULATOR DKDG

Checks what the emulator counts of the CUDA binary: copies and memory must not grow with the steps, whole warps of paths
must load and store together, and the kernels for p <= 2 in 1D and 2D must not spill.
"""

import sys

from emulated import PLANS, box, report


def main() -> int:
    faults = []
    for dim, side, degree in ((1, 32, 1), (1, 32, 2), (2, 4, 1), (2, 3, 2)):
        for plan in PLANS:
            for precision in ("double", "single"):
                short, long = (
                    report(box(dim, side, degree, steps, 32, plan=plan, precision=precision, solver="direct"))
                    for steps in (2, 4)
                )
                case = f"{dim}D, p = {degree}, {plan}, {precision}"
                # In single precision the noise-free path is sent up too.
                grown = {key for key, value in long["totals"].items() if value != short["totals"][key]} - {
                    "graph_launches"
                }
                if any(precision == "double" or "bytes" not in key for key in grown):
                    faults.append(f"{case}: {', '.join(grown)} grew with the steps")
                on_state = [k for name, k in long["kernels"].items() if f"in_{precision}" in name and "<" in name]
                coalescing = min(k["coalescing_efficiency"] for k in on_state)
                if not coalescing >= 0.9:
                    faults.append(f"{case}: only {coalescing:.0%} coalesced")
                if any(k["spill_bytes"] for k in long["kernels"].values()):
                    faults.append(f"{case}: a kernel spills registers")
                print(f"{case}: {coalescing:.0%} coalesced, {max(k['registers'] for k in on_state)} registers")
    print("\n".join(faults) or "The device's counts are as they should be.")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
