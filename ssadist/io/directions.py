"""Recognising compass directions, and converting them to vectors so that they can be averaged."""

import re

import numpy as np
import xarray as xr

_NAME = re.compile(
    r"(?i)(^|[^a-z])(wdir|mwd|drct|(wind|wave|current|from|to)[ _]?dir(ection)?|windrichtung)"
    r"($|[^a-z])"
)


def is_direction(data: xr.DataArray) -> bool:
    """Whether its standard name, or else its name, says that these are directions in degrees."""
    if not str(data.attrs.get("units", "deg")).lower().startswith(("deg", "°")):
        return False
    if "standard_name" in data.attrs:
        return str(data.attrs["standard_name"]).endswith("_direction")
    return names_direction(data.name)


def names_direction(name: object) -> bool:
    return _NAME.search(str(name)) is not None


def components(data: xr.DataArray) -> list[xr.DataArray]:
    """The eastward and northward parts of unit vectors, which may be averaged."""
    radians = np.deg2rad(data.variable)
    parts = (data.copy(False, each(radians).data) for each in (np.sin, np.cos))
    return [part.drop_attrs(deep=False).rename(None) for part in parts]


def of_components(east: xr.DataArray, north: xr.DataArray) -> xr.DataArray:
    """Return the direction of a vector, in degrees from 0 to 360."""
    return east.copy(False, (np.rad2deg(np.arctan2(east.variable, north.variable)) % 360).data)
