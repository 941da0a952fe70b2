"""Matplotlib figures of a run. Bars and bands are of two standard errors. No figure is left in pyplot's care."""

import io
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes

from dkdg._library import InputError
from dkdg.results import Array, Result, Rows, order_text

MOST_PANELS, LONGEST_LABEL, SIGMAS = 12, 60, 2


class Figure(matplotlib.figure.Figure):
    """Shows in a notebook even where pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def _panels(count: int, height: float = 3.8) -> tuple[Figure, list[Axes]]:
    columns = 1 if count == 1 else 2 if count in (2, 4) else 3
    rows = -(-count // columns)
    figure = Figure(figsize=(5.2 * columns, height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def _literal(text: object) -> str:
    """Users' names are not formulas. A legend would drop one that begins with _."""
    short = str(text) if len(str(text)) <= LONGEST_LABEL else f"{str(text)[:LONGEST_LABEL]}…"
    return short.replace("$", r"\$").replace("_", "\u200b_")


def _grouped(rows: Rows, key: Callable[[dict[str, Any]], Any]) -> dict[Any, Rows]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return groups


def _column(rows: Rows, name: str) -> Array:
    return np.array([row[name] for row in rows], dtype=float)


def _label(row: dict[str, Any], keys: Iterable[str]) -> str:
    values = {key: row[key].get("checksum", row[key]) if isinstance(row[key], dict) else row[key] for key in keys}
    return ", ".join(f"{key.split('.')[-1]} {value}" for key, value in values.items())


def _finish(axes: Axes, x: str, y: str) -> None:
    axes.set(xlabel=_literal(x), ylabel=_literal(y))
    axes.grid(alpha=0.3)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize="small")


def _study_axis(result: Result, rows: Rows, first: list[str]) -> str:
    """The column that the study's first entry varies."""
    length = len(next(iter(result.json["config"]["study"][0].values()))) if first else 1
    series = [row for row in rows if row["case"] < length]
    varied = [name for name in ("h", "dt") if len({row[name] for row in series}) > 1]
    numeric = [key for key in first if all(type(row[key]) in (int, float) for row in rows)]
    return [*varied, *numeric, "case"][0]


def _error_curve(axes: Axes, result: Result, rows: Rows, x: str, others: list[str]) -> None:
    error = abs(_column(rows, "error"))
    bars = SIGMAS * np.hypot(_column(rows, "stderr"), np.nan_to_num(_column(rows, "reference_stderr")))
    slopes = [
        order_text(order)
        for order in result.json["orders"]
        if order["moment"] == rows[0]["moment"] and order["order"] is not None
        if all(rows[0][key] == value for key, value in order["parameters"].items())
    ]
    label = ": ".join(part for part in [_label(rows[0], others), *slopes[:1]] if part)
    axes.errorbar(_column(rows, x), error, bars, marker="o", capsize=2, label=_literal(label))


def _value_curve(axes: Axes, rows: Rows, x: str, others: list[str]) -> None:
    places, label = _column(rows, x), _literal(_label(rows[0], others))
    axes.errorbar(places, _column(rows, "value"), SIGMAS * _column(rows, "stderr"), marker="o", capsize=2, label=label)
    if np.isfinite(_column(rows, "reference")).any():
        axes.plot(places, _column(rows, "reference"), "k_", markersize=24, label=None if label else "reference")


def errors(result: Result) -> Figure:
    """A panel for each moment: along a study its weak error, if it has a reference; and otherwise its value."""
    moments = list(_grouped(result.rows(), lambda row: row["moment"]).items())[:MOST_PANELS]
    if not moments:
        raise InputError("this run has no moments to plot; add an observable")
    entries = [list(entry) for entry in result.json["config"]["study"]]
    first, others = entries[0] if entries else [], [key for entry in entries[1:] for key in entry]
    figure, panels = _panels(len(moments))
    for axes, (name, rows) in zip(panels, moments, strict=True):
        x = _study_axis(result, rows, first)
        weak = x != "case" and (_column(rows, x) > 0).all() and (abs(_column(rows, "error")) > 0).any()
        for curve in _grouped(rows, lambda row: _label(row, others)).values():
            if weak:
                _error_curve(axes, result, curve, x, others)
            else:
                _value_curve(axes, curve, x, others)
        if weak:
            axes.set(xscale="log", yscale="log")
            axes.set_xticks([], minor=True)
            axes.set_xticks(places := np.unique(_column(rows, x)), [f"{place:.3g}" for place in places])
        elif x == "case":
            axes.set_xticks(_column(rows, x), [_literal(_label(row, first)) for row in rows])
        _finish(axes, "" if x == "case" else x, f"weak error of {name}" if weak else name)
    return figure


