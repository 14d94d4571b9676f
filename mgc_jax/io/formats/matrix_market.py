"""Matrix Market files, read by SciPy."""

import io
import re
from typing import TextIO

import numpy as np

from mgc_jax.io.files import sizes
from mgc_jax.io.files.loading import library_errors
from mgc_jax.io.formats.matrices import graph
from mgc_jax.io.tables.sites import Sites
from mgc_jax.io.text.cells import quote
from mgc_jax.model import limits

BANNER = re.compile(r"\s*%+ ?MatrixMarket", re.IGNORECASE)  # some archives write one %
_SIZES = re.compile(r"[\r\n][ \t]*(\d{1,18})[ \t]+\d+(?:[ \t]+(\d{1,18}))?")
_NO_NUMBER = re.compile(r"[^-+0-9.eE \t\n]")
_PLAIN = str.maketrans("dD\xa0", "ee ", "+")  # Fortran writes 1.0D+03
_CHUNK = 1 << 22


def read(text: TextIO, lines: int) -> Sites:
    """The graph of a matrix in so many `lines`. Links are numbered from 1, as its entries are."""
    from scipy.io import mminfo, mmread

    if stated := _SIZES.search(text.read(_CHUNK)):
        limits.enforce("MGC_MAX_LINKS", int(stated[1]), "rows", "Check the line of sizes.")
        sizes.check_entries(min(int(stated[2] or 0), lines) - int(stated[1]))
    text.seek(0)
    data = _for_scipy(text)
    with library_errors("Matrix Market file"):
        rows, columns, entries, *_ = mminfo(io.BytesIO(data))
    if rows != columns:
        raise ValueError(f"the matrix is {rows:,} × {columns:,}; give a row and a column a link")
    limits.enforce("MGC_MAX_LINKS", rows, "rows", "Check the line of sizes.")
    # SciPy sets aside room for all that is stated. A symmetric array lists only half of it.
    if entries > 2 * len(data):
        raise ValueError(f"{entries:,} entries are stated but far fewer follow; get the whole file")
    with library_errors("Matrix Market file"):
        matrix = mmread(io.BytesIO(data), spmatrix=False) if rows else np.zeros((0, 0))
    return graph("a Matrix Market matrix", matrix, {}, np.arange(1, rows + 1))


def _for_scipy(text: TextIO) -> bytes:
    """The file in its plainest form. SciPy stops at a sign it does not expect: 0,5 would be 0."""
    done, banner = next((n, line) for n, line in enumerate(text, 1) if line.strip())
    kinds = re.findall("[a-z-]+", BANNER.sub("", banner, 1).lower().replace("integer", "real"))
    plain = io.BytesIO()
    plain.write(f"%%MatrixMarket {' '.join(kinds)}\n".encode())
    while lines := [line.strip().strip("\x1a") for line in text.readlines(_CHUNK)]:
        body = "".join(f"{line}\n" for line in lines if line and line[0] != "%").translate(_PLAIN)
        if found := _NO_NUMBER.search(body):
            entries = [(n, x) for n, x in enumerate(lines, done + 1) if x and x[0] != "%"]
            number, line = entries[body.count("\n", 0, found.start())]
            raise ValueError(f"line {number} is {quote(line)}; write plain numbers, as in 1 2 0.5")
        plain.write(body.encode())
        done += len(lines)
    return plain.getvalue()
