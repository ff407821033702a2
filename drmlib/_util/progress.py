"""One progress bar for all long work.

Work nests: a table holds intervals, and an interval holds passes over the data. Only the outermost
bar shows, and the work inside it calls `pulse`, which keeps that bar's clock running.
"""

import sys
from contextvars import ContextVar
from time import monotonic
from typing import Any, Self

_DELAY = 2.0  # seconds

_outermost: "ContextVar[Progress | None]" = ContextVar("progress", default=None)


class Progress:
    """A context that counts work. It costs next to nothing until it is time to draw."""

    def __init__(self, total: int | None, unit: str, show: bool | None, label: str = "") -> None:
        self._total, self._unit, self._show, self._label = total, unit, show, label
        self._done = 0
        self._bar: Any = None

    def __enter__(self) -> Self:
        self._due = monotonic() + (0 if self._show else _DELAY)
        outer = _outermost.get()
        self._token = _outermost.set(outer if outer and self._show is None else self)
        if self._show:
            self._draw()
        return self

    def __exit__(self, *_: object) -> None:
        _outermost.reset(self._token)
        if self._bar is not None:
            self._bar.close()

    def update(self, count: int = 1) -> None:
        """Record that `count` more units are done."""
        self._done += count
        pulse()

    def _pulse(self) -> None:
        if self._total is None:
            self._done += 1
        if self._show is not False and monotonic() >= self._due:
            self._draw()

    def _draw(self) -> None:
        if self._bar is None:
            in_notebook = "ipykernel" in sys.modules
            if in_notebook:
                from tqdm.auto import tqdm
            else:
                from tqdm import tqdm  # type: ignore[assignment,unused-ignore]
            self._bar = tqdm(
                desc=self._label,
                total=self._total,
                initial=self._done,
                unit=f" {self._unit}",
                leave=False,
                miniters=0,
                disable=False if in_notebook or self._show else None,  # None: only in a terminal
            )
        self._bar.update(self._done - self._bar.n)


def progress_bar(total: int, unit: str, show: bool | None = None) -> Progress:
    """A bar that leaves nothing behind, to be used in a `with` statement.

    With `show=None` it appears in a terminal or a notebook once the work has taken two seconds,
    unless it is inside another bar. `show=False` hides the bars inside it too.
    """
    return Progress(total, unit, show)


def working(label: str) -> Progress:
    """Like `progress_bar`, for work whose length is not known. It counts the pulses."""
    return Progress(None, "steps", None, label)


def pulse() -> None:
    """Tell the outermost bar, if there is one, that the work goes on."""
    outermost = _outermost.get()
    if outermost is not None:
        outermost._pulse()
