"""Exact stationary simulation, and the random streams that it draws from."""

import hashlib
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg

from ssadist._jit import jit
from ssadist.kernels.noise.model import Noise

_LONGEST_CHOLESKY = 2048


def stream(seed: int, *key: object) -> np.random.Generator:
    """The random stream for what `key` describes, the same on every machine."""
    digest = hashlib.sha256(repr((seed, key)).encode()).digest()
    return np.random.Generator(np.random.SFC64(int.from_bytes(digest)))


def series_key(series: NDArray) -> str:
    """A key for a series' own random stream: a hash of the steps at which it rises.

    It does not depend on the series' place in its collection, its offset, its scale or rounding.
    """
    steps = np.diff(series)
    return hashlib.sha256(np.packbits(steps > 1e-6 * np.abs(steps).max()).tobytes()).hexdigest()


def simulate(noise: Noise, length: int, size: int, random: np.random.Generator) -> NDArray:
    """`size` realisations, each stationary from its first value."""
    if noise.d == 0 and not noise.theta and len(noise.phi) <= 1:
        values = random.standard_normal((size, length))
        _autoregress(values, sum(noise.phi, 0.0), noise.sigma2**0.5)
        return values
    root = _covariance_root(noise, length)
    if root.ndim == 2:
        return random.standard_normal((size, length)) @ root
    spectrum = random.standard_normal((size, 2 * len(root))).view(complex)
    spectrum *= root
    return fft.irfft(spectrum, overwrite_x=True)[:, :length].copy()


@lru_cache(maxsize=4)
def _covariance_root(noise: Noise, length: int) -> NDArray:
    """The square root of the spectrum of a circulant matrix that embeds the covariances.

    This is Davies and Harte's method. If that spectrum has negative values, the circulant is
    enlarged until it has none; or, for a short series, a Cholesky factor is returned instead.
    """
    half = fft.next_fast_len(max(length, 2), real=True)
    while True:
        covariances = noise.autocovariance(half + 1)
        spectrum = fft.dct(covariances, type=1)
        if spectrum.min() >= -1e-13 * spectrum.max():
            spectrum[[0, -1]] *= 2  # these two coefficients are real
            return np.sqrt(np.maximum(spectrum, 0.0) * half)
        if length <= _LONGEST_CHOLESKY:
            return linalg.cholesky(linalg.toeplitz(covariances[:length]))
        half *= 2


@jit
def _autoregress(values: NDArray, phi: float, scale: float) -> None:
    """Turn rows of white noise into stationary red noise, in place."""
    for row in range(len(values)):
        series = values[row]
        last = series[0] = series[0] * scale / (1 - phi * phi) ** 0.5
        for t in range(1, len(series)):
            last = series[t] = phi * last + scale * series[t]
