"""What the stages pass on: the options, and the named columns of text."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.io.averaging import Step
from ssadist.io.dates import DateOrder
from ssadist.io.ordering import Irregular
from ssadist.io.tables import numbers
from ssadist.io.tables.cell_types import Kind

Duplicates = Literal["refuse", "first", "last", "mean"]
BlankRows = Literal["refuse", "skip", "missing"]
BadRows = Literal["refuse", "skip"]
Layout = Literal["columns", "rows"]
_SPREAD = np.sort(np.arange(200) * (5**0.5 - 1) / 2 % 1)


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """The keywords of `read` that concern tables."""

    var: str | None
    dim: str | None
    id_column: str | None
    layout: Layout | None
    sheet: str | None
    encoding: str | None
    decimal: str | None
    date_order: DateOrder | None
    zone: str | None
    missing: Sequence[str]
    duplicates: Duplicates
    irregular: Irregular
    step: Step | None
    blank_rows: BlankRows
    bad_rows: BadRows


@dataclass(frozen=True)
class Heading:
    """A column's name, which is "" if it has none; its unit; and what else `var` may call it."""

    name: str = ""
    unit: str = ""
    aliases: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    """Columns of text, with a row per time step and the line that each row came from."""

    headings: list[Heading]
    cells: NDArray
    lines: NDArray
    kinds: list[Kind]
    delimiter: str
    #: The comments, titles and footnotes.
    notes: Sequence[str] = ()
    #: The numbers of the blank lines among the rows.
    blanks: Sequence[int] = ()
    #: Why the fields of a row cannot be matched to the columns, by its line.
    malformed: dict[int, str] = field(default_factory=dict)
    #: The line of each column, if the series lay in rows. All but time are then series.
    series_lines: Sequence[int] = ()
    #: What was left out in finding the table, in words.
    aside: Sequence[str] = ()
    zone: str | None = None

    @property
    def width(self) -> int:
        return len(self.headings)

    def name(self, column: int) -> str:
        return self.headings[column].name

    def label(self, column: int) -> str:
        return self.name(column) or f"column {column + 1}"

    def listed(self, columns: Sequence[int], most: int = 12) -> str:
        return ", ".join(map(self.label, columns[:most])) + (", ..." * (len(columns) > most))

    def place(self, row: int, column: int) -> str:
        if len(self.series_lines):
            return f"line {self.series_lines[column]}, value {row + 1}"
        name = self.name(column)
        return f"line {self.lines[row]}, column {repr(name) if name else column + 1}"

    def rows(self, kept: NDArray) -> "Table":
        cells = self.cells[kept]
        filled = (cells != "").any(axis=0)
        kinds = [kind if filled[n] else "missing" for n, kind in enumerate(self.kinds)]
        return replace(self, cells=cells, lines=self.lines[kept], kinds=kinds)

    def sample(self, column: int) -> NDArray:
        """Some filled cells from all over a column, unevenly, so as to keep step with no cycle."""
        count = len(self.cells)
        cells = self.cells[slice(None) if count <= 200 else (count * _SPREAD).astype(int), column]
        return cells[cells != ""]

    def numbers(self, column: int, rows: slice | NDArray = slice(None)) -> NDArray:
        """A column's plain numbers, and NaN for its other cells."""
        codes, distinct = pd.factorize(self.cells[rows, column])
        return np.asarray(numbers.roughly(distinct)[codes])

    def find(self, name: str, option: str) -> int:
        """The column of that name; failing that, in any letter case or by another of its names."""
        labels = [self.label(column) for column in range(self.width)]
        if name in labels:
            return labels.index(name)
        wanted = name.strip().lower()
        for names in ([(label,) for label in labels], [each.aliases for each in self.headings]):
            found = [n for n, own in enumerate(names) if wanted in map(str.lower, own)]
            if len(found) == 1:
                return found[0]
        fitting = [n for n in range(self.width) if option != "var" or self.kinds[n] == "number"]
        raise InputError(
            f"it has no column {name!r}; set `{option}` to one of {self.listed(fitting)}"
        )
