"""From a file to the tidy frame, with the record of how it was read."""

from typing import Any

import numpy as np
import pandas as pd

from drmlib._errors import InputError, warn
from drmlib._reading import delimited, labels, layout, observations
from drmlib._reading.cells import Table
from drmlib._reading.header import find_table
from drmlib._reading.labels import Label
from drmlib._reading.numbers import looks_numeric
from drmlib._reading.options import Options, option
from drmlib._reading.rows import Dropped
from drmlib._reading.source import MAX_ROWS, File, check_size
from drmlib._util.labels import listing, natural_order

_HOW = ["format", "sheet", "encoding", "delimiter", "header_row"]


def open_table(file: File, options: Options) -> Table:
    """Read a file of any format as far as its column names."""
    if options.sheet is not None and file.format != "excel":
        raise InputError(f"Only a workbook has sheets. Leave out {option('sheet')}.")
    if file.format == "text":
        return find_table(delimited.read_grid(file.data, options), options)
    if file.format == "excel":
        return _choose_sheet(file, options)

    from drmlib._reading import typed

    return typed.read_stata(file) if file.format == "stata" else typed.read_parquet(file)


def _choose_sheet(file: File, options: Options) -> Table:
    """Take the one sheet that has the columns asked for, or else the one that has numbers."""
    from drmlib._reading.workbook import read_grids

    tables, problems, with_numbers = {}, {}, []
    for grid in read_grids(file, options):
        sheet = grid.how["sheet"]
        if looks_numeric(grid.cells.text).sum() > 1:
            with_numbers.append(sheet)
        try:
            tables[sheet] = find_table(grid, options)
        except InputError as error:
            problems[sheet] = error
    named = [sheet for sheet, table in tables.items() if options.found_in(table.names)]
    named = [sheet for sheet in named if sheet in with_numbers] or named
    sheets = named or with_numbers or list(tables) or list(problems)[:1]
    if len(sheets) > 1:
        cause = (
            f"No sheet has the columns {listing(options.wanted)}, and there are numbers"
            if options.wanted and not named
            else "There is a table"
        )
        raise InputError(
            f"{cause} in each of the sheets {listing(sheets)}. Choose one, as in "
            f"{option('sheet', sheets[0])}."
        )
    if not sheets:
        raise InputError(f"The workbook has no visible worksheet. Name one with {option('sheet')}.")
    if sheets[0] in problems:
        raise problems[sheets[0]]
    return tables[sheets[0]]


def tidy(file: File, options: Options) -> pd.DataFrame:
    """Read the samples, record what was done, and give one warning for all that needs it."""
    table = open_table(file, options)
    check_size(len(table.rows), MAX_ROWS, "rows")
    dropped = Dropped()
    dropped.add(observations.NOTE, table.notes)
    long = layout.long_columns(table, options)
    if long:
        found = observations.from_long(table, *long, options, dropped)
    else:
        found = observations.from_wide(table, options, dropped)

    column, by_group, groups = _group_column(found)
    value, group = options.result_names
    frame = pd.DataFrame({group: column, value: found.values[by_group]})
    caveats = [*table.caveats, *found.notation.caveats, *_label_caveats(table, found, groups)]
    if long and table.uneven_row:
        caveats.append(
            f"Row {table.uneven_row} has a different number of fields from most rows. Check that "
            "its cells are under the right headings."
        )
    frame.attrs = _record(file, table, found, dropped) | {
        "value": value,
        "group": group,
        "layout": "long" if long else "wide",
        "caveats": caveats,
    }
    if dropped.rows:
        count = f"{frame.attrs['rows_dropped']:,} of {frame.attrs['rows_read']:,}"
        summary = f"Dropped {count} {'rows' if long else 'entries'} of {file.name}"
        caveats = [f"{summary}: {dropped.in_words()}.", *caveats]
    if caveats:
        warn(" ".join(caveats))
    return frame


def _group_column(found: observations.Observations) -> tuple[Any, np.ndarray, list[Label]]:
    """The sorted column of labels, the order of the rows in it, and the groups in order.

    The column is categorical only where the order of the groups is not their natural one.
    """
    used = np.flatnonzero(np.bincount(found.codes))
    texts = [found.groups[code] for code in used]
    label_of = dict(zip(texts, labels.convert(texts), strict=True))
    given = [label_of[text] for text in found.order if text in label_of]
    groups = list(dict.fromkeys(given + labels.in_order(list(label_of.values()))))
    ranks = np.zeros(len(found.groups), np.int16)
    ranks[used] = [groups.index(label_of[text]) for text in texts]
    by_group = np.argsort(ranks[found.codes], kind="stable")
    codes = ranks[found.codes][by_group]
    if groups == natural_order(groups):
        return pd.Index(groups).take(codes), by_group, groups
    return pd.Categorical.from_codes(codes, pd.Index(groups), ordered=True), by_group, groups


def _label_caveats(
    table: Table, found: observations.Observations, groups: list[Label]
) -> list[str]:
    caveats = []
    sizes = np.bincount(found.codes, minlength=len(found.groups))
    if empty := [name for name, size in zip(found.groups, sizes, strict=True) if not size]:
        caveats.append(f"These groups have no values, and were left out: {listing(empty)}.")
    if twins := labels.near_twins(groups):
        caveats.append(
            f"The labels {twins[0]!r} and {twins[1]!r} differ only in letter case, and were read "
            "as two groups. If they are one, spell them alike in the file."
        )
    if marked := [str(label) for label in groups if str(label).lower() in ("n/a", "nan", "null")]:
        caveats.append(
            f"The label {marked[0]!r} was read as a group. If it marks a missing group, give "
            f"{option('missing', [marked[0]])}."
        )
    accented = [label for label in groups if not str(label).isascii()]
    if accented and table.how.get("encoding_guessed"):
        encoding = table.how["encoding"]
        caveats.append(
            f"The file does not state its encoding. It was read as {encoding}, which gives the "
            f"label {accented[0]!r}. Confirm that with {option('encoding', encoding)}, or name "
            "another."
        )
    return caveats


def _record(
    file: File, table: Table, found: observations.Observations, dropped: Dropped
) -> dict[str, Any]:
    count = sum(len(rows) for rows in dropped.rows.values())
    return {
        "file": file.name,
        **{key: table.how.get(key) for key in _HOW},
        "decimal": found.notation.decimal,
        "unit": found.notation.unit,
        "rows_read": len(found.values) + count,
        "rows_kept": len(found.values),
        "rows_dropped": count,
        "dropped": dropped.record(),
    }
