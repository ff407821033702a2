"""Reading numbers as people write them: 1,234.5 and 1.234,5 and ($1,234.50)."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from drmlib._errors import InputError
from drmlib._reading.cells import Cells, Floats, Mask, Strings, matches, strings
from drmlib._reading.options import option, shown

MISSING = r"(?i)|n\.?a\.?|n/a|<na>|-?nan|null|none|missing|\.[a-z]?|\.{2,3}|[-–—]+|\?|\\N"
SPREADSHEET_ERROR = r"#(N/A|NV|[\p{Lu}¡¿][\p{Lu}/0_]+[!?])|Err:\d+"

_UNIT = (
    r"(?:[A-Z]{0,2}\p{Sc}|%|USD|EUR|GBP|CAD|AUD|NZD|CHF|JPY|CNY|INR|SEK|NOK|DKK|PLN|CZK|BRL|MXN|ZAR"
    r"|kr\.?|Fr\.|Rs\.?|zł|Kč|Ft|руб\.?|円|元)"
)
_GAP = r"[ \x{a0}\x{2009}\x{202f}'’]"
_SIGN = r"[-+−–]"
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_WHOLE = rf"(?:\d{{1,3}}(?:{_GAP}\d{{3}})+|\d+(?:[.,]\d{{2,3}})*)"
_DIGITS = rf"(?:{_WHOLE}(?:[.,]\d*)?|[.,]\d+){_EXPONENT}"
_BARE = rf"[-+]?[\d.,]+{_EXPONENT}"


def _with_unit(inner: str) -> str:
    return rf"(?:{_UNIT}{_GAP}*{inner}|{inner}(?:{_GAP}*{_UNIT})?)"


_ACCOUNTING_ZERO = rf"\p{{Sc}}{_GAP}*-|-{_GAP}*\p{{Sc}}"
_NUMBER = "|".join(
    [
        _with_unit(rf"(?:{_SIGN}?{_DIGITS}|{_DIGITS}-|\({_DIGITS}\))"),
        rf"{_SIGN}{_GAP}*{_with_unit(_DIGITS)}",
        rf"\({_GAP}*{_with_unit(_DIGITS)}{_GAP}*\)",
        _ACCOUNTING_ZERO,
    ]
)


def _written_with(decimal: str) -> str:
    """The pattern of a number with this decimal mark. India groups its digits as 12,34,567."""
    mark, comma = (r"\.", ",") if decimal == "." else (",", r"\.")
    whole = rf"\d+|[1-9]\d{{0,2}}(?:(?:{comma}\d{{3}})+|(?: \d{{3}})+)"
    if decimal == ".":
        whole += r"|[1-9]\d?(?:,\d\d)+,\d{3}"
    return rf"[-+]?(?:(?:{whole})(?:{mark}\d*)?|{mark}\d+){_EXPONENT}"


@dataclass(frozen=True)
class Numbers:
    """The values, the decimal mark and the unit that they were written with, and any doubt."""

    values: Floats
    decimal: str | None
    unit: str | None
    caveats: tuple[str, ...]


def looks_numeric(text: Strings) -> Mask:
    """Which cells have the look of a number, whatever the decimal mark turns out to be."""
    return matches(text, _NUMBER)


def number_flags(rows: list[list[str]]) -> list[list[bool]]:
    """`looks_numeric` for a few rows of cells."""
    flags = iter(looks_numeric(strings([cell for row in rows for cell in row])).tolist())
    return [list(islice(flags, len(row))) for row in rows]


def parse(
    cells: Cells, place: Callable[[int], str], *, decimal: str | None, delimiter: str | None
) -> Numbers:
    """Read cells that must all be numbers, with one decimal mark and one unit for them all.

    `place(i)` says where cell i is, for a message.
    """

    def cell(which: Mask) -> str:
        first = int(which.argmax())
        return f"{shown(cells.text[first].as_py())} in {place(first)}"

    def refuse(which: Mask, problem: str) -> None:
        if which.any():
            example, others = cells.text[int(which.argmax())].as_py(), int(which.sum()) - 1
            more = f" ({others:,} more like it)" if others else ""
            raise InputError(
                f"{cell(which)} is {problem}{more}. Correct it in the file or, if it marks a "
                f"missing value, pass {option('missing', [example[:40]])}."
            )

    written = ~cells.stored
    refuse(matches(cells.text, r"(?i)[-+]?(inf|infinity|∞)"), "infinite")
    refuse(written & ~looks_numeric(cells.text), "not a number")
    text, negative, unit = _undress(cells.text, cell)

    fits = {mark: matches(text, _written_with(mark)) for mark in ".,"}
    refuse(written & ~fits["."] & ~fits[","], "not a number")
    caveats: tuple[str, ...] = ()
    if decimal is None:
        decimal, caveats = _find_decimal(text, written, fits, cell, delimiter, unit)
    elif (misfits := written & ~fits[decimal]).any():
        raise InputError(
            f"{cell(misfits)} is not a number with {option('decimal', decimal)}. Correct the cell "
            "or the option."
        )

    plain = pc.replace_substring(text, "." if decimal == "," else ",", "")
    plain = pc.replace_substring(pc.replace_substring(plain, " ", ""), ",", ".")
    values = pc.if_else(written, plain, text).cast(pa.float64()).to_numpy()
    refuse(np.isinf(values), "too large")
    return Numbers(np.where(negative, -values, values), decimal, unit, caveats)


def _undress(text: Strings, cell: Callable[[Mask], str]) -> tuple[Strings, Mask, str | None]:
    """Take off currency signs and accounting brackets. Give the digits, the signs and the unit."""
    dressed = ~matches(text, _BARE)
    negative = np.zeros(len(text), bool)
    if not dressed.any():
        return text, negative, None
    some = text.filter(dressed)
    negative[dressed] = matches(some, r"[^\d]*[-−–(][^\d]*\d.*|.*\d-[^\d]*")
    units = pc.struct_field(pc.extract_regex(some, f"(?P<unit>{_UNIT})"), "unit")
    found = pc.unique(units).drop_null().to_pylist()

    def having(unit: str) -> Mask:
        which = np.zeros(len(text), bool)
        which[dressed] = pc.equal(units, unit).fill_null(False).to_numpy(zero_copy_only=False)
        return which

    if len(found) > 1 or (found == ["%"] and not having("%").all()):
        other = having(found[1]) if len(found) > 1 else ~having("%")
        raise InputError(
            f"The values are in different units: {cell(having(found[0]))}, but {cell(other)}. "
            "Convert them to one unit in the file."
        )
    some = pc.replace_substring_regex(some, f"^(?:{_ACCOUNTING_ZERO})$", "0")
    some = pc.replace_substring_regex(some, _UNIT, "")
    some = pc.struct_field(pc.extract_regex(some, r"(?P<digits>[\d.,](?:.*\d)?)"), "digits")
    some = pc.replace_substring_regex(some, _GAP, " ")
    return pc.replace_with_mask(text, dressed, some), negative, found[0] if found else None


def _find_decimal(
    text: Strings,
    written: Mask,
    fits: dict[str, Mask],
    cell: Callable[[Mask], str],
    delimiter: str | None,
    unit: str | None,
) -> tuple[str | None, tuple[str, ...]]:
    """One cell such as 12,5 settles the decimal mark. Cells such as 1,234 do not."""
    needs_point, needs_comma = written & ~fits[","], written & ~fits["."]
    if needs_point.any() and needs_comma.any():
        raise InputError(
            f"The numbers mix decimal marks: {cell(needs_point)} needs a decimal point, but "
            f"{cell(needs_comma)} needs a decimal comma. Write them all one way in the file."
        )
    if needs_point.any() or needs_comma.any():
        return "." if needs_point.any() else ",", ()
    points, commas = (written & matches(text, f".*[{mark}].*") for mark in ".,")
    if not (points | commas).any():
        return None, ()

    # Each marked cell reads both ways, and the readings differ by a factor of 1,000.
    doubt = f"{cell(points | commas)} could have a decimal mark or a thousands separator"
    some_whole = (written & ~points & ~commas).any()
    if not points.any() and (unit in ("$", "£") or (delimiter == "," and some_whole)):
        return ".", ()
    if not commas.any() and delimiter == "," and unit in (None, "%", "$", "£"):
        return ".", ()
    usual = (
        delimiter == "," if commas.any() else delimiter != ";" and unit is None and not some_whole
    )
    if usual and not (points.any() and commas.any()):
        reading = "commas as thousands separators" if commas.any() else "points as decimal marks"
        return ".", (
            f"{doubt}. The file was read with {reading}. Confirm that with "
            f"{option('decimal', '.')}, or change it with {option('decimal', ',')}.",
        )
    raise InputError(
        f"{doubt}, and no other value shows which. Pass {option('decimal', '.')} if one and a "
        f"half is written 1.5, or {option('decimal', ',')} if it is written 1,5."
    )
