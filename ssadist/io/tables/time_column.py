"""Finding the column, or columns, that hold a table's time, and parsing the time of each row."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.io import dates, numeric_dates, timenames
from ssadist.io.options import Options
from ssadist.io.tables import date_parts, numbers
from ssadist.io.tables.cell_types import is_year, kind_of
from ssadist.io.tables.table import Table

#: The day on which 1970 began, by Excel's count.
EXCEL = 25569.0
_ZONES = {
    name: hours + summer
    for pair, hours in {
        "GMT BST": 0, "WET WEST": 0, "CET CEST": 1, "MEZ MESZ": 1, "EET EEST": 2, "AEST AEDT": 10,
        "NZST NZDT": 12, "AST ADT": -4, "EST EDT": -5, "CST CDT": -6, "MST MDT": -7, "PST PDT": -8,
        "AKST AKDT": -9,
    }.items()
    for summer, name in enumerate(pair.split())
}  # fmt: skip
_UNCERTAIN = {"error", "err", "unc", "uncertainty", "sd", "sigma", "min", "max", "lower", "upper"}


@dataclass(frozen=True)
class Time:
    """The time of each row, as dates or numbers, with NaT or NaN where a row has none."""

    name: str
    timestamps: NDArray
    columns: tuple[int, ...]
    #: How numbers were interpreted, in words, such as "Julian days".
    taken_as: str = ""
    attrs: dict[str, str] = field(default_factory=dict)
    #: How far ahead of UTC the clock of each row was.
    offsets: NDArray | None = None
    short_years: bool = False

    @property
    def is_years(self) -> bool:
        return self.attrs == {"units": "year"} and bool(
            np.nanmax(self.timestamps % 1, initial=0) == 0
        )

    @cached_property
    def steps(self) -> tuple[NDArray, NDArray]:
        return factorized(self.timestamps)

    def rows(self, kept: NDArray) -> "Time":
        offsets = None if self.offsets is None else self.offsets[kept]
        return replace(self, timestamps=self.timestamps[kept], offsets=offsets)


def factorized(times: NDArray) -> tuple[NDArray, NDArray]:
    """Each row's place among the distinct times, and those in order."""
    rising = times[1:] > times[:-1]
    if rising.all():
        return np.arange(len(times)), times
    length = int(rising.argmin()) + 1
    if np.array_equal(times[length:], times[:-length]):  # one series after another, at equal times
        return np.resize(np.arange(length), len(times)), times[:length]
    coded = pa.array(times.view(np.int64)).dictionary_encode()
    distinct, ranks = np.unique(np.asarray(coded.dictionary).view(times.dtype), return_inverse=True)
    return ranks[np.asarray(coded.indices)], distinct


def find(table: Table, options: Options) -> Time | None:
    """Find the time: a column of dates, else a year with its parts, else a column of numbers."""
    dim = options.dim
    if dim == "none" and not len(table.series_lines):
        return None
    if len(table.series_lines):
        timed = table.name(0) == "time" and table.series_lines[0] == table.lines[0]
        return _from_column(table, 0, dim or "time", options) if timed else None
    split = date_parts.find_date_columns(table)
    is_chosen = dim is not None and (
        dim != "time" or "time" in (x.name.lower() for x in table.headings)
    )
    column = table.find(dim, "dim") if dim and is_chosen else _dated_column(table)
    if column is not None and not is_chosen and _is_constant(table, column):
        if split or (table.name(column) and not is_time_name(table.name(column))):
            column = None  # the date of an update
    if split and (
        column is None or column in split.values() or _is_time_of_day(table, column, dim)
    ):
        time = Time(dim or "time", date_parts.dates_of(table, split), tuple(split.values()))
        if "year" not in split:
            time = replace(time, taken_as="days of a year that is not given")
        if not split.keys() & {"day", "day of year"}:
            return time
    elif column is None and (column := _numeric_column(table)) is None:
        return None
    else:
        time = _from_column(table, column, dim or table.name(column) or "time", options)
    return (
        _with_time_of_day(table, _as_typical_year(time))
        if time.timestamps.dtype.kind == "M"
        else time
    )


def _as_typical_year(time: Time) -> Time:
    """Put a typical meteorological year, whose months are from many years, in one."""
    if not 48 < len(time.timestamps) <= 366 * 288 or np.isnat(time.timestamps).any():
        return time
    days = time.timestamps.astype("M8[D]")
    index = pd.DatetimeIndex(days)
    jumps = np.abs(np.diff(days).astype(int)) > 300
    if not jumps.any() or np.any(index.day[1:][jumps] != 1) or np.any(np.diff(index.month) < 0):
        return time
    if np.any(np.diff(index.month)[jumps] != 1):  # as in yearly data
        return time
    moved = date_parts.in_one_year(index.month.to_numpy(), index.day.to_numpy(), int(index.year[0]))
    if not np.isin(np.diff(moved.astype("M8[D]")).astype(int), (0, 1)).all():
        return time
    return replace(time, timestamps=moved + (time.timestamps - days), taken_as="one typical year")


