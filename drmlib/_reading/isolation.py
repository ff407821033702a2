"""Running a compiled reader in another process, since a damaged file can crash or hang it."""

import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path
from time import monotonic
from typing import Any

from drmlib._errors import InputError
from drmlib._reading import child
from drmlib._util.progress import pulse


class ReaderError(Exception):
    """A reader failed. `kind` is the class of its error, or "crash"."""

    def __init__(self, kind: str, message: str) -> None:
        super().__init__(message[:200] or kind)
        self.kind = kind


def run(function: str, data: bytes, suffix: str, *arguments: Any, unpacked: int = 0) -> Any:
    """Call a function of `child.py` on a copy of the file. The limits grow with its size."""
    size = max(len(data), unpacked)
    try:
        with tempfile.TemporaryDirectory(prefix="drmlib-", ignore_cleanup_errors=True) as folder:
            copy = Path(folder, "file" + suffix)
            copy.write_bytes(data)
            call = (function, str(copy), *arguments)
            if sys.platform == "emscripten":  # A browser has no processes.
                kind, result = child.answer(*call)
            else:
                kind, result = _in_process(call, Path(folder, "call"), size)
    except OSError as error:
        raise InputError(
            f"Reading this format needs a temporary folder and a second process ({error}). "
            "Set TMPDIR to a folder with room, or save the table as CSV."
        ) from None
    if kind is not None:
        raise ReaderError(kind, result)
    return result


def _in_process(call: tuple[Any, ...], message: Path, size: int) -> tuple[str | None, Any]:
    """The child reads the call from the file `message`, and writes its answer there."""
    seconds, memory = 5 + size // 1_000_000, 2_000_000_000 + 20 * size
    message.write_bytes(pickle.dumps((sys.path, seconds, memory, call)))
    deadline = monotonic() + 8 * seconds  # On the clock. The child limits its own processor time.
    with subprocess.Popen(
        [sys.executable, "-P", child.__file__, message],  # -P keeps our numbers.py off the path.
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # Each thread would reserve memory.
    ) as process:
        try:
            while process.poll() is None and monotonic() < deadline:
                pulse()
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(0.1)
        finally:
            process.kill()
    if process.returncode:
        return "crash", "the reader crashed, or ran out of time or memory"
    kind, value = pickle.loads(message.read_bytes())
    return kind, value
