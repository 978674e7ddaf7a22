"""Where the gaps of a series lie, and which values to hide to cross-validate a fill."""

import numpy as np
from numpy.typing import NDArray

_HIDDEN_SHARE = 0.1
#: A season is all but unknown if it was observed in a smaller share of its cycles than this.
_RARELY_SEEN = 0.2
_LONGEST_SHARE = 0.25  # of the record, in one gap
_NEAR_ZERO = 0.05  # standard deviations


def gap_lengths(gaps: NDArray) -> NDArray:
    """The length of each gap."""
    edges = np.flatnonzero(np.diff(gaps, prepend=False, append=False))
    return edges[1::2] - edges[::2]


def gap_period(gaps: NDArray) -> float | None:
    """The period with which the longer gaps come back, if they do."""
    lengths = gap_lengths(gaps)
    starts = np.flatnonzero(np.diff(gaps, prepend=False))[::2]
    spacing = np.diff(starts[lengths > lengths.max(initial=0) / 2])
    if len(spacing) < 2:
        return None
    usual = np.abs(spacing / np.median(spacing) - 1) < 0.05
    return float(spacing[usual].mean()) if usual.mean() > 0.6 else None


def validation_mask(gaps: NDArray, seed: int) -> NDArray:
    """Observed values to hide for cross-validation, in runs as long as the real gaps."""
    length, real = len(gaps), gap_lengths(gaps)
    run = int(np.clip(np.sum(real**2) / np.sum(real), 1, max(1, _HIDDEN_SHARE * length / 2)))
    count = max(2, round(_HIDDEN_SHARE * length / run))
    # One run in each of `count` equal stretches.
    stretch, random = (length - 2) / count, np.random.default_rng(seed)
    hidden = np.zeros(length, bool)
    for _ in range(20):  # again, if nearly all fell into gaps
        offsets = random.random(count) * max(stretch - run, 0)
        starts = (1 + np.arange(count) * stretch + offsets).astype(int)
        hidden[starts[:, None] + np.arange(run)] = True
        hidden[[0, -1]] = False
        hidden &= ~gaps
        if hidden.sum() >= count * run / 3:
            break
    return hidden


def cannot_be_validated(gaps: NDArray, periods: tuple[float, ...]) -> bool:
    """Whether no data could tell a good fill from a bad one: a gap takes much of the record, or
    a season is missing."""
    return gap_lengths(gaps).max(initial=0) > _LONGEST_SHARE * len(gaps) or miss_a_season(
        gaps, periods
    )


def miss_a_season(gaps: NDArray, periods: tuple[float, ...]) -> bool:
    """Whether a twelfth of one of the cycles is all but never observed."""
    for period in periods:
        if len(gaps) >= 2 * period:
            season = _seasons(len(gaps), period, min(round(period), 12))
            if (np.bincount(season, ~gaps) < _RARELY_SEEN * np.bincount(season)).any():
                return True
    return False


def seasonal_means(series: NDArray, period: float) -> NDArray:
    """At each step, the mean of the values at its place in the cycle, or else of all."""
    seen, season = ~np.isnan(series), _seasons(len(series), period, round(period))
    mean, counts = series[seen].mean(), np.bincount(season, seen)
    sums = np.bincount(season, np.where(seen, series - mean, 0.0))
    return (mean + sums / np.maximum(counts, 1))[season]


def _seasons(length: int, period: float, count: int) -> NDArray:
    return ((np.arange(length) + 0.5) / period % 1 * count).astype(int)


def clip_at_zero(filled: NDArray, observed: NDArray, axis: int | None = -1) -> NDArray:
    """What touches zero and is never negative, as rain does, is not filled below zero."""
    least, spread = (each(observed, axis=axis, keepdims=True) for each in (np.nanmin, np.nanstd))
    return np.where((least >= 0) & (least <= _NEAR_ZERO * spread), np.maximum(filled, 0.0), filled)
