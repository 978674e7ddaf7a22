"""A peak in the spectrum: an oscillation that wanders, or a season that changes its shape.

The peak multiplies the noise's spectrum by 1 + `excess`. Its `shape` is defined in `peak_shape`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ssadist.kernels.linear.cosines import idct
from ssadist.kernels.model import band_ssa, criterion, peak_shape
from ssadist.kernels.model.constants import BROADEST_PEAK, NARROW_PEAK
from ssadist.kernels.model.fit import Fit
from ssadist.kernels.model.rows import combined, dot, take
from ssadist.kernels.model.scans import bands
from ssadist.kernels.model.terms import oscillation
from ssadist.kernels.model.terms.season import Season
from ssadist.kernels.model.terms.term import Description, Mode, Proposal, Term

#: The width that the record's length adds to any peak.
_RESOLUTION = 2.0
_MOST_PEAKS = 6
#: The logarithm of the height under which harmonics alone make no oscillation.
_LOW_RIPPLE = 2.5
#: After three steps, a candidate needs such a logarithm of its Bayes factor to get more.
_WORTH_REFINING = -2.0


@dataclass(frozen=True, kw_only=True)
class Peak(Term):
    """That of a `season` keeps its centre, and its harmonics are no wider than its fundamental."""

    is_tried_last = True
    length: int
    shape: NDArray
    season: float | None = None
    #: The standard errors of the parameters.
    errors: NDArray

    @property
    def kind(self) -> str:
        return "peak" if self.season is None else "change of season"

    @property
    def narrowness(self) -> NDArray:
        """The chance that it is narrow enough to be an oscillation, and not a hump of the noise."""
        if self.season is not None:
            return np.ones(len(self.shape))
        centre, width = np.exp(self.shape[:, :2].T)
        margin = np.log(BROADEST_PEAK * centre / np.hypot(width, _RESOLUTION))
        # A low ripple that is highest at its second harmonic is a broad hump as well.
        first, second = self.shape[:, 2:4].T
        is_shape = special.ndtr(np.maximum(first - second, second - _LOW_RIPPLE) / 0.4)
        return special.ndtr(margin / self.errors[:, 1].clip(0.1, 0.3)) * is_shape

    @classmethod
    def propose(cls, fit: Fit) -> Iterator[Proposal]:
        peaks = [term for term in fit.terms if isinstance(term, cls)]
        if len(peaks) >= min(_MOST_PEAKS, fit.length // 40):
            return
        seasons = [term.cycle.period for term in fit.terms if isinstance(term, Season)]
        seasons = [period for period in seasons if period not in [x.season for x in peaks]]
        sinusoids = [term.frequency for _, term in oscillation.steady(fit)]
        for rows, season, shape in bands.peaks(fit, seasons, sinusoids):
            start = cls(length=fit.length, shape=shape, season=season, errors=0 * shape)
            own = take(fit, rows)
            yield from start._tried(own, rows, None)
            if not sinusoids:
                continue
            # The peak may instead replace the sinusoids that lie under it.
            covered = replace(start, shape=shape + np.log([1, 1.5, 1, 1, 1])).excess(fit.length)
            replaced = np.zeros((len(rows), len(fit.terms)), bool)
            for number, term in oscillation.steady(own):
                place = (2 * fit.length * term.frequency + 0.5).astype(int).clip(1, fit.length - 1)
                replaced[:, number] = covered[np.arange(len(rows)), place] > 0.15
            if len(some := np.flatnonzero(replaced.any(axis=1))):
                yield from take(start, some)._tried(take(own, some), rows[some], replaced[some])

    def _tried(self, fit: Fit, rows: NDArray, replaced: NDArray | None) -> Iterator[Proposal]:
        left, without = fit.left, fit.posterior.evidence
        if replaced is not None:
            fit, left, without = oscillation.given_back(fit, replaced)
        others = np.zeros((1, 1)) if fit.excess is None else fit.excess
        # Start from the height that the power under the peak suggests.
        profile = self.excess(fit.length)
        power = (fit.residual + left - fit.left) ** 2 * fit.weights
        ratio = dot(profile, power - fit.freedom) / dot(profile**2, fit.freedom)
        shape = self.shape + np.log(ratio.clip(0.2, 1e8))[:, None] * [0, 0, 1, 0, 0]
        term, evidence, price = replace(self, shape=shape)._fitted(fit, left, others, 3)
        if not len(some := np.flatnonzero(evidence - without - price > _WORTH_REFINING)):
            return
        fit, left, others = take(fit, some), left[some], take(others, some)
        term, _, price = take(term, some)._fitted(fit, left, others, 5)
        if replaced is not None:  # A hump of the noise is no other account of a real oscillation.
            price -= np.log(np.maximum(term.narrowness, 0.01))
        log_factor = term._log_factor(fit, left, others, without[some], price)
        yield Proposal(rows[some], [term], log_factor, fit.left - left, take(replaced, some))

    def _fitted(
        self, fit: Fit, left: NDArray, others: NDArray, rounds: int
    ) -> tuple[Self, NDArray, NDArray]:
        """With the term come the evidence, and the price of its parameters."""
        found = peak_shape.fitted(self.shape, self.season is not None, fit, left, others, rounds)
        return replace(self, shape=found.shape, errors=found.errors), found.evidence, found.price

    def _log_factor(
        self, fit: Fit, left: NDArray, others: NDArray, without: NDArray, price: NDArray
    ) -> criterion.LogFactor:
        excess = self.excess(fit.length)
        posterior = fit.weigh(left, others + excess)
        part = fit.without_polynomials(left, posterior) * excess / (1 + others + excess)
        gain = posterior.evidence - without
        cautious = criterion.allowing_for_tails(fit, gain, left, part, posterior, others + excess)
        return criterion.LogFactor(np.minimum(gain, cautious) - price, gain - price)

    def columns(self, times: NDArray) -> NDArray:
        """The oscillation's slopes at the two ends of the record, which no cosine has."""
        centre, width = np.exp(self.shape[:, :2].T[..., None, None])
        turns = np.pi / self.length * np.array([times + 0.5, self.length - 0.5 - times])
        return np.sin(centre * turns) * np.exp(
            -np.minimum((np.hypot(width, _RESOLUTION) * turns) ** 2 / 2, 200)
        )

    def shrinkage(self, fit: Fit, number: int) -> NDArray:
        """Those slopes are as large as the oscillation, and no larger."""
        variance = np.mean(fit.noise_spectrum * self._fundamental, axis=1)[:, None]
        errors = np.diagonal(fit.estimate(number)[1], axis1=1, axis2=2)
        return variance / (variance + errors) * self.weight(fit) * self.narrowness[:, None]

    def continued(self, fit: Fit, number: int, times: NDArray) -> tuple[NDArray, NDArray]:
        """A forecast continues it from its spectrum."""
        return np.zeros((len(fit), len(times))), np.zeros((len(fit), len(times)))

    def excess(self, length: int) -> NDArray:
        return peak_shape.profile(self.shape, self.season is not None, length)[0]

    @property
    def _fundamental(self) -> NDArray:
        """The `excess` without the harmonics."""
        return peak_shape.profile(self.shape, self.season is not None, self.length)[1][:, 2]

    def _others(self, fit: Fit, number: int) -> NDArray:
        every = (term.excess(fit.length) for n, term in enumerate(fit.terms) if n != number)
        return sum((each for each in every if each is not None), np.zeros((1, 1)))

    def improved(self, fit: Fit, number: int) -> Self:
        return self._fitted(fit, fit.left, self._others(fit, number), 2)[0]

    def judged(self, fit: Fit, number: int) -> NDArray:
        others = self._others(fit, number)
        price = self._fitted(fit, fit.left, others, 1)[2]
        without = fit.weigh(fit.left + fit.own_part(number), others + 0 * fit.left).evidence
        price += 2  # For its two columns.
        return self._log_factor(fit, fit.left, others, without, price).cautious

    def share(self, fit: Fit) -> NDArray:
        """By Wiener's filter. What is no oscillation is left to the trend and the noise."""
        assert fit.excess is not None
        return (
            self.excess(fit.length) / (1 + fit.excess) * self.weight(fit) * self.narrowness[:, None]
        )

    def series(self, fit: Fit, number: int) -> NDArray:
        return idct(fit.residual * self.share(fit)) + super().series(fit, number)

    def describe(self, fit: Fit, number: int, found: Description) -> NDArray:
        length, series = fit.length, self.series(fit, number)
        if self.season is not None:
            found.modes.append(Mode(series, 1 / self.season, self.p_value, listed=False))
            return series
        assert fit.excess is not None
        centre, width = np.exp(self.shape[:, :2].T)
        listed = (self.p_value <= fit.settings.alpha) & (self.narrowness > 0.5)
        # SSA rebuilds the fundamental in place of the filter.
        fundamental = self._fundamental
        weight = self.weight(fit)[:, 0] * self.narrowness
        rank, window = np.zeros((2, len(fit)), int)
        # A sinusoid under a narrow peak is its mean course, and is rebuilt and listed with it.
        steady = combined(self.shrunk(fit, number), fit.design[:, fit.places[number]])
        reach = (width + 1) * (width < NARROW_PEAK)
        for other, term in oscillation.steady(fit):
            is_under = (np.abs(2 * length * term.frequency - centre) < reach)[:, None]
            part = combined(term.shrunk(fit, other), fit.design[:, fit.places[other]])
            steady += part * is_under * (term.kind == "sinusoid")
        filtered = steady + fit.residual * fundamental / (1 + fit.excess)
        noise, whole = fit.noise_spectrum, fit.residual + steady
        for row in np.flatnonzero(listed):
            rebuilt, rank[row], window[row] = band_ssa.rebuild(
                whole[row], noise[row], fundamental[row], fit.excess[row], fit.settings.window
            )
            series[row] += weight[row] * idct(rebuilt - filtered[row]) * (rank[row] > 0)
        # The phase takes a random walk, whose drift is known no better than the peak is wide.
        error = np.maximum(centre * self.errors[:, 0], np.sqrt(2 * width / np.pi)) / (2 * length)
        # Its mean frequency is that of the series' own power under the peak.
        power = (whole * fundamental / (1 + fit.excess)) ** 2 * fundamental + 1e-300
        found.modes.append(
            Mode(
                series=series,
                frequency=power @ fit.times / power.sum(axis=1) / (2 * length),
                frequency_error=error,
                p_value=self.p_value,
                listed=listed,
                amplitude_error=np.sqrt(2 * np.mean(series**2, axis=1) / (4 * width + 2)),
                phase_error=np.minimum(np.sqrt(width), np.pi),
                reach=(width + 1) / (2 * length),
                rank=rank,
                window=window,
            )
        )
        return series
