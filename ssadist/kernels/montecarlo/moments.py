"""The exact mean and standard deviation of each statistic under a noise model.

Poteshkin's algorithm 2 estimates both from the surrogates. Their exact values let blocks of
surrogates be reduced independently, and make the data and the surrogates exchangeable.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ssadist._jit import jit
from ssadist.kernels.montecarlo.bases import Basis
from ssadist.kernels.noise.fitting import Models
from ssadist.kernels.noise.model import Noise, autocovariances

_LONGEST = 1 << 15


def means(basis: Basis, covariances: NDArray, remove_mean: bool) -> NDArray:
    """The expected statistics, for each row of autocovariances up to the series' length."""
    return _mean_terms(covariances, basis.vectors.shape[1], remove_mean) @ basis.mean_weights


def expected(basis: Basis, models: Models, length: int, remove_mean: bool) -> NDArray:
    """The expected statistics under each model of a batch."""
    covariances = autocovariances(models.order, models.parameters, length)
    return means(basis, covariances, remove_mean) * models.sigma2[:, None]


def variation(basis: Basis, noise: Noise, length: int, remove_mean: bool) -> NDArray:
    """The standard deviation of each statistic over its mean.

    For a very long series it is scaled from a shorter one. Any fixed choice keeps the test exact.
    """
    window = basis.vectors.shape[1]
    used = min(length, _LONGEST + window)
    count, gamma = used - window + 1, noise.autocovariance(used)
    size = fft.next_fast_len(2 * used, real=True)
    circle = np.concatenate([gamma, np.zeros(size - 2 * used + 1), gamma[:0:-1]])
    running = np.cumsum(gamma)
    with_mean = (running + running[::-1] - gamma[0]) / used
    density, mean_spectrum = fft.rfft(circle).real, fft.rfft(with_mean, size)
    repeats = np.append(count, 2.0 * np.arange(count - 1, 0, -1))
    result = []
    for vectors in np.array_split(basis.vectors, 1 + len(basis.vectors) * size // (1 << 19)):
        # The projections have the covariances R - b 1ᵀ - 1 bᵀ, with R Toeplitz.
        response = fft.rfft(vectors, size)
        r = fft.irfft(density * (response.real**2 + response.imag**2), size)[:, :count]
        trace, squares = count * r[:, 0], r**2 @ repeats
        if remove_mean:
            sums = vectors.sum(axis=1, keepdims=True)
            b = (
                sums * fft.irfft(mean_spectrum * response.conj(), size)[:, :count]
                - sums**2 * with_mean.mean() / 2
            )
            rows = np.cumsum(r, axis=1)
            rows = rows + rows[:, ::-1] - r[:, :1]
            trace = trace - 2 * b.sum(axis=1)
            squares += np.sum(2 * count * b**2 - 4 * b * rows, axis=1) + 2 * b.sum(axis=1) ** 2
        result.append(np.sqrt(2 * np.abs(squares)) / trace)
    return np.concatenate(result) * np.sqrt(count / (length - window + 1))


@jit
def _mean_terms(covariances: NDArray, window: int, remove_mean: bool) -> NDArray:
    """Summed over the lagged vectors: the autocovariances, each lag's covariance with the sample
    mean, and the variance of that mean."""
    length = covariances.shape[1]
    count = length - window + 1
    terms = np.zeros((len(covariances), 2 * window + 1))
    running, totals = np.empty(length), np.zeros(length + 1)
    for row in range(len(covariances)):
        gamma = covariances[row]
        for lag in range(window):
            terms[row, lag] = count * gamma[lag]
        if remove_mean:
            running[0] = gamma[0] / 2
            for t in range(1, length):
                running[t] = running[t - 1] + gamma[t]
            for t in range(length):
                totals[t + 1] = totals[t] + (running[t] + running[length - 1 - t]) / length
            for lag in range(window):
                terms[row, window + lag] = totals[lag + count] - totals[lag]
            terms[row, 2 * window] = count * totals[length] / length
    return terms
