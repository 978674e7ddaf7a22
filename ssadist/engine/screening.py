"""Screening series for missing and infinite values, to decide which of them a kernel gets."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ssadist.engine.status import Status


@dataclass(frozen=True)
class Screen:
    """What a kernel needs of a series.

    Missing values at either end shorten a series, which must keep `shortest` values. Gaps inside it
    may make up `largest_gap_share`; they are closed by `fill` or, without it, by the kernel. A
    kernel with `takes_holes` gets its input whole instead, in any number of dimensions, with NaN
    where values are missing.
    """

    shortest: int = 1
    takes_holes: bool = False
    fill: Callable[[NDArray], NDArray] | None = None
    largest_gap_share: float = 0.0

    def __call__(self, values: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """The status, the start and the length of each series of a batch."""
        flat = values.reshape(len(values), -1)
        size = flat.shape[1]
        status = np.zeros(len(flat), np.int8)
        starts, lengths = np.zeros(len(flat), int), np.full(len(flat), size)
        finite = np.isfinite(flat)
        observed = np.count_nonzero(finite, axis=1)
        if not self.takes_holes:
            starts = finite.argmax(axis=1)
            lengths = size - finite[:, ::-1].argmax(axis=1) - starts
            gaps = lengths - observed
            status[gaps > 0] = Status.GAPS_FILLED
            status[gaps > self.largest_gap_share * lengths] = Status.GAPS_SKIPPED
        status[(lengths < self.shortest) | (observed < min(self.shortest, 2))] = Status.TOO_SHORT
        status[observed == 0] = Status.MASKED
        status[np.isinf(flat).any(axis=1)] = Status.INFINITE
        return status, starts, lengths
