"""Time the slowest move of every slider and menu in the course: computing, drawing and the PNG.

    python benchmarks/sliders.py [ch03 | ch03.tilt ...]

After a first drawing at the starting values, as in a notebook, each control goes through its
positions alone. Then the controls go to their extremes together. Each setting is timed once, so
none gains from a cache that it filled itself. The times are processor time on one thread. The
exit status is 1 if any move is over the budget.
"""

import statistics
import sys
import time

from threadpoolctl import threadpool_limits

from drmlib.widgets import _render
from scripts.explorers import chapters, explorers, extremes, positions

BUDGET = 0.3  # seconds


def seconds(explorer, settings):
    start = time.process_time()
    _render(explorer, settings)
    return time.process_time() - start


def sweeps(explorer):
    """The settings to time, for each control and for all of them together."""
    alone = {
        name: [{name: value} for value in positions(explorer, name)] for name in explorer.controls
    }
    return alone | ({"(all at extremes)": extremes(explorer)} if len(alone) > 1 else {})


def main(chosen):
    known = {f"{c}.{name}": draw for c in chapters() for name, draw in explorers(c).items()}
    if unknown := set(chosen) - {*known, *chapters()}:
        return f"There is no figure {min(unknown)}. There are: {', '.join(known)}."
    print(f"{'seconds':24}{'median':>8}{'slowest':>8}  at")
    slowest = []
    for name, explorer in known.items():
        if chosen and not {name, name.partition(".")[0]} & set(chosen):
            continue
        button = ", and later ones wait for a button" if explorer.slow else ""
        print(f"{name}: the first drawing takes {seconds(explorer, {}):.2f}{button}", flush=True)
        for control, moves in ({} if explorer.slow else sweeps(explorer)).items():
            times = [seconds(explorer, settings) for settings in moves]
            worst = max(times)
            at = ", ".join(map(str, moves[times.index(worst)].values()))
            late = f"  OVER {BUDGET} s" if worst > BUDGET else ""
            print(f"  {control:22}{statistics.median(times):8.2f}{worst:8.2f}  {at}{late}")
            slowest.append((worst, f"{name}, {control}"))
    worst, where = max(slowest, default=(0, "none"))
    print(f"The slowest move takes {worst:.2f} s ({where}). The budget is {BUDGET} s.")
    return int(worst > BUDGET)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main(sys.argv[1:]))
