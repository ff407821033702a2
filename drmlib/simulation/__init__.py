"""One engine for coverage, size, null distributions and power.

A `Design` says what to draw and which quantiles to study. `run` gives a row for every answer in
every run, `summarise` averages those rows, and `simulate` does both. `Sampling` and
`WholeClusters` make a design draw as a survey does.
"""

from drmlib.simulation._design import Design
from drmlib.simulation._engine import run, simulate, summarise
from drmlib.simulation._sampling import Sampling, WholeClusters

__all__ = ["Design", "Sampling", "WholeClusters", "run", "simulate", "summarise"]
