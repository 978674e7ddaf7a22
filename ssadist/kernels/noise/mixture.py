"""A spectrum made of smooth shapes and peaks, fitted to a cosine transform by Whittle's likelihood.

Coefficient k of a series of N steps has the frequency k / 2N. Under any smooth spectrum the
coefficients are nearly independent, also for a random walk, whose Fourier coefficients are not.
A coefficient counts for less than one degree of freedom where gaps or a regression have used it.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from ssadist._jit import jit

#: Bins around a peak, in its widths.
_AROUND = np.array([0.25, 0.75, 1.25, 1.75, 2.25, 3, 4, 5.5, 7.5, 10, 14, 20, 30, 50, 100])
_AROUND = np.append(-_AROUND, _AROUND)


@dataclass(frozen=True)
class Power:
    """Squared cosine coefficients, and the degrees of freedom of each."""

    squares: NDArray
    freedom: NDArray


@dataclass(frozen=True)
class Peak:
    """A bump in a spectrum. Its centre and width are counted in coefficients."""

    centre: float
    width: float

    def shape(self, length: int) -> NDArray:
        return _bump(roughness(length), self.centre, self.width, length)

    def band(self, widths: float) -> slice:
        reach = widths * self.width
        return slice(max(1, round(self.centre - reach)), round(self.centre + reach) + 1)

    def ends(self, length: int) -> tuple[NDArray, NDArray]:
        """What its oscillation may add at each end of the series to a sum of the cosines.

        They all stand level there. Without these fading sines a slope would leak far and wide.
        """
        turns = (np.arange(length) + 0.5) * np.pi / length
        fading = np.minimum(3**0.5 * self.width * turns, 50)
        sine = (1 + fading) * np.exp(-fading) * np.sin(self.centre * turns)
        return sine, sine[::-1]


@dataclass(frozen=True, eq=False)
class Shapes:
    """Rows that may be mixed with any non-negative weights, above a part that is known."""

    table: NDArray
    known: NDArray

    @cached_property
    def plain(self) -> "Mixture":
        return Mixture(self, ())


@lru_cache(maxsize=8)
def roughness(length: int) -> NDArray:
    """(2 sin πf)², by which differencing multiplies each coefficient's variance."""
    return (2 * np.sin(np.pi * np.maximum(np.arange(length), 0.5) / (2 * length))) ** 2


@lru_cache(maxsize=4)
def any_noise(length: int, floor: float) -> Shapes:
    """Shapes that add up to white, red, blue, long-memory and smoothed noise and random walks, but
    to no peak. No spectrum falls below `floor`."""
    s = roughness(length)
    scales = 0.5 * 2 ** np.arange(0, np.log2(2 * length), 1.5)
    x = scales[:, None] ** 2 * s
    rows = [np.ones(length), s / 4, 1 / (5 - s), s[1] / s, (s[1] / s) ** 2]
    table = np.vstack([*rows, 1 / (1 + x), 1 / (1 + x) ** 2, 1 / (1 + x[:-2] / 3) ** 6])
    return Shapes(table, np.full(length, floor))


