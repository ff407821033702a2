"""Plots of fits, intervals, regions and simulations.

Each function draws on the axes that it is given, or on a new figure, and returns what it drew on.
A method has the same colour and line style everywhere.
"""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import chdtri

from drmlib._api.fit import Fit
from drmlib._api.goodness import GoodnessOfFit
from drmlib._api.results import Region
from drmlib._api.samples import Samples
from drmlib._core.density import kernel_density, spread
from drmlib._core.method import METHODS
from drmlib._errors import InputError
from drmlib._util.display import percent, quantile_name
from drmlib.plots._canvas import bars, legend, literal, new_axes, panels, plain_numbers

__all__ = ["STYLES", "gaps", "histograms", "intervals", "power", "qq", "regions"]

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
_MARKERS = {"elrt": "o", "wald": "s", "nonparametric": "^", "rank": "v"}
_GROUP_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000")


def histograms(
    samples: Samples,
    *,
    log: bool = False,
    bins: int | None = None,
    limits: tuple[float, float] | None = None,
    xlabel: str | None = None,
    figure: Figure | None = None,
) -> Figure:
    """A histogram for each group and, given a `Fit`, its fitted density on top.

    With `log`, the axis is logarithmic, and the bars and the curve are densities of log10 of the
    value. `limits` shows part of the axis; each panel then says how many values lie outside.
    The curve is smoothed on the plotted scale and for the group's own size, so it is a little
    smoother than `Fit.pdf`, whose bandwidth is the Wald method's.
    """
    scale: Any = np.log10 if log else np.asarray
    data = {group: samples.sample(group) for group in samples.groups}
    low, high = limits or (min(x[0] for x in data.values()), max(x[-1] for x in data.values()))
    if log and min(low, *(x[0] for x in data.values())) <= 0:
        raise InputError("A log axis needs values above 0. Use log=False.")
    count = bins or int(np.clip(2 * np.median(list(samples.sizes.values())) ** 0.4, 8, 50))
    edges, grid = (np.linspace(scale(low), scale(high), size) for size in (count + 1, 200))
    distinct = np.unique(np.concatenate(list(data.values())))
    if not (log or bins or limits) and np.ptp(distinct) < 60 * np.diff(distinct).min():
        step = np.diff(distinct).min()  # rounded data: a bar for each possible value
        edges = np.arange(low - step / 2, high + step, step)
    weights = samples.weights if isinstance(samples, Fit) else None

    figure, axes = panels(len(data), share=True, figure=figure)
    for i, (ax, (group, x)) in enumerate(zip(axes, data.items(), strict=True)):
        counts = np.histogram(scale(x), edges)[0]
        heights = counts / (len(x) * np.diff(edges))
        ax.stairs(heights, 10**edges if log else edges, fill=True, color="0.8")
        if weights is not None:
            values, masses = scale(weights.index.to_numpy()), weights.iloc[:, i].to_numpy()
            density = kernel_density(grid, values, masses, _bandwidth(values, masses, len(x)))
            ax.plot(10**grid if log else grid, density, color=STYLES["elrt"]["color"])
        outside = len(x) - counts.sum()
        shown = f"n = {len(x):,}" + f", {outside:,} off the axis" * bool(outside)
        ax.set_title(f"{literal(group)} ({shown})", fontsize="medium")
    if log:
        axes[0].set_xscale("log")
    plain_numbers(axes[0].xaxis, 3 if high >= 1e4 else 5)
    figure.supxlabel(literal(xlabel or samples.value_name + " (log scale)" * log), size="medium")
    figure.supylabel("density" + " of log10" * log, size="medium")
    if samples._intake.synthetic:
        figure.suptitle("SYNTHETIC data")
    return figure


def _bandwidth(values: np.ndarray, masses: np.ndarray, size: int) -> float:
    """Silverman's rule on the plotted scale, for the group's own size."""
    sd = np.sqrt(masses @ (values - masses @ values) ** 2)
    quartiles = values[np.cumsum(masses).searchsorted([0.25, 0.75])]
    rule = 0.9 * spread(sd, float(np.ptp(quartiles))) * size**-0.2
    return max(rule, 0.6 * float(np.diff(values).min()))  # no comb on rounded data


