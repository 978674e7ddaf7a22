"""Which terms leave the model: those that later ones explain, and lines that are one broad peak."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ssadist.kernels.identify.auto import scans
from ssadist.kernels.identify.auto import state as levels
from ssadist.kernels.identify.auto.state import State
from ssadist.kernels.linear.cosines import dct, idct
from ssadist.kernels.noise import mixture
from ssadist.kernels.noise.mixture import Mixture, Peak, Power
from ssadist.kernels.parametric.harmonics import Line

_SURE = 3.0  # a term stays until its p-value is this many times the level that let it in
_CROWDED = 8.0  # coefficients between lines that may be one oscillation
_NEW_PEAK = 8.0  # what a peak's own parameters cost, in deviance


def prune(state: State) -> bool:
    """Drop the oscillations that are no longer significant, one in each place. Says whether any."""
    return _prune_peaks(state) | _prune_lines(state)


def prune_slow(state: State) -> bool:
    """The same for a shift, and the season's envelope."""
    return _prune_swell(state) | _prune_shifts(state)


def _prune_lines(state: State) -> bool:
    model = state.model
    places: list[float] = []
    for line in sorted(model.lines, key=model.evidence):
        variances, place = model.covariance(line).diagonal(), state.place(line)
        if any(abs(place - other) < _CROWDED for other in places):
            continue
        known = 1 / state.settings.harmonics.period[line.cycle] if line.cycle >= 0 else math.nan
        if line.cycle < 0 and not _holds(state, line):
            model.lines.remove(line)
            state.bar("line", place)
        elif line.growing and line.growth**2 < levels.GROWING / 2 * variances[-1]:
            line.growing, line.growth = False, 0.0
            state.bar("growing", place)
        elif line.tuning and (line.frequency - known) ** 2 < levels.TUNING / 2 * variances[2]:
            line.tuning, line.frequency = False, known
            state.bar("tuning", state.place(line))
        else:
            continue
        places.append(place)
    return bool(places)


def _holds(state: State, line: Line) -> bool:
    """Whether a line that was searched for is still significant, and apart from the others."""
    model, level, length = state.model, _SURE * state.settings.alpha, state.length
    chi2 = model.evidence(line)
    if line.rank == 1:
        line.p_value = float(special.chdtrc(1, chi2))
        return line.p_value <= levels.ALTERNATION * level
    apart = (abs(line.frequency - x.frequency) for x in model.lines if x is not line)
    if (
        min(apart, default=1.0) * length < 0.35
        or line.frequency * length < scans.FEWEST_CYCLES - 0.4
    ):
        return False
    return bool(scans.line_p_value(chi2, line.frequency, length) <= levels.LINES * level)


def _prune_swell(state: State) -> bool:
    model = state.model
    if model.level is None or model.swell**2 >= levels.SWELLING / 2 * model.swell_variance:
        return False
    model.level, model.swell = None, 0.0
    state.bar("swell", 0)
    return True


def _prune_shifts(state: State) -> bool:
    model = state.model
    for (time, size), variance in zip(model.shifts.items(), model.shift_variances, strict=True):
        state.p_values[time] = scans.shift_p_value(size**2 / variance, state.length)
        if state.p_values[time] > _SURE * levels.SHIFTS * state.settings.alpha:
            del model.shifts[time]
            state.bar("shift", time)
            return True
    return False


def _prune_peaks(state: State) -> bool:
    model, spectrum, carriers = state.model, state.model.spectrum, state.carriers()
    dropped: list[Peak] = []
    tamed = _tamed(state) if spectrum.peaks else None
    fit = spectrum if tamed is None else spectrum.refitted(tamed)
    for place, peak in enumerate(spectrum.peaks):
        if any(abs(peak.centre - x.centre) < 6 * (peak.width + x.width) for x in dropped):
            continue
        gain = spectrum.refitted(model.power, without=place).deviance - spectrum.deviance
        if tamed is not None:
            gain = min(gain, fit.refitted(tamed, without=place).deviance - fit.deviance)
        state.p_values[peak] = scans.peak_p_value(gain, peak, carriers, state.length)
        if state.p_values[peak] > _SURE * levels.PEAKS * state.settings.alpha:
            model.peaks.remove(peak)
            state.bar("peak", peak.centre)
            dropped.append(peak)
    return bool(dropped)


