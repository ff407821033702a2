"""One-sided tests and limits, by every method."""

import math

import pytest
from examples import skewed
from scipy import stats

import drmlib as drm

PAIR = ((2, 0.5), (0, 0.5))
WAYS = [("gamma", method) for method in ("elrt", "wald", "nonparametric", "rank")]
WAYS += [("smooth", "elrt"), ("smooth", "wald")]


@pytest.fixture(params=WAYS, ids="-".join)
def way(request):
    basis, method = request.param
    return drm.fit(skewed(1, (80, 60, 90)), basis=basis), method


def test_a_limit_is_an_end_of_the_interval_that_misses_twice_as_often(way):
    fit, method = way
    for call, asked, least in (
        (fit.interval, (0, 0.3), -math.inf),
        (fit.difference, PAIR, -math.inf),
        (fit.ratio, PAIR, 0),
    ):
        both = call(*asked, confidence_level=0.9, method=method)
        lower = call(*asked, method=method, alternative="greater")
        upper = call(*asked, method=method, alternative="less")
        assert (lower.low, lower.high) == (pytest.approx(both.low), math.inf)
        assert (upper.low, upper.high) == (least, pytest.approx(both.high))
        assert "95% lower limit" in repr(lower) and "95% upper limit" in repr(upper)


@pytest.mark.parametrize("level", [0.6, 0.75, 0.95])
def test_a_test_rejects_just_beyond_its_limit(way, level):
    fit, method = way
    for alternative, end, outwards in (("greater", "low", -1e-7), ("less", "high", 1e-7)):
        asked = {"method": method, "alternative": alternative}
        limit = getattr(fit.interval(0, 0.3, confidence_level=level, **asked), end)
        beyond, within = (fit.test({(0, 0.3): limit + d}, **asked) for d in (outwards, -outwards))
        assert beyond.pvalue < 1 - level <= within.pvalue


@pytest.mark.parametrize("null", [-1.0, 6.0])
def test_the_p_value_is_that_of_the_signed_root(null):
    fit = drm.fit(skewed(1), basis="gamma")
    both = fit.difference(*PAIR, null=null)
    root = math.copysign(math.sqrt(both.statistic), both.estimate - null)
    for alternative, expected in (("greater", stats.norm.sf(root)), ("less", stats.norm.cdf(root))):
        assert fit.difference(*PAIR, null=null, alternative=alternative).pvalue == pytest.approx(
            expected
        )


def test_a_limit_below_half_confidence_passes_the_estimate():
    fit = drm.fit(skewed(1), basis="gamma")
    with pytest.warns(drm.DrmWarning, match="looks like alpha"):
        lower = fit.interval(0, 0.5, confidence_level=0.1, method="wald", alternative="greater")
    upper = fit.interval(0, 0.5, confidence_level=0.9, method="wald", alternative="less")
    assert lower.low == pytest.approx(upper.high)


@pytest.mark.parametrize("alternative", ["less", "greater"])
def test_one_linear_claim_has_sides_too(alternative):
    fit = drm.fit(skewed(1), basis="linear")
    contrast = fit.test_contrasts(PAIR, [[1, -1]], alternative=alternative)
    difference = fit.difference(*PAIR, method="wald", alternative=alternative)
    assert contrast.pvalue == pytest.approx(difference.pvalue)
    slope = fit.test_theta([[0, 1]], alternative=alternative)
    root = math.copysign(math.sqrt(slope.statistic), fit.theta.iloc[2, 1])
    assert slope.pvalue == pytest.approx(stats.norm.sf(root if alternative == "greater" else -root))


def test_tables_take_an_alternative():
    fit = drm.fit(skewed(1), basis="gamma")
    assert (fit.quantile_table(0.5, alternative="greater")["high"] == math.inf).all()
    row = fit.compare(reference=0, alternative="less").iloc[1]
    alone = fit.difference(*PAIR, alternative="less")
    assert (row["low"], row["high"], row["pvalue"]) == (-math.inf, alone.high, alone.pvalue)


def test_the_end_that_is_not_asked_for_gets_no_note():
    fit = drm.fit(skewed(1), basis="gamma")
    assert fit.interval(0, 0.02, alternative="greater").reaches_edge
    upper = fit.interval(0, 0.02, alternative="less")
    assert not upper.reaches_edge and not upper.notes


def test_an_alternative_must_be_known_and_concern_one_number():
    fit = drm.fit(skewed(1))
    with pytest.raises(drm.InputError, match="two-sided"):
        fit.interval(0, 0.5, alternative="larger")
    with pytest.raises(drm.InputError, match="one quantile"):
        fit.test({(0, 0.5): 8, (1, 0.5): 8}, alternative="less")
