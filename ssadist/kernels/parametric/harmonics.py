"""Spectral lines: cosines that are steady, or grow at a steady rate."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

_MOST_GROWTH = 20.0  # in e-folds over the series
#: What is the same for every series is kept for the next, up to this length.
LONGEST_SHARED = 1 << 17
_FINE = np.arange(32.0)


@dataclass(eq=False)
class Line:
    """The real part of amplitude × exp((growth + 2πi frequency) (t - N // 2)).

    `cycle` numbers the known frequency that it stands for, or is -1. Its parameters are the real
    and imaginary amplitude; then the frequency, if it is `tuning`; then the growth, if `growing`.
    """

    frequency: float
    amplitude: complex = 0j
    growth: float = 0.0
    cycle: int = -1
    tuning: bool = False
    growing: bool = False
    p_value: float = math.nan
    _wave: tuple[complex, NDArray] | None = field(default=None, repr=False)

    @property
    def rank(self) -> int:
        """Of its trajectory matrix. Period 2 has no imaginary amplitude."""
        return 1 if self.frequency == 0.5 else 2

    @property
    def size(self) -> int:
        """The number of its parameters."""
        return self.rank + self.tuning + self.growing

    def wave(self, length: int) -> NDArray:
        """The complex exponential, without the amplitude."""
        rate = complex(self.growth, 2 * math.pi * self.frequency)
        if self._wave is None or self._wave[0] != rate:
            shared = self.size == self.rank and length <= LONGEST_SHARED
            self._wave = rate, (_steady if shared else _exponential)(rate, length)
        return self._wave[1]

    def add_to(self, series: NDArray) -> None:
        series += (self.amplitude * self.wave(len(series))).real

    def regressors(self, length: int, envelope: NDArray | None = None) -> list[NDArray]:
        """The derivatives by its parameters."""
        wave = self.wave(length) if envelope is None else self.wave(length) * envelope
        rows = [wave.real, -wave.imag][: self.rank]
        if self.size > self.rank:
            ramped = wave * (self.amplitude * centred_steps(length))
            rows += [-2 * math.pi * ramped.imag] * self.tuning + [ramped.real] * self.growing
        return rows

    def restrain(self, change: NDArray, length: int) -> None:
        """Cut a change of its parameters to their ranges, and to the reach of the derivatives."""
        limits = [(self.frequency, 1.0, 0.5 * length - 0.25, 0.4)] * self.tuning
        limits += [(self.growth, -_MOST_GROWTH, _MOST_GROWTH, 3.0)] * self.growing
        share = 1.0
        for place, (value, low, high, reach) in enumerate(limits, self.rank):
            change[place] = min(max(value + change[place], low / length), high / length) - value
            share = min(share, reach / (length * abs(change[place]) + 1e-300))
        if share < 1:
            change *= share

    def move(self, changes: Iterator[float]) -> None:
        """Take a change for each parameter."""
        self.amplitude += complex(next(changes), next(changes) if self.rank == 2 else 0.0)
        if self.tuning:
            self.frequency += next(changes)
        if self.growing:
            self.growth += next(changes)


@lru_cache(maxsize=4)
def centred_steps(length: int) -> NDArray:
    steps = np.arange(-(length // 2), length - length // 2, dtype=float)
    steps.flags.writeable = False
    return steps


def _exponential(rate: complex, length: int) -> NDArray:
    """Products of a coarse and a fine table: few exponentials, and no error that builds up."""
    coarse = np.exp(rate * np.arange(-(length // 2), length - length // 2, 32))
    return (coarse[:, None] * np.exp(rate * _FINE)).ravel()[:length]


#: Those of the known frequencies, which all series of a collection share.
_steady = lru_cache(maxsize=32)(_exponential)
