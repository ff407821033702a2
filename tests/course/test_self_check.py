"""The self-check: its verdicts, and every chapter's checks against nonsense."""

import numpy as np
import pandas as pd
import pytest

import drmlib
from drmlib import course
from drmlib.course import _check
from drmlib.course._check import checks, grade, verdict
from drmlib.course._judges import all_of, equals, satisfies
from scripts.explorers import chapters

EXAMPLES = {
    "99.1": equals(lambda: np.log(2), hint="Halve.", mistakes=[(1, "The mean.")]),
    "99.2": satisfies(lambda f: f(3) == 9, hint="Square."),
    "99.3": equals(["wald", 2, "none"], hint="Look.", parts=["(a)", "(b)", "(c)"]),
    "99.4": equals(["elrt", "wald"], hint="Two.", any_order=True),
    "99.5": equals({"low": 1.126, "high": 3138.2}, hint="Both."),
    "99.6": equals(368, hint="Count.", exact=True),
    "99.7": equals(44.83, hint="Add.", mistakes=[(45, "The truth.")]),
    "99.8": all_of(
        satisfies(lambda x: x > 0, hint="Up."), satisfies(lambda x: x < 1, hint="Down.")
    ),
    "99.9": equals(0.0613, hint="Small."),
}


@pytest.fixture
def examples(monkeypatch):
    monkeypatch.setattr(_check, "checks", lambda chapter: EXAMPLES if chapter == 99 else {})


def not_written(x):
    raise NotImplementedError


@pytest.mark.parametrize(
    ("exercise", "answer"),
    [
        *[("99.1", x) for x in (np.log(2), 0.69, 0.693, np.float32(0.6931), np.array(0.69))],
        ("99.2", lambda x: x * x),
        ("99.3", (" Wald", 2.0, None)),
        ("99.4", {"wald", "ELRT"}),
        ("99.4", pd.Index(["wald", "elrt"])),
        ("99.5", {"high": 3100, "low": 1.13}),
        ("99.6", 368.0),
        ("99.7", 44.8),
        ("99.8", 0.5),
        ("99.9", 0.06),
    ],
)
def test_right_answers(examples, exercise, answer):
    assert verdict(exercise, answer) == "correct."
    grade(exercise, answer)


@pytest.mark.parametrize(
    ("exercise", "answer", "said"),
    [
        ("99.1", 0.68, "Hint: Halve."),
        ("99.1", 0.694, "Hint: Halve."),
        ("99.1", 0.7, "That may be right, but it is rounded too far to tell. Give more digits."),
        ("99.1", 69.3, "Give a fraction, not a percentage. Hint: Halve."),
        *[("99.1", x, "Give one number. Hint: Halve.") for x in (np.nan, "a half", [], True)],
        ("99.1", 1, "Hint: The mean."),
        ("99.2", lambda x: x + x, "Hint: Square."),
        ("99.2", lambda x: np.array([]), "Hint: Square."),
        ("99.3", ("elrt", 2, 3), "Look again at (a) and (c). Hint: Look."),
        ("99.3", ("elrt", 1, 3), "Look again at (a), (b) and (c). Hint: Look."),
        ("99.4", ["wald", 1 / 3], "Look again at 0.3333. Hint: Two."),
        ("99.3", ["wald"], "Give 3 values, not 1. Hint: Look."),
        ("99.4", ["wald", "rank"], "Look again at 'rank'. Hint: Two."),
        ("99.4", ["wald", "wald"], "Something is missing or repeated. Hint: Two."),
        ("99.4", "wald", "Give a list. Hint: Two."),
        ("99.5", {"low": 1.13, "high": 3200}, "Look again at 'high'. Hint: Both."),
        ("99.5", [1.13, 3100], "Give a dict with the keys 'low', 'high'. Hint: Both."),
        ("99.6", 370, "Hint: Count."),
        ("99.7", 45, "Hint: The truth. If you rounded, give more digits."),
        ("99.8", -1, "Hint: Up."),
        ("99.8", 100, "Hint: Down."),
        ("99.9", 0, "Hint: Small."),
    ],
)
def test_wrong_answers(examples, exercise, answer, said):
    assert verdict(exercise, answer) == f"not quite. {said}"
    with pytest.raises(AssertionError, match="not quite"):
        grade(exercise, answer)


@pytest.mark.parametrize(
    ("exercise", "answer"),
    [
        ("99.1", ...),
        ("99.1", None),
        ("99.2", lambda x: None),
        ("99.2", not_written),
        ("99.3", ("wald", ..., "none")),
        ("99.3", [None] * 3),
        ("99.5", {"low": ..., "high": ...}),
    ],
)
def test_blanks(examples, capsys, exercise, answer):
    course.check(exercise, answer)
    assert capsys.readouterr().out == f"Exercise {exercise}: not answered yet.\n"
    with pytest.raises(AssertionError):
        grade(exercise, answer)


def test_an_answer_that_raises_gets_its_error_and_the_hint(examples):
    said = verdict("99.2", lambda x: x / 0)
    assert "ZeroDivisionError" in said
    assert said.endswith("Hint: Square.")


@pytest.mark.parametrize("exercise", ["98.1", "1.99", 1.1, "median"])
def test_an_unknown_exercise_is_refused(exercise):
    with pytest.raises(drmlib.InputError, match="xercise"):
        course.check(exercise, 1)


NONSENSE = [0, -1e9, 1e9, np.nan, np.inf, "", "banana", [], {}, [1e9, -1e9], lambda *_, **__: 0]


@pytest.mark.parametrize("chapter", chapters())
def test_no_check_accepts_nonsense(chapter):
    for exercise in checks(int(chapter[2:])):
        for answer in NONSENSE:
            assert verdict(exercise, answer).startswith("not quite"), (exercise, answer)
