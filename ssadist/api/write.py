"""`write`: a result to Zarr, NetCDF or CSV."""

import errno
import fnmatch
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from ssadist._errors import InputError, OutputExistsError, RunError
from ssadist.engine import status, writing
from ssadist.engine.store import LAYOUT, Store
from ssadist.io import export

STAGING = ".unfinished.zarr"
_EXPORTS = {".nc": export.to_netcdf, ".nc4": export.to_netcdf, ".csv": export.to_csv}


def write(
    result: xr.Dataset | xr.DataArray, path: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Compute a result block by block into a file or a store. Run it again to resume.

    It uses your Dask Client if there is one, and else the local scheduler.

    Parameters
    ----------
    result
        What an operation returned.
    path
        Its suffix picks the format: ``.zarr`` (also as a URL), ``.nc`` or ``.csv``. NetCDF and CSV
        files appear whole or not at all; their unfinished work waits in a store beside them.
    overwrite
        Start afresh if a file or an ssadist store is there. Nothing else is ever removed.
    """
    Output(result, os.fspath(path), overwrite).fill(lambda done, total: None)


class Output:
    """A result and its destination, checked on creation, before anything is computed or removed."""

    def __init__(self, result: xr.Dataset | xr.DataArray, path: str, overwrite: bool) -> None:
        if isinstance(result, xr.DataArray):
            lazy = [name for name, value in result.coords.items() if value.chunks is not None]
            attrs = result.attrs if "ssadist_operation" in result.attrs else {}
            result = (
                result.to_dataset(name=result.name or "value")
                .reset_coords(lazy)
                .assign_attrs(attrs)
            )
        if not isinstance(result, xr.Dataset) or not result.data_vars:
            raise InputError(
                "there is nothing to write; pass the result of an operation, then the path"
            )
        if not result.attrs.get("ssadist_complete", True):
            raise InputError("this result comes from an unfinished store; finish that job first")
        path = os.path.expanduser(path).rstrip("/")
        suffix = Path(path).suffix.lower()
        if suffix not in (".zarr", *_EXPORTS):
            raise InputError(f"cannot tell a format from {path}; end it in .zarr, .nc or .csv")
        self.result = writing.storable(result)
        self.export = _EXPORTS.get(suffix)
        self.store = Store(self.store_path(path))
        self.files: list[Path] = []
        if self.export is not None:
            if not self.store.is_local:
                raise InputError(f"only Zarr can be written to a URL; end {path} in .zarr")
            file = Path(self.store.url.removesuffix(STAGING))
            self.files = list(export.csv_tables(self.result, file)) if suffix == ".csv" else [file]
        self._spare_input()
        for file in self.files:
            if file.is_dir() or (file.exists() and not overwrite):
                raise OutputExistsError(f"{file} exists; choose another output, or set `overwrite`")
        self._require_writable()
        self.resumes = self.store.can_resume(self.result, overwrite)

    @staticmethod
    def store_path(path: str) -> str:
        """Where the blocks go: the output itself, or a store beside the file to come."""
        path = os.path.expanduser(path).rstrip("/")
        return path + STAGING if Path(path).suffix.lower() in _EXPORTS else path

    @property
    def blocks(self) -> int:
        return sum(writing.block_counts(self.result).values())

    @property
    def remaining(self) -> int:
        """How many blocks are still to be computed."""
        if not self.resumes:
            return self.blocks
        done, total = self.store.progress()
        return total - done

    def fill(self, progress: writing.Progress) -> dict[str, int]:
        """Compute and write what is missing, and count the series by status."""
        with _disk_errors(self.files[0] if self.files else self.store.name):
            writing.write_blocks(self.result, self.store, self.resumes, progress)
            if self.export is None:
                return status.count(self.store.statuses())
            written = self.store.open().drop_encoding()
            for key in (*LAYOUT, "ssadist_block_bytes"):
                written.attrs.pop(key, None)
            self.export(written, self.files[0])
            counts = status.count(self.store.statuses())
            self.store.remove()
            return counts

    def _spare_input(self) -> None:
        sources = [self.result.attrs.get("ssadist_source"), self.result.encoding.get("source")]
        for source in filter(None, sources):
            for target in (self.store.url, *self.files):
                ends = [Path(os.path.realpath(end)) for end in (source, target)]
                nested = ends[0].is_relative_to(ends[1]) or ends[1].is_relative_to(ends[0])
                if nested or fnmatch.fnmatch(str(target), source):
                    raise InputError(
                        f"{target} would replace or join the input; choose another output"
                    )

    def _require_writable(self) -> None:
        if self.store.is_local:
            folder = next(parent for parent in Path(self.store.url).parents if parent.exists())
            if not (folder.is_dir() and os.access(folder, os.W_OK)):
                raise InputError(f"cannot write in {folder}; choose another output")


@contextmanager
def _disk_errors(place: object) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES):
            raise
        raise RunError(
            f"cannot write {place} ({error.strerror}); make room or allow writing"
        ) from None
