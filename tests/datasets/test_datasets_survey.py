"""The stand-in, and the real survey where its archives are present."""

import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from drmlib import InputError
from drmlib.datasets import CPI_U, synthetic_ces, wages
from drmlib.datasets._synthetic import PARAMETER_FILE

SCRIPT = Path(__file__).parents[2] / "data_scripts" / "fit_stand_in.py"
MODEL = json.loads(PARAMETER_FILE.read_text())
# The sample sizes in Zhang, Zhu and Chen (2021).
COUNTS = {2013: 4919, 2014: 5304, 2015: 4641, 2016: 4606, 2017: 4475, 2018: 4222}


@pytest.fixture(scope="module")
def survey():
    found = wages()  # damaged archives must fail these tests, not skip them
    if found.synthetic:
        pytest.skip("the survey's archives are not present")
    return found.data


def test_survey_is_the_papers_sample(survey):
    assert survey.groupby("year").size().to_dict() == COUNTS
    # Computed from the same archives by a separate program, not by drmlib.
    expected = [10.0150, 10.0538, 10.1027, 10.1064, 10.1266, 10.2099]
    percentiles = np.log(survey["wage"]).groupby(survey["year"]).quantile(0.2)
    assert percentiles.tolist() == pytest.approx(expected, abs=5e-5)


def test_stand_in_resembles_the_survey(survey):
    stand_in = synthetic_ces()
    assert stand_in.dtypes.equals(survey.dtypes)
    for year in COUNTS:
        real, made_up = (data["wage"][data["year"] == year] for data in (survey, stand_in))
        assert stats.ks_2samp(real, made_up, method="asymp").statistic < 0.05
    for unit in (100, 1000, 10_000):
        real, made_up = ((data["wage"] % unit == 0).mean() for data in (survey, stand_in))
        assert made_up == pytest.approx(real, abs=0.03)


def test_script_gives_the_shipped_parameters(survey):
    fitted = runpy.run_path(str(SCRIPT))["fit_stand_in"](survey)
    flat = [pd.json_normalize(model).iloc[0].to_dict() for model in (fitted, MODEL)]
    assert flat[0] == pytest.approx(flat[1], rel=1e-3)


def test_script_recovers_the_parameters_from_the_stand_in():
    fitted = runpy.run_path(str(SCRIPT))["fit_stand_in"](synthetic_ces())
    for year, parameters in MODEL["years"].items():
        assert fitted["years"][year] == pytest.approx(parameters, rel=0.2)
    assert fitted["rounding"] == pytest.approx(MODEL["rounding"], abs=0.03)
    assert fitted["second_wage_share"] == pytest.approx(MODEL["second_wage_share"], abs=0.06)


@pytest.mark.parametrize("seed", range(5))
def test_stand_in_is_labelled_skewed_heaped_and_top_coded(seed):
    data = synthetic_ces(rng=seed)
    assert data.attrs["synthetic"] is True
    assert list(data.columns) == ["year", "wage"]
    assert data.groupby("year").size().to_dict() == COUNTS
    for year, wage in data.groupby("year")["wage"]:
        top_code = MODEL["years"][str(year)]["top_code"]
        assert wage.between(1, 2 * top_code).all() and (wage % 1 == 0).all()
        assert wage.skew() > 1
        assert 0.35 < (wage % 1000 == 0).mean() < 0.5
        assert (wage == top_code).mean() > 0.005


def test_stand_in_follows_its_seed():
    assert synthetic_ces().equals(synthetic_ces(rng=np.random.default_rng(0)))
    assert not synthetic_ces().equals(synthetic_ces(rng=1))
    with pytest.raises(InputError, match="rng must be"):
        synthetic_ces(rng=-1)


def test_price_index_covers_the_years_and_is_read_only():
    assert list(CPI_U) == list(COUNTS)
    with pytest.raises(TypeError):
        CPI_U[2013] = 100
