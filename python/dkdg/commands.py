"""What the command line does, as functions.

A `config` is a file's name, a dict, or lines of YAML. `overrides` map dotted keys to values, as --set does. NumPy's
numbers may stand for numbers, and an array for a function's values at the centres of a uniform grid.
`progress` shows a bar; by default, on a terminal and in a notebook.
"""

import os
import shutil
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from ctypes import byref, c_char_p, c_void_p
from pathlib import Path
from typing import Any

from dkdg._config import Config, Overrides, loaded
from dkdg._library import InputError, bytes_of, call, handle, library, text_of
from dkdg._work import Work
from dkdg.results import Report, Result

Folder = str | os.PathLike[str]


@contextmanager
def _options(folder: Folder | None = None) -> Iterator[c_void_p]:
    with handle("options") as options:
        call("options_create", byref(options))
        call("options_set_folder", options, None if folder is None else bytes_of(folder))
        yield options


def run(
    config: Config,
    overrides: Overrides = None,
    *,
    out: Folder | None = None,
    resume: bool = False,
    shard: tuple[int, int] = (0, 1),
    progress: bool | None = None,
) -> Result:
    """Runs a config or a study.

    `out` gets all that `dkdg run` writes, and the config's arrays. Without it, the files are temporary, and go with
    the result. Ctrl-C saves the finished paths there and raises KeyboardInterrupt; `resume` then goes on from them.
    `shard` is (index, count), for `merge` to join.
    """
    if not 0 <= shard[0] < shard[1]:
        raise InputError(f"shard is (index, count), with the index from 0 to count - 1, and not {shard}")
    if out is None and (resume or shard[1] > 1):
        raise InputError(f"{'resume' if resume else 'shard'} needs a folder; give out")
    scratch = out is None
    folder = Path(tempfile.mkdtemp(prefix="dkdg-") if out is None else out).absolute()
    try:
        with _options(folder if scratch else out) as options, loaded(config, overrides, folder / "data") as pointer:
            library.dkdg_options_set_resume(options, resume)
            library.dkdg_options_set_shard(options, *shard)
            library.dkdg_options_set_drawing(options, not scratch and shutil.which("gnuplot") is not None)
            result = Result(*Work(progress).perform("run", options, pointer), folder)
    except BaseException as cause:
        if scratch:
            shutil.rmtree(folder, ignore_errors=True)
        if scratch and isinstance(cause, KeyboardInterrupt):
            raise KeyboardInterrupt("interrupted; with out, the finished paths would have been saved") from None
        raise
    if scratch:
        weakref.finalize(result, shutil.rmtree, folder, ignore_errors=True)
    return result


def merge(shards: Iterable[Folder], out: Folder, *, progress: bool | None = None) -> Result:
    """Joins the shards' folders into the result that one run would have given."""
    names = [bytes_of(shard) for shard in shards]
    with _options(out) as options:
        report = Work(progress).perform("merge", options, (c_char_p * len(names))(*names), len(names))
    return Result(*report, Path(out).absolute())


def check(config: Config, overrides: Overrides = None, *, progress: bool | None = None) -> Report:
    """Validates a config, and forecasts each case's sizes, memory and time."""
    with tempfile.TemporaryDirectory() as data, _options() as options, loaded(config, overrides, Path(data)) as pointer:
        return Report(*Work(progress).perform("check", options, pointer))


def bench(config: Config | None = None, overrides: Overrides = None, *, progress: bool | None = None) -> Report:
    """Times every back end, plan and precision on the config's first case, or on the paper's first experiment."""
    if config is None:
        config = text_of(library.dkdg_bench_config())
    with tempfile.TemporaryDirectory() as data, _options() as options, loaded(config, overrides, Path(data)) as pointer:
        return Report(*Work(progress).perform("bench", options, pointer))


def selftest(*, progress: bool | None = None) -> Report:
    """Checks each back end against known answers and against the CPU. Raises Error, with its table, on a fault."""
    with _options() as options:
        return Report(*Work(progress).perform("selftest", options))


def info() -> Report:
    """The version, the CPU, and the CUDA devices or why there are none."""
    return Report(*Work(False).perform("info", None))


def schema() -> dict[str, Any]:
    """The config's JSON Schema."""
    return Work(False).perform("schema", None)[0]
