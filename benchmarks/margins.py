"""How much of its margin does a prediction's real error use?

The fast search is exact as long as every error stays within its margin. This solves pairs of
cells on the edges of 95% regions, predicts one from the other, and prints error / margin.

    python benchmarks/margins.py
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import stats

import drmlib as drm
from drmlib._dual import Constraint
from drmlib._predict import Anchor
from drmlib._saddle import solve


def designs() -> dict[str, drm.Design]:
    found = {f"Table {table}": drm.paper.design(table) for table in (1, 2, 3, 4)}
    skewed = [stats.lognorm(1), stats.lognorm(1.3), stats.lognorm(0.8)]
    counts = [stats.poisson(60), stats.poisson(63)]
    alike = [stats.norm(0), stats.norm(0.2)]
    apart, far = [stats.norm(0, 1), stats.norm(-1.5, 1), stats.norm(0, 2)], [stats.norm(3, 1)]
    return found | {
        "one group's 40th and 60th": found["Table 3"].replace(quantiles=[(1, 0.4), (1, 0.6)]),
        "1st and 99th percentiles": found["Table 1"].replace(
            sizes=400, quantiles=[(0, 0.01), (5, 0.99)]
        ),
        "small, skewed": drm.Design(skewed, [15, 60, 25], [(0, 0.8), (2, 0.1)], "lognormal"),
        "tied": drm.Design(counts, 80, [(0, 0.3), (1, 0.9)], "linear"),
        "strongly correlated": drm.Design(alike, 40, [(0, 0.5), (1, 0.5)], "linear"),
        "a borrowed 1st percentile": drm.Design(apart, [20, 50, 50], [(0, 0.01), (2, 0.5)]),
        "two borrowed tails": drm.Design(apart, [60, 200, 200], [(0, 0.02), (0, 0.99)]),
        "barely overlapping": drm.Design(apart[:1] + far, 60, [(0, 0.9), (1, 0.1)]),
    }


def shares_used(design: drm.Design, rng: np.random.Generator) -> Iterator[float]:
    try:
        fit = drm.fit(design.draw(rng), basis=design.basis)
    except drm.InputError:  # separated, so there is no region
        return
    model, strips = fit._model, fit.region(*design.quantiles)._shape._strips
    filled = strips.first <= strips.last
    upper, lower = (np.c_[strips.cuts, end][filled].tolist() for end in (strips.last, strips.first))
    edge = [tuple(cell) for cell in upper + lower[::-1]]

    def solved(cell):
        pairs = zip(design.quantiles, cell, strict=True)
        return solve(model, [Constraint(group, cut, tau) for (group, tau), cut in pairs])

    for start in rng.integers(len(edge), size=6) if edge else ():
        saddle = solved(edge[start])
        anchor = Anchor(model, saddle.dual, saddle.point, saddle.spectrum)
        for step in np.geomspace(1, len(edge) / 6 + 1, 8).astype(int):
            cell = edge[(start + step) % len(edge)]
            predicted = anchor.predict(cell)
            if predicted is not None and predicted.margin < math.inf:
                yield abs(predicted.statistic - solved(cell).statistic) / predicted.margin


def awkward(rng: np.random.Generator) -> drm.Design:
    """A design drawn at random: small or unequal groups, heavy tails, ties, any basis and tau."""
    family, count = rng.integers(4), rng.integers(2, 5)
    populations = [
        [
            stats.norm(rng.normal(12, 1), rng.uniform(0.6, 2)),
            stats.lognorm(rng.uniform(0.4, 1.5), scale=rng.uniform(0.5, 2)),
            stats.pareto(rng.uniform(1, 3)),
            stats.nbinom(rng.integers(2, 9), 0.15, loc=1),
        ][family]
        for _ in range(count)
    ]
    taus = rng.choice([0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 0.55, 0.75, 0.9, 0.98], 2, replace=False)
    basis = rng.choice(["linear", "normal", "gamma", "lognormal", "x + log + log^2"])
    quantiles = [(int(rng.integers(count)), tau) for tau in taus]
    return drm.Design(populations, rng.choice([10, 25, 60, 150, 400], count), quantiles, str(basis))


if __name__ == "__main__":
    rng = np.random.default_rng(1)
    studies = {name: [design] * 40 for name, design in designs().items()}
    studies["500 awkward designs, drawn at random"] = [awkward(rng) for _ in range(500)]
    print("| design | predictions | median | largest |\n|---|--:|--:|--:|")
    for name, study in studies.items():
        shares = [share for design in study for share in shares_used(design, rng)]
        print(f"| {name} | {len(shares):,} | {np.median(shares):.3f} | {max(shares):.2f} |")
