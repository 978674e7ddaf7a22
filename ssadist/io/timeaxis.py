"""Finding the time dimension, working out its step, and extending it into the future."""

import re
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.io import axes, schedules, timenames
from ssadist.io.schedules import Schedule

_DAY = 86400.0
#: A long axis is checked in parts of this length, which fit in the processor's cache.
_BATCH = 1 << 16
_YEAR_DAYS = {"360_day": 360, "noleap": 365, "365_day": 365, "all_leap": 366, "366_day": 366}


class IrregularError(InputError):
    """Times do not lie on a regular grid; `index` is the first that does not."""

    def __init__(self, message: str, index: int = 0) -> None:
        super().__init__(message)
        self.index = index


@dataclass(frozen=True)
class Sampling:
    """The step of a time axis: `step` times `unit`. Plain numbers have the unit "step"."""

    unit: Literal["month", "second", "business day", "step"] = "step"
    step: float = 1.0
    per_year: float | None = None
    #: What plain numbers count, such as "ka", where that is known.
    counts: str | None = None
    #: Where the steps fall, if they start afresh each month or year. `step` is then their mean.
    schedule: Schedule | None = None

    @property
    def season(self) -> int | None:
        """Steps in the shortest natural cycle: the day for data finer than that, else the year."""
        if self.unit == "second" and self.step < _DAY:
            return round(_DAY / self.step) if 60 <= self.step <= _DAY / 2 else None
        return round(self.per_year) if self.per_year and self.per_year >= 2 else None

    @property
    def label(self) -> tuple[float, str]:
        """The length of a step in the unit that people would use, and that unit's plural."""
        if self.unit == "month":
            return (self.step / 12, "years") if self.step % 12 == 0 else (self.step, "months")
        if self.unit == "second":
            for size, name in ((_DAY, "days"), (3600, "hours"), (60, "minutes")):
                if self.step >= size:
                    return self.step / size, name
            return self.step, "seconds"
        if self.unit == "business day":
            return 1.0, "business days"
        return (self.step, self.counts) if self.counts else (1.0, "steps")


def find_time(data: xr.DataArray | xr.Dataset) -> str:
    """The name of the time dimension."""
    dims = list(data.dims)
    for test in (_holds_dates, _is_marked_as_time, _is_named_time):
        found = [dim for dim in dims if test(data[dim])]
        if len(found) > 1:
            found = [dim for dim in found if str(dim).lower() == "time"] or found
        if len(found) == 1:
            return str(found[0])
        if found:
            break
    if len(dims) == 1:
        return str(dims[0])
    raise InputError(
        f"cannot tell which dimension is time; name one of {', '.join(map(str, dims))} with `dim`"
    )


def is_time(axis: xr.DataArray) -> bool:
    return _holds_dates(axis) or _is_marked_as_time(axis) or _is_named_time(axis)


def sampling(axis: xr.DataArray) -> Sampling:
    """The sampling of a coordinate that must be increasing, regular and complete."""
    values = plain(axis)
    if values is None or len(values) < 2:
        return Sampling()
    if len(values) > _BATCH and has_fixed_step(values):
        values = values[:_BATCH]
    remedy = "ssadist.read does so for files and frames; or drop the coordinate to count in steps"
    ticks = elapsed(values)
    backwards = np.flatnonzero(~(np.diff(ticks) > 0))
    if len(backwards):
        place = values[backwards[0] + 1]
        if place == values[backwards[0]]:
            raise InputError(
                f"{axis.name!r} has the time {show(place)} twice; keep one with drop_duplicates, "
                f"or average them with groupby({axis.name!r}).mean()"
            )
        raise InputError(f"{axis.name!r} does not increase at {show(place)}; sort it ({remedy})")
    try:
        found, steps = locate(values, axis)
    except IrregularError as error:
        raise InputError(f"{axis.name!r} {error}; resample it ({remedy})") from None
    if steps[-1] != len(steps) - 1:
        if values.dtype.kind == "M" and (common := schedules.without_leap_days(values, found.step)):
            return Sampling("second", round(found.step), common.per_year, schedule=common)
        place = values[np.argmax(np.diff(steps) > 1)]
        raise InputError(
            f"{axis.name!r} skips steps after {show(place)}; reindex it to make them NaN ({remedy})"
        )
    return found


