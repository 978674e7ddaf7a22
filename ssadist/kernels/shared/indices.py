"""The index of a shared mode: the one series that the cells follow within a band of frequencies.

In its circulant form, MSSA has a sinusoid times a complex pattern for each eigenvector. The leading
pattern of a band and its index are found here by alternating least squares, which allows for gaps.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from ssadist.kernels.linear.cosines import dct, idct
from ssadist.kernels.shared.anomalies import Anomalies
from ssadist.kernels.shared.spectrum import Spectrum

_ROUNDS = 20
#: In so many first rounds an envelope has so few cosines. Errors of the first guess that lie along
#: a known cycle cannot be seen in the data, and would stay in a wider one.
_NARROW_ROUNDS, _NARROW = 8, 3
_SLOW_COSINES = 12
#: A curve ends where it has less than twice the noise's power. Ripples that are mostly noise would
#: rule a cell's fit, in which quick variation weighs most.
_LEAST_CURVE_GAIN = 2 / 3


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


def oscillation(anomalies: Anomalies, spectrum: Spectrum, band: slice, p_value: float) -> Mode:
    """The index is a carrier times an envelope, which is a sum of slow cosines. So a steady
    sinusoid is rebuilt exactly, up to its ends."""
    length, steps = spectrum.length, np.arange(spectrum.length)
    outside = spectrum.outside(band)
    centre = band.start + int(np.argmax((spectrum.power / spectrum.fitted(outside))[band]))
    # What is much slower would leak into the envelope.
    quick = anomalies.without(_slow_columns(length, min(band.start // 3, _SLOW_COSINES)))
    frequency = centre / (2 * length)
    index = np.exp(2j * np.pi * frequency * (steps + 0.5))
    for number in range(_ROUNDS):
        estimate, pattern = _projected(quick, index)
        pattern *= anomalies.scale / quick.scale
        carrier, centre = np.exp(2j * np.pi * frequency * steps), round(2 * length * frequency)
        # A strong sinusoid would leak out of its band, and pass for noise.
        noise = spectrum.of_pattern(pattern, columns_of(carrier)).fitted(outside)
        # The envelope keeps clear of the trend, and of its own mirror image.
        reach = _NARROW if number < _NARROW_ROUNDS else band.stop - band.start + 4
        reach = min(reach, 3 * centre // 4, length - centre)
        places = np.arange(max(reach, 1))
        variances = (noise[centre - places] + noise[centre + places]) / 2
        cosines = dct(estimate / carrier)[places]
        gains = _gains(cosines, variances) if number >= _NARROW_ROUNDS else np.ones(len(places))
        size = np.linalg.norm(cosines * gains) / np.sqrt(length)
        envelope, doubts = idct(cosines * gains / size, n=length), gains * variances / size**2
        index = envelope * carrier
        drift = _drift(envelope, doubts.sum() / length)
        frequency = np.clip(frequency + drift, *np.array([band.start - 1, band.stop]) / 2 / length)
    # What the noise allows for a steady sinusoid, and what the width of the peak adds to that.
    width = np.sqrt(np.mean(np.abs(np.diff(envelope)) ** 2)) / (2 * np.pi)
    variance = 6 * variances[0] / size**2 / length / (2 * np.pi * length) ** 2
    variance += min(width / (4 * np.sqrt(np.pi) * length), width**2)
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random(len(doubts)))
    error = idct(np.sqrt(doubts) * turns, n=length)
    error = (error - envelope * np.mean(error * envelope.conj())) * carrier
    return Mode(index, p_value, band, float(frequency), float(np.sqrt(variance)), error=error)


def curve(
    anomalies: Anomalies, spectrum: Spectrum, band: slice, p_value: float, slowest: float | None
) -> Mode:
    """The index is a sum of slow cosines, up to the `slowest` oscillation's if that is given. A
    parabola gives it the slopes at its ends, which no cosine has."""
    length, outside = spectrum.length, spectrum.outside(band)
    steps = np.linspace(-1, 1, length)
    polynomials = linalg.orth(np.vander(steps, 3)).T
    peak = band.start + np.argmax((spectrum.power / spectrum.fitted(outside, False))[band])
    index = idct(1.0 * (np.arange(length) == peak))
    anomalies = replace(anomalies, values=anomalies.values.copy())
    end = length // 3 if slowest is None else min(int(slowest) + 1, length)
    for _ in range(_ROUNDS):
        estimate, pattern = _projected(anomalies, index)
        noise = spectrum.of_pattern(pattern).beside_trend(outside)
        # What least squares has taken of the curve with the other columns belongs to it again.
        estimate = idct(spectrum.residual(dct(estimate), spectrum.whitened()))
        estimate -= np.polyval(np.polyfit(steps, estimate, 1), steps)
        gains = np.ones(length)
        gains[2:end], gains[end:] = _gains(dct(estimate)[2:end], noise[2:end]), 0
        gains[3:] *= gains[3:] > _LEAST_CURVE_GAIN
        # The polynomials are fitted where the filter takes nothing.
        weights = np.sqrt((1 - gains + 1e-3 * (np.arange(length) < end)) / noise)
        sizes = np.linalg.lstsq((dct(polynomials) * weights).T, dct(estimate) * weights)[0]
        smooth = sizes @ polynomials
        index = smooth + idct(dct(estimate - smooth) * gains)
        index -= np.polyval(np.polyfit(steps, index, 1), steps)
        index /= index.std()
    return Mode(index, p_value, band)


def _slow_columns(length: int, count: int) -> NDArray:
    """So many cosines. From the fourth on, two polynomials hold the slopes at a curve's ends."""
    steps = np.linspace(-1, 1, length)
    return np.vstack([idct(np.eye(max(count, 1), length)), *[steps**2, steps**3] * (count >= 4)])


def _gains(cosines: NDArray, variances: NDArray) -> NDArray:
    """Wiener's filter, for a ratio of signal to noise that falls from each cosine to the next."""
    ratios = optimize.isotonic_regression(np.abs(cosines) ** 2 / variances, increasing=False).x
    ratios[0] += 1e-3 + max(1 - ratios[0], 0)
    return 1 - 1 / np.maximum(ratios, 1)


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
    anomalies.refit_beside(loadings, columns)
    # What the fit leaves, summed over the cells that are seen at each step.
    count = len(columns)
    pairs = (loadings[:, :, None] * loadings[:, None]).reshape(len(loadings), -1)
    gram = (pairs.T @ anomalies.seen).reshape(count, count, -1)
    left = loadings.T @ anomalies.values - np.einsum("ijt,jt->it", gram, columns)
    present = np.trace(gram) + 1e-300
    conjugate = np.array([2, -2j]) if count == 2 else np.ones(1)
    correction = conjugate @ left / np.maximum(present, 0.2 * present.max())
    return index + correction, loadings @ conjugate / present.max()
