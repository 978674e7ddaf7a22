"""Reducing many series to one small matrix, in a tree, so that no task holds them all."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist.engine.apply import Input, blocks_token, in_blocks, plan_blocks
from ssadist.engine.blocks import computable, computed_as, one_thread
from ssadist.engine.planning import Cost

_BATCH_VALUES = 1 << 18  # summarising may take a dozen times the memory of its input


def reduce_series(
    summarise: Callable[..., NDArray],
    merge: Callable[[list[NDArray]], NDArray],
    inputs: Sequence[Input],
    over: Sequence[str],
    sizes: dict[str, int],
    cost: Cost,
) -> xr.DataArray:
    """Lazily `summarise` each block of the series along `over`, and `merge` the summaries.

    `summarise` gets arrays shaped (series, *dims), in float64 or complex128, and returns an array
    of `sizes` in that type. Other dimensions of the first input are kept. A later input is either a
    number for each series, or has dimensions of its own and is the same for all along `over`.
    """
    data, core = inputs[0]
    kept = [str(dim) for dim in data.dims if dim not in (*over, *core)]
    shape = {dim: data.sizes[dim] for dim in (*kept, *over)}
    variables = [data.variable.transpose(*shape, *core)]
    for array, dims in inputs[1:]:
        along = {dim: shape[dim] for dim in (kept if dims else shape)}
        variables.append(array.variable.set_dims(along | {dim: array.sizes[dim] for dim in dims}))
    dtype = computed_as(data.dtype)
    size = dtype.itemsize * 4 * prod(data.sizes[dim] for dim in core)
    chunks = plan_blocks(variables, shape, cost, size)
    indexed: list[Any] = []
    for variable in variables:
        index = tuple(dim if dim in shape else f"whole {dim}" for dim in variable.dims)
        indexed += [in_blocks(variable, chunks), index]
    shared = tuple(bool(dims) for _, dims in inputs[1:])
    leaf = _Leaf(summarise, merge, len(kept), len(over), tuple(sizes.values()), shared)
    leaves = da.blockwise(
        leaf,
        (*shape, *sizes),
        *indexed,
        name=f"summarise-{blocks_token(leaf, variables, chunks)}",
        new_axes=sizes,
        adjust_chunks=dict.fromkeys(over, 1),
        concatenate=True,
        align_arrays=False,
        meta=np.empty((0,) * (len(shape) + len(sizes)), dtype),
    )
    node = _Node(merge)
    axes = tuple(range(len(kept), len(shape)))
    root = da.reduction(
        leaves,
        node,
        node,
        axis=axes,
        dtype=dtype,
        split_every=8,
        name="merge",
        meta=np.empty((), dtype),
    )
    coords = {name: value for name, value in data.coords.items() if set(value.dims) <= set(kept)}
    return xr.DataArray(root, coords, (*kept, *sizes), name="summary")


@dataclass(frozen=True)
class _Leaf:
    summarise: Callable[..., NDArray]
    merge: Callable[[list[NDArray]], NDArray]
    kept: int
    over: int
    shape: tuple[int, ...]
    shared: tuple[bool, ...]

    def __call__(self, block: NDArray, *others: NDArray) -> NDArray:
        result = np.empty(
            block.shape[: self.kept] + (1,) * self.over + self.shape, computed_as(block.dtype)
        )
        core = block.shape[self.kept + self.over :]
        step = max(1, max(_BATCH_VALUES, prod(self.shape)) // prod(core))
        with one_thread():
            for index in np.ndindex(block.shape[: self.kept]):
                series = block[index].reshape(-1, *core)
                for start in range(0, len(series), step):
                    batch = slice(start, start + step)
                    more = (
                        each[index] if shared else each[index].ravel()[batch]
                        for each, shared in zip(others, self.shared, strict=True)
                    )
                    summary = self.summarise(computable(series[batch]), *more)
                    if start:
                        summary = self.merge([result[index].reshape(self.shape), summary])
                    result[index] = summary
        return result


@dataclass(frozen=True)
class _Node:
    merge: Callable[[list[NDArray]], NDArray]

    def __call__(
        self, block: NDArray, axis: tuple[int, ...], keepdims: bool, computing_meta: bool = False
    ) -> NDArray:
        if computing_meta:
            return block
        kept, shape = block.shape[: axis[0]], block.shape[axis[-1] + 1 :]
        result = np.empty(kept + (1,) * (len(axis) * keepdims) + shape, block.dtype)
        with one_thread():
            for index in np.ndindex(kept):
                parts = list(block[index].reshape(-1, *shape))
                result[index] = parts[0] if len(parts) == 1 else self.merge(parts)
        return result
