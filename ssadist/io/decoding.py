"""One stored variable as values, by the CF conventions and the NetCDF Users Guide."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cftime
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.io import conventions, numeric_dates, timeaxis, timenames

_RANGE = ("valid_range", "valid_min", "valid_max")
_PACKING = ("scale_factor", "add_offset")
_OF_NUMBERS = ("units", "calendar", "_FillValue", "missing_value", "actual_range")


def decode(raw: xr.Dataset, name: str, codes: Sequence[float], netcdf: bool) -> xr.DataArray:
    """The lazy variable `name`, NaN where it is missing, with its coordinates in memory.

    `codes` are more values that mean missing.
    """
    stored = raw[name].variable
    stored.attrs.pop("dtype", None)  # xarray's mark of booleans, which have no missing value
    fill = None if "_FillValue" in stored.attrs else _default_fill(stored, netcdf)
    if fill is not None:
        stored.attrs["_FillValue"] = fill
    raw, mapping = conventions.related(raw, name)
    decoded = _decode_cf(raw)
    data = decoded[name]
    if fill is not None and "missing_value" in data.encoding:  # xarray will not save both
        del data.encoding["_FillValue"]
    for coordinate in data.coords.values():
        coordinate.variable.load()
    spelt = {key: _as_text(each.variable) for key, each in data.coords.items() if _is_bytes(each)}
    data = data.assign_coords(spelt)
    conventions.remember(data, decoded, mapping)
    if stored.dtype.kind not in "iuf" or not (codes or set(_RANGE) & set(stored.attrs)):
        return data
    mask = _Mask.of(stored, name, codes)
    dtype = mask(np.empty(0, data.dtype), np.empty(0, stored.dtype)).dtype
    data = data.copy(False, data.data.map_blocks(mask, stored.data, dtype=dtype, token="masked"))
    data.attrs = {key: value for key, value in data.attrs.items() if key not in _RANGE}
    data.encoding = {}
    return data


def _is_bytes(labels: xr.DataArray) -> bool:
    return labels.dtype.kind in "SO" and isinstance(next(iter(labels.to_numpy().flat), None), bytes)


def _as_text(labels: xr.Variable) -> xr.Variable:
    """Names that are stored as characters, without their padding."""
    names = [label.partition(b"\0")[0].strip() for label in labels.to_numpy().flat]
    try:
        texts = [name.decode() for name in names]
    except UnicodeDecodeError:
        texts = [name.decode("latin-1") for name in names]
    return xr.Variable(labels.dims, np.array(texts, object).reshape(labels.shape), labels.attrs)


def _default_fill(stored: xr.Variable, netcdf: bool) -> Any:
    """What NetCDF leaves where nothing was written. The guide lets bytes take every value."""
    kind, size = stored.dtype.kind, stored.dtype.itemsize
    whole = netcdf and kind in "iu" and size > 1 and "_Unsigned" not in stored.attrs
    if not (whole or (kind == "f" and size in (4, 8))):
        return None
    from netCDF4 import default_fillvals

    return stored.dtype.type(default_fillvals[f"{kind}{size}"])


@dataclass(frozen=True)
class _Mask:
    """Puts NaN where values are outside the valid range, or are one of `codes`."""

    codes: Sequence[float]
    limits: tuple[float, float]
    #: Whether the limits are in the units of the values, and not of what is stored.
    unpacked: bool
    unsigned: bool

    @classmethod
    def of(cls, stored: xr.Variable, name: str, codes: Sequence[float]) -> "_Mask":
        attrs, kind = stored.attrs, stored.dtype.kind
        given = attrs.get("valid_range", [attrs.get(key, np.nan) for key in _RANGE[1:]])
        try:
            words = given.replace(",", " ").split() if isinstance(given, str) else given
            low, high = (float(np.asarray(limit).item()) for limit in words)
        except (TypeError, ValueError):
            raise InputError(
                f"the valid range of {name!r} is not two numbers; repair its attributes"
            ) from None
        if unsigned := kind == "i" and str(attrs.get("_Unsigned")).lower() == "true":
            low, high = (n + 256**stored.dtype.itemsize * (n < 0) for n in (low, high))
        # The limits should be stored values. But many files of packed integers give floats, which
        # are unpacked values.
        floats = any(np.asarray(attrs[key]).dtype.kind == "f" for key in _RANGE if key in attrs)
        packed = kind != "f" and any(key in attrs for key in _PACKING)
        return cls(codes, (low, high), floats and packed, unsigned)

    def __call__(self, values: NDArray, stored: NDArray) -> NDArray:
        if self.unsigned:
            stored = stored.astype(f"u{stored.itemsize}")
        compared = values if self.unpacked else stored
        low, high = _rounded(self.limits, compared)
        missing = (compared < low) | (compared > high)
        for each in (stored, values):
            missing |= np.isin(each, _rounded(self.codes, each))
        return np.where(missing, np.nan, values)


def _rounded(numbers: Any, like: NDArray) -> NDArray:
    """The numbers as the precision of `like` rounds them."""
    with np.errstate(over="ignore"):
        return np.asarray(numbers, float).astype(like.dtype if like.dtype.kind == "f" else float)


def _decode_cf(raw: xr.Dataset) -> xr.Dataset:
    dated = {}
    for key in raw.indexes:
        for name in (key, conventions.bounds_name(raw[key].attrs)):
            if name in raw.variables and raw[name].dtype.kind in "iuf" and raw[name].size:
                for convert in (_months, _absolute):
                    if (dates := convert(raw[name], raw[key])) is not None:
                        dated[name] = dates
    raw = raw.assign_coords(dated)
    with warnings.catch_warnings():
        # Several fill values and dates outside NumPy's range are both handled, and are no news.
        warnings.simplefilter("ignore", xr.SerializationWarning)
        try:
            return xr.decode_cf(raw, decode_timedelta=False)
        except (ValueError, OverflowError):  # units of time that name no date: count in them
            return xr.decode_cf(raw, decode_times=False, decode_timedelta=False)


def _absolute(numbers: xr.DataArray, axis: xr.DataArray) -> xr.Variable | None:
    """Dates for YYYYMM, YYYYMMDD, cdo's "day as %Y%m%d.%f" and Julian days."""
    units, values = str(axis.attrs.get("units", "")).lower(), numbers.to_numpy().ravel()
    title = f"{axis.name} {units} {axis.attrs.get('long_name', '')}"
    declared = re.search(r"yyyy-?mm|%y", title.lower())
    if " since " in units or not (declared or timeaxis.is_time(axis)):
        return None
    found: NDArray | None
    if re.match(r"year as %y", units):
        found = numeric_dates.of_parts(np.floor(values))
    elif (epoch := timenames.julian_epoch(title, values)) is not None:
        found = numeric_dates.of_days(values, epoch)
    elif declared or _are_digits(values, units):
        calendar = str(axis.attrs.get("calendar", "standard")).lower()
        found = numeric_dates.of_digits(values, "%d" in units or "dd" in units, calendar)
    else:
        return None
    if found is None or (found.dtype.kind == "M" and np.isnat(found).any()):
        if declared:
            raise InputError(
                f"{axis.name!r} has timestamps that are not {units or 'dates'}; repair it"
            )
        return None
    found = numeric_dates.in_calendar(found) if found.dtype.kind == "M" else found
    return _dated(numbers, found)


