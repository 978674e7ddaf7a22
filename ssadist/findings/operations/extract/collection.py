"""What `extract` found in many series. The cells of a grid count by their areas."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import ceil

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist.engine.status import has_result
from ssadist.findings import discoveries, variance
from ssadist.findings.formatting import (
    TimeUnits,
    counted,
    date_namer,
    number,
    p_value,
    percent,
    position,
    spread,
    unit_of,
    years_covered,
)
from ssadist.findings.operations.extract import terms
from ssadist.findings.summary import (
    Findings,
    cautions,
    commonest_periods,
    median,
    valid_areas,
    valid_rows,
)
from ssadist.io.grids import Grid

#: Medians and shares come from an even sample of at most this many series. Counts are of all.
_MOST_SERIES = 200_000
#: Long series have room for many oscillations. Their sample is smaller, and has at most this many.
_MOST_MODES = 4_000_000
#: A period that fewer of the series have is not listed.
_LEAST_SHARE = 0.01
#: These are read together and once, since a large store has each in thousands of files.
_READ = """
    period fundamental_period p_value variance_share trend_slope trend_slope_error
    trend_variance_share residual_variance_share explained_variance_share
    {0}_amplitude {0}_amplitude_error {0}_peak shift_size shift_time shift_p_value
    slope_between_shifts coefficient coefficient_error
