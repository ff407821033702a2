"""The body of a report: the comparisons, all of the estimates, and the data."""

from collections.abc import Hashable, Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from drmlib._core.method import METHODS
from drmlib._util.display import percent
from drmlib._util.labels import label_text
from drmlib.report._captions import caption, interval_head, interval_noun, measure, threshold_text
from drmlib.report._content import Block, Paragraph, Table
from drmlib.report._findings import Findings
from drmlib.report._intervals import intervals
from drmlib.report._summary import VERDICTS, interval_cells
from drmlib.report._words import (
    capitalised,
    design_effect,
    digits,
    interval_digits,
    joined,
    level_name,
    p_value,
    place,
    span,
    unit_of_difference,
)

_MOST_HISTOGRAMS = 60
_MOST_NOTES = 8

Columns = list[tuple[str, Sequence[str]]]  # each column's head and cells


def comparisons(findings: Findings) -> Iterator[Block]:
    """Where one distribution moved from another, and the differences between groups."""
    from drmlib.report import _figures  # loads matplotlib

    table, level = findings.differences, findings.settings.comparison_level
    if table is None:
        yield Paragraph("There is only one group, so there is nothing to compare.")
        return
    yield from _figures.differences(findings)
    which = "The table compares every pair of groups"
    if findings.reference is not None:
        which = f"The table compares each group with {label_text(findings.reference)}"
    yield Paragraph(
        f"{which}. A difference is clear (*) if its p-value is below {1 - level:.10g} after Holm's "
        "adjustment for the number of rows. The intervals are two-sided and are not adjusted, so "
        "one can exclude 0 without a star. A difference that is not clear may still be large: its "
        "interval shows how large."
    )
    rank = table if findings.method == "rank" else findings.compare("rank")
    text, rows = interval_digits(table, rank), list(table.itertuples())
    pairs = [f"{label_text(row.first)} minus {label_text(row.second)}" for row in rows]
    columns: Columns = [
        ("Groups", pairs),
        ("Difference", [text(row.estimate) for row in rows]),
        (f"{percent(level)} interval", [span(row.low, row.high, text) for row in rows]),
    ]
    if rank is not table:
        spans = [span(row.low, row.high, text) for row in rank.itertuples()]
        columns.append(("Rank interval", spans))
    stars = ["* " if row.pvalue_adjusted < 1 - level else "" for row in rows]
    adjusted = [p_value(row.pvalue_adjusted, row.converged) for row in rows]
    columns += [
        ("p", [p_value(row.pvalue, row.converged) for row in rows]),
        ("Adjusted p", [star + p for star, p in zip(stars, adjusted, strict=True)]),
    ]
    what = f"{_levels(findings)} of {measure(findings, unit_of_difference(findings.unit))}"
    how = "the model (ELRT)" if findings.method == "elrt" else "the rank method"
    yield _by_level(
        caption(findings, f"Differences in the {what}, by {how}."), table["tau"], columns
    )
    yield from _notes([capitalised(note) for note in table.attrs["notes"]])


def quantiles(findings: Findings) -> Iterator[Block]:
    """Every group's estimates and intervals, by the model and without it."""
    model, rank, noun = findings.by_model, findings.by_rank, interval_noun(findings)
    tables = [rank] if model is None else [model, rank]
    text = interval_digits(findings.answers, *tables)
    if model is not None:
        yield Paragraph(
            f"The model's {noun}s are those of the empirical likelihood ratio test (ELRT). A rank "
            f"{noun} uses its own group alone, and holds whether or not the model does. "
            + (
                "The checks reject the model, so its columns are here only for the record: do not "
                "quote them."
                if findings.rejected
                else "The answer above quotes the model."
            )
        )
    columns = _groups(findings, rank)
    for table in tables[::-1] if findings.rejected else tables:
        estimate, ends = "Sample estimate", f"Rank {noun}"
        if table is model:
            estimate, ends = "Model estimate", f"ELRT {noun}"
            estimate = "Rejected model" if findings.rejected else estimate
        columns.append((estimate, [text(value) for value in table["estimate"]]))
        columns.append((ends, interval_cells(findings, table, text)))
        if findings.design:
            columns.append(("Design effect", list(map(design_effect, table["design_effect"]))))
    what = f"The {_levels(findings)} of {measure(findings)}, with {interval_head(findings)}s."
    yield _by_level(caption(findings, what), rank["tau"], columns)
    if findings.design:
        yield Paragraph(
            f"These allow for the survey's design: {findings.design}. A design effect is the "
            "variance under that design over the variance in a simple random sample of the same "
            "size. At 2, the survey is worth half as many independent observations.",
            "note",
        )
    yield from _row_notes(tables)
    yield from _verdicts(findings)
    if model is not None and findings.settings.basis != "smooth" and not findings.design:
        yield from _baselines(findings)


def _verdicts(findings: Findings) -> Iterator[Block]:
    table, settings = findings.verdicts, findings.settings
    if table is None:
        return
    level, risk = table.attrs["confidence_level"], percent(1 - settings.confidence_level)
    kind = "a lower and an upper limit, each one-sided," if settings.one_sided else "an interval"
    adjustment = f"The verdict is read from {kind} at the {100 * level:.6g}% level."
    if len(table) > 1:
        adjustment = (
            f"Each verdict is read from {kind} at the {100 * level:.6g}% level, which is "
            f"Bonferroni's adjustment for {len(table):,} rows."
        )
    promise = f"The chance that any verdict is wrong is then at most about {risk}."
    if settings.one_sided:
        promise = (
            f"The chance that any row is wrongly called “above” is then at most about {risk}, and "
            "so is the chance that any is wrongly called “below”."
        )
    yield Paragraph(f"{adjustment} {promise}")
    text = interval_digits(findings.answers, table)
    columns = _groups(findings, table)
    for head, name in [("Estimate", "estimate"), ("Lower limit", "low"), ("Upper limit", "high")]:
        columns.append(
            (head, ["none" if np.isinf(value) else text(value) for value in table[name]])
        )
    columns.append(("Verdict", [VERDICTS[word] for word in table["verdict"]]))
    what = f"The {_levels(findings)} of {measure(findings)} against {threshold_text(findings)}."
    yield _by_level(caption(findings, what), table["tau"], columns)


