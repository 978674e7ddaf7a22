"""Putting data on an increasing, regular time axis."""

from collections.abc import Callable
from datetime import date
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from ssadist._errors import InputError
from ssadist.io import averaging, dates, numeric_dates, timeaxis

Irregular = Literal["refuse", "ignore"]


def with_time_axes(data: xr.DataArray) -> xr.DataArray:
    """The data with dates for text that spells them, and with time running forwards."""
    dims = [dim for dim in data.dims if data.ndim == 1 or timeaxis.is_time(data[dim])]
    for dim in dims or data.dims:
        data = with_dates(data, dim)
    for dim, index in data.indexes.items():
        timed = dim in data.dims and (dim in dims or timeaxis.is_time(data[dim]))
        if timed and len(index) > 1 and timeaxis.plain(data[dim]) is not None:
            if index.is_monotonic_decreasing:
                data = data.isel({dim: slice(None, None, -1)})
    return data


def with_dates(data: xr.DataArray, dim: Any) -> xr.DataArray:
    """The data with dates along `dim`, if its labels are date objects or text that spells dates."""
    index = data.indexes.get(dim)
    if index is None or isinstance(index, pd.MultiIndex) or timeaxis.plain(data[dim]) is not None:
        return data
    labels = np.asarray(index, object)
    if not any(isinstance(label, str | date) for label in labels[:20]):
        return data
    codes, cells = pd.factorize(np.array([str(label).strip() for label in labels], object))
    try:
        found = dates.parse(cells, None, str)
    except InputError:
        raise InputError(
            f"the dates of {dim!r}, such as {cells[0]!r}, may have the day or the month first; "
            "convert them with pandas.to_datetime and a format"
        ) from None
    if found is None:
        if all(len(cell) == 4 and cell.isascii() and cell.isdigit() for cell in cells):
            if timeaxis.is_time(data[dim]):
                return data.assign_coords({dim: (dim, cells.astype(int)[codes], data[dim].attrs)})
        return data
    if (wrong := np.isnat(found.local)).any():
        raise InputError(f"{cells[wrong.argmax()]!r} in {dim!r} is not a date; correct or drop it")
    return data.assign_coords(
        {dim: (dim, numeric_dates.in_calendar(found.plain)[codes], data[dim].attrs)}
    )


def regularise(
    data: xr.DataArray,
    dim: str,
    irregular: Irregular,
    step: averaging.Step | None,
    place: Callable[[int], str],
) -> xr.DataArray:
    """Sort along `dim`, and make absent steps gaps. `place` says where a step stood in the input.

    With ``irregular="ignore"`` the timestamps become the coordinate `stamp`, and `dim` counts rows.
    """
    if dim not in data.indexes or timeaxis.plain(data[dim]) is None:
        return (
            data
            if step is None
            else averaging.average(data.drop_vars(dim, errors="ignore"), dim, step)
        )
    if data[dim].isnull().any():
        raise InputError(f"{dim!r} has a missing time; repair it or drop that step")
    index, order = data.indexes[dim], np.arange(data.sizes[dim])
    if not index.is_monotonic_increasing:
        backwards = index.is_monotonic_decreasing
        order = order[::-1] if backwards else index.argsort()
        data = data.isel({dim: slice(None, None, -1) if backwards else order})
    if step is not None:
        return averaging.average(data, dim, step)
    index, values = data.indexes[dim], timeaxis.plain(data[dim])
    if values is None or len(values) < 2:
        return data
    if not index.is_unique:
        twice = int(index.duplicated().argmax())
        raise InputError(
            f"the time {timeaxis.show(values[twice])} appears twice ({place(order[twice])}); "
            f"set `step` to {averaging.suggested(data[dim])} to average them"
        )
    try:
        found, steps = timeaxis.locate(values, data[dim])
    except timeaxis.IrregularError as error:
        if irregular == "refuse":
            raise InputError(
                f"{dim!r} {error} ({place(order[error.index])}); set `step` to "
                f"{averaging.suggested(data[dim])} to average it into even steps, or `irregular` "
                "to ignore to take its values as equally spaced"
            ) from None
        counted = xr.Variable(dim, np.arange(len(values)), {"axis": "T"})
        return data.assign_coords({"stamp": (dim, values), dim: counted})
    if steps[-1] == len(steps) - 1:
        return data
    every = timeaxis.times_at(values, found, steps, np.arange(steps[-1] + 1))
    return averaging.spread(data, dim, steps, timeaxis.in_zone(every, index))
