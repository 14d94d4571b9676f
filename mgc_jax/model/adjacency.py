"""The conflicts that a square matrix marks."""

from typing import Any

import numpy as np
from jaxtyping import Int
from scipy import sparse

from mgc_jax.model import checks, limits

_CAUSE = "Every entry that is not zero is one; compare the matrix with a threshold first."


def edges(matrix: Any) -> tuple[int, Int[np.ndarray, "entries 2"]]:
    """The number of rows, and the place of each entry off the diagonal that is not zero."""
    if checks.traced(matrix):
        raise ValueError("matrix is traced; under jit, vmap or scan use a PaddedNetwork")
    is_sparse = sparse.issparse(matrix)
    if not is_sparse:
        # A copy in float64 would be eight times the size of a matrix of booleans.
        whole = getattr(getattr(matrix, "dtype", None), "kind", "f") in "biu"
        plain = whole and not np.ma.is_masked(matrix)
        matrix = np.asarray(matrix) if plain else checks.numbers("matrix", matrix)
    if matrix.shape == (0,):
        return 0, np.zeros((0, 2), np.int32)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"matrix has shape {matrix.shape}; give a row and a column for each link, "
            "or for a list of pairs use from_edges"
        )
    links = matrix.shape[0]
    limits.enforce("MGC_MAX_LINKS", links, "links")
    if is_sparse:
        matrix = sparse.csr_array(matrix, copy=True)
        matrix.sum_duplicates()
        checks.numbers("matrix.data", matrix.data)
    entries = np.count_nonzero(matrix.data if is_sparse else matrix)
    marked = int(entries - np.count_nonzero(matrix.diagonal()))
    limits.enforce("MGC_MAX_CONFLICTS", marked // 2, "or more conflicts", _CAUSE)
    rows, columns = matrix.nonzero()
    return links, np.column_stack([rows, columns])[rows != columns]
