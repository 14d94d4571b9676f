"""JSON text in and out, with every number kept as it was typed."""

import json
import math
import re
import sys
from collections.abc import Callable
from types import NoneType
from typing import Any

START = re.compile(r'[\s\x1e]*(?:\[\s*)?(?:\{\s*["}]|\]\s*$)')
LINKS = {
    "features": re.compile('"Feature"'),
    "records": re.compile(r"\}[\s,\x1e]*\{"),
    # An object that is followed by a key, and by another object that starts as it does.
    "keyed records": re.compile(r'\{\s*("[^"]*+")[^{}]*+\}\s*,\s*"[^"]*+"\s*:\s*(?=\{\s*\1)'),
}
_GAP = re.compile(r"[\s\x1e]*")
_TOO_DEEP = "the JSON is nested too deeply; export it again"
_FLOAT_DIGITS = 17  # a float64 is written with at most this many
_LONGEST_INT = 4_000  # Python refuses to convert much longer ones


class Numeral(str):
    """A number that a float cannot hold, such as 1e999. It is text, but JSON gives it no quotes."""


def _real(text: str) -> float | Numeral:
    value = float(text)
    if len(text) <= _FLOAT_DIGITS and sys.float_info.min < abs(value) < math.inf:
        return value
    digits = text.lower().partition("e")[0].replace(".", "").strip("-0")
    in_range = not digits or sys.float_info.min < abs(value) < math.inf
    fits = in_range and len(digits) <= _FLOAT_DIGITS
    return value if fits or repr(value) == text else Numeral(text)


def _whole(text: str) -> int | Numeral:
    return int(text) if len(text) <= _LONGEST_INT else Numeral(text)


def parse(text: str) -> list[Any]:
    """The values in a text: one, or several that follow each other."""
    decoder = json.JSONDecoder(
        parse_float=_real, parse_int=_whole, parse_constant=str, strict=False
    )
    values, at = [], 0
    try:
        while (gap := _GAP.match(text, at)) and gap.end() < len(text):
            value, at = decoder.raw_decode(text, gap.end())
            values.append(value)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"the JSON breaks at line {error.lineno}, column {error.colno} ({error.msg}); "
            "mend it or export it again"
        ) from None
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None
    return values


_plain = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode


def dump(value: Any, text_of: Callable[[Any], str] = str) -> str:
    """A value as JSON on one line. What JSON has no type for, such as a date, becomes text."""
    try:
        return _dump(value, text_of)
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None


def _dump(value: Any, text_of: Callable[[Any], str]) -> str:
    if _is_plain(value):
        return _plain(value)
    if isinstance(value, dict):
        members = [f"{_plain(key)}: {_dump(item, text_of)}" for key, item in value.items()]
        return "{" + ", ".join(members) + "}"
    if isinstance(value, list):
        return "[" + ", ".join([_dump(item, text_of) for item in value]) + "]"
    return value if isinstance(value, Numeral) else _plain(text_of(value))


def _is_plain(value: Any) -> bool:
    """Whether Python's own encoder, which is far quicker, writes all of a value rightly."""
    kind = type(value)
    if kind is dict or kind is list:
        return all(map(_is_plain, value.values() if kind is dict else value))
    return kind in (str, int, bool, NoneType) or (kind is float and math.isfinite(value))
