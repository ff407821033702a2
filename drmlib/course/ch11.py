"""The example file, the upload form and the answers for notebook 11."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import ipywidgets
import numpy as np
import pandas as pd
from IPython.display import DisplayHandle

import drmlib as drm
from drmlib import report
from drmlib.course._check import equals
from drmlib.course._copy import _create
from drmlib.report._show import outputs
from drmlib.widgets import show_controls

__all__ = ["Form", "example_file", "separated_samples"]

_EXAMPLE = "synthetic_boards.csv"
_WIDE, _ONE_GROUP = 0, 1  # two entries of the group menu; the others are column names


def example_file() -> bytes:
    """The demo's synthetic boards, saved with a title, semicolons, decimal commas and gaps."""
    data = report.demo_data()
    data.insert(0, "board", range(1, len(data) + 1))
    table = data.to_csv(sep=";", decimal=",", index=False, lineterminator="\n")
    return f"Synthetic bending tests;;\n;;\n{table}421;Larch;NA\n422;Cedar;\n".encode()


def separated_samples() -> pd.DataFrame:
    """Two synthetic groups with no overlap."""
    rng = np.random.default_rng(1)
    values = np.append(rng.uniform(0, 1, 40), rng.uniform(2, 3, 40))
    data = pd.DataFrame({"group": np.repeat(["A", "B"], 40), "reading": values})
    data.attrs = {"value": "reading", "group": "group", "synthetic": True}
    return data


class Form:
    """A file upload and column pickers. It starts with the synthetic example.

    The keyword arguments go to `read_samples`, for an upload that needs them. `analysis` is the
    latest result, or None while the form has changes that have not been analysed.
    """

    def __init__(self, **reading: Any) -> None:
        self.analysis: report.Analysis | None = None
        self._options, self._output = reading, DisplayHandle()
        self._name, self._content = _EXAMPLE, example_file()
        self._upload = ipywidgets.FileUpload(description="Upload")
        self._file = ipywidgets.Text(description="File", disabled=True)
        self._value = ipywidgets.Dropdown(description="Values")
        self._group = ipywidgets.Dropdown(description="Groups")
        self._taus = ipywidgets.Text("0.2 0.5", description="Levels τ")
        bases = ["auto", "linear", "normal", "gamma", "lognormal", "adaptive"]
        self._basis = ipywidgets.Dropdown(options=bases, description="Basis")
        self._run = ipywidgets.Button(description="Analyse", icon="play")
        self._save = ipywidgets.Button(description="Write report", icon="file")
        self._offer_columns()
        self._value.value, self._group.value = "strength (MPa)", "mill"

    def show(self) -> None:
        """Show the controls, and under them the summary."""
        for control in (self._value, self._group, self._taus, self._basis):
            control.observe(self._changed, "value")
        self._upload.observe(lambda _: self._attempt(self._uploaded), "value")
        self._run.on_click(lambda _: self._attempt(self._analyse))
        self._save.on_click(lambda _: self._attempt(self._write))
        rows = [
            ipywidgets.HBox([self._file, self._upload]),
            *(self._value, self._group, self._taus, self._basis),
            ipywidgets.HBox([self._run, self._save]),
        ]
        text = "Controls (live in Jupyter): upload a file, pick its columns, and press Analyse."
        show_controls(ipywidgets.VBox(rows), text)
        self._output.display(self._analyse(), raw=True)

    def _attempt(self, action: Callable[[], dict[str, str]]) -> None:
        """Show the action's result or its error, which Jupyter would hide in a callback."""
        self._output.update({"text/plain": "Working…"}, raw=True)
        try:
            result = action()
        except (Exception, KeyboardInterrupt) as error:
            result = {"text/plain": f"That did not work. {error}"}
        self._output.update(result, raw=True)

    def _changed(self, _change: object) -> None:
        self.analysis = None
        self._value.disabled = self._group.value == _WIDE
        self._output.update({"text/plain": "Press Analyse to use these settings."}, raw=True)

    def _uploaded(self) -> dict[str, str]:
        file = self._upload.value[0]
        self._name, self._content = Path(file["name"]).name, bytes(file["content"])
        self.analysis, self._value.options, self._group.options = None, [], []
        self._offer_columns()
        return {"text/plain": f"Pick the columns of {self._name}, and press Analyse."}

    def _offer_columns(self) -> None:
        self._file.value = self._name
        shared = {"sheet", "header_row", "encoding", "delimiter"}
        how = {key: value for key, value in self._reading().items() if key in shared}
        columns = drm.list_columns(self._content, name=self._name, **how)
        layouts = [("(each column is a group)", _WIDE), ("(no groups)", _ONE_GROUP)]
        self._value.options = columns
        self._group.options = [*zip(columns, columns, strict=True), *layouts]
        self._value.value = self._group.value = None

    @property
    def _is_example(self) -> bool:
        return not self._upload.value

    def _reading(self) -> dict[str, Any]:
        return {} if self._is_example else dict(self._options)

    def _choices(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The form's options for reading the file, and for the analysis."""
        value, group = self._value.value, self._group.value
        if group is None or (value is None and group != _WIDE):
            raise drm.InputError("Pick the column of values and the column of groups first.")
        layouts: dict[object, dict[str, Any]] = {
            _WIDE: {"wide": True},
            _ONE_GROUP: {"value": value, "columns": [value]},
        }
        columns = layouts.get(group, {"value": value, "group": group})
        try:
            taus = [float(word.rstrip(",")) for word in self._taus.value.split()]
        except ValueError:
            raise drm.InputError("Write the levels as numbers with spaces: 0.2 0.5.") from None
        return self._reading() | columns, {"taus": taus, "basis": self._basis.value}

    def _analyse(self) -> dict[str, str]:
        self.analysis = None
        reading, settings = self._choices()
        data = report.load(self._content, name=self._name, **reading)
        data.attrs["synthetic"] = self._is_example
        self.analysis = report.analyse(data, **settings)
        [(summary, _)] = outputs(self.analysis, "summary")
        return summary

    def _write(self) -> dict[str, str]:
        """Save the upload beside the notebook, where the report's own notebook can read it."""
        reading, settings = self._choices()
        file = Path(self._name)
        if not _create(file, self._content) and file.read_bytes() != self._content:
            raise drm.InputError(
                f"A different {file} is already in this folder. Rename one of the two."
            )
        title = "Synthetic data: an example report" if self._is_example else None
        page = file.with_name(f"{file.stem}_report.html")
        written = report.write(file, page, title=title, **settings, **reading)
        return {"text/plain": f"Wrote {written.page} and {written.notebook}, beside this notebook."}


def _larch_over_cedar() -> list[float]:
    ratio = drm.fit(report.demo_data(), basis="gamma").ratio(("Larch", 0.2), ("Cedar", 0.2))
    return [ratio.low, ratio.high]


CHECKS = {
    "11.1": equals(
        lambda: 10 / 0.05,
        tolerance=0.5,
        hint="A sample of n has about n × τ values below its τ quantile.",
        mistakes=[(10 / 0.95, "The thin side of a 5th percentile is the lower one.")],
    ),
    "11.2": equals(
        _larch_over_cedar,
        tolerance=0.002,
        hint="Fit with basis='gamma', call fit.ratio with Larch first, and give [low, high].",
    ),
    "11.3": equals(
        lambda: np.mean([3100, 2900, 3300]),
        tolerance=0.5,
        hint="Pass missing=-999 to read_samples, and then take the mean of the wage column.",
        mistakes=[(np.mean([3100, 2900, 3300, -999]), "The -999 is still counted as a wage.")],
    ),
}
