"""The answer for one quantile level, in plain sentences."""

from collections.abc import Callable, Hashable

import numpy as np
import pandas as pd

from drmlib._util.display import percent
from drmlib._util.labels import label_text
from drmlib.report._captions import interval_noun, threshold_text
from drmlib.report._findings import Findings
from drmlib.report._words import (
    capitalised,
    interval_digits,
    joined,
    level_name,
    named,
    span,
    unit_of_difference,
    with_unit,
)

_MOST_NAMED = 4  # more groups than this are counted


def about(findings: Findings, tau: float, *, first: bool) -> str:
    """What was asked comes first: the threshold, or else the limits, or else the estimates."""
    subject = f"the {level_name(tau)}"
    if first:
        meaning = f"{percent(tau)} of values lie below it" if tau != 0.5 else "the middle value"
        subject += f" of {findings.samples.value_name} ({meaning})"
    rows = findings.answers[findings.answers["tau"] == tau]
    settings, too_few = findings.settings, findings.too_few_at(tau)
    confidence = f"With {percent(settings.confidence_level)} confidence,"
    if findings.verdicts is not None:
        sentences = [_verdicts(findings, tau, confidence, subject), _near_misses(findings, rows)]
        if len(settings.taus) == 1 and not too_few:
            sentences.append(_estimates(findings, rows, "The estimate"))
        return " ".join(filter(None, sentences))
    rows = _without(rows, too_few, "group")
    if rows.empty:
        anywhere = " in any group" if findings.several else ""
        return f"There are too few observations{anywhere} to estimate {subject}."
    if settings.one_sided:
        sentences = [_limits(findings, rows, confidence, subject)]
    else:
        failed, rows = list(rows.loc[rows["low"].isna(), "group"]), rows[rows["low"].notna()]
        if rows.empty:
            return f"No interval can be set on {subject}; the cautions say why."
        sentences = [_estimates(findings, rows, capitalised(subject))]
        if len(rows) > 1:
            sentences.append(_contrasts(findings, tau, too_few))
        if failed:
            sentences.append(f"No interval can be set in {_some(findings, failed)}.")
    if too_few:
        sentences.append(f"There are too few observations in {_some(findings, too_few)} to say.")
    return " ".join(sentences)


def _without(table: pd.DataFrame, groups: list[Hashable], *columns: str) -> pd.DataFrame:
    """The rows that name none of the groups in these columns."""
    labels = zip(*(table[column] for column in columns), strict=True)
    return table[np.array([set(row).isdisjoint(groups) for row in labels], dtype=bool)]


def _amounts(findings: Findings) -> Callable[[float], str]:
    text = interval_digits(findings.answers, findings.by_rank)
    return lambda value: with_unit(text(value), findings.unit)


def _estimates(findings: Findings, rows: pd.DataFrame, subject: str) -> str:
    amount = _amounts(findings)
    if not findings.several:
        [row] = rows.itertuples()
        if findings.verdicts is not None:
            return f"{subject} is {amount(row.estimate)}."
        level = percent(findings.settings.confidence_level)
        interval = span(row.low, row.high, amount)
        return f"{subject} is about {amount(row.estimate)} ({level} interval: {interval})."
    return f"{subject} {_range(rows, 'estimate', amount)}."


def _range(rows: pd.DataFrame, column: str, amount: Callable[[float], str]) -> str:
    """For example "ranges from 3 in a to 5 in b and c"."""
    lowest, highest = rows[column].min(), rows[column].max()
    low, high = (
        f"{amount(end)} in {named(rows.loc[rows[column] == end, 'group'], 2)}"
        for end in (lowest, highest)
    )
    if lowest == highest:
        return f"is {low}"
    return f"is {low} and {high}" if len(rows) == 2 else f"ranges from {low} to {high}"


def _limits(findings: Findings, rows: pd.DataFrame, confidence: str, subject: str) -> str:
    amount, lower = _amounts(findings), findings.settings.alternative == "greater"
    end, bound = ("low", "at least") if lower else ("high", "at most")
    limited, unlimited = rows[np.isfinite(rows[end])], rows[~np.isfinite(rows[end])]
    if limited.empty:
        return f"No limit can be set on {subject}; the cautions say why."
    if not findings.several:
        return f"{confidence} {subject} is {bound} {amount(limited[end].iloc[0])}."
    if len(limited) <= _MOST_NAMED:
        each = zip(limited[end], limited["group"], strict=True)
        places = joined([f"{amount(limit)} in {label_text(group)}" for limit, group in each])
        text = f"{confidence} group by group, {subject} is {bound} {places}."
    else:
        text = (
            f"{confidence} group by group, {subject} is {bound} a limit that "
            f"{_range(limited, end, amount)}."
        )
    if len(unlimited):
        text += f" No limit can be set in {_some(findings, list(unlimited['group']))}."
    return text


