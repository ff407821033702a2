"""Each new kind of file, saved again in other ways, must give what the clean file gives."""

import csv
import gzip
import io
import warnings

import pandas as pd
import pytest
from writers import open_document, workbook

from drmlib import DrmWarning, read_samples

LONG = {"value": "v", "group": "g"}
TABLES = {
    "counts": ("g|v|n / Süd|10|3 / Süd|20|1 / Nord|10|0 / Nord|30|2", LONG | {"count": "n"}),
    "two groups": ("g|h|v / a|1|5 / a|2|6 / b|1|7 / a|1|8", LONG | {"group": ["g", "h"]}),
    "blocks": ("g|v / Süd|4 / |5 / |7 / Nord|6 / |9", LONG | {"fill_down": True}),
    "units": ("g|v / a|10 µs / b|13.5 µs / a|17 µs / b|20 µs", LONG),
    "durations": ("g|v / a|0:01:10 / b|0:01:13 / a|1:01:16 / b|0:00:19", LONG),
    "free text": (
        "g|v / a|41 / b|52k / a|no idea, sorry / b|38 / a|9",
        LONG | {"non_numbers": "drop"},
    ),
    "inches": ('g|v / 2" x 4"|41 / 6"|38 / 6"|44 / 2" x 4"|36', LONG),
    "flags": (
        "geo|2021|2020 / AA|21|20 b / BB|:|18 / CC|15 e|14",
        {"columns": [2020, 2021], "strip": ["b", "e"]},
    ),
    "Qualtrics": (
        'g|v / Which site?|Pay? / {"ImportId":"QID1"}|{"ImportId":"QID2"} / a|14 / b|19 / a|15',
        LONG,
    ),
}


def text(rows, encoding="utf-8", **dialect):
    file = io.StringIO()
    csv.writer(file, **dialect).writerows(rows)
    return file.getvalue().encode(encoding)


def typed(rows):
    """The cells as a spreadsheet holds them."""
    return [[int(cell) if cell.isdigit() else cell or None for cell in row] for row in rows]


def titled(rows):
    return [["Results, autumn 2024"], [], *rows]


def spaced(rows):
    return [copy for row in rows for copy in (row, [""] * len(row))]


def indented(rows):
    return [["", *row, ""] for row in rows]


SAVED_AS = {
    "commas": text,
    "semicolons in a code page": lambda rows: text(rows, "cp1252", delimiter=";"),
    "tabs in UTF-16": lambda rows: text(rows, "utf-16", delimiter="\t"),
    "quoted, with a mark": lambda rows: text(rows, "utf-8-sig", quoting=csv.QUOTE_ALL),
    "bars in gzip": lambda rows: gzip.compress(text(rows, delimiter="|", lineterminator="\r")),
    "xlsx": lambda rows: workbook(Notes=[["About the data"]], Data=typed(rows)),
    "ods": lambda rows: open_document(typed(rows)),
}


@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.parametrize("table", TABLES)
def test_a_varied_copy_gives_the_clean_result(table, form):
    cells, options = TABLES[table]
    rows = [row.split("|") for row in cells.split(" / ")]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DrmWarning)
        clean = read_samples(text(rows), **options)
        for copy in (rows, titled(rows), spaced(rows), titled(indented(rows))):
            pd.testing.assert_frame_equal(read_samples(SAVED_AS[form](copy), **options), clean)
