"""Text cells as dates, in the spellings that spreadsheets and data portals use."""

import re
import warnings
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from typing import Literal

import cftime
import numpy as np
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.io import timeaxis

DateOrder = Literal["day-first", "month-first", "year-first"]
MONTHS = {
    name[:size]: number
    for names in (
        "january february march april may june july august september october november december",
        "januar februar märz april mai juni juli august september oktober november dezember",
        "январь февраль март апрель май июнь июль август сентябрь октябрь ноябрь декабрь",
    )
    for number, name in enumerate(names.split(), 1)
    for size in (3, 4, None)
}
_CLOCK = re.compile(
    r"[t ,]+(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(?:z|utc|gmt|([-+]\d\d):?(\d\d)?)?$"
)
_NAME = rf"(?P<m>{'|'.join(MONTHS)})\.?"
_ANY = r"[-/. ]"
# Years, months, days, quarters and ISO weeks; a and b are the day and the month in some order.
_FORMS = [
    re.compile(form)
    for form in (
        rf"(?P<y>\d{{3,4}})(?P<s>{_ANY})(?P<m>\d\d?)(?P=s)(?P<d>\d\d?)",
        r"(?P<y>\d{3,4})(?:[-/:]| ?-?m)(?P<m>\d\d?)",
        r"(?P<m>\d\d?)[-/](?P<y>\d{4})",
        rf"(?P<a>\d\d?)(?P<s>{_ANY}) ?(?P<b>\d\d?)(?P=s) ?(?P<y>\d{{4}}|\d\d)",
        r"(?P<y>\d{3,4})[-/.: ]?q(?P<q>[1-4])",
        rf"q(?P<q>[1-4]){_ANY}?(?P<y>\d{{4}}|\d\d)",
        rf"(?P<q>[1-4])q{_ANY}?(?P<y>\d{{4}}|\d\d)",
        r"(?P<y>\d{4})-?w(?P<w>\d\d)",
        rf"{_NAME}[-/., ']*(?P<y>\d{{2,4}})",
        rf"(?P<y>\d{{3,4}}){_ANY}?{_NAME}(?:{_ANY}(?P<d>\d\d?))?",
        rf"(?P<d>\d\d?)\.?{_ANY}?{_NAME},?{_ANY}?(?P<y>\d{{4}}|\d\d)",
        rf"{_NAME} (?P<d>\d\d?),? (?P<y>\d{{3,4}})",
    )
]
# These are numbers too, so they count only where a column is known to hold time.
_COMPACT = [
    re.compile(r"(?P<y>[12]\d{3})(?P<m>0[1-9]|1[0-2])(?P<d>[0-3]\d)?"),
    re.compile(r"(?P<m>0[1-9]|1[0-2])\.(?P<y>(?:18|19|20)\d\d)"),
    re.compile(r"(?P<y>\d{4})\.(?P<m>0[1-9]|1[0-2])"),
]
_LATEST_SHORT_YEAR = 2049
_Fields = dict[str, str]


def looks_like_date(cell: str) -> bool:
    return _split(cell, _FORMS) is not None


