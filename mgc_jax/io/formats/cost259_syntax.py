"""The syntax of COST 259 files: `title { ... }` blocks that hold `KEY values;` statements.

`#` starts a comment, and `|...|` is a text. Line breaks mean nothing.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from mgc_jax.io.text.cells import quote

_TOKEN = re.compile(r"\#[^\n]*|\|[^|]*\||\([^(){};#]*\)|[^\s{};#|()]+|[^\s]|\n")
_WHOLE = re.compile(r"[-+]?[0-9]{1,9}(?:\.0*)?")
_REAL = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_MOST_WORDS = 100_000  # in one statement; the longest that makes sense lists every channel
_MOST_DIGITS = 64


@dataclass(slots=True)
class Statement:
    """The words before a `;`, or the title before a `{` if it `opens` a block."""

    line: int
    words: list[str]
    opens: bool

    @property
    def key(self) -> str:
        """The first word, in capitals."""
        return self.words[0].upper() if self.words else ""

    def error(self, fix: str) -> ValueError:
        """The error that shows this statement and its line."""
        return ValueError(f"line {self.line} has {quote(' '.join(self.words))}; {fix}")

    def values(self) -> list[str]:
        """The words after the key, with any `(a, b)` taken apart."""
        return [part for word in self.words[1:] for part in parts(word)]

    def wholes(self, count: int | None = None) -> list[int]:
        """The values as whole numbers of 0 or more: exactly `count`, if that is given."""
        numbers = [whole(word) for word in self.values()]
        if min(numbers, default=0) < 0 or count not in (None, len(numbers)):
            many = {None: "whole numbers", 1: "one whole number"}.get(
                count, f"{count} whole numbers"
            )
            raise self.error(f"write {self.key}, then {many} of 0 or more, then `;`")
        return numbers

    def reals(self, least: int, most: int, *, negative: bool = False) -> list[float]:
        """The values as `least` to `most` finite numbers."""
        numbers = [
            float(word) if len(word) <= _MOST_DIGITS and _REAL.fullmatch(word) else math.nan
            for word in self.values()
        ]
        fit = all(math.isfinite(x) and (negative or x >= 0) for x in numbers)
        if not fit or not least <= len(numbers) <= most:
            many = f"{least} or {most}" if least < most else str(most)
            kind = "number" + "s" * (most > 1) + " of 0 or more" * (not negative)
            raise self.error(f"write {self.key}, then {many} {kind} such as 0.25, then `;`")
        return numbers


def parts(word: str) -> list[str]:
    """What a `(a, b)` holds. Any other word stays whole, so that 0,5 is never two numbers."""
    if word[0] != "(":
        return [word]
    return [part.strip() for part in word[1:-1].split(",")] if "," in word else word[1:-1].split()


def whole(word: str) -> int:
    """The whole number that a word spells, or −1."""
    return int(float(word)) if _WHOLE.fullmatch(word) else -1


def unquoted(word: str) -> str:
    """A name, which may stand between bars."""
    return word.strip("|").strip()


def quoted(name: str) -> str:
    """A name as one word."""
    return name if re.fullmatch(r"[^\s{};#|()]+", name) else f"|{name}|"


class Reader:
    """Walks through a text once, and holds one statement at a time."""

    def __init__(self, text: str) -> None:
        text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
        self._tokens = _TOKEN.finditer(text)
        self._line = 1

    def block(self, title: Statement | None = None) -> Iterator[Statement]:
        """The statements up to the `}` that closes `title`, or with no title up to the end.

        The caller reads the block of each statement that `opens` one before it takes the next.
        """
        words: list[str] = []
        start = self._line
        for match in self._tokens:
            token = match[0]
            if token == "\n":
                self._line += 1
            elif token == ";" or token == "{":
                if words or token == "{":
                    yield Statement(start if words else self._line, words, token == "{")
                words = []
            elif token == "}":
                if title is None:
                    raise ValueError(f"line {self._line} has a `}}` that closes nothing; remove it")
                if words:
                    yield Statement(start, words, False)
                return
            elif token in ("|", "(", ")"):
                raise ValueError(f"line {self._line} has a `{token}` with no partner; mend it")
            elif token[0] != "#":
                start = start if words else self._line
                words.append(token)
                self._line += token.count("\n")
                if len(words) > _MOST_WORDS:
                    raise ValueError(
                        f"line {start} starts a statement of over {_MOST_WORDS:,} words; "
                        "end each with `;`"
                    )
        if title is not None:
            raise title.error("its `{` is never closed, so get the whole file")
        if words:
            raise Statement(start, words, False).error("the file ends there, so get all of it")

    def statements(self, title: Statement) -> Iterator[Statement]:
        """The statements of a block that holds no further block."""
        for statement in self.block(title):
            if statement.opens:
                raise statement.error(f"close the `{{` of line {title.line} before it")
            yield statement

    def blocks(self, title: Statement | None, words: int, form: str) -> Iterator[Statement]:
        """The titles in a block that holds only blocks. Each has so many `words`, as in `form`."""
        for statement in self.block(title):
            if not statement.opens or len(statement.words) != words:
                raise statement.error(f"write `{form} {{ ... }}`, and check the braces above")
            yield statement
