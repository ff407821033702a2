"""Reading the sheets of an Excel or OpenDocument workbook."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from xml.etree import ElementTree

import numpy as np
from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from drmlib._errors import InputError
from drmlib._reading.cells import Cells, Grid, as_text, strings
from drmlib._reading.options import Options, name_key, option
from drmlib._reading.source import MAX_BYTES, READABLE, File, check_size
from drmlib._util.labels import listing

MAX_SHEET_CELLS = 20_000_000

_ADDRESS = rb'<c r="([A-Z]+)([0-9]+)"'
_ERROR = re.compile(_ADDRESS + rb'[^>]* t="e"[^>/]*>(?:<f[^>]*>(?:[^<]*</f>)?)?<v>([^<]*)')
_NEVER_CALCULATED = re.compile(
    _ADDRESS + rb'(?![^>]* t="str")[^>/]*><f[^>]*>(?:[^<]*</f>)?(?:<v ?/>|<v></v>)?</c>'
)
_UNCALCULATED = "=(a formula with no saved result)"
_DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError, OSError, EOFError)


def read_grids(file: File, options: Options) -> Iterator[Grid]:
    """Read the sheet asked for, or else each visible sheet."""
    try:
        sheet_xml = _sheet_xml(file.data)
        with CalamineWorkbook.from_filelike(io.BytesIO(file.data)) as book:
            for name in _sheet_names(book, options.sheet):
                xml = sheet_xml.get(name, b"")
                _check_extent(xml)
                yield _grid(book.get_sheet_by_name(name), xml)
    except PasswordError:
        raise InputError(f"{file.name} has a password. Save a copy without one.") from None
    except _DAMAGE as error:
        raise InputError(
            f"Cannot read {file.name} as a workbook ({error}). It may be damaged, or be an "
            f"archive that must be unpacked first. {READABLE}"
        ) from None


def _sheet_names(book: CalamineWorkbook, wanted: str | None) -> list[str]:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is None:
        return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    names = [sheet.name for sheet in sheets]
    close = [name for name in names if name_key(name) == name_key(wanted)]
    if not close:
        raise InputError(
            f"There is no sheet {wanted!r}. Set {option('sheet')} to one of {listing(names)}."
        )
    return [wanted] if wanted in names else close[:1]


def _sheet_xml(data: bytes) -> dict[str, bytes]:
    """The XML of each sheet of an .xlsx file, for what calamine does not report."""
    if not data.startswith(b"PK"):
        return {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        check_size(unpacked, MAX_BYTES, "bytes once unpacked")
        members = set(archive.namelist())
        index, links = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
        if not {index, links} <= members:
            return {}
        paths = {
            link.get("Id"): "xl/" + link.get("Target", "").removeprefix("/xl/")
            for link in ElementTree.fromstring(archive.read(links))
        }
        return {
            sheet.get("name", ""): archive.read(paths[link])
            for sheet in ElementTree.fromstring(archive.read(index)).iterfind(".//{*}sheet")
            for key, link in sheet.items()
            if key.endswith("}id") and paths.get(link) in members
        }


def _position(letters: bytes, digits: bytes) -> tuple[int, int]:
    column = 0
    for letter in letters:
        column = 26 * column + letter - ord("A") + 1
    return int(digits) - 1, column - 1


def _check_extent(xml: bytes) -> None:
    """Calamine holds a sheet as a full rectangle, so one far-off cell could exhaust memory."""
    declared = re.search(rb'<dimension ref="\w+:([A-Z]+)([0-9]+)"', xml[:4000])
    if declared:
        row, column = _position(*declared.groups())
        if (row + 1) * (column + 1) <= MAX_SHEET_CELLS:
            return
    # The declared extent includes cells that are only formatted.
    rows = columns = 0
    for cell in re.finditer(_ADDRESS + rb"[^>/]*><[vfi]", xml):
        row, column = _position(*cell.groups())
        rows, columns = max(rows, row + 1), max(columns, column + 1)
    check_size(rows * columns, MAX_SHEET_CELLS, "cells from A1 to a sheet's last row and column")


def _grid(sheet: CalamineSheet, xml: bytes) -> Grid:
    rows = sheet.to_python(skip_empty_area=False)
    # Calamine gives these two kinds of cell as empty, which would lose them in silence.
    errors = _ERROR.findall(xml) if b't="e"' in xml else []
    formulas = _NEVER_CALCULATED.findall(xml) if b"<f" in xml else []
    unread = [(letters, digits, text.decode()) for letters, digits, text in errors]
    unread += [(letters, digits, _UNCALCULATED) for letters, digits in formulas]
    for letters, digits, text in unread:
        row, column = _position(letters, digits)
        rows.extend([] for _ in range(row + 1 - len(rows)))
        rows[row].extend([""] * (column + 1 - len(rows[row])))
        rows[row][column] = text
    cells = [cell for row in rows for cell in row]
    stored = np.array([type(cell) in (int, float) for cell in cells], dtype=bool)
    return Grid.of(
        Cells(strings([as_text(cell) for cell in cells]), stored),
        np.array([len(row) for row in rows], dtype=np.int64),
        how={"format": "excel", "sheet": sheet.name},
        merges=tuple(
            (left, top, bottom)
            for (top, left), (bottom, _) in sheet.merged_cell_ranges or ()
            if bottom > top
        ),
    )
