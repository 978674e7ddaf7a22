"""Time axes that start afresh each month or year: dekads, composites, years with no leap day."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

_DAY = 86400
_MARCH = 59 * _DAY  # into a year of 365 days
#: A common year is one whose days are counted without 29 February.
Period = Literal["month", "year", "common year"]


@dataclass(frozen=True)
class Schedule:
    """The seconds into each period at which steps fall. The 31st of a month is its last day."""

    period: Period
    offsets: Sequence[int]

    @property
    def per_year(self) -> int:
        return len(self.offsets) * (12 if self.period == "month" else 1)

    def numbers(self, timestamps: NDArray) -> NDArray | None:
        """Each timestamp's step, counted from 1970; None if some timestamp falls on no step."""
        periods, into = _divided(timestamps, self.period, month_ends=self.offsets[-1] >= 30 * _DAY)
        offsets = np.asarray(self.offsets)
        position = np.searchsorted(offsets, into).clip(max=len(offsets) - 1)
        return periods * len(offsets) + position if np.all(offsets[position] == into) else None

    def timestamps(self, numbers: NDArray) -> NDArray:
        periods, position = np.divmod(numbers, len(self.offsets))
        start, length = _spans(periods, self.period)
        into = np.asarray(self.offsets)[position]
        if self.period == "month":
            into = np.where(into < length, into, length - _DAY + into % _DAY)
        elif self.period == "common year":
            into = into + _DAY * ((length > 365 * _DAY) & (into >= _MARCH))
        return start + into.astype("m8[s]")


def of_composites(timestamps: NDArray) -> tuple[Schedule, NDArray] | None:
    """The schedule of dates 4 to 16 days apart that no fixed step fits, and their step numbers."""
    gaps = np.diff(timestamps) // np.timedelta64(1, "s")
    usual = int(np.quantile(gaps, 0.5, method="lower"))
    if not 4 * _DAY <= usual <= 17 * _DAY or not np.any(gaps % usual):
        return None
    for schedule in _candidates(timestamps, usual):
        numbers = schedule.numbers(timestamps)
        if numbers is not None and numbers[-1] - numbers[0] <= 2 * len(gaps):
            return schedule, numbers - numbers[0]
    return None


def without_leap_days(timestamps: NDArray, step: float) -> Schedule | None:
    """The schedule of daily or finer timestamps that lack every 29 February, and nothing else."""
    if step < 1 or _DAY % (seconds := round(step)):
        return None
    first = int(_divided(timestamps[:1], "common year")[1][0]) % seconds
    schedule = Schedule("common year", range(first, 365 * _DAY, seconds))
    numbers = schedule.numbers(timestamps)
    return schedule if numbers is not None and np.all(np.diff(numbers) == 1) else None


def _candidates(timestamps: NDArray, usual: int) -> Iterator[Schedule]:
    for month_ends in (False, True):
        offsets = np.unique(_divided(timestamps, "month", month_ends)[1])
        shares = np.diff(offsets / (30.5 * _DAY), append=offsets[0] / (30.5 * _DAY) + 1)
        even = np.all(np.abs(shares * len(offsets) - 1) < 0.3)
        if even and len(offsets) in (2, 3, 4, 6) and len(timestamps) >= 2 * len(offsets):
            yield Schedule("month", tuple(offsets.tolist()))
    for period in ("year", "common year"):
        into = _divided(timestamps, period)[1]
        days = range(int(into[0]) % usual, 365 * _DAY, usual)
        # Fifty-two weeks leave a day over, which is no step unless it has a timestamp.
        stub = 365 * _DAY + days[0] - days[-1] < usual / 3 and days[-1] not in into
        yield Schedule(period, days[:-1] if stub else days)


def _spans(periods: NDArray, period: Period) -> tuple[NDArray, NDArray]:
    """When each period starts, and its length in seconds."""
    unit = "M8[M]" if period == "month" else "M8[Y]"
    start, end = ((periods + n).astype(unit).astype("M8[s]") for n in (0, 1))
    return start, (end - start).astype(int)


def _divided(
    timestamps: NDArray, period: Period, month_ends: bool = False
) -> tuple[NDArray, NDArray]:
    """Each timestamp's period, and the seconds into it; -1 for a day that the period has not."""
    periods = timestamps.astype("M8[M]" if period == "month" else "M8[Y]").astype(int)
    start, length = _spans(periods, period)
    into = (timestamps.astype("M8[s]") - start).astype(int)
    if period == "month" and month_ends:
        into = np.where(into >= length - _DAY, 30 * _DAY + into % _DAY, into)
    elif period == "common year":
        late = (length > 365 * _DAY) & (into >= _MARCH)
        into = np.where(late & (into < _MARCH + _DAY), -1, into - _DAY * late)
    return periods, into
