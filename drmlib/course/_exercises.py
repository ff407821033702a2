"""How a solved notebook holds its exercises, and the handout that is left without the solutions.

An exercise has a cell for the reader's answer, and then a Markdown cell with the folded solution.
The solution is not a code cell, since running one unfolds its output. Both cells are known by
their source, so that no forgotten metadata can leak a solution.
"""

import copy
import re
from dataclasses import dataclass
from typing import Any

Cell = dict[str, Any]
Notebook = dict[str, Any]

WRITTEN_BLANK = "*Your answer here.*"

_FOLDED = re.compile(r"<summary>\W*(<\w+>)?\s*(Worked )?Solution", re.IGNORECASE)
_CHECK = re.compile(r'^check\("([^"]+)", .*\)\s*\Z', re.MULTILINE)
_CODE = re.compile(
    r"^```python\n(?P<code>.*?)\n```$(\n\n```text\n(?P<printed>.*?)\n```$)?",
    re.DOTALL | re.MULTILINE,
)


@dataclass(frozen=True)
class Exercise:
    """A coding exercise.

    Attributes:
        id: The id of its self-check.
        answer_cell: The cell that the reader fills in.
        solution_cell: The Markdown cell with the solution.
        blank: The answer cell's source without its last line.
        check: That last line, which calls `check`.
        code: The solution's code.
        printed: What the solution's code printed when the notebook was saved.
    """

    id: str
    answer_cell: Cell
    solution_cell: Cell
    blank: str
    check: str
    code: str
    printed: str

    def trial(self) -> str:
        """Code that runs and checks the solution, and leaves the notebook's names as they were."""
        program = f"{self.code}\n{self.check}"
        return f"exec({program!r}, dict(globals()))"

    def record(self, printed: str) -> None:
        """Write what the solution printed under its code."""
        text = printed.removesuffix("\n")
        blocks = f"```python\n{self.code}\n```" + (f"\n\n```text\n{text}\n```" if text else "")
        self.solution_cell["source"] = _CODE.sub(lambda _: blocks, source(self.solution_cell))


def source(cell: Cell) -> str:
    """A cell's source, which a file may hold as a list of lines."""
    return "".join(cell["source"])


def is_solution(cell: Cell) -> bool:
    """Whether a cell holds a worked solution."""
    return cell["cell_type"] == "markdown" and _FOLDED.search(source(cell)) is not None


def exercises(notebook: Notebook) -> list[Exercise]:
    """The coding exercises of a solved notebook, in order."""
    cells, gathered = notebook["cells"], []
    for place, cell in enumerate(cells):
        call = _CHECK.search(source(cell)) if cell["cell_type"] == "code" else None
        if call is None:
            continue
        later = (other for other in cells[place + 1 :] if source(other) != WRITTEN_BLANK)
        solution = next(later, cell)
        blocks = list(_CODE.finditer(source(solution))) if is_solution(solution) else []
        if len(blocks) != 1:
            raise ValueError(f"Exercise {call[1]} needs a folded solution with one Python block.")
        blank, code = source(cell)[: call.start()].rstrip(), blocks[0]["code"]
        printed = blocks[0]["printed"] or ""
        gathered.append(Exercise(call[1], cell, solution, blank, call[0].strip(), code, printed))
    return gathered


def handout(notebook: Notebook) -> Notebook:
    """The notebook without its solutions, and without outputs, since any could be an answer."""
    notebook = without_outputs(notebook)
    notebook["cells"] = [cell for cell in notebook["cells"] if not is_solution(cell)]
    return notebook


def without_outputs(notebook: Notebook) -> Notebook:
    """A copy of the notebook that has not been run."""
    notebook = copy.deepcopy(notebook)
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            cell["outputs"], cell["execution_count"] = [], None
    return notebook
