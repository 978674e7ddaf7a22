"""Names and time zones in a form that Zarr and NetCDF can hold, and the way back.

A name that a format forbids is rewritten with underscores, and the attribute `ssadist_names` keeps
the original. Neither format has time zones, so a coordinate's attributes record its zone.
"""

import json
import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ssadist.io import timeaxis

NAMES = "ssadist_names"
ZONE, CLOCK = "time_zone", "clock"
#: File systems and NetCDF allow about 255 bytes, and a store adds a block's number to a name.
_LONGEST = 200
_NOT_IN_ZARR = re.compile(r"[/\\\x00-\x1f\x7f]|^\.|^__|^zarr\.json$|^ssadist_(progress|groups)$")
_NOT_IN_NETCDF = re.compile(r"[/\x00-\x1f\x7f]|^[^\w\x80-\U0010ffff]| $")


def fits_zarr(name: str) -> bool:
    return 0 < _length(name) <= _LONGEST and not _NOT_IN_ZARR.search(name)


def fits_netcdf(name: str) -> bool:
    unchanged = unicodedata.is_normalized("NFC", name)  # the library would normalise it
    return 0 < _length(name) <= _LONGEST and unchanged and not _NOT_IN_NETCDF.search(name)


def _length(name: str) -> int:
    return len(name.encode(errors="replace"))


def as_word(name: object) -> str:
    """A name of letters, digits and underscores, which any format and file system accepts."""
    word = re.sub(r"\W", "_", unicodedata.normalize("NFC", str(name))).strip("_")
    return word.encode()[: _LONGEST - 10].decode(errors="ignore") or "unnamed"


def escaped(result: xr.Dataset, fits: Callable[[str], bool]) -> xr.Dataset:
    """The result with only names that `fits` accepts, and with no time zones in its dates."""
    result = restored(result)
    names = list(dict.fromkeys([*result.variables, *result.dims]))
    # CF lists these in one attribute, with spaces between them.
    listed = set(result.coords) - set(result.dims)
    taken = {name.casefold() for name in names if isinstance(name, str)}
    new = {}
    for name in names:
        if not (isinstance(name, str) and fits(name)) or (name in listed and " " in name):
            word, number = as_word(name), 1
            while word.casefold() in taken or not fits(word):
                word = f"{as_word(name)}_{(number := number + 1)}"
            taken.add(word.casefold())
            new[name] = word
    result = _without_zones(result)
    if not new:
        return result
    originals = json.dumps({word: str(name) for name, word in new.items()})
    return _renamed(result, new).assign_attrs({NAMES: originals})


def restored(result: xr.Dataset) -> xr.Dataset:
    """A result from a file, with the names and the time zones that it had before `escaped`."""
    if NAMES in result.attrs:
        result = result.copy()
        originals = json.loads(result.attrs.pop(NAMES))
        present = {*result.variables, *result.dims}
        result = _renamed(result, {k: v for k, v in originals.items() if k in present})
    for name, index in result.indexes.items():
        attrs = dict(result[name].attrs)
        if {ZONE, CLOCK} <= attrs.keys() and isinstance(index, pd.DatetimeIndex) and not index.tz:
            zone, clock = attrs.pop(ZONE), attrs.pop(CLOCK)
            if clock == "UTC":
                dates = index.tz_localize("UTC").tz_convert(zone)
            else:
                dates = index.tz_localize(zone, np.ones(len(index), bool), "shift_forward")
            result = result.assign_coords({name: xr.Variable(result[name].dims, dates, attrs)})
    return result


def _renamed(result: xr.Dataset, new: Mapping[Any, str]) -> xr.Dataset:
    """Attributes that name a dimension, such as the option `dim`, or cell bounds, follow suit."""
    dims = {name: word for name, word in new.items() if name in result.dims}
    result = result.rename(new).copy()
    for key, value in result.attrs.items():
        if isinstance(value, str) and not key.startswith("ssadist_"):
            result.attrs[key] = dims.get(value, value)
        elif isinstance(value, list) and all(isinstance(item, str) for item in value):
            result.attrs[key] = [dims.get(item, item) for item in value]
    for variable in result.variables.values():
        for key in {"bounds", "climatology", "grid_mapping"} & variable.attrs.keys():
            variable.attrs[key] = new.get(variable.attrs[key], variable.attrs[key])
    return result


def _without_zones(result: xr.Dataset) -> xr.Dataset:
    """Days and months keep their local dates. Hours are in UTC, where none is lost or repeated."""
    for name, index in result.indexes.items():
        if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
            import pyarrow  # It has a name for every kind of zone that pandas takes.

            values = timeaxis.plain(result[name])
            is_utc = np.array_equal(values, index.tz_convert(None))  # type: ignore[arg-type]
            notes = {ZONE: pyarrow.array(index[:1]).type.tz, CLOCK: "UTC" if is_utc else "local"}
            dates = xr.Variable(result[name].dims, values, result[name].attrs | notes)
            result = result.assign_coords({name: dates})
    return result