def _profile(axes: Axes, arrays: dict[str, Array], names: list[str]) -> None:
    """Each cell is a stroke of its own, so that jumps show."""
    x = arrays["points"][:, :, 0]
    order, gaps = np.argsort(x), np.full((len(x), 1), np.nan)
    for name in names:
        strokes = [np.hstack([np.take_along_axis(a, order, 1), gaps]).ravel() for a in (x, arrays[name])]
        axes.plot(*strokes, label=_literal(name))
    _finish(axes, "x", "density" if not names[0].startswith("variance") else "variance")


def _image(axes: Axes, result: Result, grid: dict[str, Any], name: str, file: str) -> None:
    pixels = np.fromfile(result.folder / file, np.float32).reshape(grid["rows"], grid["columns"])
    left, bottom = grid["x"] - grid["pixel"] / 2, grid["y"] - grid["pixel"] / 2
    extent = (left, left + grid["columns"] * grid["pixel"], bottom, bottom + grid["rows"] * grid["pixel"])
    axes.figure.colorbar(axes.imshow(pixels, origin="lower", extent=extent), label=_literal(name))
    axes.set(xlabel="x" + (f", at z = {grid['z']:.4g}" if "z" in grid else ""), ylabel="y")


def fields(result: Result, case: int, field: str | None) -> Figure:
    """At up to four times. In 1D, a mixture's species share a panel; in 3D, it is the middle plane."""
    times, written = result.field_times(case), result.case(case)["fields"]
    frames, grid = written["plotted"], written.get("image")
    drawn = [name for name in (frames[0] if grid else result.fields(case)) if name not in ("time", "points")]
    if field is not None and field not in drawn:
        raise InputError(f"there is no field '{field}' to plot; choose one of {', '.join(drawn[:12])}")
    parts = [name for name in drawn if name.startswith(f"{drawn[0]}_")]
    names = [field] if field else parts or drawn[:1]
    figure, panels = _panels(
        len(frames), 0.9 + 3.2 * min(max(grid["rows"] / grid["columns"], 0.3), 1.3) if grid else 3.4
    )
    for axes, frame in zip(panels, frames, strict=True):
        if grid:
            _image(axes, result, grid, names[0], frame[names[0]]["file"])
        else:
            _profile(axes, result.fields(case, int(np.argmin(abs(times - frame["time"])))), names)
        axes.set_title(f"t = {frame['time']:g}")
    return figure


def series(result: Result, case: int) -> Figure:
    """Each observable's mean, variance, and covariance with the first time, unless those are 0 or unknown."""
    table = result.trace("series", case)
    groups = _grouped(table, lambda row: row["observable"])
    columns = ["mean", *(name for name in ("variance", "covariance") if (abs(_column(table, name)) > 0).any())]
    figure, panels = _panels(len(columns))
    for axes, column in zip(panels, columns, strict=True):
        for name, rows in list(groups.items())[:MOST_PANELS]:
            time, value, error = (_column(rows, key) for key in ("time", column, f"{column}_stderr"))
            (line,) = axes.plot(time, value, label=_literal(name))
            axes.fill_between(
                time, value - SIGMAS * error, value + SIGMAS * error, color=line.get_color(), alpha=0.25, linewidth=0
            )
        _finish(axes, "t", column)
    return figure


def spectrum(result: Result, case: int) -> Figure:
    """S against |k|, for each pair of species. Where the method lowers it, the ground is shaded."""
    pairs = _grouped(result.trace("spectrum", case), lambda row: ", ".join(row[key] for key in row if "species" in key))
    figure, (axes,) = _panels(1)
    for name, rows in pairs.items():
        k = np.linalg.norm([_column(rows, key) for key in ("kx", "ky", "kz")], axis=0)
        axes.errorbar(
            k, _column(rows, "value"), SIGMAS * _column(rows, "stderr"), fmt=".", linewidth=0.8, label=_literal(name)
        )
    axes.axhline(1, color="grey", linestyle="--", label="an ideal gas")
    lowered, (_, right) = result.case(case)["spectrum"]["lowered_from"], axes.get_xlim()
    if lowered is not None and lowered < right:
        axes.axvspan(lowered, right, color="#f0e6dc", zorder=0, label="off by 5% or more")
    axes.set_xlim(0, right)
    if axes.get_ylim()[1] > 30:
        axes.set_yscale("symlog", linthresh=1)
    _finish(axes, "|k|", "S(k)")
    return figure
