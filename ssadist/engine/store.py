"""A Zarr store that records its job and which of its blocks are done.

The record of progress is one empty object per finished block, written after the block's variables.
It needs no lock and no rename. ``docs/store-format.md`` describes the layout.
"""

import json
import os
import re
import shutil
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache, partial
from math import prod
from pathlib import Path
from typing import Any, Literal
from uuid import uuid4

import dask.array as da
import numpy as np
import xarray as xr
import zarr
import zarr.codecs
import zarr.storage
from numpy.typing import NDArray

from ssadist._errors import InputError, MissingFileError, RunError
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
#: An empty group whose attributes say which variables share blocks. Attributes of the root would
#: follow the result into a copy made by xarray, which has other files and must not be checked.
_GROUPS = "ssadist_groups"
_DAMAGE = f"{_PROGRESS}/damaged.json"
_GROUP = {"zarr_format": 3, "node_type": "group"}
_REQUESTS_AT_ONCE = 16
_MERGED_BYTES = 4 << 20
_LARGEST_BLOSC_CHUNK = 1 << 30  # Blosc's own limit is just under 2 GiB
_EVERY_CHUNK: Any = {"write_empty_chunks": True}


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
        """Open the result lazily, whether it is finished or not.

        If `merged`, one task reads many blocks of a small variable, which suits a summary.
        """
        if "ssadist_blocks" not in self.require():
            raise InputError(f"{self.name} was stopped while being created; run its command again")
        token = uuid4().hex
        read = partial(
            xr.open_dataset,
            self.place.url,
            engine="zarr",
            chunks=None,
            cache=False,
            decode_timedelta=False,
            zarr_format=3,
            storage_options=self.place.options,
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)  # dates decoded with cftime
            opened = read()
            dates = [str(name) for name, each in opened.items() if each.dtype.kind == "M"]
            if dates and any(isinstance(i, xr.CFTimeIndex) for i in opened.indexes.values()):
                # Nanoseconds reach from 1678 to 2262, and xarray would read other dates as missing.
                coder = xr.coders.CFDatetimeCoder(time_unit="us")
                opened = read(decode_times=dict.fromkeys(dates, coder))
        for coordinate in opened.coords.variables.values():
            coordinate.load()  # its chunks are not those of the variables, which xarray refuses
        opened = opened.assign(
            {
                name: each.variable.chunk(_chunks(each.variable, merged), name=f"{name}-{token}")
                for name, each in opened.data_vars.items()
            }
        )
        return escaping.restored(in_order(opened))

    @contextmanager
    def claimed(self) -> Iterator[claims.Claim]:
        """Keep other runs from writing here while the context lasts."""
        try:
            with self.claims.held() as claim:
                yield claim
        finally:
            for folder in (self._progress, self._root) if self.place.is_local else ():
                with suppress(OSError):
                    os.rmdir(folder)  # if it is empty

    def create(
        self, result: xr.Dataset, blocks: Mapping[str, int], groups: Mapping[str, str]
    ) -> None:
        """Lay out an empty store, and write what is in memory. This may be interrupted safely.

        `blocks` has the number of blocks in each group, and `groups` the group of each lazy
        variable.
        """
        empty = {"ssadist_format": FORMAT, "ssadist_complete": 0}
        self._put("zarr.json", _GROUP | {"attributes": empty})
        self.unmark()
        self._delete(set(self._entries()) - {"zarr.json", _PROGRESS})
        self._put(f"{_GROUPS}/zarr.json", _GROUP | {"attributes": dict(groups)})
        _lay_out(result.assign_attrs(empty), self.place.url, self.place.options)
        self._put(f"{_PROGRESS}/zarr.json", _GROUP)
        names = json.dumps(list(result.data_vars))
        self._update(ssadist_blocks=json.dumps(blocks), ssadist_variables=names)

    def reopen(self, result: xr.Dataset, keys: Collection[str], good: Collection[str]) -> None:
        """Make a damaged store an unfinished one, in which only the `good` blocks are done.

        Those of the damaged files `keys` that belong to no block are written again from `result`.
        """
        laid_out: dict[str, Any] = {}
        _lay_out(result, zarr.storage.MemoryStore(laid_out))
        for key in laid_out.keys() & keys:
            self._put(key, laid_out[key].to_bytes())
        self._put(f"{_PROGRESS}/zarr.json", _GROUP)
        marked = self.marked()
        self.unmark(marked - set(good))
        map_requests(self.mark, set(good) - marked)
        self._update(ssadist_complete=0)

    def nodes(self) -> dict[str, Any]:
        """Zarr's metadata of each array and group in the store."""
        return dict((self._get("zarr.json").get("consolidated_metadata") or {}).get("metadata", {}))

    def groups(self) -> dict[str, str] | None:
        """The group of each variable that is written in blocks. Version 0.1 did not record it."""
        return self.nodes().get(_GROUPS, {}).get("attributes")

    def arrays(self, mode: Literal["r", "r+"] = "r") -> dict[str, zarr.Array]:
        """Open each variable's array, such that writing stores even a chunk that has no value."""
        group = zarr.open_group(
            self.place.url, mode=mode, zarr_format=3, storage_options=self.place.options
        )
        return {
            name: zarr.Array(zarr.AsyncArray(each.metadata, each.store_path, _EVERY_CHUNK))
            for name, each in group.arrays()
        }

    def absent(self, keys: Collection[str]) -> list[str]:
        """Which of these files the store lacks. An empty one, as after a power cut, is absent."""
        with self.place.reaching():
            if self.place.is_local or self.place.is_web:
                sizes = dict(
                    zip(keys, map_requests(self._size, keys, self.place.is_web), strict=True)
                )
            else:
                self.system.invalidate_cache()
                files = self.system.find(self._root, detail=True).items()
                sizes = {path.removeprefix(f"{self._root}/"): info["size"] for path, info in files}
        return [key for key in keys if sizes.get(key, 0) == 0]

    def recorded_damage(self) -> list[str]:
        """The chunks that were unreadable when the store was last verified."""
        try:
            return list(self._get(_DAMAGE))
        except (OSError, ValueError):
            return []

    def record_damage(self, keys: list[str]) -> None:
        self._put(f"{_PROGRESS}/zarr.json", _GROUP)
        self._put(_DAMAGE, keys)

    def statuses(self) -> NDArray:
        """The status of every series; none for a result without that variable."""
        arrays = self.arrays()
        return np.asarray(arrays["status"][...]) if "status" in arrays else np.empty(0, np.int8)

    def mark(self, block: str) -> None:
        """Record that a block is done."""
        self.system.pipe_file(f"{self._progress}/{block}.done", b"")

    def unmark(self, blocks: Iterable[str] | None = None) -> None:
        """Forget that these blocks are done; by default, forget the whole record of progress."""
        if blocks is None:
            names = [n for n in self._entries(self._progress) if not n.endswith(claims.SUFFIX)]
        else:
            names = [f"{block}.done" for block in blocks]
        self._delete(names, self._progress)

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
        self.unmark()

    def is_complete_and_clean(self) -> bool:
        """Whether the store is complete, and no run has left anything in it."""
        return bool(self.require()["ssadist_complete"]) and not self._entries(self._progress)

    def is_empty(self) -> bool:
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

    def _delete(self, names: Collection[str], folder: str | None = None) -> None:
        """Delete entries of the store, or of a folder in it, with all that they hold.

        fsspec's `rm` would take a path such as ``run[1].zarr`` for a pattern, and on S3 it says
        nothing of the keys that it fails to delete.
        """
        folder = folder or self._root
        if self.place.is_local:
            for path in (Path(folder, name) for name in names):
                if path.is_dir() and not path.is_symlink():
                    shutil.rmtree(path)
                else:
                    path.unlink(missing_ok=True)
        elif wanted := set(names):

            def files() -> list[str]:
                self.system.invalidate_cache()
                paths = self.system.find(folder)
                return [p for p in paths if p.removeprefix(f"{folder}/").split("/")[0] in wanted]

            map_requests(self.system.rm_file, files())
            if left := files():
                raise RunError(f"cannot delete {left[0]}; allow deleting in {self.name}")

    def _size(self, key: str) -> int | None:
        path = f"{self._root}/{key}"
        try:
            return os.stat(path).st_size if self.place.is_local else self.system.size(path)
        except (FileNotFoundError, NotADirectoryError):
            return 0

    def _update(self, **attrs: Any) -> None:
        root = self._get("zarr.json")
        self._put("zarr.json", root | {"attributes": root["attributes"] | attrs})

    def _get(self, key: str) -> Any:
        return json.loads(self.system.cat_file(f"{self._root}/{key}"))

    def _put(self, key: str, content: Any) -> None:
        """Replace a file with bytes or JSON in one step, which a plain local write is not."""
        if not isinstance(content, bytes):
            content = json.dumps(content, indent=1).encode()
        target = f"{self._root}/{key}"
        if self.place.is_local:
            os.makedirs(os.path.dirname(target), exist_ok=True)
            Path(first := f"{target}.partial").write_bytes(content)
            os.replace(first, target)
        else:
            self.system.pipe_file(target, content)


