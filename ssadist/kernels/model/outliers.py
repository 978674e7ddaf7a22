"""Outliers: values that stand further from their neighbours than the series' own tails allow."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ssadist.kernels.model.constants import FALSE_OUTLIERS

#: The fewest values that show a tail, and the number that show the spread around a step.
_FEWEST, _STRETCH = 10, 61
#: One tail is much the longer if it reaches so many times as far as the other.
_SKEWED = 1.8
#: If more of the values than this stand out, they are the shape of the series.
_MOST = 0.15


def typical(series: NDArray, robust: bool | None) -> NDArray:
    """The values that show how a series varies: none, if no outliers are wanted; and if most
    values are the same, as on dry days, the others."""
    seen = ~np.isnan(series)
    if robust is not None:
        return seen & robust
    others = seen & (series != quantiles(series, seen, np.array([0.5])))
    return np.where(
        2 * others.sum(axis=1, keepdims=True) < seen.sum(axis=1, keepdims=True), others, seen
    )


def quantiles(values: NDArray, used: NDArray, shares: NDArray) -> NDArray:
    """Of the values `used` in each row."""
    ordered = np.sort(np.where(used, values, np.finfo(float).max))
    places = np.maximum(np.count_nonzero(used, axis=1)[:, None] - 1, 0) * shares
    rows = np.arange(len(ordered))[:, None]
    low, high = (ordered[rows, f(places).astype(int)] for f in (np.floor, np.ceil))
    return low + (places % 1) * (high - low)


def local_spread(sizes: NDArray, used: NDArray) -> NDArray:
    """The mean of the `sizes` around each step over their mean in the series, less what chance
    gives, and at least 1. The few largest sizes count no more than the next."""
    sizes = np.minimum(sizes, quantiles(sizes, used, np.array([0.97]))) * used
    if sizes.shape[1] < 2 * _STRETCH:
        return np.ones_like(sizes)
    mean = sizes.sum(axis=1, keepdims=True) / np.maximum(used.sum(axis=1, keepdims=True), 1)
    sums = ndimage.uniform_filter1d(sizes, _STRETCH)
    counts = 1.0 if used.all() else ndimage.uniform_filter1d(used * 1.0, _STRETCH)
    return np.maximum(sums / (1.25 * mean * counts + 1e-12), 1)


def find(residual: NDArray, usual: NDArray, robust: bool | None) -> tuple[NDArray, NDArray]:
    """How far each outlier is from its neighbours, and how far beyond the limit; 0 elsewhere.

    Each tail of the `usual` values is continued as an exponential from its 80% and 95% points.
    Where one tail is much the longer, as with rain, large values are the data's nature and carry
    their mean: unless `robust`, an outlier must then lie three times as far out.
    """
    whole, beyond = np.zeros((2, *residual.shape))
    deviation, margin = _deviations(residual)
    sizes, counts = np.abs(deviation), np.count_nonzero(usual, axis=1)
    clear = (sizes - margin) * usual
    # No limit is under four mean deviations, and most series have nothing so far out.
    suspect = clear.max(axis=1) * counts > 4 * np.vecdot(sizes, usual)
    if not len(rows := np.flatnonzero(suspect & (counts >= _FEWEST))):
        return whole, beyond
    deviation, usual, counts = deviation[rows], usual[rows], counts[rows, None]
    spread = local_spread(sizes[rows], usual)
    points = quantiles(deviation / spread, usual, np.array([0.05, 0.2, 0.5, 0.8, 0.95]))
    inner, outer = (np.abs(points[:, ends] - points[:, 2:3]) for ends in ([1, 3], [0, 4]))
    skewed = (robust is None) & (outer.max(axis=1) > _SKEWED * outer.min(axis=1))[:, None]
    # Few values place these points poorly, so a tail is taken to be no shorter than a Gaussian's.
    scales = np.maximum(outer - inner, 0.95 * inner.mean(axis=1, keepdims=True)) / np.log(4)
    reach = np.log(0.05 * np.maximum(counts, 200) / FALSE_OUTLIERS) * (1 + 20 / counts)
    limits = np.maximum(outer + scales * reach, 1e-5)
    limits = np.where(
        skewed,
        np.maximum(3 * limits, limits.max(axis=1, keepdims=True)),
        limits.mean(axis=1, keepdims=True),
    )
    excess = clear[rows] - spread * np.where(deviation < 0, limits[:, :1], limits[:, 1:])
    found = (excess > 0) & (np.mean(excess > 0, axis=1, keepdims=True) <= _MOST)
    whole[rows], beyond[rows] = deviation * found, np.copysign(excess, deviation) * found
    return whole, beyond


def _deviations(values: NDArray) -> tuple[NDArray, NDArray]:
    """From the middle between the medians of three values on each side, and how much of that a
    change of level between the sides may account for."""
    padded = np.concatenate([values[:, [0] * 3], values, values[:, [-1] * 3]], axis=1)
    first, second, third = padded[:, :-2], padded[:, 1:-1], padded[:, 2:]
    medians = np.maximum(np.minimum(first, second), np.minimum(np.maximum(first, second), third))
    left, right = medians[:, :-4].copy(), medians[:, 4:]
    left[:, 0], right[:, -1] = values[:, 1], values[:, -2]
    margin = np.abs(left - right)
    # An end has neighbours on one side only, so a slope there counts twice.
    margin[:, [0, -1]] += np.abs(medians[:, [5, -6]] - medians[:, [4, -5]])
    return values - (left + right) / 2, margin
