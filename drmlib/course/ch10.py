"""Figures and answers for notebook 10, on wrong bases, ties and separation."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats
from scipy.special import expit

import drmlib as drm
from drmlib.course._check import equals, satisfies
from drmlib.plots import STYLES
from drmlib.plots._canvas import new_axes, plain_numbers
from drmlib.widgets import Dropdown, Slider, Steps, explorer

__all__ = ["clinics", "coverage_curves", "decay", "gaps", "log_ratios", "separation", "steps"]

_BLUE = STYLES["elrt"]["color"]
_RUNS = 20


@cache
def clinics() -> drm.Design:
    """Simulated waiting times in minutes at three clinics, analysed with a wrong basis."""
    shapes_and_scales = {"A": (3, 10), "B": (5, 7), "C": (9, 4.5)}
    populations = {name: stats.gamma(a, scale=s) for name, (a, s) in shapes_and_scales.items()}
    return drm.Design(populations, 200, [("C", 0.1)], "linear")


def log_ratios(data: dict[str, np.ndarray]) -> tuple[Figure, str]:
    """The clinics' densities, and the log ratio of C's to A's with two fits of it."""
    populations, x = clinics().populations, np.linspace(4, 90, 200)
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    left, right = (new_axes(ax) for ax in figure.subplots(1, 2))
    for name, colour in zip(populations, ("#0072B2", "#E69F00", "#009E73"), strict=True):
        grid = np.linspace(0, 90, 200)
        left.plot(grid, populations[name].pdf(grid), color=colour, label=f"clinic {name}")
    left.set(xlabel="waiting time (minutes)", ylabel="density", title="Simulated populations")

    true = populations["C"].logpdf(x) - populations["A"].logpdf(x)
    right.plot(x, true, color="0.8", linewidth=5, label="truth")
    lines, names = [], ("x", "log x")
    for basis, terms, colour in [("linear", [x], "#CC79A7"), ("gamma", [x, np.log(x)], "black")]:
        constant, *slopes = drm.fit(data, basis=basis).theta.loc["C"]
        right.plot(x, constant + np.dot(slopes, terms), color=colour, label=f"{basis} basis")
        parts = (f"{slope:+.3f} {term}" for slope, term in zip(slopes, names, strict=False))
        lines.append(f"{basis} basis: {constant:.3f} {' '.join(parts)}")
    right.set(xlabel="waiting time (minutes)", ylabel="log density ratio", title="C against A")
    for ax in (left, right):
        ax.legend(frameon=False, fontsize="small")
    return figure, "\n".join(lines)


@explorer(
    n=Steps("Patients a clinic", [20, 40, 80, 160, 320, 640], value=80),
    basis=Dropdown("Basis", {"linear (wrong)": "linear", "gamma (right)": "gamma"}, value="linear"),
    tau=Steps("Quantile level τ", [0.1, 0.25, 0.5, 0.75, 0.9], value=0.1),
)
def decay(*, n: int, basis: str, tau: float) -> tuple[Figure, str]:
    """Intervals for a quantile of clinic C from repeated data sets, under either basis."""
    found = [fit.interval("C", tau) for fit in _fits(n, basis)]
    low, high = np.transpose([(interval.low, interval.high) for interval in found])
    truth, runs = clinics().populations["C"].ppf(tau), np.arange(1, _RUNS + 1)
    missed = (high < truth) | (low > truth)

    figure = Figure(figsize=(7.5, 3.2))
    figure.subplots_adjust(left=0.09, right=0.93, bottom=0.15, top=0.9)
    ax = new_axes(figure.subplots())
    ax.vlines(runs, low, high, np.where(missed, "black", _BLUE).tolist())
    ax.plot(runs[missed], (low + high)[missed] / 2, "kx")
    ax.axhline(truth, color="0.4", linewidth=0.8)
    ax.text(21.1, truth, "truth", va="center", color="0.3")
    reach = 14 if tau <= 0.5 else 28  # fixed, so that the intervals are seen to shrink
    ax.set(xlim=(0, 21), xlabel="run", xticks=[1, 5, 10, 15, 20], ylabel="quantile of C (minutes)")
    ax.set_ylim(min(truth - reach, low.min()), max(truth + reach, high.max()))
    ax.set_title("95% ELRT intervals, simulated data (× marks a miss)", y=1, size="medium")
    return figure, (
        f"{(~missed).sum()} of {_RUNS} intervals cover the truth, {truth:.1f} minutes. "
        f"Their mean length is {np.mean(high - low):.1f} minutes."
    )


