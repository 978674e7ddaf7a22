"""What `extract` found: a few lines in human units, and the numbers to map."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import ceil

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from ssadist.engine.status import has_result
from ssadist.findings import variance
from ssadist.findings.formatting import (
    TimeUnits,
    estimate,
    number,
    percent,
    spread,
    timestamp,
    unit_of,
    with_units,
)
from ssadist.findings.quantities import Quantity, of_cautions, of_period
from ssadist.findings.summary import MOST_LISTED, Findings, cautions, commonest_periods, valid_rows
from ssadist.series.significance import q_values

#: A residual whose p-value is below this counts as more than noise.
NOT_NOISE = 0.01
_MOST_SERIES = 200_000
#: What is told of many series. It is read once, since a large store has it in thousands of files.
_TOLD = (
    *("period", "cycle_amplitude", "cycle_peak", "cycle_p_value", "shift_size"),
    *("trend_slope", "trend_slope_error"),
    *("variance_share", "trend_variance_share", "residual_variance_share"),
)


def findings(result: xr.Dataset) -> Findings:
    """Of a huge collection, an even sample is read."""
    status, clock = result["status"], TimeUnits.of(result)
    if status.size == 1:
        yield from _of_one(result.isel(dict.fromkeys(status.dims, 0)), clock)
    else:
        stride = ceil((status.size / _MOST_SERIES) ** (1 / status.ndim))
        sample = result.isel(dict.fromkeys(status.dims, slice(None, None, stride)))
        sample = sample if has_result(sample["status"]).any() else result
        yield from _of_many(
            sample.assign(sample[[x for x in _TOLD if x in sample]].compute()), clock
        )
    yield from cautions(result, _doubts(result))


def _known(result: xr.Dataset, clock: TimeUnits) -> dict[int, float]:
    """The calendar's and the given periods, less their harmonics, by their places along `cycle`."""
    periods = result["cycle"].values if "cycle_amplitude" in result else np.empty(0)
    given = np.atleast_1d(result.attrs.get("periods", []))
    return {
        place: float(period)
        for place, period in enumerate(periods)
        if clock.calendar(period) or np.isclose(period, given).any()
    }


def _of_one(one: xr.Dataset, clock: TimeUnits) -> Findings:
    one = one.drop_vars(["residual", "periodic", "oscillation"], errors="ignore").compute()
    units, level = unit_of(one["trend"]), one.attrs.get("alpha", 0.05)
    modes = one.isel(mode=np.isfinite(one["period"].values))
    frequency = 1 / modes["period"].values
    known, told, lines = _known(one, clock), np.zeros(len(frequency), bool), {}
    for place in sorted(known, key=known.__getitem__):  # a harmonic goes to the shortest cycle
        cycle, period = one.isel(cycle=place), known[place]
        if cycle["cycle_amplitude"].isnull():
            continue
        multiple = np.rint(frequency * period)
        own = ~told & (multiple > 0) & (np.abs(frequency * period - multiple) < 1e-6)
        told |= own
        size = estimate(float(cycle["cycle_amplitude"]), float(cycle["cycle_amplitude_error"]))
        if cycle["cycle_p_value"] <= level:
            words = f"{size}{units}, peak {clock.peak(period, float(cycle['cycle_peak']))}"
        else:
            words = f"{size}{units}, not significant"
        if more := np.count_nonzero(own & (multiple > 1)):
            words += f"; {more} higher harmonic{'s' * int(more > 1)}"
        lines[clock.cycle_name(period)] = words
    yield from reversed(lines.items())
    others = np.flatnonzero(~told)
    for place, index in enumerate(others[:MOST_LISTED], 1):
        heading = f"oscillation {place}" if len(others) > 1 else "oscillation"
        yield heading, _oscillation(modes.isel(mode=index), clock, units)
    if len(others) > MOST_LISTED:
        yield "weaker ones", str(len(others) - MOST_LISTED)
    if not len(others):
        yield "oscillations", "no others" if known else "none"
    if "trend_slope" not in one:
        return
    span, per = clock.rate
    slope, error = float(one["trend_slope"]), float(one["trend_slope_error"])
    doubt = "" if abs(slope) > critical(level) * error else ", not significant"
    yield "trend", f"{estimate(span * slope, span * error, '+')}{units} {per}{doubt}"
    yield from _variance(one, clock)
    if "shift_size" in one.data_vars and one["shift_size"].notnull().any():
        shifts = (
            f"{number(size, 3, '+')}{units} at {timestamp(time)}"
            for time, size in zip(one["shift_time"].values, one["shift_size"].values, strict=True)
            if np.isfinite(size)
        )
        yield "level shifts", ", ".join(shifts)
    if "outlier" in one.data_vars and (count := int((one["outlier"] == 1).sum())):
        yield "outliers", f"{count}, which stay in the residual"


