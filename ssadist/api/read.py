"""`read`: a file as a DataArray."""

import os
from collections.abc import Sequence
from typing import Literal

import xarray as xr

from ssadist._errors import InputError
from ssadist.api import arguments
from ssadist.io import cells, formats
from ssadist.io.dates import DateOrder
from ssadist.io.gridded import read_gridded
from ssadist.io.ordering import Irregular
from ssadist.io.tables import BlankRows, Duplicates, TableOptions, read_table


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
) -> xr.DataArray:
    """Read series from NetCDF, Zarr, delimited text, Excel or Parquet, told apart by content.

    Time comes out increasing and regular, with NaN at absent steps. The options after `dim` are
    needed only where a table is ambiguous, and then the error names the one to set.

    Parameters
    ----------
    path
        A file, a Zarr store or its URL, or a pattern such as ``"sst_*.nc"`` for NetCDF files that
        follow each other in time.
    var
        The variable, or the column of values. Needed if there are several to choose from.
    dim
        The time dimension or column, if it is not found.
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
        More codes for a missing value, such as -999. Give none if such a number is real.
    duplicates
        What to do with rows that have the same time.
    irregular
        ignore takes unevenly spaced rows as equally spaced.
    blank_rows
        What a blank row means in a table with no time column.

    Returns
    -------
    DataArray
        Lazy for NetCDF and Zarr. A table gives (time, `series`), or (time) for one column.
    """
    arguments.choice("decimal", decimal, (None, ".", ","))
    if date_order is not None:
        arguments.choice("date_order", date_order, DateOrder)
    arguments.choice("duplicates", duplicates, Duplicates)
    arguments.choice("irregular", irregular, Irregular)
    arguments.choice("blank_rows", blank_rows, BlankRows)
    codes = [
        str(code) for code in ([missing] if isinstance(missing, str | int | float) else missing)
    ]
    paths = formats.expand(os.fspath(path))
    kinds = {formats.identify(each) for each in paths}
    if kinds in ({"netcdf"}, {"zarr"}):
        engine = "zarr" if kinds == {"zarr"} else "netcdf4"
        data = read_gridded(paths, engine, var, dim, irregular, codes)
    elif len(paths) > 1:
        raise InputError(
            f"{path} matches several files that are not all NetCDF; narrow the pattern"
        )
    else:
        options = TableOptions(
            var, dim, id_column, decimal, date_order, codes, duplicates, irregular, blank_rows
        )
        content = formats.content(paths[0])
        try:
            if kinds == {"excel"}:
                grid = cells.from_excel(content, sheet)
            elif kinds == {"parquet"}:
                grid = cells.from_parquet(content)
            else:
                grid = cells.from_text(content, encoding, decimal)
            data = read_table(grid, options)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    data.encoding["source"] = paths[0] if len(paths) == 1 else os.path.abspath(path)
    return data
