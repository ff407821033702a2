"""The columns that say how the rows were sampled: counts, weights, clusters and strata."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from drmlib._errors import InputError
from drmlib._reading import labels, numbers, rows
from drmlib._reading.cells import Table
from drmlib._reading.layout import Roles
from drmlib._reading.notation import looks_numeric
from drmlib._reading.observations import Entries, combined, label_columns, without_missing
from drmlib._reading.options import Options, option
from drmlib._reading.text import Floats, Indices, Mask
from drmlib._util.columns import could_be_counts, is_tabulated, looks_like_count, looks_like_weight
from drmlib._util.limits import MAX_OBSERVATIONS

_RULES = {
    "count": "A count must be a whole number, 0 or more",
    "weight": "A weight must be a number, 0 or more",
    "replicates": "A replicate weight must be a number",
    "cluster": "Every observation needs a cluster",
    "strata": "Every observation needs a stratum",
}


@dataclass(frozen=True)
class Sampling:
    """How often each entry was observed, whether it is in the design even so, and its columns."""

    counts: NDArray[np.int64]
    in_design: Mask
    columns: list[tuple[str, int, str, Any]]  # the role, the position, the name and the content


def read(table: Table, roles: Roles, entries: Entries, options: Options) -> Sampling:
    """Read the design beside each entry. Only an observation must have all of it."""
    observed = np.isfinite(entries.values)
    positions = entries.positions

    def refuse(role: str, index: int, which: Mask, problem: str) -> None:
        if which.any():
            others = f" and {which.sum() - 1:,} more" if which.sum() > 1 else ""
            remedy = "Correct the file"
            if role in ("count", "weight"):
                remedy += ", with 0 for a row that is to be left out"
            if role == "count" and problem != "is missing":
                remedy += f". For sampling weights, use {option('weight')}"
            if role in ("cluster", "strata") and not options.fill_down:
                remedy += (
                    f" or, if a label is written once for a block, pass {option('fill_down', True)}"
                )
            raise InputError(
                f"Column {table.names[index]!r}, given as {option(role)}, {problem} in row "
                f"{table.rows[positions[which.argmax()]]}{others}. {_RULES[role]}. {remedy}."
            )

    def amounts(role: str, index: int) -> Floats:
        values = np.full(len(positions), np.nan)
        values[observed] = _numbers(table, index, positions[observed], role, options)
        if role != "replicates":
            refuse(role, index, observed & np.isnan(values), "is missing")
            refuse(role, index, values < 0, "is negative")
        return np.nan_to_num(values)

    counts = observed.astype(np.int64)
    if (index := roles.design.get("count")) is not None:
        times = amounts("count", index)
        refuse("count", index, times % 1 > 0, "is not whole")
        refuse("count", index, times > 1e15, "is over 10^15")
        counts, observed = times.astype(np.int64), times > 0
        if not observed.any():
            raise InputError(
                f"Every count in {table.names[index]!r} is 0: there is no observation."
            )

    columns: list[tuple[str, int, str, Any]] = []
    in_design = np.full(len(positions), options.clustered)
    for role, index in roles.design.items():
        if role == "weight":
            columns.append((role, index, options.design[role], amounts(role, index)))
        elif role != "count":
            column = _labels(table, index, positions, options)
            refuse(role, index, observed & (column.codes < 0), "is missing")
            in_design &= column.codes >= 0
            columns.append((role, index, options.design[role], column))
    given = options.replicates
    names = given if isinstance(given, tuple) else [table.names[i] for i in roles.replicates]
    for index, name in zip(roles.replicates, names, strict=True):
        columns.append(("replicates", index, name, amounts("replicates", index)))
    return Sampling(counts, in_design, columns)


def _numbers(table: Table, index: int, positions: Indices, role: str, options: Options) -> Floats:
    """A column of plain numbers, with NaN for a gap. The options for values do not apply to it."""
    cells = table.column(index).take(positions)
    filled = ~rows.gaps(cells, ())[0]

    def place(entry: int) -> str:
        return f"row {table.rows[positions[filled][entry]]} of column {table.names[index]!r}"

    values = np.full(len(positions), np.nan)
    parsed = numbers.plain(cells.take(filled), place, options.decimal, table.how, _RULES[role])
    values[filled] = parsed.values
    table.caveats.extend(parsed.caveats)
    table.how["decimal"] = table.how["decimal"] or parsed.decimal
    return values


def _labels(table: Table, index: int, positions: Indices, options: Options) -> pd.Categorical:
    among = np.zeros(len(table.rows), bool)
    among[positions] = True
    column = without_missing(table, label_columns(table, [index], options)[0], among, options)
    codes = column.codes[positions]
    used = np.flatnonzero(np.bincount(codes[codes >= 0]))
    converted, names = pd.factorize(pd.Index(labels.convert([column.names[i] for i in used], {})))
    recoded = np.full(len(column.names) + 1, -1)
    recoded[used] = converted
    return pd.Categorical.from_codes(recoded[codes], names)


def repeats(counts: NDArray[np.int64]) -> Indices:
    """How many rows each entry becomes. One with no observation keeps its row."""
    total = counts.sum(dtype=float)
    if total > MAX_OBSERVATIONS:
        raise InputError(
            f"The counts add up to {total:,.0f}, and the limit is {MAX_OBSERVATIONS:,} rows. Pass "
            "expand=False to keep the counts as a column, which drmlib.fit takes as they are."
        )
    return counts.clip(1).astype(np.intp)


def overlooked(table: Table, roles: Roles, entries: Entries, options: Options) -> list[str]:
    """Point out a column of counts or of survey weights that has not been given as one."""
    unused = [i for i, name in enumerate(table.names) if name and i not in roles.used]
    caveats = []
    if options.weight is None and "weight" not in options.declined:
        weights = [table.names[i] for i in unused if looks_like_weight(table.names[i], table.names)]
        caveats += [
            f"Column {name!r} looks like a survey weight, and was not used. If it is one, pass "
            f"{option('weight', name)}: without it the results describe only the sample."
            for name in weights[:1]
        ]
    if options.count is None and "count" not in options.declined:
        # In a wide file, the counts would have been taken for a group.
        taken = [] if roles.groups or options.columns or len(roles.values) == 1 else roles.values
        named = [i for i in unused if looks_like_count(table.names[i], alone=len(unused) == 1)]
        named += [i for i in taken if looks_like_count(table.names[i]) and table.names[i] != "N"]
        if len(unused) == 1 and roles.groups and not named:  # Such as "requests" in a histogram.
            kept = np.isfinite(entries.values)
            named = (
                unused if is_tabulated(combined(entries.groups, kept), entries.values[kept]) else []
            )
        caveats += [
            f"Column {table.names[i]!r} looks like a count, but each row was read as one "
            "observation. If the file is a frequency table, pass "
            f"{option('count', table.names[i])}."
            for i in named
            if _holds_counts(table, i)
        ][:1]
    return caveats


def _holds_counts(table: Table, index: int) -> bool:
    try:
        cells = table.column(index)
    except InputError:  # A column that was not asked for need not be readable.
        return False
    whole = cells.text.matches(r"\d+(\.0+)?|\d{1,3}([,. '\xa0\u202f]\d{3})+")
    if (looks_numeric(cells.text) & ~whole).any():
        return False
    if table.typed and np.isfinite(cells.stored).any():
        return could_be_counts(cells.stored)
    some = cells.text.take(np.flatnonzero(whole)[:100_000]).tolist()
    return could_be_counts(np.array([re.sub(r"\.0{1,2}$|\D", "", cell) for cell in some], float))
