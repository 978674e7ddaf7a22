"""Parsing dates in the many ways that spreadsheets and data portals write them.

pandas and dateutil are not used, because they guess whether the day or the month comes first. Here
the whole column decides that, and an ambiguous one is refused.
"""

import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.io import numeric_dates, timeaxis

DateOrder = Literal["day-first", "month-first", "year-first"]
MONTHS = {
    name[:size]: number
    for names in (
        "januar februar märz april mai juni juli august september oktober november dezember",
        "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
        "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
        "januari februari maart april mei juni juli augustus september oktober november december",
        "январь февраль март апрель май июнь июль август сентябрь октябрь ноябрь декабрь",
        "january february march april may june july august september october november december",
    )
    for number, name in enumerate(names.split(), 1)
    for size in (3, 4, None)
    if name[:size] != "jui"
} | {"mrz": 3, "mrt": 3}
#: Three months, such as DJF, stand at the middle one.
SEASONS = {"djfmamjjasondj"[n : n + 3]: n + 1 for n in range(12)}
#: The year before the first of each Japanese era.
_ERAS = {"明治": 1867, "大正": 1911, "昭和": 1925, "平成": 1988, "令和": 2018}
_WORDS = MONTHS | SEASONS | _ERAS | {"元": 1, "am": 1, "pm": 2}

_NAME = rf"(?P<m>{'|'.join(MONTHS)})\.?"
_SEASON = rf"(?P<m>{'|'.join(SEASONS)})"
_ANY = r"[-/. ]"
_CJK = r" ?[年년](?: ?(?P<m>\d\d?) ?[月월]份?(?: ?(?P<d>\d\d?) ?[日일])?)?"
# Python and Arrow both read these. The fields are the year, month, day, day of the year (j),
# quarter, half-year and ISO week. With a and b, or with a and a month's name, the order is open.
_FORMS = (
    *(rf"(?P<y>\d{{3,4}})[{s}](?P<m>\d\d?)[{s}](?P<d>\d\d?)" for s in "-/. "),
    r"(?P<y>\d{3,4})(?:[-/:]| ?-?m)(?P<m>\d\d?)",
    r"(?P<y>\d{4})m(?P<m>\d\d)d(?P<d>\d\d)",
    r"(?P<y>\d{4})-(?P<j>[0-3]\d\d)",
    r"(?P<m>\d\d?)[-/](?P<y>\d{4})",
    *(rf"(?P<a>\d\d?)[{s}] ?(?P<b>\d\d?)[{s}] ?(?P<y>\d{{4}}|\d\d)" for s in "-/. "),
    r"(?P<y>\d{3,4})[-/.: ]?q(?P<q>[1-4])",
    rf"q(?P<q>[1-4]){_ANY}?(?P<y>\d{{4}}|\d\d)",
    rf"(?P<q>[1-4])q{_ANY}?(?P<y>\d{{4}}|\d\d)",
    r"(?P<y>\d{4})[- ]?[sh](?P<h>[12])",
    r"(?P<y>\d{4})-?w(?P<w>\d\d)",
    rf"{_NAME}[-/., ']*(?P<y>\d{{2,4}})",
    rf"(?P<y>\d{{3,4}}){_ANY}?{_NAME}(?:{_ANY}?(?P<d>\d\d?))?",
    rf"(?P<a>\d\d){_NAME}(?P<y>\d\d)",
    rf"(?P<d>\d\d?)\.?{_ANY}?{_NAME},?{_ANY}?(?P<y>\d{{4}}|\d\d)",
    rf"{_NAME} (?P<d>\d\d?),? (?P<y>\d{{3,4}})",
    rf"{_SEASON}{_ANY}?(?P<y>\d{{4}})",
    rf"(?P<y>\d{{4}}){_ANY}?{_SEASON}",
    rf"(?P<y>\d{{4}}){_CJK}",
    r"(?P<y>\d{4})年第?(?P<q>[1-4])(?:季度?|四半期)",
    rf"(?P<era>{'|'.join(_ERAS)}) ?(?P<y>\d\d?|元){_CJK}",
)
# These are numbers too, so they count only where a column is known to hold time.
_YEAR, _MONTH = r"(?P<y>[12]\d{3})", r"(?P<m>0[1-9]|1[0-2])"
_COMPACT = (
    rf"{_YEAR}{_MONTH}(?P<d>[0-3]\d)?",
    r"(?P<y>(?:1[6-9]|2[01])\d\d)"
    rf"{_MONTH}(?P<d>[0-3]\d)[t:_ ]?(?P<H>[0-2]\d)(?::?(?P<M>[0-5]\d)(?::?(?P<S>[0-5]\d))?)?z?",
    r"(?P<y>(?:1[89]|20)\d\d)(?P<j>[0-3]\d\d)",
    rf"{_MONTH}\.(?P<y>(?:18|19|20)\d\d)",
    rf"(?P<y>\d{{4}})\.{_MONTH}",
)
_CLOCK = (
    r"(?:(?:[t ,_]+(?P<H>\d\d?):(?P<M>\d\d)(?::(?P<S>\d\d(?:\.\d+)?))? ?(?P<half>[ap]m)?"
    r"| ?(?P<hour>\d\d?)[时時시点](?: ?(?P<minute>\d\d?)[分분])?)"
    r" ?(?:(?P<utc>z|utc|gmt)|(?P<east>[-+]\d\d):?(?P<Z>\d\d)?)?)?"
)
_COMPACT_WITH_CLOCK = r"\d{8}(?:t\d\d|[t:_ ]\d\d:?\d\d(?::?\d\d)?)z?"
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?")
_DATE = re.compile(
    re.sub(r"\(\?P<\w+>", "(?:", rf"(?:{'|'.join(_FORMS)}){_CLOCK}|{_COMPACT_WITH_CLOCK}"), re.ASCII
)
#: The end of an interval, as in 2020-01-01/2020-01-08 or 01.01.2020 00:00 - 01.01.2020 01:00.
_END = r"(?: (?:-|–|to|bis) [^\d]{0,10}\d|/\d{4}-\d\d).*$"
_LATEST_SHORT_YEAR = 2049
_BATCH = 1 << 18
_Fields = dict[str, NDArray]