@cache
def _fits(n: int, basis: str) -> list[drm.Fit]:
    design, rng = clinics().replace(sizes=n), np.random.default_rng(1)
    return [drm.fit(design.draw(rng), basis=basis) for _ in range(_RUNS)]


def coverage_curves(studies: dict[int, pd.DataFrame]) -> tuple[Figure, str]:
    """Each method's coverage against the group size, from a result of `simulate` for each."""
    figure = Figure(figsize=(7, 3.4), layout="constrained")
    ax, sizes = new_axes(figure.subplots()), list(studies)
    rows = pd.concat(studies.values())
    lines = [f"{'Patients':<14}" + "".join(f"{n:6}" for n in sizes)]
    for method, style in STYLES.items():
        rate, error = 100 * rows.loc[rows["method"] == method, ["estimate", "mc_se"]].to_numpy().T
        ax.fill_between(sizes, rate - 2 * error, rate + 2 * error, fc=style["color"], alpha=0.12)
        ax.plot(sizes, rate, marker=".", **style)
        lines.append(f"{style['label']:<14}" + "".join(f"{percent:5.0f}%" for percent in rate))
    ax.axhline(95, color="0.4", linewidth=0.8, label="95%")
    ax.set(xscale="log", xlabel="patients a clinic (log scale)", ylabel="coverage (%)")
    ax.set(ylim=(-2, 102), title="Linear basis, simulated data, ± 2 standard errors")
    plain_numbers(ax.xaxis)
    ax.set_xticks(sizes)
    ax.minorticks_off()
    ax.legend(frameon=False, loc="center right")
    lines.append(f"Failed runs: {rows['failed'].sum()}")
    return figure, "\n".join(lines)


def gaps(result: drm.GoodnessOfFit, *, basis: str) -> tuple[Figure, str]:
    """A goodness-of-fit test's own plot, labelled for the clinics."""
    figure = Figure(figsize=(7.5, 3.3), layout="constrained")
    ax = result.plot(figure.subplots())
    ax.set(xlabel="waiting time (minutes)", title=f"The {basis} basis, simulated data")
    return figure, (
        f"The largest gap is {result.statistic:.3f}, in clinic {result.group} at "
        f"{result.location:.0f} minutes. The band ends at {result.critical:.2f}; "
        f"p = {result.pvalue:.3f}."
    )


def steps() -> tuple[Figure, str]:
    """The distribution function of a rounded normal variable, which jumps over one half."""
    values = np.arange(-6, 7)
    cdf = stats.norm.cdf(values + 0.5, scale=2)
    below, at = stats.norm.cdf([-0.5, 0.5], scale=2)
    figure = Figure(figsize=(7, 2.9), layout="constrained")
    ax = new_axes(figure.subplots())
    ax.hlines(cdf, values, values + 1, color="0.2")
    ax.plot(values, cdf, "o", color="0.2", markersize=4)
    ax.plot([0, 0], [below, at], color="#CC79A7", linewidth=3, label="the jump at the median")
    ax.axhline(0.5, color="0.6", linewidth=0.8, label="τ = 0.5")
    ax.set(xlabel="x, temperature (whole °C)", ylabel="G(x)", title="A simulated population")
    ax.legend(frameon=False, loc="upper left")
    return figure, f"At 0, G jumps from {below:.2f} to {at:.2f}. It never equals 0.5."


