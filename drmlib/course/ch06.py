"""Figures and answers for notebook 06, on confidence intervals and regions."""

from functools import cache

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats
from scipy.special import chdtri, ndtri

import drmlib as drm
from drmlib import plots
from drmlib.course._check import equals, satisfies
from drmlib.plots import STYLES
from drmlib.plots._canvas import legend, new_axes
from drmlib.widgets import Slider, Steps, explorer

__all__ = ["cells", "deliveries", "depots", "regions", "shadow", "valleys"]

_GAMMAS = {"North": (4, 7.0), "South": (5, 7.0), "East": (4, 8.0), "West": (6, 5.5)}
_TAU = Steps("Quantile level τ", [0.1, 0.25, 0.5, 0.75, 0.9, 0.95], value=0.9)
_LEVEL = Steps("Confidence level", {"50%": 0.5, "80%": 0.8, "95%": 0.95, "99%": 0.99}, value=0.95)
_SIZE = Steps("Deliveries at each depot", [15, 30, 60, 120], value=60)
_SEED = Slider("Data set", 1, 10, step=1, value=1)
_AT_EDGE = "\nThe ELRT's set is cut short by the end of the pooled data."
_BLUE = STYLES["elrt"]["color"]


@cache
def _depot(name: str) -> stats.rv_continuous:
    shape, scale = _GAMMAS[name]
    return stats.gamma(shape, scale=scale)


def depots() -> dict[str, stats.rv_continuous]:
    """The simulated populations: a gamma law of delivery times, in minutes, for each depot."""
    return {name: _depot(name) for name in _GAMMAS}


def deliveries(n: int = 60, *, seed: int = 1) -> dict[str, np.ndarray]:
    """n delivery times from each depot. A larger sample extends a smaller one."""
    streams = np.random.default_rng(seed).spawn(len(_GAMMAS))
    return {
        name: stream.gamma(shape, scale, n)
        for (name, (shape, scale)), stream in zip(_GAMMAS.items(), streams, strict=True)
    }


@cache
def _fit(n: int = 60, seed: int = 1) -> drm.Fit:
    return drm.fit(deliveries(n, seed=seed), basis="gamma")


def valleys(fit: drm.Fit, group: str, tau: float) -> tuple[Figure, str]:
    """Each method's statistic against the null value, with its 95% interval underneath."""
    found = {method: fit.interval(group, tau, method=method) for method in STYLES}
    low, high = min(i.low for i in found.values()), max(i.high for i in found.values())
    grid = np.linspace(low - (high - low) / 3, high + (high - low) / 3, 200)
    pooled = fit.weights.index.to_numpy()
    edges = pooled[max(pooled.searchsorted(grid[0]) - 1, 0) : pooled.searchsorted(grid[-1]) + 1]
    heights = fit.profile(group, tau, (edges[:-1] + edges[1:]) / 2)

    figure, ax = _canvas()
    for row, (method, interval) in enumerate(found.items(), 1):
        if method == "elrt":
            ax.plot(edges.repeat(2)[1:-1], heights.repeat(2), **STYLES[method])
        else:
            error = (interval.high - interval.estimate) / ndtri(0.975)
            ax.plot(grid, ((grid - interval.estimate) / error) ** 2, **STYLES[method])
        bar = {key: STYLES[method][key] for key in ("color", "linestyle")}
        ax.plot([interval.low, interval.high], [-0.6 * row] * 2, marker="|", linewidth=2, **bar)
    ax.axhline(chdtri(1, 0.05), color="0.5", linewidth=0.8, label="critical value")
    ax.set(xlim=grid[[0, -1]], ylim=(-2.4, 10), yticks=range(0, 11, 2), ylabel="Test statistic")
    ax.set(xlabel=f"Null value for {_axis(group, tau)}", title="Three tests (simulated data)")
    legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    return figure, "\n".join(
        f"{STYLES[method]['label']:14} estimate {i.estimate:.1f}, "
        f"interval {i.low:.1f} to {i.high:.1f} minutes"
        for method, i in found.items()
    )


def cells(fit: drm.Fit, tau: float) -> tuple[Figure, str]:
    """The ELRT region for North and South, on the lattice of pooled values."""
    region = fit.region(("North", tau), ("South", tau))
    figure, ax = _canvas()
    ax.fill(*region.outline.T, color=_BLUE, alpha=0.2, linewidth=0)
    _outlines(ax, [region], tau)
    pooled, (left, right), (bottom, top) = fit.weights.index, ax.get_xlim(), ax.get_ylim()
    ax.vlines(pooled, bottom, top, color="0.8", linewidth=0.4, zorder=0)
    ax.hlines(pooled, left, right, color="0.8", linewidth=0.4, zorder=0)
    ax.set(xlim=(left, right), ylim=(bottom, top), title="A 95% region of cells (simulated data)")
    return figure, f"drmlib's region has area {region.area:.2f} square minutes."


