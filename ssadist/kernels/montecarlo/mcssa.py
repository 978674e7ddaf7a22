"""Monte Carlo SSA with a multiple test (algorithm 2 of Poteshkin's thesis), for a batch.

A test has three steps: compute the series' statistics, count the surrogates that exceed them, and
turn the counts into p-values. Counts for disjoint parts of the surrogates add up, so the middle
step can be spread over a cluster.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ssadist._jit import jit
from ssadist.kernels.linear.fourier import Band, divide, in_bands
from ssadist.kernels.montecarlo import bases, levels, moments, null_samples
from ssadist.kernels.montecarlo.bases import Basis, BasisName
from ssadist.kernels.montecarlo.surrogates import Null, Surrogates
from ssadist.kernels.noise.fitting import Estimator, Models, models_for


@dataclass(frozen=True)
class Design:
    """A test. `calibrations` is M of algorithm 1, or 0 for no correction."""

    window: int
    null: Null
    alpha: float
    excluded: tuple[Band, ...] = ()
    basis: BasisName = "cos"
    single: bool = False
    calibrations: int = 0

    @property
    def tail(self) -> int:
        """How many of the largest scores can decide a bound."""
        return levels.allowed(self.alpha, self.null.count)


@dataclass(frozen=True)
class Observation:
    """The rows of a batch that share a basis and surrogates."""

    rows: NDArray
    basis: Basis
    surrogates: Surrogates
    tested: NDArray
    statistic: NDArray
    mean: NDArray
    variation: NDArray

    @property
    def scores(self) -> NDArray:
        """The largest score of each series, and then the score of each vector."""
        each = np.where(
            self.tested, (divide(self.statistic, self.mean) - 1) / self.variation, -np.inf
        )
        each[self.mean[:, 0] == 0] = -np.inf  # a constant series
        return np.column_stack([each.max(axis=1), each])


@dataclass(frozen=True)
class Counts:
    """How many surrogates reach each observed score; the largest of theirs, decreasing, in one row
    or a row per vector; and the p-values of the noise series that calibrate the test."""

    exceeding: NDArray
    tail: NDArray
    null_p_values: NDArray


@dataclass(frozen=True)
class Outcome:
    """Per series, and then per series and vector."""

    p_value: NDArray
    peak_frequency: NDArray
    formal_alpha: NDArray
    vector_frequency: NDArray
    statistic: NDArray
    expected: NDArray
    upper: NDArray
    frequency_p_value: NDArray
    significant: NDArray


def run(batch: NDArray, design: Design, counts: Counts | None = None) -> tuple[Outcome, Models]:
    """Test each series. `counts`, with a row per series, replace the simulation."""
    models = models_for(design.null.noise, batch, design.excluded)
    shapes = [len(batch)] * 3 + [(len(batch), design.window)] * 5
    result = Outcome(*(np.full(shape, np.nan) for shape in shapes), np.zeros(shapes[-1], bool))  # type: ignore[call-arg]
    for seen in observe(batch, models, design):
        if counts is None:
            counted = count_exceedances(seen, design)
        else:
            row, vectors = seen.rows[0], len(seen.tested)
            counted = Counts(
                counts.exceeding[seen.rows, : 1 + vectors],
                counts.tail[row, :vectors],
                counts.null_p_values[row],
            )
        for name, values in vars(conclude(seen, counted, design)).items():
            vars(result)[name][(seen.rows, *map(slice, values.shape[1:]))] = values
    return result, models


def p_value_and_peak(
    series: NDArray, models: Models, design: Design, refit: Estimator | None = None
) -> tuple[float, float]:
    """The p-value and the peak frequency alone, of the multiple test on cosines, for one series
    whose mean is 0. Identification asks some twenty times a series, so this skips the bookkeeping.

    The surrogates follow `models`. With `refit`, the series and each surrogate are judged against
    the noise that it fits to them.
    """
    batch, null, basis = series[None], design.null, bases.cosines(design.window)
    tested = _tested_cosines(design.window, design.excluded)
    if not (models.sigma2[0] and len(tested)):
        return 1.0, np.nan
    _, surrogates = next(null.groups(batch, models))
    if refit is None:
        maxima = null_samples.cosine_maxima(surrogates, design.window, design.excluded)
    else:
        # Leaving out only the first band errs on the safe side, and lets the sample be shared.
        maxima = null_samples.refitted_maxima(surrogates, design.window, design.excluded[:1], refit)
        models = refit.models(batch, design.excluded)
    mean = moments.expected(basis, models, len(series), null.remove_mean)[0]
    statistic, variation = basis.statistics(batch), null_samples.null_moments(basis, surrogates)[1]
    score, upper = _score_and_bounds(statistic[0], mean, variation, tested, maxima[-design.tail])
    p_value = levels.p_values(levels.exceedances(maxima, score), null.count)
    return float(p_value), float(peak_frequency(basis.frequencies, statistic, upper)[0])


@jit
def _score_and_bounds(
    statistic: NDArray, mean: NDArray, variation: NDArray, tested: NDArray, bound: float
) -> tuple[float, NDArray]:
    score, upper = -np.inf, np.full((1, len(mean)), np.nan)
    for k in tested:
        score = max(score, (statistic[k] / mean[k] - 1) / variation[k])
        upper[0, k] = mean[k] * (1 + bound * variation[k])
    return score, upper


@lru_cache(maxsize=256)
def _tested_cosines(window: int, excluded: tuple[Band, ...]) -> NDArray:
    return np.flatnonzero(~in_bands(bases.cosines(window).frequencies, excluded))


def run_part(batch: NDArray, part: NDArray, parts: int, design: Design) -> Counts:
    """The counts for one part of the surrogates for each series."""
    models = models_for(design.null.noise, batch, design.excluded)
    result = Counts(
        np.zeros((len(batch), 1 + design.window)),
        np.full((len(batch), design.window if design.single else 1, design.tail), -np.inf),
        np.zeros((len(batch), design.calibrations)),
    )
    for number in np.unique(part):
        rows = np.flatnonzero(part == number)
        for seen in observe(batch[rows], models[rows], design):
            counted, place = count_exceedances(seen, design, int(number), parts), rows[seen.rows]
            result.exceeding[place, : counted.exceeding.shape[1]] = counted.exceeding
            result.tail[place, : len(counted.tail), : counted.tail.shape[1]] = counted.tail
            result.null_p_values[place] = counted.null_p_values
    return result


def observe(batch: NDArray, models: Models, design: Design) -> Iterator[Observation]:
    """The statistics of the series, with their moments under each one's noise."""
    null = design.null
    if null.remove_mean:
        batch = batch - batch[:, :1]  # so that a constant becomes exactly 0
        batch -= batch.sum(axis=1, keepdims=True) / batch.shape[1]
    for group, surrogates in null.groups(batch, models):
        for rows in [group] if design.basis == "cos" else group[:, None]:
            if design.basis == "cos":
                basis: Basis = bases.cosines(design.window)
            else:
                basis = bases.derived(batch[rows[0]], design.window, design.basis)
            yield Observation(
                rows=rows,
                basis=basis,
                surrogates=surrogates,
                tested=~in_bands(basis.frequencies, design.excluded),
                statistic=basis.statistics(batch[rows]),
                mean=moments.expected(basis, models[rows], batch.shape[1], null.remove_mean),
                variation=null_samples.null_moments(basis, surrogates)[1],
            )


