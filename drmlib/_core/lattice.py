"""One-sided hypotheses on a lattice of values, and the confidence sets that they make.

"xi is the tau-quantile of G" is two inequalities, G(xi-) <= tau and tau <= G(xi). Taken alone, the
first says that the quantile is at least xi, and the second that it is at most xi. A statistic for
such a claim can only rise as the claim moves outwards, which is all that a search needs.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from drmlib._core.boxes import Boxes
from drmlib._core.method import Contrast
from drmlib._core.pooled import ROUNDING, Quantile


class Side(NamedTuple):
    """The group's mass below the cut is at most tau (sign 1), or at least tau (sign -1)."""

    group: int
    cut: Any  # an integer, or an array of them
    tau: float
    sign: int


@dataclass(frozen=True)
class Axis:
    """The claims that a quantile is at least (sign 1) or at most (sign -1) each of some values.

    They are numbered by *step*, from the claim that says nothing, step 0, outwards.
    """

    quantile: Quantile
    sign: int
    ascending: np.ndarray

    @property
    def values(self) -> np.ndarray:
        """The value at each step."""
        return self.ascending[:: self.sign]

    def side(self, step: Any) -> Side:
        """The claim at a step, as a constraint."""
        cut = step if self.sign > 0 else len(self.ascending) - step
        return Side(self.quantile.group, cut, self.quantile.tau, self.sign)


def contradict(first: Axis, second: Axis, x: Any, y: Any) -> Any:
    """Whether the claims at steps x and y put a group's lower quantile above its higher one."""
    a, b = first.quantile, second.quantile
    opposed = a.group == b.group and first.sign == -second.sign
    if not opposed or first.sign * (b.tau - a.tau) < 0:
        return np.zeros(np.broadcast(x, y).shape, dtype=bool)
    return (
        first.values[x] > second.values[y] if first.sign > 0 else first.values[x] < second.values[y]
    )


def frontier(
    first: Axis, second: Axis, contrast: Contrast, limit: float, last: Sequence[int], *, past: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The weakest pairs of claims, up to the `last` steps, that take a contrast to a limit.

    With `past` they take it strictly beyond. The axes point opposite ways, and the contrast moves
    as the first does. Along the result the first step rises and the second falls.
    """
    x, y = first.values[: last[0] + 1], second.values[: last[1] + 1]
    needed = contrast.second_given(x, limit)
    size = np.abs(needed) if contrast.is_ratio else np.maximum(np.abs(needed), np.abs(x))
    slack = ROUNDING * np.where(np.isfinite(size), size, 0) * (1 if past else -1)
    steps = (second.sign * y).searchsorted(
        second.sign * needed + slack, "right" if past else "left"
    )
    keep = np.append(len(y), steps[:-1]) > steps
    if contrast.is_ratio:
        keep &= (x > 0) | (first.sign < 0)
        keep &= (y[np.minimum(steps, len(y) - 1)] > 0) | (first.sign < 0)
    return np.flatnonzero(keep), steps[keep]


class LatticeMethod(ABC):
    """A method whose statistic is the greatest of those of the one-sided claims in a null."""

    @abstractmethod
    def _axis(self, quantile: Quantile, sign: int) -> Axis:
        """The claims about a quantile in one direction."""

    @abstractmethod
    def _last_step(self, axis: Axis, critical: float) -> int:
        """The farthest claim that is accepted."""

    @abstractmethod
    def _staircase(
        self, axes: Sequence[Axis], critical: float, first: int, last: Sequence[int]
    ) -> np.ndarray:
        """For each step of one axis from `first` to its last, the other's last accepted step."""

    def _ends(self, quantile: Quantile, critical: float) -> tuple[float, float]:
        down, up = (self._axis(quantile, sign) for sign in (-1, 1))
        low, high = (axis.values[self._last_step(axis, critical)] for axis in (down, up))
        return float(low), float(high)

    def _steps(self, axis: Axis, critical: float) -> tuple[int, int]:
        """The first and the last step whose value a two-sided test accepts."""
        opposite = Axis(axis.quantile, -axis.sign, axis.ascending)
        first = len(axis.ascending) - 1 - self._last_step(opposite, critical)
        return first, self._last_step(axis, critical)

    def _boxes(self, first: Quantile, second: Quantile, critical: float) -> Boxes:
        """The joint region. A second claim only raises the statistic, so the intervals hold it."""

        def staircase(*signs: int) -> np.ndarray:
            axes = [self._axis(q, sign) for q, sign in zip((first, second), signs, strict=True)]
            (left, right), (bottom, top) = (self._steps(axis, critical) for axis in axes)
            return np.maximum(self._staircase(axes, critical, left, (right, top)) - bottom, -1)

        def accepted(quantile: Quantile) -> np.ndarray:
            axis = self._axis(quantile, 1)
            low, high = self._steps(axis, critical)
            return axis.values[low : high + 1]

        return Boxes.between(accepted(first), accepted(second), staircase)
