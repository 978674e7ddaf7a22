"""An oscillation of a free period that keeps its phase: a sinusoid, or a shape with harmonics."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ssadist.kernels.linear.cosines import idct
from ssadist.kernels.model import criterion, harmonics
from ssadist.kernels.model.constants import FEWEST_CYCLES, GROWTH_ODDS, RESOLUTION, ROUNDING
from ssadist.kernels.model.fit import Fit
from ssadist.kernels.model.harmonics import Amplitudes
from ssadist.kernels.model.rows import combined, dot, take
from ssadist.kernels.model.scans import low_rank
from ssadist.kernels.model.scans.periodogram import (
    best_harmonics,
    periodogram,
    repeating_lags,
    sinusoids,
)
from ssadist.kernels.model.terms.season import Season
from ssadist.kernels.model.terms.term import Description, Mode, Proposal, Term, least_squares

#: The least amplitude of a shape's fundamental, over that of its strongest harmonic.
_WEAKEST_FUNDAMENTAL = 0.25
#: The most times that an amplitude may grow by the factor e over the record.
_MOST_GROWTH = 10


@dataclass(frozen=True, kw_only=True)
class Oscillation(Term):
    """The real part of Σ amplitude · exp((growth + 2πi · harmonic · frequency) t), where t counts
    from the middle of the record."""

    length: int
    frequency: NDArray
    growth: NDArray
    #: The latest estimates, over the harmonics, and which of those belong to no season.
    amplitudes: NDArray
    own: NDArray

    @property
    def kind(self) -> str:
        return "sinusoid" if len(self.numbers) == 1 else "shape"

    @property
    def numbers(self) -> NDArray:
        return np.arange(1, self.own.shape[1] + 1)

    @property
    def frequencies(self) -> NDArray:
        return self.frequency[:, None] * self.numbers

    @property
    def parameters(self) -> NDArray:
        """A growth counts twice, for its odds."""
        return 2 * len(self.numbers) + 1 + 2 * np.minimum(np.abs(self.growth * self.length), 1)

    @classmethod
    def propose(cls, fit: Fit) -> Iterator[Proposal]:
        if room(fit) > 0:
            frequencies, chi2 = periodogram(fit, 3)
            allowed = np.ones(chi2.shape, bool) & _is_free(fit.terms, frequencies[None], fit.length)
            for number, term in enumerate(fit.terms):
                if isinstance(term, Season):
                    allowed &= ~term.is_drift(fit, number, frequencies, chi2)
            for rows, frequency, log_places in sinusoids(fit, frequencies, chi2, allowed):
                yield cls._tried(fit, rows, frequency, np.ones((len(rows), 1), bool), log_places)
            yield from cls._shapes(fit, repeating_lags(fit, chi2))
            yield from cls._together(fit)

    @classmethod
    def _together(cls, fit: Fit) -> Iterator[Proposal]:
        """The sinusoids that SSA finds in a smooth trend of several bends."""
        is_smooth = (fit.bank.order > 1) & (fit.bank.trend_share[:, 4] > 0.5)
        for row in np.flatnonzero(fit.posterior.chances @ is_smooth > 0.5)[:, None]:
            found = low_rank.frequencies(idct(fit.left[row[0]]))
            found = found[_is_free(take(fit.terms, row), found[None], fit.length)[0]]
            if not 0 < len(found) <= room(fit):
                continue
            one, places = take(fit, row), np.log(fit.length)
            terms = [cls._starting(fit, x, np.ones((1, 1), bool), places) for x in found[:, None]]
            # The present weights take them for trend, so they are fitted by ordinary least squares.
            own = [slice(first, first + 4) for first in range(0, 4 * len(terms), 4)]
            for step in range(3):
                columns = np.hstack([*(x.transformed(one) for x in terms), one.design[:, ::-1]])
                sizes, covariance = least_squares(columns, one.left, 1.0 * (one.weights > 0))
                covariance *= np.mean((one.left - combined(sizes, columns))[:, 1:] ** 2) + ROUNDING
                terms = [
                    term._stepped(sizes[:, x], covariance[:, x, x], moves=step > 0)
                    for term, x in zip(terms, own, strict=True)
                ]
            part = combined(sizes[:, :-2], columns[:, :-2])  # All but the line and the parabola.
            log_factor = criterion.log_factor(one, terms, one.left, one.posterior.evidence, part)
            yield Proposal(row, terms, log_factor, part)

    @classmethod
    def _starting(cls, fit: Fit, frequency: NDArray, own: NDArray, log_places: NDArray) -> Self:
        return cls(
            length=fit.length,
            frequency=frequency,
            growth=0 * frequency,
            amplitudes=0j * own,
            own=own,
            log_places=log_places,
        )

    @classmethod
    def _shapes(cls, fit: Fit, lags: NDArray) -> Iterator[Proposal]:
        """Near the lag at which a series repeats, the period whose harmonics hold most."""
        if not len(rows := np.flatnonzero(lags)):
            return
        chi2 = periodogram(take(fit, rows), 16)[1]
        found = [
            best_harmonics(each, lag, fit.length)
            for each, lag in zip(chi2, lags[rows], strict=True)
        ]
        frequency, counts = map(np.array, zip(*found, strict=True))
        for count in np.unique(counts[counts > 1]):
            every = frequency[counts == count, None] * np.arange(1, count + 1)
            # It can replace sinusoids, and leaves their harmonics to seasons and to other shapes.
            others = [x for x in fit.terms if not isinstance(x, cls) or x.kind == "shape"]
            own = _is_free(take(others, rows[counts == count]), every, fit.length)
            own &= every < 0.5 - 0.3 / fit.length
            if len(some := np.flatnonzero(own[:, 0])):
                chosen = rows[counts == count][some]
                yield cls._tried(fit, chosen, every[some, 0], own[some], np.log(fit.length))

    @classmethod
    def _tried(
        cls, fit: Fit, rows: NDArray, frequency: NDArray, own: NDArray, log_places: NDArray
    ) -> Proposal:
        fit, term = take(fit, rows), cls._starting(fit, frequency, own, log_places)
        replaced, left, without = None, fit.left, fit.posterior.evidence
        if term.kind == "shape":  # It takes over the oscillations that are its harmonics.
            replaced = np.zeros((len(rows), len(fit.terms)), bool)
            for number, other in steady(fit):
                apart = np.abs(term.frequencies - other.frequency[:, None]).min(axis=1)
                replaced[:, number] = (apart < 0.5 / fit.length) & (other.kind == "sinusoid")
            fit, left, without = given_back(fit, replaced)
        target = fit.residual + left - fit.left
        for step in range(2):
            columns = term.transformed(fit)
            if replaced is None:
                columns = fit.orthogonal(columns)
            coefficients, covariance = least_squares(columns, target, fit.weights)
            part = combined(coefficients[:, :-1], columns[:, :-1])
            term = term._stepped(coefficients, covariance, moves=step > 0)
        # Sinusoids whose periods merely have a common multiple are no shape.
        sizes = np.abs(term.amplitudes)
        is_shape = sizes[:, 0] >= _WEAKEST_FUNDAMENTAL * sizes.max(axis=1)
        log_factor = criterion.log_factor(
            fit, [term], left, np.where(is_shape, without, np.inf), part
        )
        return Proposal(rows, [term], log_factor, part + fit.left - left, replaced)

    def columns(self, times: NDArray) -> NDArray:
        """Two for each harmonic, and the derivatives by the frequency and by the growth."""
        times, frequencies = times - self.length // 2, self.frequencies
        waves = harmonics.waves(frequencies, times)
        waves *= np.exp(np.minimum(self.growth[:, None] * times, 100))[:, None]
        if not self.own.all():
            waves = waves * self.own[..., None]
        # About the centre of the envelope, these are nearly orthogonal to the others.
        offsets = times - self._centre[:, None]
        by_growth = combined(self.amplitudes, waves).real * offsets
        by_frequency = -2 * np.pi * combined(self.amplitudes * self.numbers, waves).imag * offsets
        by_frequency *= harmonics.ranks(frequencies[:, :1]) - 1
        derivatives = np.stack([by_frequency, by_growth], axis=1)
        return np.concatenate([harmonics.paired(waves, frequencies), derivatives], axis=1)

    @property
    def _centre(self) -> NDArray:
        folds = np.where(np.abs(self.growth * self.length) < 1e-4, 1e-4, self.growth * self.length)
        return self.length / 2 * (1 / np.tanh(folds) - 1 / folds)

    def _growth(self, coefficients: NDArray, covariance: NDArray) -> NDArray:
        """The estimate of the growth, weighted by the chance that there is any."""
        growth = self.growth + coefficients[:, -1]
        chi2 = growth**2 / covariance[:, -1, -1]
        return growth * special.expit(chi2 / 2 - np.log1p(chi2) / 2 - 0.5 + np.log(GROWTH_ODDS))

    def _stepped(self, coefficients: NDArray, covariance: NDArray, moves: bool = True) -> Self:
        """One step of Gauss and Newton's method."""
        amplitudes = coefficients[:, 0:-2:2] + 1j * coefficients[:, 1:-2:2]
        if not moves:
            return replace(self, amplitudes=amplitudes)
        length = self.length
        reach = 0.3 / length / np.sqrt(len(self.numbers))
        frequency = self.frequency + coefficients[:, -2].clip(-reach, reach)
        frequency = frequency.clip((FEWEST_CYCLES - 0.3) / length, 0.5 - 0.25 / length)
        frequency = np.where(self.frequency == 0.5, 0.5, frequency)
        growth = self.growth + (self._growth(coefficients, covariance) - self.growth).clip(
            -3 / length, 3 / length
        )
        growth = growth.clip(-_MOST_GROWTH / length, _MOST_GROWTH / length)
        change = (
            growth - self.growth + 2j * np.pi * (frequency - self.frequency) * self.numbers[:, None]
        )
        amplitudes = amplitudes * np.exp(-change * self._centre).T
        return replace(self, frequency=frequency, growth=growth, amplitudes=amplitudes)

    def _estimate(self, fit: Fit, number: int) -> tuple[NDArray, NDArray]:
        """With all growths held at what the evidence supports. A growth imitates a neighbouring
        frequency, so leaving them free would blur periods that lie close together, as tides' do."""
        own, held = fit.places[number], [fit.places[n].stop - 1 for n, _ in steady(fit)]
        coefficients, covariance = fit.estimate(number)
        excess = fit.coefficients[:, held]
        excess[:, held.index(own.stop - 1)] -= self._growth(coefficients, covariance) - self.growth
        among = fit.covariance[:, held]
        pulls = np.linalg.solve(among[:, :, held], among[:, :, own])
        pulls[..., -1] = 0  # Its own growth keeps its estimate and its error.
        return coefficients - combined(excess, pulls), covariance - pulls.mT @ among[:, :, own]

    def improved(self, fit: Fit, number: int) -> Self:
        moved = self._stepped(*self._estimate(fit, number))
        others = [term for place, term in enumerate(fit.terms) if place != number]
        is_free, was_free = (_is_free(others, x.frequencies, fit.length) for x in (moved, self))
        stays = (self.own & was_free & ~is_free).any(axis=1)
        return replace(moved, frequency=np.where(stays, self.frequency, moved.frequency))

    def shrinkage(self, fit: Fit, number: int) -> NDArray:
        coefficients, covariance = fit.estimate(number)
        kept = np.ones_like(coefficients)
        step = self._growth(coefficients, covariance) - self.growth
        kept[:, -1] = np.clip(
            step * coefficients[:, -1] / (coefficients[:, -1] ** 2 + 1e-300), 0, 1
        )
        if self.kind == "shape":
            amplitudes = Amplitudes(coefficients, covariance, self.frequencies)
            kept[:, :-2] = amplitudes.shrinkage(self.numbers).repeat(2, axis=1)
        return kept * self.weight(fit)

    def continued(self, fit: Fit, number: int, times: NDArray) -> tuple[NDArray, NDArray]:
        """Growth goes on by 1% for each standard error that it has. Once the phase is lost, the
        error grows no further."""
        values, variance = super().continued(fit, number, times)
        sureness = self.growth / np.sqrt(fit.estimate(number)[1][:, -1, -1])
        folds = np.minimum(self.growth[:, None] * (times - self.length // 2), 100)
        folds -= self.growth[:, None] * (self.length - 1 - self.length // 2)
        damping = np.exp(
            np.minimum(np.clip(sureness / 100, 0, 20)[:, None] - folds, 0)
            * (self.growth > 0)[:, None]
        )
        envelope = np.exp(np.minimum(self.growth[:, None] * (times - self.length // 2), 100))
        power = envelope**2 * np.sum(np.abs(self.amplitudes) ** 2, axis=1, keepdims=True)
        return values * damping, np.minimum(variance, power) * damping**2

    def describe(self, fit: Fit, number: int, found: Description) -> NDArray:
        coefficients, covariance = self._estimate(fit, number)
        amplitudes = Amplitudes(coefficients, covariance, self.frequencies)
        freedom = amplitudes.noise_freedom(fit)
        p_values, wider = amplitudes.p_values(freedom), harmonics.widening(freedom)
        listed = harmonics.discoveries(p_values, fit.settings.alpha)
        listed[:, 0], p_values[:, 0] = True, self.p_value
        listed &= (self.p_value <= fit.settings.alpha)[:, None]
        sizes, columns = self.shrunk(fit, number), self.columns(fit.times)
        # The amplitude is that in the parts, before its own shrinkage.
        kept = np.maximum(self.shrinkage(fit, number)[:, :-2:2], 1e-9)
        values = (sizes[:, :-2:2] + 1j * sizes[:, 1:-2:2]) / kept
        values = np.where(kept > 0.5, values, amplitudes.values)
        whole, each = combined(sizes, columns), list(amplitudes.each(sizes, columns))
        each[0] = whole - sum(each[1:])
        frequency_error = np.sqrt(covariance[:, -2, -2]) * wider[:, 0] * (self.frequency < 0.5)
        power = np.sqrt(
            np.mean(np.exp(2 * self.growth[:, None] * (fit.times - fit.length // 2)), axis=1)
        )
        for place, series in enumerate(each):
            found.modes.append(
                Mode(
                    series=series,
                    frequency=self.frequencies[:, place],
                    frequency_error=frequency_error * (place + 1),
                    p_value=p_values[:, place],
                    listed=listed[:, place],
                    harmonic=place + 1,
                    amplitude=values[:, place] * power,
                    amplitude_error=amplitudes.error[:, place] * wider[:, place] * power,
                    phase_error=amplitudes.phase_error[:, place] * wider[:, place],
                    growth_rate=self.growth,
                    reach=np.where(self.own[:, place], 0, 0.5 / fit.length),
                    rank=amplitudes.rank[:, place],
                )
            )
        return whole


def room(fit: Fit) -> int:
    """How many more oscillations the series can have."""
    known = sum(len(term.cycle.numbers) for term in fit.terms if isinstance(term, Season))
    most = min(max(fit.settings.most_modes - min(known, 6), 10), (fit.length - 2 * known) // 8)
    return most - sum(isinstance(term, Oscillation) for term in fit.terms)


def _is_free(terms: list[Term], frequencies: NDArray, length: int) -> NDArray:
    """Whether the record can tell these frequencies from the harmonics of the `terms`."""
    free = np.ones(frequencies.shape, bool)
    for term in terms:
        if isinstance(term, Season):
            fundamental, last = np.array(1 / term.cycle.period), term.cycle.numbers[-1]
        elif isinstance(term, Oscillation):
            fundamental, last = term.frequency[:, None], len(term.numbers)
        else:
            continue
        number = 1 if last == 1 else np.rint(frequencies / fundamental).clip(1, last)
        free = free & (np.abs(frequencies - number * fundamental) > RESOLUTION / length)
    return free


def steady(fit: Fit) -> list[tuple[int, Oscillation]]:
    """The oscillations that have been solved for, with their numbers."""
    solved = enumerate(fit.terms[: len(fit.places)])
    return [(number, term) for number, term in solved if isinstance(term, Oscillation)]


def given_back(fit: Fit, replaced: NDArray) -> tuple[Fit, NDArray, NDArray]:
    """The fit with the degrees of freedom of the oscillations `replaced`, what is left without
    them, and the evidence that their replacement must exceed: theirs, less what they have cost."""
    left, freedom, prices = fit.left.copy(), fit.freedom, np.zeros(len(fit))
    if not replaced.any():
        return fit, left, fit.posterior.evidence
    for number, term in steady(fit):
        if (gone := replaced[:, [number]]).any():
            columns = fit.design[:, fit.places[number]]
            part = combined(fit.estimate(number)[0], columns) * gone
            chi2, squares = dot(part * fit.weights, part), columns**2 * fit.weights[:, None]
            price = criterion.price_at(chi2, term.parameters)
            leverage = np.sum(squares / (squares.sum(axis=2, keepdims=True) + 1e-300), axis=1)
            left, freedom = left + part, np.minimum(freedom + leverage * gone, 1)
            prices += (price + term.log_places) * gone[:, 0]
    fit = replace(fit, freedom=freedom)
    return fit, left, fit.weigh(fit.left, fit.excess).evidence - prices
