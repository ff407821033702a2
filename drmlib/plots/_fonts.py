"""Find installed fonts for the letters that a figure's own font lacks."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import TypeVar

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

Drawn = TypeVar("Drawn", bound=Artist)


def with_fonts(drawn: Drawn) -> Drawn:
    """Give each text in a figure or axes the fonts that its letters need, after its own."""
    for text in drawn.findobj(Text):
        if letters := _missing_letters(text):
            text.set_fontfamily([*text.get_fontfamily(), *_families_for(letters)])
    return drawn


def lacks_letters(drawn: Artist) -> bool:
    """Whether some letter will show as a box."""
    return any(map(_missing_letters, drawn.findobj(Text)))


def _missing_letters(text: Text) -> frozenset[int]:
    """The code points of a text that none of its fonts has."""
    words = text.get_text()
    if words.isascii():
        return frozenset()
    letters = frozenset(ord(letter) for letter in words if letter.isprintable())
    wanted = text.get_fontproperties().copy()
    for family in text.get_fontfamily():
        wanted.set_family(family)
        letters -= _letters_in(font_manager.findfont(wanted))
    return letters


@cache
def _families_for(letters: frozenset[int]) -> tuple[str, ...]:
    """Families that between them have as many of the letters as can be had."""
    families = []
    for font in _installed():
        if letters & _letters_in(font.fname):
            # Matplotlib picks a family's file by its name, and that file's letters are what count.
            file = font_manager.findfont(font_manager.FontProperties(family=[font.name]))
            if letters & _letters_in(file):
                families.append(font.name)
                letters -= _letters_in(file)
        if not letters:
            break
    return tuple(families)


def _installed() -> Iterator[font_manager.FontEntry]:
    """A font of each family, the plainest first, in an order that depends only on what is there."""
    _list_new_fonts()
    fonts = sorted(
        font_manager.fontManager.ttflist,
        key=lambda font: (
            font.style != "normal",
            font.weight not in (400, "normal"),
            "Mono" in font.name,
            "Sans" not in font.name,
            font.name,
            font.fname,
        ),
    )
    # A "last resort" font claims every letter and draws a box for each.
    seen = {"Last Resort High-Efficiency", "Last Resort", "LastResort", ".LastResort"}
    for font in fonts:
        if font.name not in seen:
            seen.add(font.name)
            yield font


@cache
def _list_new_fonts() -> None:
    """Matplotlib lists the fonts once and for all, so it misses those installed since."""
    listed = {font.fname for font in font_manager.fontManager.ttflist}
    for file in sorted(set(font_manager.findSystemFonts()) - listed):
        with suppress(OSError, RuntimeError, ValueError):
            font_manager.fontManager.addfont(file)


@cache
def _letters_in(file: str) -> frozenset[int]:
    try:
        return frozenset(FT2Font(file).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()