@explorer(distance=Slider("Distance between means", 0.5, 5, step=0.25, value=2))
def separation(*, distance: float) -> tuple[Figure, str]:
    """Two samples drawn apart, and their dual likelihood as a function of the slope."""
    a, b = np.random.default_rng(1).normal(size=(2, 25)) + np.array([[0], [distance]])
    slopes = np.linspace(0, 12, 121)
    figure = Figure(figsize=(8, 3))
    figure.subplots_adjust(left=0.07, right=0.98, bottom=0.17, top=0.89, wspace=0.25)
    left, right = (new_axes(ax) for ax in figure.subplots(1, 2))
    left.plot(np.append(a, b), np.repeat([0, 1], len(a)), "|", color="0.2", markersize=14)
    left.set(xlim=(-3, 8), ylim=(-0.7, 1.7), xticks=[0, 4, 8], yticks=[0, 1])
    left.set(xlabel="value", ylabel="group")
    left.set_title("Simulated samples", y=1, size="medium")
    right.plot(slopes, _dual_by_slope(a, b, slopes), color=_BLUE)
    right.axhline(2 * len(a) * np.log(2), color="0.6", linewidth=0.8)
    right.set(xlim=(0, 12), ylim=(0, 37), xticks=[0, 4, 8, 12], yticks=[0, 10, 20, 30])
    right.set(xlabel="slope of the log density ratio", ylabel="dual log-likelihood")
    right.set_title("The likelihood of each slope", y=1, size="medium")
    try:
        fit = drm.fit([a, b], basis="linear")
    except drm.InputError:
        return figure, "The samples do not overlap. The curve rises for ever, so there is no fit."
    slope, error = fit.theta.iloc[1, 1], fit.theta_se.iloc[1, 1]
    right.plot(slope, fit.log_likelihood, "o", color=_BLUE)
    shared = np.sum(a >= b.min()) + np.sum(b <= a.max())
    return figure, (
        f"{shared} of the 50 values lie in the overlap. The fitted slope is {slope:.1f} ± "
        f"{error:.1f}, and the true one {distance:g}."
    )


def _dual_by_slope(a: np.ndarray, b: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The dual of two equal samples at each slope, with the constant found by bisection."""
    tilts = np.outer(slopes, np.append(a, b))
    low, high = -tilts.max(axis=1, keepdims=True), -tilts.min(axis=1, keepdims=True)
    for _ in range(30):
        middle = (low + high) / 2
        over = expit(tilts + middle).mean(axis=1, keepdims=True) > 0.5
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    tilts = tilts + low
    return tilts[:, len(a) :].sum(axis=1) - (np.logaddexp(0, tilts) - np.log(2)).sum(axis=1)


def _biased_coverage(bias: float) -> float:
    return float(np.diff(stats.norm.cdf([-1.96 - bias, 1.96 - bias]))[0])


def _spans_inverse_gaussian_ratios(basis: Callable[[np.ndarray], Any]) -> bool:
    """Whether the basis has two terms, and fits inverse Gaussian samples as x and 1/x do."""
    rng = np.random.default_rng(1)
    data = [rng.wald(1, 2, 100), rng.wald(2, 3, 100)]
    right = drm.fit(data, basis=lambda x: [x, 1 / x])
    basis(data[0])  # an unanswered function must show as that, and not as an error from `fit`
    given = drm.fit(data, basis=basis)
    return len(given.terms) == 2 and bool(np.isclose(given.log_likelihood, right.log_likelihood))


def _only_the_square_separates(samples: list[np.ndarray]) -> bool:
    drm.fit(samples, basis="linear")
    try:
        drm.fit(samples, basis="normal")
    except drm.InputError as error:
        return "separates" in str(error)
    return False


CHECKS = {
    "10.1": equals(
        lambda: _biased_coverage(2),
        tolerance=0.004,
        hint="Find the bias in standard errors at the new size, then the chance that a normal "
        "variable with that mean lies between -1.96 and 1.96. Give a fraction.",
        mistakes=[
            (lambda: _biased_coverage(0.5), "That is the coverage at 100."),
            (lambda: _biased_coverage(8), "A standard error shrinks as 1/√n, not as 1/n."),
        ],
    ),
    "10.2": satisfies(
        _spans_inverse_gaussian_ratios,
        hint="Take the log of the density and expand the square. Return a list of the two "
        "functions of x that the parameters multiply.",
    ),
    "10.3": satisfies(
        _only_the_square_separates,
        hint="A parabola can be positive on one stretch and negative on both sides of it.",
    ),
}
