"""Finding the latitude, longitude and vertical coordinates of an array.

cf-xarray reads the attributes that the CF conventions define. Many arrays have none, so the usual
names count too.
"""

import re
from functools import lru_cache
from typing import Literal

import numpy as np
import xarray as xr

Axis = Literal["latitude", "longitude", "vertical"]
_NAMES = {
    "latitude": r"(nav_|geo|[xytuv])?lat(itude)?s?(_rho|_?\d)?",
    "longitude": r"(nav_|geo|[xytuv])?(lon|long|lng|longitude)s?(_rho|_?\d)?",
    "vertical": r"[pzo]?lev(el)?s?\d*|depth[a-z]?|height|altitude|pressure(_level)?|isobaric\w*",
}
_LARGEST = {"latitude": 90.001, "longitude": 720}


def find(data: xr.DataArray | xr.Dataset, axis: Axis) -> xr.DataArray | None:
    """The coordinate that gives this axis, if there is one. It may have any number of dimensions.

    One that its attributes mark comes before one that is known only by its name.

    >>> field = xr.DataArray([1.0, 2.0], {"y": ("y", [10, 20], {"units": "degrees_north"})})
    >>> find(field, "latitude").name, find(field, "longitude")
    ('y', None)
    """
    found = [each for each in data.coords.values() if is_axis(each, axis)]
    return max(found, key=lambda each: (axis in cf_roles(each), each.ndim > 0), default=None)


def is_axis(coordinate: xr.DataArray, axis: Axis) -> bool:
    """Whether this coordinate is a latitude or a longitude in degrees, or is vertical."""
    named = re.fullmatch(_NAMES[axis], str(coordinate.name).lower())
    if coordinate.dtype.kind not in "iuf" or not (named or axis in cf_roles(coordinate)):
        return False
    if coordinate.dims == (coordinate.name,) and coordinate.name not in coordinate.coords:
        return False  # xarray numbers a dimension that has no coordinate
    if axis == "vertical":
        return True
    size = np.abs(coordinate.to_numpy())
    return bool(np.any(size <= _LARGEST[axis]) and not np.any(size > _LARGEST[axis]))


def cf_roles(coordinate: xr.DataArray | xr.Variable) -> frozenset[str]:
    """Which of latitude, longitude, vertical, time, X, Y, Z and T its attributes say that it is."""
    attrs = tuple((key, text) for key, text in coordinate.attrs.items() if isinstance(text, str))
    return _roles(attrs) if attrs else frozenset()


@lru_cache(256)
def _roles(attrs: tuple[tuple[str, str], ...]) -> frozenset[str]:
    import cf_xarray  # noqa: F401 (it adds the accessor)

    accessor = xr.Dataset(coords={"x": ((), 0, dict(attrs))}).cf
    roles = {*accessor.axes, *accessor.coordinates}
    return frozenset(roles | {"vertical"} if "Z" in roles else roles)
