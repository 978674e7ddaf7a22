"""What operations do with a series that has gaps: fill them first, or skip the series."""

from collections.abc import Callable
from functools import partial
from typing import Literal

from numpy.typing import NDArray

from ssadist.engine.screening import Screen
from ssadist.io import calendars
from ssadist.kernels.lowrank.iterative_filling import Filling, fill_each
from ssadist.series import arguments
from ssadist.series.collection import Collection

Gaps = Literal["fill", "skip"]
DEFAULT_GAP_SHARE = 0.2


def screen_for(collection: Collection, shortest: int, gaps: Gaps, max_gap_share: float) -> Screen:
    """The check of each series, for an operation that needs complete ones."""
    arguments.choice("gaps", gaps, Gaps)
    share = arguments.number("max_gap_share", max_gap_share, 0, 1)
    if gaps == "skip":
        return Screen(shortest)
    filling = Filling(periods=calendar_periods(collection))
    return Screen(
        shortest,
        fill=partial(_filled, window_for=collection.window_for(None), filling=filling),
        largest_gap_share=share,
    )


def calendar_periods(collection: Collection) -> tuple[float, ...]:
    """The year, week and day of the time axis, in steps."""
    axis = collection.data[collection.dim]
    return tuple(cycle.period for cycle in calendars.cycles(axis, collection.sampling))


def _filled(batch: NDArray, window_for: Callable[[int], int], filling: Filling) -> NDArray:
    return fill_each(batch, window_for(batch.shape[1]), filling).filled
