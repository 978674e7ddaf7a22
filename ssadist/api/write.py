"""`write`: a result to Zarr, NetCDF or CSV, or as a report or a GeoTIFF."""

import os
from collections.abc import Mapping
from typing import Any

import xarray as xr

from ssadist.engine.output import Output
from ssadist.report import files


def write(
    result: xr.Dataset | xr.DataArray,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> None:
    """Compute a result block by block into a file or a store. Run it again to resume.

    It uses your Dask Client if there is one, and else the local scheduler.

    Parameters
    ----------
    result
        What an operation returned.
    path
        Its suffix picks the format: ``.zarr`` (also as a URL), ``.nc`` or ``.csv``; ``.html`` for
        the report; or ``.tif`` for a GeoTIFF with a band for each map. Files appear whole or not at
        all; their unfinished work waits in a store beside them.
    overwrite
        Replace a file or an ssadist store that is there; nothing else is ever removed. If this very
        job is there and unfinished, it still resumes.
    storage_options
        Keywords of the URL's fsspec file system, such as ``{"profile": "lab"}``.
    """
    if files.is_view(path := os.fspath(path)):
        files.write(result, path, overwrite)
    else:
        Output(result, path, overwrite, storage_options).fill(lambda done, total: None)
