"""Time one move of every slider in the course: the computing, the drawing and the PNG.

    python benchmarks/sliders.py [ch03 ...]

Each setting is drawn once, after a first drawing at the starting values, as in a notebook. The
times are processor time on one thread, so other work on the machine hardly changes them. The
exit status is 1 if the slowest move of any slider is over the budget.
"""

import statistics
import sys
import time

from threadpoolctl import threadpool_limits

from drmlib.widgets import _render
from scripts.explorers import chapters, explorers, extremes

BUDGET = 0.3  # seconds


def seconds(explorer, settings):
    start = time.process_time()
    _render(explorer, settings)
    return time.process_time() - start


def main(chosen):
    print(f"{'seconds':36}{'first':>8}{'median':>8}{'slowest':>8}")
    over = False
    for chapter in chosen or chapters():
        for name, explorer in explorers(chapter).items():
            first = seconds(explorer, {})
            moves = [seconds(explorer, settings) for settings in extremes(explorer)]
            median, worst = statistics.median(moves), max(moves)
            late = worst > BUDGET and not explorer.slow
            note = "behind a button" if explorer.slow else f"over {BUDGET} s" if late else ""
            print(f"{chapter + '.' + name:36}{first:8.2f}{median:8.2f}{worst:8.2f}  {note}")
            over |= late
    return int(over)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main(sys.argv[1:]))
