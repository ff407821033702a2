"""Figures and answers for notebook 1, on the quantiles of one sample."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import drmlib as drm
from drmlib._core.density import kernel_density
from drmlib.course._check import equals, satisfies
from drmlib.plots import STYLES
from drmlib.plots._canvas import legend, new_axes
from drmlib.widgets import Steps, explorer

__all__ = ["bandwidth", "definition", "precision"]

_SHAPE, _SCALE, _BOARDS = 12, 3.75, 100  # the notebook's population and sample size
_KERNEL = {**STYLES["nonparametric"], "linewidth": 2.2, "label": "Kernel estimate"}
_ORDER: dict[str, Any] = {"color": "#CC79A7", "linestyle": "-."}
_GRID = np.linspace(5, 95, 361)


def definition(sample: np.ndarray, population: Any, tau: float) -> tuple[Figure, str]:
    """A quantile as an area under the density, and as a reading of the distribution function."""
    truth, estimate = population.ppf(tau), np.quantile(sample, tau, method="inverted_cdf")
    figure = Figure(figsize=(8.5, 3.2), layout="constrained")
    density, cdf = map(new_axes, figure.subplots(1, 2))

    below = np.linspace(_GRID[0], truth, 100)
    density.plot(_GRID, population.pdf(_GRID), color="black")
    density.fill_between(below, population.pdf(below), color="0.75")
    density.annotate(
        f"area {tau:g}",
        (truth - 3, population.pdf(truth) / 3),
        (_GRID[0], population.pdf(truth)),
        arrowprops={"arrowstyle": "-"},
    )
    density.set(xlabel="Strength (MPa)", ylabel="Density (per MPa)", title="The population")
    density.set_ylim(bottom=0)

    colour = _KERNEL["color"]
    cdf.plot(_GRID, population.cdf(_GRID), color="black", linewidth=1, label="Population")
    cdf.ecdf(sample, color=colour, label="Sample")
    cdf.plot([_GRID[0], estimate, estimate], [tau, tau, 0], color="0.4", linestyle="--")
    cdf.text(_GRID[0] + 1, tau + 0.03, f"τ = {tau:g}")
    cdf.set(xlim=_GRID[[0, -1]], xlabel="Strength (MPa)", ylabel="Share at or below")
    cdf.set_title(f"{len(sample)} simulated boards")
    legend(cdf, loc="lower right")
    return figure, f"The {tau:g} quantile: {truth:.1f} MPa in truth, {estimate:.1f} in the sample."


def precision(table: pd.DataFrame, population: Any, n: int) -> tuple[Figure, str]:
    """The standard error's formula at every level, under the column "simulated" of `table`."""
    taus = np.linspace(0.005, 0.995, 199)
    errors = np.sqrt(taus * (1 - taus) / n) / population.pdf(population.ppf(taus))
    figure = Figure(figsize=(7, 3.2), layout="constrained")
    ax = new_axes(figure.subplots())
    ax.plot(taus, errors, color="black", label="Formula")
    ax.plot(table.index, table["simulated"], "^", color=_KERNEL["color"], label="Simulated")
    ax.set(xlabel="Quantile level τ", ylabel="Standard error (MPa)", ylim=(0, None))
    ax.set_title(f"The precision of a sample quantile from {n} boards")
    legend(ax, loc="upper left")
    best = errors.argmin()
    return figure, f"The formula is least, {errors[best]:.1f} MPa, near τ = {taus[best]:.1f}."


