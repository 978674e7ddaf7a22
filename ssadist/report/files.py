"""The files that show a result rather than hold it: the HTML page, and maps as GeoTIFF."""

import os
import warnings
from pathlib import Path
from typing import Any

import xarray as xr

from ssadist._errors import InputError, OutputExistsError
from ssadist.engine import inputs
from ssadist.engine.output import STAGING, Output, as_dataset
from ssadist.engine.store import Store, in_order
from ssadist.findings.summary import checked_result, is_stored
from ssadist.io import escaping, formats, geotiff
from ssadist.io.locations import is_url

_PAGES = (".html", ".htm")


def is_view(path: str) -> bool:
    """Whether the path names such a file."""
    return Path(path).suffix.lower() in (*_PAGES, *geotiff.SUFFIXES)


def require_free(path: str, overwrite: bool) -> Path:
    """The place of such a file, if it may be written."""
    if is_url(path):
        raise InputError("only Zarr can be written to a URL; give the path of a local file")
    file = Path(os.path.expanduser(path))
    if not is_view(path):
        raise InputError(f"the report must be an .html file, or a .tif file of maps, not {file}")
    if not file.absolute().parent.is_dir():
        raise InputError(f"the folder of {file} does not exist; make it, or choose another output")
    if file.is_dir() or (file.exists() and not overwrite):
        raise OutputExistsError(f"{file} exists; choose another output, or set `overwrite`")
    return file


def write(result: xr.Dataset | xr.DataArray, path: str, overwrite: bool) -> None:
    """A result is read many times for this, so a lazy one is first computed into a store."""
    file, result = require_free(path, overwrite), as_dataset(result)
    inputs.require_spared(result, [file])
    if file.suffix.lower() in _PAGES:
        result = checked_result(result)
    else:
        geotiff.require_writable(result)
    if is_stored(result):
        write_stored(in_order(result), file)
        return
    staged = Output(result, f"{file}{STAGING}", overwrite)
    staged.fill(lambda done, total: None, lambda stored: write_stored(stored, file))
    staged.store.remove()


def write_stored(result: xr.Dataset, file: Path) -> None:
    if file.suffix.lower() in _PAGES:
        from ssadist.report import page  # it imports matplotlib, which is slow

        page.write(result, file)
    elif not result.attrs.get("ssadist_complete", 1):
        raise InputError("this result comes from an unfinished store; finish that job first")
    else:
        geotiff.write(result, file)


def open_result(path: str, storage_options: dict[str, Any] | None = None) -> xr.Dataset:
    """A stored result, lazily."""
    store = Store(path, storage_options)
    if not store.place.is_local or formats.identify(store.place) != "netcdf":
        return store.open(merged=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)
        result = xr.open_dataset(
            store.place.path,
            chunks="auto",
            decode_timedelta=False,
            engine="netcdf4",
            auto_complex=True,
        )
    if "ssadist_operation" not in result.attrs:
        raise InputError(f"{path} is not the result of an ssadist command; run one on it first")
    return escaping.restored(result)
