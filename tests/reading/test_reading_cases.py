"""Ordinary files that are easy to misread, each tried from Python and from the command line.

The data are made up, and every expected value is written out beside its file. Unless a case says
otherwise, the values are in the column v and the groups in g.
"""

import bz2
import csv
import datetime
import gzip
import io
import lzma
import re
import shlex
import uuid
import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from writers import open_document, parquet, readstat, rewritten, saved, stored, workbook, zipped

from drmlib import InputError, read_samples
from drmlib._cli import main
from drmlib._reading.options import option
from drmlib._util.labels import label_text

REFUSED = None
# The oldest pyarrow that drmlib allows cannot write this type.
STRING_VIEW = pa.string_view() if int(pa.__version__.split(".")[0]) >= 21 else pa.large_string()


@dataclass
class Case:
    """A file, the samples in it or REFUSED, and a pattern for what is said ("" for nothing)."""

    data: str | bytes
    samples: dict | None
    said: str = ""
    options: dict = field(default_factory=dict)


def case(data, samples, said="", **options):
    options = {"value": "v", "group": "g"} | options
    given = {name: setting for name, setting in options.items() if setting is not None}
    return Case(data.encode() if isinstance(data, str) else data, samples, said, given)


def lines(labels, values, delimiter=",", header=("g", "v")):
    rows = [header, *zip(labels, values, strict=True)]
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def column(*values):
    """A file with one group, a."""
    return lines("a" * len(values), values, "\t")


def in_two(first, second):
    return {first: [1.5, 2.5], second: [3.5, 4.5]}


VALUES = [1.5, 2.5, 3.5, 4.5]
TWO = in_two("a", "b")
PLAIN = lines("aabb", VALUES).encode()
FRAME = pd.DataFrame({"g": list("aabb"), "v": VALUES})
CODED = FRAME.assign(g=[1, 1, 2, 2])

TALLY = "g,v,{}\na,10,3\na,20,1\na,30,0\na,40,1\nb,10,1\nb,20,0\nb,30,1\nb,40,3\n"
TALLIED = {"a": [10, 10, 10, 20, 40], "b": [10, 30, 40, 40, 40]}
BINS = dict.fromkeys("ab", [10, 20, 30, 40])
COUNTS = {
    "counts": case(TALLY.format("Freq"), TALLIED, count="freq"),
    "counts in Stata": case(
        saved(pd.read_csv(io.StringIO(TALLY.format("n"))).to_stata), TALLIED, count="n"
    ),
    **{
        f"unused {name}": case(TALLY.format(name), BINS, f"'{name}' looks like a count.*--count")
        for name in ["Freq", "n", "_FREQ_", "Number of boards", "requests"]
    },
    "whole numbers that are no counts": case("g,v,age\na,1,30\na,2,41\n", {"a": [1, 2]}),
    "a count that is not whole": case("g,v,n\na,1,2\na,2,1.5\n", REFUSED, "row 3", count="n"),
    "a list called n": case(parquet(g=list("aabb"), v=VALUES, n=[[1]] * 4), TWO),
    "unused weights": case(
        "g,v,FINLWT21\na,1,9.5\na,2,3\n", {"a": [1, 2]}, "survey weight.*--weight FINLWT21"
    ),
    "body weights": case("g,v,weight\na,1,70.5\na,2,63\n", {"a": [1, 2]}),
}

