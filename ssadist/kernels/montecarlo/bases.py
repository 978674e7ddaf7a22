"""The vectors that series are projected on, and the statistics ‖Xᵀw‖² of those projections."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.linalg import toeplitz

from ssadist._jit import jit
from ssadist.kernels.linear.covariance import lag_covariance
from ssadist.kernels.linear.embedding import lag_means

BasisName = Literal["cos", "svd", "toeplitz"]


@dataclass(frozen=True, eq=False)
class Basis:
    """Unit vectors, as rows, by increasing frequency."""

    vectors: NDArray
    frequencies: NDArray

    @cached_property
    def lag_products(self) -> NDArray:
        """Σ wᵢ wᵢ₊ₕ of each vector, for the lags h from 0."""
        window = self.vectors.shape[1]
        return fft.irfft(np.abs(fft.rfft(self.vectors, 2 * window)) ** 2)[:, :window]

    @cached_property
    def mean_weights(self) -> NDArray:
        """What turns the terms of `moments.means` into expected statistics."""
        sums = self.vectors.sum(axis=1, keepdims=True)
        both_sides = np.where(np.arange(self.vectors.shape[1]), 2.0, 1.0)
        return np.hstack(
            [self.lag_products * both_sides, -2 * sums * self.vectors, sums**2]
        ).T.copy()

    def statistics(self, batch: NDArray) -> NDArray:
        """The statistic of each vector, for each series."""
        return self.of_covariances(packed_covariances(batch, self.vectors.shape[1]))

    def of_covariances(self, packed: NDArray) -> NDArray:
        """wᵀ S w for packed matrices S, as one matrix product for each few rows of S."""
        vectors = self.vectors.T.astype(packed.dtype)
        result = np.zeros((len(packed), len(self.vectors)), packed.dtype)
        rows, columns = np.triu_indices(len(vectors))
        for start in range(0, len(rows), 2048):
            part = slice(start, start + 2048)
            result += packed[:, part] @ (vectors[rows[part]] * vectors[columns[part]])
        return result


@dataclass(frozen=True, eq=False)
class Cosines(Basis):
    """cos(2π ω i) for i = 1…L and ω = k / 2L, whose statistics need no covariance matrix."""

    transform: NDArray

    def statistics(self, batch: NDArray) -> NDArray:
        return _folded_covariances(batch, len(self.vectors)) @ self.transform


@lru_cache(maxsize=32)
def cosines(window: int) -> Cosines:
    frequencies = np.arange(1, window + 1) / (2 * window)
    waves = np.cos(2 * np.pi * np.outer(frequencies, np.arange(window + 1)))
    squares = np.sum(waves[:, 1:] ** 2, axis=1, keepdims=True)
    return Cosines(waves[:, 1:] / np.sqrt(squares), frequencies, (waves / squares).T.copy())


def derived(series: NDArray, window: int, name: BasisName) -> Basis:
    """The series' own eigenvectors; each has the frequency at which its spectrum peaks."""
    if name == "svd":
        matrix = lag_covariance(
            series, np.zeros(1, int), np.array([len(series) - window + 1]), window
        )
    else:
        matrix = toeplitz(lag_means(series, window))
    vectors = np.linalg.eigh(matrix, UPLO="U")[1].T[::-1]
    if name == "svd":
        vectors = vectors[: len(series) - window + 1]  # the rest belong to the eigenvalue 0
    frequencies = np.abs(fft.rfft(vectors, 16 * window)).argmax(axis=1) / (16 * window)
    order = np.argsort(frequencies, kind="stable")
    return Basis(vectors[order], frequencies[order])


def packed_covariances(batch: NDArray, window: int, dtype: type = np.float64) -> NDArray:
    """The upper triangle of X Xᵀ for each series, with the entries off the diagonal doubled."""
    upper = np.flatnonzero(np.tri(window, dtype=bool).T)
    weights = np.where(upper % (window + 1), 2.0, 1.0)
    start, count = np.zeros(1, int), np.array([batch.shape[1] - window + 1])
    packed: NDArray = np.empty((len(batch), len(upper)), dtype)
    for row, series in zip(packed, batch, strict=True):
        row[:] = lag_covariance(series, start, count, window).take(upper) * weights
    return packed


@jit
def _folded_covariances(batch: NDArray, window: int) -> NDArray:
    """Sums of S = X Xᵀ whose cosine transform gives the statistics.

    cos(ωi) cos(ωj) is half of cos ω(i - j) + cos ω(i + j), so only the sums of S along diagonals
    and antidiagonals matter. One row of S is held at a time; the next follows from it in O(L).
    """
    count = batch.shape[1] - window + 1
    folded = np.empty((len(batch), window + 1))
    row, sums = np.empty(window + 3), np.empty(2 * window + 1)
    for series in range(len(batch)):
        x = batch[series]
        for lag in range(0, window - 3, 4):  # four lags for each load of x[t]
            shifted = x[lag:]
            a = b = c = d = 0.0
            for t in range(count):
                a += x[t] * shifted[t]
                b += x[t] * shifted[t + 1]
                c += x[t] * shifted[t + 2]
                d += x[t] * shifted[t + 3]
            row[lag], row[lag + 1], row[lag + 2], row[lag + 3] = a, b, c, d
        for lag in range(window - window % 4, window):
            shifted, a = x[lag:], 0.0
            for t in range(count):
                a += x[t] * shifted[t]
            row[lag] = a
        diagonals = folded[series]
        for m in range(2 * window + 1):
            sums[m] = diagonals[m // 2] = 0.0
        for i in range(window):
            across = sums[2 * i + 2 :]
            if i:
                entering, leaving = x[count + i - 1 :], x[i - 1 :]
                enters, leaves = entering[0], leaving[0]
                for lag in range(window - i):
                    row[lag] += enters * entering[lag] - leaves * leaving[lag]
            for lag in range(window - i):
                diagonals[lag] += row[lag]
                across[lag] += row[lag]
            across[0] -= row[0] / 2
        diagonals[0] /= 2
        for m in range(2 * window + 1):
            diagonals[min(m, 2 * window - m)] += sums[m]
    return folded
