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
from ssadist.io import conventions

_RANGE = ("valid_range", "valid_min", "valid_max")
_PACKING = ("scale_factor", "add_offset")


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
    conventions.remember(data, decoded, mapping)
    if stored.dtype.kind not in "iuf" or not (codes or set(_RANGE) & set(stored.attrs)):
        return data
    mask = _Mask.of(stored, name, codes)
    dtype = mask(np.empty(0, data.dtype), np.empty(0, stored.dtype)).dtype
    data = data.copy(False, data.data.map_blocks(mask, stored.data, dtype=dtype, token="masked"))
    data.attrs = {key: value for key, value in data.attrs.items() if key not in _RANGE}
    data.encoding = {}
    return data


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