def has_fixed_step(values: NDArray) -> bool:
    """Whether these are NumPy dates that increase by exactly the same time at every step."""
    if values.dtype.kind != "M" or len(values) < 2 or not values[1] > values[0]:
        return False
    step = values[1] - values[0]
    batches = (values[start : start + _BATCH + 1] for start in range(0, len(values), _BATCH))
    return all(np.all(np.diff(batch) == step) for batch in batches)


def locate(values: NDArray, axis: xr.DataArray | None = None) -> tuple[Sampling, NDArray]:
    """Infer the step of increasing times, and number each time by it. Steps may be absent."""
    ticks = elapsed(values)
    gaps = np.diff(ticks)
    if values.dtype.kind in "iuf":
        steps = np.arange(len(values))
        # Stamps that are rounded, as decimal years of days are, stray from a long even axis.
        if len(values) < 50 or np.abs(ticks / gaps.mean() - steps).max() > 0.3:
            steps = _count_steps(gaps, values, tolerance=0.15)
        step = float(ticks[-1] / steps[-1])
        return _of_numbers(values, step, axis), steps
    if values.dtype.kind != "m" and gaps.min() >= 27 * _DAY:
        apart = np.diff(months(values))
        fixed = np.ptp(gaps) == 0 and np.ptp(apart) > 0
        if apart.min() > 0 and not fixed:
            steps = _count_steps(apart, values, tolerance=0.0)
            step = float(apart.sum() / steps[-1])
            return Sampling("month", step, 12 / step), steps
    if values.dtype.kind == "M" and (days := _business_days(values, gaps)) is not None:
        return Sampling("business day", 1.0, 261.0), days
    year = _YEAR_DAYS.get(getattr(values[0], "calendar", ""), 365.2425) * _DAY
    if (
        values.dtype.kind == "M"
        and gaps.max() > _DAY
        and (composite := schedules.of_composites(values))
    ):
        own, steps = composite
        return Sampling("second", year / own.per_year, own.per_year, schedule=own), steps
    # Other composites, such as those stamped at the middle of each dekad, are nearly even.
    anchored = gaps.max() > _DAY and 5 * _DAY <= np.median(gaps) <= 16 * _DAY
    steps = _count_steps(gaps, values, tolerance=0.4 if anchored else 0.05)
    step = float(ticks[-1] / steps[-1])
    return Sampling("second", step, year / step), steps


def times_at(values: NDArray, found: Sampling, steps: NDArray, wanted: NDArray) -> NDArray:
    """Return the times of the step numbers `wanted`, each from the nearest earlier time."""
    source = np.searchsorted(steps, wanted, side="right") - 1
    ahead = wanted - steps[source]
    result = values[source]
    new = np.flatnonzero(ahead)
    start, count = result[new], ahead[new]
    if found.schedule is not None:
        result[new] = found.schedule.timestamps(found.schedule.numbers(start) + count)
    elif found.unit == "month":
        month_ends = all(
            timestamp.day == _days_in_month(timestamp) for timestamp in _objects(values[-12:])
        )
        moved = [
            _add_months(timestamp, round(n * found.step), month_ends)
            for timestamp, n in zip(_objects(start), count, strict=True)
        ]
        result[new] = np.array(moved, dtype=values.dtype)
    elif found.unit == "business day":
        days = start.astype("M8[D]")
        result[new] = np.busday_offset(days, count) + (start - days)
    elif values.dtype.kind in "Mm":
        result[new] = start + np.rint(count * found.step * 1e6).astype("m8[us]")
    elif values.dtype.kind == "O":
        result[new] = start + np.array([timedelta(seconds=n * found.step) for n in count], object)
    else:
        moved_on = start + count * (found.step / _DAY if found.unit == "second" else found.step)
        result[new] = moved_on if values.dtype.kind == "f" else np.rint(moved_on)
    return result


