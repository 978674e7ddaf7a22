"""Computing a lazy result into a store, block by block, leaving out what is done."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from math import prod
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
import zarr
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import Task
from numpy.typing import NDArray

from ssadist._errors import RunError
from ssadist.engine import running, version
from ssadist.engine.claims import Claim
from ssadist.engine.store import LAYOUT, Store, in_order, map_requests
from ssadist.io import escaping
from ssadist.io.conventions import DATES

#: Called with the number of blocks done and the number in all.
Progress = Callable[[int, int], None]


def storable(result: xr.Dataset) -> xr.Dataset:
    """Give the result names and coordinates that files can hold, and chunks of equal size."""
    stacked = [d for d in result.dims if isinstance(result.indexes.get(d), pd.MultiIndex)]
    result = in_order(result.reset_index(stacked)).drop_encoding()
    result = escaping.escaped(result, escaping.fits_zarr)
    variables = {}
    for name, variable in result.variables.items():
        variable = _plain(variable, load=name in result.coords)
        if variable.chunks is not None:
            variable = variable.chunk({dim: max(c) for dim, c in variable.chunksizes.items()})
        if variable.dtype.kind == "M" and name in result.data_vars:
            variable.encoding = dict(DATES)
        variables[name] = variable
    return xr.Dataset(
        {name: variables[str(name)] for name in result.data_vars},
        {name: variables[str(name)] for name in result.coords},
        {key: value for key, value in result.attrs.items() if key not in LAYOUT},
    )


def _plain(variable: xr.Variable, load: bool) -> xr.Variable:
    if variable.chunks is not None and not load and variable.dtype.kind in "biufcM":
        return variable
    variable = variable.compute()
    values: Any = variable.to_numpy()
    if variable.ndim == 1:
        index = variable.to_index_variable().to_index()
        if isinstance(index, pd.PeriodIndex):
            values = index.to_timestamp().to_numpy()
        elif isinstance(index, pd.DatetimeIndex) and index.tz is not None:
            values = index.tz_convert(None).to_numpy()
    if values.dtype.kind in "OUST" and values.size and not hasattr(values.flat[0], "calendar"):
        values = values.astype(str).astype(object)
    return xr.Variable(variable.dims, values, variable.attrs)


@dataclass(frozen=True)
class _Group:
    """Lazy variables that come from the same tasks, and so are written together."""

    variables: dict[str, xr.Variable]
    chunks: dict[Any, tuple[int, ...]]  # of the dimensions that have more than one

    @property
    def name(self) -> str:
        return min(self.variables)

    def blocks(self) -> Iterator[tuple[int, ...]]:
        return np.ndindex(*(len(lengths) for lengths in self.chunks.values()))

    def label(self, block: tuple[int, ...]) -> str:
        return ".".join([self.name, *map(str, block)])

    def index(self, name: str, block: tuple[int, ...]) -> tuple[int, ...]:
        """Which of a variable's chunks belongs to `block`."""
        places = dict(zip(self.chunks, block, strict=True))
        return tuple(places.get(dim, 0) for dim in self.variables[name].dims)


def _groups(result: xr.Dataset) -> list[_Group]:
    groups: dict[Any, _Group] = {}
    for name, variable in result.variables.items():
        if variable.chunks is not None:
            chunks = {d: c for d, c in sorted(variable.chunksizes.items()) if len(c) > 1}  # type: ignore[type-var]
            sources = frozenset(variable.data.dask.dependencies[variable.data.name])
            key = (tuple(chunks.items()), sources)
            groups.setdefault(key, _Group({}, chunks)).variables[str(name)] = variable
    return list(groups.values())


def block_counts(result: xr.Dataset) -> dict[str, int]:
    """How many blocks each group of variables has."""
    return {group.name: prod(map(len, group.chunks.values())) for group in _groups(result)}


def group_names(result: xr.Dataset) -> dict[str, str]:
    """The group of each lazy variable."""
    return {name: group.name for group in _groups(result) for name in group.variables}


def block_plan(result: xr.Dataset) -> list[Any]:
    """Describe the blocks, in every respect that must agree for one run to resume another."""
    return sorted(
        sorted((name, v.dims, v.chunks, v.dtype.name) for name, v in group.variables.items())
        for group in _groups(result)
    )


def write_blocks(result: xr.Dataset, store: Store, claim: Claim, progress: Progress) -> None:
    """Compute what `store` still lacks of a `storable` result."""
    done, total = store.progress()
    progress(done, total)
    if done < total:
        graph, keys = _graph(_groups(result), store, claim)
        finished = count(done + 1)
        running.run(graph, keys, lambda: progress(next(finished), total))
        claim.require()
        if store.progress()[0] != total:
            raise RunError(
                f"blocks that the workers wrote are not visible in {store.name}; put the output on "
                "storage that all machines share"
            )


