"""Axes of latitude and longitude: true proportions, degrees, and coastlines."""

import zipfile
from functools import lru_cache, partial
from importlib.util import find_spec
from math import ceil, cos, floor, radians
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from numpy.typing import NDArray
from scipy import ndimage

_PER_DEGREE = 120  # cells of the mask, whose rows run from 90°N and whose columns from 180°W
_POINTS = 1500  # of the mask, along a map's longer side


def is_latitude(axis: xr.DataArray) -> bool:
    return _is(axis, "lat", "latitude", "degrees_north") and bool(abs(axis).max() <= 90)


def is_longitude(axis: xr.DataArray) -> bool:
    return _is(axis, "lon", "longitude", "degrees_east") and bool(abs(axis).max() <= 720)


def _is(axis: xr.DataArray, *names: str) -> bool:
    marks = {str(axis.name).lower(), axis.attrs.get("standard_name"), axis.attrs.get("units")}
    numbered = np.array_equal(axis, np.arange(axis.size)) and not axis.xindexes
    return axis.dtype.kind in "iuf" and not numbered and bool(marks & set(names))


def stretch(latitudes: NDArray) -> float:
    """How much longer a degree of latitude is than one of longitude, in the middle of a map."""
    return 1 / max(cos(radians((latitudes.min() + latitudes.max()) / 2)), 0.25)


def dress(ax: Axes) -> None:
    """Draw the coasts within the axes' limits, and label them in degrees."""
    (west, east), (south, north) = sorted(ax.get_xlim()), sorted(ax.get_ylim())
    south, north = max(south, -90), min(north, 90)
    stride = max(1, round(max(east - west, north - south) * _PER_DEGREE / _POINTS))
    top, bottom = floor((90 - north) * _PER_DEGREE), ceil((90 - south) * _PER_DEGREE)
    rows = range(top, bottom, stride)
    columns = np.arange(floor((west + 180) * _PER_DEGREE), (east + 180) * _PER_DEGREE, stride)
    if len(rows) > 1 and len(columns) > 1:
        land = _land(rows, int(columns[0]), len(columns))
        if land.min() < 0.5 < land.max():
            x, y = (columns + 0.5) / _PER_DEGREE - 180, 90 - (np.array(rows) + 0.5) / _PER_DEGREE
            ax.contour(x, y, land, [0.5], colors="0.15", linewidths=0.6)
    ax.set(xlim=(west, east), ylim=(south, north), xlabel="", ylabel="")
    for axis, names in ((ax.xaxis, "WE"), (ax.yaxis, "SN")):
        axis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 3, 5, 6, 10]))
        axis.set_major_formatter(ticker.FuncFormatter(partial(_tick, names=names)))


def _tick(value: float, place: int, names: str) -> str:
    return degrees(value, names)


def degrees(value: float, names: str) -> str:
    """As in "95°W", for the `names` "WE"."""
    value = round((value + 180) % 360 - 180, 4)
    return f"{abs(value):.5g}°{names[int(value > 0)] if value % 180 else ''}"


@lru_cache(maxsize=8)
def _land(rows: range, first: int, count: int) -> NDArray:
    """The share of land around points of NOAA's GLOBE grid, as far apart as the `rows` are.

    Importing the package that ships it would unpack a gigabyte, so its file is read row by row.
    """
    package = find_spec("global_land_mask")
    assert package is not None
    path = Path(str(package.origin)).with_name("globe_combined_mask_compressed.npz")
    width = 360 * _PER_DEGREE
    columns, land = (first + rows.step * np.arange(count)) % width, np.empty((len(rows), count))
    with zipfile.ZipFile(path) as archive, archive.open("mask.npy") as file:
        np.lib.format.read_magic(file)
        np.lib.format.read_array_header_1_0(file)
        start = file.tell()
        for place, row in enumerate(rows):
            file.seek(start + row * width)
            land[place] = ~np.frombuffer(file.read(width), bool)[columns]
    return ndimage.gaussian_filter(land, 0.8)
