"""Finding the chunks of a store that have been lost, cut short or altered.

A finished block has a file for each of its chunks, even for one that holds no value, so a listing
shows what is lost. Each chunk ends in a checksum, so reading it shows what is altered. Chunks are
named by their keys in the store, such as ``trend/c/0/3``.
"""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from math import ceil

import numpy as np

from ssadist._errors import InputError, RunError
from ssadist.engine.store import Store

_MOST_NAMED = 5


class Inventory:
    """Lists the files that the finished part of a store must have, without reading any chunk."""

    def __init__(self, store: Store) -> None:
        self._store = store
        attrs, marked = store.require(), store.marked()
        complete, groups = attrs["ssadist_complete"], store.groups()
        nodes = store.nodes() if "ssadist_blocks" in attrs else {}
        #: The block of each chunk. It is None for what is written when a store is laid out.
        self.blocks: dict[str, str | None] = {}
        self._required: list[str] = []
        for name, node in nodes.items():
            if node["node_type"] != "array":
                continue
            lengths = node["chunk_grid"]["configuration"]["chunk_shape"]
            counts = [
                ceil(size / max(n, 1)) for size, n in zip(node["shape"], lengths, strict=True)
            ]
            dims = node.get("dimension_names") or range(len(counts))
            cut = [axis for _, axis in sorted(zip(dims, range(len(counts)), strict=True))]
            group, chunks = (groups or {}).get(name), {}
            for index in np.ndindex(*counts):
                numbers = (str(index[axis]) for axis in cut if counts[axis] > 1)
                block = group and ".".join([group, *numbers])
                if complete or block in marked or (groups is not None and block is None):
                    chunks["/".join([name, "c", *map(str, index)])] = block
            self.blocks |= chunks
            # Version 0.1, and xarray when it copies a store, leave out chunks that hold no value.
            # A chunk of statuses always holds some.
            self._required += chunks if groups is not None or name == "status" else ()
            self._required.append(f"{name}/zarr.json")

    def lost(self) -> list[str]:
        """List the files that are absent, and those that `verify` found damaged and still are."""
        recorded = [key for key in self._store.recorded_damage() if key in self.blocks]
        return sorted({*self._store.absent(self._required), *self._unreadable(recorded)})

    def verify(self) -> list[str]:
        """Read every chunk. Those that fail are noted in the store, if it can be written."""
        unreadable = self._unreadable(self.blocks)
        if unreadable or self._store.recorded_damage():
            with suppress(OSError, NotImplementedError):
                self._store.record_damage(unreadable)
        return sorted({*self._store.absent(self._required), *unreadable})

    def blocks_of(self, keys: Iterable[str]) -> set[str]:
        return {block for key in keys if (block := self.blocks.get(key))}

    def describe(self, keys: list[str]) -> str:
        """Name the first few damaged files with their blocks, and count the rest."""
        named = [
            f"{key} of block {block}" if (block := self.blocks.get(key)) else key
            for key in keys[:_MOST_NAMED]
        ]
        more = f" and {len(keys) - len(named)} more" if len(keys) > len(named) else ""
        return f"{', '.join(named)}{more} {'is' if len(keys) == 1 else 'are'} lost or unreadable"

    def require_sound(self, keys: list[str]) -> None:
        """Raise an error if `keys`, from `lost` or `verify`, name anything."""
        if keys:
            raise DamageError(
                f"{self._store.name} is damaged: {self.describe(keys)}; run its command again to "
                "compute that anew"
            )

    def _unreadable(self, keys: Iterable[str]) -> list[str]:
        if not (keys := list(keys)):
            return []
        arrays = self._store.arrays()

        def fails(key: str) -> bool:
            name, _, *index = key.split("/")
            array = arrays[name]
            region = (
                slice(int(i) * n, (int(i) + 1) * n)
                for i, n in zip(index, array.chunks, strict=True)
            )
            try:
                array[tuple(region)]
            except (ValueError, RuntimeError, IndexError):  # from the codecs, not the storage
                return True
            return False

        with self._store.place.reaching(), ThreadPoolExecutor(4) as pool:
            return [key for key, failed in zip(keys, pool.map(fails, keys), strict=True) if failed]


class DamageError(RunError):
    """A store has lost some of what was written to it."""


@contextmanager
def diagnosing(store: Store) -> Iterator[None]:
    """If an error in this context is explained by a damaged chunk, raise one that says so."""
    try:
        yield
    except (InputError, RunError):
        raise
    except Exception:
        if store.attrs() is not None:
            inventory = Inventory(store)
            inventory.require_sound(inventory.verify())
        raise
