"""A peak in the spectrum: an oscillation that wanders, or a season that changes its shape.

The peak multiplies the noise's spectrum by 1 + `excess`. It has five parameters: the logarithms of
its centre, its width, its height and its second harmonic's height, and the power of the harmonic's
number by which the further heights fall. Centres and widths are counted in cosine coefficients.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ssadist.kernels.linear.cosines import idct
from ssadist.kernels.model import band_ssa, criterion
from ssadist.kernels.model.constants import BROADEST_PEAK, FEWEST_CYCLES, NARROW_PEAK
from ssadist.kernels.model.fit import Fit
from ssadist.kernels.model.noise import difference_gain
from ssadist.kernels.model.rows import combined, dot, take
from ssadist.kernels.model.terms import oscillation
from ssadist.kernels.model.terms.season import Season
from ssadist.kernels.model.terms.term import Description, Mode, Proposal, Term

#: The prior's standard deviation for each parameter, and its mean for the last three.
_SPREAD, _MEANS = np.array([1.5, 1.2, 3.0, 2.5, 1.0]), np.array([2.0, -1.0, 1.5])
#: The least width, and the width that the record's length adds to any.
_NARROWEST, _RESOLUTION = 0.7, 1.5
_MOST_PEAKS = 6
#: After three steps, a candidate needs such a logarithm of its Bayes factor to get more.
_WORTH_REFINING = -2.0


@dataclass(frozen=True, kw_only=True)
class Peak(Term):
    """That of a `season` keeps its centre, and its harmonics are no wider than its fundamental."""

    is_tried_last = True
    length: int
    shape: NDArray
    season: float | None = None
    #: The standard errors of the first three parameters.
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
        return special.ndtr(margin / self.errors[:, 1].clip(0.1, 0.3))

    @classmethod
    def propose(cls, fit: Fit) -> Iterator[Proposal]:
        peaks = [term for term in fit.terms if isinstance(term, cls)]
        if len(peaks) >= min(_MOST_PEAKS, fit.length // 40):
            return
        length, steady = fit.length, oscillation.steady(fit)
        power, series = fit.residual**2 * fit.weights, np.arange(len(fit))
        # One sinusoid is no sign of a peak however strong it is, but several together are.
        for _, each in steady:
            place = (2 * length * each.frequency).astype(int).clip(1, length - 2)
            power[series[:, None], place[:, None] + [0, 1]] += 10
        starts: list[tuple[float | None, bool, NDArray, NDArray, NDArray]] = []
        for term in fit.terms:
            if isinstance(term, Season) and term.cycle.period not in [x.season for x in peaks]:
                centre = 2 * length / term.cycle.period
                promising, width = _season_scan(power, fit.freedom, centre)
                starts.append(
                    (term.cycle.period, True, promising, np.full(len(fit), centre), width)
                )
        has_band, centres, width = _band_scan(power, fit.freedom)
        starts.append((None, False, has_band, centres, width))
        if steady:  # The first band may be no more than those.
            is_near = np.abs(fit.times - centres[:, None]) < 4 * width[:, None]
            second = _band_scan(np.where(is_near, fit.freedom, power), fit.freedom)
            starts.append((None, False, *second))
        lags = np.zeros(len(fit), int)
        if len(rows := np.flatnonzero(has_band)):
            some = take(fit, rows)
            lags[rows] = oscillation.repeating_lags(some, oscillation.periodogram(some, 2)[1])
        centres = 2 * length / np.maximum(lags, 2)
        starts.append((None, True, lags > 0, centres, centres / 20))

        for season, has_harmonics, promising, centres, width in starts:
            if not len(rows := np.flatnonzero(promising)):
                continue
            shape = np.tile([0, 0, 1.0, 1.0 if has_harmonics else -2.0, 1.0], (len(rows), 1))
            shape[:, 0], shape[:, 1] = np.log(centres[rows]), np.log(np.maximum(width[rows], 1))
            start, own = (
                cls(length=length, shape=shape, season=season, errors=0 * shape),
                take(fit, rows),
            )
            yield from start._tried(own, rows, None)
            # The peak may instead replace the sinusoids that lie under it.
            covered = replace(start, shape=shape + np.log([1, 1.5, 1, 1, 1])).excess(length)
            replaced = np.zeros((len(rows), len(fit.terms)), bool)
            for number, term in oscillation.steady(own):
                place = (2 * length * term.frequency + 0.5).astype(int).clip(1, length - 1)
                replaced[:, number] = covered[np.arange(len(rows)), place] > 0.15
            if len(some := np.flatnonzero(replaced.any(axis=1))):
                yield from take(start, some)._tried(take(own, some), rows[some], replaced[some])

    def _tried(self, fit: Fit, rows: NDArray, replaced: NDArray | None) -> Iterator[Proposal]:
        left, without = fit.left, fit.posterior.evidence
        if replaced is not None:
            fit, left, without = oscillation.given_back(fit, replaced)
        others = 0.0 if fit.excess is None else fit.excess
        # Start from the height that the power under the peak suggests.
        profile, power = (
            self.excess(fit.length),
            (fit.residual + left - fit.left) ** 2 * fit.weights,
        )
        ratio = dot(profile, power - fit.freedom) / dot(profile**2, fit.freedom)
        shape = self.shape + np.log(ratio.clip(0.2, 1e8))[:, None] * [0, 0, 1, 0, 0]
        term, evidence, price = replace(self, shape=shape)._fitted(fit, left, others, 3)
        if len(some := np.flatnonzero(evidence - without - price > _WORTH_REFINING)):
            term, fit, left, others, without = take([term, fit, left, others, without], some)
            term, _, price = term._fitted(fit, left, others, 5)
            log_factor = term._log_factor(fit, left, others, without, price)
            yield Proposal(rows[some], [term], log_factor, fit.left - left, take(replaced, some))

    def _log_factor(
        self,
        fit: Fit,
        left: NDArray,
        others: NDArray | float,
        without: NDArray,
        price: NDArray,
    ) -> criterion.LogFactor:
        excess = self.excess(fit.length)
        posterior = fit.weigh(left, others + excess)
        part = fit.without_polynomials(left, posterior) * excess / (1 + others + excess)
        gain = posterior.evidence - without
        tamed = criterion.allowing_for_tails(
            fit, gain, left, part, posterior, others + excess, False
        )
        return criterion.LogFactor(np.minimum(gain, tamed) - price, gain - price)

    def columns(self, times: NDArray) -> NDArray:
        """The oscillation's slopes at the two ends of the record, which no cosine has."""
        centre, width = np.exp(self.shape[:, :2].T[..., None, None])
        turns = np.pi / self.length * np.array([times + 0.5, self.length - 0.5 - times])
        return np.sin(centre * turns) * np.exp(
            -np.minimum((np.hypot(width, _RESOLUTION) * turns) ** 2 / 2, 200)
        )

    def shrinkage(self, fit: Fit, number: int) -> NDArray:
        """Those slopes are as large as the oscillation, and no larger."""
        variance = np.mean(fit.noise_spectrum * self._excess(fit.length)[1][:, 2], axis=1)[:, None]
        errors = np.diagonal(fit.estimate(number)[1], axis1=1, axis2=2)
        return variance / (variance + errors) * self.weight(fit) * self.narrowness[:, None]

    def continued(self, fit: Fit, number: int, times: NDArray) -> tuple[NDArray, NDArray]:
        """A forecast continues it from its spectrum."""
        return np.zeros((len(fit), len(times))), np.zeros((len(fit), len(times)))

    def excess(self, length: int) -> NDArray:
        return self._excess(length)[0]

    def _excess(self, length: int) -> tuple[NDArray, NDArray]:
        """Of the whole, and its derivatives by the parameters."""
        places = np.maximum(np.arange(length), 0.01)
        centre, width, first, second = np.exp(self.shape[:, :4].T[..., None])
        turns = places / centre
        number = np.maximum(np.rint(turns), 2)
        widths = width * number if self.season is None else width
        near, far = (places - centre / turns) / (2 * width), (places - number * centre) / widths
        near_fall, far_fall, steps = 2 / (2 + near**2), 2 / (2 + far**2), np.log(number / 2)
        derivatives = np.empty((len(centre), 5, length))
        fundamental = np.multiply(first, near_fall**2, out=derivatives[:, 2])
        # Each harmonic ends halfway to the next.
        heights = (
            second
            * np.exp(-self.shape[:, 4:] * steps)
            * np.maximum(1 - 4 * (turns - number) ** 2, 0)
        )
        higher = np.multiply(heights, far_fall**2, out=derivatives[:, 3])
        near_slope, far_slope = 2 * near * near_fall * fundamental, 2 * far * far_fall * higher
        derivatives[:, 0] = (
            near_slope * centre / (turns * width) + far_slope * number * centre / widths
        )
        derivatives[:, 0] *= self.season is None
        derivatives[:, 1] = near_slope * near + far_slope * far
        derivatives[:, 4] = -steps * higher
        return fundamental + higher, derivatives

    def _fitted(
        self, fit: Fit, left: NDArray, others: NDArray | float, rounds: int
    ) -> tuple[Self, NDArray, NDArray]:
        """By Fisher's scoring, with the noise weighed anew at every step. With the term come the
        evidence, and the price of the parameters by Laplace's approximation."""
        length, size = fit.length, len(left)
        # The noise can follow in its level and its slope.
        nuisance = (
            np.log(difference_gain(np.maximum(fit.times, 1), length)) ** np.arange(2)[:, None]
        )
        nuisance = np.broadcast_to(nuisance, (size, 2, length))
        precision = np.append(_SPREAD**-2, [1e-6, 1e-6])
        best, shape = self.shape, self.shape
        highest, step = np.full(size, -np.inf), np.zeros_like(shape)
        information = np.zeros((size, 7, 7))
        for _ in range(rounds):
            excess, derivatives = replace(self, shape=shape)._excess(length)
            excess += others
            posterior = fit.weigh(left, excess)
            offsets = self._offsets(shape)
            objective = posterior.evidence - offsets**2 @ precision[:5] / 2
            power = fit.without_polynomials(left, posterior) ** 2 * fit.weights_of(
                posterior, excess
            )
            slopes = np.concatenate([derivatives / (1 + excess)[:, None], nuisance], axis=1)
            gradient = (slopes @ (power - fit.freedom)[..., None])[..., 0] / 2
            gradient[:, :5] -= offsets * precision[:5]
            gradient[:, 5:] = 0
            curvature = (slopes * fit.freedom[:, None]) @ slopes.swapaxes(1, 2) / 2 + np.diag(
                precision
            )
            newton = np.linalg.solve(curvature, gradient[..., None])[:, :5, 0]
            limits = np.tile([0, 0.8, 2.0, 2.0, 1.0], (size, 1))
            limits[:, 0] = np.minimum(np.exp(shape[:, 1] - shape[:, 0]), 0.2)
            better = objective > highest
            step = np.where(better[:, None], newton.clip(-limits, limits), step / 3)
            best = np.where(better[:, None], shape, best)
            information[better], highest = curvature[better], np.maximum(objective, highest)
            shape = best + step
            if self.season is None:
                shape[:, 0] = shape[:, 0].clip(np.log(2.3 * FEWEST_CYCLES), np.log(length))
            widest = shape[:, 0] + np.log(1.0 if self.season is None else BROADEST_PEAK / 2)
            shape[:, 1] = np.maximum(np.minimum(shape[:, 1], widest), np.log(_NARROWEST))
        covariance = np.linalg.inv(information)[:, :5, :5]
        term = replace(self, shape=best, errors=np.sqrt(np.diagonal(covariance, axis1=1, axis2=2)))
        price = np.log(_SPREAD).sum() - np.linalg.slogdet(covariance)[1] / 2
        price += self._offsets(best) ** 2 @ precision[:5] / 2
        return term, highest + self._offsets(best) ** 2 @ precision[:5] / 2, price

    def _offsets(self, shape: NDArray) -> NDArray:
        """From the prior's means. The width is likeliest at a twentieth of the centre."""
        width = shape[:, 1] - np.maximum(shape[:, 0] - 3, 0)
        return np.column_stack([0 * width, width / 1.3, shape[:, 2:] - _MEANS])

    def _others(self, fit: Fit, number: int) -> NDArray | float:
        every = (term.excess(fit.length) for n, term in enumerate(fit.terms) if n != number)
        return sum((each for each in every if each is not None), 0.0)

    def improved(self, fit: Fit, number: int) -> Self:
        return self._fitted(fit, fit.left, self._others(fit, number), 2)[0]

    def judged(self, fit: Fit, number: int) -> NDArray:
        others = self._others(fit, number)
        price = self._fitted(fit, fit.left, others, 1)[2]
        without = fit.weigh(fit.left + fit.own_part(number), others + 0 * fit.left).evidence
        price += 2  # For its two columns.
        return self._log_factor(fit, fit.left, others, without, price).cautious

    def share(self, fit: Fit) -> NDArray:
        """Of each cosine coefficient, the share that is the oscillation's in Wiener's filter."""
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
        fundamental = self._excess(length)[1][:, 2]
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


