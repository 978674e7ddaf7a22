"""Reading the .tsf format of the Monash forecasting archive.

It has a header of lines that begin with @, and then a line name:start:values for each series.
"""

import re
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.io import calendars
from ssadist.io.tables import cells, headings
from ssadist.io.tables.cell_types import Kind
from ssadist.io.tables.table import Heading, Table, columns_of

_STEPS = {
    "yearly": "1 year",
    "quarterly": "3 months",
    "monthly": "1 month",
    "weekly": "7 days",
    "daily": "1 day",
    "hourly": "1 hour",
    "half_hourly": "30 minutes",
    "minutely": "1 minute",
}


def is_tsf(lines: list[str]) -> bool:
    marks = {line.split()[0].lower() for line in lines[:500] if line.startswith("@")}
    if not {"@attribute", "@data"} <= marks:
        return False
    return ":" in next(line for line in reversed(lines) if line.strip())


def read_table(lines: list[str]) -> Table:
    """A column per series, on the steps of the earliest. Each starts in the step of its date."""
    kinds: list[str] = []
    frequency, names, starts, series, places = "", [], [], [], []
    for number, line in enumerate(map(str.strip, lines), 1):
        words = line.lower().split()
        if line.startswith("@"):
            kinds += words[-1:] * (words[0] == "@attribute")
            frequency = words[-1] if words[0] == "@frequency" else frequency
        elif line and not line.startswith("#"):
            *attributes, listed = line.split(":")
            if len(attributes) != len(kinds):
                raise InputError(f"line {number} does not fit the @attribute lines; correct it")
            own = dict(zip(kinds[::-1], attributes[::-1], strict=True))
            names.append(own.get("string") or f"line {number}")
            starts.append(own.get("date", ""))
            series.append([value.strip() for value in listed.split(",")])
            places.append(number)
    if not series:
        raise InputError("it has no rows; give a file with a column of numbers")
    lengths = np.array([len(values) for values in series])
    dated = all(starts) and bool(frequency)
    offsets, times = _times(starts, frequency) if dated else (0 * lengths, None)
    shape = (int((offsets + lengths).max()), len(series))
    cells.require_room(shape, int(lengths.sum()), "split it into files of like dates")
    found = np.full(shape, "", object)
    for column, (offset, values) in enumerate(zip(offsets, series, strict=True)):
        found[offset : offset + len(values), column] = values
    held: list[Kind] = ["number"] * len(names)
    if times is not None:
        found = np.column_stack([times(len(found)).astype(object), found])
        names, held, places = ["time", *names], ["date", *held], [places[0], *places]
    named = headings.distinct([Heading(name) for name in names])
    return Table(
        named, columns_of(found), np.full(len(found), places[0]), held, ",", series_lines=places
    )


def _times(starts: list[str], frequency: str) -> tuple[NDArray, Callable[[int], NDArray]]:
    """The step in which each series starts, and the text of the first so many steps."""
    try:
        number, seconds, years = calendars.measured(
            "frequency", _STEPS.get(frequency, frequency.replace("_", " "))
        )
        spelt = [re.sub(r" (\d\d)-(\d\d)-(\d\d)$", r"T\1:\2:\3", start) for start in starts]
        first = np.array(spelt, "M8[s]").astype("M8[M]" if years else "M8[s]")
        step = round(number * (seconds or 12 * years))
        if not 0 < step < 1e9 or np.isnat(first).any():
            raise ValueError
    except (ValueError, OverflowError):
        raise InputError("its @frequency or a start is not understood; correct it") from None
    origin, unit = first.min(), "m8[M]" if years else "m8[s]"
    into = (np.array(spelt, "M8[s]").min() - origin) if years else np.timedelta64(0, "s")

    def times(count: int) -> NDArray:
        steps = origin + (step * np.arange(count)).astype(unit)
        last_days = (steps + np.timedelta64(1, "M")) - np.timedelta64(1, "D") if years else steps
        return np.minimum(steps + into, last_days).astype(str)

    return (first - origin).astype(int) // step, times
