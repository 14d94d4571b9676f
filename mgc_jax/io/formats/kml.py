"""KML and KMZ: reads the placemarks of all folders, and writes a plan for Google Earth."""

import colorsys
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement
from xml.sax.saxutils import escape, quoteattr

import numpy as np

from mgc_jax.io.files.layers import choose
from mgc_jax.io.formats import gdal, markup
from mgc_jax.io.positions import crs, features
from mgc_jax.io.tables.table import Options, Table
from mgc_jax.io.text.cells import quote, text_of
from mgc_jax.io.text.names import CRS_COLUMN, GEOMETRY_COLUMNS
from mgc_jax.io.text.numbers import read_number
from mgc_jax.model import limits

MAP_COLUMNS = [*GEOMETRY_COLUMNS["xy"], CRS_COLUMN]
"""KML has only degrees. A plan made on a map keeps its own coordinates in these attributes."""

_COPIED = {"name", "description", "TimeStamp", "TimeSpan"}
_STYLING = ("altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon")
_OTHER_SHAPES = ("Polygon", "LineString", "LinearRing", "Track", "Model")
_COORDINATES = re.compile(rf"\s*{markup.NUMBER}(?:\s*,\s*{markup.NUMBER}){{1,2}}[\s,]*", re.ASCII)
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_UNMOVED = 1e-7  # degrees, about a centimetre: programs round a point when they save it
_GOLDEN = 0.618  # of a turn between the hues of successive bands, so that any few differ clearly


def read(roots: list[Element], options: Options) -> Table:
    """The placemarks of these documents, or of the folder that `options` names.

    GDAL gets them as one layer, since it would parse the file anew for each folder. It drops
    `Data` wherever a file has a schema, so the user's own attributes are taken from the tree.
    """
    marks = [found for root in roots for found in _placemarks(root)]
    if options.layer is not None:
        folders = dict.fromkeys(name for path, _ in marks for name in path)
        wanted = choose("folder", folders, (), options.layer)
        marks = [(path, mark) for path, mark in marks if wanted in path]
    limits.enforce("MGC_MAX_LINKS", len(marks), "placemarks", "Split the file.")
    copy = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(copy, "Document")
    faults = [_copy(mark, document) for _, mark in marks]
    layer = markup.read_layer(copy, len(marks))
    layer.places = [fault or place for fault, place in zip(faults, layer.places, strict=True)]
    layer.columns = {name.lower(): c for name, c in layer.columns.items() if name not in _STYLING}
    if len({path for path, _ in marks}) > 1:
        layer.columns["folder"] = [path[-1] if path else None for path, _ in marks]
    attributes = [_attributes(mark) for _, mark in marks]
    _back_on_map(layer, attributes)
    table = markup.table(layer, attributes, options.axes, "placemark")
    targets = (link.text or "" for root in roots for link in root.iterfind(".//NetworkLink//href"))
    if outside := [href for href in targets if len(roots) == 1 or "://" in href]:
        table.warnings.append(
            f"the link to {quote(outside[0])} is not followed; save the places themselves"
        )
    return table


def _placemarks(root: Element) -> Iterator[tuple[tuple[str, ...], Element]]:
    """Each placemark in order, with the names of the folders around it."""
    waiting: list[tuple[tuple[str, ...], Element]] = [((), root)]
    while waiting:
        path, element = waiting.pop()
        if element.tag == "Placemark":
            yield path, element
            continue
        if name := (element.findtext("name") or "").strip():
            path = (*path[-20:], name)
        inner = (part for part in element[::-1] if part.tag in ("Document", "Folder", "Placemark"))
        waiting += [(path, part) for part in inner]


