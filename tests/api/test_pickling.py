"""A fit can be pickled within one version, which is how it reaches another process."""

import pickle

import numpy as np
import pytest

import drmlib as drm


@pytest.mark.parametrize("basis", ["gamma", ["x", "sqrt"], np.log, "auto", "adaptive"])
def test_a_used_fit_and_its_results_survive_pickling(basis):
    rng = np.random.default_rng(1)
    fit = drm.fit({"a": rng.gamma(5, size=80), "b": rng.gamma(6, size=80)}, basis=basis)
    interval, region = fit.interval("a", 0.5), fit.region(("a", 0.5), ("b", 0.5))

    copy, copied_interval, copied_region = pickle.loads(pickle.dumps((fit, interval, region)))
    assert copy.interval("a", 0.5) == copied_interval == interval
    assert copy.interval("b", 0.3) == fit.interval("b", 0.3)
    assert copied_region.area == region.area