def _oscillation(mode: xr.Dataset, clock: TimeUnits, units: str) -> str:
    period, amplitude = float(mode["period"]), float(mode["amplitude"])
    if "period_error" not in mode:
        return f"{clock.duration(period)}, amplitude {number(amplitude)}{units}"
    return (
        f"{clock.duration(period, float(mode['period_error']))}, "
        f"amplitude {estimate(amplitude, float(mode['amplitude_error']))}{units}, "
        f"{percent(float(mode['variance_share']))} of the variance"
    )


def _of_many(result: xr.Dataset, clock: TimeUnits) -> Findings:
    units, level = unit_of(result["trend"]), result.attrs.get("alpha", 0.05)

    def rows(name: str) -> NDArray:
        return valid_rows(result, result[name])

    for place, period in _known(result, clock).items():
        sure = rows("cycle_p_value")[:, place] <= level
        words = f"significant in {percent(sure.mean())} of series"
        if sure.any():
            peaks = rows("cycle_peak")[sure, place][:: ceil(sure.sum() / 2000)]
            usual = Counter(clock.peak(period, peak, roughly=True) for peak in peaks)
            words += (
                f"; amplitude {spread(rows('cycle_amplitude')[sure, place], units)}"
                f"; peak most often {usual.most_common(1)[0][0]}"
            )
        yield clock.cycle_name(period), words
    periods = rows("period")
    common = [
        f"{clock.duration(period)} ({percent(share)})"
        for period, share in commonest_periods(periods, clock.length)
    ]
    yield "commonest periods", ", ".join(common) or "none"
    if "trend_slope" not in result:
        return
    span, per = clock.rate
    slope, sure = rows("trend_slope"), valid_rows(result, _is_discovered(result))
    yield (
        "trend",
        f"{spread(span * slope, f'{units} {per}', '+')}; rises significantly in "
        f"{percent(np.mean(sure & (slope > 0)))}, falls in {percent(np.mean(sure & (slope < 0)))} "
        f"(false discovery rate {level:g})",
    )
    yield from _variance(result, clock)
    if "shift_size" in result and (share := np.isfinite(rows("shift_size")).any(axis=1).mean()):
        yield "level shifts", f"in {percent(share)} of series"


def critical(level: float) -> float:
    """How many standard errors from zero are significant at this level."""
    return float(-special.ndtri(level / 2))


def _is_discovered(result: xr.Dataset) -> xr.DataArray:
    """Which slopes are significant, with false discoveries controlled over all the series."""
    if "trend_slope" in result:
        score = abs(result["trend_slope"]) / result["trend_slope_error"].clip(min=1e-150)
        p_value = 2 * xr.apply_ufunc(special.ndtr, -score, dask="allowed")
    else:
        p_value = result["trend_p_value"]
    return q_values(p_value) <= result.attrs.get("alpha", 0.05)


