"""Plots of simulation studies."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import chdtri

from drmlib._core.method import METHODS
from drmlib._errors import InputError
from drmlib._util.display import percent
from drmlib.plots._canvas import legend, literal, new_axes
from drmlib.plots._fonts import with_fonts
from drmlib.plots._styles import MARKERS, STYLES


def qq(runs: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Each method's statistics under the true null, against their chi-square limit.

    Runs with no finite statistic are counted in the legend.

    Args:
        runs: From `simulation.run`, with one target.
        ax: Where to draw; by default a new figure.

    Returns:
        The axes.
    """
    runs = runs[runs["null_is_true"]].drop_duplicates(["run", "method", "target"])
    if runs["target"].nunique() != 1:
        raise InputError("A Q-Q plot shows one target. Choose it, as in runs[runs.target == ...].")
    ax, df = new_axes(ax, (5.6, 4.4)), int(runs["df"].iloc[0])
    ax.axline((0, 0), slope=1, color="0.4", linewidth=0.8)
    for method, part in runs.groupby("method", sort=False):
        observed = np.sort(part["statistic"].dropna())
        expected = chdtri(df, 1 - (np.arange(len(observed)) + 0.5) / len(observed))
        hidden = len(part) - np.isfinite(observed).sum()
        label = METHODS[method] + (f" ({hidden:,} failed or infinite)" if hidden else "")
        style = {"color": STYLES[method]["color"], "markersize": 2.5, "label": label}
        ax.plot(expected, observed, MARKERS[method], **style)
    ax.set(xlabel=f"chi-square quantile, {df} df", ylabel="simulated statistic")
    legend(ax, loc="upper left", markerscale=2)
    return ax


def power(
    summary: pd.DataFrame,
    *,
    positions: Mapping[Any, float] | None = None,
    ax: Axes | None = None,
    xlabel: str = "null value",
) -> Axes:
    """Power curves from `simulate`, with a band of two Monte Carlo standard errors.

    Args:
        summary: From `simulate` with `nulls`, at one confidence level.
        positions: Each null's place on the x axis, by its name. By default the names are read as
            numbers, as in ``nulls={x: [x] for x in grid}``.
        ax: Where to draw; by default a new figure.
        xlabel: The label of the x axis.

    Returns:
        The axes.
    """
    rows = summary[summary["measure"] == "power"]
    if rows["confidence_level"].nunique() != 1:
        raise InputError("Power curves need a study with nulls=, at one confidence_level.")
    places = {str(name): x for name, x in (positions or {}).items()}
    try:
        rows = rows.assign(
            x=[places[t] if places else float(t.split()[-1]) for t in rows["target"]]
        )
    except (KeyError, ValueError):
        raise InputError("Give positions=, a dict from each null's name to a number.") from None
    ax, level = new_axes(ax), 1 - rows["confidence_level"].iloc[0]
    for method, part in rows.groupby("method", sort=False):
        x, rate, error = part.sort_values("x")[["x", "estimate", "mc_se"]].to_numpy().T
        colour = STYLES[method]["color"]
        ax.fill_between(x, rate - 2 * error, rate + 2 * error, color=colour, alpha=0.12, lw=0)
        ax.plot(x, rate, marker=MARKERS[method], markersize=3.5, **STYLES[method])
    ax.axhline(level, color="0.4", linewidth=0.8, label=f"{percent(level)} level")
    ax.set(xlabel=literal(xlabel), ylabel="rejection rate", ylim=(0, 1.02))
    legend(ax)
    return with_fonts(ax)
