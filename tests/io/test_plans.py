import csv
import datetime
import json
import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mgc_jax.io.plans.deployed import read_plan
from mgc_jax.io.plans.writing import SUFFIXES, check_plan, write_plan
from mgc_jax.io.reading import read_sites
from mgc_jax.io.tables.table import Options
from mgc_jax.io.text.cells import padded, text_of

cells = (
    st.text(st.characters(codec="utf-8"), max_size=8)
    | st.text("=+-@' \t\r\n1.,A", max_size=5)
    | st.sampled_from(["007", "60000000001", "1" * 25, "1.50", "1e5", "_x000D_", "<r>a</r>"])
)
UNSTORABLE = {".kml": "[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", ".gpkg": "\0"}


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


@pytest.fixture
def written(tmp_path):
    """Writes a plan in which every link holds the first of two bands."""

    def written(sites, suffix, **options):
        path = tmp_path / f"plan{suffix}"
        write_plan(path, sites, np.tile([True, False], (len(sites), 1)), **options)
        return path

    return written


@pytest.mark.parametrize("suffix", SUFFIXES)
@settings(max_examples=25)
@given(
    rows=st.lists(st.tuples(cells, st.floats(1, 89), st.booleans()), min_size=1, max_size=6),
    planar=st.booleans(),
    seed=st.integers(0, 99),
)
def test_round_trip(read, tmp_path, suffix, rows, planar, seed):
    if suffix == ".kml":
        planar = False  # such a plan is refused
    typed = [
        [name, repr(at) if placed or not i else "#N/A", repr(-at)]
        for i, (name, at, placed) in enumerate(rows)
    ]
    lines = [",".join('"' + cell.replace('"', '""') + '"' for cell in row) for row in typed]
    sites = read("\n".join(["id,x,y" if planar else "id,lat,lon", *lines]))
    held = np.random.default_rng(seed).random((len(sites), 3)) < 0.5
    write_plan(tmp_path / f"plan{suffix}", sites, held)
    back, bands = read_plan(tmp_path / f"plan{suffix}", Options())
    for row in typed:  # what a format cannot hold is spelled out
        row[0] = re.sub(UNSTORABLE.get(suffix, "$^x"), lambda m: ascii(m[0])[1:-1], row[0])
    assert [list(map(text_of, padded(row, 3))) for _, row in back.table.rows()] == typed
    assert (back.geographic, back.rows.tolist()) == (sites.geographic, sites.rows.tolist())
    np.testing.assert_array_equal(back.positions, sites.positions)
    np.testing.assert_array_equal(bands, held)


def test_a_csv_plan_is_utf8_with_commas(read, written):
    sites = read("id;lat;lon\nCafé;48,5;-2,25\n007;;\n".encode("cp1252"))
    assert written(sites, ".csv").read_bytes().decode().splitlines() == [
        "id,lat,lon,band_1,band_2",
        'Café,"48,5","-2,25",1,0',
        "007,,,,",
    ]


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", "-1 -2"])
def test_a_formula_stays_text(read, written, text):
    sites = read(f'id,lat,lon,"{text}"\n"{text}",-1,+2,\n')
    header, row = rows_of(written(sites, ".csv"))
    assert (header[3], row[:3]) == (f"'{text}", [f"'{text}", "-1", "+2"])
    cell = openpyxl.load_workbook(written(sites, ".xlsx")).active["A2"]
    assert (cell.value, cell.data_type) == (text, "s")


def test_typed_cells_keep_their_types(tmp_path, written):
    row = [60000000001, "007", 48.5, 2.25, True, datetime.datetime(2024, 2, 29), "12"]
    book = openpyxl.Workbook()
    book.active.append(["id", "code", "lat", "lon", "live", "built", "text"])
    book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    sites = read_sites(tmp_path / "a.xlsx", Options())
    assert list(openpyxl.load_workbook(written(sites, ".xlsx")).active.values)[1] == (*row, 1, 0)
    assert rows_of(written(sites, ".csv"))[1][:6:5] == ["60000000001", "2024-02-29"]


