"""Latitudes and longitudes as people write them, one to a cell or both in one."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from mgc_jax.io.text.cells import text_of
from mgc_jax.io.text.numbers import plain_floats, tidy

_SIGNS = str.maketrans(
    {**dict.fromkeys("º˚度", "°"), **dict.fromkeys("′’‘´`分", "'"), **dict.fromkeys("″”“秒", '"')}
)
_PART = r"\d+(?:[.,]\d+)?"
_DECIMAL = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:E[+-]?\d\d?)?")
_SEXAGESIMAL = re.compile(
    rf"([NSEW]?) ?([+-]?) ?({_PART})"
    rf"(?:(?: ?[°D:] ?|[ -])({_PART})(?:(?: ?['M:] ?|[ -])({_PART}))?)?"
    r" ?(?:°|''|'|\")? ?([NSEW]?)"
)
# Registers of stations write 48°50'26"N as 485026N or as 48N5026.
_PACKED = re.compile(r"(\d{2,3})(\d\d)(\d\d(?:[.,]\d+)?) ?([NSEW])")
_INFIXED = re.compile(r"(\d{1,3})°? ?([NSEW]) ?(\d\d)'? ?(\d\d(?:[.,]\d+)?)(?:''|\")?")
_WKT = re.compile(
    r"(?:SRID=(\d+); ?)?(?:MULTI)?POINT ?Z?M? ?\(+ ?([^ (),]+) ([^ (),]+)(?: [^ (),]+){0,2} ?\)+"
)
_LETTERED = [
    re.compile(r"([^NSEW]*\d[^NSEW]*[NSEW])[ ,;/]*([^NSEW]*\d[^NSEW]*[NSEW])"),
    re.compile(r"([NSEW] ?\d[^NSEW]*?)[ ,;/]*([NSEW] ?\d[^NSEW]*)"),
]
_COMPASS = re.compile(r"(?=(?:NORTH|SOUTH|EAST|WEST)\b)([NSEW])[A-Z]+")
_DAY, _CLOCK = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}", r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?"
_PACKED_DAY = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d"
_FULL_DAY = r"(?:19|20)\d\d-\d\d?(?:-\d\d?)?|\d\d?-\d\d?-(?:19|20)\d\d"
# These would pass for two angles in degrees, minutes and seconds, or for two plain numbers.
_TIMESTAMP = re.compile(
    rf"{_DAY},? {_CLOCK}|{_CLOCK},? {_DAY}|{_PACKED_DAY} (?:{_CLOCK}|[0-2]\d[0-5]\d(?:[0-5]\d)?)"
    rf"|(?:{_FULL_DAY})[ ,;/|].*"
)
_LONGEST = 120


def _plain(cell: Any) -> str:
    text = text_of(cell)
    if not text.isascii():
        text = text.translate(_SIGNS)
    text = " ".join(tidy(text).upper().split()).rstrip(",; ")
    text = _COMPASS.sub(r"\1", text) if len(text) <= _LONGEST and "T" in text else text
    return text if len(text) <= _LONGEST else ""


def hemisphere(cell: Any) -> str:
    """The N, S, E or W of a cell that holds only that letter or its word, and else ""."""
    text = _plain(cell)
    return text if text in ("N", "S", "E", "W") else ""


def read_angle(cell: Any) -> tuple[float, str]:
    """Signed degrees, or NaN, and the axis that a hemisphere letter gives: "lat", "lon" or ""."""
    text = _plain(cell)
    if _DECIMAL.fullmatch(text):
        return float(text.replace(",", ".")), ""
    if found := _PACKED.fullmatch(text):
        text = " ".join(found.groups())
    elif found := _INFIXED.fullmatch(text):
        text = " ".join(found.group(1, 3, 4, 2))
    text = re.sub(r"(M ?[\d.,]+)S(?= ?[NSEW]$)", r"\1", text)  # 48d50m26s N
    found = _SEXAGESIMAL.fullmatch(text)
    if not found:
        return math.nan, ""
    before, sign, *typed, after = found.groups()
    parts = [float(part.replace(",", ".")) for part in typed if part]
    letter = before + after
    contradicts = len(letter) > 1 or (sign == "-" and letter in ("N", "E"))
    if contradicts or any(part % 1 for part in parts[:-1]) or any(p > 60 for p in parts[1:]):
        return math.nan, ""
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    axis = "" if not letter else "lat" if letter in "NS" else "lon"
    return (-degrees if sign == "-" or letter in ("S", "W") else degrees), axis


def read_angles(cells: Sequence[Any], axis: str) -> np.ndarray:
    """A column of the axis "lat" or "lon" in degrees, NaN where a cell holds no such angle."""
    values = plain_floats(cells)
    if values is not None and (np.abs(values) <= 180).all():
        return values
    angles = map(read_angle, cells)
    return np.array([value if said in ("", axis) else math.nan for value, said in angles])


def wkt_reference(cell: Any) -> str | None:
    """For a WKT point its SRID, or "" if it has none. None for anything else."""
    found = _WKT.fullmatch(_plain(cell))
    return (found[1] or "") if found else None


def split_pair(cell: Any) -> tuple[str, str] | None:
    """The two coordinates in one cell, in the order typed."""
    text = _plain(cell)
    if found := _WKT.fullmatch(text):
        return found[2], found[3]
    inner = text.strip("()[]{} ")
    if _TIMESTAMP.fullmatch(inner):
        return None
    for pattern in _LETTERED:
        if found := pattern.fullmatch(inner):
            return found[1], found[2]
    # A bare 48,85 is one number with a decimal comma.
    comma = [","] if "." in inner or inner != text else []
    for separator in (";", "/", "|", ", ", *comma, " "):
        parts = [part.strip() for part in inner.split(separator)]
        if len(parts) == 2 and not any(math.isnan(read_angle(part)[0]) for part in parts):
            return parts[0], parts[1]
    return None


def is_numeric(cell: Any) -> bool:
    """Whether a cell holds a number, an angle, a pair or a time, and so is no column name."""
    if not math.isnan(read_angle(cell)[0]) or split_pair(cell) is not None:
        return True
    return bool(_TIMESTAMP.fullmatch(_plain(cell)))
