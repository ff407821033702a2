"""An executed notebook as one HTML file, with no code, no script and no link to anything."""

from collections.abc import Iterator
from html import escape
from importlib.resources import files

from nbformat import NotebookNode

from drmlib._version import __version__

_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="generator" content="drmlib {version}">
<title>{title}</title>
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


def render(notebook: NotebookNode) -> str:
    """The page: the headings and the outputs of the cells tagged "page"."""
    cells = [cell for cell in notebook.cells if "page" in cell.metadata.get("tags", ())]
    return _PAGE.format(
        policy="default-src 'none'; img-src data:; style-src 'unsafe-inline'",
        version=__version__,
        title=escape(cells[0].outputs[0].data["text/plain"].partition("\n")[0]),
        style=files(__package__).joinpath("page.css").read_text("utf-8"),
        body="\n".join(part for cell in cells for part in _parts(cell)),
    )


def _parts(cell: NotebookNode) -> Iterator[str]:
    if cell.cell_type == "markdown":
        yield f"<h2>{escape(cell.source.removeprefix('## '))}</h2>"
    for output in cell.get("outputs", ()):
        if "image/png" in output.data:
            caption = escape(output.data["text/plain"])
            yield (
                f'<figure><img alt="{caption}" src="data:image/png;base64,'
                f'{output.data["image/png"]}"><figcaption>{caption}</figcaption></figure>'
            )
        elif not output.metadata.get("drmlib", {}).get("caption"):
            yield output.data["text/html"]
