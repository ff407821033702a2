"""Figures and answers for notebook 2, on the empirical likelihood of one sample."""

from collections.abc import Callable
from functools import cache

import numpy as np
from matplotlib.figure import Figure
from scipy import stats
from scipy.optimize import minimize_scalar

import drmlib as drm
from drmlib.course._check import equals, satisfies
from drmlib.plots import STYLES
from drmlib.plots._canvas import legend, new_axes
from drmlib.widgets import Slider, Steps, explorer

__all__ = ["candidates", "coverage", "weights"]

_SHAPE, _SCALE, _BOARDS = 12, 3.75, 40  # the notebook's population and sample size
_LOWEST, _HIGHEST = 14, 80  # null values, in MPa, just beyond the sample at both ends
_CRITICAL = 3.841458820694124  # the 95th percentile of chi-square with 1 df
_ELRT = STYLES["elrt"]["color"]


def candidates(sample: np.ndarray) -> tuple[Figure, str]:
    """Three distributions on the observed values, with the log likelihood of each."""
    ranks = stats.rankdata(sample)
    shapes = {
        "Leaning to the weak": 1.5 * len(sample) - ranks,
        "Equal weights": np.ones(len(sample)),
        "Leaning hard to the strong": ranks**2,
    }
    figure = Figure(figsize=(8.5, 2.8), layout="constrained")
    axes, lines = figure.subplots(1, 3, sharey=True), []
    for ax, (name, shape) in zip(axes, shapes.items(), strict=True):
        masses = shape / shape.sum()
        new_axes(ax).vlines(sample, 0, masses, color=_ELRT, linewidth=1)
        ax.set_title(name, size="medium")
        ax.set_xlabel("Simulated strength (MPa)")
        lines.append(f"{name}: log likelihood {np.log(masses).sum():.1f}")
    axes[0].set(ylabel="Weight", ylim=(0, None))
    return figure, "\n".join(lines)


@cache
def _fit() -> drm.Fit:
    return drm.fit(np.random.default_rng(1).gamma(_SHAPE, _SCALE, _BOARDS))


@cache
def _staircase(tau: float) -> np.ndarray:
    """R_n in each gap between neighbouring observations."""
    sample = _fit().sample(0)
    return _fit().profile(0, tau, (sample[:-1] + sample[1:]) / 2)


@explorer(
    null=Slider("Null value ξ (MPa)", _LOWEST, _HIGHEST, step=0.5, value=41),
    tau=Steps("Quantile level τ", [0.05, 0.1, 0.25, 0.5, 0.75, 0.9], value=0.25),
)
def weights(*, null: float, tau: float) -> tuple[Figure, str]:
    """The likeliest weights under a null value, and that value's place on the curve of R_n."""
    sample, test = _fit().sample(0), _fit().test({(0, tau): null})
    below = int((sample <= null).sum())

    figure = Figure(figsize=(7.5, 4.6))
    figure.subplots_adjust(left=0.1, right=0.98, bottom=0.11, top=0.93, hspace=0.12)
    top, bottom = map(new_axes, figure.subplots(2, sharex=True))
    top.axhline(1 / _BOARDS, color="0.5", linestyle="--", linewidth=1, label="Equal weights, 1/n")
    top.axvline(null, color="black", linewidth=1, label="Null value")
    top.set(ylim=(0, 0.08), ylabel="Weight")
    top.set_title(f"Is the {tau:g} quantile {null:g} MPa? ({_BOARDS} simulated boards)")
    legend(top, loc="upper right" if null < 55 else "upper left")

    ceiling = max(15, 1.4 * test.statistic) if np.isfinite(test.statistic) else 15
    bottom.stairs(_staircase(tau), sample, baseline=None, color=_ELRT, linewidth=1.6)
    bottom.vlines(sample[[0, -1]], _staircase(tau)[[0, -1]], 1000, color=_ELRT, linewidth=1.6)
    bottom.axhline(_CRITICAL, color="0.5", linestyle=":")
    bottom.axvline(null, color="black", linewidth=1)
    bottom.set(xlim=(_LOWEST - 1, _HIGHEST + 1), ylim=(0, ceiling))
    bottom.set(xlabel="Strength (MPa)", ylabel="Statistic Rₙ")
    for ax in (top, bottom):
        ax.locator_params(axis="y", nbins=4)
    clear = 60 if tau < 0.5 else 19  # where the staircase is well above the line
    bottom.text(clear, _CRITICAL + 0.02 * ceiling, "5% critical value", size="small", va="bottom")

    count = f"Boards at or below {null:g} MPa: {below} of {_BOARDS}."
    if not np.isfinite(test.statistic):
        side = "below" if below == 0 else "above"
        reason = f"No board lies {side} the null value, so no weights can satisfy it."
        top.plot(sample, np.zeros(_BOARDS), "|", color="0.3", markersize=12)
        top.text(0.5, 0.45, reason, transform=top.transAxes, ha="center")
        return figure, f"{count}\n{reason}\nThe statistic is infinite."

    masses = test.weights[0].to_numpy()
    top.vlines(sample, 0, masses, color=_ELRT, linewidth=1)
    top.plot(sample, masses, "o", color=_ELRT, markersize=3)
    top.set_ylim(0, max(0.08, 1.5 * masses.max()))
    bottom.plot(null, test.statistic, "o", color=_ELRT, clip_on=False)
    verdict = "Rejected" if test.statistic > _CRITICAL else "Not rejected"
    return figure, (
        f"{count}\nEach weighs {masses[0]:.4f}, and each board above weighs {masses[-1]:.4f}.\n"
        f"The statistic is {abs(test.statistic):.2f}. {verdict} at the 5% level."
    )


