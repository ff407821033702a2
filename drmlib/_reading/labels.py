"""Group labels: which are missing, which are numbers, and the order that they come in."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pyarrow.compute as pc

from drmlib._reading.cells import Indices, Mask, Strings, matches, strings
from drmlib._reading.numbers import MISSING, SPREADSHEET_ERROR
from drmlib._util.labels import natural_order

Label = str | int | float

YEAR = r"(1[89]|2[01])\d\d(\.0+)?"
_NUMBER_OR_DATE = r"[-+]?(0|([1-9]|0\d?[-./])[-\d./: ]*)"
_DATE_FORMATS = ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%m/%Y", "%d/%m/%y", "%m/%d/%y"]
_DATE_FORMATS += ["%d%b%Y", "%d-%b-%Y", "%d-%b-%y", "%b-%y", "%b %Y", "%B %Y", "%b", "%B"]


def clean(text: str) -> str:
    """Make labels that look the same be the same."""
    text = re.sub(r'^="(.*)"$', r"\1", text)  # How exports make Excel keep leading zeros.
    return " ".join(unicodedata.normalize("NFC", text).split())


def encode(text: Strings) -> tuple[Indices, list[str]]:
    """Give each cell's position in a list of the distinct labels, and that list."""
    encoded = pc.dictionary_encode(text)
    positions: dict[str, int] = {}
    cleaned = [
        positions.setdefault(clean(label), len(positions))
        for label in encoded.dictionary.to_pylist()
    ]
    return np.array(cleaned, dtype=np.int64)[encoded.indices.to_numpy()], list(positions)


def are_missing(labels: list[str], markers: Sequence[str], *, bare_na: bool) -> Mask:
    """Which labels mean "no group". NA does among years, but among words it may be a region."""
    text = strings(labels)
    missing = matches(text, rf"|\.|{SPREADSHEET_ERROR}" + ("|NA" if bare_na else ""))
    words = {marker.casefold() for marker in markers if not re.fullmatch(r"[-+.\d]+", marker)}
    missing |= np.array([label.casefold() in words for label in labels], dtype=bool)
    marked = matches(text, MISSING)
    others = ~missing & ~marked
    if others.any() and matches(text, _NUMBER_OR_DATE)[others].all():
        # A dose of "none" or "-" is a group.
        missing |= marked & ~matches(text, r"(?i)none|-+")
    return missing


def convert(labels: list[str]) -> list[Label]:
    """Make numbers of the labels only where that loses nothing: 2018, but not 007 or 1.10."""
    if all(re.fullmatch(r"(0|-?[1-9][0-9]{0,14})(\.0+)?", label) for label in labels):
        whole: list[Label] = [int(label.partition(".")[0]) for label in labels]
        if len(set(whole)) == len(labels) or all(re.fullmatch(YEAR, label) for label in labels):
            return whole
    elif all(re.fullmatch(r"-?[0-9]{1,15}(\.[0-9]+)?", label) for label in labels):
        real: list[Label] = [float(label) for label in labels]
        same = all(repr(float(label)) in (label, label + ".0") for label in labels)
        if same and len(set(real)) == len(labels):
            return real
    return list(labels)


def in_order(labels: list[Label]) -> list[Label]:
    """Dates and months go by the calendar if they can be read one way, and all else naturally."""
    orders = []
    for form in _DATE_FORMATS:
        try:
            orders.append(sorted(labels, key=lambda label: datetime.strptime(str(label), form)))
        except ValueError:
            continue
    if orders and all(order == orders[0] for order in orders):
        return orders[0]
    return natural_order(labels)


def near_twins(labels: Sequence[Label]) -> tuple[Label, Label] | None:
    """Two labels that differ only in letter case, if there are such."""
    seen: dict[str, Label] = {}
    for label in labels:
        twin = seen.setdefault(str(label).casefold(), label)
        if twin != label:
            return twin, label
    return None
