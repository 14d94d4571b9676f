import io
import re

import pytest
import xlsxwriter

from mgc_jax.io.files.archive import unpack
from tests.io.workbooks import xlsx

SITES = [["id", "lat", "lon"], ["a", 48.5, 2.25]]


def test_a_cell_reads_as_the_spreadsheet_shows_it(read):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data) as book:
        sheet, padded = book.add_worksheet(), book.add_format({"num_format": "000"})
        sheet.write_row(0, 0, [*SITES[0], "note"])
        sheet.write_number(1, 0, 7, padded)
        sheet.write_formula(1, 1, "=97/2", None, 48.5)
        sheet.write_number(1, 2, 2.25)
        sheet.write_blank(1, 3, None, padded)
    assert list(read(data.getvalue(), "a.xlsx").table.rows()) == [(2, ["007", 48.5, 2.25])]


def test_a_formula_that_was_never_calculated_is_kept_as_text(read):
    sites = read(xlsx(s=[SITES[0], ["=1+1", 48.5, 2.25], ["b", "=B2", "=C2"]]), "a.xlsx")
    assert sites.ids.tolist() == ["=1+1"]
    assert sites.skipped == {3: "the latitude '=B2' is not a coordinate"}


@pytest.mark.parametrize("text", ["RX_x0041_1", "a_x000D_b", "a_x005F_b", "ax005F_b", "a\rb\x07"])
@pytest.mark.parametrize("inline", [False, True])
def test_text_that_looks_like_an_escape_stays_as_typed(read, text, inline):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"constant_memory": inline}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, SITES[0])
        sheet.write_row(1, 0, [text, 48.5, 2.25])
    assert read(data.getvalue(), "a.xlsx").ids.tolist() == [text]


def test_a_program_that_escapes_nothing(read):
    assert read(xlsx(s=[SITES[0], ["RX_x0041_1", 1, 2]]), "a.xlsx").ids[0] == "RX_x0041_1"


def test_strict_open_xml(read, pack):
    usual = rb"http://schemas.openxmlformats.org/(\w+)/2006/(main|relationships)"
    files = {
        name: re.sub(
            usual,
            lambda m: (
                m[0] if m[1] == b"package" else b"http://purl.oclc.org/ooxml/%s/%s" % m.groups()
            ),
            part,
        )
        for name, part in unpack(xlsx(s=SITES)).items()
    }
    assert b"purl.oclc.org/ooxml/spreadsheetml/main" in files["xl/workbook.xml"]
    assert read(pack(files), "a.xlsx").positions.tolist() == [[2.25, 48.5]]
