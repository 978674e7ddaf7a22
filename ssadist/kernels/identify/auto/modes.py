"""From the lines and peaks of a finished search to oscillations, with their standard errors."""

import cmath
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from ssadist.kernels.identify.auto import wandering
from ssadist.kernels.identify.auto.state import State
from ssadist.kernels.linear.cosines import dct, idct
from ssadist.kernels.parametric.harmonics import Line, centred_steps
from ssadist.kernels.parametric.regression import Regression

_SHARP = 200.0  # χ²
_BROAD = 12.0  # coefficients
_Z = float(special.ndtri(0.975))


class Polar(NamedTuple):
    """An amplitude, and a phase at the middle step, N // 2, with their standard errors."""

    amplitude: float
    amplitude_error: float
    phase: float
    phase_error: float


@dataclass(kw_only=True)
class Mode:
    """One oscillation. `gain` is the share that it takes of each cosine coefficient of the model's
    residual, and `window` is 0 for a line alone."""

    series: NDArray
    frequency: float
    frequency_error: float
    polar: Polar
    growth_rate: float
    p_value: float
    rank: int
    window: int = 0
    gain: NDArray | float = 0.0


@dataclass
class _Group:
    """Peaks that overlap, by number, with the lines that belong to them. The `host` is the
    steady line that they only modulate."""

    peaks: list[int]
    host: Line | None = None
    lines: list[Line] = field(default_factory=list)


def modes_of(state: State, window: int | None) -> list[Mode]:
    """Every line of the model is one, unless it belongs to a broad peak."""
    groups = _groups(state)
    taken = {line for group in groups for line in (group.host, *group.lines)}
    found = [_steady(state, line) for line in state.model.lines if line not in taken]
    return found + [_wandering(state, group, window) for group in groups]


def passing_lines(state: State) -> dict[Line, int]:
    """The lines that are only a stretch of a wandering oscillation, each with its peak's number.
    A line in a peak lasts if it is known, or very sharp."""
    return {
        line: group.peaks[0]
        for group in _groups(state)
        for line in (group.host, *group.lines)
        if line is not None and line.cycle < 0 and state.model.evidence(line) < _SHARP
    }


def widening(model: Regression, frequency: float) -> float:
    """What a standard error is multiplied by, for the uncertainty of the noise's own fit."""
    return float(special.stdtrit(model.spectrum.freedom_at(frequency), 0.975) / _Z)


def polar_errors(amplitude: complex, covariance: NDArray) -> tuple[float, float]:
    """The standard errors of a complex amplitude's modulus and of its angle."""
    if len(covariance) == 1:
        return math.sqrt(covariance[0, 0]), 0.0
    (p, q), (_, r) = covariance.tolist()
    c, s = math.cos(cmath.phase(amplitude)), math.sin(cmath.phase(amplitude))
    along, across = p * c * c + 2 * q * c * s + r * s * s, p * s * s - 2 * q * c * s + r * c * c
    # An angle that is not known at all has the spread of a uniform one.
    angle = min(math.sqrt(max(across, 0.0)) / (abs(amplitude) + 1e-300), math.pi / math.sqrt(3))
    return math.sqrt(max(along, 0.0)), angle


def is_drifting(state: State, line: Line) -> bool:
    """Whether a known line that has left its frequency is still that harmonic, with a drifting
    phase: it is if another harmonic of the cycle has stayed."""
    known = state.settings.harmonics
    if line.cycle < 0 or abs(line.frequency - 1 / known.period[line.cycle]) * state.length > 1:
        return False
    others = (x for x in state.model.lines if x.cycle >= 0 and state.is_real(x) and not x.tuning)
    return any(known.family[x.cycle] == known.family[line.cycle] for x in others)


def polar_of(model: Regression, line: Line) -> Polar:
    """Where a line's size changes, its amplitude is the root of the mean square."""
    amplitude = size = abs(line.amplitude)
    own = model.covariance(line)[: line.rank, : line.rank]
    error, phase_error = polar_errors(line.amplitude, own)
    if line.growing:
        error = polar_errors(line.amplitude, model.amplitude_covariance(line))[0]
    if line.growing or model.envelope(line) is not None:
        amplitude = float(np.linalg.norm(model.analytic(line))) / model.length**0.5
        error *= amplitude / (size + 1e-300)
    wider = widening(model, line.frequency)
    return Polar(amplitude, wider * error, cmath.phase(line.amplitude), wider * phase_error)


def _steady(state: State, line: Line) -> Mode:
    model, frequency, error = state.model, line.frequency, 0.0
    if is_drifting(state, line):
        frequency = 1 / state.settings.harmonics.period[line.cycle]
    elif line.tuning:
        error = widening(model, frequency) * math.sqrt(model.covariance(line)[2, 2])
    analytic = model.analytic(line)
    return Mode(
        series=analytic.real,
        frequency=frequency,
        frequency_error=error,
        polar=polar_of(model, line),
        growth_rate=line.growth if model.envelope(line) is None else _growth(analytic),
        p_value=line.p_value,
        rank=line.rank,
    )


