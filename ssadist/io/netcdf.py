"""A result as a NetCDF file that follows the CF conventions, and that cdo and NCO read.

To cdo, a variable has at most a record dimension, which comes first, a vertical one, and a grid.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import dask
import numpy as np
import xarray as xr

from ssadist._errors import InputError
from ssadist.io import conventions, escaping, export, timeaxis

#: The key of an integer variable's encoding for what means no value. Under the name _FillValue,
#: xarray would act on it, and a result that it saves would come back as floats.
FILL = "ssadist_fill"


def integer_fills(result: xr.Dataset) -> dict[Any, int]:
    """The fill value of each variable of integers: its own, or else NetCDF's for the type."""
    from netCDF4 import default_fillvals

    return {
        str(name): each.encoding.get(FILL, default_fillvals[each.dtype.str[1:].replace("b", "i")])
        for name, each in result.data_vars.items()
        if each.dtype.kind in "biu" and "_FillValue" not in each.attrs
    }


def write(result: xr.Dataset, path: Path, fills: Mapping[Any, int]) -> None:
    """Write one NetCDF-4 file, a block at a time. `fills` are from `integer_fills`."""
    with export.whole(path) as partial, dask.config.set(scheduler="synchronous"):
        result = result.copy()
        for name, fill in fills.items():
            result[name] = _with_fill(result.variables[name], fill)
        result = escaping.escaped(result, escaping.fits_netcdf)
        time = _time(result)
        result = result.transpose(*time, ...).copy()
        for name, coordinate in result.coords.variables.items():
            is_text = coordinate.load().dtype.kind in "OUT" and isinstance(
                next(iter(coordinate.to_numpy().flat), ""), str
            )
            if is_text and name in result.dims:  # cdo skips all that lies along NetCDF-4 strings
                result.coords[name] = coordinate.astype(object)
                result.variables[name].encoding = {"dtype": "S1"}
            else:
                coordinate.encoding = {"_FillValue": None}
        for name, encoding in conventions.time_encodings(result).items():
            result.variables[name].encoding |= encoding
        for name in result.data_vars:
            if result.variables[name].dtype.kind == "M":
                result.variables[name].encoding = dict(conventions.DATES)
        records = _records(result, time)
        for name, listed in _coordinates(result, records or time).items():
            result.variables[name].encoding["coordinates"] = listed or None
        is_complex = any(each.dtype.kind == "c" for each in result.variables.values())
        result.to_netcdf(partial, engine="netcdf4", unlimited_dims=records, auto_complex=is_complex)


def _time(result: xr.Dataset) -> list[str]:
    try:
        return [timeaxis.find_time(result)] if len(result.dims) > 1 else []
    except InputError:
        return []


def _records(result: xr.Dataset, time: list[str]) -> list[Any]:
    """Time, unless the result is not about it and some variable has four other dimensions."""
    variables = list(result.data_vars.values())
    if set(time) & set(variables[0].dims):
        return []  # cdo finds time by itself
    return [each.dims[0] for each in variables if each.ndim == 4 and [each.dims[0]] != time][:1]


def _with_fill(variable: xr.Variable, fill: int) -> xr.Variable:
    attrs = dict(variable.attrs)
    if variable.dtype.kind == "b":  # as xarray stores them
        variable, attrs["dtype"] = variable.astype(np.int8), "bool"
    if "flag_values" in attrs:
        attrs["flag_values"] = np.array(attrs["flag_values"], variable.dtype)
    return xr.Variable(
        variable.dims, variable.data, attrs | {"_FillValue": variable.dtype.type(fill)}
    )


def _coordinates(result: xr.Dataset, records: list[Any]) -> dict[Any, str]:
    """Each variable's coordinates attribute. A scalar height would take the place of, say, mode."""
    ordinary = conventions.horizontal_dims(result) | set(records)
    auxiliary = {
        str(name): set(coordinate.dims)
        for name, coordinate in result.coords.items()
        if name not in {*result.dims, *conventions.descriptions(result)}
    }
    return {
        name: " ".join(
            key
            for key, dims in auxiliary.items()
            if dims <= set(variable.dims) and (dims or set(variable.dims) <= ordinary)
        )
        for name, variable in result.data_vars.items()
    }
