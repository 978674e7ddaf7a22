"""Where a search stands: its model, which known cycles are real, and what it has tried."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.identify.auto.cycles import Cycle, Harmonics
from ssadist.kernels.identify.auto.outliers import telling
from ssadist.kernels.identify.auto.scans import Scan
from ssadist.kernels.linear.cosines import idct
from ssadist.kernels.noise.backgrounds import Background
from ssadist.kernels.noise.mixture import Peak
from ssadist.kernels.parametric.harmonics import Line
from ssadist.kernels.parametric.regression import Regression, polynomials

#: How `alpha` is shared among the ways of finding an oscillation.
CYCLES, LINES, ALTERNATION, PEAKS = 0.35, 0.35, 0.05, 0.2
#: The share of `alpha` at which a level shift is accepted.
SHIFTS = 0.2
MOST_SHIFTS = 8
#: The χ² that frees a known frequency, a line's growth, and the season's envelope.
TUNING, GROWING, SWELLING = 16.0, 11.0, 9.0


@dataclass(frozen=True)
class Settings:
    """`most` is the number of oscillations at which the search stops short."""

    harmonics: Harmonics
    alpha: float
    robust: bool | None
    most: int

    @classmethod
    def of(
        cls, cycles: tuple[Cycle, ...], length: int, alpha: float, robust: bool | None = None
    ) -> "Settings":
        """With room for every known harmonic, and for more oscillations in a longer series."""
        harmonics = Harmonics.of(cycles, length)
        most = max(min(max(length // 32, 16), 128), len(harmonics.period) + 10)
        return cls(harmonics, alpha, robust, most)


class State:
    """Of the search in one series. Frequencies are placed by their cosine coefficient."""

    def __init__(self, series: NDArray, background: Background, settings: Settings) -> None:
        model = Regression(series, background)
        self.model, self.settings, self.length = model, settings, model.length
        self.present = ~np.isnan(series)
        self.usual = telling(series, settings.robust)
        self.outlier = np.zeros(model.length, bool)
        self.real = np.zeros(len(settings.harmonics.period), bool)
        self.p_values: dict[Peak | int, float] = {}  # of peaks, and of shifts by their time
        self.converged = False
        self.cleanings = 0
        self.spare = 3  # rounds, once there is no room for more
        self._dropped: list[tuple[str, float]] = []

    def place(self, line: Line) -> float:
        return 2 * self.length * line.frequency

    def is_real(self, line: Line) -> bool:
        """The known cycles stay in the model whether or not they are."""
        return line.cycle < 0 or bool(self.real[line.cycle])

    def is_season(self, peak: Peak, line: Line) -> bool:
        """A narrow peak right on a known harmonic is that harmonic, as it changes."""
        near = abs(self.place(line) - peak.centre) <= 0.5 * peak.width + 1
        return line.cycle >= 0 and near and peak.width < peak.centre / 20

    def carriers(self) -> list[float]:
        return [line.frequency for line in self.model.lines if self.is_real(line)]

    def scan(self) -> Scan:
        model = self.model
        freedom = model.power.freedom
        return Scan(model.coefficients, freedom, model.spectrum, model.observed, model.transformed)

    def bar(self, kind: str, place: float) -> None:
        """A term that was dropped is not tried again in the same place, so that the search ends."""
        self._dropped.append((kind, place))

    def is_barred(self, kind: str, place: float) -> bool:
        return any(k == kind and abs(p - place) < 1.5 for k, p in self._dropped)

    def level(self) -> NDArray:
        """The series' course below its slowest known cycle, with mean 0 and variance 1."""
        model = self.model
        known = [self.place(x) for x in model.lines if x.cycle >= 0 and self.is_real(x)]
        noise, end = model.spectrum.background, max(2, int(min(known, default=0) / 2))
        slow = model.coefficients[:end] * np.maximum(1 - noise[end - 1] / noise[:end], 0)
        level = idct(slow, n=self.length)
        level += model.polynomial @ polynomials(self.length)
        if model.shifts:
            level += model.shifted()
        level -= level.sum() / self.length
        return level / ((level @ level / self.length) ** 0.5 + 1e-9)
