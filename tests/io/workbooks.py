"""Writes the same sheets in each format of workbook."""

import datetime
import io
import zipfile
from xml.sax.saxutils import escape

import openpyxl
import xlwt


def xlsx(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(book)


def xls(**sheets):
    book, day = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd")
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for r, row in enumerate(rows):
            for c, cell in enumerate(row):
                sheet.write(r, c, cell, *[day] * isinstance(cell, datetime.datetime))
    return saved(book)


def saved(book):
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def ods(**sheets):
    return ods_of(
        "".join(
            f'<table:table table:name="{title}">{"".join(map(ods_row, rows))}</table:table>'
            for title, rows in sheets.items()
        )
    )


def ods_of(tables):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", f"<office:spreadsheet>{tables}</office:spreadsheet>")
    return data.getvalue()


def ods_row(cells):
    return f"<table:table-row>{''.join(map(_ods_cell, cells))}</table:table-row>"


def _ods_cell(cell):
    if cell is None:
        return "<table:table-cell/>"
    kind, value = {
        str: ("string", ""),
        bool: ("boolean", f'office:boolean-value="{cell}"'.lower()),
        datetime.datetime: ("date", f'office:date-value="{str(cell).replace(" ", "T")}"'),
    }.get(type(cell), ("float", f'office:value="{cell}"'))
    text = f"<text:p>{escape(str(cell))}</text:p>"
    return f'<table:table-cell office:value-type="{kind}" {value}>{text}</table:table-cell>'


WRITERS = [xlsx, xls, ods]
