"""Going over lazy data once more, without keeping them in memory since the last time.

Dask's own `bind` is meant for this, but it leaves the tasks of slicing and rechunking pointing at
the first pass, which then holds every chunk until the second has begun.
"""

from collections.abc import Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import clone_key, tokenize
from dask.blockwise import Blockwise
from dask.graph_manipulation import checkpoint, chunks
from dask.highlevelgraph import HighLevelGraph, Layer, MaterializedLayer
from dask.task_spec import Alias, DataNode, Task, TaskRef

from ssadist.engine.identity import Labelled


def read_again(
    data: Labelled, after: Sequence[xr.Dataset], kept: xr.DataArray | None = None
) -> Labelled:
    """Give the same data through new tasks, which wait until the results `after` are computed.

    Those results must include everything else that the new pass needs, or chunks would pile up in
    memory while it waits. If the data are themselves a result, they are computed again, except for
    the steps that `kept` depends on.
    """
    graph: Any = data.__dask_graph__()
    awaited = [each.data for result in after for each in result.values() if each.chunks is not None]
    if graph is None or not awaited:
        return data
    blocker, seed = checkpoint(awaited), tokenize(awaited)
    shared = set() if kept is None or kept.chunks is None else set(kept.data.dask.layers)
    shared |= {name for name, layer in graph.layers.items() if _is_constant(layer)}
    copied = {name: layer for name, layer in graph.layers.items() if name not in shared}
    keys = {key for layer in copied.values() for key in layer.get_output_keys()}
    layers = {name: graph.layers[name] for name in shared & set(graph.layers)}
    needs = {name: graph.dependencies[name] for name in layers}
    for name, layer in copied.items():
        new = clone_key(name, seed)
        layers[new], waits = _cloned(layer, keys, seed, blocker.key)
        needs[new] = {clone_key(n, seed) if n in copied else n for n in graph.dependencies[name]}
        needs[new] |= {blocker.key} if waits else set()
    whole = HighLevelGraph.merge(HighLevelGraph(layers, needs), blocker.dask)

    def again(array: Any) -> Any:
        if not isinstance(array, da.Array) or array.name not in copied:
            return array
        name = clone_key(array.name, seed)
        return da.Array(whole.cull_layers([name]), name, array.chunks, meta=array)

    if isinstance(data, xr.Dataset):
        return data.copy(data={name: again(each.data) for name, each in data.items()})
    return data.copy(data=again(data.data))


def _is_constant(layer: Layer) -> bool:
    """Whether it is one array in memory, such as an option that every block needs."""
    single = isinstance(layer, MaterializedLayer) and len(layer) == 1
    return single and isinstance(next(iter(layer.values())), np.ndarray)


def _cloned(layer: Layer, keys: set[Any], seed: str, blocker: Any) -> tuple[Layer, bool]:
    """Copy a layer under new keys, and say whether any task waits directly for `blocker`."""
    if isinstance(layer, Blockwise):
        return layer.clone(keys, seed, blocker)
    nodes = {key: task for key, task in layer.items() if isinstance(task, Task | Alias | DataNode)}
    others = MaterializedLayer({key: task for key, task in layer.items() if key not in nodes})
    cloned, waits = others.clone(keys, seed, blocker)
    tasks = dict(cloned)
    for key, node in nodes.items():
        new = clone_key(key, seed)
        renamed = {each: clone_key(each, seed) for each in node.dependencies if each in keys}
        tasks[new] = node.substitute(renamed, key=new)
        if not renamed:
            tasks[new], waits = Task(new, chunks.bind, tasks[new], TaskRef(blocker)), True
    return MaterializedLayer(tasks), waits
