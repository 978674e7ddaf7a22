"""Where a search starts: the leading harmonics of the known cycles, and lines that rule the series.

A smooth noise can be as steep as a strong, slow line and its leakage, and so hide it from any scan
of the whitened series. Such lines are plain to ordinary least squares, which therefore goes first.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ssadist.kernels.identify.auto.cycles import Harmonics
from ssadist.kernels.identify.auto.scans import FEWEST_CYCLES
from ssadist.kernels.noise.backgrounds import FLOOR
from ssadist.kernels.noise.mixture import Power
from ssadist.kernels.parametric.harmonics import Line
from ssadist.kernels.parametric.regression import POLYNOMIALS, Regression, polynomials

#: The least that the gaps may leave of any sum of harmonics, as a share of its power.
_TOLD_APART = 0.05
_RULING = 0.2  # of the variance that is left
_MOST_RULING = 6
_COST = 20.0  # of a line, in deviance, beyond that of searching for it


def leading_lines(known: Harmonics, seen: NDArray) -> list[Line]:
    """The leading harmonics, lowest first, as far as the values `seen` can tell them apart."""
    length, count = len(seen), int(np.count_nonzero(seen))
    lines = [Line(frequency, cycle=cycle) for cycle, frequency in _usable(known, length)]
    lines = lines[: max(1, (count - 2 * POLYNOMIALS) // 4)]
    if count > 0.97 * length or not lines:
        return lines
    slow, kept = np.linalg.qr(polynomials(length)[:, seen].T)[0], []
    rows = np.empty((0, count))
    for line in lines:
        own = np.array(line.regressors(length))[:, seen] * (line.rank / count) ** 0.5
        wider = np.vstack([rows, own - own @ slow @ slow.T])
        if np.linalg.eigvalsh(wider @ wider.T)[0] > _TOLD_APART:
            rows = wider
            kept.append(line)
    return kept


@lru_cache(maxsize=8)
def _usable(known: Harmonics, length: int) -> list[tuple[int, float]]:
    """The number and the frequency of each leading harmonic that such a series can show."""
    usable = known.leads & known.fit_into(length)
    usable &= (known.period == 2) | ((0.5 - 1 / known.period) * length > 0.25)
    order = sorted(np.flatnonzero(usable).tolist(), key=lambda cycle: known.number[cycle])
    return [(cycle, 1 / float(known.period[cycle])) for cycle in order]


def add_ruling_lines(model: Regression) -> None:
    """Add one after another, and keep as many as the likelihood under a fitted noise favours.

    The model has had its first ordinary fit.
    """
    length, seen = model.length, model.length - len(model.missing)
    line = _strongest(model.residual, seen)
    if line is None:
        model.fit_spectrum()
        return
    stages = [([replace(x) for x in model.lines], model.polynomial.copy(), model.power)]
    while len(stages) <= _MOST_RULING and line is not None:
        if 2 * (POLYNOMIALS + 3 + sum(each.size for each in model.lines)) > seen + 12:
            break
        _add(model, line)
        if any(x.tuning and x.frequency * length < FEWEST_CYCLES - 0.4 for x in model.lines):
            break
        stages.append(([replace(x) for x in model.lines], model.polynomial.copy(), model.power))
        line = _strongest(model.residual, seen)
    cost = _COST + 2 * math.log(length)
    best = stages[0]
    if len(stages) > 1:
        deviances = [_deviance(model, each[2]) + n * cost for n, each in enumerate(stages)]
        best = stages[int(np.argmin(deviances))]
    model.lines, model.polynomial, model.power = best
    model.fit_spectrum()


def _strongest(residual: NDArray, seen: int) -> Line | None:
    length, total = len(residual), residual @ residual
    size = fft.next_fast_len(4 * length, real=True)
    transform = fft.rfft(residual, size)
    powers = transform.real**2 + transform.imag**2
    first = math.ceil((FEWEST_CYCLES - 0.2) * size / length)
    if first >= size // 2 - 1:
        return None
    top = first + int(powers[first : size // 2 - 1].argmax())
    if 2 * powers[top] / seen <= max(_RULING, 8 / seen) * total or total < 10 * FLOOR * seen:
        return None
    amplitude = 2 * transform[top] / seen * np.exp(2j * np.pi * top / size * (length // 2))
    return Line(top / size, complex(amplitude), tuning=True)


def _add(model: Regression, line: Line) -> None:
    """A line that settles beside a known one is that one, off its frequency."""
    model.lines.append(line)
    model.fit_ordinarily()
    for other in model.lines[:-1]:
        if other.rank == 2 and abs(other.frequency - line.frequency) * model.length < 0.4:
            model.lines.pop()
            other.amplitude += line.amplitude
            other.growing, other.tuning = other.tuning, True
            model.fit_ordinarily()
            return


def _deviance(model: Regression, power: Power) -> float:
    variances = model.background.shapes(power, None).plain.fit(power).total[1:]
    return float(model.observed[1:] @ np.log(variances) + power.squares[1:] @ (1 / variances))
