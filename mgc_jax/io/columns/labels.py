"""Knows a labelled matrix by its labels: its columns have the names of its rows."""

from collections.abc import Sequence
from typing import Any

from mgc_jax.io.columns.angles import is_numeric
from mgc_jax.io.columns.numbers import tidy
from mgc_jax.io.table import text_of


def label(cell: Any) -> str:
    """A link's name, spelled alike whether the cell holds 7, 7.0 or the text " 7"."""
    return tidy(text_of(int(cell) if isinstance(cell, float) and cell.is_integer() else cell))


def label_column(header: Sequence[Any], rows: Sequence[Sequence[Any]]) -> int | None:
    """The column that names the `rows`, if most of those names are in the `header` as well."""
    starts = (next((at for at, cell in enumerate(row) if label(cell)), None) for row in rows)
    column = min((at for at in starts if at is not None), default=len(header))
    # A number in the corner makes it a row of data, as in the edge list 1,2,3 / 2,3,1 / 3,1,1.
    if column >= len(header) or is_numeric(header[column]):
        return None
    down = [name for row in rows if column < len(row) and (name := label(row[column]))]
    across = set(map(label, header[column + 1 :])) - {""}
    shared = len(across.intersection(down))
    mostly = 2 * shared > min(len(down), len(across)) and 2 * len(set(down)) > len(down)
    return column if shared >= 2 and mostly else None