@explorer(level=_LEVEL, tau=_TAU, n=_SIZE, seed=_SEED)
def regions(*, level: float, tau: float, n: int, seed: int) -> tuple[Figure, str]:
    """The three joint regions for one quantile of North and of South."""
    truth = _depot("North").ppf(tau), _depot("South").ppf(tau)
    found, lines = [], []
    for method, style in STYLES.items():
        try:
            region = _fit(n, seed).region(
                ("North", tau), ("South", tau), confidence_level=level, method=method
            )
        except drm.InputError as error:
            lines.append(f"{style['label']:14} no region. {error}")
            continue
        found.append(region)
        verdict = "covers" if region.contains(*truth) else "misses"
        lines.append(f"{style['label']:14} area {region.area:.1f}, {verdict} the truth")

    figure, ax = _canvas()
    _outlines(ax, found, tau, truth)
    ax.set_title(f"{level:.0%} regions from {n} simulated deliveries at each depot")
    return figure, "\n".join(lines) + _AT_EDGE * bool(found[0].notes)


def shadow(fit: drm.Fit, tau: float) -> tuple[Figure, str]:
    """The interval for South minus North, as the lines that touch a region."""
    level = stats.chi2.cdf(chdtri(1, 0.05), 2)
    region = fit.region(("North", tau), ("South", tau), confidence_level=level)
    north, south = region.outline.T
    low, high = np.nanmin(south - north), np.nanmax(south - north)

    figure, ax = _canvas()
    ax.fill(north, south, color=_BLUE, alpha=0.2, linewidth=0)
    ax.margins(0.25)
    _outlines(ax, [region], tau)
    ends = np.array(ax.get_xlim())
    ax.set(xlim=ends, ylim=ax.get_ylim(), title="Pairs with Rₙ ≤ 3.84 (simulated data)")
    for gap, colour, name in [(high, "black", "greatest"), (low, "0.6", "least")]:
        ax.plot(ends, ends + gap, color=colour, linewidth=1, label=f"{name} difference")
    ax.plot(ends, ends, "-.", color="#CC79A7", linewidth=1.2, label="no difference")
    legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    return figure, f"On this set, South minus North runs from {low:.2f} to {high:.2f} minutes."


def _canvas() -> tuple[Figure, Axes]:
    figure = Figure(figsize=(7.5, 4))
    figure.subplots_adjust(left=0.09, right=0.77, bottom=0.13, top=0.92)
    return figure, new_axes(figure.subplots())


def _axis(group: str, tau: float) -> str:
    return f"{group}'s {100 * tau:.0f}th percentile (minutes)"


def _outlines(
    ax: Axes, found: list[drm.Region], tau: float, truth: tuple[float, float] | None = None
) -> None:
    plots.regions(found, truth=truth, ax=ax)
    ax.set(xlabel=_axis("North", tau), ylabel=_axis("South", tau))


def _spread_ratio() -> list[float]:
    ratio = _fit().ratio(("North", 0.9), ("North", 0.1))
    return [ratio.low, ratio.high]


def _wald_length(bandwidth: float) -> float:
    fit = drm.fit(deliveries(), basis="gamma", bandwidth=bandwidth)
    interval = fit.interval("North", 0.9, method="wald")
    return interval.high - interval.low


CHECKS = {
    "6.1": equals(
        lambda: np.log(0.01) / np.log(0.05),
        tolerance=0.005,
        hint="The area is proportional to the critical value. How many degrees of freedom has it?",
        mistakes=[
            (lambda: chdtri(1, 0.01) / chdtri(1, 0.05), "A region tests two quantiles, not one."),
            (lambda: (np.log(0.01) / np.log(0.05)) ** 0.5, "That is the factor for each axis."),
        ],
    ),
    "6.2": equals(
        _spread_ratio,
        tolerance=0.005,
        hint="fit.ratio takes two (group, tau) pairs, the numerator first. Give [low, high].",
        mistakes=[(lambda: 1 / np.array(_spread_ratio()[::-1]), "The ratio is upside down.")],
    ),
    "6.3": equals(
        lambda: [_wald_length(0.2), _wald_length(20)],
        tolerance=0.05,
        hint="Fit twice, with bandwidth=0.2 and bandwidth=20, and use method='wald'.",
    ),
    "6.4": satisfies(
        lambda n: n == np.ceil(np.log(0.025) / np.log(0.99)),
        hint="All n observations fall below the 99th percentile with probability 0.99 ** n. "
        "Round up to a whole number.",
    ),
}