def coarser_rows(table: Table, time: Time) -> NDArray | None:
    """Mark the rows of years or quarters in a table that also has finer rows."""
    spelt = len(time.columns) == 1 and table.columns[time.columns[0]].type == pa.string()
    if not spelt or time.timestamps.dtype.kind != "M" or table.length > 1e6:
        return None
    forms = (r"^\d{4}$", r"(?i)q[1-4]|[1-4]q")
    text = table.text(time.columns[0])
    years, quarters = (np.asarray(pc.match_substring_regex(text, form)) for form in forms)
    finer = ~(years | quarters | np.isnat(time.timestamps))
    coarser = years | quarters if finer.sum() > quarters.sum() else years
    return coarser if 1 < coarser.sum() < table.length else None


def is_mostly_monotonic(values: NDArray, evenly: bool) -> bool:
    """Whether numbers nearly always move one way, and if `evenly` in equal steps."""
    steps = np.diff(values[np.isfinite(values)])
    steps = steps[steps != 0]
    if not len(steps) or 2 * np.isfinite(values).sum() < len(values):
        return False
    if not evenly:
        return bool(abs(np.sign(steps).mean()) > 0.8)
    usual = np.median(steps)
    return bool(usual and np.mean(np.abs(steps / usual - 1) < 0.15) > 0.7)


def is_time_name(name: str) -> bool:
    words = set(timenames.words(name))
    squeezed = "".join(timenames.words(name))
    return bool(
        words & (timenames.TIME_WORDS | timenames.YEAR_WORDS | {"julian", "days", "months"})
        or re.search(r"^(dec|frac)\w*(year|yr|date)|^y(ea)?r(dec|frac)|^messdatum", squeezed)
        or timenames.age_unit(name) is not None
    )


def is_age_group(table: Table, column: int) -> bool:
    """Whether this is an age with no unit that recurs, as in a census, unlike that of a sample."""
    heading = table.headings[column]
    if timenames.age_unit(f"{heading.name} {heading.unit}") != "":
        return False
    ages = table.cells(column, slice(5000))
    return 3 * len(set(ages)) < len(ages)


def _is_constant(table: Table, column: int) -> bool:
    return len(set(table.sample(column))) == 1


def _is_time_of_day(table: Table, column: int, dim: str | None) -> bool:
    return dim == "time" and table.kinds[column] != "date"


def _dated_column(table: Table) -> int | None:
    dated = [column for column, kind in enumerate(table.kinds) if kind == "date"]
    varying = [column for column in dated if not _is_constant(table, column)] or dated
    named = [n for n in varying if table.name(n).lower() in timenames.TIME_NAMES]
    named = named or [column for column in varying if is_time_name(table.name(column))]
    return next(iter(named or varying), None)


def _numeric_column(table: Table) -> int | None:
    """Find a numeric column of time, by its name or else by its steady rise.

    Of several that are named for time the first is taken, unless another is clearly finer.
    """
    if table.width == 1:
        return None
    found = []
    for column in range(table.width)[:60]:
        name, unit = table.name(column), table.headings[column].unit
        plainly = re.split(r"[ (\[]", name.lower())[0] in timenames.TIME_NAMES
        if plainly or is_time_name(f"{name} {unit}"):
            values = table.numbers(column, slice(5000))
            steady = is_mostly_monotonic(values, evenly=len(name) == 1)  # T may be a temperature
            if steady or (plainly and len(name) > 1) or _is_compact(table, column):
                sure = not (_UNCERTAIN & set(timenames.words(name)) or is_age_group(table, column))
                count = len(np.unique(values)) if steady else 0
                dated = bool({"mjd", "jd"} & set(timenames.words(name)))
                # The candidates are ranked by these, in this order.
                found.append((sure, plainly or steady, count, dated, -column))
    if found:
        first = max(found, key=lambda each: (*each[:2], each[-1]))
        best = max(found)
        return -(best if best[2] > 1.2 * first[2] or best[3] else first)[-1]
    for column in range(min(4, table.width - 1)):
        if _is_compact(table, column, named=False) and date_parts.is_hhmm(table, column + 1):
            return column
        if table.kinds[column] == "number" and not _is_constant(table, column):
            values = table.numbers(column, slice(5000))
            years = np.mean([is_year(re.split("[.,]", x)[0]) for x in table.sample(column)]) > 0.9
            if _is_compact(table, column, named=False) and is_mostly_monotonic(
                values, evenly=False
            ):
                return column
            name = table.name(column).lower()
            counter = name in ("", "index", "n", "i") or _elapsed_unit(name) is not None
            # Whatever it is called, a first column that rises in equal steps is no measurement.
            steps = np.diff(values)
            counter |= bool(
                len(steps) > 20
                and np.mean(np.isclose(steps, np.median(steps), 1e-3)) > 0.9
                and np.all(steps > 0)
            )
            if (years or counter) and is_mostly_monotonic(values, evenly=True):
                return column
            break
    return None


