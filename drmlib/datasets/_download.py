"""Fetch the survey's archives. This is the only code in drmlib that opens a connection."""

import math
import re
import tempfile
from numbers import Integral, Real
from pathlib import Path
from time import sleep

from drmlib._errors import InputError
from drmlib._version import __version__
from drmlib.datasets._archives import Unusable, read_archive
from drmlib.datasets._load import read_years
from drmlib.datasets._survey import Folder, archive_name, by_hand, data_folder

_BLS = "https://www.bls.gov/cex/pumd/data"
_FORMAT_FOLDERS = ("comma", "csv")  # BLS has used both names
_EMAIL = r"[A-Za-z0-9._%+'=-]{1,64}@[A-Za-z0-9-]{1,63}(\.[A-Za-z0-9-]{1,63})+"
_MOST_BYTES = 500_000_000


class _Rejected(Exception):
    """The server answered, and would give the same answer again."""


class _Interrupted(Exception):
    """The transfer failed in a way that may pass."""


def download_ces(
    *,
    contact: str,
    folder: Folder = None,
    timeout: float = 30.0,
    retries: int = 3,
    progress: bool = True,
    base_url: str = _BLS,
) -> Path:
    """Fetch the Diary archives of 2013 to 2018 from BLS, and return the folder that holds them.

    Years that are already there are skipped, and damaged ones are fetched again. An archive is
    saved only once it has arrived whole and been read, so it is safe to interrupt and run again.

    Parameters
    ----------
    contact
        Your e-mail address. It is sent in the User-Agent header, without which BLS may refuse.
    folder
        Where to save. The default is where `load_ces` reads: the environment variable DRMLIB_DATA
        if it is set, and otherwise the per-user cache.
    timeout
        The seconds to wait for a silent server.
    retries
        How often to try an address again after a time-out, a broken transfer or a server error.
    progress
        Whether to show a progress bar.
    base_url
        The address under which comma/diaryYY.zip or csv/diaryYY.zip is found, for a mirror.

    Raises `ConnectionError`, which says how to save the archives by hand, if a download fails.
    """
    _check_options(contact, timeout, retries, base_url)
    path = data_folder(folder)
    needed = list(read_years(path)[1])
    for done, year in enumerate(needed):
        try:
            path.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=".download-", dir=path) as scratch:
                draft = Path(scratch, archive_name(year))
                _fetch_year(draft, year, base_url, contact, float(timeout), retries, progress)
                _put_in_place(draft, path)
        except _Rejected as error:
            raise ConnectionError(
                f"Could not download {archive_name(year)}: {error}.\n"
                "Archives that arrived whole are kept, so you can try again later.\n"
                f"{by_hand(needed[done:], path)}"
            ) from None
        except OSError as error:
            raise InputError(
                f"Cannot save {archive_name(year)} in {path} ({error.strerror}). Name a writable "
                "folder in the environment variable DRMLIB_DATA, or unset it to use the per-user "
                "cache. The argument `folder` overrides both."
            ) from error
    return path


def _check_options(contact: str, timeout: float, retries: int, base_url: str) -> None:
    if not isinstance(contact, str) or not re.fullmatch(_EMAIL, contact):
        raise InputError(
            f"contact must be a plain e-mail address, such as 'you@example.org'; got {contact!r}. "
            "BLS may refuse a download that comes without one."
        )
    if not isinstance(timeout, Real) or not 0 < timeout < math.inf:
        raise InputError(f"timeout must be a positive number of seconds; got {timeout!r}.")
    if not isinstance(retries, Integral) or retries < 0:
        raise InputError(f"retries must be a whole number, 0 or more; got {retries!r}.")
    if not isinstance(base_url, str) or not re.fullmatch(r"https?://[!-~]+", base_url):
        raise InputError(f"base_url must be an http:// or https:// address; got {base_url!r}.")


def _put_in_place(draft: Path, folder: Path) -> None:
    """Move a checked archive into the folder, over a damaged one of that name in any case."""
    same = (path for path in sorted(folder.iterdir()) if path.name.lower() == draft.name)
    draft.replace(next(same, folder / draft.name))


def _fetch_year(
    draft: Path,
    year: int,
    base_url: str,
    contact: str,
    timeout: float,
    retries: int,
    progress: bool,
) -> None:
    """Fill `draft` from the first address that gives a usable archive."""
    failures = []
    for name in _FORMAT_FOLDERS:
        url = f"{base_url.rstrip('/')}/{name}/{draft.name}"
        for attempt in range(retries + 1):
            if attempt:
                sleep(min(2 ** (attempt - 1), 30))
            try:
                draft.write_bytes(_get(url, contact, timeout, progress))
                _check_archive(draft, year)
                return
            except _Rejected as error:
                failures.append(f"{url} {error}")
                break
            except _Interrupted as error:
                if attempt == retries:
                    failures.append(f"{url} {error} (attempt {attempt + 1} of {retries + 1})")
    raise _Rejected("; ".join(failures))


def _check_archive(draft: Path, year: int) -> None:
    with draft.open("rb") as file:
        if file.read(2) != b"PK":
            raise _Rejected("sent something other than a zip file, perhaps a refusal page")
    try:
        read_archive(draft, year)
    except Unusable as error:
        raise _Interrupted(f"sent a damaged archive: {error}") from error


def _get(url: str, contact: str, timeout: float, progress: bool) -> bytes:
    """One request. Every network failure becomes `_Rejected` or `_Interrupted`."""
    from http.client import HTTPException
    from urllib.error import HTTPError
    from urllib.request import Request, build_opener

    from tqdm import tqdm

    body = bytearray()
    try:
        request = Request(url, headers={"User-Agent": f"drmlib/{__version__} ({contact})"})
        with build_opener().open(request, timeout=timeout) as response:
            size = response.length
            name = url.rpartition("/")[2]
            with tqdm(
                desc=name, total=size, unit="B", unit_scale=True, disable=not progress
            ) as bar:
                while chunk := response.read1(1 << 16):
                    body += chunk
                    bar.update(len(chunk))
                    if len(body) > _MOST_BYTES:
                        raise _Rejected(f"sent over {_MOST_BYTES:,} bytes, too many for an archive")
    except HTTPError as error:
        error.close()
        if error.code in (408, 429) or error.code >= 500:
            raise _Interrupted(f"answered HTTP {error.code}") from error
        verb = "refused the request with" if error.code in (401, 403) else "answered"
        raise _Rejected(f"{verb} HTTP {error.code}") from error
    except (OSError, HTTPException) as error:
        raise _Interrupted(f"failed: {getattr(error, 'reason', error)}") from error
    except ValueError as error:
        raise _Rejected(f"is not a usable address: {error}") from error
    if size is not None and len(body) < size:
        raise _Interrupted(f"stopped after {len(body):,} of {size:,} bytes")
    return bytes(body)