def _baselines(findings: Findings) -> Iterator[Block]:
    """The two methods that the paper sets beside the ELRT."""
    given, noun = findings.settings, interval_noun(findings)
    wald, plain = (
        intervals(findings.samples, given.taus, given.confidence_level, given.alternative, method)
        for method in ("wald", "nonparametric")
    )
    text = interval_digits(findings.answers, wald, plain)
    columns = _groups(findings, wald) + [
        (f"Wald {noun}", interval_cells(findings, wald, text)),
        ("Interpolated sample estimate", [text(value) for value in plain["estimate"]]),
        (f"Nonparametric {noun}", interval_cells(findings, plain, text)),
    ]
    what = "The same by the normal approximation, with the model (Wald) and without it."
    yield _by_level(caption(findings, what), wald["tau"], columns)
    yield from _row_notes([wald, plain])


def data(findings: Findings) -> Iterator[Block]:
    """What was read and dropped, each group's description, and the histograms."""
    from drmlib.report import _figures  # loads matplotlib

    yield from _reading(findings)
    samples, pooled = findings.samples, findings.samples._pooled
    distinct, rows = [], []
    for index, sample in enumerate(pooled.samples):
        tally = pooled.tally(index)
        half = pooled.sizes[index] / 2 * (1 - 1e-12)
        median = pooled.values[np.cumsum(tally).searchsorted(half)]
        distinct.append(f"{np.count_nonzero(tally):,}")
        rows.append([sample[0], median, tally @ pooled.values / tally.sum(), sample[-1]])
    summaries = np.array(rows)
    spreads = [spread for spread in summaries[:, 3] - summaries[:, 0] if spread]
    text = digits(min(spreads) / 10 if spreads else None)
    head = [samples.group_name, "Observations", "Distinct", "Minimum", "Median", "Mean", "Maximum"]
    cells = [
        [label_text(group), f"{size:,}", count, *map(text, row)]
        for (group, size), count, row in zip(samples.sizes.items(), distinct, rows, strict=True)
    ]
    weighted = pooled.weights is not None and not pooled.counted
    what = f"The samples of {measure(findings)}."
    what += " The medians and means are weighted." if weighted else ""
    yield Table(caption(findings, what), head, [("", cells)])
    if len(samples.groups) <= _MOST_HISTOGRAMS:
        yield _figures.histograms(findings, weighted)


def _reading(findings: Findings) -> Iterator[Block]:
    source = findings.source
    if "rows_read" in source:
        unit = "rows" if source["layout"] == "long" else "entries"
        read = f"{source['rows_read']:,} {unit} of data in {source['file']}"
        text = f"All {read} were used."
        if source["rows_dropped"]:
            text = f"Of the {read}, {source['rows_kept']:,} were used."
        if count := source.get("options", {}).get("count"):
            text += f" Each stands for as many observations as its column {count} says."
        if source.get("unit"):
            text += f" The file gives the values in {source['unit']}."
        yield Paragraph(text)
    if source.get("dropped"):
        rows = [
            [entry["reason"], f"{entry['count']:,}", ", ".join(map(str, entry["rows"]))]
            for entry in source["dropped"]
        ]
        yield Table("What was dropped.", ["Reason", "Count", "First rows"], [("", rows)])


def _levels(findings: Findings) -> str:
    taus = findings.settings.taus
    return level_name(taus[0]) if len(taus) == 1 else "percentiles"


def _groups(findings: Findings, table: pd.DataFrame) -> Columns:
    return [(findings.samples.group_name, [label_text(group) for group in table["group"]])]


def _by_level(words: str, taus: pd.Series, columns: Columns) -> Table:
    """A table with a part for each quantile level. The caption names a single level."""
    parts: dict[str, list[Sequence[str]]] = {}
    several = taus.nunique() > 1
    for tau, *cells in zip(taus, *(cells for _, cells in columns), strict=True):
        parts.setdefault(capitalised(level_name(tau)) if several else "", []).append(cells)
    return Table(words, [head for head, _ in columns], list(parts.items()))


def _row_notes(tables: Iterable[pd.DataFrame]) -> Iterator[Block]:
    """Each of the results' own notes once, with the rows that it is about."""
    places: dict[tuple[str, str], list[tuple[Hashable, float]]] = {}
    for table in tables:
        for row in table.itertuples():
            for note in row.notes:
                places.setdefault((METHODS[row.method], note), []).append((row.group, row.tau))
    yield from _notes(
        [
            f"{method}, for {joined([place(*row) for row in rows], 3)}: {note}"
            for (method, note), rows in places.items()
        ]
    )


def _notes(notes: Sequence[str]) -> Iterator[Block]:
    yield from (Paragraph(note, "note") for note in notes[:_MOST_NOTES])
    if len(notes) > _MOST_NOTES:
        more = len(notes) - _MOST_NOTES
        yield Paragraph(
            f"The same calls in the report's notebook give {more:,} more notes.", "note"
        )
