"""The Wald and nonparametric methods, against their formulas."""

import numpy as np
import pytest
from examples import reference, skewed
from numpy.testing import assert_allclose
from scipy import stats

import drmlib as drm

Z = stats.norm.ppf(0.975)


def nonparametric_variance(x, tau, bandwidth=None):
    rule = 0.9 * min(x.std(ddof=1), stats.iqr(x) / 1.34) * len(x) ** -0.2
    density = stats.gaussian_kde(x, (bandwidth or rule) / x.std(ddof=1))(np.quantile(x, tau))[0]
    return tau * (1 - tau) / (len(x) * density**2)


@pytest.mark.parametrize("bandwidth", [None, 0.7])
def test_nonparametric_interval(bandwidth):
    samples = skewed(0)
    found = drm.Samples(samples, bandwidth=bandwidth).interval(1, 0.3, method="nonparametric")
    half = Z * np.sqrt(nonparametric_variance(samples[1], 0.3, bandwidth))
    assert_allclose([found.low, found.high], np.quantile(samples[1], 0.3) + half * np.r_[-1, 1])


def test_nonparametric_quantiles_are_correlated_only_within_a_group():
    samples = skewed(0)
    fit = drm.fit(samples)
    a, b, c = (nonparametric_variance(samples[r], t) for r, t in [(0, 0.25), (0, 0.75), (1, 0.75)])
    within = fit.difference((0, 0.75), (0, 0.25), method="nonparametric")
    across = fit.difference((1, 0.75), (0, 0.25), method="nonparametric")
    assert within.high - within.estimate == pytest.approx(
        Z * np.sqrt(a + b - 2 * np.sqrt(a * b) / 3)
    )
    assert across.high - across.estimate == pytest.approx(Z * np.sqrt(a + c))


def test_wald_answers_follow_from_drmdels_covariance():
    fit, drmdel, _ = reference("gamma")
    first, second, chosen = (1, 0.5), (2, 0.2), [6, 9]
    xi = np.ravel(drmdel["quantile"])[chosen]
    cov = np.array(drmdel["quantile_cov"])[np.ix_(chosen, chosen)] / 600

    gap = xi - [9, 7]
    found = fit.test({first: 9, second: 7}, method="wald")
    assert found.statistic == pytest.approx(gap @ np.linalg.inv(cov) @ gap)
    assert found.pvalue == pytest.approx(stats.chi2.sf(found.statistic, 2))
    assert fit.interval(*first, method="wald").high == pytest.approx(xi[0] + Z * cov[0, 0] ** 0.5)

    region = fit.region(first, second, method="wald")
    area = np.pi * stats.chi2.ppf(0.95, 2) * np.sqrt(np.linalg.det(cov))
    x, y = region.outline.T
    assert region.area == pytest.approx(area)
    assert abs(np.trapezoid(y, x)) == pytest.approx(area, rel=1e-3)

    slope = np.r_[1, -1] / xi
    expected = xi[0] / xi[1] * np.exp(Z * np.sqrt(slope @ cov @ slope))
    assert fit.ratio(first, second, method="wald").high == pytest.approx(expected)
    contrast = fit.test_contrasts([first, second], [1, -2], null=-5)
    assert contrast.statistic == pytest.approx((xi @ [1, -2] + 5) ** 2 / (cov @ [1, -2] @ [1, -2]))


def test_pdf_is_a_weighted_kernel_estimate_with_the_users_bandwidth():
    fit = drm.fit(skewed(0), bandwidth={1: 0.8})
    x, weights = np.linspace(0, 20, 7), fit.weights[1]
    expected = stats.norm.pdf(x[:, None], weights.index.to_numpy(), 0.8) @ weights.to_numpy()
    assert_allclose(fit.pdf(1, x), expected)
    assert_allclose(drm.fit(skewed(0)).pdf(1, x, bandwidth=0.8), expected)
    default = drm.fit(skewed(0))
    variances = [f.quantile_covariance([(1, 0.5)]).iloc[0, 0] for f in (fit, default)]
    densities = [f.pdf(1, f.quantile(1, 0.5)) for f in (fit, default)]
    assert variances[0] / variances[1] == pytest.approx((densities[1] / densities[0]) ** 2)


def test_an_adjusted_quantile_shifts_the_cdf():
    fit = drm.fit(np.arange(1.0, 11))
    assert [fit.quantile(0, 0.5, adjust=a) for a in (0.15, 0, -0.05)] == [4, 5, 6]


def test_an_indefinite_covariance_is_repaired_and_noted():
    fit, drmdel, _ = reference("two_sample")
    null = {(g, t): fit.quantile(g, t) + 0.1 for g in fit.groups for t in drmdel["taus"]}
    found = fit.test(null, method="wald")
    assert found.statistic > 0
    assert "not positive definite" in found.notes[0]


@pytest.mark.parametrize("method", ["wald", "nonparametric"])
def test_an_iqr_of_zero_falls_back_on_the_sd(method):
    samples = [np.r_[1, 2, [5] * 30, 8, 9], np.r_[1, 3, [5] * 30, 7, 9, 9]]
    found = drm.fit(samples).interval(0, 0.5, method=method)
    assert 4 < found.low < 5 < found.high < 6


@pytest.mark.parametrize("method", ["wald", "nonparametric"])
def test_a_quantile_beyond_the_data_is_noted(method):
    fit = drm.fit(skewed(0, (100, 100)))
    assert "far too short" in fit.interval(0, 0.999, method=method).notes[-1]
    assert not fit.interval(0, 0.9, method=method).notes


def test_a_constant_group_has_no_nonparametric_interval():
    fit = drm.fit({"a": skewed(0)[0], "flat": [8.0] * 5}, basis="linear")
    with pytest.raises(drm.InputError, match="only one distinct value"):
        fit.interval("flat", 0.5, method="nonparametric")
    with pytest.warns(drm.DrmWarning, match="Nonparametric, median of flat"):
        table = fit.quantile_table(0.5)
    assert table["low"].isna().tolist() == [False] * 5 + [True]
