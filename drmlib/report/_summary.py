"""The report's first page, for a reader with no statistics: the answer, and then the cautions."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from drmlib._util.display import percent
from drmlib._util.labels import label_text
from drmlib.report import _cautions, _sentences
from drmlib.report._captions import caption, interval_head, measure, threshold_text
from drmlib.report._content import Banner, Block, Paragraph, Table, Title
from drmlib.report._findings import Findings
from drmlib.report._words import (
    Digits,
    capitalised,
    counted,
    interval_digits,
    level_name,
    level_names,
    span,
)

_EXTREMES = 3
_MOST_LETTERS_ACROSS = 106
_MOST_LETTERS_IN_LABELS = 20  # longer ones wrap
_MOST_ROWS_WITH_RANK = 14
VERDICTS = {"above": "above", "below": "below", "neither": "cannot tell"}


def title(findings: Findings, text: str | None, author: str | None) -> Iterator[Block]:
    """The title, the source, and a banner if the data are made up."""
    samples, source = findings.samples, findings.source
    taus = findings.settings.taus
    if text is None:
        what = capitalised(level_name(taus[0])) if len(taus) == 1 else "Percentiles"
        text = f"{what} of {samples.value_name}"
        text += f" by {samples.group_name}" if findings.several else ""
    byline = counted(sum(samples.sizes.values()), "observation")
    byline += f" in {len(samples.groups)} groups" if findings.several else ""
    byline += f", from {source['file']}" if "file" in source else ""
    yield Title(f"{text}: synthetic data" if findings.synthetic else text, author, byline)
    if findings.synthetic:
        made_up = "A random number generator made these values. They describe nothing real."
        yield Banner("Synthetic data", made_up)


def answer(findings: Findings) -> Iterator[Block]:
    """A few sentences, the table, and the figure."""
    from drmlib.report import _figures  # loads matplotlib

    yield from _answer_in_words(findings)
    yield _figures.answers(findings)


def cautions(findings: Findings) -> Iterator[Block]:
    """Each caution, with what to do about it."""
    raised = list(_cautions.about_findings(findings))
    yield from raised
    if findings.design is None:
        limit = (
            "The results take the observations to be independent and drawn at random. No check "
            "can tell if they are not. If they came in batches or with survey weights, say so "
            "with --cluster or --weight."
        )
    else:
        limit = "No check can tell whether the sample really stands for its population."
    yield Paragraph(limit if raised else f"The checks raise no caution. {limit}")


def summary(findings: Findings) -> Iterator[Block]:
    """The answer and the cautions together, with no figure."""
    yield from _answer_in_words(findings)
    yield from cautions(findings)


def _answer_in_words(findings: Findings) -> Iterator[Block]:
    for position, tau in enumerate(findings.featured):
        yield Paragraph(_sentences.about(findings, tau, first=position == 0), "lead")
    yield from _tables(findings)
    yield Paragraph(" ".join(_how_to_read(findings)), "note")


def _tables(findings: Findings) -> Iterator[Table]:
    """A row for each group, with as many levels side by side as there is room for."""
    samples, taus = findings.samples, findings.settings.taus
    parts, scope = {"": list(range(len(samples.groups)))}, ""
    if findings.crowded:
        taus, order = findings.featured, findings.by_size[::-1].tolist()
        parts = {"Highest": order[:_EXTREMES], "Lowest": order[-_EXTREMES:]}
        scope = (
            f", for the groups with the highest and lowest {level_name(findings.central)}. All "
            f"{len(samples.groups)} are under “The estimates in full”"
        )
    listed = [row for rows in parts.values() for row in rows]
    labels = pd.DataFrame({samples.group_name: [label_text(group) for group in samples.groups]})
    if len(taus) == 1:
        sizes = [f"{size:,}" for size in samples.sizes.values()]
        labels.insert(1, "Observations", sizes, allow_duplicates=True)
    room = _MOST_LETTERS_ACROSS - min(_letters(labels.iloc[listed]), _MOST_LETTERS_IN_LABELS)

    # The rank intervals are in the figure too, so they give way when the table would be too big.
    beside = findings.method != "rank" and len(listed) * len(taus) <= _MOST_ROWS_WITH_RANK
    columns = {tau: _columns(findings, tau, beside) for tau in taus}
    if len(taus) > 1 and _letters(pd.concat(columns, axis=1).droplevel(0, axis=1)) > room:
        columns = {tau: _columns(findings, tau, False) for tau in taus}

    widths = {tau: _letters(frame.iloc[listed]) for tau, frame in columns.items()}
    for levels in _side_by_side(widths, room):
        cells = pd.concat([labels, *(columns[tau] for tau in levels)], axis=1)
        step = columns[levels[0]].shape[1]
        strong = list(range(labels.shape[1], cells.shape[1], step))
        if findings.verdicts is not None:
            strong += [estimate + step - 1 for estimate in strong]
        yield Table(
            caption(findings, f"The {level_names(levels)} of {measure(findings)}{scope}."),
            list(cells.columns),
            [(heading, cells.iloc[rows].to_numpy().tolist()) for heading, rows in parts.items()],
            strong,
        )


def _side_by_side(widths: dict[float, int], room: int) -> list[list[float]]:
    """The levels, in runs that each fit the room."""
    runs: list[list[float]] = []
    for tau, width in widths.items():
        if runs and sum(widths[other] for other in runs[-1]) + width <= room:
            runs[-1].append(tau)
        else:
            runs.append([tau])
    return runs


def _columns(findings: Findings, tau: float, beside: bool) -> pd.DataFrame:
    """One level's cells for every group. `beside` adds the rank interval."""
    rows = (findings.answers["tau"] == tau).to_numpy()
    answers, text = findings.answers[rows], interval_digits(findings.answers, findings.by_rank)
    ends = interval_cells(findings, answers, text)
    estimates = list(map(text, answers["estimate"]))
    if findings.method == "elrt":
        too_few = findings.too_few_at(tau)
        for row in np.flatnonzero(_cautions.leans_on_others(findings)[rows]):
            ends[row] = f"† {ends[row]}"
            if findings.samples.groups[row] in too_few:
                estimates[row] = f"† {estimates[row]}"
    columns = {capitalised(level_name(tau)): estimates, interval_head(findings): ends}
    if beside:
        name = "Rank limit" if findings.settings.one_sided else "Rank interval"
        columns[name] = interval_cells(findings, findings.by_rank[rows], text)
    if findings.verdicts is not None:
        verdicts = findings.verdicts.loc[rows, "verdict"]
        columns[f"Against {threshold_text(findings)}"] = [VERDICTS[word] for word in verdicts]
    return pd.DataFrame(columns)


