"""What every kind of term does: propose itself, give its columns, and describe itself."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.model import criterion
from ssadist.kernels.model.fit import Fit
from ssadist.kernels.model.rows import combined, dot, take


@dataclass(frozen=True)
class Mode:
    """An oscillation of each series in a batch, as the result lists it.

    One that is not `listed` adds its series to the listed one that leads its family. So does one
    that has a `reach`, if there is a listed one within that distance of its frequency.
    """

    series: NDArray
    frequency: NDArray | float
    p_value: NDArray
    listed: NDArray | bool
    harmonic: int = 1
    frequency_error: NDArray | float = 0.0
    #: Of the cosine at the middle of the record. Without it, they are read off the series.
    amplitude: NDArray | None = None
    amplitude_error: NDArray | float = np.nan
    phase_error: NDArray | float = np.nan
    growth_rate: NDArray | float = 0.0
    reach: NDArray | float = 0.0
    #: The number of SSA's components that make it, and the window, if SSA has rebuilt it.
    rank: NDArray | int = 2
    window: NDArray | int = 0


@dataclass
class Description:
    """What the terms of a fit say of themselves."""

    modes: list[Mode] = field(default_factory=list)
    #: For each shift: its step, size, standard error, p-value and decay.
    shifts: list[tuple[NDArray, ...]] = field(default_factory=list)
    #: Variables of the result, by name. Those in `sizes` are in the series' unit.
    numbers: dict[str, NDArray] = field(default_factory=dict)
    sizes: dict[str, NDArray] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Term:
    """One term of each series in a batch. Its arrays run over the series, or have one row for all.

    The methods that take a `number` are given the term's place among the fit's terms.
    """

    #: The part of the result that it belongs to.
    part: ClassVar[str] = "periodic"
    #: Whether it is tried only once no other kind has a candidate, because it may replace those.
    is_tried_last: ClassVar[bool] = False
    #: Whether its evidence lies in a few steps, where its own misfit would pass for noise.
    is_local: ClassVar[bool] = False

    #: The logarithm of its Bayes factor, or None if it is in the model whatever the data.
    log_factor: NDArray | None = None
    #: The logarithm of the number of places among which it was found.
    log_places: NDArray | float = 0.0

    @property
    def kind(self) -> str:
        """Its name in `constants.TAILS`."""
        raise NotImplementedError

    @property
    def parameters(self) -> NDArray | int:
        return 1

    @classmethod
    def propose(cls, fit: Fit) -> Iterator["Proposal"]:
        """The best candidates, for the series in which a quick scan shows any."""
        return iter(())

    def columns(self, times: NDArray) -> NDArray:
        """Shaped (series or 1, column, time). The `times` may run past the end, for a forecast."""
        return np.zeros((1, 0, len(times)))

    def transformed(self, fit: Fit) -> NDArray:
        return fit.transform(self.columns(fit.times))

    def excess(self, length: int) -> NDArray | None:
        """For a random term, its spectrum over the noise's."""
        return None

    def share(self, fit: Fit) -> NDArray | float:
        """For a random term, its share of each cosine coefficient of the residual."""
        return 0.0

    def improved(self, fit: Fit, number: int) -> Self:
        """With better values of the parameters that are not coefficients."""
        return self

    def judged(self, fit: Fit, number: int) -> NDArray:
        """The logarithm of its Bayes factor beside all the other terms."""
        part = fit.own_part(number)
        without = fit.weigh(fit.left + part, fit.excess).evidence
        return criterion.log_factor(fit, [self], fit.left + part, without, part).cautious

    @property
    def p_value(self) -> NDArray:
        return (
            np.zeros(1)
            if self.log_factor is None
            else criterion.p_value(self.kind, self.log_factor)
        )

    def weight(self, fit: Fit) -> NDArray:
        if self.log_factor is None:
            return np.ones((1, 1))
        return criterion.weight(self.kind, self.log_factor, fit.settings.alpha)[:, None]

    def shrinkage(self, fit: Fit, number: int) -> NDArray:
        """For each of its columns, the share of the estimate that the evidence supports."""
        return self.weight(fit)

    def shrunk(self, fit: Fit, number: int) -> NDArray:
        """The coefficients with which its columns enter the parts."""
        return fit.shrunk[:, fit.places[number]]

    def series(self, fit: Fit, number: int) -> NDArray:
        return combined(self.shrunk(fit, number), self.columns(fit.times))

    def continued(self, fit: Fit, number: int, times: NDArray) -> tuple[NDArray, NDArray]:
        """Its values at `times` that run past the end, and the variance of their errors."""
        columns = self.columns(times)
        variance = np.sum(fit.estimate(number)[1] @ columns * columns, axis=1)
        return combined(self.shrunk(fit, number), columns), variance * self.weight(fit)

    def describe(self, fit: Fit, number: int, found: Description) -> NDArray:
        """Add what the result says of it to what is `found`, and return its series."""
        return self.series(fit, number)


@dataclass(frozen=True)
class Proposal:
    """New terms of one kind for some `rows` of a fit, and their factor against it as it stands."""

    rows: NDArray
    terms: Sequence[Term]
    log_factor: criterion.LogFactor
    #: The cosine coefficients that it takes from what is left.
    part: NDArray
    #: Over those rows and the fit's terms: which of them it replaces.
    replaced: NDArray | None = None


def least_squares(columns: NDArray, left: NDArray, weights: NDArray) -> tuple[NDArray, NDArray]:
    """The coefficients of transformed `columns`, and their covariance."""
    weighted = columns * weights[:, None]
    gram = weighted @ columns.swapaxes(1, 2)
    diagonal = np.einsum("bii->bi", gram)
    diagonal += 1e-9 * diagonal + (diagonal < 1e-100)
    covariance = np.linalg.inv(gram)
    coefficients = (covariance @ (weighted @ left[..., None]))[..., 0]
    return coefficients, covariance


def first_column(fit: Fit, rows: NDArray, term: Term) -> Proposal:
    """The proposal of a `term` for some `rows`, judged by its first column."""
    fit = take(fit, rows)
    column = fit.orthogonal(fit.transform(term.columns(fit.times)[:, :1]))[:, 0]
    weighted = column * fit.weights
    part = column * (dot(weighted, fit.residual) / (dot(weighted, column) + 1e-300))[:, None]
    log_factor = criterion.log_factor(fit, [term], fit.left, fit.posterior.evidence, part)
    return Proposal(rows, [term], log_factor, part)
