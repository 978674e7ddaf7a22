"""Where a residual holds more than its noise: lines, broad peaks and level shifts.

A scan under the noise as it was fitted names a few candidates. Noise that is fitted to a feature
partly hides it, so each candidate is judged by the likelihood ratio with the noise fitted again.
Every p-value allows for the search.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special
from scipy.linalg import lapack

from ssadist._jit import jit
from ssadist.kernels.linear.cosines import idct
from ssadist.kernels.noise import mixture
from ssadist.kernels.noise.mixture import Mixture, Peak, Power, Spectrum
from ssadist.kernels.parametric.harmonics import Line, centred_steps

#: The fewest cycles in the series: of a line, and of an oscillation that wanders.
FEWEST_CYCLES, FEWEST_WANDERING = 2.7, 3.0
#: The fewest steps between level shifts.
SHORTEST_LEVEL = 5
_NEAREST = 0.6  # to a line of the model, in cycles per series
_PADDING = 4
_SHIFTY = 10.0  # the χ² from which a shift is tried
_SLOW = 48  # coefficients, in which a shift must show by themselves
_Feature = TypeVar("_Feature", Line, Peak, int)


@dataclass(frozen=True)
class Candidate(Generic[_Feature]):
    """A feature, how much it would lower the deviance, and its p-value."""

    feature: _Feature
    gain: float
    p_value: float


@dataclass(frozen=True, eq=False)
class Scan:
    """A residual's cosine coefficients and their fitted spectrum.

    `observed` is the share of each coefficient that gaps leave, and `transform` takes regressors
    to their coefficients.
    """

    coefficients: NDArray
    freedom: NDArray
    spectrum: Spectrum
    observed: NDArray
    transform: Callable[[NDArray], NDArray]

    @property
    def length(self) -> int:
        return len(self.coefficients)

    @cached_property
    def power(self) -> Power:
        return Power(self.coefficients**2, self.freedom)

    @cached_property
    def score(self) -> NDArray:
        """The residual times the inverse of its covariance matrix."""
        return idct(self.coefficients / self.spectrum.total)

    def variance_at(self, frequency: NDArray | float) -> NDArray:
        """Of the product of `score` with a unit cosine."""
        return np.interp(2 * self.length * frequency, *self._variances)

    @cached_property
    def _variances(self) -> tuple[NDArray, NDArray]:
        return _places(self.length)[0], self.observed / self.spectrum.total * (self.length / 2)

    @cached_property
    def _fine_variances(self) -> NDArray:
        return self.variance_at(_places(self.length)[1])

    @cached_property
    def periodogram(self) -> tuple[NDArray, NDArray]:
        """A fine grid of frequencies, and the χ² of a line at each."""
        frequencies = _places(self.length)[1]
        transform = fft.rfft(self.score, 2 * len(frequencies) - 2)
        return frequencies, (transform.real**2 + transform.imag**2) / self._fine_variances

    @cached_property
    def _shrinkage(self) -> float:
        """Bartlett's correction: a fitted noise inflates a short series' likelihood ratio."""
        return float(max(1 - 6 / max(self.freedom.sum(), 1.0), 0.1))

    def _tried(self, columns: NDArray, enough: float) -> tuple[NDArray, float]:
        """Least squares on transformed regressors, and the gain. The noise is fitted again unless
        the gain is `enough` as it stands."""
        weighted = columns / self.spectrum.total
        gram, scores = weighted @ columns.T, weighted @ self.coefficients
        gram.flat[:: len(gram) + 1] += 1e-9 * gram.trace() + 1e-280
        estimates = lapack.dposv(gram, scores)[1]
        gain = float(scores @ estimates)
        if gain < enough:
            left = Power((self.coefficients - estimates @ columns) ** 2, self.freedom)
            gain = max(gain, self.spectrum.deviance - self.spectrum.refitted(left).deviance)
        return estimates, gain * self._shrinkage

    def line_at(self, frequency: float, enough: float = 0.0) -> tuple[Line, NDArray, float]:
        """The line of that frequency, its transformed regressors and its gain."""
        line = Line(frequency)
        columns = self.transform(np.array(line.regressors(self.length)))
        estimates, gain = self._tried(columns, enough)
        line.amplitude = complex(*estimates)
        return line, columns, gain

    def lines(self, level: float, taken: Sequence[float], most: int) -> list[Candidate[Line]]:
        """The likeliest new lines, best first, away from the frequencies `taken` and from each
        other's leakage. Only those that may reach `level` once the noise is refitted are tried."""
        (frequencies, chi2), length = self.periodogram, self.length
        step, variances = float(frequencies[1]), self._fine_variances
        first = math.ceil((FEWEST_CYCLES - 0.2) / length / step)
        last = max(int((0.5 - 0.4 / length) / step) + 1, first)
        inner = chi2[first:last]
        rises = (inner > chi2[first - 1 : last - 1]) & (inner >= chi2[first + 1 : last + 1])
        tops = first + (rises & (inner > 3)).nonzero()[0]
        if len(taken):
            apart = np.abs(frequencies[tops] - np.array(taken)[:, None]).min(axis=0)
            tops = tops[apart > _NEAREST / length]
        at, heights = frequencies[tops], chi2[tops]
        p_values, sizes = line_p_value(heights, at, length), heights / variances[tops]
        order = np.lexsort((-heights, p_values))[: 3 * most]
        chosen = set(order[p_values[order] <= level].tolist())
        # A slow line raises the noise that is fitted around it, but not an octave above.
        unmasked = sizes * variances.take(2 * tops, mode="clip") * (at * length < 40)
        doubtful = [x for x in (-unmasked).argsort()[:2].tolist() if unmasked[x] > 10]
        for place in {*order[:1].tolist(), *doubtful} - chosen:
            # The fewer the coefficients that the noise rests on, the more a line has raised it.
            height, frequency = float(heights[place]), float(at[place])
            if line_p_value(max(1.1 * height, unmasked[place]), frequency, length) > level:
                height *= 1.1 + 2 * height / self.spectrum.freedom_at(frequency)
                if line_p_value(height, frequency, length) > level:
                    continue
            chosen.add(place)
        found: list[tuple[Candidate[Line], float, float]] = []
        for place in sorted(chosen, key=lambda place: -sizes[place]):
            a, b, c = np.sqrt(chi2[tops[place] - 1 : tops[place] + 2]).tolist()
            frequency = float(at[place]) + step * (a - c) / (2 * (a - 2 * b + c))
            if len(found) >= most or any(
                each.p_value <= level and is_leakage(sizes[place], size, (frequency - f) * length)
                for each, f, size in found
            ):
                continue
            line, _, gain = self.line_at(frequency, 60.0)
            line.tuning, line.p_value = True, float(line_p_value(gain, frequency, length))
            found.append((Candidate(line, gain, line.p_value), frequency, sizes[place]))
        return sorted((each for each, _, _ in found), key=lambda each: -each.gain)

    def highest(self) -> float:
        """The least p-value of a line, under the noise as it stands."""
        frequencies, chi2 = self.periodogram
        inner = slice(math.ceil((FEWEST_CYCLES - 0.2) / self.length / frequencies[1]), -2)
        likely = inner.start + (chi2[inner] > 0.6 * chi2[inner].max(initial=0)).nonzero()[0]
        gains = chi2[likely] * self._shrinkage
        return float(line_p_value(gains, frequencies[likely], self.length).min(initial=1))

    def size_of(self, candidate: Candidate[Line]) -> float:
        """Its power, whatever the noise."""
        return candidate.gain / float(self.variance_at(candidate.feature.frequency))

    def alternation(self) -> Candidate[Line]:
        """The line of period 2, which has no phase, and so is tested by itself."""
        chi2 = self.periodogram[1][-1] / 2
        line, gain = Line(0.5), chi2
        if chi2 > 4:
            line, _, gain = self.line_at(0.5, 60.0)
        line.p_value = float(special.chdtrc(1, gain))
        return Candidate(line, gain, line.p_value)

    def changes(self, analytic: NDArray, frequency: float) -> tuple[float, float]:
        """The χ² for freeing the frequency, and the growth, of a line with this complex series."""
        steps, weights = centred_steps(self.length), analytic.real**2 + analytic.imag**2 + 1e-280
        steps = steps - weights @ steps / weights.sum()
        score = (self.score * steps) @ analytic
        variance = weights @ steps**2 * self.variance_at(frequency) / self.length
        variance *= 1 + (frequency == 0.5)
        return float(score.imag**2 / variance), float(score.real**2 / variance)

    def peaks(
        self, level: float, carriers: Sequence[float], most: int
    ) -> Iterator[Candidate[Peak]]:
        """The likeliest new peaks that may reach `level`. One on a line, at one of the frequencies
        `carriers`, needs less evidence than one that might have been anywhere."""
        spectrum, power, length = self.spectrum, self.power, self.length
        centres = 2 * length * np.array(carriers, float)
        ratios = power.squares / spectrum.total
        rough = _excesses(ratios, power.freedom, centres, 2 * FEWEST_WANDERING, most)
        for gain, centre, width in rough.tolist():
            peak, rest = Peak(centre, max(width, mixture.NARROWEST)), spectrum.total
            # Only a peak that is broad for its frequency can hide much of itself in the noise.
            hope = gain + 4 + 20 * gain * peak.width / max(centre, 1)
            if gain < 5 or peak_p_value(hope, peak, carriers, length) > level:
                continue
            for again in range(4):
                peak = mixture.tuned(peak, power, rest, 2 * FEWEST_WANDERING)
                model = Mixture(spectrum.mixture.shapes, (*spectrum.peaks, peak))
                fit, before = model.fit(power, spectrum), gain
                gain = model.fit(power, spectrum, len(spectrum.peaks)).deviance - fit.deviance
                if (again and gain < 1.1 * before) or gain < 5 or peak.width < centre / 100:
                    break
                rest = sum(fit.bumps[:-1], fit.background)
            gain *= self._shrinkage
            yield Candidate(peak, gain, peak_p_value(gain, peak, carriers, length))

    def shift(self, basis: NDArray, taken: Sequence[int]) -> Candidate[int] | None:
        """The likeliest new level shift. `basis` spans the slow regressors, whitened.

        One large shock to red noise is as sudden as a shift, but fades. So the slowest coefficients
        must show the shift by themselves.
        """
        length, root = self.length, np.sqrt(self.spectrum.total)
        slow = min(_SLOW, max(length // 4, 6))
        if (chi2 := self._steps(basis, length)).max() < _SHIFTY:
            return None
        chi2 *= self._steps(basis, slow) > 3
        chi2[:2] = chi2[-1:] = 0.0  # one value alone is an outlier
        for time in taken:
            chi2[max(0, time - SHORTEST_LEVEL + 1) : time + SHORTEST_LEVEL] = 0.0
        time = int(np.argmax(chi2))
        if chi2[time] < _SHIFTY:
            return None
        column = self.transform(1.0 * (np.arange(length) >= time)[None])[0] / root
        column = (column - basis @ column @ basis) * root
        size = (column / root**2) @ self.coefficients / ((column / root**2) @ column + 1e-280)
        left = self.coefficients - size * column
        after = self.spectrum.refitted(Power(left**2, self.freedom))
        weighted = column[:slow] / after.total[:slow]
        lasting, information = weighted @ self.coefficients[:slow], weighted @ column[:slow]
        if lasting * np.sign(size) < max(4 * np.sqrt(information), 0.5 * abs(size) * information):
            return None
        gain = (self.spectrum.deviance - after.deviance) * self._shrinkage
        return Candidate(time, gain, shift_p_value(gain, length))

    def _steps(self, basis: NDArray, count: int) -> NDArray:
        """The χ² of a shift at each step, by the first `count` coefficients."""
        length, total = self.length, self.spectrum.total[:count]
        # A step at t has the coefficients sin(2πft) √(2 / Ns), up to their sign.
        weights = 1 / (length * mixture.roughness(length)[:count] * total)
        weights[0] = 0.0
        sizes = weights.sum() - fft.fft(weights, length).real[1:]
        rows = basis[:, :count] / np.sqrt(total)
        rows[0] = self.coefficients[:count] / total
        squares, chi2 = idct(rows, n=length).cumsum(axis=1)[:, :-1] ** 2, np.zeros(length)
        chi2[1:] = squares[0] / np.maximum(sizes - squares[1:].sum(axis=0), 0.02 * sizes)
        return chi2


@lru_cache(maxsize=4)
def _places(length: int) -> tuple[NDArray, NDArray]:
    """The coefficients' numbers, and a fine grid of frequencies."""
    size = 2 * fft.next_fast_len(_PADDING * length // 2, real=True)
    return np.arange(length, dtype=float), np.arange(size // 2 + 1) / size


def is_apart(frequency: float, taken: Sequence[float], length: int) -> bool:
    return all(abs(frequency - other) * length > _NEAREST for other in taken)


def is_leakage(size: float, other: float, cycles: float) -> bool:
    """Whether power `size` may come from a line of power `other` so many cycles per series away."""
    return abs(cycles) < 2.5 or size < other / cycles**2


def line_p_value(gain: NDArray | float, frequency: NDArray | float, length: int) -> Any:
    """Davies' bound for the highest point of a periodogram.

    Half of the level is spread evenly over the frequencies, and half evenly over the octaves.
    """
    scale = length * (math.pi / 6) ** 0.5 / (1 + 0.5 / _octaves(length) / frequency)
    if isinstance(gain, np.ndarray):
        gain = np.maximum(gain, 1.0)
        return np.minimum(scale * np.sqrt(gain) * np.exp(-0.5 * gain), 1.0)
    gain = max(gain, 1.0)  # on one number, NumPy would take ten times as long
    return min(scale * math.sqrt(gain) * math.exp(-0.5 * gain), 1.0)


@lru_cache(maxsize=8)
def _octaves(length: int) -> float:
    return math.log(max(length / (2 * FEWEST_CYCLES), 2))


def peak_p_value(gain: float, peak: Peak, carriers: Sequence[float], length: int) -> float:
    """The constants are fitted to simulations of many kinds of noise."""
    tries = 0.4 * length / (1 + length / (peak.centre * _octaves(length)))
    if any(abs(2 * length * f - peak.centre) <= max(peak.width, 2) for f in carriers):
        tries = min(tries, 0.5 * len(carriers))
    return min(1.0, (tries + 1) * math.exp(-max(gain, 0.0) / 2))


def shift_p_value(gain: float, length: int) -> float:
    """Bonferroni's bound, which red noise nearly attains."""
    return min(1.0, length * float(special.chdtrc(1, max(gain, 0.0))))


@jit
def _excesses(
    ratios: NDArray, freedom: NDArray, carriers: NDArray, lowest: float, most: int
) -> NDArray:
    """The gain, centre and width of the bands that stand highest above the noise, apart from each
    other. Those on carriers come first among equals."""
    length = len(ratios)
    sums, counts = np.zeros(length + 1), np.zeros(length + 1)
    for k in range(1, length):
        sums[k + 1], counts[k + 1] = sums[k] + ratios[k], counts[k] + freedom[k]
    gains, halves = np.zeros(length), np.zeros(length)
    half = 2
    while half < 0.4 * length:
        for centre in range(max(int(lowest), int(2.5 * half)), length, max(1, half // 3)):
            first, last = centre - half, min(centre + half + 1, length)
            count = counts[last] - counts[first]
            ratio = (sums[last] - sums[first]) / count
            if ratio > 1:
                gain = count * (ratio - 1 - math.log(ratio))
                for carrier in carriers:
                    gain += 1.0 * (abs(carrier - centre) < 0.5 * half)
                if gain > gains[centre]:
                    gains[centre], halves[centre] = gain, half
        half = int(1.5 * half + 0.5)
    found = np.zeros((most, 3))
    for row in range(most):
        best = 0
        for centre in range(length):
            if gains[centre] > gains[best]:
                best = centre
        found[row, 0], found[row, 1], found[row, 2] = gains[best], best, halves[best] / 1.5
        for centre in range(length):
            if abs(centre - best) <= 2 * (halves[centre] + halves[best]):
                gains[centre] = 0.0
    return found
