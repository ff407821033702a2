"""Figures and answers for notebook 09, on power."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import drmlib as drm
from drmlib.course._check import equals, satisfies
from drmlib.plots import STYLES
from drmlib.plots._canvas import new_axes
from drmlib.widgets import Dropdown, Slider, explorer

__all__ = ["along_diagonal", "cheat", "moving_null", "nulls"]

_CUT = float(stats.chi2.ppf(0.95, 2))
_DIAGONAL = range(-3, 4)
_LARGEST_CUT = 20


def _target(shift: int) -> str:
    """The notebook's name for the null that moves both quantiles by `shift` per cent."""
    return f"{shift:+d}% {shift:+d}%" if shift else "joint"


def nulls(wages: drm.datasets.Wages) -> tuple[Figure, str]:
    """The eight false nulls of Table 7, among the regions of one resampled data set."""
    design = drm.paper.design(7, wages=wages.data)
    fit = drm.fit(design.draw(1), basis=design.basis)
    regions = [fit.region(*design.quantiles, method=method) for method in STYLES]
    shifts = np.array([(k * a, k * b) for k in (1, 2) for a in (-1, 1) for b in (-1, 1)])
    x, y = (design.truth * (1 + shifts / 100)).T

    figure = Figure(figsize=(7, 4.2), layout="constrained")
    ax = figure.subplots()
    ax.plot(x, y, "kx", label="false nulls")
    drm.plots.regions(regions, truth=design.truth, ax=ax)
    ax.set(
        xlabel="20th percentile of 2013 (log dollars)",
        ylabel="20th percentile of 2018 (log dollars)",
        title=wages.title("95% regions from one resample of 100 a year"),
    )
    counts = (f"{STYLES[r.method]['label']} {(~r.contains(x, y)).sum()}" for r in regions)
    return figure, f"False nulls rejected, of 8: {', '.join(counts)}."


@explorer(
    distance=Slider("Null's distance δ", 0, 4, step=0.1, value=2),
    inflation=Slider("Inflation factor c", 1, 2, step=0.05, value=1.3),
)
def cheat(*, distance: float, inflation: float) -> tuple[Figure, str]:
    """The power of an ideal chi-square test, and of the same statistic times a constant."""
    grid = np.linspace(0, 4, 81)
    figure = Figure(figsize=(7.5, 3.3))
    figure.subplots_adjust(left=0.09, right=0.98, bottom=0.15, top=0.96)
    ax, lines = new_axes(figure.subplots()), []
    for name, factor, colour, line in [
        ("honest test", 1, "0.2", "-"),
        ("inflated test", inflation, "#CC79A7", "-."),
    ]:
        size, power = stats.ncx2.sf(_CUT / factor, 2, [0, distance**2])
        curve = stats.ncx2.sf(_CUT / factor, 2, grid**2)
        ax.plot(grid, curve, color=colour, linestyle=line, label=name)
        ax.plot(distance, power, "o", color=colour, clip_on=False)
        lines.append(f"{name}: size {size:.1%}, rejects this null {power:.1%} of the time")
    ax.axhline(0.05, color="0.6", linewidth=0.8, label="5% level")
    ax.set(xlim=(0, 4), ylim=(0, 1), ylabel="rejection rate")
    ax.set_xlabel("δ, the null's distance from the truth (standard errors)")
    ax.legend(frameon=False, loc="upper left")
    return figure, "\n".join(lines)


@cache
def _small_study() -> pd.DataFrame:
    design = drm.paper.design(7, wages=drm.datasets.synthetic_ces())
    shifted = {_target(k): np.multiply(design.truth, 1 + k / 100) for k in _DIAGONAL if k}
    runs = drm.simulation.run(design, reps=40, nulls=shifted, measure_size=False, rng=1)
    return runs.pivot(index="run", columns=["method", "target"], values="statistic")


