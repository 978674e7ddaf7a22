"""Where the series of a collection lie: on a grid of any kind, at stations, or nowhere."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist.io import axes

if TYPE_CHECKING:
    import pyproj

#: Dimensions that count alternatives. Their numbers are labels, and never an axis of a map.
_ENSEMBLE = r"(ens(emble)?_?)?(member|number|realization|scenario|run|model|experiment)s?(_id)?|ens"
_PRESSURE_UNITS = {"pa", "hpa", "kpa", "mb", "mbar", "millibar", "millibars", "bar", "dbar"}
_METRES = {"km": 1000.0, "kilometer": 1000.0, "kilometers": 1000.0, "kilometres": 1000.0}


@dataclass(frozen=True)
class Grid:
    """The dimensions that span a map, found by what they are and not by their order.

    >>> coords = {"lon": [0, 10], "member": [1, 2, 3], "lat": [40, 50]}
    >>> grid = Grid.of(xr.DataArray(np.zeros((2, 3, 2)), coords))
    >>> grid.dims, grid.layers
    (('lat', 'lon'), ('member',))
    """

    #: Rows and columns; or the one dimension of stations; or none, if there is no map.
    dims: tuple[str, ...] = ()
    #: The other dimensions, such as levels or members. Each of their combinations has its own map.
    layers: tuple[str, ...] = ()
    #: In degrees, over `dims`. A section or an image has neither.
    latitude: NDArray | None = None
    longitude: NDArray | None = None
    #: Whether the rows follow parallels and the columns follow meridians.
    is_rectilinear: bool = False

    @classmethod
    def of(cls, field: xr.DataArray) -> "Grid":
        """`field` has one value for each series."""
        if (place := _latitude_and_longitude(field)) is None:
            dims = _plane(field)
            return cls(dims, _others(field, dims) if dims else ())
        latitude, longitude = place
        dims = tuple(dict.fromkeys(map(str, (*latitude.dims, *longitude.dims))))
        sizes = {dim: field.sizes[dim] for dim in dims}
        degrees = (each.variable.set_dims(sizes).to_numpy().astype(float) for each in place)
        is_rectilinear = len(dims) == 2 and latitude.ndim == longitude.ndim == 1
        return cls(dims, _others(field, dims), next(degrees), next(degrees), is_rectilinear)

    def areas(self) -> xr.DataArray | None:
        """Each cell's area on the unit sphere. Stations and images have none."""
        if self.latitude is None or self.longitude is None or len(self.dims) != 2:
            return None
        if self.is_rectilinear:
            latitude, longitude = self.latitude[:, 0], np.unwrap(self.longitude[0], period=360)
            if not (is_monotonic(latitude) and is_monotonic(longitude)):
                return xr.DataArray(np.cos(np.radians(self.latitude)), dims=self.dims)
            heights = np.diff(np.sin(np.radians(edges(latitude).clip(-90, 90))))
            areas = abs(np.outer(heights, np.radians(np.diff(edges(longitude)))))
        else:
            down, across = cell_sides(unit_vectors(self.latitude, self.longitude))
            areas = np.linalg.norm(np.cross(down, across), axis=-1)
        return xr.DataArray(np.nan_to_num(areas), dims=self.dims)


def edges(centres: NDArray) -> NDArray:
    """Halfway between the centres of cells, and as far again beyond the outer ones."""
    inner = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - inner[0]], inner, [2 * centres[-1] - inner[-1]]])


def is_monotonic(values: NDArray) -> bool:
    if values.dtype.kind not in "iuf":
        return False
    steps = np.diff(values.astype(float))
    return bool((steps > 0).all() or (steps < 0).all())


def unit_vectors(latitude: NDArray, longitude: NDArray) -> NDArray:
    """Points of the sphere in three dimensions, where neither a pole nor a meridian is special."""
    north, east = np.radians(latitude), np.radians(longitude)
    across = np.cos(north)
    return np.stack([across * np.cos(east), across * np.sin(east), np.sin(north)], axis=-1)


def cell_sides(centres: NDArray) -> Iterator[NDArray]:
    """The step from each cell to the next row, and to the next column.

    The shorter of its two steps is taken, because ocean models give some land cells false places.
    """
    for axis in (0, 1):
        steps = np.moveaxis(np.diff(centres, axis=axis), axis, 0)
        before, after = np.concatenate([steps[:1], steps]), np.concatenate([steps, steps[-1:]])
        lengths = [np.linalg.norm(each, axis=-1, keepdims=True) for each in (before, after)]
        first, second = (np.where(each > 0, each, np.inf) for each in lengths)
        yield np.moveaxis(np.where(first < second, before, after), 0, axis)


