"""The option `select`, which keeps some labels or ranges of coordinates.

xarray's `sel` would need to know each axis's direction and convention of longitude, and takes no
ranges of a station's or a curvilinear grid's coordinates.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.io import axes, timeaxis

Select: TypeAlias = Mapping[str, Any] | str | Sequence[str]
#: By name: one label or range, or a list of them. Text is understood once its axis is known.
Selection: TypeAlias = dict[str, Any]
_ALIASES: dict[str, axes.Axis] = {
    **dict.fromkeys(("lat", "latitude"), "latitude"),
    **dict.fromkeys(("lon", "longitude"), "longitude"),
    **dict.fromkeys(("level", "lev", "plev"), "vertical"),
}
_DATE = re.compile(
    r"(\d{1,5})(?:-(\d\d?)(?:-(\d\d?)(?:[T ](\d\d?)(?::(\d\d)(?::(\d\d)(?:\.\d*)?)?)?)?)?)?"
)


class NothingSelectedError(InputError):
    """The data have none of what was asked for. Another file of the same set may have."""


def parse(select: Select | None) -> Selection:
    """Parse a mapping, or texts such as ``lat=-30:30``. A repeated name keeps both values."""
    if isinstance(select, Mapping):
        return {str(name): _plain(wanted) for name, wanted in select.items()}
    found: dict[str, list[str]] = {}
    texts = select if isinstance(select, list | tuple) else [] if select is None else [select]
    for text in texts:
        name, equals, wanted = str(text).partition("=")
        if not (name.strip() and equals and wanted.strip()):
            raise InputError(f"cannot read `select` {text!r}; write it as plev=500 or lat=-30:30")
        found.setdefault(name.strip(), []).append(wanted.strip())
    return {name: each[0] if len(each) == 1 else each for name, each in found.items()}


def _plain(wanted: Any) -> Any:
    if isinstance(wanted, tuple) and len(wanted) == 2:
        return slice(*wanted)
    if isinstance(wanted, slice) and wanted.step is not None:
        raise InputError("a range in `select` takes no step; set `step` to average over time")
    if isinstance(wanted, xr.DataArray):
        wanted = wanted.to_numpy()[()]
    if isinstance(wanted, Iterable) and not isinstance(wanted, str):
        return [_plain(each) for each in wanted]
    return wanted


def subset(data: xr.DataArray, selection: Selection) -> xr.DataArray:
    """Return the smallest part of the data that holds the selection. Lazy data stay unread."""
    if not selection:
        return data
    named = {_coordinate(data, name).name: wanted for name, wanted in selection.items()}
    kept: dict[Any, Any] = {}
    for inside in _masks(data, selection):
        for dim in inside.dims:
            along = inside.any([other for other in inside.dims if other != dim]).to_numpy()
            if inside.ndim > 1:  # a curvilinear grid stays a rectangle
                along = np.maximum.accumulate(along) & np.maximum.accumulate(along[::-1])[::-1]
            kept[dim] = kept.get(dim, True) & along
    if not all(along.any() for along in kept.values()):
        raise NothingSelectedError("nothing meets all of `select` at once; widen it")
    data = data.isel({dim: _indexer(np.flatnonzero(along)) for dim, along in kept.items()})
    for name, wanted in named.items():
        axis, items = data[name], _items(data[name], wanted)
        if axis.ndim != 1 or timeaxis.is_time(axis) or len(items) > 1 or isinstance(wanted, list):
            continue
        if not isinstance(items[0], slice):
            data = data.squeeze(axis.dims) if axis.size == 1 else data
        elif axis.dims == (name,) and axes.is_axis(axis, "longitude"):
            data = _wrapped_longitudes(data, axis, items[0])
    return data


def masked(data: xr.DataArray, selection: Selection) -> xr.DataArray:
    """Put NaN in the unwanted cells of a curvilinear grid, which `subset` leaves a rectangle."""
    found = {name: _found(data, name) for name in selection}
    planar = {k: selection[k] for k, axis in found.items() if axis is not None and axis.ndim > 1}
    for inside in _masks(data, planar):
        data = data.copy(False, data.variable.where(inside).data)
    return data


def matches(axis: xr.DataArray, wanted: Any) -> NDArray:
    """Which of a coordinate's labels are wanted."""
    found, dated = np.zeros(axis.shape, bool), _is_dated(axis)
    for item in _items(axis, wanted):
        low, high = (item.start, item.stop) if isinstance(item, slice) else (item, item)
        try:
            if dated:
                own = _within_dates(axis, low, high)
            elif axis.dtype.kind in "iuf":
                own = _within_numbers(axis, low, high)
            else:
                own = axis.to_numpy().astype(str) == str(item)
        except (TypeError, ValueError):
            own = np.array(False)
        # Each label must be there. But a time that is absent is a gap, or is in another file.
        if not own.any() and not (dated and own.shape == axis.shape):
            raise _nothing(axis, item)
        found |= own
    if not found.any():
        raise _nothing(axis, wanted)
    return found


def _nothing(axis: xr.DataArray, item: Any) -> NothingSelectedError:
    if isinstance(item, slice):
        item = ":".join("" if end is None else str(end) for end in (item.start, item.stop))
    labels = pd.Index(axis.to_numpy().ravel()).dropna().unique()
    if len(labels) > 20 and (axis.dtype.kind in "iuf" or _is_dated(axis)):
        has = f"a range within {timeaxis.show(labels.min())}:{timeaxis.show(labels.max())}"
    else:
        has = "one of " + ", ".join(map(timeaxis.show, labels[:20])) + ", ..." * (len(labels) > 20)
    units = f" (in {axis.attrs['units']})" if "units" in axis.attrs else ""
    return NothingSelectedError(f"{axis.name!r} has nothing at {item}; give `select` {has}{units}")


