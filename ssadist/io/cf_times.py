"""Decoding the time coordinates of NetCDF and Zarr, including those that xarray cannot."""

import re
import warnings
from datetime import timedelta
from typing import Any

import cftime
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.io import conventions, numeric_dates, timeaxis, timenames

_OF_NUMBERS = ("units", "calendar", "_FillValue", "missing_value", "actual_range")
#: The spellings of each CF calendar, in lower case and with only letters and digits.
_CALENDARS = {
    "standard": r"standard|gregorian|mixed\w*|utc|tai|none|",
    "proleptic_gregorian": r"proleptic(gregorian)?",
    "noleap": r"noleaps?(years?)?|365(d|days?)?",
    "all_leap": r"allleap|366(d|days?)?",
    "360_day": r"360(d|days?)?|thirtydaymonths",
    "julian": r"julian",
}
_FIXED_YEARS = {"noleap": 365, "all_leap": 366, "360_day": 360}
#: The days in "a year" by UDUNITS, and by the Julian and the Gregorian calendar.
_MEAN_YEARS = (365.242198781, 365.25, 365.2425)


def decoded(raw: xr.Dataset) -> dict[Any, xr.Variable]:
    """Return each variable that holds times as dates. Bounds take their variable's units."""
    found = {}
    for key, axis in raw.variables.items():
        for name in (key, conventions.bounds_name(axis.attrs)):
            if name in raw.variables and raw[name].dtype.kind in "iuf" and raw[name].size:
                if (dates := _dates(raw.variables[name], raw[key])) is not None:
                    found[name] = dates
    return found


def centred(times: xr.Variable, bounds: xr.Variable) -> xr.Variable | None:
    """The middle of each interval, if the times stand at the end of their `bounds`.

    Many models date January's mean 1 February, which would put every peak a month late.
    """
    if bounds.shape != (*times.shape, 2) or times.ndim > 1 or bounds.dtype.kind != times.dtype.kind:
        return None
    start, end = np.sort(bounds.to_numpy().reshape(-1, 2)).T
    lasting = end > start  # some models begin with the initial state
    order = np.argsort(end)
    overlap = np.any(start[order][1:] < end[order][:-1])  # as totals since a forecast began do
    if overlap or not lasting.any() or np.any(end != times.to_numpy().ravel()):
        return None
    lengths = np.where(lasting, end - start, (end - start)[lasting][0])
    if lengths.dtype.kind == "m":
        lengths = lengths.astype(np.promote_types(lengths.dtype, "m8[ms]"))
    return xr.Variable(times.dims, (end - lengths / 2).reshape(times.shape), times.attrs)


def _dates(numbers: xr.Variable, axis: xr.DataArray) -> xr.Variable | None:
    units = str(axis.attrs.get("units", ""))
    if " since " not in units.lower():
        return _from_absolute_time(numbers, axis) if axis.dims == (axis.name,) else None
    if (found := _of_months(numbers, units, _calendar(axis))) is not None:
        return found
    attrs = numbers.attrs | {"units": re.sub(r"(?i)^.* since ", lambda m: m[0].lower(), units)}
    attrs["calendar"] = _calendar(axis)
    alone = xr.Dataset({"": (numbers.dims, numbers.to_numpy(), attrs)})
    with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
        try:  # dates outside NumPy's range become cftime's, which is no news
            return xr.decode_cf(alone, decode_timedelta=False).variables[""].load()
        except (ValueError, OverflowError):  # units that name no date: time is counted in them
            return None


def _calendar(axis: xr.DataArray) -> str:
    given = axis.attrs.get("calendar", axis.attrs.get("calendar_type", ""))
    for name, spellings in _CALENDARS.items():
        if re.fullmatch(spellings, re.sub(r"[\W_]", "", str(given).lower())):
            return name
    raise InputError(
        f"{axis.name!r} has the calendar {given!r}, which is not known; change that attribute to "
        f"one of {', '.join(_CALENDARS)}"
    )


