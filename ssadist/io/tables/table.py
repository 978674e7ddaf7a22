"""The `Table`: named columns of cells, with the line of the file that each row came from."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.io.tables import numbers
from ssadist.io.tables.cell_types import Kind, kinds_of

Rows = slice | NDArray
#: Where a column is sampled, as shares of its length. Steps of the golden ratio follow no cycle.
_SAMPLE_POSITIONS = np.sort(np.arange(200) * (5**0.5 - 1) / 2 % 1)


@dataclass(frozen=True)
class Heading:
    """A column's name (empty if it has none), its unit, and other names that `var` accepts."""

    name: str = ""
    unit: str = ""
    aliases: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    """A table with a row per time. Columns are text, unless the file gave them a type."""

    headings: list[Heading]
    #: A long column of floats may be in chunks, which saves copying it.
    columns: list[pa.Array]
    lines: NDArray
    kinds: list[Kind]
    #: What divided the fields, which hints at the decimal mark.
    delimiter: str = ","
    #: The comments, titles and footnotes.
    notes: Sequence[str] = ()
    #: The numbers of the blank lines among the rows.
    blanks: Sequence[int] = ()
    #: Why the fields of a row cannot be matched to the columns, by its line.
    malformed: dict[int, str] = field(default_factory=dict)
    #: If the series lay in rows, the line that each column came from.
    series_lines: Sequence[int] = ()
    #: What was left out in finding the table, in words.
    ignored: Sequence[str] = ()
    zone: str | None = None
    #: Which field of a line each column is. Fields with no name and no values are left out.
    fields: Sequence[int] = ()
    #: How many of the first columns are the levels of a frame's index, and so hold no values.
    index_levels: int = 0
    #: Line numbers run on through a set of files. This holds the number of lines before each.
    files: dict[str, int] = field(default_factory=dict)

    @property
    def width(self) -> int:
        return len(self.headings)

    @property
    def length(self) -> int:
        return len(self.lines)

    def name(self, column: int) -> str:
        return self.headings[column].name

    def label(self, column: int) -> str:
        return self.name(column) or f"column {column + 1}"

    def listed(self, columns: Sequence[int], most: int = 12) -> str:
        return ", ".join(map(self.label, columns[:most])) + (", ..." * (len(columns) > most))

    def line(self, number: int) -> str:
        for name, before in reversed(self.files.items()):
            if number > before:
                return f"line {number - before} of {name}"
        return f"line {number}"

    def place(self, row: int, column: int) -> str:
        if len(self.series_lines):
            return f"{self.line(self.series_lines[column])}, value {row + 1}"
        name = self.name(column)
        return f"{self.line(self.lines[row])}, column {repr(name) if name else column + 1}"

    def rows(self, kept: NDArray) -> "Table":
        mask = pa.array(kept)
        table = replace(
            self, columns=[c.filter(mask) for c in self.columns], lines=self.lines[kept]
        )
        emptied = [n for n in range(self.width) if not len(table.sample(n))]
        return table.with_kinds(emptied, frozenset())

    def with_kinds(self, columns: Sequence[int], absent: frozenset[str]) -> "Table":
        """Return the table with these columns classified again."""
        kinds = list(self.kinds)
        for column in columns:
            kinds[column] = kinds_of(self.sample(column)[:, None], absent)[0]
            if kinds[column] == "missing":  # the few values may lie among many gaps
                distinct = np.asarray(pc.unique(self.text(column))[:200], object)
                kinds[column] = kinds_of(distinct[:, None], absent)[0]
        return replace(self, kinds=kinds)

    def text(self, column: int, rows: Rows = slice(None)) -> pa.Array:
        own = self.columns[column]
        if isinstance(rows, slice):
            own = own[rows]
        elif 1000 * len(rows) < len(own):  # `take` would first join all the column's chunks
            own = pa.array([own[row] for row in rows.tolist()], own.type)
        else:
            own = own.take(rows)
        return own if own.type == pa.string() and not own.null_count else as_text(own)

    def cells(self, column: int, rows: Rows = slice(None)) -> NDArray:
        return np.asarray(self.text(column, rows), object)

    def cell(self, row: int, column: int) -> str:
        return str(self.cells(column, slice(row, row + 1))[0])

    def factorized(self, column: int) -> tuple[NDArray, NDArray]:
        """For each row, a number that stands for its cell; and the distinct cells."""
        coded = self.text(column).dictionary_encode()
        return np.asarray(coded.indices), np.asarray(coded.dictionary, object)

    def sample(self, column: int) -> NDArray:
        """Return up to 200 filled cells, unevenly spaced so that they follow no cycle."""
        rows = slice(None) if self.length <= 200 else (self.length * _SAMPLE_POSITIONS).astype(int)
        cells = self.cells(column, rows)
        return cells[cells != ""]

    def numbers(self, column: int, rows: Rows = slice(None)) -> NDArray:
        """A column's plain numbers, and NaN for its other cells."""
        return numbers.parse_or_nan(self.text(column, rows))

    def find(self, name: str, option: str) -> int:
        """Find a column by its name, or else by another letter case or an alias."""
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


def as_text(column: pa.Array) -> pa.Array:
    """With all the digits of its numbers, and "" for what is null."""
    text = column.cast(pa.string()).fill_null("")
    return text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text


def columns_of(cells: NDArray) -> list[pa.Array]:
    """The columns of a 2-D array of text."""
    return [pa.array(column, pa.string()) for column in cells.T]
