"""Parsing numbers, with their decimal marks, thousands separators and quality flags."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ssadist._errors import InputError

_MISSING = frozenset(
    "na n/a n.a. n.a nan -nan null none nil nat missing nd n.d. n/d <na> k.a. н/д нд #n/a #na #nv "
    "#н/д #div/0! #value! #num! – — ― ‐ − ー … (na) \\n × [x] [z]".split()
) | {""}
#: Signs alone, and a colon with the flag that says why.
_MISSING_SIGNS = r"\*+|-+|\.+|/+|\?+|##+|: ?[a-z@]{0,3}"
_GROUPING = "[ '’\u00a0\u202f\u2009]"
#: Marks of quality. No letter here may be a multiplier, as in 5k or 2M, or a side, as in 12S.
FLAG = r"[*#†‡]{1,3}|[)\]]|[(\[][A-Za-z]{1,3}[)\]]|[a-finpr-suvxz]{1,3}|[ACEFPRUV]"
_FLAGGED = rf"(\d) ?(?:{FLAG})$"
_NUMBER = re.compile(
    rf"[-+\u2212]?(\d|[.,]\d)(\d|[.,\uff0e]|{_GROUPING}\d{{3}})*([eEdD][-+]?\d+)?( ?({FLAG}))?"
    r"|[-+]?(?i:inf|infinity)|\([\d.,]*\d\)|[\d.,]*\d-"
)
#: Negative numbers as accountants write them.
_BRACKETED, _TRAILING_MINUS = r"^\(([\d.,]*\d)\)$", r"^([\d.,]*\d)-$"
COMMONLY_MISSING = pa.array(["", "NA", "NaN", "N/A", "n/a", "#N/A", "null", "NULL", "None"])
_IS_SIGNS = re.compile(_MISSING_SIGNS)
_BATCH = 1 << 19


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or _IS_SIGNS.fullmatch(cell) is not None


def looks_numeric(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def parse_or_nan(text: pa.Array) -> NDArray:
    """Parse plain numbers with either decimal mark, and give NaN for all other cells."""
    with suppress(pa.ArrowInvalid):
        values = np.array(text.cast(pa.float64()))
        return np.where(np.abs(values) < 1e100, values, np.nan)
    coded = text.dictionary_encode()
    text = pc.utf8_rtrim(pc.replace_substring(coded.dictionary, ",", "."), "年月日时時分秒년월일")
    plain = pc.match_substring_regex(text, r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?$")
    return _floats(pc.if_else(plain, text, "nan"))[np.asarray(coded.indices)]


def parse(
    cells: pa.ChunkedArray,
    delimiter: str,
    decimal: str | None,
    missing: Sequence[str],
    place: Callable[[int], str],
    dash: str = "nan",
) -> tuple[NDArray, int]:
    """The numbers in the cells, and how many had a flag. `place` locates a cell.

    `dash` is what a cell of only a dash stands for.
    """
    if (values := _plain(cells, delimiter, decimal)) is not None:
        return values, 0
    lenient = "text" in missing

    def at(index: int) -> str:
        return f"{cells[int(index)].as_py()!r} ({place(int(index))})"

    starts = range(0, len(cells), _BATCH)
    parts = (cells[start : start + _BATCH].combine_chunks() for start in starts)
    cleaned = [_cleaned(part, missing, dash) for part in parts]
    text = pa.chunked_array([part for part, _ in cleaned], pa.string())
    wrong = {mark: ~_matches(text, _pattern(mark)) for mark in ".,"}
    neither = wrong["."] & wrong[","]
    if neither.any() and not lenient:
        words = pc.unique(cells.filter(neither)).to_pylist()
        plain = len(words) == 1 and repr(words[0]) == f"'{words[0]}'"
        raise InputError(
            f"{at(int(neither.argmax()))} is text among numbers; correct it, or set `missing` to "
            + (repr(words[0]) if plain else f"text, for all {neither.sum()} such cells")
        )
    comma, point = wrong["."] & ~neither, wrong[","] & ~neither
    if decimal is None and comma.any() and point.any():
        raise InputError(
            f"{at(int(comma.argmax()))} has a decimal comma but {at(int(point.argmax()))} a "
            f"decimal point; correct one, or set `decimal` to "
            f"{',' if comma.sum() > point.sum() else '.'!r} and `missing` to text"
        )
    if decimal is None and (comma.any() or point.any()):
        decimal = "," if comma.any() else "."
    if neither.any():
        text = pc.if_else(neither, "nan", text)
    mark = decimal or _ambiguous_mark(text, delimiter, at)
    if wrong[mark].any() and not lenient:
        raise InputError(
            f"{at(int(wrong[mark].argmax()))} is no number with `decimal` {mark!r}; unset it"
        )
    values = np.empty(len(cells))
    for start in starts:
        rows = slice(start, start + _BATCH)
        part = pc.if_else(wrong[mark][rows], "nan", text[rows])
        part = pc.replace_substring(part, "," if mark == "." else ".", "")
        values[rows] = _floats(pc.replace_substring(part, ",", "."))
    if (bracketed := _matches(cells, _BRACKETED)).any():
        # Brackets also mark estimates. A series that has negative numbers comes near to zero.
        sizes = np.abs(values[~np.isnan(values)])
        if len(sizes) and (_matches(cells, r"^-\d").any() or sizes.min() > 2 * sizes.std()):
            if not lenient:
                raise InputError(
                    f"{at(int(bracketed.argmax()))} may be a negative number or an estimate; "
                    "write it without brackets, or set `missing` to text"
                )
            values[bracketed] = np.nan
    return values, sum(flags for _, flags in cleaned)


def decimal_mark(cells: pa.ChunkedArray, delimiter: str, decimal: str | None) -> str | None:
    """The decimal mark, if some cell leaves no doubt of it; "" if no cell has one."""
    if decimal is not None:
        return decimal
    for mark in ",.":
        if _matches(cells, rf"^-?\d+[{mark}](\d\d?|\d{{4,}})$").any():
            return mark
    return "." if delimiter == "," else None if _matches(cells, "[.,]").any() else ""


def _plain(cells: pa.ChunkedArray, delimiter: str, decimal: str | None) -> NDArray | None:
    """Parse quickly if there is one decimal mark and no thousands separator; else return None."""
    if (decimal := decimal_mark(cells[:2000], delimiter, decimal)) is None:
        return None
    values = np.empty(len(cells))
    for start in range(0, len(cells), _BATCH):
        part = cells[start : start + _BATCH]
        if decimal != "." and pc.any(pc.match_substring(part, ".")).as_py():
            return None
        if decimal == ",":
            part = pc.replace_substring(part, ",", ".")
        if pc.any(gaps := pc.is_in(part, COMMONLY_MISSING)).as_py():
            part = pc.if_else(gaps, "nan", part)
        try:
            values[start : start + _BATCH] = part.cast(pa.float64()).to_numpy()
        except pa.ArrowInvalid:
            return None
    return values


def codes(missing: Sequence[str]) -> list[float]:
    """Those of the markers for a missing value that are numbers."""
    plain = [marker.lower().replace("\u2212", "-").replace(",", ".") for marker in missing]
    return [float(each) for each in plain if re.fullmatch(r"[-+]?\d+(\.\d*)?(e[-+]?\d+)?", each)]


def _floats(text: pa.Array) -> NDArray:
    return np.array(pc.utf8_ltrim(text, "+").cast(pa.float64()))


def _cleaned(text: pa.Array, missing: Sequence[str], dash: str) -> tuple[pa.Array, int]:
    """In lower case, with "nan" for what is missing, and without flags or grouping spaces."""
    if _matches(text, r"^-?\d+([.,]\d+)?$").all():
        return text, 0
    text = pc.if_else(pc.is_in(text, pa.array(["-", "–", "—"])), dash, text)
    for negative in (_BRACKETED, _TRAILING_MINUS):
        if _matches(text, negative).any():
            text = pc.replace_substring_regex(text, negative, r"-\1")
    words = pa.array([*_MISSING, *(m.lower() for m in missing)], pa.string())
    absent = pc.is_in(pc.utf8_lower(text), words)
    absent = pc.or_(absent, pc.match_substring_regex(text, f"^(?:{_MISSING_SIGNS})$"))
    text = pc.if_else(absent, "nan", text)
    if flags := int(_matches(text, _FLAGGED).sum()):
        text = pc.replace_substring_regex(text, _FLAGGED, r"\1")
    text = pc.replace_substring(pc.utf8_lower(text), "\u2212", "-")
    if _matches(text, _GROUPING).any():
        text = pc.replace_substring_regex(text, rf"{_GROUPING}(\d{{3}})", r"\1")
    if _matches(text, r"\dd[-+]\d").any():  # Fortran's exponent
        text = pc.replace_substring_regex(text, r"(\d)d([-+]\d)", r"\1e\2")
    return text, flags


def _pattern(mark: str) -> str:
    point, group = (r"\.", ",") if mark == "." else (",", r"\.")
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}})"
    return rf"^[-+]?(({whole}({point}\d*)?|{point}\d+)(e[-+]?\d+)?|nan|inf|infinity)$"


def _matches(text: pa.Array, pattern: str) -> NDArray:
    return np.asarray(pc.match_substring_regex(text, pattern), bool)


def _ambiguous_mark(text: pa.Array, delimiter: str, at: Callable[[int], str]) -> str:
    """Choose the decimal mark where every separator precedes three digits, as in 1.234."""
    commas, points = _matches(text, ","), _matches(text, r"\.")
    if not (commas.any() or points.any()) or delimiter == ",":
        return "."
    if commas.any() != points.any():
        # Whole numbers in the hundreds beside them are what thousands look like; -999 is not.
        hundreds = (_matches(text, r"^[-+]?\d{3}$") & ~_matches(text, "^-?999$")).any()
        seen, other = (",", ".") if commas.any() else (".", ",")
        usual = seen == ("," if delimiter == ";" else ".")
        if usual != hundreds:
            return seen if usual else other
    raise InputError(
        f"{at(int((commas | points).argmax()))} may have a decimal mark or a thousands "
        "separator; set `decimal` to '.' or ','"
    )
