"""What the commands return."""

import base64
import csv
import html
import importlib
import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from dkdg._library import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

Array = NDArray[np.float64]
Rows = list[dict[str, Any]]
OF_CASE = ("cells", "dofs", "h", "dt", "paths")
OF_MOMENT = ("value", "stderr", "reference", "reference_stderr", "error", "time_error", "variance_reduction")
TEXT_COLUMNS = ("observable", "species_a", "species_b")


def _require(module: str, package: str) -> Any:
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ImportError(f"this needs {package}: pip install {package}") from error


def _table(rows: Rows) -> "DataFrame":
    table: DataFrame = _require("pandas", "pandas").DataFrame(rows)
    return table


def _cell(column: str, text: str) -> str | float:
    """A CSV file has a ' before text that a spreadsheet would run."""
    if column in TEXT_COLUMNS:
        return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text
    return float(text or "nan")


def _shown(column: str, value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return "" if np.isnan(value) else format(value, ".2g" if "error" in column or "stderr" in column else ".8g")


def order_text(order: dict[str, Any]) -> str:
    return f"order {order['order']:.2f}" + (f" ± {order['stderr']:.2f}" if order["stderr"] else "")


def _html(rows: Rows, columns: list[str]) -> str:
    columns = [column for column in columns if any(_shown(column, row[column]) for row in rows)]
    lines = ["".join(f"<th>{html.escape(column)}</th>" for column in columns)]
    lines += ["".join(f"<td>{html.escape(_shown(column, row[column]))}</td>" for column in columns) for row in rows]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>" if rows else ""


class Report(dict[str, Any]):
    """A command's JSON, as a dict. It shows as the table that the command line prints."""

    def __init__(self, data: dict[str, Any], text: str) -> None:
        super().__init__(data)
        self.text = text

    @property
    def json(self) -> dict[str, Any]:
        return dict(self)

    def __repr__(self) -> str:
        return self.text.rstrip()

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.text)}</pre>"


