"""Carry out the course's simulation studies, and store their runs in the package.

    python scripts/studies.py [ch04 | ch04.coverage ...]

Each study names its own seed and number of runs, so a second run changes nothing.
"""

import sys
import time

from threadpoolctl import threadpool_limits

from drmlib.course._studies import Study
from drmlib.datasets import ces_available
from scripts.explorers import chapters, members


def studies():
    """Every study and typical example of the course, by name."""
    return {s.name: s for chapter in chapters() for s in members(chapter, Study).values()}


def main(chosen):
    known = studies()
    if unknown := set(chosen) - {*known, *chapters()}:
        return f"There is no study {min(unknown)}. There are: {', '.join(known)}."
    for name, study in known.items():
        if chosen and not {name, name.partition(".")[0]} & set(chosen):
            continue
        if study.survey and not ces_available():
            print(f"{name}: left as it was, since it needs the survey")
            continue
        start = time.process_time()
        study.store()
        seconds, kilobytes = time.process_time() - start, study.path.stat().st_size / 1000
        print(f"{name}: {study.size:,} runs, {seconds:.0f} s, {kilobytes:.0f} kB", flush=True)
    return 0


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main(sys.argv[1:]))
