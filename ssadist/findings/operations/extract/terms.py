"""What the findings of one series, those of many and the maps all read from a result."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ssadist.findings import variance
from ssadist.findings.formatting import TimeUnits, date_namer

#: A residual whose p-value is below this counts as more than noise.
NOT_NOISE = 0.01
#: What `trend_p_value` tests.
ANY_TREND = "slope, curve or shift"


@dataclass(frozen=True)
class KnownCycle:
    """The year, the week, the day, or a period that the user gave."""

    #: Its index along `cycle`.
    index: int
    period: float
    name: str


def known_cycles(result: xr.Dataset, time: TimeUnits) -> list[KnownCycle]:
    """Shortest first, so that a harmonic of two of them goes to the shorter."""
    periods = result["cycle"].values if "cycle_amplitude" in result else np.empty(0)
    given = np.atleast_1d(result.attrs.get("periods", []))
    cycles = [
        KnownCycle(index, float(period), time.cycle_name(period))
        for index, period in enumerate(periods)
        if time.calendar(period) or np.isclose(period, given).any()
    ]
    return sorted(cycles, key=lambda each: each.period)


def season_prefix(result: xr.Dataset) -> str:
    """`season_amplitude` and its like describe a cycle's whole shape; `cycle_…`, one harmonic."""
    return "season" if "season_amplitude" in result else "cycle"


def cycle_of_each_mode(result: xr.Dataset, time: TimeUnits) -> xr.DataArray:
    """The index of the known cycle of which each oscillation is a harmonic, or -1."""
    period = variance.fundamental(result)
    owner = xr.full_like(period, -1, int)
    for cycle in reversed(known_cycles(result, time)):
        owner = owner.where(~variance.is_harmonic(period, cycle.period, time.length), cycle.index)
    return owner


def conditions(result: xr.Dataset) -> dict[str, xr.DataArray]:
    """The reasons for caution, each with the series that it concerns."""
    found = {"the search stopped short": result["converged"] == 0}
    if "residual_p_value" in result:
        text = f"the residual is more than noise (p < {NOT_NOISE})"
        found[text] = result["residual_p_value"] < NOT_NOISE
    return found


def shared_name(number: int, period: float) -> str:
    return f"shared {'oscillation' if np.isfinite(period) else 'change'} {number + 1}"


def shared_title(mode: xr.Dataset, number: int, time: TimeUnits) -> str:
    """The name of one shared mode, with its period or its date if all layers have the same."""
    period = mode["shared_period"].to_numpy().ravel()
    name = shared_name(number, np.nanmin(period))
    if len(period) > 1:
        return name
    if np.isfinite(period[0]):
        return f"{name} ({time.duration(period[0], digits=3)})"
    return f"{name} ({slow_change(mode)})"


def slow_change(mode: xr.Dataset) -> str:
    """What a shared mode without a period is."""
    when = mode["shared_shift_time"].to_numpy().ravel()[0] if "shared_shift_time" in mode else None
    if pd.isna(when):
        return "a slow curve"
    return f"a level shift at {date_namer(mode[mode.attrs['dim']])(when)}"
