"""Gaps: interpolating the series and every column alike, so that a missing value is no evidence."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.linear.cosines import (
    dct,
    difference_gain,
    idct,
    red_spectrum,
)
from ssadist.kernels.model.rows import dot

#: Red noise with this coefficient crosses a gap in a straight line.
_STRAIGHT = 1 - 1e-6


def neighbours(seen: NDArray) -> tuple[NDArray, NDArray]:
    """The nearest observed step before or at each step, and after or at it. Ends are observed."""
    steps = np.arange(seen.shape[1])
    before = np.maximum.accumulate(np.where(seen, steps, 0), axis=1)
    return before, np.minimum.accumulate(np.where(seen, steps, steps[-1])[:, ::-1], axis=1)[:, ::-1]


@dataclass(frozen=True)
class Gaps:
    """A linear interpolation of the values `seen`: a smooth curve, and around it the conditional
    mean of red noise with the coefficient `phi`."""

    seen: NDArray
    phi: NDArray
    before: NDArray
    after: NDArray
    #: The curve's share of each cosine coefficient, once the gaps are bridged by straight lines.
    gain: NDArray | None = None

    @classmethod
    def of(cls, seen: NDArray) -> "Gaps":
        return cls(seen, np.zeros(len(seen)), *neighbours(seen))

    def suited_to(self, residual: NDArray, gain: NDArray | None = None) -> "Gaps":
        """With the correlation between successive observed values of the `residual`."""
        pairs = self.seen[:, 1:] & self.seen[:, :-1]
        centred = residual - (dot(residual, self.seen) / self.seen.sum(axis=1))[:, None]
        early, late = centred[:, :-1] * pairs, centred[:, 1:] * pairs
        phi = 2 * dot(early, late) / (dot(early, early) + dot(late, late) + 1e-300)
        return Gaps(self.seen, phi.clip(0, _STRAIGHT), self.before, self.after, gain)

    def filled(self, columns: NDArray) -> NDArray:
        """Of finite `columns`, shaped (series or 1, column, time)."""
        if self.gain is None:
            return self._bridged(columns, self.phi)
        lines = self._bridged(columns, np.full(len(self.seen), _STRAIGHT))
        curve = idct(dct(lines) * self.gain[:, None])
        return self._bridged(lines - curve, self.phi) + curve

    def _bridged(self, columns: NDArray, phi: NDArray) -> NDArray:
        rows, steps = np.nonzero(~self.seen)
        before, after, phi = self.before[rows, steps], self.after[rows, steps], phi[rows]
        left, right = (phi ** (steps - before))[:, None], (phi ** (after - steps))[:, None]
        shares = self.seen / self.seen.sum(axis=1, keepdims=True)
        means = (columns @ shares[..., None])[rows, :, 0]
        filled = np.array(np.broadcast_to(columns, (len(self.seen), *columns.shape[1:])), order="C")
        filled[rows, :, steps] = means + (
            left * (1 - right**2) * (filled[rows, :, before] - means)
            + right * (1 - left**2) * (filled[rows, :, after] - means)
        ) / (1 - (left * right) ** 2)
        return filled

    def freedom(self) -> NDArray:
        """The share of each cosine coefficient that is observed. A long gap takes from all alike,
        and scattered gaps take most where the noise is weakest."""
        length, phi = self.seen.shape[1], self.phi[:, None]
        missing = np.count_nonzero(~self.seen, axis=1)[:, None]
        runs = np.count_nonzero(self.seen[:, :-1] & ~self.seen[:, 1:], axis=1)[:, None]
        gain = difference_gain(np.arange(length), length)
        precision = 1 / red_spectrum(phi, gain)
        lost = precision / (precision + phi * (2 - gain) * runs / missing)
        return np.maximum(1 - missing * lost / lost.sum(axis=1, keepdims=True), 0.02)
