"""The series of a large result that a figure or the page shows: an even sample of them."""

from dataclasses import dataclass, replace
from itertools import product
from math import ceil, prod
from typing import Any

import dask
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._operations import Operation
from ssadist.engine.status import has_result
from ssadist.findings.quantities import Quantity
from ssadist.io.grids import Grid

#: The most series on the maps of all layers together, or in the distributions of a table.
MOST_SERIES = 180_000
#: Layers are left out, down to the fewest, sooner than maps get coarser than the least cells.
_FEWEST_LAYERS, _MOST_LAYERS, _LEAST_CELLS = 24, 200, 3000


@dataclass(frozen=True)
class Sample:
    """Its arrays have a row for each layer, such as a level or a member, and a column per cell.

    A table has one layer, and its series count as cells.
    """

    result: xr.Dataset
    #: In memory, over the grid's layers and then `cell_dims`.
    status: xr.DataArray
    grid: Grid
    #: Which of the whole result's places are kept, along each dimension.
    kept: dict[Any, Any]

    @classmethod
    def of(cls, result: xr.Dataset, status: xr.DataArray, most: int = MOST_SERIES) -> "Sample":
        grid = Grid.of(status)
        cell_dims = grid.dims or status.dims
        cells = prod(status.sizes[dim] for dim in cell_dims)
        most_layers = np.clip(most // min(cells, _LEAST_CELLS), _FEWEST_LAYERS, _MOST_LAYERS)
        kept: dict[Any, Any] = evenly(
            {dim: status.sizes[dim] for dim in grid.layers}, int(most_layers)
        )
        layers = prod(len(each) for each in kept.values())
        stride = 1
        while layers * prod(ceil(status.sizes[dim] / stride) for dim in cell_dims) > most:
            stride += 1
        kept = {dim: each for dim, each in kept.items() if len(each) < status.sizes[dim]}
        for dim in cell_dims:  # a map needs two rows
            kept[dim] = slice(None, None, max(1, min(stride, status.sizes[dim] - 1)))
        status = status.transpose(*grid.layers, *cell_dims)
        if grid.latitude is not None and grid.longitude is not None:
            strides = tuple(kept[dim] for dim in cell_dims)
            grid = replace(grid, latitude=grid.latitude[strides], longitude=grid.longitude[strides])
        # Series that have no labels keep the numbers that they have in the whole result.
        numbers = {dim: status[dim].to_numpy() for dim in status.dims if dim not in status.coords}
        status = status.assign_coords(numbers) if status.isel(kept).size < status.size else status
        return cls(result.isel(kept), status.isel(kept), grid, kept)

    @property
    def cell_dims(self) -> tuple[Any, ...]:
        return self.grid.dims or self.status.dims

    @property
    def layers(self) -> list[dict[str, int]]:
        """The place of each layer along the dimensions that count them."""
        places = product(*(range(self.status.sizes[dim]) for dim in self.grid.layers))
        return [dict(zip(self.grid.layers, place, strict=True)) for place in places]

    @property
    def fullest_layer(self) -> int:
        """The first of those where the most series have a result, so not one underground."""
        return int(has_result(self.rows(self.status)).sum(axis=1).argmax())

    def rows(self, values: xr.DataArray) -> NDArray:
        ordered = values.variable.set_dims(dict(self.status.sizes)).transpose(*self.status.dims)
        return ordered.to_numpy().reshape(len(self.layers), -1)

    def quantities(self, operation: Operation) -> list[Quantity]:
        """Those that have something to show, in memory. A series with no result has no value."""
        declared = [
            each
            for each in operation.quantities(self.result)
            if set(each.values.dims) == set(self.status.dims)
        ]
        (computed,) = dask.compute([(each.values, each.marked, each.faded) for each in declared])
        found = []
        for quantity, (values, marked, faded) in zip(declared, computed, strict=True):
            if not quantity.is_category:
                values = values.where(has_result(self.status))
            certain = values if faded is None else values.where(~faded)
            if not quantity.optional or (certain.fillna(0) != 0).any():
                found.append(replace(quantity, values=values, marked=marked, faded=faded))
        return found


def evenly(sizes: dict[Any, int], most: int) -> dict[Any, NDArray]:
    """Indices along each dimension, spread evenly, that make at most so many combinations."""
    chosen, room = {}, float(most)
    for place, dim in enumerate(order := sorted(sizes, key=sizes.__getitem__)):
        share = (room / prod(sizes[each] for each in order[place:])) ** (1 / (len(order) - place))
        count = int(np.clip(share * sizes[dim] + 1e-9, 1, sizes[dim]))
        chosen[dim] = ((np.arange(count) + 0.5) * sizes[dim] / count).astype(int)
        room /= count
    return {dim: chosen[dim] for dim in sizes}


def status_of(result: xr.Dataset) -> xr.DataArray:
    """In memory. A result that has no status counts as one series."""
    return result["status"].compute() if "status" in result else xr.DataArray(np.int8(0))
