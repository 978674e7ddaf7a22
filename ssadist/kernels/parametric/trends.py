"""How smooth a trend is, and how sure its slope: an average over models, by their likelihood.

Each model is a noise, a straight line, and perhaps a random curve: a parabola, an integrated
random walk, or a random walk. Only the slowest cosine coefficients take part. The slope's error
depends on the spectrum at frequencies that the line itself hides, so no single fit would be honest.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ssadist.kernels.noise.backgrounds import FLOOR
from ssadist.kernels.noise.mixture import bin_edges, roughness
from ssadist.kernels.parametric.regression import polynomial_cosines

_SLOWEST = 512
#: Noise forgets within this share of the series. What remembers longer is trend.
_LONGEST_MEMORY = 1 / 18
_CURVED = 0.25  # the prior probability of a random curve
_KEPT = 40  # the likeliest models that make the curve
_Z = float(special.ndtri(0.975))


@dataclass(frozen=True, eq=False)
class Family:
    """Models by row, over the slowest coefficients. Each is a `noise` row plus `height` times a
    `curve` row, and a parabola of variance `bend`, all times one free scale."""

    noises: NDArray
    curves: NDArray
    noise: NDArray
    curve: NDArray
    height: NDArray
    bend: NDArray
    prior: NDArray
    polynomial: NDArray

    @cached_property
    def edges(self) -> NDArray:
        return bin_edges(self.noises.shape[1])

    def binned(self, values: NDArray) -> NDArray:
        return np.add.reduceat(values, self.edges[:-1], axis=-1)

    @cached_property
    def straight(self) -> slice:
        """The models without a curve, which come first."""
        return slice(len(self.noises))

    @cached_property
    def levels(self) -> tuple[NDArray, NDArray]:
        """The mean of each noise, and of each curve, in each bin."""
        sizes = np.diff(self.edges)
        return self.binned(self.noises) / sizes, self.binned(self.curves) / sizes

    @cached_property
    def tables(self) -> tuple[NDArray, NDArray, NDArray]:
        """By bin and model: the spectrum's inverse and its logarithm. Then the information on the
        line and on the parabola."""
        noises, curves = self.levels
        spectra = (noises[self.noise] + self.height[:, None] * curves[self.curve]).T.copy()
        return 1 / spectra, np.log(spectra), self.binned(self.polynomial**2) @ (1 / spectra)

    @cached_property
    def shrunk(self) -> tuple[NDArray, NDArray]:
        """The parabola's variance given the data, and the prior with Occam's factor for both."""
        line, parabola = self.tables[2]
        spread = 1 + self.bend * parabola
        return self.bend / spread, self.prior - np.log(line * spread) / 2


_NONE, _PARABOLA, _SMOOTH, _WALK = range(4)


@lru_cache(maxsize=4)
def _any_family(length: int) -> Family:
    """White, red, red plus white, long-memory and smoother noise."""
    s = roughness(length)[:_SLOWEST]
    shortest, longest = 0.4 * length / len(s), max(_LONGEST_MEMORY * length, 3.0)
    scales = np.geomspace(shortest, longest, 2 + int(2.5 * np.log2(longest / shortest)))
    red = 1 / (1 + scales[:, None] ** 2 * s)
    memories = s ** -np.array([0.1, 0.2, 0.3, 0.4, 0.5])[:, None]
    kinds = [
        (0.24, [np.ones(len(s))]),
        (0.03, [1 / (4.5 - s), 1 / (7 - s), s + 0.5]),
        (0.45, red),
        (0.1, [row + white for row in red[2::2] for white in (0.3, 0.1, 0.03, 0.01, 0.002)]),
        (0.12, memories[1:]),
        (0.03, [row * memory for row in red[::2] for memory in memories[1::2]]),
        (0.03, [row**2 + white for row in red[::2] for white in (0.1, 0.01, 1e-4)]),
    ]
    prior = np.concatenate([np.full(len(rows), share / max(len(rows), 1)) for share, rows in kinds])
    return _family(length, np.array([row for _, rows in kinds for row in rows]), prior)


def _family(length: int, noises: NDArray, prior: NDArray) -> Family:
    """Each noise with each curve. A curve's height is set by the coefficient where it meets it."""
    count = noises.shape[1]
    s, polynomial = roughness(length)[:count], polynomial_cosines(length)[1:]
    curves = np.array([0 * s, 0 * s, (s[1] / s) ** 2, s[1] / s])
    meetings = 2 ** np.arange(1, np.log2(count) + 2, 0.5)
    choices = [
        (_NONE, 1 - _CURVED, meetings[:1]),
        (_PARABOLA, 0.2 * _CURVED, meetings[2::3]),
        (_SMOOTH, 0.4 * _CURVED, meetings[1:]),
        (_WALK, 0.4 * _CURVED, meetings[meetings >= min(0.42 / _LONGEST_MEMORY, count / 3)]),
    ]
    rows = [(kind, share / len(at), k) for kind, share, at in choices for k in at]
    curve, share, meeting = np.repeat(rows, len(noises), axis=0).T
    noise = np.tile(np.arange(len(noises)), len(rows))
    height = noises[noise, np.minimum(meeting, count - 1).astype(int)]
    height = height * meeting ** np.where(curve == _WALK, 2, 4)
    bend = np.isin(curve, (_PARABOLA, _SMOOTH)) * height / 16
    prior = np.log(prior[noise] * share)
    return Family(
        noises, curves, noise, curve.astype(int), height, bend, prior, polynomial[:, :count]
    )


