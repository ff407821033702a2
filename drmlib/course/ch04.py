"""Figures and answers for notebook 04, on fitting the density ratio model."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import expit, ndtr, ndtri

import drmlib as drm
from drmlib.course._check import equals, satisfies
from drmlib.plots import STYLES
from drmlib.plots._canvas import legend, new_axes
from drmlib.widgets import Dropdown, Slider, Steps, explorer

__all__ = ["MEANS", "SD", "boards", "borrowing", "classifier", "hill", "strips"]

#: The simulated mills: strength is normal, with these means and one standard deviation, in MPa.
MEANS = {"A": 50.0, "B": 46.0, "C": 54.0, "New": 45.0}
SD = 8.0

_TAU = 0.1
_STRENGTH = "Strength (MPa)"
_FITTED = STYLES["elrt"]["color"]


def boards(*, new: int = 20, others: int = 200, seed: int = 1) -> dict[str, np.ndarray]:
    """Simulated strengths by mill. A larger sample extends a smaller one with the same seed."""
    streams = np.random.default_rng(seed).spawn(len(MEANS))
    return {
        mill: stream.normal(mean, SD, new if mill == "New" else others)
        for (mill, mean), stream in zip(MEANS.items(), streams, strict=True)
    }


def strips(data: dict[str, np.ndarray]) -> tuple[Figure, str]:
    """Every board as a tick, a row for each mill."""
    figure, ax = _canvas(2.6)
    for row, (mill, sample) in enumerate(data.items()):
        colour = "black" if mill == "New" else "0.6"
        ax.plot(sample, np.full(len(sample), row), "|", color=colour, markersize=14)
    ax.set_yticks(range(len(data)), list(data))
    ax.set(xlabel=_STRENGTH, ylabel="Mill", ylim=(len(data) - 0.5, -0.5), title="Simulated boards")
    sizes = ", ".join(f"{mill} {len(sample)}" for mill, sample in data.items())
    return figure, f"Boards tested: {sizes}."


def hill(base: np.ndarray, other: np.ndarray) -> tuple[Figure, str]:
    """The dual of two samples with q = (1, z), z = (x - 50)/10, and Newton's path up it."""
    z = (np.concatenate([base, other]) - 50) / 10
    q, share = np.column_stack([np.ones_like(z), z]), len(other) / len(z)
    totals = q[len(base) :].sum(axis=0)

    def dual(theta: np.ndarray) -> np.ndarray:
        return theta @ totals - np.log(1 - share + share * np.exp(theta @ q.T)).sum(axis=-1)

    path = [np.zeros(2)]
    for _ in range(5):
        chance = expit(q @ path[-1] + np.log(len(other) / len(base)))
        curvature = (q.T * chance * (1 - chance)) @ q
        path.append(path[-1] + np.linalg.solve(curvature, totals - chance @ q))
    top = path[-1]
    grid = np.stack(np.meshgrid(*(np.linspace(t - 1.4, t + 1.4, 70) for t in top)), axis=-1)

    figure, ax = _canvas(3.8)
    levels = np.round(dual(top)) - np.array([20, 14, 9, 5, 3, 1])
    lines = ax.contour(*grid.T, dual(grid).T, levels, colors="0.55", linestyles="-", linewidths=0.8)
    ax.clabel(lines, fmt="%.0f", fontsize="small")
    ax.plot(*np.transpose(path), "o-", color=_FITTED, markersize=4, label="Newton's steps from 0")
    ax.plot(*top, "*", color="black", markersize=11, label="maximum")
    ax.set(xlabel="Constant α", ylabel="Slope β (per 10 MPa)")
    ax.set_title("Contours of the dual for two simulated mills")
    legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    figure.subplots_adjust(right=0.74)
    heights = ", ".join(f"{abs(dual(theta)):.3f}" for theta in path[:5])
    return figure, f"Height after 0 to 4 steps: {heights}."


