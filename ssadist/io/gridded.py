"""Reading NetCDF, Zarr, GRIB and GeoTIFF, as one file or a set of files, into a lazy array."""

import re
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import xarray as xr
from dask.array.core import normalize_chunks
from dask.base import tokenize

from ssadist._errors import InputError
from ssadist.io import (
    axes,
    concatenation,
    decoding,
    file_names,
    geo,
    opening,
    selection,
    timeaxis,
    timenames,
)
from ssadist.io.formats import Format
from ssadist.io.locations import Location
from ssadist.io.options import Options
from ssadist.io.ordering import regularise, with_dates
from ssadist.io.tables import numbers

_CHUNK_BYTES = 32 << 20


def read_gridded(
    places: Sequence[Location], kind: Format, options: Options
) -> tuple[xr.DataArray, list[Any]]:
    """Read one variable and join it along time. Also return each file's version."""
    versions = [place.versions(folder=kind == "zarr") for place in places]
    stored = [_open(place, kind, options) for place in places]
    remarks = {each.encoding.get("understood") for each in stored}
    time, dims = options.dim, stored[0].dims
    if len(places) > 1:
        stored, time, by_name = _with_times(stored, places, time)
        remarks.add("time from the names of the files" if by_name else None)
    elif time is not None and time not in dims:
        choices = ", ".join(map(str, dims))
        raise InputError(
            f"{stored[0].name!r} has no dimension {time!r}; set `dim` to one of {choices}"
        )
    elif kind == "geotiff" and "band" in stored[0].dims and options.dim in (None, "band"):
        stored[0] = stored[0].assign_coords(band=stored[0]["band"].assign_attrs(axis="T"))
        remarks.add("the bands have no dates, and are taken as steps")
    try:
        time = time or timeaxis.find_time(stored[0])
    except InputError:
        if len(places) > 1 or options.step is not None:
            raise
        time = None  # a field with no time axis: the operation is told its dimensions

    pieces, passed_over = {}, []
    for place, version, each in zip(places, versions, stored, strict=True):
        try:
            each = selection.subset(with_dates(each, time), options.select)
        except selection.NothingSelectedError as error:
            passed_over.append(error)
            continue
        token = tokenize(place.url, place.options, version, options.group, repr(options.select))
        lazy = each.chunk(_chunks(each, time), token=f"{each.name}-{token}").data
        each = decoding.values(
            each.copy(False, lazy), numbers.codes(options.missing), kind == "netcdf"
        )
        each = decoding.with_versions_merged(selection.masked(each, options.select))
        lone = time in each.coords and not each[time].ndim
        pieces[str(place)] = each.expand_dims(time) if lone else each
    if not pieces:
        raise InputError(
            f"{places[0]}: {passed_over[0]}" + ". No other file has it" * (len(places) > 1)
        )
    data = next(iter(pieces.values()))
    if time is not None:
        joined = concatenation.join(pieces, time, options.duplicates) if len(pieces) > 1 else data

        def where(position: int) -> str:
            at = joined[time].to_numpy()[position]
            holding = (path for path, piece in pieces.items() if at in piece.indexes[time])
            return next((f"in {path}" for path in holding), "")

        data = regularise(joined, time, options, where)
    if said := "; ".join(sorted(filter(None, remarks))):
        data.encoding["understood"] = said
    return data, versions


def read_in_memory(contents: Mapping[str, bytes], kind: Format, options: Options) -> xr.DataArray:
    """Read files that were unpacked or downloaded, given as their contents by name.

    The result is loaded, because no worker could open the temporary files again.
    """
    with tempfile.TemporaryDirectory(prefix="ssadist-", ignore_cleanup_errors=True) as folder:
        paths = {}
        for name, content in contents.items():
            steps = [re.sub(r"[^\w.-]|\.\.", "_", step) for step in PurePosixPath(name).parts]
            paths[name] = path = Path(folder, *steps)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        try:
            places = [Location(str(path)) for path in paths.values()]
            return read_gridded(places, kind, options)[0].load(scheduler="sync")
        except InputError as error:
            message = str(error)
        for name, path in paths.items():
            message = message.replace(str(path), name)
        raise InputError(message)


def _open(place: Location, kind: Format, options: Options) -> xr.DataArray:
    """The chosen variable with its coordinates. Its values are neither read nor decoded."""
    if kind == "grib":
        raw = geo.open_grib(place, options.var)
    elif kind == "geotiff":
        raw = geo.open_geotiff(place)
    else:
        raw = _with_inherited(*opening.open_group(place, kind, options.group))
    # Names along a dimension, stored as characters, have one dimension too many to be its index.
    spelt = [dim for dim in raw.dims if dim in raw.variables and raw.variables[dim].ndim == 2]
    raw = raw.assign_coords(xr.decode_cf(xr.Dataset({k: raw.variables[k] for k in spelt})).coords)
    raw = _with_static_coordinates(_with_dates_as_time(raw))
    return decoding.with_coordinates(raw, _choose(raw, options.var, place))


