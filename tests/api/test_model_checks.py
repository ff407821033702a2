"""Tests on theta, goodness of fit, and the choice of a basis."""

import numpy as np
import pytest
from examples import reference, skewed
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import drmlib as drm


def normal_pair(seed, sd, size=150):
    rng = np.random.default_rng(seed)
    return [rng.normal(0, 1, size), rng.normal(0, sd, size)]


def test_homogeneity_of_some_groups_is_the_loss_from_merging_them():
    a, b, c = skewed(0)
    fit = drm.fit([a, b, c], basis="gamma")
    for chosen, merged in (([1, 2], [a, np.r_[b, c]]), ([2, 0], [np.r_[a, c], b])):
        found = fit.test_homogeneity(chosen)
        lost = fit.log_likelihood - drm.fit(merged, basis="gamma").log_likelihood
        assert (found.statistic, found.df) == (pytest.approx(2 * lost), 2)


def test_zero_slopes_for_a_term_is_the_loss_from_dropping_it():
    samples = [x * 1000 + 5e4 for x in skewed(0)]
    fit = drm.fit(samples, basis="normal")
    found = fit.test_theta([[0, 1, 0, 0], [0, 0, 0, 1]])
    lost = fit.log_likelihood - drm.fit(samples, basis="linear").log_likelihood
    assert (found.statistic, found.df) == (pytest.approx(2 * lost), 2)


def test_a_nonzero_restriction_matches_a_direct_maximisation():
    a, b = skewed(0, (30, 30))
    x = np.r_[a, b]

    def loss(alpha, slope):
        log_mixture = special.logsumexp([0 * x, alpha + slope * x], axis=0, b=0.5)
        return log_mixture.sum() - (alpha + slope * b).sum()

    free = optimize.minimize(lambda z: loss(*z), [0, 0], tol=1e-10).fun
    fixed = optimize.minimize_scalar(lambda alpha: loss(alpha, 0.3)).fun
    found = drm.fit([a, b], basis="linear").test_theta([2], null=0.6)
    assert found.statistic == pytest.approx(2 * (fixed - free), abs=1e-6)


@pytest.mark.parametrize(
    ("matrix", "null", "message"),
    [
        ([1, 0], 0, "4 columns"),
        ([[1, 0, 0, 0]] * 2, 0, "dependent"),
        ([1, 0, 0, 0], [0, 0], "null"),
    ],
)
def test_a_bad_restriction_is_refused(matrix, null, message):
    with pytest.raises(drm.InputError, match=message):
        drm.fit(skewed(0)).test_theta(matrix, null=null)


def test_goodness_of_fit_measures_the_largest_scaled_gap():
    samples = skewed(0, step=0.5)
    fit, x = drm.fit(samples, basis="gamma"), np.unique(np.concatenate(samples))
    gaps = [
        np.sqrt(len(s)) * (stats.ecdf(s).cdf.evaluate(x) - fit.cdf(r, x))
        for r, s in enumerate(samples)
    ]
    found = fit.goodness_of_fit(n_resamples=49, rng=1)
    assert_allclose(found.gaps.T, gaps, atol=1e-8)
    assert found.statistic == pytest.approx(np.abs(gaps).max())
    assert abs(found.gaps.loc[found.location, found.group]) == found.statistic
    assert found == fit.goodness_of_fit(n_resamples=49, rng=1)


@pytest.mark.parametrize(("basis", "least", "most"), [("normal", 0, 0.12), ("linear", 0.8, 1)])
def test_goodness_of_fit_rejects_a_wrong_basis_and_not_a_right_one(basis, least, most):
    fits = [drm.fit(normal_pair(seed, 2.5), basis=basis) for seed in range(60)]
    pvalues = np.array(
        [f.goodness_of_fit(n_resamples=39, rng=i).pvalue for i, f in enumerate(fits)]
    )
    assert least <= np.mean(pvalues <= 0.05) <= most


def test_resamples_that_cannot_be_fitted_are_counted():
    fit = drm.fit([[1, 2, 3, 4, 6], [5, 7, 8, 9]], basis="linear")
    with pytest.warns(drm.DrmWarning, match="could not be fitted"):
        found = fit.goodness_of_fit(n_resamples=50, rng=0)
    assert found.pvalue > found.n_failed / 51 > 0


def test_compare_bases_ranks_the_valid_candidates():
    fit, drmdel, _ = reference("normal_equal")
    samples = [fit.sample(group) for group in fit.groups]
    table = drm.compare_bases(samples, criterion="bic")
    assert table["bic"].is_monotonic_increasing
    best, statistic = table.iloc[0], drmdel["homogeneity"]["statistic"]
    assert best["basis"] == "normal"
    assert_allclose([best["aic"], best["bic"]], np.r_[2, np.log(600)] * 10 - statistic)
    assert "above 0" in table.attrs["skipped"]["gamma"]
    with pytest.warns(drm.DrmWarning, match="Skipped 'gamma'"):
        drm.compare_bases(samples, candidates=["gamma", "linear"])


def test_auto_takes_the_best_and_says_so():
    samples = skewed(0, (300, 300, 300))
    table, fit = drm.compare_bases(samples), drm.fit(samples, basis="auto")
    assert fit.basis == table["basis"][0]
    assert "chosen by AIC" in repr(fit)
    assert "too small" in fit.test_homogeneity().notes[0]
    for row in table.itertuples():
        assert drm.fit(samples, basis=row.basis).log_likelihood == row.log_likelihood


def test_auto_explains_when_nothing_fits():
    with pytest.raises(drm.InputError, match="No candidate.*separates"):
        drm.fit([[1, 2, 3], [7, 8, 9]], basis="auto")


def test_the_adaptive_basis_learns_a_ratio_that_no_named_basis_has():
    rng = np.random.default_rng(0)
    population = rng.uniform(1, 13, 100_000)
    tilt = np.exp(np.sin(population))
    samples = [rng.choice(population, 3000, p=tilt**k / (tilt**k).sum()) for k in (0, 1, -1)]
    fit = drm.fit(samples, basis="adaptive")
    learned = np.log(fit.weights[1] / fit.weights[0])
    assert np.corrcoef(learned, np.sin(learned.index))[0, 1] > 0.9
    named, true = (drm.fit(samples, basis=basis).log_likelihood for basis in ("auto", np.sin))
    assert fit.log_likelihood > (named + true) / 2


def test_the_adaptive_basis_ignores_the_scale_and_copes_with_identical_or_single_samples():
    samples = skewed(0)
    raw, logs = (drm.fit([f(x) for x in samples], basis="adaptive") for f in (np.array, np.log))
    assert_allclose(raw.weights, logs.weights)
    for alike in ([samples[0]], [samples[0]] * 2):
        assert_allclose(drm.fit(alike, basis="adaptive").weights, 1 / 30)
