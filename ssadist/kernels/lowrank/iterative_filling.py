"""Iterative SSA gap filling (Kondrashov and Ghil), with the rank chosen by cross-validation.

Cross-validation cannot see what the iterations make of a gap that is longer than the window, or of
a season that is always missing. So their result is compared with that of kriging.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ssadist.kernels.linear.batches import stack
from ssadist.kernels.linear.decomposition import decompose
from ssadist.kernels.linear.reconstruction import total
from ssadist.kernels.lowrank import gap_patterns
from ssadist.kernels.lowrank.kriging import kriged

Start = Literal["linear", "mean"]
_LARGEST_RANK = 30
_PATIENCE = 6  # ranks without a better score; a harmonic needs two, and may follow noise
_COARSE = (12, 3e-3)  # iterations and tolerance on the way up through the ranks
_FAR_WORSE = 2.0  # in mean square
_BY_CHANCE = 1e-3


@dataclass(frozen=True)
class Filling:
    """Iterations stop when no value moves by `tolerance` standard deviations of the series.

    `components` rebuild the series; without them a rank is chosen, and the result is compared with
    kriging. `periods` are those of the calendar's cycles.
    """

    components: tuple[int, ...] | None = None
    iterations: int = 50
    tolerance: float = 1e-3
    start: Start = "linear"
    seed: int = 0
    periods: tuple[float, ...] = ()


@dataclass(frozen=True)
class Filled:
    """A rank of 0 says that the starting values or kriging did best. `error` is the root mean
    square of cross-validation. A `guessed` series has gaps that its data say nothing of."""

    filled: NDArray
    rank: NDArray | int
    converged: NDArray | bool = True
    error: NDArray | float = np.nan
    guessed: NDArray | bool = False


def fill_each(batch: NDArray, window: int, filling: Filling) -> Filled:
    """Fill the NaN of each series; none may be at an end."""
    return stack([_fill(series, window, filling) for series in batch])


def _fill(series: NDArray, window: int, filling: Filling) -> Filled:
    gaps = np.isnan(series)
    if not gaps.any():
        return Filled(series, 0)
    current, guessed = (
        _first_guess(series, filling.start),
        gap_patterns.cannot_be_validated(gaps, filling.periods),
    )
    components, error = filling.components, np.nan
    if components is None:
        hidden = gap_patterns.validation_mask(gaps, filling.seed)
        rank, error = _cross_validated_rank(series, hidden, window, filling.start)
        for _ in zip(range(rank - 1), _with_rising_rank(current, gaps, window), strict=False):
            pass
        components = tuple(range(rank))
    converged = not components or _iterate(
        current, gaps, window, components, filling.iterations, filling.tolerance
    )
    found = Filled(current, len(components), converged, error**0.5, guessed)
    if filling.components is None and hidden.any():
        found = _or_kriged(found, series, hidden, window, filling.periods)
    return replace(found, filled=gap_patterns.clip_at_zero(found.filled, series))


def _or_kriged(
    found: Filled, series: NDArray, hidden: NDArray, window: int, periods: tuple[float, ...]
) -> Filled:
    """SSA's fill, unless it is far worse than a seasonal mean or a straight line.

    Either the hidden values show that, or the real gaps do: a good fill is no further from kriging
    than those plain ones are from the truth. Where the window cannot bridge the gaps, SSA must
    also do as well as kriging.
    """
    gaps, trial = np.isnan(series), np.where(hidden, np.nan, series)
    by_kriging, cycles = kriged(series, periods)
    guessed = found.guessed or gap_patterns.cannot_be_validated(gaps, cycles[:1])
    own = _mean_square(kriged(trial, periods)[0] - series, hidden)
    plain = [gap_patterns.seasonal_means(trial, period) for period in (1, *periods, *cycles[:1])]
    benchmark = min(
        _mean_square(each - series, hidden) for each in (*plain, _first_guess(trial, "linear"))
    )
    if guessed or gap_patterns.gap_lengths(gaps).max() > window / 4:
        benchmark = min(benchmark, own / _FAR_WORSE)
    apart = _mean_square(found.filled - by_kriging, gaps)
    if found.error**2 > _FAR_WORSE * benchmark or apart > _chance_factor(gaps) * benchmark:
        return Filled(by_kriging, 0, True, own**0.5, guessed)
    return replace(found, guessed=guessed)


def _mean_square(differences: NDArray, where: NDArray) -> float:
    return float(np.mean(differences[where] ** 2)) if where.any() else np.nan


def _chance_factor(gaps: NDArray) -> float:
    """How far chance may take a mean square over the gaps, if each errs as one value."""
    runs = gap_patterns.gap_lengths(gaps)
    freedom = runs.sum() ** 2 / np.sum(runs**2)
    return float(special.chdtri(freedom, _BY_CHANCE) / freedom)


def _first_guess(series: NDArray, start: Start) -> NDArray:
    known = np.flatnonzero(~np.isnan(series))
    guess = (
        series[known].mean()
        if start == "mean"
        else np.interp(np.arange(len(series)), known, series[known])
    )
    return np.where(np.isnan(series), guess, series)


def _iterate(
    current: NDArray,
    gaps: NDArray,
    window: int,
    components: tuple[int, ...],
    iterations: int,
    tolerance: float,
) -> bool:
    """Replace the gaps by the rebuilt series, in place, until they settle."""
    bound = max(tolerance * current[~gaps].std(), 1e-13 * np.abs(current).max())
    for _ in range(iterations):
        found = decompose(current, window, max(components) + 1)
        update = total(found[list(components)])[gaps]
        change = np.abs(update - current[gaps]).max()
        current[gaps] = update
        if change <= bound:
            return True
    return False


def _with_rising_rank(current: NDArray, gaps: NDArray, window: int) -> Iterator[int]:
    """Fill in place at rank 1, 2, …, each from the last, so that none fits the first guess."""
    for rank in range(1, min(_LARGEST_RANK, 2 * min(window, len(current) - window + 1) // 3) + 1):
        _iterate(current, gaps, window, tuple(range(rank)), *_COARSE)
        yield rank


def _cross_validated_rank(
    series: NDArray, hidden: NDArray, window: int, start: Start
) -> tuple[int, float]:
    """The rank that best restores the `hidden` values, and its mean square error."""
    trial = np.where(hidden, np.nan, series)
    current = _first_guess(trial, start)
    best, least = 0, _mean_square(current - series, hidden)
    for rank in _with_rising_rank(current, np.isnan(trial), window):
        error = _mean_square(current - series, hidden)
        if error < 0.98 * least:
            best, least = rank, error
        elif rank >= best + _PATIENCE:
            break
    return best, least
