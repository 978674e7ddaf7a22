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
class Slots:
    """The seconds into each period at which steps fall. The 31st of a month is its last day."""

    period: Period
    offsets: Sequence[int]

    @property
    def per_year(self) -> int:
        return len(self.offsets) * (12 if self.period == "month" else 1)

    def numbers(self, stamps: NDArray) -> NDArray | None:
        """Each stamp's step, counted from 1970; None if some stamp falls on no slot."""
        periods, into = _divided(stamps, self.period, month_ends=self.offsets[-1] >= 30 * _DAY)
        offsets = np.asarray(self.offsets)
        slot = np.searchsorted(offsets, into).clip(max=len(offsets) - 1)
        return periods * len(offsets) + slot if np.all(offsets[slot] == into) else None

    def stamps(self, numbers: NDArray) -> NDArray:
        periods, slot = np.divmod(numbers, len(self.offsets))
        start, length = _spans(periods, self.period)
        into = np.asarray(self.offsets)[slot]
        if self.period == "month":
            into = np.where(into < length, into, length - _DAY + into % _DAY)
        elif self.period == "common year":
            into = into + _DAY * ((length > 365 * _DAY) & (into >= _MARCH))
        return start + into.astype("m8[s]")


def of_composites(stamps: NDArray) -> tuple[Slots, NDArray] | None:
    """The slots of stamps 4 to 16 days apart that no fixed step fits, and their step numbers."""
    gaps = np.diff(stamps) // np.timedelta64(1, "s")
    usual = int(np.quantile(gaps, 0.5, method="lower"))
    if not 4 * _DAY <= usual <= 17 * _DAY or not np.any(gaps % usual):
        return None
    for slots in _candidates(stamps, usual):
        numbers = slots.numbers(stamps)
        if numbers is not None and numbers[-1] - numbers[0] <= 2 * len(gaps):
            return slots, numbers - numbers[0]
    return None


def without_leap_days(stamps: NDArray, step: float) -> Slots | None:
    """The slots of daily or finer stamps that lack every 29 February, and nothing else."""
    if step < 1 or _DAY % (seconds := round(step)):
        return None
    first = int(_divided(stamps[:1], "common year")[1][0]) % seconds
    slots = Slots("common year", range(first, 365 * _DAY, seconds))
    numbers = slots.numbers(stamps)
    return slots if numbers is not None and np.all(np.diff(numbers) == 1) else None


def _candidates(stamps: NDArray, usual: int) -> Iterator[Slots]:
    for month_ends in (False, True):
        offsets = np.unique(_divided(stamps, "month", month_ends)[1])
        shares = np.diff(offsets / (30.5 * _DAY), append=offsets[0] / (30.5 * _DAY) + 1)
        even = np.all(np.abs(shares * len(offsets) - 1) < 0.3)
        if even and len(offsets) in (2, 3, 4, 6) and len(stamps) >= 2 * len(offsets):
            yield Slots("month", tuple(offsets.tolist()))
    for period in ("year", "common year"):
        into = _divided(stamps, period)[1]
        days = range(int(into[0]) % usual, 365 * _DAY, usual)
        # Fifty-two weeks leave a day over, which is no step unless it has a stamp.
        stub = 365 * _DAY + days[0] - days[-1] < usual / 3 and days[-1] not in into
        yield Slots(period, days[:-1] if stub else days)


def _spans(periods: NDArray, period: Period) -> tuple[NDArray, NDArray]:
    """When each period starts, and its length in seconds."""
    unit = "M8[M]" if period == "month" else "M8[Y]"
    start, end = ((periods + n).astype(unit).astype("M8[s]") for n in (0, 1))
    return start, (end - start).astype(int)


def _divided(stamps: NDArray, period: Period, month_ends: bool = False) -> tuple[NDArray, NDArray]:
    """Each stamp's period, and the seconds into it; -1 for a day that the period has not."""
    periods = stamps.astype("M8[M]" if period == "month" else "M8[Y]").astype(int)
    start, length = _spans(periods, period)
    into = (stamps.astype("M8[s]") - start).astype(int)
    if period == "month" and month_ends:
        into = np.where(into >= length - _DAY, 30 * _DAY + into % _DAY, into)
    elif period == "common year":
        late = (length > 365 * _DAY) & (into >= _MARCH)
        into = np.where(late & (into < _MARCH + _DAY), -1, into - _DAY * late)
    return periods, into
