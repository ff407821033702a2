"""The ends of intervals and the edges of regions for the smooth basis, from few solves.

Each search solves the cell that seems to decide the answer, and goes on until the surface's
bounds have settled every other. If an audit widens the margins, the search starts again, keeping
only what it solved.
"""

import math
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar

import numpy as np

from drmlib._core.lattice import frontier
from drmlib._core.method import Contrast, Statistic
from drmlib._errors import ConvergenceError
from drmlib._smooth.surface import Surface

# After so many solves, a test is content to show that R_n exceeds the bound beside that number.
_DECISIVE = ((8, 100.0), (24, 30.0))  # p < 1e-22 and p < 1e-7
_PROBES = 256  # cells of a line that are judged at once
_WINDOW = 48  # cells each way that a solve on a region's edge may settle

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


def _audited(
    search: Callable[Concatenate[Surface, Arguments], Answer],
) -> Callable[Concatenate[Surface, Arguments], Answer]:
    @wraps(search)
    def repeated(surface: Surface, /, *args: Arguments.args, **options: Arguments.kwargs) -> Answer:
        while True:
            caution, answer = surface.caution, search(surface, *args, **options)
            if surface.caution == caution:
                return answer

    return repeated


def _accepts(surface: Surface, critical: float, *cell: int) -> bool:
    statistic, exact = surface.solve(*cell)
    if not exact and statistic <= critical:
        raise ConvergenceError(
            "The ELRT could not be solved near the edge of the confidence set. Use method='rank'."
        )
    return statistic <= critical


