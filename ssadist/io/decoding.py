"""Unpacking and masking a stored variable, by the CF conventions and the NetCDF Users Guide."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.io import cf_times, conventions, timeaxis

_RANGE = ("valid_range", "valid_min", "valid_max")
_PACKING = ("scale_factor", "add_offset")
#: What GDAL and the libraries for satellite scenes call the fill value.
_NODATA = ("nodata", "nodatavals")


def data_names(dataset: xr.Dataset) -> list[str]:
    """Name the numeric variables that are data, and not bounds or other metadata.

    If some of them vary in time, only those are named.
    """
    described = conventions.descriptions(dataset)
    names = [
        str(name)
        for name, variable in dataset.data_vars.items()
        if variable.ndim
        and variable.dtype.kind in "iufc"
        and name not in described
        and not str(name).endswith(("_bnds", "_bounds"))
    ]
    names = [name for name in names if dataset[name].dtype.kind != "c"] or names
    try:
        time = timeaxis.find_time(dataset)
    except InputError:
        return names
    return [name for name in names if time in dataset[name].dims] or names


def with_coordinates(raw: xr.Dataset, name: str) -> xr.DataArray:
    """Return the variable, still packed and unread, with its coordinates decoded."""
    raw, mapping = conventions.related(raw, name)
    stored, raw = raw.variables[name], raw.drop_vars([name])
    decoded = _decode_cf(raw.assign_coords(cf_times.decoded(raw)))
    spelt = {
        key: _as_text(each.variable) for key, each in decoded.coords.items() if _is_bytes(each)
    }
    decoded, moved = with_centred_times(decoded.assign_coords(spelt).assign({name: stored}), name)
    data = decoded[name]
    for coordinate in data.coords.values():
        coordinate.variable.load()
    conventions.remember(data, decoded, mapping)
    if moved:
        data.encoding["understood"] = "times moved from the end of their bounds to the middle"
    return data


def with_centred_times(dataset: xr.Dataset, name: Any) -> tuple[xr.Dataset, bool]:
    """Move times from the end of their bounds to the middle, and say if any moved."""
    moved, methods = {}, str(dataset[name].attrs.get("cell_methods"))
    for key, times in dataset[name].coords.variables.items():
        bounds = dataset.variables.get(str(times.attrs.get("bounds")).rpartition("/")[2])
        dated = times.dtype.kind == "M" or hasattr(_first(times), "calendar")
        if bounds is not None and dated and f"{key}: point" not in methods:
            if (middles := cf_times.centred(times, bounds)) is not None:
                moved[key] = middles
    return dataset.assign_coords(moved), bool(moved)


def is_encoded(data: xr.DataArray) -> bool:
    """Whether its attributes still name a fill value or a packing that was not applied."""
    plain = {"scale_factor": 1, "add_offset": 0}
    return any(
        np.any(np.isfinite(given) & (given != plain.get(key, np.nan)))
        for key in ("_FillValue", "missing_value", *_NODATA, *_PACKING)
        if len(given := _numbers(data.attrs.get(key)))
    )


def values(data: xr.DataArray, codes: Sequence[float] = (), netcdf: bool = False) -> xr.DataArray:
    """The stored values unpacked, and NaN where they are missing. Lazy data stay lazy.

    `codes` are more values that mean missing.
    """
    stored = data.variable.copy(deep=False)
    stored.attrs.pop("dtype", None)  # xarray's mark of booleans, which have no missing value
    nodata = [code for key in _NODATA for code in _numbers(stored.attrs.pop(key, None))]
    stored.encoding = {k: v for k, v in stored.encoding.items() if k not in stored.attrs}
    if isinstance(stored.attrs.get("missing_value"), str):
        nodata += list(_numbers(stored.attrs.pop("missing_value")))
    fill = None if "_FillValue" in stored.attrs else _default_fill(stored, netcdf)
    if fill is not None:
        stored.attrs["_FillValue"] = fill
    found = _decode_cf(xr.Dataset({"": stored})).variables[""]
    if fill is not None and "missing_value" in found.encoding:  # xarray will not save both
        del found.encoding["_FillValue"]
    if stored.dtype.kind in "iuf" and (codes or nodata or set(_RANGE) & set(stored.attrs)):
        mask = _Mask.of(stored, str(data.name), codes, nodata)
        dtype = mask(np.empty(0, found.dtype), np.empty(0, stored.dtype)).dtype
        attrs = {key: value for key, value in found.attrs.items() if key not in _RANGE}
        found = found.copy(
            False,
            found.data.map_blocks(mask, stored.data, dtype=dtype)
            if found.chunks is not None
            else mask(found.to_numpy(), stored.to_numpy()),
        )
        found.attrs = attrs
        found.encoding = {k: v for k, v in data.encoding.items() if k in ("understood", "source")}
    data = data.copy(False, found.data)
    data.attrs, data.encoding = found.attrs, found.encoding
    return data


def with_versions_merged(data: xr.DataArray) -> xr.DataArray:
    """Merge ERA5's final and preliminary data, of which each step has only one."""
    if "expver" not in data.dims:
        return data.drop_vars("expver", errors="ignore")
    versions = data.sortby("expver") if "expver" in data.indexes else data
    merged = reduce(xr.Variable.fillna, versions.variable.transpose("expver", ...))
    return data.isel(expver=0, drop=True).copy(False, merged.data)


