"""The search for shared modes: take out the most significant one, until none is left."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.model.constants import FEWEST_CYCLES
from ssadist.kernels.model.settings import Settings
from ssadist.kernels.shared import coherence, indices
from ssadist.kernels.shared.anomalies import Anomalies
from ssadist.kernels.shared.indices import Mode
from ssadist.kernels.shared.shifts import best_shift
from ssadist.kernels.shared.spectrum import (
    FEWEST_FREE,
    LEAST_COUNT,
    Spectrum,
)

#: The most modes that a field can have.
MOST_MODES = 12
#: How the level `alpha` is divided among the kinds of mode.
_SHARES = {"oscillation": 0.6, "shift": 0.2, "curve": 0.2}
#: The longest period of a band is at most so many times its shortest.
_WIDEST = 3.5
#: The bands of cosines in which a curve is sought.
_CURVE_BANDS = (slice(2, 3), slice(3, 4), slice(1, 4), slice(1, 6), slice(1, 10), slice(1, 16))
#: So many leading patterns are searched by themselves, if there are so many cells.
_PATTERNS, _CELLS_FOR_PATTERNS = 3, 8


def search(anomalies: Anomalies, settings: Settings) -> tuple[list[Mode], Anomalies]:
    """The modes that are significant, and what they leave."""
    length, first = settings.length, anomalies
    modes: list[Mode] = []
    # Bands that have had too much power are not free. Those where it had no pattern are barred.
    free, barred = np.ones(length, bool), np.zeros(length, bool)
    for _ in range(2 * MOST_MODES):
        if len(modes) == MOST_MODES or np.count_nonzero(anomalies.values.any(axis=1)) < 2:
            break
        spectrum = Spectrum.of(anomalies, free)
        if np.count_nonzero(spectrum.free) < FEWEST_FREE:
            break
        mode = _best_mode(anomalies, spectrum, settings, barred)
        if mode is None:
            break
        free[mode.band] = False
        if mode.step < 0 and not coherence.is_shared(spectrum, mode, settings.alpha):
            barred[mode.band] = True
            continue
        modes.append(mode)
        anomalies = anomalies.without(mode.columns)
    # Two oscillations in one band come out mixed at first, so each is sought again beside the rest.
    for number, mode in enumerate(modes):
        others = modes[:number] + modes[number + 1 :]
        if mode.frequency and any(_overlap(mode.band, each.band) for each in others):
            rest = first.without(np.vstack([each.columns for each in others]))
            spectrum = Spectrum.of(rest, free)
            modes[number] = indices.oscillation(rest, spectrum, mode.band, mode.p_value)
    return [_beside_season(mode, settings) for mode in modes], anomalies


def _beside_season(mode: Mode, settings: Settings) -> Mode:
    """An oscillation within a cycle of a known harmonic is a change of that season. The data cannot
    tell how much of the steady harmonic it holds, so it is given none."""
    index, steps = mode.index, np.arange(settings.length)
    for frequency in (n / cycle.period for cycle in settings.cycles for n in cycle.numbers):
        if mode.frequency and abs(mode.frequency - frequency) * settings.length < 1:
            steady = np.exp(2j * np.pi * frequency * steps)
            index = index - steady * np.mean(index * steady.conj())
    size = np.linalg.norm(index) / np.linalg.norm(mode.index)
    return replace(mode, index=index / size, error=mode.error / size)


def _overlap(one: slice, other: slice) -> bool:
    return bool(one.start < other.stop and other.start < one.stop)


def _best_mode(
    anomalies: Anomalies, spectrum: Spectrum, settings: Settings, barred: NDArray
) -> Mode | None:
    """A curve comes last, since it could imitate the others."""
    slowest = 2 * settings.length / settings.trend_period if settings.trend_period else None
    p_value, band = _best_oscillation(spectrum, barred, slowest)
    shift = (
        best_shift(spectrum, _SHARES["shift"])
        if settings.finds_shifts
        else Mode(np.zeros(0), np.inf)
    )
    if p_value <= min(shift.p_value, settings.alpha):
        return indices.oscillation(anomalies, spectrum, band, p_value)
    p_value, band = _best_curve(spectrum, barred, slowest)
    if p_value > min(shift.p_value, settings.alpha):
        return shift if shift.p_value <= settings.alpha else None
    curve = indices.curve(anomalies, spectrum, band, p_value, slowest)
    if shift.p_value <= settings.alpha:  # It goes first only if it is significant beside the curve.
        beside = Spectrum.of(anomalies.without(curve.columns), spectrum.free)
        shift = best_shift(beside, _SHARES["shift"])
    return shift if shift.p_value <= settings.alpha else curve


@lru_cache(maxsize=2)
def _bands(length: int, lowest: int) -> list[tuple[int, NDArray]]:
    """Widths that grow by a half, and the first coefficients of the bands that have each."""
    widths = np.unique(np.rint(2 * 1.5 ** np.arange(np.log(length / 4) / np.log(1.5))).astype(int))
    bands = [
        (width, np.arange(max(lowest, int(width / (_WIDEST - 1))), length - width, width // 6 + 1))
        for width in widths.tolist()
    ]
    return [(width, starts) for width, starts in bands if len(starts)]


def _best_oscillation(
    spectrum: Spectrum, barred: NDArray, slowest: float | None
) -> tuple[float, slice]:
    """The p-value of the likeliest oscillation, allowing for the search, and its band.

    The power of all cells shows one of any pattern. The series of a leading pattern shows a broad
    peak better, since the cells' own noise has averaged out of it. Each has half of the level.
    """
    views = [(spectrum, 1.0)]
    if spectrum.cells >= _CELLS_FOR_PATTERNS:
        patterns = spectrum.of_leading_patterns(_PATTERNS)
        views = [(spectrum, 0.5), *((each, 0.5 / _PATTERNS) for each in patterns)]
    found = [(*_best_band(view, barred, slowest), share) for view, share in views]
    p_value, band, share = min(found, key=lambda each: each[0] / each[2])
    return p_value / share / _SHARES["oscillation"], band


def _best_band(spectrum: Spectrum, barred: NDArray, slowest: float | None) -> tuple[float, slice]:
    """Of each width, the band that stands highest above the noise is tested."""
    length, best = spectrum.length, (1.0, slice(0, 0))
    lowest = int(np.ceil(max(2 * FEWEST_CYCLES, slowest or 0)))
    usable = spectrum.counts > LEAST_COUNT
    sums, counts, bars, frees = (
        np.cumsum(np.append(0, each))
        for each in (
            spectrum.power / spectrum.noise * usable,
            spectrum.counts * usable,
            barred,
            spectrum.free,
        )
    )
    bands = _bands(length, lowest)
    for width, starts in bands:
        ends = starts + width
        count = np.maximum(counts[ends] - counts[starts], 0.5)
        ratio = np.maximum((sums[ends] - sums[starts]) / count, 1)
        allowed = bars[ends] == bars[starts]
        allowed &= frees[-1] - frees[ends] + frees[starts] >= FEWEST_FREE
        gains = count * (ratio - 1 - np.log(ratio)) * allowed
        if gains.max() > 0:
            band = slice(int(starts[gains.argmax()]), int(ends[gains.argmax()]))
            # Every width, and every octave, has the same share of the level.
            places = len(bands) * np.log(length / lowest) * (band.start + band.stop) / width
            p_value = spectrum.band_p_value(band) * max(places, 1)
            best = min(best, (p_value, band), key=lambda pair: pair[0])
    return best


def _best_curve(spectrum: Spectrum, barred: NDArray, slowest: float | None) -> tuple[float, slice]:
    """The same for the slowest cosines, against stationary noise alone."""
    longest = min(spectrum.length / 6, (slowest or np.inf) + 1)
    bands = [
        band
        for band in _CURVE_BANDS
        if band.stop <= longest
        and not barred[band].any()
        and spectrum.free[band.stop :].sum() >= FEWEST_FREE
    ]
    charge = len(bands) / _SHARES["curve"]
    found = [(spectrum.band_p_value(band, with_trend=False) * charge, band) for band in bands]
    return min(found, key=lambda pair: pair[0], default=(1.0, slice(0, 0)))
