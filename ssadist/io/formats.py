"""Recognising the format of a file by its first bytes, whatever its name."""

import re
from typing import Literal

from ssadist._errors import InputError
from ssadist.io import archives
from ssadist.io.locations import Location

Format = Literal[
    "netcdf", "zarr", "grib", "geotiff", "packed", "text", "json", "xml", "excel",
    "parquet", "feather", "arrow", "orc", "stata", "sas", "xport", "numpy",
]  # fmt: skip
#: The formats that hold labelled arrays. The others hold tables.
GRIDDED = ("netcdf", "zarr", "grib", "geotiff")
#: The first bytes of each format, as regular expressions.
_SIGNATURES: dict[Format, bytes] = {
    "netcdf": rb"CDF[\x01\x02\x05]|\x89HDF",
    "grib": rb"(\x01\r\r\n.{0,80}|\*{4}\d{10}\*{4}.{0,80})?GRIB...[\x01\x02]",
    "geotiff": rb"II[*+]\0|MM\0[*+]",
    "excel": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1",
    "feather": rb"ARROW1\0|FEA1",
    "arrow": rb"\xff\xff\xff\xff..\0\0",
    "orc": rb"ORC.{0,20}[\0-\x08]",
    "stata": rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\0",
    "sas": rb"\0{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIBRARY",
    "numpy": rb"\x93NUMPY",
    "json": rb'(\xef\xbb\xbf)?\s*(\{\s*"|\[\s*([\[{]|(-?[\d.]+|null)\s*,))',
    "xml": rb"(\xef\xbb\xbf)?\s*<\?xml",
}
_UNREADABLE = {
    rb"(?i)\s*(<\?xml[^>]*>\s*)?<(!doctype html|html)": "it is a web page; give the file itself",
    rb"%PDF-": "it is a PDF document; give the table as text or as a workbook",
    rb"\x80[\x02-\x05]": "it is a pickle, which could run code; save it as Parquet or NetCDF",
    rb"\x0e\x03\x13\x01": "it is HDF4; convert it to NetCDF",
    rb"MATLAB \d": "it is a MATLAB file; save it as NetCDF or as text",
}
_ZARR_ROOTS: dict[str, Literal[2, 3]] = {"zarr.json": 3, ".zgroup": 2, ".zmetadata": 2}
HEAD = 8


def identify(place: Location) -> Format:
    """The format of a store, or of a file as far as its first bytes tell."""
    with place.reaching():
        try:
            start = head(place)[:HEAD]
        except Exception:  # each kind of storage answers for a folder in its own way
            if zarr_version(place):
                return "zarr"
            if place.is_web or not place.system.isdir(place.path):
                raise
            raise InputError(
                f"{place} is a folder but no Zarr store; give a file, or a pattern like '*.nc' or "
                "'**/*.parquet'"
            ) from None
    if archives.is_packed(start):
        return "packed"
    kind = _by_signature(start)
    # A web server shows a folder as a page.
    return "zarr" if kind == "text" and zarr_version(place) else kind


def of_content(content: bytes) -> Format:
    """The format of a file that is not, or no longer, in an archive."""
    start = content[:400]
    for signature, reason in _UNREADABLE.items():
        if re.match(signature, start):
            raise InputError(reason)
    return _by_signature(start)


def _by_signature(start: bytes) -> Format:
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            return kind
    return "text"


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
