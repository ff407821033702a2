"""The survey or its stand-in, with the labels that tell a reader which it is."""

import html
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from drmlib.datasets._load import is_absent, load_ces
from drmlib.datasets._survey import DOWNLOAD_LINE, Folder, data_folder
from drmlib.datasets._synthetic import synthetic_ces


@dataclass(frozen=True, eq=False, repr=False)
class Wages:
    """Household wages that show themselves as a banner saying where they come from.

    Attributes:
        data: A row for each household, with the columns `year` and `wage`.
        synthetic: Whether they are the stand-in.
    """

    data: pd.DataFrame
    synthetic: bool

    def title(self, text: str) -> str:
        """Make a title for a figure or table.

        Args:
            text: The title's words.

        Returns:
            The text, marked if the data are synthetic.
        """
        return f"[SYNTHETIC] {text}" if self.synthetic else text

    def __repr__(self) -> str:
        return self._banner(strong=str, code=str)

    def _repr_markdown_(self) -> str:
        return self._banner(strong="**{}**".format, code="`{}`".format)

    def _repr_html_(self) -> str:
        banner = self._banner(
            strong="<strong>{}</strong>".format,
            code=lambda line: f"<code>{html.escape(line)}</code>",
        )
        colour = "#d55e00" if self.synthetic else "#0072b2"
        return f'<p style="border-left: 4px solid {colour}; padding: 0.4em 0.8em">{banner}</p>'

    def _banner(self, strong: Callable[[str], str], code: Callable[[str], str]) -> str:
        if self.synthetic:
            return (
                f"{strong('SYNTHETIC data.')} The Consumer Expenditure Survey was not found, so "
                f"these {len(self.data):,} wages are made up to resemble it. They support no claim "
                "about real households. To get the real data, run this line with your own e-mail "
                f"address, then run everything again: {code(DOWNLOAD_LINE)}"
            )
        return (
            f"{strong('Real survey data.')} The yearly wage income of {len(self.data):,} U.S. "
            "households, in nominal dollars and without survey weights. Source: U.S. Bureau of "
            "Labor Statistics (BLS), Consumer Expenditure Survey, Diary public-use microdata, "
            "2013 to 2018."
        )


def wages(folder: Folder = None) -> Wages:
    """Load the real survey if it is present, and otherwise the stand-in.

    Args:
        folder: As for `load_ces`.

    Returns:
        The wages, with a banner. They are the stand-in only when nothing of the survey is there.

    Raises:
        InputError: The set of archives is incomplete or damaged.
    """
    if is_absent(data_folder(folder)):
        return Wages(synthetic_ces(), synthetic=True)
    return Wages(load_ces(folder), synthetic=False)
