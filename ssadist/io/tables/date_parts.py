"""Finding a date that is split over columns of the year, month, day, hour and so on.

The columns are recognised by their names, or else by their order and their ranges of values.
"""

import calendar
import re
from collections.abc import Collection
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ssadist.io import dates, numeric_dates, timenames
from ssadist.io.tables.cell_types import is_year
from ssadist.io.tables.table import Table

#: Which column holds each part.
Parts = dict[str, int]
#: Each part's names, its range, and the part that it divides.
_PARTS = {
    "year": (" ".join(timenames.YEAR_WORDS) + " yy y", 0, 9999, ""),
    "month": ("month mon mo mm mn mth mnth m monat mois mes maand месяц 月 月份", 1, 12, "year"),
    "day": ("day dd dy da d dayofmonth tag jour dia día dag день 日", 1, 31, "month"),
    "day of year": ("doy dayofyear yday jday julianday yearday jd ddd day", 1, 367, "year"),
    "week": ("week wk woy weekofyear isoweek kw", 1, 53, "year"),
    "quarter": ("quarter qtr quartal q квартал", 1, 4, "year"),
    "hour": ("hour hr hh h hhmm hrmn time stunde uur heure hora час 时 時", 0, 2400, "day"),
    "minute": ("minute minutes min mm mn mi 分", 0, 60, "hour"),
    "second": ("second seconds sec ss s 秒", 0, 60, "minute"),
}
_FILLERS = {"utc", "gmt", "lst", "ut", "local", "ad", "ce", "no", "number", "num", "nu", "ending"}
_ZONE = re.compile(r"UTC?|GMT|(AK|[A-Z]|[CEW]E)[SD]T|[CEW]ET")
_WORDED = re.compile(r"(?:m(\d\d?)|(\d\d?)[月월]|q([1-4])|([1-4])q)")
_CLOCK = re.compile(r"(\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AaPp][Mm])?)(?: ?- ?\d\d?:\d\d)?")
#: Two months, such as DJ or DECJAN, stand at the second.
_PAIRS = {
    f"{before[:size]}{name[:size]}": number
    for names in ["dec jan feb mar apr may jun jul aug sep oct nov dec".split()]
    for number, (before, name) in enumerate(pairwise(names), 1)
    for size in (1, 3)
}


def month_of(word: str) -> int | None:
    """Return the month for a month's name, a season's middle or a quarter's start."""
    word = word.lower().strip(". ")
    if match := _WORDED.fullmatch(word):
        return int(match[1] or match[2] or 3 * int(match[3] or match[4]) - 2)
    return dates.MONTHS.get(word) or dates.SEASONS.get(word) or _PAIRS.get(word)


def named(name: str) -> list[str]:
    """Return the parts of a date that a column of this name may hold."""
    key = _key(name)
    return [part for part, (names, *_) in _PARTS.items() if key in names.split()]


def find_date_columns(table: Table) -> Parts:
    """Find the columns of the year and of its parts, down to the day.

    A year alone gives an empty result. A month and a day may come with no year.
    """
    years = [n for n in range(table.width)[:60] if "year" in named(table.name(n))]
    years = [n for n in years if _within(table, n, 0, 9999)]
    for year in years[:1] or filter(lambda n: _counts_years(table, n), range(table.width)[:4]):
        found = {"year": year}
        for part in ("month", "day", "day of year", "week", "quarter"):
            if ("month" in found) == (part == "day") and (len(found) == 1 or part == "day"):
                _add_named(table, found, part)
            if part == "month" and len(found) == 1:
                if words := [n for n in range(table.width)[:60] if _are_months(table, n)]:
                    found["month"] = words[0]
        if len(found) == 1 and (not years or not table.name(min(year + 1, table.width - 1))):
            found |= _by_place(table, year)
        if len(found) > 1:
            if "month" in found and "day" not in found:
                _add_next(table, found, "day")
            return found
    yearless: Parts = {}
    for part in ("month", "day") if not years and "date" not in table.kinds else ():
        if part in map(_key, map(table.name, range(min(table.width, 4)))):
            _add_named(table, yearless, part)
    return yearless if len(yearless) == 2 and _within(table, yearless["month"], 1, 12) else {}


