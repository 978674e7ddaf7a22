"""Finding the table in a grid of cells: its header and body, without titles, notes and blanks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.io import dates, numbers
from ssadist.io.cells import Grid

Kind = Literal["missing", "number", "date", "text"]
_SAMPLE = 200


@dataclass(frozen=True)
class Table:
    """Named columns of text; a column with no header has the name "". `blanks` are line numbers."""

    names: list[str]
    cells: NDArray
    lines: NDArray
    kinds: list[Kind]
    delimiter: str
    blanks: NDArray

    def label(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def place(self, row: int, column: int) -> str:
        name = self.names[column]
        return f"line {self.lines[row]}, column {repr(name) if name else column + 1}"

    def find(self, name: str, option: str) -> int:
        """The column of that name, in any letter case if there is no exact match."""
        labels = [self.label(column) for column in range(len(self.names))]
        for spelt, wanted in ((labels, name), ([x.lower() for x in labels], name.strip().lower())):
            if wanted in spelt:
                return spelt.index(wanted)
        shown = ", ".join(labels[:12]) + (", ..." if len(labels) > 12 else "")
        raise InputError(f"it has no column {name!r}; set `{option}` to one of {shown}")


def find_table(grid: Grid, missing: Sequence[str]) -> Table:
    """The table that `grid` holds, with a row per time step."""
    absent = numbers.MISSING | {marker.lower() for marker in missing}
    if grid.typed:
        return _table(list(grid.cells[0]), grid[1:], absent, grid.lines[:0])
    filled = (grid.cells != "").any(axis=1)
    quoted_gap = ~filled & (grid.widths == 1) & (grid.cells.shape[1] == 1)  # a line of ""
    blanks = grid.lines[~filled & ~quoted_gap]
    grid = grid[filled | quoted_gap]
    comment = np.array([_is_comment(row, absent) for row in grid.cells[:, 0]], bool)
    if comment.all():
        raise InputError("it is empty; give a file with a column of numbers")
    notes, grid = grid[comment], grid[~comment]
    if (turned := _series_in_rows(grid, absent)) is not None:
        grid = turned

    kinds = _kinds(grid.cells[len(grid.cells) // 2 :], absent)
    numeric = [column for column, kind in enumerate(kinds) if kind in ("number", "date")]
    if not numeric:
        raise InputError("it has no column of numbers; check that it is a table of series")
    rows = range(len(grid.cells))
    first = next((n for n in rows if _is_data(grid, n, numeric, absent)), len(rows))
    last = next((n for n in reversed(rows) if not _is_note(grid.cells[n], numeric, absent)), -1)
    body = grid[first : last + 1]
    if not len(body.lines):
        raise InputError("it has no rows of numbers; check that it is a table of series")
    width = int(np.flatnonzero((body.cells != "").any(axis=0))[-1]) + 1
    names = _header(grid[:first], notes[notes.lines < body.lines[0]], body, width)
    _check_widths(names, body, width)
    return _table(names, body, absent, blanks[(blanks > body.lines[0]) & (blanks < body.lines[-1])])


def _table(names: list[str], body: Grid, absent: frozenset[str], blanks: NDArray) -> Table:
    if not len(body.lines):
        raise InputError("it has no rows; give a file with a column of numbers")
    used = np.flatnonzero((body.cells != "").any(axis=0) | np.array([bool(name) for name in names]))
    cells = body.cells if len(used) == len(names) else body.cells[:, used]
    kept = [names[column] for column in used]
    return Table(kept, cells, body.lines, _kinds(cells, absent), body.delimiter, blanks)


def kind_of(cell: str, absent: frozenset[str]) -> Kind:
    if cell.lower() in absent:
        return "missing"
    if re.search(r"[^-+\d.,]|\d-|\..*\.", cell) and dates.looks_like_date(cell):
        return "date"
    return "number" if numbers.looks_numeric(cell) else "text"


def _kinds(cells: NDArray, absent: frozenset[str]) -> list[Kind]:
    """What most of each column's cells are, judged by a few from all over it."""
    kinds: list[Kind] = []
    for column in cells.T:
        filled = column[column != ""]
        seen = [kind_of(cell, absent) for cell in filled[:: max(1, len(filled) // 8)]]
        if all(kind == "missing" for kind in seen):
            seen = [kind_of(cell, absent) for cell in set(filled)]
        counts = {kind: seen.count(kind) for kind in ("date", "number", "text")}
        kinds.append(max(counts, key=counts.__getitem__) if any(counts.values()) else "missing")  # type: ignore[arg-type]
    return kinds


def _is_comment(cell: str, absent: frozenset[str]) -> bool:
    return cell.startswith(("#", "//", "% ")) and cell.lower() not in absent


def _is_data(grid: Grid, row: int, numeric: list[int], absent: frozenset[str]) -> bool:
    """Whether a row near the top is the first of the body, and not a title or the header."""

    def kinds_in(number: int) -> list[Kind]:
        inside = 0 <= number < len(grid.cells)
        return [kind_of(cell, absent) for cell in grid.cells[number, numeric]] if inside else []

    def is_header(number: int) -> bool:
        return "text" in kinds_in(number) and set(kinds_in(number)) <= {"text", "missing"}

    kinds = kinds_in(row)
    if is_header(row) or len(numeric) == 1:
        return not is_header(row)
    if np.count_nonzero(grid.cells[row] != "") == 1 or "text" in kinds:
        if any(map(is_header, range(row + 1, row + 4))):
            return False  # a title with a year or a number in it
    if kinds[0] == "missing":
        # A header with nothing above its time column, or a row whose first series starts late.
        below = grid.cells[row + 1 : row + 1 + _SAMPLE, numeric[0]]
        return "text" not in kinds and any(cell.lower() in absent for cell in below)
    if kinds[0] == "text":
        # A header that names its series by numbers, or a row of a series whose name is no number.
        return kinds_in(row - 1) == ["text"] * len(numeric) or kinds_in(row + 1)[:1] == ["text"]
    return True


def _is_note(row: NDArray, numeric: list[int], absent: frozenset[str]) -> bool:
    """Whether a row at the bottom is a footnote: words, and no number where numbers go."""
    kinds = {kind_of(cell, absent) for cell in row[numeric]}
    wordy = len(row) > 1 or len(row[0].split()) > 1
    return wordy and kinds <= {"text", "missing"} and any(kind_of(c, absent) == "text" for c in row)


def _header(above: Grid, notes: Grid, body: Grid, width: int) -> list[str]:
    """The last of the fullest rows above the body, or a commented-out row that fits it."""
    names = [""] * body.cells.shape[1]
    used = (body.cells != "").any(axis=0)
    counts = np.count_nonzero(above.cells[:, used] != "", axis=1)
    if len(counts) and counts.max() >= max(1, used.sum() - 1):
        row = len(counts) - 1 - int(np.argmax(counts[::-1]))
        # A row of units, such as "(mm)", does not name the columns.
        if (
            row
            and counts[row - 1] == counts[row]
            and all(re.fullmatch(r"[(\[].*[)\]]|", c) for c in above.cells[row])
        ):
            row -= 1
        return list(above.cells[row])
    if len(notes.lines):
        cells = [notes.cells[-1, 0].lstrip("#/% "), *notes.cells[-1, 1:]]
        cells = cells if cells[0] else [*cells[1:], ""]
        if width > 1 and all(cells[:width]) and not any(cells[width:]):
            return cells
    if len(counts) and used.sum() > 1 and counts.max() > 1:
        return list(above.cells[int(np.argmax(counts))])
    return names


def _check_widths(names: list[str], body: Grid, width: int) -> None:
    """Refuse rows whose fields cannot be matched to columns."""
    named = max((column + 1 for column, name in enumerate(names) if name), default=0)
    spaced = body.delimiter.startswith(" ")
    if named and width > named:
        if named == width - 1 and np.all(body.widths == width) and body.delimiter != ",":
            names[:] = ["", *names[:-1]]  # R writes no name above its row names
            return
        row = int((body.cells[:, named:] != "").any(axis=1).argmax())
        raise InputError(
            f"line {body.lines[row]} has more fields than the header; quote values that hold the "
            "delimiter, or name every column"
        )
    if spaced and (short := body.widths != max(named, width)).any():
        raise InputError(
            f"line {body.lines[short.argmax()]} has {body.widths[short.argmax()]} fields, not "
            f"{max(named, width)}; write NA for missing values, and quote names that hold spaces"
        )


def _series_in_rows(grid: Grid, absent: frozenset[str]) -> Grid | None:
    """The transposed grid, if a row near the top is a time axis and names begin the rows."""
    for row in range(min(10, len(grid.lines))):
        header = grid.cells[row, : grid.widths[row]]
        stamps = [cell for cell in header[1:] if cell]
        if len(stamps) < 8 or kind_of(header[0], absent) in ("number", "date"):
            continue
        years = all(re.fullmatch(r"(1[6-9]|2[01])\d\d", cell) for cell in stamps)
        labelled = row + 1 < len(grid.lines) and kind_of(grid.cells[row + 1, 0], absent) == "text"
        if all(map(dates.looks_like_date, stamps)) or (years and labelled):
            cells = grid.cells[row:].T.copy()
            cells[0, 0] = "time"
            count = len(cells)
            return replace(
                grid,
                cells=cells,
                lines=np.full(count, grid.lines[row]),
                widths=np.full(count, cells.shape[1]),
            )
    return None
