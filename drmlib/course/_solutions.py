"""How a notebook marks its solutions, and the handout that is left without them.

The marks are in a cell's source, so that no forgotten metadata can leak a solution.
"""

import copy
import re
from typing import Any

Cell = dict[str, Any]

_MARK = re.compile(r"#+ *(BEGIN|END) SOLUTION", re.IGNORECASE)
_BLOCK = re.compile(
    r"^( *)### BEGIN SOLUTION *\n.*?^ *### END SOLUTION *$", re.DOTALL | re.MULTILINE
)
_FOLDED = re.compile(r"<summary>\W*(<\w+>)?\s*(Worked )?Solution", re.IGNORECASE)
_TITLE = re.compile(r"\A# Solution\b.*\n+")


def is_solution(cell: Cell) -> bool:
    """Whether a cell holds a worked solution, in code or in Markdown."""
    mark = _MARK if cell["cell_type"] == "code" else _FOLDED
    return mark.search("".join(cell["source"])) is not None


def handout(notebook: dict[str, Any]) -> dict[str, Any]:
    """The notebook with blanks for its solutions, and no outputs, since any could be an answer."""
    notebook = copy.deepcopy(notebook)
    for cell in notebook["cells"]:
        if is_solution(cell):
            cell["source"] = _blank(cell)
            cell["metadata"] = {k: v for k, v in cell["metadata"].items() if k == "nbgrader"}
            cell.pop("attachments", None)
        if cell["cell_type"] == "code":
            cell["outputs"], cell["execution_count"] = [], None
    return notebook


def _blank(cell: Cell) -> str:
    if cell["cell_type"] != "code":
        return "YOUR ANSWER HERE"
    source = _TITLE.sub("", "".join(cell["source"]))
    source = _BLOCK.sub(r"\1# YOUR CODE HERE\n\1pass", source)
    if _MARK.search(source):
        raise ValueError(f"Cell {cell.get('id')} has a solution mark that is mistyped or unpaired.")
    return re.sub(r"^(# YOUR CODE HERE)\npass$", r"\1", source, flags=re.MULTILINE)
