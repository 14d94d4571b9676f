"""GeoPackage: reads a layer of points, and writes a plan as one, for QGIS."""

import io
import math
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from mgc_jax.io.files import loading, sizes
from mgc_jax.io.files.layers import choose
from mgc_jax.io.formats import gdal
from mgc_jax.io.positions import crs, features
from mgc_jax.io.tables.table import Options, Table
from mgc_jax.io.text.cells import text_of
from mgc_jax.io.text.numbers import number_or_text

MAGIC = b"SQLite format 3\0"
MOST_COLUMNS = 1_998  # SQLite's 2,000, less the key and the geometry
_KIND = "GeoPackage"
_COMPUTED = 2  # what SQLite's table_xinfo says of a column that is computed as it is read


def read(file: loading.File, options: Options) -> Table:
    """The layer that `options` names, or else the only one of points."""
    # While QGIS has the file open, the latest edits are in a log beside it.
    parts = {".gpkg": file.data, ".gpkg-wal": file.beside(".gpkg-wal") or b""}
    sizes.check_bytes(sum(map(len, parts.values())))
    with gdal.copied(".gpkg", parts) as path:
        with loading.library_errors(_KIND):
            views = _keep_plain_tables(path)
        if views and options.layer in views:
            raise ValueError(f"{options.layer!r} is a view, which is never run; export its rows")
        kinds = gdal.layers(path, _KIND)
        if not kinds:
            raise ValueError("no layer holds features, and a view is never run; export the points")
        points = [name for name, kind in kinds.items() if "Point" in (kind or "")]
        mixed = [name for name, kind in kinds.items() if kind == "Unknown"]
        name = choose("layer", kinds, points or mixed, options.layer)
        layer = gdal.read(path, _KIND, name)
    if kinds[name] is None:
        rows = list(enumerate(map(list, zip(*layer.columns.values(), strict=True)), 1))
        table = Table(list(layer.columns), lambda: iter(rows), unit="row")
    else:
        if "Undefined" in (layer.system or "")[:40]:  # the standard's two stand-ins for none
            layer.system = None
        table = layer.table(options.axes)
    table.notes += [f"layer {name!r}"] * (len(kinds) > 1)
    return table


def _keep_plain_tables(path: Path) -> list[str]:
    """Remove all that SQLite would run, from views to virtual tables, which can open any file.

    Coordinate systems lose the files that they name. Returns the names of the views.
    """
    import sqlite3

    with closing(sqlite3.connect(path, isolation_level=None)) as base:
        base.execute("PRAGMA writable_schema = ON")
        views = [
            name for (name,) in base.execute("SELECT name FROM sqlite_master WHERE type = 'view'")
        ]
        # GDAL would trust the counts of features in gpkg_ogr_contents, which may be stale.
        base.execute(
            "DELETE FROM sqlite_master "
            "WHERE sql NOT LIKE 'CREATE TABLE %' OR tbl_name LIKE 'gpkg_ogr_contents'"
        )
    with closing(sqlite3.connect(path)) as base:
        base.text_factory = lambda data: data.decode(errors="replace")
        base.execute("PRAGMA ignore_check_constraints = ON")
        size = 0
        for (name,) in base.execute("SELECT name FROM sqlite_master WHERE type = 'table'"):
            columns = base.execute("SELECT dflt_value, hidden FROM pragma_table_xinfo(?)", [name])
            defaults, hidden = zip(*columns, strict=True)
            if _COMPUTED in hidden:
                raise ValueError(f"table {name!r} has a computed column, which is never run")
            # A column that was added later takes no room in the file, but does once it is read.
            quoted = name.replace('"', '""')
            ((rows,),) = base.execute(f'SELECT count(*) FROM "{quoted}"')
            size += rows * sum(len(default or " ") for default in defaults)
        sizes.check_bytes(size)
        systems = base.execute("SELECT srs_id, * FROM gpkg_spatial_ref_sys")
        titles = [column[0].lower() for column in systems.description]
        for row in systems.fetchall():
            for title in {"definition", "definition_12_063"}.intersection(titles):
                text = crs.without_files(str(row[titles.index(title)]))
                update = f"UPDATE gpkg_spatial_ref_sys SET {title} = ? WHERE srs_id IS ?"
                base.execute(update, [text, row[0]])
        base.commit()
    return views


def write(
    path: Path,
    header: list[str],
    rows: Iterable[list[Any]],
    points: Iterable[list[float] | None],
    system: str,
    from_text: bool,
) -> None:
    """Write one layer. With `from_text`, a column becomes numbers if all would look the same."""
    from pyogrio import raw

    names = features.distinct(list(map(_storable, header)), str.lower)
    columns = list(zip(*rows, strict=True)) or [()] * len(names)
    taken, packed = set(map(str.lower, names)), io.BytesIO()
    raw.write(
        packed,
        np.array(list(map(gdal.point_shape, points)), object),
        [_typed(cells, from_text) for cells in columns],
        names,
        field_mask=[np.array([cell in (None, "") for cell in cells], bool) for cells in columns],
        layer="plan",
        driver="GPKG",
        geometry_type="Point",
        crs=crs.as_wkt(system),
        layer_options={
            "FID": features.unused("fid", taken),
            "GEOMETRY_NAME": features.unused("geom", taken),
        },
    )
    path.write_bytes(packed.getbuffer())


def _storable(cell: Any) -> str:
    """Text without what SQLite would cut short or UTF-8 cannot hold."""
    return text_of(cell).replace("\0", "\\x00").encode(errors="backslashreplace").decode()


def _typed(cells: Sequence[Any], from_text: bool) -> np.ndarray:
    """A column has one type: that of all its filled cells, or else text."""
    filled = [cell for cell in cells if cell not in (None, "")]
    if from_text:
        filled = [number_or_text(cell) if isinstance(cell, str) else cell for cell in filled]
    kinds = set(map(type, filled))
    if kinds == {bool}:
        kind: type = bool
    elif kinds == {int} and all(abs(cell) < 2**63 for cell in filled):
        kind = int
    elif float in kinds and kinds <= {int, float} and all(map(_fits_float, filled)):
        kind = float
    else:
        return np.array(list(map(_storable, cells)), object)
    return np.array([kind(cell or 0) for cell in cells], kind)


def _fits_float(cell: Any) -> bool:
    """Longer whole numbers are ids, which a float would round."""
    return math.isfinite(cell) if isinstance(cell, float) else abs(cell) < 10**9
