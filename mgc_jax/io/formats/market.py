"""Matrix Market files, read by SciPy."""

import io
import re

import numpy as np

from mgc_jax.io import sizes
from mgc_jax.io.formats.matrices import graph
from mgc_jax.io.sites import Sites
from mgc_jax.io.source import library_errors
from mgc_jax.io.table import quote
from mgc_jax.model import limits

BANNER = re.compile(r"\s*%+ ?MatrixMarket", re.IGNORECASE)  # some archives write one %
_SIZES = re.compile(r"^[ \t]*(\d{1,18})[ \t]+\d+(?:[ \t]+(\d{1,18}))?", re.MULTILINE)
_NO_NUMBER = re.compile(r"[^-+0-9.eE \t\n]")


def read(text: str) -> Sites:
    """The graph of a matrix. Links are numbered from 1, as its entries are."""
    from scipy.io import mminfo, mmread

    lines = max(text.count("\n"), text.count("\r"))
    if stated := _SIZES.search(text):
        rows = int(stated[1])
        limits.enforce("MGC_MAX_LINKS", rows, "rows", "Check the line of sizes.")
        sizes.check_entries(min(int(stated[2] or 0), lines) - rows)
    sizes.check_values(lines, "lines")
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


def _for_scipy(text: str) -> bytes:
    """The file in its plainest form. SciPy stops at a sign it does not expect: 0,5 would be 0."""
    banner, *rest = BANNER.sub("", text.rstrip("\x1a \t\r\n"), 1).splitlines() or [""]
    kinds = re.findall("[a-z-]+", banner.lower().replace("integer", "real"))
    lines = [line.strip() for line in rest]
    body = "\n".join(line for line in lines if line and line[0] != "%")
    body = body.translate(str.maketrans("dD\xa0", "ee ", "+"))  # Fortran writes 1.0D+03
    if found := _NO_NUMBER.search(body):
        entry = body.count("\n", 0, found.start())
        number, line = [(n, x) for n, x in enumerate(lines, 2) if x and x[0] != "%"][entry]
        raise ValueError(f"line {number} is {quote(line)}; write plain numbers, as in 1 2 0.5")
    return f"%%MatrixMarket {' '.join(kinds)}\n{body}\n".encode()
