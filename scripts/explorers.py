"""Find the course's drawing functions and the settings to try them at, for tests and timing."""

import importlib
import itertools
import pkgutil
from typing import Any

import drmlib.course
from drmlib.widgets import Explorer

_MOST_CORNERS = 32


def chapters() -> list[str]:
    """The names of the chapter modules, such as `ch03`."""
    modules = pkgutil.iter_modules(drmlib.course.__path__)
    return sorted(module.name for module in modules if module.name.startswith("ch"))


def explorers(chapter: str) -> dict[str, Explorer]:
    """The decorated functions that a chapter defines, by name."""
    module = importlib.import_module(f"{__package__}.{chapter}")
    return {
        name: member
        for name, member in vars(module).items()
        if isinstance(member, Explorer) and member.__module__ == module.__name__
    }


def extremes(explorer: Explorer) -> list[dict[str, Any]]:
    """Settings that take every slider to both ends and every menu through all its entries.

    These are all the corners if there are few. Otherwise the controls move in step, which meets
    each extreme at least once; a quick function also has each control moved alone.
    """
    ends = {name: control._extremes() for name, control in explorer.controls.items()}
    corners = [dict(zip(ends, row, strict=True)) for row in itertools.product(*ends.values())]
    if not explorer.slow and len(corners) <= _MOST_CORNERS:
        return corners
    longest = max(map(len, ends.values()), default=1)
    in_step = [{name: row[i % len(row)] for name, row in ends.items()} for i in range(longest)]
    if explorer.slow:
        return in_step
    return in_step + [{name: value} for name, row in ends.items() for value in row]
