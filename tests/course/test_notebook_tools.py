"""Saving a notebook with scripts/notebooks.py, and checking it with nbval as `make test` does."""

import os
import shutil
import subprocess
import sys

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

import drmlib.datasets
from scripts.notebooks import ROOT, faults, regenerate

SLIDER = """
from matplotlib.figure import Figure
from drmlib.widgets import Slider, explorer

@explorer(x=Slider("x", 0, 9, step=1, value=7))
def square(*, x):
    return Figure(figsize=(1, 1)), f"The square is {x * x}."

square.show()
"""
PROGRESS = "from tqdm.auto import tqdm\nprint('Sum:', sum(tqdm(range(5), leave=False)))"


ANSWER = 'from drmlib.course import check\nboards = ...\ncheck("1.2", boards)'
SOLUTION = """<details>
<summary>Solution</summary>

```python
boards = 59
print(boards, "boards")
```

</details>"""


def write(path, *sources, **metadata):
    cells = [(new_markdown_cell if text[0] == "<" else new_code_cell)(text) for text in sources]
    nbformat.write(new_notebook(cells=cells, metadata=metadata), path)
    return path


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = write(
        tmp_path_factory.mktemp("saved") / "saved.ipynb", SLIDER, PROGRESS, ANSWER, SOLUTION
    )
    assert regenerate(path) == []
    return path


def test_a_second_run_changes_nothing(saved):
    first = saved.read_text()
    assert "image/png" in first
    assert "model_id" not in first
    assert "it/s" not in first
    assert "59 boards" in first
    assert regenerate(saved) == []
    assert saved.read_text() == first


def test_nbval_fails_a_changed_number_unless_the_survey_is_absent(saved, tmp_path):
    shutil.copy(ROOT / "conftest.py", tmp_path)
    shutil.copy(saved, tmp_path / "same.ipynb")
    changed = saved.read_text().replace("is 49", "is 48").replace("Sum: 10", "Sum: 11")
    changed = changed.replace("59 boards", "58 boards")
    (tmp_path / "changed.ipynb").write_text(changed)
    survey = nbformat.reads(changed, as_version=4)
    survey.metadata["drmlib"] = {"survey": True}
    survey.cells.append(new_code_cell("1 / 0"))
    nbformat.write(survey, tmp_path / "survey.ipynb")

    done = subprocess.run(
        [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "-v"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT), "DRMLIB_DATA": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    failed = [line.split(" - ")[0] for line in done.stdout.splitlines() if line.startswith("FAIL")]
    cells = [*(f"changed.ipynb::Cell {number}" for number in range(3)), "survey.ipynb::Cell 3"]
    assert failed == [f"FAILED {cell}" for cell in cells], done.stdout
    assert "4 failed, 6 passed" in done.stdout
    assert "errors only, not for their numbers: survey.ipynb\n" in done.stdout


@pytest.mark.parametrize(
    ("sources", "fault"),
    [
        (["1 / 0"], "ZeroDivisionError"),
        (["import warnings; warnings.warn('careful')"], "stderr"),
        ([ANSWER, SOLUTION.replace("59", "58")], "fails its self-check"),
        ([ANSWER], "needs a folded solution"),
    ],
)
def test_a_faulty_notebook_is_left_as_it_was(tmp_path, sources, fault):
    path = write(tmp_path / "faulty.ipynb", *sources)
    before = path.read_bytes()
    assert fault in regenerate(path)[0]
    assert path.read_bytes() == before


def test_a_survey_notebook_is_not_saved_from_the_stand_in(tmp_path, monkeypatch):
    monkeypatch.setattr(drmlib.datasets, "ces_available", lambda: False)
    path = write(tmp_path / "survey.ipynb", "1", drmlib={"survey": True})
    assert "real survey" in regenerate(path)[0]


@pytest.mark.parametrize(
    ("source", "printed", "fault"),
    [
        ("x", "Saved to /home/user/report.html", "a path"),
        ("x", r"C:\Users\user", "a path"),
        ("x", "[<matplotlib.lines.Line2D at 0x7f3a>]", "address"),
        ("x", "VBox(children=(IntSlider(value=0),))", "bare widget"),
        ("x", "Exercise 1.1: correct.", "self-check"),
        ("# NBVAL_IGNORE_OUTPUT", "1", "turns nbval off"),
    ],
)
def test_faults_are_found(source, printed, fault):
    cell = new_code_cell(source, execution_count=1, outputs=[new_output("stream", text=printed)])
    (found,) = faults(new_notebook(cells=[cell]))
    assert fault in found


@pytest.mark.parametrize(
    ("text", "count"), [("It costs $5.", 1), (r"\$5 or \$6", 1), ("$x$, $$y$$ and `$5`", 0)]
)
def test_money_that_would_be_read_as_maths_is_found(text, count):
    assert len(faults(new_notebook(cells=[new_markdown_cell(text)]))) == count
