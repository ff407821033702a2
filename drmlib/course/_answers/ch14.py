"""The self-checks of notebook 14. None depends on whether the survey or its stand-in ran."""

import math

import numpy as np
from scipy import optimize
from scipy.special import chdtri, ndtr

from drmlib.course._judges import equals
from drmlib.course.ch14 import table5


def _mended_wald(power: float = 0.5) -> list[float]:
    """The critical value that gives Wald 95% coverage, and the mean length that it then has."""
    runs = table5.runs().query("method == 'wald' and percentile == 20")
    critical = float(np.quantile(runs["statistic"], 0.95))
    return [critical, runs["length"].mean() * (critical / chdtri(1, 0.05)) ** power]


def _coverage(bias: float) -> float:
    return float(ndtr(1.96 - bias) - ndtr(-1.96 - bias))


def _bias_and_coverage() -> list[float]:
    bias = optimize.brentq(lambda bias: _coverage(bias) - 0.83, 0, 5)
    return [bias, _coverage(bias * math.sqrt(100 / 4475))]


CHECKS = {
    "14.1": equals(
        _mended_wald,
        tolerance=0.005,
        parts=["the critical value", "the mean length"],
        hint="Keep the rows of that method and percentile. Which value do 95% of their statistics "
        "stay under? A Wald interval's length is in proportion to the root of its critical value.",
        mistakes=[(lambda: _mended_wald(1), "The length grows as the root of the critical value.")],
    ),
    "14.2": equals(
        lambda: math.ceil(100 * 0.466 / 0.379),
        tolerance=0.05,
        exact=True,
        hint="An area is in proportion to 1/n. By what factor must the larger area shrink?",
        mistakes=[(152, "A length shrinks as 1/√n, but an area has two sides.")],
    ),
    "14.3": equals(
        _bias_and_coverage,
        tolerance=0.002,
        parts=["the bias", "the coverage"],
        hint="Try values of z until the formula gives 0.83. The bias in dollars stays the same, so "
        "z is in proportion to √n.",
    ),
}
