"""The standardised statistics of surrogates: the null samples of the tests."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.linear.fourier import Band, in_bands
from ssadist.kernels.montecarlo import bases, levels, moments
from ssadist.kernels.montecarlo.bases import Basis, BasisName
from ssadist.kernels.montecarlo.surrogates import CACHE_BYTES, Surrogates, cached
from ssadist.kernels.noise.fitting import Estimator
from ssadist.kernels.noise.model import Noise

COVARIANCE_BYTES = 128 << 20


def null_moments(basis: Basis, surrogates: Surrogates) -> NDArray:
    """Two rows: the mean of each statistic, and its standard deviation over that mean."""
    if isinstance(basis, bases.Cosines):
        return _cosine_moments(
            len(basis.vectors), surrogates.noise, surrogates.length, surrogates.remove_mean
        )
    return _moments(basis, surrogates.noise, surrogates.length, surrogates.remove_mean)


def _moments(basis: Basis, noise: Noise, length: int, remove_mean: bool) -> NDArray:
    mean = moments.means(basis, noise.autocovariance(length)[None], remove_mean)[0]
    return np.array([mean, moments.variation(basis, noise, length, remove_mean)])


@cached
def _cosine_moments(window: int, noise: Noise, length: int, remove_mean: bool) -> NDArray:
    return _moments(bases.cosines(window), noise, length, remove_mean)


def scores(
    basis: Basis, surrogates: Surrogates, part: int = 0, parts: int = 1
) -> Iterator[NDArray]:
    """(statistic - mean) / standard deviation, for blocks of surrogates by vectors."""
    mean, variation = null_moments(basis, surrogates)
    if isinstance(basis, bases.Cosines):
        statistics = map(basis.statistics, surrogates.blocks(part, parts))
    else:
        statistics = map(
            basis.of_covariances, _covariances(surrogates, basis.vectors.shape[1], part, parts)
        )
    return ((block / mean - 1) / variation for block in statistics)


@cached
def cosine_maxima(surrogates: Surrogates, window: int, excluded: tuple[Band, ...]) -> NDArray:
    """Each surrogate's largest score outside the bands, in increasing order."""
    basis = bases.cosines(window)
    tested = ~in_bands(basis.frequencies, excluded)
    if excluded and 8 * window * surrogates.count <= CACHE_BYTES // 16:
        return np.sort(_cosine_table(surrogates, window)[tested].max(axis=0, initial=-np.inf))
    blocks = scores(basis, surrogates)
    return np.sort(np.concatenate([z.max(axis=1, where=tested, initial=-np.inf) for z in blocks]))


@cached
def refitted_maxima(
    surrogates: Surrogates, window: int, excluded: tuple[Band, ...], estimator: Estimator
) -> NDArray:
    """As `cosine_maxima`, with each surrogate scored against the noise that is fitted to it."""
    basis = bases.cosines(window)
    tested, variation = ~in_bands(basis.frequencies, excluded), null_moments(basis, surrogates)[1]
    maxima = []
    for block in surrogates.blocks():
        mean = moments.expected(
            basis, estimator.models(block, excluded), surrogates.length, surrogates.remove_mean
        )
        maxima.append(
            ((basis.statistics(block) / mean - 1) / variation).max(
                axis=1, where=tested, initial=-np.inf
            )
        )
    return np.sort(np.concatenate(maxima))


@cached
def _cosine_table(surrogates: Surrogates, window: int) -> NDArray:
    """Kept whole, because identification leaves out other bands from one test to the next."""
    return np.concatenate(list(scores(bases.cosines(window), surrogates))).T.copy()


@cached
def null_p_values(
    surrogates: Surrogates,
    window: int,
    name: BasisName,
    excluded: tuple[Band, ...],
    count: int,
    part: int,
    parts: int,
) -> NDArray:
    """The p-values of `count` noise series, each tested on its own basis; 0 outside this part."""
    noise = replace(surrogates, count=count, purpose=f"calibration {surrogates.purpose}")
    series = (row for block in noise.blocks() for row in block)
    mine = islice(enumerate(series), part, None, parts)
    density = surrogates.noise.spectral_density(np.linspace(0.5 / window, 0.5, window))
    dtype = np.float32 if density.max() < 1e3 * density.min() else np.float64  # twice as fast
    exceeding = np.zeros(count)
    while chunk := list(islice(mine, max(1, COVARIANCE_BYTES // (32 * window**2)))):
        cases = []
        for index, values in chunk:
            basis = bases.derived(values, window, name)
            mean, variation = null_moments(basis, surrogates)
            tested = ~in_bands(basis.frequencies, excluded)
            observed = ((basis.statistics(values[None])[0] / mean - 1) / variation).max(
                where=tested, initial=-np.inf
            )
            cases.append(
                (index, basis, np.where(tested, mean * (1 + observed * variation), np.inf))
            )
        for packed in _covariances(surrogates, window, 0, 1, dtype):
            for index, basis, bounds in cases:
                exceeding[index] += (basis.of_covariances(packed) >= bounds).any(axis=1).sum()
    return np.where(
        np.arange(count) % parts == part, levels.p_values(exceeding, surrogates.count), 0.0
    )


def _covariances(
    surrogates: Surrogates, window: int, part: int, parts: int, dtype: type = np.float64
) -> Iterator[NDArray]:
    size = np.dtype(dtype).itemsize * window * (window + 1) // 2
    if parts == 1 and size * surrogates.count <= CACHE_BYTES // 2:
        yield _all_covariances(surrogates, window, dtype)
        return
    series = (row for block in surrogates.blocks(part, parts) for row in block)
    while rows := list(islice(series, max(1, COVARIANCE_BYTES // (size + 16 * surrogates.length)))):
        yield bases.packed_covariances(np.array(rows), window, dtype)


@cached
def _all_covariances(surrogates: Surrogates, window: int, dtype: type) -> NDArray:
    return np.concatenate(
        [bases.packed_covariances(block, window, dtype) for block in surrogates.blocks()]
    )
