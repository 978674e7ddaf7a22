"""Writing a result to its destination: a Zarr store, or files that are exported from one."""

import os
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import xarray as xr

from ssadist._errors import InputError, OutputExistsError
from ssadist.engine import damage, inputs, status, writing
from ssadist.engine.claims import Claim
from ssadist.engine.job import Job
from ssadist.engine.store import LAYOUT, Store, options_of
from ssadist.io import escaping, export, netcdf
from ssadist.io.locations import StorageOptions

STAGING = ".unfinished.zarr"
_EXPORTS = (".nc", ".nc4", ".csv")


class Output:
    """A result and its destination, checked on creation, before anything is computed or removed."""

    def __init__(
        self,
        result: xr.Dataset | xr.DataArray,
        path: str,
        overwrite: bool,
        storage_options: StorageOptions | None = None,
        command: str | None = None,
    ) -> None:
        result = as_dataset(result)
        if not result.attrs.get("ssadist_complete", True):
            raise InputError("this result comes from an unfinished store; finish that job first")
        self.store = Store(self.store_path(path), storage_options)
        suffix = Path(path.rstrip("/")).suffix.lower()
        if suffix not in (".zarr", *_EXPORTS):
            raise InputError(
                f"cannot tell a format from {self.store.name}; end it in .zarr, .nc or .csv "
                "(ssadist report and ssadist.write also make .html and .tif)"
            )
        self.job, self._overwrite = Job(result, command or _call(result)), overwrite
        self.result = self.job.result
        self.files: list[Path] = []
        self._export: Callable[[xr.Dataset, Path], None] | None = None
        if suffix in _EXPORTS:
            file = Path(self.store.place.url.removesuffix(STAGING))
            if suffix == ".csv":
                tables = export.csv_tables(escaping.restored(self.result), file)
                self._export, self.files = export.to_csv, list(tables)
            else:
                fills = netcdf.integer_fills(result)
                self._export, self.files = partial(netcdf.write, fills=fills), [file]
        inputs.require_spared(result, [self.store.place, *self.files])
        self._require_writable()
        self.store.claims.require_none_alive()
        self.resumes = self._examine()

    @staticmethod
    def store_path(path: str) -> str:
        """Say where the blocks go: to the output itself, or to a store beside the future file."""
        path = os.path.expanduser(path).rstrip("/")
        return path + STAGING if Path(path).suffix.lower() in _EXPORTS else path

    @property
    def blocks(self) -> int:
        return sum(self.job.blocks.values())

    @property
    def remaining(self) -> int:
        """How many blocks are still to be computed."""
        if not self.resumes:
            return self.blocks
        done, total = self.store.progress()
        return total - done + len(self._damaged_blocks)

    def fill(
        self, progress: writing.Progress, inspect: Callable[[xr.Dataset], object] | None = None
    ) -> dict[str, int]:
        """Compute and write what is missing, and count the series by status.

        `inspect` gets the finished store, opened lazily, while that is sure to exist.
        """
        shown = self.files[0] if self.files else self.store.name
        with export.disk_errors(shown), ExitStack() as stack:
            # A finished store needs no claim. Both branches examine the store again, because
            # another run may have written it in the meantime.
            if self.files or not (self.resumes and self._is_finished()):
                self._compute(stack.enter_context(self.store.claimed()), progress)
            if caveat := self.job.caveat(self.store.require()):
                message = f"{self.store.name} is finished and is left as it is, but it {caveat}"
                warnings.warn(message, stacklevel=3)
            stack.enter_context(damage.diagnosing(self.store))
            counts = status.count(self.store.statuses())
            if inspect is not None:
                inspect(self.store.open(merged=True))
            if self._export is not None:
                written = self.store.open().drop_encoding()
                written.attrs = {k: v for k, v in written.attrs.items() if k not in LAYOUT}
                self._export(written, self.files[0])
                self.store.remove()
            return counts

    def _is_finished(self) -> bool:
        return self._examine() and self.store.is_complete_and_clean() and not self._damaged_files

    def _compute(self, claim: Claim, progress: writing.Progress) -> None:
        resumes = self._examine()
        self.job.require_current_input()
        if not resumes:
            self.job.begin(self.store)
        elif self._damaged_files:
            self.store.reopen(self.result, self._damaged_files, self._good_blocks)
        before, (done, total) = self.store.marked(), self.store.progress()
        writing.write_blocks(self.result, self.store, claim, progress)
        if done < total and self.job.input_changed():
            self.store.unmark(self.store.marked() - before)
            raise InputError(
                f"the input changed during the run, so {self.store.name} is left unfinished and "
                "this run's blocks are discarded; once it has settled, run again with `overwrite`"
            )
        if done < total:
            inventory = damage.Inventory(self.store)
            inventory.require_sound(inventory.lost())
        self.store.finish()

    def _examine(self) -> bool:
        """Whether the job has begun here. Refuses if anything else is in the way."""
        self._damaged_files: list[str] = []
        self._damaged_blocks: set[str] = set()
        if "ssadist_blocks" in (self.store.attrs() or {}):
            inventory = damage.Inventory(self.store)
            self._damaged_files = inventory.lost()
            self._damaged_blocks = inventory.blocks_of(self._damaged_files)
            self._good_blocks = inventory.blocks_of(inventory.blocks) - self._damaged_blocks
        resumes = self.job.resumes(
            self.store, self._overwrite, staged=bool(self.files), damaged=bool(self._damaged_files)
        )
        exporting = resumes and self.store.require()["ssadist_complete"]  # so the files are its own
        for file in self.files:
            if file.is_dir() or (file.exists() and not (self._overwrite or exporting)):
                raise OutputExistsError(f"{file} exists; choose another output, or set `overwrite`")
        return resumes

    def _require_writable(self) -> None:
        place = self.store.place
        if place.is_local:
            folder = next(parent for parent in Path(place.url).parents if parent.exists())
            if not (folder.is_dir() and os.access(folder, os.W_OK)):
                raise InputError(f"cannot write in {folder}; choose another output")
        elif place.is_web:
            raise InputError(f"cannot write to a web server, {place}; choose another output")
        elif self.files:
            shown = str(place).removesuffix(STAGING)
            raise InputError(f"only Zarr can be written to a URL; end {shown} in .zarr")


def as_dataset(result: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """What was passed to be written, as a Dataset that has variables."""
    if isinstance(result, xr.DataArray):
        lazy = [name for name, value in result.coords.items() if value.chunks is not None]
        attrs = result.attrs if "ssadist_operation" in result.attrs else {}
        result = (
            result.to_dataset(name="value" if result.name is None else result.name)
            .reset_coords(lazy)
            .assign_attrs(attrs)
        )
    if not isinstance(result, xr.Dataset) or not result.data_vars:
        raise InputError(
            "there is nothing to write; pass the result of an operation, then the path"
        )
    return result


def _call(result: xr.Dataset) -> str:
    """Describe the Python call that made a result, for its history attribute."""
    if (operation := result.attrs.get("ssadist_operation")) is None:
        return "ssadist.write"
    options = ", ".join(f"{key}={value!r}" for key, value in options_of(result.attrs).items())
    return f"ssadist.{operation}({options})"
