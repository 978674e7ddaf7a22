"""The map projection that suits a grid or a set of stations."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import cos, radians
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ssadist.io import grids, locating
from ssadist.io.grids import Grid

Transform = Callable[[NDArray, NDArray], tuple[NDArray, NDArray]]
#: Places go round the Earth if no gap between their longitudes is wider, in degrees.
_WIDEST_GAP = 60
#: They are global if they also span this many degrees of latitude.
_GLOBAL_SPAN = 100
#: Beyond this many degrees from its centre, a stereographic map distorts too much.
_STEREOGRAPHIC_RADIUS = 75


@dataclass(frozen=True)
class Projection:
    name: str
    #: From longitude and latitude to x and y, and back. Points off the map come back as NaN.
    forward: Transform
    inverse: Transform
    #: The least and the greatest x, and the same of y.
    bounds: tuple[float, float, float, float]
    #: The map's boundary: its bounds, a circle round a pole, or the outline of the whole world.
    frame: Literal["box", "circle", "world"] = "box"
    #: The longitude in the middle of the map.
    centre: float = 0.0
    #: The length of a unit of y on paper, over that of a unit of x.
    aspect: float = 1.0


def suited_to(grid: Grid) -> Projection:
    """Equal Earth for the globe, stereographic for a polar cap or a curved region, else degrees."""
    assert grid.latitude is not None
    assert grid.longitude is not None
    placed = np.isfinite(grid.latitude) & np.isfinite(grid.longitude)
    latitude, longitude = grid.latitude[placed], grid.longitude[placed]
    meridians = locating.continuous(
        grid.longitude[0] if grid.is_rectilinear else np.unique(longitude)
    )
    is_curved = len(grid.dims) == 2 and not grid.is_rectilinear
    if np.ptp(meridians) >= 360 - _WIDEST_GAP:
        if np.ptp(latitude) >= _GLOBAL_SPAN:
            middle = np.mean(grids.edges(np.sort(meridians))[[0, -1]]) if grid.is_rectilinear else 0
            return _equal_earth(float(middle))
        for pole in (90, -90):
            poleward = latitude * np.sign(pole)
            if poleward.min() >= -1 and poleward.max() >= 60:
                if is_curved:
                    return _stereographic(grid, pole, _upright_meridian(grid))
                return _polar_cap(pole, poleward.min() - _margin(grid, latitude))
    if is_curved:
        points = grids.unit_vectors(latitude, longitude)
        x, y, z = middle_point = points.mean(axis=0) / np.linalg.norm(points.mean(axis=0))
        if (points @ middle_point).min() > cos(radians(_STEREOGRAPHIC_RADIUS)):
            return _stereographic(grid, np.degrees(np.arcsin(z)), np.degrees(np.arctan2(y, x)))
    return _equirectangular(grid, latitude, meridians)


def stretch(latitudes: NDArray) -> float:
    """How much longer a degree of latitude is than one of longitude, in the middle of a map."""
    return 1 / max(cos(radians((latitudes.min() + latitudes.max()) / 2)), 0.25)


def _equirectangular(grid: Grid, latitude: NDArray, meridians: NDArray) -> Projection:
    if grid.is_rectilinear:
        west, east = grids.edges(np.sort(meridians))[[0, -1]]
        south, north = grids.edges(np.unique(latitude))[[0, -1]]
    else:
        margin = _margin(grid, latitude, meridians)
        west, east = meridians.min() - margin, meridians.max() + margin
        south, north = latitude.min() - margin, latitude.max() + margin
    centre = (west + east) / 2
    return Projection(
        "equirectangular",
        lambda x, y: (centre + (x - centre + 180) % 360 - 180, y),
        lambda x, y: (x, y),
        (max(west, centre - 180), min(east, centre + 180), max(south, -90), min(north, 90)),
        centre=centre,
        aspect=stretch(latitude),
    )


def _margin(grid: Grid, latitude: NDArray, *others: NDArray) -> float:
    """In degrees: half a cell of a rectilinear grid, or some room around other places."""
    if grid.is_rectilinear:
        return float(np.median(np.diff(np.unique(latitude)))) / 2
    return max(0.06 * max(np.ptp(each) for each in (latitude, *others)), 0.05)


def _transforms(definition: str) -> tuple[Transform, Transform]:
    import pyproj

    projection = pyproj.Proj(f"{definition} +R=1")
    return projection, partial(projection, inverse=True)


def _equal_earth(centre: float) -> Projection:
    forward, inverse = _transforms(f"+proj=eqearth +lon_0={centre}")
    east, north = forward(np.array([centre + 179.9999, centre]), np.array([0, 90]))

    def on_the_world(x: NDArray, y: NDArray) -> tuple[NDArray, NDArray]:
        """Parallels are straight and evenly divided, so one column of `y` gives every point."""
        latitude = inverse(np.zeros(len(y)), y[:, 0].copy())[1]
        half_width = forward(np.full(len(y), centre + 179.9999), latitude)[0][:, None]
        outside = np.where(abs(x) <= half_width, 0, np.nan)
        return centre + 180 * x / half_width + outside, latitude[:, None] + outside

    bounds = -east[0], east[0], -north[1], north[1]
    return Projection("Equal Earth", forward, on_the_world, bounds, "world", centre)


def _polar_cap(pole: int, rim: float) -> Projection:
    """Out to `rim` degrees from the equator."""
    forward, inverse = _transforms(f"+proj=stere +lat_0={pole}")
    radius = abs(forward(np.zeros(1), np.sign([pole]) * rim)[1][0])

    def in_the_circle(x: NDArray, y: NDArray) -> tuple[NDArray, NDArray]:
        outside = np.where(np.hypot(x, y) <= radius, 0, np.nan)
        longitude, latitude = inverse(x, y)
        return longitude + outside, latitude + outside

    bounds = -radius, radius, -radius, radius
    return Projection("polar stereographic", forward, in_the_circle, bounds, "circle")


def _stereographic(grid: Grid, latitude: float, longitude: float) -> Projection:
    assert grid.latitude is not None
    assert grid.longitude is not None
    forward, inverse = _transforms(f"+proj=stere +lat_0={latitude} +lon_0={longitude}")
    x, y = (np.where(np.isfinite(z), z, np.nan) for z in forward(grid.longitude, grid.latitude))
    margin = max(np.nanmedian(np.hypot(np.diff(x, axis=n), np.diff(y, axis=n))) for n in (0, 1))
    bounds = (
        np.nanmin(x) - margin,
        np.nanmax(x) + margin,
        np.nanmin(y) - margin,
        np.nanmax(y) + margin,
    )
    name = "polar stereographic" if abs(latitude) == 90 else "stereographic"
    return Projection(name, forward, inverse, bounds, centre=longitude)


def _upright_meridian(grid: Grid) -> float:
    """The meridian that, when upright, sets a polar grid's sides square to the page."""
    assert grid.latitude is not None
    assert grid.longitude is not None
    points = grids.unit_vectors(grid.latitude, grid.longitude)
    x, y, _ = np.nan_to_num(points[-1, points.shape[1] // 2] - points[0, points.shape[1] // 2])
    return float((np.degrees(np.arctan2(y, x)) + 45.5) % 90 - 45.5)
