"""R_n over a lattice of one-sided claims: solved in a few cells, and bounded in all the others.

Two things bound it. First, R_n never falls as a claim moves outwards. Second, near a solved cell

    R_n = R_0 - mu' S mu + max over nu >= 0 of (2 nu' (c + S mu) - nu' S nu),

where c is how far the solved distributions miss the new claims, and S its covariance. c is summed
so that the first-order change is exact, with a correction for the points that both cuts pass. The
error has two parts. One is a share of the second-order term. The other is the variance of mu c,
which the formula takes as known. Every solve audits the margin, which widens if an error nears it.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from drmlib._core.lattice import Axis, Side, contradict
from drmlib._smooth.bins import holding
from drmlib._smooth.constrained import ROUGH, Problem, Solution, solve
from drmlib._smooth.model import SmoothModel

_CAUTION = 2.0  # the margin, in units of the second-order term times the relative change in mass
_AUDIT = 0.5  # an error above this share of the margin doubles the caution
_TRUSTED = 3.0  # no prediction counts once the margin is this many times the second-order term
_FARTHEST = 0.5  # nor once the mass beside a cut has changed by this share
_PRECISION = math.sqrt(ROUGH)  # of a solved cell's slope, in standard errors


class Verdicts(NamedTuple):
    """R_n lies between `low` and `high`, and is probably near `guess`."""

    low: np.ndarray
    guess: np.ndarray
    high: np.ndarray


class _Anchor:
    """A solution, in the form that predictions need."""

    def __init__(self, model: SmoothModel, solution: Solution) -> None:
        self.solution = solution
        fitted = solution.distributions
        self.positions = model.positions[fitted.edges]
        counts = np.maximum(np.diff(self.positions), 1e-300)
        self.misses: list[np.ndarray] = []  # c at each edge, for each claim
        bend, scales, offsets, doubts, changes = 0.0, [], [], [], []
        shifts = np.abs(solution.covariance @ solution.multipliers)  # of the logits, from the fit
        for side, push, shift in zip(solution.sides, solution.multipliers, shifts, strict=True):
            masses, variance = fitted.table[side.group], side.tau * (1 - side.tau)
            split = int(fitted.edges.searchsorted(side.cut))
            passing = masses / variance
            passing[:split] *= -1
            change = side.sign * push * passing / counts  # in 1 / weight, as a point changes side
            if push > 0:
                passing = counts * _log1p(change) / push
                changes.append(change)
            doubts.append(push**2 * _density_variance(model, side) if push > 0 else 0.0)
            running = np.append(0, np.cumsum(np.abs(passing)))
            cumulative = np.cumsum(masses)
            offsets.append(side.sign * (cumulative[split - 1] - side.tau) / variance)
            self.misses.append(side.sign * (running - running[split]) + offsets[-1])

            levels = [s.tau for s in solution.sides if s.group == side.group and s is not side]
            room = min(abs(side.tau - level) for level in (0, 1, *levels))
            scales.append(variance / room)
            if push > 0:
                close = cumulative.searchsorted([side.tau - room / 2, side.tau + room / 2])
                moved = abs(model.cumulative(side.group)[side.cut] - side.tau) / room
                bend += max(moved, shift, np.abs(change[close[0] : close[1] + 1]).max())

        self.overlap = None  # what the points below each edge add to R_n, if both cuts pass them
        if len(changes) == 2:
            each = _log1p(changes[0] + changes[1]) - _log1p(changes[0]) - _log1p(changes[1])
            self.overlap = np.append(0, np.cumsum(2 * counts * each))
        self.starts = [model.positions[side.cut] for side in solution.sides]

        spare = [0.0] * (2 - len(scales))  # a lone claim gets a second that never binds
        first, second = solution.covariance[0, 0], solution.covariance[-1, -1]
        shared = 0.0 if spare else solution.covariance[0, 1]
        self.numbers = [
            *(solution.statistic, bend, first, shared, second),
            *(*solution.multipliers, *spare, *scales, *spare, *np.abs(offsets), *spare),
            *(*doubts, *spare),
        ]


def _log1p(change: np.ndarray) -> np.ndarray:
    return np.log1p(np.maximum(change, -1 + 1e-9))


def _density_variance(model: SmoothModel, side: Side) -> float:
    """Roughly the variance of a group's log density ratio beside a cut."""
    basis, masses = model.data.basis, model.maximum.masses[side.group]
    beside = basis[:, holding(model.bins.edges, np.array([side.cut - 1, side.cut]))]
    return float(model.curvature.variances(side.group, beside - (basis @ masses)[:, None]).max())


