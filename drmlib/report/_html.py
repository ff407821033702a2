"""A report as one HTML file, with no script and no link to anything."""

import base64
from collections.abc import Iterator, Sequence
from html import escape
from importlib.resources import files

from drmlib._version import __version__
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

_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="generator" content="drmlib {version}">
{author}<title>{title}</title>
<style>
{style}</style>
</head>
<body>
<main>
{body}
</main>
</body>
</html>
"""
# These styles are inline so that Jupyter, which has no style sheet of ours, shows them too.
_LEFT = ' style="text-align:left"'
_BAR = ' style="border-left:4px solid #d55e00;padding:0.1em 1em;margin:0.7em 0"'


def page(blocks: Sequence[Block]) -> bytes:
    """The whole page."""
    [title] = (block for block in blocks if isinstance(block, Title))
    text = _PAGE.format(
        policy="default-src 'none'; img-src data:; style-src 'unsafe-inline'",
        version=__version__,
        author=f'<meta name="author" content="{escape(title.author)}">\n' if title.author else "",
        title=escape(title.text),
        style=files(__package__).joinpath("page.css").read_text("utf-8"),
        body="\n".join(map(html, blocks)),
    )
    return text.encode(errors="replace")


def html(block: Block) -> str:
    """One block, with all of its text escaped."""
    match block:
        case Title(text, author, byline):
            by = f'<p class="author">{escape(author)}</p>' if author else ""
            return f'<h1>{escape(text)}</h1>{by}<p class="byline">{escape(byline)}</p>'
        case Heading(text):
            return f"<h2>{escape(text)}</h2>"
        case Paragraph(text, style):
            return f'<p class="{style}">{escape(text)}</p>'
        case Caution(finding, advice):
            action = f"<strong>What to do:</strong> {escape(advice)}"
            return f'<p class="caution"{_BAR}>{escape(finding)} {action}</p>'
        case Banner(heading, text):
            return f'<p class="banner"{_BAR}><strong>{escape(heading)}.</strong> {escape(text)}</p>'
        case Table():
            return "\n".join(_table(block))
        case Facts(rows):
            lines = (
                f"<tr><th{_LEFT}>{escape(name)}</th><td{_LEFT}>{escape(text)}</td></tr>"
                for name, text in rows
            )
            return '<table class="facts">' + "\n".join(lines) + "</table>"
        case Equation():
            return f'<p style="text-align:center">{block.html}</p>'
        case Picture(caption, _, save):
            image = base64.b64encode(save("png")).decode()
            return (
                f'<figure><img alt="{escape(caption)}" src="data:image/png;base64,{image}">'
                f"<figcaption>{escape(caption)}</figcaption></figure>"
            )


def _table(table: Table) -> Iterator[str]:
    def line(cells: Sequence[str], tag: str) -> str:
        shown = []
        for i, cell in enumerate(map(escape, cells)):
            if tag == "td" and i in table.strong:
                cell = f"<strong>{cell}</strong>"
            shown.append(f"<{tag}{_LEFT if i == 0 else ''}>{cell}</{tag}>")
        return f"<tr>{' '.join(shown)}</tr>"

    yield f'<div class="table"><p class="caption">{escape(table.caption)}</p>'
    yield f"<table><thead>{line(table.head, 'th')}</thead>"
    for heading, rows in table.parts:
        yield "<tbody>"
        if heading:
            yield f'<tr><th colspan="{len(table.head)}"{_LEFT}>{escape(heading)}</th></tr>'
        yield from (line(row, "td") for row in rows)
        yield "</tbody>"
    yield "</table></div>"