@dataclass(frozen=True)
class Slow:
    """A series' cosine coefficients without its oscillations, and their degrees of freedom.

    `spectrum` is the smooth fit to all of them, and `noise` the part that a named model has of it.
    """

    coefficients: NDArray
    freedom: NDArray
    spectrum: NDArray
    noise: NDArray | None


def posteriors(each: Sequence[Slow]) -> list["Posterior"]:
    """For series of one length. Where they share their models, they read the tables only once."""
    length = len(each[0].coefficients)
    if each[0].noise is None:
        family = _any_family(length)
    elif len(each) == 1:
        family = _family(length, each[0].noise[None, :_SLOWEST], np.ones(1))
    else:
        return [posteriors([slow])[0] for slow in each]
    coefficients = np.array([slow.coefficients[:_SLOWEST] for slow in each])[:, None]
    freedom = np.array([slow.freedom[:_SLOWEST] for slow in each])
    freedom[:, 1] = 1.0  # the line takes it
    products = np.hstack([coefficients**2 + FLOOR, family.polynomial * coefficients])
    inverse, logarithm, _ = family.tables
    sums = (family.binned(products).reshape(-1, len(inverse)) @ inverse).reshape(len(each), 3, -1)
    determinants, counts = family.binned(freedom) @ logarithm, freedom[:, 1:].sum(axis=1) - 1
    return [Posterior(family, *own) for own in zip(each, sums, determinants, counts, strict=True)]


