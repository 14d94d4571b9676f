"""The limits on a file's size, for readers to check before they do the work.

A small file can stand for a huge table, through compression, repeat counts or sparse storage. So
what it expands to counts toward `MGC_MAX_FILE_BYTES` too.
"""

import re
from collections import Counter
from collections.abc import Iterable
from typing import TextIO

from mgc_jax.model import limits

VALUE_BYTES = 8  # what a value takes in memory at the least: one pointer, or one float64
MOST_COLUMNS = 100_000  # a labelled matrix passes the limit on cells at 22,361 columns
MOST_LINE_BYTES = 64_000_000  # a METIS vertex with 5 million neighbours needs 40 million
MOST_ZIPPED_FILES = 100_000
_CHUNK = 1 << 22


def check_bytes(size: int) -> None:
    """Refuse a file that unpacks to `size` bytes or more, if that is too many."""
    limits.enforce(
        "MGC_MAX_FILE_BYTES", size, "or more bytes, unpacked,", "Cut the file to one region."
    )


def check_values(count: int, what: str, text_bytes: int = 0) -> None:
    """Refuse `count` values that are all held in memory, and have so much text between them."""
    limits.enforce(
        "MGC_MAX_FILE_BYTES",
        VALUE_BYTES * count + text_bytes,
        f"or more bytes, in {count:,} {what},",
        "Cut the file to one region, and remove what is not needed.",
    )


def check_table(rows: int, columns: int) -> None:
    """Refuse a table of so many rows or more, or one with too many columns or cells."""
    limits.enforce("MGC_MAX_LINKS", rows, "or more rows", "Split the file.")
    check_columns(columns)
    limits.enforce(
        "MGC_MAX_FILE_BYTES",
        rows * columns,
        "or more cells",
        "Remove the columns that are not used.",
    )


def check_columns(count: int) -> None:
    """Refuse a row of `count` cells, if that is too many."""
    if count > MOST_COLUMNS:
        raise limits.LimitError(
            f"{count:,} columns pass the limit of {MOST_COLUMNS:,}; put each link on its own row"
        )


def count_lines(data: bytes) -> int:
    """About how many lines a text has, blank ones included."""
    return max(data.count(b"\n"), data.count(b"\r")) + 1


def check_lines(data: bytes) -> None:
    """Refuse too many lines, or one so long that splitting it would fill the memory."""
    check_values(count_lines(data), "lines")
    start = 0
    while len(data) - start > MOST_LINE_BYTES:
        end = max(data.rfind(mark, start, start + MOST_LINE_BYTES + 1) for mark in b"\n\r")
        if end < 0:
            raise limits.LimitError(
                f"a line passes the limit of {MOST_LINE_BYTES:,} bytes; check the file's line ends"
            )
        start = end + 1


def check_tree(texts: Iterable[TextIO], links: dict[str, re.Pattern[str]], nodes: str) -> None:
    """Count through XML or JSON in pieces, since its tree takes many times the text's memory.

    Each pattern in `links` matches once for each link of its kind. Each character of `nodes`
    starts a node of the tree. A match that spans two pieces is missed, so the readers count again.
    """
    found: Counter[str] = Counter()
    values = 0
    for text in texts:
        while piece := text.read(_CHUNK):
            for what, pattern in links.items():
                found[what] += len(pattern.findall(piece))
                limits.enforce("MGC_MAX_LINKS", found[what], f"or more {what}", "Split the file.")
            values += sum(map(piece.count, nodes))
            check_values(values, "tags or values")


def check_entries(count: int) -> None:
    """Refuse a matrix with `count` entries off its diagonal. Two of them can be one conflict."""
    limits.enforce(
        "MGC_MAX_CONFLICTS",
        count // 2,
        "or more conflicts",
        "Every entry that is not zero is one; clear those under a threshold first.",
    )
