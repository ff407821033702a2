"""The self-checks of notebook 1."""

from collections.abc import Callable

import numpy as np
from scipy import stats

import drmlib as drm
from drmlib.course._judges import all_of, equals, satisfies

_Draw = Callable[[np.random.Generator], np.ndarray]
_SIZE, _SAMPLES = 100, 400


def _gives_coverage(function: Callable[[int, float, int, int], float]) -> bool:
    cases = [(10, 0.5, 2, 9), (100, 0.05, 1, 11), (30, 0.8, 20, 27)]
    return all(
        abs(function(n, tau, i, j) - stats.binom.pmf(np.arange(i, j), n, tau).sum()) < 1e-9
        for n, tau, i, j in cases
    )


def _samples(draw: _Draw) -> np.ndarray:
    rng = np.random.default_rng(1)
    return np.array([draw(rng) for _ in range(_SAMPLES)], dtype=float)


def _gives_samples(draw: _Draw) -> bool:
    samples = _samples(draw)
    return samples.shape == (_SAMPLES, _SIZE) and bool(np.isfinite(samples).all())


def _is_continuous(draw: _Draw) -> bool:
    return len(np.unique(_samples(draw))) > 0.99 * _SAMPLES * _SIZE


def _is_independent(draw: _Draw) -> bool:
    """Whether the count below each quartile has its binomial variance, to five standard errors."""
    samples, taus = _samples(draw), np.array([0.25, 0.5, 0.75])
    counts = (samples[..., None] <= np.quantile(samples, taus)).sum(axis=1)
    ratios = counts.var(axis=0) / (_SIZE * taus * (1 - taus))
    return bool(np.all(np.abs(ratios - 1) < 5 * np.sqrt(2 / _SAMPLES)))


def _breaks_the_kernel_interval(draw: _Draw) -> bool:
    """Whether under 85% of the kernel intervals hold the median of all the samples together."""
    samples = _samples(draw)
    median = np.median(samples)
    intervals = [drm.Samples(x).interval(0, 0.5, method="nonparametric") for x in samples]
    return bool(np.mean([i.low <= median <= i.high for i in intervals]) < 0.85)


def _union_quartile() -> list[float]:
    workers = drm.datasets.load_cps78_85().query("year == 1985 and union")
    return list(stats.quantile_test(workers["hourly_wage"], p=0.25).confidence_interval(0.95))


CHECKS = {
    "1.1": equals(
        lambda: np.sqrt(0.99 / 0.01),
        tolerance=0.06,
        hint="Write the density at the quantile in terms of tau alone. Then n cancels.",
        mistakes=[
            (99, "That is the ratio of the variances."),
            (lambda: np.sqrt(0.99 * 0.01) / 0.5, "You have left out the density."),
        ],
    ),
    "1.2": equals(
        lambda: np.ceil(np.log(0.05) / np.log(0.95)),
        exact=True,
        hint="The weakest board is above the quantile only if all n boards are.",
        mistakes=[
            (lambda: np.floor(np.log(0.05) / np.log(0.95)), "That falls just short. Round up."),
            (
                lambda: np.ceil(np.log(0.025) / np.log(0.95)),
                "The bound is one-sided, so the whole 5% goes to one tail.",
            ),
        ],
    ),
    "1.3": satisfies(
        _gives_coverage,
        hint="Which values of the count K put the quantile between the two? Mind both ends.",
    ),
    "1.4": all_of(
        satisfies(_gives_samples, hint="Return an array of 100 finite numbers."),
        satisfies(
            _is_continuous,
            hint="Some values repeat. Draw from a continuous population, with the rng passed in.",
        ),
        satisfies(
            _is_independent,
            hint="The 100 values are not independent draws from one population. Make every "
            "random choice afresh for each value.",
        ),
        satisfies(
            _breaks_the_kernel_interval,
            hint="The interval still covers the median. It is too short when the kernel "
            "overestimates the density, so put the median where the density dips.",
        ),
    ),
    "1.5": equals(
        _union_quartile,
        tolerance=0.005,
        parts=["the lower end", "the upper end"],
        hint="Keep the rows of 1985 in which union is true, and use the order-statistic interval.",
    ),
}
