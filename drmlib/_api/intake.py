"""Turn what the user passed into a clean pooled sample, or say why that cannot be done."""

from collections.abc import Hashable, Mapping, Sized
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from drmlib._api import checks as check
from drmlib._core.pooled import Pooled
from drmlib._errors import InputError, warn
from drmlib._util.labels import listing, natural_order
from drmlib._util.limits import MAX_GROUPS, MAX_OBSERVATIONS


@dataclass(frozen=True)
class Intake:
    """The pooled sample, with what is needed to speak of it in the user's terms."""

    pooled: Pooled
    value_name: str
    group_name: str
    dropped: int
    synthetic: bool  # the data is marked as made up, as the survey's stand-in is


def take(
    data: Any,
    value: Hashable | None = None,
    group: Hashable | None = None,
    base: Hashable | None = None,
    **design: Any,
) -> Intake:
    """Check and pool a DataFrame, a mapping of samples, a list of samples or one sample."""
    for name, option in design.items():
        if option is not None:
            raise InputError(f"{name}= is not available yet.")
    unlabelled = 0
    if isinstance(data, pd.DataFrame):
        if value is None and group is None:  # `read_samples` records which column is which
            value, group = data.attrs.get("value"), data.attrs.get("group")
        groups, unlabelled = _split_frame(data, value, group)
    elif value is not None or group is not None:
        raise InputError(
            f"value= and group= name columns of a DataFrame, but the data is a "
            f"{type(data).__name__}. Leave them out, or pass pandas.DataFrame(data)."
        )
    else:
        groups = _split_collection(data)

    samples, missing = _drop_missing(groups)
    if unlabelled:
        missing.append(f"{unlabelled:,} with no group")
    labels = list(samples)
    if base is not None:
        labels.insert(0, labels.pop(check.group(base, labels)))
    pooled = Pooled.of(labels, [samples[label] for label in labels])
    if len(pooled.values) == 1:
        raise InputError(
            f"The data is constant: every value is {pooled.values[0]:g}, so there is nothing to "
            "infer. Check that these are the values you meant."
        )
    dropped = sum(map(len, groups.values())) + unlabelled - pooled.size
    if dropped:
        warn(
            f"Dropped {dropped:,} missing value{'s' * (dropped > 1)} ({', '.join(missing)}). "
            "The results describe the remaining observations."
        )
    names = ("value" if value is None else str(value), "group" if group is None else str(group))
    synthetic = isinstance(data, pd.DataFrame) and bool(data.attrs.get("synthetic"))
    return Intake(pooled, *names, dropped, synthetic)


def _split_frame(
    frame: pd.DataFrame, value: Hashable | None, group: Hashable | None
) -> tuple[dict[Hashable, np.ndarray], int]:
    if value is None:
        raise InputError(
            f"Say which column holds what, with value= and group=. The columns are "
            f"{listing(frame.columns)}. For a column per group, pass dict(frame)."
        )
    if value == group:
        raise InputError(f"value= and group= both name {value!r}. They must be different columns.")
    check_size(len(frame), 1)
    values = _numbers(_column(frame, value), f"Column {value!r}")
    if group is None:
        return {0: values}, 0

    column = _column(frame, group)
    codes, found = pd.factorize(column)
    sizes = np.bincount(codes[codes >= 0], minlength=len(found))
    if len(found) > 2 and np.count_nonzero(sizes == 1) > len(found) / 2:
        raise InputError(
            f"Column {group!r} has {len(found):,} different values in {len(frame):,} rows, so it "
            "looks like an id or a measurement. Pass as group= the column that says which sample "
            f"a row belongs to; the columns are {listing(frame.columns)}."
        )
    check_size(len(frame), len(found), f" Is column {group!r} an id? If not, merge some groups.")
    unlabelled = len(frame) - int(sizes.sum())
    by_code = values[np.argsort(codes.astype(np.int16), kind="stable")][unlabelled:]
    groups = dict(zip(found.tolist(), np.split(by_code, np.cumsum(sizes)[:-1]), strict=True))
    if isinstance(column.dtype, pd.CategoricalDtype):
        order = [label for label in column.cat.categories.tolist() if label in groups]
    else:
        order = natural_order(groups)
    return {label: groups[label] for label in order}, unlabelled


