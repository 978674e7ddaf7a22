"""Cycles whose periods are known beforehand, and their test."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

#: A cycle must fit into the series so often to be told from its trend.
FEWEST_REPEATS = 1.5
_LEADING, _MOST_HARMONICS = 6, 96


@dataclass(frozen=True)
class Cycle:
    """A period in steps, and a step at which the cycle starts, such as a New Year's midnight.

    Its first `leading` harmonics are always estimated; further ones up to `harmonics` are tested.
    """

    period: float
    start: float = 0.0
    leading: int = _LEADING
    harmonics: int = _MOST_HARMONICS


@dataclass(frozen=True, eq=False)
class Harmonics:
    """The known frequencies. For each: its period, its cycle's number and start, which harmonic it
    is, and whether it leads. Those that lead come first, slowest first."""

    period: NDArray
    family: NDArray
    start: NDArray
    number: NDArray
    leads: NDArray

    @classmethod
    def of(cls, cycles: tuple[Cycle, ...], length: int) -> "Harmonics":
        """Where the series cannot tell two frequencies apart, the lower harmonic stands for both.
        Of two whole cycles, both stay unless they are the same."""
        rows = [
            (cycle.period / n, family, cycle.start, n, n <= cycle.leading)
            for family, cycle in enumerate(cycles)
            if length >= FEWEST_REPEATS * cycle.period
            for n in range(1, min(cycle.harmonics, int(cycle.period / 2 + 1e-9)) + 1)
        ]
        kept: list[tuple[float, int, float, int, bool]] = []
        for row in sorted(rows, key=lambda row: (not row[4], row[3])):
            nearest = min((abs(1 / row[0] - 1 / other[0]) for other in kept), default=1.0)
            if nearest * length > (0.02 if row[3] == 1 else 0.6):
                kept.append(row)
        table = np.array(sorted(kept, key=lambda row: (not row[4], -row[0]))).reshape(-1, 5).T
        period = np.where(np.abs(table[0] - 2) < 1e-9, 2.0, table[0])
        return cls(period, table[1].astype(int), table[2], table[3].astype(int), table[4] > 0)

    def fit_into(self, length: int) -> NDArray:
        """Which belong to a cycle that a series of this length holds often enough."""
        return self.period * self.number * FEWEST_REPEATS <= length + 1e-6

    def season(self, length: int) -> int:
        """The longest cycle of whole steps that fits three times into this length, or 1."""
        periods = self.period[(self.number == 1) & (3 * self.period <= length)]
        return round(periods[np.abs(periods - periods.round()) < 1e-6].max(initial=1))

    def in_families_of(self, chosen: NDArray) -> NDArray:
        return (self.family[:, None] == self.family[chosen]).any(axis=1)

    def significant(
        self, p_values: list[float], joint: dict[int, float], share: float, alpha: float
    ) -> NDArray:
        """Which harmonics are real. Those not yet tested have a p-value of 1.

        A cycle must first pass as a whole, at its part of the level `share` × `alpha`: by its
        fundamental, its best harmonic, or the `joint` test of its leading ones. Its harmonics are
        then chosen at the false discovery rate `alpha`.
        """
        real = np.zeros(len(p_values), bool)
        for family, members in self._members.items():
            ordered, count = sorted([p_values[member] for member in members]), len(members)
            first, together = p_values[members[0]], joint.get(family, 1.0)
            whole = min(first / 0.6, ordered[0] * count / 0.2, together / 0.2)
            if whole <= share * alpha / len(self._members):
                passing = [p for n, p in enumerate(ordered, 1) if p <= alpha * n / count]
                limit = max([min(ordered[0], alpha), *passing])
                real[[member for member in members if p_values[member] <= limit]] = True
        return real

    @cached_property
    def _members(self) -> dict[int, list[int]]:
        """The harmonics of each cycle, lowest first."""
        order = np.argsort(self.number, kind="stable")
        return {int(x): order[self.family[order] == x].tolist() for x in np.unique(self.family)}