@dataclass(frozen=True)
class Dates:
    """Dates and times as the local clock showed them, with NaT for a cell that is no date."""

    local: NDArray
    #: How far ahead of UTC each clock was, if the text says.
    offsets: NDArray | None = None
    short_years: bool = False

    @property
    def is_in_utc(self) -> bool:
        """Whether `plain` is in UTC. Daily and coarser data keep their local dates."""
        if self.offsets is None:
            return False
        known = self.local[~np.isnat(self.local)]
        return len(known) > 0 and bool(np.ptp(known - known.astype("M8[D]")))

    @property
    def plain(self) -> NDArray:
        """The times with no zone: in UTC if they had offsets and vary within the day."""
        return self.local - self.offsets if self.is_in_utc else self.local


def looks_like_date(cell: str) -> bool:
    """Whether a cell holds a date, or an interval between two dates."""
    return len(cell) < 70 and _DATE.fullmatch(re.sub(_END, "", _normal(cell))) is not None


def from_iso(text: pa.Array) -> Dates | None:
    """Parse quickly if all cells are like 2020-01-31 or 2020-01-31T12:00; else return None."""
    if len(text) and _ISO.fullmatch(first := text[0].as_py().removesuffix("Z")):
        zone = None if first == text[0].as_py() else "UTC"
        with suppress(pa.ArrowInvalid):
            local = np.asarray(text.cast(pa.timestamp("us", zone)))
            no_offsets = np.broadcast_to(np.timedelta64(0, "m"), len(local))
            return Dates(local, no_offsets if zone else None)
    return None


