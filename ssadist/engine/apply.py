"""Applying a NumPy kernel to every series of a labelled array, in memory or lazily with Dask."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.engine import planning
from ssadist.engine.blocks import BlockTask, Variable, computed_as
from ssadist.engine.planning import Cost
from ssadist.engine.screening import Screen
from ssadist.engine.status import Status, flag_attrs
from ssadist.io.netcdf import FILL

#: An array, and the dimensions that the kernel sees whole.
Input = tuple[xr.DataArray, tuple[str, ...]]
STATUS = Variable((), "what became of the series", flag_attrs(Status), "int8")


def apply_kernel(
    kernel: Callable[..., Any],
    inputs: Sequence[Input],
    outputs: Mapping[str, Variable],
    *,
    cost: Cost,
    screen: Screen | xr.DataArray,
    sizes: Mapping[str, int] | None = None,
    keep_chunks: bool = False,
) -> xr.Dataset:
    """Apply `kernel` to every series of `inputs`, which broadcast by name.

    The kernel gets arrays shaped (series, *dims), in float64 or, if they are complex, complex128;
    see `BlockTask`. `screen` says what it needs of the first input, or is the status that an
    earlier step gave. `sizes` has the length of each new dimension. The result has `outputs` and
    `status`, with new dimensions first and then the input's in their order. It is lazy, with one
    kernel task per block, if any input is.
    Small chunks of a first step are merged into blocks, unless `keep_chunks`.
    """
    new = dict(sizes or {})
    if isinstance(screen, xr.DataArray):
        inputs = [*inputs, (screen, ())]
    arrays, core_dims = [array for array, _ in inputs], tuple(dims for _, dims in inputs)
    known = {str(dim): size for array in arrays for dim, size in array.sizes.items()}
    others = [str(dim) for array, dims in inputs for dim in array.dims if dim not in dims]
    block_dims = list(dict.fromkeys(others))
    coords = {name: value.variable for a in reversed(arrays) for name, value in a.coords.items()}
    for name in {*new, *outputs, "status"} & {*known, *coords}:
        raise InputError(f"the result needs the name {name!r}, which the input uses; rename that")

    task = BlockTask(
        kernel,
        core_dims,
        dict(outputs),
        {dim: size for dim, size in (known | new).items() if dim not in block_dims},
        screen if isinstance(screen, Screen) else None,
        computed_as(*(array.dtype for array in arrays)).name,
    )
    specs = {**outputs, "status": STATUS}
    order = [dim for dim in arrays[0].dims if dim in known] + block_dims
    layouts = {name: _Layout.of(spec, block_dims, order) for name, spec in specs.items()}
    present = tuple(tuple(dim in array.dims for dim in block_dims) for array in arrays)
    variables = [
        array.variable.transpose(*(dim for dim in block_dims if dim in array.dims), *dims)
        for array, dims in inputs
    ]
    shape = {dim: known[dim] for dim in block_dims}
    planning.require_few_enough(prod(shape.values()))
    if any(variable.chunks is not None for variable in variables):
        may_merge = isinstance(screen, Screen) and not keep_chunks
        chunks = plan_blocks(variables, shape, cost, task.bytes_per_series, may_merge)
        task = replace(task, batch_bytes=planning.batch_bytes())
        values = _lazily(_Aligned(task, present), variables, chunks, layouts)
    else:
        needed = prod(shape.values()) * task.bytes_per_series + cost.memory
        advice = f"chunk the input, or {cost.advice}" if shape else cost.advice
        planning.require_memory(needed, planning.machine_memory(), advice)
        block = _Aligned(task, present)(*(variable.to_numpy() for variable in variables))
        values = {name: _pick(name, layout.axes, block) for name, layout in layouts.items()}

    result = xr.Dataset(
        {
            name: (layouts[name].dims, values[name], {"long_name": spec.long_name, **spec.attrs})
            for name, spec in specs.items()
        }
    )
    for name, spec in specs.items():
        if np.dtype(spec.dtype).kind == "i" and spec.fill not in spec.attrs.get("flag_values", ()):
            result.variables[name].encoding[FILL] = spec.fill
    kept = {name: value for name, value in coords.items() if set(value.dims) <= set(result.dims)}
    return result.assign_coords(_with_indexes(kept, arrays))


def _with_indexes(
    coords: dict[Hashable, xr.Variable], arrays: list[xr.DataArray]
) -> xr.Coordinates:
    """Give the coordinates their former indexes, so that a stacked dimension stays stacked."""
    indexes = {name: index for array in reversed(arrays) for name, index in array.xindexes.items()}
    return xr.Coordinates(coords, {name: indexes[name] for name in coords if name in indexes})


@dataclass(frozen=True)
class _Layout:
    """A variable's dimensions in the result, and the axis that each of them has in a block."""

    dims: tuple[str, ...]
    axes: tuple[int, ...]
    dtype: str

    @classmethod
    def of(cls, spec: Variable, block_dims: list[str], order: list[Any]) -> "_Layout":
        held = [*block_dims, *spec.dims]
        dims = sorted(held, key=lambda dim: order.index(dim) if dim in order else -1)
        return cls(tuple(dims), tuple(held.index(dim) for dim in dims), spec.dtype)


