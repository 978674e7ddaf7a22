"""The one criterion for every term: its Bayes factor, charged for the places that were searched."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.linear.cosines import idct
from ssadist.kernels.model import outliers
from ssadist.kernels.model.constants import ADMISSION, SHARES, TAILS, WEIGHT_EXPONENTS
from ssadist.kernels.model.fit import Fit
from ssadist.kernels.model.noise import Posterior
from ssadist.kernels.model.rows import dot, take

if TYPE_CHECKING:
    from ssadist.kernels.model.terms.term import Term


class LogFactor(NamedTuple):
    """The logarithm of a Bayes factor. Candidates are admitted by the `cautious` one, which allows
    for heavy tails, and those that are beyond doubt are ranked by the `gaussian` one."""

    cautious: NDArray
    gaussian: NDArray


def log_factor(
    fit: Fit, terms: Sequence["Term"], left: NDArray, without: NDArray, part: NDArray
) -> LogFactor:
    """Of `terms` that together take a `part` of the cosine coefficients `left`.

    The evidence `without` it is known. With it, the noise is weighed anew, so a noise that has
    absorbed the part does not hide it.
    """
    posterior = fit.weigh(left, fit.excess, part)
    gain = np.maximum(posterior.evidence - without, 0)
    gains = np.array([gain, gain])
    parameters, places = sum(x.parameters for x in terms), sum(x.log_places for x in terms)
    charge = price(gain, parameters, fit.count) + places
    if len(rows := np.flatnonzero(weight(terms[0].kind, gain - charge, fit.settings.alpha))):
        some, rest, is_spread = take(fit, rows), (left - part)[rows], not terms[0].is_local
        gains[0, rows] = allowing_for_tails(
            some, gain[rows], rest, part[rows], take(posterior, rows), some.excess, is_spread
        )
    return LogFactor(*(gains - price(gains, parameters, fit.count) - places))


def price(gain: NDArray, parameters: NDArray | float, count: NDArray) -> NDArray:
    """The `price_at` the χ² that gives this `gain` in the log likelihood of `count` values."""
    return price_at(count * np.expm1(np.minimum(2 * gain / count, 50)), parameters)


def price_at(chi2: NDArray, parameters: NDArray | float) -> NDArray:
    """What it costs to estimate so many parameters, under a prior as wide as the estimates."""
    return parameters / 2 * (1 + np.log1p(chi2 / parameters))


def allowing_for_tails(
    fit: Fit,
    gain: NDArray,
    left: NDArray,
    part: NDArray,
    posterior: Posterior,
    excess: NDArray | None,
    is_spread: bool = False,
) -> NDArray:
    """The `gain` in log likelihood, less what heavy tails or a restless stretch account for.

    It is divided by the variance of the whitened noise where the whitened part lies, and then read
    off Student's distribution. That has the noise's degrees of freedom, times the number of values
    over which the part is spread. For a part that `is_spread` over the record, the variance is at
    least that of the very values that it covers, as in White's standard errors.
    """
    root = np.sqrt(fit.weights_of(posterior, excess))
    sizes = np.abs(idct(fit.without_polynomials(left, posterior) * root))
    shares = idct(part * root) ** 2
    shares /= shares.sum(axis=1, keepdims=True) + 1e-300
    spread = outliers.local_spread(sizes, fit.seen)
    around = dot(shares, spread**2) / np.mean(spread**2, axis=1)
    if is_spread:
        usual = dot(sizes * fit.seen, sizes) / fit.seen.sum(axis=1) + 1e-300
        around = np.maximum(around, dot(shares * sizes, sizes) / usual)
    gain = gain / np.maximum(around, 1)
    inner, outer = outliers.quantiles(sizes, fit.seen, np.array([0.75, 0.97])).T + 1e-9
    # These quantiles have the ratio 1.89 exp(1.1 / ν) or so. One standard error is taken off.
    heaviness = (np.log(outer / inner / 1.89) - 1.2 / np.sqrt(fit.count)) / 1.1
    freedom = 1 / (heaviness.clip(1e-9, 0.5) * dot(shares, shares) + 1e-12)
    return (freedom + 1) / 2 * np.log1p(2 * np.maximum(gain, 0) / (freedom + 1))


def p_value(kind: str, log_factor: NDArray) -> NDArray:
    """The chance that noise gives such a term. For an oscillation, that it gives any."""
    return np.minimum(TAILS[kind] / SHARES.get(kind, 1) * np.exp(-log_factor.clip(-50, 700)), 1)


def weight(kind: str, log_factor: NDArray, alpha: float) -> NDArray:
    """A term's weight in the parts. It rises smoothly from 0, where the term is admitted, to 1."""
    exponent = WEIGHT_EXPONENTS.get(kind, WEIGHT_EXPONENTS["other"])
    return np.maximum(1 - (p_value(kind, log_factor) / (ADMISSION * alpha)) ** exponent, 0)