"""


def collection_findings(result: xr.Dataset) -> Findings:
    result, time = discoveries.with_discoveries(result), TimeUnits.of(result)
    grid, sample = Grid.of(result["status"]), _sample(result)
    many = _Collection(result, sample, time, unit_of(result["trend"]), valid_areas(sample))
    yield from _shared_modes(result, grid, time)
    shares = variance.shares(sample, time) if "trend_variance_share" in sample else {}
    means = {name: many.mean(valid_rows(sample, share)) for name, share in shares.items()}
    if text := variance.largest_first(means):
        yield "variance, on average", text
    owner = terms.cycle_of_each_mode(sample, time)

    def share_of(cycle: int) -> float:
        own = sample.get("variance_share", xr.zeros_like(owner)).where(owner == cycle, 0)
        return many.mean(valid_rows(sample, own.sum("mode")))

    explained = sum(share for name, share in means.items() if variance.REGRESSORS in name)
    groups = [
        *((share_of(each.index), many.season(each)) for each in terms.known_cycles(result, time)),
        (share_of(-1), many.oscillations(owner < 0)),
        (means.get("trend", 0.0), many.trend()),
        (means.get("trend", 0.0), many.shifts()),
        (explained, many.coefficients()),
    ]
    for _, group in sorted(groups, key=lambda each: -each[0]):
        yield from group
    years = years_covered(result[result.attrs["dim"]])
    yield "record", ", ".join(filter(None, (years, counted(time.length, "step"))))
    yield from cautions(result, terms.conditions(result))
    if grid.dims and "shared_period" not in result and result.attrs.get("method") == "auto":
        flag = f"--channels {','.join(grid.dims)} (`channels` in Python)"
        yield "hint", f"each series was fitted alone; {flag} also finds the oscillations they share"


def _sample(result: xr.Dataset) -> xr.Dataset:
    status = result["status"]
    dims = Grid.of(status).dims or status.dims
    most = min(_MOST_SERIES, _MOST_MODES / result.sizes.get("mode", 1))
    stride = ceil((status.size / most) ** (1 / len(dims)))
    sample = result.isel(dict.fromkeys(dims, slice(None, None, stride)))
    sample = sample if has_result(sample["status"]).any() else result
    names = _READ.format(terms.season_prefix(result)).split()
    return sample.assign(sample[[name for name in names if name in sample]].compute())


def _shared_modes(result: xr.Dataset, grid: Grid, time: TimeUnits) -> Findings:
    if "shared_period" not in result:
        return
    names = ["period", "period_error", "p_value", "variance_share"]
    modes = result[[f"shared_{name}" for name in names]].compute().transpose(..., "shared_mode")
    periods, errors, p, shares = (
        each.to_numpy().reshape(-1, each.shape[-1]) for each in modes.values()
    )
    if np.isnan(periods).all():
        yield "shared oscillations", "none"
    elif len(periods) > 1:
        common = commonest_periods(periods, time.length)
        listed = ", ".join(f"{time.duration(x, digits=3)} ({percent(y)})" for x, y in common)
        found = np.count_nonzero(~np.isnan(periods).all(axis=1))
        yield "shared oscillations", f"in {found} of {len(periods)} fields: {listed}"
    else:
        sizes = result["shared_amplitude"].compute()
        for index in np.flatnonzero(~np.isnan(periods[0])):
            period, size = periods[0, index], sizes.isel(shared_mode=index, drop=True).squeeze()
            text = f"{percent(shares[0, index])} of all the variance ({p_value(p[0, index])})"
            if np.isfinite(period):
                text = f"{time.duration(period, errors[0, index])}, {text}"
            else:
                text = f"{terms.slow_change(result.isel(shared_mode=index))}, {text}"
            if size.ndim and size.notnull().any():
                largest = f"{number(float(size.max()), 2)}{unit_of(result['trend'])}"
                text += f"; amplitude up to {largest}, at {_where_largest(size, grid)}"
            yield terms.shared_name(int(index), period), text


def _where_largest(values: xr.DataArray, grid: Grid) -> str:
    index = np.unravel_index(np.nanargmax(values.to_numpy()), values.shape)
    place = dict(zip(values.dims, index, strict=True))
    if grid.latitude is None or grid.longitude is None or set(grid.dims) != set(place):
        return ", ".join(f"{dim} {values[dim].values[n]}" for dim, n in place.items())
    cell = tuple(place[dim] for dim in grid.dims)
    return position(float(grid.latitude[cell]), float(grid.longitude[cell]))


@dataclass(frozen=True)
class _Collection:
    result: xr.Dataset
    sample: xr.Dataset
    time: TimeUnits
    units: str
    #: Of the sample's series that have a result.
    areas: NDArray | None

    def rows(self, name: str) -> NDArray:
        return valid_rows(self.sample, self.sample[name])

    def mean(self, values: NDArray) -> float:
        weights = ~np.isnan(values) * (1.0 if self.areas is None else self.areas)
        return float(np.nansum(weights * values) / weights.sum()) if weights.any() else 0.0

    def share(self, chosen: NDArray) -> str:
        return f"{percent(self.mean(chosen))} of {'series' if self.areas is None else 'the area'}"

    def spread(self, values: NDArray, units: str, sign: str = "", error: float = 0.0) -> str:
        return spread(values, units, sign, areas=self.areas, error=error)

    def commonest(self, labels: NDArray, chosen: NDArray, name: Callable[[float], str]) -> str:
        """The name that the `chosen` rows have most often, judged from a few thousand of them."""
        rows, tally = np.flatnonzero(chosen), Counter[str]()
        for row in rows[:: ceil(len(rows) / 2000)]:
            tally[name(labels[row])] += 1 if self.areas is None else self.areas[row]
        return tally.most_common(1)[0][0]

    def season(self, cycle: terms.KnownCycle) -> Findings:
        """A cycle that is nowhere significant is left out."""
        prefix = terms.season_prefix(self.sample)
        if not (sure := self.rows(discoveries.SEASON)[:, cycle.index]).any():
            return
        amplitude, error, peak = (
            np.where(sure, self.rows(key)[:, cycle.index], np.nan)
            if (key := f"{prefix}_{name}") in self.sample
            else np.full(len(sure), np.nan)
            for name in ("amplitude", "amplitude_error", "peak")
        )
        text = f"significant in {self.share(sure)}"
        if np.isfinite(amplitude).any():
            text += f"; amplitude there {self.spread(amplitude, self.units, '', median(error))}"
        if np.isfinite(peak).any():
            roughly = partial(self.time.peak, cycle.period, roughly=True)
            text += f"; peak most often {self.commonest(peak, np.isfinite(peak), roughly)}"
        yield cycle.name, text

    def discovered(self, listed: xr.DataArray, p_name: str) -> NDArray:
        return valid_rows(self.sample, discoveries.discovered_terms(self.sample, listed, p_name))

    def oscillations(self, free: xr.DataArray) -> Findings:
        periods = variance.fundamental(self.sample)
        kept = self.discovered(free & periods.notnull(), "p_value")
        rows = np.where(kept, valid_rows(self.sample, periods), np.nan)
        common = [
            f"{self.time.duration(period, digits=3)} ({percent(share)})"
            for period, share in commonest_periods(rows, self.time.length, self.areas)
            if share >= _LEAST_SHARE
        ]
        other = "other " * bool(terms.known_cycles(self.sample, self.time))
        yield f"{other}oscillations", f"in {self.share(kept.max(axis=1))}" if kept.any() else "none"
        if common:
            yield "commonest periods", ", ".join(common)

    def trend(self) -> Findings:
        if "trend_slope" in self.sample:
            (span, per), slope = self.time.rate, self.rows("trend_slope")
            error = span * median(self.rows("trend_slope_error"))
            text = self.spread(span * slope, f"{self.units} {per}", "+", error)
            if (sure := self.rows(discoveries.TREND)).any():
                text += f"; {self.directions(sure, slope, 'a significant trend rises', 'falls')}"
            yield "trend", text
        if discoveries.TREND in self.result:
            sure = valid_rows(self.result, self.result[discoveries.TREND])
            rate = discoveries.level_of(self.result)
            yield (
                "significant trends",
                f"{sure.sum()} of {len(sure)} series have a {terms.ANY_TREND} "
                f"(trend_p_value, at a false discovery rate of {rate:g})",
            )

    def directions(self, sure: NDArray, values: NDArray, up: str, down: str) -> str:
        falling = percent(self.mean(sure & (values < 0)))
        return f"{up} in {self.share(sure & (values >= 0))}, {down} in {falling}"

    def shifts(self) -> Findings:
        if "shift_size" not in self.sample.data_vars:
            return
        kept = self.discovered(self.sample["shift_size"].notnull(), "shift_p_value")
        if not (shifted := kept.max(axis=1)).any():
            return
        text, times = f"in {self.share(shifted)}", self.rows("shift_time")
        dates, counts = np.unique(times[kept], return_counts=True)
        then = kept & (times == dates[counts.argmax()])
        if counts.max() > 1 and self.mean(then.any(axis=1)) >= _LEAST_SHARE:
            when = date_namer(self.result[self.result.attrs["dim"]])(dates[counts.argmax()])
            size = number(median(self.rows("shift_size")[then]), 2, "+")
            text += (
                f"; most often at {when} "
                f"({percent(self.mean(then.any(axis=1)))}), by {size}{self.units} at the median"
            )
        if "slope_between_shifts" in self.sample:
            span, per = self.time.rate
            whole, between = (
                number(span * median(self.rows(name)[shifted]), 2, "+")
                for name in ("trend_slope", "slope_between_shifts")
            )
            text += (
                f"; the median slope of those series is {whole}{self.units} {per}, "
                f"and {between} with the shifts taken out"
            )
        yield "level shifts", text

    def coefficients(self) -> Findings:
        if "coefficient" not in self.sample:
            return
        for index, name in enumerate(self.sample["regressor"].values):
            value, error, sure = (
                self.rows(key)[:, index]
                for key in ("coefficient", "coefficient_error", discoveries.COEFFICIENT)
            )
            if np.isnan(value).all():
                continue
            text = self.spread(value, f"{self.units} per unit", "+", median(error))
            verdict = self.directions(sure, value, "significantly positive", "negative")
            yield f"effect of {name}", f"{text}; {verdict if sure.any() else 'nowhere significant'}"
