"""Many cells of text, kept so that a pattern is quick to try on them all.

A cell's shape is its text with the digits levelled to 1: "$3,205.50" has the shape "$1,111.11".
A million numbers have a few dozen shapes, so a pattern is tried once for each shape. The first
digit of a run is kept if it is 0 or follows a letter, since 0,125 and m3 mean something else.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, count, islice

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from drmlib._util.progress import pulse

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Floats = NDArray[np.float64]

LETTER = r"[^\W\d_²³¹¼-¾]"
BATCH = 50_000
_PADDING = " \t\r\n\x00\x1a\u00a0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
_LONGEST_SHAPE = 400  # Longer than any number, and short enough for any pattern to be quick.


def trim(cell: str) -> str:
    """Remove the spaces and invisible characters round a cell."""
    return cell.strip(_PADDING)


def _shapes(words: Iterable[str]) -> list[bytes]:
    joined = np.frombuffer(b"\xff".join(map(str.encode, words)), np.uint8)  # 0xff is not UTF-8.
    digit = (joined >= ord("0")) & (joined <= ord("9"))
    before = np.concatenate([np.zeros(1, np.uint8), joined])[:-1]
    after_letter = (before >= ord("A")) & (before <= ord("z"))
    first_zero = (joined == ord("0")) & ~np.concatenate([[False], digit])[:-1]
    levelled = np.where(digit & ~after_letter & ~first_zero, np.uint8(ord("1")), joined)
    return levelled.tobytes().split(b"\xff")


@dataclass(frozen=True, eq=False)
class Text:
    """Trimmed cells. Cell i is `words[codes[i]]`, and word j has the shape `shapes[kinds[j]]`."""

    codes: NDArray[np.int32]
    words: NDArray[np.object_]
    kinds: NDArray[np.int32]
    shapes: list[str]

    @classmethod
    def of(cls, cells: Iterable[str]) -> "Text":
        """Take the cells a batch at a time, storing a word once for each batch that has it."""
        cells = iter(cells)
        words: list[str] = []
        shapes: dict[bytes, int] = defaultdict(count().__next__)
        codes, kinds = [np.empty(0, np.int32)], [np.empty(0, np.int32)]
        while batch := list(islice(cells, BATCH)):
            positions: dict[str, int] = defaultdict(count(len(words)).__next__)
            codes.append(np.fromiter(map(positions.__getitem__, batch), np.int32))
            fresh = [word.strip(_PADDING) for word in positions]
            kinds.append(np.fromiter(map(shapes.__getitem__, _shapes(fresh)), np.int32))
            words += fresh
            pulse()
        cut = [
            shape if len(shape) <= _LONGEST_SHAPE else shape[:_LONGEST_SHAPE] + "…"
            for shape in map(bytes.decode, shapes)
        ]
        return cls(np.concatenate(codes), np.array(words, object), np.concatenate(kinds), cut)

    @classmethod
    def joined(cls, parts: Sequence["Text"]) -> "Text":
        """Lay the parts end to end."""
        first = parts[0]
        if any(part.words is not first.words for part in parts):
            return cls.of(chain.from_iterable(part.tolist() for part in parts))
        codes = np.concatenate([part.codes for part in parts])
        return cls(codes, first.words, first.kinds, first.shapes)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, position: int | np.integer) -> str:
        return str(self.words[self.codes[position]])

    def take(self, which: Mask | Indices | slice) -> "Text":
        """The chosen cells."""
        return Text(self.codes[which], self.words, self.kinds, self.shapes)

    def tolist(self) -> list[str]:
        """The cells as strings."""
        return list(self.words[self.codes].tolist())

    @cached_property
    def by_shape(self) -> tuple[NDArray[np.int32], list[str]]:
        """Each cell's position in a list of the shapes that occur, and that list."""
        kinds = self.kinds[self.codes]
        used = np.zeros(len(self.shapes), bool)
        used[kinds] = True
        positions = np.cumsum(used, dtype=np.int32) - 1
        return positions[kinds], [self.shapes[kind] for kind in np.flatnonzero(used)]

    def distinct(self) -> tuple[Indices, list[str]]:
        """Each cell's position in a list of the different cells, and that list."""
        codes, used = pd.factorize(self.codes)
        positions: dict[str, int] = defaultdict(count().__next__)
        merged = np.fromiter(map(positions.__getitem__, self.words[used]), np.intp)
        return merged[codes], list(positions)

    def matches(self, pattern: str) -> Mask:
        """Which cells' shapes match a regular expression from end to end."""
        pulse()
        kinds, shapes = self.by_shape
        return np.array(list(map(re.compile(pattern).fullmatch, shapes)), bool)[kinds]

    def filled(self) -> Mask:
        """Which cells are not empty."""
        kinds, shapes = self.by_shape
        return np.array(list(map(bool, shapes)), bool)[kinds]

    def among(self, words: Sequence[str]) -> Mask:
        """Which cells are one of these words, in any letter case."""
        outlines = "|".join(re.escape(shape.decode()) for shape in _shapes(words))
        wanted = {word.lower() for word in words}
        alike = self.matches(f"(?i){outlines}")
        alike[alike] = [cell.lower() in wanted for cell in self.take(alike).tolist()]
        return alike
