"""The automatic method's kernel: each series of a batch as trend, oscillations and residual."""

import cmath
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ssadist.kernels.identify.auto import leftovers, modes
from ssadist.kernels.identify.auto.modes import Mode
from ssadist.kernels.identify.auto.search import search, standardising
from ssadist.kernels.identify.auto.state import MOST_SHIFTS, Settings, State
from ssadist.kernels.identify.auto.trend import trend_of
from ssadist.kernels.identify.found import Role
from ssadist.kernels.linear.cosines import dct
from ssadist.kernels.noise.backgrounds import FLOOR, Background, model_of, red_noise
from ssadist.kernels.noise.mixture import Power
from ssadist.kernels.noise.model import Noise


@dataclass(frozen=True)
class Options:
    """`window` and `trend_period` are None unless the user gave them."""

    search: Settings
    background: Background
    window: int | None
    trend_period: float | None
    oscillations: bool


def components_for(modes: int) -> int:
    """How many components are numbered."""
    return 2 * (modes - 1)


def extract_each(batch: NDArray, starts: NDArray, options: Options) -> dict[str, NDArray]:
    """Series that may have gaps, and that begin at the steps `starts` of their common axis."""
    found = [
        _extract(series, int(start), options) for series, start in zip(batch, starts, strict=True)
    ]
    return {name: np.array([each[name] for each in found]) for name in found[0]}


def _extract(series: NDArray, start: int, options: Options) -> dict[str, Any]:
    length, most = len(series), options.search.most
    centre, scale = standardising(series)
    background = options.background
    if isinstance(noise := background.model, Noise):
        scaled = Noise(d=noise.d, phi=noise.phi, theta=noise.theta, sigma2=noise.sigma2 / scale**2)
        background = replace(background, model=scaled)
    state = search((series - centre) / scale, background, options.search)
    model, cycles = state.model, _cycles(state, start)
    if not all(map(state.is_real, model.lines)):
        model.lines = list(filter(state.is_real, model.lines))
        if not state.real.any():
            model.level, model.swell = None, 0.0
        model.refit(2, whole=True)

    found = sorted(modes.modes_of(state, options.window), key=lambda mode: -mode.amplitude)
    highest = 0.5 if background.model is None else background.trend_frequency
    slowest = 0.0
    if options.trend_period is not None:
        highest = slowest = 1 / options.trend_period
    slow = [mode for mode in found if mode.frequency <= slowest]
    every = sum((mode.series for mode in found), np.zeros(length))
    found = [mode for mode in found if mode.frequency > slowest]
    periodic = sum((mode.series for mode in found), np.zeros(length))
    trend = trend_of(state, every, highest)

    # What the parts leave of each coefficient of the model's residual is the noise's share of it.
    left = np.maximum(1 - trend.gain - sum(mode.gain for mode in (*found, *slow)), 0.0)
    filled = model.fitted + model.residual
    coefficients = dct(filled - every - trend.series)
    freedom = model.power.freedom * left
    quiet = model.spectrum.background / model.spectrum.total
    power = Power(coefficients**2, freedom)
    if background.model is None:  # described as red, though it was tested as any
        phi, sigma2 = red_noise(power)
        parameters = np.array([0.0, phi])
    else:
        named = model_of(background.model, power, np.ones(length))
        parameters, sigma2 = named.parameters[0], named.sigma2[0]

    whole = centre + scale * (trend.series + every - periodic)
    residual = series - whole - scale * periodic
    seen = ~np.isnan(series)
    observed = series[seen]
    parts = np.array([series, whole, residual, *(scale * mode.series for mode in found[:most])])
    variances = parts[:, seen].var(axis=1)
    shares = variances[1:] / (variances[0] + FLOOR * scale**2)
    roles, places = _components(trend.rank + sum(mode.rank for mode in slow), found, most)
    times, sizes = np.full(MOST_SHIFTS, -1), np.full(MOST_SHIFTS, np.nan)
    times[: len(trend.shifts)] = [start + time for time in trend.shifts]
    sizes[: len(trend.shifts)] = list(trend.shifts.values())
    separate = np.full((most, length * options.oscillations), np.nan)
    table = np.full((9, most), np.nan)
    for place, mode in enumerate(found[:most]):
        separate[place] = scale * mode.series[: separate.shape[1]]
        back = start + length // 2
        table[:, place] = (
            1 / mode.frequency,
            mode.frequency_error / mode.frequency**2,
            scale * mode.amplitude,
            scale * mode.amplitude_error,
            math.remainder(mode.phase - 2 * math.pi * mode.frequency * back, 2 * math.pi),
            math.hypot(mode.phase_error, 2 * math.pi * mode.frequency_error * back),
            mode.growth_rate,
            mode.p_value,
            shares[2 + place],
        )
    names = "period period_error amplitude amplitude_error phase phase_error growth_rate p_value"
    return dict(zip([*names.split(), "variance_share"], table, strict=True)) | {
        "trend": whole,
        "periodic": scale * periodic,
        "residual": residual,
        "outlier": state.outlier,
        "oscillation": separate,
        "cycle_amplitude": scale * cycles[0],
        "cycle_amplitude_error": scale * cycles[1],
        "cycle_peak": cycles[2],
        "cycle_peak_error": cycles[3],
        "cycle_p_value": cycles[4],
        "shift_time": times,
        "shift_size": scale * sizes,
        "trend_slope": scale * trend.slope,
        "trend_slope_error": scale * trend.slope_error,
        "trend_p_value": min([trend.p_value, *(mode.p_value for mode in slow)]),
        "trend_variance_share": shares[0],
        "residual_variance_share": shares[1],
        "residual_p_value": leftovers.p_value(
            coefficients * quiet, freedom * quiet**2, model.observed
        ),
        "component_group": roles,
        "component_mode": places,
        "signal_rank": np.count_nonzero(roles >= 0),
        "window": next((mode.window for mode in found if mode.window), 0),
        "converged": state.converged and len(found) <= most,
        "parameters": parameters,
        "sigma2": scale**2 * sigma2 * (observed.max() > observed.min()),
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
            mode = modes.steady(state, line)
            amplitude, error = mode.amplitude, mode.amplitude_error
            phase, phase_error, p_value = mode.phase, mode.phase_error, line.p_value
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