def _found(data: xr.DataArray, name: str) -> xr.DataArray | None:
    if name in data.coords or name in data.dims:
        return data[name]
    found = [data[key] for key in data.coords if str(key).lower() == name.lower()]
    if name.lower() in _ALIASES:
        found += [each for each in [axes.find(data, _ALIASES[name.lower()])] if each is not None]
    elif name.lower() == "time":
        found += [data[dim] for dim in data.dims if timeaxis.is_time(data[dim])]
    return found[0] if found else None


def _coordinate(data: xr.DataArray, name: str) -> xr.DataArray:
    if (found := _found(data, name)) is None:
        names = ", ".join(map(str, dict.fromkeys([*data.dims, *data.coords])))
        raise InputError(f"there is no coordinate {name!r}; give `select` one of {names}")
    return found


def _masks(data: xr.DataArray, selection: Selection) -> list[xr.Variable]:
    """Where the selection holds, for each set of dimensions that it concerns."""
    masks: dict[Any, xr.Variable] = {}
    for name, wanted in selection.items():
        axis = _coordinate(data, name)
        inside = xr.Variable(axis.dims, matches(axis, wanted))
        masks[axis.dims] = masks[axis.dims] & inside if axis.dims in masks else inside
    return list(masks.values())


def _indexer(positions: NDArray) -> slice | NDArray:
    unbroken = positions[-1] - positions[0] == len(positions) - 1
    return slice(positions[0], positions[-1] + 1) if unbroken else positions


def _is_dated(axis: xr.DataArray) -> bool:
    if axis.dtype.kind == "O":
        return hasattr(next(iter(axis.to_numpy().flat), None), "month")
    return axis.dtype.kind == "M"


def _items(axis: xr.DataArray, wanted: Any) -> list[Any]:
    """Labels and slices. Text is divided at commas and colons, unless it is itself a label."""
    if isinstance(wanted, list):
        return [item for each in wanted for item in _items(axis, each)]
    if not isinstance(wanted, str):
        return [wanted]
    if axis.dtype.kind not in "iuf" and not _is_dated(axis):
        whole = wanted in axis.to_numpy().astype(str)
        return [wanted] if whole else [each.strip() for each in wanted.split(",")]
    # The colon of a range of dates is the one that no minutes or seconds follow.
    colon = r":(?!\d\d(?:\D|$))" if re.search(r"\d[T ]\d", wanted) else ":"
    ranges = [[end.strip() for end in re.split(colon, each)] for each in wanted.split(",")]
    return [
        slice(ends[0] or None, ends[1] or None) if len(ends) == 2 else ":".join(ends)
        for ends in ranges
    ]


def _within_dates(axis: xr.DataArray, low: Any, high: Any) -> NDArray:
    """Mark the dates in a range. A year, month or day stands for the whole of it.

    Dates are compared field by field, which works in every calendar and time zone.
    """
    sizes = (1, 13, 32, 24, 60, 61)

    def rank(fields: Iterable[Any]) -> Any:
        total = 0.0
        for size, field in zip(sizes, fields, strict=True):
            total = total * size + field
        return total

    def span(given: Any) -> tuple[float, float]:
        if (match := _DATE.fullmatch(str(given))) is None:
            raise ValueError(given)
        fields = [int(field) for field in match.groups() if field is not None]
        if any(field >= size for field, size in zip(fields[1:], sizes[1:], strict=False)):
            raise ValueError(given)
        rest = sizes[len(fields) :]
        return rank([*fields, *[0] * len(rest)]), rank([*fields, *(size - 1 for size in rest)])

    first = (-np.inf, -np.inf) if low is None else span(low)
    last = (np.inf, np.inf) if high is None else span(high)
    first, last = (last, first) if first[0] > last[1] else (first, last)
    index = axis.to_index() if axis.ndim == 1 else xr.Variable("n", np.ravel(axis)).to_index()
    names = ("year", "month", "day", "hour", "minute", "second")
    ranks = rank(np.asarray(getattr(index, name), float) for name in names).reshape(axis.shape)
    return np.asarray((ranks >= first[0]) & (ranks <= last[1]))


def _within_numbers(axis: xr.DataArray, start: Any, stop: Any) -> NDArray:
    """Mark the numbers in a range. A range of longitudes runs eastwards."""
    values = axis.to_numpy().astype(float)
    low, high = -np.inf if start is None else float(start), np.inf if stop is None else float(stop)
    # A label that went through single precision is still that label.
    slack = 0.0 if axis.dtype.kind != "f" else 2e-7 * np.abs(values)
    if axes.is_axis(axis, "longitude") and high - low < 360:
        return np.asarray((values - low + 1e-4) % 360 <= (high - low) % 360 + 2e-4)
    low, high = sorted((low, high))
    if timeaxis.is_time(axis):
        in_years = str(axis.attrs.get("units")).startswith("year") and high.is_integer()
        return np.asarray((values >= low) & ((np.floor(values) if in_years else values) <= high))
    return np.asarray((values + slack >= low) & (values - slack <= high))


def _wrapped_longitudes(
    data: xr.DataArray, longitudes: xr.DataArray, wanted: slice
) -> xr.DataArray:
    """Join the two parts of a range that crosses the edge of the file's map."""
    if wanted.start is None or wanted.stop is None:
        return data
    start, values = float(wanted.start), longitudes.to_numpy()
    turns = np.floor((values - start + 1e-4) / 360)
    if not np.ptp(turns):
        return data
    eastward, order = np.unique(values - 360 * turns, return_index=True)
    eastward -= 360 * (eastward[-1] > 360)
    name = longitudes.name
    return data.isel({name: order}).assign_coords({name: (name, eastward, longitudes.attrs)})
