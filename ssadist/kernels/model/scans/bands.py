"""Scans of the spectrum for a band of too much power."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.model.constants import BROADEST_PEAK
from ssadist.kernels.model.fit import Fit
from ssadist.kernels.model.peak_shape import profile
from ssadist.kernels.model.rows import take
from ssadist.kernels.model.scans.periodogram import periodogram, repeating_lags

#: The gain in log likelihood, beyond its places, with which a band is worth fitting. It is less
#: among the low coefficients, where the fitted noise has absorbed much of a peak.
_LOW_COEFFICIENTS, _LOW_MARGIN, _HIGH_MARGIN = 100, 1.1, 2.4
#: The same for the power around a season's harmonics, in standard errors.
_SEASON_SCORE = 3


def peaks(
    fit: Fit, seasons: list[float], sinusoids: list[NDArray]
) -> Iterator[tuple[NDArray, float | None, NDArray]]:
    """Shapes to start from, around the periods of `seasons` and anywhere else. Each comes after
    the rows in which it is promising, and after its season if it has one."""
    power, series = fit.residual**2 * fit.weights, np.arange(len(fit))[:, None]
    # One sinusoid is no sign of a peak however strong it is, but several together are.
    for frequency in sinusoids:
        place = (2 * fit.length * frequency).astype(int).clip(1, fit.length - 2)
        power[series, place[:, None] + [0, 1]] += 10

    def start(
        promising: NDArray,
        centre: NDArray,
        width: NDArray,
        second: float,
        season: float | None = None,
    ) -> Iterator[tuple[NDArray, float | None, NDArray]]:
        if len(rows := np.flatnonzero(promising)):
            shape = np.tile([0, 0, 1.0, second, 1.0], (len(rows), 1))
            shape[:, 0], shape[:, 1] = np.log(centre[rows]), np.log(np.maximum(width[rows], 1))
            yield rows, season, shape

    for period in seasons:
        promising, width = _season_scan(power, fit.freedom, 2 * fit.length / period)
        yield from start(promising, np.full(len(fit), 2 * fit.length / period), width, 1, period)
    has_band, centre, width = _band_scan(power, fit.freedom)
    yield from start(has_band, centre, width, -2)
    if sinusoids:  # The first band may be no more than those.
        is_near = np.abs(fit.times - centre[:, None]) < 4 * width[:, None]
        yield from start(*_band_scan(np.where(is_near, fit.freedom, power), fit.freedom), -2)
    # A band, or a peak that was found before, may be a harmonic of a slower shape.
    if len(rows := np.flatnonzero(has_band | (fit.excess is not None))):
        some, lags = take(fit, rows), np.zeros(len(fit), int)
        lags[rows] = repeating_lags(some, periodogram(some, 2)[1], wanders=True)
        centre = 2 * fit.length / np.maximum(lags, 2)
        yield from start(lags > 0, centre, centre / 20, 1)


def _band_scan(power: NDArray, freedom: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Whether each series has a band of too much power, and the likeliest's centre and width."""
    length, series = power.shape[1], np.arange(len(power))
    first, last = _bands(length)
    sums, counts = (np.cumsum(x, axis=1) for x in (power, freedom))
    counts = np.maximum(counts[:, last] - counts[:, first], 1)
    ratios = np.maximum((sums[:, last] - sums[:, first]) / counts, 1)
    # The prior is even in the logarithm of the frequency.
    places = np.minimum(last * np.log(length) / 2, length) / (last - first)
    gains = counts / 2 * (ratios - 1 - np.log(ratios)) - np.log(places)
    gains -= np.where(first < _LOW_COEFFICIENTS, _LOW_MARGIN, _HIGH_MARGIN)
    best = gains.argmax(axis=1)
    return gains[series, best] > 0, (first + last + 1)[best] / 2, (last - first)[best] / 3


@lru_cache(maxsize=16)
def _bands(length: int) -> tuple[NDArray, NDArray]:
    """Bands of 4, 8, 16 and more coefficients, each as the one before it and its last."""
    widths = [2**n for n in range(2, int(np.log2(length / 3)) + 1)]
    starts = [np.arange(max(w // 2, 4), length - w, w // 2) for w in widths]
    return np.concatenate(starts), np.concatenate(
        [x + w for x, w in zip(starts, widths, strict=True)]
    )


def _season_scan(power: NDArray, freedom: NDArray, centre: float) -> tuple[NDArray, NDArray]:
    """Whether each series has too much power around a season's harmonics, and how far around."""
    widths, profiles = _season_profiles(power.shape[1], centre)
    scores = (power - freedom) @ profiles.T / np.sqrt(2 * freedom @ profiles.T**2)
    return scores.max(axis=1) > _SEASON_SCORE, widths[scores.argmax(axis=1)]


@lru_cache(maxsize=16)
def _season_profiles(length: int, centre: float) -> tuple[NDArray, NDArray]:
    widths = [x for x in 1.5 * 3.0 ** np.arange(5) if x < max(centre * BROADEST_PEAK / 2, 2)]
    shape = np.array(
        [[np.log(centre), np.log(x), 0, second, 0.5] for x in widths for second in (-9, 0)]
    )
    return np.exp(shape[:, 1]), profile(shape, True, length)[0]
