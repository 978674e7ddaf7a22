"""SSA of one band of frequencies, at its own time scale: rebuilding an oscillation that wanders.

The band's cosine coefficients, divided by the noise's, are those of a short series in white noise
of unit variance. So a period of thousands of steps costs no more than one of ten, and a component
is significant if its eigenvalue exceeds what such noise gives.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from ssadist.kernels.linear.cosines import dct, idct

_LONGEST_WINDOW = 200


def rebuild(
    coefficients: NDArray, noise: NDArray, peak: NDArray, peaks: NDArray, window: int | None
) -> tuple[NDArray, int, int]:
    """The oscillation's cosine coefficients, its number of components, and the window in steps.

    Its spectrum is `peak` times the `noise`, and that of all oscillations is `peaks` times it.
    """
    length, centre = len(noise), int(peak.argmax())
    width = max(peak.sum() / peak[centre] / 2, 1.5, length / (window or np.inf) / 2)
    inside = np.flatnonzero((peak > 0.1) | (np.abs(np.arange(length) - centre) <= 20 * width))
    band = slice(inside[0], inside[-1] + 1)
    root = np.sqrt(noise[band] * (1 + peaks[band] - peak[band]))
    short = idct(coefficients[band] / root)

    # By default the window is about as long as the oscillation stays in phase.
    count = len(short)
    lags = round(count / width / 2 if window is None else window * count / length)
    lags = min(max(lags, 8), (count + 1) // 2, _LONGEST_WINDOW)
    trajectory = sliding_window_view(short, lags)
    eigenvalues, vectors = np.linalg.eigh(trajectory.T @ trajectory / len(trajectory))
    # A component counts if it stands out of the noise, and if most of its power is under the peak.
    power = np.abs(fft.rfft(vectors.T, 2 * count)[:, :count]) ** 2
    is_own = power @ (peak[band] > 0.1) > power.sum(axis=1) / 2
    is_strong = eigenvalues > (1 + np.sqrt(lags / len(trajectory))) ** 2
    is_strong[np.flatnonzero(is_own)[-2:]] = True
    vectors, eigenvalues = vectors[:, is_own & is_strong], eigenvalues[is_own & is_strong]
    # Each component keeps the share of its variance that is not the noise's.
    projected = trajectory @ (vectors * np.sqrt(1 - 1 / np.maximum(eigenvalues, 1))) @ vectors.T
    steps = (np.arange(len(trajectory))[:, None] + np.arange(lags)).ravel()
    averaged = np.bincount(steps, projected.ravel()) / np.bincount(steps)
    result = np.zeros(length)
    # What leaks through the window must not be magnified where a trend is strong.
    result[band] = dct(averaged) * np.minimum(root, 3 * root[centre - band.start])
    return result, len(eigenvalues), window or round(lags * length / count)
