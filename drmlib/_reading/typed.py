"""Stata and Parquet files, whose columns have names and types already."""

import io
import struct
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from drmlib._errors import InputError
from drmlib._reading.cells import Cells, Table, as_text, strings, trim
from drmlib._reading.source import MAX_ROWS, File, check_size
from drmlib._util.labels import listing

_DAMAGE = (pa.ArrowException, ValueError, OSError, struct.error, LookupError, StopIteration)


def read_parquet(file: File) -> Table:
    """Open a Parquet file. A column is read only when it is needed."""
    try:
        parquet = pq.ParquetFile(pa.BufferReader(file.data))
    except _DAMAGE as error:
        raise _damaged(file, error) from None
    check_size(parquet.metadata.num_rows, MAX_ROWS, "rows")
    fields = parquet.schema_arrow.names

    @cache
    def column(index: int) -> Cells:
        try:
            array = parquet.read([fields[index]], use_pandas_metadata=False).column(0)
        except _DAMAGE as error:
            raise _damaged(file, error) from None
        if pa.types.is_nested(array.type):
            raise InputError(f"Column {fields[index]!r} holds lists or records. Choose another.")
        if isinstance(array.type, pa.ExtensionType):  # Periods and intervals, from pandas.
            array = pa.chunked_array([strings(array.to_pandas().astype("string").fillna(""))])
        return _cells(array.combine_chunks())

    names = ["" if name.startswith("__index_level_") else name.strip() for name in fields]
    rows = np.arange(1, parquet.metadata.num_rows + 1)
    return Table(names, rows, column, column, {"format": "parquet"})


def read_stata(file: File) -> Table:
    """Read a Stata file. Value labels name the groups, and never replace an observation."""
    caveats: list[str] = []

    def read(convert: str | None = None, *, labelled: bool = False) -> pd.DataFrame:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UnicodeWarning)  # Old text is read as Latin-1.
            return pd.read_stata(
                io.BytesIO(file.data),
                columns=None if convert is None else [convert],
                convert_dates=convert is not None,
                convert_categoricals=labelled,
            )

    try:
        frame = read()
    except _DAMAGE as error:
        raise _damaged(file, error) from None
    check_size(len(frame), MAX_ROWS, "rows")
    names = list(frame.columns)

    def plain(index: int) -> Cells:
        return _cells(pa.array(frame[names[index]], from_pandas=True))

    @cache
    def converted(index: int) -> pd.Series:
        name = names[index]
        try:
            return read(name, labelled=True)[name]
        except (*_DAMAGE, OverflowError) as error:
            if "not unique" not in str(error):
                raise _damaged(file, error) from None
            caveats.append(f"Several codes of {name!r} share a label, so the codes were used.")
            return frame[name]

    def column(index: int) -> Cells:
        series = converted(index)
        if series.dtype.kind == "M":
            return labels(index)
        if isinstance(series.dtype, pd.CategoricalDtype):
            words = [label for label in series.cat.categories if isinstance(label, str)]
            caveat = (
                f"Some values of {names[index]!r} have labels ({listing(words, 4)}), and were "
                "read as numbers. Check that none is a code for a missing value."
            )
            if words and caveat not in caveats:
                caveats.append(caveat)
        return plain(index)

    def labels(index: int) -> Cells:
        series = converted(index)
        if isinstance(series.dtype, pd.CategoricalDtype):
            series = series.cat.rename_categories(as_text)
        elif series.dtype.kind == "M" and (series.dt.year == frame[names[index]]).any():
            return plain(index)  # A year with the format %ty.
        return _cells(pa.array(series, from_pandas=True))

    rows = np.arange(1, len(frame) + 1)
    return Table(names, rows, column, labels, {"format": "stata"}, caveats)


def _cells(array: pa.Array) -> Cells:
    """Write a column as text. A 32-bit 12.3 becomes "12.3", as it would in a CSV file."""
    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    order: tuple[str, ...] = ()
    if pa.types.is_dictionary(array.type):
        if array.type.ordered:
            order = tuple(_cells(array.dictionary).text.to_pylist())
        array = array.dictionary_decode()
    kind = array.type
    numeric = pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    if pa.types.is_floating(kind):
        array = pc.if_else(pc.is_nan(array), None, array)
    if numeric or pa.types.is_string(kind) or pa.types.is_large_string(kind):
        text = array.cast(pa.large_string())
    else:
        distinct = pc.unique(array).drop_null()
        written = [
            cell.decode(errors="replace") if isinstance(cell, bytes) else as_text(cell)
            for cell in distinct.to_pylist()
        ]
        text = strings(written).take(pc.index_in(array, distinct)) if written else array
    return Cells(
        trim(text.cast(pa.large_string()).fill_null("")), np.full(len(array), numeric), order
    )


def _damaged(file: File, error: Exception) -> InputError:
    return InputError(
        f"Cannot read {file.name} as a {file.format.title()} file ({error}). It may be damaged "
        "or incomplete. Save it again."
    )
