"""Phrases that the tables and figures of a report share."""

from drmlib._util.display import given, percent
from drmlib.report._findings import Findings
from drmlib.report._words import with_unit


def caption(findings: Findings, text: str) -> str:
    """A caption, which says so if the data are made up."""
    return f"{text} Synthetic data." if findings.synthetic else text


def measure(findings: Findings, unit: str | None = None) -> str:
    """The value's name with its unit, such as "strength (MPa)", unless the name has it already."""
    name, unit = findings.samples.value_name, unit or findings.unit
    if not unit or f"({unit})" in name or f"[{unit}]" in name:
        return name
    return f"{name} ({unit})"


def interval_noun(findings: Findings) -> str:
    """What each quantile gets: an interval, a lower limit or an upper limit."""
    nouns = {"two-sided": "interval", "greater": "lower limit", "less": "upper limit"}
    return nouns[findings.settings.alternative]


def interval_head(findings: Findings) -> str:
    """For example "95% interval" or "75% lower limit"."""
    return f"{percent(findings.settings.confidence_level)} {interval_noun(findings)}"


def threshold_text(findings: Findings) -> str:
    """The threshold as the user wrote it, with its unit."""
    assert findings.settings.threshold is not None
    return with_unit(given(findings.settings.threshold), findings.unit)
