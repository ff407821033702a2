"""The ways in which a chapter states an answer: `equals`, `satisfies` and `all_of`."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

Judge = Callable[[Any], str | None]
"""Takes an answer, and gives a hint if it is wrong and None if it is right."""


class Unanswered(Exception):
    """The answer, or what the student's function returns, is still the notebook's blank."""


def equals(
    expected: Any,
    *,
    hint: str,
    tolerance: float = 1e-6,
    mistakes: Sequence[tuple[Any, str]] = (),
    exact: bool = False,
    any_order: bool = False,
    parts: Sequence[str] = (),
) -> Judge:
    """Accept one answer: a number, a word in any letter case, or a list or dict of those.

    Args:
        expected: The answer, or a function of no arguments that computes it when it is needed.
        hint: What to say of a wrong answer. It never states the right one.
        tolerance: How far off a number may be, besides being rounded.
        mistakes: Likely wrong answers, or functions that compute them, each with its own hint.
        exact: Whether to refuse rounding, as for a least sample size. Otherwise a number may be
            rounded to two or more significant digits, or to two or more decimals.
        any_order: Whether the entries of a list may come in any order.
        parts: The names of a list's entries, for saying which are wrong.
    """

    def judge(answer: Any) -> str | None:
        answer, target = _plain(answer), _plain(_value(expected))
        close = _Match(tolerance, any_order, digits=None)
        rounded = close if exact else _Match(tolerance, any_order, digits=2)
        if close(answer, target):
            return None
        # A mistake can look like the rounded answer, so the exact mistakes come first.
        for wrong, advice in mistakes:
            if close(answer, _plain(_value(wrong))):
                doubt = " If you rounded, give more digits." if rounded(answer, target) else ""
                return f"Hint: {advice}{doubt}"
        if rounded(answer, target):
            return None
        for wrong, advice in mistakes:
            if rounded(answer, _plain(_value(wrong))):
                return f"Hint: {advice}"
        if not exact and answer != 0 and _Match(0, any_order, digits=1)(answer, target):
            return "That may be right, but it is rounded too far to tell. Give more digits."
        return f"{_what_is_wrong(answer, target, rounded, parts)} Hint: {hint}".lstrip()

    return judge


def satisfies(condition: Callable[[Any], Any], *, hint: str) -> Judge:
    """Accept every answer, be it a value or a function, for which `condition(answer)` is true."""

    def judge(answer: Any) -> str | None:
        try:
            holds = np.asarray(condition(answer))
            return None if holds.size and holds.all() else f"Hint: {hint}"
        except (Unanswered, NotImplementedError):
            raise
        except Exception as error:
            return f"Trying your answer raised {type(error).__name__}: {error}\nHint: {hint}"

    return judge


def all_of(*judges: Judge) -> Judge:
    """Accept an answer that every judge accepts. The first to object gives the hint."""
    return lambda answer: next(filter(None, (judge(answer) for judge in judges)), None)


@dataclass(frozen=True)
class _Match:
    """Whether an answer is a target, to a tolerance or to at least `digits` significant digits."""

    tolerance: float
    any_order: bool
    digits: int | None

    def __call__(self, answer: Any, target: Any) -> bool:
        if isinstance(target, dict):
            return (
                isinstance(answer, dict)
                and answer.keys() == target.keys()
                and all(self(answer[key], target[key]) for key in target)
            )
        if isinstance(target, list):
            if not isinstance(answer, list) or len(answer) != len(target):
                return False
            orders = itertools.permutations(answer) if self.any_order else [tuple(answer)]
            return any(all(map(self, order, target)) for order in orders)
        if isinstance(target, bool):
            return answer is target
        if isinstance(target, str):
            # str() lets None stand for the word "none".
            return str(answer).strip().casefold() == target.casefold()
        return self._same_number(_number(answer), target)

    def _same_number(self, answer: float, target: float) -> bool:
        if answer == target or abs(answer - target) <= self.tolerance:
            return True
        if self.digits is None or answer == 0 or target == 0 or not math.isfinite(target):
            return False
        decimals = min(2, self.digits - 1 - math.floor(math.log10(abs(target))))
        return any(
            math.isclose(answer, round(answer, places), rel_tol=1e-7)
            and abs(answer - target) <= 0.5000001 * 10.0**-places
            for places in range(decimals, decimals + 12)
        )


def _what_is_wrong(answer: Any, target: Any, match: _Match, parts: Sequence[str]) -> str:
    """A sentence on the answer's form, or on which of its parts are wrong. It may be empty."""
    if isinstance(target, dict):
        if not isinstance(answer, dict) or answer.keys() != target.keys():
            return f"Give a dict with the keys {', '.join(map(repr, target))}."
        return _blame([repr(key) for key in target if not match(answer[key], target[key])])
    if isinstance(target, list):
        if not isinstance(answer, list):
            return "Give a list."
        if match.any_order:
            strays = [part for part in answer if not any(match(part, t) for t in target)]
            missing = "Something is missing or repeated."
            return _blame(list(map(_shown, strays))) if strays else missing
        if len(answer) != len(target):
            return f"Give {len(target)} values, not {len(answer)}."
        names = parts or [f"entry {place + 1}" for place in range(len(target))]
        pairs = zip(names, answer, target, strict=True)
        return _blame([name for name, given, wanted in pairs if not match(given, wanted)])
    if isinstance(target, str | bool):
        return ""
    if math.isnan(_number(answer)):
        return "Give one number."
    if 0 < target < 1 and match(_number(answer) / 100, target):
        return "Give a fraction, not a percentage."
    return ""


def _shown(part: Any) -> str:
    return f"{part:.4g}" if isinstance(part, float) else repr(part)


def _blame(names: Sequence[str]) -> str:
    *rest, last = names
    return f"Look again at {', '.join(rest)} and {last}." if rest else f"Look again at {last}."


def _value(source: Any) -> Any:
    return source() if callable(source) else source


def _plain(value: Any) -> Any:
    """The same in Python's own numbers, lists and dicts."""
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        return [_plain(part) for part in value]
    return value


def _number(value: Any) -> float:
    """The value as a float, or NaN if it is not a number."""
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
