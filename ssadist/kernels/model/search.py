"""The search: add the term with the largest Bayes factor until none is left, then prune.

Series that gain the same kind of term go on together, so every step works on arrays.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.model.constants import ADMISSION, FEWEST_KNOWN_CYCLES, SHARES
from ssadist.kernels.model.fit import Fit, initial_fit
from ssadist.kernels.model.rows import take
from ssadist.kernels.model.settings import Settings
from ssadist.kernels.model.terms import oscillation
from ssadist.kernels.model.terms.dates import Date
from ssadist.kernels.model.terms.oscillation import Oscillation
from ssadist.kernels.model.terms.regressors import Regressors
from ssadist.kernels.model.terms.scaling import Scaling
from ssadist.kernels.model.terms.season import Season
from ssadist.kernels.model.terms.shift import Shift
from ssadist.kernels.model.terms.term import Proposal, Term
from ssadist.kernels.model.terms.wandering import Peak

#: The kinds of term that are searched for.
KINDS: list[type[Term]] = [Shift, Oscillation, Scaling, Date, Peak]
#: A group of series has at most about so many values in its columns.
_GROUP_VALUES = 1 << 21
#: Up to so many terms, all are fitted again after each new one. Then, as they grow by a third.
_FEW_TERMS = 6
_MOST_ROUNDS = 250


def search(batch: NDArray, starts: NDArray, settings: Settings) -> Iterator[Fit]:
    """The finished fits of a batch of series, which begin at the steps `starts` of their axis."""
    columns = 12 + 2 * sum(len(cycle.numbers) for cycle in settings.cycles)
    size = max(_GROUP_VALUES // (columns * max(batch.shape[1], 200)), 1)
    has_gaps = np.isnan(batch).any(axis=1)
    for alike in (np.flatnonzero(has_gaps), np.flatnonzero(~has_gaps)):
        for rows in np.array_split(alike, -(-len(alike) // size)) if len(alike) else ():
            terms = _known_terms(~np.isnan(batch[rows]), starts[rows], settings)
            for fit in _grown(initial_fit(batch[rows], rows, starts[rows], settings, terms)):
                yield from _pruned(fit)


def _known_terms(seen: NDArray, starts: NDArray, settings: Settings) -> list[Term]:
    length = seen.shape[1]
    cycles = [x for x in settings.cycles if FEWEST_KNOWN_CYCLES * x.period <= length + 1e-6]
    terms: list[Term] = [Season.of(cycle, seen) for cycle in cycles]
    terms += [Shift(time=step - starts) for step in settings.known_shifts]
    if settings.regressors is not None:
        terms.append(Regressors.of(settings.regressors, starts, length))
    return terms


def _grown(first: Fit) -> Iterator[Fit]:
    waiting = [(first, 0)]
    while waiting:
        fit, rounds = waiting.pop()
        if rounds == _MOST_ROUNDS:
            fit.converged = np.zeros(1, bool)
            fit.refit()
            yield fit
            continue
        is_crowded = fit.is_solved and len(oscillation.steady(fit)) >= _FEW_TERMS
        stages = (
            [KINDS]
            if is_crowded
            else [[x for x in KINDS if x.is_tried_last == last] for last in (False, True)]
        )
        fit.residual_p_value = np.ones(len(fit))
        for kinds in stages:
            proposals = [each for kind in kinds for each in kind.propose(fit)]
            chosen = _chosen(fit, proposals)
            for number, proposal in enumerate(proposals):
                won = np.flatnonzero(chosen[proposal.rows] == number)
                waiting += [(each, rounds + 1) for each in _extended(fit, proposal, won)]
            if not len(rest := np.flatnonzero(chosen < 0)):
                break
            fit = take(fit, rest) if len(rest) < len(fit) else fit
            if not fit.is_solved:
                fit.refit(2)
                waiting.append((fit, rounds + 1))
                break
        else:
            yield fit


def _chosen(fit: Fit, proposals: list[Proposal]) -> NDArray:
    """For each series, the number of the best proposal that is admitted, or -1."""
    chosen, best = np.full(len(fit), -1), np.full(len(fit), -np.inf)
    for number, proposal in enumerate(proposals):
        rows, term = proposal.rows, proposal.term
        admitted = term.p_value < min(ADMISSION * fit.settings.alpha, 1)
        if proposal.replaced is not None:
            admitted = np.where(proposal.replaced.any(axis=1), term.log_factor > 0, admitted)
        better = admitted & (term.log_factor > best[rows])
        chosen[rows[better]], best[rows[better]] = number, term.log_factor[better]
        if term.kind in SHARES:
            fit.residual_p_value[rows] = np.minimum(fit.residual_p_value[rows], term.p_value)
    return chosen


def _extended(fit: Fit, proposal: Proposal, won: NDArray) -> Iterator[Fit]:
    """The fits of the series that have `won` a proposal, apart by the terms that it replaces."""
    replaced = proposal.replaced
    if replaced is None:
        replaced = np.zeros((len(proposal.rows), len(fit.terms)), bool)
    for pattern in {tuple(row): None for row in replaced[won].tolist()}:
        some = won[(replaced[won] == pattern).all(axis=1)]
        new = take(fit, proposal.rows[some])
        new.left = new.left - proposal.part[some]
        _remove(new, pattern)
        new.terms.append(take(proposal.term, some))
        new.refit_noise()
        if any(pattern) or len(new.terms) <= _FEW_TERMS or 3 * len(new.terms) > 4 * len(new.places):
            new.refit(2)
        yield new


def _remove(fit: Fit, unwanted: tuple[bool, ...]) -> None:
    fit.places = tuple(x for x, gone in zip(fit.places, unwanted, strict=False) if not gone)
    fit.terms = [x for x, gone in zip(fit.terms, unwanted, strict=True) if not gone]


def _pruned(first: Fit) -> Iterator[Fit]:
    """Judge each term beside all the others, and take out the weakest while any has no weight."""
    has_outliers = first.outlying.any(axis=1)
    waiting = [take(first, np.flatnonzero(x)) for x in (has_outliers, ~has_outliers) if x.any()]
    for fit in waiting:
        if fit.outlying.any():
            fit.refit(2, set_aside=True)
    while waiting:
        fit = waiting.pop()
        p_values = np.zeros((len(fit), len(fit.terms) + 1))
        for number, term in enumerate(fit.terms):
            if term.log_factor is not None:
                fit.terms[number] = replace(term, log_factor=term.judged(fit, number))
                p_values[:, number] = fit.terms[number].p_value
        p_values[:, -1] = min(ADMISSION * fit.settings.alpha, 0.99)
        weakest = p_values.argmax(axis=1)
        for number in np.unique(weakest):
            rows = np.flatnonzero(weakest == number)
            new = take(fit, rows) if len(rows) < len(fit) else fit
            if number == len(new.terms):
                yield new
                continue
            _remove(new, tuple(n == number for n in range(len(new.terms))))
            new.refit(2, set_aside=True)
            waiting.append(new)