def _numbers(attribute: Any) -> NDArray:
    try:
        return np.array([x for x in np.ravel(attribute) if x is not None], float)
    except (TypeError, ValueError):
        return np.empty(0)


def _decode_cf(raw: xr.Dataset) -> xr.Dataset:
    # Several fill values are handled, and are no news.
    with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
        return xr.decode_cf(raw, decode_times=False, decode_timedelta=False)


def _first(labels: xr.DataArray | xr.Variable) -> Any:
    """Return the first label if the labels are bytes or objects, and else None."""
    return next(iter(labels.to_numpy().flat), None) if labels.dtype.kind in "SO" else None


def _is_bytes(labels: xr.DataArray) -> bool:
    return isinstance(_first(labels), bytes)


def _as_text(labels: xr.Variable) -> xr.Variable:
    """Names that are stored as characters, without their padding."""
    names = [label.partition(b"\0")[0].strip() for label in labels.to_numpy().flat]
    try:
        texts = [name.decode() for name in names]
    except UnicodeDecodeError:
        texts = [name.decode("latin-1") for name in names]
    return xr.Variable(labels.dims, np.array(texts, object).reshape(labels.shape), labels.attrs)


def _default_fill(stored: xr.Variable, netcdf: bool) -> Any:
    """Return the value that NetCDF leaves where nothing was written. Bytes have none."""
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
    #: Codes that are stored values only.
    nodata: Sequence[float]
    limits: tuple[float, float]
    #: Whether the limits are in the units of the values, and not of what is stored.
    unpacked: bool
    unsigned: bool

    @classmethod
    def of(
        cls, stored: xr.Variable, name: str, codes: Sequence[float], nodata: Sequence[float]
    ) -> "_Mask":
        attrs, kind = stored.attrs, stored.dtype.kind
        given = attrs.get("valid_range", [attrs.get(key, np.nan) for key in _RANGE[1:]])
        try:
            words = given.replace(",", " ").split() if isinstance(given, str) else given
            low, high = (float(np.asarray(limit).item()) for limit in words)
        except (TypeError, ValueError):
            raise InputError(
                f"the valid range of {name!r} is not two numbers; repair its attributes"
            ) from None
        # The limits should be stored values. But many files of packed integers give floats, which
        # are unpacked values.
        floats = any(np.asarray(attrs[key]).dtype.kind == "f" for key in _RANGE if key in attrs)
        packed = kind != "f" and any(key in attrs for key in _PACKING)
        unsigned = kind == "i" and str(attrs.get("_Unsigned")).lower() == "true"
        if unsigned and not floats:  # whole numbers wrap round as the values do
            low, high = (n + 256**stored.dtype.itemsize * (n < 0) for n in (low, high))
        return cls(codes, nodata, (low, high), floats and packed, unsigned)

    def __call__(self, values: NDArray, stored: NDArray) -> NDArray:
        if self.unsigned:
            stored = stored.astype(f"u{stored.itemsize}")
        compared = values if self.unpacked else stored
        low, high = _rounded(self.limits, compared)
        missing = (compared < low) | (compared > high)
        missing |= np.isin(stored, _rounded(self.nodata, stored))
        for each in (stored, values):
            missing |= np.isin(each, _rounded(self.codes, each))
        return np.where(missing, np.nan, values)


def _rounded(numbers: Any, like: NDArray) -> NDArray:
    """The numbers as the precision of `like` rounds them."""
    with np.errstate(over="ignore"):
        return np.asarray(numbers, float).astype(like.dtype if like.dtype.kind == "f" else float)
