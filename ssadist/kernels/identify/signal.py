"""The signal that a published method identifies in one series: a trend and oscillations."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.parametric import esprit


class Role(IntEnum):
    """Where a component went. The numbers are part of the store format."""

    RESIDUAL = -1
    TREND = 0
    PERIODIC = 1


@dataclass(frozen=True)
class Oscillation:
    """One or two components that make a possibly modulated harmonic, with their eigenvectors."""

    components: tuple[int, ...]
    series: NDArray
    vectors: NDArray
    p_value: float = np.nan

    @cached_property
    def root(self) -> complex:
        return esprit.dominant_root(self.vectors)

    @property
    def period(self) -> float:
        return float(esprit.periods(np.asarray(self.root)))

    @cached_property
    def amplitude(self) -> float:
        """The amplitude of the steady cosine that has the same mean square."""
        mean_square = self.series @ self.series / len(self.series)
        return float(np.sqrt(mean_square * (1 if self.root.imag == 0 else 2)))


@dataclass(frozen=True)
class Signal:
    """A trend and oscillations, with the components of each."""

    trend: NDArray
    trend_components: tuple[int, ...]
    trend_vectors: NDArray
    oscillations: tuple[Oscillation, ...]
    converged: bool = True

    @cached_property
    def periodic(self) -> NDArray:
        return sum((each.series for each in self.oscillations), np.zeros_like(self.trend))

    @property
    def rank(self) -> int:
        return len(self.trend_components) + sum(len(each.components) for each in self.oscillations)

    def with_slow_as_trend(self, frequency: float) -> "Signal":
        """Two unrelated components can pass for a harmonic, though together they only drift."""
        slow = [each for each in self.oscillations if each.period * frequency > 1]
        if not slow:
            return self
        return Signal(
            sum((each.series for each in slow), self.trend),
            sum((each.components for each in slow), self.trend_components),
            np.vstack([self.trend_vectors, *(each.vectors for each in slow)]),
            tuple(each for each in self.oscillations if each.period * frequency <= 1),
            self.converged,
        )


def is_above_rounding(sigma: NDArray) -> NDArray:
    """Which components are more than rounding error."""
    return sigma > 1e-11 * sigma.max(axis=-1, keepdims=True, initial=0.0)
