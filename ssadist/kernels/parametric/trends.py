"""How smooth a trend is, and how sure its slope: an average over models, by their likelihood.

Each model is a noise, a straight line, and perhaps a random curve: a parabola, an integrated
random walk, or a random walk. Only the slowest cosine coefficients take part. The slope's error
depends on the spectrum at frequencies that the line itself hides, so no single fit would be honest.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ssadist.kernels.linear.cosines import dct
from ssadist.kernels.noise.backgrounds import FLOOR
from ssadist.kernels.noise.mixture import bin_edges, roughness
from ssadist.kernels.parametric.regression import polynomials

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
    def tables(self) -> tuple[NDArray, NDArray, NDArray, NDArray]:
        """By bin: each spectrum's inverse and logarithm, and its part that a slope is judged by.
        Then the information on the line and on the parabola."""
        noises, curves = (self.binned(x) / np.diff(self.edges) for x in (self.noises, self.curves))
        noise, curve = noises[self.noise], self.height[:, None] * curves[self.curve]
        inverse = 1 / (noise + curve)
        judged = noise + curve * (self.curve == _WALK)[:, None]
        information = self.binned(self.polynomial**2) @ inverse.T
        return inverse.T.copy(), -np.log(inverse, dtype=np.float32), judged, information

    @cached_property
    def shrunk(self) -> tuple[NDArray, NDArray]:
        """The parabola's variance given the data, and the prior with Occam's factor for both."""
        line, parabola = self.tables[3]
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
    s, polynomial = roughness(length)[:count], dct(polynomials(length)[1:])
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


class Posterior:
    """The models' probabilities, given a series' cosine coefficients without its oscillations.

    `spectrum` is the smooth fit to all of them, and `noise` the part that a named model has of it.
    """

    def __init__(
        self, coefficients: NDArray, freedom: NDArray, spectrum: NDArray, noise: NDArray | None
    ) -> None:
        length = len(coefficients)
        self.coefficients, self.spectrum, self.named = coefficients, spectrum, noise
        self.family = family = (
            _any_family(length)
            if noise is None
            else _family(length, noise[None, :_SLOWEST], np.ones(1))
        )
        slow, freedom = coefficients[:_SLOWEST], freedom[:_SLOWEST].copy()
        freedom[1] = 1.0  # the line takes it, below
        inverse, logarithm, _, information = family.tables
        products = np.vstack([slow**2 + FLOOR, family.polynomial * slow])
        squares, along_line, along_parabola = family.binned(products) @ inverse
        bend, prior = family.shrunk
        self.line, self.parabola = along_line / information[0], along_parabola * bend
        left = squares - self.line * along_line - self.parabola * along_parabola
        self.count = max(freedom[1:].sum() - 1, 3.0)
        self.scale = np.maximum(left, 1e-14 * squares) / self.count
        determinant = logarithm @ family.binned(freedom).astype(np.float32)
        self.log_weights = prior - (determinant + self.count * np.log(self.scale)) / 2
        self.log_weights -= self.log_weights.max()
        self.weights = np.exp(self.log_weights)
        self.weights /= self.weights.sum()

    @property
    def curve_factor(self) -> float:
        """Bayes' factor for a curve against a straight line."""
        straight = max(self.weights[self.family.curve == _NONE].sum(), 1e-300)
        return float(max(1 - straight, 0.0) / straight * (1 - _CURVED) / _CURVED)

    def test(
        self, estimate: float, weights: NDArray, straight: bool = False
    ) -> tuple[float, float]:
        """The standard error and the p-value of an estimate that is `weights` times the series.

        The error is the half-width of the 95% interval over 1.96, whatever its distribution. It
        allows for a random walk, unless only the `straight` models count.
        """
        squares, family = dct(weights) ** 2, self.family
        if self.named is None:
            logarithms = np.where(straight & (family.curve != _NONE), -np.inf, self.log_weights)
            likely = np.flatnonzero(logarithms > logarithms.max() - 9)
            variances = family.tables[2].take(likely, axis=0) @ family.binned(squares[:_SLOWEST])
            variances *= self.scale[likely]
            variances += squares[_SLOWEST:] @ self.spectrum[_SLOWEST:]
            shares = np.exp(logarithms[likely] - logarithms.max())
            shares /= shares.sum()
        else:
            variances, shares = np.array([squares[1:] @ self.named[1:]]), np.ones(1)
        deviations = np.sqrt(variances + 1e-30) * special.stdtrit(self.count, 0.975) / _Z
        half = _Z * np.exp(shares @ np.log(deviations))
        for _ in range(8):
            z = half / deviations
            slope = shares @ (z * np.exp(-z * z / 2)) / np.sqrt(2 * np.pi)
            step = (shares @ special.ndtr(-z) - 0.025) / slope
            half *= np.exp(min(max(step, -0.5), 0.5))
            if abs(step) < 1e-3:
                break
        return float(half / _Z), float(2 * shares @ special.ndtr(-abs(estimate) / deviations))

    def curve(self, highest: float) -> tuple[NDArray, NDArray]:
        """The cosine coefficients of the curved trend, and the share that it takes of each.

        It is Wiener's filter, averaged over the curved models, up to the frequency `highest`.
        """
        family, length = self.family, len(self.coefficients)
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
        polynomial = dct(polynomials(length)[1:])
        gain = weights @ gains
        curve = gain * self.coefficients + (fixed * polynomial).sum(axis=0)
        if (cut := int(2 * length * highest) + 1) < length:  # only a polynomial reaches further
            tails = polynomial[:, cut:].T
            curve[cut:], gain[cut:] = tails @ np.linalg.lstsq(tails, curve[cut:])[0], 0.0
        return curve, gain
