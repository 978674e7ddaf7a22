"""What identification finds in one series, whichever method found it."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from ssadist.linear import esprit
from ssadist.linear.decomposition import Components


class Role(IntEnum):
    """Where a component went. The numbers are part of the store format."""

    RESIDUAL = -1
    TREND = 0
    PERIODIC = 1


@dataclass(frozen=True)
class Oscillation:
    """One or two components that make a possibly modulated harmonic."""

    components: tuple[int, ...]
    series: NDArray
    root: complex
    p_value: float = np.nan

    @classmethod
    def of(
        cls, chosen: tuple[int, ...], components: Components, elementary: NDArray
    ) -> "Oscillation":
        index = list(chosen)
        root = esprit.dominant_root(components.eigenvector[index])
        return cls(chosen, elementary[index].sum(axis=0), root)

    @property
    def period(self) -> float:
        return float(esprit.periods(np.asarray(self.root)))

    @property
    def amplitude(self) -> float:
        """Of the steady cosine that has the same mean square."""
        mean_square = self.series @ self.series / len(self.series)
        return float(np.sqrt(mean_square * (1 if self.root.imag == 0 else 2)))


@dataclass(frozen=True)
class Found:
    """A trend and oscillations, with the components of each."""

    trend: NDArray
    trend_components: tuple[int, ...] = ()
    oscillations: tuple[Oscillation, ...] = field(default_factory=tuple)
    converged: bool = True

    @property
    def periodic(self) -> NDArray:
        return sum((each.series for each in self.oscillations), np.zeros_like(self.trend))

    @property
    def rank(self) -> int:
        return len(self.trend_components) + sum(len(each.components) for each in self.oscillations)


def numerical_rank(components: Components) -> int:
    """How many leading components are more than rounding error."""
    return int(np.count_nonzero(components.sigma > 1e-11 * components.sigma.max(initial=0.0)))
