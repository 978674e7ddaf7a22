"""Recognising and transposing tables that have a row for each series."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.io import dates, timenames
from ssadist.io.options import Options
from ssadist.io.tables import headings
from ssadist.io.tables.cell_types import Kind, kind_of, kinds_of, missing_words
from ssadist.io.tables.cells import RawTable
from ssadist.io.tables.table import Heading, Table, columns_of

_YEAR = re.compile(r"(?i)(?:[xyf]|yr|year|fy)?[_ ]?((?:1[5-9]|2[0-2])\d\d)(?:\.0| ?[(\[].*|\*)?")
_COMPACT = re.compile(r"[Xx]?((?:1[89]|20)\d\d(?:0[1-9]|1[0-2])(?:[0-3]\d)?)")
_COUNTED = re.compile(r"(\D*)(\d{1,9})")


@dataclass(frozen=True)
class _Header:
    """The row above the series, or -1; the columns of values, and their times if they have any."""

    row: int
    columns: list[int]
    times: list[str] | None = None


def find(raw: RawTable, options: Options) -> Table | None:
    """Return the transposed table if the series lie in rows, and else None."""
    if options.layout == "columns":
        return None
    absent, forced = missing_words(options.missing), options.layout == "rows"
    for row in range(min(50, len(raw.lines) - 1)):
        kinds = [kind_of(cell, absent) for cell in raw.cells[row, :60]]
        if kinds[0] in ("number", "date") and not forced:
            if kinds.count("number") > 1:  # a header only if it is all years, unlike the next row
                header = _of_times(raw, row)
                years = header is not None and len(header.columns) == raw.widths[row] >= 8
                if header is None or not years or _YEAR.fullmatch(raw.cells[row + 1, 0]):
                    return None
                return _transposed(raw, header, options)
            continue
        header = _of_times(raw, row) or _of_counts(raw, row, forced)
        if header is not None:
            if forced or _has_names(raw, header):
                return _transposed(raw, header, options)
            return None
        if kinds.count("number") > (1 if forced else 3):
            break
    header = _without_header(raw, absent, forced)
    return None if header is None else _transposed(raw, header, options)


def _of_times(raw: RawTable, row: int) -> _Header | None:
    """Return the header if this row's cells are years or dates."""
    cells = raw.cells[row]
    found = {n: match[1] for n, cell in enumerate(cells) if (match := _YEAR.fullmatch(cell))}
    steps = np.diff([int(year) for year in found.values()])
    one_way = np.all(steps > 0) or np.all(steps < 0)
    if len(found) < 4 or not one_way or np.mean(steps == np.median(steps)) < 0.6:
        found = {n: m[1] for n, cell in enumerate(cells) if (m := _COMPACT.fullmatch(cell))}
    spelt = {n: cell for n, cell in enumerate(cells) if kind_of(cell) == "date"}
    found = max(found, spelt, key=len)
    if len(found) < 4 or 4 * len(found) < np.count_nonzero(cells != ""):
        return None
    if any(kind_of(cell) == "date" for cell in raw.cells[row + 1, list(found)[:20]]):
        return None
    return _Header(row, list(found), list(found.values()))


def _of_counts(raw: RawTable, row: int, forced: bool) -> _Header | None:
    """Return the header if this row's cells count the steps, as V1, V2 and so on do."""
    found = {n: m for n, cell in enumerate(raw.cells[row]) if (m := _COUNTED.fullmatch(cell))}
    prefixes = {match[1].lower() for match in found.values()}
    if (
        len(found) < 8
        or len(prefixes) > 1
        or set(np.diff([int(m[2]) for m in found.values()])) != {1}
    ):
        return None
    usual = prefixes.pop().strip("_ ") in ("v", "d", "t", "f", "day", "week", "step", "time")
    if not (forced or usual or len(found) > max(31, len(raw.lines))):
        return None
    start = _after_names(raw, row + 1)
    columns = [n for n in found if n >= start]
    return _Header(row, columns) if columns else None


def _after_names(raw: RawTable, row: int) -> int:
    """Find the first column of values, judging by many rows in case one is mistyped."""
    kinds = kinds_of(raw.cells[row : row + 200, :20], frozenset())
    first = next((n for n, kind in enumerate(kinds) if kind == "number"), len(kinds))
    return max((n + 1 for n in range(first) if kinds[n] != "missing"), default=0)


def _without_header(raw: RawTable, absent: frozenset[str], forced: bool) -> _Header | None:
    """Recognise a table of a few long rows that each begin with a name."""
    count, width = raw.cells.shape
    if not forced and width <= max(count, 20):
        return None
    for row in range(min(50, count)):
        kinds = [kind_of(cell, absent) for cell in raw.cells[row]]
        if kinds.count("number") > (1 if width > 3 else 0):
            if (start := _after_names(raw, row)) == width:
                break
            header = _Header(row - 1, list(range(start, width)))
            unheaded = not row or 2 * np.count_nonzero(raw.cells[row - 1] != "") < width
            named = kind_of(raw.cells[min(row + 1, count - 1), 0]) == "text"
            return header if forced or (unheaded and named and _has_names(raw, header)) else None
    if forced:
        raise InputError("it has no row of numbers; set `layout` to columns")
    return None