def parse(cells: NDArray, order: DateOrder | None, place: Callable[[int], str]) -> Dates | None:
    """Parse the distinct cells of a column, or return None if they are not dates.

    If the order of day and month is open, the order that gives the most valid dates wins, then one
    that gives a regular axis, and then one that gives sorted rows. `place` says where a cell is,
    for an error message.
    """
    sample = cells[:: max(1, len(cells) // 20)]
    text = pa.array(cells, pa.large_string())
    if any(re.search(_END, cell) for cell in sample):
        text = pc.replace_substring_regex(text, _END, "")
    if (iso := from_iso(text)) is not None:
        return iso
    if sum(map(looks_like_date, sample)) > len(sample) / 4:
        fields = _fields(text, [form + _CLOCK for form in _FORMS] + [_COMPACT[1]])
    else:
        form = next((each for each in _COMPACT if _is_compact(each, text, sample)), None)
        if form is None:
            return None
        fields = _fields(text, [form])

    orders: list[DateOrder] = [order or "day-first"]
    if order is None and "a" in fields:
        orders += ["month-first"] if "b" in fields else []
        orders += ["year-first"] if np.all(fields["digits"] <= 2) else []
    readings = {each: _dates_in_order(fields, each) for each in orders}
    for test in (_existing, _is_regular, _is_in_order) if len(orders) > 1 else ():
        scores = {each: test(reading) for each, reading in readings.items()}
        best = max(scores.values())
        readings = {each: readings[each] for each, score in scores.items() if score == best}
    local, *others = readings.values()
    for other in others:
        if (differs := (other != local) & ~np.isnat(local)).any():
            index = int(differs.argmax())
            raise InputError(
                f"{cells[index]!r} ({place(index)}) may have the day, the month or the year first; "
                f"set `date_order` to {' or '.join(readings)}"
            )
    offsets = fields["offset"].astype("m8[m]") if "offset" in fields else None
    return Dates(local, offsets, bool(np.any((fields["digits"] <= 2) & ~np.isnat(local))))


def four_digit_years(years: NDArray) -> NDArray:
    """Expand two-digit years to one unbroken span that ends by 2049."""
    ordered = np.unique(years)
    last = ordered[np.argmax(np.diff(ordered, append=ordered[0] + 100))]
    return _LATEST_SHORT_YEAR - (_LATEST_SHORT_YEAR - last) % 100 - (last - years) % 100


def _normal(cell: str) -> str:
    return (cell if cell.isascii() else unicodedata.normalize("NFKC", cell)).lower()


def _is_compact(form: str, text: pa.Array, sample: NDArray) -> bool:
    """Whether the cells are dates in a form that is also a number, such as 194901.

    Nine in ten must fit. For a form like 1990.01 all must, because these may be decimal years.
    """
    if not any(re.fullmatch(form, cell) for cell in sample):
        return False
    share = pc.mean(pc.match_substring_regex(text, f"^{form}$")).as_py()
    return bool(share == 1 or (share > 0.9 and r"\." not in form))


def _fields(text: pa.Array, forms: list[str]) -> _Fields:
    """Extract the year, month and other fields of each cell, with -1 where it lacks one."""
    fields = {name: np.full(len(text), -1.0, "f4") for name in ("y", "digits")}
    for start in range(0, len(text), _BATCH):
        part = pc.utf8_lower(text[start : start + _BATCH])
        if not pc.all(pc.string_is_ascii(part)).as_py():
            # Arrow's own utf8_normalize takes Korean syllables apart in versions 19 to 23.
            part = pa.array(map(_normal, part.to_pylist()), part.type)
        left, first = start + np.arange(len(part)), part[0].as_py()
        for form in sorted(forms, key=lambda form: not re.fullmatch(form, first)):
            found = pc.extract_regex(part, f"^(?:{form})$")
            hit = np.array(found.is_valid())
            found = found.drop_null()
            for name, values in _numbers(found).items() if len(found) else ():
                if name not in fields:
                    fields[name] = np.full(len(text), -1.0 * (name != "offset"), values.dtype)
                fields[name][left[hit]] = values
            part, left = part.filter(~hit), left[~hit]
            if not len(left):
                break
    return fields


def _numbers(found: Any) -> _Fields:
    """Matched fields as numbers. The zone becomes an offset in minutes."""
    fields: _Fields = {"digits": np.array(pc.utf8_length(found.field("y")))}
    for field in found.type:
        coded = found.field(field.name).dictionary_encode()
        if any(spelt := coded.dictionary.to_pylist()):
            numbers = [_WORDS.get(x) or (float(x) if x[-1:].isdigit() else -1) for x in spelt]
            name = {"hour": "H", "minute": "M"}.get(field.name, field.name)
            values = np.array(numbers, "f8" if name == "S" else "f4")[np.array(coded.indices)]
            fields[name] = np.maximum(fields[name], values) if name in fields else values
    if "era" in fields:
        fields["y"], fields["digits"] = fields["y"] + fields.pop("era"), fields["digits"] + 2
    if "utc" in fields or "east" in fields:
        given = np.array(pc.not_equal(found.field("east"), ""))
        hours, minutes = fields.get("east", np.float32(0)), np.maximum(fields.get("Z", 0), 0)
        fields["offset"] = given * (60 * hours + np.copysign(minutes, hours))
    return fields


def _dates_in_order(fields: _Fields, order: DateOrder) -> NDArray:
    """Build the dates, given which of the day, the month and the year comes first."""

    def given(name: str, otherwise: Any) -> Any:
        return np.where(fields[name] < 0, otherwise, fields[name]) if name in fields else otherwise

    year, month, day = fields["y"].astype(int), given("m", 1), given("d", 1)
    month = np.where(given("q", 0), 3 * given("q", 0) - 2, month) + 6 * (given("h", 1) - 1)
    if "a" in fields:
        a, b, is_open = fields["a"], given("b", month), fields["a"] >= 0
        reordered = {
            "day-first": (year, b, a),
            "year-first": (a, b, year),
            "month-first": (year, a, b),
        }
        own = reordered[order if "b" in fields or order == "year-first" else "day-first"]
        year, month, day = (
            np.where(is_open, x, y) for x, y in zip(own, (year, month, day), strict=True)
        )
    if (short := (fields["digits"] <= 2) & (year >= 0)).any():
        year[short] = four_digit_years(year[short])
    found = numeric_dates.from_parts(year, month, day)
    if "j" in fields:
        found = np.where(fields["j"] < 0, found, numeric_dates.from_day_of_year(year, fields["j"]))
    if "w" in fields:
        found = np.where(fields["w"] < 0, found, numeric_dates.from_iso_week(year, fields["w"]))
    hour, half = given("H", 0), given("half", 0)
    hour = np.where(half, hour % 12 + 12 * (half == 2), hour)
    return found + numeric_dates.clock(hour, given("M", 0), given("S", 0))


def _existing(reading: NDArray) -> int:
    return int(np.count_nonzero(~np.isnat(reading)))


def _is_in_order(reading: NDArray) -> int:
    ahead = np.diff(reading[~np.isnat(reading)]) > np.timedelta64(0, "s")
    return len(ahead) > 12 and bool(ahead.all() or not ahead.any())


def _is_regular(reading: NDArray) -> int:
    distinct = np.unique(reading[~np.isnat(reading)])
    try:
        return len(distinct) > 2 and len(timeaxis.locate(distinct)) > 0
    except timeaxis.IrregularError:
        return False