def _column(frame: pd.DataFrame, name: Hashable) -> pd.Series:
    if not isinstance(name, Hashable) or name not in frame.columns:
        raise InputError(f"There is no column {name!r}. The columns are {listing(frame.columns)}.")
    column = frame[name]
    if isinstance(column, pd.DataFrame):
        raise InputError(f"More than one column is named {name!r}. Rename all but one.")
    return column


def _split_collection(data: Any) -> dict[Hashable, np.ndarray]:
    if isinstance(data, pd.Series):
        nested = data.dtype == object and len(data) > 0 and _is_sample(data.iloc[0])
        data = data.to_dict() if nested else [data]
    if isinstance(data, np.ndarray) and data.ndim == 2 and data.shape[0] > data.shape[1]:
        raise InputError(
            f"An array of shape {data.shape} could hold a group in each row or in each column. "
            "Pass list(data) for rows or list(data.T) for columns."
        )
    if isinstance(data, list | tuple | np.ndarray) and _is_sample(data):
        data = dict(enumerate(data)) if len(data) and _is_sample(data[0]) else {0: data}
    if not isinstance(data, Mapping):
        raise InputError(
            f"The data must be a DataFrame, a dict of samples or a list of samples, not a "
            f"{type(data).__name__}. To read a file, use drmlib.read_samples."
        )
    for label, sample in data.items():
        if not _is_sample(sample):
            raise InputError(f"Group {label!r} must be a list or array of numbers.")
    check_size(sum(map(len, data.values())), len(data))
    return {
        (label.item() if isinstance(label, np.number | np.str_) else label): _numbers(
            sample, f"Group {label!r}"
        )
        for label, sample in data.items()
    }


def _is_sample(item: object) -> bool:
    if isinstance(item, np.ndarray):
        return item.ndim > 0
    return isinstance(item, Sized) and not isinstance(item, str | bytes | Mapping | set)


def check_size(observations: int, groups: int, remedy: str = " Merge some, or fit fewer.") -> None:
    """Refuse data past the limits, before any work is done on it."""
    if observations > MAX_OBSERVATIONS:
        raise InputError(
            f"There are {observations:,} observations, and the limit is {MAX_OBSERVATIONS:,}. "
            "Take a random subsample."
        )
    if groups > MAX_GROUPS:
        raise InputError(f"There are {groups:,} groups, and the limit is {MAX_GROUPS}.{remedy}")
    if observations == 0 or groups == 0:
        raise InputError("The data is empty. Give at least one group with some values in it.")


def _numbers(sample: Any, what: str) -> np.ndarray:
    """The sample as floats, with NaN for whatever is missing."""
    try:
        raw = np.asarray(sample)
    except ValueError:
        raw = np.empty((0, 0))
    if raw.ndim != 1:
        raise InputError(f"{what} must be one flat list of numbers, not a nested one or a table.")
    if raw.dtype.kind not in "iuf":
        absent = pd.isna(raw)
        for item in raw[~absent]:
            if isinstance(item, bool | np.timedelta64) or not isinstance(item, Real | Decimal):
                raise InputError(
                    f"{what} holds {str(item)!r}, which is not stored as a number. Convert it "
                    "first; drmlib.read_samples does that for numbers written as text."
                )
        raw = np.where(absent, np.nan, raw.astype(object))
    numbers = check.floats(raw)
    return np.where(sample.mask, np.nan, numbers) if np.ma.isMaskedArray(sample) else numbers


def _drop_missing(
    groups: dict[Hashable, np.ndarray],
) -> tuple[dict[Hashable, np.ndarray], list[str]]:
    samples, missing = {}, []
    for label, sample in groups.items():
        finite = np.isfinite(sample)
        kept = sample if finite.all() else sample[finite]
        if len(kept) < len(sample):
            if np.isinf(sample).any():
                raise InputError(
                    f"Group {label!r} holds infinite values ({np.isinf(sample).sum():,}). Remove "
                    "or correct them; the log of 0 is a common source."
                )
            missing.append(f"{len(sample) - len(kept):,} in group {label!r}")
        if len(kept) == 0:
            why = "has only missing values" if len(sample) else "has no values"
            raise InputError(f"Group {label!r} is empty: it {why}. Leave it out.")
        samples[label] = kept
    return samples, missing
