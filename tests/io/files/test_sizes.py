"""Each reader refuses a file that is too large before it does the work."""

import gzip
import io
import json
from unittest import mock

import numpy as np
import pytest
from scipy import sparse

from mgc_jax.io.files import sizes
from mgc_jax.io.formats import markup, workbook
from mgc_jax.io.text import jsontext
from tests.io.workbooks import ods, xls, xlsx

POINT = '{"type": "Feature", "geometry": {"type": "Point", "coordinates": [1, 2]}}'


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.gpx.gz", "<gpx>" + '<trkpt lat="1" lon="2"/>' * 9 + "</gpx>"),
        ("a.kmz", "<kml>" + "<Placemark/>" * 9 + "</kml>"),
        ("a.geojson.gz", f'{{"features": [{", ".join([POINT] * 9)}]}}'),
        ("a.jsonl.gz", '{"x": 1, "y": 2}\n' * 10),
        ("a.json.gz", json.dumps({f"site {n}": {"x": 1, "y": 2} for n in range(10)})),
    ],
    ids=["gpx", "kmz", "geojson", "records", "keyed"],
)
def test_points_are_counted_before_a_tree_is_built(read, pack, monkeypatch, name, text):
    monkeypatch.setenv("MGC_MAX_LINKS", "8")
    for reader in (markup, jsontext):
        monkeypatch.setattr(reader, "parse", mock.Mock(side_effect=AssertionError))
    data = pack({"doc.kml": text}) if name == "a.kmz" else gzip.compress(text.encode())
    with pytest.raises(ValueError, match=r"9 or more .*MGC_MAX_LINKS"):
        read(data, name)


def test_diagonals_are_counted_before_they_become_edges(read, monkeypatch):
    file = io.BytesIO()
    sparse.save_npz(file, sparse.dia_array((np.ones((6, 50)), range(1, 7)), shape=(50, 50)))
    monkeypatch.setenv("MGC_MAX_CONFLICTS", "100")
    for conversion in ("tocoo", "tocsr"):
        monkeypatch.setattr(sparse.dia_array, conversion, mock.Mock(side_effect=AssertionError))
    with pytest.raises(ValueError, match=r"139 or more conflicts.*MGC_MAX_CONFLICTS"):
        read(file.getvalue(), "a.npz")


@pytest.mark.parametrize("write", [xlsx, ods])
def test_the_rows_of_a_sheet_are_counted_before_it_is_parsed(read, monkeypatch, write):
    monkeypatch.setenv("MGC_MAX_LINKS", "8")
    monkeypatch.setattr(workbook, "SHEET_ROWS", 300)
    monkeypatch.setattr(workbook, "Sheet", mock.Mock(side_effect=AssertionError))
    with pytest.raises(ValueError, match="301 or more rows"):
        read(write(s=[[1]] * 400), "a.bin")


def wide_records():
    return "".join(f'{{"x": 1, "y": 2, "key {n}": 0}}\n' for n in range(100))


ROWS = [["id", "x", "y"]] + [["a long name " * 20, 1, 2]] * 100


@pytest.mark.parametrize(
    ("limit", "cap", "name", "content"),
    [
        ("MGC_MAX_CONFLICTS", 1, "a.col", "p edge 3 1\n" + "e 1 2\n" * 4 + "broken"),
        ("MGC_MAX_CONFLICTS", 1, "a.graph", "3 1\n2 3 2 3\nbroken"),
        ("MGC_MAX_CONFLICTS", 1, "a.csv", ",a,b,c\na,,1,1\nb,1,,1\nc,broken,1,\n"),
        ("MGC_MAX_CONFLICTS", 1, "a.mtx", "%%MatrixMarket\n2 2 9\n" + "broken\n" * 9),
        ("MGC_MAX_FILE_BYTES", 9_000, "a.jsonl", wide_records()),
        ("MGC_MAX_FILE_BYTES", 9_000, "a.gpx", "<gpx>" + "<a/>" * 2_000),
        ("MGC_MAX_FILE_BYTES", 9_000, "a.json", '{"a": [' + "1," * 2_000),
        ("MGC_MAX_FILE_BYTES", 9_000, "a.csv", "id,x,y" + "\n" * 2_000),
        ("MGC_MAX_FILE_BYTES", 20_000, "a.xls", xls(s=ROWS)),
        *(("MGC_MAX_LINKS", 50, "a.bin", write(s=ROWS)) for write in (xlsx, xls, ods)),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_what_a_file_expands_to_is_limited(read, monkeypatch, limit, cap, name, content):
    monkeypatch.setenv(limit, str(cap))
    with pytest.raises(ValueError, match=f"pass the limit.*{limit}"):
        read(content, name, has_distance=False)


def test_the_fixed_limits(read, pack, monkeypatch):
    for name in ("MOST_COLUMNS", "MOST_ZIPPED_FILES"):
        monkeypatch.setattr(sizes, name, 3)
    monkeypatch.setattr(sizes, "MOST_LINE_BYTES", 20)
    for content, cause in [
        ("id,x,y,z\na,1,2,3\n", "4 columns pass the limit of 3"),
        ("id,x,y\n" + "a" * 30 + ",1,2\n", "a line passes the limit of 20 bytes"),
        (pack(dict.fromkeys("abcd", "")), "limit of 3 files"),
    ]:
        with pytest.raises(ValueError, match=cause):
            read(content)
