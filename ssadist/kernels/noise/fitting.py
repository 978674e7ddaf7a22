"""Fitting a noise model to a batch of series, by any of the three estimators."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.linear.fourier import Band, in_bands
from ssadist.kernels.noise import haslett_raftery, likelihood
from ssadist.kernels.noise.constraints import LARGEST_D, LARGEST_PARTIAL, Constraints
from ssadist.kernels.noise.model import Noise, Order, to_partial, unpack
from ssadist.kernels.noise.periodograms import (
    peak_shares,
    periodogram,
    periodogram_without_dominant,
)
from ssadist.kernels.noise.whittle import whittle

Method = Literal["whittle", "mle", "haslett-raftery"]


@dataclass(frozen=True)
class Models:
    """A model for each series of a batch. A constant series has a `sigma2` of 0."""

    order: Order
    parameters: NDArray
    sigma2: NDArray

    def __getitem__(self, rows: NDArray) -> "Models":
        return Models(self.order, self.parameters[rows], self.sigma2[rows])


@dataclass(frozen=True)
class Fit:
    """Estimates with their diagnostics. `errors` has a last column for `sigma2`."""

    models: Models
    errors: NDArray
    mean: NDArray
    log_likelihood: NDArray
    aic: NDArray
    bic: NDArray
    on_boundary: NDArray


@dataclass(frozen=True)
class Estimator:
    """How a model is fitted. Only Whittle's estimator can leave out frequencies, or a peak."""

    order: Order
    method: Method = "whittle"
    constraints: Constraints = field(default_factory=Constraints)
    mean: likelihood.Mean = "sample"
    without_peak: bool = False

    def models(self, batch: NDArray, excluded: tuple[Band, ...] = ()) -> Models:
        """The estimates alone."""
        if self.method != "whittle":
            return self.fit(batch).models
        estimator = whittle(batch.shape[1], self.order, self.constraints)
        used = self.used(batch.shape[1], excluded)
        if self.without_peak:
            power = periodogram_without_dominant(batch, used)
            return Models(self.order, *estimator.fit_without_peak(power, used))
        return Models(self.order, *estimator.fit(periodogram(batch), used))

    def has_dominant_peak(self, series: NDArray, excluded: tuple[Band, ...]) -> bool:
        """Whether one peak holds most of the power outside the bands."""
        used = self.used(len(series), excluded)
        return bool(peak_shares(periodogram(series[None]), used)[0][0] > 0.5)

    def used(self, length: int, excluded: tuple[Band, ...]) -> NDArray:
        """Which Fourier frequencies the fit rests on: all, if the bands leave too few."""
        used = _outside(length, excluded)
        return used if np.count_nonzero(used) > self.order.size else _outside(length, ())

    def fit(self, batch: NDArray, excluded: tuple[Band, ...] = ()) -> Fit:
        length, order = batch.shape[1], self.order
        estimator, used = whittle(length, order, self.constraints), self.used(length, excluded)
        power = periodogram(batch)
        parameters, sigma2 = estimator.fit(power, used)
        varies = power @ used > 0
        mean, log_likelihood = batch.mean(axis=1), np.full(len(batch), np.nan)
        if self.method == "whittle":
            values = 2 * np.count_nonzero(used)
            log_likelihood[varies] = estimator.log_likelihood(power, parameters, sigma2, used)[
                varies
            ]
        else:
            values = length
            for row in np.flatnonzero(varies):
                if self.method == "mle":
                    found = likelihood.maximise(
                        batch[row], order, self.constraints, self.mean, parameters[row]
                    )
                else:
                    found = haslett_raftery.maximise(batch[row], order, self.constraints)
                parameters[row], sigma2[row], mean[row], log_likelihood[row] = found

        free = np.append(estimator.free, self.constraints.sigma2 is None)
        information = estimator.information(parameters, used)[:, free][:, :, free]
        errors = np.zeros((len(batch), len(free)))
        ridge = 1e-12 * length * np.eye(free.sum())  # φ = -θ is not identified: huge errors
        errors[:, free] = np.sqrt(np.abs(np.einsum("bii->bi", np.linalg.inv(information + ridge))))
        errors[:, -1] *= sigma2
        count = free.sum() + (self.method != "whittle" and isinstance(self.mean, str))
        return Fit(
            models=Models(order, parameters, sigma2),
            errors=errors,
            mean=mean,
            log_likelihood=log_likelihood,
            aic=2 * count - 2 * log_likelihood,
            bic=np.log(values) * count - 2 * log_likelihood,
            on_boundary=~varies | (self._at_edge(parameters) & estimator.free).any(axis=1),
        )

    def _at_edge(self, parameters: NDArray) -> NDArray:
        d, phi, theta = self.order.split(parameters)
        lowest = 0.0 if self.method == "haslett-raftery" else -LARGEST_D
        partial = np.abs(np.hstack([to_partial(phi), to_partial(-theta)]))
        return np.column_stack(
            [(d > LARGEST_D - 1e-4) | (d < lowest + 1e-4), partial > LARGEST_PARTIAL - 1e-4]
        )


def models_for(noise: Noise | Estimator, batch: NDArray, excluded: tuple[Band, ...] = ()) -> Models:
    """The known model, or the fitted one, of each series."""
    if isinstance(noise, Estimator):
        return noise.models(batch, excluded)
    order, parameters = unpack(noise)
    return Models(order, parameters.repeat(len(batch), axis=0), np.full(len(batch), noise.sigma2))


@lru_cache(maxsize=256)
def _outside(length: int, excluded: tuple[Band, ...]) -> NDArray:
    return ~in_bands(np.arange(1, (length + 1) // 2) / length, excluded)
