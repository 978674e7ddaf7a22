"""A Monte Carlo test of whether a trend is more than slow noise.

The statistic is the largest ratio of a slow cosine coefficient's square to the density of noise
that was fitted to the faster frequencies. Every surrogate is fitted in the same way, so the null
sample allows for the uncertainty of extrapolating that fit. The surrogates themselves come from the
noise fitted to all frequencies, which is the best estimate if there is no trend.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ssadist.kernels.linear.fourier import divide
from ssadist.kernels.montecarlo import levels
from ssadist.kernels.montecarlo.surrogates import Null, Surrogates, cached
from ssadist.kernels.noise.constraints import LARGEST_PARTIAL
from ssadist.kernels.noise.fitting import Estimator, models_for
from ssadist.kernels.noise.model import Noise, spectral_shape


def p_value(series: NDArray, frequency: float, null: Null) -> float:
    """For a series without its oscillations, and trends up to `frequency`."""
    batch = series[None] - series.mean()
    noise = null.noise
    if isinstance(noise, Estimator):
        # What stays correlated for longer than the trend's period is trend, as a random walk is.
        largest = min(float(np.exp(-frequency)), LARGEST_PARTIAL)
        noise = Estimator(noise.order, "whittle", replace(noise.constraints, largest_phi=largest))
    _, surrogates = next(null.groups(batch, models_for(noise, batch)))
    sample = _null_sample(
        surrogates, noise if isinstance(noise, Estimator) else surrogates.noise, frequency
    )
    return float(
        levels.p_values(
            levels.exceedances(sample, _statistic(batch, noise, frequency)[0]), null.count
        )
    )


def _statistic(batch: NDArray, noise: Noise | Estimator, frequency: float) -> NDArray:
    length = batch.shape[1]
    count = min(int(2 * length * frequency + 1e-9), length - 4)
    coefficients = fft.dct(batch, norm="ortho")
    power = coefficients[:, 1 : count + 1] ** 2
    # Without the slow cosines, and the slopes at the ends that they cannot follow, no trend leaks.
    coefficients[:, : count + 1] = 0.0
    leaks = _leaks(length, count)
    fast = fft.idct(coefficients - coefficients @ leaks.T @ leaks, norm="ortho")
    models = models_for(noise, fast, ((0.0, frequency),))
    shape = spectral_shape(models.order, models.parameters, np.arange(1, count + 1) / (2 * length))
    return divide(power, shape * models.sigma2[:, None] + 1e-30 * power).max(axis=1)


@lru_cache(maxsize=256)
def _leaks(length: int, count: int) -> NDArray:
    """The fast cosine coefficients of a line and of a parabola, as orthonormal rows."""
    coefficients = fft.dct(np.linspace(-1, 1, length) ** np.array([[1], [2]]), norm="ortho")
    coefficients[:, : count + 1] = 0.0
    return coefficients / np.linalg.norm(coefficients, axis=1, keepdims=True)


@cached
def _null_sample(surrogates: Surrogates, noise: Noise | Estimator, frequency: float) -> NDArray:
    return np.sort(
        np.concatenate([_statistic(block, noise, frequency) for block in surrogates.blocks()])
    )
