"""Classifying a cell, or a column, as a number, a date, text or missing."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

from numpy.typing import NDArray

from ssadist.io import dates
from ssadist.io.tables import numbers

Kind = Literal["missing", "number", "date", "text"]
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_NO_PLAIN_NUMBER = re.compile(r"[^-+\d.,]|\d-|\..*\.")


def missing_words(missing: Sequence[str]) -> frozenset[str]:
    return frozenset(marker.lower() for marker in missing) - {"text"}


@lru_cache(1 << 14)
def kind_of(cell: str, absent: frozenset[str] = frozenset()) -> Kind:
    if _PLAIN_NUMBER.fullmatch(cell):
        return "number"
    if numbers.is_missing(cell) or (cell.lower() in absent and not numbers.looks_numeric(cell)):
        return "missing"
    if _NO_PLAIN_NUMBER.search(cell) and dates.looks_like_date(cell):
        return "date"
    return "number" if numbers.looks_numeric(cell) else "text"


def kinds_of(cells: NDArray, absent: frozenset[str]) -> list[Kind]:
    """Classify each column by the majority of a sample of its cells."""
    kinds: list[Kind] = []
    choices: tuple[Kind, ...] = ("date", "number", "text")
    for column in cells.T:
        filled = column[column != ""]
        few = filled[:: max(1, len(filled) // 8)]
        seen = [kind_of(cell, absent) for cell in few]
        if set(seen) <= {"missing", "text"} and len(set(few)) <= 4:  # words may outnumber values
            seen = [kind_of(cell, absent) for cell in list(dict.fromkeys(filled))[:200]]
        best = max(choices, key=seen.count)
        kinds.append(best if best in seen else "missing")
    return kinds


def is_year(cell: str) -> bool:
    return cell.isascii() and cell.isdigit() and len(cell) in (3, 4) and 500 <= int(cell) <= 3000
