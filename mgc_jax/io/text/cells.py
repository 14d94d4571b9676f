"""A cell as text. Workbooks, JSON and maps have typed cells, where CSV has only text."""

import datetime
from collections.abc import Sequence
from typing import Any

from mgc_jax.io.text import jsontext
from mgc_jax.io.text.numbers import tidy


def padded(cells: list[Any], width: int) -> list[Any]:
    """Exactly `width` cells."""
    return cells if len(cells) == width else [*cells[:width], *[None] * (width - len(cells))]


def is_blank(cells: Sequence[Any]) -> bool:
    """Whether these cells hold nothing but spaces."""
    return not any(text_of(cell).strip() for cell in cells)


def text_of(cell: Any) -> str:
    """A typed cell as a CSV file holds it."""
    if isinstance(cell, str):
        return cell
    if cell is None:
        return ""
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return cell.date().isoformat()
    if isinstance(cell, bool | list | dict):
        return jsontext.dump(cell)
    return str(cell)


def quote(cell: Any) -> str:
    """A cell as a message shows it: short, quoted and on one line."""
    text = text_of(cell).strip()
    return repr(text if len(text) <= 40 else text[:37] + "...")


def name_of(cell: Any) -> str:
    """A link's name as it is shown: without outer spaces, and 7 for the number 7.0."""
    return text_of(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


def name_key(cell: Any) -> str:
    """What two spellings of one link's name have in common, such as with two kinds of space."""
    return tidy(name_of(cell))
