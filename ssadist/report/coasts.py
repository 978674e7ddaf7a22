"""Where land is, from NOAA's GLOBE grid, which the package global-land-mask ships."""

import zipfile
from functools import lru_cache
from importlib.util import find_spec
from math import ceil, floor
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

_PER_DEGREE = 120  # cells of the mask, whose rows run from 90°N and whose columns from 180°W
_POINTS = 1200  # of the mask, along a region's longer side
#: A coast is where the share of land has this value.
LEVEL = 0.5


def land_within(
    south: float, north: float, west: float, east: float
) -> tuple[NDArray, NDArray, NDArray]:
    """Even latitudes and longitudes that cover a region, and the share of land around each."""
    stride = max(1, round(max(east - west, north - south) * _PER_DEGREE / _POINTS))
    top = max(floor((90 - north) * _PER_DEGREE) - stride, 0)
    bottom = min(ceil((90 - south) * _PER_DEGREE) + 2 * stride, 180 * _PER_DEGREE)
    left, right = floor((west + 180) * _PER_DEGREE), ceil((east + 180) * _PER_DEGREE)
    rows, columns = range(top, bottom, stride), range(left - stride, right + 2 * stride, stride)
    latitudes = 90 - (np.array(rows) + 0.5) / _PER_DEGREE
    return latitudes, (np.array(columns) + 0.5) / _PER_DEGREE - 180, _read(rows, columns)


def land_at(latitude: NDArray, longitude: NDArray, west: float, east: float) -> NDArray:
    """The share of land around each point, all of which lie between `west` and `east`."""
    rows, columns, land = land_within(np.nanmin(latitude), np.nanmax(latitude), west, east)
    place = [
        np.nan_to_num((points - axis[0]) / (axis[1] - axis[0]))
        for points, axis in ((latitude, rows), (west + (longitude - west) % 360, columns))
    ]
    shares = ndimage.map_coordinates(land, place, order=1, mode="nearest")
    return np.where(np.isnan(latitude), np.nan, shares)


@lru_cache(maxsize=4)
def _read(rows: range, columns: range) -> NDArray:
    """Importing the package would unpack a gigabyte, so its file is read row by row."""
    package = find_spec("global_land_mask")
    assert package is not None
    path = Path(str(package.origin)).with_name("globe_combined_mask_compressed.npz")
    width = 360 * _PER_DEGREE
    wanted, land = np.array(columns) % width, np.empty((len(rows), len(columns)))
    with zipfile.ZipFile(path) as archive, archive.open("mask.npy") as file:
        np.lib.format.read_magic(file)
        np.lib.format.read_array_header_1_0(file)
        start = file.tell()
        for place, row in enumerate(rows):
            file.seek(start + row * width)
            land[place] = ~np.frombuffer(file.read(width), bool)[wanted]
    return ndimage.gaussian_filter(land, 0.8)
