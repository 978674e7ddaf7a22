"""Deciding which columns of a table name the series, which hold values and which are metadata."""

import re
from collections import Counter
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.io import timenames
from ssadist.io.tables import date_parts, numbers, time_column
from ssadist.io.tables.table import Table
from ssadist.io.tables.time_column import Time

_ID_NAMES = re.compile(r"(.*[_ ])?(id|series|station|site|name|ticker|symbol|sensor|key|code|item)")
_VALUE_NAMES = {"value", "values", "y", "target", "obs_value"}
_STATION = frozenset(
    "id station stations stn sta staid souid site wmo usaf wban code lat latitude lon long lng "
    "longitude elev elevation alt altitude reflon estacion estación "
    "станция 站号 区站号 地点".split()
)
_FLAG = re.compile(
    r"(?i)(^|[^a-z])(flags?|qc|qa|qf|qn|quality|qualifiers?|status|cd|attributes|provisional"
    r"|footnotes?|eor|symbol)($|[^a-z])|^q_|[a-z]flag$|品質|均質|現象なし"
)
_CALENDAR = re.compile(r"weekday|dayofweek|dow|wday|season|dekad|pentad")
#: Only the first columns are searched for time under another name, and the last.
_COLUMNS_SEARCHED = 40


def metadata_columns(table: Table, time: Time | None, others: list[int]) -> list[int]:
    """Find the columns that restate the time, number the rows or flag the values."""
    rows = np.arange(0, table.length, 1 + table.length // 499)
    clocks = [] if time is None else _time_equivalents(time.timestamps[rows])
    found = []
    for column in others:
        near = column < _COLUMNS_SEARCHED or column == table.width - 1
        if (
            _is_flag(table, column, others)
            or (near and _counts_rows(table, column, time))
            or (near and time is not None and _restates_time(table, column, time, rows, clocks))
        ):
            found.append(column)
    if not any(table.kinds[column] == "number" for column in set(others) - set(found)):
        last = [column for column in found if table.kinds[column] == "number"][-1:]
        return [column for column in found if column not in last]
    return found


def station_columns(
    table: Table, time: Time | None, others: list[int], ids: list[int]
) -> list[int]:
    """Find numeric columns, such as a latitude, that are constant within each series."""
    found = []
    for column in others[:_COLUMNS_SEARCHED]:
        name = table.name(column)
        leads = not name and time is not None and column < time.columns[0]
        leads |= time is not None and column < time.columns[0] and len(table.sample(column)) > 20
        leads |= time is None and time_column.is_time_name(name)
        if table.kinds[column] != "text" and (leads or _STATION & set(timenames.words(name))):
            rows = slice(None, None, 1 + table.length // 5000)
            pairs = pd.DataFrame({n: table.cells(n, rows) for n in (*ids, column)})
            count = len(pairs.iloc[:, :-1].drop_duplicates()) if ids else 1
            if len(pairs.drop_duplicates()) == count and table.length > count:
                found.append(column)
    left = [n for n in others if n not in found and table.kinds[n] == "number"]
    return found if left else []


def confirms_years(table: Table, time: Time) -> bool:
    """Whether a column of numbers, such as a decimal year, agrees with the years of the dates."""
    years = time.timestamps[:100].astype("M8[Y]").astype(int) + 1970
    numbers = (
        table.numbers(column, slice(100)) for column in range(table.width)[:_COLUMNS_SEARCHED]
    )
    return any(len(own) == len(years) and np.all(np.floor(own) == years) for own in numbers)


def find_ids(table: Table, time: Time | None, others: list[int], described: set[int]) -> list[int]:
    """Find the columns that name the series of a long table. A wide table has none.

    If most times occur more than once, these are the columns that make the rows distinct. A column
    in `described`, such as "status", is used only if no other does that.
    """
    if time is None or len(others) < 2:
        return []
    plain = [column for column in others if column not in described]
    text = [column for column in plain if table.kinds[column] == "text"]
    named = [c for c in plain if _ID_NAMES.fullmatch(table.name(c).lower())]
    steps, axis = time.steps

    @cache
    def numbered(column: int) -> NDArray:
        return table.factorized(column)[0]

    def labels(column: int) -> bool:
        return bool(3 * (numbered(column).max() + 1) <= len(steps))

    if np.count_nonzero(np.bincount(steps) == 1) > 0.7 * len(steps):
        # Series may follow each other in time. Their names stand before the values, unlike remarks.
        if len(plain) == 2 and text == plain[:1] and labels(text[0]):
            if _is_grouped(*table.factorized(text[0])):
                return text
        return [c for c in named if labels(c) and (c in text or len(plain) == 2)][:1]
    first = [c for c in plain[:-1][:_COLUMNS_SEARCHED] if table.kinds[c] != "missing"]
    candidates = [c for c in dict.fromkeys([*named, *text, *first]) if c in text or labels(c)]
    singles = ([column] for column in candidates)
    for chosen in [*singles, text, candidates, *([n] for n in sorted(described) if labels(n))]:
        if chosen and _combinations(steps, [numbered(n) for n in chosen]) > 0.9 * len(steps):
            # Rounded measurements tell rows apart too, but would leave most of each series empty.
            cells = len(axis) * np.prod([numbered(column).max() + 1.0 for column in chosen])
            if set(chosen) <= {*text, *named} or cells < 4 * len(steps):
                return chosen
    return [column for column in candidates if column in text or column in named][:1]


def _combinations(steps: NDArray, columns: list[NDArray]) -> int:
    """How many distinct rows these numbered columns have."""
    keys = steps
    for codes in columns:
        keys = keys * (int(codes.max()) + 1)
        keys += codes
        if keys.max() > 4 * len(keys):
            keys = pd.factorize(keys)[0]
    seen = np.zeros(keys.max() + 1, bool)
    seen[keys] = True
    return int(np.count_nonzero(seen))


def find_values(table: Table, others: list[int], long: bool) -> list[int]:
    """The columns of numbers; for a long table, the one that holds the values."""
    values, after_words = [], False
    for column in others:
        kind = table.kinds[column]
        # A column with no values is a series too, unless it stands among remarks.
        if kind == "number" or (kind == "missing" and table.name(column) and not after_words):
            values.append(column)
        after_words = (kind == "text" and bool(values)) or (after_words and kind == "missing")
    if long:
        values = [column for column in values if table.kinds[column] == "number"] or values
    if not values:
        words = [column for column in others if table.kinds[column] == "text"]
        if any(kind == "number" for kind in table.kinds) and not others:
            raise InputError("it has no column of values beside time; set `dim` to none")
        cause = f" ({table.listed(words, 3)} holds text)" if words else ""
        raise InputError(f"it has no column of values{cause}; check that it is a table of series")
    if long and len(values) > 1:
        chosen = [column for column in values if table.name(column).lower() in _VALUE_NAMES]
        if len(chosen) != 1:
            names = table.listed(values, 40)
            raise InputError(f"it has several columns of values; set `var` to one of {names}")
        return chosen
    return values


def check_text_columns(
    table: Table, time: Time | None, unused: list[int], values: list[int]
) -> None:
    """Refuse a text column that would be left out but may hold times or values."""
    for column in unused:
        if table.kinds[column] != "text":
            continue
        codes, cells = table.factorized(column)
        cells = cells[:2000]
        numeric = any(numbers.looks_numeric(cell.strip("$€£¥%°()<> ")) for cell in cells)
        numeric |= _have_one_unit(cells)
        if time is None or (numeric and not _STATION & set(timenames.words(table.name(column)))):
            cell = next((x for x in cells if x and not numbers.looks_numeric(x)), cells[0])
            place = table.place(int((codes == list(cells).index(cell)).argmax()), column)
            rows = ", or `layout` to rows if each row is a series" * (time is None and not column)
            raise InputError(
                f"{cell!r} ({place}) is neither a number nor a date; correct it, or set `var` to "
                f"one of {table.listed(values)}{rows}"
            )


def _have_one_unit(cells: NDArray) -> bool:
    """Whether most of these distinct cells are numbers followed by the same word, as in 5 kg."""
    matches = (re.fullmatch(r"[-+]?[\d.,]*\d ?(\D\S{0,7})", cell) for cell in cells)
    counts = Counter(match[1] for match in matches if match)
    return 2 * max(counts.values(), default=0) > max(len(cells), 4)


def _is_grouped(codes: NDArray, cells: NDArray) -> bool:
    """Whether each word fills one stretch of rows, as a name does and a remark does not."""
    return bool(np.all(cells != "") and np.count_nonzero(np.diff(codes)) < len(cells))


def _is_flag(table: Table, column: int, others: list[int]) -> bool:
    """Whether a column holds quality flags, judging by its name, place and few short values."""
    name, kind = table.name(column), table.kinds[column]
    if not _FLAG.search(name) and (kind == "number" or column == others[0]):
        return False
    sample = table.sample(column)
    if _FLAG.search(name):
        # A ticker's symbol or a site's code stands before the values; a flag, after them.
        if kind == "text":
            return any(table.kinds[n] == "number" for n in others if n < column)
        return len(set(sample)) <= (12 if all(len(cell) <= 4 for cell in sample) else 1)
    if table.kinds[column - 1] == "text" or column - 1 not in others or _ID_NAMES.match(name):
        return False
    return not name and all(len(cell) <= 2 or cell.lower() == "provisional" for cell in sample)


def _counts_rows(table: Table, column: int, time: Time | None) -> bool:
    """Whether this is the index that pandas and R put first, or a logger's count of records."""
    name = table.name(column).lower()
    if not name and not column and any(each.name for each in table.headings):
        return all(cell.isdigit() for cell in table.sample(0))
    counter = re.fullmatch(r"#|no\.?|nr\.?|n|i|index|obs|row(names)?|record|unnamed: 0|№", name)
    if time is None or not (counter or (not name and column < time.columns[0])):
        return False
    steps = np.diff(table.numbers(column, slice(500)))
    return bool(len(steps) and np.all(steps >= 1) and np.mean(steps == 1) > 0.9)


def _time_equivalents(timestamps: NDArray) -> list[tuple[NDArray, float]]:
    """List other ways of writing these times, each with the tolerance for a match."""
    if timestamps.dtype.kind != "M":
        if np.ptp(timestamps) <= 10 or np.any(timestamps <= 1000):
            return []
        months = [(12 * (timestamps % 1) + 0.75, 0.5)] if np.ptp(timestamps % 1) > 0.4 else []
        return [(timestamps, 0.51), *months]
    days = (timestamps - np.datetime64(0, "D")) / np.timedelta64(1, "D")
    index = pd.DatetimeIndex(timestamps)
    year, month, day = index.year, index.month, index.day
    coarse = np.all(day == day[0])  # a month's number may be that of its middle or its end
    found = [(1970 + days / 365.2425, 0.09 if coarse else 0.006), (100 * year + month, 0)]
    found += [(10000 * year + 100 * month + day, 0), (86400 * days, 86400)]
    for epoch in (timenames.JULIAN, timenames.MODIFIED_JULIAN, time_column.EXCEL):
        found.append((days + epoch, 31 if coarse else 1))
    if len(timestamps) > 40:  # fewer small numbers may agree by chance
        weekday, gps_week = index.day_of_week, (days - 3657) // 7
        small = (year, month, day, index.day_of_year, index.hour, weekday, weekday + 1, gps_week)
        found += [(each, 0) for each in (*small, (weekday + 1) % 7, (weekday + 1) % 7 + 1)]
    return [(np.asarray(each), slack) for each, slack in found if np.ptp(np.asarray(each))]


def _restates_time(
    table: Table, column: int, time: Time, rows: NDArray, clocks: list[tuple[NDArray, float]]
) -> bool:
    """Whether a column gives the time again, as a decimal year or a weekday does."""
    name, kind = table.name(column), table.kinds[column]
    squeezed = "".join(timenames.words(name))
    by_name = len(squeezed) > 2 and (date_parts.named(name) or _CALENDAR.fullmatch(squeezed))
    if kind != "number":
        return (
            kind == "date" or bool(by_name) or (kind == "text" and time_column.is_time_name(name))
        )
    values = table.numbers(column, rows)
    if any(np.mean(np.abs(values - each) <= slack) > 0.98 for each, slack in clocks):
        return True
    steps = np.diff(table.numbers(column, slice(500)))
    if by_name and len(steps) and np.mean(np.isin(steps, (0, 1, np.median(steps)))) > 0.7:
        return squeezed not in ("min", "sec")
    if time.taken_as == "age" and {"depth", "tiefe", "top", "bottom"} & set(timenames.words(name)):
        return time_column.is_mostly_monotonic(values, evenly=False)
    if time.taken_as == "age" and timenames.age_unit(name) is not None:
        return True
    if {"days", "months", "years"} & set(timenames.words(name)):
        return time_column.is_mostly_monotonic(values, evenly=True) and len(values) > 20
    if time_column.is_age_group(table, column):
        return False
    steady = time_column.is_mostly_monotonic(table.numbers(column, slice(500)), evenly=True)
    return steady and time_column.is_time_name(name)
