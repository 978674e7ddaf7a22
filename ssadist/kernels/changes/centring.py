"""Tests for a change of level or slope, by single and double centring.

Centring the trajectory matrix once removes a constant, and twice a straight line; β is the series
that is left. Both statistics are linear in the series, so their variance under a noise model is
exact.

The source is Danilov and Zhigljavsky (editors), "Principal Components of Time Series: the
Caterpillar Method", section V.3.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ssadist.kernels.linear.fourier import divide
from ssadist.kernels.linear.trajectory import antidiagonal_lengths
from ssadist.kernels.montecarlo import levels
from ssadist.kernels.montecarlo.surrogates import Null, Surrogates, cached
from ssadist.kernels.noise.fitting import Estimator, models_for
from ssadist.kernels.noise.model import Noise, autocovariances

Statistic = Literal["supremum", "gamma"]
_EDGE_SHARE = 0.05
_KNOTS = 256


@dataclass(frozen=True)
class Changes:
    """`index` is the first step of the new regime; `score` peaks there."""

    score: NDArray
    statistic: NDArray
    index: NDArray
    p_value: NDArray


@dataclass(frozen=True)
class Centring:
    window: int
    double: bool
    statistic: Statistic


def beta(batch: NDArray, window: int, double: bool) -> NDArray:
    """What centring the rows, and if `double` the columns too, leaves of each series."""
    length = batch.shape[1]
    counts, columns = antidiagonal_lengths((length,), (window,)), length - window + 1
    removed = _spread(_moving_means(batch, columns), columns)
    if double:
        means = _moving_means(batch, window)
        removed += _spread(means - means.mean(axis=1, keepdims=True), window)
    return batch - removed / counts


def detect(batch: NDArray, centring: Centring, null: Null) -> Changes:
    """Test each series. Surrogates of noise fitted under no change take the same steps."""
    found = _statistics(batch, centring, null.noise)
    for rows, surrogates in null.groups(
        batch, models_for(null.noise, _detrended(batch, centring.double))
    ):
        noise = (
            replace(null.noise, method="whittle")
            if isinstance(null.noise, Estimator)
            else surrogates.noise
        )
        sample = _null_sample(surrogates, centring, noise)
        found.p_value[rows] = levels.p_values(
            levels.exceedances(sample, found.statistic[rows]), null.count
        )
    return found


@cached
def _null_sample(surrogates: Surrogates, centring: Centring, noise: Noise | Estimator) -> NDArray:
    return np.sort(
        np.concatenate(
            [_statistics(block, centring, noise).statistic for block in surrogates.blocks()]
        )
    )


def _statistics(batch: NDArray, centring: Centring, noise: Noise | Estimator) -> Changes:
    """β is matched against a template: the β of a change at each step. The best match is
    divided by its standard deviation under the noise of what that change does not explain."""
    window, double, (count, length) = centring.window, centring.double, batch.shape
    counts, rows = antidiagonal_lengths((length,), (window,)), np.arange(count)
    plain = _detrended(batch, double)
    plain[plain.std(axis=1) <= 1e-13 * np.abs(batch).max(axis=1)] = 0.0
    norms = _template_norms(length, window, double)
    matches = np.abs(_inner_products(counts * beta(plain, window, double), double)) / norms
    kind, index = np.unravel_index(matches.reshape(count, -1).argmax(axis=1), norms.shape)

    change = _changes(length, kind, index)
    weights = counts * beta(change, window, double)
    size = divide(np.sum(weights * plain, axis=1), np.sum(weights * change, axis=1))
    models = models_for(noise, plain - size[:, None] * _detrended(change, double))
    covariances = autocovariances(models.order, models.parameters, length) * models.sigma2[:, None]
    supremum = _standardised(weights, plain, covariances)
    statistic = supremum
    if centring.statistic == "gamma":
        statistic = _standardised(gamma_weights(length, window, double)[None], plain, covariances)
    score = divide(matches.max(axis=1), matches[rows, kind, index][:, None]) * supremum[:, None]
    return Changes(score, statistic, index, np.empty(count))


def gamma_weights(length: int, window: int, double: bool) -> NDArray:
    """γ = β(last) - β(first), as weights on the series."""
    ends = np.zeros((1, length))
    ends[0, [0, -1]] = -1.0, 1.0
    return antidiagonal_lengths((length,), (window,)) * beta(ends, window, double)[0]


def variances(weights: NDArray, covariances: NDArray) -> NDArray:
    """The variance of a weighted sum of a stationary series."""
    length = weights.shape[1]
    size = fft.next_fast_len(2 * length, real=True)
    products = fft.irfft(np.abs(fft.rfft(weights, size)) ** 2, size)[:, :length]
    return 2 * np.sum(products * covariances, axis=1) - products[:, 0] * covariances[:, 0]


def _standardised(weights: NDArray, batch: NDArray, covariances: NDArray) -> NDArray:
    contrast = np.abs(np.sum(weights * batch, axis=1))
    return divide(contrast, np.sqrt(np.abs(variances(weights, covariances))) + 1e-15 * contrast)


def _changes(length: int, kind: NDArray, index: NDArray) -> NDArray:
    """A unit step (kind 0) or ramp (kind 1) that begins at each index."""
    after = np.arange(length) - index[:, None] + 1.0
    return np.where(after > 0, after ** kind[:, None], 0.0)


def _inner_products(batch: NDArray, double: bool) -> NDArray:
    """With a step, and if `double` with a ramp, that begins at each index."""
    steps = np.cumsum(batch[:, ::-1], axis=1)
    return np.stack([steps, np.cumsum(steps, axis=1)][: 1 + double], axis=1)[:, :, ::-1]


@lru_cache(maxsize=128)
def _template_norms(length: int, window: int, double: bool) -> NDArray:
    """The norm of each change's template; infinite near the ends, where none is sought."""
    edge = max(2, round(_EDGE_SHARE * length))
    knots = np.unique(np.rint(np.linspace(edge, length - edge, _KNOTS)).astype(int))
    norms = np.full((1 + double, length), np.inf)
    for kind, row in enumerate(norms):
        changes = (_changes(length, np.array([kind]), np.array([knot])) for knot in knots)
        squares = [
            np.sum(
                antidiagonal_lengths((length,), (window,)) * beta(change, window, double) * change
            )
            for change in changes
        ]
        row[edge : length - edge + 1] = np.sqrt(
            np.interp(np.arange(edge, length - edge + 1), knots, squares)
        )
    return norms


def _detrended(batch: NDArray, linear: bool) -> NDArray:
    anomalies = batch - batch.mean(axis=1, keepdims=True)
    if not linear:
        return anomalies
    line = np.linspace(-1, 1, batch.shape[1])
    return anomalies - np.outer(anomalies @ line / (line @ line), line)


def _moving_means(batch: NDArray, width: int) -> NDArray:
    sums = np.cumsum(np.pad(batch, ((0, 0), (1, 0))), axis=1)
    return (sums[:, width:] - sums[:, :-width]) / width


def _spread(batch: NDArray, width: int) -> NDArray:
    """Each value added to `width` places from its own."""
    return _moving_means(np.pad(batch, ((0, 0), (width - 1, width - 1))), width) * width
