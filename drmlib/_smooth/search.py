"""The ends of intervals and the edges of regions for the smooth basis, from few solves.

Each search solves the cell that seems to decide the answer, and goes on until the surface's
bounds have settled every other. If an audit widens the margins, the search starts again, keeping
only what it solved.
"""

import math
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from drmlib._core.lattice import frontier
from drmlib._core.method import Contrast, Statistic
from drmlib._errors import ConvergenceError
from drmlib._smooth.surface import Surface

# After so many solves, a test is content to show that R_n exceeds the bound beside that number.
_DECISIVE = ((8, 100.0), (24, 30.0))  # p < 1e-22 and p < 1e-7
_PROBES = 256  # cells of a line that are judged at once
_GUESSES = 10_000  # cells times solves, beyond which the next cell is chosen from a sample
_LEADERS = 32  # the most promising cells by one anchor, which are then judged by all
_LONG = 1500  # cells of a frontier, beyond which judging all takes longer than a solve
_WINDOW = 48, 6  # the columns of a region that a solve may settle, and the rows about the edge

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
    statistic, exact = surface.solve(cell, precise=(critical, critical))
    if not exact and statistic <= critical:
        raise ConvergenceError(
            "The ELRT could not be solved near the edge of the confidence set. Use method='rank'."
        )
    return statistic <= critical


@_audited
def last_step(surface: Surface, critical: float, estimate: int) -> int:
    """The last accepted step on one axis, given the step of the estimate."""
    inner, outer = estimate, len(surface.axes[0].values)
    while outer - inner > 1:
        step = min(max(surface.reach(0, critical), inner + 1), outer - 1)
        inner, outer = (step, outer) if _accepts(surface, critical, step) else (inner, step)
        near = np.arange(max(inner + 1, step - _PROBES), min(outer, step + _PROBES))
        if len(near):
            low, _, high = surface.judge(near, latest=True)
            outer = int(near[low > critical].min(initial=outer))
            inner = int(near[(high <= critical) & (near < outer)].max(initial=inner))
    return inner


@_audited
def contrast_end(
    surface: Surface,
    critical: float,
    contrast: Contrast,
    estimate: float,
    spans: Sequence[tuple[int, int]],
) -> float:
    """The farthest accepted value of a contrast. `spans` are the steps of the two intervals."""
    first, second = surface.axes

    (left, right), (bottom, top) = spans
    columns, best = np.arange(left, right + 1), estimate

    def gains(x: Any, y: Any) -> Any:
        """How far beyond the best so far some cells take the contrast."""
        x, y = first.values[x], second.values[y]
        return first.sign * ((x / y if contrast.is_ratio else x - y) - best)

    def likeliest() -> tuple[int, int] | None:
        """The best cell that seems accepted, if it gains anything."""
        x, y = columns, np.clip(surface.edge(columns, critical), bottom, top)
        gained = gains(x, y)
        leading = np.argsort(-gained)[: min(np.count_nonzero(gained > 0), _LEADERS)]
        if len(leading):
            leading = leading[surface.judge(x[leading], y[leading]).guess <= critical]
        return (int(x[leading[0]]), int(y[leading[0]])) if len(leading) else None

    while True:
        cell = likeliest()
        if cell is None:
            x, y = frontier(first, second, contrast, best, (right, top), past=True)
            if len(x):
                low, guess, _ = surface.judge(x, y)
                x, y, guess = (part[low <= critical] for part in (x, y, guess))
            if not len(x):
                return best
            cell = _stretch(surface, x, y, guess, critical)
        if _accepts(surface, critical, *cell) and gains(*cell) > 0:
            best = float(contrast.of(first.values[cell[0]], second.values[cell[1]]))


@_audited
def least(surface: Surface, x: np.ndarray, y: np.ndarray, scale: float) -> Statistic:
    """The least R_n over the cells of a frontier. `scale` multiplies the decisive bounds."""
    if len(x) > _LONG:
        x, y = _without_tails(surface, x, y)
    best, exact, floor = math.inf, True, math.inf
    low = np.zeros(len(x))
    while len(x):
        stride = len(x) * surface.solves // _GUESSES + 1 if best < math.inf else 1
        newer, guess, _ = surface.judge(x, y, latest=stride > 1)
        low = np.maximum(low, newer)
        decisive = [scale * bound for solves, bound in _DECISIVE if surface.solves >= solves]
        enough = min([best - 1e-7, *decisive])
        floor = min(floor, low[low >= enough].min(initial=math.inf))
        x, y, low, guess = (part[low < enough] for part in (x, y, low, guess))
        if not len(x):
            break
        if stride > 1:
            guess[:] = np.inf
            guess[::stride] = surface.judge(x[::stride], y[::stride]).guess
        cell = _stretch(surface, x, y, guess, enough)
        statistic, solved = surface.solve(cell, precise=(0, enough))
        own = (x == cell[0]) & (y == cell[1])
        if own.any() and statistic < best:
            best, exact = statistic, solved
        x, y, low = x[~own], y[~own], low[~own]
    return Statistic(float(min(best, floor)), bool(exact and floor >= best - 1e-7))


def _without_tails(surface: Surface, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A frontier less its two ends, where one claim alone costs more than a cell in the middle."""
    stride = len(x) // _PROBES
    middle = stride * int(surface.judge(x[::stride], y[::stride]).guess.argmin())
    ceiling, exact = surface.solve((int(x[middle]), int(y[middle])), precise=(0, 0))
    if not exact or ceiling == math.inf:
        return x, y
    across, up = (surface.reach(axis, 1.3 * ceiling + 1) + 1 for axis in (0, 1))
    kept = np.ones(len(x), dtype=bool)
    for cell, tail in (((across, 0), x >= across), ((0, up), y >= up)):
        if tail.any() and surface.solve(cell, precise=(0, 0))[0] > ceiling + 0.01:
            kept &= ~tail
    return x[kept], y[kept]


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
    columns, (width, height) = np.arange(first, last[0] + 1), _WINDOW
    inner, outer = np.zeros(len(columns), dtype=int), np.full(len(columns), last[1] + 1)
    while len(unsettled := np.flatnonzero(outer - inner > 1)):
        near = unsettled[:width]
        k = near[len(near) // 4]  # a little ahead, so that the solve serves both ways
        column, low, high = int(columns[k]), int(inner[k]), int(outer[k])
        row = min(max(int(surface.edge(columns[k], critical)), low + 1), high - 1)
        if _accepts(surface, critical, column, row):
            inner[k] = row
        else:
            outer[k] = row
        rows = surface.edge(columns[near], critical)[:, None] + np.arange(-height, height + 1)
        rows = np.clip(rows, inner[near, None] + 1, last[1])
        verdicts = surface.judge(columns[near].repeat(rows.shape[1]), rows.ravel(), latest=True)
        floor, _, ceiling = (part.reshape(len(near), -1) for part in verdicts)
        outer[near] = np.minimum(
            outer[near], np.where(floor > critical, rows, last[1] + 1).min(axis=1)
        )
        outer = np.maximum(np.minimum.accumulate(outer), inner + 1)
        inner[near] = np.maximum(inner[near], np.where(ceiling <= critical, rows, 0).max(axis=1))
        inner = np.minimum(np.maximum.accumulate(inner[::-1])[::-1], outer - 1)
    return inner
