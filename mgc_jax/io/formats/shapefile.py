"""Shapefiles: the points in `.shp`, their attributes in `.dbf` and their system in `.prj`."""

import codecs
from contextlib import suppress

from mgc_jax.io.files import loading, sizes
from mgc_jax.io.formats import gdal
from mgc_jax.io.positions import crs
from mgc_jax.io.tables.table import Options, Table
from mgc_jax.io.text import encoding

MAGIC = b"\0\0\x27\x0a"
PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_LANGUAGE_BYTE = slice(29, 30)  # of a .dbf: the code page, where no .cpg gives it
_UNSTATED = (b"", b"\0", b"\x57")  # the last means "that of the computer", whichever it was


def read(file: loading.File, options: Options) -> Table:
    """The shapefile that `file` is a part of."""
    parts: dict[str, bytes] = {}
    for suffix in PARTS:
        if data := file.beside(suffix):
            parts[suffix] = data
            sizes.check_bytes(sum(map(len, parts.values())))
    for suffix in (".shp", ".shx"):
        if not parts.get(suffix, b"").startswith(MAGIC):
            raise ValueError(
                f"the shapefile's {suffix} file is missing or damaged; "
                "keep its parts together under one name, or zip them"
            )
    if ".prj" in parts:
        parts[".prj"] = crs.without_files(parts[".prj"].decode("utf-8-sig", "replace")).encode()
    page = options.encoding or _named_page(parts.pop(".cpg", b""))
    by_gdal = page is None and parts.get(".dbf", b"")[_LANGUAGE_BYTE] not in _UNSTATED
    with gdal.copied(".shp", parts) as path:
        # Latin-1 gives the bytes as they are.
        layer = gdal.read(path, "shapefile", encoding=None if by_gdal else "ISO-8859-1")
    warnings = [] if by_gdal else _decode(layer, page)
    if ".dbf" not in parts:
        warnings.append("the shapefile's .dbf file is missing, so its points have no attributes")
    table = layer.table(options.axes)
    table.warnings += warnings
    if layer.system is None and not options.axes:
        table.warnings.append("no .prj file states a coordinate system, so the points are planar")
    return table


def _named_page(stated: bytes) -> str | None:
    """The encoding in a `.cpg` file, which may say `UTF-8`, `1252`, `ANSI 1252` or `88591`."""
    name = (stated.decode("ascii", "ignore").split() or [""])[-1]
    if name.startswith("8859"):
        name = f"iso8859-{name[4:].lstrip('-')}"
    with suppress(LookupError, ValueError):
        return codecs.lookup(f"cp{name}" if name.isdecimal() else name).name
    return None


def _decode(layer: gdal.Layer, page: str | None) -> list[str]:
    """Read the layer's text anew in this code page, or else in the likeliest. Gives warnings."""
    texts = [cell for cells in layer.columns.values() for cell in cells if isinstance(cell, str)]
    data = "\n".join([",".join(layer.columns), *texts]).encode("latin-1", "replace")
    pages = [page] if page else encoding.candidates(data, None)

    def decoded(cell: object) -> object:
        if not isinstance(cell, str) or cell.isascii():
            return cell
        return encoding.decode(cell.encode("latin-1", "replace"), pages[0])

    layer.columns = {
        str(decoded(name)): list(map(decoded, cells)) for name, cells in layer.columns.items()
    }
    return encoding.warnings(data, pages, pages[0])
