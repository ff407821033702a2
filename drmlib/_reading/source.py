"""Getting a file's bytes, telling its format from them, and the size limits."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from drmlib._errors import InputError
from drmlib._util.limits import MAX_OBSERVATIONS

Source = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes] | IO[str]

MAX_BYTES = 500_000_000
MAX_ROWS = MAX_OBSERVATIONS
MAX_CELLS = 100_000_000

_FORMATS = {
    rb"PAR1": "parquet",
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01[\x00\x01]": "stata",
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "excel",
}
_FOREIGN = {
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a": "a compressed file or an R data file",
    rb"%PDF-": "a PDF document",
    rb"\$FL[23]@": "an SPSS file",
    rb"\{\\rtf": "a rich text document",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)": "a web page or an XML file",
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"': "a JSON file",
}
READABLE = "Save the table as CSV, Excel, Stata or Parquet."


@dataclass(frozen=True)
class File:
    """A file in memory. `format` is "text", "excel", "stata" or "parquet"."""

    name: str
    data: bytes
    format: str


def check_size(count: int, limit: int, things: str) -> None:
    """Refuse a file that is past a limit."""
    if count > limit:
        raise InputError(
            f"The file is too large: the limit is {limit:,} {things}. Save a copy with only "
            "the rows and the columns that you need."
        )


def load(source: Source, name: str | None) -> File:
    """Read the bytes. Their first few decide the format, since extensions are often wrong."""
    if isinstance(source, str | os.PathLike):
        name, data = name or Path(source).name, _read_path(source)
    elif isinstance(source, bytes | bytearray | memoryview):
        data = bytes(source)
    elif hasattr(source, "read"):
        own_name = getattr(source, "name", None)
        name = name or (Path(own_name).name if isinstance(own_name, str) else None)
        data = _read_open_file(source)
    else:
        raise InputError(
            f"The source must be a path, bytes or an open file, not {type(source).__name__}."
        )
    name = name or "the file"
    check_size(len(data), MAX_BYTES, "bytes")
    if not data:
        raise InputError(f"There is nothing in {name}: it is empty. Save or export it again.")
    for signature, kind in _FOREIGN.items():
        if re.match(signature, data):
            raise InputError(f"Cannot read {name}: it is {kind}. {READABLE}")
    formats = (kind for signature, kind in _FORMATS.items() if re.match(signature, data))
    return File(name, data, next(formats, "text"))


def _read_path(source: str | os.PathLike[str]) -> bytes:
    path = os.path.expanduser(source)
    if re.match(r"(https?|ftp)://", path):
        raise InputError(f"{path} is a web address. Download the file, and give its path.")
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Give the path of a file in it.")
    try:
        check_size(os.path.getsize(path), MAX_BYTES, "bytes")
        with open(path, "rb") as file:
            return file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"There is no file {path!r}. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(
            f"Cannot open {path!r}: {error.strerror}. Check that you may read it, and that no "
            "other program has locked it."
        ) from None


def _read_open_file(file: IO[bytes] | IO[str]) -> bytes:
    """Read from where the file stands, and go back there so that it can be read again."""
    try:
        start = file.tell() if hasattr(file, "seekable") and file.seekable() else None
        data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(
            f'Cannot read the open file ({error}). Give its path, or open it with mode "rb".'
        ) from None
    if start is not None:
        file.seek(start)
    return data.encode("utf-8-sig") if isinstance(data, str) else data
