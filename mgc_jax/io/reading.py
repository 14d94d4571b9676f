"""Tells a file's format from its contents and its name, and hands it to that format's reader."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from mgc_jax.io import encoding, source
from mgc_jax.io.columns.layout import find_layout
from mgc_jax.io.columns.names import end_columns
from mgc_jax.io.columns.positions import locate
from mgc_jax.io.formats import archive, delimited, dimacs, edgelist, geojson, matrices, metis, xlsx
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
_MOST_ARCHIVES = 2  # portals do pack a zip file in another, but an archive can hold itself
_WHOLE_NUMBERS = re.compile(r"[\d\s,;]+")


@contextmanager
def about(path: Path | str) -> Iterator[None]:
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
        has_positions = has_reach or bool(options.position or options.axes)
        found = _read(source.load(path), options, has_positions)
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
    """The rows of any supported file, whether or not they have positions."""
    with about(path):
        found = _read(source.load(path), options, True)
        return found.table if isinstance(found, Sites) else found


def read_matrix(path: Path, options: Options) -> tuple[Sites, Any]:
    """The links of a Matrix Market, MATLAB or NumPy file, and its square matrix of finite values.

    The matrix is dense or scipy sparse. `read_sites` leaves the same in `Sites.matrix`.
    """
    sites = read_sites(path, options, has_reach=False)
    if sites.matrix is None:
        raise ValueError(f"{path}: this is no matrix; give a .mtx, .mat, .npz or .npy file")
    return sites, sites.matrix


def _read(file: source.File, options: Options, has_reach: bool, depth: int = 0) -> Table | Sites:
    """`depth` counts the archives around the file."""
    data = file.data
    if data.startswith(archive.MAGIC):
        return _read_zip(archive.unpack(data), options, has_reach, depth)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("this is an xls or a locked workbook; save it as plain xlsx or CSV")
    _refuse_sheet(options)
    if data.startswith(matrices.NPY_MAGIC):
        return matrices.read_numpy({"matrix": data}, options.layer)
    if data.startswith(matrices.MAT_MAGIC) or (file.suffix == ".mat" and 0 in data[:4]):
        return matrices.read_mat(data, options.layer)
    return _read_text(file, options, has_reach)


def _read_zip(
    files: dict[str, bytes], options: Options, has_reach: bool, depth: int
) -> Table | Sites:
    if xlsx.is_workbook(files):
        _refuse_layer(options)
        return xlsx.read(files, options.sheet)
    if files and all(name.endswith(".npy") for name in files):
        _refuse_sheet(options)
        return matrices.read_numpy(files, options.layer)
    if depth == _MOST_ARCHIVES:
        raise ValueError("there are zip files within zip files; unpack them")
    file, layer = archive.pick(files, options.layer)
    with about(file.name):
        found = _read(file, replace(options, layer=layer), has_reach, depth + 1)
    (found.table if isinstance(found, Sites) else found).notes.append(f"zipped file {file.name!r}")
    return found


def _read_text(file: source.File, options: Options, has_reach: bool) -> Table | Sites:
    data, suffix = file.data, file.suffix
    encodings = encoding.encodings(data, options.encoding)
    start = encoding.open_text(data, encodings[0]).read(65_536)
    if not start.strip():
        raise ValueError("the file is empty; export it again")
    if start.lstrip().startswith(("<?xml", "<!DOCTYPE", "<!doctype", "<html", "<kml")):
        raise ValueError("this is XML or a web page; export the sites as CSV, xlsx or GeoJSON")
    _refuse_layer(options)
    if _JSON.match(start) or suffix in (".geojson", ".json"):
        table = geojson.read(data.decode(encodings[0]), options.axes)
        table.warnings += encoding.guess_warnings(encodings, encodings[0])
        return table
    if not options.format and matrices.MARKET_BANNER.match(start):
        return matrices.read_market(data.decode(encodings[0]))
    kind = options.format or ("dimacs" if _DIMACS.search(start) else _SUFFIXES.get(suffix))
    if kind in _GRAPH_READERS:
        sites = _GRAPH_READERS[kind](encoding.open_text(data, encodings[0]))
        sites.table.warnings += encoding.guess_warnings(encodings, encodings[0])
        return sites
    body = [line for line in start.splitlines()[:200] if line.strip()[:1] not in "#%"]
    if not kind and not has_reach and all(map(_WHOLE_NUMBERS.fullmatch, body)):
        paired = all(len(re.findall(r"\d+", line)) == 2 for line in body)
        if (graph := _unnamed_graph(data, encodings[0], paired)) is not None:
            return graph
    return delimited.read(data, encodings)


def _refuse_sheet(options: Options) -> None:
    if options.sheet is not None:
        raise ValueError("only a workbook has sheets; leave out --sheet, or give --layer")


def _refuse_layer(options: Options) -> None:
    if options.layer is not None:
        raise ValueError(f"this file has no layer {options.layer!r}; leave out --layer")


def _unnamed_graph(data: bytes, page: str, paired: bool) -> Sites | None:
    """The graph in a file of bare whole numbers, which are `paired` if each line has two."""
    graphs, errors = [], []
    for kind in ("edges", "metis")[not paired :]:
        try:
            graphs.append(_GRAPH_READERS[kind](encoding.open_text(data, page)))
        except ValueError as error:
            errors.append(error)
    if len(graphs) > 1:
        raise ValueError("this reads two ways; give --format metis or --format edges")
    if paired and not graphs:
        raise errors[0]
    return graphs[0] if graphs else None
