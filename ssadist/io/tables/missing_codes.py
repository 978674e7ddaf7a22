"""Finding numbers that stand for a missing value, such as -999.

A code that the file's notes declare, or that its format defines, becomes NaN. A code that is only
suspected stops the reading, so that the user decides.
"""

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.io.tables import numbers
from ssadist.io.tables.table import Table


def _nines(before: Sequence[int], after: Sequence[int] = range(6)) -> list[float]:
    return [float(f"{'9' * a}.{'9' * b}0") for a in before for b in after]


#: These numbers are seldom anything but a code.
_LIKELY_CODES = [-code for code in _nines(range(2, 10))] + _nines(range(3, 10))
_LIKELY_CODES += [
    -32768,
    -32767,
    -8888,
    -7777,
    -888.8,
    -9990,
    -9.99e8,
    -9.99e33,
    9.96921e36,
    9.999e20,
]
_LIKELY_CODES += [
    -9900,
    -99900,
    -9998,
    -9997,
    -6999,
    -7999,
    -888,
    -777,
    -666,
    32767,
    65535,
    -(2**31),
]
_LIKELY_CODES += [
    sign * float(f"1e{power}") for sign in (1, -1) for power in (20, 30, 31, 34, 35, 36)
]
#: These numbers are often codes, and often real values.
_POSSIBLE_CODES = [-1, -0.99, -0.999, *(-code for code in _nines([1])), *_nines([2])]
_WORDS_FOR_MISSING = re.compile(
    r"(?<![a-z])miss(?!issip|ouri|ion)|no[ _-]?(data|value|obs|meas|read|rec)|fill|absen"
    r"|unavail|not (avail|meas|obs|rec)|undef"
    r"|invalid|\bgaps?\b|\blost\b|\bn/?a\b|\bnan\b|\bnull\b|\bbad\b|unknown|without"
    r"|\black|fehl|ontbre|manqu"
    r"|falta|ausen|пропус|отсутств|нет данных|欠測|欠損|缺测|缺失",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"(?<![\w.)])[-\u2212]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?(?![\w%]|[-/:.]\d)")
#: The USGS names its tables' columns like this, and says in words why a value is missing.
_USGS = "agency_cd", ("ice", "eqp", "ssn", "dis", "bkw", "rat", "mnt", "dry", "fld", "pr", "tst")
#: The NDBC's buoy records begin like this. They have MM, or a column's own run of nines.
_NDBC = re.compile(r"(YY){1,2} MM DD hh ")
#: Typical meteorological years: TMY3 has -9900, and EnergyPlus each column's own run of nines.
_TMY3, _ENERGYPLUS = "ETR (W/m^2)", "DATA PERIODS"
#: In German official statistics a dash is exactly zero. Other tables may say so.
_DASH_IS_ZERO = re.compile(
    r"GENESIS|Destatis|Statistisches (Bundes|Landes)amt"
    r"|(?<![\w-])[-–—][\"'”’]? *[=:;,]? *(?i:nil\b|(exactly |magnitude )?zero\b|nichts vorhanden)"
)
_BUOY_VALUES = {"WD": 360, "WDIR": 360, "MWD": 360, "BAR": 1100, "PRES": 1100}


def words(table: Table) -> list[str]:
    """Words for "missing" that the table's format fixes, or that its notes declare."""
    found = [*_USGS[1]] * (table.name(0) == _USGS[0]) + ["mm"] * _is_buoy_record(table)
    for note in filter(_WORDS_FOR_MISSING.search, table.notes):
        found += re.findall(r"""["'“‘]([^\s\d"'”’]{1,8})["'”’]""", note)
        found += re.findall(r"(?:^|[\s,;(])([A-Zx]{1,4}) ?[=:] ?(?i:miss|no )", note)
        found += re.findall(r"(?:[=:]|\b(?:as|by|is|are|with)) ?([A-Zx]{1,4})[.;,]?\s*$", note)
    return [word for word in found if word.lower() not in ("none", "text")]


def dash(table: Table, missing: Sequence[str]) -> str:
    """Return what a cell of only a dash stands for: "0" if the notes say so, and else "nan"."""
    return "0" if "-" not in missing and any(map(_DASH_IS_ZERO.search, table.notes)) else "nan"


