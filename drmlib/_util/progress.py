"""One progress bar for all long work."""

import sys
from typing import Any


def progress_bar(total: int, unit: str, show: bool | None) -> Any:
    """A bar that leaves nothing behind.

    With `show=None` it appears in a terminal or a notebook, once the work has taken two seconds.
    """
    if "ipykernel" in sys.modules and show is not False:
        from tqdm.auto import tqdm

        hidden: bool | None = False
    else:
        from tqdm import tqdm  # type: ignore[assignment,unused-ignore]

        hidden = None if show is None else not show
    delay = 2 if show is None else 0
    return tqdm(total=total, unit=f" {unit}", leave=False, delay=delay, disable=hidden)
