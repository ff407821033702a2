"""The rank method against scipy, against closed forms, and against trying every pair of values."""

import math

import numpy as np
import pytest
from examples import seeded, skewed
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from oracles import owen
from scipy import optimize, special, stats

import drmlib as drm


@settings(seeded, max_examples=200)
@given(
    st.integers(0, 10_000),
    st.integers(1, 300),
    st.sampled_from([None, 0.5, 4]),
    st.sampled_from([0.01, 0.05, 0.25, 0.5, 0.9]),
    st.sampled_from([0.5, 0.75, 0.9, 0.95, 0.99]),
    st.sampled_from(["two-sided", "less", "greater"]),
)
def test_one_quantile_is_scipys(seed, size, step, tau, level, alternative):
    data = skewed(seed, (size, 30), step)
    samples, value = drm.Samples(data), data[seed % 2][0]
    theirs = stats.quantile_test(data[0], q=value, p=tau, alternative=alternative)
    asked = {"method": "rank", "alternative": alternative}
    assert samples.test({(0, tau): value}, **asked).pvalue == pytest.approx(theirs.pvalue, rel=1e-9)
    # Where a binomial tail equals alpha, both ends are valid, and rounding picks between them.
    alpha = (1 - level) / 2 if alternative == "two-sided" else 1 - level
    below = stats.binom.cdf(np.arange(size + 1), size, tau)
    assume(not np.isclose([below, 1 - below], alpha, rtol=1e-9, atol=0).any())
    ours = samples.interval(0, tau, confidence_level=level, **asked)
    low, high = theirs.confidence_interval(level)
    assert (ours.low, ours.high) == (np.fmax(low, -np.inf), np.fmin(high, np.inf))
    assert ours.estimate == np.quantile(data[0], tau, method="inverted_cdf")
    assert bool(ours.notes) == bool(np.isnan([low, high]).any())


@pytest.mark.parametrize(("alternative", "size"), [("two-sided", 72), ("greater", 59)])
def test_the_note_on_an_infinite_end_gives_the_least_size_that_would_do(alternative, size):
    def interval(n):
        return drm.Samples(np.arange(n)).interval(0, 0.05, method="rank", alternative=alternative)

    assert interval(size - 1).low == -math.inf
    assert f"take {size} observations" in interval(size - 1).notes[0]
    assert interval(size).low == 0


def test_groups_add_their_binomial_ratios():
    data = skewed(1)
    test = drm.fit(data).test({(0, 0.3): 6.0, (2, 0.9): 12.0}, method="rank")
    assert test.statistic == pytest.approx(owen(data[0], 0.3, 6.0) + owen(data[2], 0.9, 12.0))
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 2))


@pytest.mark.parametrize("seed", range(8))
def test_tied_values_fall_on_the_side_that_suits_the_null(seed):
    rng = np.random.default_rng(seed)
    sample, levels = rng.integers(0, 6, 50), np.array([0.2, 0.45, 0.6, 0.9])
    values = np.sort(rng.choice(6, 4, replace=False))

    def deviance(below):
        counts = np.diff(np.r_[0, below, 50])
        return 2 * special.rel_entr(counts, 50 * np.diff(np.r_[0, levels, 1])).sum()

    ranges = [((sample < x).sum() + 1e-9, (sample <= x).sum() - 1e-9) for x in values]
    least = optimize.minimize(deviance, np.mean(ranges, axis=1), bounds=ranges, tol=1e-12).fun
    null = {(0, tau): value for tau, value in zip(levels, values, strict=True)}
    assert drm.Samples(sample).test(null, method="rank").statistic == pytest.approx(least, abs=1e-4)


def test_quantiles_out_of_order_are_impossible():
    test = drm.Samples(skewed(1)).test({(0, 0.2): 9.0, (0, 0.8): 8.0}, method="rank")
    assert (test.statistic, test.pvalue) == (math.inf, 0)
    assert "contradict" in test.notes[0]


@pytest.mark.parametrize("step", [None, 1])
@pytest.mark.parametrize(
    "pair", [((1, 0.5), (0, 0.3)), ((0, 0.7), (0, 0.4)), ((0, 0.45), (0, 0.55))]
)
def test_contrasts_and_regions_are_those_of_testing_every_pair(pair, step):
    data = skewed(2, (26, 22), step)
    samples = drm.Samples(data)
    x, y = (grid.ravel() for grid in np.meshgrid(*(np.unique(data[g]) for g, _ in pair)))
    nulls = [dict(zip(pair, point, strict=True)) for point in zip(x, y, strict=True)]
    statistics = np.array([samples.test(null, method="rank").statistic for null in nulls])

    region = samples.region(*pair, method="rank")
    assert (region.contains(x, y) == (statistics <= stats.chi2.ppf(0.95, 2))).all()
    inside = statistics <= stats.chi2.ppf(0.95, 1)
    for call, contrasts in ((samples.difference, x - y), (samples.ratio, x / y)):
        high = contrasts[inside].max()
        result = call(*pair, null=high, method="rank")
        assert (result.low, result.high) == pytest.approx((contrasts[inside].min(), high))
        assert result.statistic == pytest.approx(statistics[contrasts >= high - 1e-12].min())


def test_a_small_group_leaves_a_contrast_unbounded_and_says_so():
    samples, pair = drm.Samples(skewed(3, (10, 100))), ((1, 0.5), (0, 0.05))
    for result in (call(*pair, method="rank") for call in (samples.difference, samples.ratio)):
        assert math.isfinite(result.low) and result.high == math.inf
        assert "Group 0 is too small" in result.notes[0]
    assert samples.ratio(*pair[::-1], method="rank").low == 0
    region = samples.region(*pair, method="rank")
    assert region.area == math.inf and region.contains(region.estimate[0], -1e9)
    assert "-inf" in repr(region)


def test_a_ratio_that_may_have_a_negative_part_is_refused():
    with pytest.raises(drm.InputError, match="clearly positive"):
        drm.Samples(np.arange(-3, 30)).ratio((0, 0.9), (0, 0.2), method="rank")


def test_a_difference_on_a_five_point_scale_keeps_its_level():
    rng, rejected = np.random.default_rng(1), 0
    for _ in range(300):  # the scale's median is on the very edge between 2 and 3
        data = rng.choice(5, (2, 200), p=[0.2, 0.3, 0.2, 0.2, 0.1])
        rejected += (
            drm.Samples(list(data)).difference((1, 0.5), (0, 0.5), method="rank").pvalue < 0.05
        )
    assert rejected <= 0.06 * 300
