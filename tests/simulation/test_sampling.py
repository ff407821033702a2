"""Clustered, stratified, panel and weighted samples have the laws that they claim."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import drmlib as drm
from drmlib.simulation import Sampling, WholeClusters, run

NORMAL = {"new": stats.norm(), "old": stats.norm()}
SCHOOLS = {"girls": [1.0, 2, 3, 4, 5, 6], "boys": [11.0, 13, 13.5, 17]}
LABELS = {"girls": list("aabccc"), "boys": list("abbd")}


def design(sampling, size=60_000, populations=NORMAL):
    return drm.Design(populations, size, [(next(iter(populations)), 0.5)], sampling=sampling)


@pytest.mark.parametrize(
    "sampling",
    [
        Sampling(cluster_size=7, correlation=0.3),
        Sampling(panel=True, correlation=0.8),
        Sampling(strata=[1, 2, 5], correlation=0.6),
        Sampling(selection=10),
        Sampling(selection=0.2),
        Sampling(3, 0.4, True, [3, 1], 5),
    ],
)
def test_the_weighted_sample_has_the_populations_distribution(sampling):
    populations = {"skewed": stats.gamma(2), "real": np.arange(10.0)[::-1]}
    skewed, real = (
        part
        for _, part in design(sampling, 60_000, populations).draw(1).groupby("group", observed=True)
    )
    for tau in (0.1, 0.5, 0.9):
        for part, cut in ((skewed, stats.gamma(2).ppf(tau)), (real, 10 * tau - 0.5)):
            share = np.average(part["value"] <= cut, weights=part.get("weight"))
            assert share == pytest.approx(tau, abs=0.012)


def test_a_cluster_shares_the_stated_correlation_and_only_a_panel_spans_groups():
    pairs = design(Sampling(cluster_size=2, correlation=0.3)).draw(1)
    assert (pairs.groupby("cluster")["group"].agg(["size", "nunique"]) == [2, 1]).all(axis=None)
    assert np.corrcoef(pairs["value"][::2], pairs["value"][1::2])[0, 1] == pytest.approx(0.3, 0.05)
    waves = design(Sampling(panel=True, correlation=0.8)).draw(1)
    waves = waves.pivot(index="cluster", columns="group", values="value")
    assert waves["new"].corr(waves["old"]) == pytest.approx(0.8, 0.01)


def test_strata_get_their_allocation_and_equal_weight():
    drawn = design(Sampling(5, 1.0, strata=[1, 1, 4]), 300).draw(1)
    strata = drawn.groupby("stratum")
    assert strata["cluster"].nunique().tolist() == [10, 10, 40] * 2
    assert strata["weight"].sum().tolist() == pytest.approx([100] * 6)
    assert (stats.norm.cdf(drawn["value"]) * 3 // 1 == drawn["stratum"] % 3).all()


def test_selection_is_the_ratio_of_the_highest_chance_to_the_lowest():
    ranks = stats.norm.cdf(design(Sampling(selection=10)).draw(1)["value"])
    assert (ranks > 0.9).sum() / (ranks < 0.1).sum() == pytest.approx(10**0.9, 0.05)


@pytest.mark.parametrize("panel", [False, True])
def test_real_clusters_come_whole_and_a_repeat_counts_as_another(panel):
    drawn = design(WholeClusters(LABELS, panel), 40, SCHOOLS).draw(1)
    together = {(1, 2, 11), (3, 13, 13.5), (4, 5, 6), (17,)}
    apart = {(1, 2), (3,), (4, 5, 6), (11,), (13, 13.5), (17,)}
    clusters = drawn.groupby("cluster")["value"].agg(tuple)
    assert set(clusters) == (together if panel else apart)
    assert len(clusters) == (40 if panel else 80)
    assert not drawn.attrs["synthetic"]


def test_a_draw_records_its_design_and_keeps_the_groups_in_order():
    study = design(Sampling(5, 0.2, strata=[1, 2]), 60, {(2, "b"): stats.norm(), 1: stats.norm()})
    samples = drm.Samples(study.draw(1))
    assert samples.groups == ((2, "b"), 1)
    assert samples._intake.survey.description == "weights, and 24 clusters in 4 strata"
    assert "SYNTHETIC" in repr(samples)
    assert "clusters of 5, strata sampled 1 : 2, correlation 0.2" in repr(study)


def test_ignoring_the_sampling_analyses_the_same_rows_as_independent(monkeypatch):
    study = design(Sampling(5, 0.2, strata=[1, 2]), 60)
    drawn = study.draw(1)
    monkeypatch.setattr(drm.Design, "draw", lambda *_: drawn)
    ignored = run(study, reps=1, methods="elrt", ignore_sampling=True)
    plain = {label: drawn["value"][drawn["group"] == label].to_numpy() for label in NORMAL}
    monkeypatch.setattr(drm.Design, "draw", lambda *_: plain)
    assert_frame_equal(ignored, run(study.replace(sampling=None), reps=1, methods="elrt"))


def test_a_run_that_draws_no_row_of_a_group_fails_and_is_not_given_to_another():
    populations = {"rare": [1.0, 2, 3], "common": np.arange(40.0)}
    labels = {"rare": [0, 0, 0], "common": np.arange(40) // 2}
    with pytest.warns(drm.DrmWarning, match="no row of some group"):
        run(
            design(WholeClusters(labels, panel=True), 3, populations), reps=9, methods="rank", rng=1
        )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Sampling(cluster_size=0), "cluster_size"),
        (lambda: Sampling(5, 1.5), "between 0 and 1"),
        (lambda: run(design(Sampling(5)), methods="wald"), "'wald' cannot allow"),
        (lambda: Sampling(strata=3), "two or more strata"),
        (lambda: Sampling(strata=[1, 0]), "must be positive"),
        (lambda: Sampling(selection=0), "selection must be positive"),
        (lambda: design("clusters"), "Sampling or WholeClusters"),
        (lambda: design(Sampling(10), 10), "fewer than two clusters"),
        (lambda: design(Sampling(strata=[1, 30]), 30), "two clusters in a stratum"),
        (lambda: design(Sampling(panel=True), [10, 20]), "one number"),
        (lambda: design(WholeClusters(LABELS)), "needs an array"),
        (lambda: design(WholeClusters({"girls": [1, 2]}), 5, SCHOOLS), "label for each value"),
        (lambda: design(WholeClusters(LABELS), 1, SCHOOLS), "counts clusters"),
        (lambda: WholeClusters([["a", None]]), "missing"),
        (lambda: WholeClusters(["a", "b"]), "for each group"),
        (lambda: WholeClusters(pd.Series(["a"])), "a list or a dict"),
    ],
)
def test_bad_sampling_is_refused(call, message):
    with pytest.raises(drm.InputError, match=message):
        call()
