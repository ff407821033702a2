"""Predict R_n in the cells around a solved one, with a margin for the error.

Moving a cut changes the dual only through the points that change side, so the changes in its
value D and gradient g are running sums. One Newton step with the anchor's Hessian H then predicts
the new saddle value, D - g' H^-1 g / 2, at the cost of a few additions.

That neglects the dual's third derivatives and the change in H. The margin is the size of both
with no cancellation. Real errors use a small share of it, which the search measures as it goes.

This file only saves time: any cell whose prediction is too close to call gets solved.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from drmlib._core.dual import Dual, Evaluation
from drmlib._core.model import Model

Cell = tuple[int, ...]  # one cut, or two

# A prediction is trusted only while the neglected terms are this small beside the kept ones.
_TRUSTED = 0.3
# An error above this share of the margin means that the dual is less smooth than the margin
# assumes, as wild outliers can make it. The searches then stop trusting predictions at all.
MISLEADING = 0.4
_ROUNDING = 1e-7
_MAX_TABLE = 2_000_000  # numbers


class Prediction(NamedTuple):
    """R_n is `statistic` give or take `margin`; the multipliers tell which way the cuts push."""

    statistic: float
    margin: float
    multipliers: list[float]


class Anchor:
    """An evaluation at or near a saddle point, from which to predict its neighbours.

    A cell is summed up in one vector that is additive over the points that change side: the
    whitened gradient y, the multipliers after the Newton step, R_n before it, and how far H has
    moved. In those coordinates g' H^-1 g is the last few squares of y, one for each constraint,
    less the others.
    """

    def __init__(
        self, model: Model, dual: Dual, point: Evaluation, spectrum: tuple[np.ndarray, np.ndarray]
    ) -> None:
        self.cell: Cell = tuple(c.cut for c in dual.constraints)
        self._dual, self._parameters = dual, point.parameters
        count, self._size = len(self.cell), len(point.parameters)
        eigenvalues, eigenvectors = spectrum
        whiten = eigenvectors / np.sqrt(np.abs(eigenvalues) + 1e-30)
        self._to_step = whiten * -np.sign(eigenvalues)
        self._summarise = np.concatenate([whiten.T, self._to_step[:count] @ whiten.T])
        origin = np.zeros(self._size + count + 2)
        origin[:-2] = self._summarise @ point.gradient
        origin[self._size : -2] += point.parameters[:count]
        origin[-2] = 2 * (model.maximum.value - point.value)

        self._bend = _bend(model, dual, point, whiten)
        # Roughly four standard errors of a quantile, in cuts.
        smallest = min(len(model.pooled.samples[c.group]) for c in dual.constraints)
        span = len(model.pooled.values) / math.sqrt(smallest)
        self._reach = min(int(4 * span) + 8, _MAX_TABLE // self._size)
        self._width = min(int(span / (1 if count == 1 else 3.5)) + 4, self._reach)
        # Which points lie between two cuts depends on their order, so each order has its own
        # origin and tables.
        self._origins = {self.cell[0] <= self.cell[-1]: (self.cell, origin)}
        self._tables: dict[bool, list[np.ndarray]] = {}

    def predict(self, cell: Cell, trusted: float = _TRUSTED) -> Prediction | None:
        """R_n in a cell, or None if that is out of reach."""
        summary = self._summary(cell)
        if summary is None:
            return None
        numbers, size = summary.tolist(), self._size
        length = math.hypot(*numbers[:size])
        rising = math.hypot(*numbers[size - len(cell) : size])
        statistic = numbers[-2] + 2 * rising * rising - length * length
        if math.isnan(statistic):
            return None
        neglected = self._bend * length + numbers[-1]
        margin = math.inf
        if neglected < trusted:  # terms of still higher order form a geometric series
            margin = neglected / (1 - neglected) * length * length + _ROUNDING
        return Prediction(statistic, margin, numbers[size:-2])

    def error(self, other: "Anchor") -> float | None:
        """The share of its margin by which this misses at another anchor, if it reaches there."""
        predicted, solved = self.predict(other.cell, 2 * _TRUSTED), other.predict(other.cell)
        if predicted is None or solved is None or math.inf in (predicted.margin, solved.margin):
            return None
        return (abs(predicted.statistic - solved.statistic) - solved.margin) / predicted.margin

    def guess(self, cell: Cell) -> np.ndarray:
        """Parameters from which to solve a cell."""
        summary = self._summary(cell)
        if summary is None or math.isnan(summary[-2]):
            return self._parameters
        return self._parameters + self._to_step @ summary[: self._size]

    def _summary(self, cell: Cell, order: bool | None = None) -> np.ndarray | None:
        order = cell[0] <= cell[-1] if order is None else order
        if order not in self._origins:  # cross over by way of a cell where the two cuts meet
            meeting = (sum(self.cell) // 2,) * 2
            there = self._summary(meeting, not order)
            if there is None:
                return None
            self._origins[order] = (meeting, there)
        start, origin = self._origins[order]
        first, last = cell[0] - start[0], cell[-1] - start[-1]
        if not (first or last):
            return origin
        if abs(first) > self._width or abs(last) > self._width:
            distance = max(abs(first), abs(last))
            if distance > self._reach:
                return None
            self._width = min(2 * distance, self._reach)
            self._tables.clear()
        tables = self._tables.get(order) or self._tables.setdefault(order, self._tabulate(order))
        return tables[0][first] if len(cell) == 1 else tables[0][first] + tables[1][last]

    def _tabulate(self, order: bool) -> list[np.ndarray]:
        """For each cut, the summaries after moving it; a negative index moves it down."""
        data, width = self._dual.data, self._width
        start, origin = self._origins[order]
        offsets, below = _moves(len(start), width, order)
        points = (np.array(start)[:, None] + offsets).ravel()
        twice = data.basis.take(np.concatenate([points, points]), axis=1, mode="clip")
        logs, slopes = self._dual.pointwise(self._parameters, twice, below)
        before, after = slice(len(points)), slice(len(points), None)

        changes = np.empty((len(origin), len(points)))
        np.matmul(self._summarise, slopes[:, before] - slopes[:, after], out=changes[:-2])
        changes[-2] = 2 * (logs[after] - logs[before])
        changes[-1] = np.square(changes[: self._size]).sum(axis=0)
        changes *= data.counts.take(points, mode="clip")
        # Summing outwards keeps a NaN, where a weight would turn negative, from nearer cells.
        sums = changes.reshape(len(origin), len(start), 2, width).cumsum(axis=3).T
        tables = np.zeros((len(start), 2 * width + 1, len(origin))).swapaxes(0, 1)
        tables[1 : width + 1], tables[:width:-1] = sums[:, 0], sums[:, 1]
        tables[:, 0] += origin
        return [tables[:, j] for j in range(len(start))]


def _bend(model: Model, dual: Dual, point: Evaluation, whiten: np.ndarray) -> float:
    """The size of the dual's third derivatives, in standard errors.

    The dual is nearly quadratic if a step of one standard error changes two things little,
    relative to their size: any one weight, through the multipliers, and the mass beside a cut,
    through theta. The second rules in a tail that a group borrows from the others.
    """
    bend, count = 0.0, len(dual.constraints)
    of_multipliers = whiten[:count].tolist()
    of_masses = (point.hessian[:count, count:] @ whiten[count:]).tolist()
    for j, own in enumerate(dual.constraints):
        levels = [c.tau for c in dual.constraints if c.group == own.group and c is not own]
        beside = model.pooled.size * min(abs(own.tau - level) for level in (0, 1, *levels))
        weight = math.hypot(*of_multipliers[j]) * point.influence[j]
        bend = max(bend, weight, math.hypot(*of_masses[j]) / beside)
    return float(bend)


@lru_cache(maxsize=16)
def _moves(count: int, width: int, order: bool) -> tuple[np.ndarray, np.ndarray]:
    """The points that each cut passes, going up and then down, and their sides before and after.

    A point that one cut passes stays on its side of the other, which the order of the cuts gives.
    """
    offsets = np.concatenate([np.arange(width), -1 - np.arange(width)])
    below = np.empty((count, 2, count, 2 * width), dtype=bool)
    for j in range(count):
        below[:, :, j] = order == (j == 0)
        below[j, 0, j], below[j, 1, j] = offsets < 0, offsets >= 0
    return offsets, below.reshape(count, -1)
