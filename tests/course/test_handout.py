"""The handout of the real course runs with its exercises unanswered."""

import re
import subprocess
import sys

import nbformat
import pytest

from drmlib import course
from scripts.notebooks import ROOT, execute

NAMES = sorted(path.name for path in ROOT.glob("notebooks/*.ipynb"))


def pytest_generate_tests(metafunc):
    if "name" in metafunc.fixturenames:
        every = metafunc.config.getoption("--every-handout")
        metafunc.parametrize("name", NAMES if every else ["01_quantiles.ipynb"])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("handout")
    assert [path.name for path in course.copy(folder, solutions=False).written] == NAMES
    return folder


def test_no_cell_needs_a_name_that_only_a_solution_defines(folder):
    ruff = [sys.executable, "-m", "ruff", "check", "--isolated", "--no-cache", "--select", "F821"]
    done = subprocess.run([*ruff, folder], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_runs_unanswered(folder, name):
    notebook = nbformat.read(folder / name, as_version=4)
    execute(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    printed = "".join(output.get("text", "") for cell in code for output in cell.outputs)
    calls = re.findall(r'\bcheck\(\s*"([^"]+)"', "\n".join(cell.source for cell in code))
    verdicts = re.findall(r"^Exercise (\S+): (.*)", printed, re.MULTILINE)
    assert verdicts == [(exercise, "not answered yet.") for exercise in calls]
