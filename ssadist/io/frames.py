"""Converting data frames and xarray Datasets, which are already in memory, to DataArrays."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ssadist._errors import InputError
from ssadist.io import decoding, timenames
from ssadist.io.options import Options


def is_frame(data: Any) -> bool:
    """Whether this is a table of pandas, polars, Dask or any library that can give Arrow data."""
    if isinstance(data, pd.Series | pd.DataFrame):
        return True
    marks = ("collect_schema", "map_partitions", "__arrow_c_stream__")
    return any(hasattr(type(data), mark) for mark in marks) and hasattr(type(data), "columns")


def from_frame(frame: Any) -> xr.DataArray:
    """Convert a frame. A pandas frame of numbers has a series in each column.

    Any other frame, such as a long one, goes through the table reader as a file would.
    """
    frame = _in_memory(frame)
    if isinstance(frame, pd.Series | pd.DataFrame) and not _needs_reading(frame):
        return _from_pandas(frame)
    try:
        return read_frame(frame, Options(missing=["none"]))
    except InputError as error:
        hint = " (in ssadist.read, which takes a frame as it does a file)" * ("`" in str(error))
        raise InputError(f"the frame: {error}{hint}") from None


def read_frame(frame: Any, options: Options) -> xr.DataArray:
    """Convert a frame with the table reader and its options."""
    from ssadist.io.tables import dataframes, to_array

    return to_array.convert(dataframes.from_frame(_in_memory(frame), options), options)


def _in_memory(frame: Any) -> Any:
    """A lazy frame of Dask or of polars, computed."""
    for method in ("compute", "collect"):
        if hasattr(type(frame), method):
            return getattr(frame, method)()
    return frame


def _needs_reading(data: pd.Series | pd.DataFrame) -> bool:
    """Whether the frame has its time or its series' names outside the plain places.

    The plain places are the index for time, and the column labels for names.
    """
    index = data.index
    if index.nlevels > 1 or data.ndim == 1 or data.empty:
        return index.nlevels > 1 and not data.empty
    if any(dtype.kind not in "biufc" and not hasattr(dtype, "units") for dtype in data.dtypes):
        return True
    if data.shape[1] == 1:
        return False
    if index.name is not None or index.dtype.kind not in "iu":
        # In a long table with numbered series, most labels of the index come more than once.
        return not index.is_unique and bool(index.duplicated(keep=False).mean() > 0.5)
    return any(_is_time_column(name, column) for name, column in data.iloc[:, :3].items())


def _is_time_column(name: Any, column: pd.Series) -> bool:
    """A short name, such as t, may be a temperature's, so its numbers must rise evenly too."""
    if str(name).lower() not in timenames.TIME_NAMES | timenames.ELAPSED.keys():
        return False
    if str(name).lower() not in ("t", "s", "h", "min"):
        return True
    from ssadist.io.tables import time_column

    return column.dtype.kind in "iuf" and time_column.is_mostly_monotonic(
        column[:5000].to_numpy(float), evenly=True
    )


def _from_pandas(data: pd.Series | pd.DataFrame) -> xr.DataArray:
    frame = data.to_frame() if isinstance(data, pd.Series) else data
    units = {str(dtype.units) if hasattr(dtype, "units") else None for dtype in frame.dtypes}
    if len(units) > 1:
        raise InputError("the columns have different units; convert them to one")
    attrs = {"units": units.pop()} if any(units) else {}
    if attrs:
        frame = frame.pint.dequantify().set_axis(frame.columns, axis=1)
    for dtype in frame.dtypes:
        if dtype.kind not in "biufc" and len(frame):
            raise InputError(f"the series holds {dtype}, not numbers; convert it first")
    is_complex = any(dtype.kind == "c" for dtype in frame.dtypes)
    values = frame.to_numpy(dtype=complex if is_complex else float, na_value=np.nan)
    dim = str(data.index.name or "time")
    time = {dim: xr.Variable(dim, data.index.to_flat_index(), {"axis": "T"})}
    if isinstance(data, pd.Series):
        return xr.DataArray(values[:, 0], time, [dim], data.name, attrs)
    other = str(frame.columns.name or "series")
    coords = time | {other: frame.columns.to_flat_index()}
    return xr.DataArray(values, coords, (dim, other), attrs=attrs)


def from_dataset(dataset: xr.Dataset) -> xr.DataArray:
    """Return the only variable, or stack all of them if they have one shape and unit."""
    names = decoding.data_names(dataset)
    if not names:
        raise InputError("the Dataset has no variable of numbers; give one that has")
    dataset, _ = decoding.with_centred_times(dataset, names[0])
    arrays = [dataset[name] for name in names]
    if len(arrays) == 1:
        return arrays[0]
    kinds = {(frozenset(each.dims), str(each.attrs.get("units"))) for each in arrays}
    if len(kinds) > 1 or "variable" in dataset.dims:
        raise InputError(
            f"the Dataset has variables of different shapes or units: {', '.join(names)}; pass "
            f"one of them, as data[{names[0]!r}]"
        )
    arrays = [decoding.values(each) if decoding.is_encoded(each) else each for each in arrays]
    labels = xr.Variable("variable", np.array(names, object))
    return xr.concat(
        arrays, labels, coords="minimal", compat="override", combine_attrs="drop_conflicts"
    ).rename(None)
