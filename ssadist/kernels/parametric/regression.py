"""Lines, level shifts and a parabola, fitted together with the spectrum of what they leave.

Gauss-Newton steps of generalised least squares, in the cosine transform, alternate with fits of
the spectrum. Each coefficient's degrees of freedom are reduced by its leverage, which makes that
fit a restricted likelihood's.
"""

import math
import threading
from functools import lru_cache
from typing import NamedTuple

import cachetools
import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from ssadist.kernels.linear.cosines import dct, idct
from ssadist.kernels.noise.backgrounds import Background
from ssadist.kernels.noise.interpolation import Interpolator
from ssadist.kernels.noise.mixture import Mixture, Peak, Power, Spectrum
from ssadist.kernels.parametric.harmonics import LONGEST_SHARED, Line, centred_steps

#: A line and a parabola take up the slopes at both ends, which would leak to all frequencies.
POLYNOMIALS = 3
_MOST_STEPS = 10
_STEEP = 1e3  # the noise at a line over the least noise
MANY = 20  # lines, beyond which those that have settled sit a step out


@lru_cache(maxsize=8)
def polynomials(length: int) -> NDArray:
    """A constant, a line and a parabola, as orthonormal rows."""
    x = np.linspace(-1, 1, length)
    rows = np.array([np.ones(length), x, x**2 - np.mean(x**2)])
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


@cachetools.cached(
    cachetools.LRUCache(96 << 20, lambda pair: 2 * pair[0].nbytes),
    lambda *key: key,
    threading.Lock(),
)
def _shared(frequencies: tuple[float, ...], length: int) -> tuple[NDArray, NDArray]:
    """The polynomials and known lines, which many series have in common, and their transforms."""
    known = [row for frequency in frequencies for row in Line(frequency).regressors(length)]
    rows = np.array([*polynomials(length), *known])
    return rows, dct(rows)


def polynomial_cosines(length: int) -> NDArray:
    """The cosine coefficients of the `polynomials`."""
    return _shared((), length)[1]


class _Fitted(NamedTuple):
    """How a line stood when it was last fitted: its covariance matrix, its rows of the whitened
    design's basis, and the noise's variance there."""

    covariance: NDArray
    basis: NDArray
    noise: float


