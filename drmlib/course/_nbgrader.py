"""Turn a solved notebook into a source notebook for nbgrader."""

import re
from typing import Any

from drmlib.course._exercises import (
    WRITTEN_BLANK,
    Cell,
    Exercise,
    Notebook,
    exercises,
    is_solution,
    source,
    without_outputs,
)

_POINTS = 1  # for each coding exercise

_TEST = """\
{check}
### BEGIN HIDDEN TESTS
from drmlib.course._check import grade

{grade}
### END HIDDEN TESTS"""


def assignment(notebook: Notebook) -> Notebook:
    """The notebook with an answer cell and a test cell for each coding exercise.

    A written answer is graded by hand. It carries no points until the lecturer gives it some.
    """
    notebook = without_outputs(notebook)
    coding = {exercise.answer_cell["id"]: exercise for exercise in exercises(notebook)}
    cells: list[Cell] = []
    for place, cell in enumerate(notebook["cells"]):
        if cell["id"] in coding:
            cells += _answer_and_test(coding[cell["id"]])
        elif source(cell) == WRITTEN_BLANK:
            solution = next(filter(is_solution, notebook["cells"][place:]))
            cells.append(_written_answer(cell, solution))
        elif not is_solution(cell):
            cells.append(cell)
    return notebook | {"cells": cells}


def _answer_and_test(exercise: Exercise) -> list[Cell]:
    name = exercise.id.replace(".", "-")
    answer = f"{exercise.blank}\n### BEGIN SOLUTION\n{exercise.code}\n### END SOLUTION"
    test = _TEST.format(check=exercise.check, grade=exercise.check.replace("check", "grade", 1))
    return [
        _graded(exercise.answer_cell, f"answer-{name}", answer, solution=True, points=None),
        _graded(exercise.answer_cell, f"test-{name}", test, solution=False, points=_POINTS),
    ]


def _written_answer(blank: Cell, solution: Cell) -> Cell:
    # nbgrader replaces the whole of a solution cell that has no marks in it.
    text = re.sub(r"</?details>|<summary>.*?</summary>", "", source(solution)).strip()
    return _graded(blank, f"written-{blank['id']}"[:64], text, solution=True, points=0)


def _graded(like: Cell, name: str, text: str, *, solution: bool, points: int | None) -> Cell:
    grading: dict[str, Any] = {
        "grade": points is not None,
        "grade_id": name,
        "locked": not solution,
        "schema_version": 3,
        "solution": solution,
        "task": False,
    }
    if points is not None:
        grading["points"] = points
    return like | {"id": name, "source": text, "metadata": {"nbgrader": grading}}
