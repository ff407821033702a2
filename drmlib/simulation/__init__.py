"""One engine for coverage, size, null distributions and power.

A `Design` says what to draw and which quantiles to study. `run` gives a row for every answer in
every run, `summarise` averages those rows, and `simulate` does both.
"""

from drmlib.simulation._design import Design
from drmlib.simulation._engine import run, simulate, summarise

__all__ = ["Design", "run", "simulate", "summarise"]
