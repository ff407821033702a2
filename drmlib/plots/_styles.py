"""The colours, lines and markers that every plot shares."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from drmlib._core.method import METHODS

_LOOKS = {  # The colours are Okabe and Ito's.
    "elrt": ("#0072B2", "-"),
    "wald": ("#D55E00", "--"),
    "nonparametric": ("#009E73", ":"),
    "rank": ("#CC79A7", "-."),
}
#: For each method, keyword arguments for `Axes.plot`.
STYLES: Mapping[str, Mapping[str, Any]] = MappingProxyType(
    {
        method: MappingProxyType({"color": color, "linestyle": line, "label": METHODS[method]})
        for method, (color, line) in _LOOKS.items()
        if method in METHODS
    }
)
MARKERS = {"elrt": "o", "wald": "s", "nonparametric": "^", "rank": "v"}
GROUP_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000")
