"""The self-checks of notebook 09."""

from collections.abc import Callable

import numpy as np
from scipy import stats

from drmlib.course._judges import equals, satisfies
from drmlib.course.ch09 import survey


def _size_for(power: float, df: int) -> int:
    """The least n at which a null that is 1.5 standard errors off at n = 100 has this power."""
    sizes = np.arange(1, 2000)
    reached = stats.ncx2.sf(stats.chi2.ppf(0.95, df), df, 1.5**2 * sizes / 100) >= power
    return int(sizes[reached.argmax()])


def _has_size_one_half(answer: Callable[[np.ndarray], np.ndarray]) -> bool:
    """Whether the function keeps the order of statistics, and gives a true null a size of 50%."""
    changed = np.asarray(answer(stats.chi2.ppf(np.linspace(0.001, 0.999, 999), 2)))
    return bool(
        np.all(np.diff(changed) > 0)
        and abs(np.mean(changed > stats.chi2.ppf(0.95, 2)) - 0.5) < 0.01
    )


def _survey_powers(*, equal_size: bool) -> list[float]:
    table = survey.runs().pivot(index="run", columns=["method", "null"], values="statistic")
    powers = []
    for own in (table["elrt"], table["wald"]):
        critical = own["true"].quantile(0.9) if equal_size else stats.chi2.ppf(0.9, 2)
        powers.append((own["-2% -2%"] > critical).mean())
    return powers


_NONCENTRALITY = "A standard error shrinks as 1/√n, and scipy's noncentrality is δ², not δ."
_ONE_DEGREE = (lambda: _size_for(0.8, df=1), "The test has two degrees of freedom.")

CHECKS = {
    "9.1": equals(
        100 * (22_000**0.02 - 1),
        tolerance=0.3,
        hint="Multiply the log by 1.02, go back to dollars, and give the rise in per cent.",
        mistakes=[
            (2, "The 2% applies to the log of the wage."),
            (2 * np.log(22_000), "That is the rise in the log, which is only an approximation."),
        ],
    ),
    "9.2b": equals(
        lambda: _size_for(0.8, df=2),
        exact=True,
        hint=_NONCENTRALITY,
        mistakes=[
            _ONE_DEGREE,
            (lambda: _size_for(0.8, df=2) - 1, "That falls just short."),
            (lambda: _size_for(0.8, df=2) + 1, "That is enough, but it is not the least."),
        ],
    ),
    "9.3": satisfies(
        _has_size_one_half,
        hint="Keep the statistics in order, and send the null's median to the critical value.",
    ),
    "9.4": equals(
        lambda: _survey_powers(equal_size=True),
        tolerance=0.003,
        parts=["the ELRT", "Wald"],
        hint="Each method's critical value is a percentile of its own column 'true'.",
        mistakes=[
            (
                lambda: _survey_powers(equal_size=False),
                "Those use the chi-square critical value, so the sizes are not equal.",
            ),
            (
                lambda: 100 * np.array(_survey_powers(equal_size=True)),
                "Give fractions, not percentages.",
            ),
        ],
    ),
    # Only older copies of the notebook call this.
    "9.2": equals(
        lambda: _size_for(0.8, df=2), tolerance=2.5, hint=_NONCENTRALITY, mistakes=[_ONE_DEGREE]
    ),
}
