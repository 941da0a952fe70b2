"""Runs one command of the library on a thread of its own. The caller's thread shows progress, gives the warnings and
takes Ctrl-C, none of which could safely happen inside a callback."""

import json
import logging
import threading
import warnings
from collections import deque
from ctypes import byref, c_void_p
from typing import Any

from dkdg import _library
from dkdg._library import INTERRUPTED, OK, library, text_of
from dkdg._progress import Bar, State

WARNING_LEVEL = 1


class RunWarning(UserWarning):
    """dkdg doubts a result or a setting."""


class Work:
    def __init__(self, progress: bool | None) -> None:
        self.bar = Bar(progress)
        self.state: State | None = None
        self.messages: deque[tuple[int, str]] = deque()
        self.stopping = False
        self.status, self.error, self.done = OK, _library.ErrorText(), threading.Event()
        self.callbacks = (_library.MessageCallback(self._on_message), _library.ProgressCallback(self._on_progress))

    def _on_message(self, _: object, level: int, message: bytes) -> None:
        self.messages.append((level, text_of(message)))

    def _on_progress(self, _: object, pointer: Any) -> bool:
        now = pointer.contents
        self.state = State(now.case_index, now.case_count, now.fraction, now.seconds_left, text_of(now.phase or b""))
        return self.stopping

    def _perform(self, name: str, *arguments: object) -> None:
        try:
            self.status = getattr(library, f"dkdg_{name}")(*arguments, self.error)
        finally:
            self.done.set()

    def _follow(self) -> None:
        for finished in iter(lambda: self.done.wait(0.1), None):
            while self.messages:
                level, message = self.messages.popleft()
                self.bar.clear()
                if level == WARNING_LEVEL:
                    warnings.warn(message, RunWarning, stacklevel=4)
                else:
                    logging.getLogger("dkdg").info("%s", message)
            if finished:
                return
            self.bar.show(self.state)

    def _stop(self) -> None:
        """The library is using memory that the caller is about to free, so nothing may cut this short."""
        self.stopping = True
        while not self.done.is_set():
            try:
                self.done.wait()
            except KeyboardInterrupt:
                continue

    def perform(self, name: str, options: c_void_p | None, *arguments: object) -> tuple[dict[str, Any], str]:
        """Returns the report's JSON and its text. `options` follow the arguments."""
        with _library.handle("report") as report:
            if options:
                library.dkdg_options_set_callbacks(options, *self.callbacks, None)
                arguments = (*arguments, options)
            thread = threading.Thread(target=self._perform, args=(name, *arguments, byref(report)), name="dkdg")
            try:
                thread.start()
                self._follow()
            except BaseException as cause:
                if thread.ident is not None:
                    self._stop()
                if isinstance(cause, KeyboardInterrupt) and self.status == INTERRUPTED:
                    raise KeyboardInterrupt(text_of(self.error.value)) from None
                raise
            finally:
                self.bar.clear()
            text = text_of(library.dkdg_report_text(report))
            if self.status != OK:
                raise _library.exception_for(self.status, f"{text}{text_of(self.error.value)}")
            return json.loads(library.dkdg_report_json(report)), text
