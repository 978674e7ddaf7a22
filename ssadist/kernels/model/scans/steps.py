"""Scans of every date for a shift of the level, each by a few Fourier transforms."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ssadist.kernels.linear.cosines import idct, red_spectrum
from ssadist.kernels.model.constants import LASTING_SHIFT, SHORTEST_LEVEL
from ssadist.kernels.model.fit import Fit
from ssadist.kernels.model.gaps import Gaps
from ssadist.kernels.model.rows import dot, take

#: The decays that are scanned, in steps.
_DECAYS = np.array([3.0, 10.0, 33.0])
#: By how much χ² must exceed twice the logarithm of the places, for a candidate to be judged: under
#: the fitted noise, under the levelled noise, across a gap, and with a decay.
_FITTED, _LEVELLED, _ACROSS_GAP, _DECAYING = 0.7, 7.0, 3.0, 2.0


def strays(fit: Fit) -> NDArray:
    """The χ² that a shift must exceed at each time: that of two stray values on either side of it.
    It is infinite where there can be no shift."""
    pairs, found = _pair_chi2(fit, fit.score * fit.seen), np.full(fit.values.shape, np.inf)
    found[:, 2:-1] = np.where(fit.seen[:, 2:-1], np.maximum(pairs[:, :-2], pairs[:, 2:]), np.inf)
    found[:, :SHORTEST_LEVEL] = found[:, fit.length - SHORTEST_LEVEL + 1 :] = np.inf
    return found


def lasting_shifts(fit: Fit, least: NDArray) -> Iterator[tuple[NDArray, NDArray, NDArray]]:
    """Each as the rows in which it is promising, its time, and the logarithm of its places."""
    scans = [(step_chi2(fit, fit.weights), _FITTED)]
    # Noise that has absorbed a step is too red. Level it off, and look again.
    level = fit.weights[:, [max(fit.length // 12, 4)]]
    if len(rows := np.flatnonzero(level[:, 0] > 8 * fit.weights[:, 2])):
        chi2 = np.zeros(least.shape)
        chi2[rows] = step_chi2(take(fit, rows), np.maximum(fit.weights[rows], level[rows]))
        scans.append((chi2, _LEVELLED))
    if fit.gaps is not None:
        scans.append((_gap_chi2(idct(fit.residual), fit.gaps), _ACROSS_GAP))

    tried = np.full(len(fit), -1)
    for chi2, margin in scans:
        chi2 *= chi2 > least
        time, highest = chi2.argmax(axis=1), chi2.max(axis=1)
        rows = np.flatnonzero((highest > 5 + margin) & (time != tried))
        # Each date that fits nearly as well adds to the evidence.
        near = np.exp(np.maximum(chi2[rows] - highest[rows, None], -60) / 2).sum(axis=1)
        log_places = np.log(fit.length / near / LASTING_SHIFT)
        is_promising = highest[rows] > 2 * log_places + margin
        if len(rows := rows[is_promising]):
            yield rows, time[rows], log_places[is_promising]
            tried[rows] = time[rows]


def decaying_shifts(fit: Fit, least: NDArray) -> Iterator[tuple[NDArray, ...]]:
    """As `lasting_shifts`, with the decay after the time."""
    if not len(decays := _DECAYS[fit.length >= 8 * _DECAYS]):
        return
    chi2 = _decay_chi2(fit, fit.score * fit.seen, decays)
    chi2 = (chi2 * (chi2 > least.astype("f")[:, None])).reshape(len(fit), -1)
    if len(rows := np.flatnonzero(chi2.max(axis=1) > 2 * np.log(fit.length) + _DECAYING)):
        which, time = np.divmod(chi2[rows].argmax(axis=1), fit.length)
        yield rows, time, decays[which], np.log(chi2.shape[1] / (1 - LASTING_SHIFT))


def step_chi2(fit: Fit, weights: NDArray) -> NDArray:
    """The χ² of a step at each time, beside the line and the parabola, with these `weights`."""
    length = fit.length
    weights = weights * (fit.times > 0)
    spread = weights / fit.bank.gains
    cosines = fft.rfft(spread).real
    cosines = np.concatenate([cosines, cosines[:, (length - 1) // 2 : 0 : -1]], axis=1)
    norms = (cosines[:, :1] - cosines) / length

    line, parabola, residual = fit.design[:, 0], fit.design[:, 1], fit.residual
    line = line / np.sqrt(dot(line * weights, line))[:, None]
    parabola = parabola - dot(parabola * weights, line)[:, None] * line
    parabola /= np.sqrt(dot(parabola * weights, parabola) + fit.parabola_precision)[:, None]
    residual = residual - dot(residual * weights, line)[:, None] * line
    scores = idct(np.stack([residual, line, parabola], axis=1) * weights[:, None])
    sums = np.cumsum(scores, axis=2) - scores
    return sums[:, 0] ** 2 / np.maximum(
        norms - sums[:, 1] ** 2 - sums[:, 2] ** 2, 1e-3 * norms + 1e-100
    )


def _gap_chi2(residual: NDArray, gaps: Gaps) -> NDArray:
    """The χ² of the change across each gap, in noise between white and a random walk.
    Interpolation has made it a ramp, which the other scans overlook."""
    steps, before = np.arange(1, residual.shape[1]), gaps.before[:, :-1]
    squares = (residual[:, 1:] - np.take_along_axis(residual, before, 1)) ** 2
    squares /= np.sqrt(steps - before)
    usual = np.mean(squares, axis=1, where=gaps.seen[:, 1:], keepdims=True) + 1e-300
    return np.pad(squares / usual * (steps - before > 1), ((0, 0), (1, 0)))


def _pair_chi2(fit: Fit, score: NDArray) -> NDArray:
    """The χ² of two stray values in a row, from each time on."""
    precision = fit.weights.mean(axis=1, keepdims=True)
    link = (fit.weights @ np.cos(np.pi * fit.times / fit.length))[:, None] / fit.length
    first, second = score[:, :-1], score[:, 1:]
    rest = second - link / precision * first
    return first**2 / precision + rest**2 / (precision - link**2 / precision + 1e-300)


def _decay_chi2(fit: Fit, score: NDArray, decays: NDArray) -> NDArray:
    """The χ² of a decaying shift, over series, decays and times."""
    kept = np.exp(-1 / decays)[:, None]
    power = red_spectrum(kept, fit.bank.gains)
    size = fft.next_fast_len(fit.length + int(5 * decays[-1]), real=True)
    response = 1 / (1 - kept * np.exp(2j * np.pi * np.arange(size // 2 + 1) / size))
    # Single precision is enough to choose a candidate.
    transform = fft.rfft(score.astype("f"), size)[:, None] * response.astype("F")
    sums = fft.irfft(transform, size)[..., : fit.length]
    return sums**2 * (fit.length / (fit.weights @ power.T)).astype("f")[..., None]