def _probes(inner: int, outer: int) -> np.ndarray:
    """Steps strictly between two: all of them, or an even spread."""
    return np.arange(inner + 1, outer, (outer - inner) // _PROBES + 1)


def _predicted_edge(
    surface: Surface, critical: float, fixed: Sequence[int], inner: int, outer: int
) -> int:
    """The last step of the last axis that seems accepted, or `inner` if none does."""
    while outer - inner > 1:
        steps = _probes(inner, outer)
        guess = surface.judge(*(np.full(len(steps), step) for step in fixed), steps).guess
        accepted = int(np.append(guess > critical, True).argmax())
        inner, outer = np.r_[inner, steps, outer][accepted : accepted + 2].tolist()
    return inner


@_audited
def last_step(surface: Surface, critical: float, estimate: int) -> int:
    """The last accepted step on one axis, given the step of the estimate."""
    inner, outer = estimate, len(surface.axes[0].values)
    while outer - inner > 1:
        step = max(_predicted_edge(surface, critical, (), inner, outer), inner + 1)
        inner, outer = (step, outer) if _accepts(surface, critical, step) else (inner, step)
        near = np.arange(max(inner + 1, step - _PROBES), min(outer, step + _PROBES))
        if len(near):
            low, _, high = surface.judge(near, latest=True)
            outer = int(near[low > critical].min(initial=outer))
            inner = int(near[(high <= critical) & (near < outer)].max(initial=inner))
    return inner


@_audited
def contrast_end(
    surface: Surface, critical: float, contrast: Contrast, estimate: float, last: Sequence[int]
) -> float:
    """The farthest accepted value of a contrast. Beyond the `last` steps nothing is accepted."""
    first, second = surface.axes

    def value(x: int, y: int) -> float:
        return float(contrast.of(first.values[x], second.values[y]))

    def open_cells(limit: float) -> tuple[np.ndarray, ...]:
        x, y = frontier(first, second, contrast, limit, last, past=True)
        if not len(x):
            return x, y, x
        low, guess, _ = surface.judge(x, y)
        return x[low <= critical], y[low <= critical], guess[low <= critical]

    best = estimate
    while True:
        x, y, guess = open_cells(best)
        if not len(x):
            return best
        cell = _stretch(surface, x, y, guess, critical) if guess.min() > critical else None
        while len(x) and guess.min() <= critical:  # climb to the best cell that seems accepted
            column, row = int(x[guess.argmin()]), int(y[guess.argmin()])
            cell = column, _predicted_edge(surface, critical, [column], row, last[1] + 1)
            x, y, guess = open_cells(value(*cell))
        assert cell is not None
        if _accepts(surface, critical, *cell) and first.sign * (value(*cell) - best) > 0:
            best = value(*cell)


@_audited
def least(surface: Surface, x: np.ndarray, y: np.ndarray, scale: float) -> Statistic:
    """The least R_n over the cells of a frontier. `scale` multiplies the decisive bounds."""
    best, exact, floor = math.inf, True, math.inf
    while len(x):
        low, guess, _ = surface.judge(x, y)
        decisive = [scale * bound for solves, bound in _DECISIVE if surface.solves >= solves]
        enough = min([best - 1e-7, *decisive])
        floor = min(floor, low[low >= enough].min(initial=math.inf))
        x, y, guess = (part[low < enough] for part in (x, y, guess))
        if not len(x):
            break
        cell = _stretch(surface, x, y, guess, enough)
        statistic, solved = surface.solve(*cell)
        own = (x == cell[0]) & (y == cell[1])
        if own.any() and statistic < best:
            best, exact = statistic, solved
        x, y = x[~own], y[~own]
    return Statistic(float(min(best, floor)), bool(exact and floor >= best - 1e-7))


def _stretch(
    surface: Surface, x: np.ndarray, y: np.ndarray, guess: np.ndarray, limit: float
) -> tuple[int, int]:
    """The cell to solve next: the likeliest, or one that may rule out a whole stretch around it.

    The claims that a stretch of a frontier has in common are a cell too, with a lower R_n.
    """
    middle = int(guess.argmin())
    if guess[middle] <= limit or len(x) == 1:
        return int(x[middle]), int(y[middle])
    # The two sides have their own widths, since one may soon come to a gap of settled cells.
    widths = np.append(0, 2 ** np.arange(len(x).bit_length() + 1))
    starts = np.maximum(middle - widths, 0).repeat(len(widths))
    stops = np.tile(np.minimum(middle + widths, len(x) - 1), len(widths))
    _, relaxed, high = surface.judge(x[starts], y[stops])
    clear = (relaxed > limit + 0.3 * min(guess[middle] - limit, limit)) & (high > limit)
    widest = int(((stops - starts) * clear).argmax())
    return int(x[starts[widest]]), int(y[stops[widest]])


@_audited
def staircase(surface: Surface, critical: float, first: int, last: Sequence[int]) -> np.ndarray:
    """For each step of one axis from `first` to its last, the last accepted step of the other."""
    columns = np.arange(first, last[0] + 1)
    inner, outer = np.zeros(len(columns), dtype=int), np.full(len(columns), last[1] + 1)
    while len(unsettled := np.flatnonzero(outer - inner > 1)):
        near = unsettled[:_WINDOW]
        k = near[len(near) // 4]  # a little ahead, so that the solve serves both ways
        column, low, high = int(columns[k]), int(inner[k]), int(outer[k])
        row = max(_predicted_edge(surface, critical, [column], low, high), low + 1)
        if _accepts(surface, critical, column, row):
            inner[k] = row
        else:
            outer[k] = row
        rows = np.arange(max(row - _WINDOW, 1), min(row + _WINDOW, last[1] + 1))
        verdicts = surface.judge(
            columns[near].repeat(len(rows)), np.tile(rows, len(near)), latest=True
        )
        floor, _, ceiling = (part.reshape(len(near), -1) for part in verdicts)
        outer[near] = np.minimum(
            outer[near], np.where(floor > critical, rows, last[1] + 1).min(axis=1)
        )
        outer = np.maximum(np.minimum.accumulate(outer), inner + 1)
        inner[near] = np.maximum(inner[near], np.where(ceiling <= critical, rows, 0).max(axis=1))
        inner = np.minimum(np.maximum.accumulate(inner[::-1])[::-1], outer - 1)
    return inner
