"""Site lists and conflict graphs in, plans out. Nothing here knows of solving.

`reading` hands a file's bytes to a reader in `formats`, `positions` turns its table into sites, and
`network` turns those into a `Network`. Each part imports only those before it in this order: text,
files, tables, positions, formats, reading, network, relations, plans.
"""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mgc_jax.network import Network

__all__ = ["read_network"]


def read_network(
    path: str | os.PathLike[str],
    *,
    distance: float | None = None,
    radius: str | None = None,
    weight: str | None = None,
    id: str | None = None,
    position: str | None = None,
    axes: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    format: str | None = None,
    layer: str | None = None,
    height: str | None = None,
    within: str | None = None,
    strict: bool = False,
) -> "Network":
    """Read a site list (a table, JSON or a map) or a conflict graph (edges or a matrix).

    Each keyword is the flag of `mgc allocate` with the same name. Rows with no usable position
    are left out with a warning. `network.ids` holds the cells of the id column, or else the line
    number of each link. Time and memory grow in step with the file and the conflicts.

    Args:
        path: The file, which may be gzipped or zipped.
        distance: Sites at most this far apart conflict: in metres for latitude and longitude,
            and in the coordinates' unit for planar ones. A graph needs none.
        radius: In place of `distance`, the column of each site's radius.
        weight: The column of each site's weight.
        id: The column that names each site.
        position: The column, or two with a comma between, of the coordinates.
        axes: What those coordinates are: "latlon", "lonlat" or "xy".
        decimal: "point" or "comma", for numbers like 1,234 that read two ways.
        encoding: The text's encoding, such as "cp1250".
        sheet: The workbook's sheet.
        format: "table", "metis", "dimacs" or "edges".
        layer: The layer, zipped file, JSON list or matrix, where the file has several.
        height: The column of a third coordinate, in the unit of `radius`.
        within: The column, or several with commas between, in which rows must agree to conflict.
        strict: Make a row with no usable position an error.

    Raises:
        ValueError: The file is unreadable, ambiguous or past a limit.
    """
    from mgc_jax.io.network import build_network
    from mgc_jax.io.reading import errors_in, read_sites
    from mgc_jax.io.tables.table import Options

    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be a file's name, not a {type(path).__name__}")
    options = Options(id, position, axes, decimal, encoding, sheet, format, layer, height, within)
    sites = read_sites(Path(path), options, has_distance=distance is not None or radius is not None)
    with errors_in(Path(path)):
        if strict:
            sites.refuse_skipped()
        network = build_network(sites, distance, radius, weight)
    if remarks := sites.table.warnings + sites.skip_report():
        warnings.warn(f"{path}: " + "; ".join(remarks), stacklevel=2)
    return network
