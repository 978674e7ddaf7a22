"""A result's maps as the bands of one GeoTIFF."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from math import ceil
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.io import export, grids, locating, timeaxis
from ssadist.io.grids import Grid

SUFFIXES = (".tif", ".tiff")
_MOST_BANDS = 65_535  # the format's limit
#: An axis is evenly spaced if no cell is further than this share of a step from its even place.
_UNEVENNESS = 0.01
#: A resampled map has at most this many pixels along a side.
_MOST_PIXELS = 4000


@dataclass(frozen=True)
class _Raster:
    """Even pixels, with north up, and the number of the cell that each one shows."""

    system: str
    #: The centres of the rows and of the columns.
    y: NDArray
    x: NDArray
    cells: NDArray
    is_resampled: bool = False


def require_writable(result: xr.Dataset) -> Grid:
    """The result's grid, if a GeoTIFF can hold its maps. Nothing is computed."""
    if find_spec("rasterio") is None:
        raise InputError("writing GeoTIFF needs rasterio; install ssadist with its geo extra")
    field = result.get("status", next(iter(result.data_vars.values())))
    grid = Grid.of(field)
    if len(grid.dims) != 2 or (grid.latitude is None and grids.projected_axes(field) is None):
        raise InputError(
            "a GeoTIFF needs a grid with latitudes and longitudes, or with a grid mapping; "
            "write stations and tables to .csv or .nc"
        )
    return grid


def write(result: xr.Dataset, path: Path) -> None:
    """Write a band for each map. Variables over time are left out, unless there are no others."""
    import rasterio

    grid = require_writable(result)
    variables = _mapped(result, grid)
    raster = _raster(variables[0], grid)
    bands = [(each, _places_with_values(each, grid)) for each in variables]
    if not 0 < (count := sum(len(places) for _, places in bands)) <= _MOST_BANDS:
        raise InputError(f"a GeoTIFF cannot hold {count} maps; select variables, or write to .nc")
    if raster.is_resampled:
        warnings.warn(
            f"a GeoTIFF cannot describe this grid, so {path.name} has even steps of latitude and "
            "longitude, and each pixel has the value of the cell at its centre",
            stacklevel=4,
        )
    down, across = ((axis[-1] - axis[0]) / (len(axis) - 1) for axis in (raster.y, raster.x))
    corner = raster.x[0] - across / 2, raster.y[0] - down / 2
    profile = {
        "driver": "GTiff",
        "height": len(raster.y),
        "width": len(raster.x),
        "count": count,
        "dtype": "float64",
        "nodata": np.nan,
        "crs": raster.system,
        "transform": rasterio.Affine(across, 0, corner[0], 0, down, corner[1]),
        "compress": "deflate",
        "interleave": "band",
        "bigtiff": "if_safer",
    }
    with export.whole(path) as partial, rasterio.open(partial, "w", **profile) as file:
        file.update_tags(**{str(key): str(value) for key, value in result.attrs.items()})
        maps = (each for variable, places in bands for each in _maps(variable, places, grid))
        for band, (name, field) in enumerate(maps, 1):
            file.write(np.append(field.to_numpy().astype(float), np.nan)[raster.cells], band)
            file.set_band_description(band, name)
            file.set_band_unit(band, str(field.attrs.get("units", "")))
            file.update_tags(band, **{str(key): str(value) for key, value in field.attrs.items()})


def _mapped(result: xr.Dataset, grid: Grid) -> list[xr.DataArray]:
    """The variables to write, as real numbers. Those with a single map come first."""
    on_grid = [
        each
        for each in result.data_vars.values()
        if set(grid.dims) <= set(each.dims) and each.dtype.kind in "biufcM"
    ]
    along_series = {"component", "lag", "position", "past", "frequency", "origin"}
    if result.attrs.get("ssadist_operation") != "forecast":
        along_series |= set(np.atleast_1d(result.attrs.get("dim", [])).tolist()) - set(grid.dims)
    per_series = [each for each in on_grid if not along_series & set(each.dims)]
    if not any(each.name != "status" for each in per_series):
        per_series = on_grid
    return sorted((part for each in per_series for part in _as_real(each)), key=np.ndim)


