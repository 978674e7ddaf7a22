"""What each column of a table is for: time, the name of a series, or values."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.io import dates, numbers
from ssadist.io.structure import Table
from ssadist.io.timeaxis import TIME_NAMES

_PARTS = {
    "year": {"year", "yr", "yyyy", "jahr", "annee", "année", "año", "год"},
    "month": {"month", "mon", "mo", "mm", "monat", "mois", "mes", "месяц"},
    "quarter": {"quarter", "qtr", "quartal", "квартал"},
    "day": {"day", "dd", "dy", "tag", "jour", "dia", "день"},
    "hour": {"hour", "hr", "hh", "час"},
}
_ID_NAMES = re.compile(r"(.*[_ ])?(id|series|station|site|name|ticker|symbol|sensor|key|code|item)")
_VALUE_NAMES = {"value", "values", "y", "obs_value"}


@dataclass(frozen=True)
class Time:
    """The time of each row, and the columns that it was made of."""

    name: str
    stamps: NDArray
    columns: tuple[int, ...]


def find_time(table: Table, dim: str | None, order: dates.DateOrder | None) -> Time | None:
    """The time column or columns, if there are any."""
    parts = _date_parts(table)
    column = (
        _time_column(table) if dim is None or (dim == "time" and parts) else table.find(dim, "dim")
    )
    named = dim is not None and dim != "time"
    if parts and (
        column is None or column in parts.values() or (not named and table.kinds[column] != "date")
    ):
        columns = tuple(parts.values())
        texts = [_joined(dict(zip(parts, row, strict=True))) for row in table.cells[:, columns]]
        return Time(
            dim or "time", _stamps(table, columns[0], np.array(texts, object), order), columns
        )
    if column is None:
        return None
    cells, columns = table.cells[:, column], (column,)
    for other in range(len(table.names)):
        if table.kinds[other] == "text" and re.fullmatch(
            r"\d\d?:\d\d(:\d\d)?( ?[AaPp][Mm])?", table.cells[0, other]
        ):
            cells, columns = cells + " " + table.cells[:, other], (column, other)
    return Time(dim or table.names[column] or "time", _stamps(table, column, cells, order), columns)


def find_ids(table: Table, time: Time | None, others: list[int]) -> list[int]:
    """The columns that name the series of a long table; none for a wide one."""
    if time is None or len(others) < 2:
        return []
    text = [column for column in others if table.kinds[column] == "text"]
    named = [c for c in others if _ID_NAMES.fullmatch(table.names[c].lower())]
    repeats = pd.Index(time.stamps).duplicated(keep=False)

    def labels(column: int) -> bool:
        return 3 * len(set(table.cells[:, column])) <= len(table.cells)

    if repeats.mean() < 0.3 and not (text and len(others) == 2 and labels(text[0])):
        return [c for c in named if labels(c) and (c in text or len(others) == 2)][:1]
    candidates = [c for c in dict.fromkeys([*named, *text, *others[:-1]]) if c in text or labels(c)]
    for chosen in [*([column] for column in candidates), text, candidates]:
        keys = pd.DataFrame(table.cells[:, chosen]).assign(time=time.stamps)
        if chosen and keys.duplicated().mean() < 0.1:
            return chosen
    return candidates[:1]


def find_values(table: Table, others: list[int], long: bool) -> list[int]:
    """The columns of numbers; for a long table, the one that holds the values."""
    values = [
        c
        for c in others
        if table.kinds[c] in ("number", "missing") and not _counts_rows(table, c, others)
    ]
    if not values:
        raise InputError("it has no column of values; check that it is a table of series")
    if long and len(values) > 1:
        chosen = [column for column in values if table.names[column].lower() in _VALUE_NAMES]
        if len(chosen) != 1:
            names = ", ".join(map(table.label, values))
            raise InputError(f"it has several columns of values; set `var` to one of {names}")
        return chosen
    return values


def months_in_columns(table: Table, others: list[int]) -> list[int] | None:
    """The columns January to December, in a table with a row per year."""
    months = {
        dates.MONTHS.get(table.names[column].lower().rstrip(".")): column for column in others
    }
    return [months[n] for n in range(1, 13)] if set(range(1, 13)) <= set(months) else None


def _counts_rows(table: Table, column: int, others: list[int]) -> bool:
    """Whether this is the unnamed index that pandas and R put first."""
    if column or table.names[0] or len(others) < 2 or not any(table.names):
        return False
    return all(cell.isdigit() for cell in table.cells[:, 0])


def _date_parts(table: Table) -> dict[str, int]:
    lower = [name.lower() for name in table.names]
    parts = {
        part: column
        for part, names in _PARTS.items()
        for column, name in enumerate(lower)
        if name in names and table.kinds[column] != "date"
    }
    if not any(lower) and len(lower) > 2:
        first, second = ({cell.lower() for cell in table.cells[:, n]} for n in (0, 1))
        if all(map(_is_year, first)) and {cell.lstrip("0") for cell in second} == set(
            map(str, range(1, 13))
        ):
            parts = {"year": 0, "month": 1}
        elif first <= set(dates.MONTHS) and all(map(_is_year, second)):
            parts = {"year": 1, "month": 0}
    return parts if "year" in parts and ("month" in parts or "quarter" in parts) else {}


def _is_year(cell: str) -> bool:
    return re.fullmatch(r"\d{3,4}", cell) is not None and 500 <= int(cell) <= 3000


def _joined(parts: dict[str, str]) -> str:
    parts = {part: cell.lower().removesuffix(".0") for part, cell in parts.items()}
    if "month" not in parts:
        return f"{parts['year']:0>4}q{parts['quarter'].lstrip('q')}"
    month = dates.MONTHS.get(parts["month"].rstrip("."), parts["month"].lstrip("m"))
    return f"{parts['year']:0>4}-{month}-{parts.get('day', 1)} {parts.get('hour', 0)}:00"


def _time_column(table: Table) -> int | None:
    if "date" in table.kinds:
        dated = [column for column, kind in enumerate(table.kinds) if kind == "date"]
        return next((c for c in dated if table.names[c].lower() in TIME_NAMES), dated[0])
    if len(table.names) == 1:
        return None
    for column, name in enumerate(table.names):
        if re.split(r"[ (\[]", name.lower())[0] in TIME_NAMES:
            if len(name) > 1 or _advances(table.cells[:, column]):  # T may be a temperature
                return column
    for column in range(min(2, len(table.names))):
        cells = table.cells[:, column]
        if table.kinds[column] == "number" and _advances(cells):
            years = all(
                _is_year(re.split("[.,]", cell)[0]) or re.fullmatch(r"\d{6}|\d{8}", cell)
                for cell in cells
            )
            if (
                years
                or not table.names[column]
                or table.names[column].lower() in ("index", "n", "i")
            ):
                return column
        if table.kinds[column] != "text":
            break
    return None


def _advances(cells: NDArray) -> bool:
    """Whether numbers mostly move by one same step, as time does and measurements do not."""
    try:
        steps = np.diff([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        return False
    usual = np.median(steps[steps != 0]) if steps.any() else 0.0
    return bool(usual and np.mean(np.abs(steps[steps != 0] / usual - 1) < 0.15) > 0.7)


def _stamps(table: Table, column: int, cells: NDArray, order: dates.DateOrder | None) -> NDArray:
    codes, distinct = pd.factorize(cells)
    first = np.unique(codes, return_index=True)[1]

    def place(index: int, _: int = 0) -> str:
        return table.place(first[index], column)

    for index, cell in enumerate(distinct):
        if cell.lower() in numbers.MISSING:
            raise InputError(f"a time is missing ({place(index)}); fill it in or remove its row")
    stamps = dates.parse(list(distinct), order, place)
    if stamps is None:
        for index, cell in enumerate(distinct):
            if not numbers.looks_numeric(cell):
                raise InputError(
                    f"{cell!r} ({place(index)}) is not a time; correct it, or set `dim` to "
                    "another column"
                )
        stamps = numbers.parse(distinct[:, None], table.delimiter, None, ["none"], place)[:, 0]
        if np.all(stamps == np.rint(stamps)):
            stamps = stamps.astype(np.int64)
    return stamps[codes]
