"""How to make the same report again."""

import platform
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import PurePath
from typing import Any

from drmlib._reading.options import as_texts
from drmlib._util.labels import label_text
from drmlib._util.shell import command_line
from drmlib._version import __version__
from drmlib.report._content import Block, Facts
from drmlib.report._findings import Findings

_PACKAGES = {"NumPy": "numpy", "SciPy": "scipy", "pandas": "pandas", "Matplotlib": "matplotlib"}
_HOW = [
    "format",
    "compression",
    "layout",
    "sheet",
    "encoding",
    "delimiter",
    "decimal",
    "header_row",
]


def record(findings: Findings, title: str | None, author: str | None) -> Iterator[Block]:
    """The input's fingerprint, the options, the seed and the versions."""
    source = findings.source
    rows = {"Input": source.get("file", "synthetic data" if findings.synthetic else "no file")}
    if "sha256" in source:
        rows["SHA-256"] = source["sha256"]
    if how := [f"{key.replace('_', ' ')} {source[key]!r}" for key in _HOW if source.get(key)]:
        rows["Read as"] = ", ".join(how)
    options = _options(findings) | {"title": title, "author": author}
    flags = [word for name, value in options.items() for word in _flag(name, value)]
    if "sha256" in source:
        file = f"./{source['file']}" if source["file"].startswith("-") else source["file"]
        rows["Command"] = command_line(["drmlib", "report", file, *flags])
    else:
        rows["Options"] = command_line(flags)
    if findings.design:
        rows["Design"] = findings.design
    rows["Seed"] = str(findings.settings.seed)
    versions = [f"drmlib {__version__}", f"Python {platform.python_version()}"]
    versions += [f"{name} {version(package)}" for name, package in _PACKAGES.items()]
    rows["Versions"] = ", ".join(versions)
    yield Facts(list(rows.items()))


def _options(findings: Findings) -> dict[str, Any]:
    """The options by their flags' names."""
    settings, reading = findings.settings, dict(findings.source.get("options", {}))
    reading.pop("expand", None)
    if "catalog" in reading:  # like the input, it is named without its folder
        reading["catalog"] = PurePath(str(reading["catalog"])).name
    return reading | {
        "tau": settings.taus,
        "basis": settings.basis,
        "confidence_level": settings.confidence_level,
        "alternative": settings.alternative if settings.one_sided else None,
        "threshold": settings.threshold,
        "unit": settings.unit,
        "reference": None if settings.reference is None else label_text(settings.reference),
        "pair": settings.pair and [label_text(group) for group in settings.pair],
        "resamples": settings.n_resamples,
        "seed": settings.seed,
    }


def _flag(name: str, value: Any) -> list[str]:
    flag = "--" + name.replace("_", "-")
    if value is None or isinstance(value, bool):
        return [flag] if value else []
    words = [value] if isinstance(value, str) else as_texts(value)
    if any(word.startswith("-") for word in words):  # or it would be read as another flag
        return [f"{flag}={word}" for word in words]
    if name in ("group", "replicates"):  # these are given once for each column
        return [part for word in words for part in (flag, word)]
    return [flag, *words] if words else []
