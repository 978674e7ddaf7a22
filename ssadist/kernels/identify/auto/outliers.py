"""Values that stand apart from their neighbours by more than the series' own tails allow."""

import numpy as np
from numpy.typing import NDArray

from ssadist._jit import jit

_REACH = 3
_FALSE_ALARMS = 0.01  # per series and side, if the tail is exponential
_SKEWED = 1.8
_MOST = 0.15  # of the values; more are the shape of the series
_FEWEST, _STRETCH = 10, 61


def telling(series: NDArray, robust: bool | None) -> NDArray:
    """The values that tell how a series varies: none, if no outliers are wanted; and if most are
    the same, as on dry days, the others."""
    present = ~np.isnan(series)
    if robust is not None:
        return present & robust
    others = present & (series != np.sort(series)[np.count_nonzero(present) // 2])
    return others if 2 * np.count_nonzero(others) < np.count_nonzero(present) else present


def outlying(residual: NDArray, usual: NDArray, robust: bool | None) -> NDArray:
    """Which values of a residual without gaps are outliers. Only the `usual` ones set the scale.

    Each tail is continued as an exponential from its 80% and 95% points. Where one tail is much the
    longer, as with rain, large values are the data's nature and carry their mean: unless `robust`,
    an outlier must then lie three times as far out.
    """
    if np.count_nonzero(usual) < _FEWEST:
        return np.zeros(len(residual), bool)
    beside, within = _deviations(residual)
    if np.abs(within).max() < 4.2 * np.abs(beside[usual]).mean():  # well within any limit below
        return np.zeros(len(residual), bool)
    if len(beside) > 2 * _STRETCH:  # a restless stretch is judged by its own spread
        sizes = np.abs(beside[usual])
        sizes = np.minimum(
            sizes, np.partition(sizes, len(sizes) * 97 // 100)[len(sizes) * 97 // 100]
        )
        sums = np.convolve(np.pad(sizes, _STRETCH // 2, "symmetric"), np.ones(_STRETCH), "valid")
        spread = np.maximum(sums / (1.3 * _STRETCH * sizes.mean() + 1e-300), 1)
        beside[usual], within[usual] = beside[usual] / spread, within[usual] / spread
    ordered = np.sort(beside[usual])
    shares = np.array([0.05, 0.2, 0.5, 0.8, 0.95]) * (len(ordered) - 1)
    points = np.interp(shares, np.arange(len(ordered)), ordered)
    inner, outer = np.abs(points[[1, 3]] - points[2]), np.abs(points[[0, 4]] - points[2])
    skewed = robust is None and outer.max() > _SKEWED * outer.min()
    # Few values place these points poorly, so a tail is taken to be no shorter than a Gaussian's.
    scales = np.maximum(outer - inner, 0.95 * inner.mean()) / np.log(4)
    if not skewed:
        outer, scales = np.full(2, outer.mean()), np.full(2, scales.mean())
    reach = np.log(0.05 * max(len(ordered), 200) / _FALSE_ALARMS) * (1 + 20 / len(ordered))
    limits = np.maximum((outer + scales * reach) * (3 if skewed else 1), 1e-5)
    if skewed:
        limits = np.maximum(limits, limits.max() / 3)
    found = usual & ((within < points[2] - limits[0]) | (within > points[2] + limits[1]))
    return found & (found.mean() <= _MOST)


@jit
def _deviations(values: NDArray) -> tuple[NDArray, NDArray]:
    """From the median of the neighbours; and from the nearer of its two middle values, which is 0
    on a slope or at a step. An end is also given the benefit of the line that leads to it."""
    length = len(values)
    beside, within, near = np.empty(length), np.empty(length), np.empty(2 * _REACH)
    for t in range(length):
        first = min(max(t - _REACH, 0), length - 2 * _REACH - 1)
        for count in range(2 * _REACH):
            value, place = values[first + count + (first + count >= t)], count
            while place and near[place - 1] > value:
                near[place], place = near[place - 1], place - 1
            near[place] = value
        low, high = near[_REACH - 1], near[_REACH]
        beside[t] = values[t] - (low + high) / 2
        if first != t - _REACH:
            inward = 1 if t < _REACH else -1
            line = 2 * values[t + inward] - values[t + 2 * inward]
            low, high = min(low, line), max(high, line)
        within[t] = values[t] - min(max(values[t], low), high)
    return beside, within
