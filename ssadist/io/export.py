"""Results as CSV files, and files that appear whole or not at all."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import xarray as xr

from ssadist._errors import RunError
from ssadist.io import escaping, timeaxis

_ROWS_AT_ONCE = 1 << 20


def csv_tables(result: xr.Dataset, path: Path) -> dict[Path, list[str]]:
    """Which variables go in which file.

    A table has a row per combination of its dimensions. The first variable's table is `path`, and
    takes the variables that fit its rows. The others are named for what sets them apart, as in
    ``parts.mode.csv``.
    """
    main = set(next(iter(result.data_vars.values())).dims)
    tables: dict[Path, list[str]] = {}
    for name, variable in result.data_vars.items():
        own = [_in_file_name(str(dim)) for dim in variable.dims if dim not in main]
        shape = "-".join(own + ["full"] * (bool(own) and main <= set(variable.dims)))
        target = path.with_suffix(f".{shape}{path.suffix}") if own else path
        tables.setdefault(target, []).append(str(name))
    return tables


def _in_file_name(dim: str) -> str:
    return dim if escaping.fits_zarr(dim) else escaping.as_word(dim)


def to_csv(result: xr.Dataset, path: Path) -> None:
    """Write the tables of `csv_tables`; the main one last, so that it vouches for the others.

    The others leave out rows with no value, such as those of modes that a series does not have,
    and of components that are in neither its trend nor its oscillations.
    """
    zoned = [index for index in result.indexes.values() if getattr(index, "tz", None)]
    for target, names in reversed(csv_tables(result, path).items()):
        with (
            whole(target) as partial,
            open(partial, "w", encoding="utf-8", newline="") as file,
            dask.config.set(scheduler="synchronous"),
        ):
            for number, piece in enumerate(_pieces(result[names])):
                rows = piece if target == path else piece[_has_a_value(piece[names])].copy()
                for name in names:
                    if zoned and result[name].dtype.kind == "M":
                        rows[name] = timeaxis.in_zone(rows[name].to_numpy(), zoned[0])
                _as_text(_as_real(rows)).to_csv(
                    file, index=False, header=not number, lineterminator="\n"
                )


def _has_a_value(columns: pd.DataFrame) -> pd.Series:
    """Which rows are more than padding. For none, an integer holds -1 and a flag is not set."""
    only_flags = all(dtype.kind == "b" for dtype in columns.dtypes)
    padding = {"i": -1} if only_flags else {"i": -1, "b": False}
    known = columns.notna()
    for name, column in columns.items():
        if column.dtype.kind in padding:
            known[name] = column != padding[column.dtype.kind]
    return known.any(axis=1)


def _pieces(table: xr.Dataset) -> Iterator[pd.DataFrame]:
    """The rows, a few series at a time, with each series' rows together."""
    if not table.dims:
        yield table.expand_dims("row").to_dataframe().reset_index(drop=True)
        return
    widest = max(table.data_vars.values(), key=lambda variable: variable.ndim)
    order = [*widest.dims[1:], widest.dims[0]]
    order += [dim for dim in table.dims if dim not in order]
    size = table.sizes[order[0]]
    step = max(1, _ROWS_AT_ONCE * size // int(np.prod(list(table.sizes.values()))))
    table = table.assign_coords({dim: table[dim] for dim in table.dims})
    table = table.drop_vars([name for name, value in table.coords.items() if not value.ndim])
    for start in range(0, size, step):
        yield table.isel({order[0]: slice(start, start + step)}).to_dataframe(order).reset_index()


def _as_real(frame: pd.DataFrame) -> pd.DataFrame:
    """A complex column as two."""
    for name in frame.select_dtypes(complex):
        place, values = list(frame).index(name), frame.pop(name).to_numpy()
        frame.insert(place, f"{name}_imag", values.imag, allow_duplicates=True)
        frame.insert(place, f"{name}_real", values.real, allow_duplicates=True)
    return frame


def _as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """Keep a spreadsheet from running names as formulas."""
    for name in frame.columns:
        if frame[name].dtype.kind in "OUT":
            codes, labels = pd.factorize(frame[name], use_na_sentinel=False)
            frame[name] = np.array([_quoted(label) for label in labels], object)[codes]
    return frame.rename(columns=_quoted)


def _quoted(label: object) -> object:
    risky = isinstance(label, str) and label.lstrip(" ").startswith(tuple("=+-@\t\r"))
    return f"'{label}" if risky else label


@contextmanager
def whole(path: Path) -> Iterator[Path]:
    """A place to write, which becomes `path` only if all goes well."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with disk_errors(path):
            try:
                yield partial
            except (OSError, RuntimeError):
                # Libraries such as HDF5 do not say why a write failed, so ask the disk itself.
                with open(partial, "ab") as file:
                    file.write(os.urandom(4 << 20))
                raise
            os.replace(partial, path)
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def disk_errors(place: object) -> Iterator[None]:
    """Within, a full or forbidden disk gives an error that names `place` and the remedy."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)
        if not (full or isinstance(error, PermissionError)):
            raise
        raise RunError(
            f"cannot write {place} ({error.strerror or error}); make room or allow writing"
        ) from None
