"""Series whose parts are known, in imitation of what users bring; and kinds of pure noise."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import ndimage, signal

import ssadist


def dated(values: NDArray, step: str | None = "MS") -> xr.DataArray:
    """Rows as series, on a pandas frequency or on no time axis."""
    time = {"time": pd.date_range("1950", periods=values.shape[1], freq=step)} if step else {}
    return xr.DataArray(values, time, ("series", "time"), "x")


@dataclass
class Sample:
    """Parts that a kind adds up. The random generator moves phases, noise, and sizes by a tenth."""

    random: np.random.Generator
    count: int
    length: int
    step: str | None
    periods: list[float] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.shape = (self.count, self.length)
        self.ramp = np.linspace(0, 1, self.length)
        self.trend, self.periodic, self.noise = np.zeros((3, *self.shape))

    @property
    def data(self) -> xr.DataArray:
        return dated(self.trend + self.periodic + self.noise, self.step)

    def error(self, trend: NDArray, periodic: NDArray) -> float:
        return float(np.mean((trend - self.trend) ** 2 + (periodic - self.periodic) ** 2))

    def about(self, value: float) -> float:
        return value * self.random.uniform(0.9, 1.1)

    def red(self, phi: float, scale: float) -> NDArray:
        shocks = self.random.normal(0, scale, self.shape)
        shocks[:, 0] /= np.sqrt(1 - phi**2)
        return signal.lfilter([1], [1, -phi], shocks)

    def drift(self, steps: float) -> NDArray:
        """A smooth random curve of mean 0 and variance 1."""
        curve = ndimage.gaussian_filter1d(self.random.normal(size=self.shape), steps)
        curve -= curve.mean(axis=1, keepdims=True)
        return curve / curve.std(axis=1, keepdims=True)

    def cosine(self, period: float, lead: NDArray | float = 0.0) -> NDArray:
        self.periods.append(period)
        phase = self.random.uniform(0, 2 * np.pi * (period > 2), (self.count, 1))
        return np.cos(2 * np.pi * np.arange(self.length) / period + phase + lead)

    def lines(self, sizes: dict[float, float]) -> None:
        self.periodic += sum(self.about(size) * self.cosine(each) for each, size in sizes.items())

    def wanderer(self, period: float, size: float) -> None:
        envelope = size * (1 + self.drift(1.5 * period) / 4)
        self.periodic += envelope * self.cosine(period, 0.9 * self.drift(2 * period))


#: By name: what fills a sample, how many series it has, their length and their step.
KINDS: dict[str, tuple[Callable[[Sample], None], int, int, str | None]] = {}


def _kind(count: int, length: int, step: str | None = "MS") -> Callable:
    return lambda fill: KINDS.setdefault(fill.__name__, (fill, count, length, step))


def sample(name: str, seed: int, count: int | None = None, length: int | None = None) -> Sample:
    fill, usual_count, usual_length, step = KINDS[name]
    random = np.random.default_rng([*name.encode(), seed])
    fill(made := Sample(random, count or usual_count, length or usual_length, step))
    return made


@_kind(40, 480)
def sea_temperature(s: Sample) -> None:
    s.lines({12: 2, 6: 0.4, 4: 0.12})
    s.trend += 290 + 0.8 * s.ramp
    s.noise += s.red(0.85, 0.3)


@_kind(30, 840)
def slow_cycles(s: Sample) -> None:
    s.lines({12: 1, 6: 0.3, s.about(46): 0.6, s.about(28): 0.35})
    s.trend += 299 + s.ramp**2 / 2
    s.noise += s.red(0.8, 0.25)


@_kind(20, 840)
def stratospheric_wind(s: Sample) -> None:
    s.wanderer(s.about(28), 18)
    s.lines({12: 3})
    s.trend -= 5
    s.noise += s.red(0.6, 4)


@_kind(8, 2400)
def solar_cycle(s: Sample) -> None:
    s.wanderer(s.about(132), 45)
    s.trend += 60 + 20 * s.ramp
    s.noise += s.red(0.6, 12)


@_kind(40, 400, None)
def yearly_proxy(s: Sample) -> None:
    s.lines({s.about(11): 0.6, s.about(64): 0.8})
    s.trend += s.ramp
    s.noise += s.red(0.4, 0.7)


@_kind(6, 7305, "D")
def daily_temperature(s: Sample) -> None:
    s.lines({365.25: 9, 182.625: 0.8})
    s.trend += 10 + 0.8 * s.ramp
    s.noise += s.red(0.75, 2)


@_kind(3, 7305, "D")
def polar_motion(s: Sample) -> None:
    s.lines({365.25: 90, s.about(450): 150})
    s.trend += 30 + 40 * s.ramp
    s.noise += s.red(0.95, 3)


@_kind(2, 26304, "h")
def hourly_load(s: Sample) -> None:
    s.lines({24: 10, 12: 5, 8: 2, 168: 4, 84: 2, 8766: 8, 4383: 4})
    s.trend += 100 + 5 * s.ramp
    s.noise += s.red(0.9, 1)


@_kind(3, 4380, "h")
def tides(s: Sample) -> None:
    s.lines({12.4206: 1, 12: 0.35, 12.6583: 0.2, 23.9345: 0.3, 25.8193: 0.22})
    s.trend += 3
    s.noise += s.red(0.9, 0.04)


@_kind(60, 180)
def spiky_season(s: Sample) -> None:
    s.lines({12: 1.5, 6: 0.7, 4: 0.5, 3: 0.45, 2.4: 0.45, 2: 0.3})
    s.trend += 20 + 4 * s.ramp + 1.5 * np.sin(5 * s.ramp)
    s.noise += s.red(0.1, 1)


@_kind(60, 60)
def five_years(s: Sample) -> None:
    s.lines({12: 1.5, 6: 0.8, 4: 0.6})
    s.trend += 20 + 3 * s.ramp
    s.noise += s.red(0.2, 0.7)


@_kind(60, 144)
def growing_season(s: Sample) -> None:
    s.lines({12: 0.15, 6: 0.08, 4: 0.03, 3: 0.03})
    s.trend += 100 * np.exp(1.4 * s.ramp + 0.04 * s.drift(12))
    s.periodic *= s.trend
    s.noise += s.trend * s.red(0.2, 0.03)


@_kind(40, 480)
def changing_season(s: Sample) -> None:
    s.lines({12: 2, 6: 0.7})
    s.periodic *= 1 + 0.3 * s.drift(40)
    s.trend += 10 + s.ramp
    s.noise += s.red(0.4, 0.5)


@_kind(40, 300)
def random_walk(s: Sample) -> None:
    s.lines({12: 2, 6: 0.8})
    s.trend += 50 + s.red(0, 0.5).cumsum(axis=1)
    s.noise += s.red(0, 0.5)


@_kind(40, 300)
def level_shift(s: Sample) -> None:
    s.lines({12: 2, 6: 0.8})
    s.trend += np.where(s.ramp > s.about(0.6), 54, 50)
    s.noise += s.red(0.3, 0.5)


@_kind(40, 300)
def outliers(s: Sample) -> None:
    s.lines({12: 2, 6: 0.8})
    s.trend += 50 + 3 * s.ramp
    s.noise += s.red(0.3, 0.5) + s.random.choice([-15, 0, 15], s.shape, p=[0.01, 0.98, 0.01])


@_kind(6, 3653, "D")
def rainfall(s: Sample) -> None:
    s.lines({365.25: 1.5})
    s.trend += 2.5
    mean = s.trend + s.periodic
    s.noise += s.random.binomial(1, 0.3, s.shape) * s.random.gamma(0.7, mean / 0.21) - mean


def _long_memory(s: Sample) -> NDArray:
    noise, seed = ssadist.Noise(d=0.4), int(s.random.integers(2**31))
    return ssadist.simulate_noise(noise, length=s.length, size=s.count, seed=seed).values


NOISES: dict[str, Callable[[Sample], NDArray]] = {
    "white": lambda s: s.red(0, 1),
    "phi 0.5": lambda s: s.red(0.5, 1),
    "phi 0.8": lambda s: s.red(0.8, 1),
    "phi 0.95": lambda s: s.red(0.95, 1),
    "d 0.4": _long_memory,
    "phi 0.9 plus white": lambda s: s.red(0.9, 0.5) + s.red(0, 1),
    "Student's t, 3": lambda s: s.random.standard_t(3, s.shape),
    "random walk": lambda s: s.red(0, 1).cumsum(axis=1),
}


def noise(name: str, count: int, length: int, seed: int = 0) -> xr.DataArray:
    """On a monthly axis."""
    random = np.random.default_rng([*name.encode(), length, seed])
    return dated(NOISES[name](Sample(random, count, length, "MS")))
