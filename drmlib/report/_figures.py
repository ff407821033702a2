"""A report's three figures."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure
from scipy.stats import skew

from drmlib import plots
from drmlib._api.goodness import GoodnessOfFit
from drmlib.plots._canvas import literal
from drmlib.report._analysis import Analysis
from drmlib.report._blocks import Picture
from drmlib.report._words import level_name

_WIDTH = 7.4  # inches
_DPI = 170


def histograms(analysis: Analysis, caption: str) -> Picture:
    """Each group's histogram, under its fitted density if there is a model."""
    values, count = _pooled(analysis), len(analysis.samples.groups)
    log = _is_skewed(values)
    scaled = np.log(values) if log else values
    central = np.quantile(scaled, [0.005, 0.995])
    limits = None
    if 0 < np.ptp(central) < 0.6 * np.ptp(scaled):  # a few outliers would squash the rest
        low, high = np.quantile(values, [0.005, 0.995])
        limits = (float(low), float(high))
    columns = 2 if count == 4 else min(count, 3 if count <= 12 else 5)

    def draw(figure: Figure) -> None:
        plots.histograms(analysis.samples, log=log, limits=limits, figure=figure)
        for ax in figure.axes:
            label, _, size = ax.get_title().rpartition(" (n = ")
            heading = f"{_wrapped(label, 78 // columns)}\n(n = {size}"
            if len(ax.get_title()) <= 78 // columns:
                heading = ax.get_title()
            ax.set_title(heading, fontsize="medium" if columns < 5 else "x-small")
            ax.tick_params(labelsize="small" if columns < 5 else "xx-small")

    height = 0.9 + (1.9 if columns < 5 else 1.1) * math.ceil(count / columns)
    return _picture(draw, height, caption, analysis)


def gaps(analysis: Analysis, goodness: GoodnessOfFit, caption: str) -> Picture:
    """Where each fitted distribution departs from its sample."""

    def draw(figure: Figure) -> None:
        ax = plots.gaps(goodness, ax=figure.subplots(), log=_is_skewed(_pooled(analysis)))
        ax.set_ylabel("scaled gap (sample − model)")
        for text in ax.get_legend().get_texts():  # type: ignore[union-attr]
            text.set_text(_wrapped(text.get_text(), 22))

    return _picture(draw, 3.3, caption, analysis)


def intervals(analysis: Analysis, caption: str) -> Picture:
    """The intervals, in a panel for each quantile level."""
    table, taus, groups = analysis.quantiles, analysis._settings.taus, analysis.samples.groups
    names, room, every = list(map(str, groups)), 80 // len(groups), math.ceil(len(groups) / 45)
    upright = room >= 10 or max(map(len, names)) < room
    if upright:
        names = [_wrapped(name, room) for name in names]
    else:
        names = [name if len(name) <= 32 else f"{name[:18]}…{name[-13:]}" for name in names]
    below = 0 if upright else 0.07 * max(map(len, names))

    def draw(figure: Figure) -> None:
        axes = figure.subplots(len(taus), sharex=True, squeeze=False)[:, 0]
        for ax, tau in zip(axes, taus, strict=True):
            rows = table[table["tau"] == tau]
            plots.intervals(rows, ax=ax, ylabel=_wrapped(analysis.samples.value_name, 22))
            ax.set_title(level_name(tau).capitalize(), loc="left", fontsize="medium")
            if legend := ax.get_legend():
                legend.remove()
        handles = axes[0].get_legend_handles_labels()
        axes[0].legend(
            *handles, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, fontsize=9
        )
        axes[-1].set_xticks(
            range(0, len(groups), every),
            [literal(name) for name in names[::every]],
            rotation=90 * (not upright),
            ha="center",
            size="medium" if upright else "small",
        )
        axes[-1].set_xlabel(literal(analysis.samples.group_name))

    return _picture(draw, 1.0 + below + 1.8 * len(taus), caption, analysis)


def _picture(
    draw: Callable[[Figure], None], height: float, caption: str, analysis: Analysis
) -> Picture:
    """Draw in matplotlib's own style, so that the user's settings do not change the bytes."""
    png = io.BytesIO()
    with matplotlib.style.context("default"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure = Figure(figsize=(_WIDTH, height), layout="constrained")
        draw(figure)
        if analysis._source.get("synthetic"):
            figure.suptitle("Synthetic data", x=0.99, ha="right", size="small", color="#b34700")
        figure.savefig(png, format="png", dpi=_DPI, metadata={"Software": None})
    if any("missing from" in str(warning.message) for warning in caught):
        caption += " The figure's font lacks some letters; the groups are in the tables' order."
    return Picture(png.getvalue(), round(100 * _WIDTH), caption)


def _pooled(analysis: Analysis) -> np.ndarray:
    return np.concatenate([analysis.samples.sample(group) for group in analysis.samples.groups])


def _is_skewed(values: np.ndarray) -> bool:
    """Whether a log axis would show the values better."""
    return bool(values.min() > 0 and values.max() > 30 * values.min() and skew(values) > 1.5)


def _wrapped(text: str, width: int) -> str:
    lines = textwrap.wrap(text, width, max_lines=3, placeholder="…", break_on_hyphens=False)
    return "\n".join(lines).replace("\\\n$", "\n\\$")  # keep an escaped dollar sign whole
