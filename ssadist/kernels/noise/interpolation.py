"""What noise of a known spectrum is likeliest to have been in a series' gaps.

Filling data and regressors alike in this way makes least squares on the filled series equal to
generalised least squares on the observed values alone.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from ssadist._jit import jit
from ssadist.kernels.linear.cosines import dct, idct
from ssadist.kernels.noise.autoregression import Autoregression
from ssadist.kernels.noise.mixture import bin_edges

_ORDER = 24
_PROBES = 12


def weighted(series: NDArray, variances: NDArray) -> NDArray:
    """The series times the inverse of the noise's covariance matrix."""
    return idct(dct(series) / variances)


class Interpolator:
    """For the steps `missing`, under the given variances of the cosine coefficients."""

    def __init__(self, missing: NDArray, variances: NDArray) -> None:
        self.missing, self.length = missing, len(variances)
        self.variances = variances
        # An autoregression with nearly this spectrum has a banded inverse covariance.
        order = min(_ORDER, self.length // 3)
        taps = np.append(1, -Autoregression.of(variances, order).weights[::-1])
        self._taps = np.correlate(taps, taps, "full")[order:]
        self._taps[0] *= 1 + 1e-12
        band = _band(self._taps, missing, self.length)
        self._factor = linalg.cholesky_banded(band, lower=True, check_finite=False)

    def _solve(self, values: NDArray) -> NDArray:
        return linalg.cho_solve_banded((self._factor, True), values, check_finite=False)

    def roughly(self, rows: NDArray) -> NDArray:
        """Copies of `rows`, filled by the autoregression."""
        filled = rows.copy()
        filled[:, self.missing] = 0.0
        filled[:, self.missing] = -self._solve(_filtered(self._taps, self.missing, filled).T).T
        return filled

    def exactly(self, series: NDArray) -> NDArray:
        """One series, filled under the spectrum itself by conjugate gradients."""
        filled, spread = self.roughly(series[None])[0], np.zeros(self.length)
        left = -weighted(filled, self.variances)[self.missing]
        direction = self._solve(left)
        size = left @ direction
        for _ in range(25):
            if not size > 0:
                break
            spread[self.missing] = direction
            image = weighted(spread, self.variances)[self.missing]
            step = size / (direction @ image)
            filled[self.missing] += step * direction
            if step * size < 1e-3:  # of the deviance
                break
            left -= step * image
            solved = self._solve(left)
            size, before = left @ solved, size
            direction = solved + size / before * direction
        return filled

    def freedom(self) -> NDArray:
        """The share of each coefficient's variance that the observed values explain.

        It is measured on a few fixed series of this spectrum, and smoothed.
        """
        signs = np.random.default_rng(0).integers(0, 2, (_PROBES, self.length)) * 2.0 - 1
        probes = idct(signs * np.sqrt(self.variances))
        errors = dct(probes - self.roughly(probes))
        lost = (errors**2).mean(axis=0) / self.variances
        edges = np.append(0, bin_edges(self.length)[3::3])
        sizes = np.diff(edges, append=self.length)
        edges, sizes = edges[sizes > 0], sizes[sizes > 0]
        lost = np.interp(
            np.arange(self.length), edges + (sizes - 1) / 2, np.add.reduceat(lost, edges) / sizes
        )
        return np.maximum(1 - lost * len(self.missing) / lost.sum(), 0.05)


@jit
def _band(taps: NDArray, missing: NDArray, length: int) -> NDArray:
    """The inverse covariance among the missing steps. The series is mirrored at both ends."""
    band = np.zeros((min(len(taps), len(missing)), len(missing)))
    for j in range(len(missing)):
        for i in range(j, min(j + len(band), len(missing))):
            a, b = missing[i], missing[j]
            for lag in (a - b, a + b + 1, 2 * length - 1 - a - b):
                if lag < len(taps):
                    band[i - j, j] += taps[lag]
    return band


@jit
def _filtered(taps: NDArray, missing: NDArray, rows: NDArray) -> NDArray:
    """The inverse covariance times each row, at the missing steps."""
    result, length = np.zeros((len(rows), len(missing))), rows.shape[1]
    for row in range(len(rows)):
        for i in range(len(missing)):
            total = 0.0
            for lag in range(1 - len(taps), len(taps)):
                t = missing[i] + lag
                total += taps[abs(lag)] * rows[row, min(max(t, -1 - t), 2 * length - 1 - t)]
            result[row, i] = total
    return result
