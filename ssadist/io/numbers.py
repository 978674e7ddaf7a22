"""Text cells as numbers: decimal marks, thousands separators and the spellings of "missing"."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ssadist._errors import InputError

MISSING = frozenset(
    "na n/a n.a. n.a nan -nan null none nil nat missing nd n.d. n/d <na> k.a. н/д нд #n/a #na #nv "
    "#н/д #div/0! #value! #num! - -- --- – — . .. ... … ? : * (na) \\n".split()
) | {""}
_GROUPING = "[ '’\u00a0\u202f\u2009]"
_SENTINELS = [-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -32768]
_SENTINELS += [-999999, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 1e20, -1e30, 1e36, -1e34]
_NUMBER = re.compile(
    rf"[-+\u2212]?(\d|[.,]\d)(\d|[.,\uff0e]|{_GROUPING}\d{{3}})*(e[-+]?\d+)?|[-+]?inf(inity)?",
    re.IGNORECASE,
)


def looks_numeric(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def parse(
    cells: NDArray,
    delimiter: str,
    decimal: str | None,
    missing: Sequence[str],
    place: Callable[[int, int], str],
) -> NDArray:
    """The numbers in a 2-D array of cells. `place` names a row and a column for messages."""

    def at(flat: int) -> str:
        row, column = divmod(int(flat), cells.shape[1])
        return f"{cells[row, column]!r} ({place(row, column)})"

    text = pc.utf8_lower(pa.array(cells.ravel(), pa.large_string()))
    absent = pc.is_in(text, pa.array([*MISSING, *(m.lower() for m in missing)], pa.large_string()))
    text = pc.if_else(absent, pa.scalar("nan", pa.large_string()), text)
    text = pc.replace_substring(text, "\u2212", "-")
    if pc.any(pc.match_substring_regex(text, _GROUPING)).as_py():
        text = pc.replace_substring_regex(text, rf"{_GROUPING}(\d{{3}})", r"\1")
    wrong = {mark: ~_matches(text, _pattern(mark)) for mark in ".,"}
    neither = wrong["."] & wrong[","]
    if neither.any():
        raise InputError(
            f"{at(neither.argmax())} is text among numbers; correct it, or add it to `missing`"
        )
    if decimal is None and wrong["."].any() and wrong[","].any():
        raise InputError(
            f"{at(int(wrong['.'].argmax()))} has a decimal comma but "
            f"{at(int(wrong[','].argmax()))} a decimal point; use one of them throughout"
        )
    if decimal is None and (wrong["."].any() or wrong[","].any()):
        decimal = "," if wrong["."].any() else "."
    mark = decimal or _settle(text, delimiter, at)
    if wrong[mark].any():
        raise InputError(
            f"{at(int(wrong[mark].argmax()))} is no number with `decimal` {mark!r}; unset it"
        )
    text = pc.replace_substring(text, "," if mark == "." else ".", "")
    text = pc.utf8_ltrim(pc.replace_substring(text, ",", "."), "+")
    values = np.array(text.cast(pa.float64())).reshape(cells.shape)

    values[np.isin(values, codes(missing))] = np.nan
    if not any(m.lower() == "none" for m in missing) and (suspect := sentinel(values)) is not None:
        raise InputError(
            f"{at(suspect)} looks like a code for a missing value; set `missing` to "
            f"{values.flat[suspect]:g} if it is, or to none if it is not"
        )
    return values


def sentinel(values: NDArray) -> int | None:
    """The flat index of a value like -999 that lies far from the rest of its column."""
    suspect = np.isin(values, _SENTINELS)
    for column in np.flatnonzero(suspect.any(axis=0)):
        others = values[~suspect[:, column], column]
        others = others[np.isfinite(others)]
        for row in np.flatnonzero(suspect[:, column]):
            value = values[row, column]
            outside = max(others.min() - value, value - others.max()) if len(others) else np.inf
            if outside > 0 and (
                not len(others) or value < 0 <= others.min() or outside > others.std()
            ):
                return int(row * values.shape[1] + column)
    return None


def codes(missing: Sequence[str]) -> list[float]:
    """Those of the markers for a missing value that are numbers."""
    plain = [marker.lower().replace("\u2212", "-").replace(",", ".") for marker in missing]
    return [float(each) for each in plain if re.fullmatch(r"[-+]?\d+(\.\d*)?(e[-+]?\d+)?", each)]


def _pattern(mark: str) -> str:
    point, group = (r"\.", ",") if mark == "." else (",", r"\.")
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}})"
    return rf"^[-+]?(({whole}({point}\d*)?|{point}\d+)(e[-+]?\d+)?|nan|inf|infinity)$"


def _matches(text: pa.Array, pattern: str) -> NDArray:
    return np.asarray(pc.match_substring_regex(text, pattern))


def _settle(text: pa.Array, delimiter: str, at: Callable[[int], str]) -> str:
    """The decimal mark, where every separator has three digits after it, as in 1.234."""
    commas, points = _matches(text, ","), _matches(text, r"\.")
    if not (commas.any() or points.any()) or delimiter == ",":
        return "."
    if commas.any() != points.any():
        # Whole numbers in the hundreds beside them are what thousands look like.
        hundreds = _matches(text, r"^[-+]?\d{3}$").any()
        seen, other = (",", ".") if commas.any() else (".", ",")
        usual = seen == ("," if delimiter == ";" else ".")
        if usual != hundreds:
            return seen if usual else other
    raise InputError(
        f"{at(int((commas | points).argmax()))} may have a decimal mark or a thousands "
        "separator; set `decimal` to '.' or ','"
    )
