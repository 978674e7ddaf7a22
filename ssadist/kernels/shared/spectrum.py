"""The power of all cells together, the noise under it, and how far chance takes it from that noise.

Coefficient k of the cosine transform of N values has the frequency k / 2N. Under any smooth
spectrum the coefficients of one cell are nearly independent, while those of different cells are
correlated as the noise is in space.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from ssadist.kernels.linear.cosines import dct, difference_gains, red_spectrum
from ssadist.kernels.linear.eofs import first_probes
from ssadist.kernels.model.constants import LONGEST_MEMORY
from ssadist.kernels.shared.anomalies import Anomalies

#: So many coefficients on either side of a band show how the noise is correlated in space there.
FLANKS = (8, 32)
#: A mixture of spectra is trusted to describe any noise to within this factor.
_MISFIT = 1.03
#: A coefficient is passed over if the known columns have left it less of a degree of freedom.
LEAST_COUNT = 0.2
#: Fewer free coefficients than this cannot show the noise.
FEWEST_FREE = 16
_POWER_ITERATIONS = 12


@lru_cache(maxsize=2)
def _shapes(length: int) -> tuple[NDArray, int]:
    """Spectra that have no peak, and how many of them are stationary. The others are trends'."""
    gain = difference_gains(length)
    reddest = np.arctanh(max(np.exp(-1 / (LONGEST_MEMORY * length)), 0.9))
    phis = np.tanh(np.arange(-0.8, reddest + 0.1, 0.2))[:, None]
    red = red_spectrum(phis, gain)
    # What smoothing makes of red noise: a second, quick reservoir, a mean over each step, and
    # running means of two and of three steps.
    responses = 1 / (0.49 + 0.3 * gain), 6 - gain, 4.01 - gain, (3 - gain) ** 2 + 0.01
    stationary = np.vstack([gain, red, *(red[4::2] * each for each in responses)])
    return np.vstack([stationary, 1 / gain, gain**-2, gain**-3]), len(stationary)


@lru_cache(maxsize=2)
def _pools(length: int) -> NDArray:
    """The first coefficients of bands within which all those spectra are nearly flat."""
    edges = [0]
    while edges[-1] < length:
        edges.append(edges[-1] + max(1, int(min(edges[-1] / 10, length / 40))))
    return np.array(edges[:-1])


def without_lone_peaks(values: NDArray) -> NDArray:
    """With the largest size of each column cut down to the second: one cell alone shares nothing.
    A single row is a pattern's series, and stays as it is."""
    if len(values) == 1:
        return values
    sizes, columns = np.abs(values), np.arange(values.shape[1])
    top = sizes.argmax(axis=0)
    sizes[top, columns] = 0
    sizes[top, columns] = sizes.max(axis=0)
    return np.copysign(sizes, values, out=sizes)


def summed_squares(values: NDArray) -> NDArray:
    return np.einsum("ck,ck->k", values, values) + 1e-30


class Scatter(NamedTuple):
    """The power of noise over its mean has the variance 2 / `freedom`, and is as skewed as χ² with
    `skew_freedom` degrees of freedom. For independent cells both are their number."""

    freedom: float
    skew_freedom: float

    def tail(self, ratio: float, count: float) -> float:
        """The chance that the mean of `count` such ratios exceeds this, by Pearson's formula."""
        freedom = count * self.skew_freedom
        excess = (ratio / _MISFIT - 1) * count * np.sqrt(self.freedom * self.skew_freedom)
        return float(special.chdtrc(freedom, max(freedom + excess, 0)))


