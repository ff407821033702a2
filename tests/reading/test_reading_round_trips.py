"""Random tables, written by other libraries in each format: whole, cut off and damaged."""

import contextlib
import gzip
import time
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from writers import readstat, saved, stored

from drmlib import DrmWarning, InputError, read_samples
from drmlib._reading import isolation

WORDS = ["North", "South, East", 'the "old" mill', '4"', "a;b", "007", "1.10", "x|y", "O'Neil"]
ACCENTED = ["Zürich", "Łódź", "東京", "Ελλάδα"]


def random_table(rng, words):
    """Labels of one kind, values of any size with a few gaps, counts, and a column of remarks."""
    kinds = [words, words, list(range(1990, 2020)), [0.25, 0.5, 1.5, -2.75, 10.125]]
    labels = rng.choice(kinds[rng.integers(4)], rng.integers(1, 5), replace=False)
    rows = rng.integers(8, 40)
    values = rng.normal(rng.integers(2), size=rows) * 10.0 ** rng.integers(-8, 12)
    values = values.round(rng.choice([0, 2, 30]))
    values[rng.choice(rows, rng.integers(3))] = np.nan
    columns = {
        "SITE": rng.choice(labels, rows).tolist(),
        "PAY": values,
        "N": rng.integers(1, 4, rows),
        "REMARK": rng.choice(["", "checked", "see note 2"], rows).tolist(),
    }
    return pd.DataFrame({name: columns[name] for name in rng.permutation(list(columns)).tolist()})


def polars(frame):
    return pl.DataFrame(frame.to_dict("list")).fill_nan(None)


def labelled(kind, **options):
    """Write words as SPSS and Stata users hold them: as codes, with value labels."""

    def write(frame):
        if frame.SITE.dtype.kind in "if":
            return readstat(kind, frame, **options)
        codes, words = pd.factorize(frame.SITE)
        names = {"SITE": dict(enumerate(words))}
        return readstat(kind, frame.assign(SITE=codes), variable_value_labels=names, **options)

    return write


WRITERS = {
    "pandas csv": lambda frame: saved(frame.to_csv),
    "pandas tsv": lambda frame: saved(frame.to_csv, sep="\t", index=False, encoding="utf-16"),
    "pandas csv2": lambda frame: saved(frame.to_csv, sep=";", decimal=",", index=False),
    "pandas gzip": lambda frame: saved(frame.to_csv, compression="gzip", index=False),
    "pandas xz": lambda frame: saved(frame.to_csv, compression="xz"),
    "pandas zip": lambda frame: saved(frame.to_csv, compression="zip"),
    "pandas xlsx": lambda frame: saved(frame.to_excel, engine="openpyxl"),
    "pandas ods": lambda frame: saved(frame.to_excel, engine="odf", index=False),
    "pandas dta 114": lambda frame: saved(frame.to_stata, version=114),
    "pandas dta 118": lambda frame: saved(frame.to_stata, version=118),
    "pandas parquet": lambda frame: saved(frame.astype({"SITE": "category"}).to_parquet),
    "polars csv": lambda frame: saved(polars(frame).write_csv),
    "polars tsv": lambda frame: saved(polars(frame).write_csv, separator="\t", null_value="NA"),
    "polars parquet": lambda frame: saved(polars(frame).write_parquet, row_group_size=7),
    "pyreadstat dta 13": labelled("dta", version=13),
    "pyreadstat dta 15": labelled("dta", version=15),
    "pyreadstat sav": labelled("sav", row_compress=True),
    "pyreadstat zsav": lambda frame: readstat("sav", frame, compress=True),
    "pyreadstat por": lambda frame: readstat("por", frame),
    "pyreadstat xpt 5": lambda frame: readstat("xport", frame, file_format_version=5),
    "pyreadstat xpt 8 gzip": lambda frame: gzip.compress(readstat("xport", frame)),
}
ASCII_ONLY = {"pandas dta 114", "pyreadstat por"}
# These writers round in the last digits. All others must give back every bit.
TOLERANCE = {"pandas xlsx": 1e-15, "pyreadstat por": 1e-13}
ROUNDS = [pytest.param(1, id="quick"), pytest.param(8, id="long", marks=pytest.mark.slow)]


def read(data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DrmWarning)
        return read_samples(data, **{"value": "pay", "group": "site"} | options)


@pytest.mark.parametrize("rounds", ROUNDS)
@pytest.mark.parametrize("form", WRITERS)
def test_a_random_table_comes_back_as_it_was_written(form, rounds):
    rng = np.random.default_rng([rounds, *form.encode()])
    for turn in range(4 * rounds):
        table = random_table(rng, WORDS if form in ASCII_ONLY else WORDS + ACCENTED)
        frame = read(WRITERS[form](table), count="n" if turn % 2 else None)
        expected = table.loc[table.index.repeat(table.N if turn % 2 else 1)].dropna(subset="PAY")
        assert set(frame.site) == set(expected.SITE)
        assert frame.attrs["rows_dropped"] == table.PAY.isna().sum()
        for label, rows in expected.groupby("SITE"):
            values = frame.pay[frame.site == label]
            np.testing.assert_allclose(values, rows.PAY, rtol=TOLERANCE.get(form, 0))


def spoiled(data, rng):
    """A copy that is cut off, one with stray bytes, and one with a stretch blotted out or lost."""
    yield data[: rng.integers(1, len(data))]
    copy = np.frombuffer(data, np.uint8).copy()
    places = rng.integers(len(data), size=rng.choice([1, 3, 20]))
    copy[places] = rng.choice([0, 127, 255, rng.integers(256)], len(places))
    yield copy.tobytes()
    start, length = rng.integers(len(data)), rng.choice([4, 8, 64])
    yield data[:start] + [b"\x00", b"\xff", b""][rng.integers(3)] * length + data[start + length :]


@pytest.mark.parametrize("rounds", ROUNDS)
@pytest.mark.parametrize("form", [*WRITERS, "wages.sas7bdat", "wages.xls"])
def test_a_damaged_copy_is_read_or_refused(form, rounds):
    rng = np.random.default_rng([rounds, *form.encode()])
    for _ in range(2 * rounds):
        if form in WRITERS:
            data, options = WRITERS[form](random_table(rng, WORDS)), {}
        else:
            data, options = stored(form), {"value": "wage", "group": "town"}
        for copy in spoiled(data, rng):
            with contextlib.suppress(InputError):
                frame = read(copy, **options)
                assert len(frame) and np.isfinite(frame[frame.attrs["value"]]).all()


@pytest.mark.parametrize("form", [form for form in WRITERS if "sv" not in form])
def test_a_file_that_knows_its_length_is_refused_when_cut_off(form):
    table = random_table(np.random.default_rng(1), WORDS).assign(SITE=1)
    data = WRITERS[form](pd.concat([table] * 20, ignore_index=True))
    with pytest.raises(InputError, match="damaged"):
        read(data[: len(data) * 3 // 4 + 1])


@pytest.mark.parametrize("fault", ["os.abort()", "time.sleep(600)"])
def test_a_reader_that_crashes_or_hangs_gives_an_input_error(fault, tmp_path, monkeypatch):
    data = readstat("sav", random_table(np.random.default_rng(1), WORDS))
    (tmp_path / "pyreadstat.py").write_text(f"import os, time\n{fault}\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(isolation, "monotonic", lambda: 40 * time.monotonic())
    with pytest.raises(InputError, match="crashed, or ran out of time.*damaged"):
        read(data)
