"""JSON text in and out, with every number kept as it was typed."""

import json
import math
import re
import sys
from collections.abc import Callable
from typing import Any

_GAP = re.compile(r"[\s\x1e]*")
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
        raise ValueError("the JSON is nested too deeply; export it again") from None
    return values


_plain = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode


def dump(value: Any, text_of: Callable[[Any], str] = str) -> str:
    """A value as JSON on one line. What JSON has no type for, such as a date, becomes text."""
    if isinstance(value, Numeral):
        return value
    if isinstance(value, dict):
        members = [f"{_plain(key)}: {dump(item, text_of)}" for key, item in value.items()]
        return "{" + ", ".join(members) + "}"
    if isinstance(value, list):
        return "[" + ", ".join([dump(item, text_of) for item in value]) + "]"
    if type(value) is int or (type(value) is float and math.isfinite(value)):
        return repr(value)
    return _plain(value if value is None or isinstance(value, str | bool) else text_of(value))
