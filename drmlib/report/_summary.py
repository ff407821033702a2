"""The report's opening: its title, and the findings in plain words."""

from collections.abc import Iterator

from drmlib._util.display import percent
from drmlib.report import _blocks as blocks
from drmlib.report._analysis import Analysis
from drmlib.report._blocks import Block
from drmlib.report._words import counted, interval_digits, joined, level_name, p_equals


def heading(analysis: Analysis, title: str | None) -> Iterator[Block]:
    """The title, the source, and a banner if the data are made up."""
    samples, source = analysis.samples, analysis._source
    synthetic = bool(source.get("synthetic"))
    by = f" by {samples.group_name}" * (len(samples.groups) > 1)
    title = title or f"Quantiles of {samples.value_name}{by}"
    yield blocks.title(title + ": synthetic data" * synthetic)
    size = counted(sum(samples.sizes.values()), "observation")
    origin = f", from {source['file']}" if "file" in source else ""
    yield blocks.paragraph(f"{size} in {counted(len(samples.groups), 'group')}{origin}", "byline")
    if synthetic:
        text = "A random number generator made these values. They describe nothing real."
        yield blocks.box("Synthetic data", blocks.paragraph(text))


def summary(analysis: Analysis) -> Iterator[Block]:
    """The findings for each quantile level, and then the warnings."""
    settings, goodness = analysis._settings, analysis.goodness
    how = "the empirical likelihood ratio test (ELRT)"
    if analysis.fit is None:
        how = "the nonparametric method, which takes each group on its own"
    elif analysis.comparisons:
        how += ", under a density ratio model that lets each group borrow from the others"
    opening = (
        f"These estimates{' from synthetic data' * bool(analysis._source.get('synthetic'))}, with "
        f"{percent(settings.confidence_level)} confidence intervals in brackets, are by {how}."
    )
    if analysis._rejected:
        opening += " The data do not fit that model: read the warnings before quoting them."
    elif analysis.warnings:
        opening += " Read the warnings before quoting them."
    yield blocks.paragraph(opening)
    yield blocks.bullets(
        [f"{_range(analysis, tau)} {_contrasts(analysis, tau)}".strip() for tau in settings.taus]
    )
    if goodness and not analysis._rejected and goodness.n_failed <= 0.05 * goodness.n_resamples:
        yield blocks.paragraph(
            f"The model check finds no clear misfit ({p_equals(goodness.pvalue)}). That does not "
            "prove the model right, least of all in small samples."
        )
    if analysis.warnings:
        yield blocks.box("Warnings", blocks.bullets(analysis.warnings))
    else:
        yield blocks.paragraph("The checks of sample size, ties and dropped rows raise no warning.")


def _range(analysis: Analysis, tau: float) -> str:
    table, text = analysis.quantiles, interval_digits(analysis.quantiles)
    rows = table[(table["tau"] == tau) & (table["method"] == analysis._method)]
    subject = f"The {level_name(tau)} of {analysis.samples.value_name}"

    def at(estimate: float) -> str:
        """An estimate and where it occurs, with its interval unless several groups share it."""
        level = rows[rows["estimate"] == estimate]
        low, high = level["low"].iloc[0], level["high"].iloc[0]
        interval = f" ({text(low)} to {text(high)})" if len(level) == 1 and low <= high else ""
        where = f" in {joined([str(group) for group in level['group']], 3)}" * (len(rows) > 1)
        return f"{text(estimate)}{interval}{where}"

    lowest, highest = rows["estimate"].min(), rows["estimate"].max()
    if lowest == highest:
        return f"{subject} is {at(lowest)}."
    return f"{subject} runs from {at(lowest)} to {at(highest)}."


def _contrasts(analysis: Analysis, tau: float) -> str:
    if not analysis.comparisons:
        return ""
    table = analysis.comparisons[analysis._method]
    rows = table[(table["tau"] == tau) & table["pvalue_adjusted"].notna()]
    if rows.empty:
        return "The groups could not be compared."
    clear = rows[rows["pvalue_adjusted"] < 1 - analysis._settings.confidence_level]
    if clear.empty:
        against = "between groups" if analysis.reference is None else f"from {analysis.reference}"
        return f"No difference {against} is significant, which does not show that there is none."
    above: dict[object, list[str]] = {}
    if analysis.reference is None:
        for row in clear.itertuples():
            high, low = (row.first, row.second) if row.estimate > 0 else (row.second, row.first)
            above.setdefault(high, []).append(str(low))
        claims = [f"in {high} than in {joined(lows)}" for high, lows in above.items()]
        return f"It is significantly higher {'; and '.join(claims)}."
    sides = {"higher": clear[clear["estimate"] > 0], "lower": clear[clear["estimate"] <= 0]}
    claims = [
        f"significantly {side} in {joined([str(group) for group in part['first']])}"
        for side, part in sides.items()
        if len(part)
    ]
    return f"Compared with {analysis.reference}, it is {', and '.join(claims)}."
