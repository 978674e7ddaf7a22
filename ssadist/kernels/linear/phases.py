"""Phase composites: an oscillation's analytic signal, its angle, and its mean in each phase."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ssadist.kernels.linear.eofs import centred
from ssadist.kernels.linear.fourier import divide
from ssadist.kernels.linear.recursion import recur, yule_walker

_LARGEST_ORDER = 400
_TIE = 1e-7  # settles what lies exactly between two choices, so that rounding does not


def analytic(index: NDArray) -> NDArray:
    """A series' anomalies plus i times their Hilbert transform; NaN where it is missing.

    The series is first continued both ways, or the transform would join its two ends.
    """
    seen = np.flatnonzero(~np.isnan(index))
    result = np.full(len(index), complex(np.nan, np.nan))
    if not len(seen):
        return result
    values = centred(index[None, seen[0] : seen[-1] + 1])[1][0]
    extended = _continued(values, len(values))
    spectrum = fft.rfft(extended, size := fft.next_fast_len(len(extended), real=True))
    quadrature = fft.irfft(-1j * spectrum, size)[len(values) : 2 * len(values)]
    result[seen] = (values + 1j * quadrature)[seen - seen[0]]
    return result


def _continued(values: NDArray, count: int) -> NDArray:
    """By Yule-Walker's equations for the tapered series, fading to nothing over `count` steps."""
    order = min(len(values) // 3, _LARGEST_ORDER)
    tapered = values * np.hanning(len(values) + 2)[1:-1]
    sums = fft.irfft(np.abs(fft.rfft(tapered, 2 * len(values))) ** 2)[: order + 1]
    if not (order and sums[0] > 0):
        return np.pad(values, count)
    sums[0] *= 1 + 1e-6  # a pure tone's equations are singular
    weights = yule_walker(sums)
    fade = np.hanning(2 * count + 1)[count + 1 :]
    before, after = (
        fade * recur(weights, known.copy(), count)
        for known in (values[order - 1 :: -1], values[-order:])
    )
    return np.concatenate([before[::-1], values, after])


def loadings(series: NDArray, signal: NDArray) -> NDArray:
    """For each series, the c that makes Re(c × signal) closest to it, apart from a constant."""
    known = ~np.isnan(series + signal.real)
    terms = np.stack([signal.real, -signal.imag, series], axis=1)
    terms = np.where(known[:, None], terms, 0.0)
    terms -= divide(terms.sum(axis=2), known.sum(axis=1)[:, None])[..., None] * known[:, None]
    products = terms[:, :2] @ terms.swapaxes(1, 2)
    fitted = np.linalg.pinv(products[:, :, :2], 1e-12, hermitian=True) @ products[:, :, 2:]
    return fitted[:, 0, 0] + 1j * fitted[:, 1, 0]


def origin(loadings: NDArray, weights: NDArray) -> complex:
    """The factor that gives the signal the angle of the strongest channel, and the mean size."""
    used = ~np.isnan(loadings)
    loadings, sizes = loadings[used], np.abs(loadings[used])
    if not sizes.any():
        return 0j
    strongest = loadings[np.argmax(sizes >= (1 - _TIE) * sizes.max())]
    return strongest / abs(strongest) * np.sqrt(np.average(sizes**2, weights=weights[used]))


def angles(values: NDArray) -> NDArray:
    """From 0 up to 2π."""
    return np.maximum((np.angle(values) + _TIE) % (2 * np.pi) - _TIE, 0.0)


def mean_period(signal: NDArray) -> NDArray:
    """From the mean turn per step, with each step weighted by the squared amplitude."""
    turns = np.nan_to_num(signal[:, 1:] * signal[:, :-1].conj())
    rate = divide(np.sum(np.abs(turns) * np.angle(turns), axis=1), np.abs(turns).sum(axis=1))
    return 2 * np.pi / np.where(rate > 0, rate, np.nan)


def sectors(angle: NDArray, count: int) -> NDArray:
    """Whether each step is in each phase, as (series, phase, step). Phase 0 is centred on 0."""
    nearest = np.floor(angle * count / (2 * np.pi) + 0.5 + _TIE) % count
    return nearest[:, None] == np.arange(count)[:, None]


def composites(series: NDArray, angle: NDArray, count: int) -> NDArray:
    """The mean of each series in each phase; NaN in one that it never meets."""
    inside = sectors(angle, count) & ~np.isnan(series)[:, None]
    steps = inside.sum(axis=2)
    sums = np.einsum("spt,st->sp", inside, np.nan_to_num(series))
    return sums / np.where(steps > 0, steps, np.nan)
