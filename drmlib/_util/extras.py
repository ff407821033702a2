"""Say how to install an optional extra.

drmlib is in no package index, so ``pip install drmlib[pdf]`` is not safe advice. The command names
the place that this copy came from, which the installer recorded in direct_url.json (PEP 610).
"""

import json
import re
import shutil
import sys
from importlib import metadata
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from drmlib._util.shell import command_line

_ABOVE_PACKAGE = Path(__file__).parents[2]


def install_advice(extra: str) -> str:
    """A command that adds the extra to the running Python, from any folder."""
    python = "python" if shutil.which("python") == sys.executable else sys.executable
    return command_line([python, "-m", "pip", "install", *_what_to_install(extra)])


def _what_to_install(extra: str) -> list[str]:
    if _is_clone(_ABOVE_PACKAGE):
        return ["-e", f"{_ABOVE_PACKAGE}[{extra}]"]
    try:
        installed = metadata.distribution("drmlib")
    except metadata.PackageNotFoundError:
        return [f".[{extra}]"]
    if url := _git_url(json.loads(installed.read_text("direct_url.json") or "{}")):
        return [f"drmlib[{extra}] @ {url}"]
    # A wheel or a folder may have gone or changed since, so name the extra's own packages.
    needed = [
        requirement.partition(";")[0].strip()
        for requirement in installed.requires or ()
        if re.search(rf"""extra == ['"]{re.escape(extra)}['"]""", requirement)
    ]
    return needed or [f".[{extra}]"]


def _is_clone(folder: Path) -> bool:
    """Whether the folder is drmlib's own source, and not a project that holds a copy of it."""
    project = folder / "pyproject.toml"
    return project.is_file() and b'name = "drmlib"' in project.read_bytes()


def _git_url(origin: dict[str, Any]) -> str | None:
    """The installed commit's address, if it is one that pip takes and that holds no secret."""
    source = origin.get("vcs_info", {})
    if source.get("vcs") != "git" or "subdirectory" in origin:
        return None
    address = urlsplit(origin["url"])
    if not address.netloc:  # An older pip refuses "name @ git+file:///folder".
        return None
    user = address.netloc.rpartition("@")[0]
    if address.query or address.fragment or (user and (address.scheme, user) != ("ssh", "git")):
        return None
    return f"git+{origin['url']}@{source['commit_id']}"