class Surface:
    """R_n for claims on one axis or two.

    Attributes:
        caution: Rises when an audit finds an error that is too near its margin.
        solves: How many cells have been solved.
    """

    def __init__(self, model: SmoothModel, axes: Sequence[Axis]) -> None:
        self._model, self.axes = model, axes
        self.caution, self.solves = _CAUTION, 0
        # Each solve bounds R_n from below beyond some steps, and from above within others.
        self._facts: list[list[float]] = []
        last = len(model.pooled.values) - 1
        sides = [
            axis.side(0)._replace(cut=min(max(model.rank(axis.quantile), 1), last)) for axis in axes
        ]
        self._anchors = [_Anchor(model, Problem(model, sides).at_fit()[0])]

    def judge(self, *steps: np.ndarray, latest: bool = False) -> Verdicts:
        """What is known of some cells, from every solve or, more quickly, from the latest."""
        anchors = self._anchors[-1:] if latest else self._anchors
        guesses, margins = self._predict(anchors, steps)
        guess = guesses[margins.argmin(axis=0), np.arange(len(steps[0]))]
        margins[margins > 1e9] = np.inf
        low, high = (guesses - margins).max(axis=0), (guesses + margins).min(axis=0)
        if self._facts:
            facts = np.array(self._facts[-1:] if latest else self._facts).T[:, :, None]
            x, y = steps[0], steps[-1]
            floor = np.where((x >= facts[1]) & (y >= facts[2]), facts[0], 0).max(axis=0)
            ceiling = np.where((x <= facts[3]) & (y <= facts[4]), facts[0], np.inf).min(axis=0)
            low, high = (np.maximum(np.minimum(bound, ceiling), floor) for bound in (low, high))
        if len(steps) == 2:
            impossible = contradict(*self.axes, *steps)
            low[impossible] = high[impossible] = np.inf
        return Verdicts(low, np.clip(guess, low, high), high)

    def reach(self, axis: int, limit: float) -> int:
        """The last step at which one claim alone seems to keep R_n within a limit."""
        anchor = self._anchors[-1]
        pulls, spare = self._room(limit)
        furthest = math.sqrt(spare * anchor.solution.covariance[axis, axis])
        return int(self._step(axis, furthest - pulls[axis]))

    def edge(self, columns: np.ndarray, limit: float) -> np.ndarray:
        """For steps of the first axis, the last step of the second that seems within a limit.

        This solves the formula for the second claim's miss. It is a guide, and settles nothing.
        """
        anchor, (first, second) = self._anchors[-1], self.axes
        (s11, s12), (_, s22) = anchor.solution.covariance.tolist()
        pulls, spare = self._room(limit)
        positions = self._model.positions[first.side(columns).cut]
        b1 = np.interp(positions, anchor.positions, anchor.misses[0]) + pulls[0]
        b1 = np.maximum(b1, s12 * math.sqrt(spare / s22))  # short of that, it does not bind
        left = (spare - b1 * b1 / s11) * max(s22 - s12 * s12 / s11, 0)
        rows = self._step(1, s12 / s11 * b1 + np.sqrt(np.maximum(left, 0)) - pulls[1])
        meeting = len(second.values) - 1 - columns
        return np.where(
            left < 0, 0, np.where(contradict(first, second, columns, rows), meeting, rows)
        )

    def _room(self, limit: float) -> tuple[np.ndarray, float]:
        """S mu at the latest anchor, and how large the formula's maximum may be."""
        solution = self._anchors[-1].solution
        pulls = solution.covariance @ solution.multipliers
        return pulls, max(limit - solution.statistic + pulls @ solution.multipliers, 0.0)

    def _step(self, axis: int, misses: Any) -> Any:
        """The last step whose claim the latest anchor misses by no more than this."""
        anchor, positions, sign = self._anchors[-1], self._model.positions, self.axes[axis].sign
        position = np.interp(sign * misses, sign * anchor.misses[axis], anchor.positions)
        if sign > 0:
            return positions[1:-1].searchsorted(position, "right")
        return len(positions) - 2 - positions[1:-1].searchsorted(position)

    def solve(self, cell: Sequence[int], precise: tuple[float, float]) -> tuple[float, bool]:
        """R_n in a cell, and whether it is exact. If not, it is a lower bound.

        Outside the range `precise`, it has only five decimal places.
        """
        self.solves += 1
        if len(cell) == 2 and contradict(*self.axes, *cell):
            return math.inf, True
        made = [j for j, step in enumerate(cell) if step > 0]
        sides = tuple(self.axes[j].side(cell[j]) for j in made)
        guesses, margins = self._predict(self._anchors, [np.array([step]) for step in cell])
        nearest = self._anchors[int(margins.argmin())].solution
        solution = solve(self._model, sides, nearest, precise) if made else None
        statistic = solution.statistic if solution else 0.0
        exact = not made or (solution is not None and solution.sides == sides)
        beyond = [0] * len(cell)
        for j, push in zip(made, solution.multipliers if solution else (), strict=False):
            beyond[j] = cell[j] if push > 0 else 0
        within = cell if exact else (-1,)
        self._facts.append([statistic, beyond[0], beyond[-1], within[0], within[-1]])
        if solution and exact:
            self._audit(float((np.abs(guesses - statistic) / margins).max()))
            if len(made) == len(cell):
                self._anchors.append(_Anchor(self._model, solution))
        return statistic, exact

    def _audit(self, error: float) -> None:
        if error > _AUDIT:
            self.caution *= 2 * error / _AUDIT

    def _predict(
        self, anchors: Sequence[_Anchor], steps: Sequence[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """R_n and a margin for its error, with a row for each anchor and a column for each cell.

        A margin that cannot be trusted is huge, and is still least for the nearest anchor.
        """
        claims = zip(self.axes, steps, strict=True)
        positions = [self._model.positions[axis.side(step).cut] for axis, step in claims]
        misses = [
            np.array([np.interp(there, a.positions, a.misses[j]) for a in anchors])
            for j, there in enumerate(positions)
        ]
        c1, c2 = misses if len(misses) == 2 else (misses[0], -1.0)
        numbers = np.array([anchor.numbers for anchor in anchors]).T[:, :, None]
        solved, bend, s11, s12, s22, mu1, mu2, *rest = numbers
        scale1, scale2, offset1, offset2, doubt1, doubt2 = rest

        # The new multipliers: both claims bind, or else the one that costs more.
        pull1, pull2 = s11 * mu1 + s12 * mu2, s12 * mu1 + s22 * mu2
        b1, b2 = c1 + pull1, c2 + pull2
        free = np.maximum(1 - s12 * s12 / (s11 * s22), 1e-9)
        both1, both2 = (b1 - s12 / s22 * b2) / (s11 * free), (b2 - s12 / s11 * b1) / (s22 * free)
        only1, only2 = np.maximum(b1, 0) / s11, np.maximum(b2, 0) / s22
        together, first = np.minimum(both1, both2) > 0, only1 * b1 > only2 * b2
        nu1 = np.where(together, both1, np.where(first, only1, 0))
        nu2 = np.where(together, both2, np.where(first, 0, only2))
        guesses = (solved - mu1 * pull1 - mu2 * pull2) + nu1 * b1 + nu2 * b2
        if len(steps) == 2:
            _add_overlaps(guesses, anchors, np.array(positions))

        second_order = s11 * (nu1 - mu1) ** 2 + s22 * (nu2 - mu2) ** 2
        moved1 = np.where(nu1 + mu1 > 0, scale1 * (np.abs(c1) + offset1), 0)
        moved2 = np.where(nu2 + mu2 > 0, scale2 * (np.abs(c2) + offset2), 0)
        share = (self.caution / free) * (bend + moved1 + moved2)
        margins = share * second_order + self.caution * (doubt1 * c1 * c1 + doubt2 * c2 * c2)
        margins += _PRECISION * (np.sqrt(second_order) + 0.01)
        trusted = (share < _TRUSTED) & (moved1 + moved2 < _FARTHEST)
        return guesses, np.where(trusted, margins, 1e12 * (1 + second_order))


def _add_overlaps(guesses: np.ndarray, anchors: Sequence[_Anchor], positions: np.ndarray) -> None:
    """Correct the guesses for the points that both cuts pass on their way from each anchor."""
    starts = np.array([anchor.starts for anchor in anchors])[:, :, None]
    lower = np.minimum(starts, positions).max(axis=1)
    upper = np.maximum(starts, positions).min(axis=1)
    for k in np.flatnonzero((lower < upper).any(axis=1)):
        anchor = anchors[k]
        if anchor.overlap is not None:
            ends = [lower[k], np.maximum(lower[k], upper[k])]
            before, after = np.interp(ends, anchor.positions, anchor.overlap)
            guesses[k] += after - before
