"""The files that a lazy result reads. They must not change during its run, or be its output."""

import fnmatch
import glob
import os
import weakref
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import dask.array as da
import xarray as xr

from ssadist._errors import InputError
from ssadist.io.locations import Location, is_url


@dataclass(frozen=True)
class Source:
    """The files that an array is read from.

    If their sizes and dates stand for the values in the job's fingerprint, `identifying_versions`
    holds them as they were when the files were opened.
    """

    places: Sequence[Location]
    are_folders: bool
    identifying_versions: list[Any] | None

    def versions(self) -> list[Any]:
        return [place.versions(folder=self.are_folders) for place in self.places]


#: The keys are the ids of the arrays' layers in Dask's graph. As attributes of the layers, these
#: records would be sent to the workers.
_sources: dict[int, Source] = {}


def watch(
    data: xr.DataArray,
    places: Sequence[Location] = (),
    are_folders: bool = False,
    identifying_versions: list[Any] | None = None,
) -> None:
    """Declare that lazy `data` come from these files and from nothing else that can change."""
    if isinstance(array := data.data, da.Array):
        layer = array.dask.layers[array.name]
        _sources[id(layer)] = Source(places, are_folders, identifying_versions)
        weakref.finalize(layer, _sources.pop, id(layer), None)


def sources(arrays: Iterable[da.Array]) -> list[Source]:
    """Find the sources that any of the arrays reads."""
    layers = {id(layer) for array in arrays for layer in array.dask.layers.values()}
    return [source for layer, source in list(_sources.items()) if layer in layers]


def is_watched(array: da.Array) -> bool:
    """Whether the array reads nothing but sources that were given to `watch`."""
    graph, waiting, seen = array.dask, [array.name], set()
    while waiting:
        if (name := waiting.pop()) not in seen and id(graph.layers[name]) not in _sources:
            if not graph.dependencies[name]:
                return False
            seen.add(name)
            waiting += graph.dependencies[name]
    return True


def require_spared(result: xr.Dataset, targets: Iterable[Location | PurePath]) -> None:
    """Refuse outputs that would replace a file of the input, or be read as one the next time."""
    named = (result.attrs.get("ssadist_source"), result.encoding.get("source"))
    lazy = [each.data for each in result.variables.values() if isinstance(each.data, da.Array)]
    patterns = [str(name) for name in named if name]
    files = [_address(place) for source in sources(lazy) for place in source.places]
    files += [_resolved(file) for pattern in patterns for file in _matches(pattern)]
    for target in targets:
        shown = str(target)
        end = _address(target) if isinstance(target, Location) else _resolved(shown)
        nested = any(end.is_relative_to(file) or file.is_relative_to(end) for file in files)
        if nested or any(
            fnmatch.fnmatch(shown, pattern) or fnmatch.fnmatch(str(end), str(_resolved(pattern)))
            for pattern in patterns
            if _is_pattern(pattern)
        ):
            raise InputError(f"{shown} would replace or join the input; choose another output")


def _is_pattern(name: str) -> bool:
    return glob.has_magic(name) and not os.path.exists(name)


def _matches(name: str) -> Iterator[str]:
    yield name
    if not is_url(name) and _is_pattern(name):
        yield from glob.iglob(name)


def _resolved(name: str) -> PurePath:
    """Normalise a path or a URL, following links, so that two spellings compare equal."""
    return PurePath(name if is_url(name) else os.path.realpath(name))


def _address(place: Location) -> PurePath:
    return _resolved(place.url if place.is_local else place.system.unstrip_protocol(place.path))