def dates_of(table: Table, parts: Parts) -> NDArray:
    """The day of each row, or NaT."""
    if "year" not in parts:
        month, day = table.numbers(parts["month"]), table.numbers(parts["day"])
        return in_one_year(month, day, 2001)
    year = table.numbers(parts["year"])
    if _key(table.name(parts["year"])) == "yy" and (short := year < 100).any():
        year[short] = dates.four_digit_years(year[short])
    if "day of year" in parts:
        return numeric_dates.from_day_of_year(year, table.numbers(parts["day of year"]))
    if "week" in parts:
        return numeric_dates.from_iso_week(year, table.numbers(parts["week"]))
    column = parts.get("month", parts.get("quarter", -1))
    codes, cells = table.factorized(column)
    month = table.numbers(column) if "month" in parts else 3 * table.numbers(column) - 2
    month = np.where(np.isnan(month), np.array([month_of(x) or 0 for x in cells])[codes], month)
    if {cell.lower() for cell in cells} == {"djf", "mam", "jja", "son"}:
        # A winter that follows the autumn of its own year is counted by its December.
        ahead = (month[1:] == 1) & (month[:-1] == 10) & (year[1:] == year[:-1])
        year = year + (month == 1) * ahead.any()
    return numeric_dates.from_parts(
        year, month, table.numbers(parts["day"]) if "day" in parts else 1
    )


def in_one_year(month: NDArray, day: NDArray, year: int) -> NDArray:
    """Date months and days that have no year, starting in `year`.

    If its February has the wrong length for them, the nearest earlier year that fits is used.
    """
    later = np.cumsum(np.diff(month, prepend=month[:1]) == -11)
    leap_days = later[(month == 2) & (day == 29)][:1]
    while len(leap_days) != calendar.isleap(year + int(leap_days.sum())):
        year -= 1
    return numeric_dates.from_parts(year + later, month, day)


def time_of_day(table: Table, days: NDArray, used: Collection[int]) -> tuple[NDArray, list[int]]:
    """The time of day of each row, and the columns that tell it."""
    repeats = bool(pd.Index(days[:5000]).has_duplicates)
    for column in range(table.width)[:60]:
        sample = list(table.sample(column)) if table.kinds[column] == "text" else []
        if len(sample) and np.mean([bool(_CLOCK.fullmatch(cell)) for cell in sample]) > 0.8:
            if repeats or (column - 1 in used and len(set(sample)) == 1):
                codes, cells = table.factorized(column)
                spelt = [f"1970-01-01 {m[1] if (m := _CLOCK.fullmatch(x)) else '?'}" for x in cells]
                if (found := dates.parse(np.array(spelt, object), None, str)) is not None:
                    return (found.local - np.datetime64(0, "us"))[codes], [column]
    parts = {f"date {n}": n for n in used} | {"day": max(used)}
    for part in ("hour", "minute", "second"):
        if _PARTS[part][3] in parts:
            _add_named(table, parts, part)
            _add_next(table, parts, part)
    if "hour" not in parts:
        return np.zeros(1, "m8[us]"), []
    hour, minute, second = (
        table.numbers(parts[part]) if part in parts else 0 for part in ("hour", "minute", "second")
    )
    if not repeats and len(set(table.sample(parts["hour"]))) > 1:
        return np.zeros(1, "m8[us]"), []  # the hour of each day's maximum, say
    if np.all(minute == 60):  # EnergyPlus counts the minutes of the hour that has just ended
        minute = 0
    if "minute" not in parts and np.mean(np.asarray(hour) > 24) > 0.2:
        hour, minute = np.divmod(hour, 100)
    return numeric_dates.clock(hour, minute, second), sorted(set(parts.values()) - set(used))


def is_hhmm(table: Table, column: int) -> bool:
    """Whether a column holds evenly spaced times of day, written as 930 or 0930 for 09:30."""
    if table.kinds[column] != "number" or not _within(table, column, 0, 2400):
        return False
    hour, minute = np.divmod(table.numbers(column, slice(500)), 100)
    steps = np.diff(60 * hour + minute) % (24 * 60)
    even = len(steps) > 2 and np.median(steps) > 0 and np.mean(steps == np.median(steps)) > 0.7
    return bool(even and np.any(hour > 0) and not np.any(minute >= 60))


def _key(name: str) -> str:
    words = timenames.words(timenames.without_unit(name))
    key = "".join(word for word in words if word not in _FILLERS)
    return "hh" if key == "hh24" else key


