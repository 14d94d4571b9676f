"""GPX: the waypoints of a survey, or else the points of its routes or its tracks."""

import re
from xml.etree.ElementTree import Element, SubElement

from mgc_jax.io.files.layers import choose
from mgc_jax.io.formats import markup
from mgc_jax.io.positions import features
from mgc_jax.io.tables.table import Options, Table
from mgc_jax.model import limits

_LAYERS = {"waypoints": "wpt", "route_points": "rtept", "track_points": "trkpt"}
_NUMBER = re.compile(rf"\s*{markup.NUMBER}\s*", re.ASCII)


def read(root: Element, options: Options) -> Table:
    """GDAL reads the standard's own attributes. It would take an extension's 007 for 7."""
    found = {name: points for name, tag in _LAYERS.items() if (points := list(root.iter(tag)))}
    name = choose("layer", _LAYERS, [next(iter(found), "waypoints")], options.layer)
    points = found.get(name, [])
    limits.enforce("MGC_MAX_LINKS", len(points), "points", "Split the file.")
    copy = Element("gpx", version="1.1")
    for point in points:
        spot = {axis: point.get(axis, "") for axis in ("lat", "lon")}
        own = SubElement(copy, "wpt", spot if _is_placed(point) else dict.fromkeys(spot, "0"))
        own.extend(part for part in point if part.tag not in ("extensions", "wpt", "rte", "trk"))
    layer = markup.read_layer(copy, len(points), "waypoints")
    for at, point in enumerate(points):
        if not _is_placed(point):  # GDAL would drop the point, or put it on the equator
            layer.places[at] = [point.get("lon"), point.get("lat")]
    table = markup.table(layer, list(map(_extensions, points)), options.axes, "point")
    table.notes += [name.replace("_", " ")] * (len(found) > 1 or name != "waypoints")
    return table


def _is_placed(point: Element) -> bool:
    return all(_NUMBER.fullmatch(point.get(axis, "")) for axis in ("lat", "lon"))


def _extensions(point: Element) -> dict[str, str]:
    cells: dict[str, str] = {}
    for part in point.iterfind("extensions//*"):
        if not len(part):
            cells[features.unused(part.tag, cells)] = part.text or ""
    return cells
