"""Sorting data by time, settling duplicate times, and turning absent steps into gaps."""

import warnings
from collections.abc import Callable
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.io import dates, numeric_dates, resampling, timeaxis
from ssadist.io.options import Options


def with_time_axes(data: xr.DataArray) -> xr.DataArray:
    """Parse time coordinates that are text, and reverse those that run backwards."""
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
    data: xr.DataArray, dim: str, options: Options, place: Callable[[int], str]
) -> xr.DataArray:
    """Sort along `dim`, and make absent steps gaps. `place` says where a step stood in the input.

    With ``irregular="ignore"`` the times become the coordinate `stamp`, and `dim` counts rows.
    """
    step = options.step
    if dim not in data.indexes or (values := timeaxis.plain(data[dim])) is None:
        return (
            data
            if step is None
            else resampling.average(data.drop_vars(dim, errors="ignore"), dim, step)
        )
    if step is None and timeaxis.has_fixed_step(values):
        return data
    if data[dim].isnull().any():
        raise InputError(f"{dim!r} has a missing time; repair it or drop that step")
    index, order = data.indexes[dim], np.arange(data.sizes[dim])
    if not index.is_monotonic_increasing:
        backwards = index.is_monotonic_decreasing
        order = order[::-1] if backwards and index.is_unique else index.argsort(kind="stable")
        data = data.isel({dim: slice(None, None, -1) if backwards and index.is_unique else order})
    if options.duplicates != "refuse" and (again := data.indexes[dim].duplicated()).any():
        order = order[~again]
        if options.duplicates == "mean":
            data = resampling.means(data, dim, np.cumsum(~again) - 1, data.indexes[dim][~again])
        else:
            data = data.drop_duplicates(dim, keep=options.duplicates)
    if step is not None:
        return resampling.average(data, dim, step)
    if (weekend := _rare_weekend_days(data[dim])).any():
        warnings.warn(
            f"{weekend.sum()} steps fall on weekends, and are left out of these business days; to "
            "keep them, set `step` to 1d",
            stacklevel=2,
        )
        data, order = data.isel({dim: ~weekend}), order[~weekend]
    index, values = data.indexes[dim], timeaxis.plain(data[dim])
    if values is None or len(values) < 2:
        return data
    if index[0] == index[-1]:
        if options.irregular == "ignore":
            return _counted(data, dim, values)
        raise InputError(
            f"every step of {dim!r} has the time {timeaxis.show(values[0])}; repair it, or set "
            "`irregular` to ignore to count the steps"
        )

    def located(position: int) -> str:
        return f" ({said})" if (said := place(order[position])) else ""

    if not index.is_unique:
        twice = int(index.duplicated().argmax())
        raise InputError(
            f"the time {timeaxis.show(values[twice])} appears twice{located(twice)}; "
            f"set `step` to {resampling.suggested(data[dim])} to average them, or `duplicates` to "
            "first or last"
        )
    try:
        found, steps = timeaxis.locate(values, data[dim])
    except timeaxis.IrregularError as error:
        if options.irregular == "ignore":
            return _counted(data, dim, values)
        raise InputError(
            f"{dim!r} {error}{located(error.index)}; set `step` to "
            f"{resampling.suggested(data[dim])} to average it into even steps, or `irregular` "
            "to ignore to take its values as equally spaced"
        ) from None
    if steps[-1] == len(steps) - 1:
        return data
    every = timeaxis.times_at(values, found, steps, np.arange(steps[-1] + 1))
    return resampling.with_gaps(data, dim, steps, timeaxis.in_zone(every, index))


def _counted(data: xr.DataArray, dim: str, times: NDArray) -> xr.DataArray:
    counted = xr.Variable(dim, np.arange(len(times)), {"axis": "T"})
    return data.assign_coords({"stamp": (dim, times), dim: counted})


def _rare_weekend_days(axis: xr.DataArray) -> NDArray:
    """Mark the weekend days of daily data that has most weekdays but few weekends.

    These are usually the ends of months. If they were kept, all other weekends would become gaps.
    """
    values = timeaxis.plain(axis)
    if values is not None and values.dtype.kind == "M" and 40 < len(values) < 1e6:
        days = values.astype("M8[D]")
        weekend, weekdays = ~np.is_busday(days), np.busday_count(days[0], days[-1] + 1)
        if np.all(days[1:] > days[:-1]) and np.sum(~weekend) > 0.7 * weekdays:
            if weekend.sum() < 0.2 * (2 / 5) * np.sum(~weekend):
                return weekend
    return np.zeros(axis.size, bool)
