"""Circular convolution in any number of dimensions, and periodograms."""

from functools import lru_cache
from math import isqrt

import numpy as np
from numpy.typing import NDArray
from scipy import fft

#: The length from which a series no longer fits in the processor's cache, and so is folded.
_FOLD_FROM = 1 << 17
#: The lowest and the highest frequency of a band, in cycles per step.
Band = tuple[float, float]


class Convolver:
    """A padded Fourier transform, which turns convolution of arrays up to `shape` into a product.

    A long series is folded into a matrix and transformed by Bailey's four-step FFT, whose parts
    stay in the cache. Its spectrum is left in folded order, which makes no difference to a product.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._padded = tuple(fft.next_fast_len(n, real=True) for n in shape)
        self._twiddle = None
        if len(shape) == 1 and shape[0] >= _FOLD_FROM:
            rows = fft.next_fast_len(isqrt(shape[0]) // 4, real=True)
            columns = fft.next_fast_len(-(-shape[0] // rows))
            self._padded = (rows, columns)
            turns = np.outer(np.arange(rows // 2 + 1), np.arange(columns)) / (rows * columns)
            self._twiddle = np.exp(-2j * np.pi * turns)
            self._untwiddle = self._twiddle.conj()

    def forward(self, values: NDArray) -> NDArray:
        """Transform the trailing axes, padded with zeros."""
        if self._twiddle is not None:
            rows, columns = self._padded
            folded = np.zeros((*values.shape[:-1], rows * columns))
            folded[..., : values.shape[-1]] = values
            spectrum = fft.rfft(folded.reshape(*values.shape[:-1], rows, columns), axis=-2)
            spectrum *= self._twiddle
            return fft.fft(spectrum, overwrite_x=True)
        # One axis at a time, so that rows of padding are never transformed.
        spectrum = np.fft.rfft(values, self._padded[-1])
        for axis in range(-2, -len(self._padded) - 1, -1):
            spectrum = fft.fft(spectrum, self._padded[axis], axis=axis, overwrite_x=True)
        return spectrum

    def inverse(self, spectrum: NDArray, shape: tuple[int, ...]) -> NDArray:
        """The inverse transform, cut to its first `shape` entries. Overwrites `spectrum`."""
        if self._twiddle is not None:
            spectrum = fft.ifft(spectrum, overwrite_x=True)
            spectrum *= self._untwiddle
            folded = fft.irfft(spectrum, self._padded[0], axis=-2, overwrite_x=True)
            return folded.reshape(*folded.shape[:-2], -1)[..., : shape[0]]
        for axis in range(-len(self._padded), -1):
            spectrum = fft.ifft(spectrum, axis=axis, overwrite_x=True)
            spectrum = spectrum.swapaxes(axis, 0)[: shape[axis]].swapaxes(axis, 0)
        return np.fft.irfft(spectrum, self._padded[-1])[..., : shape[-1]]

    def correlate(self, spectrum: NDArray, filters: NDArray, shape: tuple[int, ...]) -> NDArray:
        """Cross-correlate `filters` with the array whose transform is `spectrum`."""
        transformed = self.forward(filters)
        np.conjugate(transformed, out=transformed)
        fits = transformed.shape[-spectrum.ndim :] == spectrum.shape
        return self.inverse(
            np.multiply(transformed, spectrum, transformed if fits else None), shape
        )


class _ComplexConvolver(Convolver):
    """The same for complex arrays, whose filters are conjugated as they slide."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._padded = tuple(fft.next_fast_len(n) for n in shape)

    def forward(self, values: NDArray) -> NDArray:
        return fft.fftn(values, self._padded, range(-len(self._padded), 0))

    def inverse(self, spectrum: NDArray, shape: tuple[int, ...]) -> NDArray:
        values = fft.ifftn(spectrum, axes=range(-len(shape), 0), overwrite_x=True)
        return values[(..., *map(slice, shape))]


@lru_cache(maxsize=4)
def convolver(shape: tuple[int, ...], is_complex: bool = False) -> Convolver:
    return _ComplexConvolver(shape) if is_complex else Convolver(shape)


def squared(values: NDArray) -> NDArray:
    """The squared modulus."""
    return (values * values.conj()).real


def power_shares(values: NDArray, ndim: int = 1) -> NDArray:
    """One-sided periodogram over the last `ndim` axes, scaled to sum to 1 (0 for zeros)."""
    axes = tuple(range(-ndim, 0))
    spectrum = np.fft.rfft(values) if ndim == 1 else fft.rfftn(values, axes=axes)
    power = spectrum.real**2 + spectrum.imag**2
    power[..., 1 : (values.shape[-1] + 1) // 2] *= 2
    return divide(power, power.sum(axes, keepdims=True))


def in_band(frequencies: NDArray, band: Band) -> NDArray:
    """Which frequencies lie in the closed band, allowing for the rounding of its edges."""
    return (frequencies >= band[0] - 1e-12) & (frequencies <= band[1] + 1e-12)


def in_bands(frequencies: NDArray, bands: tuple[Band, ...]) -> NDArray:
    """Which frequencies lie in any of the closed bands."""
    inside = np.zeros(frequencies.shape, bool)
    for band in bands:
        inside |= in_band(frequencies, band)
    return inside


def divide(numerator: NDArray, denominator: NDArray) -> NDArray:
    """Divide by a norm or a count; where that is zero, so is the result."""
    return numerator / np.where(denominator == 0, np.inf, denominator)