def _copy(mark: Element, document: Element) -> features.Place | None:
    """Add a placemark's text and its point. If it has no one point, give what stands instead."""
    own = SubElement(document, "Placemark")
    for part in mark:
        if part.tag in ("name", "description"):  # any HTML in them is text
            SubElement(own, part.tag).text = "".join(part.itertext())
        elif part.tag in _COPIED:
            own.append(part)
    # The mast of a sector is often drawn as a point and a wedge in one placemark.
    points = [point.findtext("coordinates", "") for point in mark.iter("Point")]
    if len(points) > 1:
        return features.not_a_point("MultiPoint")
    if not points:
        shapes = (part.tag for part in mark.iter() if part.tag in _OTHER_SHAPES)
        return next(map(features.not_a_point, shapes), features.NOWHERE)
    if not _COORDINATES.fullmatch(points[0]):  # GDAL would make up what is missing
        return [points[0].strip() and f"not lon,lat: {points[0].strip()}"] * 2
    SubElement(SubElement(own, "Point"), "coordinates").text = "".join(points[0].split())
    return None


def _attributes(mark: Element) -> dict[str, str]:
    cells: dict[str, str] = {}
    for part in mark.iterfind("ExtendedData//*"):
        if part.tag in ("Data", "SimpleData"):
            text = part.findtext("value") if part.tag == "Data" else part.text
            cells[features.unused(part.get("name", ""), cells)] = text or ""
    for tag in ("address", "Snippet"):  # standard, but left unread by GDAL
        if text := mark.findtext(tag):
            cells[features.unused(tag.lower(), cells)] = text
    return cells


def _back_on_map(layer: gdal.Layer, attributes: list[dict[str, str]]) -> None:
    """Give a plan the planar coordinates that it was made with, but for placemarks since moved."""
    system = next((cells[CRS_COLUMN] for cells in attributes if cells.get(CRS_COLUMN)), None)
    if system is None or not crs.is_map(system):
        return
    lonlat = np.array([[read_number(cell) for cell in place[:2]] for place in layer.places])
    stored = np.array([[read_number(c.get(name)) for name in MAP_COLUMNS[:2]] for c in attributes])
    unmoved = (np.abs(crs.to_wgs84(system, stored) - lonlat) < _UNMOVED).all(axis=1)
    xy = np.where(unmoved[:, None], stored, crs.from_wgs84(system, lonlat))
    for at in np.flatnonzero(np.isfinite(lonlat).all(axis=1)).tolist():
        layer.places[at] = xy[at].tolist()
    layer.system = system


def write(
    path: Path,
    header: list[str],
    rows: Iterable[list[Any]],
    points: Iterable[list[float] | None],
    labels: Iterable[Any],
    bands: int,
    added: int,
) -> None:
    """Write a placemark for each row, in the colour of the first band that it holds.

    The last `added` cells of a row start with its bands. Every cell is a `Data` value, so no
    column's name can make it a link or an icon.
    """
    names = [quoteattr(name) for name in features.distinct(list(map(_storable, header)))]
    with path.open("w", encoding="utf-8") as file:
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n')
        file.write('<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>plan</name>\n')
        file.writelines(map(_style, range(bands + 1)))
        for cells, point, label in zip(rows, points, labels, strict=True):
            held = cells[-added:][:bands]
            file.write("<Placemark>" + f"<name>{_text(label)}</name>" * bool(text_of(label)))
            file.write(f"<styleUrl>#band{held.index(1) + 1 if 1 in held else 0}</styleUrl>")
            file.write("<ExtendedData>")
            for name, cell in zip(names, cells, strict=True):
                file.write(f"<Data name={name}><value>{_text(cell)}</value></Data>")
            file.write("</ExtendedData>")
            if point is not None:
                file.write(f"<Point><coordinates>{point[0]!r},{point[1]!r}</coordinates></Point>")
            file.write("</Placemark>\n")
        file.write("</Document></kml>\n")


def _style(band: int) -> str:
    """Band 0 is none, in grey. KML writes a colour as opacity, blue, green and red."""
    rgb = colorsys.hsv_to_rgb(band * _GOLDEN % 1, 0.85, 1) if band else (0.3, 0.3, 0.3)
    colour = bytes(round(255 * share) for share in (1, *rgb[::-1])).hex()
    return f'<Style id="band{band}"><IconStyle><color>{colour}</color></IconStyle></Style>\n'


def _storable(cell: Any) -> str:
    """Text in which what XML cannot hold is spelled out, as in \\x07."""
    return _NOT_XML.sub(lambda found: ascii(found[0])[1:-1], text_of(cell))


def _text(cell: Any) -> str:
    return escape(_storable(cell), {"\r": "&#13;"})
