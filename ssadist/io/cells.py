"""A table file as a grid of text cells: delimited text in any usual encoding, Excel, Parquet."""

import codecs
import csv
import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssadist._errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE = 200
_WIDE_SPACE = "  "


@dataclass(frozen=True)
class Grid:
    """Stripped cells, with the line that each row came from and its number of fields.

    `delimiter` hints at the decimal mark. A grid that is `typed` has its header in its first row.
    """

    cells: NDArray
    lines: NDArray
    widths: NDArray
    delimiter: str = ","
    typed: bool = False

    def __getitem__(self, rows: slice | NDArray) -> "Grid":
        return replace(
            self, cells=self.cells[rows], lines=self.lines[rows], widths=self.widths[rows]
        )


def from_text(content: bytes, encoding: str | None, decimal: str | None) -> Grid:
    """Delimited or whitespace-separated text."""
    text = _decode(content, encoding).removeprefix("\ufeff").rstrip("\x1a\x00")
    lines = [line if line.strip() else "\n" for line in io.StringIO(text, newline=None)]
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE)):
        lines[0], delimiter = "\n", declared[1]
    else:
        delimiter = _delimiter(lines, decimal)
    try:
        return _grid(_rows(lines, delimiter), delimiter)
    except csv.Error as error:
        raise InputError(
            f"it is not a table ({error}); look for a quote that is not closed"
        ) from None


def from_excel(content: bytes, sheet: str | None) -> Grid:
    """The only sheet with content, or the one named."""
    import openpyxl

    try:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except (KeyError, OSError, ValueError, zipfile.BadZipFile):
        raise InputError(
            "it is an archive but no Excel workbook; unpack it, or save as .xlsx"
        ) from None
    sheets = {page.title: page for page in book.worksheets}
    for page in sheets.values():
        page.reset_dimensions()  # programs other than Excel record them wrongly
    if sheet is None:
        used = [name for name, page in sheets.items() if _has_numbers(page)] or list(sheets)[:1]
        if len(used) > 1:
            raise InputError(f"it has several sheets; set `sheet` to one of {', '.join(used)}")
        sheet = used[0]
    if sheet not in sheets:
        raise InputError(f"it has no sheet {sheet!r}; set `sheet` to one of {', '.join(sheets)}")
    rows = enumerate(sheets[sheet].iter_rows(values_only=True), 1)
    return _grid(((n, ["" if c is None else str(c) for c in row]) for n, row in rows), ",")


def from_parquet(content: bytes) -> Grid:
    """Every column as text that keeps all its digits."""
    import pyarrow as pa
    import pyarrow.parquet

    try:
        table = pyarrow.parquet.ParquetFile(pa.BufferReader(content)).read()
        cells = np.empty((table.num_rows + 1, table.num_columns), object)
        for place, (name, column) in enumerate(zip(table.column_names, table.columns, strict=True)):
            if getattr(column.type, "extension_name", "") == "pandas.period":
                column = pa.array(column.to_pandas().dt.to_timestamp())
            if pa.types.is_floating(column.type):
                column = column.cast(pa.float64())
            cells[0, place] = "" if name.startswith("__index_level_") else name.strip()
            cells[1:, place] = np.asarray(column.cast(pa.string()).fill_null(""))
    except pa.ArrowException as error:
        raise InputError(f"it is not a flat Parquet table ({error}); save it again") from None
    return Grid(cells, np.arange(len(cells)), np.full(len(cells), cells.shape[1]), typed=True)


def _has_numbers(page: Any) -> bool:
    rows = islice(page.iter_rows(values_only=True), _SAMPLE)
    return sum(any(isinstance(cell, int | float) for cell in row) for row in rows) > 2


def _decode(content: bytes, encoding: str | None) -> str:
    if encoding is None:
        encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and content[:4000].count(0) > len(content[:4000]) / 4:
        encoding = (
            "utf-16-le" if content[1:4000:2].count(0) > content[:4000:2].count(0) else "utf-16-be"
        )
    if encoding is None and b"\0" in content[:4000].rstrip(b"\0"):
        raise InputError(
            "it is not text, NetCDF, Zarr, Excel or Parquet; convert it to one of them"
        )
    try:
        return content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"there is no encoding {encoding!r}; try one like cp1252") from None
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise InputError(
                f"it is not in {encoding} (byte {error.start}); set `encoding`"
            ) from None
        accents = re.sub("[\0-\x7f]+", "", content.decode(errors="replace"))
        if 2 * accents.count("\ufffd") < len(accents):  # one name would come out as two
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"it is mostly UTF-8, but line {line} is not; correct that line, or set `encoding`"
            ) from None
    return _decode(content, _code_page(content))


