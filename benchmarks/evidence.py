"""Measure what the paper does not prove, and print the tables of docs/evidence.md.

    python benchmarks/evidence.py [real] [untuned] [notes] [lumber] [coverage] [goodness] [solver]

They take about an hour and a half of processor time in all. `real` and `coverage` need the survey,
and `real` also draws the page's figure. designs.py has the part on survey designs.
"""

import sys
import warnings
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
import populations as real_populations
import real_data
import silence
from joblib import Parallel, delayed
from scipy import stats

import drmlib as drm

SEED = 1


def show(header: str, lines: Iterable[Iterable[object]]) -> None:
    """Print a table in Markdown. The header's cells are parted by bars."""
    rows = [[str(cell) for cell in line] for line in lines]
    numeric = [
        column[0][0].isdigit() and " " not in column[0] for column in zip(*rows, strict=True)
    ]
    print(f"| {header} |\n|{'|'.join('--:' if right else '---' for right in numeric)}|")
    print(*(f"| {' | '.join(row)} |" for row in rows), "", sep="\n", flush=True)


def show_summaries(table: pd.DataFrame) -> None:
    def cell(name: str, value: float) -> str:
        digits = {"length": 2, "failed": 0}.get(name, 1)
        return "" if np.isnan(value) else f"{value:.{digits}f}"

    lines = ([*key, *map(cell, row.index, row)] for key, row in table.iterrows())
    show(" | ".join([*table.index.names, *table.columns]), lines)


def real(rows: pd.DataFrame | None = None) -> None:
    rows = real_data.runs(real_populations.TUNED, 500) if rows is None else rows
    real_data.draw(rows)
    table = real_data.summaries(rows, "method", "size")
    show_summaries(table.loc[list(real_data.METHODS)])
    table = real_data.summaries(rows[rows["method"] == "smooth"], "population", "size")
    cells = table.apply("{0.coverage:.1f} ({0.length:.2f})".format, axis=1).unstack(sort=False)
    show(" | ".join(["population", *(f"{size:,}" for size in cells)]), cells.itertuples())


def untuned(rows: pd.DataFrame | None = None) -> None:
    rows = real_data.runs(real_populations.UNTUNED, 500) if rows is None else rows
    table = real_data.summaries(rows[rows["method"] == "smooth"], "population", "size")
    show_summaries(table.drop(columns=["worst population", "silent misses"]))


def percentages(lines: Iterable[tuple]) -> Iterator[list[str]]:
    for line in lines:
        yield [cell if isinstance(cell, str) else f"{100 * cell:.1f}" for cell in line]


def notes() -> None:
    show(
        "data and question | by | covers | has a note | misses in silence",
        percentages(silence.hard_cases()),
    )
    show("design | noted at 100 a group | at 200", percentages(silence.false_alarms()))


def lumber() -> None:
    shapes = " | ".join(f"shape {shape}" for shape, _ in silence.MILLS)
    show(f"by | {shapes} | all", percentages(silence.lumber()))


def scenarios() -> Iterator[tuple[str, dict, str]]:
    """The populations, each with the bases to try on it. The first basis is the paper's."""
    normal = drm.paper.design(1).populations  # moved up by 10, so that ratios make sense
    normal = {r: stats.norm(p.mean() + 10, p.std()) for r, p in normal.items()}
    survey = dict(iter(drm.datasets.load_ces().groupby("year")["wage"]))
    for name, populations, bases in (
        ("normal", normal, ("normal", "auto", "adaptive", "linear")),
        ("gamma", drm.paper.design(3).populations, ("gamma", "auto", "adaptive")),
        ("survey", survey, ("lognormal", "auto", "adaptive")),
    ):
        for basis in bases:
            yield name, populations, basis


def coverage() -> None:
    print("| population | basis | n | interval | runs | ELRT | Wald | nonparametric | failed |")
    print("|---|---|--:|---|--:|--:|--:|--:|--:|")
    for name, populations, basis in scenarios():
        first, *_, last = populations
        targets = {
            "each": [(first, 0.2)],
            "difference": [(last, 0.2), (first, 0.2)],
            "ratio": [(last, 0.9), (last, 0.1)],
        }
        for size in (100, 2000):
            for target, quantiles in targets.items():
                reps = 2000 if size == 100 and basis in ("normal", "gamma", "lognormal") else 1000
                if size == 2000 and target != "each":  # slow, so only where the basis is wrong
                    reps = 500 * (basis in ("linear", "lognormal"))
                if reps:
                    design = drm.Design(populations, size, quantiles, basis, target)
                    found = drm.simulate(design, reps=reps, rng=SEED, n_jobs=-1)
                    label = "quantile" if target == "each" else target
                    row = [name, basis, f"{size:,}", label, f"{reps:,}", *cells(found)]
                    print("|", " | ".join(row), "|", flush=True)


def cells(found: pd.DataFrame) -> list[str]:
    """Coverage with mean length for each method, then the failures of all three."""
    rates, lengths = (found[found["measure"] == measure] for measure in ("coverage", "length"))
    texts = [
        f"{rate:.1%} ({length:,.{0 if length > 100 else 3}f})"
        for rate, length in zip(rates["estimate"], lengths["estimate"], strict=True)
    ]
    return [*texts, str(rates["failed"].sum())]


def goodness(reps: int = 1000) -> None:
    two = drm.Design([stats.norm(0, 1), stats.norm(0, 2.5)], 150, [(0, 0.5)], "normal")
    designs = {
        "normal, sds 1 and 2.5, 150 each": two,
        "the same": two.replace(basis="linear"),
        "six gamma, 100 each": drm.paper.design(3),
    }
    print("| populations | basis | rejected at 5% |\n|---|---|--:|")
    for name, design in designs.items():
        pvalues = Parallel(n_jobs=-1)(delayed(goodness_pvalue)(design, i) for i in range(reps))
        rate = np.mean(np.array(pvalues) <= 0.05)
        error = np.sqrt(rate * (1 - rate) / reps)
        print(f"| {name} | {design.basis} | {rate:.1%} ± {error:.1%} |", flush=True)


def goodness_pvalue(design: drm.Design, run: int) -> float:
    rng = np.random.default_rng([SEED, run])
    fit = drm.fit(design.draw(rng), basis=design.basis)
    return fit.goodness_of_fit(n_resamples=199, rng=rng, progress=False).pvalue


def solver(reps: int = 2000) -> None:
    print("| design | runs | failures of the fit, the test or the 95% region |\n|---|--:|--:|")
    for table in (1, 2, 3, 4):
        runs = drm.simulation.run(drm.paper.design(table), reps=reps, rng=SEED, n_jobs=-1)
        print(f"| Table {table} | {reps:,} | {(runs['error'] != '').sum()} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("always", drm.DrmWarning)
    studies = {
        study.__name__: study
        for study in (real, untuned, notes, lumber, coverage, goodness, solver)
    }
    for chosen in sys.argv[1:] or studies:
        studies[chosen]()
        print()
