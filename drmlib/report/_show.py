"""Show a report's sections in a notebook."""

import base64
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

import pandas as pd

from drmlib._api import checks as check
from drmlib.report import _formats
from drmlib.report._analysis import Analysis
from drmlib.report._content import (
    Banner,
    Block,
    Caution,
    Equation,
    Facts,
    Heading,
    Paragraph,
    Picture,
    Table,
    Title,
)
from drmlib.report._html import html
from drmlib.report._outline import HEADINGS, SECTIONS, Credits, section_blocks, sections_for

Output = tuple[dict[str, str], dict[str, Any]]  # the content by MIME type, and its metadata


def show(
    analysis: Analysis, *sections: str, title: str | None = None, author: str | None = None
) -> None:
    """Show sections of the report in a notebook.

    Args:
        analysis: From `analyse`.
        *sections: Any of "title", "answer", "cautions", "comparisons", "quantiles", "data",
            "methods", "model" and "record"; by default all of those, under their headings.
            "summary" is the answer and the cautions together, without the figure.
        title: A title in place of the one made from the column names.
        author: The name to put under the title.
    """
    from IPython.display import display

    chosen = [check.choice(name, "section", SECTIONS) for name in sections]
    for section in chosen or sections_for(analysis._findings):
        if not sections and HEADINGS[section]:
            display(_bundle([Heading(HEADINGS[section])]), raw=True)
        for content, metadata in outputs(analysis, section, title, author):
            display(content, metadata=metadata, raw=True)


def outputs(
    analysis: Analysis, section: str, title: str | None = None, author: str | None = None
) -> Iterator[Output]:
    """A section as Jupyter's outputs. One without a figure is a single output."""
    return as_outputs(section_blocks(analysis._findings, section, Credits.of(title, author)))


def as_outputs(blocks: Iterable[Block]) -> Iterator[Output]:
    """An output for each figure, for its caption, and for each run of other blocks."""
    for is_picture, run in groupby(blocks, lambda block: isinstance(block, Picture)):
        if not is_picture:
            yield _bundle(list(run)), {}
            continue
        for picture in run:
            assert isinstance(picture, Picture)
            png = base64.b64encode(picture.save("png")).decode()
            width = round(100 * picture.size[0])
            yield {"image/png": png, "text/plain": picture.caption}, {"image/png": {"width": width}}
            yield _bundle([Paragraph(picture.caption, "note")]), {}


def _bundle(blocks: list[Block]) -> dict[str, str]:
    # The classes keep MathJax off labels such as "$5-$10".
    inside = "\n".join(map(html, blocks))
    return {
        "text/html": f'<div class="tex2jax_ignore mathjax_ignore">\n{inside}\n</div>',
        "text/plain": "\n\n".join(map(_plain, blocks)),
    }


def _plain(block: Block) -> str:
    match block:
        case Title(text, author, byline):
            return "\n".join(filter(None, [text, author, byline]))
        case Heading() | Paragraph() | Equation():
            return block.text
        case Caution(finding, advice):
            return f"- {finding} What to do: {advice}"
        case Banner(heading, text):
            return f"{heading}. {text}"
        case Table(caption, head, parts):
            rows = [[heading, *row] for heading, part in parts for row in part]
            table = pd.DataFrame(rows, columns=["", *head])
            if not any(heading for heading, _ in parts):
                table = table.iloc[:, 1:]
            labels = table.shape[1] - len(head) + 1
            return f"{caption}\n{_formats.render(table, 'text', labels=labels).rstrip()}"
        case Facts(facts):
            return "\n".join(f"{name}: {text}" for name, text in facts)
        case Picture():
            return block.caption
