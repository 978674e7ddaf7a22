"""The index of a shared mode: the one series that the cells follow within a band of frequencies.

In its circulant form, MSSA has a sinusoid times a complex pattern for each eigenvector. The leading
pattern of a band and its index are found here by alternating least squares, which allows for gaps.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from ssadist.kernels.linear.cosines import dct, idct
from ssadist.kernels.shared.anomalies import Anomalies
from ssadist.kernels.shared.spectrum import Spectrum

_ROUNDS = 15


@dataclass(frozen=True)
class Mode:
    """A cell's part is the real part of the `index` times a number. The index is complex for an
    oscillation, and real for a curve or for a shift at some `step`."""

    index: NDArray
    p_value: float
    #: The cosine coefficients that had too much power.
    band: slice = field(default_factory=lambda: slice(0, 0))
    frequency: float = 0.0
    frequency_error: float = np.nan
    step: int = -1
    #: An error such as the index may have: the sum of the two is a draw from its posterior.
    error: NDArray | float = 0.0

    @property
    def columns(self) -> NDArray:
        """Those whose coefficients are the real and the imaginary part of that number."""
        return columns_of(self.index)

    @property
    def regressors(self) -> NDArray:
        """Those that cells are fitted on. The index itself would also take the noise that has its
        pattern and its band, and the hole in the spectrum would make other terms look surer."""
        return columns_of(self.index + self.error)


def columns_of(index: NDArray) -> NDArray:
    return np.array([index.real, -index.imag]) if np.iscomplexobj(index) else index[None]


def leading_mode(
    anomalies: Anomalies, spectrum: Spectrum, band: slice, p_value: float, is_curve: bool
) -> Mode:
    """The index is a carrier times an envelope, which is a sum of slow cosines. So a steady
    sinusoid is rebuilt exactly, up to its ends. A curve is an envelope without a carrier."""
    length, steps = spectrum.length, np.arange(spectrum.length)
    outside = spectrum.free & ((steps < band.start) | (steps >= band.stop))
    peak = band.start + np.argmax((spectrum.power / spectrum.fitted(outside, not is_curve))[band])
    frequency = 0.0 if is_curve else peak / (2 * length)
    index = np.exp(1j * np.pi * peak * (steps + 0.5) / length)
    index = index.real if is_curve else index
    for _ in range(_ROUNDS):
        estimate, pattern = _projected(anomalies, index)
        carrier = 1.0 if is_curve else np.exp(2j * np.pi * frequency * steps)
        envelope = dct(estimate / carrier)
        centre = round(2 * length * frequency)
        if is_curve:
            places = np.arange(2, min(2 * band.stop + 2, length))
        else:  # It keeps clear of the trend, and of its own mirror image.
            reach = min(band.stop - band.start + 4, 0.75 * centre, length - centre)
            places = np.arange(max(int(reach), 1))
        # By its real and imaginary parts, which spares a complex copy of the field.
        series = pattern.real @ spectrum.coefficients + 1j * (pattern.imag @ spectrum.coefficients)
        noise = spectrum.of_series(series).fitted(outside, not is_curve)
        variances = (noise[np.abs(centre - places)] + noise.take(centre + places, mode="clip")) / 2
        # Wiener's filter, for a ratio of signal to noise that falls with the distance from the
        # carrier.
        ratios = np.abs(envelope[places]) ** 2 / variances
        ratios = optimize.isotonic_regression(ratios, increasing=False).x
        gains = np.zeros(length)
        gains[places] = 1 - 1 / np.maximum(ratios, 1)
        gains[: places[0] + 1] = max(gains[places[0]], 1e-3)
        envelope = idct(envelope * gains)
        envelope /= (size := np.sqrt(np.mean(np.abs(envelope) ** 2)))
        index = envelope * carrier
        drift = _drift(envelope, gains[places] @ variances / length / size**2)
        if not is_curve:
            frequency = np.clip(
                frequency + drift, *np.array([band.start - 1, band.stop]) / 2 / length
            )
    if is_curve:
        index = anomalies.orthogonal(index)
        return Mode(index / index.std(), p_value, band)
    # What the noise allows for a steady sinusoid, and what the width of the peak adds to that.
    width = np.sqrt(np.mean(np.abs(np.diff(envelope)) ** 2)) / (2 * np.pi)
    variance = 6 / (np.maximum(ratios - 1, 0).sum() + 1) / (2 * np.pi * length) ** 2
    variance += min(width / (4 * np.sqrt(np.pi) * length), width**2)
    gains[places] *= variances
    error = idct(np.sqrt(gains) * np.exp(2j * np.pi * np.random.default_rng(0).random(length)))
    error = (error - envelope * np.mean(error * envelope.conj())) * carrier / size
    return Mode(index, p_value, band, float(frequency), float(np.sqrt(variance)), error=error)


def _drift(envelope: NDArray, noise: float) -> float:
    """The least-squares slope of its phase in cycles per step, as a mean of the increments with
    Kay's parabolic weights. They count for less where its power falls to that of the `noise`."""
    steps, turns = np.arange(1, len(envelope)), envelope[:-1].conj() * envelope[1:]
    weights = steps * steps[::-1] * np.abs(turns) ** 2 / (np.abs(turns) + 3 * noise) ** 2
    return float(weights @ np.angle(turns) / weights.sum() / (2 * np.pi))


def _projected(anomalies: Anomalies, index: NDArray) -> tuple[NDArray, NDArray]:
    """The index that suits the cells' loadings on this one, and each cell's weight in it."""
    columns = anomalies.orthogonal(columns_of(index))
    loadings = anomalies.loadings(columns)
    # What the fit leaves, summed over the cells that are seen at each step.
    count = len(columns)
    pairs = (loadings[:, :, None] * loadings[:, None]).reshape(len(loadings), -1)
    gram = (pairs.T @ anomalies.seen).reshape(count, count, -1)
    left = loadings.T @ anomalies.values - np.einsum("ijt,jt->it", gram, columns)
    present = np.trace(gram) + 1e-300
    conjugate = np.array([2, -2j]) if count == 2 else np.ones(1)
    correction = conjugate @ left / np.maximum(present, 0.2 * present.max())
    return index + correction, loadings @ conjugate / present.max()
