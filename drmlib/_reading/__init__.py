"""Reading samples from the files that people really have.

A file goes through these modules in turn:

    source                          the bytes, their format and the size limits
    decoding, delimited             a text file, to a `Grid` of cells
    workbook, sheet_xml             a worksheet, to a `Grid`
    header, alignment               a `Grid` to a `Table`, which has column names
    typed                           Stata, SPSS, SAS and Parquet, straight to a `Table`
    layout, observations            which columns hold the samples, and drawing them out
    rows, notation, numbers, labels which rows are observations, and what their cells mean
    design                          the counts, weights, clusters and strata beside them
    samples                         the tidy frame, and the record of what was done

`text` holds cells so that work on millions is quick. `isolation` and `child` keep compiled
readers in a process of their own.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Literal

import pandas as pd

from drmlib._errors import InputError
from drmlib._reading.options import Options, as_texts
from drmlib._reading.source import Source, load, unpack
from drmlib._util.progress import working

__all__ = ["list_columns", "read_samples"]


def read_samples(
    source: Source,
    *,
    value: str | None = None,
    group: str | Sequence[str] | None = None,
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
    non_numbers: Literal["drop"] | None = None,
    strip: Iterable[str] | str | None = None,
    fill_down: bool = False,
    catalog: Source | None = None,
    count: str | Literal[False] | None = None,
    expand: bool = True,
    weight: str | Literal[False] | None = None,
    cluster: str | None = None,
    strata: str | None = None,
    replicates: Iterable[str] | str | None = None,
    replicate_scale: float | None = None,
) -> pd.DataFrame:
    r"""Read samples from a text, Excel, OpenDocument, Stata, SPSS, SAS or Parquet file.

    Args:
        source: A path, the file's bytes, or an open file. It may be gzipped.
        value: The column of observations, in any letter case.
        group: The column of group labels, or a list of such columns. For a wide file, `value`
            and `group` only name the columns of the result.
        wide: Read each column as a group. Without `value` and `group`, a file that can only be
            wide is read so anyway.
        columns: The columns of a wide file to read, in the order wanted.
        sheet: The name of the worksheet, where several hold a table.
        header_row: The row of column names, counted from 1. With 0 there is none, and the
            columns are called A, B, C and so on.
        encoding: The encoding of the file's text, such as "cp1250".
        delimiter: What separates a text file's cells: a character, "tab" or "whitespace".
        decimal: The decimal mark, "." or ",".
        missing: More markers of a missing value, such as -999 or "refused".
        summary_rows: Whether to "drop" or "keep" the rows that look like totals or averages.
        name: What to call the file in messages, when `source` is not a path.
        non_numbers: "drop" leaves out and reports the values that are not numbers.
        strip: Marks to take off either end of a value, such as the flag in "20500 e".
        fill_down: Give a row with an empty label the label above it.
        catalog: The .sas7bcat file that holds a SAS file's value labels.
        count: The column that says how many times each row was observed. False says that no
            column does, whatever it looks like.
        expand: With `count`, give a row for each observation. False keeps the counts as a
            column, however large they are.
        weight: The column of sampling weights, or False to say that there is none.
        cluster: The column that says which cluster a row was sampled in.
        strata: The column that says which stratum a row was sampled in.
        replicates: The columns of replicate weights: a list, or the start of their names.
        replicate_scale: What the replicates' sum of squares is multiplied by to give a variance.

    Returns:
        A DataFrame with the group columns, the value column and any columns of the design,
        sorted by group. Its `attrs` say which column is which, so `fit` needs no more, and
        record how the file was read and what was dropped.

    Raises:
        InputError: If the file cannot be read, or can be read in more than one way.

    Examples:
        >>> import drmlib as drm
        >>> content = b"mill;mor;n\nB;36,5;1\nA;41,5;2\n"
        >>> drm.read_samples(content, value="mor", group="mill", count="n")
          mill   mor
        0    A  41.5
        1    A  41.5
        2    B  36.5
    """
    from drmlib._reading.samples import tidy  # So that importing drmlib stays quick.

    several = isinstance(group, Iterable) and not isinstance(group, str)
    roles = {"count": count, "weight": weight}
    options = Options(
        value=_text(value),
        groups=() if group is None else as_texts(group) if several else (str(group),),
        wide=wide or columns is not None,
        columns=None if columns is None else as_texts(columns),
        count=_text(count),
        declined=tuple(role for role in roles if roles[role] is False),
        expand=expand,
        weight=_text(weight),
        cluster=_text(cluster),
        strata=_text(strata),
        replicates=replicates if isinstance(replicates, str | None) else as_texts(replicates),
        replicate_scale=replicate_scale,
        sheet=_text(sheet),
        header_row=header_row,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        missing=() if missing is None else as_texts(missing),
        non_numbers=non_numbers,
        strip=() if strip is None else as_texts(strip),
        fill_down=fill_down,
        summary_rows=summary_rows,
        catalog=catalog,
    )
    with _long_work():
        return tidy(unpack(load(source, name)), options)


def list_columns(
    source: Source,
    *,
    sheet: str | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    name: str | None = None,
) -> list[str]:
    """List a file's column names.

    Args:
        source: A path, the file's bytes, or an open file.
        sheet: The name of the worksheet, where several hold a table.
        header_row: The row of column names, counted from 1, or 0 if there is none.
        encoding: The encoding of the file's text, such as "cp1250".
        delimiter: What separates a text file's cells: a character, "tab" or "whitespace".
        name: What to call the file in messages, when `source` is not a path.

    Returns:
        The names, as `read_samples` accepts them.
    """
    from drmlib._reading.samples import open_table

    options = Options(
        sheet=_text(sheet), header_row=header_row, encoding=encoding, delimiter=delimiter
    )
    with _long_work():
        return [
            column for column in open_table(unpack(load(source, name)), options).names if column
        ]


def _text(name: object) -> str | None:
    return None if name is None or name is False else str(name)


@contextmanager
def _long_work() -> Iterator[None]:
    """Show progress, and explain a lack of memory."""
    try:
        with working("Reading"):
            yield
    except MemoryError:
        raise InputError(
            "The file is too large for the memory that is free. Save a copy with only the rows "
            "and the columns that you need."
        ) from None
