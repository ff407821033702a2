"""The self-checks of notebook 8. None depends on whether the survey or its stand-in ran."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtri

import drmlib as drm
from drmlib.course._judges import equals, satisfies
from drmlib.datasets import CPI_U


def _households(z: float) -> float:
    """Exercise 8.1: the size at which z standard errors of the log quantile make 0.05."""
    density = np.exp(-(ndtri(0.2) ** 2) / 2) / np.sqrt(2 * np.pi)
    return float(0.2 * 0.8 * (z / (0.05 * density)) ** 2)


def _deflates(real_growth: Callable[..., Any]) -> bool:
    """Exercise 8.2, tried on a small simulated survey."""
    rng = np.random.default_rng(1)
    fit = drm.fit({year: rng.lognormal(10, 1, 60) for year in (2014, 2017)}, basis="lognormal")
    nominal = fit.ratio((2017, 0.4), (2014, 0.4))
    wanted = np.array([nominal.low, nominal.high]) * CPI_U[2014] / CPI_U[2017]
    given = np.asarray(real_growth(fit, 0.4, 2014, 2017), dtype=float)
    return given.shape == wanted.shape and np.allclose(given, wanted, rtol=1e-4)


CHECKS = {
    "8.1": equals(
        lambda: _households(ndtri(0.975)),
        tolerance=30,
        hint="Log wages are normal with sd 1, so use the normal density at its 20th percentile.",
        mistakes=[(lambda: _households(1), "A 95% interval is wider than one standard error.")],
    ),
    "8.2": satisfies(
        _deflates,
        hint="Take the ratio of the later year to the earlier, then remove the rise in prices "
        "from both ends of its interval.",
    ),
    "8.3": equals(
        ["elrt", "wald"],
        any_order=True,
        hint="Which methods take their estimate from the fitted model, and so from every wage?",
        mistakes=[(["elrt"], "Another method shares the ELRT's point estimate.")],
    ),
}
