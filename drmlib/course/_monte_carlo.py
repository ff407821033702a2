"""Averages over a study's runs, in numbers, words and pictures, always with their error.

Throughout the course, a margin, an error bar and a "±" are two Monte Carlo standard errors.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from drmlib._errors import InputError
from drmlib._util.labels import listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def average(runs: pd.DataFrame, column: str, *, by: str | Sequence[str]) -> pd.DataFrame:
    """Average a column over independent runs, with the Monte Carlo error.

    Args:
        runs: A table with one row for each run and each setting.
        column: What to average. A column of True and False gives a rate.
        by: The column or columns that name a setting.

    Returns:
        A row for each setting, with the `mean`, its `margin` (two standard errors) and the number
        of `runs` that gave a value. A rate of 0 or 1 is not known exactly, so its margin is that
        of half a run more or less.
    """
    keys = [by] if isinstance(by, str) else list(by)
    for name in (column, *keys):
        if name not in runs:
            raise InputError(f"The runs have no column {name!r}. They have: {listing(runs)}.")
    if "run" in runs and runs.duplicated(["run", *keys]).any():
        raise InputError(
            "Some run has several rows for one setting. Those are not independent, so the margin "
            "would be wrong. Name more columns in by=, or first average within each run."
        )
    groups = runs.groupby(keys, sort=False, observed=True)[column]
    mean, count = groups.mean(), groups.count()
    margin = rate_margin(mean, count) if runs[column].dtype == bool else 2 * groups.sem()
    return pd.DataFrame({"mean": mean, "margin": margin, "runs": count})


def rate_margin(rate: Any, runs: Any) -> Any:
    """Two standard errors of a rate, or of each of several."""
    inside = np.clip(rate, 0.5 / runs, 1 - 0.5 / runs)
    return 2 * np.sqrt(inside * (1 - inside) / runs)


def rate_text(rate: float, margin: float) -> str:
    """A rate and its margin in per cent, such as "94.4% ± 1.0"."""
    return f"{rate:.1%} ± {100 * margin:.1f}"


def draw_average(ax: "Axes", x: Any, table: pd.DataFrame, **style: Any) -> None:
    """Draw the rows of `average` at the positions x, each with its margin as an error bar."""
    style = {"marker": "o", "markersize": 5, "capsize": 3, "elinewidth": 1, **style}
    bars = ax.errorbar(x, table["mean"], yerr=table["margin"], **style)
    for lines in bars.lines[2]:
        lines.set_linestyle("-")
