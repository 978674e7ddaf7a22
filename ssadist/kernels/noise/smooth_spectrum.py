"""A smooth spectrum with at most one peak, fitted to a cosine transform by Whittle's likelihood.

Coefficient k of a series of N steps has the frequency k / 2N. Under any smooth spectrum the
coefficients are nearly independent, also for a random walk, whose Fourier coefficients are not.
The fits take their `squares` and their degrees of `freedom`, which are under 1 where a method has
removed part of a coefficient.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from ssadist._jit import jit
from ssadist.kernels.linear.cosines import difference_gain

#: In a series of unit variance, noise of less variance than this is rounding error.
_FLOOR = 1e-12
#: The least width of a peak, which is about one cycle in the record. A narrower one is a sinusoid.
NARROWEST = 2.5
#: A peak is at most this wide for its centre. A broader one's oscillation does not repeat once.
BROADEST = 0.25
#: The edges of the bins around a peak, in its widths.
_AROUND = np.array([0.25, 0.75, 1.25, 1.75, 2.25, 3, 4, 5.5, 7.5, 10, 14, 20, 30, 50, 100])
_AROUND = np.append(-_AROUND, _AROUND)


@dataclass(frozen=True)
class Peak:
    """A peak in a spectrum. Its centre and width are counted in coefficients."""

    centre: float
    width: float


@lru_cache(maxsize=8)
def _difference_gain(length: int) -> NDArray:
    """(2 sin πf)², by which differencing multiplies each coefficient's variance."""
    return difference_gain(np.maximum(np.arange(length), 0.5), length)


@lru_cache(maxsize=4)
def _shapes(length: int) -> NDArray:
    """Spectra that add up to white, red, blue, long-memory and smoothed noise and to random walks,
    but to no peak."""
    s = _difference_gain(length)
    scales = 0.5 * 2 ** np.arange(0, np.log2(2 * length), 1.5)
    x = scales[:, None] ** 2 * s
    rows = [np.ones(length), s / 4, 1 / (5 - s), s[1] / s, (s[1] / s) ** 2]
    return np.vstack([*rows, 1 / (1 + x), 1 / (1 + x) ** 2, 1 / (1 + x[:-2] / 3) ** 6])


