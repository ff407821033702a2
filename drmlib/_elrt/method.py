"""The empirical likelihood ratio test of Zhang, Zhu and Chen (2021), and its confidence sets."""

from collections.abc import Sequence

import numpy as np

from drmlib._core.method import AT_EDGE, Bounds, Contrast, Statistic
from drmlib._core.model import Model
from drmlib._core.pooled import Quantile
from drmlib._elrt.profile import Bracket, profile
from drmlib._elrt.region import LatticeRegion
from drmlib._elrt.search.edges import accepted_cuts
from drmlib._elrt.search.line import least_on_line
from drmlib._elrt.search.tangent import Ranks, greatest_pair


class Elrt:
    """Tests by R_n, and the sets of values that they accept."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._intervals: dict[tuple[Quantile, float], Ranks] = {}

    def estimate(self, quantile: Quantile) -> float:
        """The fitted quantile."""
        return self._model.quantile(quantile)

    def test(self, quantiles: Sequence[Quantile], values: Sequence[float]) -> Statistic:
        """R_n = 2 [sup l_n - sup of l_n under the null], from Section 2."""
        left, right = self._model.pooled.cuts_around(np.asarray(values))
        sides = zip(quantiles, left.tolist(), right.tolist(), strict=True)
        result = profile(self._model, [Bracket(*quantile, a, b) for quantile, a, b in sides])
        notes = (result.reason,) if result.reason else ()
        return Statistic(result.statistic, result.converged, notes, result)

    def interval(self, quantile: Quantile, critical: float) -> Bounds:
        """The least and the greatest value at which R_n is at most `critical`."""
        ranks = self._ranks(quantile, critical)
        low, high = self._model.pooled.values[list(ranks)]
        return self._bounds(low, high, ranks)

    def region(self, first: Quantile, second: Quantile, critical: float) -> LatticeRegion:
        """The pairs of values at which R_n is at most `critical`."""
        return LatticeRegion(self._model, first, second, critical)

    def contrast_test(
        self, first: Quantile, second: Quantile, contrast: Contrast, null: float, scale: float = 1
    ) -> Statistic:
        """The least R_n among the pairs whose contrast is `null`."""
        return least_on_line(self._model, first, second, contrast, null, scale)

    def contrast_interval(
        self, first: Quantile, second: Quantile, contrast: Contrast, critical: float
    ) -> Bounds:
        """The least and the greatest contrast in the joint region."""
        model = self._model
        xs, ys = self._ranks(first, critical), self._ranks(second, critical)
        contrast.of(*model.pooled.values[[xs[0], ys[0]]])  # a ratio refuses values below 0
        high = greatest_pair(model, (first, second), (xs, ys), contrast, critical)
        low = greatest_pair(model, (second, first), (ys, xs), contrast, critical)[::-1]
        return self._bounds(contrast.of(*low), contrast.of(*high), xs + ys)

    def _ranks(self, quantile: Quantile, critical: float) -> Ranks:
        """Where an interval's ends stand. They are kept, since the rows of a table share them."""
        if (quantile, critical) not in self._intervals:
            first, last = accepted_cuts(self._model, quantile, critical)
            self._intervals[quantile, critical] = (first - 1, last)
        return self._intervals[quantile, critical]

    def _bounds(self, low: float, high: float, ranks: Sequence[int]) -> Bounds:
        at_edge = min(ranks) == 0 or max(ranks) == len(self._model.pooled.values) - 1
        return Bounds(float(low), float(high), (AT_EDGE,) if at_edge else (), at_edge)
