"""A progress bar: one line on a terminal or in a notebook, and nothing in a log."""

import sys
import time
from typing import NamedTuple

WIDTH, DELAY = 24, 0.5


class State(NamedTuple):
    case_index: int
    case_count: int
    fraction: float
    seconds_left: float
    phase: str


class Bar:
    def __init__(self, wanted: bool | None) -> None:
        interactive = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self.wanted = interactive if wanted is None else wanted
        self.started, self.shown = time.monotonic(), ""

    def show(self, state: State | None) -> None:
        if not self.wanted or state is None or time.monotonic() - self.started < DELAY:
            return
        filled, left = round(WIDTH * min(max(state.fraction, 0), 1)), round(state.seconds_left)
        line = f"[{'#' * filled}{'.' * (WIDTH - filled)}] {state.fraction:4.0%} {state.phase}"
        if state.case_count > 1:
            line += f", case {state.case_index + 1} of {state.case_count}"
        if state.seconds_left >= 0:
            line += f", {left // 3600}:{left // 60 % 60:02}:{left % 60:02} left"
        self._write(line)

    def clear(self) -> None:
        self._write("")

    def _write(self, line: str) -> None:
        if line != self.shown:
            print("\r" + line.ljust(len(self.shown)), end="" if line else "\r", file=sys.stderr, flush=True)
        self.shown = line
