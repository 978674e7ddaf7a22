"""Finding the names and units of a table's columns in the lines, or comments, above its body."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ssadist.io import timenames
from ssadist.io.tables import delimiters, fixed_width
from ssadist.io.tables.cell_types import kind_of
from ssadist.io.tables.cells import RawTable
from ssadist.io.tables.table import Heading

_HEADER_CANDIDATES = 8
_PROSE = re.compile(r"(?i) (?=(?:the|of|and|in|for|since|from|to|by|at|is|are|with) )")
_UNIT = re.compile(
    r"[(\[].*[)\]]|\d+[sdn]|[%‰°]|(deg(rees?)?|°)[ _]?\w*|[kcmµunhMG]?(m|g|s|Pa|W|Wh|V|l|L|bar)"
    r"[23²³]?|(?![nN]/[aAdD]$)\S{1,8}/\S{1,8}|\D{1,12}(-[123]|\^-?\d)"
    r"|[CKF]|pp[mbt]v?|psu|PSU|percent|permil|mb|ft"
    r"|in|kts?|knots|cfs|nmi|sec|hours|days|yr|mo|dy|hr|mn|ka|kyr|Ma|(ka|kyr|yr|years) BP|UTC|TS|RN"
    r"|Avg|Smp|Tot|Deg C|[Uu]nits?|[Yy]{4}.*"
)


def find(above: RawTable, body: RawTable) -> tuple[list[Heading], list[int]]:
    """A heading for every column of the raw table, and the lines that they were read from."""
    used = (body.cells != "").any(axis=0)
    texts = above[-200:].texts()
    texts |= {n: text for n, text in body.comments.items() if n < body.lines[0]}
    nearest = [n for n in sorted(texts, reverse=True) if re.search(r"\w", texts[n])][
        :_HEADER_CANDIDATES
    ]
    rows, width = {}, int(np.flatnonzero(used).max(initial=0)) + 1
    for place, number in enumerate(nearest):
        comment = number in body.comments
        if body.delimiter.startswith(" "):
            row = _spaced(texts[number], body, sure=not place and not comment)
        elif comment:
            row = _commented(texts[number], body)
        else:
            row = list(above.cells[np.searchsorted(above.lines, number)])
        if row is None or _is_title(row, width):
            continue
        # A record of metadata has its own number of fields, and no name for time.
        if place and sum(map(bool, row)) > body.widths.max() + 1 and not _names_time(row):
            continue
        # Prose may have as many words as the table has columns.
        doubtful = (comment and place) or (body.delimiter.startswith(" ") and place > 1)
        if not doubtful or _names_time(row) or is_units(row):
            rows[number] = (row + [""] * len(used))[: len(used)]

    # Lines such as "Release date, 19-09-2018" are metadata, and so are those above them.
    dated = [n for n, row in rows.items() if width == 2 and kind_of(row[1]) == "date"]
    rows = {n: row for n, row in rows.items() if not dated or (n > dated[0] and row[1])}
    line = _names_line(rows, body, used)
    if line is None:
        return [Heading()] * len(used), []
    full = sum(map(bool, rows[line]))
    lower = [n for n in rows if n > line and (is_units(rows[n]) or any(rows[n][1:]))]
    units = next((rows[n] for n in sorted(lower) if is_units(rows[n])), [""] * len(used))
    names = rows[line]
    if _lacks_first_name(names, body, used):
        names = ["", *names[:-1]]  # R writes no name above its row names
    others = [rows[n] for n in lower if not is_units(rows[n])]
    header = [line, *lower]
    if (upper := next((n for n in nearest if n < line), None)) is not None and full > 1:
        if (groups := _groups(texts[upper], rows.get(upper), names, body)) is not None:
            others.insert(0, groups)
            header += [upper] * (len(set(filter(None, names))) < full)
            if groups[0] and not names[0] and _names_time(groups[:1]):
                names = [groups[0], *names[1:]]
    return _qualified(names, units, others), header


def distinct(named: list[Heading]) -> list[Heading]:
    """Number the columns that still have the same name."""
    seen: Counter[str] = Counter()
    taken, found = {each.name for each in named}, []
    for each in named:
        seen[each.name] += 1
        if each.name and seen[each.name] > 1:
            name = f"{each.name} ({seen[each.name]})"
            each = replace(each, name=name + "'" * (name in taken))
        found.append(each)
    return found


def _names_time(row: list[str]) -> bool:
    """Whether one of the first cells of a row is a name for time."""
    known = timenames.TIME_NAMES | timenames.TIME_WORDS | timenames.YEAR_WORDS | {"yy", "age"}
    return any(set(timenames.words(cell)[:2]) & known - {"t"} for cell in row[:4] if len(cell) < 40)


def is_units(row: list[str]) -> bool:
    cells = [cell for cell in row if cell not in ("", "-", "1")]
    units = [cell for cell in cells if _UNIT.fullmatch(cell) and kind_of(cell) != "date"]
    return 2 * len(units) > len(cells)


def _is_title(row: list[str], width: int) -> bool:
    """Whether these are phrases that stop short of the last column, or a label and its value."""
    cells = [cell for cell in row if cell]
    phrase = any(len(cell.split()) > 2 or ":" in cell for cell in cells)
    short = (
        width > 1 and not any(row[width - 1 :]) and not _names_time(cells[:1] * (len(cells) > 1))
    )
    return (phrase and short) or (len(cells) == 2 and cells[0].endswith(":"))


def _names_line(rows: dict[int, list[str]], body: RawTable, used: NDArray) -> int | None:
    """Choose the line of column names: the nearest full line that is not one of units."""
    counts = {
        n: int(np.count_nonzero(np.array(row, object)[used] != "")) for n, row in rows.items()
    }
    enough = [n for n in rows if counts[n] >= max(1, used.sum() - 1)]
    if body.delimiter.startswith(" "):
        enough = list(rows)
    plain = [n for n in enough if n not in body.comments]
    if not enough:
        some = [n for n in rows if counts[n] > 1 and n not in body.comments]
        some = [n for n in some if "text" in map(kind_of, rows[n])]
        # A few fields above many are a keyword and its values.
        some = [n for n in some if 3 * counts[n] > used.sum() or _names_time(rows[n])]
        return max(some, key=counts.__getitem__, default=None)
    candidates = plain if plain and not all(is_units(rows[n]) for n in plain) else enough
    if _names_time(rows[enough[0]]) and not any(_names_time(rows[n]) for n in candidates):
        candidates = enough[:1]
    named = [n for n in candidates if not is_units(rows[n])] or [min(candidates[:2])]
    line = max(named, key=counts.__getitem__)
    timed = [n for n in named if counts[n] == counts[line] and _names_time(rows[n])]
    return timed[0] if timed else line


def _lacks_first_name(names: list[str], body: RawTable, used: NDArray) -> bool:
    """Whether the header is one name short because the first column has none."""
    width = int(np.flatnonzero(used)[-1]) + 1 if used.any() else 0
    count = max((n + 1 for n, name in enumerate(names) if name), default=0)
    if body.delimiter == "," or count != width - 1 or not np.all(body.widths == width):
        return False
    return kind_of(body.cells[-1, width - 1]) != "text" and not (
        _names_time(names[:1])
        and kind_of(body.cells[0, 0]) == "date"
        and ":" not in body.cells[0, 1]
    )


def _commented(text: str, body: RawTable) -> list[str] | None:
    """Return the names in a comment, if it has one for each column."""
    width = int(np.flatnonzero((body.cells[:500] != "").any(axis=0)).max(initial=0)) + 1
    text = re.sub(r"(?i)^\s*(columns?|fields|format)\s*:", "", text)
    for delimiter in (body.delimiter, ",", " ") if width > 1 else ():
        cells = delimiters.fields(text, delimiter)
        for row in (cells, cells[1:], ["#", *cells[1:]]) if cells[:1] == [""] else (cells,):
            fits = len(row) >= width and all(row[:width]) and kind_of(row[0]) in ("text", "missing")
            if fits and (delimiter == body.delimiter or _names_time(row)):
                if len(row) <= max(width, body.widths.max()) or not any(row[width:]):
                    return row
    return None


def _spaced(text: str, body: RawTable, sure: bool) -> list[str] | None:
    """Return the names in a line above space-separated columns, however it separates them."""
    width = int(np.bincount(body.widths).argmax())
    fullest = body.cells[body.widths == width][:500, :width]
    wordy = [all(kind_of(cell) in ("text", "missing") for cell in set(own)) for own in fullest.T]
    least = width - (wordy[::-1].index(False) if False in wordy else 0)  # flags need no name
    bare = re.sub(r"(?i)^\s*([;*%]+|(columns?|fields)\s*:)", lambda m: " " * len(m[0]), text)
    words = fixed_width.tokens(bare)
    if not any(kind_of(word) == "text" for word in words):
        return None
    if len(_PROSE.findall(bare)) > 1 and "  " not in bare.strip():
        if "," not in bare or not _names_time(bare.split(",")):
            return None
    ways = [
        [each.strip() for each in bare.strip(" ,").split(",")],
        delimiters.fields(bare.replace("\t", "  "), delimiters.WIDE_SPACE),
        [word.rstrip(",") for word in words],
        re.findall(r"[^\s(\[]+(?: ?[(\[][^)\]]*[)\]])?", bare),
    ]
    for count in range(width, least - 1, -1):
        if fitting := [way for way in ways if len(way) == count]:
            return fitting[0]
    if (placed := _by_place(bare, body)) is not None and (_names_time(placed) or is_units(placed)):
        return placed
    if len(words) == width - 1 and (sure or _names_time(words)):
        return words
    return None


def _by_place(text: str, body: RawTable) -> list[str] | None:
    """Assign each word of a line to the fixed-width column that it overlaps most."""
    if body.columns is None or not body.columns.ends:
        return None
    starts, ends = np.array(body.columns.starts), np.array(body.columns.ends)
    names = [""] * len(ends)
    for start, end in fixed_width.spans(text := text.expandtabs()):
        overlaps = np.minimum(ends, end) - np.maximum(starts, start)
        if start <= ends[-1] or text[start - 2] != " ":  # else its column is empty
            column = int(overlaps.argmax())
            names[column] = f"{names[column]} {text[start:end]}".lstrip()
    filled = sum(map(bool, names))
    prose = len(text.split()) > 2 * filled or "  " not in text.strip()
    return names if 2 * filled > len(names) and not prose else None


def _groups(text: str, row: list[str] | None, names: list[str], body: RawTable) -> list[str] | None:
    """Return each column's group from the line above the names. A group may span several."""
    if not body.delimiter.startswith(" "):
        if row is None or not any(row[1:]):
            return None
        return [row[0], *(next(filter(None, row[n:0:-1]), "") for n in range(1, len(row)))]
    counts = Counter(filter(None, names))
    for phrases in (delimiters.fields(text, delimiters.WIDE_SPACE), text.split()):
        if len(phrases) > 1 and len(phrases) in counts.values():
            turns = {name: iter(phrases) for name in counts if counts[name] == len(phrases)}
            return [next(turns[name]) if name in turns else "" for name in names]
    placed = row or _by_place(text, body)
    return placed and (placed + [""] * len(names))[: len(names)]


def _qualified(names: list[str], units: list[str], others: list[list[str]]) -> list[Heading]:
    """Build the headings, telling equal names apart by their group or the column before."""
    places: dict[str, list[int]] = {}
    for column, name in enumerate(names):
        places.setdefault(name, []).append(column)
    full = list(names)
    for name, own in places.items():
        if name and len(own) > 1:
            telling = [row for row in others if len({row[n] for n in own}) > 1]
            if not telling and all(n and len(places[names[n - 1]]) == 1 for n in own):
                telling = [["", *names]]
            for n in own:
                full[n] = " ".join(filter(None, [*(row[n] for row in telling), name]))
    found = []
    for n, (name, unit) in enumerate(zip(names, units, strict=True)):
        aliases = [name, timenames.without_unit(name), f"{name} {unit}"]
        aliases += [f"{a} {b}" for row in others for a, b in ((row[n], name), (name, row[n]))]
        unit = "" if re.fullmatch(r"\d+[sdn]|-", unit) else unit.strip("()[] ")
        found.append(Heading(full[n], unit, tuple(aliases)))
    return distinct(found)
