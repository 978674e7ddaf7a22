"""A season whose size follows the level of the series, as that of sales does."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.linear.cosines import idct
from ssadist.kernels.model.fit import Fit
from ssadist.kernels.model.rows import combined, dot, take
from ssadist.kernels.model.terms.season import Season
from ssadist.kernels.model.terms.term import Description, Mode, Proposal, Term, first_column


@dataclass(frozen=True, kw_only=True)
class Scaling(Term):
    """Its column is the product of the `level` and the seasons, with the coefficients `sizes`."""

    level: NDArray
    seasons: list[Season]
    sizes: list[NDArray]

    @property
    def kind(self) -> str:
        return "change of season"

    @classmethod
    def of(cls, fit: Fit) -> Self:
        seasons = {n: term for n, term in enumerate(fit.terms) if isinstance(term, Season)}
        share = fit.trend_gain
        # The level is the trend, as far as it is slower than the slowest season.
        share /= 1 + (fit.times * max(x.cycle.period for x in seasons.values()) / fit.length) ** 4
        level = idct(fit.left - fit.residual + share * fit.residual)
        for number, term in enumerate(fit.terms[: len(fit.places)]):
            if term.part == "trend":
                level += combined(fit.estimate(number)[0], term.columns(fit.times))
        level -= level.mean(axis=1, keepdims=True)
        level /= level.std(axis=1, keepdims=True) + 1e-9
        sizes = [fit.estimate(n)[0] * season.shrinkage(fit, n) for n, season in seasons.items()]
        return cls(level=level, seasons=list(seasons.values()), sizes=sizes)

    @classmethod
    def propose(cls, fit: Fit) -> Iterator[Proposal]:
        kinds = set(map(type, fit.terms))
        if Season not in kinds or cls in kinds or not fit.is_solved:
            return
        term = cls.of(fit)
        column = term.transformed(fit)[:, 0]
        weighted = column * fit.weights
        if len(
            rows := np.flatnonzero(dot(weighted, fit.residual) ** 2 > 4 * dot(weighted, column))
        ):
            yield first_column(fit, rows, replace(take(term, rows), log_places=1.0))

    def columns(self, times: NDArray) -> NDArray:
        pairs = zip(self.seasons, self.sizes, strict=True)
        shape = sum(combined(sizes, season.columns(times)) for season, sizes in pairs)
        return (self.level.take(times, axis=1, mode="clip") * shape)[:, None]

    def improved(self, fit: Fit, number: int) -> Self:
        return replace(self.of(fit), log_factor=self.log_factor, log_places=self.log_places)

    def describe(self, fit: Fit, number: int, found: Description) -> NDArray:
        weights = self.shrunk(fit, number) * self.level
        for season, sizes in zip(self.seasons, self.sizes, strict=True):
            series = weights * combined(sizes, season.columns(fit.times))
            found.modes.append(Mode(series, 1 / season.cycle.period, self.p_value, listed=False))
        return self.series(fit, number)
