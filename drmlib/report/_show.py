"""Show a report's sections in a notebook."""

import base64
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

from drmlib._api import checks as check
from drmlib.report import _blocks as blocks
from drmlib.report._analysis import Analysis
from drmlib.report._blocks import Block, Picture

SECTIONS = ("title", "summary", "data", "model", "quantiles", "comparisons", "methods", "record")


def show(analysis: Analysis, *sections: str, title: str | None = None) -> None:
    """Show sections of the report in a notebook; by default, all of them.

    They are "title", "summary", "data", "model", "quantiles", "comparisons", "methods" and
    "record". `title` replaces the one made from the column names.
    """
    from IPython.display import display

    for section in [check.choice(name, "section", SECTIONS) for name in sections or SECTIONS]:
        for content, metadata in outputs(analysis, section, title):
            display(content, metadata=metadata, raw=True)


def outputs(
    analysis: Analysis, section: str, title: str | None = None
) -> Iterator[tuple[dict[str, str], dict[str, Any]]]:
    """A section as Jupyter's outputs: each one's content by MIME type, and its metadata."""
    for is_picture, run in groupby(_pieces(analysis, section, title), _is_picture):
        pieces: list[Any] = list(run)
        if not is_picture:
            # `write` reads the warnings back from here.
            extra = {"drmlib": {"warnings": analysis.warnings}} if section == "summary" else {}
            yield _bundle(pieces), extra
            continue
        for png, width, caption in pieces:
            image = {"image/png": base64.b64encode(png).decode(), "text/plain": caption}
            yield image, {"image/png": {"width": width}}
            yield _bundle([blocks.paragraph(caption, "caption")]), {"drmlib": {"caption": True}}


def _pieces(analysis: Analysis, section: str, title: str | None) -> Iterable[Block | Picture]:
    from drmlib.report import _methods, _sections, _summary  # these load matplotlib

    if section == "title":
        return _summary.heading(analysis, title)
    if section == "record":
        return _methods.record(analysis, title)
    module = {"summary": _summary, "methods": _methods}.get(section, _sections)
    return getattr(module, section)(analysis)


def _is_picture(piece: Block | Picture) -> bool:
    return isinstance(piece, Picture)


def _bundle(parts: list[Block]) -> dict[str, str]:
    # The classes keep MathJax off labels such as "$5-$10".
    inside = "\n".join(part.html for part in parts)
    return {
        "text/html": f'<div class="tex2jax_ignore mathjax_ignore">\n{inside}\n</div>',
        "text/plain": "\n\n".join(part.text for part in parts),
    }
