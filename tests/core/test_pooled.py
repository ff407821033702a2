"""The pooled sample with counts and weights, against the rows that they stand for."""

import numpy as np
import pytest

from drmlib._core.basis import parse
from drmlib._core.model import Model
from drmlib._core.pooled import Pooled

rng = np.random.default_rng(0)
SAMPLES = [rng.normal(r / 2, 1, 30 + r).round(1) for r in range(3)]
COUNTS = [rng.integers(1, 6, len(sample)).astype(float) for sample in SAMPLES]


def test_counts_pool_as_the_repeated_rows_do():
    counted = Pooled.of("abc", SAMPLES, COUNTS, counted=True)
    rows = [np.repeat(x, n.astype(int)) for x, n in zip(SAMPLES, COUNTS, strict=True)]
    expanded = Pooled.of("abc", rows)
    for name in ("values", "counts", "sizes"):
        assert np.array_equal(getattr(counted, name), getattr(expanded, name))
    assert all(np.array_equal(counted.tally(r), expanded.tally(r)) for r in range(3))
    first, second = (Model(pooled, parse("normal")).theta() for pooled in (counted, expanded))
    assert first == pytest.approx(second)


def test_weights_add_up_to_the_number_of_rows_and_follow_their_values():
    pooled = Pooled.of("abc", SAMPLES, [np.exp(sample) for sample in SAMPLES])
    assert pooled.sizes.tolist() == [30, 31, 32]
    for sample, weights in zip(pooled.samples, pooled.weights, strict=True):
        assert weights == pytest.approx(np.exp(sample) / np.exp(sample).mean())
    assert sum(pooled.tally(r) for r in range(3)) == pytest.approx(pooled.counts)
