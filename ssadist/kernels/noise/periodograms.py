"""The periodogram, with or without a dominant harmonic, whose leakage looks like red noise."""

import numpy as np
from numpy.typing import NDArray

from ssadist._jit import jit
from ssadist.kernels.linear.fourier import divide

_SUBTRACTED_SHARE = 0.3


def periodogram(batch: NDArray) -> NDArray:
    """|DFT|² / N at the frequencies j / N strictly between 0 and 0.5."""
    return _power(np.fft.rfft(batch - batch[:, :1]), batch.shape[1])


@jit
def _power(spectra: NDArray, length: int) -> NDArray:
    power = np.empty((len(spectra), (length - 1) // 2))
    for row in range(len(power)):
        for j in range(power.shape[1]):
            power[row, j] = (spectra[row, j + 1].real ** 2 + spectra[row, j + 1].imag ** 2) / length
    return power


def peak_shares(power: NDArray, used: NDArray) -> tuple[NDArray, NDArray]:
    """The share of the power used that the best two neighbours hold, and the first of them."""
    power = power * used
    pairs = power[:, :-1] + power[:, 1:]
    return divide(pairs.max(axis=1), power.sum(axis=1)), pairs.argmax(axis=1)


def periodogram_without_dominant(batch: NDArray, used: NDArray) -> NDArray:
    """Each series' periodogram, without its best-fitting sinusoid if that is strong."""
    power = periodogram(batch)
    shares, first = peak_shares(power, used)
    if (found := shares > _SUBTRACTED_SHARE).any():
        power[found] = periodogram(_less_sinusoid(batch[found], first[found] + 1.5))
    return power


def _less_sinusoid(batch: NDArray, cycles: NDArray) -> NDArray:
    """Search around `cycles` per length, on ever finer parabolas."""
    length = batch.shape[1]
    angles = 2 * np.pi * (np.arange(length) - (length - 1) / 2) / length
    anomalies = (batch - batch.mean(axis=1, keepdims=True))[:, None]

    def fitted(trials: NDArray) -> NDArray:
        # About the middle of the series the cosine and the sine are orthogonal.
        cosine, sine = (wave(trials[..., None] * angles) for wave in (np.cos, np.sin))
        cosine -= cosine.mean(axis=2, keepdims=True)
        shares = [
            np.sum(w * anomalies, axis=2) / (np.sum(w * w, axis=2) + 1e-9) for w in (cosine, sine)
        ]
        return shares[0][..., None] * cosine + shares[1][..., None] * sine

    for reach in (0.5, 0.1):
        low, middle, high = np.sum(fitted(cycles[:, None] + [-reach, 0, reach]) ** 2, axis=2).T
        bend = np.maximum(2 * middle - low - high, 1e-300 + np.abs(high - low) / 3)
        cycles = cycles + reach * (high - low) / (2 * bend)
    return (anomalies - fitted(cycles[:, None]))[:, 0]
