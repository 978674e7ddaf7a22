"""The season: the whole shape of a cycle whose period is known, such as the year."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ssadist.kernels.linear.cosines import dct
from ssadist.kernels.model import harmonics
from ssadist.kernels.model.constants import SHARES
from ssadist.kernels.model.fit import Fit
from ssadist.kernels.model.harmonics import Amplitudes
from ssadist.kernels.model.rows import combined, dot
from ssadist.kernels.model.settings import Cycle
from ssadist.kernels.model.terms.term import Description, Mode, Term

#: A sinusoid is a slow change of a harmonic if it gains or loses fewer cycles on it than this over
#: the record, and if its amplitude is under this share of the harmonic's.
_DRIFT_CYCLES, _DRIFT_SIZE = 1.5, 0.25
#: Well within Rayleigh's limit of one cycle, it must also have this χ², or less in a short record.
_CLOSE_CYCLES, _RESOLVING_CHI2 = 0.75, 100


@dataclass(frozen=True, kw_only=True)
class Season(Term):
    """Its harmonics are always in the model, and are shrunk in the parts by their evidence."""

    cycle: Cycle
    length: int
    #: For series with gaps: which harmonics the observed parts of the cycle determine.
    determined: NDArray | None = None

    @classmethod
    def of(cls, cycle: Cycle, seen: NDArray) -> "Season":
        if seen.all():
            return cls(cycle=cycle, length=seen.shape[1])
        phases = np.arange(seen.shape[1]) / cycle.period % 1
        order = np.argsort(phases)
        # Every series is observed at phase 0, which is also phase 1.
        reached = np.maximum.accumulate(np.where(seen[:, order], phases[order], 0), axis=1)
        unseen = np.diff(reached, append=1).max(axis=1, keepdims=True)
        determined = np.array(cycle.numbers) <= np.maximum(0.9 / unseen, 1)
        return cls(cycle=cycle, length=seen.shape[1], determined=determined)

    @property
    def frequencies(self) -> NDArray:
        return np.array([self.cycle.numbers]) / self.cycle.period

    def columns(self, times: NDArray) -> NDArray:
        columns = _columns(self.cycle, int(times[0]) - self.length // 2, len(times))
        if self.determined is None or self.determined.all():
            return columns
        return columns * self.determined.repeat(2, axis=1)[..., None]

    def transformed(self, fit: Fit) -> NDArray:
        return (
            _transformed(self.cycle, self.length) if fit.gaps is None else super().transformed(fit)
        )

    def shrinkage(self, fit: Fit, number: int) -> NDArray:
        amplitudes = Amplitudes(*fit.estimate(number), self.frequencies)
        return amplitudes.shrinkage(np.array(self.cycle.numbers)).repeat(2, axis=1)

    def is_drift(self, fit: Fit, number: int, frequencies: NDArray, chi2: NDArray) -> NDArray:
        """Where in a periodogram a sinusoid would only be a slow change of a harmonic."""
        known = self.frequencies[0]
        harmonic = np.searchsorted((known[1:] + known[:-1]) / 2, frequencies)
        apart = np.abs(frequencies - known[harmonic]) * fit.length
        near = np.flatnonzero(apart < _DRIFT_CYCLES)
        harmonic = harmonic[near]
        places = np.minimum((2 * fit.length * frequencies[near]).astype(int), fit.length - 1)
        squares = fit.estimate(number)[0] ** 2
        own = (squares[:, ::2] + squares[:, 1::2])[:, harmonic] * fit.weights[:, places]
        found = np.zeros(chi2.shape, bool)
        least = min(_RESOLVING_CHI2, fit.length / 8) * (apart[near] < _CLOSE_CYCLES)
        found[:, near] = chi2[:, near] <= np.maximum(_DRIFT_SIZE**2 * own * fit.length / 2, least)
        return found

    def describe(self, fit: Fit, number: int, found: Description) -> NDArray:
        cycle, settings = self.cycle, fit.settings
        coefficients, covariance = fit.estimate(number)
        wandered = self._mean_of_peaks(fit, number)
        amplitudes = Amplitudes(coefficients + wandered, covariance, self.frequencies)
        freedom = amplitudes.noise_freedom(fit)
        p_values, wider = amplitudes.p_values(freedom), harmonics.widening(freedom)
        whole = _whole_p_value(amplitudes, p_values, freedom)
        among_all = whole * len(settings.cycles) / SHARES["season"]
        alpha = settings.season_alpha or settings.alpha
        listed = (among_all <= alpha)[:, None] & harmonics.discoveries(p_values, alpha)
        sizes, columns = self.shrunk(fit, number), self.columns(fit.times)
        errors, phase_errors = amplitudes.error * wider, amplitudes.phase_error * wider
        for place, series in enumerate(amplitudes.each(sizes, columns)):
            found.modes.append(
                Mode(
                    series=series,
                    frequency=self.frequencies[0, place],
                    p_value=p_values[:, place],
                    listed=listed[:, place],
                    harmonic=cycle.numbers[place],
                    amplitude=amplitudes.values[:, place],
                    amplitude_error=errors[:, place],
                    phase_error=phase_errors[:, place],
                    rank=int(amplitudes.rank[0, place]),
                )
            )

        periods, middle = (
            1 / self.frequencies,
            (fit.starts + self.length // 2 - cycle.start)[:, None],
        )
        peaks = (middle - np.angle(amplitudes.values) * periods / (2 * np.pi)) % periods
        half_range, error, peak = self._shape(coefficients + wandered, covariance, sizes + wandered)
        known = np.where(True if self.determined is None else self.determined, 1, np.nan)
        own = [(place, n) for place, (each, n) in enumerate(settings.reported) if each == cycle]
        places, which = [place for place, _ in own], [cycle.numbers.index(n) for _, n in own]
        for table, name, values in (
            (found.sizes, "cycle_amplitude", np.abs(amplitudes.values) * known),
            (found.sizes, "cycle_amplitude_error", errors * known),
            (found.numbers, "cycle_peak", peaks * known),
            (found.numbers, "cycle_peak_error", phase_errors * periods / (2 * np.pi) * known),
            (found.numbers, "cycle_p_value", p_values * known),
            (found.sizes, "season_amplitude", half_range[:, None]),
            (found.sizes, "season_amplitude_error", error[:, None] * wider[:, :1]),
            (found.numbers, "season_peak", (middle + peak[:, None]) % cycle.period),
            (found.numbers, "season_p_value", whole[:, None]),
        ):
            column = table.setdefault(name, np.full((len(fit), len(settings.reported)), np.nan))
            column[:, places[: values.shape[1]]] = values[:, which[: values.shape[1]]]
        return combined(sizes, columns)

    def _mean_of_peaks(self, fit: Fit, number: int) -> NDArray | float:
        """What a changing season adds to the mean shape. Its coefficients are mostly fixed by the
        ends of the record, whose leakage reaches beyond the peaks."""
        if fit.excess is None:
            return 0.0
        columns = fit.design[:, fit.places[number]]
        unused = fit.estimate(number)[0] - self.shrunk(fit, number)
        peaks = (fit.residual - combined(unused, columns)) * fit.excess / (1 + fit.excess)
        for other, term in enumerate(fit.terms):
            if term.excess(fit.length) is not None:
                peaks += combined(term.shrunk(fit, other), fit.design[:, fit.places[other]])
        return dot(columns, peaks[:, None]) / (dot(columns, columns) + 1e-300)

    def _shape(
        self, coefficients: NDArray, covariance: NDArray, shrunk: NDArray
    ) -> tuple[NDArray, NDArray, NDArray]:
        """Half the range of the shape, its error, and the steps from the middle of the record to
        its maximum. The fundamental is not shrunk, so that a weak season is still estimated."""
        sizes = np.concatenate([coefficients[:, :2], shrunk[:, 2:]], axis=1)
        phases, table = _one_cycle(self.cycle)
        shape = sizes @ table
        top, bottom = shape.argmax(axis=1), shape.argmin(axis=1)
        contrast = (table.T[top] - table.T[bottom]) / 2
        weighted = contrast * np.sqrt(np.abs(sizes) / (np.abs(coefficients) + 1e-300))
        variance = np.einsum("bi,bij,bj->b", weighted, covariance, weighted)
        return dot(contrast, sizes), np.sqrt(np.abs(variance)), phases[top]


def _whole_p_value(amplitudes: Amplitudes, p_values: NDArray, freedom: NDArray) -> NDArray:
    """A shape passes by its fundamental, by its best harmonic, or by its first six together."""
    if p_values.shape[1] == 1:
        return p_values[:, 0]
    rank = amplitudes.rank[:, :6].sum()
    chi2 = np.maximum(amplitudes.chi2[:, :6], 0).sum(axis=1)
    together = special.fdtrc(rank, freedom[:, :6].max(axis=1), chi2 / rank)
    best = p_values.min(axis=1) * p_values.shape[1]
    return np.minimum(np.min([p_values[:, 0] / 0.6, best / 0.2, together / 0.2], axis=0), 1)


@lru_cache(maxsize=8)
def _one_cycle(cycle: Cycle) -> tuple[NDArray, NDArray]:
    """Times within a cycle, and the columns at those times.

    If the period is a whole number, nothing is known between its steps. There the harmonics of
    under five steps are joined by straight lines, since their own course would add ripples.
    """
    count, frequencies = max(360, 16 * cycle.numbers[-1]), np.array([cycle.numbers]) / cycle.period
    if is_whole := abs(cycle.period - round(cycle.period)) < 1e-6:
        count = round(cycle.period) * -(-count // round(cycle.period))
    times = np.arange(count) * cycle.period / count
    waves = np.exp(2j * np.pi * frequencies.T * times)
    if is_whole:
        before, turn = np.floor(times), np.exp(2j * np.pi * frequencies.T)
        joined = np.exp(2j * np.pi * frequencies.T * before) * (1 + (times - before) * (turn - 1))
        waves[1:] = np.where(frequencies.T > 0.2, joined, waves)[1:]
    return times, harmonics.paired(waves[None], frequencies)[0]


@lru_cache(maxsize=8)
def _columns(cycle: Cycle, first: int, count: int) -> NDArray:
    frequencies = np.array([cycle.numbers]) / cycle.period
    return harmonics.paired(harmonics.waves(frequencies, first + np.arange(count)), frequencies)


@lru_cache(maxsize=8)
def _transformed(cycle: Cycle, length: int) -> NDArray:
    return dct(_columns(cycle, -(length // 2), length))