def map_requests(
    request: Callable[[str], Any], keys: Iterable[str], concurrently: bool = True
) -> list[Any]:
    """Make a request for each key. Remote storage is slow to answer, so several wait together."""
    if not concurrently:
        return list(map(request, keys))
    with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
        return list(pool.map(request, keys))


def _chunks(variable: xr.Variable, merged: bool) -> dict[Any, int]:
    """Choose Dask's chunks: the stored ones or, if `merged`, enough of them for a few megabytes."""
    chunks = dict(variable.encoding.get("preferred_chunks") or variable.sizes)
    for dim in reversed(chunks) if merged else ():
        room = _MERGED_BYTES // max(prod(chunks.values()) * variable.dtype.itemsize, 1)
        chunks[dim] = min(chunks[dim] * max(room, 1), variable.sizes[dim])
    return chunks


def in_order(result: xr.Dataset) -> xr.Dataset:
    """Put the variables of a stored result back in their order, which Zarr does not keep."""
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


def _lay_out(result: xr.Dataset, target: Any, options: Any = None) -> None:
    """Write the metadata of every variable, and the values of those that are in memory."""
    with _quiet():
        _template(result).to_zarr(
            target,
            mode="a",
            compute=False,
            safe_chunks=False,
            consolidated=True,
            write_empty_chunks=True,
            zarr_format=3,
            storage_options=options,
        )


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
    template = template.assign(placeholders)
    for variable in template.variables.values():
        variable.encoding = variable.encoding | {"compressors": _codecs(variable)}
    return template


def _codecs(variable: xr.Variable) -> tuple[Any, ...]:
    """Choose a compressor, and add a checksum.

    On computed floats, Blosc gives the size that Zstandard does in a third of the time.
    """
    size = variable.dtype.itemsize
    count = prod(variable.encoding.get("chunks") or variable.shape)
    if variable.dtype.kind in "fc" and count * size <= _LARGEST_BLOSC_CHUNK:
        blosc = zarr.codecs.BloscCodec(cname="lz4", clevel=1, shuffle="shuffle", typesize=size)
        return blosc, zarr.codecs.Crc32cCodec()
    return zarr.codecs.ZstdCodec(), zarr.codecs.Crc32cCodec()


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence Zarr's warnings about consolidated metadata and about the folder of progress."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        warnings.filterwarnings("ignore", f"Object at {_PROGRESS} is not recognized")
        yield
