"""Splitting a text file into cells, and finding the delimiter that does it."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from drmlib._errors import InputError
from drmlib._reading.cells import Cells, Grid, matches, strings, trim
from drmlib._reading.decoding import decode
from drmlib._reading.labels import YEAR
from drmlib._reading.numbers import number_flags
from drmlib._reading.options import Options, option
from drmlib._reading.source import MAX_CELLS, MAX_ROWS, check_size

_CANDIDATES = "\t;|, "  # Those that seldom occur inside a cell come first.
_ONE_COLUMN = "\x1f"  # A delimiter that splits nothing.
_SPOKEN = {"\t": "tab", " ": "whitespace", _ONE_COLUMN: None}
_SAMPLE_LINES = 300


def read_grid(data: bytes, options: Options) -> Grid:
    """Read a CSV, TSV or whitespace-separated file."""
    decoded = decode(data, options)
    text = decoded.utf8
    line_ends = max(text.count(b"\n"), text.count(b"\r"))
    check_size(line_ends - _SAMPLE_LINES, MAX_ROWS, "rows")  # Leaves room for the header.
    declared = re.match(rb'(?i)"?sep=([\t -~])"?[,;\t]*(?=[\r\n])', text)
    if declared:
        text = text[declared.end() :]  # Its line stays, empty, so that the rows keep their numbers.
    head = list(islice(_lines(text), _SAMPLE_LINES))
    delimiter = options.separator or (declared[1].decode() if declared else _sniff(head, options))
    if delimiter != " ":
        check_size(text.count(delimiter.encode()), MAX_CELLS, "cells")

    rows = _split_all(text, delimiter)
    cells = rows.flatten()
    return Grid.of(
        Cells(cells, np.zeros(len(cells), bool)),
        pc.list_value_length(rows).to_numpy(),
        how={
            "format": "text",
            "encoding": decoded.encoding,
            "encoding_guessed": decoded.guessed,
            "delimiter": _SPOKEN.get(delimiter, delimiter),
        },
        caveats=_check_quotes(text, delimiter, rows),
        quoted_starts=_starts_quoted(head),
        bare_na=text.startswith(b'"') and b'"NA"' not in text,
    )


def _lines(text: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(text), encoding="utf-8")


def _starts_quoted(lines: list[str]) -> bool:
    """Whether every line starts with a whole field in quotes, as R writes row names."""
    return all(re.match(r'"[^",]*"[ \t,;|]*(?!$)', line) for line in lines[1:] if line.strip())


def _split(lines: Iterable[str], delimiter: str, *, strict: bool = False) -> Iterator[list[str]]:
    if delimiter == " ":  # R's write.table puts a backslash before a quote inside text.
        lines = (line.strip().replace("\t", " ").replace('\\"', '""') + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _split_all(text: bytes, delimiter: str) -> pa.Array:
    """Split every line, moving the rows to Arrow in batches to spare memory."""
    reader, batches = _split(_lines(text), delimiter), []
    kind = pa.large_list(pa.large_string())
    try:
        while batch := list(islice(reader, 500)):
            batches.append(pa.array(batch, kind))
    except csv.Error:
        _refuse_open_quote(text, delimiter)
        raise
    return pa.concat_arrays(batches or [pa.array([], kind)])


def _refuse_open_quote(text: bytes, delimiter: str) -> None:
    row = 1
    try:
        for _ in _split(_lines(text), delimiter, strict=True):
            row += 1
    except csv.Error:
        raise InputError(
            f'Row {row} has a quotation mark (") that is not closed where its cell ends, or a '
            "cell too long to be data. Mend that row in the file."
        ) from None


def _check_quotes(text: bytes, delimiter: str, rows: pa.Array) -> tuple[str, ...]:
    """A cell may span lines, but a stray quotation mark swallows rows in the same way."""
    if b'"' not in text:
        return ()
    cells = rows.flatten()
    if not matches(cells, r"(?s).*\n.*").any():
        return ()
    _refuse_open_quote(text, delimiter)
    mark = f"\\x{{{ord(delimiter):x}}}"
    like_rows = matches(cells, rf"(?s).*\n(.*{mark})?[-+]?[0-9][0-9.]*({mark}.*|\n.*)")
    if not like_rows.any():
        return ()
    row = pc.list_parent_indices(rows)[int(like_rows.argmax())].as_py() + 1
    return (
        f"In row {row}, a cell in quotation marks runs over lines that look like rows of data. "
        "They were read as part of that cell. If they are data, remove the quotation marks.",
    )


def _sniff(lines: list[str], options: Options) -> str:
    """Choose the delimiter that lays bare the numbers and gives them a header.

    General sniffers go by how regular the rows are, and so split 1,5;2,5 at its commas.
    """
    trials = {}
    for delimiter in _CANDIDATES + _ONE_COLUMN:
        try:
            rows = [row for row in _split(lines, delimiter) if row]
        except csv.Error:
            continue
        cells = iter(trim(strings([cell for row in rows for cell in row])).to_pylist())
        rows = [list(islice(cells, len(row))) for row in rows]
        if delimiter == _ONE_COLUMN or any(len(row) > 1 for row in rows):
            trials[delimiter] = [row for row in rows if any(row)]
    named = [d for d, rows in trials.items() if any(map(options.found_in, rows))]
    if len(named) == 1 or (named and len(options.wanted) > 1):
        return named[0]
    scores = {d: _score(trials[d], d, _starts_quoted(lines)) for d in named or trials}
    most = max((count for count, _ in scores.values()), default=0)
    good = [d for d, (count, _) in scores.items() if count >= 0.7 * most]
    best = next((d for d in good if scores[d][1]), good[0] if good else ",")
    # Under "Wage" or "Wage, EUR", rows such as 1,5 may be one number or two.
    spaced_heading = ", " in _heading(trials.get(_ONE_COLUMN, []))
    if (best == _ONE_COLUMN or spaced_heading) and {",", _ONE_COLUMN} <= set(good) and most:
        if named or options.decimal == ",":
            return best if named else _ONE_COLUMN
        if options.header_row or options.wide:
            return ","
        raise InputError(
            "Each row could be one number or several. If the commas are "
            f"part of the numbers, name the column with {option('value')}. If they separate "
            f"columns, pass {option('delimiter', ',')}."
        )
    return best


def _heading(lines: list[list[str]]) -> str:
    """The line above the first that is one number."""
    numeric = [any(flags) for flags in number_flags(lines)]
    first = numeric.index(True) if any(numeric) else 0
    return lines[first - 1][0] if first else ""


def _score(rows: list[list[str]], delimiter: str, quoted: bool) -> tuple[int, bool]:
    """Count the rows that hold a number, and say whether a row of names as wide is above them."""
    numeric = [any(flags) for flags in number_flags(rows)]
    body = [row for row, is_numeric in zip(rows, numeric, strict=True) if is_numeric]
    widths = Counter(len(row) for row in body if len(row) > 1 or delimiter == _ONE_COLUMN)
    # Spaces also occur in titles and after commas, so they must split most rows, and cleanly.
    clean_splits = sum(len(row) > 1 and not row[0].endswith((",", ";")) for row in body)
    if not widths or (delimiter == " " and 2 * clean_splits <= len(body)):
        return 0, False
    width = widths.most_common(1)[0][0]
    first = next(i for i, row in enumerate(rows) if numeric[i] and len(row) == width)
    years = width > 1 and all(re.fullmatch(YEAR, cell) for cell in rows[first])
    above = rows[first - 1] if first else []
    names = len(above) - (delimiter == " " and above[:1] == ["#"])
    return len(body), years or names == width or (quoted and names == width - 1 > 0)
