"""A Zarr store that knows its job and which of its blocks are done.

The record of progress is one empty object per finished block, written after the block's variables.
It needs no lock and no rename. ``docs/store-format.md`` describes the layout.
"""

import json
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import dask.array as da
import fsspec
import numpy as np
import xarray as xr
import zarr
from numpy.typing import NDArray

import ssadist
from ssadist._errors import InputError, MissingFileError, OutputExistsError
from ssadist.engine.status import Status

FORMAT = 1
#: The attributes that describe a store, and not the result in it.
LAYOUT = ("ssadist_format", "ssadist_complete", "ssadist_blocks", "ssadist_variables")
_PROGRESS = "ssadist_progress"


class Store:
    """The place of a result, on a file system or an object store. It may not exist yet."""

    def __init__(self, path: str) -> None:
        try:
            self.system, self._root = fsspec.core.url_to_fs(path)
        except (ImportError, ValueError) as error:
            raise InputError(f"cannot reach {path}: {error}") from None
        self.is_local = "file" in self.system.protocol
        #: Absolute, because workers have working directories of their own.
        self.url = os.path.abspath(self._root) if self.is_local else path
        self.name = path

    def attrs(self) -> dict[str, Any] | None:
        """The attributes of the ssadist store that is here, or None if there is none."""
        self.system.invalidate_cache()
        try:
            attrs = json.loads(self.system.cat_file(f"{self._root}/zarr.json"))["attributes"]
        except (OSError, ValueError, KeyError):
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

    def open(self) -> xr.Dataset:
        """The result, lazily, finished or not."""
        if "ssadist_blocks" not in self.require():
            raise InputError(f"{self.name} was stopped while being created; run its command again")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)  # dates decoded with cftime
            return in_order(xr.open_zarr(self.url, decode_timedelta=False))

    def can_resume(self, result: xr.Dataset, overwrite: bool) -> bool:
        """Whether this same job has begun here. Refuses if anything else is in the way."""
        stored = self.attrs()
        if stored is None:
            if not self._is_vacant():
                raise OutputExistsError(
                    f"{self.name} exists and is not an ssadist store; choose another output, or "
                    "remove it yourself"
                )
            return False
        if overwrite or "ssadist_blocks" not in stored:
            return False
        if differences := _differences(stored, result.attrs):
            raise OutputExistsError(
                f"{self.name} holds a different job ({'; '.join(differences)}); choose another "
                "output, or set `overwrite`"
            )
        return True

    def create(self, result: xr.Dataset, blocks: Mapping[str, int]) -> None:
        """Lay out an empty store, with all that is in memory. May be interrupted anywhere."""
        if self.is_local:
            self.system.makedirs(self._root, exist_ok=True)
        claim = {"ssadist_format": FORMAT, "ssadist_complete": 0}
        with _quiet():
            if self.attrs() is None:
                zarr.create_group(self.url, zarr_format=3, attributes=claim)
            else:
                self._replace_root({"zarr_format": 3, "node_type": "group", "attributes": claim})
            for entry in self.system.ls(self._root, detail=False):
                if entry.rstrip("/").rpartition("/")[2] != "zarr.json":
                    self.system.rm(entry, recursive=True)
            _template(result).assign_attrs(claim).to_zarr(
                self.url, mode="a", compute=False, safe_chunks=False, consolidated=True
            )
            zarr.create_group(f"{self.url}/{_PROGRESS}", zarr_format=3)
            names = json.dumps(list(result.data_vars))
            self._update(ssadist_blocks=json.dumps(blocks), ssadist_variables=names)

    def array(self, name: str) -> zarr.Array:
        """A variable's array, for tasks to write to."""
        return zarr.open_array(self.url, path=name, mode="r+")

    def statuses(self) -> NDArray:
        """The status of every series; none for a result without that variable."""
        if not self.system.exists(f"{self._root}/status"):
            return np.empty(0, np.int8)
        return np.asarray(zarr.open_array(self.url, path="status", mode="r")[...])

    def mark(self, block: str) -> None:
        """Record that a block is done."""
        self.system.pipe_file(f"{self._root}/{_PROGRESS}/{block}.done", b"")

    def marked(self) -> set[str]:
        """The blocks that are done."""
        self.system.invalidate_cache()
        names = self.system.find(f"{self._root}/{_PROGRESS}")
        return {n.rpartition("/")[2].removesuffix(".done") for n in names if n.endswith(".done")}

    def progress(self) -> tuple[int, int]:
        """How many blocks are done, and how many there are."""
        attrs = self.require()
        total = sum(json.loads(attrs.get("ssadist_blocks", "{}")).values())
        return total if attrs["ssadist_complete"] else len(self.marked()), total

    def finish(self) -> None:
        """Declare the store complete, then drop the record of progress."""
        self._update(ssadist_complete=1)
        if self.system.exists(f"{self._root}/{_PROGRESS}"):
            self.system.rm(f"{self._root}/{_PROGRESS}", recursive=True)

    def remove(self) -> None:
        """Delete the store; its identity goes last, so that a rerun still knows it."""
        self.require()
        self._replace_root({"attributes": {"ssadist_format": FORMAT, "ssadist_complete": 0}})
        for entry in sorted(self.system.ls(self._root), key=lambda e: e.endswith("zarr.json")):
            self.system.rm(entry, recursive=True)
        self.system.rmdir(self._root)

    def _update(self, **attrs: Any) -> None:
        root = json.loads(self.system.cat_file(f"{self._root}/zarr.json"))
        self._replace_root(root | {"attributes": root["attributes"] | attrs})

    def _replace_root(self, root: dict[str, Any]) -> None:
        """Replace the root metadata in one step: an upload is one, a local write is not."""
        target = f"{self._root}/zarr.json"
        first = f"{target}.partial" if self.is_local else target
        self.system.pipe_file(first, json.dumps(root, indent=1).encode())
        if self.is_local:
            os.replace(first, target)

    def _is_vacant(self) -> bool:
        if not self.system.exists(self._root):
            return True
        entries = self.system.ls(self._root, detail=False)
        leftovers = all(
            e.rpartition("/")[2].startswith("zarr.") and e.endswith(".partial") for e in entries
        )
        return bool(self.system.isdir(self._root) and leftovers)


