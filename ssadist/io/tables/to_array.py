"""Converting a wide or long table to a DataArray, and saying how it was understood."""

import unicodedata
import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.io import dates, resampling, selection, timeaxis
from ssadist.io.options import Options
from ssadist.io.tables import (
    column_roles,
    missing_codes,
    numbers,
    pivoting,
    time_column,
    time_in_headings,
)
from ssadist.io.tables.structure import SUMMARY
from ssadist.io.tables.table import Table
from ssadist.io.tables.time_column import Time
from ssadist.io.tables.time_in_headings import TimeInHeadings


@dataclass(frozen=True)
class _Roles:
    """The columns that name the series, and the columns of values.

    `in_headings` is set if the columns of values are times within a row, such as January to
    December.
    """

    ids: list[int]
    values: list[int]
    in_headings: TimeInHeadings | None = None


def convert(table: Table, options: Options) -> xr.DataArray:
    """Return an array over (time, series), or over time alone for one column of values."""
    time = time_column.find(table, options)
    if time is None and (table.files or table.index_levels):
        where = "files have no column" if table.files else "index has no level"
        raise InputError(f"the {where} of times to join them by; name it with `dim`")
    if time is not None:
        table, time = _without_totals(table, time)
    table, time, skipped = _without_bad_rows(table, time, options)
    table, time, options, constant = _selected_rows(table, time, options)
    roles = _roles(table, time, options, constant)
    if table.malformed and time is not None and roles.in_headings is None:
        table, time, last = _without_bad_rows(table, time, options, ragged_end=False)
        skipped += last

    rows: slice | NDArray = slice(None)
    chosen = None
    if roles.in_headings is not None and time is not None:
        unfolded = roles.in_headings.timestamps(time)
        rows, places = np.nonzero(~np.isnat(unfolded))
        time = Time("time", unfolded[rows, places], time.columns)
        chosen = places * table.length + rows
    values, remarks = _values(table, roles.values, chosen, options)

    single = len(roles.values) == 1
    name = (table.name(roles.values[0]) if single else "") or "value"
    labels = [name] if roles.in_headings else [table.label(column) for column in roles.values]
    if time is None:
        data = pivoting.labelled(
            _with_blank_rows(table, values, options), None, labels, name, False
        )
        data = selection.subset(data, options.select)
        if options.step is not None:
            data = resampling.average(data, "time", options.step)
    else:
        if time.short_years and not column_roles.confirms_years(table, time):
            span = " to ".join(str(each.astype("M8[Y]")) for each in time.steps[1][[0, -1]])
            warnings.warn(f"years have two digits, and are taken as {span}", stacklevel=2)
        records = pivoting.Records(values, time, table.lines[rows], np.zeros(len(values), "i4"), [])
        for column in roles.ids:
            codes, names = table.factorized(column)
            records = records.split_by(codes[rows], names)
        records = _with_one_spelling(_without_unnamed_series(table, records, roles.ids, options))
        # The text takes more memory than anything that is still to be made.
        table = replace(table, columns=[])
        data = pivoting.pivot(table, records, labels, name, options)
    if len(units := {table.headings[column].unit for column in roles.values}) == 1 and all(units):
        data.attrs["units"] = units.pop()
    if skipped:
        remarks.append(f"bad rows: {skipped}")
    data.encoding["understood"] = _understood(table, time, roles, data, remarks)
    return data


def _without_totals(table: Table, time: Time) -> tuple[Table, Time]:
    """Drop rows labelled as totals, and yearly or quarterly rows among monthly ones."""
    found = time_column.coarser_rows(table, time)
    totals = np.zeros(table.length, bool) if found is None else found
    if len(timeless := np.flatnonzero(pd.isna(time.timestamps))):
        for column in {*time.columns, *(n for n, kind in enumerate(table.kinds) if kind == "text")}:
            labels = table.text(column, timeless)
            said = pc.match_substring_regex(labels, f"^(?:{SUMMARY.pattern})$", ignore_case=True)
            totals[timeless] |= np.asarray(said)
    if not totals.any() or totals.all():
        return table, time
    ignored = [*table.ignored, f"{totals.sum()} rows of totals or of longer periods"]
    return replace(table.rows(~totals), ignored=ignored), time.rows(~totals)


def _selected_rows(
    table: Table, time: Time | None, options: Options
) -> tuple[Table, Time | None, Options, list[int]]:
    """Apply the parts of `select` that name a column.

    Also return the options with the other parts, and the columns that now hold only one label.
    """
    left, constant = dict(options.select), []
    names = [table.name(column).lower() for column in range(table.width)]
    for name, wanted in options.select.items():
        column = names.index(name.lower()) if name.lower() in names else None
        if (
            column is None
            or len(table.series_lines)
            or (time and name.lower() == time.name.lower())
        ):
            continue
        codes, labels = table.factorized(column)
        if table.kinds[column] == "number" and str(wanted) not in labels:
            labels = numbers.parse_or_nan(pa.array(labels, pa.string()))
        found = selection.matches(xr.DataArray(labels, name=name), wanted)
        table, time = table.rows(found[codes]), time and time.rows(found[codes])
        constant += [column] * int(found.sum() == 1)
        del left[name]
    return table, time, replace(options, select=left), constant


