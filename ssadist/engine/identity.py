"""Fingerprints, by which a rerun recognises its result whatever the chunks or the cluster.

An operation records the provenance of its lazy variables: its name, its options and its inputs.
Their fingerprint is a hash of that record. The fingerprint of any other array is a hash of its
values, for which it has to be read. An array that a user has derived from an operation's result is
too expensive to compute for that purpose. Its fingerprint is made of the provenance of that result
and of Dask's name for the later steps, which at worst differs when the values do not.
"""

import copy
import hashlib
import json
import warnings
import weakref
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import dask
import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from dask.base import tokenize
from dask.delayed import Delayed
from numpy.typing import NDArray

from ssadist.engine import inputs, planning

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)
#: Values are hashed in the widest type of their kind, so that it does not matter which width a
#: decoder chose.
_WIDEST = {"b": "u8", "u": "u8", "i": "i8", "f": "f8", "c": "c16", "M": "M8[us]", "m": "m8[us]"}
_HASHED_AT_ONCE = 1 << 18


@dataclass(frozen=True)
class Provenance:
    """The `parts` that determine a whole result, and which `variable` of it an array is."""

    parts: tuple[Any, ...]
    variable: Any
    block_bytes: int
    #: Whether computing the array takes more than reading a file.
    expensive: bool


#: The keys are the ids of the arrays' layers in Dask's graph. As attributes of the layers, these
#: records would be sent to the workers.
_provenances: dict[int, Provenance] = {}


def with_provenance(result: Labelled, *parts: Any, expensive: bool = True) -> Labelled:
    """Declare that `parts`, which are labelled data, arrays or plain values, determine `result`."""
    if not (arrays := _lazy(result)):
        return result
    given = {array.name for part in parts for array in _lazy(part).values()}
    # The caller may go on to change its data in place. Copying a lazy array copies no values.
    parts = copy.deepcopy(parts)
    for name, array in arrays.items():
        layer = array.dask.layers[array.name]
        if array.name not in given and id(layer) not in _provenances:
            _provenances[id(layer)] = Provenance(parts, name, planning.block_bytes(), expensive)
            weakref.finalize(layer, _provenances.pop, id(layer), None)
    return result


def provenance_of(array: Any) -> Provenance | None:
    if not isinstance(array, da.Array):
        return None
    return _provenances.get(id(array.dask.layers[array.name]))


def is_altered(part: Any) -> bool:
    """Whether a user has derived any array of a result, or of its inputs, from another result."""
    records = {name: (array, provenance_of(array)) for name, array in _lazy(part).items()}
    parts = {id(each): each for _, record in records.values() if record for each in record.parts}
    return any(
        _layers_after_operations(array) for array, record in records.values() if not record
    ) or any(map(is_altered, parts.values()))


def fingerprint(result: xr.Dataset) -> str:
    """A digest of what the result holds. An operation may gain variables and keep its digest."""
    return Snapshot(result).fingerprint


class Snapshot:
    """A result's `fingerprint`, with what is needed to tell later that its input has changed."""

    def __init__(self, result: xr.Dataset) -> None:
        sources = inputs.sources(_lazy(result).values())
        self._versions = [(each, each.identifying_versions or each.versions()) for each in sources]
        self._digests = digests = _Digests()
        self._by_variable = {
            name: digests.of(record.parts)
            if (record := provenance_of(variable.data)) and record.variable == name
            else digests.of((name, variable))
            for name, variable in result.variables.items()
        }
        self.fingerprint = self.fingerprint_with({})

    def fingerprint_with(self, changed: Mapping[Any, xr.Variable | None]) -> str:
        """The fingerprint if these variables were replaced or, where they are None, left out."""
        kept = {each for name, each in self._by_variable.items() if name not in changed}
        new = {self._digests.of(pair) for pair in changed.items() if pair[1] is not None}
        return digest(sorted(kept | new))

    def files_changed(self) -> bool:
        """Whether any file that `read` opened has another size or date than it had."""
        return any(source.versions() != before for source, before in self._versions)

    def values_changed(self) -> bool:
        """Whether lazy input whose files are unknown has other values. This reads it again."""
        again = _Digests()
        return any(
            again.of(array) != before
            for array, before in self._digests.known.values()
            if not (provenance_of(array) or inputs.is_watched(array))
        )


def digest(value: Any) -> str:
    """Hash plain values, such as numbers, text and lists."""
    text = json.dumps(value, sort_keys=True, default=lambda item: item.tolist())
    return hashlib.sha256(text.encode()).hexdigest()


