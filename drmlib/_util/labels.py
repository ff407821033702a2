"""Ordering and listing of group labels."""

import re
from collections.abc import Hashable, Iterable
from typing import Any, TypeVar

Label = TypeVar("Label", bound=Hashable)


def natural_order(labels: Iterable[Label]) -> list[Label]:
    """Sort labels as a person would: 2 before 10, and "mill 2" before "Mill 10"."""
    labels = list(labels)
    if not any(isinstance(label, str) for label in labels):
        try:
            return sorted(labels)  # type: ignore[type-var]
        except TypeError:
            pass
    return sorted(labels, key=_text_key)


def _text_key(label: Hashable) -> tuple[Any, ...]:
    text = str(label)
    if re.fullmatch(r"[-+]?[0-9]+(\.[0-9]+)?", text):
        return (["", float(text), ""], text)
    parts = re.split(r"([0-9]+)", text.casefold())
    return ([float(part) if i % 2 else part for i, part in enumerate(parts)], text)


def listing(labels: Iterable[object], most: int = 12) -> str:
    """Name the labels for an error message, cutting a long list short."""
    names = [repr(label) for label in labels]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def label_text(label: object) -> str:
    """A label as a reader sees it. One made from several columns is, say, "North / 2013"."""
    return " / ".join(map(str, label)) if isinstance(label, tuple) else str(label)