def _within(table: Table, column: int, low: float, high: float, whole: bool = True) -> bool:
    """Whether nearly all of a column's numbers lie in this range."""
    values = table.numbers(column, slice(None, None, 1 + table.length // 997))
    fits = (values >= low) & (values <= high) & ((values == np.floor(values)) | (not whole))
    return bool(fits.mean() > 0.9 or np.count_nonzero(~fits) == 1 < len(fits) - 2)


def _are_months(table: Table, column: int) -> bool:
    sample = list(table.sample(column)) if table.kinds[column] == "text" else []
    if sum(map(bool, map(month_of, sample))) <= 0.9 * len(sample):
        return False
    # M1 and M2, or MA and ND, name series unless they go round the year.
    words = set(table.cells(column, slice(500)))
    spelt = len(words) > 1 and all(word.lower().strip(".") in dates.MONTHS for word in words)
    return spelt or {1, 4, 7, 10} <= set(map(month_of, words))


def _add_named(table: Table, parts: Parts, part: str) -> None:
    """Take a column that is named for `part`, if its numbers fit too.

    A short name, such as mm or min, may also be that of a measurement.
    """
    _, low, high, _ = _PARTS[part]
    for column in range(table.width)[:60]:
        name = _key(table.name(column))
        if column in parts.values() or part not in named(name) or table.kinds[column] == "date":
            continue
        if (len(name) == 1 and name.isascii()) or part in ("minute", "second"):
            if not {column - 1, column + 1} & set(parts.values()):
                continue
        if part == "hour" and name in ("hr", "h", "hh"):
            high = 24 if not any(len(cell) == 4 for cell in table.sample(column)) else high
        whole = part not in ("day of year", "second") and name not in ("hour", "time")
        if name not in ("month", "quarter") and _is_measured(table, parts, column):
            continue
        if name in ("month", "quarter") or _within(table, column, low, high, whole):
            parts[part] = column
            return


def _is_measured(table: Table, parts: Parts, column: int) -> bool:
    """Whether a column that is named like a part of a date is the measurement itself.

    It is if the table has no other values, or if it gives one day in each year, such as the day of
    first bloom.
    """
    taken = {column, *parts.values()}
    if not any(kind == "number" and n not in taken for n, kind in enumerate(table.kinds)):
        return True
    years = table.cells(parts["year"], slice(500)) if parts.keys() == {"year"} else ()
    return len(set(years)) == len(years) > 0


def _add_next(table: Table, parts: Parts, part: str) -> None:
    """Take the next column as `part` if it has no name and separates rows of equal time.

    The time of day may also be headed by its zone, such as MST.
    """
    column, (_, low, high, _) = max(parts.values()) + 1, _PARTS[part]
    if part in parts or column >= table.width - 1:
        return
    if table.name(column) and not (part == "hour" and _ZONE.fullmatch(table.name(column))):
        return
    if _within(table, column, low, high) and (
        part != "hour" or _within(table, column, low, 24) or is_hhmm(table, column)
    ):
        known = pd.DataFrame({n: table.cells(n, slice(5000)) for n in (*parts.values(), column)})
        divides = len(known.drop_duplicates()) > 1.5 * len(known.iloc[:, :-1].drop_duplicates())
        constant = len(set(table.sample(column))) == 1 and table.cell(0, column).isdigit()
        if divides or (constant and part in ("day", "minute")):
            parts[part] = column


def _counts_years(table: Table, column: int) -> bool:
    """Whether a column holds years, each for several rows running."""
    if np.mean([is_year(cell) for cell in table.cells(column, slice(500))]) < 0.9:
        return False
    steps = np.abs(np.diff(table.numbers(column, slice(500))))
    return bool(len(steps) > 2 and np.mean(steps == 0) > 0.45 and np.mean(steps <= 1) > 0.9)


def _by_place(table: Table, year: int) -> Parts:
    """Find unnamed columns of the month and the day by their position beside the year."""

    def counts(column: int, high: int) -> bool:
        """Whether the column runs up to `high`, as it must if the year ever turns."""
        if not 0 <= column < table.width - 1 or not _within(table, column, 1, high):
            return False
        values, turns = table.numbers(column), len(set(table.sample(year))) > 1
        if turns:
            # The months of a typical year each have a year of their own, and end as months do.
            ends = table.numbers(column + 1)[:-1][np.diff(values) != 0]
            typical = high == 12 and len(ends) > 0 and np.all((ends >= 28) & (ends <= 31))
            return bool(np.nanmax(values) >= 0.9 * high or typical)
        return np.nanmax(values) > np.nanmin(values) or _within(table, column + 1, 1, 31)

    if year + 4 < table.width:  # the day of the year, and then the same day by its month
        y, ordinal, m, d = (table.numbers(year + n, slice(500)) for n in range(4))
        if np.all(numeric_dates.from_day_of_year(y, ordinal) == numeric_dates.from_parts(y, m, d)):
            return {"day of year": year + 1, "month": year + 2, "day": year + 3}
    for month, day in ((year + 1, -1), (year - 1, year - 2), (year - 2, year - 1)):
        if counts(month, 12):
            dated = day >= 0 and _within(table, day, 1, 31)
            if dated or month != year - 2:
                return {"month": month} | ({"day": day} if dated else {})
    return {"day of year": year + 1} if counts(year + 1, 366) else {}
