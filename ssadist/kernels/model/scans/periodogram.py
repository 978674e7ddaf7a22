"""Scans of the periodogram: for one sinusoid, and for the harmonics of a repeating shape."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ssadist.kernels.model import criterion
from ssadist.kernels.model.constants import FEWEST_CYCLES, RESOLUTION
from ssadist.kernels.model.fit import Fit

_MOST_HARMONICS = 128
#: A sinusoid of fewer cycles than this can raise the fitted noise around it, and so hide itself.
_SLOW_CYCLES = 20
#: By so many standard errors must a series be like itself at some lag: a steady one, and one that
#: wanders.
_LEAST_LIKENESS = (3.9, 3.0)


def periodogram(fit: Fit, padding: int) -> tuple[NDArray, NDArray]:
    """Frequencies, `padding` to each of Fourier's, and the χ² of a sinusoid at each."""
    length = fit.length
    size = 2 * fft.next_fast_len(padding * length // 2, real=True)
    frequencies = np.arange(size // 2 + 1) / size
    transform = fft.rfft(fit.score.astype("f"), size)  # Enough to choose a candidate.
    observed = 1.0 if fit.gaps is None else fit.gaps.freedom()
    places = (2 * length * frequencies + 0.5).astype(int).clip(1, length - 1)
    chi2 = np.abs(transform) ** 2
    # A sinusoid's slopes at the ends leak into all higher frequencies, where the noise may be weak.
    gain = fit.bank.gains
    leaks = np.cumsum(fit.weights[:, :0:-2] / gain[:0:-2] ** 2, axis=1)[:, ::-1]
    norms = fit.weights * (observed * length / 2)
    norms[:, : length // 2] += leaks * (4 / length * gain[: length // 2])
    chi2 /= norms.astype("f").take(places, axis=1)
    chi2[:, frequencies > 0.5 - RESOLUTION / length] /= 2  # There a sinusoid has one coefficient.
    return frequencies, chi2


def sinusoids(
    fit: Fit, frequencies: NDArray, chi2: NDArray, allowed: NDArray
) -> Iterator[tuple[NDArray, NDArray, NDArray]]:
    """The likeliest of the `allowed` maxima, and then the largest slow one. Each comes as the rows
    in which it is promising, its frequency, and the logarithm of the number of places searched."""
    length, slowest = fit.length, FEWEST_CYCLES / fit.length
    # Half of the prior is even in the frequency, and half in its logarithm.
    density = 1 + 0.5 / np.maximum(frequencies, slowest) / np.log(max(0.5 / slowest, 2))
    log_places = np.log(length / density)
    merits = chi2 * (allowed & (frequencies >= slowest))
    merits[:, 1:] *= chi2[:, 1:] >= chi2[:, :-1]
    merits[:, :-1] *= chi2[:, :-1] >= chi2[:, 1:]
    merits -= 2 * log_places.astype("f")

    # Admission takes a merit of about 9, of which fitting can add 3, and more in a short series.
    best, is_promising = merits.argmax(axis=1), merits.max(axis=1) > 6 - 150 / length
    slow = frequencies[frequencies < min(_SLOW_CYCLES / length, 0.125)]
    weights = fit.weights[:, np.maximum((2 * length * slow).astype(int), 1)]
    sizes = chi2[:, : len(slow)] / weights * (merits[:, : len(slow)] > 1)
    largest = sizes.argmax(axis=1)
    is_hidden = sizes.any(axis=1) & ~(is_promising & (best == largest))
    for place, tried in ((best, is_promising), (largest, is_hidden)):
        if len(rows := np.flatnonzero(tried)):
            found = frequencies[place[rows]]
            found[found > 0.5 - RESOLUTION / length] = 0.5
            yield rows, found, log_places[place[rows]]


def repeating_lags(fit: Fit, chi2: NDArray, wanders: bool = False) -> NDArray:
    """The lag at which each series is most like itself, or 0 if there is no such lag.

    It is the peak of the whitened series' autocorrelation, in the lower frequencies or in all.
    The periodogram is capped, so that it takes several harmonics to make one. A shape that
    `wanders` keeps only its lower harmonics, and is less like itself.
    """
    size, longest = 2 * chi2.shape[1] - 2, int(fit.length / FEWEST_CYCLES)
    best, found = np.zeros(len(fit)), np.zeros(len(fit), int)
    if longest < 12:
        return found
    capped = np.minimum(chi2, 10)
    capped -= capped.mean(axis=1, keepdims=True)
    for share in (4, 16) if wanders else (1, 4, 16):
        count, lags = chi2.shape[1] // share, np.arange(6 * share, longest)
        if count * fit.length < 24 * size or not len(lags):
            break
        # Each of Fourier's frequencies adds a variance of 2 or so to the sum.
        errors = np.sqrt(2 * count * size / fit.length * (1 - lags / fit.length))
        scores = fft.irfft(capped[:, :count], size)[:, lags] * (size / 2) / errors
        merits = (scores > _LEAST_LIKENESS[wanders]) * (scores**2 / 2 + np.log(longest / lags))
        found = np.where(merits.max(axis=1) > best, lags[merits.argmax(axis=1)], found)
        best = np.maximum(best, merits.max(axis=1))
    return found


def best_harmonics(chi2: NDArray, lag: int, length: int) -> tuple[float, int]:
    """For one series, the frequency near `lag` or a part of it whose harmonics gain most, and how
    many they are. They are none if they do not gain their price."""
    size, best = 2 * len(chi2) - 2, (0.0, 0.0, 0)
    gains = np.minimum(chi2 / 2 - 1.5, 10 + np.log1p(chi2))

    def at(values: NDArray, frequencies: NDArray) -> NDArray:
        return values.take((size * frequencies + 0.5).astype(int), mode="clip")

    for period in (lag / n for n in range(1, 7) if lag >= 5 * n):
        numbers = np.arange(1, min(int(period / 2), _MOST_HARMONICS) + 1)
        reach = (1 + 0.01 * lag) / lag / period
        count = int(min(6 * reach * length * len(numbers), 2000)) + 3
        trials = 1 / period + np.linspace(-reach, reach, count)
        sums = at(gains, trials[:, None] * numbers).cumsum(axis=1)
        trial, last = np.unravel_index(sums.argmax(), sums.shape)
        best = max(best, (float(sums[trial, last]), float(trials[trial]), int(last) + 1))
    _, frequency, count = best
    gain = at(chi2, frequency * np.arange(1, count + 1)).sum() / 2
    is_promising = gain > criterion.price(gain, 2 * count + 1, np.array(length)) + np.log(length)
    return frequency, count * bool(is_promising)
