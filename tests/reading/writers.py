"""Files made by other libraries, as bytes."""

import gzip
import io
import tempfile
import zipfile
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import CoveredTableCell, Table, TableCell, TableRow
from odf.text import P


def saved(write, **options):
    file = io.BytesIO()
    write(file, **options)
    return file.getvalue()


def stored(name):
    """One of the files beside these tests."""
    return gzip.decompress((Path(__file__).parent / "files" / f"{name}.gz").read_bytes())


def workbook(merge=(), hide=(), number_format=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hide else "visible"
        for row in rows:
            sheet.append(row)
        for cells in merge:
            sheet.merge_cells(cells)
        for cell in sheet["B"] if number_format else ():
            cell.number_format = number_format
    return saved(book.save)


def open_document(rows):
    """An .ods sheet. A dict gives a cell's attributes, and ... is a cell that a merge covers."""
    book, sheet = OpenDocumentSpreadsheet(), Table(name="Data")
    book.spreadsheet.addElement(sheet)
    for cells in rows:
        sheet.addElement(row := TableRow())
        for content in cells or [None]:
            if content is ... or content is None:
                row.addElement(CoveredTableCell() if content else TableCell())
            elif isinstance(content, int | float):
                row.addElement(TableCell(valuetype="float", value=content))
            else:
                about = {"text": content} if isinstance(content, str) else dict(content)
                text = about.pop("text", None)
                row.addElement(
                    cell := TableCell(**({"valuetype": "string"} if text else {}) | about)
                )
                if text:
                    cell.addElement(P(text=text))
    return saved(book.write)


def parquet(**columns):
    return saved(lambda file: pq.write_table(pa.table(columns), file))


def readstat(kind, frame, **options):
    """An SPSS ("sav", "por"), SAS ("xport") or Stata ("dta") file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "file")
        getattr(pyreadstat, f"write_{kind}")(frame, str(path), **options)
        return path.read_bytes()


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def rewritten(data, member, change):
    """A zip archive, such as a workbook, with one member changed."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    return zipped(members | {member: change(members[member])})
