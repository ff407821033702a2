"""Figures and answers for notebook 07, on the paper's simulations."""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import drmlib as drm
from drmlib.course._check import equals, satisfies
from drmlib.plots import STYLES
from drmlib.plots._canvas import new_axes
from drmlib.widgets import Dropdown, Slider, Steps, explorer

__all__ = ["against_paper", "monte_carlo", "own_design", "promise", "read_qq", "read_regions"]

_MARKERS = {"elrt": "o", "wald": "s", "nonparametric": "^"}


def promise() -> tuple[Figure, str]:
    """Intervals for one median from repeated data sets, with those that miss marked."""
    design, rng = drm.paper.design(1), np.random.default_rng(1)
    found = [drm.fit(design.draw(rng), basis=design.basis).interval(5, 0.5) for _ in range(60)]
    low, high = np.transpose([(interval.low, interval.high) for interval in found])
    truth, runs = design.truth[1], np.arange(1, len(found) + 1)
    missed = (high < truth) | (low > truth)

    figure = Figure(figsize=(7.5, 3), layout="constrained")
    ax = new_axes(figure.subplots())
    ax.vlines(runs, low, high, np.where(missed, "black", STYLES["elrt"]["color"]).tolist())
    ax.plot(runs[missed], (low + high)[missed] / 2, "kx", label="misses the truth")
    ax.axhline(truth, color="0.4", linewidth=0.8, label="true median")
    ax.set(xlabel="run", ylabel="median of group 5", title="95% ELRT intervals, simulated data")
    ax.margins(y=0.2)
    ax.legend(frameon=False, ncols=2, loc="upper right", fontsize="small")
    return figure, f"{(~missed).sum()} of the {len(runs)} intervals cover the true median."


@explorer(
    runs=Steps("Runs", [20, 50, 100, 200, 500, 1000, 2000, 5000], value=50),
    coverage=Slider("The rival's coverage (%)", 85, 94, step=1, value=92),
)
def monte_carlo(*, runs: int, coverage: int) -> tuple[Figure, str]:
    """What a study might report for a method that covers 95%, and for one that covers less."""
    figure = Figure(figsize=(7.5, 3.2))
    figure.subplots_adjust(left=0.1, right=0.98, bottom=0.16, top=0.95)
    ax = new_axes(figure.subplots())
    hits = np.arange(runs + 1)
    edges = 100 * (np.arange(runs + 2) - 0.5) / runs
    honest, rival = (stats.binom.pmf(hits, runs, percent / 100) for percent in (95, coverage))
    for chances, percent, colour in [(honest, 95, "0.3"), (rival, coverage, "#CC79A7")]:
        heights, label = np.append(chances, 0), f"truly {percent}%"
        ax.fill_between(edges, heights, step="post", alpha=0.55, facecolor=colour, label=label)
    ax.set(xlabel="coverage that the study reports (%)", ylabel="probability")
    ax.set(xlim=(70, 103), ylim=(0, None))
    ax.legend(frameon=False, loc="upper left")
    error = 100 * np.sqrt(0.95 * 0.05 / runs)
    return figure, (
        f"With {runs:,} runs, a coverage of 95% has a standard error of {error:.2f} points.\n"
        f"In independent studies, the rival reports at least as much {rival @ honest.cumsum():.0%} "
        "of the time."
    )


def read_qq(figure: Figure) -> str:
    """The key numbers of the paper's Figure 1 or 4, read from its points."""
    observed = np.asarray(figure.axes[0].lines[-1].get_ydata())
    cut = stats.chi2.ppf(0.95, 2)
    share = np.mean(observed > cut)
    return (
        f"In {len(observed):,} runs the statistic averages {observed.mean():.2f} "
        f"(the limit: 2), and exceeds {cut:.2f} in {share:.1%} (the limit: 5%)."
    )


def read_regions(*, table: int) -> str:
    """The key numbers of the paper's figure of regions for a table, at its default seed."""
    design = drm.paper.design(table)
    fit = drm.fit(design.draw(1), basis=design.basis)
    lines = []
    for method, style in STYLES.items():
        region = fit.region(*design.quantiles, method=method)
        verdict = "covers" if region.contains(*design.truth) else "misses"
        lines.append(f"{style['label']}: area {region.area:.2f}, {verdict} the truth")
    return "\n".join(lines)