def _graph(groups: list[_Group], store: Store, claim: Claim) -> tuple[Any, list[Any]]:
    """The tasks that write the missing blocks, and their keys."""
    writers, keys, done = [], [], store.marked()
    stored = store.arrays("r+")
    for group in groups:
        arrays = {name: stored[name] for name in group.variables}
        # The blocks' numbers are passed as data. As tasks, a local scheduler would put them off,
        # and the writes with them.
        places = [da.from_array(np.arange(len(each)), chunks=1) for each in group.chunks.values()]
        indexed: list[Any] = []
        for variable in group.variables.values():
            indexed += [variable.data, variable.dims]
        for dim, place in zip(group.chunks, places, strict=True):
            indexed += [place, (dim,)]
        layout = {name: variable.dims for name, variable in group.variables.items()}
        # With no dimension contracted, Dask fuses the picking of each variable into this task.
        whole = sorted(
            {dim for dims in layout.values() for dim in dims} - set(group.chunks), key=str
        )
        writer = da.blockwise(
            _Writer(store, claim, version.attrs(), group.name, arrays, layout, tuple(group.chunks)),
            (*group.chunks, *whole),
            *indexed,
            name=f"write-{uuid4().hex}",
            align_arrays=False,
            meta=np.empty((0,) * (len(group.chunks) + len(whole)), bool),
        )
        writers.append(writer)
        keys += [
            (writer.name, *b, *[0] * len(whole))
            for b in group.blocks()
            if group.label(b) not in done
        ]
    graph = HighLevelGraph.merge(*(writer.dask for writer in writers))
    graph = _reading_back(graph, groups, stored, done, {writer.name for writer in writers})
    return da.optimize(graph, keys), keys


def _reading_back(
    graph: Any,
    groups: list[_Group],
    stored: dict[str, zarr.Array],
    done: set[str],
    writers: set[str],
) -> Any:
    """Let later steps read finished blocks from the store, and not compute them again."""
    layers = dict(graph.layers)
    for group in groups:
        finished = [block for block in group.blocks() if group.label(block) in done]
        for name, variable in group.variables.items():
            layer = variable.data.name
            if finished and variable.dtype.kind != "M" and graph.dependents[layer] - writers:
                tasks, array = dict(layers[layer]), stored[name]
                for block in finished:
                    key = (layer, *group.index(name, block))
                    tasks[key] = Task(key, _read_chunk, array, key[1:], variable.dtype)
                layers[layer] = MaterializedLayer(tasks)
    return HighLevelGraph(layers, graph.dependencies)


def _region(array: zarr.Array, index: tuple[int, ...]) -> tuple[slice, ...]:
    return tuple(slice(i * n, (i + 1) * n) for i, n in zip(index, array.chunks, strict=True))


def _read_chunk(array: zarr.Array, index: tuple[int, ...], dtype: np.dtype) -> NDArray:
    return np.asarray(array[_region(array, index)], dtype)


@dataclass(frozen=True, repr=False)  # a worker logs the task that fails, and URLs hold secrets
class _Writer:
    """Writes one whole chunk of each variable, then marks the block. Safe to run twice."""

    store: Store
    claim: Claim
    code: dict[str, str]
    group: str
    arrays: dict[str, zarr.Array]
    layout: dict[str, tuple[Any, ...]]
    dims: tuple[Any, ...]

    def __call__(self, *inputs: NDArray) -> None:
        block = [int(place[0]) for place in inputs[len(self.arrays) :]]
        places = dict(zip(self.dims, block, strict=True))
        chunks = dict(zip(self.arrays, inputs, strict=False))
        if difference := version.difference(self.code):
            raise RunError(
                f"a worker has another version of ssadist: the run began with {difference}; "
                "install one version everywhere"
            )
        self.claim.require()

        def write(name: str) -> None:
            chunk, array = np.asarray(chunks[name]), self.arrays[name]
            if chunk.dtype.kind == "M":
                chunk = (chunk - np.datetime64(0, "s")) / np.timedelta64(1, "s")
            array[_region(array, tuple(places.get(dim, 0) for dim in self.layout[name]))] = chunk

        map_requests(write, chunks.keys() - {"status"}, not self.store.place.is_local)
        if "status" in chunks:
            write("status")  # last, so that a series with a status has all its values
        self.store.mark(".".join([self.group, *map(str, block)]))
