"""Run notebooks and save their outputs in the form that is committed.

    python scripts/notebooks.py [NOTEBOOK ...]

Running it twice changes nothing. A notebook with a fault is reported and left as it was.
"""

import argparse
import os
import re
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

import drmlib.datasets
from drmlib.course._solutions import handout, is_solution

ROOT = Path(__file__).resolve().parents[1]
WIDGET = "application/vnd.jupyter.widget-view+json"
KERNEL = {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"}
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")

MACHINE_PATH = re.compile(
    r"(?<![\w.:/~-])/(home|Users|root|work|tmp|var|usr|opt|private)/|site-packages|\b[A-Z]:\\\w"
)
PROGRESS_BAR = re.compile(r"\[\d\d:\d\d[<,]")


def is_survey(notebook):
    """Whether the notebook's outputs come from the survey's archives."""
    return notebook.metadata.get("drmlib", {}).get("survey", False)


def is_progress_bar(output):
    """Whether an output is a tqdm bar, which is saved at 0% and says nothing without a kernel."""
    data = output.get("data", {})
    return WIDGET in data and PROGRESS_BAR.search(data["text/plain"]) is not None


def execute(notebook):
    """Run the notebook in an empty folder, as a student who has copied it would."""
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(
            notebook,
            kernel_name="python3",
            timeout=900,
            record_timing=False,
            store_widget_state=False,
            coalesce_streams=True,
        )
        client.extra_arguments = ["--IPKernelApp.log_level=ERROR"]
        client.execute(cwd=folder, env=os.environ | ONE_THREAD)


def normalise(notebook):
    """Drop what differs from run to run, and fold the solutions away."""
    kept = {key: value for key, value in notebook.metadata.items() if key == "drmlib"}
    language = {"name": "python", "file_extension": ".py", "pygments_lexer": "ipython3"}
    notebook.metadata = {"kernelspec": KERNEL, "language_info": language, **kept}
    solutions = 0
    for cell in notebook.cells:
        tags = cell.metadata.get("tags", [])
        cell.metadata = {"tags": tags} if tags else {}
        if "hide-input" in tags:
            cell.metadata["jupyter"] = {"source_hidden": True}
        if is_solution(cell):
            solutions += 1
            cell.metadata = _solution_metadata(cell, f"solution-{solutions}")
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if not is_progress_bar(output)]
            for output in cell.outputs:
                # A widget's id means nothing to the next kernel. Its plain text stays.
                output.get("data", {}).pop(WIDGET, None)


def _solution_metadata(cell, name):
    grading = {"grade": True, "grade_id": name, "locked": False, "points": 1, "solution": True}
    metadata = {"nbgrader": {**grading, "schema_version": 3, "task": False}}
    if cell.cell_type == "code":
        metadata["tags"] = ["hide-cell"]
        metadata["jupyter"] = {"source_hidden": True, "outputs_hidden": True}
        metadata["collapsed"] = True
        metadata["mystnb"] = {"code_prompt_show": "Solution", "code_prompt_hide": "Solution"}
    return metadata


def faults(notebook):
    """The reasons why an executed notebook is not fit to commit."""
    found = []
    try:
        handout(notebook)
    except ValueError as error:
        found.append(str(error))
    for cell in notebook.cells:
        where = f"in the cell that starts {cell.source[:50]!r}"
        found += [f"{fault}, {where}" for fault in _cell_faults(cell)]
    return found


def _cell_faults(cell):
    texts = [cell.source]
    if cell.cell_type == "code" and cell.execution_count is None:
        yield "no execution count, so nbval would not compare the outputs"
    if re.search(r"NBVAL[_-](IGNORE|SKIP)", f"{cell.source} {cell.metadata}", re.IGNORECASE):
        yield "a mark that turns nbval off"
    prose = re.sub(r"(`+).*?\1", "", cell.source, flags=re.DOTALL)
    if cell.cell_type == "markdown" and ("\\$" in prose or prose.count("$") % 2):
        yield "a dollar sign that is not maths (write '20,000 dollars')"
    for output in cell.get("outputs", []):
        if output.output_type == "error":
            yield f"an error ({output.ename})"
        if output.get("name") == "stderr":
            yield f"output on stderr ({output.text.strip()[:300]!r})"
        texts.append(output.get("text", ""))
        texts += [text for kind, text in output.get("data", {}).items() if kind.startswith("text/")]
    text = "\n".join(texts)
    if path := MACHINE_PATH.search(text):
        yield f"a path of this machine ({path[0]})"
    if re.search(r" at 0x[0-9a-fA-F]+>", text):
        yield "an object's address, which changes from run to run"
    if re.search(r"^\w+\(children=\(", text, re.MULTILINE):
        yield "a bare widget (use drmlib.widgets.show_controls)"
    if verdict := re.search(r"^Exercise \S+: not (quite|answered yet)", text, re.MULTILINE):
        yield f"a self-check that fails ({verdict[0]})"


def regenerate(path):
    """Run, normalise and save one notebook. Return its faults; with any, nothing is saved."""
    notebook = nbformat.read(path, as_version=4)
    if is_survey(notebook) and not drmlib.datasets.ces_available():
        return ["its outputs must come from the real survey: download it, or set DRMLIB_DATA"]
    try:
        execute(notebook)
    except CellExecutionError as error:
        return [re.sub(r"\x1b\[[0-9;]*m", "", str(error))]
    normalise(notebook)
    if found := faults(notebook):
        return found
    path.write_text(nbformat.writes(notebook) + "\n", encoding="utf-8", newline="\n")
    return []


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("notebooks", nargs="*", type=Path, help="all of the course by default")
    paths = parser.parse_args(arguments).notebooks or sorted(ROOT.glob("notebooks/*.ipynb"))
    failed = False
    for path in paths:
        found = regenerate(path)
        print(f"{path.name}: {'NOT saved' if found else 'saved'}", *found, sep="\n  ", flush=True)
        failed |= bool(found)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
