"""Write a report: run the template notebook, and save it with its page."""

import json
import os
from collections.abc import Hashable, Sequence
from dataclasses import asdict, dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

from drmlib._api.samples import Samples
from drmlib._errors import InputError
from drmlib._reading.options import as_texts
from drmlib.report import _files
from drmlib.report._data import demo_data, load
from drmlib.report._settings import TAUS, Settings, find_reference


@dataclass(frozen=True)
class Written:
    """What `write` did.

    Attributes:
        page: The HTML file.
        notebook: The notebook that made it.
        kept: An edited notebook that was left alone, if one had the usual name.
        warnings: The warnings in the report's summary.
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
    basis: str | Sequence[str] = "auto",
    confidence_level: float = 0.95,
    reference: Hashable | None = None,
    n_resamples: int | None = None,
    seed: int = 1,
    title: str | None = None,
    **reading: Any,
) -> Written:
    """Write a report on a file as one HTML page, and beside it the notebook that made it.

    With `source=None` the data are `demo_data`. The options are those of `analyse`, and any
    others go to `read_samples`. A failure changes no file. An edited notebook is never replaced:
    the new one takes another name.
    """
    settings = Settings.of(
        taus=taus,
        basis=basis,
        confidence_level=confidence_level,
        n_resamples=n_resamples,
        seed=seed,
    )
    page, file = Path(page).expanduser(), None if source is None else Path(source).expanduser()
    reading = {name: _plain(value) for name, value in reading.items() if value is not None}
    # Reading here as well as in the notebook finds bad input before a kernel is started.
    if file is None:
        if reading:
            raise InputError(f"The demo reads no file, so leave out: {', '.join(reading)}.")
        data = demo_data()
    else:
        if file.exists() and not (file.is_file() or file.is_dir()):
            raise InputError(f"{file} can be read only once. Save the data as a file first.")
        data = load(os.fspath(source or ""), **reading)
        reading["sha256"] = data.attrs["sha256"]
    options = asdict(settings) | {"reference": find_reference(reference, Samples(data).groups)}
    del data
    _files.check_target(page, file)

    import nbformat

    from drmlib.report import _notebook, _page  # these load Jupyter

    path = None if file is None else _relative(file, page.parent)
    notebook = _notebook.fill(path, reading, options, " ".join(str(title or "").split()) or None)
    _notebook.execute(notebook, page.parent.resolve())
    saved = json.loads(nbformat.writes(notebook))
    _files.seal(saved)
    target, usual = _files.notebook_path(page), page.with_suffix(".ipynb")
    texts = {
        target: json.dumps(saved, indent=1, sort_keys=True, ensure_ascii=False) + "\n",
        page: _page.render(notebook),
    }
    _files.replace_all({name: text.encode(errors="replace") for name, text in texts.items()})
    return Written(
        page, target, None if target == usual else usual, _notebook.warnings_in(notebook)
    )


def _plain(value: Any) -> Any:
    """A reader's option as a value whose `repr` is a Python literal."""
    if isinstance(value, bool):
        return value
    if isinstance(value, Integral):
        return int(value)
    return str(value) if isinstance(value, str) else list(as_texts(value))


def _relative(file: Path, folder: Path) -> str:
    """The path that the notebook uses, which holds when both are moved together."""
    file = file.parent.resolve() / file.name
    try:
        path = Path(os.path.relpath(file, folder.resolve())).as_posix()
    except ValueError:  # another drive
        return file.as_posix()
    return "./" * path.startswith("~") + path