def _from_absolute_time(numbers: xr.Variable, axis: xr.DataArray) -> xr.Variable | None:
    """Decode YYYYMM, YYYYMMDD, cdo's "day as %Y%m%d.%f" and Julian days."""
    units, values = str(axis.attrs.get("units", "")).lower(), numbers.to_numpy().ravel()
    title = f"{axis.name} {units} {axis.attrs.get('long_name', '')}"
    declared = re.search(r"yyyy-?mm|%y", title.lower())
    if not (declared or timeaxis.is_time(axis)):
        return None
    found: NDArray | None
    if re.match(r"year as %y", units):
        found = numeric_dates.from_parts(np.floor(values))
    elif (epoch := timenames.julian_epoch(title, values)) is not None:
        found = numeric_dates.from_day_count(values, epoch)
    elif declared or _are_digits(values, units):
        found = numeric_dates.from_yyyymmdd(values, "%d" in units or "dd" in units, _calendar(axis))
    else:
        return None
    if found is None or (found.dtype.kind == "M" and np.isnat(found).any()):
        if declared:
            raise InputError(f"{axis.name!r} has times that are not {units or 'dates'}; repair it")
        return None
    return _dated(numbers, numeric_dates.in_calendar(found) if found.dtype.kind == "M" else found)


def _are_digits(values: NDArray, units: str) -> bool:
    """Whether numbers with no stated format look like YYYYMM or YYYYMMDD.

    Where there are units, more than 31 values are needed, because a plain count could pass for the
    days of one month.
    """
    compact = re.fullmatch(r"[12]\d{5}(\d\d)?", f"{values.min():.0f}") is not None
    return compact and (not units or bool(len(values) > 31 and np.all(values % 1 == 0)))


def _dated(numbers: xr.Variable, dates: NDArray) -> xr.Variable:
    attrs = {key: value for key, value in numbers.attrs.items() if key not in _OF_NUMBERS}
    return xr.Variable(numbers.dims, dates.reshape(numbers.shape), attrs)


def _of_months(counts: xr.Variable, units: str, calendar: str) -> xr.Variable | None:
    """Dates for units of "months since" or "years since", which CF decoders refuse."""
    match = re.match(r"(?i)\s*(month|year)s?\s+since\s+(\d+)(?:-(\d+))?(?:-(\d+))?", units)
    if match is None:
        return None
    months = counts.to_numpy().astype(float).ravel() * (12 if match[1].lower() == "year" else 1)
    if not np.all(np.abs(months) < 1e7):  # missing, or too far off for a calendar
        return None
    year, month, day = map(int, match.groups("1")[1:])
    calendar = "proleptic_gregorian" if calendar == "standard" else calendar

    def date(months: float, day: int = 1) -> Any:
        years, into = divmod(12 * year + month - 1 + int(months // 1), 12)
        return cftime.datetime(years, into + 1, day, calendar=calendar, has_year_zero=True)

    gaps = np.diff(np.unique(months))
    if gaps.min() > 0.85 if len(gaps) else abs(months[0] - round(2 * months[0]) / 2) < 0.005:
        # Monthly or coarser values belong to their month, whatever its length.
        dates = [date(m, min(int(m % 1 * 31) + 1, 28)) for m in months + (day - 1) / 31 + 1e-3]
    else:
        # A unit may be the month or the year in which a time falls, or one of a fixed length.
        size = 12 if match[1].lower() == "year" else 1
        whole, part = np.divmod(months / size, 1)
        start, end = (
            np.array([(date(size * n) - date(0)).days for n in whole + more]) for more in (0, 1)
        )
        years = [_FIXED_YEARS[calendar]] if calendar in _FIXED_YEARS else _MEAN_YEARS
        readings = [start + part * (end - start), *(months * days / 12 for days in years)]
        days = min(readings, key=_off_the_hour)
        unit = 3600 if _off_the_hour(days) < 0.2 and np.all(gaps > 1e-3) else 1
        seconds = np.rint((days + day - 1) * 86400 / unit) * unit
        dates = [date(0) + timedelta(seconds=each) for each in seconds]
    if calendar == "proleptic_gregorian" and 1678 <= min(dates).year <= max(dates).year < 2262:
        return _dated(counts, np.array([each.isoformat() for each in dates], "M8[ns]"))
    return _dated(counts, np.array(dates))


def _off_the_hour(days: NDArray) -> float:
    """The mean distance, in hours, of these times from a whole hour."""
    return float(np.abs(24 * days - np.rint(24 * days)).mean())
