"""SSA of one band of frequencies, at its own time scale: rebuilding an oscillation that wanders.

The band's cosine coefficients, divided by the noise's, are those of a short series in white noise
of unit variance. So a period of thousands of steps costs no more than one of ten, and a component
is significant if its eigenvalue exceeds what such noise gives.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ssadist.kernels.linear.cosines import dct, idct

_LONGEST_WINDOW = 200


def rebuild(
    coefficients: NDArray, noise: NDArray, peak: NDArray, peaks: NDArray, window: int | None
) -> tuple[NDArray, int, int]:
    """The oscillation's cosine coefficients, its number of components, and the window in steps.

    Its spectrum is `peak` times the `noise`, and that of all oscillations is `peaks` times it.
    """
    length, centre = len(noise), int(peak.argmax())
    width = max(peak.sum() / peak[centre] / 2, 1.5, length / (window or np.inf))
    inside = np.flatnonzero((peak > 0.1) | (np.abs(np.arange(length) - centre) <= 4 * width))
    band = slice(max(inside[0], 1), inside[-1] + 1)
    root = np.sqrt(noise[band] * (1 + peaks[band] - peak[band]))
    short = idct(coefficients[band] / root)

    # By default the window is as long as the oscillation stays in phase.
    count = len(short)
    lags = round(count / width if window is None else window * count / length)
    lags = min(max(lags, 3), (count + 1) // 2, _LONGEST_WINDOW)
    # The cosine transform mirrors a series at its ends, and so does the embedding.
    trajectory = sliding_window_view(np.pad(short, lags - 1, "symmetric"), lags)
    eigenvalues, vectors = np.linalg.eigh(trajectory.T @ trajectory / len(trajectory))
    rank = max(min(2, lags), int(np.sum(eigenvalues > (1 + np.sqrt(lags / count)) ** 2)))
    # Each component keeps the share of its variance that is not the noise's.
    kept = np.maximum(1 - 1 / np.maximum(eigenvalues[-rank:], 1e-300), 0)
    projected = trajectory @ (vectors[:, -rank:] * kept) @ vectors[:, -rank:].T
    averaged = np.mean([projected[lags - 1 - lag :, lag][:count] for lag in range(lags)], axis=0)
    result = np.zeros(length)
    # Far from the peak, what leaks through the window would be magnified where the noise is strong.
    result[band] = dct(averaged) * root * np.minimum(4 * peak[band], 1)
    return result, rank, window or round(lags * length / count)
