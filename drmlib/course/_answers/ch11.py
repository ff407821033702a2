"""The self-checks of notebook 11."""

from functools import cache

import numpy as np

import drmlib as drm
from drmlib import report
from drmlib.course._judges import equals
from drmlib.course.ch11 import wage_file

_ENDS = ["the lower end", "the upper end"]


def _larch_over_cedar() -> list[float]:
    ratio = drm.fit(report.demo_data(), basis="gamma").ratio(("Larch", 0.2), ("Cedar", 0.2))
    return [ratio.low, ratio.high]


@cache
def _medians(first: str, second: str) -> list[float]:
    data = report.load(wage_file(), name="wages.csv", value="hourly wage", group="workers")
    ratio = drm.fit(data, basis="smooth").ratio((first, 0.5), (second, 0.5))
    return [ratio.low, ratio.high]


CHECKS = {
    "11.1": equals(
        lambda: 10 / 0.05,
        tolerance=0.5,
        exact=True,
        hint="A sample of n has about n × τ values below its τ quantile.",
        mistakes=[(10 / 0.95, "The thin side of a 5th percentile is the lower one.")],
    ),
    "11.2": equals(
        _larch_over_cedar,
        tolerance=0.002,
        parts=_ENDS,
        hint="Fit with basis='gamma', call fit.ratio with Larch first, and give [low, high].",
    ),
    "11.2b": equals(
        lambda: _medians("Union men", "Non-union men"),
        parts=_ENDS,
        hint="The fit's ratio takes two (group, tau) pairs, and its result has .low and .high.",
        mistakes=[(lambda: _medians("Non-union men", "Union men"), "Name the union men first.")],
    ),
    "11.3": equals(
        lambda: np.mean([3100, 2900, 3300]),
        tolerance=0.5,
        hint="Read help(drm.read_samples). Which option names the codes that stand for no answer?",
        mistakes=[(np.mean([3100, 2900, 3300, -999]), "The -999 is still counted as a wage.")],
    ),
}
