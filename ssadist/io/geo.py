"""Opening GRIB and GeoTIFF files lazily, with cfgrib and rioxarray, as if they were NetCDF."""

import importlib
import logging
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr

from ssadist._errors import InputError
from ssadist.io import file_names
from ssadist.io.locations import Location


def open_grib(place: Location, var: str | None) -> xr.Dataset:
    """Open one variable, dated by the time for which each message is valid."""
    with _library("cfgrib", "GRIB", place) as cfgrib, tempfile.TemporaryDirectory() as folder:
        # An index beside the file would be a pickle that anyone may have put there.
        settings = {"indexpath": f"{folder}/{{short_hash}}.idx", "errors": "raise"}

        def variables(**more: Any) -> dict[str, xr.DataArray]:
            cubes = cfgrib.open_datasets(
                place.path, settings | more, decode_timedelta=False, cache=False
            )
            found = [cube[name] for cube in cubes for name in cube.data_vars]
            return dict(zip(_distinct_names(found), found, strict=True))

        found = variables()
        name = next(iter(found)) if var is None and len(found) == 1 else var
        if name not in found:
            problem = "holds several variables" if var is None else f"has no variable {var!r}"
            raise InputError(f"{place} {problem}; set `var` to one of {', '.join(found)}")
        data = found[name]
        valid = data.coords.get("valid_time")
        # Forecasts that overlap stay a series for each lead time.
        if valid is not None and len(np.unique(valid)) == valid.size:
            if valid.ndim == 2:
                data = variables(time_dims=["valid_time"])[name]
            elif valid.ndim:
                data = data.swap_dims({valid.dims[0]: "valid_time"})
            data = data.drop_vars(["time", "step"], errors="ignore").rename(valid_time="time")
    attrs = {key: value for key, value in data.attrs.items() if not key.startswith("GRIB_")}
    return _as_stored(data.drop_attrs(deep=False).assign_attrs(attrs), name)


def _distinct_names(variables: list[xr.DataArray]) -> list[str]:
    """Variables of one name are told apart by their type of level or step, or by their grid."""
    names = [str(each.name) for each in variables]
    for key in ("GRIB_typeOfLevel", "GRIB_stepType", "GRIB_dataType", "GRIB_numberOfPoints"):
        pairs = [(name, each.attrs.get(key)) for name, each in zip(names, variables, strict=True)]
        counts = Counter(name for name, _ in set(pairs))
        names = [f"{name}_{value}" if counts[name] > 1 else name for name, value in pairs]
    return [f"{name}_{n}" if names.count(name) > 1 else name for n, name in enumerate(names, 1)]


def open_geotiff(place: Location) -> xr.Dataset:
    """Open the bands along `time` if their descriptions hold dates, else along `band`."""
    with _library("rioxarray", "GeoTIFF", place) as rioxarray:
        data = rioxarray.open_rasterio(place.path, masked=True, cache=False, driver="GTiff")
        if data.rio.crs is not None:
            data = data.rio.write_coordinate_system(inplace=True)
    if "scales" in data.attrs or "offsets" in data.attrs:
        raise InputError(
            f"the bands of {place} are scaled differently; apply gdal_translate -unscale"
        )
    names = [str(name) for name in np.ravel(data.attrs.get("long_name", ()))]
    if "band" in data.dims and len(names) == data.sizes["band"]:
        if len(names) > 1 and (dates := file_names.dates(names)) is not None:
            data = data.assign_coords(band=dates).rename(band="time")
        elif len(set(names)) == len(names):
            data = data.assign_coords(band=np.array(names, object))
    kept = ("units", "scale_factor", "add_offset")
    attrs = {key: data.attrs[key] for key in kept if np.ndim(data.attrs.get(key, ())) == 0}
    if (attrs.get("scale_factor"), attrs.get("add_offset")) == (1, 0):
        del attrs["scale_factor"], attrs["add_offset"]
    if "crs_wkt" in getattr(data.coords.get("spatial_ref"), "attrs", ()):
        attrs["grid_mapping"] = "spatial_ref"
    return _as_stored(data.drop_attrs(deep=False).assign_attrs(attrs), "value")


def _as_stored(data: xr.DataArray, name: str) -> xr.Dataset:
    data.encoding = {"preferred_chunks": data.encoding.get("preferred_chunks")}
    return data.assign_attrs(coordinates=" ".join(map(str, data.coords))).to_dataset(name=name)


@contextmanager
def _library(name: str, kind: str, place: Location) -> Iterator[Any]:
    """Import an optional library, and turn whatever it raises into an InputError."""
    try:
        module = importlib.import_module(name)
    except (ImportError, RuntimeError):  # the second, where ecCodes itself is absent
        raise InputError(
            f"{place} is {kind}, which needs {name}; run pip install 'ssadist[geo]'"
        ) from None
    # cfgrib logs a traceback before it raises. Without a handler, Python would print that.
    if not (logger := logging.getLogger(name)).handlers:
        logger.addHandler(logging.NullHandler())
    try:
        with warnings.catch_warnings(action="ignore"):  # on their own use of other libraries
            yield module
    except (InputError, MemoryError):
        raise
    except Exception as error:
        reason = " ".join(str(error).split()) or type(error).__name__
        raise InputError(f"cannot open {place} ({reason}); check that it is whole") from None
