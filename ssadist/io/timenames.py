"""Recognising time, and its unit, in the name of a column or a coordinate."""

import re
import unicodedata

from numpy.typing import NDArray

#: Names that mean time, in lower case.
TIME_NAMES = frozenset(
    "time t date dates datetime timestamp ds period step year yr years month quarter week day "
    "hour valid_time time_counter datum zeit jahr fecha année annee дата время год месяц".split()
)
DATE_WORDS = frozenset(
    "date dates datetime timestamp ds datum zeitstempel fecha дата 日期 日付 日時 年月 年月日 "
    "年月日時 yyyymm yyyymmdd yyyymmddhh yyyyddd yearmonth yrmon ymd".split()
)
#: Words that mean time wherever they stand in a name.
TIME_WORDS = DATE_WORDS | set("time zeit tiempo время 时间 時間 時刻 epoch unix jd mjd".split())
YEAR_WORDS = frozenset("year years yr yrs yyyy jahr annee année año ano jaar год 年 年份".split())
#: Names of a column that counts the time since a record began, and the unit of each.
ELAPSED = {
    name: names.split()[0]
    for names in (
        "ns nanoseconds", "us µs μs microseconds", "ms msec millis milliseconds",
        "s sec secs second seconds sekunden", "min mins minute minutes minuten",
        "h hr hrs hours stunden",
    )
    for name in names.split()
}  # fmt: skip
#: The years in each unit that a number on a time axis may count.
YEARS_IN = {"days": 1 / 365.2425, "months": 1 / 12, "years": 1.0, "ka": 1e3, "Ma": 1e6}
#: The Julian day and the modified Julian day at which 1970 began.
JULIAN, MODIFIED_JULIAN = 2440587.5, 40587.0

_AGE = r"\b(ages?|âge|alter|edad|возраст|年代|ago|before present|b 2 k|\w*(yrs?|ka|cal)bp|bp)\b"
_AGE_UNITS = {
    "ka": r"\b(age|cal)*(ka|kya?|ky(ea)?rs?|kilo ?(years?|annum))(cal)?(bp|b)?\b|千年"
    r"|\b(age k|millenn?ia)\b"
    r"|\b(thousands?( of)?|1000 ?s?( of)?|10 ?3|k|тыс\w*|tausend) (y(ea)?rs?|a|лет|jahren?)\b",
    "Ma": r"\b(myrs?|mya|millions?( of)? years)\b|\b(age|time|t) ma\b|\bma (bp|ago)\b",
}


def words(name: object) -> list[str]:
    """The words and numbers of a name, in lower case.

    >>> words("ageModel_2 (kyr)")
    ['age', 'model', '2', 'kyr']
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", str(name)))
    return re.findall(r"[^\W\d_]+|\d+", spaced.lower())


def without_unit(name: str) -> str:
    """The name up to its first bracket, unless it begins with one."""
    return name[:1] + re.split(r"[(\[]", name[1:], maxsplit=1)[0].rstrip()


def age_unit(name: object) -> str | None:
    """The unit of an age: "" if it is not stated, and None if this is no age.

    >>> [age_unit(name) for name in ("Time (kyr BP)", "age_calBP", "Age", "rate (cm/ka)")]
    ['ka', 'years', '', None]
    """
    text = " ".join(words(name))
    if re.search(r"\b(rate|per|[cm]?m k\w+)\b", text):
        return None
    for unit, pattern in _AGE_UNITS.items():
        if re.search(pattern, text):
            return unit
    if not re.search(_AGE, text) or text == "bp":
        return None
    return "years" if re.search(r"\b(y(ea)?rs?|a|b 2 k)\b|bp\b", text) else ""


def counted_unit(name: object, units: object) -> str | None:
    """Which of `YEARS_IN` a numeric time axis counts, if its name or its units tell."""
    for unit in ("years", "months", "days"):
        if str(units).lower().startswith(unit[:-1]) or str(name).lower() == unit[:-1]:
            return unit
    return age_unit(f"{name} {units}") or None


def julian_epoch(name: object, values: NDArray) -> float | None:
    """The number at which 1970 began, if the values are Julian or modified Julian days."""
    found, low, high = set(words(name)), values.min(), values.max()
    named = bool(found & {"jd", "jdn", "hjd", "bjd", "julian", "mjd"})
    if named and 1.8e6 < low <= high < 5e6:
        return JULIAN
    if found & TIME_WORDS and 2378496 < low <= high < 2488070:  # 1800 to 2100
        return JULIAN
    modified = "mjd" in found or {"modified", "julian"} <= found
    return MODIFIED_JULIAN if modified and -5e5 < low <= high < 1e6 else None