INCHES = [r'"2\" x 4\""'] * 2 + [r'"6\""'] * 2
STATA_13 = saved(FRAME.assign(g=["ZÃ¼rich"] * 2 + ["ab"] * 2).to_stata, version=117)
NORTHS = ["North.", "Ｎｏｒｔｈ", "north", "Nórth", "'North'", "Nor\u00adth", "No rth"]
IDS = [uuid.UUID(int=1)] * 2 + [uuid.UUID(int=2)] * 2
LABELS = {
    **{
        f"R's escaped quotes with {mark!r}": case(
            lines(INCHES, VALUES, mark, ['"g"', '"v"']), in_two('2" x 4"', '6"')
        )
        for mark in "\t,; |"
    },
    "bare inch marks": case(lines(['4"', '4"', '6"', '6"'], VALUES), in_two('4"', '6"')),
    "a backslash that ends a label": case('g,v\n"C:\\a\\",1\n"C:\\a\\",2\n', {"C:\\a\\": [1, 2]}),
    "UTF-8 in Stata 13": case(STATA_13, {"ab": [3.5, 4.5], "Zürich": [1.5, 2.5]}),
    "an encoding for Stata 13": case(
        STATA_13, {"ab": [3.5, 4.5], "ZГјrich": [1.5, 2.5]}, encoding="cp1251"
    ),
    "UTF-8 in Stata 13's value labels": case(
        readstat("dta", CODED, version=13, variable_value_labels={"g": {1: "Łódź", 2: "Köln"}}),
        in_two("Łódź", "Köln"),
    ),
    "a label that is another's code": case(
        saved(CODED.to_stata, value_labels={"g": {1: "2"}}), in_two(1, 2), "codes were used"
    ),
    "unquoted NA": case(
        lines(["EU", "EU", "NA", "NA"], VALUES), in_two("EU", "NA"), "'NA' was read as a group"
    ),
    "NA among numbers": case(
        "g;v\n-0,5;1\n-0,5;2\nNA;3\n", {-0.5: [1, 2]}, r"'missing group' \(row 4\)"
    ),
    "signs that matter": case(lines(["A+", "A+", "A-", "A-"], VALUES), in_two("A+", "A-")),
    "decimal commas": case(
        "g;v\n" + "".join(f"{dose};4,5\n{dose};5\n" for dose in ["0,5", "10", "0,25", "2"]),
        dict.fromkeys([0.25, 0.5, 2, 10], [4.5, 5]),
    ),
    "R's powers of ten": case(lines(["1e-04", "1e-04", 0.5, 0.5], VALUES), in_two(0.0001, 0.5)),
    "string_view": case(parquet(g=pa.array(list("aabb"), STRING_VIEW), v=VALUES), TWO),
    "delta-encoded text": case(
        saved(FRAME.to_parquet, use_dictionary=False, column_encoding={"g": "DELTA_BYTE_ARRAY"}),
        TWO,
    ),
    "uuid": case(
        parquet(g=pa.array([one.bytes for one in IDS], pa.uuid()), v=VALUES),
        in_two(str(IDS[0]), str(IDS[2])),
    ),
    "a list as a label": case(parquet(g=[[1]] * 4, v=VALUES), REFUSED, "'g' holds lists"),
    "bytes": case(
        parquet(g=[b"\xfe", b"\xfe", b"\xff", b"\xff"], v=VALUES), in_two(r"\xfe", r"\xff")
    ),
    "short floats": case(parquet(g=np.float32([0.1, 0.1, 0.2, 0.2]), v=VALUES), in_two(0.1, 0.2)),
    "two group columns": case(
        "g,h,v\na,2,3.5\na,1,1.5\na,1,2.5\na,2,4.5\n", in_two(("a", 1), ("a", 2)), group=["g", "h"]
    ),
}

