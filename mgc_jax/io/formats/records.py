"""JSON records: each object of a list is a row, and nested keys make names like `location.lat`."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from mgc_jax.io.files import sizes
from mgc_jax.io.files.layers import choose
from mgc_jax.io.formats import geojson
from mgc_jax.io.positions import crs, features
from mgc_jax.io.positions.layout import has_layout
from mgc_jax.io.tables.table import Options, Row, Table
from mgc_jax.model import limits

_TOP = "."  # the name of a list that is the whole file
_MOST_KEYS = 100  # an object with more holds records, and no lists of them
_DEEPEST = 4  # lists are looked for this far down; web services wrap theirs once or twice


def read(values: list[Any], options: Options) -> Table:
    """The list of records that has positions, wherever it stands in the file."""
    whole = values[0] if len(values) == 1 else values
    if isinstance(whole, dict) and whole.get("type") == "Topology":
        raise ValueError("this is TopoJSON, whose coordinates are coded; export it as GeoJSON")
    found = _lists(whole, _TOP, {}, _DEEPEST)
    tables = {name: _table(records, parent, options) for name, records, parent in found}
    if not tables and isinstance(whole, dict):
        tables = {_TOP: _table([whole], {}, options)}
        tables = {name: table for name, table in tables.items() if has_layout(table, options)}
    if not tables:
        raise ValueError(
            "this JSON is not GeoJSON, and has no list of records; "
            "give a FeatureCollection of points, a list of objects, or a CSV"
        )
    placed = [name for name, table in tables.items() if has_layout(table, options)]
    # What stands inside the records of one list is no rival to it.
    inner = tuple(name.removesuffix("*") for name in placed if name.endswith("*"))
    outer = [n for n in placed if not any(n.startswith(p) and n != f"{p}*" for p in inner)]
    name = choose("list", tables, outer, options.layer)
    if name != _TOP:
        tables[name].notes.append(f"records under {name!r}")
    return tables[name]


def _lists(
    value: Any, path: str, parent: dict[str, Any], depth: int
) -> Iterator[tuple[str, list[dict[str, Any]], dict[str, Any]]]:
    """Each list of records, with its path and the object that holds it."""
    if isinstance(value, list):
        if any(isinstance(item, dict) for item in value):
            yield path, [item if isinstance(item, dict) else {} for item in value], parent
    elif isinstance(value, dict) and depth:
        prefix = "" if path == _TOP else f"{path}."
        if _is_keyed(value):
            title = "key" if any("id" in item for item in value.values()) else "id"
            yield f"{prefix}*", [{title: key, **item} for key, item in value.items()], parent
        for key, item in islice(value.items(), _MOST_KEYS):
            yield from _lists(item, prefix + key, value, depth - 1)


def _is_keyed(value: dict[str, Any]) -> bool:
    """Whether an object holds records under their ids: objects that have a key in common."""
    if len(value) < 2 or not all(isinstance(item, dict) for item in value.values()):
        return False
    first, *others = value.values()
    return any(2 * sum(key in other for other in others) > len(others) for key in first)


def _table(records: list[dict[str, Any]], parent: dict[str, Any], options: Options) -> Table:
    limits.enforce("MGC_MAX_LINKS", len(records), "records", "Split the file.")
    if document := geojson.collection([{"crs": parent.get("crs"), "features": records}]):
        return geojson.read(document, options.axes)
    flat = list(map(_flattened, records))
    header = list(dict.fromkeys(key for record in flat for key in record))
    sizes.check_table(len(flat), len(header))
    if {"geometry.x", "geometry.y"} <= set(header) and (system := _esri_system(parent)):
        places = [[record.get(f"geometry.{axis}") for axis in "xyz"] for record in flat]
        own = [key for key in header if not key.startswith("geometry.")]
        titles = [key.removeprefix("attributes.") for key in own]
        return features.table(
            titles, lambda: (list(map(r.get, own)) for r in flat), places, system, options.axes
        )

    def rows() -> Iterator[Row]:
        return enumerate((list(map(record.get, header)) for record in flat), 1)

    return Table(header, rows, unit="record")


def _flattened(record: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    waiting = list(record.items())[::-1]
    while waiting:
        key, value = waiting.pop()
        if isinstance(value, dict):
            place = value.get("coordinates")
            if value.get("type") == "Point" and isinstance(place, list):  # GeoJSON's, so in order
                value = dict(zip(("lon", "lat", "height"), place, strict=False))
            waiting += [(f"{key}.{inner}", item) for inner, item in value.items()][::-1]
        else:
            flat[features.unused(key, flat)] = value
    return flat


def _esri_system(parent: dict[str, Any]) -> str | None:
    """The system that the answer of an ArcGIS server states."""
    stated = parent.get("spatialReference")
    if not isinstance(stated, dict):
        return None
    code = stated.get("latestWkid") or stated.get("wkid")
    return crs.from_code(code) if code else str(stated.get("wkt") or "") or None