def _has_names(raw: RawTable, header: _Header) -> bool:
    """Whether what stands before the values names series, and does not tell the time."""
    start = header.columns[0]
    before = raw.cells[header.row + 1, :start]
    kinds = [kind_of(cell) for cell in before]
    titles = [cell.lower() for cell in raw.cells[header.row, :start]] if header.row >= 0 else []
    timed = set(titles) & (timenames.TIME_NAMES | timenames.YEAR_WORDS)
    if header.times is not None:
        dated = kind_of(header.times[0]) == "date"
        return dated or "text" in kinds or not (timed or "date" in kinds or not any(titles))
    monthly = any(cell.lower() in dates.MONTHS for cell in before)
    named = "text" in kinds or any(re.search(r"(\b|_)(id|name|series)$", each) for each in titles)
    return named and not (timed or monthly or "date" in kinds)


def _transposed(raw: RawTable, header: _Header, options: Options) -> Table:
    start, absent = header.columns[0], missing_words(options.missing)
    body = _series_rows(raw[header.row + 1 :], header.columns, absent)
    titles = list(raw.cells[header.row]) if header.row >= 0 else [""] * raw.cells.shape[1]
    outside = raw[~np.isin(raw.lines, [*body.lines, *raw.lines[header.row :][: header.row >= 0]])]
    notes = [*outside.texts().values(), *raw.comments.values()]
    ignored = [f"{len(notes)} line{'s' * (len(notes) > 1)} of notes"] * bool(notes)

    end = max(header.columns[-1] + 1, len(np.trim_zeros(np.array(titles) != "", "b")))
    unfit = (body.cells[:, end:] != "").any(axis=1)
    if raw.delimiter.startswith(" ") and header.times is not None:
        unfit |= body.widths < end
    if unfit.any():
        if options.bad_rows == "refuse" or unfit.all():
            remedy = "check the header" if unfit.all() else "set `bad_rows` to skip"
            raise InputError(
                f"line {body.lines[unfit][0]} does not fit the header; correct it, or {remedy}"
            )
        body, ignored = body[~unfit], [*ignored, f"bad rows: {unfit.sum()}"]
    names, named_by = _names(body, titles[:start], options.id_column)
    unused = sorted(set(range(len(titles))) - {*header.columns, *named_by})
    ignored = [titles[n] for n in unused if titles[n]][:6] + ignored

    cells, lines = body.cells[:, header.columns].T, body.lines.tolist()
    kinds: list[Kind] = ["number"] * len(names)
    if header.times is None:
        cells = cells[: len(np.trim_zeros((cells != "").any(axis=1), "b"))]
    else:
        cells = np.column_stack([np.array(header.times, object), cells])
        names, kinds = ["time", *names], [kind_of(header.times[0]), *kinds]
        lines.insert(0, int(raw.lines[header.row]))
    named = headings.distinct([Heading(name) for name in names])
    rows = np.full(len(cells), lines[0])
    return Table(
        named,
        columns_of(cells),
        rows,
        kinds,
        raw.delimiter,
        notes,
        series_lines=lines,
        ignored=ignored,
    )


def _series_rows(raw: RawTable, columns: list[int], absent: frozenset[str]) -> RawTable:
    """Keep the rows from the first to the last with a number, and adjoining empty series."""

    def kinds(row: int) -> set[Kind]:
        return {kind_of(cell, absent) for cell in set(raw.cells[row, columns])}

    def adjoins(row: int, beside: int) -> bool:
        if not 0 <= row < len(raw.lines) or abs(raw.lines[row] - raw.lines[beside]) > 1:
            return False
        own, other = (raw.cells[n, : columns[0]] != "" for n in (row, beside))
        full = raw.widths[row] > columns[-1]
        return bool(full and np.array_equal(own, other) and kinds(row) == {"missing"})

    def has_values(row: int) -> bool:
        own = [kind_of(cell, absent) for cell in raw.cells[row, columns]]
        return own.count("number") > own.count("text")

    rows = range(len(raw.lines))
    first = next(filter(has_values, rows), None)
    if first is None:
        raise InputError("it has no row of numbers; check that it is a table of series")
    last = next(filter(has_values, reversed(rows)))
    while adjoins(first - 1, first):
        first -= 1
    while adjoins(last + 1, last):
        last += 1
    return raw[first : last + 1]


def _names(body: RawTable, titles: list[str], id_column: str | None) -> tuple[list[str], list[int]]:
    """Name the series by the first column of distinct labels, or else by all that vary."""
    labels: NDArray = body.cells[:, : len(titles)]
    if id_column is not None:
        named = [Heading(title) for title in titles]
        used = [Table(named, [], body.lines, []).find(id_column, "id_column")]
    else:
        counts = [len(set(column)) for column in labels.T]
        words = [n for n, column in enumerate(labels.T) if "text" in map(kind_of, column[:50])]
        apart = [n for n in (*words, *range(len(titles))[:1]) if counts[n] == len(labels)]
        used = [n for n in apart if all(labels[:, n])][:1] or [n for n in words if counts[n] > 1]
    names = ["/".join(filter(None, row)) for row in labels[:, used]]
    return [name or f"line {line}" for name, line in zip(names, body.lines, strict=True)], used