def _growth(analytic: NDArray) -> float:
    """The slope of the logarithm of a complex series' envelope."""
    squares = analytic.real**2 + analytic.imag**2
    steps = np.arange(len(squares)) - (len(squares) - 1) / 2
    return float(np.log(squares + 1e-3 * squares.mean() + 1e-300) @ steps / (2 * steps @ steps))


def _groups(state: State) -> list[_Group]:
    model, spectrum, length = state.model, state.model.spectrum, state.length
    if not spectrum.peaks:
        return []
    powers = {line: float(np.mean(model.analytic(line).real ** 2)) for line in model.lines}
    groups: list[_Group] = []
    free = [line for line in model.lines if line.cycle < 0]
    for number in sorted(range(len(spectrum.peaks)), key=lambda n: -spectrum.bumps[n].sum()):
        peak, power = spectrum.peaks[number], (spectrum.bumps[number] / length).sum()
        apart = {x: abs(2 * length * x.frequency - peak.centre) for x in model.lines}
        hosts = [x for x in model.lines if apart[x] <= 1.5 * peak.width + 1]
        hosts = [x for x in hosts if powers[x] > (2 if x.cycle < 0 else 0.5) * power]
        hosts += [x for x in model.lines if state.is_season(peak, x)]
        host = max(hosts, key=powers.__getitem__, default=None)
        if (
            host is not None
            and host.cycle < 0
            and peak.width > _BROAD
            and power > 0.1 * powers[host]
        ):
            # Too sharp a line to be of one piece with so broad and strong a peak.
            host = None if model.evidence(host) > _SHARP else host
        for group in groups:
            others = (spectrum.peaks[n] for n in group.peaks)
            near = any(abs(x.centre - peak.centre) <= 1.5 * (x.width + peak.width) for x in others)
            if (host is not None and host in (group.host, *group.lines)) or (host is None and near):
                group.peaks.append(number)
                break
        else:
            groups.append(group := _Group([number], host))
        # A line under the peak is part of its wandering, unless it stands far above it.
        within = [x for x in free if apart[x] <= 3 * peak.width and x is not group.host]
        group.lines += [
            x
            for x in within
            if model.evidence(x) < _SHARP and (group.host is None or powers[x] < power)
        ]
        free = [x for x in free if x not in group.lines and x is not group.host]
    return groups


def _wandering(state: State, group: _Group, window: int | None) -> Mode:
    model, spectrum, length = state.model, state.model.spectrum, state.length
    bump = sum((spectrum.bumps[number] for number in group.peaks), np.zeros(length))
    share = (spectrum.background + bump) / spectrum.total  # the other peaks have the rest
    rebuilt = wandering.rebuild(model.coefficients * share, spectrum.background, bump, window)
    lines = [x for x in (group.host, *group.lines) if x is not None]
    coefficients = rebuilt.coefficients + dct(sum(map(model.ends, group.peaks)))
    quadrature = fft.idst(np.append(coefficients[1:], 0), norm="ortho")
    analytic = idct(coefficients) + 1j * quadrature
    own = float(coefficients @ coefficients) / length + 1e-300
    analytic = sum((model.analytic(line) for line in lines), analytic)
    amplitude = math.sqrt(np.mean(analytic.real**2) * (lines[0].rank if group.host else 2))

    # The errors are those of a random oscillation that is seen through so many coefficients.
    gain, frequencies = bump / spectrum.total, np.arange(length) / (2 * length)
    amplitude_variance = 2 * (gain * spectrum.total) @ (gain * spectrum.total) / length**2
    amplitude_variance /= amplitude**2 + 1e-300
    p_value = min(state.p_values[spectrum.peaks[number]] for number in group.peaks)
    p_value = min([p_value, *(line.p_value for line in lines)])
    if group.host is not None:
        host = _steady(state, group.host)
        frequency, frequency_error = host.frequency, host.frequency_error
        phase, phase_error = host.polar.phase, host.polar.phase_error
        amplitude_variance += host.polar.amplitude_error**2
    else:
        power = dct(analytic.real) ** 2 * (bump > 0.02 * bump.max())
        frequency = (
            float(power @ frequencies / (power.sum() + 1e-300)) or frequencies[bump.argmax()]
        )
        spread = bump * (bump > 0.02 * bump.max()) * (frequencies - frequency)
        frequency_error = math.sqrt(2 * spread @ spread) / max(bump.sum(), own * length)
        turns = np.exp(-2j * np.pi * frequency * centred_steps(length))
        mean = complex(analytic @ turns) / length
        phase = cmath.phase(mean)
        spread = math.sqrt(2 * np.interp(frequency, frequencies, spectrum.total) / length)
        phase_error = min(spread / (abs(mean) + 1e-300), math.pi / math.sqrt(3))
        amplitude_variance += sum(polar_of(model, x).amplitude_error ** 2 for x in lines)
    return Mode(
        series=analytic.real,
        frequency=frequency,
        frequency_error=frequency_error,
        polar=Polar(amplitude, math.sqrt(amplitude_variance), phase, phase_error),
        growth_rate=_growth(analytic),
        p_value=p_value,
        rank=rebuilt.rank + sum(line.rank for line in lines),
        window=rebuilt.window,
        gain=gain,
    )
