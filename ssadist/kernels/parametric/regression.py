"""Lines, level shifts and a parabola, fitted together with the spectrum of what they leave.

Gauss-Newton steps of generalised least squares, in the cosine transform, alternate with fits of
the spectrum. Each coefficient's degrees of freedom are reduced by its leverage, which makes that
fit a restricted likelihood's.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.linalg import lapack

from ssadist.kernels.noise.backgrounds import Background
from ssadist.kernels.noise.interpolation import Interpolator
from ssadist.kernels.noise.mixture import Mixture, Peak, Power, Spectrum
from ssadist.kernels.parametric.harmonics import Line, centred_steps, waves

#: A line and a parabola take up the slopes at both ends, which would leak to all frequencies.
POLYNOMIALS = 3
_SETTLED = 0.3  # of the deviance
_MOST_STEPS = 12
_MOST_GROWTH = 20.0  # in e-folds over the series


@lru_cache(maxsize=8)
def polynomials(length: int) -> NDArray:
    """A constant, a line and a parabola, as orthonormal rows."""
    x = np.linspace(-1, 1, length)
    rows = np.array([np.ones(length), x, x**2 - np.mean(x**2)])
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


@dataclass(frozen=True)
class Places:
    """Where a line's parameters stand in the covariance matrix; None for those not fitted."""

    amplitude: slice
    frequency: int | None
    growth: int | None


