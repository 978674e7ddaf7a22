"""What `extract` found, in a few lines and in human units."""

from collections import Counter
from collections.abc import Iterator
from math import ceil

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from ssadist.engine.status import has_result
from ssadist.io import timeaxis
from ssadist.report.phrases import Clock, estimate, number, percent

#: A residual whose p-value is below this counts as more than noise.
NOT_NOISE = 0.01
_MOST_LISTED = 5
_MOST_SERIES = 200_000


def findings(result: xr.Dataset) -> dict[str, str]:
    """Lines of a summary, by their headings. Of a huge collection, an even sample is read."""
    status = result["status"].compute()
    usable = has_result(status)
    if not usable.any():
        return {}
    clock = Clock.of(result)
    if status.size == 1:
        lines = dict(_of_one(result.isel(dict.fromkeys(status.dims, 0)), clock))
    else:
        stride = ceil((status.size / _MOST_SERIES) ** (1 / status.ndim))
        sample = result.isel(dict.fromkeys(status.dims, slice(None, None, stride)))
        lines = dict(_of_many(sample if has_result(sample["status"]).any() else result, clock))
    return lines | dict(_cautions(result, usable))


def _units(result: xr.Dataset) -> str:
    units = result["trend"].attrs.get("units", "1")
    return "" if units == "1" else f" {units}"


def _known(result: xr.Dataset, clock: Clock) -> dict[int, float]:
    """The calendar's and the given periods, less their harmonics, by their places along `cycle`."""
    periods = result["cycle"].values if "cycle_amplitude" in result else np.empty(0)
    given = np.atleast_1d(result.attrs.get("periods", []))
    return {
        place: float(period)
        for place, period in enumerate(periods)
        if clock.calendar(period) or np.isclose(period, given).any()
    }


def _of_one(one: xr.Dataset, clock: Clock) -> Iterator[tuple[str, str]]:
    one = one.drop_vars(["residual", "periodic", "oscillation"], errors="ignore").compute()
    units, level = _units(one), one.attrs.get("alpha", 0.05)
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
    for place, index in enumerate(others[:_MOST_LISTED], 1):
        heading = f"oscillation {place}" if len(others) > 1 else "oscillation"
        yield heading, _oscillation(modes.isel(mode=index), clock, units)
    if len(others) > _MOST_LISTED:
        yield "weaker ones", str(len(others) - _MOST_LISTED)
    if not len(others):
        yield "oscillations", "no others" if known else "none"
    if "trend_slope" not in one:
        return
    span, per = clock.rate
    slope, error = float(one["trend_slope"]), float(one["trend_slope_error"])
    doubt = "" if abs(slope) > critical(level) * error else ", not significant"
    yield "trend", f"{estimate(span * slope, span * error, '+')}{units} {per}{doubt}"
    shifts = [
        f"{number(size, 3, '+')}{units} at {timeaxis.show(time)}"
        for time, size in zip(one["shift_time"].values, one["shift_size"].values, strict=True)
        if np.isfinite(size)
    ]
    if shifts:
        yield "level shifts", ", ".join(shifts)
    if count := int((one["outlier"] == 1).sum()):
        yield "outliers", f"{count}, which stay in the residual"


def _oscillation(mode: xr.Dataset, clock: Clock, units: str) -> str:
    period, amplitude = float(mode["period"]), float(mode["amplitude"])
    if "period_error" not in mode:
        return f"{clock.duration(period)}, amplitude {number(amplitude)}{units}"
    return (
        f"{clock.duration(period, float(mode['period_error']))}, "
        f"amplitude {estimate(amplitude, float(mode['amplitude_error']))}{units}, "
        f"{percent(float(mode['variance_share']))} of the variance"
    )


def _of_many(result: xr.Dataset, clock: Clock) -> Iterator[tuple[str, str]]:
    units, level = _units(result), result.attrs.get("alpha", 0.05)
    dims, usable = result["status"].dims, has_result(result["status"].values)

    def rows(name: str) -> NDArray:
        return result[name].transpose(*dims, ...).values[usable]

    for place, period in _known(result, clock).items():
        sure = rows("cycle_p_value")[:, place] <= level
        words = f"significant in {percent(sure.mean())} of series"
        if sure.any():
            peaks = rows("cycle_peak")[sure, place][:: ceil(sure.sum() / 2000)]
            usual = Counter(clock.peak(period, peak, roughly=True) for peak in peaks)
            words += (
                f"; amplitude {_spread(rows('cycle_amplitude')[sure, place], units)}"
                f"; peak most often {usual.most_common(1)[0][0]}"
            )
        yield clock.cycle_name(period), words
    periods = rows("period")
    common = [
        f"{clock.duration(period)} ({percent(share)})"
        for period, share in commonest(periods, clock.length)
    ]
    yield "commonest periods", ", ".join(common) or "none"
    if "trend_slope" not in result:
        return
    span, per = clock.rate
    slope, bound = rows("trend_slope"), critical(level) * rows("trend_slope_error")
    yield (
        "trend",
        f"{_spread(span * slope, f'{units} {per}', '+')}; rises significantly in "
        f"{percent((slope > bound).mean())}, falls in {percent((slope < -bound).mean())}",
    )
    if share := np.isfinite(rows("shift_size")).any(axis=1).mean():
        yield "level shifts", f"in {percent(share)} of series"


def commonest(periods: NDArray, length: int) -> Iterator[tuple[float, float]]:
    """The periods that most rows share, to the record's resolution, each with its share of rows."""
    row, column = np.nonzero(np.isfinite(periods))
    order = np.argsort(-periods[row, column])
    row, frequency = row[order], 1 / periods[row, column][order]
    for _ in range(_MOST_LISTED):
        if not len(row):
            return
        ends = np.searchsorted(frequency, frequency + 1 / length, side="right")
        first = int(np.argmax(ends - np.arange(len(row))))
        near = np.arange(first, ends[first])
        yield 1 / frequency[near[len(near) // 2]], len(np.unique(row[near])) / len(periods)
        row, frequency = np.delete(row, near), np.delete(frequency, near)


def _spread(values: NDArray, units: str, sign: str = "") -> str:
    low, middle, high = (number(x, 2, sign) for x in np.nanpercentile(values, [10, 50, 90]))
    return f"{middle}{units} (80% from {low} to {high})"


def critical(level: float) -> float:
    """How many standard errors from zero are significant at this level."""
    return float(-special.ndtri(level / 2))


def _cautions(result: xr.Dataset, usable: xr.DataArray) -> Iterator[tuple[str, str]]:
    doubts = {"the search stopped short": result["converged"] == 0}
    if "residual_p_value" in result:
        words = f"the residual is more than noise (p < {NOT_NOISE})"
        doubts[words] = result["residual_p_value"] < NOT_NOISE
    counts = {words: int((doubt & usable).sum()) for words, doubt in doubts.items()}
    said = [
        words if usable.size == 1 else f"{words} in {count} series"
        for words, count in counts.items()
        if count
    ]
    if said:
        yield "caution", "; ".join(said)
