"""A file's bytes, unpacked and within the size limit."""

import gzip
import io
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from mgc_jax.io.files import sizes
from mgc_jax.model import limits

_CHUNK = 1 << 24


@dataclass(frozen=True)
class File:
    """A file on the disk or in an archive."""

    name: str
    data: bytes
    beside: Callable[[str], bytes | None]  # the file of the same name with this suffix, if any

    @property
    def suffix(self) -> str:
        """In lower case, and without any `.gz`."""
        return PurePosixPath(self.name.lower().removesuffix(".gz")).suffix


def load(path: Path) -> File:
    """A file or pipe, unpacked if it is gzip."""

    def beside(suffix: str) -> bytes | None:
        others = (path.with_suffix(spelled) for spelled in (suffix, suffix.upper()))
        return next((load(other).data for other in others if other.is_file()), None)

    try:
        with path.open("rb") as file:
            sizes.check_bytes(path.stat().st_size)
            return File(path.name, gunzipped(file), beside)
    except OSError as error:
        raise ValueError(f"cannot be read ({error.strerror}); check the path") from None


def gunzipped(file: io.BufferedReader) -> bytes:
    """All of a stream, unpacked if it is gzip."""
    try:
        return drain(gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise ValueError(f"the gzip data is damaged ({error}); get the file again") from None


def drain(stream: IO[bytes] | gzip.GzipFile) -> bytes:
    """All of a stream, read in pieces so that one past the limit never fills the memory."""
    data = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        sizes.check_bytes(data.tell() + len(chunk))
        data.write(chunk)
    return data.getvalue()


@contextmanager
def library_errors(kind: str, hide: Path | None = None) -> Iterator[None]:
    """Whatever another library's reader raises on a bad file becomes one `ValueError`.

    The message leaves out the temporary folder `hide`, which means nothing to the user.
    """
    try:
        with warnings.catch_warnings(action="ignore"):  # about parts that are left unread
            yield
    except (MemoryError, ImportError, limits.LimitError):
        raise
    except Exception as error:
        said = str(error).replace(f"{hide}/", "").partition(".; It might help")[0]
        cause = " ".join(said.split())[:200].rstrip(".") or type(error).__name__
        raise ValueError(f"the {kind} cannot be read ({cause}); export it again") from None
