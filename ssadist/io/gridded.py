"""NetCDF files, sets of them, and Zarr stores, as lazy arrays."""

import hashlib
import re
import warnings
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import cftime
import fsspec
import numpy as np
import xarray as xr
from dask.array.core import normalize_chunks

from ssadist._errors import InputError
from ssadist.io import numbers, timeaxis
from ssadist.io.ordering import Irregular, regularise

_CHUNK_BYTES = 32 << 20
_DEFAULT_FILL = 9.969209968386869e36  # what NetCDF leaves in floats that were never written
_REFERENCES = "bounds climatology grid_mapping cell_measures ancillary_variables formula_terms"


def read_gridded(
    paths: Sequence[str],
    engine: str,
    var: str | None,
    dim: str | None,
    irregular: Irregular,
    missing: Sequence[str],
) -> xr.DataArray:
    """One variable from the files `paths`, joined along time."""
    codes = numbers.codes(missing)
    pieces = {path: _open(path, engine, var, dim) for path in paths}
    if codes:
        pieces = {path: _masked(piece, codes) for path, piece in pieces.items()}
    first = pieces[paths[0]]
    try:
        time = dim or timeaxis.find_time(first)
    except InputError:
        if len(paths) > 1:
            raise
        return first  # a field with no time axis: the operation is told its dimensions
    data = first if len(paths) == 1 else _join(pieces, time)

    def place(stamp: object) -> str:
        return next((f"in {path}" for path, piece in pieces.items() if stamp in piece[time]), "")

    return regularise(data, time, irregular, place)


def _open(path: str, engine: str, var: str | None, dim: str | None) -> xr.DataArray:
    options: dict[str, Any] = {"consolidated": False} if engine == "zarr" else {}
    try:
        raw = xr.open_dataset(path, engine=engine, decode_cf=False, cache=False, **options)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"cannot open {path} ({error}); check that it is whole") from None
    if not raw.attrs.get("ssadist_complete", True):
        raise InputError(f"{path} is unfinished; run the command that began it again")
    if engine != "zarr" and _is_cut_short(path, raw):
        raise InputError(f"{path} is shorter than its header says; check that it is whole")
    name = _choose(raw, var, path)
    data = _decode(raw, name)
    if dim is not None and dim not in data.dims:
        choices = ", ".join(map(str, data.dims))
        raise InputError(f"{name!r} has no dimension {dim!r}; set `dim` to one of {choices}")
    for coordinate in data.coords.values():
        coordinate.variable.load()
        coordinate.attrs.pop("bounds", None)
    return data.chunk(_chunks(data, dim), token=f"{name}-{_fingerprint(path)}")


def _is_cut_short(path: str, raw: xr.Dataset) -> bool:
    """The NetCDF library reads what is past the end of a classic file as zeros."""
    system, root = fsspec.core.url_to_fs(path)
    return bool(system.cat_file(root, 0, 3) == b"CDF" and system.size(root) < raw.nbytes)


def _masked(data: xr.DataArray, codes: list[float]) -> xr.DataArray:
    """Mask codes that the file does not declare, as its own precision rounds them."""
    return data.where(~data.isin(np.array(codes, data.dtype if data.dtype.kind == "f" else float)))


def _choose(raw: xr.Dataset, var: str | None, path: str) -> str:
    """The variable asked for, or the only one that is data and not a description of other data."""
    described = {
        word
        for variable in raw.variables.values()
        for key in [*_REFERENCES.split(), "coordinates"]
        for word in str(variable.attrs.get(key, "")).split()
    } | set(str(raw.attrs.get("coordinates", "")).split())
    real = [
        str(name)
        for name, variable in raw.data_vars.items()
        if variable.ndim
        and variable.dtype.kind in "iuf"
        and name not in described
        and not re.search(r"_(bnds|bounds)$", str(name))
    ]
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


def _decode(raw: xr.Dataset, name: str) -> xr.DataArray:
    attrs = raw[name].attrs
    if raw[name].dtype.kind == "f" and "_FillValue" not in attrs:
        attrs["_FillValue"] = raw[name].dtype.type(_DEFAULT_FILL)
    dates = {key: _count_months(raw[key]) for key in raw[name].dims if key in raw.coords}
    raw = raw.assign_coords({key: value for key, value in dates.items() if value is not None})
    with warnings.catch_warnings():
        # Several fill values and dates outside NumPy's range are both handled, and are no news.
        warnings.simplefilter("ignore", xr.SerializationWarning)
        kept = raw.drop_vars([key for key in raw.data_vars if _is_unrelated(raw, key, name)])
        try:
            return xr.decode_cf(kept, decode_timedelta=False)[name]
        except (ValueError, OverflowError):  # units of time that name no date: count in them
            return xr.decode_cf(kept, decode_times=False, decode_timedelta=False)[name]


