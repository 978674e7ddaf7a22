"""The question that identification asks again and again: is what is left only noise?"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ssadist.linear.fourier import Band
from ssadist.montecarlo import testing
from ssadist.montecarlo.surrogates import Null
from ssadist.noise.fitting import Estimator


@dataclass(frozen=True)
class Finding:
    """A rejection of noise, and the most significant frequency."""

    p_value: float
    frequency: float


@dataclass(frozen=True)
class Examiner:
    """The multiple test on cosines, with the noise fitted afresh to each residual.

    A residual whose spread is under `floor` is rounding error, whatever its spectrum. A harmonic
    that dominates a short series hides in the noise that is fitted to it; so, unless `published`,
    the noise is fitted without the highest peak until an oscillation has been taken.
    """

    window: int
    null: Null
    alpha: float
    floor: float
    published: bool

    def __call__(self, residual: NDArray, excluded: tuple[Band, ...], taken: int) -> Finding | None:
        anomalies, null = residual - residual.sum() / len(residual), self.null
        if anomalies @ anomalies <= self.floor**2 * len(residual):
            return None
        if not (taken or self.published) and isinstance(null.noise, Estimator):
            null = replace(
                null, noise=replace(null.noise, without_peak=null.noise.method == "whittle")
            )
        design = testing.Design(self.window, null, self.alpha, excluded)
        p_value, frequency = testing.verdict(anomalies, design)
        return Finding(p_value, frequency) if p_value <= self.alpha + 1e-12 else None


def rounding_floor(series: NDArray) -> float:
    return float(max(1e-6 * series.std(), 1e-12 * np.abs(series).max()))
