"""Telling the format of an input by its content."""

from typing import Literal

from ssadist._errors import InputError
from ssadist.io import archives
from ssadist.io.locations import Location

Format = Literal["netcdf", "zarr", "excel", "parquet", "text", "packed"]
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
    b"GRIB": "it is GRIB; convert it to NetCDF, or open it with xarray and pass the array",
}
_ZARR_ROOTS: dict[str, Literal[2, 3]] = {"zarr.json": 3, ".zgroup": 2, ".zmetadata": 2}
HEAD = 8


def identify(place: Location) -> Format:
    """The format of one file or store."""
    with place.reaching():
        try:
            start = head(place)[:HEAD]
        except Exception:  # each kind of storage answers for a folder in its own way
            if zarr_version(place):
                return "zarr"
            if place.is_web or not place.system.isdir(place.path):
                raise
            raise InputError(
                f"{place} is a folder but no Zarr store; give a file, or a pattern like '*.nc'"
            ) from None
    if archives.is_packed(start):
        return "packed"
    try:
        kind = of_content(start)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    # A web server shows a folder as a page.
    return "zarr" if kind == "text" and zarr_version(place) else kind


def of_content(content: bytes) -> Format:
    """The format of a file that is not, or no longer, in an archive."""
    for magic, reason in _UNREADABLE.items():
        if content.startswith(magic) and not content[len(magic) : HEAD].isascii():
            raise InputError(reason)
    return _MAGIC.get(content[:4], "text")


def head(place: Location) -> bytes:
    """The first `HEAD` bytes; or all, from a web server that serves no ranges."""
    return bytes(place.system.cat_file(place.path, start=0, end=HEAD))


def zarr_version(place: Location) -> Literal[2, 3] | None:
    """The Zarr format of the store that is here. No folder is listed: few web servers allow it."""
    for name, version in _ZARR_ROOTS.items():
        try:
            if b"zarr_" in place.system.cat_file(f"{place.path}/{name}"):
                return version
        except Exception:
            continue
    return None


def content(place: Location) -> bytes:
    """All of a file."""
    with place.reaching():
        return bytes(place.system.cat_file(place.path))
