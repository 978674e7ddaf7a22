"""Whether the cells that have too much power in a band keep step, and do so by more than chance."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from ssadist.kernels.shared.indices import Mode
from ssadist.kernels.shared.spectrum import FLANKS, Spectrum, summed_squares

#: The largest eigenvalue of noise scatters around the edge of its law, by about this factor.
_EDGE_MARGIN = 1.1
#: A cell has a peak where three successive coefficients have so many times their median power.
#: For χ² with three degrees of freedom, that has the chance 0.0002.
_PEAK = 8.3


def is_shared(spectrum: Spectrum, mode: Mode, alpha: float) -> bool:
    """Of an oscillation or a curve."""
    own = spectrum.whitened(mode.columns)[-len(mode.columns) :]
    rest = spectrum.residual(spectrum.coefficients, own)
    rank = np.sum(own[:, mode.band] ** 2) + 1e-9
    if not _is_one_pattern(spectrum, mode.band, rest, rank):
        return False
    return not mode.frequency or _coincidence(spectrum, mode.band, rest, rank) <= alpha


def _is_one_pattern(spectrum: Spectrum, band: slice, rest: NDArray, rank: float) -> bool:
    """Whether a mode takes more than the leading pattern of the `rest` of its band would, which is
    the edge of Marchenko and Pastur's law. The mode has `rank` degrees of freedom in the band."""
    power = summed_squares(spectrum.coefficients)
    noise = spectrum.noise * np.median(power / spectrum.power)
    left = summed_squares(rest) / noise
    before, after = np.sum((power / noise)[band]), left[band].sum()
    count = spectrum.counts[band].sum()
    # Where the mode leaves nothing to go by, the rest is taken to be at the noise's level.
    level = (after + rank) / max(count, rank)
    # A hump that the mode leaves all around it is uneven, and chance patterns favour its top.
    level += max(np.median(left[max(band.start - 4, 0) : band.stop + 4]) - 1, 0)
    edge = (1 + np.sqrt(max(count - rank, 0) / rank / spectrum.scatter(band).freedom)) ** 2
    return bool(before - after > rank * level * edge * _EDGE_MARGIN)


def _coincidence(spectrum: Spectrum, band: slice, rest: NDArray, rank: float) -> float:
    """The chance that cells with unrelated oscillations meet somewhere in such numbers as carry
    this mode. How often they have one is counted beside its band, and at all frequencies."""
    usual, beside = _peaks(spectrum, rest, spectrum.flanks(band, FLANKS[-1]))
    taken = (spectrum.coefficients[:, band] ** 2 - rest[:, band] ** 2) @ (1 / spectrum.noise[band])
    excess = (taken / usual - rank) * (usual > 1e-29)
    carriers = max(excess.sum(), 1e-9) ** 2 / (excess @ excess + 1e-30)
    free = np.flatnonzero(spectrum.outside(band))
    stretches = np.array_split(free, len(free) // (2 * FLANKS[-1]) + 1)
    everywhere = np.concatenate([_peaks(spectrum, rest, each)[1] for each in stretches])
    # Where nearly as many have a peak, there may be another shared mode.
    most = max(0.75 * carriers, 1)
    rate = max(np.mean(peaks * (peaks <= most)) for peaks in (beside, everywhere))
    return float(special.gammainc(carriers, 2 * rate) * spectrum.length / 4)


def _peaks(spectrum: Spectrum, rest: NDArray, places: NDArray) -> tuple[NDArray, NDArray]:
    """Each cell's usual power at these neighbouring places, and how many have a peak at each."""
    powers = ndimage.uniform_filter1d(rest[:, places] ** 2 / spectrum.noise[places], 3)
    usual = np.median(powers, axis=1) + 1e-30
    return usual, np.count_nonzero(powers > _PEAK * usual[:, None], axis=0)
