"""Reading samples from the files that people really have.

A file goes through these modules in turn:

    source                          the bytes, their format and the size limits
    decoding, delimited, workbook   a text file or a worksheet, to a `Grid` of cells
    header, alignment               a `Grid` to a `Table`, which has column names
    typed                           Stata and Parquet, straight to a `Table`
    layout, observations            which columns hold the samples, and drawing them out
    rows, numbers, labels           which rows are observations, and what their cells mean
    samples                         the tidy frame, and the record of what was done
"""

from collections.abc import Hashable, Iterable
from typing import Literal

import pandas as pd

from drmlib._reading.options import Options, as_texts
from drmlib._reading.source import Source, load

__all__ = ["list_columns", "read_samples"]


def read_samples(
    source: Source,
    *,
    value: str | None = None,
    group: str | None = None,
    wide: bool = False,
    columns: Iterable[Hashable] | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    missing: Iterable[str | float] | str | float | None = None,
    summary_rows: Literal["drop", "keep"] | None = None,
    name: str | None = None,
) -> pd.DataFrame:
    """Read samples from a CSV, TSV, text, Excel, Stata or Parquet file.

    Parameters
    ----------
    source
        A path, the file's bytes, or an open file.
    value, group
        The column of observations and the column of group labels, in any letter case.
        For a wide file they only name the columns of the result.
    wide
        Read each column as a group. Without `value` and `group`, a file that can only be
        wide is read so anyway.
    columns
        The columns of a wide file to read, in the order wanted.
    sheet
        The name of the worksheet, where several hold a table.
    header_row
        The row of column names, counted from 1. With 0 there is none, and the columns
        are called A, B, C and so on.
    encoding, delimiter, decimal
        How a text file is written. `delimiter` is a character, "tab" or "whitespace".
    missing
        More markers of a missing value, such as -999 or "refused".
    summary_rows
        Whether to "drop" or "keep" the rows that look like totals or averages.
    name
        What to call the file in messages, when `source` is not a path.

    Returns
    -------
    DataFrame
        A group column and a value column, with a row per observation, sorted by group.
        Its `attrs` record how the file was read and what was dropped.

    Raises
    ------
    InputError
        If the file cannot be read, or can be read in more than one way.
    """
    from drmlib._reading.samples import tidy  # Loads pyarrow.compute, which is slow to import.

    options = Options(
        value=None if value is None else str(value),
        group=None if group is None else str(group),
        wide=wide or columns is not None,
        columns=None if columns is None else as_texts(columns),
        sheet=None if sheet is None else str(sheet),
        header_row=header_row,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        missing=() if missing is None else as_texts(missing),
        summary_rows=summary_rows,
    )
    return tidy(load(source, name), options)


def list_columns(
    source: Source,
    *,
    sheet: str | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    name: str | None = None,
) -> list[str]:
    """List a file's column names, as `read_samples` accepts them. The options are the same."""
    from drmlib._reading.samples import open_table

    options = Options(
        sheet=None if sheet is None else str(sheet),
        header_row=header_row,
        encoding=encoding,
        delimiter=delimiter,
    )
    return [column for column in open_table(load(source, name), options).names if column]
