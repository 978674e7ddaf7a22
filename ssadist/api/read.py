"""`read`: a file, a set of files or a data frame as a DataArray."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Literal
from zoneinfo import ZoneInfo

import pandas as pd
import xarray as xr

from ssadist._errors import InputError
from ssadist.engine import identity, inputs
from ssadist.io import archives, file_names, formats, frames, selection
from ssadist.io.dates import DateOrder
from ssadist.io.gridded import read_gridded, read_in_memory
from ssadist.io.locations import Location
from ssadist.io.options import BadRows, BlankRows, Duplicates, Irregular, Layout, Options
from ssadist.io.resampling import Step
from ssadist.io.selection import Select
from ssadist.io.tables import files, numbers, to_array
from ssadist.series import arguments

#: Larger input is known by the sizes and dates of its files, which saves reading it twice.
_KNOWN_BY_VALUES = 64 << 20


def read(
    path: str | os.PathLike[str] | pd.Series | pd.DataFrame,
    *,
    var: str | None = None,
    dim: str | None = None,
    select: Select | None = None,
    id_column: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    date_order: DateOrder | None = None,
    missing: str | float | Sequence[str | float] = (),
    duplicates: Duplicates = "refuse",
    irregular: Irregular = "refuse",
    blank_rows: BlankRows = "refuse",
    bad_rows: BadRows = "refuse",
    layout: Layout | None = None,
    step: Step | None = None,
    zone: str | None = None,
    member: str | None = None,
    group: str | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.DataArray:
    """Read series from NetCDF, Zarr, GRIB, GeoTIFF or a table, told apart by content.

    Time comes out increasing and regular, with NaN at absent steps. An option is needed only
    where a file is ambiguous, and then the error names the one to set.

    Parameters
    ----------
    path
        A file or a Zarr store, or a pattern such as ``"sst_*.nc"`` for a set of files. It may be a
        URL that fsspec knows, such as ``https://`` or ``s3://``. A pandas, polars or Arrow frame is
        read as a table in a file would be.
    var
        The variable, or the column of values. Needed if there are several to choose from.
    dim
        The time dimension or column, if it is not found; none for a table that has none.
    select
        The labels or ranges to keep, such as plev=500, time=1979:2020 or lon=-170:-120.

        Give such texts, or a mapping such as ``{"plev": [500, 850], "lat": slice(-30, 30)}``.
        A range includes both ends. Longitudes run eastwards, in either convention.
    id_column
        The column that names the series of a long table; file for a series from each file.
    sheet
        The Excel sheet.
    encoding
        The text's encoding, such as cp1250.
    decimal
        The decimal mark.
    date_order
        How to read a date such as 01/02/2024.
    missing
        More codes for a missing value, such as -999. Give none if such a number is real, and
        text if every word among the numbers is one.
    duplicates
        What to do with rows or steps that have the same time.
    irregular
        ignore takes unevenly spaced rows as equally spaced.
    blank_rows
        What a blank row means in a table with no time column.
    bad_rows
        What to do with rows that have no time, or the wrong number of fields.
    layout
        Whether each column or each row of a table is a series, if it is not found.
    step
        Average into even steps of this length, such as 1h, 1 month or 2ka. A step with no value is
        a gap. A plain number is in the units of a numeric time axis.
    zone
        The time zone of a table's dates, such as Europe/Berlin.
    member
        The file to take from a zip or tar archive.
    group
        The NetCDF or Zarr group that holds the variable, such as ocean/monthly; or a JSON key.
    storage_options
        Keywords of the URL's fsspec file system, such as ``{"anon": True}``.

    Returns
    -------
    DataArray
        Lazy for NetCDF, Zarr, GRIB and GeoTIFF. A table gives (time, `series`), or (time) for one
        column, and says how it was understood in ``encoding["understood"]``.
    """
    arguments.choice("decimal", decimal, (None, ".", ","))
    if date_order is not None:
        arguments.choice("date_order", date_order, DateOrder)
    arguments.choice("duplicates", duplicates, Duplicates)
    arguments.choice("irregular", irregular, Irregular)
    arguments.choice("blank_rows", blank_rows, BlankRows)
    arguments.choice("bad_rows", bad_rows, BadRows)
    if layout is not None:
        arguments.choice("layout", layout, Layout)
    if zone is not None:
        _require_zone(zone)
    codes = [
        str(code) for code in ([missing] if isinstance(missing, str | int | float) else missing)
    ]
    options = Options(
        var=var,
        dim=dim,
        select=selection.parse(select),
        id_column=id_column,
        layout=layout,
        sheet=sheet,
        group=group,
        encoding=encoding,
        decimal=decimal,
        date_order=date_order,
        zone=zone,
        missing=codes,
        duplicates=duplicates,
        irregular=irregular,
        step=step,
        blank_rows=blank_rows,
        bad_rows=bad_rows,
    )
    if frames.is_frame(path):
        return frames.read_frame(path, options)
    given = Location(os.fspath(path), storage_options)
    places = given.matches()
    kinds = {formats.identify(place) for place in places}
    shown = os.fspath(path) if given.is_local else str(given)
    # The libraries for GRIB and GeoTIFF are given only local files.
    if len(kinds) == 1 and kinds <= set(formats.GRIDDED if given.is_local else ("netcdf", "zarr")):
        if zone is not None or member is not None:
            raise InputError(f"{shown} is no table; unset `{'member' if member else 'zone'}`")
        data, versions = read_gridded(places, kind := kinds.pop(), options)
        is_large = data.nbytes > _KNOWN_BY_VALUES and all(versions)
        if all(versions):
            inputs.watch(data, places, kind == "zarr", versions if is_large else None)
        if is_large:
            variable = f"{group or ''}/{data.name}".strip("/")
            parts = (identity.digest(versions), variable, numbers.codes(codes))
            averaged = () if step is None else (str(step), dim)
            chosen = (
                (options.select, duplicates) if select is not None or duplicates != "refuse" else ()
            )
            identity.with_provenance(data, "read", *parts, *averaged, *chosen, expensive=False)
    else:
        data = _read_whole(places, shown, member, options)
    data.encoding["source"] = str(places[0] if len(places) == 1 else given)
    return data


def _read_whole(
    places: list[Location], shown: str, member: str | None, options: Options
) -> xr.DataArray:
    """Tables, and whatever must first be unpacked or downloaded."""
    tables, grids, kinds = {}, {}, set()
    for place, name in zip(places, file_names.shortened(list(map(str, places))), strict=True):
        content = formats.content(place)
        with _naming(shown if len(places) == 1 else str(place)):
            content = archives.unpacked(content, member)
            kinds.add(kind := formats.of_content(content))
            if kind in formats.GRIDDED:
                grids[name] = content
            else:
                tables[name] = files.read_table(content, kind, options)
    del content
    with _naming(shown):
        if grids and len(kinds) > 1:
            raise InputError("it matches files of different formats; narrow the pattern")
        if grids:
            return read_in_memory(grids, kinds.pop(), options)
        return to_array.convert(files.joined(tables), options)


@contextmanager
def _naming(path: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _require_zone(zone: str) -> None:
    try:
        ZoneInfo(zone)
    except (KeyError, ValueError, TypeError, OSError):
        raise InputError(
            f"there is no time zone {zone!r}; set `zone` to one such as Europe/Berlin or UTC"
        ) from None