@lru_cache(maxsize=8)
def bin_edges(length: int) -> NDArray:
    """Bins over which a smooth spectrum is nearly level. They leave out the mean."""
    edges = [1]
    while edges[-1] < length:
        edges.append(min(length, edges[-1] + max(1, min(edges[-1] // 7, length // 24))))
    return np.array(edges)


def _joined(edges: NDArray, more: NDArray | slice, length: int) -> NDArray:
    """The edges with more among them. Those beyond an end fall on it."""
    marked = np.zeros(length + 1, bool)
    marked[more if isinstance(more, slice) else np.minimum(np.maximum(more, 1), length)] = True
    marked[edges] = marked[length] = True
    return marked.nonzero()[0]


class Mixture:
    """Smooth shapes and given peaks, in bins that resolve them. The peaks' weights come last."""

    def __init__(self, shapes: Shapes, peaks: tuple[Peak, ...]) -> None:
        self.shapes, self.peaks, self.length = shapes, peaks, len(shapes.known)
        self.edges = bin_edges(self.length)
        if peaks:
            near = np.rint([p.centre + 0.5 + p.width * _AROUND for p in peaks]).astype(int)
            self.edges = _joined(self.edges, near, self.length)
        ends = self.edges[:-1] + self.edges[1:]
        low, high, s = (ends - 1) // 2, ends // 2, roughness(self.length)
        bumps = [_bump((s[low] + s[high]) / 2, p.centre, p.width, self.length) for p in peaks]
        smooth = (shapes.table.take(low, axis=1) + shapes.table.take(high, axis=1)) / 2
        self._matrix = np.concatenate([smooth, bumps]) if peaks else smooth
        self._known = (shapes.known[low] + shapes.known[high]) / 2

    def fit(
        self, power: Power, near: "Spectrum | None" = None, without: int | None = None
    ) -> "Spectrum":
        """The likeliest weights, with that of the peak numbered `without` held at 0.

        The search starts from the spectrum `near`, which has the same shapes, or else afresh.
        """
        starts = self.edges[:-1]
        sums, counts = (
            np.add.reduceat(power.squares, starts),
            np.add.reduceat(power.freedom, starts),
        )
        matrix, first, weights = self._matrix, len(self.shapes.table), np.zeros(len(self._matrix))
        if near is not None:
            weights[:first] = near.weights[:first]
        if near is not None and self.peaks:
            heights = dict(zip(near.peaks, near.weights[first:], strict=True))
            weights[first:] = [heights.get(peak, 0.0) for peak in self.peaks]
        if without is not None:
            matrix = matrix.copy()
            matrix[first + without] = weights[first + without] = 0.0
        deviance = _fit(matrix, self._known, sums, counts, weights)
        return Spectrum(self, weights, deviance, counts)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A fitted mixture. Deviances, -2 log-likelihood, compare fits of the same `Mixture`."""

    mixture: Mixture
    weights: NDArray
    deviance: float
    counts: NDArray

    @property
    def peaks(self) -> tuple[Peak, ...]:
        return self.mixture.peaks

    @cached_property
    def background(self) -> NDArray:
        """The variance of each coefficient without the peaks."""
        shapes = self.mixture.shapes
        return self.weights[: len(shapes.table)] @ shapes.table + shapes.known

    @cached_property
    def bumps(self) -> list[NDArray]:
        heights, length = self.weights[len(self.mixture.shapes.table) :], self.mixture.length
        return [h * peak.shape(length) for h, peak in zip(heights, self.peaks, strict=True)]

    @cached_property
    def total(self) -> NDArray:
        return sum(self.bumps, self.background)

    def refitted(self, power: Power, without: int | None = None) -> "Spectrum":
        return self.mixture.fit(power, self, without)

    @cached_property
    def _freedom(self) -> NDArray:
        mixture, used = self.mixture, self.weights > 0
        if not len(parts := self.weights[used, None] * mixture._matrix[used]):
            return np.full(len(self.counts), 1e9)
        parts /= self.weights @ mixture._matrix + mixture._known
        information = (parts * self.counts) @ parts.T
        information.flat[:: len(parts) + 1] += 1e-6
        doubts = (lapack.dposv(information, parts)[1] * parts).sum(axis=0)
        return 1 / np.minimum(np.maximum(doubts, 1e-9), 0.5)

    def freedom_at(self, frequency: NDArray | float) -> NDArray:
        """The degrees of freedom of a sample variance that is as sure as the spectrum is there."""
        mixture = self.mixture
        return self._freedom[
            mixture.edges[1:-1].searchsorted(2 * mixture.length * frequency, "right")
        ]


def tuned(peak: Peak, power: Power, rest: NDArray, lowest: float) -> Peak:
    """The likeliest peak near this one, above the spectrum `rest`."""
    length, near = len(rest), peak.band(8)
    fine = slice(near.start, min(near.stop, length), max(1, int(peak.width / 3)))
    edges = _joined(bin_edges(length)[::2], fine, length)
    starts, middle = edges[:-1], (edges[:-1] + edges[1:] - 1) // 2
    ratios, counts, inverse = (
        np.add.reduceat(x, starts) for x in (power.squares / rest, power.freedom, 1 / rest)
    )
    typical = (edges[1:] - starts) / inverse
    bins = np.array([roughness(length)[middle], typical, ratios * typical, counts])
    return Peak(*_tune(bins, peak.centre, peak.width, lowest, length))


#: About one cycle in the series: anything narrower is a line.
NARROWEST = 2.5
#: A peak is at most this wide for its centre: anything broader does not repeat once.
BROADEST = 0.25


@jit
def _bump(s: NDArray, centre: float, width: float, length: int) -> NDArray:
    """Student's bell of 3 degrees of freedom, as a function of the roughness `s`."""
    turn = math.pi / length
    middle = 2 - 2 * math.cos(turn * centre)
    unit = 2 * math.sin(turn * centre) * turn * width + (turn * width) ** 2
    result = np.empty(len(s))
    for k in range(len(s)):
        result[k] = 1 / (1 + ((s[k] - middle) / unit) ** 2 / 3) ** 2
    return result


@jit
def _tune(
    bins: NDArray, centre: float, width: float, lowest: float, length: int
) -> tuple[float, float]:
    """A compass search, with the height fitted at each point."""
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
def _fit(
    matrix: NDArray, known: NDArray, sums: NDArray, counts: NDArray, weights: NDArray
) -> float:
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
        variance[b] = known[b] + total / count
    best = math.inf
    for j in range(size):
        if weights[j] > 0:
            best = _deviance(matrix, known, sums, counts, weights, variance)
            break
    for _ in range(60):
        for b in range(bins):
            root = math.sqrt(counts[b] + 1e-9)
            wanted[b] = (sums[b] - counts[b] * known[b]) / (root * variance[b])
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
            deviance = _deviance(matrix, known, sums, counts, trial, variance)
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
    known: NDArray,
    sums: NDArray,
    counts: NDArray,
    weights: NDArray,
    variance: NDArray,
) -> float:
    """Leaves each bin's variance in `variance`."""
    for b in range(len(known)):
        variance[b] = known[b]
    for j in range(len(weights)):
        if weights[j] > 0:
            for b in range(len(known)):
                variance[b] += weights[j] * matrix[j, b]
    deviance = 0.0
    for b in range(len(known)):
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
