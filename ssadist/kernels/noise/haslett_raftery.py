"""Haslett and Raftery's approximate likelihood, which truncates the fractional filter."""

import math

import numpy as np
from numpy.typing import NDArray

from ssadist._jit import jit
from ssadist.kernels.noise.constraints import LARGEST_D, LARGEST_PARTIAL, Constraints
from ssadist.kernels.noise.likelihood import Estimate
from ssadist.kernels.noise.model import Order, from_partial, to_partial

_TERMS = 100  # M in the paper


def maximise(series: NDArray, order: Order, constraints: Constraints) -> Estimate:
    """Search d from 0 to 0.5; at each, fit the ARMA part by conditional least squares."""
    from scipy import optimize  # slow to import, and Whittle's estimator does without

    centre, length = float(series.mean()), len(series)
    fixed = np.array(
        [*(constraints.phi or [np.nan] * order.p), *(constraints.theta or [np.nan] * order.q)]
    )
    free, skipped = np.isnan(fixed), max(order.p, order.q)

    def coefficients(partial: NDArray) -> NDArray:
        full = np.zeros(len(fixed))
        full[free] = partial
        converted = np.concatenate([from_partial(full[: order.p]), -from_partial(full[order.p :])])
        return np.where(free, converted, fixed)

    def fit_arma(whitened: NDArray) -> NDArray:
        if not free.any():
            return fixed
        if not order.q:
            lagged = np.lib.stride_tricks.sliding_window_view(whitened[:-1], order.p)[:, ::-1]
            phi = np.linalg.lstsq(lagged, whitened[order.p :])[0]
            if np.abs(to_partial(phi)).max() <= LARGEST_PARTIAL:
                return phi
        scaled = whitened / whitened.std()
        found = optimize.least_squares(
            lambda partial: _arma_errors(scaled, coefficients(partial), order.p),
            np.full(free.sum(), 0.05),
            bounds=(-LARGEST_PARTIAL, LARGEST_PARTIAL),
        )
        return coefficients(found.x)

    def evaluate(d: float) -> Estimate:
        whitened, shift, log_variances = _whiten(series - centre, d)
        arma = fit_arma(whitened)
        errors = _arma_errors(whitened, arma, order.p)
        variance = errors @ errors / (length - skipped - bool(skipped))
        sigma2 = constraints.sigma2 or variance
        deviance = length * (np.log(2 * np.pi * sigma2) + variance / sigma2) + log_variances
        return np.array([d, *arma]), sigma2, centre + shift, -deviance / 2

    if constraints.d is not None or not order.fractional:
        return evaluate(constraints.d or 0.0)
    best = optimize.minimize_scalar(
        lambda d: -evaluate(d)[3],
        bounds=(0.0, LARGEST_D),
        method="bounded",
        options={"xatol": 1e-7},
    )
    return evaluate(best.x)


@jit
def _whiten(series: NDArray, d: float) -> tuple[NDArray, float, float]:
    """Standardised errors of fractional prediction, the mean they imply, and Σ log v."""
    length = len(series)
    errors, gains = np.empty(length), np.empty(length)
    weights, previous = np.zeros(_TERMS), np.zeros(_TERMS)
    variance, log_variances = math.gamma(1 - 2 * d) / math.gamma(1 - d) ** 2, 0.0
    for t in range(min(length, _TERMS)):
        if t:
            partial = d / (t - d)
            for j in range(t - 1):
                previous[j] = weights[j]
            for j in range(t - 1):
                weights[j] -= partial * previous[t - 2 - j]
            weights[t - 1] = partial
            variance *= 1 - partial * partial
        error, gain = series[t], 1.0
        for j in range(t):
            error -= weights[j] * series[t - 1 - j]
            gain -= weights[j]
        errors[t], gains[t] = error / variance**0.5, gain / variance**0.5
        log_variances += math.log(variance)

    weight, rest, early = 1.0, 1.0, 0.0  # weight is π_j / d; the weights run from the oldest
    for j in range(1, _TERMS + 1):
        weight *= (j - 1 - d) / j if j > 1 else 1.0
        weights[_TERMS - j] = d * weight
        rest -= d * weight
    for t in range(_TERMS, length):
        error, past, tail = series[t], series[t - _TERMS : t], 0.0
        for j in range(_TERMS):
            error -= weights[j] * past[j]
        if t > _TERMS:  # all that is older counts through its mean
            early += series[t - _TERMS - 1]
            tail = _TERMS * weight * (1 - (_TERMS / (t + 1)) ** d)
            error -= tail * early / (t - _TERMS)
        errors[t], gains[t] = error, rest - tail

    cross = ones = 0.0
    for t in range(length):
        cross += errors[t] * gains[t]
        ones += gains[t] * gains[t]
    for t in range(length):
        errors[t] -= cross / ones * gains[t]
    return errors, cross / ones, log_variances


@jit
def _arma_errors(series: NDArray, arma: NDArray, p: int) -> NDArray:
    q = len(arma) - p
    errors = np.zeros(len(series))
    for t in range(max(p, q), len(series)):
        error = series[t]
        for k in range(p):
            error -= arma[k] * series[t - 1 - k]
        for k in range(q):
            error -= arma[p + k] * errors[t - 1 - k]
        errors[t] = error
    return errors
