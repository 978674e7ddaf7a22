"""A shift of the level, which stays or decays."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from ssadist.kernels.linear.cosines import idct
from ssadist.kernels.model.constants import LASTING_SHIFT, MOST_SHIFTS, SHORTEST_LEVEL
from ssadist.kernels.model.fit import Fit
from ssadist.kernels.model.gaps import Gaps
from ssadist.kernels.model.noise import difference_gain
from ssadist.kernels.model.rows import dot, take
from ssadist.kernels.model.terms.term import Description, Proposal, Term, first_column

#: The decays that are scanned, in steps, and the quickest that is a shift and no outlier.
_DECAYS, _QUICKEST = (3.0, 10.0, 33.0), 2.0
_FURTHEST_MOVE = 10


@dataclass(frozen=True, kw_only=True)
class Shift(Term):
    """`time` is the first step at the new level, and `decay` the steps in which it falls to 1/e."""

    part, is_local = "trend", True
    time: NDArray
    decay: NDArray | None = None

    @property
    def kind(self) -> str:
        return "shift"

    @classmethod
    def propose(cls, fit: Fit) -> Iterator[Proposal]:
        if not fit.settings.finds_shifts or not has_room(fit):
            return
        length, series = fit.length, np.arange(len(fit))
        score = fit.score if fit.gaps is None else fit.score * fit.seen
        # A candidate must explain more than two stray values on either side of it would.
        pairs = _pair_scan(fit, score)
        stray = np.full(score.shape, np.inf)
        stray[:, 2:-1] = np.where(
            fit.seen[:, 2:-1], np.maximum(pairs[:, :-2], pairs[:, 2:]), np.inf
        )
        stray[:, :SHORTEST_LEVEL] = stray[:, length - SHORTEST_LEVEL + 1 :] = np.inf

        scans = [_step_scan(fit, fit.weights), np.zeros_like(score)]
        # Noise that has absorbed a step is too red. Level it off, and look again.
        level = fit.weights[:, [max(length // 12, 4)]]
        if len(rows := np.flatnonzero(level[:, 0] > 8 * fit.weights[:, 2])):
            scans[1][rows] = _step_scan(take(fit, rows), np.maximum(fit.weights[rows], level[rows]))
        if fit.gaps is not None:
            scans.append(_gap_scan(idct(fit.residual), fit.gaps))
        before = np.full(len(fit), -1)
        for chi2, margin in zip(scans, (0.7, 7, 3), strict=False):
            chi2 *= chi2 > stray
            time = chi2.argmax(axis=1)
            highest = chi2[series, time]
            rows = np.flatnonzero((highest > 5 + margin) & (time != before))
            # Each date that fits nearly as well adds to the evidence.
            near = np.exp(np.maximum(chi2[rows] - highest[rows, None], -60) / 2).sum(axis=1)
            places = np.log(length / near / LASTING_SHIFT)
            is_promising = highest[rows] > 2 * places + margin
            if len(rows := rows[is_promising]):
                yield first_column(fit, rows, cls(time=time[rows], log_places=places[is_promising]))
                before[rows] = time[rows]

        if decays := np.array([x for x in _DECAYS if x <= length / 8]).tolist():
            chi2 = _decay_scan(fit, score, np.array(decays))
            chi2 *= chi2 > stray.astype("f")[:, None]
            chi2 = chi2.reshape(len(fit), -1)
            if len(rows := np.flatnonzero(chi2.max(axis=1) > 2 * np.log(length) + 2)):
                which, time = np.divmod(chi2[rows].argmax(axis=1), length)
                places = np.log(length * len(decays) / (1 - LASTING_SHIFT))
                term = cls(time=time, decay=np.take(decays, which), log_places=places)
                yield first_column(fit, rows, term)

    def columns(self, times: NDArray) -> NDArray:
        age = (times - self.time[:, None])[:, None]
        if self.decay is None:
            return 1.0 * (age >= 0) * (self.time > 0)[:, None, None]
        folds = np.maximum(age, 0) / self.decay[:, None, None]
        fading = (age >= 0) * np.exp(-np.minimum(folds, 200))
        # The second column is the derivative by the logarithm of the decay.
        return np.concatenate([fading, fading * folds], axis=1)

    def improved(self, fit: Fit, number: int) -> Self:
        if self.decay is None:
            return self if self.log_factor is None else self._dated(fit, number)
        size, change = fit.estimate(number)[0].T
        step = np.clip(change * size / (size**2 + 1e-300), -0.7, 0.7)
        return replace(self, decay=np.clip(self.decay * np.exp(step), _QUICKEST, fit.length / 2))

    def _dated(self, fit: Fit, number: int) -> Self:
        """At the best date nearby. The noise that had absorbed it has told that date poorly."""
        chi2 = _step_scan(replace(fit, residual=fit.residual + fit.own_part(number)), fit.weights)
        allowed = fit.seen & (np.abs(fit.times - self.time[:, None]) <= _FURTHEST_MOVE)
        allowed[:, :SHORTEST_LEVEL] = allowed[:, fit.length - SHORTEST_LEVEL + 1 :] = False
        for other in fit.terms:
            if isinstance(other, Shift) and other is not self:
                allowed &= np.abs(fit.times - other.time[:, None]) >= SHORTEST_LEVEL
        allowed[np.arange(len(fit)), self.time] = True
        return replace(self, time=np.argmax((chi2 + 1) * allowed, axis=1))

    def describe(self, fit: Fit, number: int, found: Description) -> NDArray:
        coefficients, covariance = fit.estimate(number)
        size, error = coefficients[:, 0], np.sqrt(covariance[:, 0, 0])
        p_value = self.p_value
        listed = p_value <= fit.settings.alpha
        if self.log_factor is None:  # The date was given, so nothing was searched.
            p_value = 2 * special.stdtr(fit.count, -np.abs(size) / error)
            listed = (self.time > 0) & (self.time < fit.length)
        decay = np.full(len(fit), np.inf) if self.decay is None else self.decay
        found.shifts.append((np.where(listed, self.time, -1), size, error, p_value, decay))
        return self.series(fit, number)


def has_room(fit: Fit) -> bool:
    found = sum(isinstance(term, Shift) and term.log_factor is not None for term in fit.terms)
    return found < min(MOST_SHIFTS, fit.length // 8)


def _step_scan(fit: Fit, weights: NDArray) -> NDArray:
    """The χ² of a step at each time, beside the line and the parabola, with these `weights`."""
    length = fit.length
    weights = weights * (fit.times > 0)
    spread = weights / difference_gain(np.maximum(fit.times, 1), length)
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


def _gap_scan(residual: NDArray, gaps: Gaps) -> NDArray:
    """The χ² of the change across each gap, in noise between white and a random walk.
    Interpolation has made it a ramp, which the other scans overlook."""
    steps, before = np.arange(1, residual.shape[1]), gaps.before[:, :-1]
    squares = (residual[:, 1:] - np.take_along_axis(residual, before, 1)) ** 2
    squares /= np.sqrt(steps - before)
    usual = np.mean(squares, axis=1, where=gaps.seen[:, 1:], keepdims=True) + 1e-300
    return np.pad(squares / usual * (steps - before > 1), ((0, 0), (1, 0)))


def _pair_scan(fit: Fit, score: NDArray) -> NDArray:
    """The χ² of two stray values in a row, from each time on."""
    precision = fit.weights.mean(axis=1, keepdims=True)
    link = (fit.weights @ np.cos(np.pi * fit.times / fit.length))[:, None] / fit.length
    first, second = score[:, :-1], score[:, 1:]
    rest = second - link / precision * first
    return first**2 / precision + rest**2 / (precision - link**2 / precision + 1e-300)


def _decay_scan(fit: Fit, score: NDArray, decays: NDArray) -> NDArray:
    """The χ² of a decaying shift, over series, decays and times."""
    kept = np.exp(-1 / decays)[:, None]
    power = 1 / ((1 - kept) ** 2 + kept * difference_gain(fit.times, fit.length))
    size = fft.next_fast_len(fit.length + int(5 * decays[-1]), real=True)
    response = 1 / (1 - kept * np.exp(2j * np.pi * np.arange(size // 2 + 1) / size))
    # Single precision is enough to choose a candidate.
    transform = fft.rfft(score.astype("f"), size)[:, None] * response.astype("F")
    sums = fft.irfft(transform, size)[..., : fit.length]
    return sums**2 * (fit.length / (fit.weights @ power.T)).astype("f")[..., None]
