"""Cadzow's iterations: alternate projections on matrices of low rank and on Hankel matrices."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.linear.decomposition import decompose
from ssadist.kernels.linear.reconstruction import total
from ssadist.kernels.linear.trajectory import antidiagonal_lengths


@dataclass(frozen=True)
class Cadzow:
    """Iterations stop when no value moves by `tolerance` standard deviations of the series."""

    rank: int
    iterations: int
    tolerance: float
    correct: bool

    def __call__(self, series: NDArray, window: int) -> tuple[NDArray, bool]:
        """The signal, and whether it settled."""
        bound = max(self.tolerance * series.std(), 1e-13 * np.abs(series).max())
        signal, settled = series, False
        for _ in range(self.iterations):
            before, signal = signal, total(decompose(signal, window, self.rank))
            if settled := bool(np.abs(signal - before).max() <= bound):
                break
        if self.correct and signal.any():  # every projection has shrunk it a little
            weighted = signal * antidiagonal_lengths(series.shape, (window,))
            signal = signal * (weighted @ series / (weighted @ signal))
        return signal, settled
