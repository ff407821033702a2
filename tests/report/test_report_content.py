"""What a report says about synthetic samples. No kernel is started here."""

import hashlib
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import drmlib as drm
from drmlib import report
from drmlib._cli.arguments import parser
from drmlib.report._show import SECTIONS, outputs


def normal(*groups):
    """Samples labelled a, b, ... from pairs of a mean and a size."""
    rng = np.random.default_rng(1)
    return {chr(97 + i): rng.normal(mean, 1, size) for i, (mean, size) in enumerate(groups)}


def analyse(data, **options):
    return report.analyse(data, **{"taus": 0.5, "basis": "linear", "n_resamples": 39} | options)


def said(analysis, *sections, kind="text/plain"):
    found = [content for name in sections for content, _ in outputs(analysis, name)]
    return "\n".join(content.get(kind, "") for content in found)


def test_good_data_get_no_warning_and_the_right_direction():
    analysis = analyse(normal((0, 200), (1, 200)))
    interval = analysis.fit.interval("b", 0.5)
    summary = said(analysis, "summary")
    assert analysis.warnings == ()
    assert f"{interval.estimate:.3f} ({interval.low:.3f} to {interval.high:.3f}) in b" in summary
    assert "significantly higher in b than in a." in summary


def test_many_groups_are_compared_with_a_reference():
    data = normal((0, 80), (1.2, 80), (0, 80), (-1.2, 80), (0, 80))
    summary = said(analyse(data), "summary")
    assert "with a, it is significantly higher in b, and significantly lower in d." in summary
    assert set(analyse(data, reference="c").comparisons["elrt"]["second"]) == {"c"}


def test_each_cell_of_the_table_is_under_its_own_method():
    data = normal((0, 60), (1, 90))
    analysis = analyse(data, taus=[0.7, 0.3])
    [row] = re.findall(r"^70th percentile +b .*", said(analysis, "quantiles"), re.MULTILINE)
    elrt, wald, plain = (
        analysis.fit.interval("b", 0.7, method=name) for name in ("elrt", "wald", "nonparametric")
    )
    expected = [elrt.estimate, elrt.low, elrt.high, wald.low, wald.high]
    expected += [np.quantile(data["b"], 0.7), plain.low, plain.high]
    assert list(map(float, re.findall(r"-?\d\.\d+", row))) == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (normal((0, 100), (0, 5)), {}, "fewer than 30 observations in b (5)"),
        (normal((0, 100), (0, 300)), {"taus": 0.95}, "above the 95th percentile in a."),
        (normal((0, 40), (0, 40)), {"taus": 0.01}, "reach the end of the data"),
        ({g: x.round() for g, x in normal((0, 99), (0, 99)).items()}, {}, "different values"),
        ({g: x * (abs(x) > 0.5) + 0 for g, x in normal((0, 99), (0, 99)).items()}, {}, "exactly 0"),
        (normal((0, 50)), {}, "only one group"),
        (normal((0, 50), (0, 50)), {"n_resamples": 0}, "was not checked"),
        (normal((0, 50), (0, 50)) | {"c": [0.1, np.nan, 0.2]}, {}, "leaves out 1 missing value"),
        (normal((0, 50), (0, 50)) | {"c": [0.1]}, {}, "1 interval could not be computed"),
    ],
)
def test_warnings_reach_the_summary(data, options, words):
    assert words in said(analyse(data, **options), "summary")


@pytest.mark.parametrize(("tau", "verdict"), [(0.1, "disagree on 2 of 2"), (0.5, "agree on these")])
def test_a_rejected_model_says_whether_that_matters(tau, verdict):
    # Two symmetric samples with one centre: the linear basis misses their tails, not their median.
    half = np.abs(normal((0, 200))["a"])
    analysis = analyse({"a": np.r_[half, -half], "b": 4 * np.r_[half, -half]}, taus=tau)
    assert "rejects" in analysis.warnings[0] and f" {verdict}" in analysis.warnings[0]
    assert "by the nonparametric method" in said(analysis, "comparisons")


@pytest.mark.parametrize(
    ("data", "basis", "cause"),
    [
        (normal((0, 40), (50, 40)), "auto", "separat"),
        (normal((0, 40), (0, 40)), "gamma", "above 0"),
    ],
)
def test_without_a_model_the_results_are_nonparametric(data, basis, cause):
    analysis = analyse(data, basis=basis)
    text = said(analysis, *SECTIONS)
    assert analysis.fit is None and cause in analysis.warnings[0]
    assert analysis.quantiles["estimate"].tolist() == pytest.approx(
        [*map(np.median, data.values())]
    )
    assert "could not be fitted" in text and "ELRT" not in text


def test_one_group_has_every_section():
    text = said(analyse(normal((5, 50)), basis="auto"), *SECTIONS)
    assert "no density ratio to fit" in text and "nothing to compare" in text


def test_labels_stay_text():
    names = ["$5-$10", "<b>x</b>", r"$\frac$", "a\n\"b'", "東京"]  # the third is broken mathtext
    samples = normal(*[(0, 20)] * len(names)).values()
    data = pd.DataFrame({"<u>$g$": np.repeat(names, 20), "<s>$^$": np.concatenate([*samples])})
    analysis = analyse(data, value="<s>$^$", group="<u>$g$")
    page = said(analysis, *SECTIONS, kind="text/html")
    assert not re.search("<[bus]>", page) and "&lt;b&gt;x&lt;/b&gt;" in page and "$5-$10" in page


def test_the_demo_says_that_it_is_synthetic():
    analysis = analyse(report.demo_data())
    for section in set(SECTIONS) - {"methods"}:
        assert "synthetic" in said(analysis, section).lower()


def test_the_record_repeats_the_run_and_a_changed_file_is_noticed():
    rows = [f"{g};{x:.3f}" for g, sample in normal((0, 40), (0, 40)).items() for x in sample]
    content = "\n".join(["my g;it's x", *rows, "a;-n/a-"]).encode()
    reading = {"name": "a b.csv", "value": "it's x", "group": "my g", "missing": ["-n/a-", "?"]}
    digest = hashlib.sha256(content).hexdigest()
    analysis = analyse(report.load(content, sha256=digest, **reading), seed=7)
    record = said(analysis, "record")
    options = parser().parse_args(shlex.split(re.search("Command: drmlib (.*)", record)[1]))
    assert [options.file, options.value, options.group, options.missing] == [*reading.values()]
    assert (options.seed, options.tau, options.resamples) == (7, [0.5], 39)
    assert digest in record and drm.__version__ in record
    assert "leaves out 1 of the file's 81 rows" in said(analysis, "summary")
    with pytest.warns(drm.DrmWarning, match="has changed"):
        changed = report.load(content + b"\nb;1", sha256=digest, **reading)
    assert "has changed" in said(analyse(changed), "summary")
