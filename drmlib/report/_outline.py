"""The report's sections, in order: the answer first, and what a referee needs last."""

from typing import NamedTuple, Self

from drmlib._errors import quietly
from drmlib.report import _methods, _record, _sections, _summary
from drmlib.report._content import Block
from drmlib.report._findings import Findings

HEADINGS = {
    "title": "",
    "answer": "The answer",
    "cautions": "Cautions",
    "comparisons": "How the groups differ",
    "quantiles": "The estimates in full",
    "data": "The data",
    "methods": "Method",
    "model": "Checks of the model",
    "record": "How to reproduce this report",
}
_BODIES = {
    "summary": _summary.summary,
    "answer": _summary.answer,
    "cautions": _summary.cautions,
    "comparisons": _sections.comparisons,
    "quantiles": _sections.quantiles,
    "data": _sections.data,
    "methods": _methods.methods,
    "model": _methods.model,
}
SECTIONS = (*HEADINGS, "summary")


class Credits(NamedTuple):
    """The title and the author, if the user gave them."""

    title: str | None
    author: str | None

    @classmethod
    def of(cls, title: object, author: object) -> Self:
        """Put each on one line, and take a blank one for none."""
        return cls(*(" ".join(str(text or "").split()) or None for text in (title, author)))


def sections_for(findings: Findings) -> list[str]:
    """The sections that have something to say, in order."""
    names = list(HEADINGS)
    if findings.crowded:  # the first page leaves groups out, so their estimates come next
        names.insert(names.index("comparisons"), names.pop(names.index("quantiles")))
    return [name for name in names if findings.several or name not in ("comparisons", "model")]


def section_blocks(findings: Findings, section: str, credits: Credits) -> list[Block]:
    """A section's content, without its heading."""
    with quietly():
        if section == "title":
            return list(_summary.title(findings, *credits))
        if section == "record":
            return list(_record.record(findings, *credits))
        return list(_BODIES[section](findings))
