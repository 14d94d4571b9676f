"""GeoJSON points: a feature is a row, its properties are cells, and its geometry two more."""

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from mgc_jax.io.columns.crs import PLANAR, planar_unit
from mgc_jax.io.table import Row, Table, quote, text_of
from mgc_jax.model import limits

GEOMETRY_COLUMNS = {"lonlat": ["geometry_lon", "geometry_lat"], "xy": ["geometry_x", "geometry_y"]}
_GAP = re.compile(r"[\s\x1e]*")


def read(text: str, axes: str | None) -> Table:
    """A feature collection, a list of features, or features one after another."""
    limits.enforce("MGC_MAX_LINKS", text.count('"Feature"'), "features", "Split the file.")
    document = _collection(_parse(text))
    features = document["features"]
    unit = "" if axes == "xy" else None if axes else planar_unit(_crs_name(document))
    geometry = GEOMETRY_COLUMNS["lonlat" if unit is None else "xy"]
    keys = dict.fromkeys(key for feature in features for key in _properties(feature))
    names = [key for key in keys if not any(key in pair for pair in GEOMETRY_COLUMNS.values())]
    own_ids = any("id" in feature for feature in features)
    extra = ["feature_id" if "id" in keys else "id"] if own_ids else []

    def rows() -> Iterator[Row]:
        for number, feature in enumerate(features, 1):
            cells = [feature.get("id")] if own_ids else []
            yield number, [*cells, *map(_properties(feature).get, names), *_point(feature)]

    table = Table([*extra, *names, *geometry], rows, unit="feature", document=document)
    if unit:
        table.notes.append(unit)
    return table


def _parse(text: str) -> list[Any]:
    decoder, values = json.JSONDecoder(parse_constant=str, strict=False), []
    at = 0
    try:
        while (gap := _GAP.match(text, at)) and gap.end() < len(text):
            value, at = decoder.raw_decode(text, gap.end())
            values.append(value)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"the JSON breaks at line {error.lineno}, column {error.colno} ({error.msg}); "
            "mend it or export it again"
        ) from None
    except RecursionError:
        raise ValueError("the JSON is nested too deeply to be GeoJSON; export it again") from None
    return values


def _collection(values: list[Any]) -> dict[str, Any]:
    if len(values) == 1 and isinstance(values[0], dict) and "features" in values[0]:
        document = values[0]
    else:
        listed = values[0] if len(values) == 1 and isinstance(values[0], list) else values
        document = {"type": "FeatureCollection", "features": listed}
    features = document["features"]
    if not isinstance(features, list) or not all(
        isinstance(feature, dict) and ("geometry" in feature or "properties" in feature)
        for feature in features
    ):
        raise ValueError("this JSON is not GeoJSON; give a FeatureCollection of points, or a CSV")
    return document


def _crs_name(document: dict[str, Any]) -> str:
    crs = document.get("crs") or "CRS84"
    if isinstance(crs, dict):
        stated = _properties(crs)
        crs = f"EPSG:{stated['code']}" if "code" in stated else stated.get("name", crs)
    return text_of(crs).strip()


def _properties(member: dict[str, Any]) -> dict[str, Any]:
    properties = member.get("properties")
    return properties if isinstance(properties, dict) else {}


def _point(feature: dict[str, Any]) -> list[Any]:
    """The two coordinates. Any other geometry gives a remark, which gets the row skipped."""
    geometry = feature.get("geometry")
    if not isinstance(geometry, dict):
        return [None, None]
    kind, place = text_of(geometry.get("type")).strip(), geometry.get("coordinates")
    if kind.lower() == "multipoint" and isinstance(place, list) and len(place) == 1:
        kind, place = "Point", place[0]
    if kind.lower() != "point":
        return [f"a {quote(kind)[1:-1]}, not a Point"] * 2
    return place[:2] if isinstance(place, list) and len(place) >= 2 else [None, None]


def write(
    path: Path,
    header: list[str],
    rows: Iterable[list[Any]],
    points: Iterable[list[float] | None],
    geographic: bool,
) -> None:
    """Write rows as point features, with no geometry where a row has no point."""
    keys = _distinct(header)
    features = (
        {
            "type": "Feature",
            "properties": dict(zip(keys, cells, strict=True)),
            "geometry": point and {"type": "Point", "coordinates": point},
        }
        for cells, point in zip(rows, points, strict=True)
    )
    _dump(path, {}, features, geographic)


def rewrite(
    path: Path,
    document: dict[str, Any],
    renamed: dict[str, str | None],
    added: Iterable[dict[str, Any]],
    geographic: bool,
) -> None:
    """Write a document that was read, with properties `renamed` (None drops one) and `added`."""

    def features() -> Iterator[dict[str, Any]]:
        for feature, more in zip(document["features"], added, strict=True):
            kept = {renamed.get(key, key): value for key, value in _properties(feature).items()}
            kept.pop(None, None)
            yield {**feature, "properties": kept | more}

    _dump(path, {k: v for k, v in document.items() if k != "features"}, features(), geographic)


def _dump(
    path: Path, members: dict[str, Any], features: Iterable[dict[str, Any]], geographic: bool
) -> None:
    members = {**members, "type": "FeatureCollection"}
    if not geographic and not members.get("crs"):
        members["crs"] = {"type": "name", "properties": {"name": PLANAR}}
    encode = json.JSONEncoder(ensure_ascii=False, default=text_of).encode
    with path.open("w", encoding="utf-8", errors="backslashreplace") as file:
        file.write(encode(members)[:-1] + ', "features": [')
        for at, feature in enumerate(features):
            file.write((",\n" if at else "\n") + encode(feature))
        file.write("\n]}\n")


def _distinct(header: list[str]) -> list[str]:
    """Property names must differ, though column names may repeat or be blank."""
    keys: dict[str, None] = {}
    for number, name in enumerate(header, 1):
        key = name or f"column_{number}"
        while key in keys or (key != name and key in header):
            key += f"_{number}"
        keys[key] = None
    return list(keys)
