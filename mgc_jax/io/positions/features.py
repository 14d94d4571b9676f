"""The table of a map's features: their attributes are cells, and each point is a few more."""

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from mgc_jax.io.positions import crs, degrees
from mgc_jax.io.tables.table import Row, Table
from mgc_jax.io.text.cells import quote
from mgc_jax.io.text.names import CRS_COLUMN, GEOMETRY_COLUMNS, HEIGHT_COLUMN
from mgc_jax.io.text.numbers import plain_floats, read_number
from mgc_jax.model.limits import LimitError

Place = list[Any]
"""x, y and perhaps z. For a feature with no point, twice None or a remark that says why."""

NOWHERE: Place = [None, None]
NOT_A_POINT = ", not a Point"
_MOST_REPEATS = 1_000  # of one name in one feature


def not_a_point(kind: str) -> Place:
    """The place of another kind of geometry, which gets its row skipped."""
    return [f"a {kind}{NOT_A_POINT}"] * 2


def table(
    header: list[str],
    attributes: Callable[[], Iterable[list[Any]]],
    places: Sequence[Place],
    system: str | None,
    axes: str | None,
    unit: str = "feature",
) -> Table:
    """The features as rows. `axes` overrules the `system` that the file states."""
    system = None if axes else system
    note = crs.planar_unit(system) if system else None
    planar = note is not None if system else axes in ("xy", None)
    has_heights = any(len(place) > 2 and place[2] for place in places)
    geometry = GEOMETRY_COLUMNS["xy" if planar else "lonlat"] + [HEIGHT_COLUMN] * has_heights
    # An earlier plan has these as attributes too, but an edit on the map moves only the point.
    stale = {*geometry, *GEOMETRY_COLUMNS["xy"], *GEOMETRY_COLUMNS["lonlat"], CRS_COLUMN}
    kept = [i for i, name in enumerate(header) if name not in stale]

    def rows() -> Iterator[Row]:
        for number, (cells, place) in enumerate(zip(attributes(), places, strict=True), 1):
            if len(kept) < len(header):
                cells = [cells[i] for i in kept]
            yield number, cells + [*place, None][: len(geometry)]

    names = [header[i] for i in kept] + geometry
    return Table(names, rows, unit, notes=[note] if note else [], crs=system, has_geometry=True)


def beyond_degrees(places: Sequence[Place]) -> bool:
    """Whether these points cannot be longitudes and latitudes."""
    cells = [cell for place in places for cell in place[:2]]
    values = plain_floats(cells)
    if values is None:
        values = np.array([read_number(cell) for cell in cells])
    return degrees.beyond_degrees(values.reshape(-1, 2))


def distinct(header: list[str], key: Callable[[str], str] = str) -> list[str]:
    """Names for attributes, whose `key`s must differ, though columns may repeat or be blank."""
    given = set(map(key, header))
    names: dict[str, str] = {}
    for number, title in enumerate(header, 1):
        name = title or f"column_{number}"
        while key(name) in names or (name != title and key(name) in given):
            name += f"_{number}"
        names[key(name)] = name
    return list(names.values())


def unused(name: str, taken: Container[str]) -> str:
    """The name, with as many underscores after it as set it apart from those `taken`."""
    for repeats in range(_MOST_REPEATS):
        if (spelled := name + "_" * repeats) not in taken:
            return spelled
    raise LimitError(
        f"the attributes named {quote(name)} pass the limit of {_MOST_REPEATS:,}; remove them"
    )
