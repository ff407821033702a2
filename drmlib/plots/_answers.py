"""Plots of intervals and regions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from drmlib._api.results import Region
from drmlib._util.display import quantile_name
from drmlib.plots._canvas import bars, legend, literal, new_axes, plain_numbers
from drmlib.plots._fonts import with_fonts
from drmlib.plots._styles import MARKERS, STYLES


def intervals(table: pd.DataFrame, *, ax: Axes | None = None, ylabel: str = "value") -> Axes:
    """The rows of a `quantile_table`: groups along x, and a bar for each method and tau.

    An infinite end, as of a one-sided limit, is an arrow to the edge.

    Args:
        table: From `Samples.quantile_table`.
        ax: Where to draw; by default a new figure.
        ylabel: The label of the axis of values.

    Returns:
        The axes.
    """
    ax = new_axes(ax)
    groups = {group: i for i, group in enumerate(dict.fromkeys(table["group"]))}
    methods, taus = list(dict.fromkeys(table["method"])), table["tau"].unique()
    for i, method in enumerate(methods):
        rows, style = table[table["method"] == method], STYLES[method]
        x = np.array([groups[g] for g in rows["group"]]) + 0.2 * (i - (len(methods) - 1) / 2)
        bars(ax, x, rows, style["color"], style["linestyle"])
        ax.plot(x, rows["estimate"], MARKERS[method], color=style["color"], markersize=4.5)
        ax.plot([], [], marker=MARKERS[method], markersize=4.5, **style)
    for tau in taus if len(taus) > 1 else ():
        height = table.loc[table["tau"] == tau, "estimate"].iloc[-1]
        ax.text(len(groups) - 0.58, height, f"tau = {tau:g}", va="center", size="small")
    labels = [literal(group) for group in groups]
    crowded = len(groups) * max(map(len, labels)) > 55
    ax.set_xticks(
        range(len(groups)),
        labels,
        rotation=40 if crowded else 0,
        ha="right" if crowded else "center",
    )
    ax.set(xlim=(-0.5, len(groups) - 0.4), ylabel=literal(ylabel))
    plain_numbers(ax.yaxis)
    crossed = bool(np.isinf(table["high"]).any())  # arrows would run through a clear legend
    legend(ax, ncols=4, loc="upper left", frameon=crossed, framealpha=1, edgecolor="white")
    ax.margins(y=0.15)
    return with_fonts(ax)


def regions(
    found: Sequence[Region],
    *,
    truth: Sequence[float] | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """The outlines of regions for one pair of quantiles, with the `truth` as a diamond.

    Args:
        found: Regions from `Samples.region`, usually one for each method.
        truth: The true pair of quantiles, if it is known.
        ax: Where to draw; by default a new figure.
        **style: Passed to `Axes.plot` for each outline, in place of the method's own style.

    Returns:
        The axes.
    """
    ax = new_axes(ax, (6.0, 4.4))
    for region in found:
        line = {**STYLES[region.method], "linewidth": 1.6, **style}
        label = line.pop("label")
        [outline] = ax.plot(*region.outline.T, **line)
        marker: dict[str, Any] = {"marker": MARKERS[region.method], "markersize": 4}
        if region.method == "wald":  # It shares the ELRT's estimate, so it is open, around the dot.
            marker |= {"markersize": 7, "fillstyle": "none"}
        ax.plot(*region.estimate, color=outline.get_color(), **marker)
        ax.plot([], [], label=label, **(line | marker))
        ax.set_xlabel(literal(quantile_name(*region.first)))
        ax.set_ylabel(literal(quantile_name(*region.second)))
    if truth is not None:
        ax.plot(*truth, "D", color="black", markersize=6, label="truth")
    plain_numbers(ax.xaxis, 5)
    plain_numbers(ax.yaxis)
    key = {"title": "Region and estimate", "title_fontsize": "small", "alignment": "left"}
    legend(ax, loc="upper left", bbox_to_anchor=(1, 1), handlelength=3, **key)
    return with_fonts(ax)
