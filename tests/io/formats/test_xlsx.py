import io
import re
from contextlib import suppress

import openpyxl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from mgc_jax.io.formats.archive import unpack

SITES = [["id", "lat", "lon"], ["a", 48.5, 2.25]]


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


@settings(max_examples=25)
@given(
    rows=st.lists(
        st.tuples(
            st.integers(0, 10**14) | st.text("07aé", min_size=1),
            st.integers(1, 89_999).map(lambda n: n / 1000),
            st.sampled_from([float, str, lambda value: f" {value} ".replace(".", ",")]),
        ),
        min_size=1,
    ),
    above=st.integers(0, 3),
    left=st.integers(0, 2),
)
def test_numbers_and_text_anywhere_on_a_sheet(read, rows, above, left):
    body = [SITES[0]] + [[name, typed(lat), typed(-2 * lat)] for name, lat, typed in rows]
    sites = read(workbook(s=[["Title"]] * above + [[None] * left + r for r in body]), "a.xlsx")
    assert sites.positions.tolist() == [[-2 * lat, lat] for _, lat, _ in rows]
    assert sites.ids.tolist() == [name for name, _, _ in rows]
    assert sites.lines[0] == above + 2


def test_the_sheet_with_sites_is_chosen(read):
    sites = read(workbook(notes=[["made by", "date"]], masts=SITES), "a.xlsx")
    assert sites.ids.tolist() == ["a"]
    assert "sheet 'masts'" in sites.table.notes


def test_two_sheets_with_sites_need_a_choice(read):
    data = workbook(north=SITES, south=[SITES[0], ["b", -1, 2]])
    with pytest.raises(ValueError, match="--sheet with one of 'north', 'south'"):
        read(data, "a.xlsx")
    assert read(data, "a.xlsx", sheet="South").ids.tolist() == ["b"]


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
    sites = read(workbook(s=[SITES[0], ["=1+1", 48.5, 2.25], ["b", "=B2", "=C2"]]), "a.xlsx")
    assert sites.ids.tolist() == ["=1+1"]
    assert sites.skipped == {3: "the latitude '=B2' is not a coordinate"}


@given(at=st.floats(0, 1, exclude_max=True), cut=st.booleans())
def test_damage_is_an_error_or_harmless(read, at, cut):
    data = bytearray(workbook(s=SITES))
    at = int(at * len(data))
    data[at:] = b"" if cut else bytes([data[at] ^ 0xFF]) + data[at + 1 :]
    with suppress(ValueError):
        assert read(bytes(data), "a.xlsx").positions.tolist() == [[2.25, 48.5]]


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
    assert read(workbook(s=[SITES[0], ["RX_x0041_1", 1, 2]]), "a.xlsx").ids[0] == "RX_x0041_1"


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
        for name, part in unpack(workbook(s=SITES)).items()
    }
    assert b"purl.oclc.org/ooxml/spreadsheetml/main" in files["xl/workbook.xml"]
    assert read(pack(files), "a.xlsx").positions.tolist() == [[2.25, 48.5]]
