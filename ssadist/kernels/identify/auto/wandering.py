"""SSA of one band of frequencies, at its own time scale: rebuilding an oscillation that wanders.

The band's cosine coefficients, divided by the noise's, are those of a short series in white noise
of unit variance. So a period of thousands of steps costs no more than one of ten, and a component
is significant if its eigenvalue exceeds what such noise gives.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.linear import reconstruction
from ssadist.kernels.linear.cosines import dct, idct
from ssadist.kernels.linear.decomposition import Components, decompose

_WIDTHS = 8  # of the peak, on each side


@dataclass(frozen=True)
class Rebuilt:
    """Cosine coefficients, the number of components taken, and the window in the series' steps."""

    coefficients: NDArray
    rank: int
    window: int


def rebuild(coefficients: NDArray, noise: NDArray, bump: NDArray, window: int | None) -> Rebuilt:
    """The oscillation that has the spectrum `bump`, from its coefficients in that `noise`."""
    length, places = len(noise), np.arange(len(noise))
    core = bump * (bump > 0.05 * bump.max())
    centre = core @ places / core.sum()
    width = max(np.sqrt(core @ (places - centre) ** 2 / core.sum()), 1.5)
    if window is not None:
        width = max(width, length / window)
    strong = np.flatnonzero((bump > 0.2 * noise) | (np.abs(places - centre) <= 4 * width))
    reach = 4 * _WIDTHS * width
    first = max(1, min(int(centre - _WIDTHS * width), max(strong[0], int(centre - reach))))
    last = min(length, max(int(centre + _WIDTHS * width), min(strong[-1], int(centre + reach))) + 1)
    root, count = np.sqrt(noise[first:last]), last - first
    short = idct(coefficients[first:last] / root)

    # The window is as long as the oscillation stays in phase.
    lags = round(1.0 * count / width if window is None else window * count / length)
    lags = min(max(lags, 3), (count + 1) // 2)
    columns = count - lags + 1
    found = decompose(short, lags, lags)
    eigenvalues = found.sigma**2 / columns
    rank = max(2, int(np.sum(eigenvalues > (1 + np.sqrt(lags / columns)) ** 2)))
    # Each keeps its variance less the noise's, so that the oscillation's power is not biased.
    kept = np.sqrt(np.maximum(1 - 1 / np.maximum(eigenvalues[:rank], 1e-300), 0.01))
    found = Components(found.sigma[:rank] * kept, found.eigenvector[:rank], found.factor[:rank])
    result = np.zeros(length)
    result[first:last] = dct(reconstruction.total(found)) * root
    # Where the noise towers over the peak, what leaks in the whitened band would be magnified.
    result *= np.minimum(2 * (bump + noise)[round(centre)] / noise, 1.0)
    return Rebuilt(result, rank, window or round(lags * length / count))
