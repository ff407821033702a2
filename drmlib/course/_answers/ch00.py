"""The self-checks of notebook 0."""

from collections.abc import Callable
from functools import cache

import drmlib as drm
from drmlib.course._judges import Judge, equals
from drmlib.course._retired.ch00 import lumber_fit
from drmlib.course.ch00 import LARGE, SMALL


@cache
def _states() -> drm.Fit:
    census = drm.datasets.load_census2000()
    workers = census[census["state"].isin(SMALL + LARGE)]
    return drm.fit(workers, value="weekly_income", group="state", basis="smooth")


def _lower_end(fit: Callable[[], drm.Fit], group: str, tau: float, tolerance: float) -> Judge:
    return equals(
        lambda: fit().interval(group, tau, confidence_level=0.9).low,
        tolerance=tolerance,
        hint="Call fit.interval with the group, tau and confidence_level, and take its .low.",
        mistakes=[
            (
                lambda: fit().interval(group, tau).low,
                "That is the 95% interval's end. Set confidence_level.",
            ),
            (
                lambda: fit().quantile(group, tau),
                "That is the estimate. The question asks for the interval's lower end.",
            ),
        ],
    )


def _spread() -> list[float]:
    ratio = _states().ratio(("Wyoming", 0.8), ("Wyoming", 0.2))
    return [ratio.low, ratio.high]


CHECKS = {
    "0.1": _lower_end(lambda: lumber_fit(6, 1), "D", 0.1, tolerance=0.051),
    "0.1b": _lower_end(_states, "Alaska", 0.25, tolerance=0.5),
    "0.2": equals(
        _spread,
        parts=["the lower end", "the upper end"],
        hint="fit.ratio takes two (group, tau) pairs, and both may name the same group.",
        mistakes=[(lambda: [1 / end for end in _spread()[::-1]], "Put the numerator first.")],
    ),
}
