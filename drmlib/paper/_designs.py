"""The paper's simulation designs, as data for the engine."""

from typing import Any

import numpy as np

from drmlib import datasets
from drmlib._api import checks as check
from drmlib._errors import InputError
from drmlib.simulation._design import Design

TABLES = range(1, 8)
SURVEY_TABLES = (5, 6, 7)

_MEANS, _SDS = (0, 0, 1, 1, 2, 2), (1, 1.2, 1.3, 1.5, 2, 1.5)
_SHAPES, _SCALES = (5, 5, 6, 6, 7, 7), (2, 1.9, 1.8, 1.7, 1.6, 1.5)


def design(table: int, n: int = 100, *, wages: Any = None) -> Design:
    """The design behind one of the seven tables. Change it with `Design.replace`.

    Args:
        table: The table's number.
        n: The size of a group. In Table 2, groups 2 and 3 have half of it.
        wages: For Tables 5 to 7, a DataFrame with the columns year and wage; by default the real
            survey. As in the paper, the populations are the logs of the wages.

    Returns:
        The design, for `simulate`.
    """
    from scipy import stats

    table, n = numbered(table, "table", TABLES), check.count(n, "n")
    if table in SURVEY_TABLES:
        logs = log_wages(wages)
        if table == 5:
            each = [(year, tau) for tau in (0.2, 0.5) for year in logs]
            return Design(logs, n, each, "normal", interpolate=True)
        return Design(logs, n, [(2013, 0.2), (2018, 0.2)], "normal", "joint", interpolate=True)

    normal = [stats.norm(mean, sd) for mean, sd in zip(_MEANS, _SDS, strict=True)]
    gamma = [stats.gamma(a, scale=scale) for a, scale in zip(_SHAPES, _SCALES, strict=True)]
    if table == 1:
        return Design(normal, n, [(0, 0.5), (5, 0.5)], "normal", "joint")
    if table == 2:
        return Design(
            normal, [n, n, n // 2, n // 2, n, n], [(2, 0.9), (3, 0.95)], "normal", "joint"
        )
    if table == 3:
        return Design(gamma, n, [(1, 0.5), (2, 0.5)], "gamma", "joint")
    return Design(gamma, n, [(4, 0.05), (5, 0.1)], "gamma", "joint")


def log_wages(wages: Any) -> dict[int, np.ndarray]:
    """The log wages of each year."""
    wages = datasets.load_ces() if wages is None else wages
    if not {"year", "wage"} <= set(getattr(wages, "columns", ())):
        raise InputError("wages must be a DataFrame with the columns year and wage.")
    return {int(year): np.log(wage.to_numpy(float)) for year, wage in wages.groupby("year")["wage"]}


def is_synthetic(wages: Any) -> bool:
    """Whether the wages are the stand-in for the survey."""
    return wages is not None and bool(wages.attrs.get("synthetic"))


def numbered(number: object, name: str, known: range) -> int:
    """The number of one of the paper's tables or figures."""
    if isinstance(number, bool) or not isinstance(number, int | np.integer) or number not in known:
        raise InputError(f"The paper has {name}s {known[0]} to {known[-1]}, not {number!r}.")
    return int(number)
