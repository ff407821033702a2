"""Predict R_n in the cells around a solved one, with a margin for the error.

Moving a cut changes the dual only through the points that change side, so the changes in its
value D and gradient g are running sums. One Newton step with the anchor's Hessian H then predicts
the new saddle value, D - g' H^-1 g / 2, at the cost of a few additions.

This file only saves time. The searches solve any cell whose prediction is too close to call.
"""

import math
from typing import NamedTuple

import numpy as np

from drmlib._dual import Dual, Evaluation
from drmlib._model import Model

Cell = tuple[int, ...]  # one cut, or two

# The margin is this many times the size of the terms that the prediction leaves out.
# benchmarks/margins.py measures how much of it real errors use.
SAFETY = 1.0
# A prediction is trusted only while those terms are this small beside the ones that it keeps.
_TRUSTED = 0.4
_FLOOR = 1e-7
_MAX_TABLE = 2_000_000  # numbers


class Prediction(NamedTuple):
    """R_n is `statistic` give or take `margin`; the multipliers tell which way the cuts push."""

    statistic: float
    margin: float
    multipliers: list[float]


class Anchor:
    """An evaluation at or near a saddle point, from which to predict its neighbours."""

    def __init__(
        self,
        model: Model,
        dual: Dual,
        point: Evaluation,
        spectrum: tuple[np.ndarray, np.ndarray],
    ) -> None:
        self.cell: Cell = tuple(c.cut for c in dual.constraints)
        self._dual, self._parameters = dual, point.parameters
        count, self._size = len(self.cell), len(point.parameters)
        eigenvalues, eigenvectors = spectrum
        # In whitened coordinates y, g' H^-1 g is the last `count` squares of y less the others.
        whiten = eigenvectors / np.sqrt(np.maximum(np.abs(eigenvalues), 1e-30))
        self._to_step = -(whiten * np.sign(eigenvalues)).T
        # A summary holds y, the multipliers, R_n before the Newton step, and how far H has moved.
        self._summarise = np.hstack([whiten, whiten @ self._to_step[:, :count]])
        origin = np.zeros(self._size + count + 2)
        origin[:-2] = point.gradient @ self._summarise
        origin[self._size : -2] += point.parameters[:count]
        origin[-2] = 2 * (model.maximum.value - point.value)

        groups = [c.group for c in dual.constraints]
        # The dual's third derivatives, in standard errors, are about as large as the greatest
        # relative change in one weight when a multiplier moves by one standard error.
        errors = np.sqrt((whiten[:count] ** 2).sum(axis=1))
        self._bend = float((errors * point.influence).max())
        # About two standard errors of a quantile, in cuts.
        unit = len(model.pooled.values) / math.sqrt(model.pooled.sizes[groups].min())
        self._reach = min(int(4 * unit) + 8, _MAX_TABLE // self._size)
        self._width = min(int(unit / count) + 4, self._reach)
        self._origins = {self.cell[0] <= self.cell[-1]: (self.cell, origin)}
        self._tables: dict[bool, list[tuple[int, np.ndarray]]] = {}

    def predict(self, cell: Cell) -> Prediction | None:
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
        margin = SAFETY * neglected * length * length + _FLOOR
        return Prediction(statistic, margin if neglected < _TRUSTED else math.inf, numbers[size:-2])

    def guess(self, cell: Cell) -> np.ndarray:
        """Parameters from which to solve a cell."""
        summary = self._summary(cell)
        if summary is None or np.isnan(summary).any():
            return self._parameters
        return self._parameters + summary[: self._size] @ self._to_step

    def _summary(self, cell: Cell) -> np.ndarray | None:
        order = cell[0] <= cell[-1]
        if order not in self._origins:
            # Which points lie between two cuts depends on their order. To cross over, go by way
            # of a cell where the cuts meet.
            meeting = (sum(self.cell) // 2,) * 2
            there = self._look_up(meeting, not order)
            if there is None:
                return None
            self._origins[order] = (meeting, there)
        return self._look_up(cell, order)

    def _look_up(self, cell: Cell, order: bool) -> np.ndarray | None:
        origin = self._origins[order][0]
        distance = max(abs(cell[0] - origin[0]), abs(cell[-1] - origin[-1]))
        if distance > self._width:
            if distance > self._reach:
                return None
            self._width = min(2 * distance, self._reach)
            self._tables.clear()
        if order not in self._tables:
            self._tables[order] = self._tabulate(order)
        (first, table), (last, other) = self._tables[order][0], self._tables[order][-1]
        row = table[cell[0] - first]
        return row if len(cell) == 1 else row + other[cell[1] - last]

    def _tabulate(self, order: bool) -> list[tuple[int, np.ndarray]]:
        """For each constraint, its lowest cut in the window and a summary for every cut from it."""
        data = self._dual.data
        cell, origin = self._origins[order]
        tables = []
        for j, cut in enumerate(cell):
            low, high = max(cut - self._width, 0), min(cut + self._width, len(data.counts))
            size, basis, counts = high - low, data.basis[:, low:high], data.counts[low:high]
            # Each point twice: below cut j, then above it. It stays on its side of the other cut.
            below = np.full((len(cell), 2 * size), order == (j == 0))
            below[j, :size], below[j, size:] = True, False
            logs, slopes = self._dual.pointwise(self._parameters, np.hstack([basis, basis]), below)
            changes = np.empty((size, len(origin)))
            changes[:, :-2] = (slopes[:, size:] - slopes[:, :size]).T @ self._summarise
            changes[:, -2] = 2 * (logs[:size] - logs[size:])
            whitened = changes[:, : self._size]
            changes[:, -1] = np.einsum("ij,ij->i", whitened, whitened)
            changes *= counts[:, None]

            table, middle = np.empty((size + 1, len(origin))), cut - low
            changes[:middle, :-1] *= -1  # a cut that moves down undoes them
            table[middle] = 0
            np.cumsum(changes[middle:], axis=0, out=table[middle + 1 :])
            np.cumsum(changes[:middle][::-1], axis=0, out=table[:middle][::-1])
            tables.append((low, table + origin if j == 0 else table))
        return tables
