"""A test for a change of structure: lagged vectors leave the subspace of an early stretch.

The source is Danilov and Zhigljavsky (editors), "Principal Components of Time Series: the
Caterpillar Method", section V.3.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ssadist.kernels.changes.centring import Changes
from ssadist.kernels.linear import solvers
from ssadist.kernels.linear.decomposition import decompose
from ssadist.kernels.linear.fourier import divide
from ssadist.kernels.linear.reconstruction import total
from ssadist.kernels.linear.trajectory import Trajectory
from ssadist.kernels.montecarlo import levels
from ssadist.kernels.montecarlo.surrogates import Null, Surrogates
from ssadist.kernels.noise.fitting import models_for
from ssadist.kernels.noise.model import pack
from ssadist.kernels.noise.simulation import series_key
from ssadist.kernels.parametric import esprit


@dataclass(frozen=True)
class Stretches:
    """The window, the lengths of the base and the test stretch, and the subspace's dimension."""

    window: int
    base: int
    test: int
    rank: int

    @property
    def vectors(self) -> int:
        """The lagged vectors in a test stretch."""
        return self.test - self.window + 1


def matrix(series: NDArray, stretches: Stretches) -> NDArray:
    """The heterogeneity index by start of the test stretch (rows) and of the base (columns)."""
    starts = range(len(series) - stretches.base + 1)
    return np.column_stack(
        [_index(series, _subspace(series, stretches, start), stretches) for start in starts]
    )


def detect(series: NDArray, stretches: Stretches, null: Null) -> Changes:
    """Test one series against its base stretch's steady harmonics, in fitted noise."""
    basis = _subspace(series, stretches, 0)
    distances = _distances(series, basis)
    score = np.full(len(series), np.nan)
    score[stretches.test - 1 :] = _index(series, basis, stretches)
    statistic, signal = _excess(distances, stretches), _steady_signal(series, basis, stretches.base)
    # The base alone is too short to tell how red the noise is.
    residual = series - total(decompose(series, stretches.base, stretches.rank))
    models = models_for(null.noise, residual[None])
    scale = np.sqrt(models.sigma2[0])
    if distances.max() <= 1e-22 * len(basis.T) * np.max(series**2):
        return Changes(score, np.array(0.0), np.array(stretches.base), np.array(1.0))
    noise = Surrogates(
        pack(models.order, models.parameters[0]),
        len(series),
        null.count,
        null.seed,
        False,
        series_key(series),
    )
    synthetic = (signal + scale * row for block in noise.blocks() for row in block)
    sample = np.sort(
        [_excess(_distances(each, _subspace(each, stretches, 0)), stretches) for each in synthetic]
    )
    p_value = levels.p_values(levels.exceedances(sample, statistic), null.count)
    return Changes(score, np.array(statistic), np.array(_onset(distances, stretches)), p_value)


def _subspace(series: NDArray, stretches: Stretches, start: int) -> NDArray:
    base = series[None, start : start + stretches.base]
    return solvers.left_vectors(Trajectory(base, np.ones(stretches.window, bool)), stretches.rank)


def _distances(series: NDArray, basis: NDArray) -> NDArray:
    """The squared distance of each lagged vector from the subspace."""
    lagged = sliding_window_view(series, basis.shape[1])
    blocks = np.array_split(lagged, 1 + lagged.size // (1 << 20))
    away = (block - block @ basis.T @ basis for block in blocks)
    return np.concatenate([np.einsum("ij,ij->i", each, each) for each in away])


def _moving_sums(values: NDArray, width: int) -> NDArray:
    return np.convolve(values, np.ones(width), "valid")


def _index(series: NDArray, basis: NDArray, stretches: Stretches) -> NDArray:
    norms = _moving_sums(_moving_sums(series**2, stretches.window), stretches.vectors)
    return divide(_moving_sums(_distances(series, basis), stretches.vectors), norms)


def _excess(distances: NDArray, stretches: Stretches) -> float:
    """The largest mean distance in a test stretch, over that in the base."""
    largest = _moving_sums(distances, stretches.vectors).max() / stretches.vectors
    return float(
        largest
        / max(distances[: stretches.base - stretches.window + 1].mean(), 1e-30 * largest, 1e-300)
    )


def _steady_signal(series: NDArray, basis: NDArray, base: int) -> NDArray:
    """A line and undamped harmonics at the subspace's frequencies, fitted to the base."""
    roots, steps = esprit.roots(basis), np.arange(len(series))
    angles = np.angle(roots[(roots.imag > 0) | ((roots.imag == 0) & (roots.real < 0))])
    harmonics = angles[angles > np.pi / base]
    powers = min(2, len(roots) - 2 * len(harmonics) + int(np.sum(harmonics == np.pi)))
    waves = np.outer(harmonics, steps)
    columns = np.vstack(
        [(steps / base) ** np.arange(max(powers, 1))[:, None], np.cos(waves), np.sin(waves)]
    ).T
    return columns @ np.linalg.lstsq(columns[:base], series[:base], rcond=1e-9)[0]


def _onset(distances: NDArray, stretches: Stretches) -> int:
    """Where the distances begin to rise: the corner of a hinge fitted to their lower half."""
    quiet = distances[: stretches.base - stretches.window + 1].mean()
    end = int(np.argmax(distances - quiet >= (distances.max() - quiet) / 2))
    start = max(0, end - 2 * stretches.window)
    steps = np.arange(start, end + 1)
    hinges = np.maximum(steps - steps[:, None] + 1.0, 0.0)
    fits = hinges @ (distances[steps] - quiet) / np.linalg.norm(hinges, axis=1)
    return start + int(fits.argmax()) + stretches.window - 1