MERGED = {"numberrowsspanned": 2}
ONCE = lines(["a", "", "b", ""], VALUES)
ONCE_IN_R = lines(['"a"', "NA", '"b"', "NA"], VALUES, header=['"g"', '"v"'])
ONCE_IN_PARQUET = parquet(g=["a", None, "b", None], v=VALUES)
QUESTIONS = [["g", "v"], ["Which site?", "Pay in 2020?"]]
IMPORT_IDS = '"{""ImportId"":""QID1""}","{""ImportId"":""QID2""}"\n'
ROWS = FRAME.to_numpy().tolist()
LAYOUTS = {
    "merged in .ods": case(
        open_document(
            [["g", "v"], [{"text": "a"} | MERGED, 1.5], [..., 2.5]]
            + [[{"text": "b"} | MERGED, 3.5], [..., 4.5]]
        ),
        TWO,
    ),
    "merged in .xls": case(
        stored("wages.xls"),
        {"Genève": [11, 14.5, 15], "Zürich": [10.5, 12, 13.25]},
        value="wage",
        group="town",
    ),
    "filled down": case(ONCE, TWO, fill_down=True),
    "filled down over R's NA": case(ONCE_IN_R, TWO, fill_down=True),
    "filled down in Parquet": case(ONCE_IN_PARQUET, TWO, fill_down=True),
    "labels that head their blocks": case("g,v\na,\n,1\n,2\nb,\n,3\n", REFUSED, "--fill-down"),
    "nested blocks": case(
        "g,h,v\nx,a,1.5\n,,2.5\n,b,3.5\n,,4.5\n",
        in_two(("x", "a"), ("x", "b")),
        group=["g", "h"],
        fill_down=True,
    ),
    "a total under each block": case(
        "g,v\na,1\n,2\n,3\n,4\n,10\nb,2\n,3\n,4\n,5\n,14\n",
        REFUSED,
        "Row 6 may be a total",
        fill_down=True,
    ),
    "Qualtrics": case(
        "g,v\nWhich site?,Question 2\n" + IMPORT_IDS + PLAIN[4:].decode(),
        TWO,
        r"2 as 'note or units' \(rows 2, 3\)",
    ),
    "Qualtrics in Excel": case(workbook(Data=QUESTIONS + ROWS), TWO, r"'note or units' \(row 2\)"),
}

