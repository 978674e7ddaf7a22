"""What is known before any series is seen: the cycles of the time axis, and the user's options."""

from collections.abc import Sequence
from typing import NamedTuple

from numpy.typing import NDArray

from ssadist.kernels.model.constants import FEWEST_KNOWN_CYCLES, MOST_SHIFTS
from ssadist.kernels.noise.fitting import Estimator
from ssadist.kernels.noise.model import Noise


class Cycle(NamedTuple):
    """A known period in steps, a step at which it starts, and the harmonics that are fitted.

    Those up to `reported` have a place along the result's dimension `cycle`.
    """

    period: float
    start: float
    numbers: tuple[int, ...]
    reported: int


class Dates(NamedTuple):
    """A number for each step of the axis, which returns every `period` steps or so: the day of the
    month, for example."""

    labels: NDArray
    period: float


class Settings(NamedTuple):
    """Times are steps of the whole axis, and `regressors` is shaped (regressor, step)."""

    cycles: tuple[Cycle, ...]
    length: int
    alpha: float
    dates: tuple[Dates, ...] = ()
    robust: bool | None = None
    known_shifts: tuple[int, ...] = ()
    finds_shifts: bool = True
    regressors: NDArray | None = None
    #: A model in place of the bank's stationary noises, and the lowest frequency of its fit.
    noise: Noise | Estimator | None = None
    noise_from: float = 0.0
    #: These two are None unless the user gave them.
    window: int | None = None
    trend_period: float | None = None
    #: The level at which known cycles are listed, where a field has made `alpha` stricter.
    season_alpha: float | None = None

    @property
    def reported(self) -> list[tuple[Cycle, int]]:
        """The harmonics along the dimension `cycle`, slowest first."""
        found = [(each, n) for each in self.cycles for n in each.numbers if n <= each.reported]
        return sorted(found, key=lambda pair: -pair[0].period / pair[1])

    @property
    def most_modes(self) -> int:
        """There is room for every known harmonic, and for more oscillations in a longer series."""
        known = sum(len(cycle.numbers) for cycle in self.cycles)
        return max(min(max(self.length // 32, 16), 128), known + 10)

    @property
    def most_shifts(self) -> int:
        return MOST_SHIFTS + len(self.known_shifts)

    def season(self, length: int) -> int:
        """The longest cycle of whole steps that fits three times into this length, or 1."""
        periods = [each.period for each in self.cycles if 3 * each.period <= length]
        return max((round(x) for x in periods if abs(x - round(x)) < 1e-6), default=1)


def distinct(cycles: Sequence[Cycle], length: int) -> tuple[Cycle, ...]:
    """The cycles that fit into the record, with the harmonics that it can tell apart.

    Of two that it cannot, the lower harmonic stands for both. Two fundamentals both stay unless
    they are the same.
    """
    wanted = [
        (number > cycle.reported, number, place, number / cycle.period)
        for place, cycle in enumerate(cycles)
        if length >= FEWEST_KNOWN_CYCLES * cycle.period
        for number in cycle.numbers
        if number <= cycle.period / 2 + 1e-9
    ]
    frequencies: list[float] = []
    numbers: dict[int, list[int]] = {}
    for _, number, place, frequency in sorted(wanted):
        nearest = min((abs(frequency - other) for other in frequencies), default=1.0)
        if nearest * length > (0.02 if number == 1 else 0.6) and (number == 1 or place in numbers):
            frequencies.append(frequency)
            numbers.setdefault(place, []).append(number)
    return tuple(
        cycles[place]._replace(numbers=tuple(own)) for place, own in sorted(numbers.items())
    )