def _variance(result: xr.Dataset, clock: TimeUnits) -> Findings:
    """The mean share of each part, the largest first."""
    names = ["period", "variance_share", "trend_variance_share", "residual_variance_share"]
    few = result[[*names, "status"]].compute()
    parts = {"trend": few[names[2]], **dict(variance.shares(few, clock)), "residual": few[names[3]]}
    means = {name: float(valid_rows(few, share).mean()) for name, share in parts.items()}
    largest = sorted(means, key=means.__getitem__, reverse=True)
    if told := [f"{name} {percent(means[name])}" for name in largest if means[name] >= 0.005]:
        yield "variance" if few["status"].size == 1 else "variance, on average", ", ".join(told)


def _doubts(result: xr.Dataset) -> dict[str, xr.DataArray]:
    doubts = {"the search stopped short": result["converged"] == 0}
    if "residual_p_value" in result:
        words = f"the residual is more than noise (p < {NOT_NOISE})"
        doubts[words] = result["residual_p_value"] < NOT_NOISE
    return doubts


def quantities(result: xr.Dataset) -> Iterator[Quantity]:
    clock = TimeUnits.of(result)
    yield slope(result)
    yield from cycles(result)
    for name, share in variance.with_noise(result, clock):
        title = f"Variance in the {name}"
        if "periods" in name:
            title = f"Variance at {name}, noise included"
        style = {"cmap": "YlGnBu", "vmin": 0}
        yield Quantity(title, 100 * share, "%", style=style, optional=True)
    period, amplitude = result["period"], result["amplitude"].fillna(-1)
    for cycle in clock.cycles:
        amplitude = amplitude.where(~variance.is_harmonic(period, cycle.period, clock.length), -1)
    strongest = period.fillna(0).where((amplitude == amplitude.max("mode")) & (amplitude > 0), 0)
    strongest = strongest.max("mode")
    title = f"Period of the strongest {'other ' * bool(clock.cycles)}oscillation"
    yield replace(of_period(title, strongest.where(strongest > 0), result), optional=True)
    yield of_cautions(result, _doubts(result))


def cycles(result: xr.Dataset) -> Iterator[Quantity]:
    """The amplitude and the peak of each of the calendar's cycles."""
    if "cycle_amplitude" not in result:
        return
    clock = TimeUnits.of(result)
    for place, period in enumerate(result["cycle"].values):
        if clock.calendar(period) is None:
            continue
        cycle, name = result.isel(cycle=place, drop=True), clock.cycle_name(period)
        amplitude = cycle["cycle_amplitude"]
        label = with_units("amplitude", amplitude.attrs)
        yield Quantity(f"Amplitude of the {name}", amplitude, label, style={"cmap": "magma_r"})
        ticks = {
            float(steps): clock.peak(period, steps, roughly=True).partition(" ")[2]
            for steps in np.linspace(0, period, 4 if period > 7.5 else int(period), endpoint=False)
        }
        style = {"cmap": "seasons", "vmin": 0, "vmax": period}
        yield Quantity(
            f"Peak of the {name}",
            cycle["cycle_peak"],
            "peak",
            style=style,
            ticks=ticks,
            told=partial(clock.peak, period),
        )


def slope(result: xr.Dataset) -> Quantity:
    trend, level = result["trend"], result.attrs.get("alpha", 0.05)
    if "trend_slope" in result:
        change = result["trend_slope"]
    else:
        dim = result.attrs["dim"]
        steps = xr.DataArray(np.arange(trend.sizes[dim]), dims=dim).where(trend.notnull())
        steps = steps - steps.sum(dim) / steps.count(dim).clip(min=1)
        change = (steps * trend).sum(dim) / (steps**2).sum(dim).clip(min=1)
    tested = "trend_slope" in result or result.attrs["test_trend"]
    span, per = TimeUnits.of(result).rate
    label = f"{trend.attrs.get('units', 'change')} {per}"
    return Quantity(
        "Slope of the trend",
        span * change,
        label,
        _is_discovered(result) if tested else None,
        is_signed=True,
        marks=f"significant at a false discovery rate of {level:g}",
    )
