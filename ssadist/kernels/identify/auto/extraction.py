"""The automatic method's kernel: each series of a batch as trend, oscillations and residual."""

import cmath
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ssadist.kernels.identify.auto import leftovers, modes
from ssadist.kernels.identify.auto.modes import Mode
from ssadist.kernels.identify.auto.search import search, standardising
from ssadist.kernels.identify.auto.state import MOST_SHIFTS, Settings, State
from ssadist.kernels.identify.auto.trend import Trend, trends_of
from ssadist.kernels.identify.signal import Role
from ssadist.kernels.linear.batches import stack_mappings
from ssadist.kernels.linear.cosines import dct
from ssadist.kernels.noise.backgrounds import FLOOR, Background, model_of, red_noise
from ssadist.kernels.noise.mixture import Power

#: Short series go through each stage in groups of about so many values. A stage's code then stays
#: in the processor's caches, which saves a quarter of the time.
_TOGETHER = 1 << 15
_OF_MODES = (
    *("period", "period_error", "amplitude", "amplitude_error", "phase", "phase_error"),
    *("growth_rate", "p_value", "variance_share"),
)
_OF_CYCLES = (
    *("cycle_amplitude", "cycle_amplitude_error", "cycle_peak", "cycle_peak_error"),
    "cycle_p_value",
)
_IN_UNITS = (
    *("oscillation", "amplitude", "amplitude_error", "cycle_amplitude", "cycle_amplitude_error"),
    *("shift_size", "trend_slope", "trend_slope_error"),
)


@dataclass(frozen=True)
class Options:
    """`window` and `trend_period` are None unless the user gave them."""

    search: Settings
    background: Background
    window: int | None
    trend_period: float | None
    oscillations: bool


class _Parts(NamedTuple):
    """A finished search. The oscillations are `found`, strongest first, or so `slow` as to count
    as trend."""

    state: State
    trend: Trend
    found: list[Mode]
    slow: list[Mode]


def components_for(modes: int) -> int:
    """How many components are numbered."""
    return 2 * (modes - 1)


