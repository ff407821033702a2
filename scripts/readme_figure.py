"""Draw the README's figure from the real survey."""

from pathlib import Path

from matplotlib.figure import Figure

import drmlib as drm

fit = drm.fit(drm.datasets.load_ces(), value="wage", group="year", basis="lognormal")
figure = Figure(figsize=(8, 2.8), layout="constrained")
ax = drm.plots.intervals(fit.quantile_table(0.2), ax=figure.subplots(), ylabel="nominal dollars")
ax.set_title("20th percentile of U.S. household wages, with 95% intervals (data: BLS)")
figure.savefig(Path(__file__).parent.parent / "docs/_static/wages.png", dpi=110)
