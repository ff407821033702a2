"""Figures and answers for notebook 08, on household wages."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import chdtri, ndtri

import drmlib as drm
from drmlib import plots
from drmlib.course._check import equals, satisfies
from drmlib.datasets import CPI_U, Wages
from drmlib.plots import STYLES
from drmlib.plots._canvas import legend, new_axes
from drmlib.widgets import Slider, Steps, explorer

__all__ = [
    "conclusions",
    "histograms",
    "misfit",
    "null_laws",
    "percentiles",
    "regions",
    "small_survey",
]

_YEARS = range(2013, 2019)
_ALL = 10**6  # more households than any year has
_SIZES = {f"{n:,}": n for n in (50, 100, 200, 500, 1000, 2000)} | {"all": _ALL}
_LEVEL = Steps("Confidence level", {f"{p}%": p / 100 for p in (50, 80, 90, 95, 99)}, value=0.95)
_PERCENTILE = Slider("Percentile", 5, 90, step=5, value=20)


@functools.cache
def _default_wages() -> Wages:
    return drm.datasets.wages()


@functools.lru_cache(maxsize=len(_SIZES))
def _fit(wages: Wages, n: int) -> drm.Fit:
    """The fit to n random households a year. A larger sample contains each smaller one."""
    rng, years = np.random.default_rng(1), wages.data.groupby("year")["wage"]
    samples = {year: rng.permutation(wage.to_numpy())[:n] for year, wage in years}
    return drm.fit(samples, basis="lognormal")


def _figure(height: float, **margins: float) -> Figure:
    """A figure with fixed margins, which is quicker to draw than one that finds its own."""
    figure = Figure(figsize=(8, height))
    figure.subplots_adjust(**margins)
    return figure


def _notes(results: Iterable[Any]) -> list[str]:
    return list(dict.fromkeys(f"Note: {note}" for result in results for note in result.notes))


def histograms(fit: drm.Fit, wages: Wages) -> tuple[Figure, str]:
    """The paper's Figure 7, with each year's fitted density on top."""
    figure = Figure(figsize=(8.5, 4.8), layout="constrained")
    label = "Household wages (dollars a year, log scale)"
    plots.histograms(fit, log=True, limits=(1e3, 6e5), xlabel=label, figure=figure)
    for ax in figure.axes:
        ax.title.set_fontsize("small")
    figure.supylabel("Density of log10 wages", size="medium")
    figure.suptitle(wages.title("Figure 7: wages by year (grey) and the fitted densities (blue)"))
    medians = (f"{year}: {np.median(fit.sample(year)):,.0f}" for year in fit.groups)
    return figure, "Sample medians in dollars\n" + "   ".join(medians)


@explorer(
    percentile=_PERCENTILE,
    level=_LEVEL,
    n=Steps("Households a year", _SIZES, value=_ALL),
)
def percentiles(
    *, percentile: int, level: float, n: int, wages: Wages | None = None
) -> tuple[Figure, str]:
    """One percentile in every year, with all three intervals, from all or part of the survey."""
    wages, tau = wages or _default_wages(), percentile / 100
    fit = _fit(wages, n)
    found = [
        fit.interval(year, tau, confidence_level=level, method=method)
        for year in fit.groups
        for method in STYLES
    ]
    columns = ["group", "tau", "method", "estimate", "low", "high"]
    table = pd.DataFrame([[getattr(row, name) for name in columns] for row in found], None, columns)

    figure = _figure(3.8, left=0.11, right=0.98, bottom=0.12, top=0.91)
    ax = plots.intervals(table, ax=figure.subplots(), ylabel="Wages (nominal dollars a year)")
    if n < _ALL:
        whole = wages.data.groupby("year")["wage"].quantile(tau).to_numpy()
        places = np.arange(len(whole))
        ax.hlines(whole, places - 0.35, places + 0.35, color="0.3", linewidth=1)
        ax.plot([], [], color="0.3", linewidth=1, label="whole survey")
        legend(ax, ncols=4, loc="upper left")
    used = "all households" if n == _ALL else f"{n:,} households a year"
    title = f"{percentile}th percentile with {level:.0%} intervals, {used}"
    ax.set(xlabel="Year", title=wages.title(title))

    lines = [wages.title(title), _interval_text(table), *_notes(found)]
    if percentile >= 90:
        lines.append("Note: this percentile is close to the top-coded wages. Treat it with care.")
    if (table["low"] < 0).any():
        lines.append("Note: an interval that is symmetric about its estimate can go below zero.")
    return figure, "\n".join(lines)


def _interval_text(table: pd.DataFrame) -> str:
    """A row for each year and a column for each method, with the mean widths underneath."""
    columns = [["year", *map(str, table["group"].unique()), "mean width"]]
    for method, rows in table.groupby("method", sort=False):
        ends = rows[["estimate", "low", "high"]].to_numpy()
        cells = ["{:,.0f} ({:,.0f} to {:,.0f})".format(*row) for row in ends]
        width = (rows["high"] - rows["low"]).mean()
        columns.append([STYLES[str(method)]["label"], *cells, f"{width:,.0f}"])
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    return "\n".join("  ".join(row).rstrip() for row in zip(*padded, strict=True))


def regions(fit: drm.Fit, wages: Wages) -> tuple[Figure, str]:
    """The joint regions for the 20th percentiles of 2013 and 2018, against no change."""
    found = [fit.region((2013, 0.2), (2018, 0.2), method=method) for method in STYLES]
    figure = _figure(4.4, left=0.11, right=0.7, bottom=0.12, top=0.92)
    ax = plots.regions(found, ax=figure.subplots())
    x = np.array(ax.get_xlim())
    prices = CPI_U[2018] / CPI_U[2013]
    ax.plot(x, x * prices, color="black", linewidth=1, label="no change after inflation")
    ax.plot(x, x, color="0.6", linewidth=1, label="no change in dollars")
    legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    ax.set(
        xlim=tuple(x),
        xlabel="20th percentile in 2013 (dollars a year)",
        ylabel="20th percentile in 2018 (dollars a year)",
        title=wages.title("95% joint regions, all households"),
    )
    areas = ", ".join(f"{STYLES[r.method]['label']} {r.area / 1e6:.1f}" for r in found)
    return figure, "\n".join([f"Areas in millions of square dollars: {areas}", *_notes(found)])


def misfit(result: drm.GoodnessOfFit, wages: Wages) -> tuple[Figure, str]:
    """The gaps of a goodness-of-fit test, on an axis that spreads out the high wages."""
    figure = _figure(3.8, left=0.1, right=0.85, bottom=0.13, top=0.91)
    ax = plots.gaps(result, ax=figure.subplots())
    ax.set(
        xlim=(0, 400_000),
        xlabel="Household wages (dollars a year)",
        title=wages.title("Where the model misses"),
    )
    gaps = result.gaps.abs().max(axis=1)
    outside = gaps.index[gaps > result.critical]
    if outside.empty:
        return figure, "Every curve stays in the band."
    span = f"{outside.min():,.0f} and {outside.max():,.0f}"
    return figure, f"Curves leave the band only between {span} dollars."


def conclusions(growth: dict[str, Any], spread: dict[str, Any], wages: Wages) -> tuple[Figure, str]:
    """Two changes by several analyses, each given as (ratio, low, high, p-value)."""
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    panels = [
        (left, growth, "20th percentile after inflation", "elrt"),
        (right, spread, "90/10 ratio", "wald"),
    ]
    lines = []
    for ax, rows, title, method in panels:
        new_axes(ax).axvline(0, color="0.4", linewidth=0.8)
        lines.append(f"Change in the {title}")
        for place, (name, (*ratios, pvalue)) in enumerate(rows.items()):
            change, low, high = 100 * (np.array(ratios) - 1)
            style = STYLES.get(name, STYLES[method])
            ax.plot([low, high], [place, place], linewidth=1.8, **style)
            ax.plot(change, place, "o", color=style["color"], markersize=5)
            p = "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.3f}"
            lines.append(f"  {name:14}{change:+6.1f}%  ({low:+5.1f}% to {high:+5.1f}%)  {p}")
        ax.set_title(f"{title} ({STYLES[method]['label']})", fontsize="medium")
        ax.set_xlabel("Change from 2013 to 2018 (%)")
    left.set_yticks(range(len(growth)), list(growth))
    left.set_ylim(len(growth) - 0.5, -0.5)
    figure.suptitle(wages.title("95% intervals under four bases, and with no model"))
    return figure, "\n".join(lines)


def null_laws(runs: pd.DataFrame, wages: Wages) -> tuple[Figure, str]:
    """The paper's Figures 8 to 11 as four panels, each with a Q-Q curve for every year."""
    figure = Figure(figsize=(8, 5.8), layout="constrained")
    axes = figure.subplots(2, 2, sharex=True, sharey=True).flat
    panels = [(method, percentile) for method in ("elrt", "wald") for percentile in (20, 50)]
    lines = ["Share of statistics above the 5% critical value, all years together"]
    for number, ax, (method, percentile) in zip(range(8, 12), axes, panels, strict=True):
        part = runs[(runs["method"] == method) & runs["target"].str.endswith(f"p{percentile}")]
        new_axes(ax).axline((0, 0), slope=1, color="0.3", linewidth=0.8)
        for _, year in part.groupby("target"):
            observed = np.sort(year["statistic"].dropna())
            expected = chdtri(1, 1 - (np.arange(len(observed)) + 0.5) / len(observed))
            ax.plot(expected, observed, marker=".", linewidth=0.8, alpha=0.7, **STYLES[method])
        name = f"{STYLES[method]['label']}, {percentile}th percentile"
        ax.set_title(f"Figure {number}: {name}", fontsize="medium")
        lines.append(f"  {name}: {part['reject'].mean():.1%}")
    figure.supxlabel("Chi-square quantile, 1 degree of freedom", size="medium")
    figure.supylabel("Simulated statistic", size="medium")
    count = runs["run"].nunique()
    figure.suptitle(wages.title(f"{count:,} simulated surveys, one curve for each year"))
    return figure, "\n".join(lines)


