"""A cycle as a shape: the columns of its harmonics, their shrinkage and their tests."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ssadist.kernels.model.fit import Fit

#: Under the prior, a harmonic that is present has one of these ratios of signal to noise.
_RATIOS = 4.0 ** np.arange(0.5, 7)
_RATIO_PRIOR = _RATIOS**-0.25 / np.sum(_RATIOS**-0.25)


def waves(frequencies: NDArray, times: NDArray) -> NDArray:
    """Complex sinusoids of the `frequencies`, which gain an axis for the consecutive `times`."""
    # The product of a coarse and a fine table needs far fewer exponentials.
    width, turns = int(np.sqrt(len(times))) + 1, 2j * np.pi * frequencies[..., None]
    coarse, fine = np.exp(turns * times[::width]), np.exp(turns * np.arange(width))
    whole = coarse[..., None] * fine[..., None, :]
    return whole.reshape(*frequencies.shape, -1)[..., : len(times)]


def paired(waves: NDArray, frequencies: NDArray) -> NDArray:
    """Two columns for each, whose coefficients are the real and imaginary parts of its amplitude.
    The second is zero at a period of two steps."""
    columns = np.empty((len(waves), 2 * waves.shape[1], waves.shape[2]))
    columns[:, ::2] = waves.real
    np.multiply(waves.imag, -1.0 * (ranks(frequencies) == 2)[..., None], out=columns[:, 1::2])
    return columns


def ranks(frequencies: NDArray) -> NDArray:
    return np.where(np.abs(frequencies - 0.5) < 1e-9, 1, 2)


class Amplitudes:
    """The complex amplitudes of harmonics, over series and harmonics, with their errors."""

    def __init__(self, coefficients: NDArray, covariance: NDArray, frequencies: NDArray) -> None:
        size = 2 * frequencies.shape[1]
        self.frequencies, self.rank = frequencies, ranks(frequencies)
        x, y = coefficients[:, 0:size:2], coefficients[:, 1:size:2]
        variances = np.diagonal(covariance, axis1=1, axis2=2)
        xx, yy = variances[:, 0:size:2], variances[:, 1:size:2]
        xy = np.diagonal(covariance, 1, axis1=1, axis2=2)[:, 0:size:2]
        self.values = x + 1j * y
        self.chi2 = (x**2 * yy - 2 * x * y * xy + y**2 * xx) / np.maximum(xx * yy - xy**2, 1e-300)
        cos, sin = np.cos(np.angle(self.values)), np.sin(np.angle(self.values))
        self.error = np.sqrt(np.abs(cos**2 * xx + 2 * cos * sin * xy + sin**2 * yy))
        across = np.sqrt(np.abs(sin**2 * xx - 2 * cos * sin * xy + cos**2 * yy)) * (self.rank - 1)
        self.phase_error = np.minimum(across / (np.abs(self.values) + 1e-300), np.pi)

    def noise_freedom(self, fit: Fit) -> NDArray:
        """The degrees of freedom with which the noise is known at each harmonic."""
        bands = np.searchsorted(fit.bank.starts, 2 * fit.length * self.frequencies, "right") - 1
        bands = np.broadcast_to(np.maximum(bands, 0), self.chi2.shape)
        return np.take_along_axis(fit.posterior.freedom(fit.count), bands, 1)

    def p_values(self, freedom: NDArray) -> NDArray:
        return special.fdtrc(self.rank, freedom, np.maximum(self.chi2, 0) / self.rank)

    def shrinkage(self, numbers: NDArray) -> NDArray:
        """The posterior mean of each harmonic over its estimate.

        A shape has most of its harmonics up to some number and few beyond. That number is averaged
        over, so a weak harmonic counts for more among strong ones than alone.
        """
        kept = _RATIOS / (1 + _RATIOS)
        rank = self.rank[..., None]
        factors = _RATIO_PRIOR * (1 + _RATIOS) ** (-rank / 2)
        factors = factors * np.exp(self.chi2.clip(0, 300)[..., None] * kept / 2)
        factor = factors.sum(axis=-1)
        lasts = 2.0 ** np.arange(-2, np.log2(numbers.max()) + 1)[:, None]
        present = 0.95 * np.minimum(lasts / numbers, 1) ** 3
        either = 1 - present + present * factor[:, None]
        chances = special.softmax(np.log(either).sum(axis=-1), axis=1)
        inclusion = np.einsum("bm,bmh->bh", chances, 1 - (1 - present) / either)
        # The largest ratio stands for all that are larger still.
        return inclusion * np.maximum(
            (factors @ kept) / factor, 1 - self.rank / np.maximum(self.chi2, 1)
        )

    def each(self, sizes: NDArray, columns: NDArray) -> Iterator[NDArray]:
        """The series of each harmonic, from the coefficients `sizes` of the `columns`."""
        for first in range(0, 2 * self.frequencies.shape[1], 2):
            yield (sizes[:, None, first : first + 2] @ columns[:, first : first + 2])[:, 0]


def discoveries(p_values: NDArray, alpha: float) -> NDArray:
    """Which of each row pass Benjamini and Hochberg's test at the false discovery rate `alpha`."""
    ordered, count = np.sort(p_values), p_values.shape[1]
    passing = np.where(ordered <= alpha * np.arange(1, count + 1) / count, ordered, -1)
    return p_values <= np.maximum(passing.max(axis=1), np.minimum(ordered[:, 0], alpha))[:, None]


def widening(freedom: NDArray) -> NDArray:
    """The factor on a standard error with which 1.96 of it covers as Student's interval does."""
    return 1 + 1.21 / freedom + 1.5 / freedom**2