class _Digests:
    """Hashes any part of a result, and reads each lazy array only once.

    Each result gets a new instance, because a file can change while its name stays the same.
    """

    def __init__(self) -> None:
        self.known: dict[str, tuple[da.Array, str]] = {}

    def of(self, part: Any) -> str:
        if isinstance(part, xr.Dataset):
            return self.of(dict(part.variables))
        if isinstance(part, xr.DataArray):
            return self.of((part.variable, dict(part.coords.variables)))
        if isinstance(part, xr.Variable):
            values = part.data if part.chunks is not None else part.to_numpy()
            return self.of((part.dims, str(part.attrs.get("units")), values))
        if isinstance(part, da.Array):
            if part.name not in self.known:
                self.known[part.name] = part, self._of_lazy(part)
            return self.known[part.name][1]
        if isinstance(part, np.ndarray):
            return _of_values(part)
        if isinstance(part, Mapping):
            return digest(sorted((str(key), self.of(value)) for key, value in part.items()))
        if isinstance(part, list | tuple):
            return digest([self.of(item) for item in part])
        return digest(repr(part.item() if isinstance(part, np.generic) else part))

    def _of_lazy(self, array: da.Array) -> str:
        if record := provenance_of(array):
            return self.of((record.parts, record.variable))
        if not (derived := _layers_after_operations(array)):
            return _of_values(array)
        graph, sources, waiting, seen = array.dask, set(), [array.name], set()
        while waiting:
            if (name := waiting.pop()) in seen:
                continue
            seen.add(name)
            layer = graph.layers[name]
            if record := _provenances.get(id(layer)):
                sources.add(self.of((record.parts, record.variable)))
            elif name in derived:
                waiting += graph.dependencies[name]
            else:  # other data that the steps draw on, such as a mask
                chunks = [Delayed(key, graph, layer=name) for key in layer.get_output_keys()]
                tokens = [dask.delayed(tokenize)(chunk.key, chunk) for chunk in chunks]
                sources.add(digest(sorted(dask.compute(*tokens))))
        return digest([array.name, sorted(sources)])


def _lazy(part: Any) -> dict[Any, da.Array]:
    if isinstance(part, xr.DataArray):
        variables = {**part.coords.variables, part.name: part.variable}
    else:
        variables = dict(part.variables) if isinstance(part, xr.Dataset) else {}
    return {name: each.data for name, each in variables.items() if each.chunks is not None}


def _layers_after_operations(array: da.Array) -> set[str]:
    """Find the layers of the graph that are an expensive operation's, or that follow one."""
    graph, found = array.dask, set()
    records = {name: _provenances.get(id(layer)) for name, layer in graph.layers.items()}
    waiting = [name for name, record in records.items() if record and record.expensive]
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += graph.dependents[name]
    return found if array.name in found else set()


def _of_values(array: Any) -> str:
    if array.dtype.kind not in _WIDEST:
        return digest([array.shape, [str(item) for item in np.asarray(array).flat]])
    if isinstance(array, np.ndarray) or not array.ndim:
        total = _checksum(np.asarray(array), [0] * array.ndim, array.shape)
    else:
        sums = array.map_blocks(_of_chunk, chunks=(1,) * array.ndim, meta=np.empty(0, np.uint64))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # a table travels in it
            total = sums.compute().sum(dtype=np.uint64)
    return digest([array.shape, array.dtype.kind, int(total)])


def _of_chunk(chunk: NDArray, block_info: Any) -> NDArray:
    corner = [start for start, _ in block_info[0]["array-location"]]
    total = _checksum(np.asarray(chunk), corner, block_info[0]["shape"])
    return np.full((1,) * chunk.ndim, total, np.uint64)


def _checksum(chunk: NDArray, corner: list[int], shape: tuple[int, ...]) -> int:
    """Sum a hash of each value and its position, so that the chunking makes no difference."""
    if chunk.size > _HASHED_AT_ONCE:
        axis = next(axis for axis, length in enumerate(chunk.shape) if length > 1)
        first, second = np.array_split(chunk, 2, axis)
        further = [start + first.shape[axis] * (n == axis) for n, start in enumerate(corner)]
        return (_checksum(first, corner, shape) + _checksum(second, further, shape)) % 2**64
    places = np.zeros((), np.uint64)
    for start, length, size in zip(corner, chunk.shape, shape, strict=True):
        steps = np.arange(start, start + length, dtype=np.uint64)
        places = np.add.outer(places * np.uint64(size), steps)
    values = chunk.ravel().astype(_WIDEST[chunk.dtype.kind])
    if values.dtype.kind == "f":
        values[np.isnan(values)] = np.nan  # there are many
    return int(pd.util.hash_array(pd.util.hash_array(values) ^ places.ravel()).sum(dtype=np.uint64))
