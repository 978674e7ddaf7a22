"""The last observations, which a forecast keeps so that it can be drawn after them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist.io import timeaxis

PAST, PAST_TIME = "past", "past_time"


def has_free_names(data: xr.DataArray) -> bool:
    """Whether the input leaves free the names that the history needs. If not, none is kept."""
    return not {"observed", PAST, PAST_TIME} & {*data.dims, *data.coords}


def steps_kept(length: int, horizon: int) -> int:
    """How many of the last values are kept: enough to judge the forecast by eye."""
    return min(length, max(4 * horizon, 48))


def with_history(
    *inputs: NDArray, kernel: Callable[..., dict[str, Any]], source: int, steps: int, own_end: bool
) -> dict[str, Any]:
    """The kernel's outputs and the end of the input number `source`, which must be untrimmed."""
    series = inputs[source]
    missing = (~np.isnan(series[..., ::-1])).argmax(axis=-1)[..., None] * own_end
    index = series.shape[-1] - missing + np.arange(-steps, 0)
    last = np.take_along_axis(series, index.clip(0), axis=-1)
    return kernel(*inputs) | {"observed": np.where(index < 0, np.nan, last)}


def coordinates(axis: xr.DataArray, steps: int, own_end: bool) -> dict[str, Any]:
    """Steps that end at 0, and their times unless each series has its own end."""
    found = {PAST: (PAST, np.arange(1 - steps, 1), {"long_name": "steps after the last one"})}
    if not own_end:
        found[PAST_TIME] = (PAST, timeaxis.as_values(axis)[-steps:], {"long_name": "its time"})
    return found
