"""Wide and long tables as DataArrays, with a line on how each was understood."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.io import averaging, dates, numeric_dates, timeaxis
from ssadist.io.formats import Format
from ssadist.io.ordering import regularise
from ssadist.io.tables import (
    cells,
    columns,
    missing_codes,
    numbers,
    structure,
    text,
    time_in_columns,
    times,
    tsf,
)
from ssadist.io.tables.table import Table, TableOptions
from ssadist.io.tables.time_in_columns import TimeInColumns
from ssadist.io.tables.times import Time


@dataclass(frozen=True)
class _Roles:
    """The columns that name the series, and those of values, which may be times within a row."""

    ids: list[int]
    values: list[int]
    in_columns: TimeInColumns | None = None


def read_table(content: bytes, kind: Format, options: TableOptions) -> xr.DataArray:
    """An array with the dimensions (time, series), or (time) for a single column of values."""
    table = _table(content, kind, options)
    time = times.find(table, options)
    table, time, skipped = _without_bad_rows(table, time, options)
    roles = _roles(table, time, options)
    if table.malformed and time is not None and roles.in_columns is None:
        table, time, last = _without_bad_rows(table, time, options, ragged_end=False)
        skipped += last

    rows, grid = np.arange(len(table.cells)), np.array([roles.values])
    if roles.in_columns is not None and time is not None:
        unfolded = roles.in_columns.timestamps(time)
        rows, places = np.nonzero(~np.isnat(unfolded))
        time = Time("time", unfolded[rows, places], time.columns)
        grid = np.array(roles.values)[places, None]
    values, remarks = _values(table, rows, grid, options)

    single = len(roles.values) == 1
    name = (table.name(roles.values[0]) if single else "") or "value"
    labels = [name] if roles.in_columns else [table.label(column) for column in roles.values]
    if time is None:
        data = _labelled(_in_steps(table, values, options), None, labels, name, False)
        if options.step is not None:
            data = averaging.average(data, "time", options.step)
    else:
        data = _on_axis(table, time, rows, values, roles.ids, labels, name, options)
    if len(units := {table.headings[column].unit for column in roles.values}) == 1 and all(units):
        data.attrs["units"] = units.pop()
    if skipped:
        remarks.append(f"bad rows: {skipped}")
    data.encoding["understood"] = _understood(table, time, roles, data, remarks)
    return data


def _table(content: bytes, kind: Format, options: TableOptions) -> Table:
    if kind == "excel":
        grid = cells.from_excel(content, options.sheet)
    elif kind == "parquet":
        grid = cells.from_parquet(content)
    elif tsf.is_tsf(lines := text.lines_of(content, options.encoding)):
        return tsf.table_of(lines)
    else:
        grid = cells.from_text(lines, options.decimal)
        del lines
    return structure.find_table(grid, options)


def _without_bad_rows(
    table: Table, time: Time | None, options: TableOptions, ragged_end: bool = True
) -> tuple[Table, Time | None, int]:
    """Refuse or drop the rows with no time or the wrong fields. With no time they become gaps.

    The last row may be short if its year is not over, which is known only later.
    """
    unfit = np.isin(table.lines, list(table.malformed))
    if options.layout and unfit.all():
        table, unfit = replace(table, malformed={}), ~unfit
    if ragged_end and time is not None and "more" not in table.malformed.get(table.lines[-1], ""):
        unfit[-1] = False
    bad = unfit if time is None else unfit | pd.isna(time.timestamps)
    if not bad.any():
        return table, time, 0
    if options.bad_rows == "refuse" or bad.all():
        row = int(bad.argmax())
        if unfit[row] or time is None:
            cause = f"line {table.lines[row]} {table.malformed[table.lines[row]]}"
        else:
            spelt = " ".join(table.cells[row, list(time.columns)])
            place = table.place(row, time.columns[0])
            noun = "date" if time.timestamps.dtype.kind == "M" else "time"
            cause = f"{spelt!r} ({place}) is not a {noun}"
            cause = f"a time is missing ({place})" if numbers.is_missing(spelt.strip()) else cause
        remedy = "set `bad_rows` to skip" + ", or change `date_order`" * bool(options.date_order)
        if bad.all():
            remedy = "set `dim` to none to count the rows"
        if unfit.all():
            remedy = "set `layout` to columns to take the fields as they stand"
        raise InputError(f"{cause}; correct it, or {remedy}")
    if time is None:
        return replace(table, cells=np.where(bad[:, None], "", table.cells)), None, int(bad.sum())
    return table.rows(~bad), time.rows(~bad), int(bad.sum())


def _roles(table: Table, time: Time | None, options: TableOptions) -> _Roles:
    others = [n for n in range(table.width) if time is None or n not in time.columns]
    chosen = [] if options.var is None else [table.find(options.var, "var")]
    ids: list[int] = []
    running = None
    if time is not None and not chosen and options.layout != "columns":
        running = time_in_columns.find(table, time, others)
    if len(table.series_lines):
        return _Roles(ids, running.columns if running else chosen or others, running)
    if running is None:
        described = set(columns.descriptions(table, time, others)) - set(chosen)
    else:
        others, described = [n for n in others if n <= min(running.columns)], set()
    if options.id_column is not None:
        ids = [table.find(options.id_column, "id_column")]
        if time is None:
            raise InputError("a long table needs a time column; name it with `dim`")
    else:
        taken = [*chosen, *(running.columns if running else ())]
        ids = [n for n in columns.find_ids(table, time, others, described) if n not in taken]
    others = [column for column in others if column not in ids and column not in described]
    fixed = columns.stations(table, time, others, ids)
    others = [column for column in others if column not in fixed]
    one_name = len(ids) == 1 and np.all(table.cells[:, ids[0]] == table.cells[0, ids[0]])
    if one_name and options.id_column is None and not chosen:
        if running or len(columns.find_values(table, others, long=False)) > 1:
            ids = []  # several measurements at one station
    if running is not None:
        return _Roles(ids, running.columns, running)
    values = chosen or columns.find_values(table, others, long=bool(ids))
    if not chosen and not ids:
        columns.require_words(table, time, sorted(set(others) - set(values)), values)
    return _Roles(ids, values)


def _values(
    table: Table, rows: NDArray, grid: NDArray, options: TableOptions
) -> tuple[NDArray, list[str]]:
    """The numbers in those rows and columns, and remarks on what was taken out of them."""

    def place(row: int, column: int) -> str:
        return table.place(rows[row], grid[row % len(grid), column])

    chosen = table.cells[rows[:, None], grid]
    missing = [*options.missing, *missing_codes.words(table)]
    values, flags = numbers.parse(chosen, table.delimiter, options.decimal, missing, place)
    found = missing_codes.remove(values, chosen, table, grid[0], options.missing, place)
    remarks = [f"the flags on {flags} values"] * bool(flags)
    return values, remarks + [f"{code:.15g} as missing" for code in found]


def _in_steps(table: Table, values: NDArray, options: TableOptions) -> NDArray:
    """With no time column, a blank row among the values may be a missing step or only spacing."""
    double_spaced = len(table.blanks) == len(values) - 1 and np.all(np.diff(table.lines) == 2)
    if not len(table.blanks) or options.blank_rows == "skip" or double_spaced:
        return values
    if options.blank_rows == "refuse":
        raise InputError(
            f"line {table.blanks[0]} is blank, and there is no time column to tell whether a value "
            "is missing there; set `blank_rows` to missing or skip"
        )
    return np.insert(values, np.searchsorted(table.lines, table.blanks), np.nan, axis=0)


def _on_axis(
    table: Table,
    time: Time,
    rows: NDArray,
    values: NDArray,
    ids: list[int],
    labels: list[str],
    name: str,
    options: TableOptions,
) -> xr.DataArray:
    series, lines = np.zeros(len(rows), int), table.lines[rows]
    if ids:
        names = table.cells[rows, ids[0]]
        for column in ids[1:]:
            names = names + "/" + table.cells[rows, column]
        if (nameless := names == "").any() and options.bad_rows == "refuse":
            place = table.place(rows[nameless.argmax()], ids[0])
            raise InputError(
                f"a series has no name ({place}); fill it in, or set `bad_rows` to skip"
            )
        if nameless.any() and not nameless.all():
            names, time = names[~nameless], time.rows(~nameless)
            values, lines = values[~nameless], lines[~nameless]
        series, distinct = pd.factorize(names, sort=True)
        labels = list(distinct)
    zone = options.zone or table.zone
    steps, axis = pd.factorize(_instants(time, series, zone), sort=True)
    coordinate = xr.Variable(time.name, _index(axis, zone), {"axis": "T"} | time.attrs)
    if time.short_years and not columns.confirms_years(table, time):
        span = " to ".join(str(each.astype("M8[Y]")) for each in axis[[0, -1]])
        warnings.warn(f"years have two digits, and are taken as {span}", stacklevel=2)
    settle = options.duplicates
    if options.step is not None and settle == "refuse":  # at once, so that rows weigh alike
        numbered, starts = averaging.binned(xr.DataArray(coordinate, name=time.name), options.step)
        steps, settle = numbered[steps], "mean"
        coordinate = xr.Variable(time.name, starts, coordinate.attrs)
    placed = _place(values, steps, series, lines, coordinate, settle)
    data = _labelled(placed, coordinate, labels, name, keep_series=bool(ids))
    if options.step is not None and options.duplicates == "refuse":
        return data
    return regularise(
        data, time.name, options.irregular, options.step, lambda n: f"line {lines[steps == n][0]}"
    )


def _instants(time: Time, series: NDArray, zone: str | None) -> NDArray:
    """Whole numbers where they are; with a zone, UTC."""
    if time.timestamps.dtype.kind != "M":
        if zone is not None:
            raise InputError(f"{time.name!r} holds numbers, which have no zone; unset `zone`")
        whole = np.all(time.timestamps == np.rint(time.timestamps))
        return time.timestamps.astype(np.int64) if whole else time.timestamps
    if zone is None:
        return dates.Dates(time.timestamps, time.offsets).plain
    if time.offsets is not None:
        return time.timestamps - time.offsets
    # The hour that comes twice in autumn is first summer time.
    keep = "first" if time.timestamps[0] <= time.timestamps[-1] else "last"
    summer = ~pd.DataFrame({"t": time.timestamps, "s": series}).duplicated(keep=keep).to_numpy()
    local = pd.DatetimeIndex(time.timestamps).tz_localize(zone, summer, nonexistent="shift_forward")
    return np.asarray(local.tz_convert(None))


def _index(axis: NDArray, zone: str | None) -> Any:
    if axis.dtype.kind != "M":
        return axis
    if zone is None:
        return numeric_dates.in_calendar(axis)
    return pd.DatetimeIndex(axis).tz_localize("UTC").tz_convert(zone)


def _place(
    values: NDArray,
    steps: NDArray,
    series: NDArray,
    lines: NDArray,
    axis: xr.Variable,
    duplicates: str,
) -> NDArray:
    """Rows of values at their time step and series, with duplicates settled."""
    count = int(series.max()) + 1
    shape = (axis.size, count * values.shape[1])
    cells.require_room(shape, values.size, "set `step` to a longer one, to average it")
    keys = pd.Index(steps * count + series)
    if not keys.is_unique:
        if duplicates == "refuse":
            row = int(keys.duplicated().argmax())
            timestamp = axis.to_index()[steps[row]]
            autumn = getattr(timestamp, "hour", 0) in (1, 2, 3) and keys.duplicated().mean() < 0.01
            raise InputError(
                f"the time {timeaxis.show(timestamp)} appears twice (lines "
                f"{lines[(keys == keys[row]).argmax()]} and {lines[row]}); set `duplicates` "
                "to first, last or mean, or name "
                + ("the time zone with `zone`" if autumn else "the series' column with `id_column`")
            )
        merged = pd.DataFrame(values).groupby(keys).agg(duplicates)
        keys, values = merged.index, merged.to_numpy()
    placed = np.full((axis.size * count, values.shape[1]), np.nan)
    placed[keys] = values
    return placed.reshape(shape)


def _labelled(
    values: NDArray, axis: xr.Variable | None, labels: list[str], name: str, keep_series: bool
) -> xr.DataArray:
    dim = "time" if axis is None else axis.dims[0]
    coords: dict[Any, Any] = {} if axis is None else {dim: axis}
    name = "value" if name == dim else name
    if len(labels) == 1 and not keep_series:
        return xr.DataArray(values[:, 0], coords, [dim], name)
    other = "name" if dim == "series" else "series"
    return xr.DataArray(values, coords | {other: np.array(labels, object)}, (dim, other), name)


def _understood(
    table: Table, time: Time | None, roles: _Roles, data: xr.DataArray, remarks: list[str]
) -> str:
    axis = data[data.dims[0]]
    if time is None:
        when = f"no time column, {axis.size} steps"
    else:
        source = "the headings" if len(table.series_lines) else table.listed(time.columns)
        source += f" as {time.taken_as}" if time.taken_as else ""
        source += (
            f" and {len(roles.values)} columns of {roles.in_columns.name}"
            if roles.in_columns
            else ""
        )
        if dates.Dates(time.timestamps, time.offsets).is_in_utc and axis.dtype == "M8[ns]":
            source += " in UTC"
        step, unit = timeaxis.sampling(axis).label
        ends = (timeaxis.show(timestamp) for timestamp in axis.to_index()[[0, -1]])
        length = "" if unit == "steps" else f" of {step:.4g} {unit.removesuffix('s' * (step == 1))}"
        when = f"time from {source}: {axis.size} steps{length}, {' to '.join(ends)}"
    names = [str(name) for name in data[data.dims[-1]].to_numpy()[:5]] if data.ndim > 1 else []
    count = data.size // axis.size
    which = ", ".join(names[:4] or [str(data.name)]) + ", ..." * (count > 4)
    which += f" of {data.name} by {table.listed(roles.ids)}" if roles.ids else ""
    used = {*roles.ids, *roles.values, *(time.columns if time else ())}
    unused = [column for column in range(table.width) if column not in used]
    aside = ", ".join([table.listed(unused, 8)] * bool(unused) + [*table.aside, *remarks])
    line = f"{when}; {count} series: {which}" + f"; set aside: {aside}" * bool(aside)
    return "".join(sign if sign.isprintable() else " " for sign in line)
