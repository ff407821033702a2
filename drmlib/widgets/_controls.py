"""The controls that a drawing function can declare: descriptions from which widgets are made."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import ipywidgets

from drmlib._errors import InputError
from drmlib._util.labels import listing


@dataclass(frozen=True)
class Slider:
    """A slider over a range of numbers.

    It gives integers if `low`, `high` and `step` are all integers, and floats otherwise.

    Attributes:
        label: The text beside it.
        low, high: Its ends.
        step: The distance between two positions.
        value: Where it starts.
    """

    label: str
    low: float
    high: float
    _: KW_ONLY
    step: float
    value: float

    def __post_init__(self) -> None:
        if not (self.low <= self.value <= self.high and 0 < self.step <= self.high - self.low):
            raise InputError(
                f"The slider {self.label!r} needs low <= value <= high and a positive step that "
                f"fits the range, but has low={self.low}, value={self.value}, high={self.high} "
                f"and step={self.step}."
            )

    def _values(self) -> list[Any]:
        steps = math.floor((self.high - self.low) / self.step + 1e-9)
        return [round(self.low + count * self.step, 12) for count in range(steps + 1)]

    def _extremes(self) -> list[Any]:
        return [self.low, self.high]

    def _text(self, value: float) -> str:
        return f"{value:,.10g}"

    def _widget(self) -> ipywidgets.ValueWidget:
        bounds = {"min": self.low, "max": self.high, "step": self.step}
        if all(isinstance(bound, int) for bound in bounds.values()):
            return ipywidgets.IntSlider(self.value, **bounds, **_labelled(self.label))
        decimals = next(
            (d for d in range(10) if math.isclose(round(self.step, d), self.step)),
            10,
        )
        return ipywidgets.FloatSlider(
            self.value, readout_format=f",.{decimals}f", **bounds, **_labelled(self.label)
        )


@dataclass(frozen=True)
class _Listed:
    label: str
    options: Sequence[Any] | Mapping[str, Any]
    _: KW_ONLY
    value: Any

    def __post_init__(self) -> None:
        if any(value is None for value in self._values()):
            raise InputError(f"The control {self.label!r} cannot offer None. Use a word instead.")
        if self.value not in self._values():
            raise InputError(
                f"The control {self.label!r} cannot start at {self.value!r}. "
                f"Choose one of its options: {listing(self._values())}."
            )

    def _pairs(self) -> list[tuple[str, Any]]:
        if isinstance(self.options, Mapping):
            return list(self.options.items())
        return [(str(option), option) for option in self.options]

    def _values(self) -> list[Any]:
        return [value for _, value in self._pairs()]

    def _text(self, value: Any) -> str:
        return self._pairs()[self._values().index(value)][0]


class Steps(_Listed):
    """A slider over listed values.

    Attributes:
        label: The text beside it.
        options: A sequence of values, or a dict from the text shown to the value.
        value: The one that it starts at.
    """

    def _extremes(self) -> list[Any]:
        return [self._values()[0], self._values()[-1]]

    def _widget(self) -> ipywidgets.ValueWidget:
        return ipywidgets.SelectionSlider(
            options=self._pairs(), value=self.value, **_labelled(self.label)
        )


class Dropdown(_Listed):
    """A menu of listed values.

    Attributes:
        label: The text beside it.
        options: A sequence of values, or a dict from the text shown to the value.
        value: The one that it starts at.
    """

    def _extremes(self) -> list[Any]:
        return self._values()

    def _widget(self) -> ipywidgets.ValueWidget:
        return ipywidgets.Dropdown(options=self._pairs(), value=self.value, **_labelled(self.label))


Control = Slider | Steps | Dropdown


def _labelled(label: str) -> dict[str, Any]:
    return {
        "description": label,
        "style": {"description_width": "13em"},
        "layout": {"width": "36em", "max_width": "98%"},
    }