def _are_digits(values: NDArray, units: str) -> bool:
    """Whether they may be dates. No count in other units passes for more than 31 of them."""
    compact = re.fullmatch(r"[12]\d{5}(\d\d)?", f"{values.min():.0f}") is not None
    return compact and (not units or bool(len(values) > 31 and np.all(values % 1 == 0)))


def _dated(numbers: xr.DataArray, dates: NDArray) -> xr.Variable:
    attrs = {key: value for key, value in numbers.attrs.items() if key not in _OF_NUMBERS}
    return xr.Variable(numbers.dims, dates.reshape(numbers.shape), attrs)


def _months(counts: xr.DataArray, axis: xr.DataArray) -> xr.Variable | None:
    """Dates for units of "months since" or "years since", which CF decoders refuse."""
    match = re.match(
        r"\s*(month|year)s?\s+since\s+(\d+)(?:-(\d+))?(?:-(\d+))?",
        str(axis.attrs.get("units")),
        re.IGNORECASE,
    )
    if match is None:
        return None
    unit, year, month, day = match.groups("1")
    elapsed = counts.to_numpy().astype(float).ravel() * (12 if unit.lower() == "year" else 1)
    months = 12 * int(year) + int(month) - 1 + elapsed + (int(day) - 1) / 31 + 1e-3
    calendar = str(axis.attrs.get("calendar", "standard")).lower()
    calendar = {"360": "360_day", "365": "365_day"}.get(calendar, calendar)
    parts = [(int(m // 12), int(m % 12) + 1, min(int(m % 1 * 31) + 1, 28)) for m in months]
    if calendar in ("standard", "gregorian") and all(1678 <= part[0] < 2262 for part in parts):
        dates = np.array(["{:04}-{:02}-{:02}".format(*part) for part in parts], "M8[ns]")
    else:
        calendar = "proleptic_gregorian" if calendar in ("standard", "gregorian") else calendar
        dates = np.array([cftime.datetime(*part, calendar=calendar) for part in parts])
    return _dated(counts, dates)
