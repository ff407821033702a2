"""The least R_n on a line xi_1 - xi_2 = delta, or xi_1 / xi_2 = delta.

R_n is rough along such a line, so no descent finds its minimum. This is a branch and bound over
the points where the line meets an observed value; R_n between two of them is no less than at
either. The bound for a stretch of the line is R_n for the box around it, which is a hypothesis of
the same form as a tied null value.
"""

import heapq
import math
from itertools import product

import numpy as np

from drmlib._core.method import Contrast, Statistic
from drmlib._core.model import Model
from drmlib._core.pooled import ROUNDING, Pooled, Quantile
from drmlib._elrt.profile import Bracket, Profile, profile
from drmlib._elrt.search.predict import MISLEADING, Anchor, Cell

# The search gives up and reports a lower bound once the p-value underflows, or once it is below
# 1e-22 and many boxes have been solved, or once the solver has stalled several times.
_UNDERFLOW = 1500.0
_DECISIVE, _PATIENCE = 100.0, 80
_STALLS = 6


def least_on_line(
    model: Model, first: Quantile, second: Quantile, contrast: Contrast, null: float
) -> Statistic:
    """The profile statistic for a difference or a ratio of two quantiles."""
    crossings = _crossings(model.pooled, contrast, null)
    patience = _PATIENCE
    if first.group == second.group:
        lower, upper = (0, 3) if first.tau < second.tau else (2, 1)
        crossings = crossings[crossings[:, lower] < crossings[:, upper]]  # the rest contradict
        if null == float(contrast.is_ratio):
            patience = 0  # the two coincide only on a huge atom, which is about as bad anywhere
    if not len(crossings):
        reason = "No pair of quantiles within the pooled data has this null value."
        return Statistic(math.inf, notes=(reason,))

    bounds = _Bounds(model)
    # Stretches by lower bound. A crossing with its `Profile` has been solved.
    queue: list[tuple[float, int, int, Profile | None]] = [(0.0, 0, len(crossings) - 1, None)]
    stalls = 0
    while True:
        if bounds.misled and bounds.trusting:  # begin again, and solve every box
            queue, bounds.trusting = [(0.0, 0, len(crossings) - 1, None)], False
        bound, start, stop, solved = heapq.heappop(queue)
        if solved is not None:
            return Statistic(bound, solved.converged)
        limit = _DECISIVE if bounds.solves > patience else _UNDERFLOW
        if bound > limit or stalls >= _STALLS:
            return Statistic(bound, converged=False)
        low, high = crossings[start].tolist(), crossings[stop].tolist()
        box = [Bracket(*first, low[0], high[1]), Bracket(*second, low[2], high[3])]
        predicted = bounds.predict(box)
        if start == stop:
            if queue and predicted is not None and predicted > max(bound, queue[0][0]):
                heapq.heappush(queue, (predicted, start, stop, None))
                continue
            solved = bounds.solve(box)
            stalls += not solved.converged
            least = solved.statistic if solved.converged else max(solved.statistic, bound)
            heapq.heappush(queue, (least, start, stop, solved))
            continue
        if predicted is None:
            ceiling = 2 * bound + 20
            relaxed = bounds.solve(box, ceiling)
            stalls += not relaxed.converged and relaxed.statistic < ceiling
            predicted = relaxed.statistic
        middle = (start + stop) // 2
        for part in ((start, middle), (middle + 1, stop)):
            heapq.heappush(queue, (max(bound, predicted), *part, None))


def _crossings(pooled: Pooled, contrast: Contrast, null: float) -> np.ndarray:
    """The cuts around xi_1 and around xi_2 wherever either is observed, in order along the line."""
    values = pooled.values[pooled.values > 0] if contrast.is_ratio else pooled.values
    first = np.concatenate([values, contrast.first_given(values, null)])
    second = np.concatenate([contrast.second_given(values, null), values])
    slack = None if contrast.is_ratio else ROUNDING * np.maximum(np.abs(first), np.abs(second))
    cuts = np.column_stack([*pooled.cuts_around(first, slack), *pooled.cuts_around(second, slack)])
    cuts = cuts[(cuts[:, 1::2] > 0).all(axis=1) & (cuts[:, ::2] < len(pooled.values)).all(axis=1)]
    return cuts[np.unique(cuts.sum(axis=1), return_index=True)[1]]


class _Bounds:
    """R_n for boxes: solved, or bounded from below by a prediction from the nearest solve."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._anchors: list[Anchor] = []
        self.solves, self.trusting, self.misled = 0, True, False

    def predict(self, box: list[Bracket]) -> float | None:
        """A lower bound, or None if the box is too far from any anchor to trust one."""
        corner = self._binding_corner(box) if self.trusting else None
        return None if corner is None else corner[0]

    def solve(self, box: list[Bracket], ceiling: float = math.inf) -> Profile:
        corner = self._binding_corner(box)
        guess = None if corner is None else (corner[1], corner[2].guess(corner[1]))
        result = profile(self._model, box, guess=guess, ceiling=ceiling)
        self.solves += 1
        saddle = result.saddle
        if saddle is not None and result.converged and len(result.binding) == 2:
            anchor = Anchor(self._model, saddle.dual, saddle.point, saddle.spectrum)
            self._anchors.append(anchor)
            if corner is not None:
                self.misled |= (corner[2].error(anchor) or 0) > MISLEADING
        return result

    def _binding_corner(self, box: list[Bracket]) -> tuple[float, Cell, Anchor] | None:
        """The corner at which both sides push into the box: R_n is least there."""
        if not self._anchors:
            return None
        a, b = box
        for cell in product({a.left, a.right}, {b.left, b.right}):
            if a.group == b.group and (cell[0] - cell[1]) * (a.tau - b.tau) <= 0:
                continue
            if min(cell) == 0 or max(cell) == len(self._model.pooled.values):
                continue
            anchor = min(self._anchors, key=lambda anchor: math.dist(anchor.cell, cell))
            found = anchor.predict(cell)
            if found is None or found.margin > 1:
                continue
            sides = zip(box, cell, found.multipliers, strict=True)
            if all(cut == (side.left if push > 0 else side.right) for side, cut, push in sides):
                return found.statistic - found.margin, cell, anchor
        return None
