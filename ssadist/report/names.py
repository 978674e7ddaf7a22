"""What series, layers and maps are called."""

from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from ssadist.findings.formatting import degrees, position, unit_of, years_covered
from ssadist.findings.quantities import Quantity
from ssadist.io import axes, timeaxis
from ssadist.report.sample import Sample

_LONGEST = 200  # characters of a name


def of_cells(sample: Sample) -> list[str]:
    """A grid's cells by their positions, and other series by their labels."""
    status, grid = sample.status, sample.grid
    positions = []
    if grid.latitude is not None and grid.longitude is not None:
        pairs = zip(grid.latitude.ravel().tolist(), grid.longitude.ravel().tolist(), strict=True)
        positions = [position(y, x) if np.isfinite(x + y) else "no position" for y, x in pairs]
        if len(grid.dims) == 2:
            return positions
    labels = [along(status, dim) for dim in sample.cell_dims if status.sizes[dim] > 1]
    names = [", ".join(each) for each in product(*labels)]
    return [f"{a} ({b})" for a, b in zip(names, positions, strict=True)] if positions else names


def of_layers(sample: Sample) -> list[str]:
    """As in "plev 500 hPa, member 2". A level that was selected beforehand is named too."""
    status = sample.status
    labels = [
        [f"{dim} {label}" for label in values_along(status, dim)] for dim in sample.grid.layers
    ]
    if (level := axes.find(status, "vertical")) is not None and not level.ndim:
        labels.append([f"{level.name} {shown(level.values[()])}{unit_of(level)}"])
    return [", ".join(each) for each in product(*labels)]


def along(status: xr.DataArray, dim: Any) -> list[str]:
    """The labels along a dimension. Numbers follow its name, since alone they would say little."""
    labels = _labelling(status, dim)
    for axis, sides in (("latitude", "SN"), ("longitude", "WE")):
        if axes.is_axis(labels, axis):  # type: ignore[arg-type]
            return [degrees(round(value, 2), sides) for value in labels.to_numpy().tolist()]
    prefix = f"{dim} " * (labels.dtype.kind in "iuf")
    return [prefix + label for label in values_along(status, dim)]


def values_along(status: xr.DataArray, dim: Any) -> list[str]:
    labels = _labelling(status, dim)
    return [f"{shown(value)}{unit_of(labels)}"[:_LONGEST] for value in labels.to_index()]


def _labelling(status: xr.DataArray, dim: Any) -> xr.DataArray:
    """The dimension's coordinate. If that is not text but another coordinate is, then that one."""
    own = [status[dim], *(each for each in status.coords.values() if each.dims == (dim,))]
    texts = (each for each in own if each.dtype.kind in "OSUT" and each.to_index().is_unique)
    return next(texts, own[0])


def shown(value: Any, digits: int = 7) -> str:
    """A label or a number as text."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return f"{value:.{digits}g}" if isinstance(value, float | np.floating) else timeaxis.show(value)


def title(quantity: Quantity, result: xr.Dataset) -> str:
    """With the years that it covers. A forecast's title already has its date."""
    dim, is_forecast = result.attrs.get("dim"), result.attrs.get("ssadist_operation") == "forecast"
    has_times = isinstance(dim, str) and dim in result.coords and not is_forecast
    years = years_covered(result[dim]) if has_times else ""
    return f"{quantity.title}, {years}" if years else quantity.title