def _band_scan(power: NDArray, freedom: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Whether each series has a band of too much power, and the likeliest's centre and width."""
    length, series = power.shape[1], np.arange(len(power))
    first, last = _bands(length)
    sums, counts = (np.cumsum(x, axis=1) for x in (power, freedom))
    counts = np.maximum(counts[:, last] - counts[:, first], 1)
    ratios = np.maximum((sums[:, last] - sums[:, first]) / counts, 1)
    # The prior is even in the logarithm of the frequency.
    places = np.minimum(last * np.log(length) / 2, length) / (last - first)
    gains = counts / 2 * (ratios - 1 - np.log(ratios)) - np.log(places)
    best = gains.argmax(axis=1)
    return gains[series, best] > 1.1, (first + last + 1)[best] / 2, (last - first)[best] / 3


@lru_cache(maxsize=16)
def _bands(length: int) -> tuple[NDArray, NDArray]:
    """Bands of 4, 8, 16 and more coefficients, each as the one before it and its last."""
    widths = [2**n for n in range(2, int(np.log2(length / 3)) + 1)]
    starts = [np.arange(max(w // 2, 4), length - w, w // 2) for w in widths]
    return np.concatenate(starts), np.concatenate(
        [x + w for x, w in zip(starts, widths, strict=True)]
    )


def _season_scan(power: NDArray, freedom: NDArray, centre: float) -> tuple[NDArray, NDArray]:
    """Whether each series has too much power around a season's harmonics, and how far around."""
    widths, profiles = _season_profiles(power.shape[1], centre)
    scores = (power - freedom) @ profiles.T / np.sqrt(2 * freedom @ profiles.T**2)
    return scores.max(axis=1) > 3, widths[scores.argmax(axis=1)]


@lru_cache(maxsize=16)
def _season_profiles(length: int, centre: float) -> tuple[NDArray, NDArray]:
    widths = [x for x in 1.5 * 3.0 ** np.arange(5) if x < max(centre * BROADEST_PEAK / 2, 2)]
    shape = np.array(
        [[np.log(centre), np.log(x), 0, second, 0.5] for x in widths for second in (-9, 0)]
    )
    return np.exp(shape[:, 1]), Peak(length=length, shape=shape, season=1.0, errors=shape).excess(
        length
    )
