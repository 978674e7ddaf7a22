"""NetCDF files, sets of them, and Zarr stores, as lazy arrays."""

import re
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from dask.array.core import normalize_chunks
from dask.base import tokenize

from ssadist._errors import InputError
from ssadist.io import conventions, decoding, joining, opening, timeaxis, timenames
from ssadist.io.averaging import Step
from ssadist.io.formats import Format
from ssadist.io.locations import Location
from ssadist.io.ordering import Irregular, regularise, with_dates
from ssadist.io.tables import numbers

_CHUNK_BYTES = 32 << 20


@dataclass(frozen=True)
class GridOptions:
    """The keywords of `read` that apply to these formats."""

    var: str | None
    dim: str | None
    group: str | None
    missing: Sequence[str]
    irregular: Irregular
    step: Step | None


def read_gridded(
    places: Sequence[Location], kind: Format, options: GridOptions
) -> tuple[xr.DataArray, list[Any]]:
    """One variable from the files, joined along time; and the `Location.versions` of each file."""
    versions = [place.versions(folder=kind == "zarr") for place in places]
    pieces = {
        str(place): _open(
            place, kind, options, tokenize(place.url, place.options, version, options.group)
        )
        for place, version in zip(places, versions, strict=True)
    }
    first = next(iter(pieces.values()))
    try:
        time = options.dim or timeaxis.find_time(first)
    except InputError:
        if len(places) > 1 or options.step is not None:
            raise
        return first, versions  # a field with no time axis: the operation is told its dimensions
    pieces = {path: with_dates(piece, time) for path, piece in pieces.items()}
    data = joining.join(pieces, time) if len(places) > 1 else pieces[str(places[0])]

    def place(position: int) -> str:
        timestamp = data[time].to_numpy()[position]
        return next(
            (f"in {path}" for path, piece in pieces.items() if timestamp in piece[time]), ""
        )

    return regularise(data, time, options.irregular, options.step, place), versions


def read_unpacked(content: bytes, options: GridOptions) -> xr.DataArray:
    """A variable of the NetCDF file that an archive held, in memory: no worker could open it."""
    with tempfile.TemporaryDirectory(prefix="ssadist-", ignore_cleanup_errors=True) as folder:
        (path := Path(folder, "unpacked.nc")).write_bytes(content)
        try:
            return read_gridded([Location(str(path))], "netcdf", options)[0].load(scheduler="sync")
        except InputError as error:
            raise InputError(str(error).replace(str(path), "the NetCDF file in it")) from None


def _open(place: Location, kind: Format, options: GridOptions, token: str) -> xr.DataArray:
    raw = _with_inherited(*opening.open_group(place, kind, options.group))
    # Names along a dimension, stored as characters, have one dimension too many to be its index.
    spelt = [dim for dim in raw.dims if dim in raw.variables and raw.variables[dim].ndim == 2]
    raw = raw.assign_coords(xr.decode_cf(xr.Dataset({k: raw.variables[k] for k in spelt})).coords)
    raw = _with_dates_as_time(raw)
    name, dim = _choose(raw, options.var, place), options.dim
    if dim is not None and dim not in raw[name].dims:
        choices = ", ".join(map(str, raw[name].dims))
        raise InputError(f"{name!r} has no dimension {dim!r}; set `dim` to one of {choices}")
    stored = decoding.with_coordinates(raw, name)
    stored = stored.copy(False, stored.chunk(_chunks(stored, dim), token=f"{name}-{token}").data)
    return decoding.values(stored, numbers.codes(options.missing), kind == "netcdf")


def _with_inherited(group: xr.Dataset, *above: xr.Dataset) -> xr.Dataset:
    """The group with the variables of those above it as coordinates, the nearest first."""
    for parent in above:
        for name, variable in parent.variables.items():
            fits = all(group.sizes.get(dim, size) == size for dim, size in variable.sizes.items())
            if fits and name not in group.variables:
                group = group.assign_coords({name: variable})
    return group


def _with_dates_as_time(raw: xr.Dataset) -> xr.Dataset:
    """A variable such as date(time) stands in for the coordinate that its dimension lacks."""
    for name, variable in raw.data_vars.items():
        if variable.ndim == 1 and str(name).lower() in timenames.DATE_WORDS:
            if (dim := variable.dims[0]) not in raw.variables and timeaxis.is_time(raw[dim]):
                return raw.drop_vars([name]).assign_coords({dim: variable.variable})
    return raw


def _choose(raw: xr.Dataset, var: str | None, path: Location) -> str:
    """The variable asked for, or the only one that is data and not a description of other data."""
    described = conventions.descriptions(raw)
    real = [
        str(name)
        for name, variable in raw.data_vars.items()
        if variable.ndim
        and variable.dtype.kind in "iufc"
        and name not in described
        and not re.search(r"_(bnds|bounds)$", str(name))
    ]
    real = [name for name in real if raw[name].dtype.kind != "c"] or real
    if var is not None:
        if var not in raw.data_vars:
            raise InputError(
                f"{path} has no variable {var!r}; set `var` to one of {', '.join(real)}"
            )
        return var
    try:
        time = timeaxis.find_time(raw)
        real = [name for name in real if time in raw[name].dims] or real
    except InputError:
        pass
    if not real:
        raise InputError(f"{path} holds no numeric data variable; give a file that does")
    if len(real) > 1:
        raise InputError(f"{path} holds several variables; set `var` to one of {', '.join(real)}")
    return real[0]


def _chunks(data: xr.DataArray, dim: str | None) -> dict[Any, Any]:
    """Chunks made of whole stored chunks, holding whole series where that takes little memory."""
    preferred = data.encoding.get("preferred_chunks") or {}
    stored = {name: min(preferred.get(name, 1), size) for name, size in data.sizes.items()}
    if not data.size or data.dtype.kind not in "iufc":
        return dict.fromkeys(data.dims, -1)
    wanted: dict[Any, Any] = dict.fromkeys(data.dims, "auto")
    try:
        time = dim or timeaxis.find_time(data)
        if np.prod(list((stored | {time: data.sizes[time]}).values())) * 8 <= 2 * _CHUNK_BYTES:
            wanted[time] = -1
    except InputError:
        pass
    chunks = normalize_chunks(
        tuple(wanted.values()),
        data.shape,
        limit=_CHUNK_BYTES,
        dtype=data.dtype if data.dtype.kind in "fc" else float,  # once it is decoded
        previous_chunks=tuple(stored.values()) if preferred else None,
    )
    return dict(zip(data.dims, chunks, strict=True))