@explorer(
    width=Steps("Bandwidth (MPa)", [0.1, 0.2, 0.5, 1, 2, 3, 4, 6, 10, 15, 25, 40], value=4),
    tau=Steps("Quantile level τ", [0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95], value=0.05),
)
def bandwidth(*, width: float, tau: float) -> tuple[Figure, str]:
    """The kernel estimate of the density, and the interval that follows from it."""
    population = stats.gamma(_SHAPE, scale=_SCALE)
    sample = np.sort(np.random.default_rng(1).gamma(_SHAPE, _SCALE, _BOARDS))
    masses = np.full(_BOARDS, 1 / _BOARDS)
    kernel = drm.Samples(sample, bandwidth=width).interval(0, tau, method="nonparametric")
    order = stats.quantile_test(sample, p=tau).confidence_interval(0.95)
    height = float(kernel_density(np.array(kernel.estimate), sample, masses, width))
    truth = population.ppf(tau)

    figure = Figure(figsize=(7.5, 4.2))
    figure.subplots_adjust(left=0.16, right=0.98, bottom=0.12, top=0.92, hspace=0.08)
    top, bottom = map(new_axes, figure.subplots(2, sharex=True, height_ratios=[3, 1]))
    grid = np.linspace(_GRID[0], _GRID[-1], 901 if width < 1 else 181)
    estimated = stats.norm.pdf(grid[:, None], sample, width).mean(axis=1)
    top.plot(grid, population.pdf(grid), color="black", linewidth=1, label="True density")
    top.plot(grid, estimated, **{**_KERNEL, "linewidth": 1.2 if width < 1 else 2.2})
    top.plot(sample, np.zeros(_BOARDS), "|", color="0.3", markersize=12)
    top.plot(kernel.estimate, height, "^", color=_KERNEL["color"], mec="black", label="Height used")
    top.set(ylim=(0, max(0.045, 1.05 * estimated.max())), ylabel="Density (per MPa)")
    top.set_title(f"{_BOARDS} simulated boards, and 95% intervals for the {tau:g} quantile")
    top.locator_params(axis="y", nbins=3)
    legend(top, loc="upper right")

    bottom.plot([kernel.low, kernel.high], [1, 1], marker="|", markersize=10, **_KERNEL)
    bottom.plot(order, [0, 0], marker="|", markersize=10, linewidth=2.2, **_ORDER)
    bottom.axvline(truth, color="black", linewidth=1)
    bottom.text(truth + 0.5, 1.55, "truth", va="center", size="small")
    bottom.set_yticks([0, 1], ["Order statistic", "Kernel"])
    bottom.set(xlim=_GRID[[0, -1]], ylim=(-0.6, 1.9), xlabel="Strength (MPa)")
    bottom.set_xticks([20, 40, 60, 80])

    off_axis = " It runs off the axis." * bool(kernel.low < _GRID[0] or kernel.high > _GRID[-1])
    return figure, (
        f"Height used: {height:.4f}. The true density at the true quantile is "
        f"{population.pdf(truth):.4f}.\n"
        f"Kernel interval: {kernel.low:,.1f} to {kernel.high:,.1f} MPa.{off_axis}\n"
        f"Order-statistic interval: {order.low:.1f} to {order.high:.1f} MPa, at any bandwidth."
    )


def _gives_coverage(function: Callable[[int, float, int, int], float]) -> bool:
    cases = [(10, 0.5, 2, 9), (100, 0.05, 1, 11), (30, 0.8, 20, 27)]
    return all(
        abs(function(n, tau, i, j) - stats.binom.pmf(np.arange(i, j), n, tau).sum()) < 1e-9
        for n, tau, i, j in cases
    )


def _breaks_the_kernel_interval(draw: Callable[[np.random.Generator], np.ndarray]) -> bool:
    """Whether under 85% of the kernel intervals hold the median of all the samples together."""
    rng = np.random.default_rng(1)
    samples = [np.asarray(draw(rng), dtype=float) for _ in range(400)]
    if any(sample.shape != (_BOARDS,) for sample in samples):
        return False
    median = np.median(samples)
    found = [drm.Samples(sample).interval(0, 0.5, method="nonparametric") for sample in samples]
    return bool(np.mean([i.low <= median <= i.high for i in found]) < 0.85)


CHECKS = {
    "1.1": equals(
        lambda: np.sqrt(0.99 / 0.01),
        tolerance=0.06,
        hint="Write the density at the quantile in terms of tau alone. Then n cancels.",
        mistakes=[
            (99, "That is the ratio of the variances."),
            (lambda: np.sqrt(0.99 * 0.01) / 0.5, "You have left out the density."),
        ],
    ),
    "1.2": equals(
        lambda: np.ceil(np.log(0.05) / np.log(0.95)),
        hint="The weakest board is above the quantile only if all n boards are.",
        mistakes=[
            (lambda: np.floor(np.log(0.05) / np.log(0.95)), "That falls just short. Round up."),
            (
                lambda: np.ceil(np.log(0.025) / np.log(0.95)),
                "The bound is one-sided, so the whole 5% goes to one tail.",
            ),
        ],
    ),
    "1.3": satisfies(
        _gives_coverage,
        hint="Which values of the count K put the quantile between the two? Mind both ends.",
    ),
    "1.4": satisfies(
        _breaks_the_kernel_interval,
        hint=(
            "Return 100 values. The interval is too short when the kernel overestimates the "
            "density, so put the median where the density dips."
        ),
    ),
}
