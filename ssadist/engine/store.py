"""A Zarr store that records its job and which of its blocks are done.

The record of progress is one empty object per finished block, written after the block's variables.
It needs no lock and no rename. ``docs/store-format.md`` describes the layout.
"""

import json
import os
import re
import shutil
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache, partial
from math import prod
from typing import Any, Literal

import dask.array as da
import numpy as np
import xarray as xr
import zarr
from numpy.typing import NDArray

from ssadist._errors import InputError, MissingFileError
from ssadist.engine import claims
from ssadist.engine.status import Status
from ssadist.io import conventions, escaping
from ssadist.io.locations import Location, StorageOptions

FORMAT = 1
#: The attributes that describe a store, and not the result in it.
LAYOUT = tuple(
    f"ssadist_{name}"
    for name in ("format", "complete", "blocks", "block_bytes", "plan", "variables")
)
_PROGRESS = "ssadist_progress"
_MERGED_BYTES = 4 << 20


class Store:
    """The place of a result, on a file system or an object store. It may not exist yet."""

    def __init__(self, path: str, storage_options: StorageOptions | None = None) -> None:
        self.place = Location(path, storage_options)
        self.system, self._root = self.place.system, self.place.path
        #: For messages.
        self.name = path if self.place.is_local else str(self.place)
        self._progress = f"{self._root}/{_PROGRESS}"
        self.claims = claims.Claims(self.system, self._progress, self.name)

    def attrs(self) -> dict[str, Any] | None:
        """The attributes of the ssadist store that is here, or None if there is none."""
        with self.place.reaching():
            try:
                text = self.system.cat_file(f"{self._root}/zarr.json")
            except (FileNotFoundError, NotADirectoryError):
                return None
        try:
            attrs = json.loads(text)["attributes"]
        except (ValueError, KeyError):
            return None
        if "ssadist_format" not in attrs:
            return None
        if attrs["ssadist_format"] > FORMAT:
            raise InputError(f"{self.name} has a newer store format; upgrade ssadist to use it")
        return dict(attrs)

    def require(self) -> dict[str, Any]:
        """The attributes of a store that must be here."""
        if (attrs := self.attrs()) is not None:
            return attrs
        if not self.system.exists(self._root):
            raise MissingFileError(f"{self.name} does not exist; check the path")
        raise InputError(f"{self.name} is not an ssadist store; give the Zarr output of a command")

    def open(self, merged: bool = False) -> xr.Dataset:
        """The result, lazily, finished or not.

        If `merged`, a task reads many blocks of a small variable. That suits a summary.
        """
        if "ssadist_blocks" not in self.require():
            raise InputError(f"{self.name} was stopped while being created; run its command again")
        read = partial(
            xr.open_dataset,
            self.place.url,
            engine="zarr",
            chunks={},
            decode_timedelta=False,
            zarr_format=3,
            storage_options=self.place.options,
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)  # dates decoded with cftime
            opened = read()
            dates = [name for name, each in opened.data_vars.items() if each.dtype.kind == "M"]
            if dates and any(isinstance(i, xr.CFTimeIndex) for i in opened.indexes.values()):
                # Nanoseconds reach from 1678 to 2262, and xarray would read other dates as missing.
                coder = xr.coders.CFDatetimeCoder(time_unit="us")
                read = partial(read, decode_times=dict.fromkeys(dates, coder))
                opened = read()
            if merged:
                opened = _merged(opened, read(chunks=None))
        return escaping.restored(in_order(opened))

    @contextmanager
    def claimed(self) -> Iterator[claims.Claim]:
        """Within, no other run writes here."""
        try:
            with self.claims.held() as claim:
                yield claim
        finally:
            for folder in (self._progress, self._root) if self.place.is_local else ():
                with suppress(OSError):
                    os.rmdir(folder)  # if it is empty

    def create(self, result: xr.Dataset, blocks: Mapping[str, int]) -> None:
        """Lay out an empty store, with all that is in memory. May be interrupted anywhere."""
        empty = {"ssadist_format": FORMAT, "ssadist_complete": 0}
        group = {"zarr_format": 3, "node_type": "group"}
        self._replace_root(group | {"attributes": empty})
        self._drop_progress()
        for name in set(self._entries()) - {"zarr.json", _PROGRESS}:
            self.system.rm(f"{self._root}/{name}", recursive=True)
        with _quiet():
            _template(result).assign_attrs(empty).to_zarr(
                self.place.url,
                mode="a",
                compute=False,
                safe_chunks=False,
                consolidated=True,
                zarr_format=3,
                storage_options=self.place.options,
            )
        self.system.pipe_file(f"{self._progress}/zarr.json", json.dumps(group).encode())
        names = json.dumps(list(result.data_vars))
        self._update(ssadist_blocks=json.dumps(blocks), ssadist_variables=names)

    def array(self, name: str, mode: Literal["r", "r+"] = "r+") -> zarr.Array:
        """A variable's array, for tasks to write to."""
        options = self.place.options
        return zarr.open_array(
            self.place.url, path=name, mode=mode, zarr_format=3, storage_options=options
        )

    def statuses(self) -> NDArray:
        """The status of every series; none for a result without that variable."""
        if not self.system.exists(f"{self._root}/status/zarr.json"):
            return np.empty(0, np.int8)
        return np.asarray(self.array("status", "r")[...])

    def mark(self, block: str) -> None:
        """Record that a block is done."""
        self.system.pipe_file(f"{self._progress}/{block}.done", b"")

    def marked(self) -> set[str]:
        """The blocks that are done."""
        names = self._entries(self._progress)
        return {name.removesuffix(".done") for name in names if name.endswith(".done")}

    def progress(self) -> tuple[int, int]:
        """How many blocks are done, and how many there are."""
        attrs = self.require()
        total = sum(json.loads(attrs.get("ssadist_blocks", "{}")).values())
        return total if attrs["ssadist_complete"] else len(self.marked()), total

    def finish(self) -> None:
        """Declare the store complete, then drop the record of progress."""
        self._update(ssadist_complete=1)
        self._drop_progress()

    def is_tidy(self) -> bool:
        """Whether the store is complete, and no run has left anything in it."""
        return bool(self.require()["ssadist_complete"]) and not self._entries(self._progress)

    def is_vacant(self) -> bool:
        """Whether nothing is here, but for what a run leaves before it has laid out a store."""
        with self.place.reaching():
            if self.system.isfile(self._root):
                return False
            ours = re.compile(rf"{_PROGRESS}|zarr\.(.*\.partial)")
            return all(map(ours.fullmatch, self._entries()))

    def remove(self) -> None:
        """Delete a local store. It is renamed first, so that it is whole or gone."""
        folder, name = os.path.split(self._root)
        shutil.rmtree(removed := os.path.join(folder, f".{name}.removed"), ignore_errors=True)
        os.rename(self._root, removed)
        shutil.rmtree(removed, ignore_errors=True)

    def _entries(self, folder: str | None = None) -> list[str]:
        folder = folder or self._root
        self.system.invalidate_cache()
        try:
            paths = [path.rstrip("/") for path in self.system.ls(folder, detail=False)]
        except (FileNotFoundError, NotADirectoryError):
            return []
        return [path.rpartition("/")[2] for path in paths if path != folder]

    def _drop_progress(self) -> None:
        names = [name for name in self._entries(self._progress) if not name.endswith(claims.SUFFIX)]
        if names:
            self.system.rm([f"{self._progress}/{name}" for name in names])

    def _update(self, **attrs: Any) -> None:
        root = json.loads(self.system.cat_file(f"{self._root}/zarr.json"))
        self._replace_root(root | {"attributes": root["attributes"] | attrs})

    def _replace_root(self, root: dict[str, Any]) -> None:
        """Replace the root metadata in one step: an upload is one, a local write is not."""
        target = f"{self._root}/zarr.json"
        first = f"{target}.partial" if self.place.is_local else target
        self.system.pipe_file(first, json.dumps(root, indent=1).encode())
        if self.place.is_local:
            os.replace(first, target)


