"""Building a command's lazy result in blocks that suit its workers and any existing store."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import dask
import xarray as xr

from ssadist._errors import InputError, OutputExistsError
from ssadist.cli import command_line, messages
from ssadist.engine import planning, version
from ssadist.engine.output import Output
from ssadist.engine.store import Store
from ssadist.io.locations import StorageOptions

Planned = tuple[Output, list[planning.Plan]]


@dataclass(frozen=True)
class Planner:
    """Plans one command. Its fields are the arguments of `execution.run`."""

    build: Callable[..., xr.Dataset]
    path: str
    overwrite: bool
    storage_options: StorageOptions | None
    former_defaults: Mapping[str, Any]

    def plan(self, memory: int | None) -> Planned:
        """Plan blocks for workers of `memory` or, on a rerun, the blocks that it began with."""
        begun = Store(Output.store_path(self.path), self.storage_options).attrs() or {}
        block_bytes = begun.get("ssadist_block_bytes")
        if self.overwrite:
            if block_bytes:
                with suppress(InputError):
                    if (planned := self._planned(memory, block_bytes))[0].resumes:
                        return planned
            return self._planned(memory, None)
        try:
            return self._planned(memory, block_bytes)
        except OutputExistsError:
            if (former := self._by_former_defaults(memory, begun)) is None:
                raise
            return former

    def _by_former_defaults(self, memory: int | None, begun: Mapping[str, Any]) -> Planned | None:
        """Plan with an earlier version's defaults, if that is the job that was finished here."""
        former = self.former_defaults
        if not (former and begun.get("ssadist_complete") and version.difference(begun)):
            return None
        try:
            planned = self._planned(memory, begun.get("ssadist_block_bytes"), **former)
        except InputError:
            return None
        flags = " ".join(f"`{key}` {value}" for key, value in former.items())
        messages.warn(
            f"a default has changed since {planned[0].store.name} was written, with {flags}; it is "
            "left as it is. To recompute it with today's default, set `overwrite`"
        )
        return planned

    def _planned(self, memory: int | None, block_bytes: int | None, **options: Any) -> Planned:
        settings = {"ssadist.worker-memory": memory or "1PiB"}
        if block_bytes:
            settings["ssadist.block-bytes"] = block_bytes
        with dask.config.set(settings), planning.recording() as plans:
            result = self.build(**options)
        with reading():
            output = Output(
                result, self.path, self.overwrite, self.storage_options, command_line.current()
            )
        return output, plans


@contextmanager
def reading() -> Iterator[None]:
    """Report an error in this context, where the input is first read, as a fault of the input."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if dask.config.get("ssadist.traceback", False):
            raise
        raise InputError(
            f"cannot read the input ({type(error).__name__}: {error}); check that it is whole"
        ) from error
