"""Likely answers to the exercises of notebooks 1 to 3, other than the solutions' own."""

import numpy as np
import pytest

from drmlib.course._check import verdict


@pytest.mark.parametrize(
    ("exercise", "answer"),
    [
        ("1.1", 9.9),
        ("1.4", lambda rng: rng.beta(0.1, 0.1, 100) + rng.normal(0, 0.01, 100)),
        ("2.1", 5.2),
        ("2.2b", 4.5),
        ("2.4", 1.0),
        ("3.1", (-5.5, 0.11)),
        ("3.2", ["Linear", "normal", None, "gamma"]),
        ("3.3", lambda x: np.array([np.log(x), np.log(1 - x)])),
        ("3.3", lambda x: [np.log1p(-x), np.log(x)]),
        ("3.5", lambda x: np.column_stack([np.where(abs(x - 45) < 5, 0.1, 1), np.log(x), x])),
    ],
)
def test_another_right_answer_is_accepted(exercise, answer):
    assert verdict(exercise, answer) == "correct."


@pytest.mark.parametrize(
    ("exercise", "answer", "said"),
    [
        ("1.2", 58, "Round up"),
        ("1.4", lambda rng: rng.choice([30.0, 60.0], 100), "continuous"),
        ("1.4", lambda rng: rng.normal(0, 10) + rng.normal(size=100), "independent"),
        ("1.4", lambda rng: rng.normal(size=100), "still covers"),
        ("2.4", 99.9, "from 0 to 1"),
        ("3.2", ["linear", "gamma", "none", "gamma"], "Look again at (b)."),
        ("3.3", lambda x: np.column_stack([x, np.log(x)]), "Take the log"),
        ("3.5", lambda x: np.column_stack([x, np.log(x), x**2]), "chance that a board is kept"),
    ],
)
def test_a_wrong_answer_is_told_why(exercise, answer, said):
    assert said in verdict(exercise, answer)