def points_down(coordinate: xr.DataArray) -> bool:
    """Whether this is a vertical coordinate whose values grow downwards, as a depth's do."""
    if "positive" in coordinate.attrs:
        return str(coordinate.attrs["positive"]).lower() == "down"
    if is_pressure(coordinate):
        return True
    return axes.is_axis(coordinate, "vertical") and "depth" in str(coordinate.name).lower()


def is_pressure(coordinate: xr.DataArray) -> bool:
    named = re.match(r"plev|pressure|isobaric", str(coordinate.name).lower())
    return bool(named) or str(coordinate.attrs.get("units")).lower() in _PRESSURE_UNITS


def projected_axes(field: xr.DataArray) -> "tuple[pyproj.CRS, xr.DataArray, xr.DataArray] | None":
    """A rotated or projected grid's reference system, and its y and x in that system's units."""
    marks = {"grid_mapping_name", "crs_wkt"}
    mapping = next((each.attrs for each in field.coords.values() if marks & {*each.attrs}), None)
    if mapping is None or mapping.get("grid_mapping_name") == "latitude_longitude":
        return None
    import pyproj

    y, x = (
        next(
            (field[dim] for dim in field.dims if dim in field.coords and is_such(field[dim])), None
        )
        for is_such in (_is_y, _is_x)
    )
    try:
        system = pyproj.CRS.from_cf(dict(mapping))
    except (pyproj.exceptions.CRSError, KeyError, ValueError):
        return None
    if y is None or x is None or not (system.is_projected or system.is_derived):
        return None
    y, x = (each.astype(float) * _METRES.get(each.attrs.get("units", ""), 1) for each in (y, x))
    return system, y, x


def _latitude_and_longitude(field: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray] | None:
    latitude, longitude = axes.find(field, "latitude"), axes.find(field, "longitude")
    if (latitude is None or latitude.ndim < 2) and (projected := projected_axes(field)):
        import pyproj

        system, y, x = projected
        to_degrees = pyproj.Transformer.from_crs(system, "OGC:CRS84", always_xy=True)
        east, north = (
            xr.DataArray(np.where(np.isfinite(each), each, np.nan), dims=(*y.dims, *x.dims))
            for each in to_degrees.transform(*np.meshgrid(x, y))
        )
        latitude, longitude = north, east
    if latitude is None or longitude is None:
        return None
    latitude, longitude = latitude.squeeze(), longitude.squeeze()
    spans_a_map = latitude.ndim and longitude.ndim and len({*latitude.dims, *longitude.dims}) <= 2
    return (latitude, longitude) if spans_a_map else None


def _plane(field: xr.DataArray) -> tuple[str, ...]:
    """The rows and columns of a section or an image: known axes if there are any, else the last."""
    numeric = [
        field[dim]
        for dim in field.dims
        if field.sizes[dim] > 1 and field[dim].dtype.kind in "iuf" and not _is_ensemble(field[dim])
    ]
    numeric.sort(key=lambda each: (_is_x(each) or _is_y(each), axes.is_axis(each, "vertical")))
    pair = sorted(numeric[-2:], key=lambda each: field.dims.index(each.name))
    pair.sort(key=lambda each: (not axes.is_axis(each, "vertical"), _is_x(each), not _is_y(each)))
    return tuple(str(each.name) for each in pair) if len(pair) == 2 else ()


def _others(field: xr.DataArray, dims: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(str(dim) for dim in field.dims if dim not in dims)


def _is_x(axis: xr.DataArray) -> bool:
    named = str(axis.name).lower() in ("x", "rlon", "grid_longitude", "projection_x_coordinate")
    return named or "X" in axes.cf_roles(axis) or axes.is_axis(axis, "longitude")


def _is_y(axis: xr.DataArray) -> bool:
    named = str(axis.name).lower() in ("y", "rlat", "grid_latitude", "projection_y_coordinate")
    return named or "Y" in axes.cf_roles(axis) or axes.is_axis(axis, "latitude")


def _is_ensemble(axis: xr.DataArray) -> bool:
    named = re.fullmatch(_ENSEMBLE, str(axis.name).lower())
    return bool(named) or axis.attrs.get("standard_name") == "realization"
