"""Finding the header and the body of a table among titles, footnotes and blank rows."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from ssadist._errors import InputError
from ssadist.io.options import Options
from ssadist.io.tables import headings, series_in_rows
from ssadist.io.tables.cell_types import Kind, is_year, kind_of, kinds_of, missing_words
from ssadist.io.tables.cells import RawTable
from ssadist.io.tables.table import Heading, Table, columns_of

#: Rows are told apart by their first cells.
_CELLS_INSPECTED = 40
SUMMARY = re.compile(
    r"(grand )?(totals?|sum|summe|mean|mittel|av(era)?ge?|median|min(imum)?|max(imum)?|normals?"
    r"|std?\.? ?(dev)?|count|итого|всего|среднее|合計|合计|平均)\b.*",
    re.IGNORECASE,
)


def find_table(raw: RawTable, options: Options) -> Table:
    """The table that `raw` holds, with a row per time step."""
    absent = missing_words(options.missing)
    filled = (raw.cells != "").any(axis=1)
    quoted_gap = ~filled & (raw.widths == 1) & (raw.cells.shape[1] == 1)  # a line of ""
    blanks = raw.lines[~filled & ~quoted_gap]
    if len(blanks):
        raw = raw[filled | quoted_gap]
    if not len(raw.lines):
        raise InputError("it is empty; give a file with a column of numbers")
    if (transposed := series_in_rows.find(raw, options)) is not None:
        return transposed

    first, last = _BodyFinder.of(raw, absent).body()
    above, body, below = raw[:first], raw[first : last + 1], raw[last + 1 :]
    named, header = headings.find(above, body)
    body = _without_headers(body, above[np.isin(above.lines, header)])
    lines = above.texts() | raw.comments | below.texts()
    notes = [lines[line].strip() for line in sorted(set(lines) - set(header))]
    table = _table(named, body, absent)
    count, malformed = sum(map(bool, notes)), _malformed(named, body, absent)
    return replace(
        table,
        notes=notes,
        blanks=blanks[(blanks > body.lines[0]) & (blanks < body.lines[-1])].tolist(),
        malformed=malformed,
        ignored=[f"{count} line{'s' * (count > 1)} of notes"] * bool(count),
    )


def _table(named: list[Heading], body: RawTable, absent: frozenset[str]) -> Table:
    if not body.cells.size:
        raise InputError("it has no rows; give a file with a column of numbers")
    used = np.flatnonzero((body.cells != "").any(axis=0) | [bool(each.name) for each in named])
    if not len(used):
        raise InputError("it is empty; give a file with a column of numbers")
    cells = body.cells if len(used) == len(named) else body.cells[:, used]
    kept = [named[column] for column in used]
    kinds = kinds_of(cells, absent)
    return Table(kept, columns_of(cells), body.lines, kinds, body.delimiter, fields=used.tolist())


@dataclass(frozen=True)
class _BodyFinder:
    """The look of a typical row of data, against which other rows are judged.

    The key of a row is its cell in the first column of numbers or dates, which is usually its time.
    """

    raw: RawTable
    absent: frozenset[str]
    #: What each such column holds.
    numeric: dict[int, Kind]
    width: int
    filled: int
    keyed_by_year: bool

    @classmethod
    def of(cls, raw: RawTable, absent: frozenset[str]) -> "_BodyFinder":
        """Learn the look from the rows of the width that holds the most numbers."""
        sample = raw[:: 1 + len(raw.lines) // 300]
        cells = sample.cells[:, :_CELLS_INSPECTED]
        counts = np.array(
            [sum(kind_of(cell, absent) in ("number", "date") for cell in row) for row in cells]
        )
        if not counts.any():
            counts = np.ones(len(counts), int)
        width = int(np.bincount(sample.widths, counts).argmax())
        core = cells[(sample.widths == width) & (counts > 0)]
        core = core[len(core) // 3 :]
        kinds = kinds_of(core, absent)
        if "number" not in kinds and "date" not in kinds:  # they are few, or far to the right
            kinds = kinds_of(raw.cells[len(raw.lines) // 2 :], absent)
        numeric: dict[int, Kind] = {n: k for n, k in enumerate(kinds) if k in ("number", "date")}
        if not numeric:
            raise InputError("it has no column of numbers; check that it is a table of series")
        for column in list(numeric)[:-1]:  # names of which some are numbers
            if column < core.shape[1] and numeric[column] == "number":
                words = Counter(kind_of(cell, absent) == "text" for cell in core[:, column])
                if words[True] > max(5, words[False] / 4):
                    del numeric[column]
        key = min(numeric)
        years = key < core.shape[1] and np.mean([is_year(cell) for cell in core[:, key]]) > 0.6
        filled = int(np.median(np.count_nonzero(core != "", axis=1)))
        return cls(raw, absent, numeric, width, filled, bool(years))

    def body(self) -> tuple[int, int]:
        """Return the first and the last row of data.

        Rows that fit exactly are found first. The body is then extended over doubtful rows next to
        them, so that a mistyped row is reported and not dropped.
        """
        rows = range(len(self.raw.lines))
        first = next((n for n in rows if self._fits(n) and not self._header_follows(n)), None)
        if first is None:
            first = next((n for n in rows if {"number", "date"} & {*self._kinds(n)}), None)
        if first is None:
            raise InputError("it has no rows of numbers; check that it is a table of series")
        last = next((n for n in reversed(rows[first:]) if self._fits(n)), first)
        while first and self._belongs_to_body(first - 1):
            first -= 1
        last = next((n for n in reversed(rows[last:]) if not self._is_note(n)), last)
        return first, last

    def _kinds(self, row: int) -> list[Kind]:
        if not 0 <= row < len(self.raw.lines):
            return []
        return [kind_of(cell, self.absent) for cell in self.raw.cells[row, list(self.numeric)]]

    def _key(self, row: int) -> str:
        return str(self.raw.cells[row, next(iter(self.numeric))])

    def _words(self, row: int) -> list[str]:
        return [cell for cell in self.raw.cells[row, :_CELLS_INSPECTED] if cell]

    def _is_header(self, row: int) -> bool:
        return "text" in self._kinds(row) and set(self._kinds(row)) <= {"text", "missing"}

    def _fits(self, row: int) -> bool:
        """Whether a row has the usual width, with numbers and dates in their places."""
        kinds, wanted = self._kinds(row), list(self.numeric.values())
        return (
            kinds[0] == wanted[0]
            and all(kind in (own, "missing") for kind, own in zip(kinds, wanted, strict=True))
            and self.raw.widths[row] == self.width
            and 2 * len(self._words(row)) > self.filled
            and not headings.is_units(self._words(row))
        )

    def _header_follows(self, row: int) -> bool:
        """Whether the header is still to come, so that this row is metadata."""
        if len(self.numeric) < 2:
            return False
        if row + 1 < len(self.raw.lines) and len(self._words(row)) < self.filled:
            if self._words(row)[0].endswith(":") and self._comment_follows(row):
                return True
        ahead = range(row + 1, min(row + 6, len(self.raw.lines) // 2))
        return any(
            set(self._kinds(n)) == {"text"}
            and len(self._words(n)) >= self.filled
            and not any(self._words(n) == self._words(m) for m in range(max(0, row - 3), row))
            and self._fits(n + 1)
            for n in ahead
        )

    def _comment_follows(self, row: int) -> bool:
        between = range(self.raw.lines[row], self.raw.lines[row + 1])
        return any(line in self.raw.comments for line in between)

    def _is_prose(self, row: int) -> bool:
        """Whether a row is a sentence or a label, though it holds a number."""
        kinds = [kind_of(cell, self.absent) for cell in self._words(row)]
        own = self._kinds(row)
        misplaced = self.raw.widths[row] != self.width or own[0] == "text" or own.count("text") > 1
        words, values = kinds.count("text"), kinds.count("number") + kinds.count("date")
        # A label and its number, such as "version 3", where the rows begin with their time.
        timed = 0 in self.numeric and own[0] == "text" and not re.search(r"\d", self._key(row))
        return misplaced and (words > values or (words == values and timed))

    def _is_stray_number(self, row: int) -> bool:
        """Whether a row only gives the span of years, or a missing code."""
        words = self._words(row)
        if self.filled > 4 and len(words) == 2 and all(map(is_year, words)):
            return row + 1 < len(self.raw.lines) and self._key(row + 1) == words[0]
        if len(words) != 1 or self.filled <= 2:
            return False
        if self.keyed_by_year:
            return not is_year(self._key(row))
        return bool(self.raw.widths[row] == 1) and "date" not in self._kinds(row)

    def _is_mistyped(self, row: int) -> bool:
        """Whether this is a first row of values, below the header, whose date cannot be read."""
        kinds, wanted = self._kinds(row), list(self.numeric.values())
        return (
            wanted[0] == "date"
            and kinds == ["text", *wanted[1:]]
            and self.raw.widths[row] == self.width
            and re.search(r"\d{4}", self._key(row)) is not None
            and self._is_header(row - 1)
        )

    def _belongs_to_body(self, row: int) -> bool:
        """Whether the row above the body belongs to it, though it does not fit."""
        kinds, lines = self._kinds(row), self.raw.lines
        if self._is_header(row) or headings.is_units(self._words(row)):
            return False
        if len(self.numeric) == 1:
            return kinds != ["missing"] or len(self._words(row)) >= self.filled - 1
        if self._is_mistyped(row):
            return True
        if self._is_prose(row) or self._is_stray_number(row):
            return False
        if self._comment_follows(row):
            return False
        if self.keyed_by_year and kinds[0] == "number" and not is_year(self._key(row)):
            return "text" not in kinds and 2 * len(self._words(row)) > self.filled
        if kinds[0] == "missing":
            # A header with nothing above its time column, or a row whose first series starts late.
            below = range(row + 1, min(row + 200, len(lines)))
            late = any(self._kinds(n)[0] == "missing" for n in below)
            return "text" not in kinds and late
        if kinds[0] == "text":
            # A header that names its series by numbers, or a row of a series named by a word.
            timed = self.keyed_by_year or "date" in self.numeric.values()
            if timed and not re.search(r"\d", self._key(row)):
                return False
            return self._is_header(row - 1) or any(
                self._kinds(n)[:1] == ["text"] and "number" in self._kinds(n)
                for n in (row - 1, row + 1)
            )
        return True

    def _is_note(self, row: int) -> bool:
        """Whether a row at the bottom is a footnote or a summary."""
        kinds, words = self._kinds(row), self._words(row)
        if self._fits(row) or not words:
            return False
        if self.raw.cells.shape[1] == 1:
            return kinds == ["text"] and len(words[0].split()) > 1
        if set(kinds) <= {"text", "missing"}:
            wordy = any(kind_of(word, self.absent) == "text" for word in words)
            return wordy or (self.filled > 2 and self.raw.widths[row] < self.width)
        summary = kinds[0] == "text" and SUMMARY.fullmatch(self._key(row))
        return bool(summary) or self._is_prose(row) or self._is_stray_number(row)


def _without_headers(body: RawTable, header: RawTable) -> RawTable:
    """Drop the copies of the header that a long table repeats among its rows."""
    suspects = [cell for cell in header.cells[:, 0] if cell]
    repeated = np.zeros(len(body.lines), bool)
    for cell in suspects:
        for row in np.flatnonzero(body.cells[:, 0] == cell):
            repeated[row] = any(np.array_equal(body.cells[row], each) for each in header.cells)
    if body.delimiter == " " and len(header.lines):  # with the lines that stand above it
        for row in np.flatnonzero(repeated)[::-1]:
            for above in range(row - 1, max(0, row - 3), -1):
                if any(kind_of(cell) in ("number", "date") for cell in body.cells[above]):
                    break
                repeated[above] = True
    return body[~repeated] if repeated.any() and not repeated.all() else body


def _malformed(named: list[Heading], body: RawTable, absent: frozenset[str]) -> dict[int, str]:
    """Say, by line number, why a row's fields cannot be matched to the columns.

    In a table separated by spaces, extra words at the end of a row are allowed.
    """
    width = max((n + 1 for n, each in enumerate(named) if each.name), default=0)
    spaced, found = body.delimiter.startswith(" "), {}
    if spaced:
        width = width or int(np.bincount(body.widths).argmax())
        kinds = kinds_of(body.cells[:, :width], absent)
        needed = max(
            (n + 1 for n, kind in enumerate(kinds) if kind in ("number", "date")), default=0
        )
        for row in np.flatnonzero(body.widths < needed):
            found[int(body.lines[row])] = f"has {body.widths[row]} fields, not {width}"
    for row in np.flatnonzero((body.cells[:, width:] != "").any(axis=1)) if width else ():
        if not spaced or any(kind_of(cell) == "number" for cell in body.cells[row, width:]):
            found[int(body.lines[row])] = "has more fields than the others or the header"
    return found
