"""The self-checks of notebook 10."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

import drmlib as drm
from drmlib.course._judges import all_of, equals, satisfies


def _biased_coverage(bias: float) -> float:
    return float(np.diff(stats.norm.cdf([-1.96 - bias, 1.96 - bias]))[0])


def _spans_inverse_gaussian_ratios(basis: Callable[[np.ndarray], Any]) -> bool:
    """Whether the basis has two terms, and fits inverse Gaussian samples as x and 1/x do."""
    rng = np.random.default_rng(1)
    data = [rng.wald(1, 2, 100), rng.wald(2, 3, 100)]
    right = drm.fit(data, basis=lambda x: [x, 1 / x])
    basis(data[0])  # an unanswered function must show as that, and not as an error from `fit`
    given = drm.fit(data, basis=basis)
    return len(given.terms) == 2 and bool(np.isclose(given.log_likelihood, right.log_likelihood))


def _separates(basis: str, samples: list[np.ndarray]) -> bool:
    drm.Samples(samples)  # what is not a list of samples must show as that
    try:
        drm.fit(samples, basis=basis)
    except drm.InputError as error:
        return "separates" in str(error)
    return False


CHECKS = {
    "10.1": equals(
        lambda: _biased_coverage(2),
        tolerance=0.004,
        hint="Find the bias in standard errors at the new size, then the chance that a normal "
        "variable with that mean lies between -1.96 and 1.96. Give a fraction.",
        mistakes=[
            (lambda: _biased_coverage(0.5), "That is the coverage at 100."),
            (lambda: _biased_coverage(8), "A standard error shrinks as 1/√n, not as 1/n."),
        ],
    ),
    "10.2": satisfies(
        _spans_inverse_gaussian_ratios,
        hint="Take the log of the density and expand the square. Return a list of the two "
        "functions of x that the parameters multiply.",
    ),
    "10.3": all_of(
        satisfies(
            lambda samples: not _separates("linear", samples),
            hint="Give two samples that no single threshold splits, or the linear basis will "
            "separate them too.",
        ),
        satisfies(
            lambda samples: _separates("normal", samples),
            hint="A parabola can be positive on one stretch and negative on both sides of it.",
        ),
    ),
}
