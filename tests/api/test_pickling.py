"""A fit can be pickled within one version, which is how it reaches another process."""

import pickle

import numpy as np
import pandas as pd
import pytest

import drmlib as drm


@pytest.mark.parametrize("basis", ["gamma", ["x", "sqrt"], np.log, "auto", "adaptive", "smooth"])
def test_a_used_fit_and_its_results_survive_pickling(basis):
    rng = np.random.default_rng(1)
    fit = drm.fit({"a": rng.gamma(5, size=80), "b": rng.gamma(6, size=80)}, basis=basis)
    interval, region = fit.interval("a", 0.5), fit.region(("a", 0.5), ("b", 0.5))

    copy, copied_interval, copied_region = pickle.loads(pickle.dumps((fit, interval, region)))
    assert copy.interval("a", 0.5) == copied_interval == interval
    assert copy.interval("b", 0.3) == fit.interval("b", 0.3)
    assert copied_region.area == region.area


@pytest.mark.parametrize("basis", ["gamma", "smooth"])
@pytest.mark.parametrize(
    "design",
    [
        {"count": "times"},
        {"weight": "w", "cluster": "village", "strata": "region"},
        {"weight": "w", "replicates": "rep"},
    ],
    ids=["counts", "clusters", "replicates"],
)
def test_a_fit_keeps_its_design_through_pickling(basis, design):
    rng = np.random.default_rng(2)
    village, w = np.arange(400) // 4, rng.uniform(1, 3, 400)
    data = pd.DataFrame({"x": rng.gamma(5, size=400), "g": village % 2, "w": w})
    data = data.assign(village=village, region=village // 50, times=rng.integers(1, 4, 400))
    data = data.assign(**{f"rep{r:02}": 2 * w * rng.integers(2, size=400) for r in range(1, 41)})
    columns = [name for name in data if name.startswith(("x", "g", *design.values()))]
    fit = drm.fit(data[columns], value="x", group="g", basis=basis, **design)

    for method in ("elrt", "rank"):
        copy = pickle.loads(pickle.dumps(fit))
        interval = fit.interval(0, 0.5, method=method)
        assert copy.interval(0, 0.5, method=method) == interval
        assert pickle.loads(pickle.dumps(interval)) == interval
        assert (interval.design == "") == ("count" in design)
    used = pickle.loads(pickle.dumps(fit))
    assert used.difference((0, 0.5), (1, 0.5)) == fit.difference((0, 0.5), (1, 0.5))