class Regression:
    """The model of one series of unit variance. Change its terms, then call `refit`.

    The lines of known cycles share the envelope 1 + `swell` × `level`, if a level is set.
    """

    def __init__(self, series: NDArray, background: Background) -> None:
        self.length, self.background = len(series), background
        self.missing = np.flatnonzero(np.isnan(series))
        self.series = np.nan_to_num(series)
        self.lines: list[Line] = []
        self.shifts: dict[int, float] = {}
        self.peaks: list[Peak] = []
        self.polynomial = np.zeros(POLYNOMIALS)
        self.level: NDArray | None = None
        self.swell = 0.0
        self.variances = np.ones(self.length)
        self.observed = np.ones(self.length)  # the degrees of freedom that the gaps leave
        self._interpolator: Interpolator | None = None
        self._spectrum: Spectrum | None = None

    @property
    def spectrum(self) -> Spectrum:
        assert self._spectrum is not None
        return self._spectrum

    def envelope(self, line: Line) -> NDArray | float:
        return 1.0 if self.level is None or line.cycle < 0 else 1 + self.swell * self.level

    def analytic(self, line: Line) -> NDArray:
        """The complex series whose real part a line contributes."""
        return self._waves[line] * (line.amplitude * self.envelope(line))

    def season(self) -> NDArray:
        """The lines of the known cycles, without their envelope."""
        known = (self._waves[x] * x.amplitude for x in self.lines if x.cycle >= 0)
        return sum(known, np.zeros(self.length)).real

    def steps(self) -> NDArray:
        """A row for each shift, which is 1 from its time on."""
        return 1.0 * (np.arange(self.length) >= np.array(list(self.shifts))[:, None])

    def transformed(self, rows: NDArray) -> NDArray:
        """The cosine transforms of regressors, with their gaps filled as the series' are."""
        if self._interpolator is not None:
            rows = self._interpolator.roughly(rows)
        return fft.dct(rows, norm="ortho")

    def refit(self, most: int = _MOST_STEPS) -> None:
        """Fit all parameters and the spectrum, from where they stand."""
        columns = None
        self._evaluate()
        for number in range(most):
            if len(self.missing) or self._interpolator is not None:
                self._interpolate()
                columns = None
            if columns is None or not self._is_linear():
                columns = self.transformed(self._design())
            gain = self._step(columns)
            shapes = self.background.shapes(self.power, self._spectrum)
            mixture = Mixture(shapes, tuple(self.peaks)) if self.peaks else shapes.plain
            before, self._spectrum = self.variances, mixture.fit(self.power)
            self.variances = self._spectrum.total
            change = np.abs(np.log(self.variances / before)).max()
            gain /= 1 + len(columns) / 10
            if change < 0.7 and (gain < _SETTLED or (self._is_linear() and change < 0.3)):
                break
            if number > 1 and gain < _SETTLED:
                break

    def _is_linear(self) -> bool:
        return self.level is None and not any(x.tuning or x.growing for x in self.lines)

    def _interpolate(self) -> None:
        self._interpolator, self.observed = None, np.ones(self.length)
        if len(self.missing):
            self._interpolator = Interpolator(self.missing, self.variances)
            self.observed = self._interpolator.freedom()
        self._transform()

    def _evaluate(self) -> None:
        self._waves = dict(zip(self.lines, waves(self.lines, self.length), strict=True))
        self.fitted = self.polynomial @ polynomials(self.length)
        for time, size in self.shifts.items():
            self.fitted[time:] += size
        for line in self.lines:
            self.fitted += self.analytic(line).real
        self._transform()

    def _transform(self) -> None:
        self.residual = self.series - self.fitted
        if self._interpolator is not None:
            self.residual = self._interpolator.exactly(self.residual)
        self.coefficients = fft.dct(self.residual, norm="ortho")

    def _design(self) -> NDArray:
        rows, steps = [*polynomials(self.length), *self.steps()], centred_steps(self.length)
        self.places: dict[Line, Places] = {}
        for line in self.lines:
            wave, first = self._waves[line] * self.envelope(line), len(rows)
            rows += [wave.real, -wave.imag][: line.rank]
            frequency = growth = None
            if line.tuning and line.amplitude:
                frequency = len(rows)
                rows.append(-2 * np.pi * steps * self.analytic(line).imag)
            if line.growing:
                growth = len(rows)
                rows.append(steps * self.analytic(line).real)
            self.places[line] = Places(slice(first, first + line.rank), frequency, growth)
        if self.level is not None:
            rows.append(self.season() * self.level)
        return np.array(rows)

    def _step(self, columns: NDArray) -> float:
        """One Gauss-Newton step, halved until it helps. Returns the gain that it promised."""
        root = self.variances**-0.5
        whitened = columns * root
        gram = whitened @ whitened.T
        scale = (np.diag(gram) + 1e-280) ** -0.5
        gram *= scale * scale[:, None]
        gram.flat[:: len(gram) + 1] = 1 + 1e-11
        inverse = lapack.dtrtri(np.linalg.cholesky(gram), lower=1)[0] * scale
        self.basis, self.covariance = inverse @ whitened, inverse.T @ inverse
        scores = self.basis @ (self.coefficients * root)
        change = scores @ inverse

        self._restrain(change)
        before, step = self.coefficients**2 @ root**2, 1.0
        for _ in range(6):
            self._move(step * change)
            self._evaluate()
            if self._is_linear() or self.coefficients**2 @ root**2 <= before + 0.01:
                break
            self._move(-step * change)
            step /= 3
        else:
            self._evaluate()
            scores[:] = 0.0
        leverage = np.einsum("ij,ij->j", self.basis, self.basis)
        self.power = Power(self.coefficients**2, np.maximum(self.observed - leverage, 0.01))
        return float(scores @ scores)

    def _restrain(self, change: NDArray) -> None:
        """Hold each line within its range, and within reach of its linear approximation."""
        length = self.length
        for line, at in self.places.items():
            share = 1.0
            for place, value, low, high, reach in (
                (at.frequency, line.frequency, 1 / length, 0.5 - 0.25 / length, 0.4 / length),
                (at.growth, line.growth, -_MOST_GROWTH / length, _MOST_GROWTH / length, 3 / length),
            ):
                if place is not None:
                    change[place] = min(max(value + change[place], low), high) - value
                    share = min(share, reach / (abs(change[place]) + 1e-300))
            if share < 1:
                change[at.amplitude.start : 1 + (at.growth or at.frequency or 0)] *= share

    def _move(self, change: NDArray) -> None:
        self.polynomial += change[:POLYNOMIALS]
        for place, time in enumerate(self.shifts, POLYNOMIALS):
            self.shifts[time] += change[place]
        for line, at in self.places.items():
            line.amplitude += complex(*change[at.amplitude])
            if at.frequency is not None:
                line.frequency += change[at.frequency]
            if at.growth is not None:
                line.growth += change[at.growth]
        if self.level is not None:
            self.swell += change[-1]

    def evidence(self, line: Line) -> float:
        """Wald's χ² for a line's amplitude, on `line.rank` degrees of freedom."""
        at = self.places[line].amplitude
        block, a = self.covariance[at, at].tolist(), line.amplitude
        if line.rank == 1:
            return float(a.real**2 / block[0][0])
        (p, q), (_, r) = block
        product = r * a.real**2 - 2 * q * a.real * a.imag + p * a.imag**2
        return float(product / max(p * r - q * q, 1e-14 * p * r))

    def leverage(self, line: Line) -> NDArray:
        """The degrees of freedom that a line takes from each coefficient."""
        first = self.places[line].amplitude.start
        return (self.basis[first : first + line.rank + line.tuning + line.growing] ** 2).sum(axis=0)

    def variance(self, place: int | None) -> float:
        """Of the parameter at `place`; 0 for one that is not fitted."""
        return 0.0 if place is None else float(self.covariance[place, place])
