"""R_n against the primal problem and Owen's closed form, and at the limits of its range."""

import numpy as np
import oracles
import pytest
from examples import reference, seeded, skewed, taus
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import drmlib as drm
from drmlib._core.dual import Constraint, Dual
from drmlib._elrt import saddle


def gamma_basis(x):
    return np.column_stack([x, np.log(x)])


@seeded
@given(st.integers(0, 999), taus, st.floats(0.02, 0.98), st.sampled_from([None, 1]))
def test_one_sample_is_owens_test(seed, tau, position, step):
    [sample] = skewed(seed, [40], step)
    value = sample.min() + position * np.ptp(sample)
    assume(np.abs(sample - value).min() > 1e-9)
    found = drm.fit([sample]).test({(0, tau): value})
    assert found.statistic == pytest.approx(oracles.owen(sample, tau, value), abs=1e-8)


@pytest.mark.parametrize(
    ("step", "null"),
    [
        (None, {(0, 0.5): 6.0}),
        (None, {(0, 0.5): 9.0, (2, 0.25): 6.0}),
        (None, {(1, 0.25): 5.0, (1, 0.75): 12.5, (2, 0.5): 9.0}),
        (2, {(0, 0.5): 6.0}),
        (2, {(0, 0.5): 12.0, (1, 0.5): 8.0}),
        (2, {(0, 0.3): 8.0, (0, 0.6): 8.0}),
        (2, {(0, 0.2): 8.0, (0, 0.3): 8.0, (1, 0.5): 9.0, (2, 0.8): 10.0}),
    ],
)
def test_statistic_solves_the_primal_problem(step, null):
    samples = skewed(3, (14, 12, 16), step)
    found = drm.fit(samples, basis="gamma").test(null)
    assert found.statistic == pytest.approx(oracles.primal(samples, gamma_basis, null), abs=1e-6)


def test_statistic_is_finite_beyond_the_groups_own_range():
    samples = skewed(3, (14, 12, 16))
    beyond = (samples[0].max() + np.concatenate(samples).max()) / 2
    assert beyond > samples[0].max()
    null = {(0, 0.95): beyond}
    found = drm.fit(samples, basis="gamma").test(null)
    assert found.statistic == pytest.approx(oracles.primal(samples, gamma_basis, null), abs=1e-6)


def test_derivatives_of_the_dual_match_finite_differences():
    model = drm.fit(skewed(1, step=0.5), basis="gamma")._model
    dual = Dual(model.data, [Constraint(0, 9, 0.3), Constraint(2, 14, 0.4), Constraint(2, 20, 0.8)])
    point = dual.at(np.random.default_rng(0).normal(0, 0.05, 9))
    for i, step in enumerate(1e-6 * np.eye(9)):
        up, down = dual.at(point.parameters + step), dual.at(point.parameters - step)
        assert point.gradient[i] == pytest.approx((up.value - down.value) / 2e-6, abs=1e-5)
        assert_allclose(point.hessian[i], (up.gradient - down.gradient) / 2e-6, atol=1e-5)


def test_the_climb_finds_what_continuation_does(monkeypatch):
    fit, _, elrt = reference("normal_unequal")
    monkeypatch.setattr(saddle, "_continue", lambda *_: None)
    for case in elrt["tests"]:
        found = fit.test(dict(zip(map(tuple, case["quantiles"]), case["values"], strict=True)))
        assert found.statistic == pytest.approx(case["statistic"], abs=1e-6)


def test_a_null_where_the_fit_has_no_mass_is_still_solved():
    rng = np.random.default_rng(0)
    samples = [rng.normal(0, 0.5, 12), rng.normal(0, 4, 14)]
    fit, far = drm.fit(samples), np.sort(samples[1])[:2].mean()
    assert fit.cdf(0, far) < 1e-12
    found = fit.test({(0, 0.05): far})
    assert found.converged
    expected = oracles.primal(
        samples, lambda x: np.column_stack([x, x**2]), {(0, 0.05): far}, from_fit=False
    )
    assert found.statistic == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("null", "reason"),
    [
        ({(0, 0.5): -1.0}, "outside the range"),
        ({(0, 0.5): 8.0, (1, 0.5): 1e3}, "outside the range"),
        ({(0, 0.25): 9.0, (0, 0.75): 8.0}, "contradict"),
        ({(0, 0.25): 8.1, (0, 0.75): 8.2}, "contradict"),
    ],
)
def test_an_impossible_null_is_infinite_and_says_why(null, reason):
    found = drm.fit(skewed(0, step=1), basis="gamma").test(null)
    assert (found.statistic, found.pvalue, found.converged) == (np.inf, 0, True)
    assert reason in found.notes[0]
    assert reason in repr(found)
    with pytest.raises(drm.InputError, match="has weights"):
        _ = found.weights


def test_a_null_that_the_basis_cannot_reach_gives_a_marked_lower_bound():
    # A linear tilt orders the groups, so one cannot be more spread out than the other.
    fit = drm.fit(skewed(0, (200, 200)), basis="linear")
    found = fit.test({(0, 0.1): 6.0, (0, 0.9): 11.0, (1, 0.3): 6.0, (1, 0.7): 11.0})
    assert not found.converged
    assert 20 < found.statistic < np.inf
    assert "at least" in repr(found)


def test_an_unsolved_test_warns_and_an_unsolved_interval_raises(monkeypatch):
    fit = drm.fit(skewed(0))
    monkeypatch.setattr(saddle, "newton", lambda *_: None)
    with pytest.warns(drm.DrmWarning, match="lower bound"):
        assert not fit.test({(0, 0.5): 9.0}).converged
    with pytest.raises(drm.ConvergenceError):
        fit.interval(0, 0.5)


def test_a_root_of_the_wrong_shape_is_refused(monkeypatch):
    fit = drm.fit(skewed(0))
    monkeypatch.setattr(saddle, "whitening", lambda hessian, count: None)
    with pytest.warns(drm.DrmWarning, match="lower bound"):
        assert not fit.test({(0, 0.5): 9.0}).converged


def test_the_true_median_of_rounded_data_is_rarely_rejected():
    rng = np.random.default_rng(1)
    fits = (drm.fit(list(np.round(rng.normal(10, 2, (3, 200))))) for _ in range(100))
    assert np.mean([fit.test({(0, 0.5): 10}).pvalue < 0.05 for fit in fits]) <= 0.05


def test_an_interval_that_reaches_the_end_of_the_data_says_so():
    [sample] = skewed(0, [20])
    fit = drm.fit(sample)
    tail, middle = fit.interval(0, 0.95), fit.interval(0, 0.5)
    assert tail.high == sample.max()
    assert tail.reaches_edge
    assert "end of the pooled data" in repr(tail)
    assert not middle.reaches_edge
    assert "end of the pooled data" in fit.region((0, 0.5), (0, 0.95)).notes[0]
    with pytest.warns(drm.DrmWarning, match="95th percentile of group 0.*end of the pooled"):
        fit.quantile_table([0.5, 0.95])


def test_profile_is_the_statistic_at_each_value():
    [sample] = skewed(0, [30])
    values = np.array([5.0, 7.0, 9.0])
    assert (drm.fit(sample).profile(0, 0.4, [-np.inf, np.inf]) == np.inf).all()
    expected = [oracles.owen(sample, 0.4, value) for value in values]
    assert_allclose(drm.fit(sample).profile(0, 0.4, values), expected, atol=1e-8)
