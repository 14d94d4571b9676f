"""XML for KML and GPX: parsed without entities or other files, then copied in part for GDAL."""

import codecs
import re
from collections.abc import Callable, Iterator
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers import expat

from mgc_jax.io.files import sizes
from mgc_jax.io.files.loading import library_errors
from mgc_jax.io.formats import gdal
from mgc_jax.io.positions import features
from mgc_jax.io.positions.crs import WGS84
from mgc_jax.io.tables.table import Table
from mgc_jax.io.text.names import fold

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
START = re.compile(
    r"\s*<(?:\?xml|!doctype|!--|html|(?:\w+:)?(?:kml|gpx)|\w[^<>]*>\s*<.*</)",
    re.IGNORECASE | re.DOTALL,
)
LINKS = {
    "placemarks": re.compile(r"<(?:\w+:)?Placemark\b"),
    "points": re.compile(r"<(?:\w+:)?(?:wpt|rtept|trkpt)\b"),
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
# GDAL tells formats apart by their first few thousand bytes. None of those are the file's own.
_LEAD = " " * 2**15


def declared_encoding(data: bytes) -> str | None:
    """The code page that the first line states. A claim of Unicode is too often untrue."""
    found = _DECLARED.match(data[:200])
    try:
        name = codecs.lookup(found[1].decode()).name if found else "utf"
    except LookupError:
        return None
    return None if name.startswith("utf") else "gb18030" if name == "gb2312" else name


def parse(text: str) -> Element:
    """The root element, without the attributes of other namespaces."""
    builder = ElementTree.TreeBuilder()

    def start(tag: str, attributes: dict[str, str]) -> None:
        builder.start(tag, {k: v for k, v in attributes.items() if ":" not in k and k != "xmlns"})

    body = text.lstrip()
    blank_lines = text.count("\n", 0, len(text) - len(body))
    scan(body.rstrip("\0\x1a \t\r\n"), start, builder.end, builder.data, blank_lines)
    return builder.close()


def scan(
    xml: str | bytes,
    start: Callable[[str, dict[str, str]], object],
    end: Callable[[str], object],
    text: Callable[[str], object],
    lines_above: int = 0,
) -> None:
    """Report each tag and each text. Tags lose their prefixes, which many files never declare."""

    def refuse(*_: object) -> None:
        raise ValueError("the XML declares entities, which are never expanded; export it again")

    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, attributes: start(tag.rpartition(":")[2], attributes)
    parser.EndElementHandler = lambda tag: end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = text
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse
    try:
        parser.Parse(xml, True)
    except expat.ExpatError as error:
        raise ValueError(
            f"the XML breaks at line {error.lineno + lines_above} "
            f"({expat.ErrorString(error.code)}); mend it or export it again"
        ) from None


def read_layer(root: Element, count: int, layer: str | int = 0) -> gdal.Layer:
    """What GDAL reads in a tree of `count` features, less the attributes that none has."""
    kind, suffix = f"{root.tag.upper()} file", f".{root.tag}"
    root.text = _LEAD
    with library_errors(kind):
        data = ElementTree.tostring(root, "utf-8").replace(b"\r", b"&#13;")
    with gdal.copied(suffix, {suffix: data}) as path:
        found = gdal.read(path, kind, layer, count=count) if count else gdal.Layer({}, [], WGS84)
    if len(found.places) != count:
        raise ValueError(
            f"only {len(found.places):,} of {count:,} places are read; export it again"
        )
    found.columns = {
        name: cells for name, cells in found.columns.items() if any(c is not None for c in cells)
    }
    return found


def table(layer: gdal.Layer, own: list[dict[str, str]], axes: str | None, unit: str) -> Table:
    """Each feature's `own` attributes, then the standard ones that repeat none of those."""
    names = list(dict.fromkeys(name for cells in own for name in cells))
    sizes.check_table(len(own), len(names))
    standard: dict[str, list[Any]] = {}
    for name, cells in layer.columns.items():
        pairs = list(zip(own, cells, strict=True))
        if not any(all(a.get(other, "") == (b or "") for a, b in pairs) for other in names):
            standard[f"{unit}_{name}" if name in map(fold, names) else name] = cells

    def attributes() -> Iterator[list[Any]]:
        for at, cells in enumerate(own):
            yield [*map(cells.get, names), *(column[at] for column in standard.values())]

    found = features.table([*names, *standard], attributes, layer.places, layer.system, axes, unit)
    found.label = "name"
    return found
