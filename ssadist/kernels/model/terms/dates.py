"""Dates that stand out of the season, such as a holiday or the first of the month."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.model.fit import Fit
from ssadist.kernels.model.settings import Dates
from ssadist.kernels.model.terms.term import Description, Mode, Proposal, Term, first_column

#: A date must have come so often to be told from an accident.
_FEWEST = 3
_MOST = 40


@dataclass(frozen=True, kw_only=True)
class Date(Term):
    """Its column is 1 at the steps that have the `label`, in series that begin at `starts`."""

    is_local = True
    dates: Dates
    label: NDArray
    starts: NDArray

    @property
    def kind(self) -> str:
        return "date"

    @classmethod
    def propose(cls, fit: Fit) -> Iterator[Proposal]:
        if not fit.settings.dates or sum(isinstance(term, cls) for term in fit.terms) >= _MOST:
            return
        score, series = fit.score * fit.seen, np.arange(len(fit))
        for dates in fit.settings.dates:
            if fit.length < _FEWEST * dates.period:
                continue
            size = dates.labels.max() + 1
            labels = dates.labels[fit.starts[:, None] + fit.times] + size * series[:, None]
            sums, squares, counts = (
                np.bincount(labels.ravel(), x.ravel(), size * len(fit)).reshape(-1, size)
                for x in (score, score**2, fit.seen)
            )
            # A date lasts for several steps if they are shorter than a day.
            steps = len(dates.labels) / (1 + np.count_nonzero(np.diff(dates.labels)))
            window = _window(fit.length, steps)
            variance = (fit.weights @ window * steps / fit.length)[:, None] * counts
            # It must also stand out of its own scatter: one downpour makes no rainy date.
            scatter = squares - sums**2 / np.maximum(counts, 1)
            recurs = (counts >= _FEWEST * steps - 1e-6) & (sums**2 > 3 * np.log(size) * scatter)
            chi2 = recurs * sums**2 / (variance + 1e-300)
            if len(rows := np.flatnonzero(chi2.max(axis=1) > 2 * np.log(size))):
                places = np.log(size * len(fit.settings.dates))
                label = chi2[rows].argmax(axis=1)
                term = cls(dates=dates, label=label, starts=fit.starts[rows], log_places=places)
                yield first_column(fit, rows, term)

    def columns(self, times: NDArray) -> NDArray:
        steps = self.starts[:, None] + times
        labels = self.dates.labels.take(steps, mode="clip")
        return ((labels == self.label[:, None]) & (steps < len(self.dates.labels)))[:, None] * 1.0

    def describe(self, fit: Fit, number: int, found: Description) -> NDArray:
        series = self.series(fit, number)
        series -= series.mean(axis=1, keepdims=True)
        listed = self.p_value <= fit.settings.alpha / 10
        found.modes.append(
            Mode(series, 1 / self.dates.period, self.p_value, listed, reach=0.5 / fit.length)
        )
        return series


@lru_cache(maxsize=8)
def _window(length: int, steps: float) -> NDArray:
    """The power at each cosine coefficient of a pulse that lasts so many `steps`."""
    frequencies = np.arange(length) / (2 * length)
    return (np.sinc(steps * frequencies) / np.sinc(frequencies)) ** 2
