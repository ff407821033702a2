"""Which names are taken for survey weights and for counts."""

import numpy as np
import pytest

from drmlib._util.columns import could_be_counts, looks_like_count, looks_like_weight


@pytest.mark.parametrize(
    "name",
    [
        "FINLWT21",
        "perwt",
        "pweight",
        "wgt",
        "sampling_weight",
        "SurveyWeight",
        "WTMEC2YR",
        "PWGTP",
        "fnlwgt",
        "_LLCPWT",
    ],
)
def test_survey_weights(name):
    assert looks_like_weight(name)


@pytest.mark.parametrize("name", ["weight", "wt", "Weight (kg)", "birthwt", "body_wgt", 2018])
def test_the_weight_of_a_body_is_no_survey_weight(name):
    assert not looks_like_weight(name, ["height", "age", "rep1"])


@pytest.mark.parametrize("other", ["psu", "Stratum", "rep01"])
def test_a_bare_weight_counts_beside_a_design(other):
    assert looks_like_weight("weight", ["age", other])


def test_counts():
    assert all(map(looks_like_count, ["Freq", "n", "COUNT(*)", "_FREQ_", "Häufigkeit"]))
    assert not any(map(looks_like_count, ["country", "Frequency (Hz)", "n_children"]))
    assert looks_like_count("request_count", alone=True)
    assert could_be_counts(np.array([3, 0, np.nan, 12]))
    for values in ([1, 1, 1], [2.5, 3], [-2, 4], [1, 2, 3, 4, 5], []):
        assert not could_be_counts(np.array(values, float))
