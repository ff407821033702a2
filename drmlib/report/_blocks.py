"""The pieces of a report, each as HTML and as plain text. All text is escaped here."""

from collections.abc import Sequence
from html import escape
from itertools import groupby
from typing import NamedTuple

import pandas as pd

from drmlib.report import _formats

_LEFT = ' style="text-align:left"'


class Block(NamedTuple):
    """A paragraph, list or table."""

    html: str
    text: str


class Picture(NamedTuple):
    """A figure, with words for those who cannot see it."""

    png: bytes
    width: int
    caption: str


def paragraph(text: str, kind: str = "") -> Block:
    """A paragraph. `kind` is a class of the page's style sheet."""
    opening = f'<p class="{kind}">' if kind else "<p>"
    return Block(f"{opening}{escape(text)}</p>", text)


def title(text: str) -> Block:
    """The report's title."""
    return Block(f"<h1>{escape(text)}</h1>", text)


def bullets(items: Sequence[str], kind: str = "points") -> Block:
    """A list."""
    listed = "".join(f"<li>{escape(item)}</li>" for item in items)
    return Block(f'<ul class="{kind}">{listed}</ul>', "\n".join(f"- {item}" for item in items))


def box(heading: str, inside: Block) -> Block:
    """Something that must not be missed. The style is inline so that Jupyter shows it too."""
    style = "border-left:4px solid #d55e00;padding:0.1em 1em;margin:1em 0"
    return Block(
        f'<div class="box" style="{style}"><p><strong>{escape(heading)}</strong></p>'
        f"{inside.html}</div>",
        f"{heading}\n{inside.text}",
    )


def table(
    caption: str, head: Sequence[str], rows: Sequence[Sequence[str]], *, grouped: bool = False
) -> Block:
    """A table with a column of labels. If `grouped`, a column of subheadings comes before it."""

    def line(cells: Sequence[str], tag: str) -> str:
        shown = enumerate(cells[1:] if grouped else cells)
        return "".join(f"<{tag}{_LEFT * (i == 0)}>{escape(cell)}</{tag}>" for i, cell in shown)

    bodies = []
    for heading, part in groupby(rows, lambda row: row[0] if grouped else ""):
        lines = [f'<th colspan="{len(head) - 1}"{_LEFT}>{escape(heading)}</th>'] * grouped
        lines += [line(row, "td") for row in part]
        bodies.append("<tbody>" + "\n".join(f"<tr>{cells}</tr>" for cells in lines) + "</tbody>")
    plain = _formats.render(pd.DataFrame(rows, columns=head), "text", labels=1 + grouped)
    return Block(
        f'<div class="table"><p class="caption">{escape(caption)}</p>\n<table>'
        f"<thead><tr>{line(head, 'th')}</tr></thead>\n{''.join(bodies)}</table></div>",
        f"{caption}\n{plain.rstrip()}",
    )


def facts(rows: dict[str, str]) -> Block:
    """Named values."""
    body = "\n".join(
        f"<tr><th{_LEFT}>{escape(name)}</th><td{_LEFT}>{escape(text)}</td></tr>"
        for name, text in rows.items()
    )
    text = "\n".join(f"{name}: {text}" for name, text in rows.items())
    return Block(f'<table class="facts">{body}</table>', text)
