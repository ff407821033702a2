"""Figures and answers for notebook 05, on the empirical likelihood ratio test."""

import warnings
from collections.abc import Callable
from functools import cache

import numpy as np
from matplotlib.figure import Figure
from scipy import stats
from scipy.special import chdtri, expit

import drmlib as drm
from drmlib.course._check import equals, satisfies
from drmlib.plots import STYLES
from drmlib.plots._canvas import legend, new_axes
from drmlib.widgets import Dropdown, Slider, Steps, explorer

__all__ = ["law", "reach", "saddle", "samples", "steps"]

_TAU = 0.25
_SIZE = 50
_CUT = chdtri(1, 0.05)
_BLUE = STYLES["elrt"]["color"]
_NULL = "Null value ξ* (standard units)"


def samples(n: int = _SIZE, *, seed: int = 1) -> list[np.ndarray]:
    """n values from N(0, 1) and n from N(1, 1). A larger sample extends a smaller one."""
    streams = np.random.default_rng(seed).spawn(2)
    return [stream.normal(mean, 1, n) for mean, stream in enumerate(streams)]


@cache
def _fit(n: int) -> drm.Fit:
    return drm.fit(samples(n), basis="linear")


@cache
def _staircase(n: int, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    """The pooled values from just below `low` to just above `high`, and R_n between them."""
    pooled = _fit(n).weights.index.to_numpy()
    edges = pooled[max(pooled.searchsorted(low) - 1, 0) : pooled.searchsorted(high) + 1]
    return edges, _fit(n).profile(1, _TAU, (edges[:-1] + edges[1:]) / 2)


def _ridge(null: float, multiplier: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """The dual at each (lambda, beta), maximised over alpha by Newton's method."""
    base, other = samples()
    x = np.concatenate([base, other])
    # With two equal groups, each log in the dual is log(1/2) + log(1 + exp(alpha + offset)).
    offset = slope[..., None] * x + np.log1p(2 * multiplier[..., None] * ((x <= null) - _TAU))
    alpha = -offset.mean(axis=-1)
    for _ in range(3):
        chance = expit(alpha[..., None] + offset)
        alpha += (_SIZE - chance.sum(axis=-1)) / (chance * (1 - chance)).sum(axis=-1)
    logs = np.log((1 + np.exp(alpha[..., None] + offset)) / 2)
    return _SIZE * alpha + slope * other.sum() - logs.sum(axis=-1)


@explorer(null=Slider("Null value ξ*", -0.1, 0.9, step=0.05, value=0.7))
def saddle(*, null: float) -> tuple[Figure, str]:
    """Contours of the dual over the multiplier and the slope, with the fit and the saddle."""
    fit = _fit(_SIZE)
    test = fit.test({(1, _TAU): null})
    (multiplier,) = test.multipliers or (0.0,)
    log_ratio = np.log(test.weights[1] / test.weights[0])
    slope = np.polyfit(log_ratio.index, log_ratio, 1)[0]
    fitted_slope, height = fit.theta.to_numpy()[1, 1], fit.log_likelihood - test.statistic / 2
    across = np.union1d(np.linspace(-0.6, 1.0, 30), multiplier)
    up = np.union1d(np.linspace(fitted_slope - 0.9, fitted_slope + 1.3, 24), slope)
    above = _ridge(null, *np.meshgrid(across, up)) - height

    figure = Figure(figsize=(7.5, 4))
    figure.subplots_adjust(left=0.09, right=0.99, bottom=0.13, top=0.92)
    ax = new_axes(figure.subplots())
    levels = [-8, -4, -2, -1, -0.3, 0, 0.3, 1, 2, 4, 8]
    colours = "#8073ac #9c92c2 #b8b1d5 #d0cde4 #e4e2ef #f4f3f8"
    colours += " #fef6ea #feead0 #fdd9a8 #fdc380 #f3a855 #e08214"
    bands = ax.contourf(across, up, above, levels, colors=colours.split(), extend="both")
    ax.contour(across, up, above, [0], colors="0.45", linewidths=0.7)
    figure.colorbar(bands, label="Height above the saddle", ticks=[-8, -2, 0, 2, 8], format="%g")
    ax.axvline(0, color="black", linewidth=0.7)
    ax.plot(0, fitted_slope, "*", color="black", markersize=12, label="fit: highest on λ = 0")
    ax.plot(multiplier, slope, "o", color=_BLUE, label="saddle: best under the null")
    ax.set(xlabel="Multiplier λ", ylabel="Slope β", title="The dual, for simulated data")
    legend(ax, loc="upper right")
    return figure, (
        f"Fit: β = {fitted_slope:.3f}, height {fit.log_likelihood:.3f}.\n"
        f"Saddle: λ = {multiplier:.3f}, β = {slope:.3f}, height {height:.3f}.\n"
        f"R_n is twice the drop: {test.statistic:.3f}."
    )


@explorer(
    null=Slider("Null value ξ*", -0.3, 1.0, step=0.01, value=0.7),
    n=Steps("Size of each group", [15, 25, 50, 100], value=50),
)
def steps(*, null: float, n: int) -> tuple[Figure, str]:
    """R_n against the null value, above the pooled observations at which it jumps."""
    edges, heights = _staircase(n, -0.5, 1.2)
    test = _fit(n).test({(1, _TAU): null})
    figure = _draw_steps(n, edges, heights)
    ax = figure.axes[0]
    ax.plot(null, test.statistic, "o", color="black")
    ax.set_xlim(-0.5, 1.2)
    legend(ax, loc="upper center")
    step = edges.searchsorted(null)
    return figure, (
        f"R_n = {test.statistic:.3f} (p = {test.pvalue:.3f}) for every null value "
        f"between {edges[step - 1]:.3f} and {edges[step]:.3f}."
    )


def reach() -> tuple[Figure, str]:
    """R_n over the whole pooled range, with group 1's own range shaded."""
    edges, heights = _staircase(_SIZE, -np.inf, np.inf)
    own = _fit(_SIZE).sample(1)
    figure = _draw_steps(_SIZE, edges, heights)
    ax = figure.axes[0]
    ax.axvspan(own[0], own[-1], color="0.92", zorder=0)
    ax.plot([], [], color="0.85", linewidth=8, label="shaded: group 1's own range")
    legend(ax, loc="upper center")
    return figure, (
        f"Group 1 runs from {own[0]:.2f} to {own[-1]:.2f}, and the pooled data from "
        f"{edges[0]:.2f} to {edges[-1]:.2f}.\n"
        f"R_n is finite on {np.isfinite(heights).sum()} of the {len(heights)} steps."
    )


def _draw_steps(n: int, edges: np.ndarray, heights: np.ndarray) -> Figure:
    figure = Figure(figsize=(7.5, 3.7))
    figure.subplots_adjust(left=0.09, right=0.97, bottom=0.14, top=0.91)
    ax = new_axes(figure.subplots())
    ax.stairs(heights, edges, baseline=None, color=_BLUE, linewidth=1.5)
    ax.axhline(_CUT, color="0.4", linewidth=0.8, label=f"5% critical value, {_CUT:.2f}")
    for group, colour in enumerate(["0.6", "black"]):
        x, row = _fit(n).sample(group), -np.nanmax(heights) * (0.1 - 0.05 * group)
        ax.plot(x, np.full(n, row), "|", color=colour, label=f"group {group}")
    ax.set(xlabel=_NULL, ylabel="Statistic Rₙ")
    ax.yaxis.set_major_formatter(lambda value, _: f"{value:g}" if value >= 0 else "")
    ax.set_title("Testing group 1's lower quartile (simulated data)")
    return figure


@explorer(
    slow=True,
    n=Steps("Size of each group", [5, 10, 25, 50, 200], value=10),
    tau=Steps("Quantile level τ", [0.05, 0.1, 0.25, 0.5], value=_TAU),
    count=Dropdown("Quantiles tested", {"Group 1's (l = 1)": 1, "Both (l = 2)": 2}, value=1),
)
def law(
    *, n: int, tau: float, count: int, progress: Callable[[int, int], None], reps: int = 300
) -> tuple[Figure, str]:
    """The simulated distribution function of R_n under the null, and its chi-square limit."""
    quantiles = [(1, tau), (0, tau)][:count]
    design = drm.Design([stats.norm(0), stats.norm(1)], n, quantiles, "linear", "joint")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", drm.DrmWarning)  # the text counts the failed runs
        runs = drm.simulation.run(
            design, reps=reps, methods="elrt", measure_size=False, rng=1, progress=progress
        )
    found = np.sort(runs["statistic"].dropna())
    grid, cut = np.linspace(0, 10, 501), chdtri(count, 0.05)

    figure = Figure(figsize=(7.5, 3.7), layout="constrained")
    ax = new_axes(figure.subplots())
    ax.plot(grid, stats.chi2.cdf(grid, count), color="black", lw=0.9, label=f"χ², {count} df")
    below = found.searchsorted(grid, side="right") / len(found)
    ax.plot(grid, below, color=_BLUE, label="simulated Rₙ")
    ax.axvline(cut, color="0.75", linewidth=0.8, label="5% critical value")
    ax.set(xlabel="Value of the statistic", ylabel="Share of runs at or below", ylim=(0, 1.02))
    ax.set_title(f"The law of Rₙ under a true null, with {n} in each group")
    legend(ax, loc="lower right")
    rate = np.mean(found > cut)
    text = (
        f"The 5% test rejects in {rate:.1%} of {len(found):,} runs "
        f"(standard error {np.sqrt(rate * (1 - rate) / len(found)):.1%}). "
        f"R_n is infinite in {np.isinf(found).sum()} of them."
    )
    if len(found) < len(runs):
        text += f"\nRuns left out, as the samples were too small to fit: {len(runs) - len(found)}."
    return figure, text


def _joint(other: float) -> float:
    return _fit(_SIZE).test({(1, _TAU): 0.7, (0, _TAU): other}).pvalue


CHECKS = {
    "5.1": equals(
        lambda: 2 * (18 * np.log(18 / 12.5) + 32 * np.log(32 / 37.5)),
        tolerance=0.005,
        hint="Share tau equally among the points at or below the null value, and 1 - tau among "
        "the rest. Compare each weight with 1/50.",
        mistakes=[
            (lambda: 18 * np.log(18 / 12.5) + 32 * np.log(32 / 37.5), "R_n is twice the drop.")
        ],
    ),
    "5.2": equals(
        lambda: _joint(-0.7),
        tolerance=0.0005,
        hint="Give fit.test one dict with two entries, and read its p-value.",
        mistakes=[
            (
                lambda: stats.chi2.sf(stats.chi2.isf(_joint(-0.7), 2), 1),
                "Count the constraints to get the degrees of freedom.",
            )
        ],
    ),
    "5.3": satisfies(
        lambda rate: 0.5 < rate <= 1,
        hint="Group 1 is now N(1, 3²), so its true quantile has moved. Keep basis='linear', and "
        "give the rejection rate, not the coverage.",
    ),
    "5.4": equals(
        lambda: _fit(_SIZE).test({(1, 0.01): samples()[1].min() - 0.1}).statistic,
        tolerance=0.005,
        hint="Test {(1, 0.01): value}, with a value 0.1 below the least observation of group 1.",
        mistakes=[(np.inf, "That is the answer without the model. Use the fit to both groups.")],
    ),
}
