"""Tells a table under a line of JSON or XML, as loggers write it, from a JSON or XML file."""

import json
import re
from contextlib import suppress

_LINE_END = re.compile(r"\r\n?|\n")
_MARKUP_LINE = re.compile(r"<[^\r\n]*>")
_REST_OF_LINE = re.compile(r"[^\r\n]*\s*")
_LEAST_ROWS = 2


def count_lines(start: str) -> int:
    """How many lines of JSON or XML stand above a table in this text, or 0 if none follows."""
    at = len(start) - len(start.lstrip())
    while start[at : at + 1] in ("{", "[", "<"):
        end = _value_end(start, at)
        if end is None:
            return 0
        at = end + len(_REST_OF_LINE.findall(start, end, end + 1000)[0])
    rows = [line for line in _LINE_END.split(start[at:]) if line.strip()]
    if len(rows) < _LEAST_ROWS or any(row.lstrip()[0] in "{}]<\x1e" for row in rows):
        return 0
    return len(_LINE_END.findall(start, 0, at))


def _value_end(text: str, at: int) -> int | None:
    """Where the JSON value or the line of markup that starts here ends."""
    if markup := _MARKUP_LINE.match(text, at):
        return None if re.search("<(?:html|kml|gpx)", markup[0], re.IGNORECASE) else markup.end()
    with suppress(ValueError, RecursionError):
        return json.JSONDecoder(strict=False).raw_decode(text, at)[1]
    return None
