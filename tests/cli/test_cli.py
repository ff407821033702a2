"""The commands, run in this process on synthetic files. test_report_files.py writes reports."""

import inspect
import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import drmlib as drm
from drmlib._cli import main
from drmlib._cli.arguments import READER

COLUMNS = ["--value", "x", "--group", "g"]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Gives the exit status, the output and the errors. The folder holds a.csv."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("DRMLIB_DEBUG", raising=False)
    rng = np.random.default_rng(1)
    x = rng.normal(np.repeat([-3.0, -2.5], 80)).round(6)
    pd.DataFrame({"g": np.repeat([2013, 2018], 80), "x": x}).to_csv("a.csv", index=False)

    def run(*words):
        try:
            status = main(words)
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def test_csv_is_the_quantile_table_at_full_precision(run):
    options = ["--tau", "0.2", "0.5", "--confidence-level", "0.9", "--format", "csv"]
    status, out, err = run("quantiles", "a.csv", *COLUMNS, *options)
    fit = drm.fit(pd.read_csv("a.csv"), value="x", group="g", basis="auto")
    expected = fit.quantile_table([0.2, 0.5], confidence_level=0.9)
    printed = pd.read_csv(
        io.StringIO(out), converters=dict.fromkeys(["estimate", "low", "high"], float)
    )
    pd.testing.assert_frame_equal(printed, expected, check_exact=True)
    assert status == 0 and (printed["low"] < 0).all()
    assert f"Basis: {fit.basis}, chosen by AIC" in err and "Warning" not in err


@pytest.mark.parametrize("form", ["text", "markdown", "latex"])
def test_formats_show_the_sample_median(run, form):
    options = ["--tau", "0.5", "--method", "nonparametric", "--format", form]
    _, out, _ = run("quantiles", "a.csv", *COLUMNS, *options)
    median = pd.read_csv("a.csv").query("g == 2018")["x"].median()
    [row] = [line for line in out.splitlines() if "2018" in line]
    assert f"{median:.3f}" in row.replace("$-$", "-")


def test_every_reader_option_is_a_flag():
    assert set(READER) == set(inspect.signature(drm.read_samples).parameters) - {"source", "name"}


def test_reader_flags_and_plain_warnings(run, tmp_path):
    rows = "".join(f"{i},5;{i + 2},25\n" for i in range(12))
    (tmp_path / "wide.csv").write_text(f"old;new\n{rows}-999;7\n")
    options = ["--wide", "--missing", "-999", "--decimal", ",", "--tau", "0.5", "--format", "csv"]
    status, out, err = run("quantiles", "wide.csv", *options, "--method", "nonparametric")
    assert status == 0 and "old,0.5,nonparametric,6.0," in out
    assert all(line.startswith("Warning: ") for line in err.splitlines())
    assert "Dropped 1 of 26" in err and "fewer than 30 observations" in err and ".py" not in err


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ([], 2, "required"),
        (["quantiles", "none.csv"], 1, "no file"),
        (["quantiles", "a.csv", "--value", "y", "--group", "g"], 1, "'y'"),
        (["quantiles", "a.csv", *COLUMNS, "--tau", "20"], 2, "between 0 and 1"),
        (["quantiles", "a.csv", *COLUMNS, "--tau", "nan"], 2, "between 0 and 1"),
        (["quantiles", "a.csv", *COLUMNS, "--basis", "gamma"], 1, "--method nonparametric"),
        (["report"], 1, "--demo"),
        (["report", "a.csv", "--demo"], 1, "--demo"),
        (["report", "--demo", "--value", "x"], 1, "reads no file"),
        (["report", "a.csv", *COLUMNS, "--basis", "gama"], 1, "not a basis"),
        (["report", "a.csv", *COLUMNS, "--reference", "1999"], 1, "2013, 2018"),
        (["report", "a.csv", *COLUMNS, "--resamples", "5"], 1, "at least 39"),
        (["report", "a.csv", *COLUMNS, "-o", "a.csv"], 1, "is the input file"),
        (["report", "a.csv", *COLUMNS, "-o", "a.pdf"], 1, ".html"),
        (["report", "a.csv", *COLUMNS, "-o", "no/a.html"], 1, "no folder"),
        (["report", "a.csv", *COLUMNS, "-o", "."], 1, "is a folder"),
        (["course", "a.csv"], 1, "Cannot copy"),
        (["reproduce", "--table", "8"], 2, "invalid choice"),
    ],
)
def test_an_error_is_one_line_and_writes_nothing(run, tmp_path, words, status, cause):
    before = (tmp_path / "a.csv").read_bytes()
    found, out, err = run(*words)
    assert (found, out) == (status, "")
    assert err.startswith("drmlib: error: ") and err.count("\n") == 1 and cause in err
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_course_keeps_what_is_there(run, tmp_path):
    assert run("course", "mine", "--no-solutions")[0] == 0
    paths = sorted((tmp_path / "mine").iterdir())
    assert paths and not any(b"BEGIN SOLUTION" in path.read_bytes() for path in paths)
    paths[0].write_text("my work")
    status, out, err = run("course", "mine")
    assert status == 0 and "Copied 0 notebooks" in out and paths[0].name in err
    assert paths[0].read_text() == "my work"


def test_reproduce_gives_the_library_s_numbers(run):
    options = ["--table", "1", "--reps", "2", "--seed", "3", "--jobs", "1", "--format", "csv"]
    status, out, err = run("reproduce", *options)
    printed = pd.read_csv(io.StringIO(out))
    pd.testing.assert_frame_equal(printed, drm.reproduce(1, reps=2, rng=3), check_dtype=False)
    assert status == 0 and f"of {len(printed)} figures agree" in err


def test_reproduce_without_the_survey(run, tmp_path, monkeypatch):
    monkeypatch.setenv("DRMLIB_DATA", str(tmp_path / "nothing"))
    status, out, err = run("reproduce", "--reps", "2")
    titles = [line[:7] for line in out.splitlines() if line.startswith("Table")]
    assert status == 0 and titles == ["Table 1", "Table 2", "Table 3", "Table 4"]
    assert "Tables 5 to 7 are left out" in err and "download_ces" in err
    assert run("reproduce", "--table", "5")[:2] == (1, "")


def test_as_a_module_on_a_pipe_in_a_narrow_locale(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    rows = "g,x\n" + "".join(f"{g},{i}.5\n" for g in ("Åre", "東京") for i in range(9))
    command = [sys.executable, "-m", "drmlib", "quantiles", "-", *COLUMNS, "--format", "csv"]
    done = subprocess.run(command, input=rows.encode(), capture_output=True, check=True)
    assert set(pd.read_csv(io.BytesIO(done.stdout))["group"]) == {"Åre", "東京"}
