"""The Monte Carlo test of whether a residual is only noise, which stops the published methods."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.linear.fourier import Band
from ssadist.kernels.montecarlo import mcssa
from ssadist.kernels.montecarlo.surrogates import Null
from ssadist.kernels.noise.fitting import Estimator, models_for


@dataclass(frozen=True)
class Rejection:
    """A rejection of noise, and the most significant frequency."""

    p_value: float
    frequency: float


@dataclass(frozen=True)
class ResidualTest:
    """The multiple test on cosines, with the noise fitted afresh to each residual.

    A residual whose spread is under `floor` is rounding error, whatever its spectrum. A harmonic
    can hide in the noise that is fitted to it; so, unless `published`, a test that finds nothing
    gets a second look with the noise fitted without the highest peak. That happens until an
    oscillation has been taken, and whenever one peak dominates.
    """

    window: int
    null: Null
    alpha: float
    floor: float
    published: bool

    def __call__(
        self, residual: NDArray, excluded: tuple[Band, ...], taken: int
    ) -> Rejection | None:
        anomalies, noise = residual - residual.sum() / len(residual), self.null.noise
        if anomalies @ anomalies <= self.floor**2 * len(residual):
            return None
        design = mcssa.Design(self.window, self.null, self.alpha, excluded)
        models = models_for(noise, anomalies[None], excluded)
        p_value, frequency = mcssa.p_value_and_peak(anomalies, models, design)
        if p_value > self.alpha and not self.published and isinstance(noise, Estimator):
            if not taken or noise.has_dominant_peak(anomalies, excluded):
                refit = replace(noise, method="whittle", without_peak=True)
                p_value, frequency = mcssa.p_value_and_peak(anomalies, models, design, refit)
        return Rejection(p_value, frequency) if p_value <= self.alpha + 1e-12 else None


def rounding_floor(series: NDArray) -> float:
    return float(max(1e-6 * series.std(), 1e-12 * np.abs(series).max()))
