"""Finding input files, and telling their format by content."""

import glob
import os
from typing import Literal

import fsspec

from ssadist._errors import InputError, MissingFileError

Format = Literal["netcdf", "zarr", "excel", "parquet", "text"]
_MAGIC: dict[bytes, Format] = {
    b"CDF\x01": "netcdf",
    b"CDF\x02": "netcdf",
    b"CDF\x05": "netcdf",
    b"\x89HDF": "netcdf",
    b"PK\x03\x04": "excel",
    b"PAR1": "parquet",
}
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "it is an old or encrypted Excel file; save it as .xlsx",
    b"\x1f\x8b": "it is compressed; unpack it first",
    b"GRIB": "it is GRIB; convert it to NetCDF, or open it with xarray and pass the array",
}


def expand(path: str) -> list[str]:
    """The files that a path, a pattern or a URL names; local ones by absolute path."""
    if "://" in path and not path.startswith("file://"):
        try:
            system, root = fsspec.core.url_to_fs(path)
            exists = system.exists(root)
        except (ImportError, ValueError, OSError) as error:
            raise InputError(f"cannot reach {path}: {error}") from None
        found = [path] if exists else []
    else:
        local = os.path.abspath(os.path.expanduser(path.removeprefix("file://")))
        found = [local] if os.path.exists(local) else sorted(glob.glob(local))
    if not found:
        raise MissingFileError(f"{path} does not exist; check the path")
    return found


def identify(path: str) -> Format:
    """The format of one file or store."""
    system, root = fsspec.core.url_to_fs(path)
    if system.isdir(root):
        if any(system.exists(f"{root}/{name}") for name in ("zarr.json", ".zgroup")):
            return "zarr"
        raise InputError(
            f"{path} is a folder but no Zarr store; give a file, or a pattern like '*.nc'"
        )
    try:
        head = system.cat_file(root, 0, 8)
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}); check its permissions") from None
    for magic, reason in _UNREADABLE.items():
        if head.startswith(magic) and not head[len(magic) :].isascii():
            raise InputError(f"{path}: {reason}")
    return _MAGIC.get(head[:4], "text")


def content(path: str) -> bytes:
    """All of a file."""
    system, root = fsspec.core.url_to_fs(path)
    return bytes(system.cat_file(root))
