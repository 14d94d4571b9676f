"""Plan files: every row of the input, then the columns `band_1` to `band_C`."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mgc_jax.io.atomic import replacing
from mgc_jax.io.columns.names import band_number
from mgc_jax.io.formats import delimited, geojson, xlsx
from mgc_jax.io.sites import Sites
from mgc_jax.io.table import Table, is_blank, padded, quote, text_of
from mgc_jax.model import limits

SUFFIXES = (".csv", ".xlsx", ".geojson")
_BLANK, _BAD = 2, 3
_MARKS = {"0": 0, "0.0": 0, "0,0": 0, "false": 0, "1": 1, "1.0": 1, "1,0": 1, "true": 1, "": _BLANK}


def read_bands(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Which bands each row holds, `[rows, bands]`, and which rows have any band cell filled."""
    columns = _band_columns(table)
    if table.document is not None and not table.document["features"]:
        return np.zeros((0, 1), bool), np.zeros(0, bool)  # with no feature to name the bands
    if not columns or sorted(columns.values()) != list(range(1, len(columns) + 1)):
        raise ValueError(
            "a plan has the columns band_1, band_2 and so on, each once; "
            "give a file that `mgc allocate --out` wrote"
        )
    ordered = sorted(columns, key=columns.__getitem__)
    limits.enforce("MGC_MAX_BANDS", len(ordered), "bands")
    lines, cells = table.columns(ordered)
    marks = np.column_stack([_marks(column) for column in cells])
    for row, band in np.argwhere(marks == _BAD)[:1]:
        raise ValueError(
            f"{table.unit} {lines[row]} has {quote(cells[band][row])} in column "
            f"{table.header[ordered[band]]!r}; put 0 or 1 there"
        )
    return marks == 1, (marks != _BLANK).any(axis=1)


def _band_columns(table: Table) -> dict[int, int]:
    return {i: band for i, name in enumerate(table.header) if (band := band_number(name))}


def _marks(cells: list[Any]) -> np.ndarray:
    marks = (_MARKS.get(text_of(cell).strip().lower(), _BAD) for cell in cells)
    return np.fromiter(marks, np.int8, len(cells))


def check_plan(path: Path, sites: Sites, bands: int) -> None:
    """Refuse a format that cannot hold this plan."""
    if path.suffix.lower() == ".xlsx":
        xlsx.check_fits(sites.table, bands)
    if path.suffix.lower() == ".geojson" and sites.positions is None:
        raise ValueError("a graph has no positions to put in GeoJSON; write .csv or .xlsx")


def write_plan(
    path: Path, sites: Sites, assignment: np.ndarray, in_use: Collection[int] = ()
) -> None:
    """Write the plan in the format of the path's extension.

    An earlier plan's band columns are replaced. Columns of those names that hold anything else,
    or are `in_use` as input, are kept as `input_band_1` and so on.
    """
    table, suffix = sites.table, path.suffix.lower()
    renamed = _old_bands(table, in_use)
    names = [f"band_{band + 1}" for band in range(assignment.shape[1])]
    bands = _by_row(sites, assignment.view(np.uint8), [None] * len(names))
    with replacing(path) as draft:
        if suffix == ".geojson" and table.document is not None:
            by_name = {table.header[i]: name for i, name in renamed.items()}
            added = (dict(zip(names, held, strict=True)) for held in bands)
            geojson.rewrite(draft, table.document, by_name, added, sites.geographic)
            return
        width = _width(table)
        titles = [renamed.get(i, name) for i, name in enumerate(table.header)]
        titles += [""] * (width - len(titles))
        kept = [i for i, name in enumerate(titles) if name is not None]
        header = [name for name in titles if name is not None] + names
        body = (padded(cells, width) for _, cells in table.rows())
        if len(kept) < width:
            body = ([cells[i] for i in kept] for cells in body)
        rows = (cells + held for cells, held in zip(body, bands, strict=True))
        if suffix == ".xlsx":
            xlsx.write(draft, header, rows, from_text=table.separator is not None)
        elif suffix == ".geojson":
            assert sites.positions is not None
            points = _by_row(sites, sites.positions, None)
            geojson.write(draft, header, rows, points, sites.geographic)
        else:
            delimited.write(draft, header, rows)


def _old_bands(table: Table, in_use: Collection[int]) -> dict[int, str | None]:
    """The new name of each input column that is named like a band; None drops it."""
    columns = list(_band_columns(table))
    if not columns:
        return {}
    cells = table.columns(columns)[1]
    if set(columns).isdisjoint(in_use) and all((_marks(c) != _BAD).all() for c in cells):
        return dict.fromkeys(columns)
    prefix = "input_"
    while any(prefix + table.header[i].strip() in table.header for i in columns):
        prefix += "input_"
    return {i: prefix + table.header[i].strip() for i in columns}


def _width(table: Table) -> int:
    """Wide enough for cells that stand beyond the last column name."""
    width = len(table.header)
    for _, cells in table.rows():
        if len(cells) > width and not is_blank(cells[width:]):
            width = len(cells)
    return width


def _by_row(sites: Sites, values: np.ndarray, skipped: Any) -> Iterator[Any]:
    """One list of `values` for each row that is a link, and `skipped` for every other row."""
    link = np.full(len(sites.lines), -1)
    link[sites.rows] = np.arange(len(sites))
    return (skipped if at < 0 else values[at].tolist() for at in link.tolist())
