"""A square matrix as a graph: Matrix Market, MATLAB and NumPy files, read by SciPy and NumPy."""

import io
import math
import re
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from mgc_jax.io.choosing import choose
from mgc_jax.io.sites import Sites, graph_sites
from mgc_jax.io.source import check_size, library_errors
from mgc_jax.model import limits

MARKET_BANNER = re.compile(r"\s*%+ ?MatrixMarket", re.IGNORECASE)  # some archives write one %
MAT_MAGIC = (b"MATLAB 5.0", b"MATLAB 7.3", b"# Created by Octave")
NPY_MAGIC = b"\x93NUMPY"
_MAT_HEADER, _MAT_COMPRESSED = 128, 15  # bytes, and the type of an element, in MAT-file level 5
_CHUNK = 1 << 14  # deflate unpacks to about a thousand times its size at most


def read_market(text: str) -> Sites:
    """A Matrix Market file. Links are numbered from 1, as its entries are."""
    from scipy.io import mminfo, mmread

    lines = MARKET_BANNER.sub("%%MatrixMarket", text.rstrip("\x1a \t\r\n"), 1).splitlines()
    data = "".join(f"{line}\n" for line in map(str.strip, lines) if line).encode("ascii", "replace")
    data = data.replace(b"\0", b"?")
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
    return _graph("a Matrix Market matrix", matrix, {}, first=1)


def read_mat(data: bytes, wanted: str | None) -> Sites:
    """The square matrix of a MATLAB file, in a struct or not. Links are numbered from 1."""
    from scipy.io import loadmat, whosmat

    if data.startswith(MAT_MAGIC[1:]):
        raise ValueError("this MATLAB file is HDF5 or text; save it again with the option -v7")
    with library_errors("MATLAB file"):
        for size in _unpacked_sizes(data):
            check_size(size)
        listed = whosmat(io.BytesIO(data))
        check_size(sum(math.prod(shape) for _, shape, kind in listed if kind == "struct"))
        names = [name for name, _, kind in listed if kind not in ("cell", "function", "object")]
        variables = loadmat(io.BytesIO(data), variable_names=names, spmatrix=False)
    return _from_arrays(dict(_fields(variables)), wanted, first=1)


def _unpacked_sizes(data: bytes) -> Iterator[int]:
    """A running count of the bytes in the file's compressed variables, which SciPy never bounds."""
    if 0 in data[:4]:  # level 4, which has no compression
        return
    tag = struct.Struct("<II" if data[_MAT_HEADER - 2 : _MAT_HEADER] == b"IM" else ">II")
    at, total = _MAT_HEADER, 0
    while at + tag.size <= len(data):
        kind, size = tag.unpack_from(data, at)
        at += tag.size
        if kind == _MAT_COMPRESSED:
            stream, packed = zlib.decompressobj(), memoryview(data)[at : at + size]
            for start in range(0, len(packed), _CHUNK):
                total += len(stream.decompress(packed[start : start + _CHUNK]))
                yield total
        at += size


def _fields(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each variable, with the fields of a struct under names such as `Problem.A`."""
    for name, value in variables.items():
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            inner = dict(zip(value.dtype.names, value.flat[0], strict=True))
            yield from _fields(inner, f"{prefix}{name}.")
        elif hasattr(value, "dtype"):
            yield prefix + name, value


def read_numpy(files: dict[str, bytes], wanted: str | None) -> Sites:
    """The square matrix among `.npy` files, dense or sparse. Links are numbered from 0."""
    with library_errors("NumPy file"):
        loaded = {name.removesuffix(".npy"): _array(data) for name, data in files.items()}
        arrays = {name: array for name, array in loaded.items() if array is not None}
        for name in [name for name in arrays if name.endswith("shape")]:
            _join_sparse(arrays, name.removesuffix("shape"))
    if any(a is None for a in loaded.values()) and not any(map(_is_square, arrays.values())):
        raise ValueError(
            "the file holds pickled objects, which could run code and are never loaded; "
            "save a plain array, or a sparse one with scipy.sparse.save_npz"
        )
    return _from_arrays(arrays, wanted, first=0)


def _array(data: bytes) -> np.ndarray | None:
    """The array in a `.npy` file, or None if it is pickled."""
    npy, file = np.lib.format, io.BytesIO(data)
    old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        return None
    if math.prod(shape) * dtype.itemsize > len(data):
        raise EOFError("an array is cut short")
    return np.load(io.BytesIO(data), allow_pickle=False)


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


def _is_square(array: Any) -> bool:
    return array.dtype.kind in "biufc" and array.ndim == 2 and array.shape[0] == array.shape[1]


def _from_arrays(arrays: dict[str, Any], wanted: str | None, first: int) -> Sites:
    """The graph of one matrix. Each vector with an entry for every link becomes a column."""
    square = [name for name, array in arrays.items() if _is_square(array)]
    # MATLAB stores a plain number as a matrix of one entry, and nothing as one of none.
    likely = [name for name in square if arrays[name].shape[0] > 1]
    if not (likely or (square and (wanted or len(arrays) == 1))):
        found = ", ".join(f"{name!r} {array.shape}" for name, array in list(arrays.items())[:20])
        raise ValueError(
            f"no square matrix among the arrays ({found}); save one with a row and a column a link"
        )
    name = choose("square matrix", square, likely, wanted)
    links = arrays[name].shape[0]
    limits.enforce("MGC_MAX_LINKS", links, "rows")
    vectors = {
        title: (array if isinstance(array, np.ndarray) else _checked(array).toarray()).ravel()
        for title, array in arrays.items()
        if array.dtype.kind in "biufU" and array.shape in ((links,), (1, links), (links, 1))
    }
    return _graph(f"the matrix {name!r}", arrays[name], vectors, first)


def _checked(matrix: Any) -> Any:
    """SciPy's loops trust a sparse matrix's indices, and those of a file may point anywhere."""
    if hasattr(matrix, "check_format"):
        with library_errors("sparse matrix"):
            matrix.check_format(full_check=True)
            if (np.diff(matrix.indptr) < 0).any():  # SciPy skips this where there is no entry
                raise IndexError("its rows are out of order")
    return matrix


def _graph(kind: str, matrix: Any, vectors: dict[str, np.ndarray], first: int) -> Sites:
    from mgc_jax.model import adjacency

    links, edges = adjacency.edges(_checked(matrix))
    sites = graph_sites(kind, np.arange(first, first + links), edges, None, vectors)
    sites.matrix = matrix
    return sites