@lru_cache(maxsize=8)
def _bin_edges(length: int) -> NDArray:
    """Bins over which a smooth spectrum is nearly level. They leave out the mean."""
    edges = [1]
    while edges[-1] < length:
        edges.append(min(length, edges[-1] + max(1, min(edges[-1] // 7, length // 24))))
    return np.array(edges)


def _joined(edges: NDArray, more: NDArray, length: int) -> NDArray:
    """The edges with more among them. Those beyond an end fall on it."""
    return np.unique(np.concatenate([edges, more.clip(1, length), [length]]))


class Mixture:
    """The smooth shapes and perhaps a peak, in bins that resolve it. Its weight comes last."""

    def __init__(self, length: int, peak: Peak | None = None) -> None:
        self.length, self.edges = length, _bin_edges(length)
        if peak is not None:
            near = np.rint(peak.centre + 0.5 + peak.width * _AROUND).astype(int)
            self.edges = _joined(self.edges, near, length)
        ends = self.edges[:-1] + self.edges[1:]
        low, high, s = (ends - 1) // 2, ends // 2, _difference_gain(length)
        self.matrix = (_shapes(length).take(low, axis=1) + _shapes(length).take(high, axis=1)) / 2
        if peak is not None:
            bump = _bump((s[low] + s[high]) / 2, peak.centre, peak.width, length)
            self.matrix = np.vstack([self.matrix, bump])

    def fit(
        self,
        squares: NDArray,
        freedom: NDArray,
        start: "Spectrum | None" = None,
        with_peak: bool = True,
    ) -> "Spectrum":
        """The likeliest non-negative weights. The search may `start` from a fit with no peak."""
        sums, counts = (np.add.reduceat(x, self.edges[:-1]) for x in (squares, freedom))
        matrix, weights = self.matrix, np.zeros(len(self.matrix))
        if start is not None:
            weights[: len(start.weights)] = start.weights
        if not with_peak:
            matrix = np.vstack([matrix[:-1], np.zeros(len(sums))])
        deviance = _fit(matrix, sums, counts, weights)
        return Spectrum(self, weights, deviance, counts)


@lru_cache(maxsize=4)
def without_peak(length: int) -> Mixture:
    """The mixture of the smooth shapes alone, which all series of one length share."""
    return Mixture(length)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A fitted mixture. Deviances, -2 log-likelihood, compare fits of the same `Mixture`."""

    mixture: Mixture
    weights: NDArray
    deviance: float
    counts: NDArray

    @cached_property
    def smooth(self) -> NDArray:
        """The variance of each coefficient without the peak."""
        shapes = _shapes(self.mixture.length)
        return self.weights[: len(shapes)] @ shapes + _FLOOR

    def freedom_at(self, frequency: float) -> float:
        """The degrees of freedom of a sample variance that is as sure as the spectrum is there."""
        mixture, used = self.mixture, self.weights > 0
        if not used.any():
            return 1e9
        parts = self.weights[used, None] * mixture.matrix[used]
        parts /= self.weights @ mixture.matrix + _FLOOR
        information = (parts * self.counts) @ parts.T + 1e-6 * np.eye(len(parts))
        own = parts[:, mixture.edges[1:-1].searchsorted(2 * mixture.length * frequency, "right")]
        return float(1 / np.clip(lapack.dposv(information, own)[1] @ own, 1e-9, 0.5))


def likeliest_peak(
    near: Peak, squares: NDArray, freedom: NDArray, rest: NDArray, lowest: float
) -> Peak:
    """The likeliest peak near a given one, above the spectrum `rest`."""
    length, reach = len(rest), 8 * near.width
    first, last = max(1, round(near.centre - reach)), min(round(near.centre + reach) + 1, length)
    fine = np.arange(first, last, max(1, int(near.width / 3)))
    edges = _joined(_bin_edges(length)[::2], fine, length)
    starts, middle = edges[:-1], (edges[:-1] + edges[1:] - 1) // 2
    ratios, counts, inverse = (
        np.add.reduceat(x, starts) for x in (squares / rest, freedom, 1 / rest)
    )
    typical = (edges[1:] - starts) / inverse
    bins = np.array([_difference_gain(length)[middle], typical, ratios * typical, counts])
    return Peak(*_compass_search(bins, near.centre, near.width, lowest, length))


@jit
def _bump(s: NDArray, centre: float, width: float, length: int) -> NDArray:
    """Student's bell of 3 degrees of freedom, as a function of the differencing's gain `s`."""
    turn = math.pi / length
    middle = 2 - 2 * math.cos(turn * centre)
    unit = 2 * math.sin(turn * centre) * turn * width + (turn * width) ** 2
    result = np.empty(len(s))
    for k in range(len(s)):
        result[k] = 1 / (1 + ((s[k] - middle) / unit) ** 2 / 3) ** 2
    return result


@jit
def _compass_search(
    bins: NDArray, centre: float, width: float, lowest: float, length: int
) -> tuple[float, float]:
    """The centre and width of least deviance, with the height fitted at each trial."""
    s, rest, sums, counts = bins[0], bins[1], bins[2], bins[3]
    best, step, stalled, first = math.inf, 0.6, 0, width
    for trial in range(80):
        move = (trial > 0) * step * (1 - 2 * (trial % 2))
        c, w = centre + move * width * (trial % 4 < 2), width * math.exp(move * (trial % 4 > 1))
        c = min(max(c, lowest), length)
        w = max(min(w, BROADEST * c, 4 * first), NARROWEST)
        shape, height = _bump(s, c, w, length), 0.0
        for _ in range(6):
            score, information = 0.0, 1e-300
            for b in range(len(s)):
                variance = rest[b] + height * shape[b]
                score += shape[b] * (sums[b] - counts[b] * variance) / variance**2
                information += counts[b] * (shape[b] / variance) ** 2
            height = max(height + score / information, height / 4)
        deviance = 0.0
        for b in range(len(s)):
            variance = rest[b] + height * shape[b]
            deviance += counts[b] * math.log(variance) + sums[b] / variance
        stalled += 1
        if deviance < best - 1e-3:
            best, centre, width, stalled = deviance, c, w, 0
        elif stalled == 4:
            step, stalled = step / 2, 0
            if step < 0.1:
                break
    return centre, width


@jit
def _fit(matrix: NDArray, sums: NDArray, counts: NDArray, weights: NDArray) -> float:
    """Fisher's scoring, each step a non-negative least-squares problem. Overwrites `weights`."""
    size, bins = matrix.shape
    target, trial = np.empty(size), np.empty(size)
    for j in range(size):
        target[j] = weights[j]
    variance, scaled, wanted = np.empty(bins), np.empty((size, bins)), np.empty(bins)
    norms = np.empty(size)
    for b in range(bins):
        total, count = 0.0, 1e-9
        for near in range(max(0, b - 3), min(bins, b + 4)):
            total, count = total + sums[near], count + counts[near]
        variance[b] = _FLOOR + total / count
    best = math.inf
    for j in range(size):
        if weights[j] > 0:
            best = _deviance(matrix, sums, counts, weights, variance)
            break
    for _ in range(60):
        for b in range(bins):
            root = math.sqrt(counts[b] + 1e-9)
            wanted[b] = (sums[b] - counts[b] * _FLOOR) / (root * variance[b])
            variance[b] = root / variance[b]
        for j in range(size):
            total = 1e-280
            for b in range(bins):
                total += (matrix[j, b] * variance[b]) ** 2
            norms[j] = math.sqrt(total)
            target[j] *= norms[j]
            total = 1 / norms[j]
            for b in range(bins):
                scaled[j, b] = matrix[j, b] * variance[b] * total
        _nonnegative(scaled, wanted, target)
        for j in range(size):
            target[j] /= norms[j]
        step, deviance = 1.0, math.inf
        for _ in range(12):
            for j in range(size):
                trial[j] = weights[j] + step * (target[j] - weights[j])
            deviance = _deviance(matrix, sums, counts, trial, variance)
            if deviance < best + 1e-9:
                break
            step /= 2
        if not deviance < best:
            break
        gain, best = best - deviance, deviance
        for j in range(size):
            weights[j] = trial[j]
        if gain < 0.02 and step == 1:
            break
    return best


@jit
def _deviance(
    matrix: NDArray,
    sums: NDArray,
    counts: NDArray,
    weights: NDArray,
    variance: NDArray,
) -> float:
    """Leaves each bin's variance in `variance`."""
    for b in range(len(sums)):
        variance[b] = _FLOOR
    for j in range(len(weights)):
        if weights[j] > 0:
            for b in range(len(sums)):
                variance[b] += weights[j] * matrix[j, b]
    deviance = 0.0
    for b in range(len(sums)):
        deviance += counts[b] * math.log(variance[b]) + sums[b] / variance[b]
    return deviance


@jit
def _nonnegative(rows: NDArray, wanted: NDArray, x: NDArray) -> None:
    """Lawson and Hanson's method for unit rows, starting from `x` and overwriting it."""
    size, bins = rows.shape
    active, count = np.empty(size, np.int64), 0
    for j in range(size):
        if x[j] > 0:
            active[count], count = j, count + 1
    factor, solution, left = np.empty((size, size)), np.empty(size), np.empty(bins)
    valid = 0  # rows of the Cholesky factor that need no update
    forward = np.empty(size)
    for _ in range(6 * size):
        for i in range(valid, count):
            own, along = active[i], 0.0
            for j in range(i + 1):
                other, total = active[j], 0.0
                for b in range(bins):
                    total += rows[own, b] * rows[other, b]
                for k in range(j):
                    total -= factor[i, k] * factor[j, k]
                if j < i:
                    factor[i, j] = total / factor[j, j]
                    along -= factor[i, j] * forward[j]
                else:
                    factor[i, i] = math.sqrt(max(total, 0.0) + 1e-12)
            for b in range(bins):
                along += rows[own, b] * wanted[b]
            forward[i] = along / factor[i, i]
        valid, step, leaving = count, 1.0, -1
        for i in range(count - 1, -1, -1):
            total = forward[i]
            for k in range(i + 1, count):
                total -= factor[k, i] * solution[k]
            solution[i] = total / factor[i, i]
            if solution[i] < 0 and x[active[i]] <= step * (x[active[i]] - solution[i]):
                step, leaving = x[active[i]] / (x[active[i]] - solution[i]), i
        for i in range(count):
            x[active[i]] = max(x[active[i]] + step * (solution[i] - x[active[i]]), 0.0)
        if leaving >= 0:
            x[active[leaving]], count, valid = 0.0, count - 1, leaving
            for i in range(leaving, count):
                active[i] = active[i + 1]
            if step == 0 and leaving == count:
                return
            continue
        for b in range(bins):
            left[b] = wanted[b]
        for i in range(count):
            own, total = active[i], x[active[i]]
            for b in range(bins):
                left[b] -= total * rows[own, b]
        steepest, entering = 1e-3, -1
        for j in range(size):
            total = 0.0
            for b in range(bins):
                total += rows[j, b] * left[b]
            if x[j] == 0 and total > steepest:
                steepest, entering = total, j
        if entering < 0 or count == size:
            return
        active[count], count = entering, count + 1