def _elapsed_unit(name: str) -> str | None:
    """The unit of a column such as "seconds", "elapsed_ms" or "Time (s)"."""
    words = [word for word in timenames.words(name) if word not in ("elapsed", "time", "t", "in")]
    return timenames.ELAPSED.get(words[0]) if len(words) == 1 else None


def _year_and_part(cells: NDArray) -> NDArray:
    """Rewrite 1884.1 to 1884.12 as months, and 1884.1 to 1884.4 as quarters."""
    if not all(re.fullmatch(r"\d{4}\.\d\d?|", cell) for cell in cells) or len(cells) < 8:
        return cells
    found = {cell[5:] for cell in cells if cell}
    if found == set("1234"):
        return np.array([cell.replace(".", "Q") for cell in cells], object)
    if found == {str(month) for month in range(1, 13)}:
        return np.array([cell.replace(".", "-") for cell in cells], object)
    if {"09", "1"} <= found <= {"1", *(f"{month:02}" for month in range(1, 13))}:
        return np.array([cell and cell.ljust(7, "0") for cell in cells], object)  # .1 is October
    return cells


def _is_compact(table: Table, column: int, named: bool = True) -> bool:
    """Whether the cells are dates with no separators, such as 20010131."""
    sample = table.sample(column)
    if named and set(timenames.words(table.name(column))) & timenames.DATE_WORDS:
        return table.kinds[column] == "number"
    compact = r"(1[6-9]|2[01])\d\d(0[1-9]|1[0-2])(\d\d){0,4}"
    return len(sample) > 0 and all(re.fullmatch(compact, cell) for cell in sample)


def _from_column(table: Table, column: int, name: str, options: Options) -> Time:
    own = table.columns[column]
    if pa.types.is_date(own.type) or (pa.types.is_timestamp(own.type) and own.type.tz is None):
        return Time(name, np.asarray(own).astype("M8[us]", copy=False), (column,))
    if pa.types.is_duration(own.type):
        return Time(name, np.asarray(own) / np.timedelta64(1, "s"), (column,), "", {"units": "s"})
    if table.kinds[column] == "date" and (iso := dates.from_iso(table.text(column))) is not None:
        return Time(name, iso.local, (column,), offsets=iso.offsets)
    title = f"{table.name(column)} {table.headings[column].unit}"
    if (counts := _as_counts(table, column)) is not None and timenames.age_unit(title) is None:
        return _of_numbers(Time(name, counts, (column,)), title)
    codes, cells = table.factorized(column)
    cells = _year_and_part(cells)

    def place(index: int) -> str:
        return table.place(int((codes == index).argmax()), column)

    counted = timenames.age_unit(title) is not None or re.search("(?i)jd|julian|since", title)
    found = None if counted else dates.parse(cells, options.date_order, place)
    if found is None and table.kinds[column] == "date":
        found = dates.parse(cells, options.date_order, place)
    if found is not None:
        offsets = None if found.offsets is None else found.offsets[codes]
        return Time(name, found.local[codes], (column,), "", {}, offsets, found.short_years)
    if table.kinds[column] != "number":
        index = next((n for n, cell in enumerate(cells) if kind_of(cell) == "text"), 0)
        numeric = [n for n, kind in enumerate(table.kinds) if kind == "number"]
        raise InputError(
            f"{cells[index]!r} ({place(index)}) is not a time; correct it, or set `dim` to none "
            f"to count the rows{', or to another column' * (len(numeric) > 1)}"
        )
    text = pa.chunked_array([cells], pa.string())
    try:
        values, _ = numbers.parse(text, table.delimiter, None, ["text"], place)
    except InputError:
        if options.decimal is None:
            raise
        values, _ = numbers.parse(text, table.delimiter, options.decimal, ["text"], place)
    values = np.where(np.abs(values) < 1e18, values, np.nan)
    time = _of_numbers(Time(name, values, (column,)), title)
    if time.taken_as == "age" and not time.attrs:  # a note may give the unit
        units = {timenames.age_unit(note[:200]) for note in table.notes[:200]} - {None, ""}
        time = replace(time, attrs={"units": str(units.pop())}) if len(units) == 1 else time
    return replace(time, timestamps=time.timestamps[codes])


