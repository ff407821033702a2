"""Checks on scalar arguments, made once at the door so that the numerical core needs none."""

import math
from collections.abc import Collection, Hashable, Iterable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from drmlib._core.pooled import Quantile
from drmlib._errors import InputError, warn
from drmlib._util.labels import listing


def floats(values: Any) -> np.ndarray:
    """Numbers as float64. A float32 5.1 becomes 5.1, and not 5.0999999, so that it still ties."""
    narrow = np.asarray(values)
    wide = narrow.astype(float, copy=False)
    if narrow.dtype != np.float32:
        return wide
    with np.errstate(all="ignore"):  # zeros and infinities fail the round trip, and are kept
        scale = 10 ** (6 - np.floor(np.log10(np.abs(wide))))
        short = np.where(scale >= 1, np.round(wide * scale) / scale, wide)
        return np.where(short.astype(np.float32) == narrow, short, wide)


def number(value: object, name: str) -> float:
    """A finite real number."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return float(floats(value) if isinstance(value, np.float32) else value)


def positive(value: object, name: str) -> float:
    """A finite number above zero."""
    checked = number(value, name)
    if checked <= 0:
        raise InputError(f"{name} must be positive, not {checked:g}.")
    return checked


def probability(value: object, name: str) -> float:
    """A number strictly between 0 and 1."""
    checked = number(value, name)
    if not 0 < checked < 1:
        hint = f" For {checked:g}%, pass {name}={checked / 100:g}." if 1 < checked < 100 else ""
        raise InputError(f"{name} must lie strictly between 0 and 1, not {checked:g}.{hint}")
    return checked


def confidence_level(value: object) -> float:
    """A confidence level, with a warning for one so low that it was probably meant as alpha."""
    level = probability(value, "confidence_level")
    if level < 0.5:
        warn(
            f"confidence_level={level:g} asks for {100 * level:g}% confidence, and looks like "
            f"alpha. For {100 * (1 - level):g}% confidence, pass confidence_level={1 - level:g}."
        )
    return level


def probabilities(values: Any, name: str) -> list[float]:
    """One probability or several, without repeats."""
    return list(dict.fromkeys(probability(value, name) for value in several(values, name)))


def count(value: object, name: str) -> int:
    """A whole number from 1 up."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} must be a whole number, 1 or more, not {value!r}.")
    return int(value)


def choice(value: object, name: str, options: Collection[str]) -> str:
    """One of a few words."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {listing(options)}, not {value!r}.")
    return value


def several(values: Any, name: str) -> list[Any]:
    """One item or a non-empty collection, as a list."""
    if isinstance(values, np.ndarray):
        values = values.tolist()
    items = [values] if isinstance(values, str) or not isinstance(values, Iterable) else values
    items = list(items)
    if not items:
        raise InputError(f"{name} is empty. Give at least one.")
    return items


def group(label: object, labels: Sequence[Hashable]) -> int:
    """The position of a group among the labels."""
    for index, known in enumerate(labels):
        if isinstance(label, Hashable) and known == label:
            return index
    raise InputError(f"There is no group {label!r}. The groups are {listing(labels)}.")


def quantiles(names: Iterable[Any], labels: Sequence[Hashable]) -> list[Quantile]:
    """Different quantiles, each named as (group, tau)."""
    found: list[Quantile] = []
    for name in names:
        if not isinstance(name, tuple | list) or len(name) != 2:
            raise InputError(
                f"Name a quantile by a pair (group, tau), such as ({labels[0]!r}, 0.5), "
                f"not {name!r}."
            )
        quantile = Quantile(group(name[0], labels), probability(name[1], "tau"))
        if quantile in found:
            raise InputError(f"The quantile {name!r} is named twice. Name different ones.")
        found.append(quantile)
    return found


def array(values: Any, name: str) -> np.ndarray:
    """An array of numbers, none of them missing."""
    try:
        checked = floats(values)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or an array of numbers.") from None
    if np.isnan(checked).any():
        raise InputError(f"{name} holds a missing value (NaN). Remove it.")
    return checked


def linear_hypothesis(
    matrix: Any, null: Any, columns: int, each: str
) -> tuple[np.ndarray, np.ndarray]:
    """The A and b of a hypothesis A v = b, where v has `columns` entries, one for `each`."""
    rows, right = np.atleast_2d(array(matrix, "matrix")), array(null, "null")
    if rows.ndim != 2 or rows.shape[1] != columns or rows.size == 0:
        raise InputError(f"matrix needs {columns} columns, one for {each}; it is {rows.shape}.")
    if right.shape not in ((), (len(rows),)):
        raise InputError(f"null must be one number, or {len(rows)}: one for each row of matrix.")
    if not (np.isfinite(rows).all() and np.isfinite(right).all()):
        raise InputError("matrix and null must be finite.")
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    if not lengths.all() or np.linalg.matrix_rank(rows / lengths) < len(rows):
        raise InputError("The rows of matrix are linearly dependent. Drop the redundant ones.")
    return rows, np.broadcast_to(right, len(rows))


def generator(rng: Any) -> np.random.Generator:
    """A NumPy generator from a seed, a generator or None."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a whole number from 0 up, a numpy Generator or None, not {rng!r}."
        ) from None
