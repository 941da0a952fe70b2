"""The C API, through ctypes, which lets go of the GIL for every call."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import POINTER, c_char_p, c_double, c_int, c_size_t, c_void_p
from pathlib import Path
from typing import Any

# An editable install has the sources in one place, and what was built in another.
PLACES = [Path(place, "lib") for place in sys.modules["dkdg"].__path__]
FOLDER = next(filter(Path.exists, PLACES), PLACES[0])
OK, INPUT, MEMORY, IO, NUMERICAL, DEVICE, INTERRUPTED = range(7)


class Error(RuntimeError):
    """The work failed: a path blew up, a self-test found a fault, or CUDA is missing or failed."""


class InputError(ValueError):
    """A config, a mesh, a data file or a folder cannot be used. The message names the key and the fix."""


class Progress(ctypes.Structure):
    _fields_ = [
        ("case_index", c_size_t),
        ("case_count", c_size_t),
        ("fraction", c_double),
        ("seconds_left", c_double),
        ("phase", c_char_p),
    ]


ErrorText = ctypes.c_char * 1024
MessageCallback = ctypes.CFUNCTYPE(None, c_void_p, c_int, c_char_p)
ProgressCallback = ctypes.CFUNCTYPE(c_int, c_void_p, POINTER(Progress))


def _load() -> ctypes.CDLL:
    handle, out, error = c_void_p, POINTER(c_void_p), c_char_p
    signatures: dict[str, list[Any]] = {  # the result, and then the arguments
        "version": [c_char_p],
        "config_load": [c_int, c_char_p, out, error],
        "config_parse": [c_int, c_char_p, out, error],
        "config_set": [c_int, handle, c_char_p, c_char_p, error],
        "config_destroy": [None, handle],
        "options_create": [c_int, out, error],
        "options_set_folder": [c_int, handle, c_char_p, error],
        "options_set_resume": [None, handle, c_int],
        "options_set_drawing": [None, handle, c_int],
        "options_set_shard": [None, handle, c_size_t, c_size_t],
        "options_set_callbacks": [None, handle, MessageCallback, ProgressCallback, c_void_p],
        "options_destroy": [None, handle],
        "run": [c_int, handle, handle, out, error],
        "check": [c_int, handle, handle, out, error],
        "bench": [c_int, handle, handle, out, error],
        "bench_config": [c_char_p],
        "merge": [c_int, POINTER(c_char_p), c_size_t, handle, out, error],
        "info": [c_int, out, error],
        "schema": [c_int, out, error],
        "selftest": [c_int, handle, out, error],
        "report_json": [c_char_p, handle],
        "report_text": [c_char_p, handle],
        "report_destroy": [None, handle],
    }
    library = ctypes.CDLL(os.fspath(FOLDER / "libdkdg.so.0"))
    for name, (result, *arguments) in signatures.items():
        function = getattr(library, f"dkdg_{name}")
        function.restype, function.argtypes = result, arguments
    return library


library = _load()


def version() -> str:
    return text_of(library.dkdg_version())


def text_of(data: bytes) -> str:
    return data.decode(errors="replace")


def bytes_of(text: str | os.PathLike[str]) -> bytes:
    data = os.fspath(text).encode(errors="surrogateescape")
    if b"\0" in data:
        raise InputError(f"{text!r} has a null character")
    return data


def exception_for(status: int, message: str) -> BaseException:
    kinds = {INPUT: InputError, MEMORY: MemoryError, IO: OSError, INTERRUPTED: KeyboardInterrupt}
    # A dict and an override have no place in a file.
    return kinds.get(status, Error)(message.removeprefix("config:1: ").removeprefix("--set: "))


def call(name: str, *arguments: object) -> None:
    """Calls a function whose last argument is its error."""
    error = ErrorText()
    status = getattr(library, f"dkdg_{name}")(*arguments, error)
    if status != OK:
        raise exception_for(status, text_of(error.value))


@contextmanager
def handle(kind: str) -> Iterator[c_void_p]:
    """Room for a config, options or a report, which is destroyed afterwards."""
    pointer = c_void_p()
    try:
        yield pointer
    finally:
        getattr(library, f"dkdg_{kind}_destroy")(pointer)