def _without_bad_rows(
    table: Table, time: Time | None, options: Options, ragged_end: bool = True
) -> tuple[Table, Time | None, int]:
    """Refuse or drop the rows that have no time or the wrong number of fields.

    In a table with no time column they become gaps. With `ragged_end` the last row may be short, as
    the months of an unfinished year are. Also return the number of bad rows.
    """
    unfit = (
        np.isin(table.lines, list(table.malformed))
        if table.malformed
        else np.zeros(table.length, bool)
    )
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
            cause = f"{table.line(table.lines[row])} {table.malformed[table.lines[row]]}"
        else:
            spelt = " ".join(table.cell(row, column) for column in time.columns)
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
        emptied = [pc.if_else(bad, "", column) for column in table.columns]
        return replace(table, columns=emptied), None, int(bad.sum())
    return table.rows(~bad), time.rows(~bad), int(bad.sum())


def _roles(table: Table, time: Time | None, options: Options, unused: list[int]) -> _Roles:
    others = [n for n in range(table.width) if n not in (*unused, *(time.columns if time else ()))]
    chosen = [] if options.var is None else [table.find(options.var, "var")]
    ids: list[int] = []
    running = None
    if table.index_levels:
        ids, others = (
            [n for n in others if n < table.index_levels],
            [n for n in others if n >= table.index_levels],
        )
        if ids:
            return _Roles(ids, chosen or column_roles.find_values(table, others, long=False))
    if time is not None and not chosen and options.layout != "columns":
        running = time_in_headings.find(table, time, others)
    if len(table.series_lines):
        return _Roles(ids, running.columns if running else chosen or others, running)
    if running is None:
        described = set(column_roles.metadata_columns(table, time, others)) - set(chosen)
    else:
        others, described = [n for n in others if n <= min(running.columns)], set()
    if options.id_column is not None and not (table.files and options.id_column == pivoting.FILE):
        ids = [table.find(options.id_column, "id_column")]
        if time is None:
            raise InputError("a long table needs a time column; name it with `dim`")
    else:
        taken = [*chosen, *(running.columns if running else ())]
        ids = [n for n in column_roles.find_ids(table, time, others, described) if n not in taken]
    others = [column for column in others if column not in ids and column not in described]
    fixed = column_roles.station_columns(table, time, others, ids)
    others = [column for column in others if column not in fixed]
    one_name = len(ids) == 1 and len(pc.unique(table.text(ids[0]))) == 1
    if one_name and options.id_column is None and not chosen:
        if running or len(column_roles.find_values(table, others, long=False)) > 1:
            ids = []  # several measurements at one station
    if running is not None:
        return _Roles(ids, running.columns, running)
    values = chosen or column_roles.find_values(table, others, long=bool(ids))
    if not chosen and not ids:
        column_roles.check_text_columns(table, time, sorted(set(others) - set(values)), values)
    return _Roles(ids, values)


