"""Drawing the observations out of a long or a wide table."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from drmlib._errors import InputError
from drmlib._reading import labels, layout, numbers, rows
from drmlib._reading.cells import Cells, Floats, Indices, Mask, Table, filled, matches, strings
from drmlib._reading.options import Options, option
from drmlib._reading.source import MAX_ROWS, check_size
from drmlib._util.limits import MAX_GROUPS

SUMMARY = "total or summary"
NOTE = "note or units"
REPEATED_HEADER = "repeated header"
MISSING_VALUE = "missing value"
MISSING_GROUP = "missing group"
ERROR = "spreadsheet error"
_MISSING_CODES = (-99, -999, -9999, -99999)


@dataclass(frozen=True)
class Observations:
    """Values, each with the position of its group in `groups`, which may list empty groups.

    `order` is the order that the file or the user gave the groups, if either did.
    """

    values: Floats
    codes: Indices
    groups: list[str]
    order: tuple[str, ...]
    notation: numbers.Numbers


class _Sieve:
    """Keeps track of the entries still in, and counts each that goes under its first reason."""

    def __init__(self, row_numbers: Indices, dropped: rows.Dropped) -> None:
        self.row_numbers, self.dropped = row_numbers, dropped
        self.kept: Mask = np.ones(len(row_numbers), bool)

    def drop(self, reason: str, which: Mask) -> None:
        self.dropped.add(reason, self.row_numbers[which & self.kept])
        self.kept &= ~which


def from_long(
    table: Table, value: int, group: int, options: Options, dropped: rows.Dropped
) -> Observations:
    """Read a column of values and a column of labels."""
    cells, label_cells = table.column(value), table.labels(group)
    numeric = numbers.looks_numeric(cells.text)
    missing, errors = rows.gaps(cells, options.missing)
    only_words = not numeric.any() and not (missing | errors).all()
    if only_words and numbers.looks_numeric(label_cells.text).any():
        raise InputError(
            f"Column {table.names[value]!r} holds no numbers, but {table.names[group]!r} does. "
            f"Check the file, and that {option('value')} and {option('group')} are the right way "
            "round."
        )
    # Cleaning the labels is slow if they are really values, so refuse a gross excess first.
    _check_groups(len(label_cells.text.filter(numeric).unique()) // 10, table.names[group])
    codes, groups = labels.encode(label_cells.text)
    sieve = _Sieve(table.rows, dropped)

    if not table.typed:
        named = filled(label_cells.text)
        seen = np.bincount(codes[numeric & named], minlength=len(groups))[codes] > 0
        wordy = matches(strings(groups), r".*\pL.*[ :].*|")[codes] & ~filled(cells.text)
        sieve.drop(
            REPEATED_HEADER, rows.repeated_headers(table, {value: cells, group: label_cells})
        )
        sieve.drop(NOTE, rows.notes([cells], ~seen & ~errors & (~missing | wordy)))
    if options.summary_rows != "keep":
        counted = sieve.kept & numeric & filled(label_cells.text)
        sure, maybe = rows.summary_labels(codes, groups, table.rows, counted)
        beside = rows.summaries_beside(table, {value, group}, rows.SUMMARY_HEADING, len(groups) + 1)
        sieve.drop(SUMMARY, sure | (beside & ~counted))
        _drop_if_told(table, options, sieve, maybe | beside)

    heading = sieve.kept & ~filled(cells.text) & (np.diff(table.rows, prepend=table.rows[:1]) > 1)
    heading &= ~numbers.looks_numeric(label_cells.text) & (np.bincount(codes)[codes] == 1)
    for row in table.rows[heading & filled(label_cells.text)][:1]:
        table.caveats.append(f"Row {row} may head another table, whose rows were read as data too.")

    if (delimiter := table.how.get("delimiter")) in (",", ";", "|"):
        # A lone quotation mark, such as a ditto, swallows everything up to the next one.
        swallowed = matches(label_cells.text, rf"(?s)[{delimiter}] *[-+]?\d.*")
        for row in table.rows[swallowed][:1]:
            raise InputError(
                f"The label in row {row} runs over several rows, because of a lone quotation "
                "mark. If that is a ditto mark, write the label out in each row."
            )

    present = np.unique(codes[sieve.kept])
    unlabelled = np.zeros(len(groups), bool)
    unlabelled[present] = labels.are_missing(
        [groups[code] for code in present], options.missing, bare_na=table.bare_na
    )
    listed = set(present[~unlabelled[present]].tolist())
    sieve.drop(ERROR, errors)
    sieve.drop(MISSING_VALUE, missing)
    sieve.drop(MISSING_GROUP, unlabelled[codes])
    _check_groups(len(np.unique(codes[sieve.kept])), table.names[group])

    values, notation = _parse(table, cells, sieve, options, lambda _: value)
    last = np.flatnonzero(sieve.kept)[-1:]
    if not table.typed and rows.ends_in_summary(values[sieve.kept]):
        evidence = "its value is the sum or the mean of those above"
        if rows.settle(options, table.rows[last[0]], evidence):
            sieve.drop(SUMMARY, np.arange(len(values)) == last[0])
            listed -= {codes[last[0]]} - set(codes[sieve.kept].tolist())
    positions = np.cumsum([code in listed for code in range(len(groups))]) - 1
    return Observations(
        values[sieve.kept],
        positions[codes[sieve.kept]],
        [groups[code] for code in sorted(listed)],
        tuple(map(labels.clean, label_cells.order)),
        notation,
    )


def from_wide(table: Table, options: Options, dropped: rows.Dropped) -> Observations:
    """Read a column for each group. Empty cells below a column's last value are not missing."""
    chosen = layout.wide_columns(table, options)
    _check_groups(len(chosen), None)
    columns = [table.column(index) for index in chosen]
    names = [table.names[index] for index in chosen]
    by_row = _Sieve(table.rows, dropped)
    if not table.typed:
        _drop_other_rows(table, dict(zip(chosen, columns, strict=True)), options, by_row)

    # From here on an entry is a cell, and the columns lie end to end.
    positions = []
    for column in columns:
        end = np.flatnonzero(filled(column.text) & by_row.kept).max(initial=-1) + 1
        positions.append(np.flatnonzero(by_row.kept[:end]))
    codes = np.repeat(np.arange(len(columns)), [len(kept) for kept in positions])
    check_size(len(codes), MAX_ROWS, "observations")
    parts = [column.take(kept) for column, kept in zip(columns, positions, strict=True)]
    cells = Cells(
        pa.concat_arrays([part.text for part in parts]),
        np.concatenate([part.stored for part in parts]),
    )
    sieve = _Sieve(table.rows[np.concatenate(positions)], dropped)
    missing, errors = rows.gaps(cells, options.missing)
    sieve.drop(ERROR, errors)
    sieve.drop(MISSING_VALUE, missing)
    values, notation = _parse(table, cells, sieve, options, lambda entry: chosen[codes[entry]])

    members = [np.flatnonzero(sieve.kept & (codes == code)) for code in range(len(names))]
    layout.check_wide(table, options, {n: values[m] for n, m in zip(names, members, strict=True)})
    ends = [entries[-1] for entries in members if rows.ends_in_summary(values[entries])]
    if not table.typed and 2 * len(ends) >= sum(len(entries) >= 5 for entries in members) > 0:
        evidence = "it holds the sum or the mean of the column above"
        if rows.settle(options, sieve.row_numbers[ends[0]], evidence):
            sieve.drop(SUMMARY, np.isin(np.arange(len(values)), ends))
    order = tuple(names) if options.columns else ()
    return Observations(values[sieve.kept], codes[sieve.kept], names, order, notation)


