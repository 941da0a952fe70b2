"""Runs a periodic box under the emulator. The scripts beside this take the emulator and dkdg as their arguments."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

PLANS = ("resident", "fused", "staged")


def box(dim: int, side: int, degree: int, steps: int, paths: int, **compute: str) -> dict[str, Any]:
    return {
        "domain": {"size": ["2*pi"] * dim, "cells": side},
        "model": {"particles": 5e5, "initial": "1 + 0.35*sin(2*x + 0.4)"},
        "space": {"degree": degree},
        "time": {"end": 2.5e-4 * steps, "steps": steps},
        "observables": {"f": "sin(x)"},
        "reference": "none",
        "ensemble": {"paths": paths},
        "compute": {"backend": "cuda", **compute},
    }


def report(config: dict[str, Any], **environment: str) -> Any:
    """The emulator's report, with dkdg's own results under "case". None if a path does not fit the chip."""
    emulator, dkdg = (Path(argument).resolve() for argument in sys.argv[1:3])
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.json").write_text(json.dumps(config))
        command = [str(emulator), "--report", "report.json", str(dkdg), "run", "case.json", "--json"]
        done = subprocess.run(
            command, cwd=folder, env=os.environ | environment, capture_output=True, text=True, check=False
        )
        if done.returncode and "keeps a path in shared memory" in done.stderr:
            return None
        if done.returncode:
            sys.exit(done.stderr)
        return json.loads(Path(folder, "report.json").read_text()) | {"case": json.loads(done.stdout)["cases"][0]}
