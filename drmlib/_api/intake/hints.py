"""Signs that the data holds counts or survey weights which the call did not mention."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from drmlib._api.intake.forms import Groups
from drmlib._api.intake.tables import Table, numbers
from drmlib._api.intake.weights import Options
from drmlib._errors import InputError
from drmlib._util.columns import could_be_counts, is_tabulated, looks_like_count, looks_like_weight


def unused(data: Any, groups: Groups, given: Options, settled: Options) -> list[str]:
    """A caveat for each such sign. `count=False` or `weight=False` says that it is none."""
    caveats, table = [], groups.table
    is_uncounted = given.count is None and settled.count is None
    if is_uncounted and _is_tally(data):
        caveats.append(
            "The data looks like counts of values, but each count was taken as an observation. "
            "Pass the values as the data and their counts as count=, as in "
            "fit(counts.index, count=counts). If these are observations, pass count=False."
        )
    used = {*groups.used, *(name for name in vars(settled).values() if table.has(name))}
    spare = [name for name in table.names if name not in used] if settled.weight is None else []
    if is_uncounted:
        named = [name for name in spare if looks_like_count(name, alone=len(spare) == 1)]
        if len(spare) == 1 and could_be_counts(_values(table, spare[0])) and _is_histogram(groups):
            named = spare
        if counts := [name for name in named if could_be_counts(_values(table, name))]:
            caveats.append(
                f"Column {counts[0]!r} looks like a count, but each row was taken as one "
                f"observation. If this is a frequency table, pass count={counts[0]!r}. If not, "
                "count=False turns this warning off."
            )
    if given.weight is None and settled.count is None:
        named = [name for name in spare if looks_like_weight(name, table.names)]
        if weights := [name for name in named if _varies(_values(table, name))]:
            caveats.append(
                f"Column {weights[0]!r} looks like a survey weight, but was not used, so the "
                f"results describe the sample and not its population. Pass weight={weights[0]!r} "
                "to use it, or weight=False to confirm."
            )
    return caveats


def _is_histogram(groups: Groups) -> bool:
    """Whether the rows have a frequency table's shape, whatever its columns are called."""
    samples = list(groups.samples.values())
    codes = np.arange(len(samples)).repeat([len(sample) for sample in samples])
    return is_tabulated(codes, np.concatenate(samples))


def _values(table: Table, name: Hashable) -> np.ndarray:
    """A column's numbers; none if it holds anything else."""
    try:
        values = numbers(table.fetch(name), "")[0]
    except InputError:
        return np.empty(0)
    return values[np.isfinite(values)]


def _varies(values: np.ndarray) -> bool:
    return len(values) > 0 and 0 <= values.min() < values.max()


def _is_tally(data: Any) -> bool:
    """Whether the data is what `value_counts`, `numpy.unique` or `numpy.histogram` returns."""
    if isinstance(data, tuple) and len(data) == 2 and all(isinstance(x, np.ndarray) for x in data):
        axis, counts = data if len(data[0]) == len(data[1]) else data[::-1]
        is_pair = len(axis) - len(counts) in (0, 1) and len(counts) > 3
        if is_pair and counts.dtype.kind in "iu" and counts.min() >= 0:
            return bool((axis[1:] > axis[:-1]).all() and (counts[1:] < counts[:-1]).any())
    if isinstance(data, pd.Series):
        return _is_tallied_series(data, is_part=False)
    if isinstance(data, Mapping | list | tuple):
        part = next(iter(data.values() if isinstance(data, Mapping) else data), None)
    else:
        part = getattr(data, "obj", None)  # what a groupby groups
    return isinstance(part, pd.Series) and _is_tallied_series(part, is_part=True)


def _is_tallied_series(series: pd.Series, *, is_part: bool) -> bool:
    """Whether a Series holds counts, and its index the values that were counted."""
    if series.dtype.kind not in "iuf" or series.name not in ("count", "proportion", None):
        return False
    values = series.index.get_level_values(-1)
    if series.name is None:  # as from groupby(...).size()
        is_binned = isinstance(getattr(values, "categories", None), pd.IntervalIndex)
        is_axis = values.name is not None and (values.dtype.kind == "f" or is_binned)
        return is_axis and series.dtype.kind != "f"
    # A measurement may be called "count" too. Its index then holds dates or the rows' numbers.
    is_numbered = values.name is None and values.dtype.kind in "iu"
    if values.dtype.kind == "M" or (is_numbered and (is_part or isinstance(values, pd.RangeIndex))):
        return len(series) > 5 and series.is_monotonic_decreasing
    return True
