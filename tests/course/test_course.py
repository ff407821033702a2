"""The self-check, and copying the course."""

import json

import nbformat
import numpy as np
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

import drmlib
from drmlib import course
from drmlib.course import _copy
from drmlib.course._solutions import handout

CHAPTER = """
from drmlib.course._check import equals, satisfies
CHECKS = {
    "99.1": equals(lambda: 0.693, tolerance=0.01, hint="Halve.", mistakes=[(1, "The mean.")]),
    "99.2": satisfies(lambda f: f(3) == 9, hint="Square."),
    "99.3": equals(["wald", 2], hint="Look."),
    "99.4": equals([1, 1], hint="Two."),
}
"""


@pytest.fixture
def verdict(tmp_path, monkeypatch, capsys):
    (tmp_path / "ch99.py").write_text(CHAPTER)
    monkeypatch.setattr(course, "__path__", [*course.__path__, str(tmp_path)])

    def ask(exercise, answer):
        course.check(exercise, answer)
        return capsys.readouterr().out.removeprefix(f"Exercise {exercise}: ").strip()

    return ask


def not_written(x):
    raise NotImplementedError


@pytest.mark.parametrize(
    ("exercise", "answer", "expected"),
    [
        ("99.1", np.log(2), "correct."),
        ("99.1", ..., "not answered yet."),
        ("99.1", None, "not answered yet."),
        ("99.1", 0.71, "not quite. Hint: Halve."),
        ("99.1", np.nan, "not quite. Hint: Halve."),
        ("99.1", "a half", "not quite. Hint: Halve."),
        ("99.1", [], "not quite. Hint: Halve."),
        ("99.1", 1, "not quite. Hint: The mean."),
        ("99.2", lambda x: x * x, "correct."),
        ("99.2", lambda x: x + x, "not quite. Hint: Square."),
        ("99.2", lambda x: None, "not answered yet."),
        ("99.2", not_written, "not answered yet."),
        ("99.3", (" Wald", 2.0), "correct."),
        ("99.3", ("wald", ...), "not answered yet."),
        ("99.3", ("elrt", 2), "not quite. Hint: Look."),
        ("99.4", np.ones(2), "correct."),
        ("99.4", 1, "not quite. Hint: Two."),
    ],
)
def test_verdicts(verdict, exercise, answer, expected):
    assert verdict(exercise, answer) == expected


def test_an_answer_that_raises_gets_its_error_and_the_hint(verdict):
    said = verdict("99.2", lambda x: x / 0)
    assert "ZeroDivisionError" in said
    assert said.endswith("Hint: Square.")


@pytest.mark.parametrize("exercise", ["98.1", "99.9", 99.1, "median"])
def test_an_unknown_exercise_is_refused(verdict, exercise):
    with pytest.raises(drmlib.InputError, match="xercise"):
        verdict(exercise, 1)


@pytest.fixture
def packaged(tmp_path, monkeypatch):
    """A course of one notebook, in which every solution and output says SECRET."""
    printed = {"outputs": [new_output("stream", text="SECRET")], "execution_count": 1}
    cells = [
        new_markdown_cell("What is τ?"),
        new_code_cell(
            "# Solution (click to unfold)\nx = ...\n"
            "### BEGIN SOLUTION\nx = 'SECRET'\n### END SOLUTION\n"
            "def f():\n    ### BEGIN SOLUTION\n    return 'SECRET'\n    ### END SOLUTION",
            metadata={"jupyter": {"source_hidden": True}},
            **printed,
        ),
        new_code_cell("print(x)", **printed),
        new_markdown_cell("<details>\n<summary>Solution</summary>\n\nSECRET\n\n</details>"),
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
    assert notebook.cells[0].source == "What is τ?"
    assert notebook.cells[1].metadata == {}
    names = {}
    exec(notebook.cells[1].source, names)
    assert (names["x"], names["f"]()) == (..., None)


@pytest.mark.parametrize(
    "source",
    [
        "### BEGIN SOLUTION\nx = 1",
        "x = 1\n### END SOLUTION",
        "# begin solution\nx = 1\n# end solution",
    ],
)
def test_a_mistyped_mark_cannot_leak_a_solution(source):
    with pytest.raises(ValueError, match="mistyped or unpaired"):
        handout(json.loads(nbformat.writes(new_notebook(cells=[new_code_cell(source)]))))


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
