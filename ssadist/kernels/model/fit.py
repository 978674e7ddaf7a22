"""A batch of series that have the same kinds of term, fitted by generalised least squares."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.linear.cosines import (
    dct,
    difference_gain,
    idct,
)
from ssadist.kernels.model import noise, outliers
from ssadist.kernels.model.constants import LONG_SERIES
from ssadist.kernels.model.gaps import Gaps
from ssadist.kernels.model.noise import Bank, Posterior
from ssadist.kernels.model.rows import combined, dot
from ssadist.kernels.model.settings import Settings
from ssadist.kernels.noise.fitting import Models, models_for
from ssadist.kernels.noise.model import Noise, spectral_shape

if TYPE_CHECKING:
    from ssadist.kernels.model.terms.term import Term

#: So many columns are nearly all sinusoids, whose leverages are those of orthogonal columns.
_MANY_COLUMNS = 100


def _unset() -> NDArray:
    return np.zeros((1, 1))


@dataclass
class Fit:
    """Arrays run over the series first, and `rows.take` takes some of them. A series is its
    `centre` plus its `unit` times its `values`."""

    settings: Settings
    bank: Bank
    #: Where each series is in its batch, and the step of the axis at which it starts.
    rows: NDArray
    starts: NDArray
    centre: NDArray
    unit: NDArray
    #: Zero where they are not `seen`. The `usual` ones set the scale for outliers.
    values: NDArray
    seen: NDArray
    usual: NDArray
    gaps: Gaps | None
    terms: list["Term"]
    #: How far each outlier is from its neighbours, and what is taken off it for the fit.
    outlying: NDArray
    removed: NDArray

    #: The cosine coefficients of what the terms' columns leave: noise, trend and what wanders.
    left: NDArray = field(default_factory=_unset)
    #: What the gaps and the columns leave of each coefficient's degree of freedom.
    freedom: NDArray = field(default_factory=_unset)
    #: The cosine coefficients of the line, the parabola and all the terms' columns.
    design: NDArray = field(default_factory=_unset)
    coefficients: NDArray = field(default_factory=_unset)
    covariance: NDArray = field(default_factory=_unset)
    #: The weights with which `design` was solved.
    solved_with: NDArray = field(default_factory=_unset)
    #: Where the columns of each term lie in `design`. Terms added since have no place yet.
    places: list[slice] = field(default_factory=list)
    #: The coefficients with which the columns enter the parts, once the search has ended.
    shrunk: NDArray = field(default_factory=_unset)

    #: The spectrum is the bank's, times a `shape`, times 1 + `excess`. The shape is that of a
    #: noise that the user has named, or else a long series' correction of the bank.
    posterior: Posterior = field(default=None)  # type: ignore[assignment]
    shape: NDArray | None = None
    excess: NDArray | None = None
    #: The inverse of that spectrum, and what is `left` less the line and the parabola.
    weights: NDArray = field(default_factory=_unset)
    residual: NDArray = field(default_factory=_unset)
    #: The smallest p-value of an oscillation that was not admitted.
    residual_p_value: NDArray = field(default_factory=lambda: np.ones(1))
    converged: NDArray = field(default_factory=lambda: np.ones(1, bool))
    #: How often the search has looked for a further term.
    rounds: int = 0

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def length(self) -> int:
        return self.bank.length

    @property
    def times(self) -> NDArray:
        return self.bank.times

    @property
    def polynomials(self) -> NDArray:
        """The cosine coefficients of the line and the parabola. Without gaps, all share them."""
        return self.design[: 1 if self.gaps is None else None, :2]

    @property
    def is_solved(self) -> bool:
        return len(self.places) == len(self.terms)

    @property
    def count(self) -> NDArray:
        """The degrees of freedom that are left for the noise."""
        return np.maximum(self.freedom[:, 1:].sum(axis=1) - 1, 1)

    @property
    def noise_spectrum(self) -> NDArray:
        """The variance of each cosine coefficient, with the trend's and without the peaks'."""
        spectrum = self.bank.interpolated(np.exp(self.posterior.log_spectrum))
        return spectrum if self.shape is None else spectrum * self.shape

    @property
    def trend_gain(self) -> NDArray:
        """The trend's share of each cosine coefficient of the `residual`."""
        return self.bank.interpolated(self.posterior.chances @ self.bank.trend_share)

    @cached_property
    def score(self) -> NDArray:
        """Over time: the derivative of the log likelihood by each value of the model."""
        return idct(self.residual * self.weights)

    def transform(self, columns: NDArray) -> NDArray:
        """The cosine coefficients of `columns`, shaped (series or 1, column, time)."""
        return dct(columns if self.gaps is None else self.gaps.filled(columns))

    def estimate(self, number: int) -> tuple[NDArray, NDArray]:
        """The coefficients of a term, and their covariance."""
        place = self.places[number]
        return self.coefficients[:, place], self.covariance[:, place, place]

    def weigh(
        self, left: NDArray, excess: NDArray | None, column: NDArray | None = None
    ) -> Posterior:
        """The posterior over the noises for other coefficients, or another spectrum."""
        shape = None if excess is None else 1 + excess
        if self.shape is not None:
            shape = self.shape * (1 if shape is None else shape)
        known = self.settings.noise
        scale = known.sigma2 / self.unit**2 if isinstance(known, Noise) else None
        damping = None if shape is None else 1 / shape
        polynomials = self.polynomials
        return noise.posterior(self.bank, left, polynomials, self.freedom, damping, column, scale)

    def weights_of(self, posterior: Posterior, excess: NDArray | None) -> NDArray:
        weights = self.bank.interpolated(np.exp(-posterior.log_spectrum))
        weights[:, 0] = 0
        if self.shape is not None:
            weights /= self.shape
        return weights if excess is None else weights / (1 + excess)

    def refit_noise(self) -> None:
        """Weigh the bank by what is `left`."""
        peaks = [each for term in self.terms if (each := term.excess(self.length)) is not None]
        self.excess = sum(peaks[1:], peaks[0]) if peaks else None
        if is_corrected := self.settings.noise is None and self.length >= LONG_SERIES:
            self.shape = None
        self._weigh_left()
        if is_corrected:
            self.shape = self.bank.correction(self.residual**2 * self.weights, self.freedom)
            self._weigh_left()

    def _weigh_left(self) -> None:
        vars(self).pop("score", None)
        self.posterior = self.weigh(self.left, self.excess)
        self.weights = self.weights_of(self.posterior, self.excess)
        self.residual = self.without_polynomials(self.left, self.posterior)

    def without_polynomials(self, left: NDArray, posterior: Posterior) -> NDArray:
        sizes = [dot(posterior.chances, each) for each in (posterior.line, posterior.parabola)]
        return left - combined(np.transpose(sizes), self.polynomials)

    @property
    def parabola_precision(self) -> NDArray:
        posterior = self.posterior
        return 1 / ((posterior.chances * posterior.scale) @ self.bank.parabola_variance + 1e-100)

    def orthogonal(self, columns: NDArray) -> NDArray:
        """What the columns of the model cannot imitate of these transformed `columns`."""
        products = (columns * self.solved_with[:, None]) @ self.design.swapaxes(1, 2)
        return columns - products @ self.covariance @ self.design

    def own_part(self, number: int) -> NDArray:
        """What would return to `left` if a term were taken out and the others fitted again."""
        coefficients, covariance = self.estimate(number)
        pull = np.linalg.solve(covariance, coefficients[..., None])
        return combined((self.covariance[:, :, self.places[number]] @ pull)[..., 0], self.design)

    def named_noise(self, residual: NDArray) -> Models:
        """The noise model that the user named, for a `residual` over time."""
        assert self.settings.noise is not None
        return models_for(self.settings.noise, residual, ((0.0, self.settings.noise_from),))

    def solve(self) -> None:
        """Fit all columns together, with the present `weights`."""
        cleaned = self.values - self.removed
        blocks = [self.bank.polynomial_cosines[None]]
        if self.gaps is not None:
            cleaned = self.gaps.filled(cleaned[:, None])[:, 0]
            blocks = [self.transform(self.bank.polynomials[None])]
        blocks += [term.transformed(self) for term in self.terms]
        size = max(map(len, blocks))
        design = np.concatenate([np.broadcast_to(x, (size, *x.shape[1:])) for x in blocks], axis=1)
        ends = accumulate(block.shape[1] for block in blocks)
        self.places = [slice(*pair) for pair in pairwise(ends)]
        self.design, self.solved_with, target = design, self.weights, dct(cleaned)

        gram, leverage = _normal_equations(design, self.weights)
        diagonal = np.einsum("bii->bi", gram)
        diagonal += 1e-11 * diagonal + (diagonal < 1e-100)
        if self.posterior is not None:
            diagonal[:, 1] += self.parabola_precision
        root = np.linalg.inv(np.linalg.cholesky(gram))
        self.covariance = root.swapaxes(1, 2) @ root
        products = combined(target * self.weights, design.swapaxes(1, 2))
        self.coefficients = (self.covariance @ products[..., None])[..., 0]
        self.left = target - combined(self.coefficients[:, 2:], design[:, 2:])
        observed = 1.0 if self.gaps is None else self.gaps.freedom()
        self.freedom = np.maximum(observed - leverage(root[:, 2:]), 1e-3)
        self.freedom[:, 0] = 0

    def shrink(self) -> None:
        """Shrink the coefficients by their evidence, and return what that takes off to `left`.

        Each gets the normal prior that would shrink it by its term's factor if it stood alone. So
        where columns are alike, what one gives up is made good by the others.
        """
        kept, is_found = np.ones_like(self.coefficients), np.zeros(self.design.shape[1], bool)
        for number, (term, place) in enumerate(zip(self.terms, self.places, strict=True)):
            kept[:, place] = term.shrinkage(self, number)
            is_found[place] = term.log_factor is not None
        variances = np.diagonal(self.covariance, axis1=1, axis2=2)
        roots = np.sqrt((1 - kept) / variances)
        system = self.covariance * roots[:, None] * roots[..., None]
        np.einsum("bii->bi", system)[:] = 1 + 1e-9
        pull = roots * np.linalg.solve(system, (roots * self.coefficients)[..., None])[..., 0]
        unused = (self.covariance @ pull[..., None])[..., 0]
        unused[:, :2] = 0
        self.shrunk = self.coefficients - unused
        if is_found.any():  # A weak term counts as noise by the weight that it lacks.
            weak = self.left + combined(unused * is_found, self.design)
            self.posterior = self.weigh(weak, self.excess)
        self.left = self.left + combined(unused, self.design)
        self.residual = self.without_polynomials(self.left, self.posterior)

    def refit(self, rounds: int = 1, set_aside: bool = False) -> None:
        """Improve the terms' parameters, the outliers, the coefficients and the noise in turn.

        Outliers are only drawn in to their limit, so that a term can still claim them, as a
        holiday does. With `set_aside` they take their neighbours' value.
        """
        for _ in range(rounds):
            for number in range(len(self.places)):
                self.terms[number] = self.terms[number].improved(self, number)
            rest = idct(self.residual)
            self.outlying, beyond = outliers.find(
                rest + self.removed, self.usual, self.settings.robust
            )
            self.removed = self.outlying if set_aside else beyond
            if self.gaps is not None:
                share = self.trend_gain
                if self.excess is not None:
                    share = (share + self.excess) / (1 + self.excess)
                self.gaps = self.gaps.suited_to(rest - idct(self.residual * share), share)
            if self.settings.noise is not None:
                models = self.named_noise(rest)
                frequencies = np.maximum(self.times, 0.5) / (2 * self.length)
                self.shape = spectral_shape(models.order, models.parameters, frequencies)
            self.solve()
            self.refit_noise()


