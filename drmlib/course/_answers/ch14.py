"""The self-checks of notebook 14. None depends on whether the survey or its stand-in ran."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import chdtri

from drmlib.course._judges import equals, satisfies
from drmlib.course.ch14 import table5


def _coverage(level: float) -> float:
    runs = table5.runs().query("method == 'wald' and percentile == 20")
    return float(np.mean(runs["statistic"] <= chdtri(1, 1 - level)))


def _pairs_the_runs(paired_margin: Callable[[np.ndarray, np.ndarray], Any]) -> bool:
    draws = np.random.default_rng(1).random((2, 2000))
    cases = [(draws[0] < 0.95, draws[0] < 0.9), (draws[0] < 0.8, draws[1] < 0.6)]
    return all(
        np.isclose(paired_margin(a, b), 2 * np.std(1.0 * a - b) / np.sqrt(len(a)), rtol=0.002)
        for a, b in cases
    )


CHECKS = {
    "14.1": equals(
        lambda: _coverage(0.9),
        tolerance=0.002,
        hint="Keep the rows of that method and percentile. An interval covers when the statistic "
        "is at most the critical value for its level.",
        mistakes=[(lambda: _coverage(0.95), "That is the coverage at 95%.")],
    ),
    "14.2": equals(
        lambda: 100 * 0.466 / 0.379,
        tolerance=1,
        hint="An area is in proportion to 1/n. By what factor must the larger area shrink?",
        mistakes=[
            (100 * (0.466 / 0.379) ** 2, "A length shrinks as 1/√n, but an area has two sides.")
        ],
    ),
    "14.3": satisfies(
        _pairs_the_runs,
        hint="Take the difference in each run, after .astype(int), since NumPy cannot subtract "
        "booleans. The margin is two standard errors of the mean of those differences.",
    ),
}
