"""SSA's candidates: the frequencies of slow sinusoids that stand far above the noise.

A smooth trend can imitate such sinusoids, and each hides the others from a periodogram. A sum of
them has a trajectory matrix of low rank, so ESPRIT finds them all at once.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ssadist.kernels.model.constants import FEWEST_CYCLES
from ssadist.kernels.parametric import esprit

#: Means of blocks shorten the series to about so many values, and keep its rank.
_VALUES = 128
#: A component counts if its eigenvalue is so many times the median, and not a rounding error.
_ABOVE_NOISE, _ROUNDING = 8, 1e-13
#: The most times that an amplitude may change by the factor e over the record.
_MOST_GROWTH = 3


def frequencies(series: NDArray) -> NDArray:
    block = max(len(series) // _VALUES, 1)
    means = series[: len(series) // block * block].reshape(-1, block).mean(axis=1)
    trajectory = sliding_window_view(means, min(2 * len(means) // 5, 50))
    eigenvalues, vectors = np.linalg.eigh(trajectory.T @ trajectory)
    floor = max(_ABOVE_NOISE * np.median(eigenvalues), _ROUNDING * eigenvalues[-1])
    if np.count_nonzero(eigenvalues > floor) < 2:
        return np.empty(0)
    roots = esprit.roots(vectors[:, eigenvalues > floor].T)
    found = np.angle(roots) / (2 * np.pi)
    is_steady = np.abs(np.log(np.abs(roots) + 1e-300)) * len(means) < _MOST_GROWTH
    return found[is_steady & (found * len(means) >= FEWEST_CYCLES) & (found < 0.45)] / block
