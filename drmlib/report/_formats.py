"""A table as text, CSV, Markdown or LaTeX. Whatever a label holds, it stays text."""

import csv
import io
import re
import unicodedata
from collections.abc import Sequence

import pandas as pd

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_LATEX = {mark: "\\" + mark for mark in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
    "±": r"$\pm$",
    "[": "{[}",  # after \\, a bracket or a star would be read as its argument
    "*": "{*}",
}
_MARKDOWN = {mark: "\\" + mark for mark in "\\`*_[]|$~#"} | {
    "&": "&amp;",
    "<": "&lt;",
    ">": "&gt;",
}


def render(table: pd.DataFrame, form: str, *, labels: int = 0) -> str:
    """The table without its index. Its first `labels` columns are set left, and the rest right."""
    rows = [list(table.columns), *table.astype(object).where(table.notna(), "").to_numpy().tolist()]
    if form == "csv":
        out = io.StringIO()
        csv.writer(out, lineterminator="\n").writerows(map(_for_spreadsheet, row) for row in rows)
        return out.getvalue()

    cells = [[escape(str(cell), form) for cell in row] for row in rows]
    if form == "latex":  # a hyphen is not a minus sign
        cells = [
            row[:labels] + [re.sub("^-", "$-$", cell) for cell in row[labels:]] for row in cells
        ]
    widths = [max(3, *map(_width, column)) for column in zip(*cells, strict=True)]
    head, *body = (_padded(row, widths, labels) for row in cells)
    if form == "text":
        rule = ["-" * width for width in widths]
        lines = ["  ".join(row).rstrip() for row in (head, rule, *body)]
    elif form == "markdown":
        rule = ["-" * (width - 1) + ("-" if i < labels else ":") for i, width in enumerate(widths)]
        lines = [f"| {' | '.join(row)} |" for row in (head, rule, *body)]
    else:
        first, *rest = (" & ".join(row) + r" \\" for row in (head, *body))
        begin = rf"\begin{{tabular}}{{{'l' * labels}{'r' * (len(widths) - labels)}}}"
        lines = [begin, r"\hline", first, r"\hline", *rest, r"\hline", r"\end{tabular}"]
    return "\n".join(lines) + "\n"


def escape(text: str, form: str) -> str:
    """One line that shows as `text` in the given format."""
    text = printable(re.sub(r"[\t\n\r\f\v\x85\u2028\u2029]+", " ", text))
    if form == "latex":
        return re.sub(r"-(?=-)", "-{}", text.translate(str.maketrans(_LATEX)))
    return text.translate(str.maketrans(_MARKDOWN)) if form == "markdown" else text


def printable(text: str) -> str:
    """The text with control characters spelt out, so that a terminal does not act on them."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: f"\\x{ord(match[0]):02x}", text)


def _for_spreadsheet(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if not isinstance(cell, str) or _NUMBER.fullmatch(cell):
        return cell
    return "'" + cell if re.match(r"\s*[-=+@]|[\t\r]", cell) else cell


def _padded(row: Sequence[str], widths: Sequence[int], labels: int) -> list[str]:
    gaps = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
    return [cell + gaps[i] if i < labels else gaps[i] + cell for i, cell in enumerate(row)]


def _width(text: str) -> int:
    """The columns that the text takes in a terminal."""
    shown = [letter for letter in text if not unicodedata.combining(letter)]
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in shown)
