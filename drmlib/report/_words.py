"""Numbers and lists as a report words them."""

import math
from collections.abc import Callable, Sequence

import pandas as pd

from drmlib._util.display import number, quantile_name

NOT_AVAILABLE = "n/a"


def counted(count: int, noun: str) -> str:
    """For example "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def joined(items: Sequence[str], most: int = 6) -> str:
    """For example "a, b and c". A long list is cut short."""
    if len(items) > most + 1:
        items = [*items[:most], f"{len(items) - most:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def level_name(tau: float) -> str:
    """For example "median" or "20th percentile"."""
    return quantile_name("", tau).removesuffix(" of ")


def p_value(p: float, exact: bool = True) -> str:
    """A p-value to three decimals, or a bound on it."""
    if math.isnan(p):
        return NOT_AVAILABLE
    return "< 0.001" if p < 0.001 else f"{'≤ ' * (not exact)}{p:.3f}"


def p_equals(p: float) -> str:
    """For example "p = 0.031" or "p < 0.001"."""
    return f"p {'= ' * (p >= 0.001)}{p_value(p)}"


def digits(scale: float | None) -> Callable[[float], str]:
    """A formatter that shows three digits of `scale`, so that a column's decimal points align."""

    def text(value: float) -> str:
        if math.isnan(value):
            return NOT_AVAILABLE
        if value == 0 and scale and 1e-6 < scale < 1e15:
            return f"{0:.{len(number(scale, scale).partition('.')[2])}f}"
        return number(value, scale)

    return text


def interval_digits(table: pd.DataFrame) -> Callable[[float], str]:
    """A formatter for the rows of a table with `low` and `high`, fine enough for the narrowest."""
    widths = table["high"] - table["low"]
    widths = widths[widths > 0]
    if widths.empty:
        return digits(table["estimate"].abs().max() / 10 or None)
    return digits(min(widths.median(), 10 * widths.min()))
