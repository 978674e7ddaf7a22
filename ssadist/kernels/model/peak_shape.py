"""The shape of a peak in the spectrum, and its fit by maximum likelihood.

A shape is a row of five parameters: the logarithms of the centre, the width, the height and the
second harmonic's height, and the power of the harmonic's number by which the further heights fall.
Centres and widths are counted in cosine coefficients, and heights are over the noise.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.model.constants import BROADEST_PEAK, FEWEST_CYCLES
from ssadist.kernels.model.fit import Fit

#: The prior's standard deviation for each parameter, and its mean for the last three.
_SPREAD, _MEANS = np.array([1.5, 1.2, 3.0, 2.5, 1.0]), np.array([2.0, -1.0, 1.5])
#: The most that one step changes each parameter.
_LONGEST_STEP = np.array([0.2, 0.8, 2.0, 2.0, 1.0])
_NARROWEST = 0.7


class Fitted(NamedTuple):
    shape: NDArray
    errors: NDArray
    #: The logarithm of the likelihood, and the parameters' price by Laplace's approximation.
    evidence: NDArray
    price: NDArray


def profile(shape: NDArray, is_season: bool, length: int) -> tuple[NDArray, NDArray]:
    """The peak over the noise at each coefficient, and its derivatives by the parameters.

    A season's peak keeps its centre, and its harmonics are no wider than its fundamental.
    """
    places = np.maximum(np.arange(length), 0.01)
    centre, width, first, second = np.exp(shape[:, :4].T[..., None])
    turns = places / centre
    number = np.maximum(np.rint(turns), 2)
    widths = width if is_season else width * number
    near, far = (places - centre / turns) / (2 * width), (places - number * centre) / widths
    near_fall, far_fall, steps = 2 / (2 + near**2), 2 / (2 + far**2), np.log(number / 2)
    derivatives = np.zeros((len(centre), 5, length))
    fundamental = np.multiply(first, near_fall**2, out=derivatives[:, 2])
    # Each harmonic ends halfway to the next.
    taper = np.maximum(1 - 4 * (turns - number) ** 2, 0)
    heights = second * np.exp(-shape[:, 4:] * steps) * taper
    higher = np.multiply(heights, far_fall**2, out=derivatives[:, 3])
    near_slope, far_slope = 2 * near * near_fall * fundamental, 2 * far * far_fall * higher
    if not is_season:
        derivatives[:, 0] = (near_slope / turns + far_slope) * (centre / width)
    derivatives[:, 1] = near_slope * near + far_slope * far
    derivatives[:, 4] = -steps * higher
    return fundamental + higher, derivatives


def fitted(
    shape: NDArray, is_season: bool, fit: Fit, left: NDArray, others: NDArray, rounds: int
) -> Fitted:
    """By Fisher's scoring from a `shape`, beside the `others` peaks. The noise is weighed anew at
    every step, and a step that loses is shortened."""
    size = len(left)
    # The noise can follow in its level and its slope, which are parameters 6 and 7.
    slopes = np.ones((size, 7, fit.length))
    slopes[:, 6] = np.log(fit.bank.gains)
    precision = np.diag(np.append(_SPREAD**-2, [1e-6, 1e-6]))
    best, highest, step = shape, np.full(size, -np.inf), np.zeros_like(shape)
    information, gradient = np.zeros((size, 7, 7)), np.zeros((size, 7, 1))
    for _ in range(rounds):
        excess, derivatives = profile(shape, is_season, fit.length)
        excess += others
        posterior, offsets = fit.weigh(left, excess), _offsets(shape)
        objective = posterior.evidence - np.sum(offsets**2, axis=1) / 2
        weights = fit.weights_of(posterior, excess)
        surplus = fit.without_polynomials(left, posterior) ** 2 * weights - fit.freedom
        np.divide(derivatives, (1 + excess)[:, None], out=slopes[:, :5])
        gradient[:, :5] = slopes[:, :5] @ surplus[..., None] / 2 - (offsets / _SPREAD)[..., None]
        curvature = (slopes * fit.freedom[:, None]) @ slopes.mT / 2 + precision

        better = objective > highest
        limits = np.tile(_LONGEST_STEP, (size, 1))
        limits[:, 0] = np.minimum(np.exp(shape[:, 1] - shape[:, 0]), limits[:, 0])
        newton = np.linalg.solve(curvature, gradient)[:, :5, 0].clip(-limits, limits)
        step = np.where(better[:, None], newton, step / 3)
        best = np.where(better[:, None], shape, best)
        information[better], highest = curvature[better], np.maximum(objective, highest)
        shape = _bounded(best + step, is_season, fit.length)
    covariance, penalty = np.linalg.inv(information)[:, :5, :5], np.sum(_offsets(best) ** 2, 1) / 2
    price = np.log(_SPREAD).sum() - np.linalg.slogdet(covariance)[1] / 2 + penalty
    return Fitted(best, np.sqrt(np.einsum("bii->bi", covariance)), highest + penalty, price)


def _bounded(shape: NDArray, is_season: bool, length: int) -> NDArray:
    if not is_season:
        shape[:, 0] = shape[:, 0].clip(np.log(2.3 * FEWEST_CYCLES), np.log(length))
    widest = shape[:, 0] + np.log(BROADEST_PEAK / 2 if is_season else 1.0)
    shape[:, 1] = np.maximum(np.minimum(shape[:, 1], widest), np.log(_NARROWEST))
    return shape


def _offsets(shape: NDArray) -> NDArray:
    """From the prior's means, in its standard deviations. The prior is even in the centre, and the
    width is likeliest at a twentieth of that."""
    width = shape[:, 1] - np.maximum(shape[:, 0] - 3, 0)
    return np.column_stack([0 * width, width / 1.3, shape[:, 2:] - _MEANS]) / _SPREAD