class Posterior:
    """The models' probabilities for one series.

    For each model, `sums` has the weighted products of the series with itself, the line and the
    parabola, and `determinant` the logarithm of that of its covariance matrix.
    """

    def __init__(
        self, family: Family, slow: Slow, sums: NDArray, determinant: NDArray, count: float
    ) -> None:
        self.family, self.spectrum, self.named = family, slow.spectrum, slow.noise
        (squares, along_line, along_parabola), (bend, prior) = sums, family.shrunk
        self.line, self.parabola = along_line / family.tables[2][0], along_parabola * bend
        left = squares - self.line * along_line - self.parabola * along_parabola
        self.count = max(count, 3.0)
        self.scale = np.maximum(left, 1e-14 * squares) / self.count
        self.log_weights = prior - (determinant + self.count * np.log(self.scale)) / 2
        self.log_weights -= self.log_weights.max()
        self._widening = special.stdtrit(self.count, 0.975) / _Z

    @cached_property
    def curve_factor(self) -> float:
        """Bayes' factor for a curve against a straight line."""
        weights = np.exp(np.maximum(self.log_weights, -690))
        straight = weights[self.family.straight]
        return float(weights[len(straight) :].sum() / straight.sum() * (1 - _CURVED) / _CURVED)

    def _spreads(self, squares: NDArray, models: slice) -> tuple[NDArray, NDArray]:
        """An estimate's standard deviation under each of the likely `models`, and their shares."""
        if self.named is not None:
            variances, shares = np.array([squares[1:] @ self.named[1:]]), np.ones(1)
        else:
            family, logarithms = self.family, self.log_weights[models]
            likely = (logarithms > (most := logarithms.max()) - 9).nonzero()[0]
            (noises, curves), binned = family.levels, family.binned(squares[:_SLOWEST])
            walks = family.height[likely] * (family.curve[likely] == _WALK)
            variances = (noises @ binned)[family.noise[likely]] + walks * (curves[_WALK] @ binned)
            variances *= self.scale[likely]
            variances += squares[_SLOWEST:] @ self.spectrum[_SLOWEST:]
            shares = np.exp(logarithms[likely] - most)
            shares /= shares.sum()
        return np.sqrt(variances + 1e-30) * self._widening, shares

    def error(self, squares: NDArray) -> float:
        """The standard error of a weighted sum of the series, given the weights' squared cosine
        coefficients. It allows for a random walk.

        It is the half-width of the 95% interval over 1.96, whatever the sum's distribution.
        """
        deviations, shares = self._spreads(squares, slice(None))
        half = _Z * math.exp(shares @ np.log(deviations))
        for _ in range(8):
            z = half / deviations
            slope = shares @ (z * np.exp(-0.5 * z * z)) / math.sqrt(2 * math.pi)
            step = (shares @ special.ndtr(-z) - 0.025) / slope
            half *= math.exp(min(max(step, -0.5), 0.5))
            if abs(step) < 1e-3:
                break
        return half / _Z

    def p_value(self, estimate: float, squares: NDArray) -> float:
        """Of such a sum, under the models that have no curve."""
        deviations, shares = self._spreads(squares, self.family.straight)
        return float(2 * (shares @ special.ndtr(-abs(estimate) / deviations)))

    def curve(self, coefficients: NDArray, highest: float) -> tuple[NDArray, NDArray]:
        """The cosine coefficients of the curved trend, and the share that it takes of each.

        It is Wiener's filter, averaged over the curved models, up to the frequency `highest`.
        """
        family, length = self.family, len(coefficients)
        log_weights = np.where(family.curve == _NONE, -np.inf, self.log_weights)
        kept = np.argsort(-log_weights, kind="stable")[:_KEPT]
        weights = np.exp(log_weights[kept] - log_weights[kept[0]])
        weights /= weights.sum()
        curves = family.height[kept, None] * family.curves[family.curve[kept]]
        gains = curves / (curves + family.noises[family.noise[kept]])
        count = gains.shape[1]
        # Beyond the slowest coefficients the curve falls on, under the smooth fit.
        s, power = roughness(length), np.where(family.curve[kept] == _WALK, 1, 2)[:, None]
        falls = (
            (s[count - 1] / s[count:]) ** power * self.spectrum[count - 1] / self.spectrum[count:]
        )
        gains = np.hstack([gains, np.minimum(gains[:, -1:] * falls, gains[:, -1:])])
        fixed = (weights * np.array([self.line[kept], self.parabola[kept]])) @ (1 - gains)
        polynomial = polynomial_cosines(length)[1:]
        gain = weights @ gains
        curve = gain * coefficients + (fixed * polynomial).sum(axis=0)
        if (cut := int(2 * length * highest) + 1) < length:  # only a polynomial reaches further
            tails = polynomial[:, cut:].T
            curve[cut:], gain[cut:] = tails @ np.linalg.lstsq(tails, curve[cut:])[0], 0.0
        return curve, gain
