"""The committed notebooks, as files. nbval runs them."""

import copy
import re

import nbformat
import pytest

from drmlib.course._solutions import is_solution
from scripts.notebooks import ROOT, faults, is_survey, normalise

PATHS = sorted(ROOT.glob("notebooks/*.ipynb"))


@pytest.fixture(params=PATHS, ids=lambda path: path.stem)
def path(request):
    return request.param


@pytest.fixture
def notebook(path):
    return nbformat.read(path, as_version=4)


def code(notebook):
    return "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")


def test_the_course_is_whole():
    assert [path.name[:3] for path in PATHS] == [f"{number:02}_" for number in range(12)]


def test_is_as_make_notebooks_leaves_it(notebook):
    nbformat.validate(notebook)
    assert faults(notebook) == []
    normalised = copy.deepcopy(notebook)
    normalise(normalised)
    assert normalised == notebook


def test_a_notebook_that_loads_the_survey_says_so(notebook):
    assert is_survey(notebook) or not re.search(r"\b(wages|load_ces)\(", code(notebook))


def test_every_self_check_says_correct(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    printed = "".join(output.get("text", "") for output in outputs)
    calls = re.findall(r'\bcheck\(\s*"([^"]+)"', code(notebook))
    verdicts = re.findall(r"^Exercise (\S+): (.*)", printed, re.MULTILINE)
    assert verdicts == [(exercise, "correct.") for exercise in calls]


def test_has_exercises_with_solutions(path, notebook):
    solved = {}
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            solved |= dict.fromkeys(re.findall(r"^#+ Exercise (\d+\.\d+)", cell.source, re.M))
        if is_solution(cell):
            assert solved, "a solution comes before any exercise"
            solved[list(solved)[-1]] = True
    chapter = int(path.name[:2])
    assert solved == {f"{chapter}.{number + 1}": True for number in range(len(solved))}
    if 1 <= chapter <= 10:
        assert len(solved) >= 3
        assert re.search(r"\bcheck\(", code(notebook))
