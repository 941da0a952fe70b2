"""A config from Python's objects. It goes to the library as JSON, and its arrays as files."""

import hashlib
import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from ctypes import byref, c_void_p
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dkdg._library import InputError, bytes_of, call, handle

Config = str | os.PathLike[str] | Mapping[str, Any]
Overrides = Mapping[str, Any] | None

# An array is a list at these keys, and a short one at a drift too. Anywhere else it is a function.
LISTS = {"domain.size", "domain.origin", "domain.cells", "domain.boundary", "moments", "output.fields.times"}


def _save(values: NDArray[Any], key: str, folder: Path) -> dict[str, str]:
    if values.dtype.kind not in "fiub" or np.ma.is_masked(values):
        raise InputError(f"{key}: a function's values must be real numbers, with none masked")
    values = np.ascontiguousarray(values, dtype=np.float64)
    path = folder / f"{hashlib.sha256(repr(values.shape).encode() + values.tobytes()).hexdigest()[:16]}.npy"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        # Shards may be writing the same array at once.
        staging = path.with_suffix(f".{os.getpid()}.npy")
        np.save(staging, values)
        staging.replace(path)
    return {"file": os.fspath(path.absolute())}


def _plain(value: object, key: str, folder: Path, listed: bool = False) -> object:
    """`listed` says that the value is a study's, and so has one for each case."""
    velocity = key.lower().endswith(".drift")
    if isinstance(value, Mapping):
        prefix = "" if key in ("", "study") else f"{key}."
        return {str(name): _plain(item, f"{prefix}{name}", folder, key == "study") for name, item in value.items()}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "__array__") and not isinstance(value, str):
        array = np.asanyarray(value)
        if array.ndim == 0:
            return _plain(float(array) if array.dtype.kind == "f" else array.item(), key, folder)
        if not (listed or key.lower() in LISTS or (velocity and len(array) <= 3)):
            return _save(array, key, folder)
        value = list(array)
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        inner = f"{key}[]" if velocity and not listed else key
        return [_plain(item, inner, folder) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"{key}: {value} is not a finite number")
    if value is None or isinstance(value, str | bool | int | float):
        return value
    advice = "give an expression as text, or an array of its values" if callable(value) else "give a number or text"
    raise InputError(f"{key}: a {type(value).__name__} cannot stand in a config; {advice}")


def _text(value: object, key: str, folder: Path) -> bytes:
    return bytes_of(json.dumps(_plain(value, key, folder), ensure_ascii=False))


@contextmanager
def loaded(config: Config, overrides: Overrides, folder: Path) -> Iterator[c_void_p]:
    """`folder` gets the arrays."""
    with handle("config") as pointer:
        if isinstance(config, Mapping):
            call("config_parse", _text(config, "", folder), byref(pointer))
        elif isinstance(config, str) and ("\n" in config or config.startswith("{")):
            call("config_parse", bytes_of(config), byref(pointer))
        elif isinstance(config, str | os.PathLike):
            call("config_load", bytes_of(config), byref(pointer))
        else:
            raise InputError(f"a config is a file's name, a dict, or lines of YAML, and not a {type(config).__name__}")
        for key, value in (overrides or {}).items():
            call("config_set", pointer, bytes_of(key), _text(value, key, folder))
        yield pointer
