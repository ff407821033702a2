"""The flags that say how to read a file."""

from typing import Any

FILES = "a CSV, text, Excel, Stata or Parquet file"

# Each is a flag, and the argument of `read_samples` with the same name.
READER: dict[str, dict[str, Any]] = {
    "value": {"metavar": "COLUMN", "help": "the column of observations"},
    "group": {"metavar": "COLUMN", "help": "the column of group labels"},
    "wide": {"action": "store_true", "default": None, "help": "read each column as a group"},
    "columns": {"nargs": "+", "action": "extend", "help": "the columns of a wide file to read"},
    "sheet": {"help": "the worksheet's name"},
    "header_row": {"type": int, "metavar": "N", "help": "the row of column names; 0 for none"},
    "encoding": {"help": "a text file's encoding, such as cp1252"},
    "delimiter": {"help": "a character, tab or whitespace"},
    "decimal": {"choices": [".", ","], "metavar": "MARK", "help": "the decimal mark: . or ,"},
    "missing": {
        "nargs": "+",
        "action": "extend",
        "metavar": "MARKER",
        "help": "more markers of a missing value, such as -999",
    },
    "summary_rows": {"choices": ["drop", "keep"], "help": "what to do with totals and averages"},
}