FORM = column(41, "52k", 38, "about 45", 61, "20/hr", 47, "prefer not to say")
FLAGGED = "geo\\time\t2021 \t2020 \nAA\t21 \t20 b\nBB\t: \t18 \nCC\t15 e\t: c\nDD\t30 \t14 \n"
YEARS = {"value": None, "group": None, "columns": ["2020", "2021"]}
SPANS = [70, 0.5, 93600]
TIMED = pd.DataFrame({"g": "a", "v": pd.to_timedelta(SPANS, unit="s")})
SECONDS = {"a": SPANS}, "seconds"
NUMBERS = {
    "free text": case(FORM, REFUSED, "4 of 8 values are not numbers.*--non-numbers drop"),
    "free text dropped": case(
        FORM,
        {"a": [41, 38, 61, 47]},
        r"4 as 'not a number' \(rows 3, 5, 7, 9\).*digits \(3\) may be real",
        non_numbers="drop",
    ),
    "a word for a value": case(column(1, "timeout", 2), REFUSED, "would shift the quantiles"),
    "full width": case(column(1, "４１．５", "－２", 3), {"a": [1, 41.5, -2, 3]}),
    "numbers stored as text": case(
        parquet(g=list("aabb"), v=pa.array(map(str, VALUES)).dictionary_encode()), TWO
    ),
    "a limit": case(column(1, "<0.5", 2), REFUSED, "^(?!.*--missing|.*--non-numbers).*--strip"),
    **{
        f"the unit {unit}": case(
            column(f"1.5{unit}", f"2 {unit}"), {"a": [1.5, 2]}, f"Every value is in '{unit}'"
        )
        for unit in ["ms", "mg/dL", "°C", "N/mm2", "m²"]
    },
    "two signs for micro": case(column("1 \u00b5s", "2 \u03bcs"), {"a": [1, 2]}, "unit"),
    "mixed units": case(column("1 s", "200 ms"), REFUSED, r"different units \('s', 'ms'\)"),
    "mixed units are never dropped": case(
        column("1 s", "2 s", "200 ms"), REFUSED, "different units", non_numbers="drop"
    ),
    "bits and bytes": case(column("5 MB", "4 Mb"), REFUSED, "'MB', 'Mb'"),
    "a clock": case(column("0:01:10", "0:00:00.5", "26:00:00"), *SECONDS),
    "letters": case(column("1m 10s", "0.5s", "1d 2h"), *SECONDS),
    "ISO 8601": case(column("PT1M10S", "PT0.5S", "P1DT2H"), *SECONDS),
    "two parts of a clock": case(column("1:10", "2:05"), {"a": [70, 125]}, "hours and minutes"),
    "pandas durations": case(TIMED.to_csv(), *SECONDS),
    "Python durations": case(column(*(datetime.timedelta(seconds=s) for s in SPANS)), *SECONDS),
    "Parquet durations": case(saved(TIMED.to_parquet), *SECONDS),
    "SPSS durations": case(
        readstat("sav", TIMED.assign(v=SPANS), variable_format={"v": "TIME8"}), *SECONDS
    ),
    **{
        f"Excel durations as {form}": case(
            workbook(Data=[["g", "v"], *(["a", s / 86400] for s in SPANS)], number_format=form),
            *SECONDS,
        )
        for form in ["[h]:mm:ss", "h:mm:ss", "mm:ss.0"]
    },
    "flags": case(FLAGGED, REFUSED, "^(?!.*--missing|.*--non-numbers).*flag.*--strip b e", **YEARS),
    "flags taken off": case(
        FLAGGED,
        {2020: [20, 18, 14], 2021: [21, 15, 30]},
        "2 as 'missing value'.*taken off 2",
        strip=["b", "e"],
        **YEARS,
    ),
    **{
        f"the code {code}": case(
            column(410, code, 380, code, 520),
            {"a": [410, code, 380, code, 520]},
            f'--missing "?{code}',
        )
        for code in [9999999, 999998, 9999.99, -999, -666666666, -1]
    },
    "a code given": case(column(4, 99999, 3), {"a": [4, 3]}, "missing value", missing=["99999"]),
    "nines among the values": case(
        column(*[99999] * 3, 5, 150000), {"a": [*[99999] * 3, 5, 150000]}, "--missing 99999"
    ),
    "a scale below zero": case(column(-2, -1, -1, 0, 1, 2), {"a": [-2, -1, -1, 0, 1, 2]}),
    "a code beside such a scale": case(
        column(-999, -2, -1, 0, 1), {"a": [-999, -2, -1, 0, 1]}, r"\(--missing -999\)"
    ),
}


def with_prefix(data):
    """Some writers call a cell <x:c>, where Excel calls it <c>."""

    def change(xml):
        return re.sub(rb"<(/?)(?=\w)", rb"<\1x:", xml).replace(b"xmlns=", b"xmlns:x=")

    return rewritten(data, "xl/worksheets/sheet1.xml", change)