def extract_each(batch: NDArray, starts: NDArray, options: Options) -> dict[str, NDArray]:
    """Series that may have gaps, and that begin at the steps `starts` of their common axis."""
    step = min(max(_TOGETHER // batch.shape[1], 1), 64)
    groups = [slice(first, first + step) for first in range(0, len(batch), step)]
    found = [_extract(batch[rows], starts[rows], options) for rows in groups]
    return {name: np.concatenate([each[name] for each in found]) for name in found[0]}


def _extract(batch: NDArray, starts: NDArray, options: Options) -> dict[str, NDArray]:
    centre, scale = np.array([standardising(series) for series in batch]).T[..., None]
    backgrounds = [options.background.in_units_of(unit) for unit in scale[:, 0]]
    states = search(list((batch - centre) / scale), backgrounds, options.search)
    cycles = np.array([_cycles(*each) for each in zip(states, starts.tolist(), strict=True)])
    for state in states:
        _keep_real(state)
    every = [modes.modes_of(state, options.window) for state in states]

    highest = 0.5 if options.background.model is None else options.background.trend_frequency
    slowest = 0.0
    if options.trend_period is not None:
        highest = slowest = 1 / options.trend_period
    sums = [_total(own, batch.shape[1]) for own in every]
    parts = [
        _Parts(
            state,
            trend,
            sorted([x for x in own if x.frequency > slowest], key=lambda x: -x.polar.amplitude),
            [x for x in own if x.frequency <= slowest],
        )
        for state, trend, own in zip(states, trends_of(states, sums, highest), every, strict=True)
    ]
    trend = np.array([each.trend.series for each in parts])
    periodic = np.array([_total(each.found, batch.shape[1]) for each in parts])
    noise = _noise(parts, np.array(sums) + trend)

    whole, periodic = centre + scale * (trend + sums - periodic), scale * periodic
    residual, seen = batch - whole - periodic, ~np.isnan(batch)
    variances = np.var([batch, whole, residual], axis=2, where=seen)
    variances[0] += FLOOR * scale[:, 0] ** 2
    varies = np.nanmax(batch, axis=1) > np.nanmin(batch, axis=1)
    rows = [_row(*each, options) for each in zip(parts, starts.tolist(), strict=True)]
    found = stack_mappings(rows) | noise
    found |= dict(zip(_OF_MODES, found.pop("modes").swapaxes(0, 1), strict=True))
    found |= dict(zip(_OF_CYCLES, cycles.swapaxes(0, 1), strict=True))
    for name in _IN_UNITS:
        found[name] = (found[name].T * scale[:, 0]).T
    found["variance_share"] *= scale**2 / variances[0, :, None]
    return found | {
        "trend": whole,
        "periodic": periodic,
        "residual": residual,
        "trend_variance_share": variances[1] / variances[0],
        "residual_variance_share": variances[2] / variances[0],
        "sigma2": scale[:, 0] ** 2 * noise["sigma2"] * varies,
    }


def _total(found: list[Mode], length: int) -> NDArray:
    return sum([mode.series for mode in found], np.zeros(length))


def _keep_real(state: State) -> None:
    """Take the known cycles that did not pass their test out of the model."""
    model = state.model
    if not all(map(state.is_real, model.lines)):
        model.lines = list(filter(state.is_real, model.lines))
        if not state.real.any():
            model.level, model.swell = None, 0.0
        model.refit(2, whole=True)


def _noise(parts: list[_Parts], signals: NDArray) -> dict[str, NDArray]:
    """The model of what the `signals` leave, and the p-value of an oscillation in it."""
    models = [each.state.model for each in parts]
    coefficients = dct([model.fitted + model.residual for model in models] - signals)
    # What the parts leave of each coefficient of the model's residual is the noise's share of it.
    gains = [each.trend.gain + sum(x.gain for x in (*each.found, *each.slow)) for each in parts]
    freedom = [model.power.freedom for model in models] * np.maximum(1 - np.array(gains), 0.0)
    if models[0].background.model is None:  # described as red, though it was tested as any
        phi, sigma2 = red_noise(Power(coefficients**2, freedom))
        parameters = np.column_stack([np.zeros(len(phi)), phi])
    else:
        named = [
            model_of(model.background.model, Power(own**2, free), np.ones(model.length))
            for model, own, free in zip(models, coefficients, freedom, strict=True)
            if model.background.model is not None
        ]
        parameters = np.concatenate([each.parameters for each in named])
        sigma2 = np.concatenate([each.sigma2 for each in named])
    quiet = np.array([model.spectrum.background / model.spectrum.total for model in models])
    observed = [model.observed for model in models]
    scans = list(map(leftovers.scan_of, coefficients * quiet, freedom * quiet**2, observed))
    return {
        "parameters": parameters,
        "sigma2": sigma2,
        "residual_p_value": leftovers.p_values(scans),
    }


def _row(parts: _Parts, start: int, options: Options) -> dict[str, Any]:
    """What else is said of a series, in the units of the search. `_OF_MODES` names the `modes`."""
    state, trend, found, slow = parts
    length, most = state.length, options.search.most
    roles, places = _components(trend.rank + sum(mode.rank for mode in slow), found, most)
    unused = MOST_SHIFTS - len(trend.shifts)
    separate = np.full((most, length * options.oscillations), np.nan)
    table, back = np.full((len(_OF_MODES), most), np.nan), start + length // 2
    for place, mode in enumerate(found[:most]):
        separate[place], observed = mode.series[: separate.shape[1]], mode.series[state.present]
        observed -= observed.sum() / len(observed)
        table[:, place] = (
            1 / mode.frequency,
            mode.frequency_error / mode.frequency**2,
            mode.polar.amplitude,
            mode.polar.amplitude_error,
            math.remainder(mode.polar.phase - 2 * math.pi * mode.frequency * back, 2 * math.pi),
            math.hypot(mode.polar.phase_error, 2 * math.pi * mode.frequency_error * back),
            mode.growth_rate,
            mode.p_value,
            observed @ observed / len(observed),
        )
    return {
        "modes": table,
        "oscillation": separate,
        "outlier": state.outlier,
        "shift_time": [start + time for time in trend.shifts] + [-1] * unused,
        "shift_size": [*trend.shifts.values()] + [np.nan] * unused,
        "trend_slope": trend.slope,
        "trend_slope_error": trend.slope_error,
        "trend_p_value": min([trend.p_value, *(mode.p_value for mode in slow)]),
        "component_group": roles,
        "component_mode": places,
        "signal_rank": np.count_nonzero(roles >= 0),
        "window": next((mode.window for mode in found if mode.window), 0),
        "converged": state.converged and len(found) <= most,
    }


def _cycles(state: State, start: int) -> NDArray:
    """The amplitude, its error, the peak, its error and the p-value of each leading harmonic."""
    model, known, length = state.model, state.settings.harmonics, state.length
    lines = {line.cycle: line for line in model.lines}
    table, scan = np.full((5, np.count_nonzero(known.leads)), np.nan), state.scan()
    fitting = known.fit_into(length)
    for cycle, period in enumerate(known.period[known.leads].tolist()):
        if not fitting[cycle]:
            continue
        line = lines.get(cycle)
        if line is not None and (not line.tuning or modes.is_drifting(state, line)):
            amplitude, error, phase, phase_error = modes.polar_of(model, line)
            p_value = line.p_value
        else:  # by itself, from what the other terms leave
            coefficients = model.coefficients
            if line is not None:
                coefficients = coefficients + model.transformed(model.analytic(line).real[None])[0]
            line, columns, chi2 = replace(scan, coefficients=coefficients).line_at(1 / period)
            gram = columns / scan.spectrum.total @ columns.T
            if np.linalg.cond(gram) > 1e8:
                continue
            errors = modes.polar_errors(line.amplitude, np.linalg.inv(gram))
            error, phase_error = np.multiply(errors, modes.widening(model, 1 / period))
            amplitude, phase = abs(line.amplitude), cmath.phase(line.amplitude)
            p_value = special.chdtrc(line.rank, chi2)
        peak = (start + length // 2 - phase * period / (2 * math.pi) - known.start[cycle]) % period
        table[:, cycle] = amplitude, error, peak, phase_error * period / (2 * math.pi), p_value
    return table


def _components(trend_rank: int, found: list[Mode], most: int) -> tuple[NDArray, NDArray]:
    """The group and the mode of each component: the oscillations' as far as there is room for
    them, and the trend's before them in what remains."""
    count = components_for(most)
    own = [place for place, mode in enumerate(found[:most]) for _ in range(mode.rank)][: count - 1]
    trend_rank = min(trend_rank, count - len(own))
    roles, places = np.full(count, int(Role.RESIDUAL)), np.full(count, -1)
    roles[:trend_rank], roles[trend_rank : trend_rank + len(own)] = Role.TREND, Role.PERIODIC
    places[trend_rank : trend_rank + len(own)] = own
    return roles, places
