"""A shift of the level, which stays or decays."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ssadist.kernels.model.constants import MOST_SHIFTS, SHORTEST_LEVEL
from ssadist.kernels.model.fit import Fit
from ssadist.kernels.model.scans import steps
from ssadist.kernels.model.terms.term import Description, Proposal, Term, first_column

#: In steps: the quickest decay that is a shift and no outlier, and how far a date moves at once.
_QUICKEST, _FURTHEST_MOVE = 2.0, 10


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
        least = steps.strays(fit)
        for rows, time, log_places in steps.lasting_shifts(fit, least):
            yield first_column(fit, rows, cls(time=time, log_places=log_places))
        for rows, time, decay, log_places in steps.decaying_shifts(fit, least):
            yield first_column(fit, rows, cls(time=time, decay=decay, log_places=log_places))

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
        chi2 = steps.step_chi2(
            replace(fit, residual=fit.residual + fit.own_part(number)), fit.weights
        )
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
