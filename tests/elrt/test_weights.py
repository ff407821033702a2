"""The solver and the searches with sampling weights, and with counts in the billions."""

import numpy as np
import oracles
import pytest
from examples import skewed
from scipy import optimize, special, stats

from drmlib._core.basis import parse
from drmlib._core.method import DIFFERENCE
from drmlib._core.model import Model
from drmlib._core.pooled import Pooled, Quantile
from drmlib._elrt.method import Elrt

GRID = np.linspace(-4, 4, 400)


def elrt_of(samples, weights, basis, *, counted):
    pooled = Pooled.of(range(len(samples)), samples, weights, counted=counted)
    return Elrt(Model(pooled, parse(basis)))


@pytest.mark.parametrize(
    ("step", "null"),
    [
        (None, {(0, 0.5): 6.0}),
        (None, {(1, 0.25): 5.0, (1, 0.75): 12.5, (2, 0.5): 9.0}),
        (2, {(0, 0.5): 12.0, (1, 0.5): 8.0}),
    ],
)
def test_a_weighted_statistic_solves_the_primal_problem(step, null):
    samples, rng = skewed(3, (14, 12, 16), step), np.random.default_rng(0)
    weights = [len(sample) * rng.dirichlet(np.full(len(sample), 2)) for sample in samples]
    elrt = elrt_of(samples, weights, "linear", counted=False)
    expected = oracles.primal(samples, lambda x: x[:, None], null, weights=weights)
    result = elrt.test([Quantile(*name) for name in null], list(null.values()))
    assert result.value == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("factor", [1e3, 1e7, 1e10])
def test_multiplying_the_counts_multiplies_the_statistic(factor):
    samples, pair = skewed(1, (30, 40)), (Quantile(0, 0.5), Quantile(1, 0.75))
    few, many = (
        elrt_of(samples, [np.full(len(sample), count) for sample in samples], "gamma", counted=True)
        for count in (1.0, factor)
    )
    null = [6.5, 13.0]
    assert many.test(pair, null).value == pytest.approx(factor * few.test(pair, null).value)
    assert many.interval(pair[0], 4 * factor) == few.interval(pair[0], 4)
    assert many.region(*pair, 6 * factor).area == few.region(*pair, 6).area
    ends = few.contrast_interval(*pair, DIFFERENCE, 4)
    assert many.contrast_interval(*pair, DIFFERENCE, 4 * factor) == ends


def known_base_statistic(sample, base, tau, value):
    """The parametric likelihood ratio when a normal tilt of known masses on GRID gave a sample."""

    def log_masses(theta):
        return special.log_softmax(np.log(base) + theta[0] * GRID + theta[1] * GRID**2)

    def least(*constraints):
        return optimize.minimize(
            lambda theta: -log_masses(theta)[GRID.searchsorted(sample)].sum(),
            np.zeros(2),
            method="SLSQP",
            constraints=constraints,
            options={"ftol": 1e-12},
        ).fun

    below = {"type": "eq", "fun": lambda theta: np.exp(log_masses(theta)) @ (value > GRID) - tau}
    return 2 * (least(below) - least())


@pytest.mark.parametrize(("total", "error"), [(1e9, 1e-4), (9e11, 1e-2)])
@pytest.mark.parametrize("small", [0, 1])
def test_twelve_beside_billions_is_a_parametric_test(total, error, small):
    base = stats.norm.pdf(GRID) / stats.norm.pdf(GRID).sum()
    sample = np.random.default_rng(2).choice(GRID, 12, p=base)
    order = slice(None, None, -1 if small else 1)
    counts = [np.ones(12), np.round(total * base)]
    elrt = elrt_of([sample, GRID][order], counts[order], "normal", counted=True)
    quantile, half = Quantile(small, 0.3), (GRID[1] - GRID[0]) / 2

    for value in (-1.4, -0.2, 0.3):
        expected = known_base_statistic(sample, base, 0.3, value)
        assert elrt.test([quantile], [value]).value == pytest.approx(expected, abs=error)
    low, high = elrt.interval(quantile, 3.84)[:2]
    around = (low - half, low + half, high - half, high + half)
    accepted = [known_base_statistic(sample, base, 0.3, value) <= 3.84 for value in around]
    assert accepted == [False, True, True, False]
