"""Converting durations, and the year, week and day, to numbers of steps of a time axis."""

import re
from dataclasses import dataclass
from datetime import timedelta

import pandas as pd
import xarray as xr

from ssadist._errors import InputError
from ssadist.io import timenames
from ssadist.io.timeaxis import Sampling

_DAY, _YEAR_DAYS = 86400.0, 365.2425
_SECONDS = {
    "s sec second": 1.0,
    "min minute": 60.0,
    "h hr hour": 3600.0,
    "d day": _DAY,
    "w wk week": 7 * _DAY,
}
_YEARS = {
    "mo month": 1 / 12,
    "quarter": 0.25,
    "y yr year": 1.0,
    "decade": 10.0,
    "century centuries": 100.0,
    "ka ky kyr": 1e3,
    "ma myr": 1e6,
}


@dataclass(frozen=True)
class Cycle:
    """A year, week or day: its length in steps, and a step at which one begins."""

    name: str
    period: float
    start: float


def cycles(axis: xr.DataArray, sampling: Sampling) -> list[Cycle]:
    """Return those of the year, the week and the day that last two steps or more.

    Weeks begin on Monday, and exist only where no day is left out of the calendar. A monthly value
    stands at its month's number, whichever day it is dated. An axis without dates begins its cycles
    at its first step, unless it counts years.
    """
    index, step, found = axis.to_index(), sampling.step, []
    first = index[0].to_timestamp() if isinstance(index, pd.PeriodIndex) else index[0]
    if sampling.unit == "second" and index.dtype.kind in "iuf":
        name = f"{axis.name} {axis.attrs.get('units', '')}"
        days = first - timenames.julian_epoch(name, index.to_numpy())
        first = pd.Timestamp(round(days * _DAY), unit="s")
    dated = hasattr(first, "month")
    of_day = 3600 * first.hour + 60 * first.minute + first.second if dated else 0.0
    if (year := steps_in_year(sampling)) is not None:
        if not dated:
            into = float(first) % 1 * year if abs(year * step - 1) < 1e-6 else 0.0
        elif sampling.unit == "month":
            into = (first.month - 1) / step
        else:
            days = first.timetuple().tm_yday - 1 + of_day / _DAY
            if sampling.schedule and sampling.schedule.period == "common year":
                days -= first.is_leap_year and first.month > 2
            into = days * (5 / 7 if sampling.unit == "business day" else _DAY / step)
        found.append(Cycle("year", year, -into))
    if sampling.unit == "business day":
        found.append(Cycle("week", 5.0, -first.weekday()))
    elif sampling.unit == "second":
        real = getattr(first, "calendar", "standard") in ("standard", "proleptic_gregorian")
        if real and sampling.schedule is None:
            weekday = first.timetuple().tm_wday if dated else 0
            found.append(Cycle("week", 7 * _DAY / step, -(weekday * _DAY + of_day) / step))
        found.append(Cycle("day", _DAY / step, -of_day / step))
    return [cycle for cycle in found if cycle.period > 2 - 1e-9]


def steps_in_year(sampling: Sampling) -> float | None:
    if sampling.unit == "business day":
        return _YEAR_DAYS * 5 / 7
    if (year := sampling.per_year) is None:
        return None
    # Stamps that are rounded, as decimal years are, blur a whole number of steps.
    return (
        float(round(year))
        if sampling.unit == "step" and abs(year - round(year)) < 2e-4 * year
        else year
    )


def is_duration(value: object) -> bool:
    return (
        isinstance(value, str | timedelta)
        or getattr(getattr(value, "dtype", None), "kind", "") == "m"
    )


def measured(option: str, duration: object) -> tuple[float, float, float]:
    """Parse a duration into its number, its unit in seconds and its unit in years.

    Only one of the two units is above zero, because months and years have no fixed length in
    seconds. For a bare number both are zero.
    """
    text = duration if isinstance(duration, str) else f"{pd.Timedelta(duration).total_seconds()}s"
    match = re.fullmatch(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)?\s*([a-z]*)\s*", text.lower())
    number, unit = (float(match[1] or 1), match[2]) if match and text.strip() else (0.0, "?")
    seconds, years = (
        next((size for names, size in table.items() if _is_among(unit, names)), 0.0)
        for table in (_SECONDS, _YEARS)
    )
    if not seconds and not years and unit not in ("", "step", "steps"):
        raise InputError(
            f"cannot read `{option}` {duration!r}; give a number of steps, or a duration such as "
            "90min, 12.42h, 7 days, 6 months or 10 years"
        )
    return number, seconds, years


def in_steps(option: str, duration: object, sampling: Sampling) -> float:
    """Convert a duration such as "10 years" or "12.42h", or a number as text, to steps."""
    number, seconds, years = measured(option, duration)
    if not seconds and not years:
        return number
    if (year := steps_in_year(sampling)) is None:
        raise InputError(
            f"`{option}` is a duration, but the time axis has no dates or unit; give a number of "
            "steps"
        )
    if sampling.unit == "second" and seconds:
        return number * seconds / sampling.step
    if sampling.unit == "business day" and seconds == _DAY:
        return number
    return number * (years or seconds / (_YEAR_DAYS * _DAY)) * year


def _is_among(unit: str, names: str) -> bool:
    return any(unit == name or (len(name) > 1 and unit == f"{name}s") for name in names.split())