@explorer(
    n=Steps("Households a year", [50, 100, 200, 500], value=100),
    percentile=_PERCENTILE,
    level=_LEVEL,
    first=Steps("Year across", _YEARS, value=2013),
    second=Steps("Year up", _YEARS, value=2018),
)
def small_survey(
    *, n: int, percentile: int, level: float, first: int, second: int, wages: Wages | None = None
) -> tuple[Figure, str]:
    """The paper's Figure 12: three joint regions from one resampled survey, in log wages."""
    wages, tau = wages or _default_wages(), percentile / 100
    figure = _figure(4.4, left=0.11, right=0.76, bottom=0.12, top=0.92)
    ax = figure.subplots()
    ax.set_title(wages.title(f"Figure 12: {level:.0%} regions, simulated survey of {n} a year"))
    if first == second:
        reason = "A joint region needs two different years. Move one of them."
        ax.text(0.5, 0.5, reason, ha="center", transform=ax.transAxes)
        ax.set_axis_off()
        return figure, reason

    design = drm.paper.design(6, n, wages=wages.data)
    design = design.replace(quantiles=[(first, tau), (second, tau)])
    fit, truth = drm.fit(design.draw(1), basis=design.basis), design.truth
    found, lines = [], []
    for method, style in STYLES.items():
        try:
            region = fit.region(*design.quantiles, confidence_level=level, method=method)
        except (drm.InputError, drm.ConvergenceError) as error:
            lines.append(f"{style['label']}: no region. {error}")
        else:
            found.append(region)
            verdict = "covers" if region.contains(*truth) else "misses"
            lines.append(f"{style['label']}: area {region.area:.3f}, {verdict} the truth")
    plots.regions(found, truth=truth, ax=ax)
    ax.set(
        xlabel=f"{percentile}th percentile in {first} (log dollars)",
        ylabel=f"{percentile}th percentile in {second} (log dollars)",
    )
    return figure, "\n".join(lines + _notes(found))


