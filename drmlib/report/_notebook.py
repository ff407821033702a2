"""The notebook that goes with a report: the calls that make it, with what they show.

No kernel is started. The outputs are laid out from the content that is already at hand, by the
function that `show` uses.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count
from typing import Any

from drmlib._errors import ConvergenceError, InputError, quietly
from drmlib.report._analysis import Analysis
from drmlib.report._content import Block
from drmlib.report._outline import HEADINGS, Credits
from drmlib.report._show import as_outputs

Cell = dict[str, Any]

_ABOUT = (
    "This notebook makes the report that lies beside it, and is yours to edit: `drmlib report` "
    "never overwrites an edited notebook. Change an option below and run all the cells again, or "
    "go to **Carry on** at the end. The path to the data is relative to this notebook, so move "
    "the two together."
)
_CARRY_ON = """## Carry on

Nothing from here on is in the report. `data` is a DataFrame, and so are the tables behind the \
report: `analysis.answers`, `analysis.differences` and, with a threshold, `analysis.verdicts`."""
_QUESTIONS = (
    "`analysis.samples` is the fitted model, or the bare samples if it could not be fitted. A "
    "quantile is named by a pair, `(group, tau)`."
)
_INTERVAL = """samples, method = analysis.samples, analysis.method
first, last = samples.groups[0], samples.groups[-1]
samples.interval(first, 0.5, confidence_level=0.9, method=method)"""
_IDEAS = """Some more questions to ask:

```python
from drmlib import plots

samples.ratio((last, 0.5), (first, 0.5), method=method)  # one median over another
samples.difference((last, 0.75), (last, 0.25), method=method)  # an interquartile range
samples.region((first, 0.5), (last, 0.5), method=method).plot()  # a joint region
plots.differences(samples, last, first, method=method)  # where the distribution moved
analysis.answers.to_csv("answers.csv", index=False)
```

To export this notebook with your additions, run \
`jupyter nbconvert --to html --no-input --output edited` followed by its name."""


def notebook(
    analysis: Analysis,
    sections: Mapping[str, Sequence[Block]],
    credits: Credits,
    path: str | None,
    reading: dict[str, Any],
) -> dict[str, Any]:
    """The notebook as JSON's values. With no path, the data are the demo's.

    The user's words enter its code only as Python literals, through `repr`.
    """
    load = "data = report.demo_data()  # synthetic"
    if path is not None:
        load = _call("data = report.load", repr(path), reading)
    analyse = _call("analysis = report.analyse", "data", analysis._settings.arguments())
    cells = [
        _markdown("about", _ABOUT),
        _code("imports", "from drmlib import report"),
        _code("load", load),
        _code("analyse", f"{analyse}\ntitle = {credits.title!r}\nauthor = {credits.author!r}"),
        *_report(sections),
        *_carry_on(analysis),
    ]
    numbers = count(1)
    for cell in cells:
        if cell["cell_type"] == "code":
            cell["execution_count"] = next(numbers)
            for output in cell["outputs"]:
                if output["output_type"] == "execute_result":
                    output["execution_count"] = cell["execution_count"]
    kernel = {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"}
    metadata = {"kernelspec": kernel, "language_info": {"name": "python"}}
    return {"cells": cells, "metadata": metadata, "nbformat": 4, "nbformat_minor": 5}


def _report(sections: Mapping[str, Sequence[Block]]) -> Iterator[Cell]:
    for name, blocks in sections.items():
        if HEADINGS[name]:
            yield _markdown(f"{name}-heading", f"## {HEADINGS[name]}")
        credits = ", title=title, author=author" if name in ("title", "record") else ""
        shown = [
            {"output_type": "display_data", "data": content, "metadata": metadata}
            for content, metadata in as_outputs(blocks)
        ]
        yield _code(name, f'report.show(analysis, "{name}"{credits})', shown)


def _carry_on(analysis: Analysis) -> Iterator[Cell]:
    yield _markdown("carry-on", _CARRY_ON)
    table = analysis.answers.head(6)
    yield _code("table", "analysis.answers.head(6)", [_result(table.to_string(), table.to_html())])
    samples = analysis.samples
    try:
        with quietly():
            interval = samples.interval(
                samples.groups[0], 0.5, confidence_level=0.9, method=analysis.method
            )
    except (InputError, ConvergenceError):
        return  # the report itself says why
    yield _markdown("questions", _QUESTIONS)
    yield _code("interval", _INTERVAL, [_result(repr(interval), interval._repr_html_())])
    yield _markdown("ideas", _IDEAS)


def _call(start: str, first: str, options: Mapping[str, Any]) -> str:
    arguments = [first, *(f"{name}={value!r}" for name, value in options.items())]
    return f"{start}(\n" + "".join(f"    {argument},\n" for argument in arguments) + ")"


def _markdown(name: str, text: str) -> Cell:
    return {"cell_type": "markdown", "id": name, "metadata": {}, "source": _lines(text)}


def _code(name: str, text: str, outputs: Iterable[dict[str, Any]] = ()) -> Cell:
    return _markdown(name, text) | {"cell_type": "code", "outputs": list(outputs)}


def _result(text: str, html: str) -> dict[str, Any]:
    data = {"text/plain": text, "text/html": html}
    return {"output_type": "execute_result", "data": data, "metadata": {}}


def _lines(text: str) -> list[str]:
    return text.splitlines(keepends=True)
