"""The trend: the posterior mean of the line and the curve, with its slope and its tests."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from ssadist.kernels.linear.cosines import (
    dct,
    difference_gain,
    idct,
)
from ssadist.kernels.model import criterion
from ssadist.kernels.model.constants import BEND_IN_ERRORS, SLOPE_ERROR_FACTOR, SLOPE_SHRINKAGE
from ssadist.kernels.model.fit import Fit
from ssadist.kernels.model.noise import Posterior
from ssadist.kernels.model.rows import combined, dot

#: Distributions over the bank are summed up in so many classes of their variance.
_CLASSES = 24


class Trend:
    """Of the series of a finished fit."""

    def __init__(self, fit: Fit) -> None:
        self.fit, self.posterior = fit, fit.posterior
        #: What the trend may take of each coefficient, beside the peaks and below a given period.
        self.allowed = np.ones((1, fit.length)) - sum(term.share(fit) for term in fit.terms)
        if fit.settings.trend_period is not None:
            self.allowed = self.allowed * (fit.times <= 2 * fit.length / fit.settings.trend_period)
        self.gain = self._mean_gain(1.0)
        #: The members' chances in the errors.
        self.chances = self.posterior.chances * np.where(fit.bank.is_bent, BEND_IN_ERRORS, 1)
        self.chances /= self.chances.sum(axis=1, keepdims=True)

    def _mean_gain(self, factor: NDArray | float) -> NDArray:
        bank = self.fit.bank
        return (
            bank.interpolated((self.posterior.chances * factor) @ bank.trend_share) * self.allowed
        )

    def curve(self) -> NDArray:
        """Without its mean and the shifts."""
        fit, posterior = self.fit, self.posterior
        squares = posterior.line**2
        line = (
            posterior.line
            * squares
            / (squares + SLOPE_SHRINKAGE * posterior.scale * posterior.line_variance)
        )
        rough = self.gain * fit.left
        rough -= (
            self._mean_gain(line) * fit.design[:, 0]
            + self._mean_gain(posterior.parabola) * fit.design[:, 1]
        )
        sizes = np.transpose([dot(posterior.chances, x) for x in (line, posterior.parabola)])
        return idct(rough) + sizes @ fit.bank.polynomials

    def error(self) -> NDArray:
        """The standard error of the trend at each step."""
        fit, posterior = self.fit, self.posterior
        bank, length, share = fit.bank, fit.length, fit.bank.trend_share
        # A few very wide and very unlikely members would rule a plain mean of the variances.
        chances = self.chances / (posterior.scale * bank.spectra[:, 1]) ** 0.25
        chances /= chances.sum(axis=1, keepdims=True)
        scaled, noise = chances * posterior.scale, bank.spectra * (1 - share)
        shape = 1.0 if fit.shape is None else fit.shape
        observed = fit.seen.mean(axis=1, keepdims=True)
        variances = bank.interpolated(scaled @ (noise * share)) * shape / observed
        variances += (
            bank.interpolated(scaled @ (bank.spectra * share**2)) * shape * (1 - self.allowed)
        )
        doubt = self.chances @ share**2 - (self.chances @ share) ** 2
        variances += bank.interpolated(doubt) * (self.allowed * fit.residual) ** 2
        variances[:, :1] = (bank.interpolated(scaled @ noise) * shape)[:, :1] / observed
        # The square of a cosine is a constant and the cosine of twice the frequency.
        doubled = (
            fft.fft(variances * np.exp(-1j * np.pi * fit.times / length)).real - variances[:, :1]
        )
        variance = (variances.sum(axis=1, keepdims=True) + doubled) / length

        unfiltered = bank.interpolated((scaled * posterior.line_variance) @ (1 - share) ** 2)
        variance += idct(np.sqrt(unfiltered) * bank.polynomial_cosines[0]) ** 2
        curvature = (
            dot(posterior.chances, posterior.parabola**2)
            - dot(posterior.chances, posterior.parabola) ** 2
        )
        variance += (
            np.abs(curvature)[:, None] * idct((1 - self.gain) * bank.polynomial_cosines[1]) ** 2
        )
        for number, term in enumerate(fit.terms):
            if term.part == "trend":
                # The error of a shift's size, as far as the line and the curve do not undo it.
                place = fit.places[number].start
                pull = fit.covariance[:, :, place] / np.sqrt(fit.covariance[:, [place], place])
                moved = (
                    combined(pull[:, :2], fit.polynomials) + pull[:, [place]] * fit.design[:, place]
                )
                variance += idct((1 - self.gain) * moved * (fit.times > 0)) ** 2
                variance += (term.weight(fit) ** -1 - 1) * term.series(fit, number).var(
                    axis=1, keepdims=True
                )
        if fit.gaps is not None:  # Within a gap, the curve is a Brownian bridge.
            rises = bank.interpolated(scaled @ (bank.spectra * share**2)) @ difference_gain(
                fit.times, length
            )
            before, after = fit.times - fit.gaps.before, fit.gaps.after - fit.times
            variance += rises[:, None] / length * before * after / np.maximum(before + after, 1)
        return np.sqrt(np.maximum(variance, 0))

    def slope(
        self, series: NDArray, used: NDArray, shifts: bool
    ) -> tuple[NDArray, NDArray, NDArray]:
        """The least-squares slope of the values `used`, its error and its p-value. The error allows
        for a curved trend, and for the estimated sizes of the shifts if the `series` is without
        them."""
        fit, posterior, bank = self.fit, self.posterior, self.fit.bank
        weights = (fit.times - (used @ fit.times / used.sum(axis=1))[:, None]) * used
        weights /= dot(weights, weights)[:, None]
        slope = dot(weights, series)
        for number, term in enumerate(fit.terms):
            # What was taken off the series is linear in it too.
            if term.part == "explained" or (term.part == "trend" and not shifts):
                tilt = (term.columns(fit.times) @ weights[..., None]) * term.weight(fit)[..., None]
                pull = (fit.covariance[:, :, fit.places[number]] @ tilt)[..., 0]
                weights = weights - idct(combined(pull, fit.design) * fit.solved_with)
        squares = dct(weights) ** 2
        if fit.shape is not None:
            squares *= fit.shape
        if fit.excess is not None:
            squares *= 1 + fit.excess
        variances = posterior.scale * (bank.pooled(squares) @ bank.slope_spectra.T)
        variances *= (1 + 2.5 / fit.count)[:, None]
        error = SLOPE_ERROR_FACTOR * _standard_error(variances, self.chances)
        return slope, error, 2 * special.ndtr(-np.abs(slope) / error)

    def curve_p_value(self) -> NDArray:
        return criterion.p_value("curve", curve_log_factor(self.posterior))


def curve_log_factor(posterior: Posterior) -> NDArray:
    """The logarithm of the Bayes factor of a curved trend against a straight line."""
    curved, prior = posterior.bank.order > 0, np.exp(posterior.bank.log_prior)
    odds = (posterior.chances @ curved) / (posterior.chances @ ~curved)
    return np.log(odds * (prior @ ~curved) / (prior @ curved))


def _standard_error(variances: NDArray, chances: NDArray) -> NDArray:
    """Of a mixture of normal distributions: the 97.5% quantile over 1.96.

    Its variance would be ruled by members that are very wide and very unlikely.
    """
    logarithms, size = np.log(variances) / 2, len(variances)
    middle = dot(chances, logarithms)
    grid = np.linspace(-1.5, 3.1, _CLASSES)
    places = ((logarithms - middle[:, None] - grid[0]) / (grid[1] - grid[0])).clip(
        0, _CLASSES - 1.001
    )
    below = places.astype(int)
    beyond, below = (
        (places - below) * chances,
        (below + _CLASSES * np.arange(size)[:, None]).ravel(),
    )
    classes = np.bincount(below, (chances - beyond).ravel(), size * _CLASSES)
    classes += np.bincount(below + 1, beyond.ravel(), size * _CLASSES)
    trials = np.linspace(-0.5, 3, 36)
    tails = classes.reshape(size, -1) @ (2 * special.ndtr(-1.96 * np.exp(trials - grid[:, None])))
    last = np.count_nonzero(tails > 0.05, axis=1).clip(1, len(trials) - 1)
    high, low = (np.log(tails[np.arange(size), x] + 1e-300) for x in (last - 1, last))
    step = ((high - np.log(0.05)) / (high - low + 1e-300)).clip(0, 1)
    return np.exp(middle + trials[last - 1] + step * (trials[1] - trials[0]))