def _merged(opened: xr.Dataset, unchunked: xr.Dataset) -> xr.Dataset:
    """With as many stored chunks in each of Dask's as make a few megabytes."""
    variables = {}
    for name, each in opened.data_vars.items():
        chunks = {dim: lengths[0] for dim, lengths in each.variable.chunksizes.items()}
        for dim in reversed(chunks):
            room = _MERGED_BYTES // max(prod(chunks.values()) * each.dtype.itemsize, 1)
            chunks[dim] = min(chunks[dim] * max(room, 1), each.sizes[dim])
        token = f"{getattr(each.data, 'name', name)}-merged"
        variables[name] = unchunked.variables[name].chunk(chunks, name=token)
    return opened.assign(variables)


def in_order(result: xr.Dataset) -> xr.Dataset:
    """A result from a store with its variables in their own order, which Zarr does not keep."""
    recorded = json.loads(result.attrs.get("ssadist_variables", "[]"))
    order = [name for name in dict.fromkeys([*recorded, *result]) if name in result.data_vars]
    return result.drop_vars(order).assign({name: result[name] for name in order})


def options_of(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """The options that a result records: its attributes, less the bookkeeping."""
    return {
        key: value
        for key, value in attrs.items()
        if not key.startswith("ssadist_") and key not in conventions.GLOBAL
    }


def _template(result: xr.Dataset) -> xr.Dataset:
    """The result with placeholders for its lazy variables, and the encoding of each."""
    template = result.copy()
    for name, encoding in conventions.time_encodings(result).items():
        template.variables[name].encoding = encoding
    placeholders, blank = {}, cache(partial(da.empty, chunks=-1))
    for name, variable in result.variables.items():
        if variable.chunks is None:
            continue
        fill = {"f": np.nan, "c": complex(np.nan, np.nan), "i": -1}.get(variable.dtype.kind, 0)
        encoding = variable.encoding | {
            "chunks": tuple(lengths[0] for lengths in variable.chunks),
            "fill_value": int(Status.NOT_COMPUTED) if name == "status" else fill,
        }
        if variable.dtype.kind == "M":
            encoding["fill_value"] = np.nan
        empty = blank(variable.shape, dtype=variable.dtype)
        placeholders[name] = xr.Variable(variable.dims, empty, variable.attrs, encoding)
    return template.assign(placeholders)


@contextmanager
def _quiet() -> Iterator[None]:
    """Zarr warns that consolidated metadata is an extension, and of the folder of claims."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        warnings.filterwarnings("ignore", f"Object at {_PROGRESS} is not recognized")
        yield