def initial_fit(
    series: NDArray, rows: NDArray, starts: NDArray, settings: Settings, terms: list["Term"]
) -> Fit:
    """Of series that all have gaps, or of which none has, with the terms that are always there."""
    seen = ~np.isnan(series)
    centre = np.mean(series, axis=1, where=seen)
    values = np.where(seen, series - centre[:, None], 0)
    # Dividing by the largest value first keeps the squares finite.
    largest = np.abs(values).max(axis=1)
    values /= np.where(largest, largest, 1)[:, None]
    spread = np.sqrt(dot(values, values) / seen.sum(axis=1))
    unit = np.maximum(largest * spread, 1e-9 * np.abs(centre))
    unit = np.where(unit, unit, 1)
    values *= (largest / unit)[:, None]
    gaps = None if seen.all() else Gaps.of(seen)
    bank = noise.bank_for(series.shape[1], settings.noise is not None)
    usual = outliers.typical(series, settings.robust)
    bridged = values if gaps is None else gaps.suited_to(values).filled(values[:, None])[:, 0]
    found = outliers.find(bridged, usual, settings.robust)
    fit = Fit(settings, bank, rows, starts, centre, unit, values, seen, usual, gaps, terms, *found)
    if gaps is None:  # A random walk's weights suit both a rough series and a smooth one.
        fit.weights = difference_gain(fit.times, fit.length)[None]
    else:  # Ordinary least squares shows how the noise is correlated across the gaps.
        fit.weights = np.minimum(fit.times, 1.0)[None]
        fit.solve()
        fit.gaps = gaps.suited_to(
            idct(fit.left - combined(fit.coefficients[:, :2], fit.polynomials))
        )
    fit.solve()
    fit.refit_noise()
    fit.refit()
    return fit


def _normal_equations(
    design: NDArray, weights: NDArray
) -> tuple[NDArray, Callable[[NDArray], NDArray]]:
    """Their matrix, and a function from rows of its inverse Cholesky factor to the leverages."""
    count, length = design.shape[1:]
    # Shared columns need one matrix product.
    if len(design) == 1 and count < min(len(weights), _MANY_COLUMNS):
        pairs = (design[0, :, None] * design[0]).reshape(-1, length)
        gram = (weights @ pairs.T).reshape(-1, count, count)
        return gram, lambda root: (root.mT @ root).reshape(len(root), -1) @ pairs * weights
    whitened = design * np.sqrt(weights)[:, None]
    gram = whitened @ whitened.mT
    inverses = 1 / (np.einsum("bii->bi", gram) + 1e-100)

    def leverage(root: NDArray) -> NDArray:
        if count > _MANY_COLUMNS:
            return np.einsum("bpn,bpn,bp->bn", whitened[:, 2:], whitened[:, 2:], inverses[:, 2:])
        basis = root @ whitened
        return np.einsum("bpn,bpn->bn", basis, basis)

    return gram, leverage
