"""Joining files that follow each other in time."""

import warnings
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from ssadist._errors import InputError
from ssadist.io import timeaxis
from ssadist.io.conventions import BOUNDS


def join(pieces: dict[str, xr.DataArray], time: str) -> xr.DataArray:
    """Join files in order of time, naming those that overlap, leave a hole or do not match."""
    for path, piece in pieces.items():
        if (
            time not in piece.indexes
            or not piece.sizes[time]
            or timeaxis.plain(piece[time]) is None
        ):
            raise InputError(f"{path} has no {time!r} timestamps to sort by; leave it out")
    pieces = _in_one_type(pieces, time)
    try:
        ordered = sorted(pieces.items(), key=lambda item: item[1].indexes[time].min())
    except TypeError:
        raise InputError("the files use different calendars; convert them to one") from None
    arrays = [_without_own_dates(piece) for _, piece in ordered]
    paths = [path for path, _ in ordered]
    for (before, after), (earlier, later) in zip(pairwise(paths), pairwise(arrays), strict=True):
        if later.indexes[time].min() <= earlier.indexes[time].max():
            start = timeaxis.show(later.indexes[time].min())
            raise InputError(f"{before} and {after} overlap from {start}; leave one out")
        if (what := _difference(earlier, later, time)) is not None:
            raise InputError(
                f"{before} and {after} differ in variable, units or grid ({what}); make them "
                "alike, or leave one out"
            )
    data = xr.concat(arrays, time, coords="minimal", compat="override", join="override")
    _join_bounds(data, arrays, time)
    if data.sizes[time] < 2 or data[time].isnull().any():
        return data
    try:
        steps = timeaxis.locate(np.unique(data[time].to_numpy()))[1]
    except timeaxis.IrregularError:
        return data
    ends = np.cumsum([piece.sizes[time] for piece in arrays])[:-1]
    for end, (before, after) in zip(ends, pairwise(paths), strict=True):
        if end < len(steps) and (absent := steps[end] - steps[end - 1] - 1):
            message = f"{absent} time steps are absent between {before} and {after}: they are gaps"
            warnings.warn(message, stacklevel=2)
    return data


def _in_one_type(pieces: dict[str, xr.DataArray], time: str) -> dict[str, xr.DataArray]:
    """Of files in one calendar, those after 2262 or before 1678 are decoded to cftime dates."""
    found = {getattr(piece.indexes[time], "calendar", None) for piece in pieces.values()}
    if len(found) != 2 or not found <= {None, "standard", "proleptic_gregorian"} or all(found):
        return pieces
    calendar, converted = next(filter(None, found)), {}
    for path, piece in pieces.items():
        if piece[time].dtype.kind == "M":
            piece = piece.convert_calendar(calendar, time, use_cftime=True)
            piece[time].encoding.pop(BOUNDS, None)
        converted[path] = piece
    return converted


def _without_own_dates(piece: xr.DataArray) -> xr.DataArray:
    """A lone date, such as the start of a forecast, tells of its file and not of the series."""
    lone = {name: value for name, value in piece.coords.items() if not value.ndim}
    return piece.drop_vars(
        name for name, v in lone.items() if v.dtype.kind == "M" or hasattr(v.item(), "calendar")
    )


def _difference(first: xr.DataArray, second: xr.DataArray, time: str) -> str | None:
    """What shows that two files do not hold the same series."""
    if first.name != second.name:
        return f"{first.name} and {second.name}"
    if first.attrs.get("units") != second.attrs.get("units"):
        return f"the units of {first.name}"
    if dict(first.sizes) | {time: 0} != dict(second.sizes) | {time: 0}:
        return "their dimensions"
    for name in {**first.coords, **second.coords}:
        if name not in first.coords or name not in second.coords:
            return f"only one has {name}"
        one, other = first[name].variable, second[name].variable
        if (
            set(one.dims) != set(other.dims)
            or not _alike(_meaning(one), _meaning(other))
            or not (time in one.dims or "grid_mapping_name" in one.attrs or _same(one, other))
        ):
            return f"the coordinate {name}"
    return None


def _same(one: xr.Variable, other: xr.Variable) -> bool:
    return one.equals(other.transpose(*one.dims))


def _meaning(coordinate: xr.Variable) -> dict[Any, Any]:
    """The attributes that say what the values mean. A grid mapping has nothing else."""
    if "grid_mapping_name" in coordinate.attrs:
        return dict(coordinate.attrs)
    return {"units": coordinate.attrs.get("units")}


def _alike(one: dict[Any, Any], other: dict[Any, Any]) -> bool:
    return one.keys() == other.keys() and all(np.array_equal(one[key], other[key]) for key in one)


def _join_bounds(data: xr.DataArray, arrays: list[xr.DataArray], time: str) -> None:
    kept: list[Any] = [array[time].encoding.get(BOUNDS) for array in arrays]
    encoding = data.coords.variables[time].encoding
    encoding.pop(BOUNDS, None)
    if all(kept) and len({bounds.dims for _, bounds in kept}) == 1:
        encoding[BOUNDS] = (kept[0][0], xr.concat([bounds for _, bounds in kept], time))
