"""Joint decompositions: MSSA of many channels, and 2D-SSA of a field that is cut into tiles.

They take two passes. The first finds the singular vectors that all channels or tiles share, and the
second projects each channel or tile on them. Neither pass holds all of the data.
"""

from dataclasses import dataclass
from functools import partial
from math import ceil, log2, prod
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.channels.eofs import Channels
from ssadist.engine import planning, tiling
from ssadist.engine.apply import apply_kernel
from ssadist.engine.blocks import Variable, computed_as
from ssadist.engine.passes import read_again
from ssadist.engine.planning import Cost
from ssadist.engine.reducing import reduce_series
from ssadist.engine.screening import Screen
from ssadist.engine.status import Status
from ssadist.io import axes
from ssadist.kernels.linear import batch_decomposition, compression, solvers
from ssadist.kernels.linear.embedding import Variant
from ssadist.kernels.linear.reconstruction import uncovered_shares
from ssadist.series.collection import units_of
from ssadist.series.layout import COMPONENT, Layout

_LARGEST_SUMMARY = 2048  # rows of a compressed matrix that is still quick to merge
_SHIFT = "fixed_row"


@dataclass(frozen=True)
class Job:
    """A checked decomposition. `window` is the side of the matrix that channels share."""

    data: xr.DataArray
    layout: Layout
    window: NDArray
    variant: Variant
    rank: int

    @property
    def axes(self) -> dict[str, int]:
        return {dim: self.data.sizes[dim] for dim in self.layout.dims}

    @property
    def sizes(self) -> dict[str, int]:
        """The lengths of the new dimensions."""
        own = self.variant.positions(tuple(self.axes.values()), self.window.shape)
        shared = dict(zip(self.layout.shared[1], self.window.shape, strict=True))
        return {COMPONENT: self.rank} | shared | dict(zip(self.layout.own[1], own, strict=True))

    @property
    def dtype(self) -> str:
        return computed_as(self.data.dtype).name

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the trajectory matrix, if nothing is missing."""
        columns = prod(self.sizes[dim] for dim in self.layout.own[1])
        channels = prod(self.data.sizes[dim] for dim in self.layout.channels)
        return int(self.window.sum()), channels * columns

    def cost(self) -> Cost:
        """The cost of decomposing the whole matrix in one task."""
        rows, columns = self.shape
        return solving_cost(rows, columns, rows if self.variant.toeplitz else self.rank)

    def outputs(self, names: tuple[str, ...]) -> dict[str, Variable]:
        """The named variables, and the scales that belong with them."""
        layout, units, dtype = self.layout, units_of(self.data), self.dtype
        sized = {} if self.variant.scale or self.variant.standardize else units
        known = {
            "sigma": Variable((COMPONENT,), "singular value", sized),
            "eigenvector": Variable((COMPONENT, *layout.lags), "left singular vector", dtype=dtype),
            "factor": Variable(
                (COMPONENT, *layout.positions), "right singular vector", dtype=dtype
            ),
            "norm": Variable((), "Frobenius norm of the trajectory matrix", sized),
            "observed": Variable(layout.dims, "the input", units, dtype),
        }
        outputs = {name: known[name] for name in names}
        if self.variant.scale and "eigenvector" in names:
            outputs["lag_scale"] = Variable(layout.lags, "what each row was divided by")
        if "observed" in names and (self.variant.standardize or layout.channels):
            outputs["channel_scale"] = Variable((), "what the channel was divided by")
        if "observed" in names and len(layout.dims) == 1:
            outputs["uncovered_share"] = Variable((), "share of the values in no complete window")
        return outputs

    def tile_sizes(self) -> dict[str, int] | None:
        """The shape of a tile, if a lazy field is chunked or too large, and can be cut."""
        chunks = self.data.variable.chunksizes
        small_window = self.window.size <= _LARGEST_SUMMARY and not self.variant.standardize
        if not chunks or len(self.axes) < 2 or not small_window:
            return None
        whole = {self.layout.dims[axis] for axis in self.variant.circular}
        tile = {dim: n if dim in whole else max(chunks[dim]) for dim, n in self.axes.items()}
        cut = [dim for dim in tile if dim not in whole]
        while 8 * (self.rank + 2) * prod(tile.values()) > planning.block_bytes() and any(
            tile[dim] > 1 for dim in cut
        ):
            longest = max(cut, key=tile.__getitem__)
            tile[longest] = ceil(tile[longest] / 2)
        if tile == self.axes:
            return None
        return {dim: max(n, w) for (dim, n), w in zip(tile.items(), self.window.shape, strict=True)}


def solving_cost(rows: int, columns: int, rank: int) -> Cost:
    """The cost of one decomposition of a matrix of this shape."""
    size, side = rows + columns, min(rows, columns)
    transforms = 2e-9 * size * log2(size)
    vectors = 8 * size * (3 * rank + 20)
    if solvers.is_long((rows, columns), rank):
        return Cost(1e-3 + transforms * (10 * rank + 50), vectors)
    dense = min(rows * columns, max(solvers.DENSE_ENTRIES, rows * side))
    return Cost(2e-4 + transforms * rank + 2e-10 * side * (size + side**2), vectors + 8 * 5 * dense)


def too_short(sigma: NDArray) -> NDArray:
    """The status of decompositions that found too few complete windows."""
    return np.where(np.isnan(sigma).any(axis=-1), Status.TOO_SHORT, Status.OK)


def channel_weights(data: xr.DataArray, channels: tuple[str, ...], weights: Any) -> xr.DataArray:
    """The weight of each channel, in memory."""
    if isinstance(weights, str):
        latitude = axes.find(data, "latitude")
        if weights != "area" or latitude is None:
            raise InputError(
                "`weights` must be a DataArray, or area for data with a latitude coordinate"
            )
        weights = np.cos(np.deg2rad(latitude.astype(float))).clip(min=1e-12)
    elif weights is None:
        weights = xr.DataArray(1.0)
    if not isinstance(weights, xr.DataArray) or not set(weights.dims) <= set(channels):
        raise InputError(f"`weights` must be a DataArray over {', '.join(channels)}")
    try:
        xr.align(weights, data, join="exact", copy=False)
    except ValueError:
        raise InputError(
            "`weights` has other coordinates than the data; reindex it like them"
        ) from None
    values = weights.variable.compute().set_dims({dim: data.sizes[dim] for dim in channels})
    if not (np.isfinite(values) & (values > 0)).all():
        raise InputError("`weights` must be positive; mask the data to leave a channel out")
    return xr.DataArray(values.astype(float))


def of_channels(job: Job, weights: xr.DataArray) -> xr.Dataset:
    """MSSA: the first pass finds the vectors that the channels share, and the second their own."""
    solved = _solve_channels(job, job.data, weights)
    pieces = _project(job, read_again(job.data, [solved]), weights, solved, job.sizes)
    return solved.drop_vars(["filters", "shifts", "status"]).assign(pieces.data_vars)


def of_patterns(job: Job, channels: Channels, count: int) -> xr.Dataset:
    """MSSA of what the leading patterns hold of the channels. That takes one more pass."""
    found = channels.leading(count)
    first = channels.reduced(found)
    solved = _solve_channels(job, first["reduced"], first["weight"])
    second = channels.reduced(found, solved)
    pieces = _project(job, second["reduced"], second["weight"], solved, job.sizes)
    result = solved.drop_vars(["filters", "shifts", "status"]).assign(pieces.data_vars)
    return result.assign(
        observed=second["observed"].assign_attrs(pieces["observed"].attrs),
        status=second["status"].where(second["status"] != Status.OK, pieces["status"]),
        pattern_share=found["pattern_share"],
    )


def _solve_channels(job: Job, data: xr.DataArray, weights: xr.DataArray) -> xr.Dataset:
    layout = job.layout
    if data.chunks is not None and job.shape[0] <= min(_LARGEST_SUMMARY, job.shape[1]):
        return _solve_in_tree(
            job, data, weights, layout.channels, batch_decomposition.summarise_channels
        )
    inputs = [(data, (*layout.channels, *layout.dims)), (weights, layout.channels)]
    return _lift_solve(job, _solve_whole, inputs, job.cost(), xr.DataArray(np.int8(0)))


def of_tiles(job: Job, tile: dict[str, int]) -> xr.Dataset:
    """One field, as tiles that overlap by the window so that each placement is in exactly one."""
    counts = [ceil(job.axes[dim] / size) for dim, size in tile.items()]
    margins = [0 if a in job.variant.circular else n - 1 for a, n in enumerate(job.window.shape)]
    cut = partial(tiling.tile, sizes=tile, counts=counts, before=[0] * len(tile), after=margins)
    over = tiling.tile_dims(len(tile))
    weights = xr.DataArray(np.ones(counts), dims=over)
    solved = _solve_in_tree(job, cut(job.data), weights, over, _summarise_tiles)
    data = read_again(job.data, [solved])
    positions = dict(zip(job.layout.positions, tile.values(), strict=True))
    pieces = _project(job, cut(data), weights, solved, positions)
    factor = tiling.untile(pieces["factor"], {dim: job.sizes[dim] for dim in positions})
    observed = data.astype(job.dtype).chunk(tile).drop_attrs(deep=False).drop_encoding()
    attrs = {"long_name": "the input", **units_of(job.data)}
    return solved.drop_vars(["filters", "shifts"]).assign(
        factor=factor.transpose(COMPONENT, *positions, ...), observed=observed.assign_attrs(attrs)
    )


def _solve_in_tree(
    job: Job, data: xr.DataArray, weights: xr.DataArray, over: tuple[str, ...], summarise: Any
) -> xr.Dataset:
    rows, dims = job.shape[0], job.layout.dims
    size = rows + 2 + job.variant.right_count
    sizes = {"summary_row": size, "summary_column": size}
    cells = prod(data.sizes[dim] for dim in dims)
    seconds = 3e-10 * rows * cells * (1 if len(dims) == 1 else rows) + 3e-5
    summary = reduce_series(
        partial(summarise, window=job.window, variant=job.variant),
        compression.merge,
        [(data, dims), (weights, ())],
        over,
        sizes,
        Cost(seconds, 8 * (20 * size**2 + 12 * cells)),
    )
    cost = solving_cost(rows, size, rows)
    return _lift_solve(
        job, _solve_summary, [(summary, tuple(sizes))], cost, Screen(takes_holes=True)
    )


def _lift_solve(job: Job, kernel: Any, inputs: Any, cost: Cost, screen: Any) -> xr.Dataset:
    name, dims = job.layout.shared
    outputs = job.outputs(("sigma", name, "norm")) | {
        "filters": Variable((COMPONENT, *dims), "filters", dtype=job.dtype),
        "shifts": Variable((COMPONENT, _SHIFT), "shifts", dtype=job.dtype),
    }
    sizes = {dim: job.sizes[dim] for dim in (COMPONENT, *dims)} | {
        _SHIFT: 2 + job.variant.right_count
    }
    bound = partial(kernel, window=job.window, rank=job.rank, variant=job.variant)
    return apply_kernel(bound, inputs, outputs, cost=cost, screen=screen, sizes=sizes)


def _project(
    job: Job, data: xr.DataArray, weights: xr.DataArray, solved: xr.Dataset, sizes: dict[str, int]
) -> xr.Dataset:
    layout = job.layout
    name, dims = layout.own
    cells = prod(data.sizes[dim] for dim in layout.dims)
    return apply_kernel(
        partial(_project_kernel, window=job.window, variant=job.variant),
        [
            (data, layout.dims),
            (weights, ()),
            (solved["filters"], (COMPONENT, *layout.shared[1])),
            (solved["shifts"], (COMPONENT, _SHIFT)),
        ],
        job.outputs((name, "observed") if layout.channels else (name,)),
        cost=Cost(3e-8 * cells * job.rank, 8 * cells * (3 * job.rank + 8)),
        screen=Screen(takes_holes=True),
        sizes={dim: sizes[dim] for dim in dims},
    )


def _solve_whole(batch: NDArray, weights: NDArray, window: NDArray, **job: Any) -> dict[str, Any]:
    channels = batch.reshape(len(batch), -1, *batch.shape[-window.ndim :])
    return _shared(
        batch_decomposition.solve_channels(channels, weights.reshape(len(batch), -1), window, **job)
    )


def _solve_summary(batch: NDArray, **job: Any) -> dict[str, Any]:
    return _shared(batch_decomposition.solve_summaries(batch, **job))


def _shared(solution: Any) -> dict[str, Any]:
    factor = solution.eigenvector.conj()
    return vars(solution) | {"factor": factor, "status": too_short(solution.sigma)}


def _summarise_tiles(tiles: NDArray, weights: NDArray, **job: Any) -> NDArray:
    compressed = batch_decomposition.summarise_channels(tiles, weights, **job)
    return np.full_like(compressed, np.inf) if np.isinf(tiles).any() else compressed


def _project_kernel(channels: NDArray, *solution: NDArray, **job: Any) -> dict[str, Any]:
    found = batch_decomposition.project_channels(channels, *solution, **job)  # type: ignore[call-arg, arg-type]
    empty = np.isnan(found.factor[:, 0]).reshape(len(channels), -1).all(axis=1)
    return vars(found) | {
        "eigenvector": found.factor,
        "factor": found.factor.conj(),
        "lag_scale": found.column_scale,
        "observed": channels,
        "uncovered_share": uncovered_shares(channels, job["window"], job["variant"].circular),
        "status": np.where(empty, Status.TOO_SHORT, Status.OK),
    }