@explorer(
    shift=Slider("Shift of both nulls (%)", _DIAGONAL[0], _DIAGONAL[-1], step=1, value=2),
    equal_size=Dropdown("Critical value", {"chi-square": False, "equal size": True}, value=False),
)
def moving_null(
    *,
    shift: int,
    equal_size: bool,
    statistics: pd.DataFrame | None = None,
    title: str = "[SYNTHETIC] Resampled wages",
) -> tuple[Figure, str]:
    """How often each statistic exceeds any cut, for one null of the notebook's study.

    `statistics` has a row for each run, and a column for each method and target.
    """
    statistics = _small_study() if statistics is None else statistics
    figure = Figure(figsize=(7.5, 3.5))
    figure.subplots_adjust(left=0.09, right=0.97, bottom=0.14, top=0.91)
    ax, lines = new_axes(figure.subplots()), []
    grid = np.linspace(0, _LARGEST_CUT, 301)
    for method, style in STYLES.items():
        values = statistics[method][_target(shift)].to_numpy()
        cut = statistics[method]["joint"].quantile(0.95) if equal_size else _CUT
        rate = np.mean(values > cut)
        ax.plot(grid, np.mean(values[:, None] > grid, axis=0), **style)
        ax.plot([cut, cut], [0, rate], color=style["color"], lw=0.7, marker="o", markevery=[1])
        lines.append(f"{style['label']}: cut {cut:.2f}, rejects in {rate:.1%} of runs")
    ax.set(xlim=(0, _LARGEST_CUT), ylim=(0, 1), xlabel="critical value", ylabel="rejection rate")
    ax.set_title(f"{title}: " + (f"null shifted by {shift:+d}%" if shift else "true null"), y=1)
    ax.legend(frameon=False, loc="upper right")
    return figure, "\n".join(lines)


def along_diagonal(statistics: pd.DataFrame, *, title: str) -> tuple[Figure, str]:
    """Power curves as both null values move together, at the usual cut and at equal size."""
    figure = Figure(figsize=(8, 3.5), layout="constrained")
    axes, lines = figure.subplots(1, 2, sharey=True), []
    for ax, name in zip(axes, ("chi-square cut", "equal size"), strict=True):
        new_axes(ax).axhline(0.05, color="0.6", linewidth=0.8)
        for method, style in STYLES.items():
            values = statistics[method][[_target(shift) for shift in _DIAGONAL]]
            cut = values["joint"].quantile(0.95) if name == "equal size" else _CUT
            rates = (values > cut).mean().to_numpy()
            ax.plot(_DIAGONAL, rates, marker=".", **style)
            if name == "equal size":
                lines.append(f"{style['label']:<14}" + "".join(f"{rate:6.0%}" for rate in rates))
        ax.set(xlabel="shift of both null values (% of log wage)", ylim=(0, 1), title=name)
    axes[0].set_ylabel("rejection rate")
    axes[1].legend(frameon=False, loc="upper center", fontsize="small")
    figure.suptitle(title)
    header = "At equal size:" + "".join(f"{shift:+5d}%" for shift in _DIAGONAL)
    return figure, "\n".join([header, *lines])


def _size_for(power: float, df: int) -> int:
    """The least n at which a null that is 1.5 standard errors off at n = 100 has this power."""
    sizes = np.arange(1, 2000)
    reached = stats.ncx2.sf(stats.chi2.ppf(0.95, df), df, 1.5**2 * sizes / 100) >= power
    return int(sizes[reached.argmax()])


def _is_a_cheat(answer: Callable[[np.ndarray], np.ndarray]) -> bool:
    """Whether the function keeps the order of statistics, and gives a true null a size of 50%."""
    changed = np.asarray(answer(stats.chi2.ppf(np.linspace(0.001, 0.999, 999), 2)))
    return bool(np.all(np.diff(changed) > 0) and abs(np.mean(changed > _CUT) - 0.5) < 0.01)


CHECKS = {
    "9.1": equals(
        100 * (22_000**0.02 - 1),
        tolerance=0.3,
        hint="Multiply the log by 1.02, go back to dollars, and give the rise in per cent.",
        mistakes=[
            (2, "The 2% applies to the log of the wage."),
            (2 * np.log(22_000), "That is the rise in the log, which is only an approximation."),
        ],
    ),
    "9.2": equals(
        lambda: _size_for(0.8, df=2),
        tolerance=2.5,
        hint="A standard error shrinks as 1/√n, and scipy's noncentrality is δ², not δ.",
        mistakes=[(lambda: _size_for(0.8, df=1), "The test has two degrees of freedom.")],
    ),
    "9.3": satisfies(
        _is_a_cheat,
        hint="Keep the statistics in order, and send the null's median to the critical value.",
    ),
}
