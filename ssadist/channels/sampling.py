"""Drawing cells from each field in one pass, the same ones however the field is chunked."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ssadist.engine.apply import blocks_token, in_blocks, plan_blocks
from ssadist.engine.planning import Cost
from ssadist.engine.screening import Screen
from ssadist.engine.status import has_result
from ssadist.series.collection import Collection


@dataclass(frozen=True)
class Sample:
    """Cells in the order of their `keys`, which are random. So the first few are a sample too."""

    keys: NDArray
    weights: NDArray
    cells: NDArray


def sampled(
    collection: Collection, over: tuple[str, ...], weights: xr.DataArray, screen: Screen, size: int
) -> xr.DataArray:
    """For each field, a `Sample` of up to `size` of the cells that pass the `screen`."""
    data, over = collection.data, tuple(sorted(over))
    kept = [str(dim) for dim in data.dims if dim not in (*over, collection.dim)]
    shape = {dim: data.sizes[dim] for dim in (*kept, *over)}
    cells = data.variable.transpose(*shape, collection.dim)
    places = [xr.Variable(dim, np.arange(shape[dim])) for dim in over]
    weight = weights.variable.set_dims([*over])
    draw = _Draw(screen, size, tuple(shape[dim] for dim in over))
    if cells.chunks is None:
        found = draw(cells.to_numpy(), weight.to_numpy(), *(each.to_numpy() for each in places))
        found = found.reshape([shape[dim] for dim in kept])
    else:
        cost = Cost(1e-8 * collection.length, 4 * 8 * size * collection.length, "cut the series")
        chunks = dict(plan_blocks([cells], shape, cost, 16 * collection.length))
        chunks |= dict.fromkeys(kept, 1)
        indexed: list[Any] = []
        for variable in (cells, weight, *places):
            indexed += [in_blocks(variable, chunks), variable.dims]
        blocks = da.blockwise(
            draw,
            tuple(shape),
            *indexed,
            name=f"sample-{blocks_token(draw, [cells, weight], chunks)}",
            adjust_chunks=dict.fromkeys(over, 1),
            concatenate=True,
            align_arrays=False,
            meta=np.empty((0,) * len(shape), object),
        )
        merge: Callable[..., Any] = draw.merged
        axes = tuple(range(len(kept), len(shape)))
        meta = np.empty((0,) * len(kept), object)
        found = da.reduction(blocks, merge, merge, axes, dtype=object, split_every=4, meta=meta)
    coords = {name: value for name, value in data.coords.items() if set(value.dims) <= set(kept)}
    return xr.DataArray(found, coords, kept)


@dataclass(frozen=True)
class _Draw:
    """Keeps the cells with the lowest keys. A key is a hash of the cell's place in its field."""

    screen: Screen
    size: int
    shape: tuple[int, ...]

    def __call__(self, block: NDArray, weights: NDArray, *places: NDArray) -> NDArray:
        numbers = np.ravel_multi_index(np.ix_(*places), self.shape)
        keys, weights = pd.util.hash_array(numbers.ravel()), np.broadcast_to(weights, numbers.shape)
        order, fields = np.argsort(keys), block.shape[: block.ndim - len(places) - 1]
        found = np.empty(fields + (1,) * len(places), object)
        for field in np.ndindex(fields):
            samples: list[Sample] = []
            for some in np.array_split(order, -(-len(order) // self.size)):
                where = np.unravel_index(some, numbers.shape)
                cells = np.asarray(block[field])[where]
                usable = has_result(self.screen(cells)[0])
                samples.append(Sample(keys[some][usable], weights[where][usable], cells[usable]))
                if sum(len(each.keys) for each in samples) >= self.size:
                    break
            found[field + (0,) * len(places)] = self._lowest(samples)
        return found

    def merged(
        self, block: NDArray, axis: tuple[int, ...], keepdims: bool, computing_meta: bool = False
    ) -> NDArray:
        if computing_meta:
            return block
        fields = block.shape[: axis[0]]
        found = np.empty(fields, object)
        for field in np.ndindex(fields):
            found[field] = self._lowest(list(block[field].flat))
        return found.reshape(fields + (1,) * (len(axis) * keepdims))

    def _lowest(self, samples: list[Sample]) -> Sample:
        last = np.sort(np.concatenate([each.keys for each in samples]))[: self.size].max(initial=0)
        keys, weights, cells = (
            np.concatenate([getattr(each, name)[each.keys <= last] for each in samples])
            for name in ("keys", "weights", "cells")
        )
        order = np.argsort(keys)
        return Sample(keys[order], weights[order], cells[order])
