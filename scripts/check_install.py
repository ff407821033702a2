"""Install drmlib outside the checkout, with no extras, and try its commands as a user would.

It is installed twice: from a wheel of the working tree, and from the last commit by a git URL.
"""

import csv
import io
import json
import os
import random
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
COLUMNS = ["group", "tau", "method", "estimate", "low", "high"]
MILLS = {"North": 50, "South": 60, "West": 70}


def run(*command, cwd):
    """Run a command with no route to the checkout or the survey, and return what it printed."""
    env = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "DRMLIB_DATA")}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, encoding="utf-8")
    require(done.returncode == 0, f"{command} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def require(condition, failure):
    if not condition:
        sys.exit(f"Install check: {failure}")


def check_course(drmlib, folder):
    run(drmlib, "course", "solved", cwd=folder)
    run(drmlib, "course", "handout", "--no-solutions", cwd=folder)
    expected = sorted(path.name for path in ROOT.glob("notebooks/*.ipynb"))
    for name, solved in (("solved", True), ("handout", False)):
        paths = sorted((folder / name).glob("*.ipynb"))
        require([path.name for path in paths] == expected, f"{name} has the wrong notebooks")
        has_solutions = any(b"<summary>Solution" in path.read_bytes() for path in paths)
        require(has_solutions == solved, f"{name} has solutions: {has_solutions}")


def write_sample(folder):
    """Write synthetic normal samples with sd 5, and return the options that name them."""
    rng = random.Random(1)
    rows = [f"{mill},{rng.gauss(mean, 5):.3f}" for mill, mean in MILLS.items() for _ in range(300)]
    (folder / "boards.csv").write_text("\n".join(["mill,strength", *rows, ""]))
    return ["boards.csv", "--value", "strength", "--group", "mill", "--tau", "0.2", "0.5"]


def check_quantiles(drmlib, folder, options):
    printed = run(drmlib, "quantiles", *options, "--format", "csv", cwd=folder)
    table = csv.DictReader(io.StringIO(printed))
    require(table.fieldnames == COLUMNS, f"the table has the wrong columns:\n{printed}")
    rows = list(table)
    found = {(row["group"], float(row["tau"])) for row in rows}
    require(found == {(m, t) for m in MILLS for t in (0.2, 0.5)}, f"wrong rows:\n{printed}")
    for row in rows:
        truth = statistics.NormalDist(MILLS[row["group"]], 5).inv_cdf(float(row["tau"]))
        low, estimate, high = (float(row[name]) for name in ("low", "estimate", "high"))
        # A sample quantile's standard error is about 0.4 here.
        require(low < estimate < high and abs(estimate - truth) < 2, f"{row} is not near {truth}")


def check_report(drmlib, folder, options, words):
    folder.mkdir(exist_ok=True)
    run(drmlib, "report", *options, cwd=folder)
    pages = list(folder.glob("*.html"))
    require(len(pages) == 1, f"report {options} wrote {len(pages)} pages")
    page = pages[0].read_text(encoding="utf-8")
    for word in ("<table", "data:image/", *words):
        require(word in page, f"the report from {options} lacks {word!r}")
    require("Traceback" not in page, f"the report from {options} shows a traceback")
    notebook = json.loads(pages[0].with_suffix(".ipynb").read_text(encoding="utf-8"))
    require(notebook["cells"], f"the notebook from {options} is empty")


def check(requirement, folder):
    folder.mkdir()
    run(sys.executable, "-m", "venv", "venv", cwd=folder)
    commands = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
    pins = ROOT / "requirements.txt"
    run(commands / "python", "-m", "pip", "install", "-c", pins, requirement, cwd=folder)
    drmlib, options = commands / "drmlib", write_sample(folder)
    check_course(drmlib, folder)
    check_quantiles(drmlib, folder, options)
    check_report(drmlib, folder, [*options, "-o", "report.html"], ["strength", *MILLS])
    check_report(drmlib, folder / "demo", ["--demo"], [])
    print(f"Installed from {folder.name}: course, quantiles and report work.", flush=True)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", ROOT, cwd=folder)
        check(next(folder.glob("drmlib-*.whl")), folder / "wheel")
        check(f"git+{ROOT.as_uri()}", folder / "git")


if __name__ == "__main__":
    main()
