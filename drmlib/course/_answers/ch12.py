"""The self-checks of notebook 12."""

from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np
from scipy import stats

from drmlib.course._judges import Judge, all_of, equals, satisfies


def _boards_needed(place: int) -> int:
    """The least n at which the board in this place, from the weakest, is a 75% lower limit."""
    return next(n for n in count(1) if stats.binom.sf(place - 1, n, 0.05) >= 0.75)


def _gives_limits(cases: list[tuple[int, float, float]], hint: str) -> Judge:
    def holds(upper_limit: Callable[..., Any]) -> bool:
        for n, tau, level in cases:
            x = np.random.default_rng(n).gamma(3, size=n)
            test = stats.quantile_test(x, p=tau, alternative="less")
            wanted = np.nan_to_num(test.confidence_interval(level).high, nan=np.inf)
            if upper_limit(x, tau, level) != wanted:
                return False
        return True

    return satisfies(holds, hint=hint)


CHECKS = {
    "12.1": equals(
        lambda: [_boards_needed(1), _boards_needed(2)],
        exact=True,
        parts=["the weakest board", "the second weakest"],
        hint="The kth weakest board is at or below the quantile when K is k or more. Raise n "
        "until that has a chance of 0.75.",
    ),
    "12.2": all_of(
        _gives_limits(
            [(80, 0.9, 0.75), (41, 0.5, 0.95), (200, 0.2, 0.9)],
            "Sort x. Its kth smallest value lies above the quantile when K is less than k. Take "
            "the least k for which that is likely enough, and mind that Python counts from 0.",
        ),
        _gives_limits([(20, 0.95, 0.95)], "When even the largest value will not do, give np.inf."),
    ),
    "12.3": equals(
        lambda: 1 - 4 * 0.01,
        exact=True,
        hint="A 99% interval misses only if the reported p-value at the truth is below 0.01. How "
        "small must the rank test's p-value then be?",
        mistakes=[
            (0.8, "That is the guarantee for a 95% interval."),
            (0.9975, "The rank test's p-value is divided by 4, and not the level."),
        ],
    ),
    "12.4": equals(
        ["rank", "smooth"],
        any_order=True,
        hint="Does the slip change the order of the pooled values? Which methods use only that?",
    ),
}
