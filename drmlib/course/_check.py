"""The self-check for exercises, and the two ways in which a chapter states an answer."""

import importlib
import importlib.util
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from drmlib._errors import InputError
from drmlib._util.labels import listing

Judge = Callable[[Any], str | None]
"""Takes an answer, and gives a hint if it is wrong and None if it is right."""


class _Unanswered(Exception):
    """The student's function is still the handout's empty one."""


def check(exercise: str, answer: Any) -> None:
    """Print whether `answer` solves an exercise such as `"3.1"`, with a hint if it does not.

    No answer raises an exception, so a notebook runs to its end however far the student has got.
    """
    judge = _judge_of(exercise)
    try:
        _require_answer(answer)
        hint = judge(_watched(answer) if callable(answer) else answer)
    except (_Unanswered, NotImplementedError):
        print(f"Exercise {exercise}: not answered yet.")
    else:
        verdict = "correct." if hint is None else f"not quite. {hint}"
        print(f"Exercise {exercise}: {verdict}")


def equals(
    expected: Any,
    *,
    hint: str,
    tolerance: float = 1e-6,
    mistakes: Sequence[tuple[Any, str]] = (),
) -> Judge:
    """Accept one answer: text in any letter case, or numbers within an absolute `tolerance`.

    `mistakes` pairs likely wrong answers with hints of their own. The expected answer and each
    mistake can be a function of no arguments, which is called only when it is needed.
    """

    def judge(answer: Any) -> str | None:
        for target, verdict in [(expected, None), *mistakes]:
            if _same(answer, target() if callable(target) else target, tolerance):
                return verdict
        return f"Hint: {hint}"

    mistakes = [(wrong, f"Hint: {text}") for wrong, text in mistakes]
    return judge


def satisfies(condition: Callable[[Any], Any], *, hint: str) -> Judge:
    """Accept every answer, be it a value or a function, for which `condition(answer)` is true."""

    def judge(answer: Any) -> str | None:
        try:
            return None if np.all(condition(answer)) else f"Hint: {hint}"
        except (_Unanswered, NotImplementedError):
            raise
        except Exception as error:
            return f"Trying your answer raised {type(error).__name__}: {error}\nHint: {hint}"

    return judge


def _judge_of(exercise: str) -> Judge:
    number = re.fullmatch(r"([0-9]{1,2})\.\w+", exercise) if isinstance(exercise, str) else None
    chapter = f"{__package__}.ch{int(number[1]):02}" if number else None
    if chapter is None or importlib.util.find_spec(chapter) is None:
        raise InputError(f"There is no exercise {exercise!r}. Name one in quotes, like '3.1'.")
    checks: Mapping[str, Judge] = getattr(importlib.import_module(chapter), "CHECKS", {})
    if exercise not in checks:
        known = listing(checks) or "none"
        raise InputError(f"Exercise {exercise!r} has no self-check. This chapter has: {known}.")
    return checks[exercise]


def _require_answer(answer: Any) -> None:
    if answer is None or answer is ...:
        raise _Unanswered
    if isinstance(answer, dict | list | tuple):
        for part in answer.values() if isinstance(answer, dict) else answer:
            _require_answer(part)


def _watched(function: Callable[..., Any]) -> Callable[..., Any]:
    def call(*args: Any, **kwargs: Any) -> Any:
        result = function(*args, **kwargs)
        _require_answer(result)
        return result

    return call


def _same(answer: Any, target: Any, tolerance: float) -> bool:
    if isinstance(target, str):
        return isinstance(answer, str) and answer.strip().casefold() == target.casefold()
    if isinstance(target, list | tuple) and any(isinstance(part, str) for part in target):
        return (
            isinstance(answer, list | tuple)
            and len(answer) == len(target)
            and all(_same(a, t, tolerance) for a, t in zip(answer, target, strict=True))
        )
    wanted = np.asarray(target, dtype=float)
    try:
        given = np.asarray(answer, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return False
    return given.shape == wanted.shape and np.allclose(given, wanted, rtol=0, atol=tolerance)
