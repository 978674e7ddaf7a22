"""Putting what was read on an increasing, regular time axis."""

from collections.abc import Callable
from typing import Literal

import numpy as np
import xarray as xr

from ssadist._errors import InputError
from ssadist.io import timeaxis

Irregular = Literal["refuse", "ignore"]


def regularise(
    data: xr.DataArray, dim: str, irregular: Irregular, place: Callable[[object], str]
) -> xr.DataArray:
    """Sort along `dim`, and make absent steps gaps. `place` says where a stamp stands in the input.

    With ``irregular="ignore"`` the stamps become the coordinate `stamp`, and `dim` counts rows.
    """
    if dim not in data.indexes or data.sizes[dim] < 2 or data[dim].dtype.kind in "US":
        return data
    index = data.indexes[dim]
    if data[dim].dtype.kind == "O" and not isinstance(index, xr.CFTimeIndex):
        return data
    if data[dim].isnull().any():
        raise InputError(f"{dim!r} has a missing time stamp; repair it or drop that step")
    if not index.is_unique:
        stamp = data[dim].to_numpy()[index.duplicated()][0]
        raise InputError(
            f"the time {timeaxis.show(stamp)} appears twice ({place(stamp)}); remove one of them"
        )
    if not index.is_monotonic_increasing:
        backwards = index.is_monotonic_decreasing
        data = data.isel({dim: slice(None, None, -1) if backwards else index.argsort()})
    values = data[dim].to_numpy()
    try:
        found, steps = timeaxis.locate(values, data[dim])
    except timeaxis.IrregularError as error:
        if irregular == "refuse":
            raise InputError(
                f"{dim!r} {error} ({place(values[error.index])}); resample it, or set `irregular` "
                "to ignore to take its values as equally spaced"
            ) from None
        counted = xr.Variable(dim, np.arange(len(values)), {"axis": "T"})
        return data.assign_coords({"stamp": (dim, values), dim: counted})
    if steps[-1] == len(steps) - 1:
        return data
    stamps = timeaxis.stamps_at(values, found, steps, np.arange(steps[-1] + 1))
    along = [name for name, other in data.coords.items() if dim in other.dims and name != dim]
    filled = data.drop_vars(along).reindex({dim: stamps})
    filled[dim].attrs = data[dim].attrs
    return filled
