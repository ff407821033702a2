"""The committed notebooks, as files. nbval runs them."""

import copy
import re

import nbformat
import pytest

from drmlib.course._exercises import WRITTEN_BLANK, exercises, is_solution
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
    assert [path.name[:3] for path in PATHS] == [f"{number:02}_" for number in range(len(PATHS))]
    assert len(PATHS) >= 12


def test_is_as_make_notebooks_leaves_it(notebook):
    nbformat.validate(notebook)
    assert faults(notebook) == []
    normalised = copy.deepcopy(notebook)
    normalise(normalised)
    assert normalised == notebook


def test_a_notebook_that_loads_the_survey_says_so(notebook):
    assert is_survey(notebook) or not re.search(r"\b(wages|load_ces)\(", code(notebook))


def test_every_self_check_waits_for_the_reader(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    printed = "".join(output.get("text", "") for output in outputs)
    verdicts = re.findall(r"^Exercise (\S+): (.*)", printed, re.MULTILINE)
    assert verdicts == [(exercise.id, "not answered yet.") for exercise in exercises(notebook)]
    assert len(verdicts) == len(re.findall(r"\bcheck\(", code(notebook)))


def test_each_exercise_has_a_blank_and_then_a_solution(path, notebook):
    answer_cells = [exercise.answer_cell for exercise in exercises(notebook)]
    numbers, order = [], ""
    for cell in notebook.cells:
        if cell in answer_cells or cell.source == WRITTEN_BLANK:
            order += "blank "
        elif is_solution(cell):
            order += "solution "
        elif cell.cell_type == "markdown":
            headings = re.findall(r"^#+ Exercise (\d+\.\d+)", cell.source, re.MULTILINE)
            numbers += headings
            order += "question " * len(headings)
    assert re.fullmatch(r"(question (blank ){1,2}solution )+", order)
    chapter = int(path.name[:2])
    assert numbers == [f"{chapter}.{place + 1}" for place in range(len(numbers))]
    assert len(numbers) >= 3 or chapter == 0


def test_the_map_and_the_schedule_list_every_notebook_with_the_same_minutes():
    tour = "\n".join(cell.source for cell in nbformat.read(PATHS[0], as_version=4).cells)
    mapped = re.findall(r"^\| \[(\d+)\. .*\]\((.*?)\) \|.*\| (\d+) \|$", tour, re.MULTILINE)
    assert [name for _, name, _ in mapped] == [path.name for path in PATHS[1:]]
    page = (ROOT / "docs/lecturers.md").read_text(encoding="utf-8")
    scheduled = re.findall(r"^\| \w+ \| (\d+)\. [^|]*\| (\d+) \|", page, re.MULTILINE)
    assert scheduled[1:] == [(number, minutes) for number, _, minutes in mapped]


def test_every_link_to_a_notebook_leads_somewhere(notebook):
    text = "\n".join(cell.source for cell in notebook.cells)
    assert set(re.findall(r"\]\((\S+?\.ipynb)", text)) <= {path.name for path in PATHS}
