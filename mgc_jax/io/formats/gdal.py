"""Layers of points through GDAL, by way of pyogrio.

GDAL picks a reader by a file's contents, and some of its readers open URLs or run programs. So it
sees only copies that the module of each format has screened, alone in a temporary folder.
"""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from mgc_jax.io.files import sizes
from mgc_jax.io.files.loading import library_errors
from mgc_jax.io.positions import features
from mgc_jax.io.tables.table import Table
from mgc_jax.model import limits

# Well-known binary: a byte for the byte order, the kind, then coordinates or a count of parts.
_HEAD = struct.Struct("<BI")
_POINT, _MULTIPOINT, _COLLECTION = 1, 4, 7
_HAS_Z, _HAS_SRID = 0x8000_0000, 0x2000_0000
_KINDS = {2: "LineString", 3: "Polygon", 5: "MultiLineString", 6: "MultiPolygon"}
_KINDS |= {_MULTIPOINT: "MultiPoint", _COLLECTION: "GeometryCollection"}
_EXACT = 2**53  # a float64 holds every whole number below this


@dataclass
class Layer:
    """The cells of each attribute by its name, and each feature's point."""

    columns: dict[str, list[Any]]
    places: list[features.Place]
    system: str | None

    def table(self, axes: str | None) -> Table:
        """The layer as rows."""
        columns, count = list(self.columns.values()), len(self.places)

        def attributes() -> Iterator[list[Any]]:
            return ([cells[row] for cells in columns] for row in range(count))

        return features.table(list(self.columns), attributes, self.places, self.system, axes)


@contextmanager
def copied(suffix: str, parts: dict[str, bytes]) -> Iterator[Path]:
    """The path of the part with this suffix, in a temporary folder that holds all `parts`."""
    with TemporaryDirectory(prefix="mgc-") as folder:
        for ending, data in parts.items():
            Path(folder, f"sites{ending}").write_bytes(data)
        yield Path(folder, f"sites{suffix}")


def layers(path: Path, kind: str) -> dict[str, str | None]:
    """The type of each layer's geometry, by the layer's name. A plain table has none."""
    import pyogrio

    with library_errors(kind, hide=path.parent):
        return dict(pyogrio.list_layers(path).tolist())


def read(
    path: Path,
    kind: str,
    layer: str | int = 0,
    encoding: str | None = None,
    count: int | None = None,
) -> Layer:
    """One layer of a file, whose `kind` is for messages. `count` is its features, if known."""
    from pyogrio import raw, read_info

    with library_errors(kind, hide=path.parent):
        options = {"layer": layer, "encoding": encoding, "datetime_as_string": True}
        key = ""
        if count is None:
            info = read_info(path, layer=layer, force_feature_count=True)
            count, key = info["features"], info["fid_column"]
            limits.enforce("MGC_MAX_LINKS", count, "features", "Split the file.")
            sizes.check_values(count * len(info["fields"]), "cells")
        most = count + 1  # pyogrio makes room for this many
        meta, ids, shapes, arrays = raw.read(path, max_features=most, return_fids=True, **options)
        columns: dict[str, list[Any]] = {}
        if key and key.rstrip("_") != "fid":  # GDAL counts a table's key as no attribute; users do
            columns[key] = ids.tolist()
        for name, stated, array in zip(meta["fields"], meta["dtypes"], arrays, strict=True):
            cells = plain_cells(array, stated)
            if stated == "int64" and array.dtype.kind == "f" and (np.abs(array) >= _EXACT).any():
                # Blanks made floats of the column. Without them, long ids keep their digits.
                quoted = '"' + name.replace('"', '""') + '"'
                _, at, _, (exact,) = raw.read(
                    path, columns=[name], where=f"{quoted} IS NOT NULL", return_fids=True, **options
                )
                by_id = dict(zip(at.tolist(), exact.tolist(), strict=True))
                cells = list(map(by_id.get, ids.tolist()))
            columns[features.unused(name, columns)] = cells
    places = [features.NOWHERE] * len(ids) if shapes is None else list(map(place, shapes))
    return Layer(columns, places, meta["crs"])


def plain_cells(array: np.ndarray, stated: str) -> list[Any]:
    """Plain values of the `stated` type. pyogrio gives NaN for a blank among numbers."""
    if array.dtype.kind == "f":
        whole = bool if stated == "bool" else int if stated.startswith("int") else float
        # By way of text, 0.1 in single precision stays 0.1.
        values = (array.astype(str).astype(float) if stated == "float32" else array).tolist()
        return [None if value != value else whole(value) for value in values]
    return [cell.hex() if isinstance(cell, bytes) else cell for cell in array.tolist()]


def place(shape: bytes | None) -> features.Place:
    """The point in well-known binary. A height is marked by a high bit, or by adding 1,000."""
    if shape is None:
        return features.NOWHERE
    order = "<" if shape[0] else ">"
    (code,) = struct.unpack_from(f"{order}I", shape, 1)
    kind, body = (code & 0xFFFF) % 1000, shape[_HEAD.size + 4 * bool(code & _HAS_SRID) :]
    if kind in (_MULTIPOINT, _COLLECTION) and body.startswith(struct.pack(f"{order}I", 1)):
        return place(body[4:])
    if kind != _POINT:
        return features.not_a_point(_KINDS.get(kind, "curve or surface"))
    has_height = code & _HAS_Z or (code & 0xFFFF) // 1000 in (1, 3)
    point = struct.unpack_from(f"{order}{3 if has_height else 2}d", body)
    return [None if value != value else value for value in point]


def point_shape(point: list[float] | None) -> bytes | None:
    """A point as GDAL takes it."""
    return None if point is None else _HEAD.pack(1, _POINT) + struct.pack("<2d", *point)
