"""What must hold for any data."""

import numpy as np
import oracles
import pandas as pd
import pytest
from examples import bases, data_sets, seeded, taus
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import drmlib as drm

methods = st.sampled_from(["elrt", "wald", "nonparametric"])


def answers(fit, tau, method, value):
    """An interval, an area and a statistic."""
    found = fit.interval(0, tau, method=method)
    return (
        np.array([found.estimate, found.low, found.high]),
        fit.region((0, tau), (1, 0.5), method=method).area,
        fit.test({(0, tau): value}, method=method).statistic,
    )


@seeded
@given(data_sets, bases)
def test_weights_are_distributions_that_mix_to_the_pooled_sample(samples, basis):
    fit = drm.fit(samples, basis=basis)
    counts = np.unique(np.concatenate(samples), return_counts=True)[1]
    assert (fit.weights > 0).all(axis=None)
    assert_allclose(fit.weights.sum(), 1, atol=1e-8)
    assert_allclose(fit.weights @ pd.Series(fit.sizes), counts)


@seeded
@given(data_sets)
def test_theta_gives_the_density_ratios_and_the_fit_matches_each_samples_moments(samples):
    fit = drm.fit(samples, basis=["log", "x", "x^2"])
    x = oracles.pooled_values(fit)
    tilts = np.column_stack([np.ones_like(x), np.log(x), x, x**2]) @ fit.theta.to_numpy().T
    assert_allclose(np.log(fit.weights.div(fit.weights[0], axis=0)), tilts, atol=1e-7)
    assert_allclose(fit.summary()["mean"], [sample.mean() for sample in samples], rtol=1e-7)
    assert_allclose(fit.summary()["sd"], [sample.std() for sample in samples], rtol=1e-7)


@seeded
@given(data_sets, bases, taus, st.floats(0.15, 0.85), st.floats(0.3, 0.7))
def test_null_weights_meet_the_constraints_and_give_the_statistic(samples, basis, tau, a, b):
    fit, pooled = drm.fit(samples, basis=basis), np.concatenate(samples)
    null = {(0, tau): np.quantile(pooled, a), (1, 0.5): np.quantile(pooled, b, method="lower")}
    found = fit.test(null)
    weights = found.weights
    assert (weights > 0).all(axis=None)
    assert_allclose(weights.sum(), 1, atol=1e-7)
    for (group, level), value in null.items():
        assert weights[group][weights.index < value - 1e-12].sum() <= level + 1e-7
        assert weights[group][weights.index <= value + 1e-12].sum() >= level - 1e-7
    lost = np.log(fit.weights / weights)
    ratio = 2 * sum(lost[r].loc[sample].sum() for r, sample in enumerate(samples))
    assert found.statistic == pytest.approx(ratio, abs=1e-5)


@seeded
@given(data_sets, bases, taus, methods, st.sampled_from([0.8, 0.95]))
def test_test_and_interval_agree(samples, basis, tau, method, level):
    fit = drm.fit(samples, basis=basis)
    found = fit.interval(0, tau, confidence_level=level, method=method)
    assert found.low <= found.estimate <= found.high
    nudge = 1e-8 * (method != "elrt")  # the ELRT's ends belong to its interval exactly
    values = [found.low - 1e-7, found.low + nudge, found.high - nudge, found.high + 1e-7]
    accepted = [fit.test({(0, tau): v}, method=method).pvalue >= 1 - level for v in values]
    assert accepted == [False, True, True, False]


@seeded
@given(data_sets, bases, methods, st.floats(-2, 2), st.floats(-2, 2))
def test_test_and_region_agree(samples, basis, method, dx, dy):
    fit = drm.fit(samples, basis=basis)
    region = fit.region((0, 0.3), (1, 0.6), method=method)
    x, y = np.add(region.estimate, [dx, dy])
    pvalue = fit.test({(0, 0.3): x, (1, 0.6): y}, method=method).pvalue
    assert region.contains(x, y) == (pvalue >= 0.05)


@seeded
@given(data_sets, methods, st.sampled_from(["difference", "ratio"]))
def test_comparisons_agree_with_their_tests(samples, method, kind):
    compare = getattr(drm.fit(samples, basis="gamma"), kind)
    found, nudge = compare((1, 0.6), (0, 0.5), method=method), 1e-8 * (method != "elrt")
    nulls = [found.low - 1e-7, found.low + nudge, found.high - nudge, found.high + 1e-7]
    accepted = [compare((1, 0.6), (0, 0.5), null=v, method=method).pvalue >= 0.05 for v in nulls]
    assert accepted == [False, True, True, False]


@seeded
@given(data_sets, bases, taus, methods, st.sampled_from([1e-9, 0.37, 1e12]))
def test_units_change_nothing(samples, basis, tau, method, unit):
    ends, area, statistic = answers(drm.fit(samples, basis=basis), tau, method, 8)
    scaled = drm.fit([unit * x for x in samples], basis=basis)
    found = answers(scaled, tau, method, 8 * unit)
    assert_allclose([*found[0] / unit, found[1] / unit**2], [*ends, area], rtol=1e-6)
    assert found[2] == pytest.approx(statistic, abs=1e-6)


@seeded
@given(data_sets, st.sampled_from(["linear", "normal"]), taus, methods)
def test_origin_changes_nothing(samples, basis, tau, method):
    samples = [np.round(x * 1024) / 1024 for x in samples]  # so that the shift is exact
    fit, moved = (drm.fit([x + shift for x in samples], basis=basis) for shift in (0, -(2**30)))
    ends, area, statistic = answers(fit, tau, method, 8)
    found = answers(moved, tau, method, 8 - 2**30)
    assert_allclose([*found[0] + 2**30, *found[1:]], [*ends, area, statistic], 1e-4, 1e-5)
    assert moved.test_homogeneity().statistic == pytest.approx(fit.test_homogeneity().statistic)


@seeded
@given(data_sets, bases, taus, methods)
def test_row_order_and_base_group_change_nothing(samples, basis, tau, method):
    frame = pd.concat(pd.DataFrame({"x": x, "g": r}) for r, x in enumerate(samples))
    shuffled = drm.fit(
        frame.sample(frac=1, random_state=0), value="x", group="g", basis=basis, base=1
    )
    fit = drm.fit(samples, basis=basis)
    expected, found = answers(fit, tau, method, 8), answers(shuffled, tau, method, 8)
    assert_allclose(np.hstack(found), np.hstack(expected), rtol=1e-6, atol=1e-7)
    assert_allclose(shuffled.theta.sort_index(), fit.theta - fit.theta.loc[1], atol=1e-6)


@seeded
@given(data_sets, taus)
def test_the_elrt_on_logs_is_the_log_of_the_elrt(samples, tau):
    raw = drm.fit(samples, basis="lognormal").interval(1, tau)
    logs = drm.fit([np.log(x) for x in samples], basis="normal").interval(1, tau)
    assert_allclose(np.log([raw.estimate, raw.low, raw.high]), [logs.estimate, logs.low, logs.high])
