"""Find the course's drawing functions and the settings to try them at, for tests and timing."""

import importlib
import itertools
import pkgutil
from typing import Any

import numpy as np

import drmlib.course
from drmlib.widgets import Explorer

_MOST_CORNERS = 32
_MOST_POSITIONS = 21


def chapters() -> list[str]:
    """The names of the chapter modules, such as `ch03`."""
    modules = pkgutil.iter_modules(drmlib.course.__path__)
    return sorted(module.name for module in modules if module.name.startswith("ch"))


def members(chapter: str, kind: type) -> dict[str, Any]:
    """A chapter's objects of one class, by name, with those that only older copies call."""
    module = importlib.import_module(f"drmlib.course.{chapter}")
    return {
        name: member
        for name, member in vars(module).items()
        if isinstance(member, kind) and member.__module__.endswith(f".{chapter}")
    }


def explorers(chapter: str) -> dict[str, Explorer]:
    """A chapter's drawing functions that have controls, by name."""
    return members(chapter, Explorer)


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


def positions(explorer: Explorer, name: str) -> list[Any]:
    """Every position of one control, or 21 evenly spread ones if it has more."""
    values = explorer.controls[name]._values()
    count = min(len(values), _MOST_POSITIONS)
    return [values[place] for place in np.linspace(0, len(values) - 1, count).round().astype(int)]
