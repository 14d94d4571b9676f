"""Zip archives, unpacked in memory: no name in one ever becomes a path on the disk."""

import io
import re
import zipfile
import zlib
from pathlib import PurePosixPath

from mgc_jax.io.files import loading, sizes
from mgc_jax.io.files.layers import choose
from mgc_jax.model import limits

MAGIC = (b"PK\x03\x04", b"PK\x05\x06")  # a first file, or the end of an empty archive
_DIRECTORY_ENTRY = b"PK\x01\x02"
_DATA = re.compile(
    r"\.(csv|tsv|xlsx?|ods|parquet|(geo|nd)?jsonl?|km[lz]|gpx|gpkg|shp|mtx|mat|np[yz]|zip"
    r"|graph|metis|dimacs|col|clq|scen|edges|edgelist|el)(\.gz)?$",
    re.IGNORECASE,
)
_ABOUT = re.compile(r"read.?me|licen[cs]e|copying|.*\.(pdf|html?|xml|md|png|jpe?g)$", re.IGNORECASE)


def unpack(data: bytes) -> dict[str, bytes]:
    """Each file by its name, within the size limit. Folders and hidden files are left out."""
    if data.count(_DIRECTORY_ENTRY) > sizes.MOST_ZIPPED_FILES:
        raise limits.LimitError(
            f"the zip file passes the limit of {sizes.MOST_ZIPPED_FILES:,} files; unpack it"
        )
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            sizes.check_bytes(sum(member.file_size for member in members))
            return {m.filename: _contents(archive, m) for m in members if not _is_hidden(m)}
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, UnicodeError):
        raise ValueError("the zip file or workbook is damaged or cut short; get it again") from None


def _is_hidden(member: zipfile.ZipInfo) -> bool:
    name = PurePosixPath(member.filename).name
    return member.filename.endswith("/") or name.startswith(("._", "~$", ".DS_Store"))


def _contents(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    if member.flag_bits & 1:
        raise ValueError("the zip file is locked with a password; unpack it")
    # Python puts no bound on what the other methods unpack, whatever size the archive states.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("the zip file is packed by another method than deflate; unpack it")
    with archive.open(member) as file:
        return loading.drain(file)


def holds_data(name: str) -> bool:
    """Whether a file is named like one of the formats that are read."""
    return bool(_DATA.search(name))


def pick(files: dict[str, bytes], wanted: str | None) -> tuple[loading.File, str | None]:
    """The file that holds the links, and what `wanted` names inside it, as in `a.gpkg/masts`."""
    if not files:
        raise ValueError("the zip file is empty; pack it again")
    inner = None
    if wanted is not None:
        for name in files:
            path = PurePosixPath(name)
            if wanted not in files and wanted in (path.name, path.stem) and holds_data(name):
                wanted = name
            elif wanted.startswith(f"{name}/"):
                wanted, inner = name, wanted.removeprefix(f"{name}/")
    others = [name for name in files if not _ABOUT.match(PurePosixPath(name).name)]
    likely = list(filter(holds_data, others)) or others
    if len(likely) == 1 and wanted is not None and wanted not in files:
        wanted, inner = None, wanted
    name = choose("zipped file", files, likely, wanted)
    folded = {other.lower(): data for other, data in files.items()}
    stem = name.lower().rpartition(".")[0]
    data = loading.gunzipped(io.BufferedReader(io.BytesIO(files[name])))
    return loading.File(name, data, lambda suffix: folded.get(stem + suffix)), inner
