"""NumPy's `.npy` and `.npz`, and the sparse matrices that SciPy saves in them."""

import io
import math
from typing import Any

import numpy as np

from mgc_jax.io.files.loading import library_errors
from mgc_jax.io.formats.matrices import from_arrays, is_square
from mgc_jax.io.tables.sites import Sites
from mgc_jax.model import limits

MAGIC = b"\x93NUMPY"


def read(files: dict[str, bytes], wanted: str | None) -> Sites:
    """The square matrix among `.npy` files, dense or sparse. Links are numbered from 0."""
    with library_errors("NumPy file"):
        loaded = {name.removesuffix(".npy"): _array(data) for name, data in files.items()}
        arrays = {name: array for name, array in loaded.items() if array is not None}
        for name in [name for name in arrays if name.endswith("shape")]:
            _join_sparse(arrays, name.removesuffix("shape"))
    if any(a is None for a in loaded.values()) and not any(map(is_square, arrays.values())):
        raise ValueError(
            "the file holds pickled objects, which could run code and are never loaded; "
            "save a plain array, or a sparse one with scipy.sparse.save_npz"
        )
    return from_arrays(arrays, wanted, first=0)


def _array(data: bytes) -> np.ndarray | None:
    """The array in a `.npy` file, or None if it is pickled."""
    npy, file = np.lib.format, io.BytesIO(data)
    old = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
    shape, by_columns, dtype = read_header(file)
    if dtype.hasobject:
        return None
    if math.prod(shape) * dtype.itemsize > len(data) - file.tell():
        raise EOFError("an array is cut short")
    # A view of the bytes, where np.load would hold them twice.
    return np.ndarray(shape, dtype, data, file.tell(), order="F" if by_columns else "C")


def _join_sparse(arrays: dict[str, Any], prefix: str) -> None:
    """Replace the parts of a sparse matrix, such as `adj_data` and `adj_indptr`, with it."""
    from scipy import sparse

    parts = {name.removeprefix(prefix): a for name, a in arrays.items() if name.startswith(prefix)}
    if "data" not in parts or parts.keys().isdisjoint({"format", "indptr", "row"}):
        return
    shape = tuple(parts["shape"].tolist())
    limits.enforce("MGC_MAX_LINKS", max(shape), "rows")
    form = str(parts.get("format", np.array("csr" if "indptr" in parts else "coo")).astype(str))
    if form == "coo":
        index = ["coords"] if "coords" in parts else ["row", "col"]
        places = parts["coords"] if "coords" in parts else (parts["row"], parts["col"])
        matrix = sparse.coo_array((parts["data"], tuple(places)), shape=shape)
    else:
        index = ["offsets"] if form == "dia" else ["indices", "indptr"]
        build = {f: getattr(sparse, f"{f}_array") for f in ("csr", "csc", "bsr", "dia")}[form]
        matrix = build(tuple(parts[name] for name in ["data", *index]), shape=shape)
    for name in ["data", "shape", "format", *index]:
        arrays.pop(prefix + name, None)
    arrays[prefix.rstrip("_.") or "matrix"] = matrix
