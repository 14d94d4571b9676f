"""Plan files: every row of the input, then the columns `band_1` to `band_C`, and any `channel`."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mgc_jax.io.atomic import replacing
from mgc_jax.io.channels import COLUMN, Channel, plan_column
from mgc_jax.io.columns import crs
from mgc_jax.io.columns.names import band_number, fold, id_column
from mgc_jax.io.formats import delimited, geojson, geopackage, kml, xlsx
from mgc_jax.io.sites import Sites
from mgc_jax.io.table import Table, is_blank, padded, quote, text_of
from mgc_jax.model import limits

_MAPS = {".geojson": "GeoJSON", ".kml": "KML", ".gpkg": "a GeoPackage"}
SUFFIXES = (".csv", ".xlsx", *_MAPS)
_BLANK, _BAD = 2, 3
_MARKS = {"0": 0, "0.0": 0, "0,0": 0, "false": 0, "1": 1, "1.0": 1, "1,0": 1, "true": 1, "": _BLANK}


def read_bands(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Which bands each row holds, `[rows, bands]`, and which rows have any band cell filled."""
    columns = _band_columns(table)
    if table.has_geometry and not columns and next(table.rows(), None) is None:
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


def read_channel_rows(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """As `read_bands`, but a row with a blank channel is unplanned, and bands may be missing."""
    if (column := plan_column(table)) is None:
        return read_bands(table)
    named = np.array([not is_blank([cell]) for cell in table.columns([column])[1][0]], bool)
    held, planned = read_bands(table) if _band_columns(table) else (named[:, None], named)
    return held & named[:, None], planned & named


def _band_columns(table: Table) -> dict[int, int]:
    return {i: band for i, name in enumerate(table.header) if (band := band_number(name))}


def _marks(cells: list[Any]) -> np.ndarray:
    marks = (_MARKS.get(text_of(cell).strip().lower(), _BAD) for cell in cells)
    return np.fromiter(marks, np.int8, len(cells))


def check_plan(path: Path, sites: Sites, bands: int) -> None:
    """Refuse a format that cannot hold this plan."""
    suffix = path.suffix.lower()
    if suffix == ".xlsx":
        xlsx.check_fits(sites.table, bands)
    if suffix in _MAPS and sites.positions is None:
        raise ValueError(f"a graph has no positions to put in {_MAPS[suffix]}; write .csv or .xlsx")
    if suffix == ".kml" and not sites.geographic and not crs.is_map(sites.crs):
        raise ValueError(
            "KML needs places on the Earth, and the system of these planar coordinates is unknown; "
            "write .gpkg, .geojson, .csv or .xlsx"
        )
    if suffix == ".gpkg" and _width(sites.table) + bands > geopackage.MOST_COLUMNS:
        raise ValueError(
            f"a GeoPackage holds {geopackage.MOST_COLUMNS:,} columns at most; write .csv"
        )


def write_plan(
    path: Path,
    sites: Sites,
    assignment: np.ndarray,
    in_use: Collection[int] = (),
    channels: Sequence[Channel] = (),
) -> None:
    """Write the plan in the format of the path's extension.

    An earlier plan's band columns are replaced. Columns of those names that hold anything else,
    or are `in_use` as input, are kept as `input_band_1` and so on. Given the name of each band in
    `channels`, every link holds one, and a last column names it.
    """
    table, suffix = sites.table, path.suffix.lower()
    renamed = _old_bands(table, in_use)
    names = [f"band_{band + 1}" for band in range(assignment.shape[1])]
    bands = _by_row(sites, assignment.view(np.uint8), [None] * len(names))
    if channels:
        renamed |= _old_channels(table, renamed, in_use)
        bands = ([*held, channels[held.index(1)] if 1 in held else None] for held in bands)
        names.append(COLUMN)
    planar = None if sites.geographic else sites.crs or crs.PLANAR
    with replacing(path) as draft:
        if suffix == ".geojson" and table.document is not None:
            by_name = {table.header[i]: name for i, name in renamed.items()}
            added = (dict(zip(names, held, strict=True)) for held in bands)
            geojson.rewrite(draft, table.document, by_name, added, planar)
            return
        header, body = _kept(table, renamed)
        if planar and (suffix == ".kml" or (sites.distorted and suffix not in _MAPS)):
            header, body = _with_system(sites, header, body, always=suffix == ".kml")
        header += names
        rows = (cells + held for cells, held in zip(body, bands, strict=True))
        from_text = table.separator is not None
        if suffix == ".csv":
            delimited.write(draft, header, rows)
        elif suffix == ".xlsx":
            xlsx.write(draft, header, rows, from_text)
        elif suffix == ".kml":
            assert sites.positions is not None
            lonlat = crs.to_wgs84(planar, sites.positions) if planar else sites.positions
            points, labels = _by_row(sites, lonlat, None), _labels(sites)
            kml.write(draft, header, rows, points, labels, assignment.shape[1], len(names))
        elif suffix == ".gpkg":
            points, system = _by_row(sites, sites.positions, None), planar or sites.crs or crs.WGS84
            geopackage.write(draft, header, rows, points, system, from_text)
        else:
            geojson.write(draft, header, rows, _by_row(sites, sites.positions, None), planar)


def _kept(table: Table, renamed: dict[int, str | None]) -> tuple[list[str], Iterator[list[Any]]]:
    """The names and cells of the input's columns that stay."""
    width = _width(table)
    titles = [renamed.get(i, name) for i, name in enumerate(table.header)]
    titles += [""] * (width - len(titles))
    kept = [i for i, name in enumerate(titles) if name is not None]
    body = (padded(cells, width) for _, cells in table.rows())
    if len(kept) < width:
        body = ([cells[i] for i in kept] for cells in body)
    return [name for name in titles if name is not None], body


def _with_system(
    sites: Sites, header: list[str], body: Iterator[list[Any]], always: bool
) -> tuple[list[str], Iterator[list[Any]]]:
    """Add the columns that a plan needs to be measured as its sites were.

    WKT states its own system, and gains them only if `always`.
    """
    missing = [name for name in kml.MAP_COLUMNS if name not in header]
    if len(missing) > 1 and not always:
        return header, body
    points = _by_row(sites, sites.positions, [None, None])
    values = (dict(zip(kml.MAP_COLUMNS, [*point, sites.crs], strict=True)) for point in points)
    rows = (
        cells + [more[name] for name in missing] for cells, more in zip(body, values, strict=True)
    )
    return header + missing, rows


def _labels(sites: Sites) -> list[Any]:
    """What a map shows beside each row."""
    column = id_column(sites.table.header, "name") if sites.id_column is None else sites.id_column
    return [None] * len(sites.lines) if column is None else sites.table.columns([column])[1][0]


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


def _old_channels(
    table: Table, bands: dict[int, str | None], in_use: Collection[int]
) -> dict[int, str | None]:
    """As `_old_bands`, for the columns that are named like the plan's channel."""
    earlier = plan_column(table) if None in bands.values() else None
    prefix = "input_"
    while fold(prefix + COLUMN) in map(fold, table.header):
        prefix += "input_"
    return {
        at: None if at == earlier and at not in in_use else prefix + title.strip()
        for at, title in enumerate(table.header)
        if fold(title) == COLUMN
    }


def _width(table: Table) -> int:
    """Wide enough for cells that stand beyond the last column name."""
    width = len(table.header)
    for _, cells in table.rows():
        if len(cells) > width and not is_blank(cells[width:]):
            width = len(cells)
    return width


def _by_row(sites: Sites, values: Any, skipped: Any) -> Iterator[Any]:
    """One list of `values` for each row that is a link, and `skipped` for every other row."""
    link = np.full(len(sites.lines), -1)
    link[sites.rows] = np.arange(len(sites))
    return (skipped if at < 0 else values[at].tolist() for at in link.tolist())
