"""Detecting the delimiter of a text table, and splitting its lines.

Python's `csv.Sniffer` is misled by titles, notes and decimal commas, so only rows that hold numbers
are considered here.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from ssadist._errors import InputError
from ssadist.io.tables import fixed_width
from ssadist.io.tables.cell_types import kind_of

#: Two spaces or more, where a field may hold single ones.
WIDE_SPACE = "  "
_SAMPLE = 200
_SPACED_NUMBER = r'\s*"?[-+]?\d{1,3}( \d{3})*([.,]\d+)?"?\s*'


def rows(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The fields of each row, and the number of its last line."""
    if delimiter == " ":
        yield from enumerate(map(fixed_width.tokens, lines), 1)
        return
    if delimiter == WIDE_SPACE:
        lines, delimiter = (re.sub(" {2,}", "\t", line.strip()) for line in lines), "\t"
    reader = csv.reader(lines, delimiter=delimiter or "\x1f", skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, row
    except csv.Error as error:
        raise InputError(f"it is not a table ({error}); check that it is whole") from None


def fields(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for _, row in rows([line], delimiter) for cell in row]


def find(lines: list[str], decimal: str | None) -> str:
    """The delimiter that splits the rows of numbers evenly; "" for a single column."""
    body = [line for line in lines[-10 * _SAMPLE :] if re.search(r"\d", line)][-_SAMPLE:]
    body = [line for line in body if line.count('"') % 2 == 0] or body  # a cell may span lines
    body = body[-max(10, 200_000 * len(body) // max(1, sum(map(len, body)))) :]
    plainest = [line for line in body if not re.search(r"[^\W\d_]{3} [^\W\d_]{2}", line)]
    body = plainest if len(plainest) > max(2, len(body) / 4) else body  # without prose
    top = [line for line in lines[:_SAMPLE] if line.strip()]
    for delimiter in ("\t", ";", "|", ",", WIDE_SPACE, " "):
        if delimiter == decimal or 2 * sum(delimiter in x.strip(" ") for x in body) < len(body):
            continue
        widths = Counter(len(row) for _, row in rows(body, delimiter))
        several = sum(count for width, count in widths.items() if width > 1)
        if not body or several < 0.6 * len(body):
            continue
        if delimiter == "\t" and _spaces_divide(body, delimiter):
            continue
        if delimiter == "," and _commas_are_in_numbers(body, top, decimal):
            continue
        if delimiter == WIDE_SPACE and (len(widths) > 1 or not _spaces_join(body, top)):
            continue
        if delimiter == " " and all(re.fullmatch(_SPACED_NUMBER, line) for line in body):
            named = any(
                len(line.split()) == max(widths) for line in top[:3] if not re.search(r"\d", line)
            )
            if not named or len(widths) > 1:
                continue
        return delimiter
    return ""


def _spaces_divide(body: list[str], delimiter: str) -> bool:
    """Whether splitting at `delimiter` would leave several numbers in one cell."""
    cells = {cell for line in body for cell in fields(line, delimiter)}
    return any(
        kind_of(cell) == "text"
        and all(kind_of(part) != "text" for part in fixed_width.tokens(cell))
        for cell in cells
    )


def _spaces_join(body: list[str], top: list[str]) -> bool:
    """Whether fields hold single spaces, as "Jan 1949" does, and the header agrees."""
    wide, narrow = ({len(fields(line, each)) for line in body} for each in (WIDE_SPACE, " "))
    if wide == narrow or _spaces_divide(body, WIDE_SPACE):
        return False
    if len(narrow) > 1:
        return True
    headers = [line for line in top if all(kind_of(x) == "text" for x in fixed_width.tokens(line))]
    if headers and len(fields(headers[-1], WIDE_SPACE)) in wide:
        return True
    if headers and len(fields(headers[-1], " ")) in narrow:
        return False
    # Without a header, "1949 01 15" is a date either way, but "1949 123" is not a number.
    return not any(re.match(r"\s*\d{4} \d{3}\b|\s*\S*[A-Za-z]\S* \S*\d\.\d", x) for x in body)


def _commas_are_in_numbers(body: list[str], top: list[str], decimal: str | None) -> bool:
    """Whether lines such as ``3,14`` or ``1949-01 3,14`` hold decimal or thousands commas."""
    if all(
        re.search(r"\w +[-+]?\d", line) and not re.search(r",(?!\d)|:\d\d\S{0,20},", line)
        for line in body
    ):
        return not any("," in line for line in top if not re.search(r"\d", line))
    single = r"\s*[-+]?(\d+(\.\d{3})*(,\d+)?|\d{1,3}(,\d{3})+(\.\d+)?)([eE][-+]?\d+)?\s*"
    if not all(re.fullmatch(single, line, re.ASCII) for line in body):
        return False
    header = [
        line
        for line in top
        if not re.fullmatch(single, line) and re.search(r"[^\W\d]{2}|^[^\d]*$", line)
    ]
    if header:
        return len(fields(header[-1], ",")) == 1
    steps = np.diff([float(re.sub(r"[,eE].*|\.", "", line)[:99]) for line in body])
    if decimal is not None or (len(steps) and steps[0] and np.all(steps == steps[0])):
        return False
    raise InputError(
        f"lines like {body[0].strip()!r} may be one number or two; set `decimal` to ',' for one "
        "or to '.' for two"
    )
