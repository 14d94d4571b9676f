"""Tells a file's format from its contents and its name, and hands it to that format's reader."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mgc_jax.io import source
from mgc_jax.io.columns.layout import find_layout
from mgc_jax.io.columns.names import end_columns
from mgc_jax.io.columns.positions import locate
from mgc_jax.io.formats import delimited, dimacs, edgelist, geojson, metis, xlsx
from mgc_jax.io.sites import Sites
from mgc_jax.io.table import Options, Table

_GRAPH_READERS = {"metis": metis.read, "dimacs": dimacs.read, "edges": edgelist.read}
_SUFFIXES = {
    **dict.fromkeys((".graph", ".metis"), "metis"),
    **dict.fromkeys((".dimacs", ".col", ".clq"), "dimacs"),
    **dict.fromkeys((".edges", ".edgelist", ".el"), "edges"),
}
_DIMACS = re.compile(r"^p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+\s*$", re.MULTILINE | re.IGNORECASE)
_JSON = re.compile(r'[\s\x1e]*(?:\[\s*)?(?:\{\s*["}]|\]\s*$)')
_WHOLE_NUMBERS = re.compile(r"[\d\s,;]+")


@contextmanager
def about(path: Path) -> Iterator[None]:
    """Put the file's name before the message of any `ValueError`."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def read_sites(path: Path, options: Options, *, has_reach: bool = True) -> Sites:
    """The links in any supported file.

    `has_reach` says that the caller has a distance or radii. Without one, a file of bare whole
    numbers can only be a graph.
    """
    with about(path):
        found = _read(path, options, has_reach or bool(options.position or options.axes))
        if isinstance(found, Sites):
            return found
        ends = end_columns(found.header)
        if options.format == "edges":
            return edgelist.from_table(found, ends or (0, min(1, len(found.header) - 1)))
        if ends and not options.format and not options.position:
            try:
                find_layout(found, options)
            except ValueError:
                if not has_reach or len(found.header) <= 3:
                    return edgelist.from_table(found, ends)
        return locate(found, options)


def read_table(path: Path, options: Options) -> Table:
    """The rows of a CSV, xlsx or GeoJSON file, whether or not they have positions."""
    with about(path):
        found = _read(path, options, True)
        return found.table if isinstance(found, Sites) else found


def _read(path: Path, options: Options, has_reach: bool) -> Table | Sites:
    data = source.load(path)
    if data.startswith(b"PK\x03\x04"):
        return xlsx.read(data, options.sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("this is an xls or a locked workbook; save it as plain xlsx or CSV")
    if options.sheet is not None:
        raise ValueError("only a workbook has sheets; leave out --sheet")
    encodings = source.encodings(data, options.encoding)
    start = source.open_text(data, encodings[0]).read(65_536)
    if not start.strip():
        raise ValueError("the file is empty; export it again")
    if start.lstrip().startswith(("<?xml", "<!DOCTYPE", "<!doctype", "<html", "<kml")):
        raise ValueError("this is XML or a web page; export the sites as CSV, xlsx or GeoJSON")
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if _JSON.match(start) or suffix in (".geojson", ".json"):
        table = geojson.read(data.decode(encodings[0]), options.axes)
        table.warnings += source.guess_warnings(encodings, encodings[0])
        return table
    kind = options.format or ("dimacs" if _DIMACS.search(start) else _SUFFIXES.get(suffix))
    if kind in _GRAPH_READERS:
        sites = _GRAPH_READERS[kind](source.open_text(data, encodings[0]))
        sites.table.warnings += source.guess_warnings(encodings, encodings[0])
        return sites
    body = [line for line in start.splitlines()[:200] if line.strip()[:1] not in "#%"]
    if not kind and not has_reach and all(map(_WHOLE_NUMBERS.fullmatch, body)):
        paired = all(len(re.findall(r"\d+", line)) == 2 for line in body)
        if (graph := _unnamed_graph(data, encodings[0], paired)) is not None:
            return graph
    return delimited.read(data, encodings)


def _unnamed_graph(data: bytes, encoding: str, paired: bool) -> Sites | None:
    """The graph in a file of bare whole numbers, which are `paired` if each line has two."""
    graphs, errors = [], []
    for kind in ("edges", "metis")[not paired :]:
        try:
            graphs.append(_GRAPH_READERS[kind](source.open_text(data, encoding)))
        except ValueError as error:
            errors.append(error)
    if len(graphs) > 1:
        raise ValueError("this reads two ways; give --format metis or --format edges")
    if paired and not graphs:
        raise errors[0]
    return graphs[0] if graphs else None
