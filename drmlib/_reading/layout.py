"""Choosing the columns: value and group in a long file, or a column per group in a wide one."""

import difflib
import re
from typing import NoReturn

import numpy as np

from drmlib._errors import InputError
from drmlib._reading.cells import Floats, Table, filled, matches
from drmlib._reading.labels import YEAR, clean
from drmlib._reading.numbers import MISSING, SPREADSHEET_ERROR, looks_numeric
from drmlib._reading.options import Options, name_key, option
from drmlib._reading.rows import SUMMARY_HEADING
from drmlib._util.labels import listing

_IDENTIFIER = r"#|id|.*[ _]id|index|row|obs|no\.?|nr\.?|case|subject|unnamed: \d+|\.\.\.\d+"
_GROUPING = r"group|year|label|class|category|code|batch|treatment|dose|wave|month|value"


def find_column(table: Table, wanted: str, role: str, options: Options) -> int:
    """The position of a column, matched exactly if possible and else in any letter case."""
    found = [i for i, name in enumerate(table.names) if name and name == clean(wanted)] or [
        i for i, name in enumerate(table.names) if name and name_key(name) == name_key(wanted)
    ]
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"Columns {found[0] + 1} and {found[1] + 1} are both called {wanted!r}. Rename one "
            "in the file."
        )
    names = {name_key(name): name for name in table.names if name}
    close = difflib.get_close_matches(name_key(wanted), names, n=1)
    row = table.how.get("header_row")
    message = f"There is no column {wanted!r}. The columns{f' in row {row}' if row else ''} are "
    message += f"{listing(names.values(), 30)}. "
    if len(names) == 1 and name_key(wanted) in re.split(r" ?[,;] ?", next(iter(names))):
        raise InputError(
            f"{message}Each row seems to be in a single cell. Split it into columns, as Excel's "
            f"Text to Columns does, or check {option('delimiter')}."
        )
    if close:
        raise InputError(f"{message}Did you mean {option(role, names[close[0]])}?")
    message += f"Set {option(role)} to one of them"
    if not options.wide:
        message += f", or pass {option('wide', True)} if each column is a group"
    if row:
        message += f". If those are not the column names, set {option('header_row')}"
        message += f" or {option('delimiter')}" if table.how["format"] == "text" else ""
    if table.how.get("encoding_guessed"):
        message += f". If their letters look wrong, set {option('encoding')}"
    raise InputError(message + ".")


def long_columns(table: Table, options: Options) -> tuple[int, int] | None:
    """The value and group columns, or None if the columns themselves are the groups."""
    if options.wide or not options.wanted:
        return None
    named = [name for name in table.names if name]
    if options.value is None:
        raise InputError(
            f"Name the column of observations with {option('value')}. The columns are "
            f"{listing(named, 30)}."
        )
    value = find_column(table, options.value, "value", options)
    if options.group is None:
        if len(named) == 1:
            return None
        raise InputError(
            f"Name the column of group labels with {option('group')}. The columns are "
            f"{listing(named, 30)}. To read all rows as one sample, pass "
            f"{option('columns', [options.value])}."
        )
    group = find_column(table, options.group, "group", options)
    if value == group:
        raise InputError(
            f"{option('value')} and {option('group')} are both the column "
            f"{table.names[value]!r}. Name two different columns."
        )
    return value, group


def wide_columns(table: Table, options: Options) -> list[int]:
    """The columns that are groups: those asked for, or else all but row names."""
    if options.columns is not None:
        chosen = [find_column(table, name, "columns", options) for name in options.columns]
        return list(dict.fromkeys(chosen))
    chosen = []
    leftmost = True
    for index, name in enumerate(table.names):
        text = table.column(index).text
        if not name and not filled(text).any():
            continue
        numeric = looks_numeric(text)
        words = ~numeric & ~matches(text, f"{MISSING}|{SPREADSHEET_ERROR}")
        if name:
            find_column(table, name, "columns", options)  # Refuses a name that occurs twice.
            if words.sum() > numeric.sum() and not options.wanted:
                _ask(table, options, f"Column {name!r} holds text")
            chosen.append(index)
        elif numeric.any() and not (leftmost and _are_row_names(table, index)):
            raise InputError(
                f"Column {index + 1} holds a number in row {table.rows[numeric.argmax()]}, but "
                f"has no name. Name it in the file, or choose columns with {option('columns')}."
            )
        leftmost = False
    if not chosen:
        raise InputError(f"No column has a name. Set {option('header_row')} to the row of names.")
    return chosen


def _are_row_names(table: Table, index: int) -> bool:
    text = table.column(index).text
    numbers = text.filter(looks_numeric(text))
    return bool(matches(numbers, r"\d+").all()) and len(numbers.unique()) == len(numbers)


def check_wide(table: Table, options: Options, samples: dict[str, Floats]) -> None:
    """Refuse to take for a group any column that may be something else."""
    if options.columns is not None or len(samples) == 1:
        return
    samples = {name: values for name, values in samples.items() if len(values)}
    for name, values in samples.items():
        counts_up = len(values) > 2 and values[0] in (0, 1) and (np.diff(values) == 1).all()
        if counts_up or re.fullmatch(_IDENTIFIER, name_key(name)):
            _ask(table, options, f"Column {name!r} looks like row numbers or identifiers")
        if re.fullmatch(SUMMARY_HEADING, name):
            _ask(table, options, f"Column {name!r} looks like a summary of the others")
    if options.wide or all(re.fullmatch(YEAR, name) for name in samples):
        return
    for name, values in samples.items():
        years = ((values >= 1800) & (values < 2200) & (values % 1 == 0)).all()
        repeats = len(np.unique(values)) <= 0.75 * len(values)
        if years or repeats or re.fullmatch(_GROUPING, name_key(name)):
            _ask(table, options, f"Column {name!r} could hold group labels", may_be_wide=True)
    lows, highs = ([end(values) for values in samples.values()] for end in (np.min, np.max))
    if max(lows) > min(highs):
        reason = "The columns' ranges do not overlap, so they may measure different things"
        _ask(table, options, reason, may_be_wide=True)


def _ask(table: Table, options: Options, reason: str, *, may_be_wide: bool = False) -> NoReturn:
    names = listing([name for name in table.names if name], 30)
    if options.wide:
        raise InputError(f"{reason}. Choose the groups from {names} with {option('columns')}.")
    remedy = f"pass {option('wide', True)}" if may_be_wide else f"list those in {option('columns')}"
    raise InputError(
        f"{reason}. Say which of {names} holds the observations and which the groups, with "
        f"{option('value')} and {option('group')}. If there is a column for each group, {remedy}."
    )
