"""The pooled sample: every group's observations on one axis, with ties merged into counts.

Positions on that axis are *cuts*. Cut k lies in the gap just above the k smallest distinct
values, so cut 0 is below all the data. A distribution on the pooled values can tell two points
apart only if they lie at different cuts, which is why the ELRT's answers are exact.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

# Two numbers this close, relative to their size, differ by rounding error alone.
ROUNDING = 4 * float(np.finfo(float).eps)


class Quantile(NamedTuple):
    """The tau-quantile of the group with this index."""

    group: int
    tau: float


@dataclass(frozen=True)
class Pooled:
    """Independent samples and their union."""

    labels: tuple[Hashable, ...]
    samples: tuple[np.ndarray, ...]  # each one sorted
    values: np.ndarray  # the distinct values of all the samples, ascending
    counts: np.ndarray  # how often each was observed
    sizes: np.ndarray  # n_r

    @classmethod
    def of(cls, labels: Sequence[Hashable], samples: Sequence[np.ndarray]) -> "Pooled":
        """Pool clean samples. They are copied, never changed."""
        ordered = tuple(np.sort(sample) for sample in samples)
        values, counts = np.unique(np.concatenate(ordered), return_counts=True)
        sizes = np.array([len(sample) for sample in ordered])
        return cls(tuple(labels), ordered, values, counts.astype(float), sizes)

    @cached_property
    def size(self) -> int:
        """The number of observations, N."""
        return int(self.sizes.sum())

    def ranks(self, group: int) -> np.ndarray:
        """Where each of a group's observations stands in `values`."""
        return np.searchsorted(self.values, self.samples[group])

    def cuts_around(self, x: Any, slack: Any = None) -> tuple[Any, Any]:
        """The cuts just below and just above x. They differ when x is an observed value."""
        slack = ROUNDING * np.nan_to_num(np.abs(x)) if slack is None else slack
        return (
            np.searchsorted(self.values, x - slack, side="left"),
            np.searchsorted(self.values, x + slack, side="right"),
        )
