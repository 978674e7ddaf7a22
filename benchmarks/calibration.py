"""Measure `TAILS` of the default method on pure noise: ``python -m benchmarks.calibration``.

A term is listed when its Bayes factor exceeds some x. If that happens in a share r of the series,
the kind's constant should be at least r x. The table gives the mean over the noises, and the most.
"""

import sys

import numpy as np

from benchmarks import kinds
from benchmarks.accuracy import row
from ssadist.kernels.model.constants import LONGEST_MEMORY, SHARE_BESIDE_SLOPE, SHARES, TAILS
from ssadist.kernels.model.search import search
from ssadist.kernels.model.settings import Cycle, Settings
from ssadist.kernels.model.trend import Trend

ALPHA, LENGTHS = 0.05, (60, 240, 600)
#: Autocorrelation times. A noise whose time is long beside the record counts as a curved trend.
MEMORIES = {"phi 0.8": 4.5, "phi 0.95": 19.5, "phi 0.9 plus white": 9.5, "random walk": np.inf}


def rates(name: str, count: int, length: int) -> dict[str, float]:
    """The share of series in which each kind of term is significant."""
    settings = Settings((Cycle(12.0, 0.0, (1, 2, 3, 4, 5, 6), 6),), length, ALPHA)
    found = {kind: np.zeros(count, bool) for kind in TAILS}
    for fit in search(kinds.noise(name, count, length).values, np.zeros(count, int), settings):
        found["curve"][fit.rows] = Trend(fit).curve_p_value() <= ALPHA * SHARE_BESIDE_SLOPE
        for term in fit.terms:
            if term.log_factor is not None:
                found[term.kind][fit.rows] |= term.p_value <= ALPHA
    found["curve"] &= MEMORIES.get(name, 0) < LONGEST_MEMORY * length
    return {kind: float(flags.mean()) for kind, flags in found.items()}


def main(count: int = 1000) -> None:
    measured = [[rates(name, count, length) for name in kinds.NOISES] for length in LENGTHS]
    row("Kind", "In use", *(f"{length} steps" for length in LENGTHS))
    for kind, tail in TAILS.items():
        level = ALPHA * (SHARE_BESIDE_SLOPE if kind == "curve" else SHARES.get(kind, 1))
        tails = np.array([[each[kind] for each in noises] for noises in measured]) * tail / level
        row(kind, tail, *(f"{each.mean():.3f}, {each.max():.3f}" for each in tails))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