def remove(
    values: NDArray,
    cell: Callable[[int, int], str],
    table: Table,
    names: Sequence[int],
    missing: Sequence[str],
    place: Callable[[int, int], str],
) -> list[float]:
    """Put NaN for codes, and return those that the file gave. Refuse a code that is suspected.

    `names` are the columns of the table that the values came from, and `cell` gives one's text.
    """
    for given in numbers.codes(missing):
        values[values == given] = np.nan
    certain, declared, mentioned = _in_notes(table.notes)
    found: set[float] = set()
    suspects: dict[float, tuple[int, int]] = {}
    if _TMY3 in map(table.name, range(min(table.width, 4))):
        certain, declared = certain | {-9900}, declared | {-9900: None}
    candidates = pa.array([*_LIKELY_CODES, *_POSSIBLE_CODES, *declared], pa.float64())
    is_candidate = np.reshape(pc.is_in(values.ravel("F"), candidates), values.shape, order="F")
    buoy, weather = _is_buoy_record(table), any(x.startswith(_ENERGYPLUS) for x in table.notes)
    for column in np.flatnonzero(is_candidate.any(axis=0)).tolist():
        own = values[:, column]
        for code, count, below, distance in _distances_from_data(own, is_candidate[:, column]):
            rows = own == code
            likely = code in _LIKELY_CODES and distance > 0 and (below or distance > 1)
            possible = code in _POSSIBLE_CODES and _is_outlier(code, count, distance, own)
            # A note may hold other numbers, such as a year, so a doubtful one must also lie
            # outside the data.
            if code in declared:
                spelt = declared[code] == cell(int(rows.argmax()), column)
                known = code in certain or spelt or distance > (0 if code < 0 else 3)
            else:
                known = code in mentioned and code != -1 and (likely or possible)
            # These two formats fill each column with its own run of nines.
            if buoy and code in (99, 999, 9999) and distance > 0 and code == np.nanmax(own):
                known = code > _BUOY_VALUES.get(table.name(names[column]), 0)
            if weather and code >= 99 and distance > 1 and code == np.nanmax(own):
                known = True
            if known:
                own[rows] = np.nan
                found.add(code)
            elif likely or possible:
                suspects.setdefault(code, (int(rows.argmax()), int(column)))
    if suspects and "none" not in map(str.lower, missing):
        first = next(iter(suspects.values()))
        listed = " and ".join(f"{code:.15g}" for code in suspects)
        raise InputError(
            f"{cell(*first)!r} ({place(*first)}) looks like a code for a missing value; set "
            f"`missing` to {listed} if so, or to none if not"
        )
    return sorted(found)


def _is_buoy_record(table: Table) -> bool:
    return _NDBC.match(" ".join(each.name for each in table.headings[:5])) is not None


def _in_notes(notes: Sequence[str]) -> tuple[set[float], dict[float, str | None], set[float]]:
    """Return three collections of the numbers in a file's notes.

    The first holds those that are certainly codes. The second holds those in notes about missing
    values, where a negative number that is alone in its note maps to its spelling. The third holds
    all of them.
    """
    certain, mentioned = set(), set()
    declared: dict[float, str | None] = {}
    for note in notes:
        spelt = [each.replace("\u2212", "-") for each in _NUMBER.findall(note)]
        mentioned |= set(map(float, spelt))
        alone = len(spelt) == 1 == len(note.split()) and re.fullmatch(r"-[\d.]+|99[\d.]*", note)
        for each in spelt if alone or _WORDS_FOR_MISSING.search(note) else ():
            if len(spelt) > 1 and 0 <= float(each) < 9:
                continue  # an entry of a legend, such as "1 = manned, 2 = no observation"
            declared[float(each)] = each if len(spelt) == 1 and float(each) < 0 else None
            certain |= {float(each)} if alone or float(each) in _LIKELY_CODES else set()
    return certain, declared, mentioned


def _distances_from_data(
    values: NDArray, is_candidate: NDArray
) -> Iterator[tuple[float, int, bool, float]]:
    """Yield each possible code, its count, and how it compares with the data.

    The third item says whether it is the only negative value. The fourth is its distance from the
    range of the other values, in their standard deviations.
    """
    codes, counts = np.unique(values[is_candidate], return_counts=True)
    plain = np.isfinite(values) & ~is_candidate
    low, high = values.min(initial=np.inf, where=plain), values.max(initial=-np.inf, where=plain)
    plain[is_candidate] = ~np.isin(
        values[is_candidate], [c for c in codes if c in _LIKELY_CODES or c < 0]
    )
    for code, count in zip(codes.tolist(), counts.tolist(), strict=True):
        if low < code < high:
            yield code, count, False, 0.0
            continue
        others = values[plain & (values != code)]
        if not len(others):
            yield code, count, code < 0, np.inf if code in _LIKELY_CODES or code < 0 else 2.0
            continue
        outside = max(others.min() - code, code - others.max())
        with np.errstate(all="ignore"):
            distance = outside / others.std() if outside > 0 else 0.0
        yield code, count, code < 0 <= others.min(), distance


def _is_outlier(code: float, count: int, distance: float, values: NDArray) -> bool:
    """Whether a number such as -1 or 99 is too far out, or is the only negative value."""
    if code < 0 and count > 1 and np.count_nonzero(values < 0) == count:
        rest = values[values >= 0]
        if len(rest) > 20 and (np.quantile(rest, 0.75) > -15 * code or code < -1):
            mirrored = np.count_nonzero((rest > 0) & (rest <= 2))
            return bool(len(np.unique(rest)) > 10 and (code < -1 or count > mirrored))
    return len(values) > 20 and distance > (3 if count > 1 else 5 if code < 0 else np.inf)
