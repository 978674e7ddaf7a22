"""Splitting delimited text, aligned text and workbooks into a grid of text cells."""

import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.io.tables import delimiters, fixed_width, numbers

_COMMENT = re.compile(r'"?\s*(#+|//+|[%!]+(?=\s|$))')
#: What opens and closes a block of metadata.
_BLOCKS = {"/*": "*/", "-BEGIN HEADER-": "-END HEADER-"}
_FULL_WIDTH = re.compile(r"[＋-：（）ＥｅＱ＊\u3000 -~]+")
_EDGE = 2000
_BATCH = 1 << 18


@dataclass(frozen=True)
class RawTable:
    """The cells of a file before its header is found, stripped of spaces.

    `lines` has the line that each row came from, and `widths` its number of fields.
    """

    cells: NDArray
    lines: NDArray
    widths: NDArray
    delimiter: str = ","
    #: Comments by line number, with spaces in place of their mark. They are not among the rows.
    comments: dict[int, str] = field(default_factory=dict)
    #: The lines near each end, as they were written.
    written: dict[int, str] = field(default_factory=dict)
    columns: fixed_width.Columns | None = None

    def __getitem__(self, rows: slice | NDArray) -> "RawTable":
        return replace(
            self, cells=self.cells[rows], lines=self.lines[rows], widths=self.widths[rows]
        )

    def texts(self) -> dict[int, str]:
        """Each row as a line of text."""
        return {
            line: self.written.get(line) or " ".join(filter(None, row))
            for line, row in zip(self.lines.tolist(), self.cells, strict=True)
        }


def from_text(lines: list[str], decimal: str | None) -> RawTable:
    """Split delimited or aligned text. The list of lines is changed in place."""
    comments = _take_comments(lines)
    _close_quotes(lines)
    if declared := re.fullmatch(r'"?sep=([^"\n\r])"?\s*', lines[0], re.IGNORECASE):
        lines[0], delimiter = "", declared[1]
    else:
        delimiter = delimiters.find(lines, decimal)
    columns = fixed_width.Columns.of(lines) if delimiter == " " else None
    rows = enumerate(map(columns.split, lines), 1) if columns else delimiters.rows(lines, delimiter)
    edges = {*range(min(_EDGE, len(lines))), *range(max(0, len(lines) - _EDGE), len(lines))}
    written = {n + 1: lines[n] for n in edges}
    return replace(
        _raw_table(rows, comments), delimiter=delimiter, written=written, columns=columns
    )


def from_excel(content: bytes, sheet: str | None) -> RawTable:
    """Read the sheet that is named, or else the only one that holds numbers."""
    with reporting_damage("an Excel workbook"):
        sheets = (
            _xlsx_sheets(content) if b"xl/workbook.xml" in content else _calamine_sheets(content)
        )
        if sheet is None:
            used = [name for name, rows in sheets.items() if _has_numbers(rows())] or [*sheets][:1]
            if len(used) > 1:
                raise InputError(f"it has several sheets; set `sheet` to one of {', '.join(used)}")
            sheet = used[0]
        if sheet not in sheets:
            names = ", ".join(sheets)
            raise InputError(f"it has no sheet {sheet!r}; set `sheet` to one of {names}")
        comments: dict[int, str] = {}
        return _raw_table(_sheet_rows(sheets[sheet](), comments), comments)


def _xlsx_sheets(content: bytes) -> dict[str, Callable[[], Iterable[Any]]]:
    """Read row by row. calamine would allocate the whole rectangle up to one stray far cell."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for page in book.worksheets:
        page.reset_dimensions()  # programs other than Excel record them wrongly
    return {page.title: partial(page.iter_rows, values_only=True) for page in book.worksheets}


def _calamine_sheets(content: bytes) -> dict[str, Callable[[], Iterable[Any]]]:
    pages = pd.read_excel(
        io.BytesIO(content), None, header=None, dtype=object, na_filter=False, engine="calamine"
    )
    return {name: page.to_numpy for name, page in pages.items()}


def require_room(shape: tuple[int, int], filled: int, remedy: str) -> None:
    """Refuse a vast and nearly empty array, with which a small file could fill memory."""
    if shape[0] * shape[1] > 100 * filled + 20_000_000:
        raise InputError(
            f"its {filled} values would be spread over {shape[0]} by {shape[1]} cells; {remedy}"
        )


@contextmanager
def reporting_damage(what: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into an InputError."""
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # it may fail in any way, even by a panic of Rust code
        reason = " ".join(str(error).split())
        raise InputError(f"it is not {what} ({reason}); save it again") from None


