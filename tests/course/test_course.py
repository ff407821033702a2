"""Copying the course."""

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

import drmlib
from drmlib import course
from drmlib.course import _copy
from drmlib.course._exercises import WRITTEN_BLANK

FOLDED = "<details>\n<summary>Solution</summary>\n\n{}\n\n</details>"


@pytest.fixture
def packaged(tmp_path, monkeypatch):
    """A course of one notebook, in which every solution and output says SECRET."""
    printed = {"outputs": [new_output("stream", text="SECRET")], "execution_count": 1}
    cells = [
        new_markdown_cell("What is τ?"),
        new_code_cell('x = ...\n\ncheck("1.1", x)', **printed),
        new_markdown_cell(FOLDED.format("```python\nx = 'SECRET'\n```\n\n```text\nSECRET\n```")),
        new_markdown_cell(WRITTEN_BLANK),
        new_markdown_cell(FOLDED.format("SECRET")),
    ]
    source = tmp_path / "01_example.ipynb"
    nbformat.write(new_notebook(cells=cells), source)
    monkeypatch.setattr(_copy, "notebooks", lambda: [source])
    return source


def test_the_handout_has_blanks_that_run_and_no_answers(packaged, tmp_path):
    (path,) = course.copy(tmp_path / "new" / "handout", solutions=False).written
    assert b"SECRET" not in path.read_bytes()
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    sources = ["What is τ?", 'x = ...\n\ncheck("1.1", x)', WRITTEN_BLANK]
    assert [cell.source for cell in notebook.cells] == sources


def test_the_source_for_nbgrader_has_an_answer_a_test_and_a_written_answer(packaged, tmp_path):
    (path,) = course.copy(tmp_path / "source", nbgrader=True).written
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    _, answer, test, written = notebook.cells
    assert answer.source == "x = ...\n### BEGIN SOLUTION\nx = 'SECRET'\n### END SOLUTION"
    assert 'grade("1.1", x)' in test.source.partition("### BEGIN HIDDEN TESTS")[2]
    assert written.source == "SECRET"
    assert [cell.metadata.nbgrader.points for cell in (test, written)] == [1, 0]


def test_the_source_for_nbgrader_cannot_be_a_handout(tmp_path):
    with pytest.raises(drmlib.InputError, match="either"):
        course.copy(tmp_path, solutions=False, nbgrader=True)


@pytest.mark.parametrize("solutions", [True, False])
def test_a_students_work_is_kept(packaged, tmp_path, solutions):
    (path,) = course.copy(tmp_path / "mine").written
    assert path.read_bytes() == packaged.read_bytes()
    path.write_text("my work")
    assert course.copy(tmp_path / "mine", solutions=solutions) == course.Copied((), (path,))
    assert path.read_text() == "my work"


def test_a_file_is_refused_as_the_folder(packaged):
    with pytest.raises(drmlib.InputError, match="Name a folder"):
        course.copy(packaged)