def _as_counts(table: Table, column: int) -> NDArray | None:
    """Parse whole numbers quickly, if they start too low to be dates such as 200101."""
    with suppress(pa.ArrowInvalid):
        counts = np.asarray(table.text(column).cast(pa.int32()), float)
        if counts[:100].max() < 100_000:
            return counts
    return None


def _of_numbers(time: Time, title: str) -> Time:
    """Interpret a numeric time as an age, as years, or as a count from a known date."""
    values, words = time.timestamps, set(timenames.words(title))
    known = np.sort(values[np.isfinite(values)])
    if not len(known):
        return time
    if (age := timenames.age_unit(title)) is not None:
        return replace(time, taken_as="age", attrs={"units": age} if age else {})
    if (epoch := timenames.julian_epoch(title, known)) is not None:
        kind = "Julian days" if epoch == timenames.JULIAN else "modified Julian days"
        return replace(time, timestamps=numeric_dates.from_day_count(values, epoch), taken_as=kind)
    if since := re.search(r"(?i)(day|hour|minute|second)s? since \d{4}-\d\d?-\d\d?[ T\d:]*", title):
        try:
            ends = xr.decode_cf(xr.Dataset({"t": ("n", [0, 1], {"units": since[0].strip()})})).t
            start, end = (np.datetime64(str(each), "s").astype(float) for each in ends.to_numpy())
        except (ValueError, OverflowError):
            return time
        days = (start + values * (end - start)) / 86400
        return replace(
            time, timestamps=numeric_dates.from_day_count(days, 0), taken_as=since[0].strip()
        )
    # Excel's day numbers for 1908 to 2119 lie between 3000 and 80000, and 18000 is in 1949.
    usual = np.median(np.diff(known)) if len(known) > 1 else 0
    is_date = bool(words & timenames.DATE_WORDS or words & {"excel", "serial"})
    by_calendar = 28 <= usual <= 31 and len(set(np.diff(known))) > 1
    by_clock = 0 < usual < 0.6 and any(abs(usual * n - 1) < 0.01 for n in (24, 48, 96, 144))
    recent = known[0] > 18000 and (words & {"day", "week", "month"} or by_calendar or by_clock)
    if known[0] > 3000 and known[-1] < 80000 and (is_date or recent):
        return replace(
            time,
            timestamps=numeric_dates.from_day_count(values, EXCEL),
            taken_as="Excel's day numbers",
        )
    for scale in (1, 1000):  # Unix time in seconds or milliseconds, from 1973 or 1989 to 2049
        named = is_date or bool(words & {"unix", "epoch"})
        if (1e8 if named else 6e8) < known[0] / scale and known[-1] / scale < 2.5e9:
            if named or "time" in words:
                seconds = np.rint(values * (1e6 / scale)).astype("m8[us]")
                return replace(
                    time, timestamps=np.datetime64(0, "us") + seconds, taken_as="Unix time"
                )
    counts = timenames.counted_unit(time.name, re.sub(r"^.*?[(\[]|^\S+ ", "", title).strip())
    named = bool(words & timenames.YEAR_WORDS) or counts == "years"
    unitless = words <= timenames.DATE_WORDS | {"time", "period", "decimal", "dec", "column"}
    if named or (1000 <= known[0] <= known[-1] <= 2500 and (unitless or known[0] > 1600)):
        if named or (usual <= 10 and not counts and not words & {"step", "index", "n", "i", "t"}):
            return replace(time, attrs={"units": "year"})
    unit = counts[:-1] if counts else _elapsed_unit(title)
    return replace(time, attrs={"units": unit}) if unit else time


def _with_time_of_day(table: Table, time: Time) -> Time:
    """Add the time of day, and the zone, from columns of their own."""
    parts = (time.timestamps[:1000], time.timestamps)  # the first few mostly settle it
    if not any(np.any(part > part.astype("M8[D]")) for part in parts):
        clock, used = date_parts.time_of_day(table, time.timestamps, time.columns)
        if used:
            time = replace(time, timestamps=time.timestamps + clock, columns=(*time.columns, *used))
    for column in range(table.width)[:60]:
        if table.kinds[column] == "text" and set(table.sample(column)) <= set(_ZONES):
            codes, names = table.factorized(column)
            if len(names) == 2 and set(names) <= set(_ZONES) and time.offsets is None:
                offsets = np.array([_ZONES[name] for name in names], "m8[h]")[codes]
                if column - 1 in time.columns:
                    return replace(time, offsets=offsets, columns=(*time.columns, column))
    return time
