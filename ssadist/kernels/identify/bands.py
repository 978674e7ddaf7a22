"""Choosing components by their share of power in a band of frequencies.

The numbers of algorithms and formulas are those of Poteshkin's thesis, which `automcssa` cites.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ssadist._jit import jit
from ssadist.kernels.identify.signal import Oscillation, Signal
from ssadist.kernels.linear.decomposition import Components
from ssadist.kernels.linear.fourier import Band, power_shares
from ssadist.kernels.linear.reconstruction import elementary

Group = tuple[int, ...]
_BAND_SHARE, _BAND_GAIN = 0.9, 0.05  # Σₜ and ε


@dataclass(frozen=True)
class Spectra:
    """Components with their elementary series, and the periodograms of those."""

    components: Components

    @cached_property
    def series(self) -> NDArray:
        return elementary(self.components)

    @cached_property
    def _power(self) -> NDArray:
        return power_shares(self.series)

    def shares(self, band: Band) -> NDArray:
        """The measure T of formula (3.5), for each component."""
        length = self.series.shape[1]
        first, last = math.ceil(band[0] * length - 1e-9), math.floor(band[1] * length + 1e-9)
        return self._power[:, max(first, 0) : last + 1].sum(axis=1)

    def strength(self, group: Group) -> float:
        series = self.sum(group)
        return float(series @ series)

    def sum(self, group: Group) -> NDArray:
        return sum((self.series[j] for j in group), np.zeros(self.series.shape[1]))

    def trend(self, frequency: float, share: float) -> Group:
        """Algorithm 3: the components with at least `share` of their power up to `frequency`."""
        return tuple(np.flatnonzero(self.shares((0.0, frequency)) >= share).tolist())

    def periodic(
        self, candidates: Sequence[Group], band: Band, share: float, count: int
    ) -> list[Group]:
        """Algorithm 4: the `count` strongest candidates with more than `share` in the band."""
        shares = self.shares(band).tolist()
        inside = [
            group for group in candidates if sum(shares[j] for j in group) > share * len(group)
        ]
        return (sorted(inside, key=self.strength, reverse=True) if len(inside) > 1 else inside)[
            :count
        ]

    def oscillation(self, group: Group, p_value: float = np.nan) -> Oscillation:
        return Oscillation(
            group, self.sum(group), self.components.eigenvector[list(group)], p_value
        )

    def found(
        self, trend: Group, oscillations: Sequence[Oscillation], converged: bool = True
    ) -> Signal:
        vectors = self.components.eigenvector[list(trend)]
        return Signal(self.sum(trend), trend, vectors, tuple(oscillations), converged)


def components_at(frequency: float) -> int:
    """The rank of a harmonic."""
    return 1 if frequency == 0.5 else 2


@jit
def first_radius(length: int, frequency: float) -> float:
    """δ₀: the distance to the farther of the two nearest Fourier frequencies; 0 on one of them."""
    offset = frequency * length % 1
    return 0.0 if min(offset, 1 - offset) < 1e-9 else max(offset, 1 - offset) / length


@jit
def band_radius(length: int, frequency: float, modulation: float) -> float:
    """Algorithm 7: the radius that holds most of a harmonic that grows by e^modulation, and to
    which the last widening added little. Its periodogram is a sum of geometric series."""
    root = cmath.exp(complex(modulation / length, 2 * math.pi * frequency))
    energy, value = 0.0, 1.0 + 0j
    for _ in range(length):
        value *= root
        energy += value.real**2
    first, centre = first_radius(length, frequency), frequency * length
    covered, low, high = 0.0, math.ceil(centre), math.ceil(centre) - 1
    for step in range(length):
        reach, added = first * length + step + 1e-9, 0.0
        for k in range(
            max(math.ceil(centre - reach), 0), min(int(centre + reach), length // 2) + 1
        ):
            if not low <= k <= high:
                turn, total = cmath.exp(-2j * math.pi * k / length), 0j
                for ratio, last in (
                    (root * turn, value),
                    (root.conjugate() * turn, value.conjugate()),
                ):
                    total += length if abs(ratio - 1) < 1e-9 else ratio * (last - 1) / (ratio - 1)
                added += abs(total / 2) ** 2 * (2 if 0 < 2 * k < length else 1) / (length * energy)
        covered, low, high = covered + added, math.ceil(centre - reach), int(centre + reach)
        if covered > _BAND_SHARE and added < _BAND_GAIN:
            break
    return first + step / length