def against_paper(tables: pd.DataFrame) -> tuple[Figure, str]:
    """The column `z` of reproduced tables, by table and method."""
    figure = Figure(figsize=(7.5, 3.2), layout="constrained")
    axes, lines = figure.subplots(1, 2, sharey=True), []
    for ax, measure in zip(axes, ("coverage", "area"), strict=True):
        rows = tables[tables["measure"] == measure]
        new_axes(ax).axhspan(-2, 2, color="0.92", linewidth=0)
        ax.axhline(0, color="0.6", linewidth=0.6)
        for i, (method, style) in enumerate(STYLES.items()):
            part = rows[rows["method"] == method]
            look = {**style, "linestyle": "", "marker": _MARKERS[method], "markersize": 4}
            ax.plot(part["table"] + 0.2 * (i - 1), part["z"], **look)
        ax.set(xlabel="table", xticks=rows["table"].unique(), title=f"Simulated {measure}")
        within = [(rows["z"].abs() <= limit).sum() for limit in (2, 3)]
        lines.append(
            f"Of {len(rows)} {measure}s, {within[0]} are within 2 standard errors of the "
            f"paper's, and {within[1]} within 3."
        )
    axes[0].set_ylabel("ours − paper's (standard errors)")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure, "\n".join(lines)


@explorer(
    slow=True,
    table=Dropdown("Populations", {"normal (Table 1)": 1, "gamma (Table 3)": 3}, value=3),
    groups=Slider("Groups", 2, 6, step=1, value=3),
    n=Steps("Size of each group", [20, 30, 50, 100, 200], value=50),
    tau=Steps("Quantile level τ", [0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99], value=0.9),
    runs=Steps("Runs", [100, 200, 500], value=200),
)
def own_design(
    *, table: int, groups: int, n: int, tau: float, runs: int, progress: Callable[[int, int], None]
) -> tuple[Figure, str]:
    """The coverage and length of intervals for a quantile of group 1, in the reader's design."""
    paper = drm.paper.design(table)
    populations = [paper.populations[group] for group in range(groups)]
    design = drm.Design(populations, n, [(1, tau)], paper.basis)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", drm.DrmWarning)  # the text counts the failed runs
        study = drm.simulate(design, reps=runs, rng=1, progress=progress)
    study = study.set_index(["measure", "method"])

    figure = Figure(figsize=(7.5, 2.5), layout="constrained")
    left, right = (new_axes(ax) for ax in figure.subplots(1, 2, sharey=True))
    lines = []
    for row, (method, style) in enumerate(STYLES.items()):
        cover, length = study.loc["coverage", method], study.loc["length", method]
        look = {"fmt": _MARKERS[method], "color": style["color"]}
        left.errorbar(100 * cover["estimate"], row, xerr=200 * cover["mc_se"], **look)
        right.errorbar(length["estimate"], row, xerr=2 * length["mc_se"], **look)
        lines.append(
            f"{style['label']}: coverage {100 * cover['estimate']:.1f} ± "
            f"{100 * cover['mc_se']:.1f}%, length {length['estimate']:.2f} ± {length['mc_se']:.2f}"
            + f" ({cover['failed']:.0f} failed, counted as misses)"
            * bool(cover["failed"])
        )
    chances = np.array([population.cdf(design.truth[0]) for population in populations])
    beyond = np.prod(chances**n) + np.prod((1 - chances) ** n)
    if beyond > 0.02:
        lines.append(
            f"With probability {beyond:.0%} the truth lies beyond all the data, where no ELRT "
            "interval can reach."
        )
    left.axvline(95, color="0.4", linewidth=0.8)
    left.set_yticks(range(3), [style["label"] for style in STYLES.values()])
    left.set(ylim=(2.5, -0.5), xlabel="coverage (%)")
    right.set(xlim=(0, 1.05 * right.get_xlim()[1]), xlabel="mean length (the data's units)")
    figure.suptitle("95% intervals on simulated data, ± 2 standard errors", size="medium")
    return figure, "\n".join(lines)


def _is_paired_error(answer: Callable[[np.ndarray, np.ndarray], float]) -> bool:
    rng = np.random.default_rng(1)
    first = rng.random(1000) < 0.9
    second = first ^ (rng.random(1000) < 0.05)
    return bool(np.isclose(answer(first, second), stats.sem(1.0 * first - second), rtol=0.01))


def _breaks_the_elrt(design: drm.Design) -> bool:
    families = {population.dist.name for population in design.populations.values()}
    if families != {"norm"} or design.basis != "normal":
        return False
    study = drm.simulate(design, reps=100, methods="elrt", measure_size=False, rng=1)
    return bool(study["estimate"].min() < 0.7 and not study["failed"].any())


CHECKS = {
    "7.1": equals(
        0.95 * 0.05 / 0.0025**2,
        tolerance=1.5,
        hint="Set the standard error to a quarter of a point, written as a fraction, and solve.",
        mistakes=[(0.95 * 0.05 / 0.005**2, "That makes one standard error half a point, not two.")],
    ),
    "7.2": satisfies(
        _is_paired_error,
        hint="Take the difference in each run (-1, 0 or 1) first, then the error of its mean.",
    ),
    "7.3": satisfies(
        _breaks_the_elrt,
        hint="Keep normal populations and the normal basis, with groups large enough to fit. "
        "Ask for a quantile that usually lies beyond all the data.",
    ),
}
