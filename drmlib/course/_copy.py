"""Copy the course's notebooks out of the installed package."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

from drmlib._errors import InputError
from drmlib.course._solutions import handout


@dataclass(frozen=True)
class Copied:
    """The notebooks that `copy` wrote, and those that it kept because they were there already."""

    written: tuple[Path, ...]
    kept: tuple[Path, ...]


def copy(directory: str | os.PathLike[str], *, solutions: bool = True) -> Copied:
    """Copy the notebooks into `directory`, which is made if need be. No file is overwritten.

    `solutions=False` makes the handout: every solution is a blank, and there are no outputs.
    """
    folder = Path(directory).expanduser()
    written: list[Path] = []
    kept: list[Path] = []
    sources = notebooks()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for source in sources:
            content = source.read_bytes()
            if not solutions:
                blank = json.dumps(handout(json.loads(content)), indent=1, ensure_ascii=False)
                content = f"{blank}\n".encode()
            target = folder / source.name
            (written if _create(target, content) else kept).append(target)
    except OSError as error:
        raise InputError(
            f"Cannot copy the course to {str(folder)!r}: {error.strerror}. "
            "Name a folder that you can write to."
        ) from None
    return Copied(tuple(written), tuple(kept))


def notebooks() -> list[Path]:
    """The solved notebooks: inside the package in a wheel, and beside it in a checkout."""
    here = Path(__file__).resolve().parent
    for folder in (here / "notebooks", here.parents[1] / "notebooks"):
        if found := sorted(folder.glob("[0-9][0-9]_*.ipynb")):
            return found
    raise FileNotFoundError("This installation of drmlib has no notebooks. Install it again.")


def _create(target: Path, content: bytes) -> bool:
    """Write a new file, whole or not at all. False if the name is taken."""
    try:
        file = target.open("xb")
    except FileExistsError:
        return False
    try:
        with file:
            file.write(content)
    except BaseException:
        target.unlink()
        raise
    return True
