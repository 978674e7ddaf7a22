"""Resampling a record that is uneven, or too fine, by taking the mean in each regular step.

xarray's `resample` is not used, because it takes no numeric axis, such as an age in ka.
"""

from datetime import timedelta
from typing import Any, SupportsFloat, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.io import calendars, directions, timeaxis, timenames

#: A duration, or a number in the units of a numeric axis.
Step: TypeAlias = str | timedelta | SupportsFloat
_DAY = 86400
_MAX_EMPTY_STEPS = 1_000_000
_ROUND_STEPS = (
    *("1s", "10s", "1min", "5min", "10min", "15min", "30min", "1h", "3h", "6h", "12h"),
    *("1d", "2d", "7d", "14d", "1month", "3months", "1year", "10years", "100years", "1000years"),
)


def average(data: xr.DataArray, dim: str, step: Step) -> xr.DataArray:
    """Return the mean in each step of an increasing axis, dated at the step's start."""
    return means(data, dim, *binned(data[dim], step))


def means(data: xr.DataArray, dim: str, numbers: NDArray, starts: Any) -> xr.DataArray:
    """Average the values that have the same step number, which must not decrease.

    `starts` holds the time of every step, including those that have no values and become NaN.
    """
    if directions.is_direction(data):
        east, north = (means(part, dim, numbers, starts) for part in directions.components(data))
        return directions.of_components(east, north).rename(data.name).assign_attrs(data.attrs)
    firsts = np.flatnonzero(np.diff(numbers, prepend=-1))
    axis = data.get_axis_num(dim)
    if data.chunks is None:
        found = _means(data.to_numpy(), firsts, axis)
    else:
        # Chunks are moved to begin where steps do.
        wanted = np.cumsum([0, *data.chunks[axis][:-1]])
        opening = np.unique(np.searchsorted(firsts, wanted, "right") - 1)
        whole = data.data.rechunk({axis: tuple(np.diff(firsts[opening], append=len(numbers)))})
        chunks = list(whole.chunks)
        chunks[axis] = tuple(np.diff(opening, append=len(firsts)).tolist())
        found = whole.map_blocks(_block_means, firsts, axis, chunks=chunks, meta=np.empty(0))
    thinned = data.isel({dim: slice(len(firsts))}).copy(False, found)
    thinned.encoding = {}
    return with_gaps(thinned.assign_coords({dim: thinned[dim]}), dim, numbers[firsts], starts)


def with_gaps(data: xr.DataArray, dim: str, steps: NDArray, timestamps: Any) -> xr.DataArray:
    """Place the data at the positions `steps` of the axis `timestamps`, with NaN elsewhere."""
    along = [name for name, other in data.coords.items() if dim in other.dims]
    counted = data.drop_vars(along).assign_coords({dim: steps})
    filled = counted.reindex({dim: np.arange(len(timestamps))})
    return filled.assign_coords({dim: xr.Variable(dim, timestamps, data[dim].attrs)})


def binned(axis: xr.DataArray, step: Step) -> tuple[NDArray, Any]:
    """Return the number of the step in which each time falls, and the start of every step."""
    given = step if calendars.is_duration(step) else f"{step}"
    number, seconds, years = calendars.measured("step", given)
    if not 0 < number < np.inf:
        raise InputError(f"`step` must be above zero; set `step` to {suggested(axis)}")
    values, index = timeaxis.plain(axis), axis.to_index()
    assert values is not None
    if values.dtype.kind in "iuf":
        return _of_numbers(axis, _in_own_units(axis, number, seconds, years))
    months = 12 * number * years
    if not seconds and (
        months < 1 or abs(months - round(months)) > 1e-9 or values.dtype.kind == "m"
    ):
        raise InputError(
            f"`step` must be a duration in whole months or in shorter units; set `step` to "
            f"{suggested(axis)}, say"
        )
    zone, local = getattr(index, "tz", None), bool(years) or number * seconds > 3600
    if zone is not None:
        values = (index.tz_localize(None) if local else index.tz_convert(None)).to_numpy()
    numbers, starts = (
        _of_months(axis, values, round(months))
        if years
        else _of_seconds(axis, values, number * seconds)
    )
    if zone is not None and local:
        summer = np.ones(len(starts), bool)
        starts = pd.DatetimeIndex(starts).tz_localize(zone, summer, nonexistent="shift_forward")
    elif zone is not None:
        starts = pd.DatetimeIndex(starts).tz_localize("UTC").tz_convert(zone)
    return np.maximum.accumulate(numbers), starts  # a local clock goes back in autumn


