"""The body of a report: the data, the model, the quantiles and the comparisons."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from drmlib._core.basis import NAMED, parse
from drmlib._core.method import METHODS
from drmlib._util.display import number, percent
from drmlib.report import _blocks as blocks
from drmlib.report import _figures as figures
from drmlib.report._analysis import Analysis
from drmlib.report._blocks import Block, Picture
from drmlib.report._words import (
    NOT_AVAILABLE,
    counted,
    digits,
    interval_digits,
    level_name,
    p_equals,
    p_value,
)

Pieces = Iterator[Block | Picture]

_BASES_SHOWN = 5


def data(analysis: Analysis) -> Pieces:
    """What was read and dropped, each group's description, and the histograms."""
    samples, source = analysis.samples, analysis._source
    if "rows_read" in source:
        unit = "rows" if source["layout"] == "long" else "entries"
        read = f"{source['rows_read']:,} {unit} of data in {source['file']}"
        used = (
            f"Of the {read}, {source['rows_kept']:,}" if source["rows_dropped"] else f"All {read}"
        )
        marked = f" The values are marked {source['unit']}." if source.get("unit") else ""
        yield blocks.paragraph(f"{used} were used.{marked}")
    if source.get("dropped"):
        rows = [
            [entry["reason"], f"{entry['count']:,}", ", ".join(map(str, entry["rows"]))]
            for entry in source["dropped"]
        ]
        yield blocks.table("What was dropped.", ["Reason", "Count", "First rows"], rows)

    values = [samples.sample(group) for group in samples.groups]
    text = digits(min((np.ptp(x) / 10 for x in values if np.ptp(x)), default=None))
    rows = [
        [str(group), f"{len(x):,}", f"{len(np.unique(x)):,}"]
        + [text(value) for value in (x[0], np.median(x), x.mean(), x[-1])]
        for group, x in zip(samples.groups, values, strict=True)
    ]
    head = [samples.group_name, "Size", "Distinct", "Minimum", "Median", "Mean", "Maximum"]
    yield blocks.table(_caption(analysis, f"The samples of {samples.value_name}."), head, rows)
    curves = ", with its fitted density as a curve" * bool(analysis.fit)
    yield figures.histograms(analysis, _caption(analysis, f"Each group's histogram{curves}."))


def model(analysis: Analysis) -> Pieces:
    """The basis, and whether the model fits."""
    fit, goodness = analysis.fit, analysis.goodness
    if fit is None:
        yield blocks.paragraph(f"The model could not be fitted. {analysis.failure}")
        return
    if len(fit.groups) == 1:
        yield blocks.paragraph("With one group there is no density ratio to fit or to check.")
        return
    chosen = {
        "auto": "It has the lowest AIC of the candidates that could be fitted.",
        "adaptive": "It was learned from these data.",
    }.get(analysis._settings.basis)
    yield blocks.paragraph(
        "The model says that the log of the ratio of any two groups' densities is a linear "
        f"function of a few terms, the basis. Here the basis is q(x) = ({_terms(fit.terms)}). "
        + (f"{chosen} No interval allows for that choice." if chosen else "It was given.")
    )
    if analysis.bases is not None:
        rows = [
            [
                _basis(row.basis),
                str(row.parameters),
                f"{row.log_likelihood:,.1f}",
                f"{row.delta:,.1f}",
            ]
            for row in analysis.bases.head(_BASES_SHOWN).itertuples()
        ]
        caption = f"The best {len(rows)} of {counted(len(analysis.bases), 'candidate')}."
        head = ["Basis", "Parameters", "Log-likelihood", "AIC above the best"]
        yield blocks.table(_caption(analysis, caption), head, rows)
    if goodness is None:
        yield blocks.paragraph(f"The model was not checked. {analysis.failure or ''}".strip())
        return

    fewer = analysis._settings.n_resamples is None and goodness.n_resamples < 999
    yield blocks.paragraph(
        "The check measures the largest gap between a sample's distribution function and the "
        f"fitted one, scaled by the root of the sample's size. It is {goodness.statistic:.2f}, in "
        f"{goodness.group} at {number(goodness.location)}. Against {goodness.n_resamples:,} "
        f"resamples from the fitted model{' (fewer than usual, as the data are large)' * fewer}, "
        f"{p_equals(goodness.pvalue)}"
        + ", the least that so many can give" * (goodness.pvalue * (goodness.n_resamples + 1) < 1.5)
        + f". The model is {'not ' * (not analysis._rejected)}rejected at the 5% level."
    )
    if goodness.notes:
        yield blocks.bullets(goodness.notes, "notes")
    if np.isfinite(goodness.critical):
        caption = "The scaled gaps. If the model is right, all stay in the band 95% of the time."
        yield figures.gaps(analysis, goodness, _caption(analysis, caption))


