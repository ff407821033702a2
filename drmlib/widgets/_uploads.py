"""Read an upload widget, which holds its files in one way in ipywidgets 7 and another in 8."""

from collections.abc import Mapping

import ipywidgets


def uploaded(widget: ipywidgets.FileUpload) -> list[tuple[str, bytes]]:
    """The name and content of each file in the latest upload. It is empty before the first."""
    if isinstance(widget.value, Mapping):
        return [(name, bytes(file["content"])) for name, file in widget.value.items()]
    return [(file["name"], bytes(file["content"])) for file in widget.value]
