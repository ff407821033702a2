"""Write a report on a file, as a page or a PDF, with its notebook."""

import json
import math
import os
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from drmlib._errors import InputError
from drmlib._reading.options import as_texts
from drmlib._util.progress import progress_bar
from drmlib.report import _files, _html, _pdf
from drmlib.report._analysis import STEPS, analyse_in_steps
from drmlib.report._content import Block, Heading
from drmlib.report._data import demo_data, load
from drmlib.report._notebook import notebook
from drmlib.report._outline import HEADINGS, Credits, section_blocks, sections_for
from drmlib.report._settings import TAUS, Settings


@dataclass(frozen=True)
class Written:
    """What `write` did.

    Attributes:
        page: The HTML or PDF file.
        notebook: The notebook that makes the same report.
        kept: An edited notebook that was left alone, if one had the usual name.
        warnings: The report's cautions.
    """

    page: Path
    notebook: Path
    kept: Path | None
    warnings: tuple[str, ...]


def write(
    source: str | os.PathLike[str] | None,
    page: str | os.PathLike[str] = "report.html",
    *,
    taus: float | Sequence[float] = TAUS,
    basis: str | Sequence[str] = "smooth",
    confidence_level: float = 0.95,
    reference: Hashable | None = None,
    n_resamples: int | None = None,
    seed: int = 1,
    title: str | None = None,
    author: str | None = None,
    alternative: str = "two-sided",
    threshold: float | None = None,
    unit: str | None = None,
    pair: Sequence[Hashable] | None = None,
    **reading: Any,
) -> Written:
    """Write a report on a file as one web page or PDF, and beside it the notebook that makes it.

    A failure changes no file. An edited notebook is never replaced: the new one takes another name.

    Args:
        source: The path of the data, or None for `demo_data`.
        page: The report's path, which ends in .html or .pdf. A PDF needs the ``pdf`` extra.
        taus: As for `analyse`.
        basis: As for `analyse`.
        confidence_level: As for `analyse`.
        reference: As for `analyse`.
        n_resamples: As for `analyse`.
        seed: As for `analyse`.
        title: A title in place of the one made from the column names.
        author: The name to put under the title.
        alternative: As for `analyse`.
        threshold: As for `analyse`.
        unit: As for `analyse`.
        pair: As for `analyse`.
        **reading: The options of `read_samples`, such as `value`, `group`, `count` and `weight`.

    Returns:
        The paths that were written, and the report's cautions.
    """
    settings = Settings.of(
        taus=taus,
        basis=basis,
        confidence_level=confidence_level,
        reference=reference,
        n_resamples=n_resamples,
        seed=seed,
        alternative=alternative,
        threshold=threshold,
        unit=unit,
        pair=pair,
    )
    credits = Credits.of(title, author)
    page, file = Path(page).expanduser(), None if source is None else Path(source).expanduser()
    reading = {name: _plain(value) for name, value in reading.items() if value is not None}
    _files.check_target(page, file)
    is_pdf = page.suffix.lower() == ".pdf"
    if is_pdf:
        _pdf.check_installed()

    # Sums over several threads can differ in their last bits.
    with progress_bar(STEPS + len(HEADINGS) + 2, "steps") as bar, threadpool_limits(1):
        data = _read(file, reading)
        bar.update()
        analysis = analyse_in_steps(data, {}, settings, bar)
        sections, blocks = {}, list[Block]()
        for name in sections_for(analysis._findings):
            sections[name] = section_blocks(analysis._findings, name, credits)
            blocks += (
                [Heading(HEADINGS[name]), *sections[name]] if HEADINGS[name] else sections[name]
            )
            bar.update()
        path = None if file is None else _relative(file, page.parent)
        if file is not None:
            reading = _for_notebook(reading, page.parent) | {"sha256": data.attrs["sha256"]}
        saved = notebook(analysis, sections, credits, path, reading)
        bar.update()
        document = _pdf.document(blocks) if is_pdf else _html.page(blocks)

    target, usual = _files.notebook_path(page), page.with_suffix(".ipynb")
    _files.replace_all({target: _sealed(saved), page: document})
    return Written(page, target, None if target == usual else usual, analysis.warnings)


def _read(file: Path | None, reading: dict[str, Any]) -> pd.DataFrame:
    if file is None:
        if reading:
            raise InputError(f"The demo reads no file, so leave out: {', '.join(reading)}.")
        return demo_data()
    if file.exists() and not (file.is_file() or file.is_dir()):
        raise InputError(f"{file} can be read only once. Save the data as a file first.")
    return load(file, **reading)


def _plain(value: Any) -> Any:
    """A reader's option as a value whose `repr` is a Python literal."""
    if isinstance(value, bool):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real) and math.isfinite(value):
        return float(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return str(value) if isinstance(value, str) else list(as_texts(value))


def _for_notebook(reading: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The reader's options, with the one that is a path made to hold in the notebook's folder."""
    if "catalog" not in reading:
        return reading
    return reading | {"catalog": _relative(Path(reading["catalog"]).expanduser(), folder)}


def _relative(file: Path, folder: Path) -> str:
    """The path that the notebook uses, which holds when both are moved together."""
    file = file.parent.resolve() / file.name
    try:
        path = Path(os.path.relpath(file, folder.resolve())).as_posix()
    except ValueError:  # another drive
        return file.as_posix()
    return f"./{path}" if path.startswith("~") else path


def _sealed(saved: dict[str, Any]) -> bytes:
    """The notebook's file. It is sealed as it will be read back, after any letter is replaced."""
    saved = json.loads(json.dumps(saved, ensure_ascii=False).encode(errors="replace"))
    _files.seal(saved)
    return (json.dumps(saved, indent=1, sort_keys=True, ensure_ascii=False) + "\n").encode()