def _with_times(
    pieces: list[xr.DataArray], places: Sequence[Location], dim: str | None
) -> tuple[list[xr.DataArray], str | None, bool]:
    """Give each file of a set a time coordinate.

    A file of one step may have its time as a scalar coordinate, or only in its name. Return the
    arrays, the name of their time, and whether it came from the names.
    """
    pieces = [x.squeeze("band", drop=True) if x.sizes.get("band") == 1 else x for x in pieces]
    first = pieces[0]
    timed = [str(own) for own in first.dims if own == dim or timeaxis.is_time(first[own])]
    if not timed and (lone := concatenation.scalar_dates(first)):
        name = max(lone, key=lambda n: (n == dim, "T" in axes.cf_roles(first[n]), n == "time"))
        return pieces, str(name), False
    if first.ndim == 1 or any(own in first.indexes or first.sizes[own] > 1 for own in timed):
        return pieces, dim, False
    if (dates := file_names.dates(file_names.shortened(list(map(str, places))))) is None:
        raise InputError(
            f"{places[0]} has no time, and the names of the files hold no dates that tell them "
            "apart; put a date such as 2001-01 or 20010131 in each name"
        )
    time = timed[0] if timed else dim or "time"
    pieces = [each.squeeze(time) if time in each.dims else each for each in pieces]
    return (
        [x.assign_coords({time: date}) for x, date in zip(pieces, dates, strict=True)],
        time,
        True,
    )


def _with_inherited(group: xr.Dataset, *above: xr.Dataset) -> xr.Dataset:
    """The group with the variables of those above it as coordinates, the nearest first."""
    for parent in above:
        for name, variable in parent.variables.items():
            fits = all(group.sizes.get(dim, size) == size for dim, size in variable.sizes.items())
            if fits and name not in group.variables:
                group = group.assign_coords({name: variable})
    return group


def _with_dates_as_time(raw: xr.Dataset) -> xr.Dataset:
    """Use a variable of dates, such as WRF's Times, where time has no coordinate."""
    found: dict[Any, Any] = {}
    for name, variable in raw.variables.items():
        is_text = variable.dtype.kind in "SUOT"
        named = str(name).lower() in timenames.DATE_WORDS | {"time", "times"}
        dated = " since " in str(variable.attrs.get("units"))
        if not variable.ndim:
            raw = raw.set_coords(name) if named and dated else raw
        elif variable.ndim == 1 + (variable.dtype == "S1") and (named or dated):
            dim = variable.dims[0]
            bare = dim not in raw.variables or (
                (dated or is_text)
                and raw[dim].dtype.kind in "iuf"
                and "units" not in raw[dim].attrs
            )
            if bare and name != dim and (timeaxis.is_time(raw[dim]) or name == "time"):
                found[dim] = name if named else found.get(dim, name)
    for dim, name in found.items():
        dates = xr.decode_cf(xr.Dataset({name: raw.variables[name]}), decode_times=False)
        raw = raw.drop_vars([name]).assign_coords({dim: dates.variables[name].to_base_variable()})
    return raw


def _with_static_coordinates(raw: xr.Dataset) -> xr.Dataset:
    """Keep one copy of the latitudes and longitudes that WRF gives per step."""
    for name, variable in raw.variables.items():
        if variable.ndim == 3 and variable.size and timeaxis.is_time(raw[variable.dims[0]]):
            if re.fullmatch(r"XL(AT|ONG)\w*", str(name)) and variable[0].equals(variable[-1]):
                raw = raw.assign_coords({name: variable[0]})
    return raw


def _choose(raw: xr.Dataset, var: str | None, path: Location) -> str:
    """The variable asked for, or the only one that is data and not a description of other data."""
    real = decoding.data_names(raw)
    if var is not None:
        if var not in raw.data_vars:
            raise InputError(
                f"{path} has no variable {var!r}; set `var` to one of {', '.join(real)}"
            )
        return var
    if not real:
        raise InputError(f"{path} holds no numeric data variable; give a file that does")
    if len(real) > 1:
        raise InputError(f"{path} holds several variables; set `var` to one of {', '.join(real)}")
    return real[0]


def _chunks(data: xr.DataArray, time: str | None) -> dict[Any, Any]:
    """Chunks made of whole stored chunks, holding whole series where that takes little memory."""
    preferred = data.encoding.get("preferred_chunks") or {}
    stored = {name: min(preferred.get(name, 1), size) for name, size in data.sizes.items()}
    if not data.size or data.dtype.kind not in "iufc":
        return dict.fromkeys(data.dims, -1)
    wanted: dict[Any, Any] = dict.fromkeys(data.dims, "auto")
    if time in data.dims:
        if np.prod(list((stored | {time: data.sizes[time]}).values())) * 8 <= 2 * _CHUNK_BYTES:
            wanted[time] = -1
    chunks = normalize_chunks(
        tuple(wanted.values()),
        data.shape,
        limit=_CHUNK_BYTES,
        dtype=data.dtype if data.dtype.kind in "fc" else float,  # once it is decoded
        previous_chunks=tuple(stored.values()) if preferred else None,
    )
    return dict(zip(data.dims, chunks, strict=True))