def _drop_other_rows(
    table: Table, columns: dict[int, Cells], options: Options, sieve: _Sieve
) -> None:
    """Drop the rows of a wide table that are not observations."""
    texts = [cells.text for cells in columns.values()]
    sieve.drop(REPEATED_HEADER, rows.repeated_headers(table, columns))
    if options.summary_rows != "keep":
        inside = np.logical_or.reduce([matches(text, rows.SUMMARY_LABEL) for text in texts])
        numeric = np.logical_or.reduce([numbers.looks_numeric(text) for text in texts])
        # Words such as Max count only at the foot of the table, where they are not someone's name.
        weak = rows.summaries_beside(table, set(columns), rows.SUMMARY_LABEL, 1)
        foot = np.logical_and.accumulate((weak | inside | ~numeric)[::-1])[::-1]
        sieve.drop(SUMMARY, inside | (weak & foot))
        maybe = rows.summaries_beside(table, set(columns), rows.SUMMARY_HEADING, len(table.rows))
        below_heading = np.logical_or.accumulate(inside & ~numeric)
        maybe |= numeric & (below_heading | rows.set_apart(table.rows, numeric & sieve.kept))
        _drop_if_told(table, options, sieve, maybe)
    wordy = [
        matches(cells.text, r"(?s).*(\pL\pL|\pL\)|[\p{Sc}%]).*")
        & ~np.logical_or(*rows.gaps(cells, options.missing))
        for cells in columns.values()
    ]
    sieve.drop(NOTE, rows.notes(list(columns.values()), np.logical_or.reduce(wordy)))


