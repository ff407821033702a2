"""Put a report on disk without losing anything that is there."""

import hashlib
import json
import os
import secrets
import shutil
from itertools import count
from pathlib import Path
from typing import Any

from drmlib._errors import InputError

_SEAL = "drmlib_sha256"


def check_target(page: Path, source: Path | None) -> None:
    """Refuse, before any work is done, a page that cannot or must not be written."""
    if source is not None and source.exists() and page.exists() and page.samefile(source):
        raise InputError(f"{page} is the input file. Give the report another name.")
    if page.is_dir():
        raise InputError(f"{page} is a folder. Name the page too, as in {page / 'report.html'}.")
    if page.suffix.lower() not in (".html", ".htm", ".pdf"):
        raise InputError(f"The report's name must end in .html or .pdf, unlike {page}.")
    if not page.parent.is_dir():
        raise InputError(f"There is no folder {page.parent}. Make it first, or choose another.")
    if not os.access(page.parent, os.W_OK) or (page.exists() and not os.access(page, os.W_OK)):
        raise InputError(f"You may not write to {page}. Choose another name or folder.")


def seal(notebook: dict[str, Any]) -> None:
    """Record a digest of the notebook in its own metadata, by which any edit will show."""
    notebook["metadata"][_SEAL] = _digest(notebook)


def is_unedited(path: Path) -> bool:
    """Whether the file is provably a notebook just as `seal` left it."""
    if path.is_symlink() or not path.is_file():
        return False
    try:
        notebook = json.loads(path.read_bytes())
        return notebook["metadata"].pop(_SEAL) == _digest(notebook)
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return False


def _digest(notebook: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(notebook, sort_keys=True).encode()).hexdigest()


def notebook_path(page: Path) -> Path:
    """The first of report.ipynb, report.new.ipynb, report.new2.ipynb, ... that may be written."""
    suffixes = ({0: "", 1: ".new"}.get(i, f".new{i}") + ".ipynb" for i in count())
    paths = map(page.with_suffix, suffixes)
    return next(path for path in paths if not os.path.lexists(path) or is_unedited(path))


def replace_all(contents: dict[Path, bytes]) -> None:
    """Write every file whole. If one cannot be written, all are left as they were."""
    fresh = {path: _beside(path) for path in contents}
    earlier = {path: _beside(path) for path in contents if path.exists()}
    replaced = []
    try:
        for path, content in contents.items():
            with fresh[path].open("xb") as file:
                if path in earlier:
                    shutil.copy2(path, earlier[path])
                    shutil.copymode(path, fresh[path])
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for path in contents:
            os.replace(fresh[path], path)
            replaced.append(path)
    except BaseException as error:
        for done in replaced:
            os.replace(earlier[done], done) if done in earlier else done.unlink()
        if not isinstance(error, OSError):
            raise
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Nothing was changed. Check that there is "
            "room on the disk, and that no other program has locked the file."
        ) from None
    finally:
        for spare in (*fresh.values(), *earlier.values()):
            spare.unlink(missing_ok=True)


def _beside(path: Path) -> Path:
    return path.with_name(f".drmlib-{secrets.token_hex(8)}.tmp")
