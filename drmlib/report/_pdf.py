"""A report as a PDF, set by Typst.

The content goes to report.typ as JSON, so the user's words are never read as markup.
"""

import json
from collections.abc import Sequence
from dataclasses import asdict
from importlib.resources import files
from typing import Any

from drmlib._errors import InputError
from drmlib._util.extras import install_advice
from drmlib.report._content import Block, Picture
from drmlib.report._formats import escape


def check_installed() -> None:
    """Say how to get Typst, if it is missing."""
    try:
        import typst  # noqa: F401
    except ImportError:
        raise InputError(
            "A PDF needs the pdf extra, which is not installed. Either end the report's name in "
            f".html, or install it with: {install_advice('pdf')}"
        ) from None


def document(blocks: Sequence[Block]) -> bytes:
    """The whole PDF. It holds no date, so the same content gives the same bytes."""
    import typst

    content = json.dumps([_fields(block) for block in blocks], ensure_ascii=False)
    layout = files(__package__).joinpath("report.typ").read_bytes()
    inputs = {"content": content.encode(errors="replace").decode()}
    return typst.compile(layout, format="pdf", sys_inputs=inputs)


def _fields(block: Block) -> dict[str, Any]:
    kind = {"kind": type(block).__name__}
    if isinstance(block, Picture):
        svg = block.save("svg").decode()
        return kind | {"caption": _one_line(block.caption), "size": block.size, "svg": svg}
    return kind | {name: _one_line(value) for name, value in asdict(block).items()}


def _one_line(value: Any) -> Any:
    """Typst would break a line where a label does, and draw a box for a control character."""
    if isinstance(value, list | tuple):
        return [_one_line(item) for item in value]
    return escape(value, "text") if isinstance(value, str) else value
