"""Each reason why the model or the samples may not support the numbers, in plain words."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from drmlib._api.samples import Samples
from drmlib._elrt.method import _AT_EDGE
from drmlib._util.display import given, number, quantile_name
from drmlib.report._words import counted, joined, level_name, p_equals

if TYPE_CHECKING:
    from drmlib.report._analysis import Analysis

# Rules of thumb, which docs/reports.md lists.
SMALL_GROUP = 30
FEW_BEYOND = 10
FEW_DISTINCT = 20


def about_analysis(analysis: "Analysis") -> Iterator[str]:
    """All of a report's warnings, the gravest first."""
    yield from _model(analysis)
    yield from about_samples(analysis.samples, analysis._settings.taus)
    yield from _intervals(analysis)
    yield from _dropped(analysis)
    yield from analysis._source.get("caveats", ())


def about_samples(samples: Samples, taus: Sequence[float]) -> Iterator[str]:
    """The warnings that need no model."""
    if len(samples.groups) == 1:
        yield (
            "There is only one group, so there is nothing to compare and no other sample to "
            "borrow from. The ELRT is then the ordinary empirical likelihood method."
        )
    sizes = samples.sizes
    if small := [f"{group} ({size})" for group, size in sizes.items() if size < SMALL_GROUP]:
        yield (
            f"There are fewer than {SMALL_GROUP} observations in {joined(small)}. All the "
            "methods rely on large samples, so intervals and p-values that involve "
            f"{'this group' if len(small) == 1 else 'these groups'} are only rough guides."
        )
    for tau in taus:
        share = min(tau, 1 - tau)
        thin = [str(g) for g, n in sizes.items() if n * share < FEW_BEYOND - 1e-9]
        if thin:
            yield (
                f"Fewer than {FEW_BEYOND} observations lie {'below' if tau < 0.5 else 'above'} "
                f"the {level_name(tau)} in {joined(thin)}. Intervals this far into a tail can "
                "miss more often than their level says."
            )
    yield from _ties(samples, taus)


def _ties(samples: Samples, taus: Sequence[float]) -> Iterator[str]:
    data = {group: samples.sample(group) for group in samples.groups}
    distinct, total = len(np.unique(np.concatenate([*data.values()]))), sum(samples.sizes.values())
    heaps = [(group, tau, *_heap(x, tau)) for group, x in data.items() for tau in taus]
    heaps = [heap for heap in heaps if heap[-1]]
    if distinct < FEW_DISTINCT and total >= 2 * distinct:
        finding = f"the {total:,} observations take only {distinct} different values"
    elif heaps:
        group, tau, value, count = max(heaps, key=lambda heap: heap[-1] / len(data[heap[0]]))
        finding = (
            f"near the {quantile_name(group, tau)}, {count:,} of the {len(data[group]):,} values "
            f"are exactly {given(value)}"
        )
        if len(heaps) > 1:
            finding += (
                f", and there is such a heap near {counted(len(heaps) - 1, 'other quantile')}"
            )
    else:
        return
    yield (
        f"The data are heavily tied: {finding}. The Wald and nonparametric intervals assume a "
        "smooth distribution, and can mislead here. The ELRT allows for ties, but its intervals "
        "describe the values as recorded, and can shrink to a single one."
    )


def _heap(sample: np.ndarray, tau: float) -> tuple[float, int]:
    """The commonest value near a sample quantile, with its count if that is large, or else 0.

    A 95% interval spans about two standard deviations of the quantile's rank on each side. A tie
    is large if it would fill one side.
    """
    size = len(sample)
    reach = 2 * math.sqrt(size * tau * (1 - tau))
    near = np.unique(sample[max(int(size * tau - reach), 0) : int(size * tau + reach) + 1])
    counts = sample.searchsorted(near, side="right") - sample.searchsorted(near)
    most = int(counts.max())
    return float(near[counts.argmax()]), most if most >= max(reach, 5) else 0


