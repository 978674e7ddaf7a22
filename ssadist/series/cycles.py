"""The cycles that are known beforehand: the calendar's, and those that a user gives."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ssadist._errors import InputError
from ssadist.engine.planning import Cost
from ssadist.io import calendars, timeaxis
from ssadist.kernels.model.constants import FEWEST_KNOWN_CYCLES
from ssadist.kernels.model.settings import Cycle, Dates, Settings, distinct
from ssadist.series import arguments
from ssadist.series.collection import Collection

#: How many harmonics of each cycle have a place along `cycle`, and how many are fitted.
_HARMONICS = {"year": (6, 26), "week": (3, 84), "day": (6, 48), "given": (1, 12)}
_MOST_PERIODS = 200
_DAY = 86400


def given_periods(collection: Collection, periods: Any) -> list[float]:
    """The `periods` option, in steps."""
    found, longest = [], collection.length / FEWEST_KNOWN_CYCLES
    for period in listed(periods):
        steps = arguments.number("periods", collection.steps("periods", period), -np.inf)
        if not 2 - 1e-9 <= steps <= longest:
            raise InputError(
                f"`periods` has {period}, which is {steps:g} steps; a cycle must last from 2 to "
                f"{longest:g} steps to be seen in these series"
            )
        found.append(steps)
    if len(found) > _MOST_PERIODS:
        raise InputError(f"`periods` has {len(found)} values; give at most {_MOST_PERIODS}")
    return found


def listed(given: Any) -> list[Any]:
    """An option that takes one value or several."""
    if hasattr(given, "__array__"):
        return list(np.ravel(given))
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def known_cycles(collection: Collection, given: list[float]) -> tuple[Cycle, ...]:
    """A given period that is one of the calendar's, or divides it, starts when that one does."""

    def cycle_of(name: str, period: float, start: float, among: int = 1) -> Cycle:
        reported, fitted = _HARMONICS[name]
        if name == "year" and period > 200:  # Single dates are a term of their own.
            fitted = 12
        return Cycle(period, start, tuple(range(1, max(fitted // among, 1) + 1)), reported)

    calendar = {
        each.name: cycle_of(each.name, each.period, each.start)
        for each in calendars.cycles(collection.data[collection.dim], collection.sampling)
    }
    own = []
    for period in given:
        cycle = cycle_of("given", period, 0.0, among=-(-len(given) // 3))
        for name, each in list(calendar.items()):
            number = max(1, round(each.period / period))
            if abs(1 / period - number / each.period) * collection.length < 0.02:
                if number == 1:
                    cycle = calendar.pop(name)._replace(period=period)
                else:
                    cycle = cycle._replace(start=each.start)
        own.append(cycle)
    return distinct([*own, *calendar.values()], collection.length)


def recurring_dates(collection: Collection, ahead: int = 0) -> tuple[Dates, ...]:
    """For steps of a day or less: the day of the month, the day of the year, and such days as the
    fourth Thursday of November or the last Monday of May. They go on for so many steps `ahead`."""
    axis, sampling = collection.data[collection.dim], collection.sampling
    values, year = timeaxis.plain(axis), calendars.steps_in_year(sampling)
    if values is None or values.dtype.kind != "M" or year is None or year < 260:
        return ()
    if collection.length < year / 4:
        return ()
    steps = np.arange(collection.length + ahead)
    days = pd.DatetimeIndex(timeaxis.times_at(values, sampling, steps[: collection.length], steps))
    day, month, weekday = (x.to_numpy() for x in (days.day - 1, days.month - 1, days.day_of_week))
    from_end = days.days_in_month.to_numpy() - 1 - day
    return (
        Dates(np.where(from_end, day, 31), year / 12),
        Dates(31 * month + day, year),
        Dates((7 * month + weekday) * 5 + np.where(from_end < 7, 4, day // 7), year),
        Dates((7 * month + weekday) * 5 + day // 7, year),
    )


def search_cost(settings: Settings, length: int) -> Cost:
    """Of the default method in one series, which grows with the harmonics of the known cycles."""
    columns = 2 * sum(len(cycle.numbers) for cycle in settings.cycles)
    memory = 8 * length * (60 + 6 * columns + 6 * settings.most_modes)
    return Cost(3e-4 + 5e-8 * length * (20 + columns), memory, "cut or thin the series")
