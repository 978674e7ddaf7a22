"""What `extract` found in one series.

A report asks this of thousands of series, so each is a record of plain NumPy values.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from scipy import special

from ssadist.engine.status import has_result
from ssadist.findings import discoveries, variance
from ssadist.findings.formatting import (
    TimeUnits,
    counted,
    date_namer,
    estimate,
    number,
    p_value,
    percent,
    unit_of,
    years_covered,
)
from ssadist.findings.operations.extract import terms
from ssadist.findings.summary import MOST_LISTED, Findings

Record: TypeAlias = dict[str, Any]
#: Findings that belong together, after their share of the variance.
_Group: TypeAlias = tuple[float, list[tuple[str, str]]]


def series_findings(result: xr.Dataset) -> Iterator[dict[str, str]]:
    """The findings of every series, in the order of `status`. One without a result has none."""
    dim = result.attrs["dim"]
    unread = {dim, "component"}
    result = result.drop_vars(
        [
            name
            for name, each in result.data_vars.items()
            if unread & {*each.dims} and name not in ("trend", "outlier")
        ]
    )
    result = discoveries.with_discoveries(result.compute())
    status, time = result["status"], TimeUnits.of(result)
    shares = variance.shares(result, time) if "trend_variance_share" in result else {}
    conditions = terms.conditions(result)
    columns: dict[Any, xr.DataArray] = {
        **{name: each for name, each in result.items() if dim not in each.dims},
        **{("share", name): share for name, share in shares.items()},
        **{("caution", text): met for text, met in conditions.items()},
        "owner": terms.cycle_of_each_mode(result, time),
        "fundamental": variance.fundamental(result),
        "first": result["trend"].notnull().argmax(dim),  # type: ignore[dict-item]
        "length": result["trend"].count(dim),
    }
    if "outlier" in result.data_vars:
        columns["outliers"] = (result["outlier"] == 1).sum(dim)
    rows = {}
    for name, column in columns.items():
        values = column.broadcast_like(status).transpose(*status.dims, ...).to_numpy()
        rows[name] = values.reshape(status.size, *values.shape[status.ndim :])
    writer = _Writer(
        result,
        time,
        unit_of(result["trend"]),
        discoveries.level_of(result),
        terms.known_cycles(result, time),
        terms.season_prefix(result),
        list(map(str, result["regressor"].values)) if "coefficient" in result else [],
        date_namer(result[dim]),
        {},
    )
    for index in range(status.size):
        one = {name: values[index] for name, values in rows.items()}
        if not has_result(one["status"]):
            yield {}
            continue
        found = dict(writer.findings(one, {name: one["share", name] for name in shares}))
        if cautions := [text for text in conditions if one["caution", text]]:
            found["caution"] = "; ".join(cautions)
        yield found


@dataclass(frozen=True)
class _Writer:
    """Holds what is the same for all the series of a result."""

    result: xr.Dataset
    time: TimeUnits
    units: str
    level: float
    cycles: list[terms.KnownCycle]
    season: str
    regressors: list[str]
    date: Callable[[Any], str]
    #: The text for each first step and length that has been met.
    records: dict[tuple[int, int], str]

    def findings(self, one: Record, shares: dict[str, float]) -> Findings:
        yield from self._shared(one)
        if text := variance.largest_first(shares):
            yield "variance", text
        explained = sum(share for name, share in shares.items() if variance.REGRESSORS in name)
        groups = [
            *self._seasons(one),
            self._oscillations(one),
            (shares.get("trend", 0.0), [*self._trend(one), *self._shifts(one)]),
            (explained, list(self._coefficients(one))),
        ]
        for _, group in sorted(groups, key=lambda each: -np.nan_to_num(each[0])):
            yield from group
        if one.get("outliers"):
            yield "outliers", f"{one['outliers']}, which stay in the residual"
        if (span := (int(one["first"]), int(one["length"]))) not in self.records:
            axis = self.result[self.result.attrs["dim"]][span[0] : sum(span)]
            has_times = axis.size and self.result.attrs["dim"] in self.result.coords
            years = years_covered(axis) if has_times else ""
            self.records[span] = ", ".join(filter(None, (years, counted(span[1], "step"))))
        yield "record", self.records[span]

    def _verdict(self, significant: bool, p: float) -> str:
        """What follows an estimate: nothing if it is significant."""
        if significant:
            return ""
        if p <= self.level:
            return f", not significant among so many series ({p_value(p)})"
        return ", not significant"

    def _shared(self, one: Record) -> Findings:
        for index, period in enumerate(one.get("shared_period", ())):
            if not np.isnan(period):
                size = one["shared_amplitude"][index]
                if np.isfinite(period):
                    length = self.time.duration(period, one["shared_period_error"][index])
                    text = f"{length}, amplitude {number(size, 2)}"
                else:
                    text = f"size {number(size * np.cos(one['shared_phase'][index]), 2, '+')}"
                yield terms.shared_name(index, period), f"{text}{self.units} here"

    def _seasons(self, one: Record) -> Iterator[_Group]:
        for cycle in reversed(self.cycles):
            amplitude, error, peak, p = (
                one[key][cycle.index] if (key := f"{self.season}_{name}") in one else np.nan
                for name in ("amplitude", "amplitude_error", "peak", "p_value")
            )
            if np.isnan(amplitude):
                continue
            own, significant = one["owner"] == cycle.index, one[discoveries.SEASON][cycle.index]
            text = estimate(amplitude, error) + self.units + self._verdict(significant, p)
            if significant and np.isfinite(peak):
                text += f", peak {self.time.peak(cycle.period, peak)}"
            higher = int(np.sum(own & (one["period"] < cycle.period / 1.5)))
            if higher and significant and self.season == "cycle":  # which leaves them out
                text += f"; {counted(higher, 'higher harmonic')}"
            yield np.nansum(one["variance_share"][own]), [(cycle.name, text)]

    def _oscillations(self, one: Record) -> _Group:
        """A family of harmonics is one oscillation."""
        families: dict[float, list[int]] = {}
        for mode in np.flatnonzero(np.isfinite(one["period"]) & (one["owner"] < 0)).tolist():
            key = float(f"{one['fundamental'][mode]:.6g}") if "harmonic" in one else mode
            families.setdefault(key, []).append(mode)
        if not families:
            return -1.0, [("oscillations", "no others" if self.cycles else "none")]
        shares = one.get("variance_share", one["amplitude"] ** 2)
        ranked = sorted(families.values(), key=lambda modes: -shares[modes].sum())
        found = [
            (f"oscillation {rank}" if len(ranked) > 1 else "oscillation", self._family(one, modes))
            for rank, modes in enumerate(ranked[:MOST_LISTED], 1)
        ]
        if len(ranked) > MOST_LISTED:
            found.append(("weaker ones", str(len(ranked) - MOST_LISTED)))
        return sum(shares[modes].sum() for modes in ranked), found

    def _family(self, one: Record, modes: list[int]) -> str:
        lead = max(modes, key=one["period"].__getitem__)
        period, amplitude = one["fundamental"][lead], one["amplitude"][lead]
        if "period_error" not in one:
            return f"{self.time.duration(period)}, amplitude {number(amplitude)}{self.units}"
        error = one["period_error"][lead] * period / one["period"][lead]
        text = (
            f"{self.time.duration(period, error)}, "
            f"amplitude {estimate(amplitude, one['amplitude_error'][lead])}{self.units}"
        )
        if len(modes) > 1:
            text += f" with {counted(len(modes) - 1, 'higher harmonic')}"
        share = one["variance_share"][modes].sum()
        return f"{text}, {percent(share) if share > 0 else 'under 1%'} of the variance"

    def _trend(self, one: Record) -> Findings:
        if "trend_slope" not in one:
            if discoveries.TREND in one:
                p = one["trend_p_value"]
                verdict = self._verdict(one[discoveries.TREND], p).removeprefix(", ")
                yield "trend", verdict or f"significant ({p_value(p)})"
            return
        span, per = self.time.rate

        def slope(name: str) -> str:
            value, error = span * one[name], span * one[f"{name}_error"]
            return f"{estimate(value, error, '+')}{self.units} {per}"

        text, p = slope("trend_slope"), one["trend_p_value"]
        bound = -special.ndtri(self.level / 2) * one["trend_slope_error"]
        shifted = np.isfinite(one.get("shift_size", np.nan)).any()
        if shifted:  # each shift has its own verdict
            if "slope_between_shifts" in one:
                text += f" overall; {slope('slope_between_shifts')} with the shifts taken out"
        elif not one[discoveries.TREND]:
            text += self._verdict(False, p)
        elif abs(one["trend_slope"]) <= bound:
            text += f"; the slope is uncertain, but the level does change ({p_value(p)})"
        yield "trend", text

    def _shifts(self, one: Record) -> Findings:
        shifts = np.flatnonzero(np.isfinite(one.get("shift_size", np.empty(0))))
        for rank, index in enumerate(sorted(shifts, key=lambda n: one["shift_time"][n]), 1):
            size, when = one["shift_size"][index], self.date(one["shift_time"][index])
            error = one["shift_size_error"][index] if "shift_size_error" in one else 0.0
            text = estimate(size, error, "+") if error > 0 else number(size, 3, "+")
            text += f"{self.units} at {when}"
            if "shift_p_value" in one and not np.isnan(p := one["shift_p_value"][index]):
                text += f" ({p_value(p)}{'' if p <= self.level else ', not significant'})"
            if "shift_decay" in one and np.isfinite(decay := one["shift_decay"][index]):
                text += f", decaying to 1/e in {self.time.duration(decay, digits=2)}"
            yield f"level shift {rank}" if len(shifts) > 1 else "level shift", text

    def _coefficients(self, one: Record) -> Findings:
        for index, name in enumerate(self.regressors):
            value, error, p = (
                one[f"coefficient{suffix}"][index] for suffix in ("", "_error", "_p_value")
            )
            if not np.isnan(value):
                verdict = self._verdict(one[discoveries.COEFFICIENT][index], p)
                text = f"{estimate(value, error, '+')}{self.units} per unit"
                yield f"effect of {name}", text + (verdict or f" ({p_value(p)})")
