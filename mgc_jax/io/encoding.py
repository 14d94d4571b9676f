"""The encodings that a file's text may be in."""

import codecs
import io
import re
from itertools import islice

_MARKS = [
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_LATIN_PAGES = ["cp1252", "cp1250", "cp1254", "cp1257", "mac_roman", "cp850"]
_OTHER_PAGES = ["cp1251", "gb18030", "cp932", "cp949", "cp950", "cp1253", "cp1255", "cp1256"]
_OTHER_PAGES += ["cp874", "euc_jp", "koi8_r", "cp866"]


def open_text(data: bytes, encoding: str) -> io.TextIOWrapper:
    """The text line by line, split at any kind of line end, which is kept."""
    return io.TextIOWrapper(io.BytesIO(data), encoding, newline="")


def encodings(data: bytes, given: str | None) -> list[str]:
    """The encodings that the data may be in, likeliest first. Just one where that is certain."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if known := marked or given or _unmarked_utf16(data):
        if (line := _bad_line(data, known)) is not None:
            fix = "retype that line" if marked else "give the right one with --encoding"
            raise ValueError(f"line {line} is not text in the encoding {known}; {fix}")
        return [known]
    if len(re.findall(rb"[\x00-\x08\x0e-\x1a]", data[:1000])) > max(len(data[:1000]) / 20, 20):
        raise ValueError("this is not a text file; give a CSV, xlsx, GeoJSON or graph file")
    if (line := _bad_line(data, "utf-8")) is None:
        return ["utf-8"]
    # The ASCII around them would drown the few words that tell one code page from another.
    fields = (found[0] for found in re.finditer(rb"[^\r\n\t,;]+", data))
    sample = b"\n".join(dict.fromkeys(islice((f for f in fields if not f.isascii()), 2000)))
    text = sample.decode("utf-8", "replace")
    # A code page makes a valid UTF-8 sequence only now and then, by chance.
    if 4 * text.count("\ufffd") <= sum(not c.isascii() for c in text):
        raise ValueError(
            f"line {line} is not UTF-8, though other text is; retype that line, or give --encoding"
        )
    return [page for page in _ranked_pages(sample) if _bad_line(data, page) is None] + ["latin-1"]


def guess_warnings(candidates: list[str], chosen: str) -> list[str]:
    """What to tell the user if the `chosen` encoding was one of several."""
    warning = f"the text is not UTF-8 and was read as {chosen}; if that is wrong, give --encoding"
    return [warning] if len(candidates) > 1 else []


def _ranked_pages(sample: bytes) -> list[str]:
    from charset_normalizer import from_bytes

    # Latin scripts scatter single accents among ASCII letters; the others run on.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    latin = sum(map(len, runs)) < 1.7 * len(runs)
    pages = _LATIN_PAGES + _OTHER_PAGES if latin else _OTHER_PAGES + _LATIN_PAGES
    score = {}
    for page in _LATIN_PAGES if latin else _OTHER_PAGES:
        if match := from_bytes(sample, cp_isolation=[page], enable_fallback=False).best():
            # A rarer page must read clearly better than a common one to pass it.
            score[page] = match.chaos - match.coherence / 10 + pages.index(page) / 200
    return sorted(pages, key=lambda page: score.get(page, 1.0))


def _unmarked_utf16(data: bytes) -> str | None:
    for name, high in (("utf-16-le", data[1:400:2]), ("utf-16-be", data[0:400:2])):
        if len(high) / 2 < high.count(0) >= 0.9 * data[:400].count(0):
            return name
    return None


def _bad_line(data: bytes, encoding: str) -> int | None:
    try:
        data.decode(encoding)
    except UnicodeError as error:
        before = data[: getattr(error, "start", 0)]
        return max(before.count(b"\n"), before.count(b"\r")) + 1
    except LookupError:
        raise ValueError(f"the encoding {encoding!r} is unknown; try utf-8 or cp1252") from None
    return None
