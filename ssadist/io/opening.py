"""Opening a NetCDF file or a Zarr store, here or at a URL, with nothing decoded."""

import atexit
import importlib.util
import os
import tempfile
import threading
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import PurePosixPath
from typing import Any
from uuid import uuid4

import xarray as xr
from xarray import backends

from ssadist._errors import InputError, without_secrets
from ssadist.io import formats, netcdf3
from ssadist.io.locations import Location

_RAW: dict[str, Any] = {"decode_cf": False, "cache": False}
_FETCH_BYTES = 1 << 20
_copying = threading.Lock()


def open_group(place: Location, kind: formats.Format, group: str | None) -> list[xr.Dataset]:
    """The group, and then each group above it, whose coordinates it may use."""
    path = PurePosixPath("/", group or "")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated metadata")
        try:
            opener = _zarr(place) if kind == "zarr" else _netcdf(place)
            root = opener(None)
        except InputError:
            raise
        except Exception as error:
            reason = without_secrets(str(error))
            raise InputError(f"cannot open {place} ({reason}); check that it is whole") from None
        if not root.attrs.get("ssadist_complete", True):
            raise InputError(f"{place} is unfinished; run the command that began it again")
        try:
            found = [opener(str(each)[1:]) for each in (path, *path.parents)[:-1]] + [root]
        except (OSError, LookupError, ValueError):
            problem = f"has no group {group!r}"
        else:
            if any(variable.ndim for variable in found[0].data_vars.values()):
                return found
            problem = f"holds no data variable{f' in {group!r}' if group else ''}"
        if names := _groups(place, kind):
            raise InputError(f"{place} {problem}; set `group` to one of {', '.join(names)}")
    if kind == "zarr" and place.is_web and not root.variables:
        raise InputError(f"{place} cannot be listed; consolidate its metadata, or download it")
    raise InputError(f"{place} {problem}; {'drop `group`' if group else 'give a file that does'}")


def _zarr_options(place: Location) -> dict[str, Any]:
    return {
        "engine": "zarr",
        "zarr_format": formats.zarr_version(place),
        "consolidated": False if place.is_local else None,  # it may be stale, but saves requests
        "storage_options": place.options,
    }


def _zarr(place: Location) -> Callable[[str | None], xr.Dataset]:
    options = _zarr_options(place)
    return lambda group: xr.open_dataset(place.url, group=group, **options, **_RAW)


def _netcdf(place: Location) -> Callable[[str | None], xr.Dataset]:
    if place.is_local:
        _require_whole(place.path, place)
        options: dict[str, Any] = _RAW | {"engine": "netcdf4", "auto_complex": True}
        return lambda group: xr.open_dataset(place.path, group=group, **options)
    store, manager = _remote(place)
    return lambda group: xr.open_dataset(store(manager, group=group, mode="r"), **_RAW)


def _remote(place: Location) -> tuple[Any, backends.CachingFileManager]:
    """Return a class of xarray's stores, and a file for it that any worker can open again."""
    start = formats.head(place)
    in_ranges = start.startswith(b"\x89HDF") and len(start) == formats.HEAD
    if in_ranges and all(map(importlib.util.find_spec, ("h5netcdf", "h5py"))):
        return backends.H5NetCDFStore, backends.CachingFileManager(
            _open_by_byte_ranges, place, mode="r"
        )
    version = str(place.versions(folder=False) or uuid4())
    return backends.NetCDF4DataStore, backends.CachingFileManager(_copy, place, version, mode="r")


def _open_by_byte_ranges(place: Location, mode: str) -> Any:
    import h5netcdf

    with place.reaching():
        file = place.system.open(place.path, block_size=_FETCH_BYTES, cache_type="blockcache")
    return h5netcdf.File(file, mode, decode_vlen_strings=True, phony_dims="access")


def _copy(place: Location, version: str, mode: Any) -> Any:
    """Download the file once per process, because the NetCDF library reads only local files."""
    import netCDF4

    with _copying:
        folder, copies = _copies()
        if (key := (place.url, version)) not in copies:
            with place.reaching():
                place.system.get_file(place.path, path := os.path.join(folder.name, uuid4().hex))
            _require_whole(path, place)
            copies[key] = path
    return netCDF4.Dataset(copies[key], mode)


@cache
def _copies() -> tuple[tempfile.TemporaryDirectory[str], dict[tuple[str, str], str]]:
    folder = tempfile.TemporaryDirectory(prefix="ssadist-")
    atexit.register(folder.cleanup)
    return folder, {}


def _require_whole(path: str, place: Location) -> None:
    if netcdf3.is_cut_short(path):
        raise InputError(f"{place} is shorter than its header says; check that it is whole")


def _groups(place: Location, kind: formats.Format) -> list[str]:
    """The groups that hold variables."""
    if kind == "zarr":
        groups = xr.open_groups(place.url, **_zarr_options(place), **_RAW)
        return [name[1:] for name, group in groups.items() if group.data_vars and name != "/"]

    def below(parent: Any, prefix: str) -> list[str]:
        names = []
        for name, group in parent.groups.items():
            names += [prefix + name] * bool(group.variables) + below(group, f"{prefix}{name}/")
        return names

    if place.is_local:
        store = backends.NetCDF4DataStore.open(place.path)
    else:
        cls, manager = _remote(place)
        store = cls(manager, mode="r")
    with store:
        return below(store.ds, "")
