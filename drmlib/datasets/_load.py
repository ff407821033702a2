"""Build the paper's sample from the survey's files."""

from pathlib import Path

import pandas as pd

from drmlib._errors import InputError, warn
from drmlib.datasets._archives import Unusable, has_files, read_year
from drmlib.datasets._survey import (
    DOWNLOAD_LINE,
    HOUSEHOLDS,
    YEARS,
    Folder,
    by_hand,
    data_folder,
    tidy,
)


def load_ces(folder: Folder = None) -> pd.DataFrame:
    """The yearly wage income of U.S. households, 2013 to 2018, as in Zhang, Zhu and Chen (2021).

    Returns a row per household, with the columns `year` and `wage` (positive, whole, nominal
    dollars). This is always the real survey, never the stand-in, and no connection is opened.

    `folder` holds diary13.zip to diary18.zip, zipped or unpacked, and is only read. The default is
    the environment variable DRMLIB_DATA if it is set, and otherwise the per-user cache.

    Raises `InputError` if a year is missing or damaged, and warns if a year's number of households
    is not the paper's.
    """
    path = data_folder(folder)
    samples, differences = {}, []
    for year, records in _read_all(path).items():
        first = _first_records(records)
        samples[year] = wage = first[first > 0]
        if len(wage) != HOUSEHOLDS[year]:
            missing = f" ({first.isna().sum():,} left out for a missing wage)" * first.hasnans
            differences.append(f"{year} has {len(wage):,}, not {HOUSEHOLDS[year]:,}{missing}")
    if differences:
        warn(
            f"The numbers of households differ from the paper's: {'; '.join(differences)}. "
            "BLS may have reissued the files, or they may be incomplete. Expect results to "
            "differ from the published ones."
        )
    return tidy(samples, synthetic=False)


def ces_available(folder: Folder = None) -> bool:
    """Whether all six years are there and readable, so that `load_ces(folder)` will succeed."""
    try:
        _read_all(data_folder(folder))
    except InputError:
        return False
    return True


def is_absent(folder: Path) -> bool:
    """Whether the folder is known to hold nothing of the survey, not even a damaged part."""
    try:
        return not any(has_files(folder, year) for year in YEARS)
    except Unusable:
        return False


def read_years(folder: Path) -> tuple[dict[int, pd.DataFrame], dict[int, str]]:
    """The records of each usable year, and what is wrong with each of the others."""
    records, problems = {}, {}
    for year in YEARS:
        try:
            if has_files(folder, year):
                records[year] = read_year(folder, year)
            else:
                problems[year] = f"{year} is missing"
        except Unusable as error:
            problems[year] = str(error)
    return records, problems


def _read_all(folder: Path) -> dict[int, pd.DataFrame]:
    records, problems = read_years(folder)
    if not problems:
        return records
    if is_absent(folder):
        cause = f"The Consumer Expenditure Survey is not in {folder}."
    else:
        reasons = "; ".join(dict.fromkeys(problems.values()))
        cause = f"The Consumer Expenditure Survey in {folder} is incomplete or damaged: {reasons}."
    line = DOWNLOAD_LINE
    if folder != data_folder(None):
        line = f"{line.removesuffix(')')}, folder={str(folder)!r})"
    raise InputError(
        f"{cause}\nTo download what is needed, run this with your own e-mail address:\n"
        f"    {line}\n{by_hand(list(problems), folder)}"
    )


def _first_records(records: pd.DataFrame) -> pd.Series:
    """The wage on each household's first record, in whole dollars.

    The last digit of NEWID numbers a household's records. Wages that are not positive must be
    dropped after this step: dropping them first would let in a household's second record.
    """
    ordered = records.sort_values("NEWID", kind="stable")
    return ordered.loc[~(ordered["NEWID"] // 10).duplicated(), "FWAGEXM"].round()
