"""Reading a file into a `Table` according to its format, and joining the tables of several."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from ssadist._errors import InputError
from ssadist.io.formats import Format
from ssadist.io.options import Options
from ssadist.io.tables import cells, dataframes, encodings, large_csv, structure, tsf
from ssadist.io.tables.cell_types import Kind
from ssadist.io.tables.table import Table, as_text


def read_table(content: bytes, kind: Format, options: Options) -> Table:
    if options.group is not None and kind != "json":
        raise InputError("it is a table, which has no groups; drop `group`")
    if kind == "excel":
        return structure.find_table(cells.from_excel(content, options.sheet), options)
    if kind != "text":
        return dataframes.from_file(content, kind, options)
    content = encodings.as_utf8(content, options.encoding)
    if b"@data" not in content[: 1 << 16].lower() and (
        table := large_csv.read_table(content, options)
    ):
        return table
    if tsf.is_tsf(lines := encodings.lines_of(content)):
        return tsf.read_table(lines)
    raw = cells.from_text(lines, options.decimal)
    del lines
    return structure.find_table(raw, options)


def joined(tables: dict[str, Table]) -> Table:
    """Stack the rows of all the files, under every heading that any of them has.

    `tables` is emptied, so that their memory can be freed.
    """
    if len(tables) == 1:
        return tables.popitem()[1]
    tables = {name: tables.pop(name) for name in list(tables)}
    places = [{table.label(n): n for n in range(table.width)} for table in tables.values()]
    each = list(zip(tables.values(), places, strict=True))
    before = np.cumsum(
        [0, *(max([t.lines[-1], *t.series_lines]) for t in tables.values())]
    ).tolist()
    (first, table), *others = tables.items()
    for name, other in others:
        if other.zone != table.zone or bool(other.series_lines) != bool(table.series_lines):
            raise InputError(f"{first} and {name} differ in layout or time zone; leave one out")
    headings, columns, series_lines = [], [], []
    kinds: list[Kind] = []
    for label in dict.fromkeys(label for own in places for label in own):
        having = [(n, t, own[label]) for n, (t, own) in enumerate(each) if label in own]
        if len({t.headings[column].unit for _, t, column in having}) > 1:
            raise InputError(f"the files give {label!r} in different units; make them alike")
        parts = [t.columns[own[label]] if label in own else pa.nulls(t.length) for t, own in each]
        types = {part.type for part in parts} - {pa.null()}
        parts = [part.cast(*types) if len(types) == 1 else as_text(part) for part in parts]
        columns.append(pa.chunked_array(parts).combine_chunks())
        held: list[Kind] = [
            t.kinds[column] for _, t, column in having if t.kinds[column] != "missing"
        ]
        kinds.append(max(held, key=held.count, default="missing"))
        number, owner, column = having[0]
        headings.append(owner.headings[column])
        series_lines += [before[number] + owner.series_lines[column]] if table.series_lines else []
    numbered = list(zip(before, tables.values(), strict=False))
    return replace(
        table,
        headings=headings,
        columns=columns,
        kinds=kinds,
        lines=np.concatenate([count + t.lines for count, t in numbered]),
        notes=list(dict.fromkeys(note for _, t in numbered for note in t.notes)),
        malformed={count + n: why for count, t in numbered for n, why in t.malformed.items()},
        series_lines=series_lines,
        files=dict(zip(tables, before, strict=False)),
    )
