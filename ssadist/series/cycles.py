"""The cycles that are known beforehand: the calendar's, and those that a user gives."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ssadist._errors import InputError
from ssadist.engine.planning import Cost
from ssadist.io import calendars
from ssadist.kernels.identify.auto.cycles import FEWEST_REPEATS, Cycle
from ssadist.kernels.identify.auto.state import Settings
from ssadist.series import arguments
from ssadist.series.collection import Collection

#: How many harmonics of each cycle are always estimated, and how many are tested.
_HARMONICS = {"year": (6, 26), "week": (3, 84), "day": (6, 48), "given": (1, 12)}
_MOST_PERIODS = 200


def given_periods(collection: Collection, periods: Any) -> list[float]:
    """The `periods` option, in steps."""
    found, longest = [], collection.length / FEWEST_REPEATS
    for period in np.ravel(periods) if hasattr(periods, "__array__") else _listed(periods):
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


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def known_cycles(collection: Collection, given: list[float]) -> tuple[Cycle, ...]:
    """A given period that is one of the calendar's, or divides it, starts when that one does."""
    calendar = {
        each.name: Cycle(each.period, each.start, *_HARMONICS[each.name])
        for each in calendars.cycles(collection.data[collection.dim], collection.sampling)
    }
    own = []
    for period in given:
        cycle = Cycle(period, 0.0, *_HARMONICS["given"])
        for name, each in list(calendar.items()):
            number = max(1, round(each.period / period))
            if abs(1 / period - number / each.period) * collection.length < 0.02:
                cycle = (
                    replace(calendar.pop(name), period=period)
                    if number == 1
                    else replace(cycle, start=each.start)
                )
        own.append(cycle)
    return (*own, *calendar.values())


def search_cost(settings: Settings, length: int) -> Cost:
    """Of the automatic method's search in one series, which grows with the cycles."""
    leading = int(settings.harmonics.leads.sum())
    memory = 8 * length * (100 + 10 * (leading + settings.most))
    return Cost(2e-3 + 3e-7 * length * (4 + leading), memory, "cut or thin the series")