def _model(analysis: "Analysis") -> Iterator[str]:
    goodness = analysis.goodness
    if analysis.fit is None:
        yield (
            "The density ratio model could not be fitted, so only the nonparametric results are "
            f"given. {analysis.failure}"
        )
    elif goodness is None:
        if len(analysis.samples.groups) > 1:
            yield (
                "The model was not checked, and the ELRT and Wald results depend on it. "
                f"{analysis.failure or 'The check was turned off.'}"
            )
    elif analysis._rejected:
        yield (
            f"The model check rejects the density ratio model ({p_equals(goodness.pvalue)}), so "
            f"the ELRT and Wald results may be biased. The misfit is worst in {goodness.group}, "
            f"near {number(goodness.location)}. {_disagreement(analysis)}"
        )
    elif goodness.n_failed > 0.05 * goodness.n_resamples:
        yield (
            f"The model check could not have rejected the model: {goodness.n_failed:,} of its "
            f"{goodness.n_resamples:,} resamples could not be fitted, because the groups are "
            "small or barely overlap. Treat the model as unchecked."
        )


def _disagreement(analysis: "Analysis") -> str:
    """Whether the model's misfit shows in the answers that were asked for."""
    table = analysis.quantiles
    elrt, plain = (
        table[table["method"] == method].reset_index() for method in ("elrt", "nonparametric")
    )
    apart = elrt[_outside(elrt["estimate"], plain) | _outside(plain["estimate"], elrt)]
    alpha = 1 - analysis._settings.confidence_level
    first, second = (rows["pvalue_adjusted"] for rows in analysis.comparisons.values())
    flipped = int((((first < alpha) != (second < alpha)) & first.notna() & second.notna()).sum())
    if len(apart):
        names = [f"the {quantile_name(row.group, row.tau)}" for row in apart.itertuples()]
        text = (
            f"The ELRT and the nonparametric method disagree on {len(apart)} of {len(elrt)} "
            f"quantiles, where one's estimate is outside the other's interval: {joined(names, 4)}. "
            "Prefer the nonparametric results there, since they do not use the model."
        )
    else:
        text = (
            "Even so, the ELRT and the nonparametric method, which does not use the model, agree "
            "on these quantiles: neither's estimate is outside the other's interval. The "
            "nonparametric intervals are the safer ones to quote."
        )
    if flipped:
        text += f" The two reach different verdicts in {flipped} of {len(first)} comparisons."
    return text


def _outside(estimates: pd.Series, intervals: pd.DataFrame) -> pd.Series:
    return (estimates < intervals["low"]) | (estimates > intervals["high"])


def _intervals(analysis: "Analysis") -> Iterator[str]:
    tables = {"quantiles": [analysis.quantiles], "comparisons": [*analysis.comparisons.values()]}
    notes = [note for parts in tables.values() for table in parts for note in table.attrs["notes"]]
    if any(note.endswith(_AT_EDGE) for note in notes):
        yield (
            "Some ELRT intervals reach the end of the data, and stop only because the data do. "
            "The truth may lie beyond. The notes under the tables say which."
        )
    for name, parts in tables.items():
        if missing := sum(int(table["low"].isna().sum()) for table in parts[:1]):
            yield (
                f"In the table of {name}, {counted(missing, 'interval')} could not be computed. "
                "The notes under it say why."
            )
    elrt = analysis.comparisons.get("elrt")
    if elrt is not None and (~elrt["converged"] & (elrt["pvalue_adjusted"] >= 0.001)).any():
        yield "Some comparisons could not be solved exactly. Their p-values are upper bounds (≤)."


def _dropped(analysis: "Analysis") -> Iterator[str]:
    source = analysis._source
    if source.get("rows_dropped"):
        reasons = "; ".join(f"{entry['reason']}: {entry['count']:,}" for entry in source["dropped"])
        unit = "rows" if source["layout"] == "long" else "entries"
        yield (
            f"The analysis leaves out {source['rows_dropped']:,} of the file's "
            f"{source['rows_read']:,} {unit} ({reasons}). If they differ from the rest, the "
            "results do not describe them."
        )
    if analysis.samples.dropped:
        yield f"The analysis leaves out {counted(analysis.samples.dropped, 'missing value')}."
