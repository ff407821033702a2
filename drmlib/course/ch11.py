"""The example file and the upload form of notebook 11."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ipywidgets
import pandas as pd
from IPython.display import DisplayHandle

import drmlib as drm
from drmlib import report
from drmlib._api import checks as check
from drmlib.course._copy import _create
from drmlib.course._retired.ch11 import example_file, separated_samples
from drmlib.report._show import outputs
from drmlib.widgets import show_controls
from drmlib.widgets._uploads import uploaded

__all__ = ["Form", "example_file", "separated_samples", "wage_file"]

_BASES = ["smooth", "linear", "normal", "gamma", "lognormal", "auto", "adaptive"]
_WIDE, _ONE_GROUP, _UNUSED = 0, 1, 2  # entries of the menus that are not column names
_LEVELS_HELP = "Write the levels as fractions, such as 0.2 0.5, or as percentiles, such as 20 50."


def wage_file() -> bytes:
    """Save the real wages of 1985 from `datasets.load_cps78_85` as an untidy CSV file.

    Returns:
        The file's bytes. It has a title, semicolons and decimal commas. Two rows with no wage
        are added at its end, to show how missing values are reported.
    """
    workers = drm.datasets.load_cps78_85().query("year == 1985")
    union = workers["union"].map({True: "Union ", False: "Non-union "})
    names = union + workers["sex"].map({"female": "women", "male": "men"})
    data = pd.DataFrame({"workers": names, "hourly wage": workers["hourly_wage"]})
    data.insert(0, "number", range(1, len(data) + 1))
    table = data.to_csv(sep=";", decimal=",", float_format="%.2f", index=False, lineterminator="\n")
    gaps = f"{len(data) + 1};Union men;NA\n{len(data) + 2};Non-union women;\n"
    return f"Current Population Survey 1985;;\n;;\n{table}{gaps}".encode()


# For each example: the file's name, what makes its content, and its values and groups.
_EXAMPLES = {
    "boards": ("synthetic_boards.csv", example_file, "strength (MPa)", "mill"),
    "wages": ("wages_1985.csv", wage_file, "hourly wage", "workers"),
}


def _levels(text: str) -> list[float]:
    """Read quantile levels as people type them: "0.2,0.5", "0,2 0,5", "20 50" or "20%; 50%"."""
    text = re.sub(r"(?<![\d.])0,(?=\d)", "0.", re.sub(r"\s+%", "%", text))
    words = re.findall(r"[^\s,;]+", text)
    try:
        numbers = [float(word.removesuffix("%")) for word in words]
    except ValueError:
        raise drm.InputError(_LEVELS_HELP) from None
    all_percentiles = all(number >= 1 for number in numbers) and numbers != [1]
    levels = [
        number / 100 if all_percentiles or word.endswith("%") else number
        for word, number in zip(words, numbers, strict=True)
    ]
    if not levels or not all(0 < level < 1 for level in levels):
        raise drm.InputError(_LEVELS_HELP)
    return levels


class Form:
    """A file upload with column pickers, which analyses an example until a file is uploaded.

    Args:
        example: "wages" for real wages, or "boards" for synthetic strengths of boards.
        **reading: Options of `read_samples`, for an upload that needs them.

    Attributes:
        analysis: The latest result, or None while the form has changes that are not analysed.
    """

    def __init__(self, *, example: str = "boards", **reading: Any) -> None:
        self.analysis: report.Analysis | None = None
        self._options, self._output = reading, DisplayHandle()
        self._example: str | None = check.choice(example, "example", _EXAMPLES)
        self._name, content, value, group = _EXAMPLES[example]
        self._content = content()
        self._upload = ipywidgets.FileUpload(description="Upload")
        self._file = ipywidgets.Text(description="File", disabled=True)
        self._value = ipywidgets.Dropdown(description="Values")
        self._group = ipywidgets.Dropdown(description="Groups")
        self._design = {
            "weight": ipywidgets.Dropdown(description="Weights"),
            "cluster": ipywidgets.Dropdown(description="Clusters"),
        }
        self._taus = ipywidgets.Text("0.2 0.5", description="Levels τ")
        self._basis = ipywidgets.Dropdown(options=_BASES, description="Basis")
        self._run = ipywidgets.Button(description="Analyse", icon="play")
        self._save = ipywidgets.Button(description="Write report", icon="file")
        self._progress = ipywidgets.Output()
        self._offer_columns()
        self._value.value, self._group.value = value, group

    def show(self) -> None:
        """Show the controls, and under them the summary."""
        settings = [self._value, self._group, *self._design.values(), self._taus, self._basis]
        for control in settings:
            control.observe(self._changed, "value")
        self._upload.observe(lambda _: self._attempt("Reading the file", self._uploaded), "value")
        self._run.on_click(lambda _: self._attempt(self._steps(), self._analyse))
        self._save.on_click(lambda _: self._attempt("Writing the report", self._write))
        rows = [
            ipywidgets.HBox([self._file, self._upload]),
            *settings,
            ipywidgets.HBox([self._run, self._save]),
            self._progress,
        ]
        text = "Controls (run this cell to use them): upload a file, pick its columns, and analyse."
        show_controls(ipywidgets.VBox(rows), text)
        self._output.display(self._analyse(), raw=True)

    def _steps(self) -> str:
        if self._basis.value == "smooth":
            return "Fitting the model and comparing the groups"
        return "Fitting the model, checking it by resampling, and comparing the groups"

    def _attempt(self, doing: str, action: Callable[[], dict[str, str]]) -> None:
        """Show the action's progress, then its result or its error, which Jupyter would hide."""
        self._output.update({"text/plain": f"{doing}…"}, raw=True)
        with self._progress:
            try:
                result = action()
            except KeyboardInterrupt:
                result = {"text/plain": "Stopped."}
            except Exception as error:
                result = {"text/plain": f"That did not work. {error}"}
        self._progress.clear_output()
        self._output.update(result, raw=True)

    def _changed(self, _change: object) -> None:
        self.analysis = None
        self._value.disabled = self._group.value == _WIDE
        self._output.update({"text/plain": "Press Analyse to use these settings."}, raw=True)

    def _uploaded(self) -> dict[str, str]:
        if files := uploaded(self._upload):
            name, self._content = files[-1]
            self._name, self._example, self.analysis = Path(name).name, None, None
            for menu in (self._value, self._group, *self._design.values()):
                menu.options = []
            self._offer_columns()
        return {"text/plain": f"Pick the columns of {self._name}, and press Analyse."}

    def _offer_columns(self) -> None:
        self._file.value = self._name
        shared = {"sheet", "header_row", "encoding", "delimiter"}
        how = {key: value for key, value in self._reading().items() if key in shared}
        columns = [(name, name) for name in drm.list_columns(self._content, name=self._name, **how)]
        layouts = [("(each column is a group)", _WIDE), ("(no groups)", _ONE_GROUP)]
        self._value.options, self._group.options = columns, [*columns, *layouts]
        self._value.value = self._group.value = None
        for menu in self._design.values():
            menu.options = [("(none)", _UNUSED), *columns]
            menu.value = _UNUSED

    def _reading(self) -> dict[str, Any]:
        return {} if self._example else dict(self._options)

    def _choices(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The form's options for reading the file, and for the analysis."""
        value, group = self._value.value, self._group.value
        if group is None or (value is None and group != _WIDE):
            raise drm.InputError("Pick the column of values and the column of groups first.")
        design = {name: menu.value for name, menu in self._design.items() if menu.value != _UNUSED}
        layouts: dict[object, dict[str, Any]] = {
            _WIDE: {"wide": True},
            _ONE_GROUP: {"value": value, "columns": [value]},
        }
        columns = layouts.get(group, {"value": value, "group": group})
        settings = {"taus": _levels(self._taus.value), "basis": self._basis.value}
        return self._reading() | columns | design, settings

    def _analyse(self) -> dict[str, str]:
        self.analysis = None
        reading, settings = self._choices()
        data = report.load(self._content, name=self._name, **reading)
        data.attrs["synthetic"] = self._example == "boards"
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
        title = "Synthetic data: an example report" if self._example == "boards" else None
        page = file.with_name(f"{file.stem}_report.html")
        written = report.write(file, page, title=title, **settings, **reading)
        return {"text/plain": f"Wrote {written.page} and {written.notebook}, beside this notebook."}
