"""Synthetic archives in the layouts of the survey's."""

import io
import zipfile

import pytest

from drmlib import DrmWarning
from drmlib.datasets import load_ces

YEARS = range(13, 19)

# By quarter. Household 1 has its first record in the later file. The first record of household 2
# has no wage, so its second must not count. Household 4 rounds to 0, and 5 has a missing wage.
RECORDS = [
    [(12, 999), (21, 0), (22, 500)],
    [(11, 100.4), (32, 300.6)],
    [(41, 0.3), (51, None), (52, 700)],
    [(61, -5), (71, 7000)],
]
SAMPLE = [100, 301, 7000]


def plain(rows):
    lines = [f"{newid},x,{'' if wage is None else wage}\n" for newid, wage in rows]
    return ("NEWID,OTHER,FWAGEXM\n" + "".join(lines)).encode()


def quoted(rows):
    lines = [f'"{newid:08}","é,x","{"." if wage is None else wage}"\r\n' for newid, wage in rows]
    return b'\xef\xbb\xbf"newid","other","fwagexm"\r\n' + "".join(lines).encode("latin-1")


def files(year, layout="diary{0}/fmld{0}{1}.csv", style=plain, records=RECORDS):
    return {layout.format(year, q): style(rows) for q, rows in enumerate(records, start=1)}


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return buffer.getvalue()


def save(folder, members):
    for name, content in members.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def save_archives(folder, years=YEARS, **options):
    save(folder, {f"diary{year}.zip": zipped(files(year, **options)) for year in years})


def load(*folder):
    with pytest.warns(DrmWarning, match="differ from the paper's"):
        return load_ces(*folder)


def contents(folder):
    return sorted(path.name for path in folder.iterdir())
