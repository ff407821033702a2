"""The pieces of a report, each as HTML and as plain text. All text is escaped here."""

from collections.abc import Sequence
from html import escape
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


def table(caption: str, head: Sequence[str], rows: Sequence[Sequence[str]], labels: int) -> Block:
    """A table whose first `labels` columns are words. A repeated first cell is shown once."""

    def line(cells: Sequence[str], tag: str) -> str:
        return "".join(
            f"<{tag}{_LEFT * (i < labels)}>{escape(cell)}</{tag}>" for i, cell in enumerate(cells)
        )

    sets: list[list[Sequence[str]]] = []
    for i, row in enumerate(rows):
        if i and (labels == 1 or row[0] == rows[i - 1][0]):
            sets[-1].append(row if labels == 1 else ["", *row[1:]])
        else:
            sets.append([row])
    body = "\n".join(
        "<tbody>" + "\n".join(f"<tr>{line(row, 'td')}</tr>" for row in part) + "</tbody>"
        for part in sets
    )
    plain = _formats.render(pd.DataFrame(rows, columns=head), "text", labels=labels)
    return Block(
        f'<div class="table"><p class="caption">{escape(caption)}</p>\n<table>'
        f"<thead><tr>{line(head, 'th')}</tr></thead>\n{body}</table></div>",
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
