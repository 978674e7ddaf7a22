"""`read`: a file as a DataArray."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal
from zoneinfo import ZoneInfo

import xarray as xr

from ssadist._errors import InputError
from ssadist.engine import identity, inputs
from ssadist.io import archives, formats
from ssadist.io.averaging import Step
from ssadist.io.dates import DateOrder
from ssadist.io.gridded import GridOptions, read_gridded, read_unpacked
from ssadist.io.locations import Location
from ssadist.io.ordering import Irregular
from ssadist.io.tables import numbers
from ssadist.io.tables.assembly import read_table
from ssadist.io.tables.table import BadRows, BlankRows, Duplicates, Layout, TableOptions
from ssadist.series import arguments

#: Larger input is known by the sizes and dates of its files, which saves reading it twice.
_KNOWN_BY_VALUES = 64 << 20


def read(
    path: str | os.PathLike[str],
    *,
    var: str | None = None,
    dim: str | None = None,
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
    """Read series from NetCDF, Zarr, text, Excel or Parquet, told apart by content.

    Time comes out increasing and regular, with NaN at absent steps. An option is needed only
    where a file is ambiguous, and then the error names the one to set.

    Parameters
    ----------
    path
        A file or a Zarr store, or a pattern such as ``"sst_*.nc"`` for files that follow each other
        in time. It may be a URL that fsspec knows, such as ``https://`` or ``s3://``.
    var
        The variable, or the column of values. Needed if there are several to choose from.
    dim
        The time dimension or column, if it is not found; none for a table that has none.
    id_column
        The column that names the series of a long table.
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
        What to do with rows that have the same time.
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
        The file to take from a zip archive.
    group
        The NetCDF or Zarr group that holds the variable, such as ocean/monthly.
    storage_options
        Keywords of the URL's fsspec file system, such as ``{"anon": True}``.

    Returns
    -------
    DataArray
        Lazy for NetCDF and Zarr. A table gives (time, `series`), or (time) for one column,
        and says how it was understood in ``encoding["understood"]``.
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
    given = Location(os.fspath(path), storage_options)
    places = given.matches()
    kinds = {formats.identify(place) for place in places}
    shown = os.fspath(path) if given.is_local else given
    chosen = GridOptions(var, dim, group, codes, irregular, step)
    if kinds in ({"netcdf"}, {"zarr"}):
        if zone is not None or member is not None:
            raise InputError(f"{shown} is no table; unset `{'member' if member else 'zone'}`")
        data, versions = read_gridded(places, kind := kinds.pop(), chosen)
        is_large = data.nbytes > _KNOWN_BY_VALUES and all(versions)
        if all(versions):
            inputs.watch(data, places, kind == "zarr", versions if is_large else None)
        if is_large:
            variable = f"{group or ''}/{data.name}".strip("/")
            parts = (identity.digest(versions), variable, numbers.codes(codes))
            averaged = () if step is None else (str(step), dim)
            identity.sealed(data, "read", *parts, *averaged, dear=False)
    elif len(places) > 1:
        raise InputError(
            f"{given} matches several files that are not all NetCDF; narrow the pattern"
        )
    else:
        options = TableOptions(
            var=var,
            dim=dim,
            id_column=id_column,
            layout=layout,
            sheet=sheet,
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
        content = formats.content(places[0])
        try:
            content = archives.unpacked(content, member)
            if (kind := formats.of_content(content)) == "netcdf":
                data = read_unpacked(content, chosen)
            elif group is not None:
                raise InputError("it is a table, which has no groups; drop `group`")
            else:
                data = read_table(content, kind, options)
        except InputError as error:
            raise InputError(f"{shown}: {error}") from None
    data.encoding["source"] = str(places[0] if len(places) == 1 else given)
    return data


def _require_zone(zone: str) -> None:
    try:
        ZoneInfo(zone)
    except (KeyError, ValueError, TypeError, OSError):
        raise InputError(
            f"there is no time zone {zone!r}; set `zone` to one such as Europe/Berlin or UTC"
        ) from None
