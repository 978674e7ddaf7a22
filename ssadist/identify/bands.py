"""Choosing components by their share of power in a band (Poteshkin's algorithms 3, 4 and 7)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ssadist.identify.found import Found, Oscillation
from ssadist.linear.decomposition import Components
from ssadist.linear.fourier import Band, power_shares
from ssadist.linear.reconstruction import elementary

Group = tuple[int, ...]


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
        return self.series[list(group)].sum(axis=0)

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
        return sorted(inside, key=self.strength, reverse=True)[:count]

    def oscillation(self, group: Group, p_value: float = np.nan) -> Oscillation:
        return Oscillation(
            group, self.sum(group), self.components.eigenvector[list(group)], p_value
        )

    def found(
        self, trend: Group, oscillations: Sequence[Oscillation], converged: bool = True
    ) -> Found:
        vectors = self.components.eigenvector[list(trend)]
        return Found(self.sum(trend), trend, vectors, tuple(oscillations), converged)


def components_at(frequency: float) -> int:
    """The rank of a harmonic."""
    return 1 if frequency == 0.5 else 2


def first_radius(length: int, frequency: float) -> float:
    """δ₀: the distance to the farther of the two nearest Fourier frequencies; 0 on one of them."""
    offset = frequency * length % 1
    return 0.0 if min(offset, 1 - offset) < 1e-9 else max(offset, 1 - offset) / length


def band_radius(
    length: int, frequency: float, modulation: float, share: float = 0.9, gain: float = 0.05
) -> float:
    """Algorithm 7: the radius that holds `share` of a harmonic that grows by e^modulation, and to
    which the last widening added less than `gain`."""
    steps = np.arange(1, length + 1)
    power = power_shares(
        np.exp(modulation / length * steps) * np.cos(2 * np.pi * frequency * steps)
    )
    first = first_radius(length, frequency)
    distances = np.abs(np.arange(len(power)) - frequency * length) - first * length
    added = np.bincount(np.ceil(distances - 1e-9).clip(0).astype(int), power)
    enough = (np.cumsum(added) > share) & (added < gain)
    return first + (enough.argmax() if enough.any() else len(added)) / length


def widening_search(spectra: Spectra, frequency: float, share: float) -> list[Group]:
    """The iterative rule of section 3.5: widen the band until it holds a harmonic's components."""
    length, count = spectra.series.shape[1], components_at(frequency)
    singles = [(j,) for j in range(len(spectra.series))]
    for step in range(length // 2 + 1):
        radius = first_radius(length, frequency) + step / length
        found = spectra.periodic(singles, (frequency - radius, frequency + radius), share, count)
        if len(found) == count:
            break
    return found
