"""What a report is made of. The page, the PDF and the notebook are all laid out from these.

Every string here is plain text. Each layout escapes it in its own way.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Title:
    """The report's title, its author if it has one, and a line about the data."""

    text: str
    author: str | None
    byline: str


@dataclass(frozen=True)
class Heading:
    """The start of a section."""

    text: str


@dataclass(frozen=True)
class Paragraph:
    """Running text. Its style is "plain", "lead" for an answer, "note" or "citation"."""

    text: str
    style: str = "plain"


@dataclass(frozen=True)
class Caution:
    """A reason to doubt the numbers, and what to do about it."""

    finding: str
    advice: str

    def __str__(self) -> str:
        return f"{self.finding} {self.advice}"


@dataclass(frozen=True)
class Banner:
    """Something that must not be missed."""

    heading: str
    text: str


@dataclass(frozen=True)
class Table:
    """Rows of cells under a head, in parts that each have a subheading or an empty one.

    The first column holds labels, which may wrap. `strong` lists the columns to set in bold.
    """

    caption: str
    head: Sequence[str]
    parts: Sequence[tuple[str, Sequence[Sequence[str]]]]
    strong: Sequence[int] = ()


@dataclass(frozen=True)
class Facts:
    """Named values."""

    rows: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Equation:
    """A formula of our own, in the markup of each layout. It never holds a user's words."""

    text: str
    html: str
    typst: str


@dataclass(frozen=True)
class Picture:
    """A figure, with a caption that also serves those who cannot see it.

    Attributes:
        size: Its width and height in inches.
        save: Gives the bytes of a "png" or an "svg" file.
    """

    caption: str
    size: tuple[float, float]
    save: Callable[[str], bytes]


Block = Title | Heading | Paragraph | Caution | Banner | Table | Facts | Equation | Picture
