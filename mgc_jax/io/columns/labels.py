"""Knows a labelled matrix by its labels: its columns have the names of its rows."""

from collections.abc import Sequence
from typing import Any

from mgc_jax.io.columns.angles import is_numeric
from mgc_jax.io.columns.numbers import tidy
from mgc_jax.io.table import text_of

_SAMPLE = 20  # rows and columns whose cells are looked at


def label(cell: Any) -> str:
    """A link's name, spelled alike whether the cell holds 7, 7.0 or the text " 7"."""
    return tidy(text_of(int(cell) if isinstance(cell, float) and cell.is_integer() else cell))


def loose_label(cell: Any) -> str:
    """As `label`, but a header may also write ap1 as AP1, or the text 7.0 as 7."""
    return label(cell).casefold().removesuffix(".0")


def label_column(header: Sequence[Any], rows: Sequence[Sequence[Any]]) -> int | None:
    """The first or last column, if it names the `rows` and the `header` has most of those names."""
    starts = (next((at for at, cell in enumerate(row) if label(cell)), None) for row in rows)
    first = min((at for at in starts if at is not None), default=len(header))
    sides = (first, len(header) - 1) if first < len(header) else ()
    return next((side for side in sides if _repeats_header(header, rows, side)), None)


def _repeats_header(header: Sequence[Any], rows: Sequence[Sequence[Any]], side: int) -> bool:
    # A number in the corner makes it a row of data, as in the edge list 1,2,3 / 2,3,1 / 3,1,1.
    if is_numeric(header[side]):
        return False
    down = [name for row in rows if side < len(row) and (name := loose_label(row[side]))]
    across = {loose_label(title) for at, title in enumerate(header) if at != side} - {""}
    shared = len(across.intersection(down))
    if 2 * shared <= max(2, min(len(down), len(across))) or 2 * len(set(down)) <= len(down):
        return False
    # In a list of pairs or of neighbours, the other cells are names too.
    inner = (c for row in rows[:_SAMPLE] for at, c in enumerate(row[:_SAMPLE]) if at != side)
    return all(is_numeric(cell) or loose_label(cell) not in down for cell in inner)
