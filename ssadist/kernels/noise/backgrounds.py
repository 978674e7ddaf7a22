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

    def in_units_of(self, scale: float) -> "Background":
        """For the series divided by `scale`."""
        if not isinstance(noise := self.model, Noise):
            return self
        scaled = Noise(d=noise.d, phi=noise.phi, theta=noise.theta, sigma2=noise.sigma2 / scale**2)
        return Background(scaled, self.trend_frequency)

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


def red_noise(power: Power) -> tuple[NDArray, NDArray]:
    """Whittle's estimate of φ, from 0 up, and of the shocks' variance, for each row of `power`.

    Each coefficient counts for its freedom, which matters to φ where a trend took the slow ones.
    """
    rows, length = np.arange(len(power.squares)), power.squares.shape[1]
    starts, s = mixture.bin_edges(length)[:-1], mixture.roughness(length)
    counts = np.add.reduceat(power.freedom, starts, axis=1) + 1e-9
    middles = np.add.reduceat(power.freedom * s, starts, axis=1) / counts
    count = counts.sum(axis=1, keepdims=True)
    plain, rough = ((power.squares * x)[:, 1:].sum(axis=1, keepdims=True) for x in (1, s))
    phi = np.full(len(rows), 0.5)
    for reach in (0.5, 0.04, 0.003):
        trials = np.clip(phi[:, None] + reach * _GRID, 0.0, LARGEST_PARTIAL)
        shocks = ((1 - trials) ** 2 * (plain + 1e-300) + trials * rough) / count
        inverses = ((1 - trials) ** 2)[..., None] + trials[..., None] * middles[:, None]
        determinants = (np.log(inverses) @ counts[..., None])[..., 0]
        best = np.argmin(count * np.log(shocks) - determinants, axis=1)
        phi = trials[rows, best]
    return phi, shocks[rows, best]
