"""MATLAB's `.mat` up to version 7, read by SciPy."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from mgc_jax.io.files import sizes
from mgc_jax.io.files.loading import library_errors
from mgc_jax.io.formats.matrices import from_arrays
from mgc_jax.io.tables.sites import Sites
from mgc_jax.model import limits

_UNREAD = (b"MATLAB 7.3", b"# Created by Octave")
MAGIC = (b"MATLAB 5.0", *_UNREAD)

# From MathWorks' "MAT-File Format": a header, then elements that each have a type and a length.
_HEADER_BYTES = 128
_ARRAY, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # numbers and text
_CONTAINERS, _SPARSE, _PLAIN_CLASSES = range(1, 4), 5, range(4, 16)  # what an array may be
_COMPLEX = 0x800
_LEAST_SHAPE = 8  # bytes: every array has two axes or more


def read(data: bytes, wanted: str | None) -> Sites:
    """The square matrix of a MATLAB file, in a struct or not. Links are numbered from 1."""
    from scipy.io import loadmat

    if data.startswith(_UNREAD):
        raise ValueError("this MATLAB file is HDF5 or text; save it again with the option -v7")
    with library_errors("MATLAB file"):
        if 0 not in data[:4]:  # else it is of version 4, which has neither types nor compression
            _screen(data)
        variables = loadmat(io.BytesIO(data), spmatrix=False)
    return from_arrays(dict(_fields(variables)), wanted, first=1)


def _fields(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each variable, with the fields of a struct under names such as `Problem.A`."""
    for name, value in variables.items():
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            inner = dict(zip(value.dtype.names, value.flat[0], strict=True))
            yield from _fields(inner, f"{prefix}{name}.")
        elif hasattr(value, "dtype"):
            yield prefix + name, value


def _screen(data: bytes) -> None:
    """SciPy unpacks without a bound, and one wrong type in a damaged file crashes Python."""
    order = "<" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    unpacked = 0
    for kind, body in _elements(memoryview(data)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            room = limits.limit("MGC_MAX_FILE_BYTES") - unpacked
            whole = zlib.decompressobj().decompress(body, room + 1)
            unpacked += len(whole)
            sizes.check_bytes(unpacked)
            kind, body = next(_elements(memoryview(whole), order))
        if kind == _ARRAY:
            _check_array(body, order)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the bytes of each element."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # up to four bytes, with their count beside the type
            yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
            size = 0
        else:
            yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _check_array(data: memoryview, order: str) -> None:
    """An array is its flags, its shape, its name, and then its numbers or further arrays."""
    parts = list(_elements(data, order))
    if not parts:
        return
    flags, _ = struct.unpack(f"{order}II", parts[0][1])
    form, kinds = flags & 0xFF, {kind for kind, _ in parts}
    if form in _PLAIN_CLASSES:
        needed = 4 + 2 * (form == _SPARSE) + bool(flags & _COMPLEX)
        if len(parts) < needed or len(parts[1][1]) < _LEAST_SHAPE or not kinds <= _PLAIN_TYPES:
            raise ValueError("an array is damaged")
    # SciPy makes room for every stated cell, and each takes at least a tag in the file.
    shape = np.frombuffer(parts[1][1], f"{order}u4").tolist() if form in _CONTAINERS else []
    if math.prod(shape) > len(data):
        raise ValueError("an array is cut short")
    for kind, body in parts:
        if kind == _ARRAY:
            _check_array(body, order)
