"""Predict R_n in the cells around a solved one, with a margin for the error.

Moving a cut changes the dual only through the points that change side, so the changes in its
value D and gradient g are running sums. One Newton step with the anchor's Hessian H then predicts
the new saddle value, D - g' H^-1 g / 2, at the cost of a few additions.

That neglects the dual's third derivatives and the change in H. The margin is the size of both
with no cancellation, times a caution. Each later solve audits it, and if a real error is not well
within it, the search begins again with more caution.

This file only saves time: any cell whose prediction is too close to call gets solved.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np

from drmlib._core.binned import BINNING_ERROR, BinnedDual
from drmlib._core.model import Model
from drmlib._elrt.saddle import Saddle

Cell = tuple[int, ...]  # one cut, or two
Answer = TypeVar("Answer")

# A prediction is trusted only while the neglected terms are this small beside the kept ones.
_TRUSTED = 0.3
# An error above this share of the margin means that the dual is less smooth than the margin
# assumes, as a tiny group or wild outliers can make it.
_MISLEADING = 0.4
_CAUTIONS = (1.0, 4.0)
_LEAST_MARGIN = 1e-7
_MAX_TABLE = 2_000_000  # numbers


class MisledError(Exception):
    """An audit found that predictions miss by too much."""


def audited(search: Callable[[float], Answer]) -> Answer:
    """Run a search with the least caution that passes its audits. The last resort trusts none."""
    for caution in _CAUTIONS:
        with suppress(MisledError):
            return search(caution)
    return search(math.inf)


class Prediction(NamedTuple):
    """R_n is `statistic` give or take `margin`; the multipliers tell which way the cuts push."""

    statistic: float
    margin: float
    multipliers: list[float]


class Anchor:
    """A saddle point, exact or rough, from which to predict its neighbours.

    A cell is summed up in one vector that is additive over the points that change side: the
    whitened gradient y, the multipliers after the Newton step, R_n before it, and how far H has
    moved. In those coordinates g' H^-1 g is the first few squares of y, one for each constraint,
    less the others.
    """

    def __init__(self, model: Model, saddle: Saddle, caution: float) -> None:
        dual, point, whiten = saddle.dual, saddle.point, saddle.whiten
        self.cell: Cell = tuple(c.cut for c in dual.constraints)
        self._dual, self._parameters = dual, point.parameters
        self._count, self._size = count, size = len(self.cell), len(point.parameters)
        self._to_step = whiten.copy()
        self._to_step[:, :count] *= -1
        self._summarise = np.concatenate([whiten.T, self._to_step[:count] @ whiten.T])
        origin = np.zeros(size + count + 2)
        origin[:-2] = self._summarise @ point.gradient
        origin[size:-2] += point.parameters[:count]
        origin[-2] = 2 * (model.maximum.value - point.value)
        origin[-1] = 2 * BINNING_ERROR if isinstance(dual, BinnedDual) else 0.0

        self._bend, self._caution = _bend(model, saddle), caution
        # A rough anchor's own last step may go in a direction that bends much more, as towards an
        # outlier, so only half of what it gains is taken on trust.
        unfinished = float(origin[:size] @ origin[:size]) / 2
        self._least_margin = _LEAST_MARGIN + model.data.rounding + unfinished
        # A span is roughly two standard errors of a quantile, in cuts.
        sizes = [model.pooled.sizes[c.group] for c in dual.constraints]
        self._spans = [len(model.pooled.values) / math.sqrt(n) for n in sizes]
        self._reaches = [min(int(4 * span) + 8, _MAX_TABLE // size) for span in self._spans]
        self._widths = [min(int(span / 3.5) + 4, 64) for span in self._spans]
        # Which points lie between two cuts depends on their order, so each order has its own
        # origin and tables.
        self._origins = {self.cell[0] <= self.cell[-1]: (self.cell, origin)}
        self._tables: dict[bool, list[np.ndarray]] = {}

    def predict(self, cell: Cell, trusted: float = _TRUSTED) -> Prediction | None:
        """R_n in a cell, or None if that is out of reach."""
        summary = self._summary(cell, cell[0] <= cell[-1])
        if summary is None:
            return None
        numbers = summary.tolist()
        length = math.hypot(*numbers[: self._size])
        rising = math.hypot(*numbers[: self._count])
        statistic = numbers[-2] + 2 * rising * rising - length * length
        if math.isnan(statistic):
            return None
        neglected = self._bend * length + numbers[-1]
        margin = math.inf
        if neglected < trusted:  # terms of still higher order form a geometric series
            margin = neglected / (1 - neglected) * length * length + self._least_margin
        return Prediction(statistic, self._caution * margin, numbers[self._size : -2])

    def audit(self, other: "Anchor") -> None:
        """Raise `MisledError` if this misses by too much at another anchor that it reaches."""
        predicted, solved = self.predict(other.cell, 2 * _TRUSTED), other.predict(other.cell)
        if predicted is not None and solved is not None:
            error = abs(predicted.statistic - solved.statistic) - solved.margin
            if error > _MISLEADING * predicted.margin:
                raise MisledError

    def guess(self, cell: Cell) -> np.ndarray:
        """Parameters from which to solve a cell."""
        summary = self._summary(cell, cell[0] <= cell[-1])
        if summary is None or math.isnan(summary[-2]):
            return self._parameters
        return self._parameters + self._to_step @ summary[: self._size]

    def distance(self, cell: Cell) -> float:
        """How far away a cell is, in spans."""
        first, last = cell[0] - self.cell[0], cell[-1] - self.cell[-1]
        return math.hypot(first / self._spans[0], last / self._spans[-1])

    def _summary(self, cell: Cell, order: bool) -> np.ndarray | None:
        if order not in self._origins:  # cross over by way of a cell where the two cuts meet
            first_span, last_span = self._spans
            share = first_span / (first_span + last_span)
            meeting = (round(self.cell[0] + share * (self.cell[1] - self.cell[0])),) * 2
            there = self._summary(meeting, not order)
            if there is None:
                return None
            self._origins[order] = (meeting, there)
        start, origin = self._origins[order]
        first, last = cell[0] - start[0], cell[-1] - start[-1]
        if not (first or last):
            return origin
        if abs(first) > self._widths[0] or abs(last) > self._widths[-1]:
            distances = [abs(first), abs(last)][: self._count]
            if any(d > reach for d, reach in zip(distances, self._reaches, strict=True)):
                return None
            for j, distance in enumerate(distances):
                if distance > self._widths[j]:
                    self._widths[j] = min(2 * distance, self._reaches[j])
            self._tables.clear()
        tables = self._tables.get(order) or self._tables.setdefault(order, self._tabulate(order))
        return tables[0][first] if self._count == 1 else tables[0][first] + tables[1][last]

    def _tabulate(self, order: bool) -> list[np.ndarray]:
        """For each cut, the summaries after moving it; a negative index moves it down."""
        data = self._dual.data
        start, origin = self._origins[order]
        movers, offsets, below = _moves(tuple(self._widths), order)
        points = np.array(start)[movers] + offsets
        twice = data.basis.take(np.concatenate([points, points]), axis=1, mode="clip")
        logs, slopes = self._dual.pointwise(self._parameters, twice, below)
        before, after = slice(len(points)), slice(len(points), None)

        changes = np.empty((len(origin), len(points)))
        np.matmul(self._summarise, slopes[:, before] - slopes[:, after], out=changes[:-2])
        changes[-2] = 2 * (logs[after] - logs[before])
        changes[-1] = np.square(changes[: self._size]).sum(axis=0)
        changes *= data.counts.take(points, mode="clip")
        tables = []
        for width in self._widths:
            # Summing outwards keeps a NaN, where a weight would turn negative, from nearer cells.
            sums = changes[:, : 2 * width].reshape(-1, 2, width).cumsum(axis=2).T
            table = np.zeros((2 * width + 1, len(origin)))
            table[1 : width + 1], table[:width:-1] = sums[:, 0], sums[:, 1]
            tables.append(table)
            changes = changes[:, 2 * width :]
        tables[0] += origin
        return tables


def _bend(model: Model, saddle: Saddle) -> float:
    """The size of the dual's third derivatives, in standard errors.

    The dual is nearly quadratic if a step of one standard error changes two things little,
    relative to their size: any one weight, through the multipliers, and the mass beside a cut,
    through theta. The second rules in a tail that a group borrows from the others.
    """
    constraints, point, whiten = saddle.dual.constraints, saddle.point, saddle.whiten
    bend, count = 0.0, len(constraints)
    of_multipliers = whiten[:count].tolist()
    of_masses = (point.hessian[:count, count:] @ whiten[count:]).tolist()
    for j, own in enumerate(constraints):
        levels = [c.tau for c in constraints if c.group == own.group and c is not own]
        beside = model.pooled.size * min(abs(own.tau - level) for level in (0, 1, *levels))
        weight = math.hypot(*of_multipliers[j]) * point.influence[j]
        bend = max(bend, weight, math.hypot(*of_masses[j]) / beside)
    return float(bend)


@lru_cache(maxsize=8)
def _moves(widths: tuple[int, ...], order: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points that each cut passes, going up and then down.

    Returns which cut passes each point, the point's offset from it, and the point's side of each
    cut before and after. It stays on its side of the other cut, which their order gives.
    """
    movers = np.repeat(np.arange(len(widths)), [2 * width for width in widths])
    offsets = np.concatenate([run for w in widths for run in (np.arange(w), -1 - np.arange(w))])
    moving = movers == np.arange(len(widths))[:, None]
    other = order == (movers == 0)
    sides = [np.where(moving, below, other) for below in (offsets < 0, offsets >= 0)]
    return movers, offsets, np.concatenate(sides, axis=1)