def _verdicts(findings: Findings, tau: float, confidence: str, subject: str) -> str:
    assert findings.verdicts is not None
    rows, threshold = findings.verdicts[findings.verdicts["tau"] == tau], threshold_text(findings)
    above, below, neither = (
        list(rows.loc[rows["verdict"] == word, "group"]) for word in ("above", "below", "neither")
    )

    def where(groups: list[Hashable]) -> str:
        return f" in {_some(findings, groups)}" if findings.several else ""

    if not above and not below:
        anywhere = ", in any group," if findings.several else ""
        return f"The data cannot tell{anywhere} whether {subject} is above or below {threshold}."
    claims = [f"above {threshold}{where(above)}"] if above else []
    if below:
        claims.append(f"below {'it' if above else threshold}{where(below)}")
    text = f"{confidence} {subject} is {', and '.join(claims)}."
    return f"{text} The data cannot tell{where(neither)}." if neither else text


def _near_misses(findings: Findings, rows: pd.DataFrame) -> str:
    """Why a row whose own interval clears the threshold can still get no verdict."""
    assert findings.verdicts is not None
    threshold = findings.settings.threshold
    undecided = findings.verdicts.loc[rows.index, "verdict"] == "neither"
    clear = (rows["low"] > threshold) | (rows["high"] < threshold)
    groups = list(rows.loc[undecided & clear, "group"])
    if not groups:
        return ""
    return (
        f"In {_some(findings, groups)} the {interval_noun(findings)} is clear of "
        f"{threshold_text(findings)}, but not firmly enough for a verdict."
    )


def _some(findings: Findings, groups: list[Hashable]) -> str:
    """The groups by name, or their number if they are many."""
    total = len(findings.samples.groups)
    if len(groups) == total:
        return "both groups" if total == 2 else f"all {total} groups"
    return named(groups) if len(groups) <= _MOST_NAMED else f"{len(groups)} of the {total} groups"


def _contrasts(findings: Findings, tau: float, too_few: list[Hashable]) -> str:
    table, reference = findings.differences, findings.reference
    assert table is not None
    rows = table[(table["tau"] == tau) & table["pvalue_adjusted"].notna()]
    rows = _without(rows, too_few, "first", "second")
    if rows.empty:
        return "The groups could not be compared."
    clear = rows[rows["pvalue_adjusted"] < 1 - findings.settings.comparison_level]
    if clear.empty:
        if len(findings.samples.groups) == 2:
            return "The data show no clear difference, though there may be one."
        other = "another" if reference is None else label_text(reference)
        return f"No group clearly differs from {other}, though some may."
    if len(findings.samples.groups) == 2:
        [row] = clear.itertuples()
        by = with_unit(interval_digits(table)(abs(row.estimate)), unit_of_difference(findings.unit))
        higher = row.first if row.estimate > 0 else row.second
        return f"It is clearly higher in {label_text(higher)}, by about {by}."
    if reference is None:
        return _among_pairs(findings, clear)
    others = len(findings.samples.groups) - 1

    def some(groups: pd.Series) -> str:
        if len(groups) == others:
            return "every other group"
        return (
            named(groups) if len(groups) <= _MOST_NAMED else f"{len(groups)} of the other {others}"
        )

    claims = [
        f"{side} in {some(part['first'])}"
        for side, part in [
            ("higher", clear[clear["estimate"] > 0]),
            ("lower", clear[clear["estimate"] <= 0]),
        ]
        if len(part)
    ]
    which = label_text(reference)
    if findings.settings.reference is None and not findings.ordered:
        which += ", the first group"
    return f"Compared with {which}, it is clearly {', and '.join(claims)}."


def _among_pairs(findings: Findings, clear: pd.DataFrame) -> str:
    """Who is above whom. Groups that are above the same others share a clause."""
    count = len(findings.samples.groups)
    if len(clear) == count * (count - 1) // 2:
        return "Every group clearly differs from every other."
    beneath: dict[Hashable, set[Hashable]] = {}
    for row in clear.itertuples():
        high, low = (row.first, row.second) if row.estimate > 0 else (row.second, row.first)
        beneath.setdefault(high, set()).add(low)
    clauses: dict[str, list[Hashable]] = {}
    for high in sorted(beneath, key=lambda group: -len(beneath[group])):
        lows = named(group for group in findings.samples.groups if group in beneath[high])
        clauses.setdefault(lows, []).append(high)
    claims = [f"in {named(highs)} than in {lows}" for lows, highs in clauses.items()]
    return f"It is clearly higher {', and '.join(claims)}."
