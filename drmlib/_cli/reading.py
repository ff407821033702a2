"""The flags that say how to read a file."""

import argparse
from typing import Any

FILES = "a CSV, text, Excel, Stata, SPSS, SAS or Parquet file"


class _OneOrSeveral(argparse.Action):
    """Keep a name that is given once as it is, and make a list of several."""

    def __call__(self, parser: Any, options: Any, name: Any, flag: str | None = None) -> None:
        before = getattr(options, self.dest) or []
        names = [before, name] if isinstance(before, str) else [*before, name]
        setattr(options, self.dest, names if before else name)


# Each is a flag, and the argument of `read_samples` with the same name.
READER: dict[str, dict[str, Any]] = {
    "value": {"metavar": "COLUMN", "help": "the column of observations"},
    "group": {
        "action": _OneOrSeveral,
        "metavar": "COLUMN",
        "help": "the column of group labels; give it twice for a group for each pair",
    },
    "wide": {"action": "store_true", "default": None, "help": "read each column as a group"},
    "columns": {"nargs": "+", "action": "extend", "help": "the columns of a wide file to read"},
    "count": {"metavar": "COLUMN", "help": "how many times each row was observed"},
    "weight": {"metavar": "COLUMN", "help": "the sampling weights"},
    "cluster": {"metavar": "COLUMN", "help": "the clusters that the rows were sampled in"},
    "strata": {"metavar": "COLUMN", "help": "the strata that the rows were sampled in"},
    "replicates": {
        "action": _OneOrSeveral,
        "metavar": "PREFIX",
        "help": "how the names of the replicate weights start; or give it once for each column",
    },
    "replicate_scale": {
        "type": float,
        "metavar": "SCALE",
        "help": "the factor of the replicates' sum of squares (default: 1 / their number)",
    },
    "sheet": {"help": "the worksheet's name"},
    "header_row": {"type": int, "metavar": "N", "help": "the row of column names; 0 for none"},
    "encoding": {"help": "the encoding of the file's text, such as cp1252"},
    "delimiter": {"help": "a character, tab or whitespace"},
    "decimal": {"choices": [".", ","], "metavar": "MARK", "help": "the decimal mark: . or ,"},
    "missing": {
        "nargs": "+",
        "action": "extend",
        "metavar": "MARKER",
        "help": "more markers of a missing value, such as -999",
    },
    "non_numbers": {
        "choices": ["drop"],
        "help": "leave out and report values that are not numbers",
    },
    "strip": {
        "nargs": "+",
        "action": "extend",
        "metavar": "MARK",
        "help": "marks to take off the values, such as the flag in 20500 e",
    },
    "fill_down": {
        "action": "store_true",
        "default": None,
        "help": "give a row with an empty label the label above it",
    },
    "catalog": {"metavar": "FILE", "help": "the .sas7bcat file with a SAS file's value labels"},
    "summary_rows": {"choices": ["drop", "keep"], "help": "what to do with totals and averages"},
}
