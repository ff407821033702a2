"""The self-checks of notebook 3."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

import drmlib as drm
from drmlib.course._judges import all_of, equals, satisfies

_Basis = Callable[[np.ndarray], Any]
_SHARES = np.linspace(0.02, 0.98, 50)
_STRENGTHS = np.arange(20.25, 80, 0.5)


def _terms(basis: _Basis, x: np.ndarray) -> np.ndarray:
    """The constant and the basis, whose terms may be rows or columns, as in `drm.fit`."""
    columns = basis(x)
    if np.shape(columns)[:1] != x.shape:
        columns = np.transpose(columns)
    return np.column_stack([np.ones_like(x), columns])


def _spans(basis: _Basis, x: np.ndarray, *curves: np.ndarray) -> bool:
    terms, wanted = _terms(basis, x), np.column_stack(curves)
    return np.allclose(terms @ np.linalg.lstsq(terms, wanted, rcond=None)[0], wanted, atol=1e-6)


def _growth() -> float:
    workers = drm.datasets.load_cps78_85()
    slope = drm.fit(workers, value="hourly_wage", group="year", basis=["log"]).theta.iloc[1, 1]
    return np.exp(slope * 0.5**2)


CHECKS = {
    "3.1": equals(
        [0.5 * 45**2 / 81 - 0.5 * 54**2 / 81, 9 / 81],
        tolerance=0.005,
        parts=["the constant", "the coefficient of x"],
        hint="Subtract the two log densities, and collect the constant and the term in x.",
        mistakes=[
            ([5.5, -1 / 9], "The base is in the denominator: take log g1 - log g0."),
            ([1 / 9, -5.5], "Give the constant first."),
        ],
    ),
    "3.2": equals(
        ["linear", "normal", "none", "gamma"],
        parts=["(a)", "(b)", "(c)", "(d)"],
        hint="Write out each log ratio, and list the functions of x that do not cancel.",
        mistakes=[
            (
                ["linear", "normal", "linear", "gamma"],
                "In (c), what is the ratio where only one of the densities is positive?",
            ),
            (["gamma", "normal", "none", "gamma"], "A smaller basis will do for (a)."),
        ],
    ),
    "3.3": all_of(
        satisfies(
            lambda basis: _terms(basis, _SHARES).shape[1] == 3,
            hint="Return two terms, and leave out the constant.",
        ),
        satisfies(
            lambda basis: _spans(
                basis, _SHARES, stats.beta.logpdf(_SHARES, 2, 5), stats.beta.logpdf(_SHARES, 4, 1.5)
            ),
            hint="Take the log of x^(a-1) (1-x)^(c-1). What do a and c multiply?",
        ),
    ),
    "3.4": equals(
        "above",
        hint='Answer "above" or "below". Under a linear tilt, can one mill have the wider spread?',
    ),
    "3.4b": equals(
        _growth,
        tolerance=0.005,
        hint="On the log scale this is Exercise 3.1. By how much do the two means differ?",
        mistakes=[
            (lambda: np.log(_growth()), "That is the logarithm of the factor."),
            (lambda: _growth() ** 2, "The slope is divided by the variance, not by the sd."),
            (lambda: 1 / _growth(), "Take 1978 as the base."),
        ],
    ),
    "3.5": all_of(
        satisfies(
            lambda basis: _spans(basis, _STRENGTHS, _STRENGTHS, np.log(_STRENGTHS)),
            hint="Keep the terms that linked the two mills before the sorting.",
        ),
        satisfies(
            lambda basis: _spans(basis, _STRENGTHS, 1.0 * (np.abs(_STRENGTHS - 45) < 5)),
            hint="Mill C's density was multiplied by the chance that a board is kept. What does "
            "that add to the log ratio?",
        ),
        satisfies(
            lambda basis: _terms(basis, _STRENGTHS).shape[1] == 4,
            hint="Three terms are enough. Leave out the constant.",
        ),
    ),
}