@dataclass(frozen=True)
class _Aligned:
    """Gives each input an axis for every block dimension, then runs the task."""

    task: BlockTask
    present: tuple[tuple[bool, ...], ...]

    def __call__(self, *inputs: NDArray) -> dict[str, NDArray]:
        return self.task(
            *(
                np.asarray(array)[(*(slice(None) if has else None for has in present), ...)]
                for array, present in zip(inputs, self.present, strict=True)
            )
        )


def _pick(name: str, axes: tuple[int, ...], block: dict[str, NDArray]) -> NDArray:
    return block[name].transpose(axes)


def _lazily(
    aligned: _Aligned,
    variables: list[xr.Variable],
    chunks: Mapping[str, int],
    layouts: dict[str, _Layout],
) -> dict[str, Any]:
    task = aligned.task
    indexed: list[Any] = []
    for variable in variables:
        indexed += [in_blocks(variable, chunks), variable.dims]
    token = blocks_token(aligned, variables, chunks)
    blocks = da.blockwise(
        aligned,
        tuple(chunks),
        *indexed,
        name=f"ssadist-{token}",
        concatenate=True,
        align_arrays=False,
        meta=np.empty((0,) * len(chunks), object),
    )
    return {
        name: da.blockwise(
            partial(_pick, name, layout.axes),  # Dask is slow to put literals into each task
            layout.dims,
            blocks,
            tuple(chunks),
            name=f"{name}-{token}",
            new_axes={dim: task.sizes[dim] for dim in layout.dims if dim not in chunks},
            meta=np.empty((0,) * len(layout.dims), layout.dtype),
        )
        for name, layout in layouts.items()
    }


def plan_blocks(
    variables: Sequence[xr.Variable],
    shape: Mapping[str, int],
    cost: Cost,
    bytes_per_series: int,
    may_merge: bool = True,
) -> Mapping[str, int]:
    """Choose a block's length along each dimension, starting from the input's own chunks."""
    current = dict(shape)
    for variable in reversed(variables):
        current |= {str(d): max(c) for d, c in variable.chunksizes.items() if d in shape}
    first = variables[0]
    if first.chunks is not None:
        largest = prod(max(lengths) for lengths in first.chunks) * first.dtype.itemsize
        planning.require_memory(
            largest, planning.worker_memory(), "store the input in smaller chunks"
        )
    cut = any(len(lengths) > 1 for dim, lengths in first.chunksizes.items() if dim not in shape)
    return planning.plan(
        shape, current, cost, bytes_per_series, may_merge=may_merge, rearranges=cut
    ).chunks


def blocks_token(task: Any, variables: Sequence[xr.Variable], chunks: Mapping[str, int]) -> str:
    """Make Dask's name for a task on each block. It does not depend on the method of rechunking."""
    return str(tokenize(task, [(each.dims, each.data) for each in variables], dict(chunks)))


def in_blocks(variable: xr.Variable, chunks: Mapping[str, int]) -> Any:
    """Rechunk a variable to `chunks`, with a single chunk along each of its other dimensions."""
    wanted = tuple(chunks.get(str(dim), -1) for dim in variable.dims)
    if variable.chunks is None:
        return da.from_array(variable.to_numpy(), chunks=wanted)
    return da.rechunk(variable.data, wanted)