def interval_cells(findings: Findings, table: pd.DataFrame, text: Digits) -> list[str]:
    """Each row's interval, or its one limit."""
    if not findings.settings.one_sided:
        return [span(row.low, row.high, text) for row in table.itertuples()]
    limits = table["low" if findings.settings.alternative == "greater" else "high"]
    return ["none" if np.isinf(limit) else text(limit) for limit in limits]


def _letters(frame: pd.DataFrame) -> int:
    """About how wide some columns are. A head may wrap between its words."""
    return sum(2 + max(map(len, [*name.split(), *cells])) for name, cells in frame.items())


def _how_to_read(findings: Findings) -> Iterator[str]:
    settings = findings.settings
    level = percent(settings.confidence_level)
    noun = "limit" if settings.one_sided else "interval"
    if settings.one_sided:
        side = "above" if settings.alternative == "greater" else "below"
        yield (
            f"An estimate from a sample is uncertain. The true value lies at or {side} a limit "
            f"like these about {level} of the time."
        )
    else:
        yield (
            "An estimate from a sample is uncertain. Intervals like these hold the true value "
            f"about {level} of the time."
        )
    if findings.design:
        yield f"They allow for the survey's design: {findings.design}."
    if findings.method == "elrt":
        if settings.basis != "smooth":
            yield "They assume a model that the checks did not reject, but cannot prove."
        yield f"They draw on all the groups at once; a rank {noun} uses one alone, as a check."
    if findings.verdicts is not None:
        if len(findings.verdicts) > 1:
            yield (
                f"The verdicts are stricter than the {noun}s, so that they all hold together with "
                f"{level} confidence."
            )
    elif findings.several and not settings.one_sided:
        yield "“Clearly” means by more than chance would explain, given the number of comparisons."
