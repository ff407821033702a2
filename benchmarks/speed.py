"""Speed and memory, as ratios measured side by side on one thread.

python benchmarks/speed.py            about two minutes; exits 1 if a target is missed
python benchmarks/speed.py --tables   also times all seven tables on two cores
"""

import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from recipe import region_area
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_limits

import drmlib as drm

DESIGN = drm.paper.design(1)


def draw(size: int, seed: int = 1) -> list[np.ndarray]:
    return list(DESIGN.replace(sizes=size).draw(seed).values())


def seconds(*works: Callable[[], object], rounds: int) -> np.ndarray:
    """The median time of each work. They take turns, so that a busy machine slows all alike."""
    times = np.empty((rounds, len(works)))
    for turn, which in np.ndindex(times.shape):
        start = time.perf_counter()
        works[which]()
        times[turn, which] = time.perf_counter() - start
    return np.median(times, axis=0)


def megabytes(work: Callable[[], object]) -> float:
    """The peak memory that the work allocates."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def our_quantile(samples: list[np.ndarray]) -> float:
    return drm.fit(samples, basis="normal").quantile(0, 0.5)


def logistic_quantile(samples: list[np.ndarray]) -> float:
    x = np.concatenate(samples)
    labels = np.repeat(np.arange(len(samples)), [len(sample) for sample in samples])
    terms = np.column_stack([x, x**2])
    model = LogisticRegression(solver="newton-cholesky", tol=1e-10, C=np.inf).fit(terms, labels)
    order = x.argsort()
    cdf = np.cumsum(model.predict_proba(terms)[order, 0]) / len(samples[0])
    return float(x[order][cdf.searchsorted(0.5)])


def our_area(samples: list[np.ndarray]) -> float:
    return drm.fit(samples, basis="normal").region(*DESIGN.quantiles).area


def our_interval(samples: list[np.ndarray]) -> drm.Interval:
    return drm.fit(samples, basis="normal").interval(0, 0.5)


def report(work: str, detail: str, measured: str, target: str = "", holds: bool = True) -> bool:
    verdict = target and f"{target}: {'holds' if holds else 'MISSED'}"
    print(f"| {work} | {detail} | {measured} | {verdict} |", flush=True)
    return holds


def faster(work: str, ours: float, theirs: float, target: float) -> bool:
    detail, ratio = f"{1e3 * ours:,.1f} ms against {1e3 * theirs:,.1f} ms", theirs / ours
    return report(work, detail, f"{ratio:.1f} times as fast", f"{target:g}", ratio >= target)


def targets() -> list[bool]:
    held = []
    for size, rounds, target in ((100, 100, 2.5), (5000, 15, 5), (100_000, 3, 5)):
        works = [partial(work, draw(size)) for work in (our_quantile, logistic_quantile)]
        assert works[0]() == works[1](), "the two must find the same quantile"
        work = f"fit and quantile, 6 × {size:,}, against scikit-learn"
        held.append(faster(work, *seconds(*works, rounds=rounds), target))

    times = []
    for samples in (draw(100, seed) for seed in range(1, 6)):
        works = [partial(our_area, samples), partial(region_area, samples, DESIGN.quantiles)]
        assert abs(works[0]() / works[1]() - 1) < 0.03, "the two must find the same region"
        times.append(seconds(*works, rounds=3))
    held.append(faster("fit and region, against the paper's recipe", *np.mean(times, axis=0), 50))

    works = [partial(our_interval, draw(size)) for size in (20_000, 200_000)]
    for name, (small, large), unit, most in (
        ("time", 1e3 * seconds(*works, rounds=7), "ms", 14),
        ("memory", [megabytes(work) for work in works], "MB", 11),
    ):
        work = f"fit and interval, 120,000 to 1,200,000 points: {name}"
        detail, growth = f"{small:,.0f} to {large:,.0f} {unit}", large / small
        held.append(report(work, detail, f"{growth:.1f} times", f"at most {most}", growth <= most))
    peak = megabytes(partial(our_interval, draw(166_667)))
    work = "fit and interval, a million points: peak memory"
    return [*held, report(work, "", f"{peak:.0f} MB", "under 1,000", peak < 1000)]


def timings() -> None:
    rng = np.random.default_rng(1)
    many = [rng.normal(r / 10, 1 + r / 40, 100) for r in range(21)]
    works = {
        "21 groups of 100: fit and interval": partial(our_interval, many),
        "21 groups of 100: fit and region": partial(our_area, many),
    }
    if drm.datasets.ces_available():
        fit = partial(
            drm.fit, drm.datasets.load_ces(), value="wage", group="year", basis="lognormal"
        )
        works["full survey: fit and interval"] = lambda: fit().interval(2013, 0.2)
        works["full survey: fit and region"] = lambda: fit().region((2013, 0.2), (2018, 0.2))
    else:
        report("full survey", "skipped: the archives are absent", "")
    for name, taken in zip(works, seconds(*works.values(), rounds=7), strict=True):
        report(name, "", f"{1e3 * taken:.0f} ms")


if __name__ == "__main__":
    print("| work | detail | measured | target |\n|---|---|--:|---|")
    with threadpool_limits(1):
        all_held = all(targets())
        timings()
    if "--tables" in sys.argv:
        [taken] = seconds(partial(drm.reproduce, n_jobs=2), rounds=1)
        report("all seven tables, 1,000 runs, two cores", "", f"{taken:.0f} s")
    sys.exit(not all_held)
