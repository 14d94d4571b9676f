"""Excel's binary workbooks from before 2007, read by xlrd.

python-calamine would not tell the number format, and so would read the id 007 as 7.
"""

import datetime
import io
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from mgc_jax.io.files.loading import library_errors
from mgc_jax.io.formats import workbook
from mgc_jax.io.tables.table import Row, Table

MAGIC = b"\xd0\xcf\x11\xe0"  # of a compound file, which also holds locked xlsx and Word documents
_KIND = "xls workbook"


def read(data: bytes, sheet: str | None) -> Table:
    """The named sheet, or else the only one that looks like a list of sites."""
    import xlrd

    stream = _workbook_stream(data)
    with library_errors(_KIND):
        book = xlrd.open_workbook(
            file_contents=stream,
            logfile=io.StringIO(),
            formatting_info=True,
            ragged_rows=True,
            on_demand=True,
        )
    # xlrd has no public way to tell a hidden sheet without loading it.
    stated = zip(book.sheet_names(), book._sheet_visibility, strict=True)
    sheets = [
        workbook.Sheet(title, not hidden, partial(_rows, book, index))
        for index, (title, hidden) in enumerate(stated)
    ]
    return workbook.read(sheets, sheet)


def _workbook_stream(data: bytes) -> bytes:
    """The workbook inside the compound file. xlrd's own reader can loop on a damaged one."""
    import olefile

    with library_errors(_KIND), olefile.OleFileIO(io.BytesIO(data)) as file:
        # olefile reads as many sectors as are stated, even if their chain goes round in a circle.
        stated = [entry.size for entry in file.direntries if entry]
        if max(*stated, file.num_mini_fat_sectors * file.sectorsize) > len(data):
            raise EOFError("it is cut short")
        for name in filter(file.exists, ("Workbook", "Book")):
            return file.openstream(name).read()
    raise ValueError("this is a locked workbook or another Office file; save it as xlsx or CSV")


def _rows(book: Any, index: int) -> Iterator[Row]:
    with library_errors(_KIND):
        sheet = book.sheet_by_index(index)
        formats = [
            getattr(book.format_map.get(x.format_key), "format_str", "") for x in book.xf_list
        ]
    try:
        for at in range(sheet.nrows):
            yield at + 1, [_value(cell, formats, book.datemode) for cell in sheet.row(at)]
    finally:
        book.unload_sheet(index)


def _value(cell: Any, formats: list[str | None], datemode: int) -> Any:
    """A cell as the same cell of an xlsx workbook reads."""
    import xlrd

    if cell.ctype == xlrd.XL_CELL_TEXT:
        return cell.value
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#N/A")
    if cell.ctype == xlrd.XL_CELL_DATE:
        with suppress(OverflowError, ValueError):  # a number that no calendar holds
            moment: datetime.datetime = xlrd.xldate_as_datetime(cell.value, datemode)
            return moment.time() if 0 <= cell.value < 1 else moment
    elif cell.ctype != xlrd.XL_CELL_NUMBER:
        return None
    shown = formats[cell.xf_index] if 0 <= cell.xf_index < len(formats) else ""
    return workbook.with_zeros(workbook.plain_number(float(cell.value)), shown or "")
