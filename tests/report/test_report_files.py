"""Reports as files. Each one that is written starts a kernel, so the tests share them."""

import json
import os
import re
import shutil
import subprocess
import sys

import nbformat
import numpy as np
import pandas as pd
import pytest

from drmlib import InputError, report
from drmlib._cli import main
from drmlib.report import _files, _notebook

VALUE, GROUP = "x'); \"<i>$", "g\\"
OPTIONS = ["--value", VALUE, "--group", GROUP, "--tau", "0.5", "--resamples", "39"]


def write(folder):
    return main(["report", str(folder / "data/a.csv"), *OPTIONS, "-o", str(folder / "out/r.html")])


def contents(folder):
    return {path.name: path.read_bytes() for path in (folder / "out").iterdir() if path.is_file()}


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    (folder / "data").mkdir()
    (folder / "out").mkdir()
    x = np.random.default_rng(1).normal(size=60).round(3)
    data = pd.DataFrame({GROUP: ["$5-$10", "<script>"] * 30, VALUE: x})
    data.to_csv(folder / "data/a.csv", index=False)
    assert write(folder) == 0
    return folder


@pytest.fixture
def moved(first, tmp_path):
    return shutil.copytree(first, tmp_path / "moved")


def test_the_page_stands_alone(first):
    page = (first / "out/r.html").read_text("utf-8")
    assert len(re.findall("<h2>", page)) == 7 and page.count("<figure>") == 3
    assert set(re.findall(r'(?:src|href)="(.{11})', page)) == {"data:image/"}
    for absent in ("<script", "url(", "://", "report.show", "Carry on", str(first)):
        assert absent not in re.sub(r"base64,[^\"]*", "", page)
    assert "&lt;script&gt;" in page and "Zhang, A. G., Zhu, G. and Chen, J. (2021)" in page
    nbformat.validate(nbformat.read(first / "out/r.ipynb", 4))


def test_same_bytes_elsewhere_whatever_the_user_s_set_up(first, moved, tmp_path, monkeypatch):
    spec = tmp_path / "jupyter/kernels/python3/kernel.json"
    spec.parent.mkdir(parents=True)
    spec.write_text(json.dumps({"argv": ["no-such-python"], "display_name": "", "language": "c"}))
    (tmp_path / "matplotlibrc").write_text("font.size: 20\nsavefig.facecolor: black\n")
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    monkeypatch.setenv("MATPLOTLIBRC", str(tmp_path / "matplotlibrc"))
    (moved / "out/drmlib").mkdir()
    (moved / "out/drmlib/__init__.py").write_text("raise ImportError")
    (moved / "out/r.html").write_text("an earlier report")
    assert write(moved) == 0
    assert contents(moved) == contents(first)


def test_an_edited_notebook_is_kept(first, moved, capsys):
    notebook = moved / "out/r.ipynb"
    notebook.write_bytes(notebook.read_bytes().replace(b"## Carry on", b"## My ideas"))
    edited = notebook.read_bytes()
    assert write(moved) == 0
    assert "Kept" in capsys.readouterr().err
    assert contents(moved) == contents(first) | {
        "r.ipynb": edited,
        "r.new.ipynb": contents(first)["r.ipynb"],
    }


def test_the_notebook_runs_where_it_lies_and_notices_new_data(moved):
    with (moved / "data/a.csv").open("a") as file:
        file.write("<script>,0.5\n")
    notebook = nbformat.read(moved / "out/r.ipynb", 4)
    assert not any("has changed" in text for text in _notebook.warnings_in(notebook))
    _notebook.execute(notebook, moved / "out")
    assert any("has changed" in text for text in _notebook.warnings_in(notebook))


def test_a_failure_in_the_kernel_leaves_the_earlier_report(first, moved, monkeypatch, capsys):
    failing = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("1 / 0")])
    monkeypatch.setattr(_notebook, "fill", lambda *_: failing)
    monkeypatch.delenv("DRMLIB_DEBUG", raising=False)
    assert write(moved) == 1
    error = capsys.readouterr().err
    assert "ZeroDivisionError" in error and error.count("\n") == 1
    assert contents(moved) == contents(first)


@pytest.mark.parametrize("text", ["", "{", "[]", '{"metadata": 1}', '{"metadata": {}}'])
def test_a_file_that_is_not_ours_keeps_its_name(tmp_path, text):
    for name in ("r.ipynb", "r.new.ipynb"):
        (tmp_path / name).write_text(text)
    assert _files.notebook_path(tmp_path / "r.html") == tmp_path / "r.new2.ipynb"


@pytest.mark.parametrize("earlier", [{}, {"a": b"old a", "b": b"old b"}])
def test_a_failed_write_changes_nothing(tmp_path, monkeypatch, earlier):
    for name, content in earlier.items():
        (tmp_path / name).write_bytes(content)

    def locked(source, target, replace=os.replace):
        if target.name == "b":
            raise PermissionError(13, "Permission denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(InputError, match="Nothing was changed"):
        _files.replace_all({tmp_path / "a": b"new", tmp_path / "b": b"new"})
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == earlier


def test_the_input_is_not_overwritten_under_another_name(moved):
    os.link(moved / "data/a.csv", moved / "same.html")
    with pytest.raises(InputError, match="is the input file"):
        report.write(moved / "data/a.csv", moved / "same.html", value=VALUE, group=GROUP)


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_ctrl_c_stops_the_kernel_and_leaves_the_earlier_report(first, moved):
    script = """
import signal, nbformat.v4 as nb
from drmlib._cli import main
from drmlib.report import _notebook
signal.signal(signal.SIGINT, signal.default_int_handler)
cell = nb.new_code_cell("import os, time; os.kill(os.getppid(), 2); time.sleep(900)")
_notebook.fill = lambda *_: nb.new_notebook(cells=[cell])
raise SystemExit(main(["report", "--demo", "-o", "out/r.html"]))
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=moved, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "Interrupted.\n")
    assert contents(moved) == contents(first)