def _is_unrelated(raw: xr.Dataset, key: object, name: str) -> bool:
    listed = f"{raw[name].attrs.get('coordinates', '')} {raw.attrs.get('coordinates', '')}"
    return key != name and key not in listed.split()


def _count_months(axis: xr.DataArray) -> xr.Variable | None:
    """Dates for units of "months since" or "years since", which CF decoders refuse."""
    match = re.match(
        r"\s*(month|year)s?\s+since\s+(\d+)(?:-(\d+))?(?:-(\d+))?",
        str(axis.attrs.get("units")),
        re.IGNORECASE,
    )
    if match is None:
        return None
    unit, year, month, day = match.groups("1")
    elapsed = axis.to_numpy().astype(float) * (12 if unit.lower() == "year" else 1)
    months = 12 * int(year) + int(month) - 1 + elapsed + (int(day) - 1) / 31 + 1e-3
    calendar = str(axis.attrs.get("calendar", "standard")).lower()
    calendar = {"360": "360_day", "365": "365_day"}.get(calendar, calendar)
    parts = [(int(m // 12), int(m % 12) + 1, min(int(m % 1 * 31) + 1, 28)) for m in months]
    if calendar in ("standard", "gregorian") and all(1678 <= part[0] < 2262 for part in parts):
        stamps = np.array(["{:04}-{:02}-{:02}".format(*part) for part in parts], "M8[ns]")
    else:
        calendar = "proleptic_gregorian" if calendar in ("standard", "gregorian") else calendar
        stamps = np.array([cftime.datetime(*part, calendar=calendar) for part in parts])
    attrs = {key: value for key, value in axis.attrs.items() if key not in ("units", "calendar")}
    return xr.Variable(axis.dims, stamps, attrs)


def _chunks(data: xr.DataArray, dim: str | None) -> dict[Any, Any]:
    """Chunks made of whole stored chunks, holding whole series where that takes little memory."""
    preferred = data.encoding.get("preferred_chunks") or {}
    stored = {name: min(preferred.get(name, 1), size) for name, size in data.sizes.items()}
    if not data.size or data.dtype.kind not in "iuf":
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
        dtype=data.dtype,
        previous_chunks=tuple(stored.values()) if preferred else None,
    )
    return dict(zip(data.dims, chunks, strict=True))


def _fingerprint(path: str) -> str:
    """A digest of the content of a small input, or of the sizes and dates of a large one."""
    system, root = fsspec.core.url_to_fs(path)
    files = sorted(system.find(root, detail=True).items())
    small = len(files) <= 1000 and sum(info["size"] for _, info in files) <= 2 * _CHUNK_BYTES
    digest = hashlib.sha256()
    for name, info in files:
        digest.update(f"{name.removeprefix(root)} {info['size']}".encode())
        changed = [info.get(key) for key in ("mtime", "ETag", "LastModified", "updated")]
        digest.update(system.cat_file(name) if small else repr(changed).encode())
    return digest.hexdigest()


def _join(pieces: dict[str, xr.DataArray], time: str) -> xr.DataArray:
    """Join files in order of time, naming those that overlap, leave a hole or do not match."""
    for path, piece in pieces.items():
        if time not in piece.indexes or not piece.sizes[time]:
            raise InputError(f"{path} has no {time!r} stamps to sort by; leave it out")
    try:
        ordered = sorted(pieces.items(), key=lambda item: item[1].indexes[time].min())
    except TypeError:
        raise InputError("the files use different calendars; convert them to one") from None
    for (before, earlier), (after, later) in pairwise(ordered):
        if later.indexes[time].min() <= earlier.indexes[time].max():
            start = timeaxis.show(later.indexes[time].min())
            raise InputError(f"{before} and {after} overlap from {start}; leave one out")
        others = [name for name in earlier.dims if name != time]
        if (
            (earlier.name, set(earlier.dims)) != (later.name, set(later.dims))
            or earlier.attrs.get("units") != later.attrs.get("units")
            or not all(np.array_equal(earlier[name], later[name]) for name in others)
        ):
            raise InputError(
                f"{before} and {after} differ in variable, units or grid; leave one out"
            )
    arrays = [piece for _, piece in ordered]
    data = xr.concat(arrays, time, coords="minimal", compat="override", join="override")
    stamps = data[time].to_numpy()
    try:
        steps = timeaxis.locate(np.unique(stamps))[1]
    except timeaxis.IrregularError:
        return data
    ends = np.cumsum([piece.sizes[time] for piece in arrays])[:-1]
    for end, ((before, _), (after, _)) in zip(ends, pairwise(ordered), strict=True):
        if end < len(steps) and (absent := steps[end] - steps[end - 1] - 1):
            message = f"{absent} time steps are absent between {before} and {after}: they are gaps"
            warnings.warn(message, stacklevel=2)
    return data
