"""Decides which columns hold the positions, and on which axes. It asks rather than guesses."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from mgc_jax.io.columns import crs, names
from mgc_jax.io.columns.angles import (
    hemisphere,
    is_numeric,
    read_angle,
    read_angles,
    split_pair,
    wkt_reference,
)
from mgc_jax.io.columns.degrees import beyond_degrees
from mgc_jax.io.columns.header import SAMPLE_ROWS
from mgc_jax.io.columns.numbers import read_number
from mgc_jax.io.table import Options, Row, Table, is_blank, padded, quote, text_of

ASK_AXES = "give --axes latlon, --axes lonlat or --axes xy"
_SAME_DEGREES = 1e-3  # two spellings of one angle agree this well, even if one is rounded


@dataclass(frozen=True)
class Layout:
    """Where the two coordinates are. Several columns for one are its degrees, minutes and so on."""

    first: list[int]
    second: list[int]  # empty where the first column holds both
    axes: str  # "latlon", "lonlat" or "xy"
    note: str = ""
    crs: str | None = None  # the system, where the file states one


def find_layout(table: Table, options: Options) -> Layout:
    """The layout that the options state, or else the one that the file leaves no doubt about."""
    sample = _Sample(table, table.rows())
    try:
        return _find(table, sample, options)
    except ValueError:
        # The first rows may all lack a position, as where a list is sorted by it.
        meanings = ("lat", "lon", "x", "y", "place")
        named = [
            i for i, n in enumerate(table.header) if any(names.mentions(n, m) for m in meanings)
        ]
        if len(sample.rows) < SAMPLE_ROWS or not (
            blank := [i for i in named if not sample.cells(i)]
        ):
            raise
    later = (
        row for row in table.rows() if not is_blank([c for i in blank for c in row[1][i : i + 1]])
    )
    filled = _Sample(table, later)
    return _find(table, filled if filled.rows else sample, options)


def _find(table: Table, sample: "_Sample", options: Options) -> Layout:
    if options.position is not None:
        stated = _stated(sample, table.find_all(options.position), options.axes)
        own = _geometry(table, sample, options.axes)
        return own if own and replace(own, note="", crs=None) == stated else stated
    if own := _geometry(table, sample, options.axes):
        return own
    if found := sample.two_columns("lon", "lat"):
        return Layout(*found, "xy" if options.axes == "xy" else "lonlat")
    pairs = sample.pair_columns()
    known = {i: layout for i in pairs if (layout := _pair_layout(sample, i, pairs))}
    angular = [layout for layout in known.values() if layout.axes != "xy"]
    if not angular and (found := sample.two_columns("x", "y")):
        return Layout(*found, options.axes or "xy")
    if known:
        layout = _single_pair(sample, angular or list(known.values()))
        return replace(layout, axes=options.axes, crs=None) if options.axes else layout
    if found := sample.lettered_columns() or sample.two_columns("length", "breadth"):
        return Layout(*found, "xy" if options.axes == "xy" else "lonlat")
    if not (options.axes and len(pairs) == 1) and (found := sample.glued_columns()):
        return Layout(*found, "xy" if options.axes == "xy" else "lonlat")
    if len(pairs) == 1:
        return _stated(sample, pairs, options.axes)
    others = [i for i, title in enumerate(table.header) if not names.band_number(title)]
    if options.axes and len(others) == 2:
        return Layout(others[:1], others[1:], options.axes)
    if table.headless:
        raise ValueError(
            "the columns have no names; give their numbers and axes, as in --position 2,3 "
            "--axes latlon (or lonlat, or xy), or for an edge list --format edges"
        )
    raise ValueError(
        f"no latitude and longitude, or x and y, among the columns {table.listing()}; "
        "name them, as in --position A,B --axes latlon (or lonlat, or xy), "
        "or for an edge list give --format edges"
    )


def _geometry(table: Table, sample: "_Sample", given: str | None) -> Layout | None:
    """The points of a map, or the columns that they became in its plan."""
    for axes, titles in names.GEOMETRY_COLUMNS.items():
        if set(titles) <= set(table.header):
            x, y = ([table.header.index(title)] for title in titles)
            if given == "xy":
                return Layout(x, y, given)
            if axes == "xy" and names.CRS_COLUMN in table.header:
                for name in map(text_of, sample.cells(table.header.index(names.CRS_COLUMN))):
                    return Layout(x, y, axes, crs.planar_unit(name) or "", name)
            return Layout(x, y, axes, crs=table.crs)
    return None


class _Sample:
    """The filled cells of each column in a table's first rows."""

    def __init__(self, table: Table, rows: Iterator[Row]) -> None:
        self.header = table.header
        width = len(table.header)
        self.rows = [padded(cells, width) for _, cells in islice(rows, SAMPLE_ROWS)]

    def cells(self, column: int) -> list[Any]:
        return [row[column] for row in self.rows if text_of(row[column]).strip()]

    def mostly(self, column: int, test: Any) -> bool:
        cells = self.cells(column)[:20]
        return 2 * sum(bool(test(cell)) for cell in cells) >= len(cells) > 0

    def two_columns(self, a: str, b: str) -> tuple[list[int], list[int]] | None:
        """The columns named for the axes `a` and `b`, if there are both."""
        first, second = self._named(a, b), self._named(b, a)
        if not first or not second:
            return None
        doubtful = a == "length" and not names.mentions(self.header[first[0]], "geographic")
        if doubtful and not self.mostly(first[0], lambda cell: len(text_of(cell)) > 5):
            return None  # too few digits for a longitude: it is a plain length
        return self._one_axis(first, a), self._one_axis(second, b)

    def _named(self, axis: str, other: str) -> list[int]:
        return [
            i
            for i in names.naming(self.header, axis, other)
            if names.is_only(self.header[i], axis)
            or not self.rows
            or self.mostly(i, lambda cell: is_numeric(cell) or np.isfinite(read_number(cell)))
            or self._is_hemisphere(i, axis)
        ]

    def _one_axis(self, columns: list[int], axis: str) -> list[int]:
        letters = [i for i in columns if self._is_hemisphere(i, axis)]
        columns = [i for i in columns if i not in letters] or columns
        degrees, minutes, seconds = (
            [i for i in columns if names.mentions(self.header[i], part)][:1]
            for part in ("degrees", "minutes", "seconds")
        )
        plain = [i for i in columns if names.is_only(self.header[i], axis)]
        if axis in ("lat", "lon") and degrees and minutes and degrees != minutes:
            chosen = degrees + minutes + seconds
        else:
            rivals = plain or columns
            rivals = [i for i in rivals if self.cells(i)] or rivals[:1]
            values = [read_angles([row[i] for row in self.rows], axis) for i in rivals]
            if any((np.abs(other - values[0]) > _SAME_DEGREES).any() for other in values):
                raise self.several(rivals)
            # Decimal degrees usually keep more digits than minutes and seconds do.
            chosen = [next((i for i in rivals if self.mostly(i, _is_number)), rivals[0])]
        beside = [i for i in [chosen[-1] + 1] if self._is_hemisphere(i, axis)]
        unsigned = not any(
            read_angle(cell)[0] < 0 or read_angle(cell)[1] for cell in self.cells(chosen[0])
        )
        return chosen + ((letters or beside)[:1] if unsigned else [])

    def _is_hemisphere(self, column: int, axis: str) -> bool:
        """Whether a column holds the N or S, or the E or W, of the angles on this axis."""
        if axis not in ("lat", "lon") or column >= len(self.header):
            return False
        spoken = "".join(names.words(self.header[column]))
        named = spoken in ("", "ns", "ew", "we") or spoken.startswith(("hemi", "dir"))
        letters = ("N", "S") if axis == "lat" else ("E", "W")
        fits = self.mostly(column, lambda cell: hemisphere(cell) in letters)
        return fits and (named or names.mentions(self.header[column], axis))

    def lettered_columns(self) -> tuple[list[int], list[int]] | None:
        """Longitude and latitude, known by the hemisphere letters in their cells."""
        lon, lat = (
            [i for i in range(len(self.header)) if self.mostly(i, lambda c, a=a: _is_angle(c, a))]
            for a in ("lon", "lat")
        )
        return (lon, lat) if len(lon) == len(lat) == 1 else None

    def glued_columns(self) -> tuple[list[int], list[int]] | None:
        """Longitude and latitude under names such as `Mastlng`, if their values fit."""

        def fits(column: int, most: int) -> bool:
            angles = np.abs([read_angle(cell)[0] for cell in self.cells(column)])
            # Whole numbers only are no degrees of sites.
            return not self.rows or (2 * sum(angles <= most) > len(angles) and any(angles % 1 > 0))

        found = [
            (lon, lat) for lon, lat in names.glued(self.header) if fits(lon, 180) and fits(lat, 90)
        ]
        if len(found) > 1:
            raise self.several(sorted(column for pair in found for column in pair))
        return ([found[0][0]], [found[0][1]]) if found else None

    def pair_columns(self) -> list[int]:
        """The columns that hold both coordinates in each cell."""
        found = []
        for i, name in enumerate(self.header):
            named = names.pair_order(name) is not None
            if names.mentions(name, "time") and not named and not self.mostly(i, _has_letters):
                continue
            test = split_pair if named or names.mentions(name, "place") else _is_point
            if self.mostly(i, test) or (named and not self.rows):
                found.append(i)
        return found

    def pairs(self, column: int) -> np.ndarray:
        """A pair column as `[rows, 2]` angles in the order typed."""
        split = (split_pair(row[column]) or ("", "") for row in self.rows)
        return np.array([[read_angle(part)[0] for part in pair] for pair in split]).reshape(-1, 2)

    def lettered_order(self, column: int) -> str | None:
        """The axes that the hemisphere letters in a pair column give."""
        split = filter(None, map(split_pair, self.cells(column)))
        orders = (read_angle(a)[1] + read_angle(b)[1] for a, b in split)
        return next((order for order in orders if order in ("latlon", "lonlat")), None)

    def several(self, columns: list[int]) -> ValueError:
        shown = ", ".join(quote(self.header[i]) for i in columns)
        return ValueError(f"each of {shown} may hold the positions; choose with --position")


