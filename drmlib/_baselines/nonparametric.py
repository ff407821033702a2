"""The nonparametric baseline of Section 4.1: each sample on its own."""

from collections.abc import Sequence

import numpy as np

from drmlib._baselines.normal_theory import Estimates, NormalMethod, bridge
from drmlib._core.density import kernel_density, spread
from drmlib._core.pooled import Pooled, Quantile
from drmlib._errors import InputError


class Nonparametric(NormalMethod):
    """Sample quantiles, with variance tau (1 - tau) / (n g(xi)^2) and a kernel estimate of g."""

    def __init__(self, pooled: Pooled, bandwidths: dict[int, float]) -> None:
        self._pooled, self._bandwidths = pooled, bandwidths

    def estimate(self, quantile: Quantile) -> float:
        """The linearly interpolated sample quantile, as `numpy.quantile` gives it."""
        last = int(self._pooled.sizes[quantile.group]) - 1
        below, fraction = divmod(quantile.tau * last, 1)
        low, high = self._pooled.order_statistics(
            quantile.group, [int(below), min(int(below) + 1, last)]
        )
        return float(low + fraction * (high - low))

    def bandwidth(self, group: int) -> float:
        """Silverman's rule, 0.9 min(sd, IQR/1.34) n^(-1/5)."""
        sample = self._pooled.samples[group]
        if sample[0] == sample[-1]:
            raise InputError(
                f"Group {self._pooled.labels[group]!r} has only one distinct value, so the "
                "nonparametric method cannot estimate its density. Use method='rank'."
            )
        iqr = self.estimate(Quantile(group, 0.75)) - self.estimate(Quantile(group, 0.25))
        size, masses = int(self._pooled.sizes[group]), self._masses(group)
        variance = masses @ (sample - masses @ sample) ** 2 * size / (size - 1)
        return 0.9 * spread(float(np.sqrt(variance)), iqr) * size**-0.2

    def _estimates(self, quantiles: Sequence[Quantile]) -> Estimates:
        groups = np.array([q.group for q in quantiles])
        values = np.array([self.estimate(q) for q in quantiles])
        densities = np.array([self._density(r, x) for r, x in zip(groups, values, strict=True)])
        covariance = bridge(groups, np.array([q.tau for q in quantiles]))
        with np.errstate(all="ignore"):  # a density of 0 is refused by the caller
            covariance /= self._pooled.sizes[groups] * np.outer(densities, densities)
        return Estimates(values, covariance)

    def _density(self, group: int, x: float) -> float:
        sample, masses = self._pooled.samples[group], self._masses(group)
        bandwidth = self._bandwidths.get(group) or self.bandwidth(group)
        return float(kernel_density(np.array(x), sample, masses, bandwidth))

    def _masses(self, group: int) -> np.ndarray:
        size, counts = self._pooled.sizes[group], self._pooled.weights
        return np.full(size, 1 / size) if counts is None else counts[group] / size
