"""Recognising time in the headings, as in a row for each year with a column for each month.

The headings may also be a year's seasons or quarters, a month's days or a day's hours.
"""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.io import dates, numeric_dates, timenames
from ssadist.io.tables import date_parts
from ssadist.io.tables.table import Table
from ssadist.io.tables.time_column import Time

_COUNTED = re.compile(
    r"(?i)(?:(?:month|mon|m|day|d|hour|hr|h|he|val(?:ue)?)[ _]?)?(\d\d?)(?::00)?h?"
)


@dataclass(frozen=True)
class TimeInHeadings:
    """The columns of one series, with the offset of each from its row's time."""

    name: str
    unit: str
    columns: list[int]
    offsets: NDArray

    def timestamps(self, time: Time) -> NDArray:
        """The time of each cell; NaT for the days that a month has not."""
        if self.unit == "M":
            years, months = np.divmod(self.offsets, 12)
            return numeric_dates.from_parts(time.timestamps[:, None] + years, months + 1)
        found = time.timestamps[:, None] + self.offsets.astype(f"m8[{self.unit}]")
        if self.unit == "D":
            found[found.astype("M8[M]") != time.timestamps.astype("M8[M]")[:, None]] = "NaT"
        return found


def find(table: Table, time: Time, others: list[int]) -> TimeInHeadings | None:
    if not 4 <= len(others) <= 120:
        return None
    counted = {int(m[1]): n for n in others[::-1] if (m := _COUNTED.fullmatch(table.name(n)))}
    if time.timestamps.dtype.kind == "M":
        known = time.timestamps[~np.isnat(time.timestamps)]
        if set(counted) == set(range(1, 32)) and np.all(known == known.astype("M8[M]")):
            return _of(counted, "days", "D", 1)
        hourly = set(counted) in (set(range(24)), set(range(1, 25)))
        if (
            hourly
            and table.name(counted[1]) != "1"
            and np.all(known == known.astype("M8[D]"))
            and _is_daily(known)
        ):
            return _of(counted, "hours", "h", 0)
        return None
    if not time.is_years:
        return None
    worded: dict[str, dict[int, int]] = {"months": {}, "seasons": {}, "quarters": {}}
    for column in others[::-1]:
        name = timenames.without_unit(table.name(column)).lower()
        # The names of months may share a prefix or a suffix, as in tmax_jan.
        month = date_parts.month_of(name) or next(
            (dates.MONTHS[word] for word in timenames.words(name) if word in dates.MONTHS), None
        )
        if month and month <= 12:
            kind = "seasons" if name in dates.SEASONS else "quarters" if "q" in name else "months"
            worded[kind][month] = column
    for name, found in (*worded.items(), ("months", counted)):
        if set(found) == set(range(1, 13)) or (name != "months" and set(found) == {1, 4, 7, 10}):
            if name == "months" and 0 < found[1] - found[12] <= 2 and found[2] > found[1]:
                return _water_year(table, time, found)
            if _has_one_january(table):
                return _of(found, name, "M", 1)
    return _unnamed_months(table, others)


def _is_daily(days: NDArray) -> bool:
    return bool(np.any(np.diff(np.unique(days)) == np.timedelta64(1, "D")))


def _has_one_january(table: Table) -> bool:
    """Whether no other measurement has a column for January too."""
    return sum("jan" in timenames.words(each.name) for each in table.headings) < 2


def _of(columns: dict[int, int], name: str, unit: str, first: int) -> TimeInHeadings:
    order = sorted(columns)
    offsets = np.array(order) - first
    if name == "seasons" and len(order) == 4 and columns[1] > columns[10]:
        offsets[0] += 12  # a winter that follows the autumn
    return TimeInHeadings(name, unit, [columns[n] for n in order], offsets)


def _water_year(table: Table, time: Time, months: dict[int, int]) -> TimeInHeadings:
    """Date a year that does not begin in January, if it is headed as a water year.

    A water year is named by the year in which it ends. Any other could be named by either year.
    """
    if not {"water", "wy", "hydrological"} & set(timenames.words(time.name)):
        start = table.name(min(months.values()))
        raise InputError(
            f"its years begin in {start}, and may be named by their start or their end; head them "
            "'water year' if by their end, or set `layout` to columns for a series per month"
        )
    found = _of(months, "months", "M", 1)
    return replace(found, offsets=found.offsets - 12 * (np.array(found.columns) < months[1]))


def _unnamed_months(table: Table, others: list[int]) -> TimeInHeadings | None:
    """Take twelve unnamed columns as months, if any that follow hold their sum or mean."""
    numeric = [column for column in others if table.kinds[column] != "text"]
    if not 12 <= len(numeric) <= 20 or any(map(table.name, numeric)):
        return None
    values = np.column_stack([table.numbers(column, slice(500)) for column in numeric])
    whole = values[np.isfinite(values[:, :12]).all(axis=1)]
    with np.errstate(all="ignore"):
        slack = 0.1 * whole[:, :12].std(axis=1, keepdims=True) + 0.006
        sums = whole[:, :12].sum(axis=1, keepdims=True)
        near = [
            np.abs(whole[:, 12:] - each) <= n * slack for each, n in ((sums / 12, 1), (sums, 3))
        ]
    if len(numeric) > 12 and not any((2 * each.sum(axis=0) > len(whole)).any() for each in near):
        return None
    return TimeInHeadings("months", "M", numeric[:12], np.arange(12))