def in_order(result: xr.Dataset) -> xr.Dataset:
    """A result from a store with its variables in their own order, which Zarr does not keep."""
    recorded = json.loads(result.attrs.get("ssadist_variables", "[]"))
    order = [name for name in dict.fromkeys([*recorded, *result]) if name in result.data_vars]
    return result.drop_vars(order).assign({name: result[name] for name in order})


def options_of(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """The options that a result records: its attributes, less the bookkeeping."""
    return {key: value for key, value in attrs.items() if not key.startswith("ssadist_")}


def _differences(stored: Mapping[str, Any], wanted: Mapping[Any, Any]) -> list[str]:
    def plain(attrs: Mapping[Any, Any]) -> dict[str, str]:
        named = options_of(attrs) | {"operation": attrs.get("ssadist_operation")}
        if not stored["ssadist_complete"]:
            named["ssadist version"] = attrs.get("ssadist_version", ssadist.__version__)
        return {key: str(np.asarray(value).tolist()) for key, value in named.items()}

    old, new = plain(stored), plain(wanted)
    if old["operation"] != new["operation"]:
        return [f"it is the result of {old['operation']}, not {new['operation']}"]
    changed = [
        f"{key} was {old.get(key, 'unset')}, now {new.get(key, 'unset')}"
        for key in old | new
        if old.get(key) != new.get(key)
    ]
    if not changed and stored["ssadist_fingerprint"] != wanted["ssadist_fingerprint"]:
        return ["the input or its chunks have changed"]
    return changed


def _template(result: xr.Dataset) -> xr.Dataset:
    """The result with placeholders for its lazy variables, and the encoding of each."""
    template = result.copy()
    for name, variable in result.variables.items():
        if variable.chunks is None:
            continue
        fill = {"f": np.nan, "i": -1}.get(variable.dtype.kind, 0)
        encoding = variable.encoding | {
            "chunks": tuple(lengths[0] for lengths in variable.chunks),
            "fill_value": int(Status.NOT_COMPUTED) if name == "status" else fill,
        }
        if variable.dtype.kind == "M":
            encoding["fill_value"] = np.nan
        empty = da.empty(variable.shape, dtype=variable.dtype, chunks=-1)
        template[name] = xr.Variable(variable.dims, empty, variable.attrs, encoding)
    return template


@contextmanager
def _quiet() -> Iterator[None]:
    """Zarr warns that consolidated metadata is an extension; xarray warns when it is absent."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        yield
