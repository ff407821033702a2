"""Drawings of the ELRT for the lower quartile of the second of two samples of equal size."""

import numpy as np
from matplotlib.figure import Figure
from scipy.special import chdtri, expit

import drmlib as drm
from drmlib.course._comparison import BLUE, canvas
from drmlib.plots._canvas import legend

TAU = 0.25

_CRITICAL = chdtri(1, 0.05)
_LEVELS = [-8, -4, -2, -1, -0.3, 0, 0.3, 1, 2, 4, 8]
_PURPLES = ["#8073ac", "#9c92c2", "#b8b1d5", "#d0cde4", "#e4e2ef", "#f4f3f8"]
_ORANGES = ["#fef6ea", "#feead0", "#fdd9a8", "#fdc380", "#f3a855", "#e08214"]


def best_over_constant(
    base: np.ndarray, other: np.ndarray, null: float, multiplier: np.ndarray, slope: np.ndarray
) -> np.ndarray:
    """The dual at each (lambda, beta), maximised over alpha by Newton's method."""
    x, n = np.concatenate([base, other]), len(other)
    # With two equal groups, each log in the dual is log(1/2) + log(1 + exp(alpha + offset)).
    offset = slope[..., None] * x + np.log1p(2 * multiplier[..., None] * ((x <= null) - TAU))
    alpha = -offset.mean(axis=-1)
    for _ in range(3):
        chance = expit(alpha[..., None] + offset)
        alpha += (n - chance.sum(axis=-1)) / (chance * (1 - chance)).sum(axis=-1)
    logs = np.log((1 + np.exp(alpha[..., None] + offset)) / 2)
    return n * alpha + slope * other.sum() - logs.sum(axis=-1)


def draw_saddle(fit: drm.Fit, null: float) -> tuple[Figure, str]:
    """Contours of the dual over the multiplier and the slope, for standardised values."""
    base, other = fit.groups
    test = fit.test({(other, TAU): null})
    (multiplier,) = test.multipliers or (0.0,)
    log_ratio = np.log(test.weights[other] / test.weights[base])
    slope = np.polyfit(log_ratio.index, log_ratio, 1)[0]
    fitted_slope, value = fit.theta.to_numpy()[1, 1], fit.log_likelihood - test.statistic / 2
    across = np.union1d(np.linspace(-0.6, 1.0, 26), multiplier)
    up = np.union1d(np.linspace(fitted_slope - 0.9, fitted_slope + 1.3, 22), slope)
    samples = fit.sample(base), fit.sample(other)
    above = best_over_constant(*samples, null, *np.meshgrid(across, up)) - value

    figure, ax = canvas(4.2)
    figure.subplots_adjust(bottom=0.22, right=0.99)
    bands = ax.contourf(across, up, above, _LEVELS, colors=_PURPLES + _ORANGES, extend="both")
    ax.contour(across, up, above, [0], colors="0.45", linewidths=0.7)
    figure.colorbar(bands, label="D minus its saddle value", ticks=[-8, -2, 0, 2, 8], format="%g")
    ax.axvline(0, color="black", linewidth=0.7)
    ax.plot(0, fitted_slope, "*", color="black", markersize=12, label="free fit: maximum at λ = 0")
    ax.plot(multiplier, slope, "o", color=BLUE, label="saddle point: fit under the null")
    ax.set(xlabel="Multiplier λ", ylabel="Slope β")
    ax.set_title("The dual, for simulated data", y=1)
    legend(ax, loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2, frameon=True)
    return figure, (
        f"Free fit: β = {fitted_slope:.3f}, D = {fit.log_likelihood:.3f}.\n"
        f"Saddle point: λ = {multiplier:.3f}, β = {slope:.3f}, D = {value:.3f}.\n"
        f"R_n is twice the difference in D: {test.statistic:.3f}."
    )


def steps_between(fit: drm.Fit, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    """The pooled values from just below `low` to just above `high`, and R_n between them."""
    pooled = fit.weights.index.to_numpy()
    edges = pooled[max(pooled.searchsorted(low) - 1, 0) : pooled.searchsorted(high) + 1]
    return edges, fit.profile(fit.groups[1], TAU, (edges[:-1] + edges[1:]) / 2)


def draw_steps(
    fit: drm.Fit, edges: np.ndarray, heights: np.ndarray, *, noun: str, unit: str
) -> Figure:
    """R_n against the null value, above the observations of each group, which is a `noun`."""
    figure, ax = canvas(3.7)
    ax.stairs(heights, edges, baseline=None, color=BLUE, linewidth=1.5)
    ax.axhline(_CRITICAL, color="0.4", linewidth=0.8, label=f"5% critical value, {_CRITICAL:.2f}")
    for place, (group, colour) in enumerate(zip(fit.groups, ["0.6", "black"], strict=True)):
        x, row = fit.sample(group), -np.nanmax(heights) * (0.1 - 0.05 * place)
        ax.plot(x, np.full(len(x), row), "|", color=colour, label=f"{noun} {group}")
    ax.set(xlabel=f"Null value ξ* ({unit})", ylabel="Statistic Rₙ")
    ax.yaxis.set_major_formatter(lambda value, _: f"{value:g}" if value >= 0 else "")
    ax.set_title(f"Testing {noun} {fit.groups[1]}'s lower quartile (simulated data)")
    return figure


def mark_null(figure: Figure, edges: np.ndarray, test: drm.HypothesisTest, null: float) -> str:
    """Add one test to `draw_steps`, and say for which null values its statistic holds."""
    ax, step = figure.axes[0], edges.searchsorted(null)
    ax.plot(null, test.statistic, "o", color="black")
    legend(ax, loc="upper center", frameon=True)
    return (
        f"R_n = {test.statistic:.3f} (p = {test.pvalue:.3f}) for every null value "
        f"between {edges[step - 1]:.3f} and {edges[step]:.3f}."
    )