@dataclass(frozen=True)
class Spectrum:
    """Of a field's anomalies, or of the series of one of its patterns."""

    #: Cells by coefficients, and the summed squares of these without any lone peaks.
    coefficients: NDArray
    power: NDArray
    #: The transform of the columns that were taken out, and the share of each coefficient's degree
    #: of freedom that they have left.
    basis: NDArray
    counts: NDArray
    #: The coefficients that tell of the noise.
    free: NDArray

    @classmethod
    def of(cls, anomalies: Anomalies, free: NDArray) -> "Spectrum":
        """The columns are fitted again by generalised least squares. Ordinary least squares lets
        a strong trend leak into the known cycles, and what it leaves then looks periodic."""
        coefficients, basis = dct(anomalies.bridged(), overwrite_x=True), dct(anomalies.basis)

        def left_by(whitened: NDArray) -> "Spectrum":
            counts = np.maximum(1 - summed_squares(whitened), 1e-3)
            power = summed_squares(without_lone_peaks(coefficients))
            return cls(coefficients, power, basis, counts, free & (counts > LEAST_COUNT))

        spectrum = left_by(basis)
        for _ in range(2):
            if np.count_nonzero(spectrum.free) < FEWEST_FREE:
                break
            whitened = spectrum.whitened()
            coefficients[:] = spectrum.residual(coefficients, whitened)
            spectrum = left_by(whitened)
        return spectrum

    @property
    def length(self) -> int:
        return len(self.free)

    @property
    def cells(self) -> int:
        """How many have anything left."""
        return int(np.count_nonzero(self.coefficients.any(axis=1)))

    def with_cells(self, coefficients: NDArray) -> "Spectrum":
        power = summed_squares(without_lone_peaks(coefficients))
        return replace(self, coefficients=coefficients, power=power)

    def outside(self, band: slice) -> NDArray:
        """The free coefficients that are not in a band."""
        free = self.free.copy()
        free[band] = False
        return free

    def of_pattern(self, pattern: NDArray, columns: Iterable[NDArray] = ()) -> "Spectrum":
        """That of the sum of the cells with these complex weights, less a fit of the `columns`."""
        series = np.array([pattern.real, pattern.imag]) @ self.coefficients
        real, imaginary = self.residual(series, self.whitened(columns))
        return self._of_series(real + 1j * imaginary)

    @property
    def _root(self) -> NDArray:
        return np.sqrt(self.noise)

    def whitened(self, columns: Iterable[NDArray] = ()) -> NDArray:
        """Orthonormal rows: the columns that were taken out and then these, over the noise."""
        return np.linalg.qr((np.vstack([self.basis, *map(dct, columns)]) / self._root).T)[0].T

    def residual(self, coefficients: NDArray, whitened: NDArray) -> NDArray:
        """Of generalised least squares on rows that are `whitened`."""
        fitted = coefficients @ (whitened / self._root).T @ (whitened * self._root)
        return np.subtract(coefficients, fitted, out=fitted)

    def _of_series(self, coefficients: NDArray) -> "Spectrum":
        power = np.abs(coefficients) ** 2 + 1e-30
        return replace(self, coefficients=coefficients[None], power=power)

    def of_leading_patterns(self, count: int) -> list["Spectrum"]:
        """Those of the principal components. These are of the whitened field, since the leading
        ones of red noise would look like slow oscillations."""
        cells, weights = without_lone_peaks(self.coefficients), self.free / self.noise
        patterns = first_probes(count + 3, len(cells))
        for _ in range(_POWER_ITERATIONS):
            patterns = np.linalg.qr(cells @ (patterns @ cells * weights).T)[0].T
        return [self._of_series(each) for each in patterns[:count] @ cells]

    def fitted(self, used: NDArray, with_trend: bool = True) -> NDArray:
        """The mixture of spectra that fits the `used` coefficients best by Whittle's likelihood."""
        mixture = self._mixture(used, with_trend)
        return mixture @ _shapes(self.length)[0][: len(mixture)]

    def beside_trend(self, used: NDArray) -> NDArray:
        """The stationary part of a mixture that allows for a trend."""
        (shapes, stationary), mixture = _shapes(self.length), self._mixture(used, True)
        return mixture[:stationary] @ shapes[:stationary] + 1e-3 * mixture @ shapes[:, -1]

    def _mixture(self, used: NDArray, with_trend: bool) -> NDArray:
        shapes, stationary = _shapes(self.length)
        shapes, starts = shapes if with_trend else shapes[:stationary], _pools(self.length)
        counts = np.add.reduceat(self.counts * used, starts)
        filled = counts > 0
        counts = counts[filled]
        power = np.add.reduceat(self.power * used, starts)[filled] / counts
        pooled = np.add.reduceat(shapes * (self.counts * used), starts, axis=1)[:, filled] / counts
        noise = np.convolve(np.pad(power, 2, "edge"), np.full(5, 0.2), "valid")
        for _ in range(5):  # Fisher's scoring
            weights = np.sqrt(counts) / noise
            sizes = np.linalg.norm(pooled * weights, axis=1)
            rows = pooled * weights / sizes[:, None]
            mixture = optimize.nnls(rows.T, power * weights, maxiter=10_000)[0] / sizes
            noise = np.sqrt(noise * (mixture @ pooled))
        return mixture

    @cached_property
    def noise(self) -> NDArray:
        """With the power of a trend, if there is one."""
        return self.fitted(self.free)

    def flanks(self, band: slice, width: int) -> NDArray:
        """The nearest free coefficients on either side of a band."""
        places = np.flatnonzero(self.free)
        below, above = places[places < band.start], places[places >= band.stop]
        below = below[-width:]
        return np.concatenate([below, above[: 2 * width - len(below)]])

    def scatter(self, band: slice) -> Scatter:
        """The widest that the flanks of a band, or all frequencies, give reason for."""
        if len(self.coefficients) == 1:
            return Scatter(1, 1)
        found = [self._scatter_among(self.flanks(band, width)) for width in FLANKS]
        return Scatter(*np.min([*found, self._overall_scatter], axis=0))

    @cached_property
    def _overall_scatter(self) -> Scatter:
        places = np.flatnonzero(self.free)
        among = self._scatter_among(places[:: len(places) // 256 + 1])
        # The cube root of χ² over ν is nearly normal, with the variance 2 / 9ν.
        roots = np.cbrt(self.power / self.counts / self.noise)[places]
        deviation = np.median(np.abs(roots[3:] - roots[:-3])) / (0.6745 * np.sqrt(2))
        freedom = np.clip(2 / (9 * deviation**2 + 1e-12), 1, among.freedom)
        # The lesser of two χ² has the tail of one with 0.7 degrees of freedom.
        freedom = min(freedom, max(self.cells, 2) - 1.3)
        return Scatter(freedom, min(freedom, among.skew_freedom))

    def _scatter_among(self, places: NDArray) -> Scatter:
        """The maps of different coefficients are independent, so the means of their products give
        the traces of the square and the cube of the covariance between the cells."""
        maps, count = self.coefficients[:, places] / np.sqrt(self.noise[places]), len(places)
        products = maps.T @ maps
        products /= np.trace(products) / count + 1e-300
        np.fill_diagonal(products, 0)
        square = np.sum(products**2) / (count * (count - 1)) + 1e-12
        cube = np.sum(products @ products * products) / (count * (count - 1) * (count - 2))
        cube = np.clip(cube, square**2, square**1.5)
        return Scatter(max(1 / square, 1), square**3 / cube**2)

    def deviance(self, noise: NDArray, used: NDArray) -> float:
        """Twice the negative logarithm of Whittle's likelihood, for one cell."""
        return float(np.sum(self.power / noise + self.counts * np.log(noise), where=used))

    def band_p_value(self, band: slice, with_trend: bool = True) -> float:
        """By the likelihood ratio of a band with a level of its own, with the noise refitted."""
        inside = np.zeros(self.length, bool)
        inside[band] = self.counts[band] > LEAST_COUNT
        used, count = self.free | inside, self.counts[inside].sum()
        if count < 0.5:
            return 1.0
        null, noise = self.fitted(used, with_trend), self.fitted(used & ~inside, with_trend)
        level = np.sum(self.power[inside] / noise[inside]) / count
        noise[inside] *= level
        gain = (self.deviance(null, used) - self.deviance(noise, used)) / count
        if level <= 1 or gain <= 0:
            return 1.0
        # The level that would give this likelihood ratio if the noise were known.
        ratio = optimize.brentq(lambda x: x - 1 - np.log(x) - gain, 1, 4 + 2 * gain)
        return self.scatter(band).tail(ratio, count)
