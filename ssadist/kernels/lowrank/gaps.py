"""Iterative SSA gap filling (Kondrashov and Ghil), with the rank chosen by cross-validation."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.linear.batches import stack
from ssadist.kernels.linear.decomposition import decompose
from ssadist.kernels.linear.reconstruction import total

Start = Literal["linear", "mean"]
_LARGEST_RANK = 30
_PATIENCE = 6  # ranks without a better score; a harmonic needs two, and may follow noise
_HIDDEN_SHARE = 0.1
_ROUGH = (12, 3e-3)  # iterations and tolerance on the way up through the ranks


@dataclass(frozen=True)
class Filling:
    """Iterations stop when no value moves by `tolerance` standard deviations of the series."""

    rank: int | None = None
    iterations: int = 50
    tolerance: float = 1e-3
    start: Start = "linear"
    seed: int = 0


@dataclass(frozen=True)
class Filled:
    """A rank of 0 says that cross-validation preferred the starting values."""

    filled: NDArray
    rank: NDArray | int
    converged: NDArray | bool


def fill_each(batch: NDArray, window: int, filling: Filling) -> Filled:
    """Fill the NaN of each series; none may be at an end."""
    return stack([_fill(series, window, filling) for series in batch])


def _fill(series: NDArray, window: int, filling: Filling) -> Filled:
    gaps = np.isnan(series)
    if not gaps.any():
        return Filled(series, 0, True)
    current, rank = _first_guess(series, filling.start), filling.rank
    if rank is None:
        rank = _cross_validated_rank(series, window, filling)
        for _ in zip(range(rank - 1), _rising(current, gaps, window), strict=False):
            pass
    converged = not rank or _iterate(
        current, gaps, window, rank, filling.iterations, filling.tolerance
    )
    return Filled(current, rank, converged)


def _first_guess(series: NDArray, start: Start) -> NDArray:
    known = np.flatnonzero(~np.isnan(series))
    guess = (
        series[known].mean()
        if start == "mean"
        else np.interp(np.arange(len(series)), known, series[known])
    )
    return np.where(np.isnan(series), guess, series)


def _iterate(
    current: NDArray, gaps: NDArray, window: int, rank: int, iterations: int, tolerance: float
) -> bool:
    """Replace the gaps by the rebuilt series, in place, until they settle."""
    bound = max(tolerance * current[~gaps].std(), 1e-13 * np.abs(current).max())
    for _ in range(iterations):
        update = total(decompose(current, window, rank))[gaps]
        change = np.abs(update - current[gaps]).max()
        current[gaps] = update
        if change <= bound:
            return True
    return False


def _rising(current: NDArray, gaps: NDArray, window: int) -> Iterator[int]:
    """Fill in place at rank 1, 2, …, each from the last, so that none fits the first guess."""
    for rank in range(1, min(_LARGEST_RANK, 2 * min(window, len(current) - window + 1) // 3) + 1):
        _iterate(current, gaps, window, rank, *_ROUGH)
        yield rank


def _cross_validated_rank(series: NDArray, window: int, filling: Filling) -> int:
    """The rank that best restores observed runs as long as the real gaps, once they are hidden."""
    gaps, length = np.isnan(series), len(series)
    edges = np.flatnonzero(np.diff(gaps))
    runs = edges[1::2] - edges[::2]
    run = int(np.clip(np.sum(runs**2) / np.sum(runs), 1, max(1, _HIDDEN_SHARE * length / 2)))
    count = max(2, round(_HIDDEN_SHARE * length / run))
    # One run in each of `count` equal stretches.
    stretch = (length - 2) / count
    offsets = np.random.default_rng(filling.seed).random(count) * max(stretch - run, 0)
    hidden = np.zeros(length, bool)
    hidden[(1 + np.arange(count) * stretch + offsets).astype(int)[:, None] + np.arange(run)] = True
    hidden[[0, -1]] = False
    hidden &= ~gaps

    current = _first_guess(np.where(hidden, np.nan, series), filling.start)
    best, least = 0, np.sum((current - series)[hidden] ** 2)
    for rank in _rising(current, gaps | hidden, window):
        error = np.sum((current - series)[hidden] ** 2)
        if error < 0.98 * least:
            best, least = rank, error
        elif rank >= best + _PATIENCE:
            break
    return best
