"""Ways to forecast one series, each of which can also draw its own error by the bootstrap."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ssadist._jit import jit
from ssadist.kernels.forecasting.continuation import Continuation, Continued
from ssadist.kernels.forecasting.recurrences import Plane
from ssadist.kernels.identify import extraction
from ssadist.kernels.identify.automcssa import Settings
from ssadist.kernels.identify.signal import Oscillation, Signal
from ssadist.kernels.linear.batch_decomposition import decompose_each
from ssadist.kernels.linear.decomposition import Components, decompose
from ssadist.kernels.linear.embedding import Variant
from ssadist.kernels.linear.reconstruction import total

_DAMPING = 0.95
_CLEARLY_BETTER = 0.5


@dataclass(frozen=True)
class Prediction:
    """The values ahead and their logarithmic `growth`. What is to come is known by its `quantile`
    at any share, or else by draws of the `error`, which is truth less forecast."""

    values: NDArray
    growth: float
    error: Callable[[np.random.Generator], NDArray] | None = None
    quantile: Callable[[float], NDArray] | None = None


#: From a series and a number of steps.
Predictor = Callable[[NDArray, int], Prediction]


@dataclass(frozen=True)
class ByComponents:
    """Decompose, and continue the components that `chosen` marks."""

    window: int
    variant: Variant
    continuation: Continuation
    chosen: NDArray

    def __call__(self, series: NDArray, steps: int) -> Prediction:
        return self.prediction(series, self._continued(series, steps))

    def prediction(self, series: NDArray, continued: Continued) -> Prediction:
        """For a series whose components have been continued already."""
        rebuilt, values = continued.rebuilt[0], continued.values[0]

        def again(synthetic: NDArray) -> NDArray:
            return self._continued(synthetic, len(values)).values[0]

        return Prediction(
            values,
            continued.growth,
            _refitting(series, rebuilt, values, again, self.chosen.sum() / self.window),
        )

    def _continued(self, series: NDArray, steps: int) -> Continued:
        if len(series) <= self.window:
            return Continued(series[None] * np.nan, np.full((1, steps), np.nan), np.nan)
        found = decompose_each(
            series[None], np.ones(self.window, bool), len(self.chosen), self.variant
        )
        sigma = found.sigma[0] * np.ravel(found.channel_scale)[0]
        if np.isnan(sigma).any():
            return Continued(series[None] * np.nan, np.full((1, steps), np.nan), np.nan)
        vectors = found.eigenvector * found.lag_scale
        terms = Components(sigma, vectors, found.factor, lag_scale=found.lag_scale)
        return self.continuation(series[None], terms, self.chosen, steps)


@dataclass(frozen=True)
class ByIdentification:
    """Forecast what SSA-AidMC finds: by its plane's recurrence or vectors, or damped."""

    settings_for: Callable[[int], Settings]
    method: str

    def __call__(self, series: NDArray, steps: int) -> Prediction:
        settings = self.settings_for(len(series))
        found, _ = extraction.identify(series, "aidmc", settings, self.method == "damped")
        if self.method != "damped":
            return _by_plane(series, found, settings.window, steps, self.method)
        if not found.trend_components:
            return _about_the_mean(series, found, steps)
        # An SSA trend is good to look at, but its roots are seldom fit to extrapolate. They get
        # their turn only if they clearly did better on the end of this very series.
        held = min(max(steps, 6), len(series) // 5)
        past, slow = series[:-held], (series - found.periodic)[:-held]
        slope = (found.trend[-held - 1] - found.trend[0]) / (len(past) - 1)
        trials = {
            damping: found.periodic[-held:]
            + _smooth(slow, slope)[1]
            + slope * _damped_steps(damping, held)
            for damping in (_DAMPING, 1.0)
        }
        trials[0.0] = _leading(
            past, min(settings.window, len(past) // 2), found.rank, held, "recurrent"
        )
        losses = {
            key: np.nan_to_num(np.sum((trial - series[-held:]) ** 2), nan=np.inf)
            for key, trial in trials.items()
        }
        losses[_DAMPING] *= _CLEARLY_BETTER
        if not (best := min(losses, key=losses.__getitem__)):
            prediction = _by_plane(series, found, settings.window, steps, "recurrent")
            if prediction.growth < 1 and np.isfinite(prediction.values).all():
                return prediction
        return _with_drift(series, found, steps, best or _DAMPING)


def _by_plane(series: NDArray, found: Signal, window: int, steps: int, method: str) -> Prediction:
    signal = found.trend + found.periodic
    if not found.rank:
        return _about_the_mean(series, found, steps)
    plane = Plane.spanned(
        np.vstack([found.trend_vectors, *(each.vectors for each in found.oscillations)])
    )
    values = _continue(plane, signal, steps, method)

    def again(synthetic: NDArray) -> NDArray:
        return _leading(synthetic, window, found.rank, steps, method)

    growth = plane.growth(steps) if plane.continues else np.nan
    return Prediction(
        values, growth, _refitting(series, signal, values, again, found.rank / window)
    )


def _leading(series: NDArray, window: int, rank: int, steps: int, method: str) -> NDArray:
    components = decompose(series, window, rank)
    return _continue(Plane.spanned(components.eigenvector), total(components), steps, method)


def _continue(plane: Plane, signal: NDArray, steps: int, method: str) -> NDArray:
    if not plane.continues:
        return np.full(steps, np.nan)
    with np.errstate(over="ignore", invalid="ignore"):
        if method == "vector":
            return plane.vector(signal[-len(plane.offset) :], steps)[0]
        return plane.recurrent([signal], steps)[0]


def _refitting(
    series: NDArray,
    signal: NDArray,
    values: NDArray,
    again: Callable[[NDArray], NDArray],
    share: float,
) -> Callable[[np.random.Generator], NDArray]:
    """The bootstrap of a plane: the signal and its forecast with new noise, forecast afresh.

    The plane took `share` of the dimensions, and so of the noise, which is made up for.
    """

    def error(random: np.random.Generator) -> NDArray:
        phi, innovations = red_noise((series - signal)[~np.isnan(signal)])
        innovations /= np.sqrt(1 - min(share, 0.5))
        noise = autoregress(random.choice(innovations, 50 + len(series) + len(values)), phi)[50:]
        end = np.flatnonzero(~np.isnan(signal))[-1] + 1
        return values + noise[end : end + len(values)] - again(signal + noise[: len(series)])

    return error


def _about_the_mean(series: NDArray, found: Signal, steps: int) -> Prediction:
    """The oscillations, and red noise returning to its mean."""
    slow = series - found.periodic
    phi, innovations = red_noise(slow - slow.mean())
    fading, innovations = phi ** np.arange(1, steps + 1), innovations * _inflation(found)

    def error(random: np.random.Generator) -> NDArray:
        noise = autoregress(random.choice(innovations, len(slow) + steps), phi)
        past = noise[: len(slow)]
        return (
            noise[len(slow) :]
            - past.mean()
            - (past[-1] - past.mean()) * red_noise(past - past.mean())[0] ** np.arange(1, steps + 1)
        )

    return Prediction(
        _oscillations(found, steps) + slow.mean() + (slow[-1] - slow.mean()) * fading, 0.0, error
    )


def _with_drift(series: NDArray, found: Signal, steps: int, damping: float) -> Prediction:
    """The oscillations, and a smoothed level that drifts at the trend's mean slope."""
    slope = (found.trend[-1] - found.trend[0]) / (len(series) - 1)
    weight, level, innovations = _smooth(series - found.periodic, slope)
    innovations, ahead = (
        (innovations - innovations.mean()) * _inflation(found),
        _damped_steps(damping, steps),
    )

    def error(random: np.random.Generator) -> NDArray:
        past, future = np.split(random.choice(innovations, len(series) + steps), [len(series)])
        # The slope is uncertain, and may fade either faster or slower than it is taken to.
        doubt = random.choice([-1.0, 1.0]) * slope * (np.arange(1, steps + 1) - ahead)
        return future + weight * (np.cumsum(future) - future) - weight * past.mean() * ahead + doubt

    return Prediction(_oscillations(found, steps) + level + slope * ahead, 0.0, error)


def _oscillations(found: Signal, steps: int) -> NDArray:
    return sum((_oscillation(each, steps) for each in found.oscillations), np.zeros(steps))


def _oscillation(oscillation: Oscillation, steps: int) -> NDArray:
    """On from its last two cycles at its own period; it may fade, but not grow."""
    root = oscillation.root / abs(oscillation.root) * np.clip(abs(oscillation.root), 0.8, 1.5)
    count = int(min(len(oscillation.series), max(2 * oscillation.period, 12)))
    past, future = (
        root ** np.arange(1.0 - count, 1),
        (root / max(abs(root), 1)) ** np.arange(1, steps + 1),
    )
    cosine, sine = np.linalg.lstsq(
        np.column_stack([past.real, past.imag]), oscillation.series[-count:], rcond=1e-9
    )[0]
    return cosine * future.real + sine * future.imag


def _damped_steps(damping: float, steps: int) -> NDArray:
    return np.cumsum(damping ** np.arange(1, steps + 1))


def _inflation(found: Signal) -> float:
    """Fitting two parameters per component shrinks the residual, and adds as much to the error."""
    share = min(0.5, 2 * (found.rank - len(found.trend_components) + 1) / len(found.trend))
    return float(np.sqrt((1 + share) / (1 - share)))


def red_noise(residual: NDArray) -> tuple[float, NDArray]:
    """The coefficient of a first-order autoregression, and its shocks."""
    energy = residual @ residual
    phi = float(np.clip(residual[1:] @ residual[:-1] / energy, 0.0, 0.99)) if energy else 0.0
    innovations = residual[1:] - phi * residual[:-1]
    return phi, innovations - innovations.mean()


@jit
def autoregress(innovations: NDArray, phi: float) -> NDArray:
    for t in range(1, len(innovations)):
        innovations[t] += phi * innovations[t - 1]
    return innovations


@jit
def _smooth(series: NDArray, slope: float) -> tuple[float, float, NDArray]:
    """Exponential smoothing with a drift: the best weight, the last level, the one-step errors."""
    errors, best, least, level = np.empty(len(series)), 1.0, np.inf, 0.0
    for trial in range(1, 22):
        weight = best if trial == 21 else trial / 20
        level, squares = (series[0] + series[1] + series[2]) / 3 - 2 * slope, 0.0
        for t in range(len(series)):
            errors[t] = series[t] - level - slope
            squares += errors[t] * errors[t]
            level += slope + weight * errors[t]
        if squares < least:
            best, least = weight, squares
    return best, level, errors