def count_exceedances(seen: Observation, design: Design, part: int = 0, parts: int = 1) -> Counts:
    """Count the surrogates against the observed scores, holding one block of them at a time."""
    observed, calibration = seen.scores, np.empty(0)
    if design.calibrations:
        calibration = null_samples.null_p_values(
            seen.surrogates,
            design.window,
            design.basis,
            design.excluded,
            design.calibrations,
            part,
            parts,
        )
    if design.basis == "cos" and parts == 1 and not design.single:
        maxima = null_samples.cosine_maxima(seen.surrogates, design.window, design.excluded)
        return Counts(
            levels.exceedances(maxima, observed), maxima[None, ::-1][:, : design.tail], calibration
        )

    exceeding = np.zeros(observed.shape)
    tail = np.empty((len(seen.tested) if design.single else 1, 0))
    pending: list[NDArray] = []
    for block in null_samples.scores(seen.basis, seen.surrogates, part, parts):
        maxima = np.sort(block.max(axis=1, where=seen.tested, initial=-np.inf))
        counts = levels.exceedances(maxima, observed)
        if design.single:
            counts[:, 1:] = (block >= observed[:, None, 1:]).sum(axis=1)
        exceeding += counts
        pending.append(block.T if design.single else maxima[None])
        if len(pending) * len(block) > design.tail:
            tail, pending = largest([tail, *pending], design.tail), []
    return Counts(exceeding, largest([tail, *pending], design.tail), calibration)


def largest(blocks: list[NDArray], count: int) -> NDArray:
    """The `count` largest along the last axis of all blocks, decreasing."""
    return np.sort(np.concatenate(blocks, axis=-1))[..., ::-1][..., :count]


def conclude(seen: Observation, counted: Counts, design: Design) -> Outcome:
    """P-values, bounds and the most significant frequency."""
    count, alpha = design.null.count, design.alpha
    p = levels.p_values(counted.exceeding, count)
    if design.calibrations:
        alpha = levels.formal_level(counted.null_p_values, alpha, count)
        p = np.maximum(p, levels.corrected(counted.null_p_values, p + 1e-12))
    # With no correction to be had, no value is large enough.
    bound = counted.tail[:, levels.allowed(alpha, count) - 1] if alpha > 0 else np.nan
    upper = np.where(seen.tested, seen.mean * (1 + bound * seen.variation), np.nan)
    frequencies = seen.basis.frequencies
    return Outcome(
        p_value=p[:, 0],
        peak_frequency=peak_frequency(frequencies, seen.statistic, upper),
        formal_alpha=np.full(len(p), alpha),
        vector_frequency=frequencies[None],
        statistic=seen.statistic,
        expected=seen.mean,
        upper=upper,
        frequency_p_value=np.where(seen.tested, p[:, 1:], np.nan),
        significant=p[:, 1:] <= design.alpha + 1e-12,
    )


@jit
def peak_frequency(frequencies: NDArray, statistic: NDArray, upper: NDArray) -> NDArray:
    """Algorithm 5: the frequency with the largest ratio to its bound, averaged with its neighbours
    by their excess over theirs. A peak at 0.5 stays there."""
    result = np.full(len(statistic), np.nan)
    for row in range(len(statistic)):
        peak, best = -1, 0.0
        for k in range(len(frequencies)):
            if statistic[row, k] / upper[row, k] > best:
                peak, best = k, statistic[row, k] / upper[row, k]
        if peak >= 0:
            weighted = total = 0.0
            for k in range(max(peak - 1, 0), min(peak + 2, len(frequencies))):
                excess = statistic[row, k] - upper[row, k]
                if excess > 0:
                    weighted += excess * frequencies[k]
                    total += excess
            result[row] = (
                weighted / total if total > 0 and frequencies[peak] < 0.5 else frequencies[peak]
            )
    return result