def _values(
    table: Table, names: list[int], chosen: NDArray | None, options: Options
) -> tuple[NDArray, list[str]]:
    """Parse the columns `names`, and return their values with remarks on what was removed.

    If `chosen` is given, it picks cells, counted column by column, which become one column.
    """
    length = table.length if chosen is None else len(chosen)

    def source(row: int, column: int) -> tuple[int, int]:
        index = column * length + row
        place, row = divmod(int(index if chosen is None else chosen[index]), table.length)
        return row, names[place]

    def place(row: int, column: int) -> str:
        return table.place(*source(row, column))

    missing = [*options.missing, *missing_codes.words(table)]
    dash = missing_codes.dash(table, options.missing)
    values, spelt, flags = np.empty((len(names) * (chosen is None), length)), [], 0
    for position, column in enumerate(names):
        own = table.columns[column]
        if own.type != pa.string() and table.kinds[column] == "number" and chosen is None:
            chunks = [part.to_numpy(zero_copy_only=False) for part in getattr(own, "chunks", [own])]
            np.concatenate(chunks, out=values[position])
        else:
            spelt.append(position)
    if spelt:
        cells = pa.chunked_array([table.text(names[position]) for position in spelt])
        parsed, flags = numbers.parse(
            cells if chosen is None else cells.take(chosen),
            table.delimiter,
            options.decimal,
            missing,
            lambda index: place(index % length, spelt[index // length]),
            dash,
        )
        if len(spelt) == len(names):
            values = parsed.reshape(-1, length)
        else:
            values[spelt] = parsed.reshape(-1, length)
    values = values.T
    found = missing_codes.remove(
        values, lambda *at: table.cell(*source(*at)), table, names, options.missing, place
    )
    remarks = [f"the flags on {flags} values"] * bool(flags) + ["- as zero"] * (dash == "0")
    return values, remarks + [f"{code:.15g} as missing" for code in found]


def _with_blank_rows(table: Table, values: NDArray, options: Options) -> NDArray:
    """Apply the option `blank_rows` to a table that has no time column."""
    double_spaced = len(table.blanks) == len(values) - 1 and np.all(np.diff(table.lines) == 2)
    if not len(table.blanks) or options.blank_rows == "skip" or double_spaced:
        return values
    if options.blank_rows == "refuse":
        raise InputError(
            f"line {table.blanks[0]} is blank, and there is no time column to tell whether a value "
            "is missing there; set `blank_rows` to missing or skip"
        )
    return np.insert(values, np.searchsorted(table.lines, table.blanks), np.nan, axis=0)


def _without_unnamed_series(
    table: Table, records: pivoting.Records, ids: list[int], options: Options
) -> pivoting.Records:
    """Refuse or drop the rows of a long table whose series has no name."""
    if records.names[:1] != [""]:  # which sorts first
        return records
    nameless = records.series == 0
    if options.bad_rows == "refuse":
        place = table.place(np.searchsorted(table.lines, records.lines[nameless.argmax()]), ids[0])
        raise InputError(f"a series has no name ({place}); fill it in, or set `bad_rows` to skip")
    if nameless.all():
        return records
    named = records.rows(~nameless)
    return replace(named, series=named.series - 1, names=named.names[1:])


def _with_one_spelling(records: pivoting.Records) -> pivoting.Records:
    """Join series whose names differ only in case, accents' encoding or a final period.

    Names such as a and A stay apart if both have a row at the same time.
    """
    spellings: dict[str, list[int]] = {}
    for number, name in enumerate(records.names):
        folded = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        spellings.setdefault(folded, []).append(number)
    if len(spellings) == len(records.names):
        return records
    names, counts = np.array(records.names, object), np.bincount(records.series)
    rows = np.split(np.argsort(records.series, kind="stable"), np.cumsum(counts))
    for alike in (group for group in spellings.values() if len(group) > 1):
        if pd.Index(records.time.timestamps[np.concatenate([rows[n] for n in alike])]).is_unique:
            listed = " and ".join(map(repr, names[alike]))
            warnings.warn(f"the names {listed} are taken as one series", stacklevel=2)
            names[alike] = names[max(alike, key=lambda number: counts[number])]
    return replace(records, names=[]).split_by(records.series, names)


def _understood(
    table: Table, time: Time | None, roles: _Roles, data: xr.DataArray, remarks: list[str]
) -> str:
    """Say in one line which columns gave the time and the series, and what was left out."""
    axis = data[data.dims[0]]
    if time is None:
        when = f"no time column, {axis.size} steps"
    else:
        source = "the headings" if len(table.series_lines) else table.listed(time.columns)
        source += f" as {time.taken_as}" if time.taken_as else ""
        source += (
            f" and {len(roles.values)} columns of {roles.in_headings.name}"
            if roles.in_headings
            else ""
        )
        if dates.Dates(time.timestamps, time.offsets).is_in_utc and axis.dtype == "M8[ns]":
            source += " in UTC"
        step, unit = timeaxis.sampling(axis).label
        ends = (timeaxis.show(timestamp) for timestamp in axis.to_index()[[0, -1]])
        length = "" if unit == "steps" else f" of {step:.4g} {unit.removesuffix('s' * (step == 1))}"
        when = f"time from {source}: {axis.size} steps{length}, {' to '.join(ends)}"
    when += f", from {len(table.files)} files" * bool(table.files)
    names = [str(name) for name in data[data.dims[-1]].to_numpy()[:5]] if data.ndim > 1 else []
    count = data.size // axis.size
    which = ", ".join(names[:4] or [str(data.name)]) + ", ..." * (count > 4)
    which += f" of {data.name} by {table.listed(roles.ids)}" if roles.ids else ""
    used = {*roles.ids, *roles.values, *(time.columns if time else ())}
    unused = [column for column in range(table.width) if column not in used]
    ignored = ", ".join([table.listed(unused, 8)] * bool(unused) + [*table.ignored, *remarks])
    line = f"{when}; {count} series: {which}" + f"; set aside: {ignored}" * bool(ignored)
    return "".join(sign if sign.isprintable() else " " for sign in line)