def test_geojson_gains_only_its_bands(read, written):
    point = {"type": "Point", "coordinates": [659000, 6474000, 41.5]}
    feature = {"type": "Feature", "id": 7, "properties": {"a": [1, None]}, "geometry": point}
    crs = {"type": "name", "properties": {"name": "EPSG:3301"}}
    document = {"type": "FeatureCollection", "name": "masts", "crs": crs, "features": [feature]}
    path = written(read(json.dumps(document), "a.geojson"), ".geojson")
    feature["properties"] |= {"band_1": 1, "band_2": 0}
    assert json.loads(path.read_text()) == document


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_plan_fed_back_has_its_bands_replaced(read, written, suffix):
    first = written(read("id,lat,lon,band_1,band_2,band_3\n=a,1,2,0,1,1\n"), suffix)
    sites, held = read_plan(written(read_sites(first, Options()), suffix), Options())
    assert sites.table.header[:5] == ["id", "lat", "lon", "band_1", "band_2"]
    assert held.tolist() == [[True, False]]


@pytest.mark.parametrize(("cell", "in_use"), [("2600", ()), ("1", (2,))])
def test_other_columns_named_like_bands_are_kept(read, written, cell, in_use):
    path = written(read(f"lat,lon,band_1\n1,2,{cell}\n"), ".csv", in_use=in_use)
    assert rows_of(path) == [
        ["lat", "lon", "input_band_1", "band_1", "band_2"],
        ["1", "2", cell, "1", "0"],
    ]


def test_repeated_blank_and_missing_column_names_lose_no_cell(read, written):
    sites = read("lat,lon,a,a,\n1,2,3,4,5\n1,2,3,4,5\n1,2,3,4,5,6\n")
    assert rows_of(written(sites, ".csv"))[3] == [*"123456", "", ""]
    last = json.loads(written(sites, ".geojson").read_text())["features"][2]
    assert list(last["properties"].values()) == [*"123456", None, None]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_row_with_a_stray_separator_is_still_skipped_in_its_plan(read, written, suffix):
    sites = read("name,floor,lat,lon\na,3,48,2\nb,3,48,2\nGare, Est,3,48,2\n")
    assert read_sites(written(sites, suffix), Options()).rows.tolist() == [0, 1]


def test_a_format_that_cannot_hold_the_plan_is_refused(read):
    with pytest.raises(ValueError, match="line 2 has a cell of over 32,767"):
        check_plan(Path("a.xlsx"), read(f"id,lat,lon\n{'a' * 40_000},1,2\n"), 1)
    with pytest.raises(ValueError, match="no positions"):
        check_plan(Path("a.geojson"), read("a b\n", "a.edges"), 1)
    with pytest.raises(ValueError, match="KML needs places on the Earth"):
        check_plan(Path("a.kml"), read("x,y\n1,2\n"), 1)
    with pytest.raises(ValueError, match="1,998 columns at most"):
        check_plan(Path("a.gpkg"), read("x,y\n1,2\n"), 1997)


@pytest.mark.parametrize("suffix", [".kml", ".gpkg"])
def test_no_column_name_means_anything_to_a_map(read, written, suffix):
    header = "name,Name,icon,description,fid,geom,timestamp,lat,lon"
    row = ["<b>a</b>", "]]>&amp;", "icon.png", " 007 ", "x", "1.50", "soon", "48.5", "2.25"]
    sites, _ = read_plan(written(read(f"{header}\n{','.join(row)}\n"), suffix), Options())
    assert list(map(text_of, next(sites.table.rows())[1][:11])) == [*row, "1", "0"]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_empty_plan_reads_back(read, written, suffix):
    sites = read("id,lat,lon\n")
    assert sites.table.warnings == ["the file has no rows, so the plan is empty"]
    assert len(read_plan(written(sites, suffix), Options())[0]) == 0


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_stored_plans_still_open(suffix):
    """The files in stored/ are never rewritten. A new format adds its own."""
    (path,) = (Path(__file__).parent / "stored").glob(f"plan-*{suffix}")
    sites, held = read_plan(path, Options())
    assert list(map(text_of, sites.ids)) == ["007", "60000000001", "=Café"]
    assert sites.positions.tolist() == [[-2.25, 48.5], [-2.251, 48.5], [-2.3, 48.6]]
    assert held.tolist() == [[True, False], [False, True], [False, False]]
    assert len(sites.skipped) == 1
