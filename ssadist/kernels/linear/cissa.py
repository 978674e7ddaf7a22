"""Circulant SSA (Bógalo, Poncela and Senra) as a bank of filters.

Projecting every lagged vector on some of the frequencies k / L, and averaging, is a convolution
with that projector's first row under a triangle. Only near the ends is there more to do.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ssadist.kernels.linear.recursion import recur, yule_walker
from ssadist.kernels.linear.trajectory import antidiagonal_lengths

Extension = Literal["ar", "mirror"] | None
_ENTRIES = 1 << 16
_LARGEST_ORDER = 5000  # of the Yule-Walker fit, whose cost is quadratic


@dataclass(frozen=True)
class Filtered:
    """`parts` is (series, band, time); `power` the eigenvalue of each frequency k / L."""

    parts: NDArray
    power: NDArray


def cissa(batch: NDArray, window: int, members: NDArray, extension: Extension) -> Filtered:
    """Filter each series into the bands whose frequencies the rows of `members` mark."""
    length = batch.shape[1]
    rows = fft.irfft(members * 1.0, window)
    lags = np.arange(window)
    level = batch.mean(axis=1, keepdims=True)  # wholly at frequency 0, and kept from the rounding
    anomalies = batch - level
    if extension is None:
        parts = _convolve(anomalies, rows * (window - lags), 0, length)
        parts[:, :, : window - 1] -= _partial_windows(anomalies[:, : window - 1], rows)
        parts[:, :, :-window:-1] -= _partial_windows(anomalies[:, :-window:-1], rows)
        parts /= antidiagonal_lengths((length,), (window,))
    else:
        if extension == "mirror":
            extended = np.pad(anomalies, ((0, 0), (window, window)), "symmetric")
        else:
            extended = _autoregressive_extension(anomalies, window)
        parts = _convolve(extended, rows * (1 - lags / window), window, length)
    parts[:, members[:, 0]] += level[:, None]

    covariances = _lag_sums(batch, window) / (length - lags)
    circulant = (1 - lags / window) * covariances + lags / window * np.roll(
        covariances[:, ::-1], 1, axis=1
    )
    # Unbiased covariances need not be positive definite, but a density is never negative.
    return Filtered(parts, np.maximum(fft.rfft(circulant).real, 0.0))


def _convolve(batch: NDArray, halves: NDArray, start: int, count: int) -> NDArray:
    """Values `start`… of each series under each even filter, which is given from its centre."""
    reach = halves.shape[1] - 1
    size = fft.next_fast_len(max(batch.shape[1] + max(reach - start, 0), reach + 1), real=True)
    gains = 2 * fft.rfft(halves, size).real - halves[:, :1]
    spectra = fft.rfft(batch, size)
    result = np.empty((len(batch), len(halves), count))
    step = max(1, _ENTRIES // (size * len(halves)))
    for first in range(0, len(batch), step):
        filtered = fft.irfft(spectra[first : first + step, None] * gains, size, overwrite_x=True)
        result[first : first + step] = filtered[:, :, start : start + count]
    return result


def _partial_windows(edge: NDArray, rows: NDArray) -> NDArray:
    """What windows that hang over an end would add: Σᵤ p(t - u) xᵤ (L - 1 - max(t, u)).

    Since max(t, u) = (t + u + |t - u|) / 2, that is three convolutions.
    """
    count = edge.shape[1]
    steps, rows = np.arange(count), rows[:, :count]
    plain = _convolve(edge, rows, 0, count) * (count - steps / 2)
    return (
        plain
        - (_convolve(edge * steps, rows, 0, count) + _convolve(edge, rows * steps, 0, count)) / 2
    )


def _lag_sums(batch: NDArray, count: int) -> NDArray:
    size = fft.next_fast_len(batch.shape[1] + count, real=True)
    return fft.irfft(np.abs(fft.rfft(batch, size)) ** 2, size)[:, :count]


def _autoregressive_extension(batch: NDArray, count: int) -> NDArray:
    """Add `count` values at each end, by Yule-Walker of order N // 3 on the first differences."""
    steps, order = np.diff(batch), min(batch.shape[1] // 3, _LARGEST_ORDER)
    extended = np.pad(batch, ((0, 0), (count, count)), "edge")
    for series, differences, sums in zip(extended, steps, _lag_sums(steps, order + 1), strict=True):
        if sums[0] > 0:
            weights = yule_walker(sums)
            series[-count:] += np.cumsum(recur(weights, differences[-order:].copy(), count))
            series[count - 1 :: -1] -= np.cumsum(
                recur(weights, differences[order - 1 :: -1].copy(), count)
            )
    return extended
