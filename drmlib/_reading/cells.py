"""What every format is turned into. Cells are Arrow strings, so work on them is vectorised."""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
Indices = NDArray[np.int64]
Floats = NDArray[np.float64]
Strings: TypeAlias = pa.Array

_PADDING = " \t\r\n\x00\x1a\u00a0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"


def strings(texts: Sequence[str]) -> Strings:
    """An Arrow array of the type that all cells have."""
    return pa.array(texts, pa.large_string())


def trim(text: Strings) -> Strings:
    """Remove the spaces and invisible characters round each cell."""
    return pc.utf8_trim(text, _PADDING)


def matches(text: Strings, pattern: str) -> Mask:
    """Which cells match a regular expression from end to end."""
    found = pc.match_substring_regex(text, f"^(?:{pattern})$")
    return np.array(found.to_numpy(zero_copy_only=False), dtype=bool)


def filled(text: Strings) -> Mask:
    """Which cells are not empty."""
    return np.asarray(pc.binary_length(text).to_numpy() > 0)


def as_text(cell: object) -> str:
    """Write a stored cell as a CSV file would hold it, losing no digit."""
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    return str(cell)


@dataclass(frozen=True)
class Cells:
    """A column. `stored` marks the cells that the file holds as numbers, not as text.

    `order` lists the labels in the order that the file gives them, if it gives one.
    """

    text: Strings
    stored: Mask
    order: tuple[str, ...] = ()

    def take(self, which: Mask | Indices) -> "Cells":
        """The chosen cells."""
        positions = np.flatnonzero(which) if which.dtype == bool else which
        return Cells(self.text.take(positions), self.stored[positions], self.order)


@dataclass(frozen=True)
class Grid:
    """A text file or a worksheet: rows of any length, with no header picked out yet.

    Row i is `cells[starts[i]:starts[i + 1]]`. The last cell is an empty one that belongs to
    no row, and stands in for the cells that a short row lacks.
    """

    cells: Cells
    starts: Indices
    how: dict[str, Any]
    caveats: tuple[str, ...] = ()
    merges: tuple[tuple[int, int, int], ...] = ()  # column, first row, last row
    quoted_starts: bool = False  # the first field of a line is in quotes, as R writes it
    bare_na: bool = False  # text is in quotes and NA is not, so NA is R's missing value

    @classmethod
    def of(cls, cells: Cells, lengths: Indices, **details: Any) -> "Grid":
        """Build a grid from its cells, row after row, and the length of each row."""
        text = pa.concat_arrays([trim(cells.text), strings([""])])
        starts = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)
        return cls(Cells(text, np.append(cells.stored, False)), starts, **details)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def row(self, index: int) -> list[str]:
        """The cells of one row."""
        return list(self.cells.text[self.starts[index] : self.starts[index + 1]].to_pylist())

    def column(self, index: int, rows: Indices) -> Cells:
        """The cells of one column in the given rows."""
        positions = self.starts[rows] + index
        return self.cells.take(
            np.where(positions < self.starts[rows + 1], positions, self.starts[-1])
        )

    def rows_with(self, cells: Mask) -> Mask:
        """Which rows hold at least one of the marked cells."""
        return np.diff(np.concatenate([[0], np.cumsum(cells, dtype=np.int32)])[self.starts]) > 0


@dataclass(frozen=True)
class Table:
    """Named columns. An unnamed column has the name "".

    `rows` are the row numbers that the user sees. `column(j)` gives a column's own cells, and
    `labels(j)` gives them as group labels: with merged cells filled and value labels applied.
    """

    names: list[str]
    rows: Indices
    column: Callable[[int], Cells]
    labels: Callable[[int], Cells]
    how: dict[str, Any]
    caveats: list[str] = field(default_factory=list)
    notes: Indices = field(default_factory=lambda: np.empty(0, np.int64))  # rows already set aside
    bare_na: bool = False
    uneven_row: int | None = None  # the first row with more or fewer fields than most

    @property
    def typed(self) -> bool:
        """Whether the format holds nothing but a table, so that no row can be a footer."""
        return self.how["format"] in ("stata", "parquet")
