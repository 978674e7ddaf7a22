"""Reading data frames, and the formats that pandas, Arrow or NumPy read, into a `Table`."""

import io
import json
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ssadist._errors import InputError
from ssadist.io import dates
from ssadist.io.formats import Format
from ssadist.io.options import Options
from ssadist.io.tables import cells, headings, series_in_rows
from ssadist.io.tables.cell_types import missing_words
from ssadist.io.tables.table import Heading, Table, as_text


def from_file(content: bytes, kind: Format, options: Options) -> Table:
    from pyarrow import feather, ipc, parquet

    readers: dict[Format, Callable[[Any], Any]] = {
        "parquet": lambda _: parquet.ParquetFile(pa.BufferReader(content)).read(),
        "feather": lambda _: feather.read_table(pa.BufferReader(content)),
        "arrow": lambda _: ipc.open_stream(content).read_all(),
        "orc": pd.read_orc,
        "stata": pd.read_stata,
        "sas": lambda file: pd.read_sas(file, format="sas7bdat", encoding="infer"),
        "xport": lambda file: pd.read_sas(file, format="xport", encoding="latin-1"),
        "xml": lambda file: pd.read_xml(file, parser="etree", dtype=str),
        "numpy": lambda file: _from_numpy(np.load(file, allow_pickle=False), options),
        "json": lambda _: _from_json(
            content.decode(options.encoding or "utf-8-sig"), options.group
        ),
    }
    with cells.reporting_damage(f"a table in the format {kind}"):
        frame = readers[kind](io.BytesIO(content))
        if isinstance(frame, pa.Table):
            frame.validate(full=True)
        return from_frame(frame, replace(options, layout="columns") if kind == "numpy" else options)


def from_frame(frame: Any, options: Options) -> Table:
    levels = 0
    if isinstance(frame, pd.Series | pd.DataFrame):
        levels = frame.index.nlevels if frame.index.nlevels > 1 else 0
        named = list(
            _pandas_columns(
                pd.DataFrame(frame) if frame.ndim > 1 else frame.to_frame(frame.name or "value")
            )
        )
    else:
        arrow = pa.table(frame)
        named = list(zip(arrow.column_names, arrow.columns, strict=True))
    zones = [getattr(column.type, "tz", None) or "" for _, column in named]
    flat = [(name, _flat(column)) for name, column in named]
    names = [
        "" if name.startswith("__index_level_") else name.strip()
        for name, c in flat
        if c is not None
    ]
    columns = [column for _, column in flat if column is not None]
    if not columns or not len(columns[0]):
        raise InputError("it has no rows; give a table with a column of numbers")
    # Only the headings and the first rows tell whether series lie in rows.
    if not levels and (options.layout == "rows" or len(columns) > 3):
        if series_in_rows.find(_raw(names, [column[:3] for column in columns]), options):
            if found := series_in_rows.find(_raw(names, columns), options):
                return found
    table = Table(
        headings.distinct([Heading(name) for name in names]),
        columns,
        np.arange(1, len(columns[0]) + 1),
        [
            "number" if pa.types.is_integer(c.type) or pa.types.is_floating(c.type) else "text"
            for c in columns
        ],
        ignored=[name for name, column in flat if column is None],
        zone=next((zone for zone in zones if "/" in zone), None),
        index_levels=levels,
    )
    unsure = [
        n for n, c in enumerate(columns) if table.kinds[n] == "text" or c.null_count == len(c)
    ]
    return table.with_kinds(unsure, missing_words(options.missing))


def _pandas_columns(frame: pd.DataFrame) -> Iterator[tuple[str, Any]]:
    """The levels of the index, unless it only numbers the rows, and then the columns."""
    index = frame.index
    levels = [index.get_level_values(n) for n in range(index.nlevels)]
    if index.nlevels == 1 and index.name is None and index.dtype.kind in "iu":
        levels = []
    for name, values in [*((level.name, level) for level in levels), *frame.items()]:
        label = (
            "/".join(map(str, name))
            if isinstance(name, tuple)
            else ""
            if name is None
            else str(name)
        )
        try:
            yield label, pa.array(values, from_pandas=True)
        except (pa.ArrowException, OverflowError):  # such as numbers among words
            yield label, pa.array(["" if x is None or x is pd.NA else str(x) for x in values])


