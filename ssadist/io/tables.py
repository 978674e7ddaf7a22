"""Wide and long tables as DataArrays."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.io import columns, dates, numbers, timeaxis
from ssadist.io.cells import Grid
from ssadist.io.ordering import Irregular, regularise
from ssadist.io.structure import Table, find_table

Duplicates = Literal["refuse", "first", "last", "mean"]
BlankRows = Literal["refuse", "skip", "missing"]


@dataclass(frozen=True)
class TableOptions:
    """The keywords of `read` that concern tables."""

    var: str | None
    dim: str | None
    id_column: str | None
    decimal: str | None
    date_order: dates.DateOrder | None
    missing: Sequence[str]
    duplicates: Duplicates
    irregular: Irregular
    blank_rows: BlankRows


def read_table(grid: Grid, options: TableOptions) -> xr.DataArray:
    """An array with the dimensions (time, series), or (time) for a single column of values."""
    table = find_table(grid, options.missing)
    time = columns.find_time(table, options.dim, options.date_order)
    others = [c for c in range(len(table.names)) if time is None or c not in time.columns]
    chosen = [] if options.var is None else [table.find(options.var, "var")]
    if options.id_column is None:
        ids = [c for c in columns.find_ids(table, time, others) if c not in chosen]
    else:
        ids = [table.find(options.id_column, "id_column")]
    others = [column for column in others if column not in ids]
    months = None if ids or chosen or time is None else columns.months_in_columns(table, others)
    chosen = chosen or months or columns.find_values(table, others, long=bool(ids))
    if options.var is None and not ids and not months:
        _account_for_text(table, time, [column for column in others if column not in chosen])

    values = numbers.parse(
        table.cells[:, chosen],
        table.delimiter,
        options.decimal,
        options.missing,
        lambda row, column: table.place(row, chosen[column]),
    )
    labels, lines = [table.label(column) for column in chosen], table.lines
    if len(set(labels)) < len(labels):
        twice = next(label for label in labels if labels.count(label) > 1)
        raise InputError(f"two columns are named {twice!r}; rename one")
    name = "value" if len(chosen) > 1 else table.names[chosen[0]] or "value"
    if time is None:
        if ids:
            raise InputError("a long table needs a time column; name it with `dim`")
        return _labelled(
            _with_blanks(table, values, options.blank_rows), "time", None, labels, name
        )

    stamps = time.stamps
    if months:
        if stamps.dtype.kind != "i":
            raise InputError("columns are named for months but rows are not years; set `var`")
        stamps = dates.in_calendar(
            np.add.outer(12 * (stamps - 1970), range(12)).ravel().astype("M8[M]").astype("M8[us]")
        )
        values, labels, lines = values.reshape(-1, 1), [name], lines.repeat(12)
    series = np.zeros(len(stamps), int)
    if ids:
        names = table.cells[:, ids[0]]
        for column in ids[1:]:
            names = names + "/" + table.cells[:, column]
        if (nameless := names == "").any():
            raise InputError(
                f"a series has no name ({table.place(nameless.argmax(), ids[0])}); fill it in"
            )
        series, distinct = pd.factorize(names, sort=True)
        labels = list(distinct)
    steps, axis = pd.factorize(stamps, sort=True)
    grid_values = _place(values, steps, series, lines, axis, options.duplicates)
    dim = "time" if months else time.name
    data = _labelled(grid_values, dim, np.asarray(axis), labels, name, keep_series=bool(ids))
    return regularise(data, dim, options.irregular, lambda t: f"line {lines[stamps == t][0]}")


def _account_for_text(table: Table, time: columns.Time | None, unused: list[int]) -> None:
    """Leave out columns of words, with a warning; refuse those that may be times or values."""
    words = [column for column in unused if table.kinds[column] in ("text", "date")]
    for column in words:
        cells = table.cells[:, column]
        if time is None or any(map(numbers.looks_numeric, cells)) or _are_quantities(cells):
            row = next(
                (n for n, cell in enumerate(cells) if cell and not numbers.looks_numeric(cell)), 0
            )
            raise InputError(
                f"{cells[row]!r} ({table.place(row, column)}) is neither a number nor a date; "
                "correct it, or choose a column of values with `var`"
            )
    if words:
        names = ", ".join(repr(table.label(column)) for column in words)
        warnings.warn(f"left out the text in {names}", stacklevel=2)


def _are_quantities(cells: NDArray) -> bool:
    """Whether cells are numbers with a sign of their unit, such as $5 or 7%."""
    return any(numbers.looks_numeric(cell.strip("$€£¥%°() ")) for cell in cells[:100])


def _with_blanks(table: Table, values: NDArray, blank_rows: BlankRows) -> NDArray:
    """With no time column, a blank row among the values may be a missing step or only spacing."""
    double_spaced = len(table.blanks) == len(values) - 1 and np.all(np.diff(table.lines) == 2)
    if not len(table.blanks) or blank_rows == "skip" or double_spaced:
        return values
    if blank_rows == "refuse":
        raise InputError(
            f"line {table.blanks[0]} is blank, and there is no time column to tell whether a value "
            "is missing there; set `blank_rows` to missing or skip"
        )
    return np.insert(values, np.searchsorted(table.lines, table.blanks), np.nan, axis=0)


def _place(
    values: NDArray,
    steps: NDArray,
    series: NDArray,
    lines: NDArray,
    axis: NDArray,
    duplicates: Duplicates,
) -> NDArray:
    """Rows of values at their time step and series, with duplicates settled."""
    count = series.max() + 1
    keys = pd.Index(steps * count + series)
    if not keys.is_unique:
        if duplicates == "refuse":
            row = int(keys.duplicated().argmax())
            raise InputError(
                f"the time {timeaxis.show(axis[steps[row]])} appears twice (lines "
                f"{lines[(keys == keys[row]).argmax()]} and {lines[row]}); set `duplicates` "
                "to first, last or mean, or name the column of series with `id_column`"
            )
        merged = pd.DataFrame(values).groupby(keys).agg(duplicates)
        keys, values = merged.index, merged.to_numpy()
    placed = np.full((len(axis) * count, values.shape[1]), np.nan)
    placed[keys] = values
    return placed.reshape(len(axis), -1)


def _labelled(
    values: NDArray,
    dim: str,
    axis: NDArray | None,
    labels: list[str],
    name: str,
    keep_series: bool = False,
) -> xr.DataArray:
    coords = {} if axis is None else {dim: (dim, axis, {"axis": "T"})}
    if len(labels) == 1 and not keep_series:
        return xr.DataArray(values[:, 0], coords, dim, name)
    return xr.DataArray(
        values, coords | {"series": np.array(labels, object)}, (dim, "series"), name
    )
