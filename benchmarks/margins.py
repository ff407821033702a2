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
    return found | {
        "one group's 40th and 60th": found["Table 3"].replace(quantiles=[(1, 0.4), (1, 0.6)]),
        "1st and 99th percentiles": found["Table 1"].replace(
            sizes=400, quantiles=[(0, 0.01), (5, 0.99)]
        ),
        "small, skewed": drm.Design(skewed, [15, 60, 25], [(0, 0.8), (2, 0.1)], "lognormal"),
        "tied": drm.Design(counts, 80, [(0, 0.3), (1, 0.9)], "linear"),
        "strongly correlated": drm.Design(alike, 40, [(0, 0.5), (1, 0.5)], "linear"),
    }


def shares_used(design: drm.Design, rng: np.random.Generator) -> Iterator[float]:
    fit = drm.fit(design.draw(rng), basis=design.basis)
    model, strips = fit._model, fit.region(*design.quantiles)._shape._strips
    filled = strips.first <= strips.last
    upper, lower = (np.c_[strips.cuts, end][filled].tolist() for end in (strips.last, strips.first))
    edge = [tuple(cell) for cell in upper + lower[::-1]]

    def solved(cell):
        pairs = zip(design.quantiles, cell, strict=True)
        return solve(model, [Constraint(group, cut, tau) for (group, tau), cut in pairs])

    for start in rng.integers(len(edge), size=6):
        saddle = solved(edge[start])
        anchor = Anchor(model, saddle.dual, saddle.point, saddle.spectrum)
        for step in rng.integers(1, len(edge) // 7 + 2, size=8):
            cell = edge[(start + step) % len(edge)]
            predicted = anchor.predict(cell)
            if predicted is not None and predicted.margin < math.inf:
                yield abs(predicted.statistic - solved(cell).statistic) / predicted.margin


if __name__ == "__main__":
    print("| design | predictions | median | largest |\n|---|--:|--:|--:|")
    for name, design in designs().items():
        rng = np.random.default_rng(1)
        shares = [share for _ in range(40) for share in shares_used(design, rng)]
        print(f"| {name} | {len(shares):,} | {np.median(shares):.3f} | {max(shares):.2f} |")