class Regression:
    """The model of one series of about unit variance. Change its terms, then call `refit`.

    The lines of known cycles share the envelope 1 + `swell` × `level`, if a level is set.
    `season` is their sum without it.
    """

    def __init__(self, series: NDArray, background: Background) -> None:
        self.length, self.background = len(series), background
        self.missing, self.series = np.isnan(series).nonzero()[0], series.copy()
        self.series[self.missing] = 0.0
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
        self._fitted: dict[Line, _Fitted] = {}
        self._steady: list[Line] = []  # the first lines, as far as they are known and unchanged

    @property
    def spectrum(self) -> Spectrum:
        assert self._spectrum is not None
        return self._spectrum

    def envelope(self, line: Line) -> NDArray | None:
        return None if self.level is None or line.cycle < 0 else 1 + self.swell * self.level

    def analytic(self, line: Line) -> NDArray:
        """The complex series whose real part a line contributes."""
        own, envelope = line.amplitude * line.wave(self.length), self.envelope(line)
        return own if envelope is None else own * envelope

    def steps(self) -> NDArray:
        """A row for each shift, which is 1 from its time on."""
        return 1.0 * (np.arange(self.length) >= np.array(list(self.shifts))[:, None])

    def shifted(self) -> NDArray:
        """The sum of the shifts."""
        total = np.zeros(self.length)
        for time, size in self.shifts.items():
            total[time:] += size
        return total

    def ends(self, number: int) -> NDArray:
        """The part of a peak's oscillation that is fitted, and so is not in the residual."""
        own = slice(2 * number, 2 * number + 2)
        return self._end_sizes[own] @ self._ends[own]

    def transformed(self, rows: NDArray) -> NDArray:
        """The cosine transforms of regressors, with their gaps filled as the series' are."""
        if self._interpolator is not None:
            rows = self._interpolator.roughly(rows)
        return dct(rows)

    def is_fitted(self, line: Line) -> bool:
        return line in self._fitted and len(self._fitted[line].covariance) == line.size

    def covariance(self, line: Line) -> NDArray:
        """Of its parameters, in the order of `Line.regressors`."""
        return self._fitted[line].covariance

    def leverage(self, line: Line) -> NDArray:
        """The degrees of freedom that a line takes from each coefficient."""
        basis = self._fitted[line].basis
        return np.einsum("ij,ij->j", basis, basis)

    def amplitude_covariance(self, line: Line) -> NDArray:
        """Of its real and imaginary amplitude, as they are known where the line is strongest."""
        covariance, a = self.covariance(line), line.amplitude
        if not line.growing:
            return covariance[: line.rank, : line.rank]
        squares = np.abs(line.wave(self.length)) ** 2
        moved = a * (squares @ centred_steps(self.length)) / squares.sum()
        slopes = np.array([*(1, 1j)[: line.rank], *[2j * np.pi * moved] * line.tuning, moved])
        slopes = np.array([slopes.real, slopes.imag][: line.rank])
        return slopes @ covariance @ slopes.T

    def evidence(self, line: Line) -> float:
        """Wald's χ² for a line's amplitude, on `line.rank` degrees of freedom."""
        block, a = self.amplitude_covariance(line).tolist(), line.amplitude
        if line.rank == 1:
            chi2 = a.real**2 / block[0][0]
        else:
            (p, q), (_, r) = block
            product = r * a.real**2 - 2 * q * a.real * a.imag + p * a.imag**2
            chi2 = product / max(p * r - q * q, 1e-14 * p * r)
        if chi2 > 2 and self._noise_at(line) > _STEEP * self._quietest:
            return min(float(chi2), 2 * self._inner_evidence(line))
        return float(chi2)

    def _inner_evidence(self, line: Line) -> float:
        """Without the ends of the series. Where the spectrum is very steep, any slow line can gain
        much by mending how the series bends there, though it is nowhere to be seen."""
        rows = np.array([self.transformed(self.analytic(line).real[None])[0], self.coefficients])
        if rows[0] @ rows[0] > 2 * self.length * self.series.var():  # the rest must cancel it
            return 0.0
        cut = self.length // 8
        own, rest = idct(rows * self.variances**-0.5)[:, cut : self.length - cut]
        return float(max(own @ (own + rest), 0.0) ** 2 / (own @ own + 1e-300))

    def refit(self, most: int = _MOST_STEPS, whole: bool = False) -> None:
        """Fit the parameters and the spectrum, from where they stand. Unless `whole`, a large
        model spares the lines that need no change."""
        self._begin()
        columns, linear = None, self.level is None and all(x.size == x.rank for x in self.lines)
        for number in range(most):
            renewed = self._interpolate()
            moving = self.lines if whole or len(self.lines) <= MANY else self._unsettled()
            if columns is None or renewed or not linear or moving is not self.lines:
                columns = self._columns(moving)
            gain = self._step(columns, moving, linear) / (1 + len(columns) / 10)
            change = _change(self.variances, self.fit_spectrum())
            if (gain < 0.3 and (change < 0.7 or number > 1)) or (linear and change < 0.3):
                break

    def fit_spectrum(self) -> NDArray:
        """To the `power` that the last step left."""
        shapes = self.background.shapes(self.power, self._spectrum)
        mixture = Mixture(shapes, tuple(self.peaks)) if self.peaks else shapes.plain
        self._spectrum = mixture.fit(self.power)
        self.variances = self._spectrum.total
        self._quietest = self.variances.min()
        return self.variances

    def fit_ordinarily(self, most: int = _MOST_STEPS) -> None:
        """Least squares with equal weights, for a model whose spectrum has not been fitted yet."""
        self._begin()
        self._interpolate()
        for _ in range(most):
            gain = self._step(self._columns(self.lines), self.lines, most == 1)
            if gain < 0.01 * self.power.squares.sum():
                break

    def _begin(self) -> None:
        self._steady = []
        for line in self.lines[: MANY * (self.length <= LONGEST_SHARED)]:
            if line.cycle < 0 or line.tuning or line.growing:
                break
            self._steady.append(line)
        self._shared = _shared(tuple([line.frequency for line in self._steady]), self.length)
        self._ends = np.array([row for x in self.peaks for row in x.ends(self.length)])
        self._ends = self._ends.reshape(-1, self.length)
        self._end_sizes = np.zeros(len(self._ends))
        self._evaluate()
        bands = [self.coefficients[x.band(2)] for x in self.peaks for _ in range(2)]
        self._end_variances = np.array([x @ x / self.length + 1e-30 for x in bands])

    def _unsettled(self) -> list[Line]:
        """The lines that are new, or whose gradient or noise has changed, and their neighbours."""
        score = idct(self.coefficients / self.variances)
        scores = np.array([score, score * centred_steps(self.length) * 12**0.5 / self.length])
        places = []
        for line in self.lines:
            noise = self._noise_at(line)
            if self.is_fitted(line) and 0.4 < noise / self._fitted[line].noise < 2.5:
                wave = line.wave(self.length).view(float).reshape(-1, 2)
                gradient = scores[: 1 + (line.size == 4)] @ wave
                if np.sum(gradient**2) * noise < self.length:
                    continue
            places.append(line.frequency)
        near = 5 / self.length
        return [x for x in self.lines if any(abs(x.frequency - f) < near for f in places)]

    def _noise_at(self, line: Line) -> float:
        return float(self.variances[min(round(2 * self.length * line.frequency), self.length - 1)])

    def _interpolate(self) -> bool:
        """Renew the filling if the gaps or the spectrum have changed. Says whether they had."""
        old = self._interpolator
        if old is None and not len(self.missing):
            return False
        if old is not None and old.missing is self.missing:
            if _change(old.variances, self.variances) < 0.2:
                return False
        self._interpolator, self.observed = None, np.ones(self.length)
        if len(self.missing):
            self._interpolator = Interpolator(self.missing, self.variances)
            self.observed = self._interpolator.freedom()
        self._transform()
        return True

    def _evaluate(self) -> None:
        self.fitted = self.polynomial @ polynomials(self.length)
        if self.peaks:
            self.fitted += self._end_sizes @ self._ends
        if self.shifts:
            self.fitted += self.shifted()
        amplitudes = [
            part for x in self._steady for part in (x.amplitude.real, x.amplitude.imag)[: x.rank]
        ]
        self.season = np.dot(amplitudes, self._shared[0][POLYNOMIALS:])
        for line in self.lines[len(self._steady) :]:
            line.add_to(self.fitted if line.cycle < 0 else self.season)
        self.fitted += self.season
        if self.level is not None:
            self.fitted += self.swell * self.level * self.season
        self._transform()

    def _transform(self) -> None:
        self.residual = self.series - self.fitted
        if self._interpolator is not None:
            self.residual = self._interpolator.exactly(self.residual)
        self.coefficients = dct(self.residual)

    def _columns(self, lines: list[Line]) -> NDArray:
        """The transforms of the polynomials, the shifts, the lines, the swell and the peaks' ends,
        in that order."""
        plain = self._interpolator is None and self.level is None and not self.shifts
        if plain and lines[: len(self._steady)] == self._steady:
            shared, lines, rows = self._shared[1], lines[len(self._steady) :], []
        else:
            shared, rows = np.empty((0, self.length)), [*polynomials(self.length), *self.steps()]
        for line in lines:
            rows += line.regressors(self.length, self.envelope(line))
        if self.level is not None:
            rows.append(self.season * self.level)
        rows += list(self._ends)
        return np.concatenate([shared, self.transformed(np.array(rows))]) if rows else shared

    def _step(self, columns: NDArray, lines: list[Line], linear: bool) -> float:
        """One Gauss-Newton step, shortened until it helps. Returns the gain that it promised."""
        root, first = 1 / np.sqrt(self.variances), len(columns) - len(self._ends)
        whitened = columns * root
        gram, gradient = whitened @ whitened.T, whitened @ (self.coefficients * root)
        if self.peaks:
            gram.flat[first * (len(gram) + 1) :: len(gram) + 1] += 1 / self._end_variances
            gradient[first:] -= self._end_sizes / self._end_variances
        scale = (gram.diagonal() + 1e-280) ** -0.5
        gram *= scale * scale[:, None]
        gram.flat[:: len(gram) + 1] = 1 + 1e-11
        factor, failed = lapack.dpotrf(gram, lower=1)
        if failed:
            raise np.linalg.LinAlgError("the regressors are not finite")
        inverse = lapack.dtrtri(factor, lower=1)[0] * scale
        basis, covariance = inverse @ whitened, inverse.T @ inverse
        change = covariance @ gradient
        gain, place = float(change @ gradient), POLYNOMIALS + len(self.shifts)

        # In a large model a line's fit outlives this step, and must not keep all its rows alive.
        own_rows = np.copy if len(self.lines) > MANY else np.asarray
        self.slow_basis = own_rows(basis[:place])
        self.shift_variances = covariance.diagonal()[POLYNOMIALS:place]
        self.swell_variance = covariance[first - 1, first - 1]
        kept = {
            x: self._fitted[x] for x in self.lines if lines is not self.lines and x not in lines
        }
        leverage = sum(map(self.leverage, kept), np.einsum("ij,ij->j", basis, basis))
        self._fitted = kept
        for line in lines:
            own = slice(place, place := place + line.size)
            kept[line] = _Fitted(covariance[own, own], own_rows(basis[own]), self._noise_at(line))
            if line.tuning or line.growing:
                line.restrain(change[own], self.length)

        before = math.inf if linear else self._deviance()
        for _ in range(5):
            self._move(change, lines)
            self._evaluate()
            if linear or self._deviance() <= before + 0.01:
                break
            self._move(-change, lines)
            change /= 3
        else:
            self._evaluate()
            gain = 0.0
        self.power = Power(self.coefficients**2, np.maximum(self.observed - leverage, 0.01))
        return gain

    def _deviance(self) -> float:
        prior = self._end_sizes @ (self._end_sizes / self._end_variances)
        return float(self.coefficients @ (self.coefficients / self.variances) + prior)

    def _move(self, change: NDArray, lines: list[Line]) -> None:
        values = iter(change[POLYNOMIALS:].tolist())
        self.polynomial += change[:POLYNOMIALS]
        for time in self.shifts:
            self.shifts[time] += next(values)
        for line in lines:
            line.move(values)
        if self.level is not None:
            self.swell += next(values)
        if self.peaks:
            self._end_sizes += list(values)


def _change(before: NDArray, after: NDArray) -> float:
    """How far two spectra differ in shape or level, as the logarithm of a ratio."""
    ratio = after / before
    return math.log(max(ratio.max(), 1 / ratio.min()))