def quantiles(analysis: Analysis) -> Pieces:
    """The estimates and intervals by every method, as a table and a figure."""
    table, samples = analysis.quantiles, analysis.samples
    text, level = interval_digits(table), percent(analysis._settings.confidence_level)
    methods = list(dict.fromkeys(table["method"]))
    if analysis.fit and analysis.comparisons:
        yield blocks.paragraph(
            "The ELRT and Wald methods use the model, and share an estimate. The nonparametric "
            "method uses each sample alone, so it holds whether or not the model does."
        )
    rows = []
    for tau in analysis._settings.taus:
        found = table[table["tau"] == tau].itertuples()
        for group in samples.groups:
            cells = [level_name(tau).capitalize(), str(group)]
            for method in methods:
                row = next(found)
                cells += [text(row.estimate)] * (method != "wald")
                cells.append(_span(text(row.low), text(row.high)))
            rows.append(cells)
    head = ["Quantile", samples.group_name]
    head += ["Model estimate", "ELRT interval", "Wald interval"] * bool(analysis.fit)
    head += ["Sample estimate", "Nonparametric interval"]
    what = f"of {samples.value_name}, with {level} confidence intervals."
    yield blocks.table(_caption(analysis, f"Quantiles {what}"), head, rows, grouped=True)
    yield from _notes(table)
    yield figures.intervals(analysis, _caption(analysis, f"Estimated quantiles {what}"))


def comparisons(analysis: Analysis) -> Pieces:
    """The differences between groups; by both methods if the model is in doubt."""
    if not analysis.comparisons:
        yield blocks.paragraph("There is only one group, so there is nothing to compare.")
        return
    level = analysis._settings.confidence_level
    which = "Every pair of groups is compared"
    if analysis.reference is not None:
        which = f"Each group is compared with {analysis.reference}"
    yield blocks.paragraph(
        f"{which}. The adjusted p-values allow for all the rows of a table, by Holm's method, and "
        f"a difference is significant (*) if its adjusted p-value is below {1 - level:.10g}. "
        "The intervals are not adjusted, so one can exclude 0 without a star. A difference that "
        "is not significant may still be large: its interval shows how large."
    )
    for method, table in analysis.comparisons.items():
        if method != analysis._method and not analysis._rejected:
            continue
        text = interval_digits(table)
        rows = [
            [
                level_name(row.tau).capitalize(),
                f"{row.first} minus {row.second}",
                text(row.estimate),
                _span(text(row.low), text(row.high)),
                p_value(row.pvalue, row.converged),
                "* " * (row.pvalue_adjusted < 1 - level)
                + p_value(row.pvalue_adjusted, row.converged),
            ]
            for row in table.itertuples()
        ]
        head = ["Quantile", "Groups", "Difference", f"{percent(level)} interval", "p", "Adjusted p"]
        name = METHODS[method] if method == "elrt" else "nonparametric method"
        caption = f"Differences in {analysis.samples.value_name}, by the {name}."
        yield blocks.table(_caption(analysis, caption), head, rows, grouped=True)
        yield from _notes(table)
    if test := analysis.homogeneity:
        yield blocks.paragraph(
            "Under the model, the test that all the groups share one distribution gives "
            f"{test.statistic:,.1f} on {counted(test.df, 'degree')} of freedom, with "
            f"{p_equals(test.pvalue)}. {' '.join(test.notes)}".strip()
        )


def _basis(name: str) -> str:
    return _terms(parse(name).terms) + f" ({name})" * (name in NAMED)


def _terms(terms: tuple[str, ...]) -> str:
    names = {"sqrt": "√x", "log_abs": "log |x|", "sqrt_abs": "√|x|"}
    powers = str.maketrans({"^": "", "2": "²", "3": "³", "4": "⁴"})
    return ", ".join(
        names.get(term)
        or (term.translate(powers) if "^" in term else term) + " x" * term.startswith("log")
        for term in terms
    )


def _span(low: str, high: str) -> str:
    return NOT_AVAILABLE if low == NOT_AVAILABLE else f"{low} to {high}"


def _notes(table: pd.DataFrame) -> Iterator[Block]:
    if table.attrs["notes"]:
        yield blocks.bullets([note[0].upper() + note[1:] for note in table.attrs["notes"]], "notes")


def _caption(analysis: Analysis, text: str) -> str:
    return text + " Synthetic data." * bool(analysis._source.get("synthetic"))
