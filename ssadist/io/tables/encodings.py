"""Detecting the encoding of a text file, and decoding it into lines.

A table has too few words for charset-normalizer to choose among all encodings, so it is asked only
to decide between likely ones.
"""

import codecs
import re
from contextlib import suppress

from ssadist._errors import InputError

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CJK = ("gb18030", "cp932", "euc_jp", "cp950", "cp949")
_CJK_DATE_WORDS = re.compile(r"\d[年月日년월]|年[月份,\t]|日[期付時]|[时時][间間刻]|月份|날짜|일시")


def as_utf8(content: bytes, encoding: str | None) -> bytes:
    """The text in UTF-8, with no byte-order mark."""
    if encoding is None:
        encoding = next(
            (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None
        )
    if encoding is None:
        start = content[:4000].rstrip(b"\0")
        even, odd = start[::2].count(0), start[1::2].count(0)
        if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
            encoding = "utf-16-le" if odd > even else "utf-16-be"
        elif len(re.findall(b"[\0-\6\16-\31]", start)) > len(start) / 50 + 1:
            raise InputError(
                "it is not text, but a binary file of an unknown format; convert it to NetCDF, "
                "Parquet or CSV"
            )
        elif even or odd:
            line = start.count(b"\n", 0, start.index(0)) + 1
            raise InputError(f"line {line} holds a NUL byte, which is not text; correct that line")
        elif content.isascii():
            return content
    return _decode(content, encoding).removeprefix("\ufeff").encode(errors="replace")


def lines_of(content: bytes) -> list[str]:
    text = content.decode().rstrip("\x1a\x00")
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    return text.removesuffix("\n").split("\n")


def _decode(content: bytes, encoding: str | None) -> str:
    try:
        return content.decode(encoding or "utf-8")
    except (LookupError, TypeError):
        raise InputError(f"there is no encoding {encoding!r}; try one like cp1252") from None
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise InputError(
                f"it is not in {encoding} (byte {error.start}); name its own, or set `encoding` to "
                "latin-1"
            ) from None
        if eastern := _cjk_encoding(content):
            return _decode(content, eastern)
        accents = re.sub("[\0-\x7f]+", "", content.decode(errors="replace"))
        if 2 * accents.count("\ufffd") < len(accents):  # one name would come out as two
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"it is mostly UTF-8, but line {line} is not; correct that line, or set `encoding` "
                "to latin-1"
            ) from None
    return _decode(content, _code_page(content))


def _cjk_encoding(content: bytes) -> str | None:
    """The Chinese, Japanese or Korean encoding that the text is in, if it is in one."""
    start = content[: content.find(b"\n", 1 << 16) + 1 or None]
    counts = {}
    for encoding in _CJK:
        with suppress(UnicodeDecodeError):
            counts[encoding] = len(_CJK_DATE_WORDS.findall(start.decode(encoding)))
    if any(counts.values()):
        return max(counts, key=counts.__getitem__)
    # Western accents stand alone, and Cyrillic letters have codes from 0xC0 up. In Shift JIS most
    # characters begin below 0xA0, and in the others many have a second byte below 0xC0.
    if "cp932" in counts and re.search(rb"(?:[\x81-\x84\x88-\x9f][\x40-\xfc]){2}", start):
        if not re.search(rb"[A-Za-z]{2}[\x81-\x9f][a-z]", start):
            return "cp932"
    runs = b" ".join(re.findall(rb"(?:[\xa1-\xfe][\x40-\xfe]){2,}", start))
    if counts and len(re.findall(rb"[\xa1-\xbf]", runs)) > max(1, len(runs) / 8):
        from charset_normalizer import from_bytes

        best = from_bytes(runs, cp_isolation=list(counts)).best()
        return None if best is None else best.encoding
    return None


def _code_page(content: bytes) -> str:
    """Choose Windows-1251 if whole words are beyond ASCII, and else Windows-1252."""
    words = re.findall(rb"[A-Za-z\xc0-\xff]+", content[: 1 << 20])
    words = [word for word in words if not word.isascii()]
    cyrillic = sum(len(word) for word in words if len(word) > 1 and min(word) >= 0xC0)
    western = sum(len(word) for word in words if min(word) < 0xC0)
    if cyrillic and western and max(cyrillic, western) < 2 * min(cyrillic, western):
        from charset_normalizer import from_bytes

        best = from_bytes(b" ".join(words), cp_isolation=["cp1251", "cp1252"]).best()
        if best is not None:
            return best.encoding
    return "cp1251" if cyrillic > western else "cp1252"
