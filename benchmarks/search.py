"""Does the fast search find the same regions as solving every cell on their edges?

    python benchmarks/search.py

This takes about six minutes of processor time, and exits 1 if any region differs.
"""

import math
import sys
from unittest import mock

import numpy as np
from joblib import Parallel, delayed
from scipy import stats

import drmlib as drm
from drmlib._elrt.search import predict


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


def compare(design: drm.Design, seed: int) -> tuple[int, int] | None:
    """How many strips a 95% region has, and how many of them the fast search gets wrong."""
    try:
        fit = drm.fit(design.draw(seed), basis=design.basis)
    except (drm.InputError, drm.ConvergenceError):  # no model, so no region
        return None
    fast = fit.region(*design.quantiles)._shape._strips
    with mock.patch.object(predict, "_LEAST_MARGIN", math.inf):  # no prediction is enough
        slow = fit.region(*design.quantiles)._shape._strips
    return len(slow.cuts), int(((fast.first != slow.first) | (fast.last != slow.last)).sum())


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
    studies["1,000 awkward ones, drawn at random"] = [awkward(rng) for _ in range(1000)]
    print("| design | regions | strips | strips that differ |\n|---|--:|--:|--:|")
    differing = 0
    for name, study in studies.items():
        found = Parallel(n_jobs=-1)(delayed(compare)(d, seed) for seed, d in enumerate(study))
        counts = np.array([pair for pair in found if pair is not None])
        strips, wrong = counts.sum(axis=0)
        print(f"| {name} | {len(counts)} | {strips:,} | {wrong} |", flush=True)
        differing += wrong
    sys.exit(int(differing > 0))