def suggested(axis: xr.DataArray) -> str:
    """Suggest a round value for the option `step` that leaves few steps empty."""
    values = timeaxis.plain(axis)
    assert values is not None
    gaps = np.diff(np.unique(timeaxis.elapsed(values)))
    typical = 1.0
    if len(gaps):
        # Where the sampling changed, take the spacing that held for most of the time. A break of
        # more than a twentieth of the record is no spacing.
        spacings = np.sort(gaps[gaps <= max(gaps.sum() / 20, np.median(gaps))])
        prevailing = spacings[np.searchsorted(np.cumsum(spacings), spacings.sum() / 2)]
        typical = 0.95 * max(gaps.mean(), prevailing)
    if values.dtype.kind in "iuf":
        power = 10 ** np.floor(np.log10(typical))
        return next(f"{power * n:g}" for n in (1, 2, 5, 10) if power * n >= typical)
    for text in _ROUND_STEPS:
        number, seconds, years = calendars.measured("step", text)
        if years and values.dtype.kind == "m":
            return f"{np.ceil(typical / _DAY):.0f}d"
        if number * (seconds or years * 366 * _DAY) >= typical:
            break
    return text


def _in_own_units(axis: xr.DataArray, number: float, seconds: float, years: float) -> float:
    """Convert a duration to the unit of a numeric axis."""
    if not seconds and not years:
        return number
    counts = timenames.counted_unit(axis.name, axis.attrs.get("units", ""))
    if counts is None:
        raise InputError(
            f"`step` is a duration, but {axis.name!r} has no dates or unit; set `step` to a "
            f"number, such as {suggested(axis)}"
        )
    length = years or seconds / _DAY * timenames.YEARS_IN["days"]
    return float(f"{number * length / timenames.YEARS_IN[counts]:.12g}")


def _counted(axis: xr.DataArray, places: NDArray) -> tuple[NDArray, NDArray]:
    """Return the step numbers counted from zero, and the full range of the given ones."""
    if not (places[-1] - places[0] < 10 * len(places) + _MAX_EMPTY_STEPS and abs(places[0]) < 1e15):
        raise InputError(f"`step` leaves nearly every step empty; set `step` to {suggested(axis)}")
    places = places.astype(np.int64)
    return places - places[0], np.arange(places[0], places[-1] + 1)


def _of_numbers(axis: xr.DataArray, step: float) -> tuple[NDArray, NDArray]:
    with np.errstate(over="ignore", invalid="ignore"):
        numbers, every = _counted(axis, np.floor(axis.to_numpy().astype(float) / step + 1e-9))
    if step >= 1e9:
        return numbers, every * step
    return numbers, every * int(step) if step.is_integer() else np.round(every * step, 12)


def _of_months(axis: xr.DataArray, values: NDArray, months: int) -> tuple[NDArray, NDArray]:
    """Bin by months. Steps start with the year, and decades at multiples of ten."""
    months = min(months, 120_000)
    numbers, every = _counted(axis, timeaxis.months(values) // months)
    if values.dtype.kind == "M":
        starts = (every * months - 12 * 1970).astype("M8[M]")
        fits = starts[0] >= np.datetime64("1678")
        return numbers, starts.astype(values.dtype if fits else "M8[s]")
    first = values[0].replace(month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
    return numbers, np.array(
        [first.replace(year=n // 12, month=n % 12 + 1) for n in every * months]
    )


def _of_seconds(axis: xr.DataArray, values: NDArray, step: float) -> tuple[NDArray, NDArray]:
    """Bin by a fixed duration, counted from midnight on the first day."""
    if values.dtype.kind == "O":
        origin = values[:1].copy()
        origin[0] = origin[0].replace(hour=0, minute=0, second=0, microsecond=0)
    else:
        origin = values[:1].astype(f"{values.dtype.kind}8[D]").astype(values.dtype)
    elapsed = timeaxis.elapsed(np.concatenate([origin, values]))[1:]
    numbers, every = _counted(axis, np.floor(elapsed / step + 1e-9))
    ahead = np.rint(every * step * 1e6).astype("m8[us]")
    return numbers, origin + (ahead.astype(object) if values.dtype.kind == "O" else ahead)


def _block_means(block: NDArray, firsts: NDArray, axis: int, block_info: Any) -> NDArray:
    start, stop = block_info[0]["array-location"][axis]
    return _means(block, firsts[(firsts >= start) & (firsts < stop)] - start, axis)


def _means(values: NDArray, firsts: NDArray, axis: int) -> NDArray:
    known = ~np.isnan(values)
    with np.errstate(invalid="ignore", over="ignore"):
        sums = np.add.reduceat(np.where(known, values, 0), firsts, axis, float)
        return sums / np.add.reduceat(known, firsts, axis, int)
