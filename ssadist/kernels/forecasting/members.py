"""The forecasts that are combined, for a series without its terms.

Each can start from any earlier end of the series, and then follows the values before that end
alone. So its errors on the series' own past are nearly those of real forecasts.
"""

import itertools
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ssadist._jit import jit
from ssadist.kernels.linear.recursion import recur
from ssadist.kernels.noise.autoregression import Autoregression

#: The level's share of the variance that it and the noise add in a step.
_MOVING = (0.003, 0.03, 0.12, 0.35, 0.7, 1.0)


def _models(bending: list[float], damping: list[float], first: list[float]) -> NDArray:
    """Rows of that share, the slope's own, its damping, and its variance at the start."""
    return np.array(list(itertools.product(_MOVING, bending, damping, first)))


LEVEL = _models([0.0], [1.0], [0.0])
DRIFT = _models([0.0], [1.0], [0.01, 0.3, 10.0])
DAMPED = _models([1e-4, 0.003, 0.03, 0.3], [0.8, 0.9, 0.98], [0.1, 10.0])
#: The default window of the recurrence, and the highest order of a series' own autoregression.
_LAGS, _HIGHEST_ORDER = 16, 8
_SIGNAL = 16.0  # an eigenvalue over the median one


class Member(Protocol):
    def __call__(self, ends: NDArray, steps: int) -> NDArray:
        """A row of forecasts for each of the `ends`, which count the values that are known."""

    def variance(self, steps: int) -> NDArray:
        """Of its errors beyond the last value, if its model is true."""


class Smoothing:
    """Exponential smoothing of a level and a slope, as Kalman's filter.

    The `models` are averaged by their likelihood, so that no parameter is taken as known.
    """

    def __init__(self, series: NDArray, models: NDArray) -> None:
        self.models, self.length = models, len(series)
        self.dampings, self.kinds = np.unique(models[:, 2], return_inverse=True)
        self.states, self.last = _filter(series, models, self.kinds)

    def _paths(self, steps: int) -> NDArray:
        return np.cumsum(self.dampings[:, None] ** np.arange(steps), axis=1)

    def __call__(self, ends: NDArray, steps: int) -> NDArray:
        states = self.states[ends - 1]
        return states[:, :1] + states[:, 1:] @ self._paths(steps)

    def variance(self, steps: int) -> NDArray:
        weights, scales, levels, slopes, of_level, joint, of_slope = self.last.T
        paths, shares = self._paths(steps)[self.kinds], weights * scales
        moving, bending = self.models[:, 0], self.models[:, 1]
        own = shares @ (of_level + 1 - moving) + shares @ moving * np.arange(1, steps + 1)
        own += 2 * (shares * joint) @ paths + (shares * (of_slope - bending)) @ paths**2
        own += np.cumsum((shares * bending) @ paths**2)
        forecasts = levels[:, None] + slopes[:, None] * paths
        return own + weights @ (forecasts - weights @ forecasts) ** 2


@jit
def _filter(series: NDArray, models: NDArray, kinds: NDArray) -> tuple[NDArray, NDArray]:
    """After each value: the mean level, and the mean slope by kind of damping. And of each model
    at the end: its weight, its scale, its level and slope, and their covariances."""
    count = len(models)
    states, last = np.zeros((len(series), 4)), np.zeros((count, 7))
    squares, determinants = np.full(count, 1e-24), np.zeros(count)
    states[0, 0] = series[0]
    for m in range(count):
        last[m, 2], last[m, 4], last[m, 6] = series[0], 1 - models[m, 0], models[m, 3]
    for t in range(1, len(series)):
        best, total = -np.inf, 0.0
        for m in range(count):
            moving, bending, damping = models[m, 0], models[m, 1], models[m, 2]
            level, slope = last[m, 2] + last[m, 3], damping * last[m, 3]
            of_level = last[m, 4] + 2 * last[m, 5] + last[m, 6] + moving
            joint = damping * (last[m, 5] + last[m, 6])
            error, variance = series[t] - level, of_level + 1 - moving
            last[m, 2], last[m, 3] = (
                level + of_level / variance * error,
                slope + joint / variance * error,
            )
            last[m, 4], last[m, 5] = (
                of_level * (1 - moving) / variance,
                joint * (1 - moving) / variance,
            )
            last[m, 6] = damping**2 * last[m, 6] + bending - joint**2 / variance
            squares[m] += error**2 / variance
            determinants[m] += np.log(variance)
            last[m, 0], last[m, 1] = -(determinants[m] + t * np.log(squares[m])) / 2, squares[m] / t
            best = max(best, last[m, 0])
        for m in range(count):
            last[m, 0] = np.exp(last[m, 0] - best)
            total += last[m, 0]
        for m in range(count):
            last[m, 0] /= total
            states[t, 0] += last[m, 0] * last[m, 2]
            states[t, 1 + kinds[m]] += last[m, 0] * last[m, 3]
    return states[:, : 2 + kinds.max()], last


