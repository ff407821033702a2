"""The self-checks and the arithmetic of notebooks 8 and 10 to 14."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import drmlib
from drmlib.course import ch12, ch13
from drmlib.course._check import verdict


@pytest.mark.parametrize(
    ("exercise", "answer"),
    [
        ("8.1", 3100),
        ("8.3", ["wald", "elrt"]),
        ("10.1", 0.48),
        ("11.2", [1.13, 1.43]),
        ("12.4", {"Smooth", "rank"}),
        ("13.1", (3.4, 0.71)),
        ("13.4", "cluster="),
        ("14.2", 123),
        ("14.3", [1.0, 0.947]),
    ],
)
def test_a_right_answer_may_be_rounded_or_reordered(exercise, answer):
    assert verdict(exercise, answer) == "correct."


def one_too_high(x, tau, level):
    return np.sort(x)[min(int(stats.binom.ppf(level, len(x), tau)) + 1, len(x) - 1)]


def never_infinite(x, tau, level):
    return np.sort(x)[min(int(stats.binom.ppf(level, len(x), tau)), len(x) - 1)]


@pytest.mark.parametrize(
    ("exercise", "answer", "said"),
    [
        ("11.3", 2075.25, "still counted"),
        ("12.1", [28, 52], "the second weakest"),
        ("12.2", one_too_high, "counts from 0"),
        ("12.2", never_infinite, "np.inf"),
        ("12.3", 0.8, "95% interval"),
        ("13.1", [3.4, 0.44], "root"),
        ("13.2", len, "Equal weights"),
        ("13.3", 1, "no design"),
        ("14.2", 122, "1/n"),
        ("14.3", [1.0, 0.83], "the coverage"),
    ],
)
def test_a_likely_mistake_gets_its_hint(exercise, answer, said):
    assert said in verdict(exercise, answer)


@pytest.mark.parametrize(("size", "correlation"), [(1, 0.5), (10, 0), (2, 0.5), (40, 0.05)])
def test_the_clustered_count_has_the_design_effect_of_the_formula(size, correlation):
    _, text = ch13.counts(size=size, correlation=correlation)
    assert f"is {1 + (size - 1) * correlation:.2f} times" in text


def test_the_regions_have_the_census_bureaus_numbers_of_states():
    states = drmlib.datasets.load_census2000()["state"]
    counts = states.groupby(ch13.population()["region"]).nunique()
    assert counts.to_dict() == {"Midwest": 12, "Northeast": 9, "South": 17, "West": 13}


def test_the_weights_add_up_to_about_each_regions_workers():
    totals = ch13.weighted_sample(1).groupby("region")["weight"].sum()
    workers = ch13.population().groupby("region").size()
    assert totals.tolist() == pytest.approx(workers.tolist(), rel=0.15)


def test_a_relative_length_is_a_ratio_of_means():
    lengths = {"Ranks": [1, 3], "Smooth basis": [1, 1], "Lognormal basis": [1, 2]}
    lengths["Best basis by AIC"] = [0.5, 1.5]
    rows = [
        {"run": run, "interval": name, "high": np.exp(length)}
        for name, pair in lengths.items()
        for run, length in enumerate(pair)
    ]
    runs = pd.DataFrame(rows).assign(question="fixed", n=50, low=1.0, covered=True)
    _, text = ch12.by_size(runs, question="fixed")
    assert [" ".join(line.split()[-3:]) for line in text.splitlines()[-3:]] == [
        "50.0% ± 50.0",
        "75.0% ± 25.0",
        "50.0% ± 0.0",
    ]