def _as_real(variable: xr.DataArray) -> list[xr.DataArray]:
    """A complex variable as two, and dates as days since 1970."""
    if variable.dtype.kind == "c":
        return [
            getattr(variable, half).rename(f"{variable.name}_{half}") for half in ("real", "imag")
        ]
    if variable.dtype.kind == "M":
        days = (variable - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
        return [days.assign_attrs(variable.attrs, units="days since 1970-01-01")]
    return [variable]


def _places_with_values(variable: xr.DataArray, grid: Grid) -> NDArray:
    """The indices along its other dimensions, less the padding, such as modes that no cell has."""
    has_values = variable.notnull().any(grid.dims).to_numpy()
    return np.argwhere(has_values | (variable.ndim == 2))


def _maps(
    variable: xr.DataArray, places: NDArray, grid: Grid
) -> Iterator[tuple[str, xr.DataArray]]:
    """Each map with its name, such as "trend_slope" or "season_amplitude cycle=12"."""
    others = [dim for dim in variable.dims if dim not in grid.dims]
    for place in places:
        index = dict(zip(others, place, strict=True))
        labels = [f"{dim}={_label(variable[dim].to_index()[n])}" for dim, n in index.items()]
        yield " ".join([str(variable.name), *labels]), variable.isel(index).transpose(*grid.dims)


def _label(value: object) -> str:
    return f"{value:.7g}" if pd.api.types.is_float(value) else timeaxis.show(value)


def _raster(field: xr.DataArray, grid: Grid) -> _Raster:
    """The grid's own cells where the format can describe them, and else even degrees."""
    if (projected := grids.projected_axes(field)) is not None:
        system, y, x = projected
        # The format has no place for a rotated pole.
        if system.is_projected and _is_even(y.to_numpy()) and _is_even(x.to_numpy()):
            shape = [field.sizes[dim] for dim in grid.dims]
            cells = xr.DataArray(np.arange(y.size * x.size).reshape(shape), dims=grid.dims)
            cells = cells.transpose(*y.dims, *x.dims)
            return _north_up(system.to_wkt(), y.to_numpy(), x.to_numpy(), cells.to_numpy())
    assert grid.latitude is not None
    assert grid.longitude is not None
    if grid.is_rectilinear:
        latitudes, longitudes = grid.latitude[:, 0], _usual(grid.longitude[0])
        if _is_even(latitudes) and _is_even(longitudes):
            numbers = np.arange(grid.latitude.size).reshape(grid.latitude.shape)
            return _north_up("EPSG:4326", latitudes, longitudes, numbers)
    return _resampled(grid, grid.latitude, grid.longitude)


def _north_up(system: str, y: NDArray, x: NDArray, cells: NDArray) -> _Raster:
    rows, columns = np.argsort(-y), np.argsort(x)
    return _Raster(system, y[rows], x[columns], cells[np.ix_(rows, columns)])


def _resampled(grid: Grid, latitude: NDArray, longitude: NDArray) -> _Raster:
    """Pixels half as wide as the usual cell's shorter side, so that hardly any cell is missed."""
    sides = np.linalg.norm([*grids.cell_sides(grids.unit_vectors(latitude, longitude))], axis=-1)
    step = np.degrees(np.nanmedian(sides.min(axis=0))) / 2
    margin, longitude = np.degrees(np.nanmedian(sides)), _usual(longitude[np.isfinite(longitude)])
    south, north = max(np.nanmin(latitude) - margin, -90), min(np.nanmax(latitude) + margin, 90)
    west, east = longitude.min() - margin, longitude.max() + margin
    west, east = (west, east) if east - west < 360 else (-180, 180)
    y, x = (
        np.linspace(start, end, 2 * min(ceil(abs(end - start) / step), _MOST_PIXELS) + 1)[1::2]
        for start, end in ((north, south), (west, east))
    )
    cells = locating.cells_at(grid, *np.meshgrid(y, x, indexing="ij"))
    return _Raster("EPSG:4326", y, x, cells, is_resampled=True)


def _usual(longitudes: NDArray) -> NDArray:
    """From -180 to 180, as maps expect. A region that spans the date line goes on beyond 180."""
    values = locating.continuous(longitudes)
    if np.ptp(values) + 1.5 * np.diff(np.sort(values)).max() > 360:
        return (values + 180) % 360 - 180
    return values - 360 * np.floor((values.min() + 180) / 360)


def _is_even(centres: NDArray) -> bool:
    even, step = np.linspace(centres.min(), centres.max(), len(centres), retstep=True)
    return bool(abs(np.sort(centres) - even).max() <= _UNEVENNESS * step)
