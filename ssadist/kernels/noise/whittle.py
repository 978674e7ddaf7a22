"""Whittle's estimator: the spectral density that best explains the periodogram.

A coarse grid finds the basin, and Newton steps with exact derivatives find its bottom.
"""

import math
from functools import lru_cache
from itertools import product

import numpy as np
from numpy.typing import NDArray

from ssadist._jit import jit
from ssadist.kernels.noise.constraints import LARGEST_PARTIAL, Constraints
from ssadist.kernels.noise.model import Order, spectral_shape

_GRID_D = np.linspace(-0.45, 0.45, 10)
_GRID_PHI = np.tanh(np.linspace(-1.6, 2.6, 22))
_GRID_THETA = np.array([-0.9, -0.6, -0.3, 0.05, 0.3, 0.6, 0.9])


class Whittle:
    """The estimator for series of one length."""

    def __init__(self, length: int, order: Order, constraints: Constraints) -> None:
        self.order, self._sigma2 = order, constraints.sigma2 or 0.0
        self._margin = constraints.mirror_margin
        self.frequencies = np.arange(1, (length + 1) // 2) / length
        self._lower, self._upper = constraints.bounds(order)
        self.free = self._lower < self._upper
        angles = 2 * np.pi * np.outer(np.arange(max(order.p, order.q) + 1), self.frequencies)
        memory = -np.log(4 * np.sin(np.pi * self.frequencies) ** 2)
        self._tables = (order.p, np.cos(angles), np.sin(angles), memory)

        axes: list[NDArray] = [np.zeros(1)] * order.size
        axes[0] = _GRID_D
        for count, first, grid in ((order.p, 1, _GRID_PHI), (order.q, 1 + order.p, _GRID_THETA)):
            if count:
                axes[first] = grid
        axes = [
            np.unique(np.clip(a, low, high))
            for a, low, high in zip(axes, self._lower, self._upper, strict=True)
        ]
        nodes, count = np.array(list(product(*axes))), len(self.frequencies)
        edges = np.concatenate([np.geomspace(1, count + 1, 32) - 1, np.linspace(0, count, 64)])
        edges = np.unique(np.rint(edges).astype(np.int64))
        shapes = spectral_shape(order, nodes, (edges[:-1] + edges[1:] + 1) / (2 * length))
        self._grid = (nodes, edges, 1 / shapes, np.log(shapes))

    def fit(self, periodograms: NDArray, used: NDArray) -> tuple[NDArray, NDArray]:
        """The parameters and the innovation variance of each row, from the frequencies `used`."""
        return self._fit(periodograms, used[None] * 1.0)

    def fit_without_peak(self, periodograms: NDArray, used: NDArray) -> tuple[NDArray, NDArray]:
        """Fit again, leaving out the two neighbouring frequencies that stand highest above the fit.

        A harmonic would otherwise raise the noise that it is tested against.
        """
        masks = used[None] * 1.0
        parameters, variances = self._fit(periodograms, masks)
        if np.count_nonzero(used) < self.order.size + 4:
            return parameters, variances
        return self._fit(
            periodograms, _without_peaks(periodograms, parameters, masks[0], self._tables)
        )

    def _fit(self, periodograms: NDArray, masks: NDArray) -> tuple[NDArray, NDArray]:
        box = (self._lower, self._upper, LARGEST_PARTIAL)
        return _fit(periodograms, masks, self._sigma2, box, self._tables, self._grid, self._margin)

    def information(self, parameters: NDArray, used: NDArray) -> NDArray:
        """Fisher's information on the parameters and, last, on the logarithm of the variance."""
        return _information(parameters, used * 1.0, self._tables)

    def log_likelihood(
        self, periodograms: NDArray, parameters: NDArray, sigma2: NDArray, used: NDArray
    ) -> NDArray:
        """On the scale of the exact likelihood: each frequency stands for two values."""
        return _log_likelihood(periodograms, parameters, sigma2, used * 1.0, self._tables)


whittle = lru_cache(maxsize=256)(Whittle)
_Tables = tuple[int, NDArray, NDArray, NDArray]
#: The lower and upper bounds, and the largest partial autocorrelation.
_Box = tuple[NDArray, NDArray, float]


@jit
def _scores(x: NDArray, tables: _Tables, work: NDArray) -> None:
    """Fill `work` with the derivatives of log g, then |Φ|⁻², |Θ|⁻², 1/g, and two spare rows."""
    p, cos, sin, memory = tables
    k, m = len(x), len(memory)
    inverse, real, imaginary = work[k + 2], work[k + 3], work[k + 4]
    for j in range(m):
        work[0, j] = memory[j]
    for side in range(2):
        first, count, sign = (1, p, -1.0) if side == 0 else (1 + p, k - 1 - p, 1.0)
        reciprocal = work[k + side]
        for j in range(m):
            real[j], imaginary[j] = 1.0, 0.0
        for lag in range(count):
            weight, c, s = sign * x[first + lag], cos[lag + 1], sin[lag + 1]
            for j in range(m):
                real[j] += weight * c[j]
                imaginary[j] += weight * s[j]
        for j in range(m):
            reciprocal[j] = 1 / (real[j] * real[j] + imaginary[j] * imaginary[j])
        for lag in range(count):
            score, c, s = work[first + lag], cos[lag + 1], sin[lag + 1]
            for j in range(m):
                score[j] = 2 * (real[j] * c[j] + imaginary[j] * s[j]) * reciprocal[j]
    for j in range(m):
        inverse[j] = work[k + 1, j] / work[k, j]


@jit
def _sums(
    x: NDArray, power: NDArray, used: NDArray, tables: _Tables, work: NDArray
) -> tuple[float, float]:
    """Σ I/g and Σ log g over the frequencies used; leaves each I/g in `work`."""
    _scores(x, tables, work)
    memory, ratio = tables[3], work[len(x) + 2]
    logs, running = 0.0, 1.0
    for j in range(len(memory)):
        if used[j]:
            logs += x[0] * memory[j]
            running *= ratio[j]
            if not 1e-200 < running < 1e200:  # a product saves nearly all the logarithms
                logs, running = logs - math.log(running), 1.0
    if x[0] != 0:
        for j in range(len(memory)):
            ratio[j] *= math.exp(-x[0] * memory[j])
    total = 0.0
    for j in range(len(memory)):
        ratio[j] *= power[j] * used[j]
        total += ratio[j]
    return total, logs - math.log(running)


@jit
def _objective(total: float, logs: float, count: float, sigma2: float) -> float:
    return logs / count + (total / (count * sigma2) if sigma2 else math.log(total / count))


@jit
def _is_admissible(x: NDArray, p: int, largest: float) -> bool:
    """Whether Φ and Θ have their roots outside the unit circle."""
    c = x.copy()
    for side in range(2):
        first, count = (1, p) if side == 0 else (1 + p, len(x) - 1 - p)
        for k in range(count - 1, -1, -1):
            last = c[first + k] * (1 - 2 * side)
            if not abs(last) <= largest:
                return False
            for i in range((k + 1) // 2):
                a, b = c[first + i], c[first + k - 1 - i]
                c[first + i] = (a + last * b) / (1 - last * last)
                c[first + k - 1 - i] = (b + last * a) / (1 - last * last)
    return True


@jit
def _newton_step(
    x: NDArray,
    lower: NDArray,
    upper: NDArray,
    used: NDArray,
    scale: float,
    profiled: bool,
    tables: _Tables,
    work: NDArray,
) -> NDArray:
    """The step from the point whose `work` is filled; parameters pressed on a bound stay there."""
    p, cos = tables[0], tables[1]
    k, m, count = len(x), len(used), used.sum()
    weight, excess = work[k + 3], work[k + 4]
    for j in range(m):
        weight[j] = work[k + 2, j] * scale
        excess[j] = used[j] / count - weight[j]
    step, means, hessian = np.zeros(k), np.zeros(k), np.zeros((k, k))
    for a in range(k):
        if lower[a] < upper[a]:
            gradient = mean = 0.0
            for j in range(m):
                gradient += excess[j] * work[a, j]
                mean += weight[j] * work[a, j]
            if not (x[a] <= lower[a] and gradient > 0) and not (x[a] >= upper[a] and gradient < 0):
                step[a], means[a] = -gradient, mean if profiled else 0.0
    for a in range(k):
        hessian[a, a] = 1.0
        for b in range(a + 1):
            if step[a] != 0 and step[b] != 0:
                total = -means[a] * means[b]
                for j in range(m):
                    total += weight[j] * work[a, j] * work[b, j]
                if b > 0 and (a > p) == (b > p):
                    sign, reciprocal = (-1.0, work[k + 1]) if a > p else (1.0, work[k])
                    for j in range(m):
                        total += (
                            sign
                            * excess[j]
                            * (work[a, j] * work[b, j] - 2 * cos[a - b, j] * reciprocal[j])
                        )
                hessian[a, b] = hessian[b, a] = total
    for a in range(k):  # elimination; pivots made positive keep the step downhill
        hessian[a, a] = max(abs(hessian[a, a]), 1e-10)
        for b in range(a + 1, k):
            factor = hessian[b, a] / hessian[a, a]
            step[b] -= factor * step[a]
            for c in range(a + 1, k):
                hessian[b, c] -= factor * hessian[a, c]
    for a in range(k - 1, -1, -1):
        for b in range(a + 1, k):
            step[a] -= hessian[a, b] * step[b]
        step[a] /= hessian[a, a]
    return step


@jit
def _descend(
    x: NDArray,
    power: NDArray,
    used: NDArray,
    sigma2: float,
    box: _Box,
    tables: _Tables,
    work: NDArray,
) -> tuple[float, float]:
    """Move `x` to a local minimum; give the objective and the innovation variance there."""
    (lower, upper, largest), count, trial = box, used.sum(), x.copy()
    total, logs = _sums(x, power, used, tables, work)
    value = _objective(total, logs, count, sigma2)
    for _ in range(200):
        scale = 1 / (count * sigma2) if sigma2 else 1 / total
        step = _newton_step(x, lower, upper, used, scale, not sigma2, tables, work)
        length, shrink, moved = 0.0, 1.0, False
        for a in range(len(x)):
            length = max(length, abs(step[a]))
            room = upper[a] - x[a] if step[a] > 0 else x[a] - lower[a]
            if room > 0 and step[a] != 0:  # stop on the first bound: a clipped step may go uphill
                shrink = min(shrink, min(0.3, room * (1 + 1e-9) + 2e-11) / abs(step[a]))
        while not moved and shrink * length > 1e-11:
            for a in range(len(x)):
                trial[a] = min(max(x[a] + shrink * step[a], lower[a]), upper[a])
            if _is_admissible(trial, tables[0], largest):
                new_total, logs = _sums(trial, power, used, tables, work)
                new_value = _objective(new_total, logs, count, sigma2)
                moved = new_value < value or (length < 1e-5 and new_value < value + 1e-12)
            shrink *= 0.5
        if not moved:
            break
        total, value = new_total, new_value
        for a in range(len(x)):
            x[a] = trial[a]
        if length < 1e-7:
            break
    return value, sigma2 if sigma2 else total / count


@jit
def _least(values: NDArray, nodes: NDArray, d: float) -> int:
    """The node of least value among those with more memory than `d`; the first if there is none."""
    found, least = 0, np.inf
    for node in range(len(nodes)):
        if nodes[node, 0] > d and values[node] < least:
            found, least = node, values[node]
    return found


@jit
def _fit(
    periodograms: NDArray,
    masks: NDArray,
    sigma2: float,
    box: _Box,
    tables: _Tables,
    grid: tuple[NDArray, NDArray, NDArray, NDArray],
    mirror_margin: float,
) -> tuple[NDArray, NDArray]:
    (nodes, edges, inverse_shapes, log_shapes), (lower, upper, _) = grid, box
    k, bins, free = len(lower), len(edges) - 1, 0
    for a in range(k):
        free += lower[a] < upper[a]
    parameters, variances = np.empty((len(periodograms), k)), np.zeros(len(periodograms))
    work, binned = np.empty((k + 5, masks.shape[1])), np.empty(bins)
    node_logs, values = np.zeros(len(nodes)), np.empty(len(nodes))
    for row in range(len(periodograms)):
        power, used = periodograms[row], masks[min(row, len(masks) - 1)]
        count = used.sum()
        if row < len(masks):
            for b in range(bins):
                binned[b] = used[edges[b] : edges[b + 1]].sum()
            for node in range(len(nodes)):
                total = 0.0
                for b in range(bins):
                    total += binned[b] * log_shapes[node, b]
                node_logs[node] = total
        for b in range(bins):
            total = 0.0
            for j in range(edges[b], edges[b + 1]):
                total += power[j] * used[j]
            binned[b] = total
        for a in range(k):
            parameters[row, a] = min(max(0.0, lower[a]), upper[a])
        if not binned.sum() > 0:
            variances[row] = sigma2
            continue
        for node in range(len(nodes)):
            total = 0.0
            for b in range(bins):
                total += binned[b] * inverse_shapes[node, b]
            values[node] = _objective(total, node_logs[node], count, sigma2)
        # Memory and φ can stand in for each other. So after the best node a close rival gets its
        # turn, and then, if d came out negative, the best node with d > 0.
        best, persistent = np.inf, _least(values, nodes, 0.0)
        for turn in range(3):
            if turn < 2:
                start, margin = _least(values, nodes, -1.0), -1e-12
                worthwhile = values[start] < best + 0.003 + 2 / count
            else:
                start, margin = persistent, mirror_margin / count
                mirrored = parameters[row, 0] < 0 < nodes[start, 0]
                worthwhile = mirrored and tables[0] > 0 and lower[1] < upper[1]
            if worthwhile:
                x = nodes[start].copy()
                value, variance = _descend(x, power, used, sigma2, box, tables, work)
                if value < best + margin:
                    best, variances[row] = value, variance
                    for a in range(k):
                        parameters[row, a] = x[a]
            if turn == 0:
                for node in range(len(nodes)):
                    distance = 0.0
                    for a in range(k):
                        distance += abs(nodes[node, a] - nodes[start, a])
                    if distance < 0.5 or free <= 1:
                        values[node] = np.inf
    return parameters, variances


@jit
def _without_peaks(
    periodograms: NDArray, parameters: NDArray, used: NDArray, tables: _Tables
) -> NDArray:
    k = parameters.shape[1]
    masks, work = np.empty(periodograms.shape), np.empty((k + 5, len(used)))
    for row in range(len(periodograms)):
        _sums(parameters[row], periodograms[row], used, tables, work)
        ratio, peak = work[k + 2], 0
        for j in range(len(used)):
            masks[row, j] = used[j]
            if j + 1 < len(used) and ratio[j] + ratio[j + 1] > ratio[peak] + ratio[peak + 1]:
                peak = j
        masks[row, peak] = masks[row, peak + 1] = 0.0
    return masks


@jit
def _information(parameters: NDArray, used: NDArray, tables: _Tables) -> NDArray:
    k = parameters.shape[1]
    result, work = np.empty((len(parameters), k + 1, k + 1)), np.empty((k + 5, len(used)))
    for row in range(len(parameters)):
        _scores(parameters[row], tables, work)
        for j in range(len(used)):
            work[k, j] = 1.0
        for a in range(k + 1):
            for b in range(a + 1):
                total = 0.0
                for j in range(len(used)):
                    total += used[j] * work[a, j] * work[b, j]
                result[row, a, b] = result[row, b, a] = total
    return result


@jit
def _log_likelihood(
    periodograms: NDArray, parameters: NDArray, sigma2: NDArray, used: NDArray, tables: _Tables
) -> NDArray:
    result, work = np.empty(len(parameters)), np.empty((parameters.shape[1] + 5, len(used)))
    for row in range(len(parameters)):
        total, logs = _sums(parameters[row], periodograms[row], used, tables, work)
        result[row] = -logs - used.sum() * math.log(2 * math.pi * sigma2[row]) - total / sigma2[row]
    return result
