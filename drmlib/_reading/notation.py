"""How people write a value: 1,234.5 and 1.234,5 and ($1,234.50) and 12 ms and 0:01:10."""

import re
from dataclasses import dataclass
from itertools import islice

from drmlib._reading.text import LETTER, Mask, Text

MISSING = (
    r"(?i:|n\.?a\.?|n/a|<na>|-?nan|nat|null|none|missing|\.[a-z]?|\.{2,3}|[-–—]+|\?|\\N"
    r"|:( ?[a-z]{1,3})?)"
)
SPREADSHEET_ERROR = r"#(N/A|NV|[A-ZÀ-ÞА-Я¡¿][A-ZÀ-ÞĀ-žА-Я/0_]+[!?])|Err:\d+"

SYMBOL = r"[$¢-¥֏؋৳฿៛₠-⃀﷼＄￠￡￥￦]"
_CURRENCY = (
    rf"(?:[A-Z]{{0,2}}{SYMBOL}|%|USD|EUR|GBP|CAD|AUD|NZD|CHF|JPY|CNY|INR|SEK|NOK|DKK|PLN|CZK|BRL"
    r"|MXN|ZAR|kr\.?|Fr\.|Rs\.?|zł|Kč|Ft|руб\.?|円|元)"
)
GAPS = " \u00a0\u2009\u202f'’"
_GAP = f"[{GAPS}]"
_SIGN = r"[-+−–]"
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_WHOLE = rf"(?:\d{{1,3}}(?:{_GAP}\d{{3}})+|\d+(?:[.,]\d{{2,3}})*)"
_DIGITS = rf"(?:{_WHOLE}(?:[.,]\d*)?|[.,]\d+){_EXPONENT}"


def _with_currency(inner: str) -> str:
    return rf"(?:{_CURRENCY}{_GAP}*{inner}|{inner}(?:{_GAP}*{_CURRENCY})?)"


_NUMBER = "|".join(
    [
        _with_currency(rf"(?:{_SIGN}?{_DIGITS}|{_DIGITS}-|\({_DIGITS}\))"),
        rf"{_SIGN}{_GAP}*{_with_currency(_DIGITS)}",
        rf"\({_GAP}*{_with_currency(_DIGITS)}{_GAP}*\)",
        rf"{SYMBOL}{_GAP}*-|-{_GAP}*{SYMBOL}",  # An accountant's zero.
    ]
)
_SUFFIX = (
    rf"(?:per |sq\.? |fl\.? |deg )?(?:{LETTER}|[°℃℉‰/*†\"'′″])(?:{LETTER}|[°/·*†.²³⁻¹]){{0,15}}"
    r"(?:\^?\d)?|[(\[][a-zA-Z]{1,3}[)\]]"
)
_MEASURE = rf"(?P<number>{_NUMBER})(?:\s*(?P<suffix>{_SUFFIX}))??"

_AMOUNT = r"\d+(?:[.,]\d+)?"
_SECONDS_IN = {"d(?:ays?)?": 86400, "h(?:rs?|ours?)?": 3600, "m(?:ins?|inutes?)?": 60}
_SECONDS_IN |= {"s(?:ecs?|econds?)?": 1}
_PARTS = "".join(rf"(?:T?({_AMOUNT}) ?{unit},? ?)?" for unit in _SECONDS_IN)
_CLOCK = r"(?:(-?\d+) days?,? \+?)?(-?)(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)"
SPAN = rf"(?i:{_CLOCK}|-?P?(?=T?\d){_PARTS})"  # 0:01:10, 1m 10s, PT1M10S, but also 70s or 5 m
DURATION = rf"(?=.*:|-?PT|.*\d\D*{LETTER}\D*\d){SPAN}"  # Those that can be nothing else.


@dataclass(frozen=True)
class Form:
    """The parts of a number. `marks` has the decimal marks that it could be written with."""

    digits: slice
    marks: str
    negative: bool = False
    currency: str = ""
    suffix: str = ""


NO_NUMBER = Form(slice(0), "")


def _written_with(decimal: str) -> str:
    """The pattern of a number with this decimal mark. India groups its digits as 12,34,567."""
    mark, comma = (r"\.", ",") if decimal == "." else (",", r"\.")
    whole = rf"\d+|[1-9]\d{{0,2}}(?:(?:{comma}\d{{3}})+|(?:{_GAP}\d{{3}})+)"
    if decimal == ".":
        whole += r"|[1-9]\d?(?:,\d\d)+,\d{3}"
    return rf"(?:(?:{whole})(?:{mark}\d*)?|{mark}\d+){_EXPONENT}|"


def form_of(shape: str) -> Form:
    """Take a cell's shape apart."""
    parts = re.fullmatch(_MEASURE, shape)
    if parts is None:
        return NO_NUMBER
    number, suffix = parts["number"], parts["suffix"] or ""
    sign = re.search(_CURRENCY, number)
    currency = sign[0] if sign else ""
    digits = re.search(r"[\d.,](?:.*\d)?", number.replace(currency, " " * len(currency)))
    span = slice(*digits.span()) if digits else slice(0)
    marks = "".join(mark for mark in ".," if re.fullmatch(_written_with(mark), shape[span]))
    negative = bool(re.fullmatch(r"\D*[-−–(]\D*\d.*|.*\d-\D*", number))
    if currency == "%":  # Unlike a currency sign, it changes what the number means.
        currency, suffix = "", "%" + suffix
    return Form(span, marks, negative, currency, suffix) if marks else NO_NUMBER


def seconds(cell: str) -> float:
    """The length of a `SPAN`. In Python's "-1 day, 23:59:00", only the days are negative."""

    def total(amounts: tuple[str, ...]) -> float:
        pairs = zip(amounts, _SECONDS_IN.values(), strict=True)
        return sum(float(amount.replace(",", ".")) * length for amount, length in pairs if amount)

    parts = re.fullmatch(SPAN, cell)
    assert parts is not None
    days, sign, *clock = parts.groups("")[:5]
    if clock[-1]:
        return float(days or 0) * 86400 + total(("", *clock)) * (-1 if sign else 1)
    return total(parts.groups("")[5:]) * (-1 if cell.startswith("-") else 1)


def looks_numeric(text: Text) -> Mask:
    """Which cells have the look of a number, whatever the decimal mark turns out to be."""
    return text.matches(_NUMBER)


def looks_measured(text: Text) -> Mask:
    """Which cells have the look of a number, of one with a unit, or of a duration."""
    return text.matches(f"{_MEASURE}|{DURATION}")


def number_flags(rows: list[list[str]]) -> list[list[bool]]:
    """Which cells of a few rows are numbers. Units count only if no number is bare."""
    text = Text.of(cell for row in rows for cell in row)
    numeric = looks_numeric(text)
    flags = iter((numeric if numeric.any() else looks_measured(text)).tolist())
    return [list(islice(flags, len(row))) for row in rows]