def _has_numbers(rows: Iterable[Any]) -> bool:
    rows = islice(rows, 200)
    return sum(any(isinstance(cell, int | float) for cell in row) for row in rows) > 2


def _sheet_rows(rows: Iterable[Any], comments: dict[int, str]) -> Iterator[tuple[int, list[str]]]:
    for line, row in enumerate(rows, 1):
        cells = ["" if cell is None else str(cell) for cell in row]
        if cells and (comment := _as_comment(",".join(cells))) is not None:
            comments[line] = comment
        yield line, cells


def _as_comment(line: str) -> str | None:
    mark = _COMMENT.match(line)
    if mark is None or (line[1:2].strip() and numbers.is_missing(re.split(r"[,;\t]", line)[0])):
        return None
    return " " * mark.end() + line[mark.end() :].replace('"', "")


def _take_comments(lines: list[str]) -> dict[int, str]:
    """Return the comments by line number, and blank their lines in the list."""
    comments: dict[int, str] = {}
    for opening, closing in _BLOCKS.items():
        if lines[0].startswith(opening):
            end = next((n + 1 for n, line in enumerate(lines) if closing in line), 0)
            comments |= dict(enumerate(lines[:end], 1))
            lines[:end] = [""] * end
    for number, line in enumerate(lines):
        if line.isspace():
            lines[number] = ""
        elif line.lstrip('" ')[:1] in "#/%!" and (comment := _as_comment(line)) is not None:
            comments[number + 1], lines[number] = comment, ""
    return comments


def _close_quotes(lines: list[str]) -> None:
    """Let a quoted cell span up to 20 lines, and remove a quote that is never closed."""
    odd = [n for n, line in enumerate(lines) if '"' in line and line.count('"') % 2][::-1]
    while odd:
        opening = odd.pop()
        if odd and odd[-1] - opening <= 20:
            for number in range(opening, odd.pop()):
                lines[number] += " "
        else:
            lines[opening] = "".join(lines[opening].rsplit('"', 1))


def _raw_table(rows: Iterable[tuple[int, list[str]]], comments: dict[int, str]) -> RawTable:
    """Gather the rows in one array. Equal cells share a string, which saves memory."""
    lines, widths, parts = [], [], []
    for numbered, counted, flat in _batches(rows, comments):
        lines.append(np.array(numbered))
        widths.append(np.array(counted))
        codes, distinct = pd.factorize(np.array(flat, object))
        parts.append(np.fromiter(map(_plain, distinct), object, len(distinct))[codes])
    if not lines:
        raise InputError("it is empty; give a file with a column of numbers")
    counts = np.concatenate(widths)
    shape = (len(counts), max(1, counts.max()))
    require_room(shape, counts.sum(), "check that it is a table")
    cells, start = np.full(shape, "", object), 0
    for own in widths:
        cells[start : start + len(own)][np.arange(shape[1]) < own[:, None]] = parts.pop(0)
        start += len(own)
    return RawTable(cells, np.concatenate(lines), counts, comments=comments)


def _plain(cell: str) -> str:
    """Strip a cell, and convert a number or a date in full-width characters to ASCII."""
    if cell.isascii() or not _FULL_WIDTH.fullmatch(cell := cell.strip()):
        return cell.strip()
    return unicodedata.normalize("NFKC", cell)


def _batches(
    rows: Iterable[tuple[int, list[str]]], comments: dict[int, str]
) -> Iterator[tuple[list[int], list[int], list[str]]]:
    """Yield line numbers, widths and cells in flat lists.

    A list for each row would keep the garbage collector busy.
    """
    lines: list[int] = []
    widths: list[int] = []
    flat: list[str] = []
    for line, row in rows:
        if line not in comments:
            lines.append(line)
            widths.append(len(row))
            flat += row
            if len(flat) > _BATCH:
                yield lines, widths, flat
                lines, widths, flat = [], [], []
    if lines:
        yield lines, widths, flat
