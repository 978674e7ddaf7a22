"""`write`: a result to Zarr, NetCDF or CSV."""

import os
from collections.abc import Mapping
from typing import Any

import xarray as xr

from ssadist.engine.output import Output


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
        Its suffix picks the format: ``.zarr`` (also as a URL), ``.nc`` or ``.csv``. NetCDF and CSV
        files appear whole or not at all; their unfinished work waits in a store beside them.
    overwrite
        Replace a file or an ssadist store that is there; nothing else is ever removed. If this very
        job is there and unfinished, it still resumes.
    storage_options
        Keywords of the URL's fsspec file system, such as ``{"profile": "lab"}``.
    """
    Output(result, os.fspath(path), overwrite, storage_options).fill(lambda done, total: None)
