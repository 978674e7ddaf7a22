"""Concatenating the arrays from a set of gridded files along time."""

import warnings
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from ssadist._errors import InputError
from ssadist.io import timeaxis
from ssadist.io.conventions import BOUNDS


def join(pieces: dict[str, xr.DataArray], time: str, duplicates: str) -> xr.DataArray:
    """Join the files in order of time.

    Files that differ in their grid, or overlap with different values, are refused by name. A hole
    between two files gives a warning.
    """
    for path, piece in pieces.items():
        if (
            time not in piece.indexes
            or not piece.sizes[time]
            or timeaxis.plain(piece[time]) is None
        ):
            raise InputError(f"{path} has no values of {time!r} to sort by; leave it out")
    pieces = _in_one_type(pieces, time)
    try:
        ordered = sorted(pieces.items(), key=lambda item: item[1].indexes[time].min())
    except TypeError:
        raise InputError("the files use different calendars; convert them to one") from None
    pieces = {path: piece.drop_vars(scalar_dates(piece)) for path, piece in ordered}
    for (before, earlier), (after, later) in pairwise(pieces.items()):
        if (what := _difference(earlier, later, time)) is not None:
            raise InputError(
                f"{before} and {after} differ in variable, units or grid ({what}); make them "
                "alike, or leave one out"
            )
    if duplicates == "refuse":
        pieces = _without_repeats(pieces, time)
    arrays = list(pieces.values())
    data = xr.concat(arrays, time, coords="minimal", compat="override", join="override")
    _join_bounds(data, arrays, time)
    index = data.indexes[time]
    if len(index) < 2 or not (index.is_monotonic_increasing and index.is_unique):
        return data
    try:
        steps = timeaxis.locate(data[time].to_numpy())[1]
    except timeaxis.IrregularError:
        return data
    ends = np.cumsum([piece.sizes[time] for piece in arrays])[:-1]
    for end, (before, after) in zip(ends, pairwise(pieces), strict=True):
        if absent := steps[end] - steps[end - 1] - 1:
            message = f"{absent} time steps are absent between {before} and {after}: they are gaps"
            warnings.warn(message, stacklevel=2)
    return data


def scalar_dates(piece: xr.DataArray) -> list[Any]:
    """Name the scalar coordinates that hold a date, such as the start of a forecast."""
    lone = {name: value for name, value in piece.coords.items() if not value.ndim}
    return [
        name for name, v in lone.items() if v.dtype.kind == "M" or hasattr(v.item(), "calendar")
    ]


def _without_repeats(pieces: dict[str, xr.DataArray], time: str) -> dict[str, xr.DataArray]:
    """Drop from each file the steps that an earlier one has, if the values agree."""
    kept: dict[str, xr.DataArray] = {}
    reaching: list[str] = []
    for path, piece in pieces.items():
        start = piece.indexes[time].min()
        reaching = [other for other in reaching if kept[other].indexes[time].max() >= start]
        for other in reaching:
            repeated = piece.indexes[time].isin(kept[other].indexes[time])
            if repeated.any():
                own = piece.isel({time: repeated})
                theirs = kept[other].drop_duplicates(time).sel({time: own.indexes[time]})
                # Packed files round to their own scales.
                slack = sum(abs(each.encoding.get("scale_factor", 0)) for each in (own, theirs))
                same = np.isclose(own.data, theirs.transpose(*own.dims).data, 1e-6, slack / 2, True)
                if not same.all():
                    raise InputError(
                        f"{other} and {path} overlap from {timeaxis.show(own.indexes[time].min())} "
                        "with different values; leave one out, or set `duplicates` to first, last "
                        "or mean"
                    )
                piece = piece.isel({time: ~repeated})
        if piece.sizes[time]:
            kept[path] = piece
            reaching.append(path)
    return kept


def _in_one_type(pieces: dict[str, xr.DataArray], time: str) -> dict[str, xr.DataArray]:
    """Convert all dates to cftime if some are. xarray uses it outside 1678 to 2262."""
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


def _difference(first: xr.DataArray, second: xr.DataArray, time: str) -> str | None:
    """Say how two files differ, or return None if they hold the same series."""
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
    """Whether two coordinates are equal, apart from rounding far below the size of a cell."""
    other = other.transpose(*one.dims)
    if "f" not in {one.dtype.kind, other.dtype.kind} or {one.dtype.kind, other.dtype.kind} - {
        *"iuf"
    }:
        return one.equals(other)
    first, second = (each.to_numpy().astype(float) for each in (one, other))
    gaps = np.diff(np.unique(first[np.isfinite(first)]))
    slack = min(1e-2 * np.median(gaps), 1e-3) if len(gaps) else 0  # as if written to three decimals
    return bool(np.allclose(first, second, 2e-7, slack, equal_nan=True))


def _meaning(coordinate: xr.Variable) -> dict[Any, Any]:
    """Return the attributes that must agree: the units, or all those of a grid mapping."""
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
        every = xr.concat([bounds for _, bounds in kept], time).drop_duplicates(time)
        encoding[BOUNDS] = (kept[0][0], every)
