"""The reader's options, and how a message spells them."""

import json
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral

from drmlib._errors import InputError

DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "whitespace": " ", "space": " "}


def option(name: str, setting: str | int | list[str] | None = None) -> str:
    """Spell an option for Python and for the command line: `header_row=3 (--header-row 3)`."""
    flag = "--" + name.replace("_", "-")
    if setting is None:
        return f"{name}= ({flag})"
    if setting is True:
        return f"{name}=True ({flag})"
    words = [str(word) for word in (setting if isinstance(setting, list) else [setting])]
    shell = " ".join(word if re.fullmatch(r"[\w-]+", word) else _quoted(word) for word in words)
    return f"{name}={_quoted(setting)} ({flag} {shell})"


def _quoted(setting: object) -> str:
    return json.dumps(setting, ensure_ascii=False)


def shown(cell: str) -> str:
    """Quote a cell for a message, cutting a long one short."""
    return repr(cell if len(cell) <= 40 else cell[:37] + "...")


def name_key(name: str) -> str:
    """What is left of a name when letter case and stray spaces are ignored."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def as_texts(items: object) -> tuple[str, ...]:
    """One item or several, as text."""
    several = items if isinstance(items, Iterable) and not isinstance(items, str) else [items]
    return tuple(str(item).strip() for item in several)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `read_samples`, checked."""

    value: str | None = None
    group: str | None = None
    wide: bool = False
    columns: tuple[str, ...] | None = None
    sheet: str | None = None
    header_row: int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    missing: tuple[str, ...] = ()
    summary_rows: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f'{option("decimal")} must be "." or ",", not {self.decimal!r}.')
        if self.summary_rows not in (None, "drop", "keep"):
            raise InputError(
                f'{option("summary_rows")} must be "drop" or "keep", not {self.summary_rows!r}.'
            )
        row = self.header_row
        if row is not None and (isinstance(row, bool) or not isinstance(row, Integral) or row < 0):
            raise InputError(
                f"{option('header_row')} must be a row number counted from 1, or 0 for a file "
                f"with no header, not {row!r}."
            )
        mark = self.separator
        if mark is not None and (not isinstance(mark, str) or len(mark) != 1 or mark in '"\r\n'):
            raise InputError(
                f'{option("delimiter")} must be one character, "tab" or "whitespace", not {mark!r}.'
            )
        if self.columns == ():
            raise InputError(f"{option('columns')} is empty. Name at least one column.")
        if self.result_names[0] == self.result_names[1]:
            raise InputError(
                f"{option('value')} and {option('group')} are both {self.result_names[0]!r}. "
                "Name two different columns."
            )

    @property
    def separator(self) -> str | None:
        """The delimiter as a character. A space stands for any run of spaces and tabs."""
        if self.delimiter is None:
            return None
        return DELIMITER_NAMES.get(self.delimiter, self.delimiter)

    @property
    def result_names(self) -> tuple[str, str]:
        """The names of the result's value and group columns."""
        return self.value or "value", self.group or "group"

    @property
    def wanted(self) -> tuple[str, ...]:
        """The names that the file's header must hold."""
        if self.wide:
            return self.columns or ()
        return tuple(name for name in (self.value, self.group) if name is not None)

    def found_in(self, row: Iterable[str]) -> bool:
        """Whether names were asked for, and this row holds them all."""
        return bool(self.wanted) and set(map(name_key, self.wanted)) <= set(map(name_key, row))