def continued(axis: xr.DataArray, horizon: int) -> xr.Variable:
    """The next `horizon` timestamps of a regular axis, in its own calendar."""
    values, length = plain(axis), axis.size
    wanted = np.arange(length, length + horizon)
    if values is None:
        return xr.Variable(axis.dims, wanted)
    # Nanoseconds end in the year 2262, past which dates stay in microseconds.
    in_microseconds = values.dtype == "M8[ns]" and not np.any(values.view("i8") % 1000)
    given = values.astype("M8[us]") if in_microseconds else values
    timestamps: Any = times_at(given, sampling(axis), np.arange(length), wanted)
    if in_microseconds and timestamps.max() < np.datetime64("2262"):
        timestamps = timestamps.astype(values.dtype)
    index = axis.to_index()
    if isinstance(index, pd.PeriodIndex):
        timestamps = pd.period_range(index[-1] + 1, periods=horizon)
    return xr.Variable(axis.dims, in_zone(timestamps, index), axis.attrs)


def in_zone(timestamps: NDArray, index: pd.Index) -> Any:
    """Put times that were computed from the `plain` ones of `index` back in its time zone."""
    if getattr(index, "tz", None) is None:
        return timestamps
    if not _follows_local_clock(index):
        return pd.DatetimeIndex(timestamps).tz_localize("UTC").tz_convert(index.tz)
    summer = np.ones(len(timestamps), bool)
    return pd.DatetimeIndex(timestamps).tz_localize(index.tz, summer, nonexistent="shift_forward")


def as_values(axis: xr.DataArray) -> NDArray:
    """The times in a form that has a missing value: NumPy dates, or floats (years for cftime)."""
    values = plain(axis)
    if values is None or values.dtype.kind == "m":
        return np.arange(axis.size, dtype=float)
    if values.dtype.kind == "O":
        return np.array(
            [
                timestamp.year + (timestamp.dayofyr - 1) / _days_in_year(timestamp)
                for timestamp in values
            ]
        )
    return values if values.dtype.kind == "M" else values.astype(float)


def show(timestamp: Any) -> str:
    """A timestamp as people write it."""
    return re.sub(r"[T ]00:00(:00(\.0+)?)?$|(?<=:\d\d)\.0+$", "", str(timestamp))


def plain(axis: xr.DataArray) -> NDArray | None:
    """The coordinate as numbers, NumPy times or cftime dates; None if it holds other labels."""
    index = axis.to_index()
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp().to_numpy()
    if isinstance(index, pd.DatetimeIndex):
        if index.tz is None:
            return index.to_numpy()
        if _follows_local_clock(index):
            return index.tz_localize(None).to_numpy()
        return index.tz_convert(None).to_numpy()
    if isinstance(index, xr.CFTimeIndex) or axis.dtype.kind in "iufm":
        return axis.to_numpy()
    return None


def _follows_local_clock(index: pd.DatetimeIndex) -> bool:
    """Whether steps are even on the wall clock, as days are, rather than in UTC, as hours are."""
    local, utc = (
        np.unique(np.diff(each.to_numpy()))
        for each in (index.tz_localize(None), index.tz_convert(None))
    )
    if len(local) != len(utc):
        return len(local) < len(utc) and local[0] > np.timedelta64(0, "s")
    return bool(np.all(local >= np.timedelta64(23, "h")))


def _holds_dates(axis: xr.DataArray) -> bool:
    dated = pd.DatetimeIndex | pd.PeriodIndex | xr.CFTimeIndex
    return axis.ndim == 1 and isinstance(axis.to_index(), dated)


def _is_marked_as_time(axis: xr.DataArray) -> bool:
    return "T" in axes.cf_roles(axis) or " since " in str(axis.attrs.get("units"))


def _is_named_time(axis: xr.DataArray) -> bool:
    name = str(axis.name).lower()
    return name in {*timenames.TIME_NAMES, "jd", "mjd"} or bool(timenames.age_unit(axis.name))


