"""How nbval treats the course's notebooks."""

import copy

import nbformat
import pytest

import drmlib.datasets
from drmlib.course._exercises import exercises
from scripts.notebooks import is_progress_bar, is_survey


def pytest_addoption(parser):
    parser.addoption(
        "--every-notebook",
        action="store_true",
        help="take every notebook through nbgrader, and not one only",
    )


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.suffix != ".ipynb":
            continue
        item.compare_outputs = _without_progress_bars(item.compare_outputs)
        _add_solution(item)
        if is_survey(item.parent.nb) and not drmlib.datasets.ces_available():
            item.options["check"] = False


def _add_solution(item):
    """Have an exercise's cell go on to run the solution, which must print what is saved with it."""
    for exercise in exercises(item.parent.nb):
        if exercise.answer_cell is item.cell:
            lines = [*exercise.printed.splitlines(), f"Exercise {exercise.id}: correct.\n"]
            item.cell = copy.deepcopy(item.cell)
            item.cell.source += f"\n{exercise.trial()}"
            item.cell.outputs.append(nbformat.v4.new_output("stream", text="\n".join(lines)))


def _without_progress_bars(compare):
    return lambda fresh, saved: compare([out for out in fresh if not is_progress_bar(out)], saved)


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter, config):
    reports = terminalreporter.getreports("passed") + terminalreporter.getreports("failed")
    files = {config.rootpath / report.location[0] for report in reports if report.location}
    surveys = sorted(path.name for path in files if _is_survey_file(path))
    if surveys and not drmlib.datasets.ces_available():
        terminalreporter.write_line(
            "The survey's archives are absent, so these notebooks ran on the synthetic stand-in "
            f"and were checked for errors only, not for their numbers: {', '.join(surveys)}",
            yellow=True,
        )


def _is_survey_file(path):
    return path.suffix == ".ipynb" and is_survey(nbformat.read(path, as_version=4))
