"""Pivoting the rows of a table into an array, with a row per time and a column per series."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.io import dates, directions, file_names, numeric_dates, resampling, selection, timeaxis
from ssadist.io.options import Options
from ssadist.io.ordering import regularise
from ssadist.io.tables import cells
from ssadist.io.tables.table import Table
from ssadist.io.tables.time_column import Time, factorized

#: As `id_column`, this makes a series of each file.
FILE = "file"


@dataclass(frozen=True)
class Records:
    """Rows of values, each with its time, its line in the file and the number of its series."""

    values: NDArray
    time: Time
    lines: NDArray
    series: NDArray
    #: Empty for a table in which only the columns tell series apart.
    names: list[str]

    def rows(self, kept: NDArray) -> "Records":
        values, lines, series = self.values[kept], self.lines[kept], self.series[kept]
        return Records(values, self.time.rows(kept), lines, series, self.names)

    def split_by(self, codes: NDArray, labels: NDArray) -> "Records":
        """Divide the series further by `labels`, of which `codes` picks one for each row."""
        if self.names:
            codes, pairs = pd.factorize(self.series.astype(np.int64) * len(labels) + codes)
            labels = (
                np.array(self.names, object)[pairs // len(labels)]
                + "/"
                + labels[pairs % len(labels)]
            )
        ranks, names = pd.factorize(labels, sort=True)
        return replace(self, series=ranks.astype(np.int32)[codes], names=list(names))


def pivot(
    table: Table, records: Records, columns: list[str], name: str, options: Options
) -> xr.DataArray:
    """Return the records on a regular time axis. `columns` has the labels of their values."""
    if table.files and (options.id_column == FILE or _are_separate_series(table, records)):
        labels = np.array(file_names.labels(list(table.files)), object)
        records = records.split_by(_file_numbers(table, records), labels)
    records = _without_empty_rows(records)
    time, zone = records.time, options.zone or table.zone
    instants = _instants(time, records.series, zone)
    steps, axis = time.steps if instants is time.timestamps else factorized(instants)
    coordinate = xr.Variable(time.name, _index(axis, zone), {"axis": "T"} | time.attrs)
    if options.step is not None and options.duplicates == "refuse":  # so that rows weigh alike
        numbered, starts = resampling.binned(xr.DataArray(coordinate, name=time.name), options.step)
        steps, coordinate = numbered[steps], xr.Variable(time.name, starts, coordinate.attrs)
        options = replace(options, step=None, duplicates="mean")
    angles = [directions.names_direction(label) for label in columns]
    if records.names:
        several = len(columns) > 1
        columns = [
            f"{each}/{own}" if several else each for each in records.names for own in columns
        ]
    placed = _placed(table, records, steps, coordinate, options.duplicates, angles)
    data = labelled(placed, coordinate, columns, name, keep_series=bool(records.names))
    chosen = selection.subset(data, options.select)

    def where(position: int) -> str:
        step = data.indexes[time.name].get_loc(chosen.indexes[time.name][position])
        return table.line(records.lines[steps == step][0])

    return regularise(chosen, time.name, options, where)


def labelled(
    values: NDArray, axis: xr.Variable | None, labels: list[str], name: str, keep_series: bool
) -> xr.DataArray:
    dim = "time" if axis is None else axis.dims[0]
    coords: dict[Any, Any] = {} if axis is None else {dim: axis}
    name = "value" if name == dim else name
    if len(labels) == 1 and not keep_series:
        return xr.DataArray(values[:, 0], dims=[dim], name=name).assign_coords(coords)
    other = "name" if dim == "series" else "series"
    coords[other] = np.array(labels, object)
    return xr.DataArray(values, dims=(dim, other), name=name).assign_coords(coords)


def _file_numbers(table: Table, records: Records) -> NDArray:
    return np.searchsorted(list(table.files.values()), records.lines) - 1


def _are_separate_series(table: Table, records: Records) -> bool:
    """Whether the files hold different series, as by station, and not parts of the same ones."""
    steps, axis = records.time.steps
    files, count = _file_numbers(table, records), max(1, len(records.names))
    keys = steps * count + records.series
    rows = pd.DataFrame({"key": keys, "file": files}).drop_duplicates().index
    clashing = _disagree(records.values[rows], keys[rows])
    if (pd.Series(clashing).groupby(files[rows]).mean() > 0.5).any():
        return True
    words = {
        word.lower()
        for each in file_names.labels(list(table.files))
        for word in re.findall(r"[^\W\d_]+", each)
    }
    if (
        len(words - set(dates.MONTHS)) < 2
        or records.names
        or np.isnan(records.values).any(axis=1).all()
    ):
        return False
    # Files that are named by words are parts of one series only if they fit together.
    gaps = np.diff(axis).astype(float)
    starts = pd.Series(steps).groupby(files).min().to_numpy()
    between = gaps[starts[starts > 0] - 1]
    return bool(clashing.any() or (len(between) and np.any(between > 5 * np.median(gaps))))


def _disagree(values: NDArray, keys: NDArray) -> NDArray:
    """Which rows have a value that differs from one at the same key."""
    first = pd.DataFrame(values).groupby(keys).transform("first").to_numpy()
    return np.isin(keys, keys[(~np.isnan(values) & (values != first)).any(axis=1)])


def _without_empty_rows(records: Records) -> Records:
    """Drop rows with no values if they would spoil an otherwise regular axis.

    Such rows are a logger's events, or the weekends of business days. Other empty rows are gaps.
    """
    empty = np.isnan(records.values).all(axis=1)
    if not empty.any() or empty.all():
        return records
    steps, axis = records.time.steps
    has_values = np.bincount(steps[~empty], minlength=len(axis)) > 0

    def unit(times: NDArray) -> str | None:
        try:
            return timeaxis.locate(times)[0].unit if len(times) > 2 else None
        except timeaxis.IrregularError:
            return None

    if has_values.all() or (filled := unit(axis[has_values])) is None:
        return records
    every = unit(axis)
    if every is None or (filled == "business day" and every != filled and has_values.sum() > 40):
        return records.rows(has_values[steps])
    return records


def _instants(time: Time, series: NDArray, zone: str | None) -> NDArray:
    """Return the times to sort by: integers if they are whole, and UTC if there is a zone."""
    times = time.timestamps
    if times.dtype.kind != "M":
        if zone is not None:
            raise InputError(f"{time.name!r} holds numbers, which have no zone; unset `zone`")
        return times.astype(np.int64) if np.all(times == np.rint(times)) else times
    if zone is None:
        return dates.Dates(times, time.offsets).plain
    if time.offsets is not None:
        return times - time.offsets
    # The hour that comes twice in autumn is first summer time.
    keep = "first" if times[0] <= times[-1] else "last"
    summer = ~pd.DataFrame({"t": times, "s": series}).duplicated(keep=keep).to_numpy()
    local = pd.DatetimeIndex(times).tz_localize(zone, summer, nonexistent="shift_forward")
    return np.asarray(local.tz_convert(None))


def _index(axis: NDArray, zone: str | None) -> Any:
    if axis.dtype.kind != "M":
        return axis
    if zone is None:
        axis = numeric_dates.in_calendar(axis)
        return pd.DatetimeIndex(axis, copy=False) if axis.dtype.kind == "M" else axis
    return pd.DatetimeIndex(axis).tz_localize("UTC").tz_convert(zone)


def _placed(
    table: Table,
    records: Records,
    steps: NDArray,
    axis: xr.Variable,
    duplicates: str,
    angles: list[bool],
) -> NDArray:
    """The values by time step and series, with duplicates settled.

    `angles` says which columns hold compass directions, which are averaged as unit vectors.
    """
    values, count = records.values, max(1, len(records.names))
    shape = (axis.size, count * values.shape[1])
    cells.require_room(shape, values.size, "set `step` to a longer one, to average it")
    if count > 1 and values.shape == (axis.size * count, 1):
        # Most long tables hold one whole series after another, and need only be reshaped.
        blocks = records.series.reshape(count, -1)
        if np.all(steps.reshape(count, -1) == np.arange(axis.size)):
            if np.all(blocks == blocks[:, :1]) and len(set(blocks[:, 0])) == count:
                return values.reshape(count, -1)[np.argsort(blocks[:, 0])].T
    keys = steps if count == 1 else steps * count + records.series
    if len(keys) == axis.size * count and np.all(keys[1:] > keys[:-1]):
        return values.reshape(shape)
    taken = np.zeros(axis.size * count, bool)
    taken[keys] = True
    if np.count_nonzero(taken) < len(keys):
        if duplicates == "refuse":
            _require_once(table, records, keys, lambda row: axis.to_index()[steps[row]])
        merged = pd.DataFrame(values).groupby(keys).agg(duplicates.replace("refuse", "first"))
        if duplicates == "mean" and any(angles):
            radians = pd.DataFrame(np.deg2rad(values[:, angles]))
            east, north = (part(radians).groupby(keys).mean() for part in (np.sin, np.cos))
            merged.loc[:, angles] = np.rad2deg(np.arctan2(east, north)).to_numpy() % 360
        keys, values = merged.index, merged.to_numpy()
    placed = np.full((axis.size * count, values.shape[1]), np.nan)
    placed[keys] = values
    return placed.reshape(shape)


def _require_once(
    table: Table, records: Records, keys: NDArray, time_of: Callable[[int], Any]
) -> None:
    """Refuse a repeated time, unless its row is empty or is in another file that agrees."""
    rows = np.flatnonzero(~np.isnan(records.values).all(axis=1))
    again = (
        pd.DataFrame({"key": keys, "file": _file_numbers(table, records)})
        .iloc[rows]
        .duplicated()
        .to_numpy()
    )
    in_one_file = again.any()
    if table.files and not in_one_file:
        again = _disagree(records.values[rows], keys[rows]) & pd.Index(keys[rows]).duplicated()
    if not again.any():
        return
    row = rows[again.argmax()]
    time, first = time_of(row), records.lines[rows[(keys[rows] == keys[row]).argmax()]]
    if len(records.time.steps[1]) == 1 and len(rows) > 2 and not table.series_lines:
        raise InputError(
            f"every row has the time {timeaxis.show(time)}; set `dim` to none to count the rows"
        )
    lines = f"lines {first} and {records.lines[row]}"
    if table.files:
        lines = f"{table.line(first)} and {table.line(records.lines[row])}"
    other = "name the series' column with `id_column`"
    if not in_one_file:
        other = f"`id_column` to {FILE} for a series from each file"
    elif getattr(time, "hour", 0) in (1, 2, 3) and again.mean() < 0.01:
        other = "name the time zone with `zone`"
    raise InputError(
        f"the time {timeaxis.show(time)} appears twice ({lines}); set `duplicates` to first, last "
        f"or mean, or {other}"
    )