def coverage(exact: Callable[[int, float], float]) -> tuple[Figure, str]:
    """`exact(n, tau)` against n, for the median and for the 5th percentile."""
    sizes, lines = range(10, 301), []
    figure = Figure(figsize=(8.5, 3.2), layout="constrained")
    axes = figure.subplots(1, 2, sharey=True)
    for ax, tau in zip(axes, (0.5, 0.05), strict=True):
        rates = {n: exact(n, tau) for n in sizes}
        new_axes(ax).plot(sizes, list(rates.values()), color=_ELRT, linewidth=1)
        ax.axhline(0.95, color="black", linewidth=0.8)
        ax.set(xlabel="Sample size n", title=f"τ = {tau:g}")
        some = ", ".join(f"{rates[n]:.1%} at n = {n}" for n in (20, 40, 100, 300))
        lines.append(f"τ = {tau:g}: {some}")
    axes[0].set(ylabel="Exact coverage of the 95% interval", ylim=(0.35, 1))
    return figure, "\n".join(lines)


def _two_quantiles() -> float:
    """Exercise 2.2, by the library's solver and not by the closed form."""
    return _fit().test({(0, 0.25): 35.3, (0, 0.75): 55}).statistic


def _tests_a_mean(function: Callable[[np.ndarray, float], float]) -> bool:
    """Compare with the dual, maximised directly and not through its derivative."""
    sample = _fit().sample(0)

    def statistic(mean: float) -> float:
        gaps = sample - mean
        bounds = (-0.999 / gaps.max(), -0.999 / gaps.min())
        best = minimize_scalar(lambda t: -np.log1p(t * gaps).sum(), bounds=bounds)
        return -2 * best.fun

    return all(abs(function(sample, mean) - statistic(mean)) < 1e-3 for mean in (40, 45, 50))


def _tied_rejection_rate() -> float:
    """Exercise 2.4: the true median is 45, and a board rounds to 45 or less below 47.5."""
    n, counts = 400, np.arange(1, 400)
    statistic = 2 * n * stats.entropy([counts, n - counts], np.ones((2, len(counts))))
    share = stats.gamma.cdf(47.5, _SHAPE, scale=_SCALE)
    return 1 - stats.binom.pmf(counts[statistic <= _CRITICAL], n, share).sum()


CHECKS = {
    "2.1": equals(
        lambda: 2 * (5 * np.log(0.5) + 15 * np.log(1.5)),
        tolerance=0.01,
        hint="Each side of the null value must carry half the weight, shared equally.",
        mistakes=[
            (lambda: 5 * np.log(0.5) + 15 * np.log(1.5), "R_n is twice the log of the ratio."),
            (5, "That is the quadratic approximation. Use the logarithms."),
        ],
    ),
    "2.2": equals(
        _two_quantiles,
        tolerance=0.01,
        hint="The two null values cut the line into three cells. What weight must each carry?",
        mistakes=[
            (
                lambda: sum(_fit().profile(0, t, v) for t, v in [(0.25, 35.3), (0.75, 55)]),
                "The two statistics do not add, because both constraints act on the same weights.",
            )
        ],
    ),
    "2.3": satisfies(
        _tests_a_mean,
        hint="With u = x - mu, find the root of sum(u / (1 + lam * u)) where all weights are > 0.",
    ),
    "2.4": equals(
        _tied_rejection_rate,
        tolerance=0.05,
        hint="Round each sample, count the values at or below 45, and give a share from 0 to 1.",
        mistakes=[(0.05, "That is the rate without ties. Round the strengths before you count.")],
    ),
}