def classifier(base: np.ndarray, other: np.ndarray) -> tuple[Figure, str]:
    """The fitted chance that a board is from mill C and not B, over the observed shares."""
    constant, slope = drm.fit([base, other], basis="linear").theta.to_numpy()[1]
    constant += np.log(len(other) / len(base))
    x = np.concatenate([base, other])
    label = np.arange(len(x)) >= len(base)
    bins = np.array_split(np.argsort(x), 10)
    grid = np.linspace(x.min(), x.max(), 200)

    figure, ax = _canvas(3.4)
    ax.plot(x, label, "|", color="0.6", label="boards (1 if from C)")
    shares = [[x[rows].mean(), label[rows].mean()] for rows in bins]
    ax.plot(*np.transpose(shares), "o", color="black", label="share from C, by tenths of the data")
    ax.plot(grid, expit(constant + slope * grid), color=_FITTED, label="from the fitted DRM")
    ax.set(xlabel=_STRENGTH, ylabel="Chance of mill C", title="Simulated mills B and C")
    legend(ax, loc="upper left", bbox_to_anchor=(0, 0.92))
    return figure, f"The two mills are equally likely at {-constant / slope:.1f} MPa."


@explorer(
    others=Steps("Boards at each old mill", [10, 20, 50, 200, 1000], value=200),
    new=Steps("Boards at the new mill", [10, 20, 50, 100, 400], value=20),
    basis=Dropdown("Basis q(x)", {"(1, x)": "linear", "(1, x, x²)": "normal"}, value="normal"),
    seed=Slider("Data set", 1, 20, step=1, value=1),
)
def borrowing(*, others: int, new: int, basis: str, seed: int) -> tuple[Figure, str]:
    """The new mill's distribution function: true, from its own boards, and from the model."""
    data = boards(new=new, others=others, seed=seed)
    fit, own = drm.fit(data, basis=basis), np.sort(data["New"])
    grid = np.linspace(15, 75, 1201)
    truth = ndtr((grid - MEANS["New"]) / SD)
    alone, fitted = own.searchsorted(grid, side="right") / new, fit.cdf("New", grid)

    figure, ax = _canvas(3.7)
    ax.axhline(_TAU, color="0.85", linewidth=0.8)
    ax.plot(grid, truth, color="black", linewidth=0.9, label="truth")
    ax.plot(grid, alone, **{**STYLES["nonparametric"], "label": "own boards alone"}, linewidth=2)
    ax.plot(grid, fitted, color=_FITTED, label="DRM, all mills")
    ax.set(xlabel=_STRENGTH, ylabel="Share of boards this weak or weaker", xlim=(15, 75))
    ax.set_title("The new mill's distribution function (simulated data)")
    legend(ax, loc="upper left")
    return figure, (
        f"10th percentile: truth {MEANS['New'] + SD * ndtri(_TAU):.1f} MPa, "
        f"own boards {np.quantile(own, _TAU):.1f}, DRM {fit.quantile('New', _TAU):.1f}.\n"
        f"Largest gap from the true curve: own boards {np.abs(alone - truth).max():.2f}, "
        f"DRM {np.abs(fitted - truth).max():.2f}."
    )


def _canvas(height: float) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(7.5, height))
    figure.subplots_adjust(left=0.1, right=0.97, bottom=0.55 / height, top=1 - 0.35 / height)
    return figure, new_axes(figure.subplots())


def _weak_share(mill: str) -> float:
    return drm.fit(boards(), basis="normal").cdf(mill, 30)


CHECKS = {
    "4.1": equals(
        lambda: boards()["New"].mean(),
        tolerance=0.005,
        hint="Read the gradient's entry for the term x. Which boards does its first sum run over?",
        mistakes=[(MEANS["New"], "That is the population's mean, which the fit does not know.")],
    ),
    "4.2": equals(
        lambda: _weak_share("New"),
        tolerance=0.0005,
        hint="Add up the new mill's column of weights over the pooled boards with x <= 30.",
        mistakes=[
            (lambda: _weak_share("A"), "That is mill A. The new mill is the last column."),
            (lambda: np.mean(boards()["New"] <= 30), "That uses the mill's own boards alone."),
        ],
    ),
    "4.3": equals(
        lambda: -1 - np.log(100 / 400),
        tolerance=0.005,
        hint="The intercept is the DRM's constant plus a term that depends on the two sizes.",
        mistakes=[
            (lambda: -1 + np.log(100 / 400), "Check the sign of the term for the sizes."),
            (lambda: -1 - np.log(100 / 500), "Use the odds of group 1, not its share."),
        ],
    ),
    "4.4": satisfies(
        lambda errors: errors["linear"] > 3 and abs(errors["normal"]) < 1.5,
        hint="Give the new mill a standard deviation of 16, and subtract its own true 10th "
        "percentile from each estimate. Use the keys 'linear' and 'normal'.",
    ),
}
