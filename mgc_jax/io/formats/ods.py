"""OpenDocument spreadsheets, as LibreOffice saves them.

The format stores a run of equal cells or rows once, with a count, and often fills a sheet with a
million empty rows that way. Runs are kept as they are until their size has been checked.
python-calamine expands them first, and aborts the process if they do not fit in memory.
"""

import datetime
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from mgc_jax.io.files import sizes
from mgc_jax.io.formats import markup, workbook
from mgc_jax.io.tables.header import SAMPLE_ROWS
from mgc_jax.io.tables.table import Row, Table

_MIMETYPE = b"application/vnd.oasis.opendocument."
_CELLS = ("table-cell", "covered-table-cell")
_NOT_CELL_TEXT = ("annotation", "frame", "custom-shape", "shapes", "dde-links")
_LONGEST_SPACE = 32_767  # as many characters as a cell of Excel holds

_Run = tuple[int, Any]  # how often a cell repeats, and the cell
_RowRun = tuple[int, int, list[_Run]]  # a row's number, how often it repeats, and its cells


def is_workbook(files: dict[str, bytes]) -> bool:
    """Whether these are the parts of an OpenDocument file, and no files that someone zipped."""
    return files.get("mimetype", b"").startswith(_MIMETYPE) and "content.xml" in files


def read(files: dict[str, bytes], sheet: str | None) -> Table:
    """The named sheet, or else the only one that looks like a list of sites."""
    if not files["mimetype"].startswith(_MIMETYPE + b"spreadsheet"):
        raise ValueError("this OpenDocument file is no spreadsheet; save the table as ods or CSV")
    if b"encryption-data" in files.get("META-INF/manifest.xml", b""):
        raise ValueError("the workbook is locked with a password; save it without one")
    sizes.check_values(files["content.xml"].count(b"<"), "tags")
    workbook.check_rows(files["content.xml"])
    content = _Content()
    markup.scan(files["content.xml"], content.start, content.end, content.text)
    return workbook.read(content.sheets, sheet)


class _Content:
    """Collects the sheets from the events of an XML parser."""

    def __init__(self) -> None:
        self.sheets: list[workbook.Sheet] = []
        self._hidden_styles: set[str] = set()
        self._style = ""
        self._rows: list[_RowRun] = []
        self._next_row, self._row_repeats = 1, 1
        self._cells: list[_Run] = []
        self._cell: dict[str, str] = {}
        self._text = io.StringIO()
        self._paragraphs = 0
        self._in_paragraph = False
        self._ignoring = 0  # how deep the parser is inside a comment or a drawing
        self._spaces = 0

    def start(self, tag: str, prefixed: dict[str, str]) -> None:
        if self._ignoring or tag in _NOT_CELL_TEXT:
            self._ignoring += 1
            return
        # LibreOffice repeats `value-type` under its own prefix, to mark errors. The last one wins.
        attributes = {key.rpartition(":")[2]: value for key, value in prefixed.items()}
        if tag in _CELLS:
            self._cell, self._text, self._paragraphs = attributes, io.StringIO(), 0
        elif tag == "p":
            self._text.write("\n" * (self._paragraphs > 0))
            self._paragraphs += 1
            self._in_paragraph = True
        elif tag == "s":
            spaces = min(_count(attributes, "c"), _LONGEST_SPACE)
            self._spaces += spaces
            sizes.check_bytes(self._spaces)
            self.text(" " * spaces)
        elif tag in ("tab", "line-break"):
            self.text("\t" if tag == "tab" else "\n")
        elif tag == "table-row":
            self._cells, self._row_repeats = [], _count(attributes, "number-rows-repeated")
        elif tag == "table":
            self._rows, self._next_row = [], 1
            visible = attributes.get("style-name") not in self._hidden_styles
            rows = partial(_expanded, self._rows)
            self.sheets.append(workbook.Sheet(attributes.get("name", ""), visible, rows))
        elif tag == "style":
            self._style = attributes.get("name", "")
        elif tag == "table-properties" and attributes.get("display") == "false":
            self._hidden_styles.add(self._style)

    def text(self, text: str) -> None:
        if self._in_paragraph and not self._ignoring:
            self._text.write(text)

    def end(self, tag: str) -> None:
        if self._ignoring:
            self._ignoring -= 1
        elif tag == "p":
            self._in_paragraph = False
        elif tag in _CELLS:
            value = _value(self._cell, self._text.getvalue())
            self._cells.append((_count(self._cell, "number-columns-repeated"), value))
        elif tag == "table-row":
            while self._cells and self._cells[-1][1] is None:
                self._cells.pop()
            if self._cells:
                self._rows.append((self._next_row, self._row_repeats, self._cells))
            self._next_row += self._row_repeats


def _count(attributes: dict[str, str], name: str) -> int:
    text = attributes.get(name, "1")
    if not re.fullmatch(r"[0-9]{1,18}", text):
        raise ValueError(f"the workbook is damaged, as its {name} is {text[:20]!r}; save it again")
    return int(text)


def _value(cell: dict[str, str], shown: str) -> Any:
    """A cell as the same cell of an xlsx workbook reads. `shown` is its text on the screen."""
    kind = cell.get("value-type")
    with suppress(KeyError, ValueError):
        if kind in ("float", "percentage", "currency"):
            number = workbook.plain_number(float(cell["value"]))
            has_zeros = re.fullmatch("0[0-9]+", shown) and int(shown) == number
            return shown if has_zeros else number
        if kind == "boolean":
            return cell["boolean-value"].lower() == "true"
        if kind == "date":
            return datetime.datetime.fromisoformat(cell["date-value"]).replace(tzinfo=None)
    return shown or cell.get("string-value") or cell.get("formula", "").removeprefix("of:") or None


def _expanded(rows: list[_RowRun]) -> Iterator[Row]:
    widths = [sum(count for count, _ in runs) for _, _, runs in rows]
    links = sum(repeats for _, repeats, _ in rows) - SAMPLE_ROWS  # less any titles and the header
    sizes.check_table(links, max(widths, default=0))
    cells = sum(repeats * width for (_, repeats, _), width in zip(rows, widths, strict=True))
    sizes.check_values(cells, "cells")
    for first, repeats, runs in rows:
        row = [cell for count, cell in runs for _ in range(count)]
        for number in range(first, first + repeats * bool(row)):
            yield number, row.copy()
