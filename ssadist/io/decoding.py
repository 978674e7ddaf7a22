"""One stored variable as values, by the CF conventions and the NetCDF Users Guide."""

import re
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import cftime
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.io import conventions

_RANGE = ("valid_range", "valid_min", "valid_max")
_PACKING = ("scale_factor", "add_offset")


def decode(raw: xr.Dataset, name: str, codes: Sequence[float], netcdf: bool) -> xr.DataArray:
    """The lazy variable `name`, NaN where it is missing, with its coordinates in memory.

    `codes` are more values that mean missing.
    """
    stored = raw[name].variable
    if "_FillValue" not in stored.attrs and (fill := _default_fill(stored, netcdf)) is not None:
        stored.attrs["_FillValue"] = fill
    raw, mapping = conventions.related(raw, name)
    decoded = _decode_cf(raw)
    data = decoded[name]
    for coordinate in data.coords.values():
        coordinate.variable.load()
    conventions.remember(data, decoded, mapping)
    if stored.dtype.kind not in "iuf" or not (codes or set(_RANGE) & set(stored.attrs)):
        return data
    mask = partial(_masked, attrs=dict(stored.attrs), codes=codes)
    if len(np.ravel(stored.attrs.get("valid_range", (0, 0)))) != 2:
        raise InputError(f"the valid_range of {name!r} is not two numbers; repair that attribute")
    meta = mask(np.empty(0, data.dtype), np.empty(0, stored.dtype))
    data = data.copy(False, data.data.map_blocks(mask, stored.data, dtype=meta.dtype))
    data.attrs = {key: value for key, value in data.attrs.items() if key not in _RANGE}
    return data


def _default_fill(stored: xr.Variable, netcdf: bool) -> Any:
    """What NetCDF leaves where nothing was written. The guide lets bytes take every value."""
    kind, size = stored.dtype.kind, stored.dtype.itemsize
    whole = netcdf and kind in "iu" and size > 1 and "_Unsigned" not in stored.attrs
    if not (whole or (kind == "f" and size in (4, 8))):
        return None
    from netCDF4 import default_fillvals

    return stored.dtype.type(default_fillvals[f"{kind}{size}"])


def _masked(
    values: NDArray, stored: NDArray, attrs: dict[str, Any], codes: Sequence[float]
) -> NDArray:
    """`values` with NaN where they are outside the valid range, or are one of `codes`."""
    signed = stored.dtype
    if str(attrs.get("_Unsigned")).lower() == "true" and signed.kind == "i":
        stored = stored.astype(f"u{signed.itemsize}")
    missing = np.isin(values, _rounded(codes, values)) | np.isin(stored, _rounded(codes, stored))
    low, high = np.ravel(attrs["valid_range"]) if "valid_range" in attrs else (None, None)
    for key, limit, beyond in (("valid_min", low, np.less), ("valid_max", high, np.greater)):
        if (limit := attrs.get(key) if limit is None else limit) is None:
            continue
        limit = np.ravel(limit)[0]
        if limit.dtype.kind == "i" and limit < 0 and stored.dtype != signed:
            limit = limit.astype(stored.dtype)
        # A limit is in stored units. But many files give a float for packed integers, in the
        # units of the values; NetCDF-Java reads it so.
        unpacked = limit.dtype.kind == "f" != signed.kind and any(k in attrs for k in _PACKING)
        compared = values if unpacked else stored
        missing |= beyond(compared, _rounded(limit, compared))
    return np.where(missing, np.nan, values)


def _rounded(numbers: Any, like: NDArray) -> NDArray:
    """The numbers as the precision of `like` rounds them."""
    with np.errstate(over="ignore"):
        return np.asarray(numbers, float).astype(like.dtype if like.dtype.kind == "f" else float)


def _decode_cf(raw: xr.Dataset) -> xr.Dataset:
    months = {}
    for key in raw.indexes:
        for name in (key, conventions.bounds_name(raw[key].attrs)):
            if name in raw.variables and (dates := _months(raw[name], raw[key].attrs)) is not None:
                months[name] = dates
    raw = raw.assign_coords(months)
    with warnings.catch_warnings():
        # Several fill values and dates outside NumPy's range are both handled, and are no news.
        warnings.simplefilter("ignore", xr.SerializationWarning)
        try:
            return xr.decode_cf(raw, decode_timedelta=False)
        except (ValueError, OverflowError):  # units of time that name no date: count in them
            return xr.decode_cf(raw, decode_times=False, decode_timedelta=False)


def _months(counts: xr.DataArray, axis: dict[Any, Any]) -> xr.Variable | None:
    """Dates for units of "months since" or "years since", which CF decoders refuse."""
    match = re.match(
        r"\s*(month|year)s?\s+since\s+(\d+)(?:-(\d+))?(?:-(\d+))?",
        str(axis.get("units")),
        re.IGNORECASE,
    )
    if match is None:
        return None
    unit, year, month, day = match.groups("1")
    elapsed = counts.to_numpy().astype(float).ravel() * (12 if unit.lower() == "year" else 1)
    months = 12 * int(year) + int(month) - 1 + elapsed + (int(day) - 1) / 31 + 1e-3
    calendar = str(axis.get("calendar", "standard")).lower()
    calendar = {"360": "360_day", "365": "365_day"}.get(calendar, calendar)
    parts = [(int(m // 12), int(m % 12) + 1, min(int(m % 1 * 31) + 1, 28)) for m in months]
    if calendar in ("standard", "gregorian") and all(1678 <= part[0] < 2262 for part in parts):
        stamps = np.array(["{:04}-{:02}-{:02}".format(*part) for part in parts], "M8[ns]")
    else:
        calendar = "proleptic_gregorian" if calendar in ("standard", "gregorian") else calendar
        stamps = np.array([cftime.datetime(*part, calendar=calendar) for part in parts])
    attrs = {key: value for key, value in counts.attrs.items() if key not in ("units", "calendar")}
    return xr.Variable(counts.dims, stamps.reshape(counts.shape), attrs)
