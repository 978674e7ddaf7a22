"""Spectral lines: cosines that are steady, or grow at a steady rate."""

import cmath
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ssadist._jit import jit


@dataclass(eq=False)
class Line:
    """The real part of amplitude × exp((growth + 2πi frequency) (t - N // 2)).

    `cycle` numbers the known frequency that it stands for, or is -1. The frequency and the growth
    are fitted only if the line is `tuning` or `growing`.
    """

    frequency: float
    amplitude: complex = 0j
    growth: float = 0.0
    cycle: int = -1
    tuning: bool = False
    growing: bool = False
    p_value: float = math.nan

    @property
    def rank(self) -> int:
        """Of its trajectory matrix, and so the number of its linear parameters."""
        return 1 if self.frequency == 0.5 else 2


def centred_steps(length: int) -> NDArray:
    return np.arange(length, dtype=float) - length // 2


def waves(lines: list[Line], length: int) -> NDArray:
    """The complex exponential of each line, without its amplitude."""
    rates = [complex(line.growth, 2 * math.pi * line.frequency) for line in lines]
    return _exponentials(np.array(rates, complex), length)


@jit
def _exponentials(rates: NDArray, length: int) -> NDArray:
    """Products of a coarse and a fine table: few exponentials, and no error that builds up."""
    result, fine = np.empty((len(rates), length), np.complex128), np.empty(32, np.complex128)
    for row in range(len(rates)):
        for t in range(32):
            fine[t] = cmath.exp(rates[row] * t)
        for start in range(0, length, 32):
            coarse = cmath.exp(rates[row] * (start - length // 2))
            for t in range(min(32, length - start)):
                result[row, start + t] = coarse * fine[t]
    return result