def _is_number(cell: Any) -> bool:
    return bool(np.isfinite(read_number(cell)))


def _is_angle(cell: Any, axis: str) -> bool:
    """Whether a cell is surely an angle on this axis: a bare 12W may as well be a power."""
    return read_angle(cell)[1] == axis and sum(map(str.isdigit, text_of(cell))) > 3


def _has_letters(cell: Any) -> bool:
    """Whether a cell has the hemispheres of a pair, or the POINT of WKT."""
    return any(map(str.isalpha, text_of(cell)))


def _is_point(cell: Any) -> bool:
    """Whether a cell is a position by its looks alone."""
    pair = split_pair(cell)
    if pair is None:
        return False
    return wkt_reference(cell) is not None or all(sum(map(str.isdigit, p)) > 3 for p in pair)


def _pair_layout(sample: _Sample, column: int, others: list[int]) -> Layout | None:
    """A pair column's layout, if its cells, its name or another column prove the order."""
    name = sample.header[column]
    values = sample.pairs(column)
    size = np.abs(values[np.isfinite(values).all(axis=1) & values.any(axis=1)])
    references = [r for r in map(wkt_reference, sample.cells(column)) if r is not None]
    if references:
        if stated := [code for code in references if code not in ("", "0")]:
            system = crs.from_code(Counter(stated).most_common(1)[0][0])
            unit = crs.planar_unit(system)
            return Layout([column], [], "lonlat" if unit is None else "xy", unit or "", system)
        return Layout([column], [], "xy" if beyond_degrees(values) else "lonlat")
    if order := sample.lettered_order(column) or names.pair_order(name):
        return Layout([column], [], order)
    for other in others:
        if order := sample.lettered_order(other):
            for axes, step in ((order, 1), (order[3:] + order[:3], -1)):
                if _agree(values, sample.pairs(other)[:, ::step]):
                    return Layout(
                        [column], [], axes, f"order confirmed by {sample.header[other]!r}"
                    )
    if names.mentions(name, "place") and len(size):
        for axes, (lat, lon) in (("latlon", size.T), ("lonlat", size.T[::-1])):
            if (lat <= 90).all() and ((lon > 90) & (lon <= 180)).all():
                return Layout([column], [], axes, "no latitude passes 90")
    return None