def _code_page(content: bytes) -> str:
    """Cyrillic fills whole words with high bytes; Western accents stand among plain letters."""
    words = re.findall(rb"[A-Za-z]*[\xc0-\xff][A-Za-z\xc0-\xff]*", content[: 1 << 20])
    cyrillic = sum(len(word) for word in words if len(word) > 1 and min(word) >= 0xC0)
    western = sum(len(word) for word in words if min(word) < 0xC0)
    if cyrillic and western and max(cyrillic, western) < 2 * min(cyrillic, western):
        from charset_normalizer import from_bytes

        best = from_bytes(b" ".join(words), cp_isolation=["cp1251", "cp1252"]).best()
        if best is not None:
            return best.encoding
    return "cp1251" if cyrillic > western else "cp1252"


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """The delimiter that splits the rows of numbers evenly; "" for a single column."""
    body = [line for line in lines[-_SAMPLE:] if re.search(r"\d", line) and line.lstrip()[0] != "#"]
    top = [line for line in lines[:_SAMPLE] if line.strip()]
    for delimiter in ("\t", ";", "|", ",", _WIDE_SPACE, " "):
        if delimiter == decimal:
            continue
        widths = Counter(len(row) for _, row in _rows(body, delimiter))
        several = sum(count for width, count in widths.items() if width > 1)
        if not body or several < 0.6 * len(body):
            continue
        if delimiter == "," and _commas_are_in_numbers(body, top, decimal):
            continue
        if delimiter == _WIDE_SPACE and (len(widths) > 1 or _spaces_divide(body)):
            continue
        if delimiter == " " and all(re.fullmatch(_SPACED_NUMBER, line) for line in body):
            named = any(
                len(line.split()) == max(widths) for line in top[:3] if not re.search(r"\d", line)
            )
            if not named or len(widths) > 1:
                continue
        return delimiter
    return ""


_SPACED_NUMBER = r'\s*"?[-+]?\d{1,3}( \d{3})*([.,]\d+)?"?\s*'


def _spaces_divide(body: list[str]) -> bool:
    """Whether single spaces also stand between numbers, as in columns that are full."""
    return any(
        re.search(r"(?<![A-Za-z] )(^| )[-+\d.,]+ [-+]?(?!\d{3}\b|\d\d:)[\d.]", line)
        for line in body
    )


def _commas_are_in_numbers(body: list[str], top: list[str], decimal: str | None) -> bool:
    """Whether lines such as ``3,14`` or ``1949-01 3,14`` hold decimal or thousands commas."""
    if all(
        re.search(r"\w +[-+]?\d", line) and not re.search(r",(?!\d)|:\d\d\S*,", line)
        for line in body
    ):
        return not any("," in line for line in top if not re.search(r"\d", line))
    single = r"\s*[-+]?(\d+(\.\d{3})*(,\d+)?|\d{1,3}(,\d{3})+(\.\d+)?)([eE][-+]?\d+)?\s*"
    if not all(re.fullmatch(single, line) for line in body):
        return False
    header = [
        line
        for line in top
        if not re.fullmatch(single, line) and re.search(r"[^\W\d]{2}|^[^\d]*$", line)
    ]
    if header:
        return len(next(csv.reader(header[-1:]))) == 1
    steps = np.diff([float(line.partition(",")[0].replace(".", "")) for line in body])
    if decimal is not None or (len(steps) and steps[0] and np.all(steps == steps[0])):
        return False
    raise InputError(
        f"lines like {body[0].strip()!r} may be one number or two; set `decimal` to ',' for one "
        "or to '.' for two"
    )


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter == _WIDE_SPACE:
        lines, delimiter = (re.sub(" {2,}", "\t", line.strip()) for line in lines), "\t"
    elif delimiter == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    # Quotes in a comment must not swallow the lines below it.
    lines = (line.replace('"', "") if line.startswith("#") else line for line in lines)
    reader = csv.reader(lines, delimiter=delimiter or "\x1f", skipinitialspace=True)
    for row in reader:
        yield reader.line_num, row


def _grid(rows: Iterable[tuple[int, list[str]]], delimiter: str) -> Grid:
    lines, widths, flat = [], [], []
    for line, row in rows:
        lines.append(line)
        widths.append(len(row))
        flat += [cell.strip() for cell in row]
    counts = np.array(widths, int)
    cells = np.full((len(lines), counts.max(initial=1)), "", object)
    cells[np.arange(cells.shape[1]) < counts[:, None]] = flat
    return Grid(cells, np.array(lines, int), counts, delimiter)