class Result:
    """A run. `json` is results.json as a dict, and `folder` has its files."""

    def __init__(self, data: dict[str, Any], text: str, folder: Path) -> None:
        self.json, self.text, self.folder = data, text, folder

    def rows(self, kind: str = "moments") -> Rows:
        """The table of `moments` or `means`, as dicts. It needs no pandas."""
        groups, heading, fields = (
            (["moments"], "moment", OF_MOMENT)
            if kind == "moments"
            else (["means", "functionals"], "observable", OF_MOMENT[:2])
        )
        return [
            {"case": case["index"], **case["parameters"], **{key: case[key] for key in OF_CASE}, heading: name}
            | {key: np.nan if entry.get(key) is None else float(entry[key]) for key in fields}
            for case in self.json["cases"]
            for group in groups
            for name, entry in case.get(group, {}).items()
        ]

    def moments(self) -> "DataFrame":
        """A row for each case and moment, as in moments.csv."""
        return _table(self.rows("moments"))

    def means(self) -> "DataFrame":
        """A row for each case and observable or functional, as in means.csv."""
        return _table(self.rows("means"))

    def orders(self) -> "DataFrame":
        """A study's fitted orders of convergence."""
        return _table([{**order, **order["parameters"]} for order in self.json["orders"]]).drop(
            columns="parameters", errors="ignore"
        )

    def series(self, case: int = 0) -> "DataFrame":
        """The observables over time, as in series.csv."""
        return _table(self.trace("series", case))

    def spectrum(self, case: int = 0) -> "DataFrame":
        """The structure factor, as in spectrum.csv."""
        return _table(self.trace("spectrum", case))

    def trace(self, kind: str, case: int = 0) -> Rows:
        """A case's `series` or `spectrum`, as dicts."""
        with open(self._file(case, f"{kind}.csv", f"output.{kind}"), encoding="utf-8", newline="") as file:
            return [{column: _cell(column, text) for column, text in row.items()} for row in csv.DictReader(file)]

    def samples(self, case: int = 0) -> Array:
        """Each path's values of (rho, phi), as [path, observable]."""
        samples: Array = np.load(self._file(case, "samples.npy", "output.samples"))
        return samples

    def field_times(self, case: int = 0) -> Array:
        entries = ElementTree.parse(self._file(case, "fields.pvd", "output.fields")).iter("DataSet")
        return np.array([float(entry.attrib["timestep"]) for entry in entries])

    def fields(self, case: int = 0, index: int = -1) -> dict[str, Array]:
        """The densities at one of the field times, by default the last. Each is [cell, node], by its name in the VTU
        file; and "points" is [cell, node, axis]."""
        root = ElementTree.parse(
            self._file(case, f"fields-{range(len(self.field_times(case)))[index]}.vtu", "output.fields")
        )
        cells = int(next(root.iter("Piece")).attrib["NumberOfCells"])
        arrays = {
            array.attrib["Name"]: np.frombuffer(base64.b64decode(array.text or ""), np.float64, offset=8).copy()
            for array in root.iter("DataArray")
            if array.attrib["type"] == "Float64"
        }
        points = arrays.pop("Points").reshape(cells, -1, 3)
        return {"points": points, **{name: values.reshape(cells, -1) for name, values in arrays.items()}}

    def plot(self, kind: str | None = None, case: int = 0, *, field: str | None = None) -> "Figure":
        """A figure of the `errors`, or of a case's `fields`, `series` or `spectrum`. By default, it is the errors for a
        study, and otherwise the first of the rest that the run has. `field` names one, such as "mean"."""
        _require("matplotlib", "matplotlib")
        from dkdg import plots

        if kind is None:
            study = len(self.json["cases"]) > 1 and self.rows() and not field
            written = [name for name in ("fields", "spectrum", "series") if self.case(case).get(name) and not study]
            kind = written[0] if written else "errors"
        if kind == "errors":
            return plots.errors(self)
        if kind == "fields":
            return plots.fields(self, case, field)
        if kind in ("series", "spectrum"):
            return (plots.series if kind == "series" else plots.spectrum)(self, case)
        raise InputError(f"there is no plot of '{kind}'; choose errors, fields, series or spectrum")

    def case(self, index: int = 0) -> dict[str, Any]:
        """One of json["cases"]."""
        cases: Rows = self.json["cases"]
        if not -len(cases) <= index < len(cases):
            raise InputError(f"there is no case {index}; this run has {len(cases)}, counted from 0")
        return cases[index]

    def _file(self, case: int, name: str, key: str) -> Path:
        path = self.folder / f"case-{self.case(case)['index']}" / name
        if not path.exists():
            raise InputError(
                f"this run has no {name}; " + (f"set {key}" if self.json["complete"] else "it is not complete")
            )
        return path

    def _tables(self) -> list[tuple[Rows, list[str]]]:
        varied = list(self.json["cases"][0]["parameters"]) if self.json["cases"] else []
        return [
            (self.rows("moments"), [*varied, "moment", *OF_MOMENT[:-1]]),
            (self.rows("means"), [*varied, "observable", *OF_MOMENT[:2]]),
        ]

    def __repr__(self) -> str:
        lines = [
            "  ".join(f"{column} {_shown(column, row[column])}" for column in columns if _shown(column, row[column]))
            for rows, columns in self._tables()
            for row in rows
        ]
        return self.text.rstrip() or "\n".join([f"the run in {self.folder}", *lines])

    def _repr_html_(self) -> str:
        remarks = [] if self.json["complete"] else ["This run is not complete."]
        remarks += [
            f"{order['moment']}{''.join(f', {key} {value}' for key, value in order['parameters'].items())}: "
            f"{order_text(order)} in {order['against']}"
            for order in self.json["orders"]
            if order["order"] is not None
        ]
        remarks += [f"Warning: {warning}" for case in self.json["cases"] for warning in case.get("warnings") or []]
        tables = "".join(_html(*table) for table in self._tables())
        return (tables or f"<pre>{html.escape(repr(self))}</pre>") + "".join(
            f"<p>{html.escape(remark)}</p>" for remark in remarks
        )


def load(folder: str | os.PathLike[str]) -> Result:
    """A stored run, by its folder or its results.json."""
    path = Path(folder).absolute()
    path = path if path.is_file() else path / "results.json"
    try:
        data = json.loads(path.read_text(encoding="utf-8", errors="replace"))
        newer, _ = data["format"] > 1, data["cases"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} cannot be read as a run's results ({error}); give the folder of a run") from error
    if newer:
        raise InputError(f"{path} has format {data['format']}, from a newer dkdg; upgrade to read it")
    return Result(data, "", path.parent)
