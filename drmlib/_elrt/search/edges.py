"""Exact ELRT intervals and regions, without solving every cell.

R_n depends on a null value only through its cut, so two quantiles span a lattice of cells. Along
any line of that lattice R_n falls and then rises, and the sign of the multiplier says on which
slope a cell stands. So only the two cells astride each end of each line need a verdict.

A verdict comes from a solve, or from a prediction that clears the critical value by enough. Each
solve also audits the predictions, since it lies beyond the cells that they settled. The worst
error that they find sets what is enough: a share of the margin, all of it, or only a solve.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from drmlib._core.dual import Constraint, Dual
from drmlib._core.model import Model
from drmlib._core.pooled import Quantile
from drmlib._elrt.saddle import fitted_parameters, lower_bound, newton, solve, spectrum
from drmlib._elrt.search.predict import MISLEADING, Anchor, Cell, Prediction
from drmlib._errors import ConvergenceError

_ROUGH = 1e-2  # the tolerance for an anchor that serves only to predict
# A region of _LONG strips or more has enough audits to begin with a _BOLD share of the margin. It
# goes over to the whole margin as soon as an error is more than a third of that share.
_LONG, _BOLD = 30, 0.15


@dataclass(frozen=True)
class Strips:
    """For each cut of one quantile, the first and last accepted cuts of the other.

    Cuts `first` to `last` cover the values from `values[first - 1]` to `values[last]`. Where no
    cell is accepted, `first` is `last + 1`, and that one observed value is all the strip holds.
    """

    cuts: np.ndarray
    first: np.ndarray
    last: np.ndarray


def accepted_cuts(model: Model, quantile: Quantile, critical: float) -> tuple[int, int]:
    """The first and last cuts at which R_n is at most `critical`, in the sense of `Strips`.

    Only four cells decide them, so predictions serve to find those and all four are solved.
    """
    rank = model.rank(quantile)
    search = _Search(model, [quantile], critical, caution=math.inf)
    start = min(max(rank, 1), len(model.pooled.values) - 1)
    dual = Dual(model.data, [Constraint(quantile.group, start, quantile.tau)])
    point = dual.at(fitted_parameters(model, 1))
    search.anchor = at_fit = Anchor(model, dual, point, spectrum(point.hessian))
    first = search.edge((), -1, rank + 1, 0, rank)
    search.anchor = at_fit
    return first, search.edge((), 1, rank, len(model.pooled.values), rank + 1)


def accepted_strips(
    model: Model, across: Quantile, along: Quantile, critical: float, cuts: Iterable[int]
) -> Strips:
    """Trace the region's two edges over some cuts of `across`, up one side and down the other.

    Each of those cuts must be accepted for `across` alone at the same critical value.
    """
    cuts = list(cuts)
    search = _Search(model, [across, along], critical, _BOLD if len(cuts) >= _LONG else 1.0)
    ends: dict[tuple[int, int], int] = {}
    clearances: dict[tuple[int, int], float] = {}

    def find(cut: int, direction: int, near: int) -> int:
        floor, ceiling = 0, len(model.pooled.values)
        if across.group == along.group:  # the higher quantile needs the higher cut
            floor, ceiling = (cut, ceiling) if along.tau > across.tau else (floor, cut)
        inner, outer = (floor, ceiling)[::direction]
        ends[cut, direction] = search.edge((cut,), direction, inner, outer, near)
        clearances[cut, direction] = search.clearance
        return ends[cut, direction]

    found = previous = model.rank(along)
    for direction in (1, -1):
        for cut in cuts[::direction]:
            previous, found = found, find(cut, direction, found + int((found - previous) / 2))
    search.audit()
    # Audits may have raised the caution. Verdicts that fall short of it are redone.
    while doubted := [key for key, cleared in clearances.items() if cleared < search.caution]:
        for key in reversed(doubted):
            find(*key, ends[key])
    first, last = ([ends[cut, direction] for cut in cuts] for direction in (-1, 1))
    return Strips(*(np.array(column, dtype=int) for column in (cuts, first, last)))


class _Search:
    """Finds edges along the last quantile's cuts, predicting from the latest anchor.

    Attributes:
        caution: By how many margins a prediction must clear the critical value. Audits raise it.
        clearance: The least by which any did, for the latest edge.
    """

    def __init__(
        self, model: Model, quantiles: Sequence[Quantile], critical: float, caution: float
    ) -> None:
        self._model, self._quantiles, self._critical = model, quantiles, critical
        self.anchor: Anchor | None = None
        self.caution, self.clearance = caution, math.inf
        self._unaudited: Cell | None = None

    def edge(self, fixed: Cell, direction: int, inner: int, outer: int, near: int) -> int:
        """The farthest cut in `direction` that is not past the region's edge.

        `inner` is known not to be past it and `outer` is known to be; `near` is a guess.
        """
        self.clearance = math.inf
        while abs(outer - inner) > 1:
            for cut, result in self._astride(fixed, direction, inner, outer, near):
                cleared = self._cleared(result)
                doubtful = cleared <= self.caution
                if doubtful:
                    result, near = self._settle((*fixed, cut), result), cut
                else:
                    self.clearance, self._unaudited = min(self.clearance, cleared), (*fixed, cut)
                if self._is_past(result, direction):
                    outer = cut
                else:
                    inner = cut
                if doubtful:
                    break  # there is a better anchor now, so predict again
        return inner

    def audit(self) -> None:
        """Solve the last cell that a bold prediction settled, if no solve has come after it."""
        cell, self._unaudited = self._unaudited, None
        if cell is not None and self.caution < 1:
            self._solve(cell)

    def _astride(
        self, fixed: Cell, direction: int, inner: int, outer: int, near: int
    ) -> list[tuple[int, Prediction | None]]:
        """The undecided cuts on either side of the predicted edge: gallop to it, then bisect."""
        low, high = (inner, outer)[::direction]
        cut, stride = min(max(near, low + 1), high - 1), direction
        sides: dict[bool, tuple[int, Prediction | None]] = {}
        while abs(outer - inner) > 1:
            result = self.anchor.predict((*fixed, cut)) if self.anchor else None
            if result is None and not sides:
                return [(cut, None)]
            past = self._is_past(result, direction)
            sides[past] = cut, result
            if past:
                outer, cut = cut, cut - stride
            else:
                inner, cut = cut, cut + stride
            stride *= 2
            if (cut - inner) * (outer - cut) <= 0:
                cut, stride = (inner + outer) // 2, 0
        return list(sides.values())

    def _is_past(self, result: Prediction | None, direction: int) -> bool:
        if result is None:
            return True
        return result.statistic > self._critical and result.multipliers[-1] * direction > 0

    def _cleared(self, result: Prediction | None) -> float:
        """By how many margins a result clears the critical value."""
        return abs(result.statistic - self._critical) / result.margin if result else 0.0

    def _settle(self, cell: Cell, doubtful: Prediction | None) -> Prediction | None:
        """A result that is certain of its side of the critical value."""
        ahead = self._anchor_beyond(cell) if doubtful and self.caution < math.inf else None
        if ahead is not None:
            self._move_to(ahead)
            doubtful = ahead.predict(cell)
        cleared = self._cleared(doubtful)
        if cleared > self.caution:
            self.clearance = min(self.clearance, cleared)
        else:
            doubtful = self._solve(cell)
        self.anchor = ahead or self.anchor
        return doubtful

    def _move_to(self, anchor: Anchor) -> None:
        """Audit the old anchor at the new one's cell, and replace it."""
        error = self.anchor.error(anchor) if self.anchor else None
        if error is None:
            self.audit()
        elif error > _BOLD / 3:
            self.caution = math.inf if error > MISLEADING else max(self.caution, 1)
        self.anchor, self._unaudited = anchor, None

    def _anchor_beyond(self, cell: Cell) -> Anchor | None:
        """An anchor half as far again along a region's edge serves this cell and those to come."""
        assert self.anchor is not None
        beyond = tuple(b + int((b - a) / 2) for a, b in zip(self.anchor.cell, cell, strict=True))
        same_order = (beyond[0] - beyond[1]) * (cell[0] - cell[1]) > 0
        within = min(beyond) > 0 and max(beyond) < len(self._model.pooled.values)
        if beyond == cell or not (same_order and within):
            return None
        dual = Dual(self._model.data, self._constraints(beyond))
        saddle = newton(self._model, dual, self.anchor.guess(beyond), _ROUGH)
        return Anchor(self._model, dual, saddle.point, saddle.spectrum) if saddle else None

    def _constraints(self, cell: Cell) -> list[Constraint]:
        return [Constraint(q.group, k, q.tau) for q, k in zip(self._quantiles, cell, strict=True)]

    def _solve(self, cell: Cell) -> Prediction | None:
        """Solve a cell, and make it the anchor."""
        model, constraints = self._model, self._constraints(cell)
        guess = self.anchor.guess(cell) if self.anchor else None
        saddle = solve(model, constraints, guess, ceiling=2 * self._critical + 10)
        if saddle is not None and saddle.converged:
            anchor = Anchor(model, saddle.dual, saddle.point, saddle.spectrum)
            self._move_to(anchor)
            return anchor.predict(cell)
        # A lower bound above the critical value rejects the cell as well. It lies on the side
        # where the last constraint would have to push, were the others alone in force.
        *others, last = constraints
        rest = solve(model, others) if others else None
        if lower_bound(model, constraints, saddle) <= self._critical or (others and rest is None):
            raise ConvergenceError(
                "The ELRT could not be solved near the edge of the confidence set. Choose a "
                "smaller basis or a less extreme tau, or use basis='smooth' or method='wald'."
            )
        mass = (rest.distributions if rest else model).cumulative(last.group)[last.cut]
        return Prediction(math.inf, 1.0, [mass - last.tau])
