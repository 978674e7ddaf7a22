"""Numbers and times as text in the data's units: "11.0 years", "+0.19 ± 0.04 K per decade"."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import floor, isfinite, log10
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ssadist.io import calendars, timeaxis

_DAYS = {"seconds": 1 / 86400, "minutes": 1 / 1440, "hours": 1 / 24, "days": 1.0}
_YEAR = {name: 365.25 / days for name, days in _DAYS.items()} | {"months": 12, "business days": 261}
_DATED = (pd.DatetimeIndex, pd.PeriodIndex, xr.CFTimeIndex)
_CYCLE_NAMES = {"year": "annual cycle", "week": "weekly cycle", "day": "daily cycle"}


def number(value: float, digits: int = 3, sign: str = "") -> str:
    """To so many significant digits, with no exponent for ordinary sizes."""
    if not value or not 1e-4 <= abs(value) < 1e7:
        return f"{value:{sign}.{digits}g}"
    return f"{value:{sign}.{max(0, digits - 1 - floor(log10(abs(value))))}f}"


def estimate(value: float, error: float, sign: str = "") -> str:
    """A value and its standard error, to the digits that the error leaves."""
    if not (isfinite(error) and error > 1e-6 * abs(value)):
        return number(value, 4, sign)
    last = floor(log10(error / 2))  # two digits of an error that begins with 1
    if -6 <= last <= 6:
        places = max(0, -last)
        return f"{round(value, -last) + 0:{sign}.{places}f} ± {round(error, -last):.{places}f}"
    digits = max(0, floor(log10(max(abs(value), error))) - last)
    return f"{value:{sign}.{digits}e} ± {error:.1e}"


def percent(share: float) -> str:
    """Never rounded to all or to none."""
    return "under 1%" if 0 < share < 0.01 else "over 99%" if 0.99 < share < 1 else f"{share:.0%}"


def with_units(name: object, attrs: Any) -> str:
    units = attrs.get("units")
    if "ssadist_step" in attrs:
        step, unit = step_of(attrs)
        units = unit if step == 1 else f"steps of {step:g} {unit}"
    return f"{name} ({units})" if units and units != "1" else str(name)


def step_of(attrs: Any) -> tuple[float, str]:
    """The length of a step, and its unit."""
    return float(attrs.get("ssadist_step", 1.0)), str(attrs.get("ssadist_step_unit", "steps"))


def timestamp(time: Any) -> str:
    """A value of a time axis, without trailing zeros."""
    if isinstance(time, np.datetime64):
        return str(np.datetime_as_string(time, "auto")).replace("T", " ")
    return f"{time:.10g}" if isinstance(time, float) else timeaxis.show(time)


def date_namer(axis: xr.DataArray) -> Callable[[Any], str]:
    """Names the times that a result holds along this axis: a monthly one as "1991-06".

    Results give the dates of other calendars as fractional years, which become dates again.
    """
    index, values = axis.to_index(), timeaxis.as_values(axis)
    if not isinstance(index, _DATED):
        return timestamp
    step, unit = timeaxis.sampling(axis).label
    parts = 1 if unit == "years" or (unit, step % 12) == ("months", 0) else 2 * (unit == "months")

    def name(time: Any) -> str:
        stamp = index[np.argmin(abs(values - time))]
        if parts:
            return "-".join([str(stamp.year), f"{stamp.month:02}"][:parts])
        return timeaxis.show(stamp).removesuffix(":00")

    return name


def unit_of(variable: xr.DataArray) -> str:
    """What follows a value of it: " K", or nothing."""
    units = variable.attrs.get("units", "1")
    return "" if units == "1" else f" {units}"


def spread(
    values: NDArray,
    units: str = "",
    sign: str = "",
    digits: int = 2,
    *,
    areas: NDArray | None = None,
    error: float = 0.0,
) -> str:
    """The median of many series and the range of most of them, which is no confidence interval.

    The three numbers have the same decimals, and none beyond those that a typical `error` leaves.

    >>> spread(np.linspace(0.1, 0.3, 201), " K", error=0.03, digits=3)
    '0.20 K at the median (80% of the series lie between 0.12 and 0.28)'
    """
    known = ~np.isnan(values)
    weights = None if areas is None or not areas[known].any() else areas[known]
    method: Any = "linear" if weights is None else "inverted_cdf"
    points = np.percentile(values[known], [10, 50, 90], weights=weights, method=method)
    size = abs(points[1]) if points[0] * points[2] > 0 else abs(points).max()
    if 1e-4 <= size < 1e7 and np.isfinite(points).all():
        places = digits - 1 - floor(log10(size))
        if 0 < error < np.inf:
            places = min(places, max(-floor(log10(error / 2)), -floor(log10(size))))
        places = max(places, 0)
        low, middle, high = (f"{round(x, places) + 0:{sign}.{places}f}" for x in points)
    else:
        low, middle, high = (number(x, digits, sign) for x in points)
    most = "the series lie" if weights is None else "the area lies"
    return f"{middle}{units} at the median (80% of {most} between {low} and {high})"


def p_value(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.2g}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * int(count != 1)}"


def degrees(value: float, names: str) -> str:
    """As in "95°W", for the `names` "WE"."""
    value = round((value + 180) % 360 - 180, 4)
    return f"{abs(value):.5g}°{names[int(value > 0)] if value % 180 else ''}"


def position(latitude: float, longitude: float) -> str:
    return f"{degrees(round(latitude, 2), 'SN')}, {degrees(round(longitude, 2), 'WE')}"


def years_covered(axis: xr.DataArray) -> str:
    """From when to when: in years if there are several, and nothing if the steps have no times."""
    if not isinstance(index := axis.to_index(), _DATED):
        if axis.name not in axis.coords or axis.dtype.kind not in "iuf":
            return ""
        return f"{index[0]:.7g} to {index[-1]:.7g}"
    if index[-1].year - index[0].year >= 2:
        return f"{index[0].year} to {index[-1].year}"
    return " to ".join(timeaxis.show(index[end]).removesuffix(":00") for end in (0, -1))


def durations(steps: Sequence[float], result: xr.Dataset, digits: int = 4) -> str:
    """One length of time, or a range of them in one unit. The result needs no time axis."""
    step, unit = step_of(result.attrs)
    time = TimeUnits(_units(step, unit, _YEAR.get(unit, 0) / step), 0, (), False, False)
    size, name = time.unit_for(min(steps))
    return " to ".join(dict.fromkeys(number(each / size, digits) for each in steps)) + f" {name}"


def duration(steps: float, result: xr.Dataset, digits: int = 4) -> str:
    return durations([steps], result, digits)


def _units(step: float, unit: str, year: float | None) -> dict[str, float]:
    units = {unit: 1 / step}
    if unit in _DAYS:
        units = {name: days / _DAYS[unit] / step for name, days in _DAYS.items()}
    return units | ({"years": year} if year and unit in _YEAR else {})


@dataclass(frozen=True)
class TimeUnits:
    """The units in which the lengths of time, the slopes and the peaks of a result are given."""

    #: The units in which time may be given, each with its length in steps, shortest first.
    units: dict[str, float]
    length: int
    cycles: tuple[calendars.Cycle, ...]
    dated: bool
    by_month: bool

    @classmethod
    def of(cls, result: xr.Dataset) -> "TimeUnits":
        axis = result[result.attrs["dim"]]
        sampling = timeaxis.sampling(axis)
        step, unit = sampling.label
        units = _units(step, unit, calendars.steps_in_year(sampling))
        dated = isinstance(axis.to_index(), _DATED)
        cycles = tuple(calendars.cycles(axis, sampling))
        return cls(units, axis.size, cycles, dated, unit == "months")

    def unit_for(self, steps: float) -> tuple[float, str]:
        """The longest unit of which three fit, as steps in one and its plural."""
        fitting = [name for name, size in self.units.items() if steps >= 3 * size]
        name = fitting[-1] if fitting else next(iter(self.units))
        return self.units[name], name

    def duration(self, steps: float, error: float = 0.0, digits: int = 4) -> str:
        size, name = self.unit_for(steps)
        if error > 0:
            return f"{estimate(steps / size, error / size)} {name}"
        return f"{float(f'{steps / size:.{digits}g}'):g} {name}"

    @property
    def rate(self) -> tuple[float, str]:
        """The span over which a slope is given, as its steps and as "per decade"."""
        size, name = self.unit_for(self.length)
        if name == "years" and self.length >= 20 * size:
            return 10 * size, "per decade"
        # An axis in these counts back in time, and so does a slope along it.
        return size, f"per {name.removesuffix('s')}" + " of age" * (name in ("ka", "Ma"))

    def calendar(self, period: float) -> str | None:
        """Which of the calendar's cycles has this period, if any."""
        near = (each.name for each in self.cycles if abs(each.period / period - 1) < 1e-3)
        return next(near, None)

    def cycle_name(self, period: float) -> str:
        return _CYCLE_NAMES.get(self.calendar(period) or "") or f"cycle of {self.duration(period)}"

    def peak(self, period: float, steps: float, roughly: bool = False) -> str:
        """When a cycle is highest, `steps` after its start: "in August", "at 15:20"."""
        name, share = self.calendar(period) if self.dated else None, steps / period % 1
        monday = pd.Timestamp("2001-01-01")
        if name == "year" and self.by_month:
            return f"in {monday.replace(month=round(12 * share) % 12 + 1).month_name()}"
        if name == "year":
            day = monday + pd.Timedelta(days=365 * share)
            return f"in {day.month_name()}" if roughly else f"on {day.day} {day.month_name()}"
        if name == "week":
            # A daily value stands for its whole day, though it is stamped at the day's start.
            days = round(steps) % round(period) if period < 7.5 else 7 * share
            return f"on {(monday + pd.Timedelta(days=days)).day_name()}"
        if name == "day":
            return (
                f"at {(monday + pd.Timedelta(days=share)).round('h' if roughly else '10min'):%H:%M}"
            )
        return f"{self.duration(float(f'{share * period:.{1 if roughly else 3}g}'))} into it"
