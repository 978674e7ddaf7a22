"""Exact Gaussian maximum likelihood, by the Durbin-Levinson recursion."""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ssadist._jit import jit
from ssadist.kernels.noise.constraints import LARGEST_PARTIAL, Constraints
from ssadist.kernels.noise.model import Order, autocovariances, from_partial, to_partial

Mean = float | Literal["sample", "estimate"]
#: The parameters, the innovation variance, the mean and the log-likelihood.
Estimate = tuple[NDArray, float, float, float]
_SEVERAL_STARTS_UP_TO = 500


def maximise(
    series: NDArray, order: Order, constraints: Constraints, mean: Mean, start: NDArray
) -> Estimate:
    """Fit one series from `start`. With ``mean="estimate"`` the mean is a parameter too."""
    from scipy import optimize  # slow to import, and Whittle's estimator does without

    centre = float(series.mean()) if isinstance(mean, str) else mean
    anomalies, length = series - centre, len(series)
    lower, upper = constraints.bounds(order)
    free = lower < upper
    point = _convert(order, start, to_partial)

    def evaluate(values: NDArray) -> Estimate:
        point[free] = values
        parameters = _convert(order, point, from_partial)
        covariances = autocovariances(order, parameters[None], length)[0]
        squares, cross, ones, log_determinant = _innovations(
            anomalies, covariances, mean == "estimate"
        )
        shift = cross / ones if mean == "estimate" else 0.0
        squares -= shift * cross
        sigma2 = constraints.sigma2 or squares / length
        deviance = length * np.log(2 * np.pi * sigma2) + log_determinant + squares / sigma2
        return parameters, sigma2, centre + shift, -deviance / 2

    starts = [point[free]]
    if free[0] and order.p and free[1] and length <= _SEVERAL_STARTS_UP_TO:
        # Memory and φ can stand in for each other: start from each end of that ridge too.
        for d in (max(-0.3, lower[0]), 0.4):
            starts.append(
                np.array([d, np.clip(point[0] + point[1] - d, -0.9, 0.9), *point[2:]])[free]
            )
    if not free.any():
        return evaluate(starts[0])
    level = evaluate(starts[0])[3]
    bounds = np.clip([lower[free], upper[free]], -LARGEST_PARTIAL, LARGEST_PARTIAL).T
    results = [
        optimize.minimize(
            lambda values: np.nan_to_num((level - evaluate(values)[3]) / length, nan=1e3),
            np.clip(first, *bounds.T),
            method="L-BFGS-B",
            bounds=bounds,
            options={"ftol": 1e-13, "gtol": 2e-7, "eps": 1e-7},
        )
        for first in starts
    ]
    best = min(results, key=lambda result: result.fun)
    if len(results) > 1 and best.x[0] < 0:
        worst = best.fun + constraints.mirror_margin / length
        rivals = (each for each in results if each.fun <= worst)
        best = max(rivals, key=lambda result: result.x[0])
    return evaluate(best.x)


def _convert(order: Order, values: NDArray, how: Callable[[NDArray], NDArray]) -> NDArray:
    d, phi, theta = order.split(values)
    return np.concatenate([[d], how(phi), -how(-theta)])


@jit
def _innovations(
    series: NDArray, covariances: NDArray, with_ones: bool
) -> tuple[float, float, float, float]:
    """xᵀΓ⁻¹x, xᵀΓ⁻¹1, 1ᵀΓ⁻¹1 and log det Γ, from one-step prediction errors."""
    length = len(series)
    # The predictor is kept in both directions, so that every loop runs forwards and vectorises.
    forward, backward = np.zeros(length), np.zeros(length)
    variance, used, quiet, gain = covariances[0], 0, 0, 1.0
    squares = cross = ones = log_determinant = 0.0
    for t in range(length):
        weights, past = backward[length - used :], series[t - used : t]
        error = series[t]
        for j in range(used):
            error -= weights[j] * past[j]
        squares += error * error / variance
        if with_ones:
            cross += error * gain / variance
            ones += gain * gain / variance
        log_determinant += math.log(variance)
        if quiet < 50 and t + 1 < length:  # with short memory, the predictor soon stops changing
            partial, lagged = covariances[t + 1], covariances[1 : t + 1]
            for j in range(used):
                partial -= weights[j] * lagged[j]
            partial /= variance
            for j in range(used):
                a, b = forward[j], weights[j]
                forward[j], weights[j] = a - partial * b, b - partial * a
            used += 1
            forward[used - 1] = backward[length - used] = partial
            variance *= 1 - partial * partial
            gain *= 1 - partial
            quiet = quiet + 1 if abs(partial) < 1e-13 else 0
    return squares, cross, ones, log_determinant
