"""A shift of level at one date in many cells, such as a change of instrument."""

import numpy as np
from scipy import fft, linalg

from ssadist.kernels.linear.cosines import (
    dct,
    difference_gains,
    idct,
)
from ssadist.kernels.shared.indices import Mode
from ssadist.kernels.shared.spectrum import (
    Spectrum,
    summed_squares,
    without_lone_peaks,
)


def best_shift(spectrum: Spectrum, share: float) -> Mode:
    """The step at which the cells' χ² of a shift, by generalised least squares, sum highest. Its
    p-value allows for the search over all steps, and for its `share` of the level."""
    length, steps = spectrum.length, np.arange(spectrum.length)
    root = (steps > 0) / np.sqrt(spectrum.noise)
    basis = linalg.orth((spectrum.basis * root).T, 1e-7).T
    scores = spectrum.coefficients * root
    scores -= scores @ basis.T @ basis
    scores *= root
    scores = idct(scores, overwrite_x=True)
    stray = summed_squares(without_lone_peaks(scores)) / np.mean(root**2)
    sums = np.cumsum(scores[:, ::-1], axis=1, out=scores[:, ::-1])[:, ::-1]

    cosines = fft.fft(root**2 / difference_gains(length)).real
    norms, known = (cosines[0] - cosines) / length, idct(basis * root)
    norms = np.maximum(norms - summed_squares(np.cumsum(known, axis=1) - known), 1e-3 * norms)
    chi2 = summed_squares(without_lone_peaks(sums)) / (norms + 1e-300)
    # A shift must explain more than one stray map on either side of it would.
    allowed = (chi2 > np.maximum(stray, np.roll(stray, 1))) & (steps >= 2) & (steps < length - 1)
    step = int(np.argmax(chi2 * allowed))
    index = 1.0 * (steps >= step)
    if not allowed[step]:
        return Mode(index, 1.0, step=step)

    # The noise has absorbed some of the shift, so it is fitted anew to what the shift leaves. The
    # cell with the largest shift has no say.
    column, sizes = dct(index), sums[:, step] / norms[step]
    del scores, sums
    others = np.arange(len(sizes)) != np.argmax(np.abs(sizes))
    left = spectrum.coefficients[others]
    before = spectrum.with_cells(left)
    left -= np.outer(sizes[others], column - column @ spectrum.basis.T @ spectrum.basis)
    after = spectrum.with_cells(left)
    gain = before.deviance(before.noise, before.free) - after.deviance(after.noise, after.free)
    # The noise may be stronger in that stretch of the record than elsewhere.
    reach = max(length // 20, 6)
    around = np.delete(stray, [step - 1, step])[max(step - 1 - reach, 0) : step - 1 + reach]
    # Refitting the noise may at most double the evidence.
    gain = min(gain, 2 * chi2[step]) / max(around.mean() / stray.mean(), 1)
    p_value = after.scatter(slice(0, 1)).tail(gain, 1) * length / share
    return Mode(index, min(p_value, 1), step=step)