def parse(
    cells: Sequence[str], order: DateOrder | None, place: Callable[[int], str]
) -> NDArray | None:
    """The dates in distinct `cells`, or None if they are not dates. `place` locates a cell."""
    if not any(map(looks_like_date, cells[:20])):
        forms = next(([f] for f in _COMPACT if all(map(f.fullmatch, cells))), None)
        if forms is None:
            return None
    else:
        forms = _FORMS
    parts = []
    for index, cell in enumerate(cells):
        if (split := _split(cell, forms)) is None:
            raise InputError(
                f"{cell!r} ({place(index)}) is not a date; correct it or remove its row"
            )
        parts.append(split)

    orders: list[DateOrder] = [order] if order else ["day-first"]
    if order is None and any("a" in fields for fields, _ in parts):
        orders = ["day-first", "month-first"]
        if all(len(fields["y"]) == 2 for fields, _ in parts):
            orders.append("year-first")
    readings = [_reading(parts, each) for each in orders]
    valid = [reading for reading in readings if isinstance(reading, np.ndarray)]
    if not valid:
        index = max(reading for reading in readings if isinstance(reading, int))
        raise InputError(
            f"{cells[index]!r} ({place(index)}) is not a date; correct it or set `date_order`"
        )
    regular = [reading for reading in valid if _is_regular(reading)] or valid
    for other in regular[1:]:
        if (differs := other != regular[0]).any():
            index = int(differs.argmax())
            raise InputError(
                f"{cells[index]!r} ({place(index)}) may have the day or the month first; set "
                f"`date_order` to {' or '.join(orders)}"
            )
    if any(len(fields["y"]) == 2 for fields, _ in parts):
        span = f"{regular[0].min().astype('M8[Y]')} to {regular[0].max().astype('M8[Y]')}"
        warnings.warn(f"years have two digits, and are taken as {span}", stacklevel=2)
    return in_calendar(regular[0])


def in_calendar(stamps: NDArray) -> NDArray:
    """NumPy dates where every program can hold them, and cftime dates for years such as 622."""
    if np.datetime64("1678") <= stamps.min() and stamps.max() < np.datetime64("2262"):
        return stamps.astype("M8[ns]")
    return np.array(
        [
            cftime.DatetimeProlepticGregorian(*stamp.timetuple()[:6])
            for stamp in stamps.astype(object)
        ]
    )


def _split(cell: str, forms: list[re.Pattern[str]]) -> tuple[_Fields, timedelta] | None:
    """The fields of the date, and the time of day in UTC."""
    cell, clock = cell.lower(), timedelta()
    if ":" in cell and (time := _CLOCK.search(cell)):
        hour, minute, second, half, zone, zone_minutes = time.groups()
        hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
        clock = timedelta(hours=hours, minutes=int(minute), seconds=float(second or 0))
        if zone:
            clock -= timedelta(hours=int(zone), minutes=int(zone[0] + (zone_minutes or "0")))
        cell = cell[: time.start()]
    for form in forms:
        if match := form.fullmatch(cell):
            return {key: value for key, value in match.groupdict().items() if value}, clock
    return None


def _reading(parts: list[tuple[_Fields, timedelta]], order: DateOrder) -> NDArray | int:
    """The dates under one order of fields, or the index of the first that does not exist."""
    names = {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"}[order]
    named = [
        dict(zip(names, (f["a"], f["b"], f["y"]), strict=True)) if "a" in f else f for f, _ in parts
    ]
    full_year = _centuries({int(fields["y"]) for fields in named if len(fields["y"]) <= 2})
    stamps = []
    for index, (fields, (_, clock)) in enumerate(zip(named, parts, strict=True)):
        year = int(fields["y"]) if len(fields["y"]) > 2 else full_year[int(fields["y"])]
        month = fields.get("m") or str(3 * int(fields.get("q", 1)) - 2)
        try:
            if "w" in fields:
                day = datetime.fromisocalendar(year, int(fields["w"]), 1)
            else:
                day = datetime(year, MONTHS.get(month) or int(month), int(fields.get("d", 1)))
        except ValueError:
            return index
        stamps.append(day + clock)
    return np.array(stamps, "M8[us]")


def _centuries(years: set[int]) -> dict[int, int]:
    """Two-digit years as one unbroken run that ends as late as is plausible."""
    if not years:
        return {}
    ordered = sorted(years)
    last = ordered[int(np.argmax(np.diff([*ordered, ordered[0] + 100])))]
    end = _LATEST_SHORT_YEAR - (_LATEST_SHORT_YEAR - last) % 100
    return {year: end - (last - year) % 100 for year in years}


def _is_regular(stamps: NDArray) -> bool:
    try:
        return len(distinct := np.unique(stamps)) > 2 and len(timeaxis.locate(distinct)) > 0
    except timeaxis.IrregularError:
        return False