def _agree(a: np.ndarray, b: np.ndarray) -> bool:
    apart = np.abs(a - b).max(axis=1)
    apart = apart[np.isfinite(apart)]
    return bool(len(apart) and np.mean(apart < _SAME_DEGREES) > 0.9)


def _single_pair(sample: _Sample, layouts: list[Layout]) -> Layout:
    """One of several pair columns, provided that they all hold the same positions."""
    values = [sample.pairs(x.first[0])[:, :: -1 if x.axes == "latlon" else 1] for x in layouts]
    if not all(_agree(values[0], other) for other in values[1:]):
        raise sample.several([layout.first[0] for layout in layouts])
    return min(layouts, key=lambda layout: sample.lettered_order(layout.first[0]) is not None)


def _stated(sample: _Sample, columns: list[int], axes: str | None) -> Layout:
    titles = [sample.header[i] for i in columns]
    if len(columns) > 2 or len(set(columns)) < len(columns):
        raise ValueError("--position takes one column, or two different ones with a comma between")
    if axes is None and len(columns) == 1:
        if layout := _pair_layout(sample, columns[0], sample.pair_columns()):
            return layout
    elif axes is None:
        for a, b in (("lat", "lon"), ("lon", "lat"), ("x", "y"), ("y", "x")):
            if names.naming(titles, a, b) == [0] and names.naming(titles, b, a) == [1]:
                axes, columns = ("xy", columns[::-1]) if a == "y" else (a + b, columns)
                break
    if axes is None:
        shown = " and ".join(map(quote, titles))
        raise ValueError(f"nothing says which coordinate comes first in {shown}; {ASK_AXES}")
    return Layout(columns[:1], columns[1:], axes)