def intervals(table: pd.DataFrame, *, ax: Axes | None = None, ylabel: str = "value") -> Axes:
    """The rows of a `quantile_table`: groups along x, and a bar for each method and tau."""
    ax = new_axes(ax)
    groups = {group: i for i, group in enumerate(dict.fromkeys(table["group"]))}
    methods, taus = list(dict.fromkeys(table["method"])), table["tau"].unique()
    for i, method in enumerate(methods):
        rows, style = table[table["method"] == method], STYLES[method]
        x = np.array([groups[g] for g in rows["group"]]) + 0.2 * (i - (len(methods) - 1) / 2)
        bars(ax, x, rows, style["color"], style["linestyle"])
        ax.plot(x, rows["estimate"], _MARKERS[method], color=style["color"], markersize=4.5)
        ax.plot([], [], marker=_MARKERS[method], markersize=4.5, **style)
    for tau in taus if len(taus) > 1 else ():
        height = table.loc[table["tau"] == tau, "estimate"].iloc[-1]
        ax.text(len(groups) - 0.58, height, f"tau = {tau:g}", va="center", size="small")
    labels = [literal(group) for group in groups]
    crowded = len(groups) * max(map(len, labels)) > 55
    ax.set_xticks(
        range(len(groups)), labels, rotation=40 * crowded, ha=("center", "right")[crowded]
    )
    ax.set(xlim=(-0.5, len(groups) - 0.4), ylabel=literal(ylabel))
    plain_numbers(ax.yaxis)
    crossed = bool(np.isinf(table["high"]).any())  # arrows would run through a clear legend
    legend(ax, ncols=4, loc="upper left", frameon=crossed, framealpha=1, edgecolor="white")
    ax.margins(y=0.15)
    return ax


def regions(
    found: Sequence[Region],
    *,
    truth: Sequence[float] | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """The outlines of regions for one pair of quantiles, with the `truth` as a diamond."""
    ax = new_axes(ax, (6.0, 4.4))
    for region in found:
        line = {**STYLES[region.method], "linewidth": 1.6, **style}
        label = line.pop("label")
        [outline] = ax.plot(*region.outline.T, **line)
        marker: dict[str, Any] = {"marker": _MARKERS[region.method], "markersize": 4}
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
    return ax


def gaps(result: GoodnessOfFit, *, ax: Axes | None = None, log: bool = False) -> Axes:
    """Where the model misses: each group's scaled gap, within the band of the 5% test.

    A curve above the band marks a value with more of that sample below it than the model allows.
    """
    ax = new_axes(ax)
    ax.axhspan(-result.critical, result.critical, color="0.92", linewidth=0)
    ax.axhline(0, color="0.6", linewidth=0.6)
    few = len(result.gaps.columns) <= len(_GROUP_COLOURS)
    for i, (group, gap) in enumerate(result.gaps.items()):
        style: dict[str, Any] = {"color": "0.55"}
        if few or group == result.group:
            style = {"color": _GROUP_COLOURS[i * few], "label": literal(group), "zorder": 3}
        ax.step(gap.index, gap.to_numpy(), where="post", linewidth=1, **style)
    ax.plot([], [], color="0.9", linewidth=8, label="95% band")
    ax.set(
        xscale="log" if log else "linear",
        xlabel=literal(result.gaps.index.name) + " (log scale)" * log,
        ylabel="√n × (empirical CDF − fitted CDF)",
    )
    plain_numbers(ax.xaxis, 5)
    legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def qq(runs: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Each method's statistics under the true null, against their chi-square limit.

    `runs` comes from `simulation.run`. Runs with no finite statistic are counted in the legend.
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
        label = METHODS[method] + f" ({hidden:,} failed or infinite)" * bool(hidden)
        style = {"color": STYLES[method]["color"], "markersize": 2.5, "label": label}
        ax.plot(expected, observed, _MARKERS[method], **style)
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

    `positions` gives each null's name its place on the x axis. By default the names are read as
    numbers, as in ``nulls={x: [x] for x in grid}``.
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
        ax.plot(x, rate, marker=_MARKERS[method], markersize=3.5, **STYLES[method])
    ax.axhline(level, color="0.4", linewidth=0.8, label=f"{percent(level)} level")
    ax.set(xlabel=literal(xlabel), ylabel="rejection rate", ylim=(0, 1.02))
    legend(ax)
    return ax