def _tamed(state: State) -> Power | None:
    """The residual's power with its largest shocks cut down, if it has long tails.

    Two storms a few days apart make a ripple in the spectrum. An oscillation must not rest on them.
    """
    model, root = state.model, np.sqrt(state.model.spectrum.background)
    shocks = idct(model.coefficients / root)
    if np.abs(shocks).max() < 5 * (spread := shocks.std()):
        return None
    return Power((dct(shocks.clip(-3 * spread, 3 * spread)) * root) ** 2, model.power.freedom)


def merge_crowded(state: State) -> bool:
    """Try a peak in place of the lines under each peak, and of lines that crowd each other."""
    model, merged = state.model, False
    for peak in list(model.peaks):
        merged |= merge_into(state, peak)
    real, tried = list(filter(state.is_real, model.lines)), list(model.peaks)
    for line in sorted(real, key=lambda x: -abs(x.amplitude)):
        place = state.place(line)
        apart = [abs(state.place(x) - place) for x in real if x.cycle < 0 and x is not line]
        spread = max((distance for distance in apart if distance < _CROWDED), default=0.0)
        if spread and all(abs(place - x.centre) > 3 * x.width for x in tried):
            tried.append(Peak(place, max(mixture.NARROWEST, spread / 1.5)))
            merged |= not state.is_barred("peak", place) and merge_into(state, tried[-1])
    return merged


def merge_into(state: State, peak: Peak) -> bool:
    """Give the weakest lines under a peak to it, as many as the marginal likelihood favours.

    The peak joins the model if it was not there. Says whether any line went.
    """
    model, spectrum = state.model, state.model.spectrum
    under = [x for x in model.lines if x.cycle < 0 and model.is_fitted(x)]
    under = [x for x in under if abs(state.place(x) - peak.centre) < 3 * peak.width + 2]
    under = sorted(under, key=model.evidence)[:8]
    if not under:
        return False
    others = tuple(x for x in spectrum.peaks if x != peak)
    bumps = (bump for x, bump in zip(spectrum.peaks, spectrum.bumps, strict=True) if x != peak)
    rest = sum(bumps, spectrum.background)
    parts = model.transformed(np.array([model.analytic(x).real for x in under]))
    freedom = np.minimum(model.power.freedom + sum(map(model.leverage, under)), model.observed)

    def deviance(power: Power, variances: NDArray) -> float:
        return float(freedom[1:] @ np.log(variances[1:]) + power.squares[1:] @ (1 / variances[1:]))

    is_new = peak not in model.peaks
    standing = spectrum.total
    if not is_new and peak not in spectrum.peaks:
        standing = (
            Mixture(spectrum.mixture.shapes, (*others, peak)).fit(model.power, spectrum).total
        )
    costs = [_cost(state, x, peak, standing) for x in under]
    best, count, chosen = deviance(model.power, standing) + sum(costs), 0, peak
    coefficients, free, tuned = model.coefficients, model.power.freedom, peak
    for number, (line, part) in enumerate(zip(under, parts, strict=True), 1):
        coefficients, free = coefficients + part, np.minimum(free + model.leverage(line), freedom)
        power = Power(coefficients**2, free)
        tuned = mixture.tuned(tuned, power, rest, 2 * scans.FEWEST_WANDERING)
        fit = Mixture(spectrum.mixture.shapes, (*others, tuned)).fit(power, spectrum)
        total = deviance(power, fit.total) + _NEW_PEAK * is_new
        total += sum(_cost(state, x, tuned, fit.total) for x in under[number:])
        if total < best:
            best, count, chosen = total, number, tuned
    if count:
        state.p_values[chosen] = state.p_values.get(peak, min(x.p_value for x in under[:count]))
        model.peaks = [*(x for x in model.peaks if x != peak), chosen]
        for line in under[:count]:
            model.lines.remove(line)
            state.bar("line", state.place(line))
    return count > 0


def _cost(state: State, line: Line, peak: Peak, variances: NDArray) -> float:
    """Occam's factor for a line's parameters, in deviance. At a peak's centre its frequency is
    no coincidence, and so costs less."""
    place, length = state.place(line), state.length
    analytic = state.model.analytic(line).real
    chi2 = max(analytic @ analytic / variances[min(round(place), length - 1)], 4.0)
    span = 4 * peak.width if abs(place - peak.centre) < peak.width else length / 2
    return (
        2 + 2 * math.log(chi2 / 2) + (1 + line.growing) * math.log(chi2) + 2 * math.log(span / 1.4)
    )
