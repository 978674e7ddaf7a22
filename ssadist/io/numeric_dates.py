"""Building dates from numbers, such as a year, month and day. An impossible date becomes NaT."""

from typing import Any

import cftime
import numpy as np
from numpy.typing import NDArray

_NONE = np.datetime64("NaT", "us")
_DAY = 86400


def from_parts(year: Any, month: Any = 1, day: Any = 1) -> NDArray:
    """The dates with these years, months and days, which may be arrays."""
    valid = _is_whole(year, 1, 9999) & _is_whole(month, 1, 12) & _is_whole(day, 1, 31)
    year, month, day = (np.where(valid, part, 1).astype(int) for part in (year, month, day))
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    days = months + (day - 1).astype("m8[D]")
    return np.where(valid & (days.astype("M8[M]") == months), days, _NONE)


def from_day_of_year(year: Any, day: Any) -> NDArray:
    start, valid = from_parts(year), (day >= 1) & (day < 367)
    found = start + _rounded(np.where(valid, day - 1, 0).astype(float) * _DAY)
    return np.where(valid & (found.astype("M8[Y]") == start), found, _NONE)


def from_iso_week(year: Any, week: Any) -> NDArray:
    """The Monday of an ISO week, whose Thursday lies in its year."""
    valid = _is_whole(week, 1, 53)
    start = from_parts(year).astype("M8[D]")
    days = -start.astype(int) % 7 + 7 * (np.where(valid, week, 1).astype(int) - 1)
    thursday = start + days.astype("m8[D]")  # 1970 began on a Thursday
    valid = valid & (thursday.astype("M8[Y]") == start)
    return np.where(valid, thursday - np.timedelta64(3, "D"), _NONE)


def clock(hour: Any, minute: Any = 0, second: Any = 0) -> NDArray:
    """The time since midnight. Hour 24 is the next midnight."""
    hour, minute, second = (np.asarray(part, float) for part in (hour, minute, second))
    valid = (np.minimum(np.minimum(hour, minute), second) >= 0) & (hour < 25)
    valid &= (minute < 60) & (second < 61)
    micro = np.rint(1e6 * np.where(valid, 3600 * hour + 60 * minute + second, 0))
    return np.where(valid, micro.astype("m8[us]"), np.timedelta64("NaT", "us"))


def from_day_count(days: NDArray, epoch: float) -> NDArray:
    """Convert fractional days on a count in which 1 January 1970 is day `epoch`."""
    elapsed = days.astype(float) - epoch
    valid = (elapsed > -719162) & (elapsed < 2932896)  # the years 1 to 9999
    found = np.datetime64(0, "us") + _rounded(np.where(valid, elapsed, 0) * _DAY)
    return np.where(valid, found, _NONE)


def from_yyyymmdd(numbers: NDArray, daily: bool, calendar: str) -> NDArray | None:
    """YYYYMM, or YYYYMMDD with a fraction of the day, if they all are that in the calendar."""
    if not np.all(np.abs(numbers) < 1e9):
        return None
    whole, fraction = np.divmod(numbers.astype(float), 1)
    daily = daily or whole.min() >= 1e7
    months, day = np.divmod(whole, 100) if daily else (whole, np.ones(len(whole)))
    day, clock = np.maximum(day, 1), _rounded(fraction * _DAY * daily)  # cdo's months have day 0
    if calendar in ("standard", "gregorian", "proleptic_gregorian"):
        return from_parts(months // 100, months % 100, day) + clock
    parts = np.column_stack([months // 100, months % 100, day]).astype(int).tolist()
    try:
        days = np.array([cftime.datetime(y, m, d, calendar=calendar) for y, m, d in parts])
    except ValueError:
        return None
    return days + clock.astype(object)


def in_calendar(timestamps: NDArray) -> NDArray:
    """NumPy dates where every program can hold them, and cftime dates for years such as 622."""
    if np.datetime64("1678") <= timestamps.min() and timestamps.max() < np.datetime64("2262"):
        return timestamps.astype("M8[ns]")
    seconds = timestamps.astype("M8[s]").astype(int)
    return np.asarray(cftime.num2date(seconds, "seconds since 1970-01-01", "proleptic_gregorian"))


def _is_whole(numbers: Any, low: int, high: int) -> NDArray:
    return np.asarray((numbers >= low) & (numbers <= high) & (np.floor(numbers) == numbers))


def _rounded(seconds: NDArray) -> NDArray:
    """Seconds as durations, rounded to whole hours, minutes or seconds if all are near those.

    Fractions of a day are written to a few digits, so 0.0417 means one o'clock exactly.
    """
    micro = np.rint(seconds * 1e3) * 1e3
    gaps = np.diff(np.unique(seconds))
    for unit, slack in ((3600, 45), (60, 4.5), (1, 0.45)):
        nearest = np.rint(seconds / unit) * unit
        if np.all(np.abs(nearest - seconds) <= slack) and np.all(gaps > unit / 2):
            micro = nearest * 1e6
            break
    return micro.astype(np.int64).astype("m8[us]")
