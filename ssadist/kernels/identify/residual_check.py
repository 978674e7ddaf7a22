"""The published methods' `residual_p_value`: is an oscillation left in the residual?

A smooth spectrum is fitted to the residual, which is then searched for a sinusoid and for a broad
spectral peak. A spectrum that was fitted to an oscillation partly hides it, so the best candidates
are judged by the likelihood ratio with the spectrum fitted again. Every p-value allows for the
search over frequencies.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special
from scipy.linalg import lapack

from ssadist._jit import jit
from ssadist.kernels.linear.cosines import dct, idct
from ssadist.kernels.noise import smooth_spectrum
from ssadist.kernels.noise.smooth_spectrum import Mixture, Peak

#: The fewest cycles that the record must hold of a sinusoid, and of a broad peak's oscillation.
_FEWEST_CYCLES, _FEWEST_OF_PEAK = 2.7, 3.0
#: Bonferroni's shares of the level: for a sinusoid, for a broad peak and for the period 2.
_SHARES = 0.6, 0.3, 0.1
#: The spectrum is fitted again only for candidates whose p-value may then fall below this.
_PROMISING = 0.1
#: A χ² that is so significant that the spectrum need not be fitted again.
_CERTAIN = 60.0
#: How many times finer than the Fourier frequencies the search for a sinusoid is.
_OVERSAMPLING = 4


def residual_p_value(residual: NDArray, freedom: NDArray) -> float:
    """The p-value of the likeliest oscillation in a residual, in units of its series' spread.

    `freedom` holds the share of each cosine coefficient that the method has left in the residual.
    """
    search = _Search(dct(residual), np.maximum(freedom, 1e-3))
    p_values = search.sinusoid(), search.peak(), search.alternation()
    return min(1.0, *(p_value / share for p_value, share in zip(p_values, _SHARES, strict=True)))


class _Search:
    """A residual's cosine coefficients, their fitted spectrum, and the periodogram against it."""

    def __init__(self, coefficients: NDArray, freedom: NDArray) -> None:
        self.coefficients, self.freedom = coefficients, freedom
        self.length = length = len(coefficients)
        self.spectrum = smooth_spectrum.without_peak(length).fit(coefficients**2, freedom)
        #: Bartlett's correction: a fitted spectrum inflates a short series' likelihood ratio.
        self.correction = float(max(1 - 6 / max(freedom.sum(), 1.0), 0.1))

        size = 2 * fft.next_fast_len(_OVERSAMPLING * length // 2, real=True)
        self.frequencies = np.arange(size // 2 + 1) / size
        #: At each frequency: the information on a sinusoid's amplitude, and that amplitude's χ².
        self.information = np.interp(
            2 * length * self.frequencies, np.arange(length), length / 2 / self.spectrum.smooth
        )
        scores = fft.rfft(idct(coefficients / self.spectrum.smooth), size)
        self.chi2 = (scores.real**2 + scores.imag**2) / self.information

    def sinusoid(self) -> float:
        """The p-value of the likeliest sinusoid."""
        step = float(self.frequencies[1])
        first = math.ceil((_FEWEST_CYCLES - 0.2) / self.length / step)
        inner = self.chi2[first:-2]
        high = first + np.flatnonzero(inner > 0.6 * inner.max(initial=0))
        p_values = self._davies_bound(self.chi2[high] * self.correction, self.frequencies[high])
        least = p_values.min(initial=1)
        if (top := self._strongest_candidate(first)) is not None:
            # The frequency is that of the top of a parabola through three points.
            a, b, c = np.sqrt(self.chi2[top - 1 : top + 2])
            frequency = self.frequencies[top] + step * (a - c) / (2 * (a - 2 * b + c))
            least = min(least, self._davies_bound(self._likelihood_ratio(frequency), frequency))
        return float(least)

    def alternation(self) -> float:
        """The p-value of the period 2, which has no phase, and so is tested by itself."""
        chi2 = self.chi2[-1] / 2
        return float(special.chdtrc(1, self._likelihood_ratio(0.5) if chi2 > 4 else chi2))

    def peak(self) -> float:
        """The p-value of the likeliest broad peak."""
        squares, lowest = self.coefficients**2, 2 * _FEWEST_OF_PEAK
        rest = self.spectrum.smooth
        ratio, centre, width = _highest_band(squares / rest, self.freedom, lowest)
        peak = Peak(centre, max(width, smooth_spectrum.NARROWEST))
        # Only a peak that is broad for its frequency can hide much of itself in the spectrum.
        at_most = ratio + 4 + 20 * ratio * peak.width / max(centre, 1)
        if ratio < 5 or self._peak_p_value(at_most, peak) > _PROMISING:
            return 1.0
        for attempt in range(4):
            peak = smooth_spectrum.likeliest_peak(peak, squares, self.freedom, rest, lowest)
            mixture, before = Mixture(self.length, peak), ratio
            fitted = mixture.fit(squares, self.freedom, self.spectrum)
            plain = mixture.fit(squares, self.freedom, self.spectrum, with_peak=False)
            ratio, rest = plain.deviance - fitted.deviance, fitted.smooth
            if (attempt and ratio < 1.1 * before) or ratio < 5 or peak.width < centre / 100:
                break
        return self._peak_p_value(ratio * self.correction, peak)

    def _strongest_candidate(self, first: int) -> int | None:
        """The place of the largest sinusoid among the periodogram's promising local maxima."""
        chi2, length = self.chi2, self.length
        last = max(int((0.5 - 0.4 / length) / self.frequencies[1]) + 1, first)
        inner = chi2[first:last]
        is_top = (inner > chi2[first - 1 : last - 1]) & (inner >= chi2[first + 1 : last + 1])
        tops = first + np.flatnonzero(is_top & (inner > 3))
        frequencies, heights = self.frequencies[tops], chi2[tops]
        p_values, powers = (
            self._davies_bound(heights, frequencies),
            heights / self.information[tops],
        )
        best = np.lexsort((-heights, p_values))[:3]
        chosen = set(best[p_values[best] <= _PROMISING].tolist())

        # A slow sinusoid raises the spectrum that is fitted around it, but not an octave above.
        unmasked = powers * self.information.take(2 * tops, mode="clip")
        unmasked *= frequencies * length < 40
        masked = [place for place in (-unmasked).argsort()[:2].tolist() if unmasked[place] > 10]
        for place in {*best[:1].tolist(), *masked} - chosen:
            # The fewer the coefficients that the spectrum rests on, the more it has been raised.
            height, frequency = heights[place], frequencies[place]
            raised = height * (1.1 + 2 * height / self.spectrum.freedom_at(frequency))
            if self._davies_bound(max(raised, unmasked[place]), frequency) <= _PROMISING:
                chosen.add(place)
        return int(tops[max(chosen, key=lambda place: powers[place])]) if chosen else None

    def _likelihood_ratio(self, frequency: float) -> float:
        """Twice the logarithm of the likelihood ratio for a sinusoid of this frequency."""
        angles = 2 * np.pi * frequency * (np.arange(self.length) - self.length // 2)
        columns = dct(np.array([np.cos(angles), np.sin(angles)][: 1 if frequency == 0.5 else 2]))
        weighted = columns / self.spectrum.smooth
        gram, scores = weighted @ columns.T, weighted @ self.coefficients
        gram.flat[:: len(gram) + 1] += 1e-9 * gram.trace() + 1e-280
        estimates = lapack.dposv(gram, scores)[1]
        ratio = float(scores @ estimates)
        if ratio < _CERTAIN:
            squares = (self.coefficients - estimates @ columns) ** 2
            refitted = self.spectrum.mixture.fit(squares, self.freedom, self.spectrum)
            ratio = max(ratio, self.spectrum.deviance - refitted.deviance)
        return ratio * self.correction

    @property
    def _log_range(self) -> float:
        """The logarithm of the highest frequency that is searched over the lowest."""
        return math.log(max(self.length / (2 * _FEWEST_CYCLES), 2))

    def _davies_bound(self, chi2: NDArray | float, frequency: NDArray | float) -> NDArray:
        """Davies' bound on the p-value of the highest point of a periodogram.

        Half of the level is spread evenly over the frequencies, and half evenly over the octaves.
        """
        scale = self.length * math.sqrt(math.pi / 6) / (1 + 0.5 / self._log_range / frequency)
        chi2 = np.maximum(chi2, 1.0)
        return np.minimum(scale * np.sqrt(chi2) * np.exp(-0.5 * chi2), 1.0)

    def _peak_p_value(self, ratio: float, peak: Peak) -> float:
        """Bonferroni's bound, with a number of trials that was fitted to simulated noise."""
        trials = 0.4 * self.length / (1 + self.length / (peak.centre * self._log_range))
        return min(1.0, (trials + 1) * math.exp(-max(ratio, 0.0) / 2))


@jit
def _highest_band(ratios: NDArray, freedom: NDArray, lowest: float) -> tuple[float, float, float]:
    """The band of coefficients that stands highest above the spectrum, given their `ratios` to it.

    Returns twice the logarithm of its likelihood ratio, its centre and its width.
    """
    length = len(ratios)
    sums, counts = np.zeros(length + 1), np.zeros(length + 1)
    for k in range(1, length):
        sums[k + 1], counts[k + 1] = sums[k] + ratios[k], counts[k] + freedom[k]
    best, best_centre, best_half, half = 0.0, 0, 0, 2
    while half < 0.4 * length:
        for centre in range(max(int(lowest), int(2.5 * half)), length, max(1, half // 3)):
            first, last = centre - half, min(centre + half + 1, length)
            count = counts[last] - counts[first]
            mean = (sums[last] - sums[first]) / count
            if mean > 1 and count * (mean - 1 - math.log(mean)) > best:
                best, best_centre, best_half = count * (mean - 1 - math.log(mean)), centre, half
        half = int(1.5 * half + 0.5)
    return best, float(best_centre), best_half / 1.5