@dataclass(frozen=True)
class Reverting:
    """An autoregression, which returns to the mean or, if `sloping`, to the least-squares line."""

    series: NDArray
    noise: Autoregression
    sloping: bool

    def __call__(self, ends: NDArray, steps: int) -> NDArray:
        series, weights = self.series, self.noise.weights
        sums, middles = np.cumsum(series)[ends - 1], (ends - 1) / 2
        moments = np.cumsum(series * np.arange(len(series)))[ends - 1] - middles * sums
        slopes = (self.sloping * 12 * moments / (ends**3.0 - ends))[:, None]
        starts = (sums / ends)[:, None] - slopes * middles[:, None]
        past = np.maximum(ends[:, None] + np.arange(-len(weights), 0), 0)
        ahead = _recur(
            np.tile(weights, (len(ends), 1)), series[past] - starts - slopes * past, steps
        )
        return ahead + starts + slopes * (ends[:, None] + np.arange(steps))

    def variance(self, steps: int) -> NDArray:
        """With the noise's shocks as they are about this line, and the line's own error."""
        length, weights = len(self.series), self.noise.weights
        ends = np.arange(max(len(weights), 3, length - 1000), length)
        shocks = np.mean((self.series[ends] - self(ends, 1)[:, 0]) ** 2)
        ones, times = (
            np.ones(len(weights)),
            np.arange(length - len(weights), length + steps) / length,
        )
        left = 1 - recur(weights, ones, steps)
        lever = times[len(weights) :] - recur(weights, times[: len(weights)], steps) - left / 2
        memory = min(1 / (1 - weights.sum()) ** 2, length**2 / 12) / length
        return shocks * (
            self.noise.growth(steps) + memory * (left**2 + 12 * self.sloping * lever**2)
        )


def fitted_autoregression(series: NDArray) -> Autoregression:
    """By Yule and Walker's equations, with the order that has the least BIC.

    Unlike the fitted noise it can have a peak, so it follows a cycle too broad to be a term.
    """
    length, centred = len(series), series - series.mean()
    lags = range(max(min(_HIGHEST_ORDER, length // 8), 1) + 1)
    lagged = np.array([centred[lag:] @ centred[: length - lag] for lag in lags]) / length
    lagged[0] += 1e-9 * lagged[0] + 1e-24
    fits = (Autoregression.of_covariances(lagged[: order + 1]) for order in lags[1:])
    return min(fits, key=lambda x: length * np.log(x.shocks) + len(x.weights) * np.log(length))


class Recurrence:
    """SSA's recurrence, from the components that stand far above the rest."""

    def __init__(self, series: NDArray, window: int | None) -> None:
        self.length, lags = len(series), window or max(2, min(_LAGS, len(series) // 4))
        self.lagged = sliding_window_view(series, lags)

    def _plane(self, end: int) -> tuple[NDArray, NDArray]:
        """The recurrence's weights, and the projection onto its plane."""
        rows = self.lagged[: max(end - self.lagged.shape[1] + 1, 1)]
        values, vectors = np.linalg.eigh(rows.T @ rows)
        noise = max(values[(len(values) - 1) // 2], 1e-13 * values[-1])
        basis = vectors[:, -max(1, int(np.sum(values > _SIGNAL * noise))) :]
        return basis[:-1] @ basis[-1] / max(1 - basis[-1] @ basis[-1], 1e-9), basis @ basis[1:].T

    def __call__(self, ends: NDArray, steps: int) -> NDArray:
        lags, known = self.lagged.shape[1], 0
        weights, starts = np.empty((2, len(ends), lags - 1))
        for row, end in enumerate(ends.tolist()):
            if end > 1.3 * known:
                (recurrence, projection), known = self._plane(end), end
            weights[row], starts[row] = recurrence, self.lagged[max(end - lags, 0)] @ projection
        return _recur(weights, starts, steps)


@jit
def _recur(weights: NDArray, starts: NDArray, steps: int) -> NDArray:
    result = np.empty((len(starts), steps))
    for row in range(len(starts)):
        values = recur(weights[row], starts[row], steps)
        for t in range(steps):
            result[row, t] = values[t]
    return result
