"""Splitting lines whose fields are separated by spaces, or have fixed widths as in Fortran."""

import re
from bisect import bisect_left, bisect_right
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ssadist.io import dates
from ssadist.io.tables import numbers
from ssadist.io.tables.cell_types import kind_of

Span = tuple[int, int]
_WORD = re.compile(r'"[^"]*"(?![^ \t])|[^ \t\u3000]+')
_MAY_TOUCH = re.compile(r"\S-[\d.]")
_NEGATIVE = re.compile(r"-(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eEdD][-+]\d+)?")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?")
#: A date, or a span of years, that might be several numbers.
_WHOLE = re.compile(
    r"\d{4}-([01]?\d(-[0-3]?\d)?|0\d\d|[12]\d{3})|[0-3]?\d-([0-3]?\d-\d\d|([0-3]?\d-)?[12]\d{3})"
)
_FLAG = re.compile(numbers.FLAG)


def tokens(line: str) -> list[str]:
    """The words of a line. A minus sign that touches a number or a time begins another word."""
    if line.isascii() and '"' not in line:
        words = line.split()
        if not _MAY_TOUCH.search(line) or not any(_cuts(x) for x in words if "-" in x[1:]):
            return words
    return [line[start:end].strip('"') for start, end in spans(line)]


def spans(line: str) -> list[Span]:
    found: list[Span] = []
    for word in _WORD.finditer(line):
        cuts = _cuts(word[0]) if "-" in word[0][1:] else ()
        found += pairwise([word.start(), *(word.start() + cut for cut in cuts), word.end()])
    return found


@lru_cache(1 << 12)
def _cuts(word: str) -> tuple[int, ...]:
    """Find where negative numbers begin within a word, as in 12.5-99.9."""
    cuts, end = [], len(word)
    for number in reversed(list(_NEGATIVE.finditer(word, 1))):
        if number.end() != end or (end < 50 and _is_field(word[:end])):
            break
        cuts.append(end := number.start())
    return tuple(cuts[::-1]) if _is_field(word[:end]) else ()


def _is_field(word: str) -> bool:
    if re.fullmatch(r"\d+(-\d+)+", word):
        return _WHOLE.fullmatch(word) is not None
    named = word.lower() in dates.MONTHS or word.lower() in dates.SEASONS
    return named or kind_of(word) != "text" or _CLOCK.fullmatch(word) is not None


@dataclass(frozen=True)
class Columns:
    """How many fields a full line has; and where each starts and ends, if they are aligned."""

    count: int
    starts: tuple[int, ...] = ()
    ends: tuple[int, ...] = ()

    @classmethod
    def of(cls, lines: list[str]) -> "Columns":
        """Infer the columns from the fullest lines of numbers whose fields are aligned."""
        sample = lines[:: 1 + sum(map(len, lines)) // 100_000] + lines[-20:]
        sample = [line.expandtabs() for line in sample if _is_mostly_numbers(tokens(line))]
        found = [spans(line) for line in sample]
        counts = Counter(map(len, found))
        usual = max(counts, key=lambda count: count * counts[count], default=0)
        for count in sorted((count for count in counts if count >= usual), reverse=True)[-9:]:
            fullest = [each for each in found if len(each) == count]
            starts, ends = np.min(fullest, axis=0)[:, 0], np.max(fullest, axis=0)[:, 1]
            if any(map(_is_padded, fullest)) and np.all(ends[:-1] <= starts[1:]):
                columns = cls(count, tuple(starts.tolist()), tuple(ends.tolist()))
                others = [x for x, own in zip(sample, found, strict=True) if len(own) == usual]
                if count == usual or all(map(columns._placed, others[:50])):
                    return columns
        return cls(usual)

    def split(self, line: str) -> list[str]:
        """Return a field for each column, or else the line's words if it does not fit."""
        words = tokens(line)
        if len(words) == self.count or not words:
            return words
        if self.ends and (placed := self._placed(line.expandtabs())):
            return placed
        unflagged = [word for word in words if not _FLAG.fullmatch(word)]
        return unflagged if len(unflagged) == self.count else words

    def _placed(self, line: str) -> list[str] | None:
        """The words under their columns, where some fields are blank or fill their width."""
        cells = [""] * self.count
        for start, end in spans(line):
            first, last = bisect_right(self.ends, start), bisect_left(self.starts, end) - 1
            word = line[start:end].strip('"')
            if last >= 0 and cells[last] and _FLAG.fullmatch(word):
                continue
            if first > last or (cells[first] and kind_of(cells[first]) != "text"):
                return None
            if first == last:
                cells[first] = f"{cells[first]} {word}".lstrip()
                continue
            cuts = [start, *self.ends[first:last], end]
            cells[first : last + 1] = [line[a:b] for a, b in pairwise(cuts)]
            whole = all(kind_of(cell) != "text" for cell in cells[first : last + 1])
            if end != self.ends[last] or not whole or len(line.strip()) < 10:
                return None
        return cells


def _is_mostly_numbers(words: list[str]) -> bool:
    kinds = [kind_of(word) for word in words[:20]]
    return "number" in kinds and 2 * kinds.count("text") <= len(kinds)


def _is_padded(places: list[Span]) -> bool:
    """Whether some fields are more than one space apart, which shows real alignment."""
    before = [-1, *(end for _, end in places)]
    return any(start - end != 1 for (start, _), end in zip(places, before, strict=False))
