"""Reading a large text table quickly, with Arrow's CSV reader.

The general reader works out the layout from the two ends of the file. Arrow then reads the middle.
If the middle holds anything but plain rows, the general reader takes the whole file.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ssadist._errors import InputError
from ssadist.io import dates
from ssadist.io.options import Options
from ssadist.io.tables import cells, encodings, numbers, structure
from ssadist.io.tables.cell_types import missing_words
from ssadist.io.tables.table import Table

#: The least bytes and lines that are taken from each end.
END_BYTES, _END_LINES = 1 << 15, 8


def read_table(content: bytes, options: Options) -> Table | None:
    """Read UTF-8 text, or return None if it is small or its middle is not plain rows."""
    for reach in (END_BYTES, 16 * END_BYTES):  # the notes above a table may be long
        start, stop = reach, len(content) - END_BYTES
        for _ in range(_END_LINES):
            start = content.find(b"\n", start) + 1 or len(content)
            stop = content.rfind(b"\n", 0, max(stop - 1, 0)) + 1
        if stop - start < start + len(content) - stop:
            return None
        head, tail = encodings.lines_of(content[:start]), encodings.lines_of(content[stop:])
        try:
            raw = cells.from_text(head + tail, options.decimal)
            ends = structure.find_table(raw, options)
        except InputError:
            continue
        cut = int(np.searchsorted(ends.lines, len(head) + 1))
        if ends.lines[max(cut - 2, 0) : cut + 1].tolist() == [len(head) + n for n in (-1, 0, 1)]:
            width = int(raw.widths[np.searchsorted(raw.lines, len(head))])
            above = [row[0] for row in raw.cells[raw.lines < ends.lines[0]] if row[0]]
            body = pa.py_buffer(content)[start:stop]
            full_width = b"\xef" in content and b"\xef\xbc" in content  # the first is quicker
            if ends.malformed or not ends.fields or full_width:
                return None
            middle = None
            if types := _types(ends, options.decimal):
                middle = _fields(body, raw.delimiter, width, types)
            if middle is None and not (
                raw.delimiter == " " and content.find(b'"', start, stop) > 0
            ):
                middle = (
                    _words(body, width)
                    if raw.delimiter == " "
                    else _fields(body, raw.delimiter, width, {})
                )
            count = content.count(b"\n", start, stop)
            if middle is None or len(middle[0]) != count or not _is_plain(middle, ends, above):
                return None
            return _spliced(ends, cut, middle, options)
    return None


def _types(ends: Table, decimal: str | None) -> dict[int, pa.DataType]:
    """The fields that Arrow may convert as it reads: ISO dates, and numbers with a decimal point.

    The others stay text, since their spelling may matter, as in a name such as 007.
    """
    found, every = {}, pa.chunked_array(ends.columns)
    # A note may give the spelling of a code for a missing value.
    pointed = not ends.notes and numbers.decimal_mark(every, ends.delimiter, decimal) == "."
    for column, field, kind in zip(ends.columns, ends.fields, ends.kinds, strict=True):
        if kind == "date" and (iso := dates.from_iso(column)) and iso.offsets is None:
            found[field] = pa.timestamp("us")
        elif kind == "number" and pointed and field != ends.fields[0]:
            if "." in "".join(column[-50:].to_pylist()) and _converted(column, pa.float64()):
                found[field] = pa.float64()
    return found


def _converted(column: pa.Array, kind: pa.DataType) -> pa.Array | None:
    with suppress(pa.ArrowInvalid):
        return column.cast(kind)
    with suppress(pa.ArrowInvalid):
        return pc.if_else(pc.is_in(column, numbers.COMMONLY_MISSING), None, column).cast(kind)
    return None


def _fields(
    body: pa.Buffer, delimiter: str, width: int, types: dict[int, pa.DataType]
) -> list[pa.ChunkedArray] | None:
    """The stripped fields, if each line has `width` of them and they fit their `types`."""
    if len(delimiter.encode()) > 1:
        return None
    kinds = {str(field): types.get(field, pa.string()) for field in range(width)}
    block = min(max(1 << 20, width << 11), 1 << 26)  # each column has an array for each block
    absent = [word for word in numbers.COMMONLY_MISSING.to_pylist() if word or delimiter != " "]
    try:
        columns = pa.csv.read_csv(
            body,
            pa.csv.ReadOptions(use_threads=False, block_size=block, column_names=list(kinds)),
            pa.csv.ParseOptions(delimiter=delimiter or "\x1f"),
            pa.csv.ConvertOptions(column_types=kinds, null_values=absent),
        ).columns
    except pa.ArrowInvalid:
        return None
    for field in set(range(width)) - set(types):
        if all(map(_needs_no_stripping, columns[field].chunks)) and delimiter != " ":
            continue
        columns[field] = own = pc.utf8_trim_whitespace(columns[field])
        # Arrow sees no quote after a space, and takes two spaces for an empty field.
        if _any(pc.starts_with(own, '"')) or (delimiter == " " and _any(pc.equal(own, ""))):
            return None
    return list(columns)


def _needs_no_stripping(text: pa.Array) -> bool:
    """Whether its bytes show at a glance that the text has no spaces or quotes."""
    codes = np.frombuffer(text.buffers()[2] or b"", np.int8)  # beyond ASCII, they are negative
    return bool(codes.min(initial=127) > ord('"'))


def _words(body: pa.Buffer, width: int) -> list[pa.ChunkedArray] | None:
    """The fields between runs of spaces, if each line has `width` of them."""
    if (whole_lines := _fields(body, "", 1, {})) is None:
        return None
    fields: list[list[pa.Array]] = [[] for _ in range(width)]
    for lines in whole_lines[0].chunks:
        words = pc.ascii_split_whitespace(lines)
        if np.any(np.diff(words.offsets) != width):
            return None
        for place, own in enumerate(fields):
            own.append(words.values.take(np.arange(place, len(words.values), width)))
    return [pa.chunked_array(own, pa.string()) for own in fields]


def _is_plain(middle: list[pa.ChunkedArray], ends: Table, above: list[str]) -> bool:
    """Whether the middle has no comment, repeated header, blank row or extra field."""

    def empty(column: pa.ChunkedArray) -> pa.ChunkedArray:
        return pc.equal(column, "") if column.type == pa.string() else column.is_null()

    marks = [pc.invert(empty(middle[n])) for n in set(range(len(middle))) - set(ends.fields)]
    if middle[0].type == pa.string():
        marks += [pc.starts_with(middle[0], mark) for mark in ("#", "%", "!", "//")]
        marks += [pc.equal(middle[0], cell) for cell in set(above[-3:])]
    if len(middle) > 1:  # in one column, it is a quoted gap
        blank = empty(middle[0])
        for column in middle[1:] if _any(blank) else ():
            blank = pc.and_(blank, empty(column))
        marks.append(blank)
    return not any(map(_any, marks))


def _any(marks: pa.ChunkedArray) -> bool:
    return bool(pc.any(marks).as_py())


def _spliced(ends: Table, cut: int, middle: list[pa.ChunkedArray], options: Options) -> Table:
    """Insert the rows of the middle into the table of the two ends, before its row `cut`."""
    count, before, columns = len(middle[0]), int(ends.lines[cut - 1]), []
    for own, field in zip(ends.columns, ends.fields, strict=True):
        if field < len(middle):
            chunks, middle[field] = middle[field].chunks, None  # so that its memory is freed
        else:
            chunks = [pa.repeat("", count)]
        own = _converted(own, chunks[0].type)
        assert own is not None  # `_types` has tried this
        whole = pa.chunked_array([own[:cut], *chunks, own[cut:]])
        columns.append(whole if whole.type == pa.float64() else whole.combine_chunks())
    lines = np.arange(before + 1 - cut, before + 1 + count + ends.length - cut, dtype=np.int32)
    lines[:cut], lines[cut + count :] = ends.lines[:cut], ends.lines[cut:] + count
    blanks = [line + count * (line > before) for line in ends.blanks]
    unsure = [n for n, kind in enumerate(ends.kinds) if kind not in ("number", "date")]
    table = replace(ends, columns=columns, lines=lines, blanks=blanks)
    return table.with_kinds(unsure, missing_words(options.missing))