def _flat(column: Any) -> pa.Array | None:
    """Return a column as one array of text, numbers or times, or None if it is nested."""
    if getattr(column.type, "extension_name", "") == "pandas.period":
        column = pa.array(pd.Series(column.to_pandas()).dt.to_timestamp())
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    if pa.types.is_dictionary(column.type):
        column = _flat(column.dictionary).take(column.indices)  # type: ignore[union-attr]
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        return column.cast(pa.float64())
    if pa.types.is_boolean(column.type):
        return column.cast(pa.string())
    if pa.types.is_integer(column.type) or pa.types.is_temporal(column.type):
        return column
    try:
        return pc.utf8_trim_whitespace(as_text(column))
    except pa.ArrowException:
        return None


def _raw(names: list[str], columns: list[pa.Array]) -> cells.RawTable:
    found = np.empty((len(columns[0]) + 1, len(columns)), object)
    for place, (name, column) in enumerate(zip(names, columns, strict=True)):
        found[0, place], found[1:, place] = name, np.asarray(as_text(column))
    return cells.RawTable(found, np.arange(len(found)), np.full(len(found), len(columns)))


def _from_numpy(array: np.ndarray, options: Options) -> pd.DataFrame:
    array = array.astype(array.dtype.newbyteorder("="))
    if array.dtype.names:
        return pd.DataFrame(array)
    if array.ndim not in (1, 2):
        raise InputError(f"it has {array.ndim} dimensions with no names; save it as NetCDF")
    array = array.reshape(len(array), -1)
    if options.layout is None and array.shape[1] > len(array):
        raise InputError(
            f"it has {len(array)} rows of {array.shape[1]}, and either may be series; set `layout` "
            "to rows or columns"
        )
    array = array.T if options.layout == "rows" else array
    return pd.DataFrame(array, columns=[f"column {n + 1}" for n in range(array.shape[1])])


def _from_json(text: str, group: str | None) -> pd.DataFrame:
    """Find the table in a JSON document, or in JSON Lines."""
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        document = [json.loads(line) for line in text.split("\n") if line.strip()]
    found = dict(_json_tables(document, ""))
    largest = max((frame.size for frame in found.values()), default=0)
    names = [name for name, frame in found.items() if 5 * frame.size > largest]
    if not names:
        raise InputError("it is JSON with no records or columns; check that it is a table")
    if (group is None and len(names) > 1) or (group is not None and group not in found):
        problem = "holds several tables" if group is None else f"has no table {group!r}"
        raise InputError(f"it {problem}; set `group` to one of {', '.join(names)}")
    return found[group or names[0]]


def _json_tables(node: Any, path: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield every part of a JSON document that is a table, with the path of its keys."""

    def is_flat(part: Any) -> bool:
        values = part.values() if isinstance(part, dict) else part
        return isinstance(part, list | dict) and not any(isinstance(x, list | dict) for x in values)

    if isinstance(node, dict) and {"columns", "data"} <= node.keys():  # pandas' "split"
        yield path, _indexed(pd.DataFrame(node["data"], node.get("index"), node["columns"]))
    elif isinstance(node, dict) and len(node) > 2 and all(map(_is_time_key, node)):
        rows = [row if isinstance(row, dict) else {"value": row} for row in node.values()]
        yield path, _indexed(pd.json_normalize(rows).set_axis(list(node)))
    elif isinstance(node, list) and len(node) > 2 and all(isinstance(x, dict) for x in node):
        yield path, pd.json_normalize(node)
    elif isinstance(node, list) and len(node) > 2 and (is_flat(node) or all(map(is_flat, node))):
        yield path, pd.DataFrame(node).rename(columns=lambda n: f"column {n + 1}")
    elif isinstance(node, list | dict):
        parts = dict(enumerate(node)) if isinstance(node, list) else node
        columns = {key: part for key, part in parts.items() if is_flat(part) and len(part)}
        if len({(type(part), len(part)) for part in columns.values()}) == 1:
            yield path, _indexed(pd.DataFrame(columns))
            parts = {key: part for key, part in parts.items() if key not in columns}
        for key, part in parts.items():
            yield from _json_tables(part, f"{path}/{key}".lstrip("/"))


def _is_time_key(key: str) -> bool:
    """Whether a key is a date, or a number as long as the milliseconds since 1970."""
    return dates.looks_like_date(key) or re.fullmatch(r"0|-?\d{9,13}", key) is not None


def _indexed(frame: pd.DataFrame) -> pd.DataFrame:
    """Convert keys that are numbers. pandas writes dates as milliseconds since 1970."""
    keys = pd.to_numeric(frame.index, errors="coerce")
    if keys.hasnans:
        return frame
    if np.abs(keys).max() > 1e10:
        return frame.set_axis(pd.to_datetime(keys, unit="ms").rename("time"))
    return frame.set_axis(keys.rename("time" if keys.min() > 1 else None))
