"""What each command does. A function here has its command's name."""

import shlex
import sys
from argparse import Namespace
from typing import Any

import pandas as pd

import drmlib as drm
from drmlib._cli.arguments import READER
from drmlib._core.method import METHODS, PAPER_METHODS
from drmlib._errors import ConvergenceError, InputError
from drmlib._util.display import percent
from drmlib.paper._designs import SURVEY_TABLES, TABLES
from drmlib.report import _cautions, _formats, write
from drmlib.report._settings import TAUS, Settings
from drmlib.report._words import counted, interval_digits, joined


def say(message: str) -> None:
    """Tell the user something that is no part of the result."""
    print(*map(_formats.printable, message.splitlines()), sep="\n", file=sys.stderr)


def caution(message: str) -> None:
    """Show each line of a caveat as a warning."""
    for line in message.splitlines():
        say(f"Warning: {line}")


def quantiles(options: Namespace) -> None:
    """Print `quantile_table` for a file."""
    settings = Settings.of(taus=options.tau or TAUS, basis=options.basis)
    source = sys.stdin.buffer.read() if options.file == "-" else options.file
    data = drm.read_samples(source, **_reading(options))
    methods = list(dict.fromkeys(options.method or PAPER_METHODS))
    samples = drm.Samples(data)
    if methods != ["nonparametric"]:
        samples = _fit(data, settings.basis)
    level = options.confidence_level
    table = samples.quantile_table(settings.taus, confidence_level=level, method=methods)
    for message in _cautions.about_samples(samples, settings.taus):
        caution(message)
    if options.format != "csv":
        digits = interval_digits(table)
        table = table.assign(
            method=table["method"].map(METHODS),
            **{name: table[name].map(digits) for name in ("estimate", "low", "high")},
        )
        ends = {end: f"{percent(level)} {end}" for end in ("low", "high")}
        table = table.rename(columns=ends)
    print(_formats.render(table, options.format, labels=3), end="")


def _fit(data: pd.DataFrame, basis: str) -> drm.Fit:
    try:
        fit = drm.fit(data, basis=basis)
    except (InputError, ConvergenceError) as error:
        raise InputError(
            f"{error} For intervals that need no model, add --method nonparametric."
        ) from None
    if len(fit.groups) > 1:
        chosen = ", chosen by AIC" * (basis == "auto")
        say(f"Basis: {fit.basis}{chosen}. To check that the model fits, run drmlib report.")
    return fit


def report(options: Namespace) -> None:
    """Write the page and its notebook."""
    if options.demo == (options.file is not None):
        raise InputError("Name one file to report on, or give --demo and no file.")
    written = write(
        options.file,
        options.output,
        taus=options.tau or TAUS,
        basis=options.basis,
        confidence_level=options.confidence_level,
        reference=options.reference,
        n_resamples=options.resamples,
        seed=options.seed,
        title=options.title,
        **_reading(options),
    )
    for message in written.warnings:
        caution(message)
    if written.kept:
        say(f"Kept {written.kept} as it is, because it has been edited or is not a report's.")
    synthetic = " (synthetic data)" * options.demo
    print(f"Report{synthetic}: {written.page}\nNotebook: {written.notebook}")


def course(options: Namespace) -> None:
    """Copy the notebooks."""
    copied = drm.course.copy(
        options.directory, solutions=not options.no_solutions, nbgrader=options.nbgrader
    )
    if copied.kept:
        say(f"Already there, and left as they are: {', '.join(p.name for p in copied.kept)}.")
    handout = ", without solutions," * options.no_solutions
    print(f"Copied {counted(len(copied.written), 'notebook')}{handout} to {options.directory}.")
    print(f"To start: jupyter lab {shlex.quote(options.directory)}")


def reproduce(options: Namespace) -> None:
    """Print the paper's tables beside ours."""
    tables, wages = sorted(set(options.table or TABLES)), None
    if set(tables) & set(SURVEY_TABLES):
        try:
            wages = drm.datasets.load_ces()
        except InputError as error:
            if options.table:
                raise
            tables = [number for number in tables if number not in SURVEY_TABLES]
            say(f"Tables 5 to 7 are left out, because they need the survey. {error}")
    result = drm.reproduce(
        tables, reps=options.reps, rng=options.seed, n_jobs=options.jobs, wages=wages
    )
    if options.format == "csv":
        print(_formats.render(result, "csv"), end="")
    else:
        for number, rows in result.groupby("table"):
            _print_side_by_side(int(number), rows, options)
    say(_verdict(result, options.reps))


def _print_side_by_side(number: int, rows: pd.DataFrame, options: Namespace) -> None:
    table = drm.paper.side_by_side(rows)
    title = f"Table {number}: ours ± Monte Carlo standard error (published); rates are percentages"
    print(_formats.escape(title, options.format), end="\n\n")
    print(_formats.render(table.reset_index(), options.format, labels=table.index.nlevels))


def _verdict(result: pd.DataFrame, reps: int) -> str:
    judged = drm.paper.agreement(result)
    misses = judged.loc[~judged["agrees"], "table"].value_counts().sort_index()
    verdict = (
        f"{judged['agrees'].sum()} of {len(judged)} figures agree with the paper's: rates within "
        "3 standard errors, areas and lengths within 6%."
    )
    if len(misses):
        places = joined([f"Table {number} ({count})" for number, count in misses.items()])
        verdict += f" The others are in {places}."
    if len(misses) and reps < 1000:
        verdict += f" With {reps} runs, and not the paper's 1,000, some miss by chance."
    return verdict


def _reading(options: Namespace) -> dict[str, Any]:
    return {name: vars(options)[name] for name in READER if vars(options)[name] is not None}