NAMED = {"variable_value_labels": {"g": {1: "Zürich", 2: "Genève"}}}
SAS = {"data": stored("wages.sas7bdat"), "value": "wage"}
WAGES = [[11, 14.5, 15], [10.5, 12, 13.25]]
FORMATS = {
    "a password": case(stored("locked.xlsx"), REFUSED, "has a password"),
    "a prefixed error": case(
        with_prefix(workbook(Data=[["g", "v"], *ROWS, ["b", "#DIV/0!"]])), TWO, "spreadsheet error"
    ),
    "a prefixed formula": case(
        with_prefix(workbook(Data=[["g", "v"], *ROWS, ["b", "=1+1"]])), REFUSED, "no saved result"
    ),
    "a formula in .ods": case(
        open_document([["g", "v"], *ROWS, ["b", {"formula": "of:=1+1"}]]),
        REFUSED,
        "no saved result",
    ),
    "SPSS": case(readstat("sav", CODED, **NAMED), in_two("Zürich", "Genève")),
    "compressed SPSS": case(
        readstat("sav", CODED, compress=True, **NAMED), in_two("Zürich", "Genève")
    ),
    "SPSS's own missing values": case(
        readstat("sav", FRAME.assign(g="a"), missing_ranges={"v": [4.5]}),
        {"a": VALUES[:3]},
        r"'missing value' \(row 4\)",
    ),
    "Stata without its end": case(readstat("dta", CODED, **NAMED)[:-30], REFUSED, "damaged"),
    "SAS transport": case(readstat("xport", FRAME), TWO),
    "SAS": case(**SAS, samples=dict(zip(["Genève", "Zürich"], WAGES, strict=True)), group="town"),
    "SAS without its catalog": case(
        **SAS, samples=dict(enumerate(WAGES, 1)), said="'REGION'.*--catalog", group="region"
    ),
    "SAS with its catalog": case(
        **SAS,
        samples=dict(zip(["West", "East"], WAGES, strict=True)),
        group="region",
        catalog="formats.sas7bcat",
    ),
    **{module.__name__: case(module.compress(PLAIN), TWO) for module in (gzip, bz2, lzma)},
    "gzip in parts": case(gzip.compress(PLAIN[:16]) + gzip.compress(PLAIN[16:]), TWO),
    "a zip of one file": case(zipped({"a.csv": PLAIN, "__MACOSX/._a.csv": b"x"}), TWO),
    "a zip of a workbook": case(zipped({"a.xlsx": saved(FRAME.to_excel)}), TWO),
    "a zip of two": case(zipped({"a.csv": PLAIN, "b.csv": PLAIN}), REFUSED, "'a.csv', 'b.csv'"),
}

CASES = COUNTS | LABELS | LAYOUTS | NUMBERS | FORMATS
every_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "formats.sas7bcat").write_bytes(stored("formats.sas7bcat"))
    return tmp_path


def said_by(data, **options):
    """The frame, and the warnings as one text."""
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        return read_samples(data, **options), " ".join(str(one.message) for one in seen)


@every_case
def test_from_python(case):
    if case.samples is REFUSED:
        with pytest.raises(InputError, match=case.said):
            read_samples(case.data, **case.options)
        return
    frame, said = said_by(case.data, **case.options)
    groups = frame.groupby(frame.attrs["group"], sort=False, observed=True)[frame.attrs["value"]]
    assert [(label, values.tolist()) for label, values in groups] == list(case.samples.items())
    assert re.search(case.said or "^$", said)


def flags(options):
    """The options as the reader's own messages tell a user to type them."""
    for name, setting in options.items():
        for one in setting if name == "group" and isinstance(setting, list) else [setting]:
            yield from shlex.split(re.search(r"\((--.*)\)$", option(name, one))[1])


@every_case
def test_from_the_command_line(case, folder, capsys):
    (folder / "file").write_bytes(case.data)
    asked = ["--tau", "0.5", "--method", "nonparametric", "--format", "csv"]
    status = main(["quantiles", "file", *flags(case.options), *asked])
    out, err = capsys.readouterr()
    assert re.search(case.said, err)
    assert status == (case.samples is REFUSED)
    printed = list(csv.DictReader(io.StringIO(out)))
    for row, (label, values) in zip(printed, (case.samples or {}).items(), strict=True):
        assert row["group"] == label_text(label) or float(row["group"]) == label
        middle = [np.quantile(values, 0.5, method=side) for side in ("lower", "higher")]
        assert middle[0] <= float(row["estimate"]) <= middle[1]


@pytest.mark.parametrize("twin", NORTHS)
def test_near_labels_stay_apart_with_a_warning(twin):
    frame, said = said_by(lines(["North", twin], [1, 2]).encode(), value="v", group="g")
    assert set(frame.g) == {"North", twin}
    assert "differ only in" in said


@pytest.mark.parametrize("data", [ONCE.encode(), ONCE_IN_R.encode(), ONCE_IN_PARQUET])
def test_a_label_written_once_for_a_block_is_noticed(data):
    frame, said = said_by(data, value="v", group="g")
    assert frame.v.tolist() == [1.5, 3.5]
    assert "fill_down=True (--fill-down)" in said
