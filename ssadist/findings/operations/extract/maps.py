"""The numbers of `extract` that a report maps, or lists for a table's series."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from ssadist.findings import discoveries, variance
from ssadist.findings.formatting import TimeUnits, with_units
from ssadist.findings.operations.extract import terms
from ssadist.findings.quantities import Quantity, of_cautions, of_period

#: Of shared oscillations, of known cycles and of regressors, only so many each are mapped.
_MOST_MAPPED = 4
#: Noise is added to the maps of variance only if the residual has at most this many values to read.
_MOST_VALUES = 100_000_000
_AMPLITUDE = {"cmap": "magma_r"}
#: A phase is faded where the amplitude is below this share of the field's largest.
_WEAK = 0.1


def quantities(result: xr.Dataset) -> Iterator[Quantity]:
    result, time = discoveries.with_discoveries(result), TimeUnits.of(result)
    yield from _shared_modes(result, time)
    yield slope(result)
    yield from cycles(result)
    yield from _coefficients(result)
    yield from _shifts(result, time)
    yield from _variance(result, time)
    yield _strongest_oscillation(result, time)
    yield of_cautions(result, terms.conditions(result))


def slope(result: xr.Dataset) -> Quantity:
    result = discoveries.with_discoveries(result)
    trend = result["trend"]
    if "trend_slope" in result:
        change = result["trend_slope"]
    else:
        dim = result.attrs["dim"]
        steps = xr.DataArray(np.arange(trend.sizes[dim]), dims=dim).where(trend.notnull())
        steps = steps - steps.sum(dim) / steps.count(dim).clip(min=1)
        change = (steps * trend).sum(dim) / (steps**2).sum(dim).clip(min=1)
    span, per = TimeUnits.of(result).rate
    return Quantity(
        "Slope of the trend",
        span * change,
        f"{trend.attrs.get('units', 'change')} {per}",
        result.get(discoveries.TREND),
        is_signed=True,
        marks=f"a significant {terms.ANY_TREND} {_rule(result)}",
    )


def cycles(result: xr.Dataset) -> Iterator[Quantity]:
    """The amplitude and the peak of each known cycle that is significant anywhere."""
    result, time = discoveries.with_discoveries(result), TimeUnits.of(result)
    prefix = terms.season_prefix(result)
    found = [
        (cycle, one)
        for cycle in reversed(terms.known_cycles(result, time))
        if (one := result.isel(cycle=cycle.index, drop=True))[discoveries.SEASON].any()
    ]
    for cycle, one in found[:_MOST_MAPPED]:
        amplitude, period = one[f"{prefix}_amplitude"], cycle.period
        label = with_units("amplitude", amplitude.attrs)
        yield Quantity(f"Amplitude of the {cycle.name}", amplitude, label, style=_AMPLITUDE)
        named = time.dated and time.calendar(period)
        ticks = {
            float(steps): time.peak(period, steps, roughly=True).partition(" ")[2]
            if named
            else time.duration(steps, digits=2)
            for steps in np.linspace(0, period, 4 if period > 7.5 else int(period), endpoint=False)
        }
        yield Quantity(
            f"Peak of the {cycle.name}",
            one[f"{prefix}_peak"],
            "peak",
            style={"cmap": "seasons", "vmin": 0, "vmax": period},
            ticks=ticks,
            as_text=partial(time.peak, period),
            faded=~one[discoveries.SEASON],
            fading=f"the cycle is not significant {_rule(result)}",
        )


def _rule(result: xr.Dataset) -> str:
    return f"(false discovery rate {discoveries.level_of(result):g})"


def _shared_modes(result: xr.Dataset, time: TimeUnits) -> Iterator[Quantity]:
    if "shared_period" not in result:
        return
    periods = result["shared_period"].compute()
    for index in range(min(periods.sizes["shared_mode"], _MOST_MAPPED)):
        one, period = result.isel(shared_mode=index, drop=True), periods.isel(shared_mode=index)
        if period.isnull().all():
            continue
        name = terms.shared_title(one, index, time)
        amplitude = one["shared_amplitude"]
        label = with_units("amplitude", amplitude.attrs)
        if not np.isfinite(period).any():  # its phase is only a sign
            size = amplitude * xr.ufuncs.cos(one["shared_phase"])
            yield Quantity(
                f"Size of {name}", size, with_units("size", amplitude.attrs), is_signed=True
            )
            continue
        yield Quantity(f"Amplitude of {name}", amplitude, label, style=_AMPLITUDE)
        largest = amplitude.fillna(0).max([d for d in amplitude.dims if d not in period.dims])
        yield Quantity(
            f"Phase of {name}",
            (np.degrees(one["shared_phase"]) + 180) % 360 - 180,  # type: ignore[arg-type]
            "phase (degrees)",
            style={"cmap": "seasons", "vmin": -180, "vmax": 180},
            ticks={float(angle): f"{angle}°" for angle in range(-180, 181, 90)},
            faded=amplitude < _WEAK * largest,
            fading=f"the amplitude is under {_WEAK:.0%} of its largest",
        )


def _coefficients(result: xr.Dataset) -> Iterator[Quantity]:
    if "coefficient" not in result:
        return
    for index, name in enumerate(result["regressor"].values[: 2 * _MOST_MAPPED]):
        one = result.isel(regressor=index, drop=True)
        yield Quantity(
            f"Effect of {name}",
            one["coefficient"],
            f"{result['trend'].attrs.get('units', 'change')} per unit",
            one[discoveries.COEFFICIENT],
            is_signed=True,
            marks=f"a significant coefficient {_rule(result)}",
        )


def _shifts(result: xr.Dataset, time: TimeUnits) -> Iterator[Quantity]:
    if "shift_size" not in result.data_vars:
        return
    sizes = result["shift_size"].fillna(0)
    kept = discoveries.discovered_terms(result, result["shift_size"].notnull(), "shift_p_value")
    sizes = sizes.where(kept | ~kept.any("shift"), 0)
    up, down = sizes.max("shift"), sizes.min("shift")
    largest = up.where(up > -down, down)
    yield Quantity(
        "Largest level shift",
        largest.where(largest != 0),
        with_units("shift", result["shift_size"].attrs),
        faded=(largest != 0) & ~kept.any("shift"),
        fading=f"the shift may be chance {_rule(result)}",
        is_signed=True,
        optional=True,
    )


def _strongest_oscillation(result: xr.Dataset, time: TimeUnits) -> Quantity:
    """Of those that belong to no known cycle. As in the summary, chance hits are left out."""
    period = variance.fundamental(result)
    free = period.notnull() & (terms.cycle_of_each_mode(result, time) < 0)
    for cycle in time.cycles:  # the published methods know none, and find them as oscillations
        free = free & ~variance.is_harmonic(period, cycle.period, time.length)
    amplitude = result["amplitude"].where(discoveries.discovered_terms(result, free, "p_value"), 0)
    is_strongest = (amplitude == amplitude.max("mode")) & (amplitude > 0)
    strongest = period.where(is_strongest, 0).max("mode")
    title = f"Period of the strongest {'other ' * bool(time.cycles)}oscillation"
    return replace(of_period(title, strongest.where(strongest > 0), result), optional=True)


def _variance(result: xr.Dataset, time: TimeUnits) -> Iterator[Quantity]:
    """With the noise in it, a band that rules a region shows, though no one cell can prove it."""
    small = result["residual"].size <= _MOST_VALUES
    noise = variance.residual_shares(result, time) if small else {}
    if not small and "variance_share" not in result:
        return
    for name, share in variance.periodic_shares(result, time):
        title = f"Variance {'at' if 'periods' in name else 'in the'} {name}"
        if name in noise:
            title, share = f"{title}, noise included", share + noise[name]
        yield Quantity(title, 100 * share, "%", style={"cmap": "YlGnBu", "vmin": 0}, optional=True)