def elapsed(values: NDArray) -> NDArray:
    """Distance from the first timestamp: in seconds for times, as it is for numbers."""
    if values.dtype.kind in "Mm":
        if np.datetime_data(values.dtype)[0] == "ns" and _span(values.view("i8")) > 9e18:
            values = values.astype(f"{values.dtype.kind}8[us]")  # 292 years overflow nanoseconds
        return (values - values[0]) / np.timedelta64(1, "s")
    if values.dtype.kind == "O":
        return np.array([(timestamp - values[0]).total_seconds() for timestamp in values])
    return values.astype(float) - float(values[0])


def _span(counts: NDArray) -> int:
    return int(counts.max()) - int(counts.min())


def months(values: NDArray) -> NDArray:
    """Counted from January of the year 0."""
    if values.dtype.kind == "M":
        return values.astype("M8[M]").astype(int) + 12 * 1970
    return np.array([12 * timestamp.year + timestamp.month - 1 for timestamp in values])


def _count_steps(gaps: NDArray, values: NDArray, tolerance: float) -> NDArray:
    """Step numbers, if each gap is within `tolerance` steps of a multiple of the usual one."""
    if gaps.min() == gaps.max():
        return np.arange(len(values))
    usual = np.quantile(gaps, 0.25, method="lower")
    multiples = gaps / gaps[np.abs(gaps / usual - 1) <= 0.25].mean()
    whole = np.maximum(np.rint(multiples), 1)
    wrong = np.abs(multiples - whole) > tolerance + 1e-9
    if wrong.any() or whole.sum() > 2 * len(gaps):
        index = int(np.argmax(wrong if wrong.any() else whole)) + 1
        between = f"{show(values[index - 1])} and {show(values[index])}"
        raise IrregularError(f"is not evenly spaced, as between {between}", index)
    return np.concatenate([[0], np.cumsum(whole)]).astype(int)


def _business_days(values: NDArray, gaps: NDArray) -> NDArray | None:
    """Number the times by business day, or return None if they are not such days."""
    if gaps.min() < 3600:
        return None
    days = values.astype("M8[D]")
    daily = abs(np.median(gaps) / _DAY - 1) < 0.05 and np.all(days[1:] > days[:-1])
    if daily and days[-1] - days[0] > np.timedelta64(7, "D") and np.is_busday(days).all():
        return np.busday_count(days[0], days)
    return None


def _of_numbers(values: NDArray, step: float, axis: xr.DataArray | None) -> Sampling:
    """Numbers have a calendar where they are known to count days, months, years or ages."""
    name, units = ("", "") if axis is None else (axis.name, axis.attrs.get("units", ""))
    if timenames.julian_epoch(f"{name} {units}", values) is not None:
        return Sampling("second", round(step * _DAY, 1) or step * _DAY, 365.2425 / step)
    counts = timenames.counted_unit(name, units)
    in_year = any(abs(step * count - 1) < 0.005 for count in (4, 12, 52.18, 365.25))
    if counts is None and in_year and 500 <= values[0] <= 3000:
        counts = "years"
    per_year = None if counts is None else 1 / (step * timenames.YEARS_IN[counts])
    return Sampling("step", step, per_year, counts)


def _objects(values: NDArray) -> Any:
    return pd.DatetimeIndex(values) if values.dtype.kind == "M" else values


def _days_in_month(timestamp: Any) -> int:
    return int(
        timestamp.days_in_month if isinstance(timestamp, pd.Timestamp) else timestamp.daysinmonth
    )


def _days_in_year(timestamp: Any) -> int:
    first = timestamp.replace(month=1, day=1)
    return int((first.replace(year=first.year + 1) - first).days)


def _add_months(timestamp: Any, months: int, month_end: bool) -> Any:
    year, month = divmod(12 * timestamp.year + timestamp.month - 1 + months, 12)
    first = timestamp.replace(year=year, month=month + 1, day=1)
    last = _days_in_month(first)
    return first.replace(day=last if month_end else min(timestamp.day, last))