def _households(z: float) -> float:
    """Exercise 8.1: the size at which z standard errors of the log quantile make 0.05."""
    density = np.exp(-(ndtri(0.2) ** 2) / 2) / np.sqrt(2 * np.pi)
    return float(0.2 * 0.8 * (z / (0.05 * density)) ** 2)


def _deflates(real_growth: Callable[..., Any]) -> bool:
    """Exercise 8.2, tried on a small simulated survey."""
    rng = np.random.default_rng(1)
    fit = drm.fit({year: rng.lognormal(10, 1, 60) for year in (2014, 2017)}, basis="lognormal")
    nominal = fit.ratio((2017, 0.4), (2014, 0.4))
    wanted = np.array([nominal.low, nominal.high]) * CPI_U[2014] / CPI_U[2017]
    given = np.asarray(real_growth(fit, 0.4, 2014, 2017), dtype=float)
    return given.shape == wanted.shape and np.allclose(given, wanted, rtol=1e-4)


CHECKS = {
    "8.1": equals(
        lambda: _households(ndtri(0.975)),
        tolerance=30,
        hint="Log wages are normal with sd 1, so use the normal density at its 20th percentile.",
        mistakes=[(lambda: _households(1), "A 95% interval is wider than one standard error.")],
    ),
    "8.2": satisfies(
        _deflates,
        hint="Take the ratio of the later year to the earlier, then remove the rise in prices "
        "from both ends of its interval.",
    ),
    "8.3": equals(
        ["elrt", "wald"],
        hint="Which methods use the high wages to fit theta? List them in alphabetical order.",
        mistakes=[
            (["wald", "elrt"], "Put them in alphabetical order."),
            (["elrt"], "Another method shares the ELRT's point estimate."),
        ],
    ),
}
