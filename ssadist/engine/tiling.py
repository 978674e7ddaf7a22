"""One large field as a collection of overlapping tiles, and back, lazily."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist.engine.blocks import computed_as


def tile_dims(count: int) -> tuple[str, ...]:
    """The names of the dimensions that number the tiles."""
    return tuple(f"tile_{axis}" for axis in range(count))


def tile(
    field: xr.DataArray,
    sizes: Mapping[str, int],
    counts: Sequence[int],
    before: Sequence[int],
    after: Sequence[int],
) -> xr.DataArray:
    """Cut `counts` tiles of `sizes`, each with margins from its neighbours, NaN beyond the edge."""
    others = [dim for dim in field.dims if dim not in sizes]
    array = da.asarray(field.variable.transpose(*others, *sizes).data).astype(
        dtype := computed_as(field.dtype)
    )
    lengths, first = tuple(sizes.values()), len(others)
    short = [
        n * size - field.sizes[dim] for n, (dim, size) in zip(counts, sizes.items(), strict=True)
    ]
    array = da.pad(array, [(0, 0)] * first + [(0, n) for n in short], constant_values=np.nan)
    array = array.rechunk(array.chunks[:first] + lengths)
    depth = [max(margins) for margins in zip(before, after, strict=True)]
    wide = da.overlap.overlap(
        array, dict(enumerate(depth, first)), dict.fromkeys(range(array.ndim), np.nan)
    )
    crop = tuple(
        slice(d - b, d + n + a) for d, b, n, a in zip(depth, before, lengths, after, strict=True)
    )
    numbers = tile_dims(len(sizes))
    cells = {dim: part.stop - part.start for dim, part in zip(sizes, crop, strict=True)}
    tiles = da.blockwise(
        partial(_as_tile, crop=crop),
        (*others, *numbers, *cells),
        *(wide, (*others, *numbers)),
        new_axes=cells,
        adjust_chunks=dict.fromkeys(numbers, 1),
        meta=np.empty((0,) * (array.ndim + len(sizes)), dtype),
    )
    coords = {name: value for name, value in field.coords.items() if set(value.dims) <= set(others)}
    return xr.DataArray(tiles, coords, (*others, *numbers, *cells), field.name, field.attrs)


def untile(tiles: xr.DataArray, sizes: Mapping[str, int]) -> xr.DataArray:
    """Join tiles without margins into a field of `sizes`."""
    numbers = tile_dims(len(sizes))
    others = [dim for dim in tiles.dims if dim not in (*numbers, *sizes)]
    array: Any = tiles.variable.transpose(*others, *numbers, *sizes).data
    array = array.rechunk(dict.fromkeys(range(len(others), len(others) + len(sizes)), 1))
    joined = da.blockwise(
        partial(_as_field, count=len(sizes)),
        (*others, *numbers),
        *(array, (*others, *numbers, *sizes)),
        adjust_chunks={n: tiles.sizes[dim] for n, dim in zip(numbers, sizes, strict=True)},
        concatenate=True,
        meta=np.empty((0,) * (len(others) + len(sizes)), array.dtype),
    )
    joined = joined[(..., *(slice(size) for size in sizes.values()))]
    coords = {name: value for name, value in tiles.coords.items() if set(value.dims) <= set(others)}
    return xr.DataArray(joined, coords, (*others, *sizes), tiles.name, tiles.attrs)


def _as_tile(block: NDArray, crop: tuple[slice, ...]) -> NDArray:
    return block[(..., *[None] * len(crop), *crop)]


def _as_field(block: NDArray, count: int) -> NDArray:
    return block.squeeze(tuple(range(-2 * count, -count)))
