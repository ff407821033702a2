"""Write a command so that the user can paste it into their own shell."""

import os
import re
import shlex
from collections.abc import Iterable


def command_line(words: Iterable[str | os.PathLike[str]], *, windows: bool | None = None) -> str:
    """Join words into a command, quoted for cmd.exe on Windows and for a POSIX shell elsewhere.

    `windows` overrides the platform. cmd.exe has no way to write a line break inside a word.
    """
    if windows is None:
        windows = os.name == "nt"
    quote = _quote_for_cmd if windows else shlex.quote
    return " ".join(quote(os.fspath(word)) for word in words)


def _quote_for_cmd(word: str) -> str:
    if re.fullmatch(r"[\w./\\:+-]+", word):
        return word
    if word.count("%") > 1:
        # cmd.exe expands %NAME% even inside quotes, and a caret escapes only outside them.
        return "^%".join(_in_quotes(part) if part else "" for part in word.split("%"))
    return _in_quotes(word)


def _in_quotes(text: str) -> str:
    """Quote by the C runtime's rules, with "" for a quote, since cmd.exe does not know \\"."""
    text = re.sub(r'(\\+)(?="|\Z)', r"\1\1", text)
    return '"' + text.replace('"', '""') + '"'
