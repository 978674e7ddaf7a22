"""Spreading one series' simulations over a cluster, when there are too few series to spread."""

import dask.array as da
import xarray as xr

from ssadist.engine.apply import Input

PART = "part"
_FEW_SERIES = 8
_PART_SECONDS = 0.25
_MOST_PARTS = 256


def parts_for(data: xr.DataArray, dim: str, seconds: float, pieces: int) -> int:
    """How many tasks should share a series' `seconds` of simulation; at most `pieces`."""
    if data.chunks is None or data.size // data.sizes[dim] > _FEW_SERIES:
        return 1
    return max(1, min(int(seconds / _PART_SECONDS), pieces, _MOST_PARTS))


def part_numbers(parts: int) -> Input:
    """An input that broadcasts each series into a block per part."""
    return xr.DataArray(da.arange(parts, chunks=1), dims=PART), ()
