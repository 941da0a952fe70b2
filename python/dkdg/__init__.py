"""Ensembles of the Dean-Kawasaki equation, on CPU and GPU.

>>> result = dkdg.run({"domain": {"cells": 32}, "model": {"particles": 1e6}, "time": {"end": 0.1, "steps": 100},
...                    "observables": {"f": "cos(x)"}})
>>> result.moments()
"""

from dkdg._library import Error, InputError, version
from dkdg._work import RunWarning
from dkdg.commands import bench, check, info, merge, run, schema, selftest
from dkdg.results import Report, Result, load

__version__ = version()
__all__ = [
    "Error",
    "InputError",
    "Report",
    "Result",
    "RunWarning",
    "bench",
    "check",
    "info",
    "load",
    "merge",
    "run",
    "schema",
    "selftest",
]
