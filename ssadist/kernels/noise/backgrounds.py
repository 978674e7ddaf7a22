"""The noise that oscillations are tested against: any smooth one, or a model that a user names."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.noise import mixture
from ssadist.kernels.noise.constraints import LARGEST_PARTIAL
from ssadist.kernels.noise.fitting import Estimator, Models
from ssadist.kernels.noise.mixture import Power, Shapes, Spectrum
from ssadist.kernels.noise.model import Noise, spectral_shape, unpack
from ssadist.kernels.noise.whittle import whittle

#: In a series of unit variance, noise of less variance than this is rounding error.
FLOOR = 1e-12
_GRID = np.linspace(-1, 1, 27)


@dataclass(frozen=True)
class Background:
    """With no `model`, a mixture of smooth shapes. With one, that model alone, but for a trend
    that may add to it below `trend_frequency`."""

    model: Noise | Estimator | None = None
    trend_frequency: float = 0.0

    def shapes(self, power: Power, before: Spectrum | None) -> Shapes:
        """What to mix. A model's parameters come from where it ruled the spectrum `before`."""
        length = len(power.squares)
        if self.model is None:
            return mixture.any_noise(length, FLOOR)
        frequencies, s = (
            np.maximum(np.arange(length), 0.5) / (2 * length),
            mixture.roughness(length),
        )
        if before is None:
            share = 1.0 * (frequencies > self.trend_frequency)
        else:
            share = self.noise_in(before) / before.total
        found = model_of(self.model, power, share)
        shape = spectral_shape(found.order, found.parameters, frequencies)[0]
        slow = s[1] / s / (1 + (frequencies / self.trend_frequency) ** 8)
        if isinstance(self.model, Noise):
            shape, known = 0 * shape, FLOOR + found.sigma2[0] * shape
        else:
            known = np.full(length, FLOOR)
        return Shapes(np.array([shape, slow, slow * s[1] / s]), known)

    def noise_in(self, spectrum: Spectrum) -> NDArray:
        """The part of a spectrum that is the named model."""
        shapes = spectrum.mixture.shapes
        return shapes.known + spectrum.weights[0] * shapes.table[0]


def model_of(model: Noise | Estimator, power: Power, share: NDArray) -> Models:
    """The known model, or Whittle's estimate from where noise has the greater `share`."""
    if isinstance(model, Noise):
        return Models(*unpack(model), np.array([model.sigma2]))
    length, centres = len(share), np.arange(2, len(share), 2)
    sums, counts = (
        np.convolve(x, [0.5, 1, 0.5], "same")[centres]
        for x in (power.squares * share**2, power.freedom * share)
    )
    used = counts > 0.5 * np.quantile(counts, 0.9)
    if np.count_nonzero(used) <= model.order.size:
        used[:] = True
    periodogram = (sums / np.maximum(counts, 1e-3))[None]
    estimator = whittle(length, model.order, model.constraints)
    return Models(model.order, *estimator.fit(periodogram, used))


def red_noise(power: Power) -> tuple[float, float]:
    """Whittle's estimate of φ, from 0 up, and of the shocks' variance. It needs no compiled code.

    Each coefficient counts for its freedom, which matters to φ where a trend took the slow ones.
    """
    edges, s = mixture.bin_edges(len(power.squares)), mixture.roughness(len(power.squares))
    counts = np.add.reduceat(power.freedom, edges[:-1]) + 1e-9
    middles = np.add.reduceat(power.freedom * s, edges[:-1]) / counts
    plain, rough = power.squares[1:].sum() + 1e-300, power.squares[1:] @ s[1:]
    phi = 0.5
    for reach in (0.5, 0.04, 0.003):
        trials = np.minimum(np.maximum(phi + reach * _GRID, 0.0), LARGEST_PARTIAL)
        shocks = ((1 - trials) ** 2 * plain + trials * rough) / counts.sum()
        inverses = (1 - trials[:, None]) ** 2 + trials[:, None] * middles
        best = np.argmin(counts.sum() * np.log(shocks) - np.log(inverses) @ counts)
        phi = trials[best]
    return float(phi), float(shocks[best])
