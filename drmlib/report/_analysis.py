"""Everything that a report computes."""

import warnings
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from drmlib._api.fit import Fit
from drmlib._api.goodness import GoodnessOfFit
from drmlib._api.results import HypothesisTest
from drmlib._api.samples import Samples
from drmlib._api.selection import compare_bases
from drmlib._errors import ConvergenceError, DrmWarning, InputError
from drmlib.report import _cautions
from drmlib.report._settings import TAUS, Settings, find_reference

_MOST_GROUPS_FOR_ALL_PAIRS = 4


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis:
    """The results behind a report. `show` lays them out.

    Attributes:
        samples: The `Fit` if there is one, and otherwise `Samples`.
        quantiles: The `quantile_table`.
        comparisons: The `compare` tables, by method: "elrt" and "nonparametric". With one group
            there is none, and without a model only the second.
        reference: The group that the others are compared with, or None for all pairs.
        bases: The table of `compare_bases`, if the basis was chosen from it.
        goodness: The model check, if it was run.
        homogeneity: The test that all groups are alike, if there is a model.
        failure: Why the model could not be fitted or checked, if so.
        warnings: Each reason to doubt the numbers, in plain words.
    """

    samples: Samples
    quantiles: pd.DataFrame
    comparisons: dict[str, pd.DataFrame]
    reference: Hashable | None
    bases: pd.DataFrame | None = None
    goodness: GoodnessOfFit | None = None
    homogeneity: HypothesisTest | None = None
    failure: str | None = None
    warnings: tuple[str, ...] = ()
    _settings: Settings
    _source: dict[str, Any]

    @property
    def fit(self) -> Fit | None:
        """The fitted model, or None if it could not be fitted."""
        return self.samples if isinstance(self.samples, Fit) else None

    @property
    def _method(self) -> str:
        """The method that the summary quotes."""
        return "elrt" if self.fit else "nonparametric"

    @property
    def _rejected(self) -> bool:
        return self.goodness is not None and self.goodness.pvalue <= 0.05

    def __repr__(self) -> str:
        return "\n".join([repr(self.samples), *(f"  Warning: {text}" for text in self.warnings)])


def analyse(
    data: Any,
    *,
    value: Hashable | None = None,
    group: Hashable | None = None,
    taus: float | Sequence[float] = TAUS,
    basis: str | Sequence[str] = "auto",
    confidence_level: float = 0.95,
    reference: Hashable | None = None,
    n_resamples: int | None = None,
    seed: int = 1,
) -> Analysis:
    """Fit and check the model, estimate the quantiles, and compare the groups.

    A model that cannot be fitted is no error: the results are then the nonparametric ones.
    Caveats are gathered in `Analysis.warnings`, and are not issued.

    Args:
        data: From `load`, or anything that `drmlib.fit` takes, with `value` and `group`.
        taus: The quantile levels.
        basis: As for `drmlib.fit`, but not a function.
        confidence_level: Of every interval. Comparisons are tested at 1 minus this.
        reference: The group to compare the others with. By default all pairs of up to four
            groups are compared, and more groups are compared with the first.
        n_resamples: For the model check; 0 skips it. By default 999, and fewer for huge data.
        seed: For the model check, which is the only random step.
    """
    settings = Settings.of(
        taus=taus,
        basis=basis,
        confidence_level=confidence_level,
        reference=reference,
        n_resamples=n_resamples,
        seed=seed,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DrmWarning)  # each is also kept in its result's notes
        analysis = _compute(data, {"value": value, "group": group}, settings)
    return replace(analysis, warnings=tuple(_cautions.about_analysis(analysis)))


def _compute(data: Any, columns: dict[str, Any], settings: Settings) -> Analysis:
    samples = Samples(data, **columns)
    several = len(samples.groups) > 1
    reference = find_reference(settings.reference, samples.groups)
    if reference is None and len(samples.groups) > _MOST_GROUPS_FOR_ALL_PAIRS:
        reference = samples.groups[0]

    model: dict[str, Any] = {}
    try:
        # One group has no density ratio, so its basis is never used.
        samples = fit = Fit(data, basis=settings.basis if several else "linear", **columns)
        if several:
            if settings.basis == "auto":
                model["bases"] = compare_bases(data, **columns)
            with suppress(ConvergenceError):
                model["homogeneity"] = fit.test_homogeneity()
            model["goodness"] = _check_model(fit, settings)
    except (InputError, ConvergenceError) as error:
        model["failure"] = str(error)

    taus, level = settings.taus, settings.confidence_level
    methods = ["elrt", "nonparametric"] if isinstance(samples, Fit) else ["nonparametric"]
    return Analysis(
        samples=samples,
        quantiles=samples.quantile_table(taus, confidence_level=level),
        comparisons={
            method: samples.compare(
                taus, reference=reference, confidence_level=level, method=method
            )
            for method in methods * several
        },
        reference=reference,
        _settings=settings,
        _source=dict(data.attrs) if isinstance(data, pd.DataFrame) else {},
        **model,
    )


def _check_model(fit: Fit, settings: Settings) -> GoodnessOfFit | None:
    resamples = settings.n_resamples
    if resamples is None:  # by the size of the work and not by the clock, so that it repeats
        work = sum(fit.sizes.values()) * len(fit.groups)
        resamples = 999 if work <= 300_000 else 199 if work <= 3_000_000 else 99
    if resamples == 0:
        return None
    return fit.goodness_of_fit(n_resamples=resamples, rng=settings.seed, progress=False)