def _drop_if_told(table: Table, options: Options, sieve: _Sieve, maybe: Mask) -> None:
    """Put to the user the rows that may be summaries."""
    for first in np.flatnonzero(maybe & sieve.kept)[:1]:
        if rows.settle(options, table.rows[first], rows.row_in_words(table, first)):
            sieve.drop(SUMMARY, maybe)


def _parse(
    table: Table, cells: Cells, sieve: _Sieve, options: Options, column_of: Callable[[int], int]
) -> tuple[Floats, numbers.Numbers]:
    """Read the entries still in as numbers, and drop those that equal a code for "missing"."""
    entries = np.flatnonzero(sieve.kept)

    def place(index: int) -> str:
        entry = entries[index]
        return f"row {sieve.row_numbers[entry]} of column {table.names[column_of(entry)]!r}"

    notation = numbers.parse(
        cells.take(entries), place, decimal=options.decimal, delimiter=table.how.get("delimiter")
    )
    values = np.full(len(sieve.kept), np.nan)
    values[entries] = notation.values
    plain = matches(strings(options.missing), r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?")
    codes = [float(code) for code, is_code in zip(options.missing, plain, strict=True) if is_code]
    sieve.drop(MISSING_VALUE, np.isin(values, codes))
    kept = values[sieve.kept]
    for code in np.unique(kept[np.isin(kept, _MISSING_CODES)])[:1]:
        if np.count_nonzero(kept < 0) == np.count_nonzero(np.isin(kept, _MISSING_CODES)):
            table.caveats.append(
                f"The value {code:g} was read as data, though no ordinary value is negative. If "
                f"it marks a missing value, give {option('missing', [f'{code:g}'])}."
            )
    if not sieve.kept.any():
        why = f" Dropped {sieve.dropped.in_words()}." if sieve.dropped.rows else ""
        raise InputError(f"The file holds no observations.{why} Check the columns chosen.")
    return values, notation


def _check_groups(count: int, column: str | None) -> None:
    if count > MAX_GROUPS:
        cause = (
            f"There are more than {MAX_GROUPS} columns. Choose some with {option('columns')}"
            if column is None
            else f"Column {column!r} has more than {MAX_GROUPS} different labels. Check that "
            f"{option('group')} names the column of groups"
        )
        raise InputError(f"{cause}: drmlib takes up to {MAX_GROUPS} groups.")
