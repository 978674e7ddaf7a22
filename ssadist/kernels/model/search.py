"""The search: add the term with the largest Bayes factor until none is left, then prune.

Series that gain the same kind of term go on together, so every step works on arrays.
"""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.model import criterion
from ssadist.kernels.model.constants import (
    ADMISSION,
    CROWDING,
    FEWEST_KNOWN_CYCLES,
    MANY_TERMS,
    SHARES,
    SMALLEST_SHARE,
)
from ssadist.kernels.model.fit import Fit, initial_fit
from ssadist.kernels.model.rows import dot, joined, layout, take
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
#: Series go through a step in groups that have about so many values in their columns.
_GROUP_VALUES = 1 << 21
#: While a series has so few terms, all are fitted again after each new one. Later that happens
#: whenever their number has grown by a third.
_FEW_TERMS = 6
_MOST_ROUNDS = 250
#: Candidates with a logarithm of the Bayes factor over this are ranked by all that they explain.
_BEYOND_DOUBT = 5


class Step(IntEnum):
    """What a group of series needs next."""

    REFIT = 0
    GROW = 1
    PRUNE = 2
    REPORT = 3


Next = Iterator[tuple[Step, Fit]]


def search(batch: NDArray, starts: NDArray, settings: Settings) -> Iterator[Fit]:
    """The finished fits of a batch of series, which begin at the steps `starts` of their axis.

    A step costs nearly as much for one series as for fifty. So small groups wait for others that
    have the same kinds of term and need the same step, as long as there is other work.
    """
    columns = 12 + 2 * sum(len(cycle.numbers) for cycle in settings.cycles)
    size = max(_GROUP_VALUES // (columns * max(batch.shape[1], 200)), 1)
    fresh = _initial_fits(batch, starts, settings, size)
    waiting: dict[tuple[Step, Hashable], list[Fit]] = {}
    while True:
        key = next((key for key, fits in waiting.items() if 2 * sum(map(len, fits)) >= size), None)
        if key is None and (fit := next(fresh, None)) is not None:
            step = Step.GROW
        elif waiting:
            key = key or min(waiting, key=lambda each: _turn(each[0], waiting[each][0]))
            step, fits = key[0], waiting.pop(key)
            fit = joined(fits, [len(each) for each in fits])
        else:
            return
        if step == Step.REPORT:
            fit.shrink()
            yield fit
            continue
        work = {Step.REFIT: _refitted, Step.GROW: _grown, Step.PRUNE: _pruned}[step]
        for then, each in work(fit):
            each.rounds = 0 if then >= Step.PRUNE else each.rounds
            waiting.setdefault((then, layout(each)), []).append(each)


def _turn(step: Step, fit: Fit) -> tuple[int, ...]:
    """The order of the groups, in which none comes before one that it may yet be joined by."""
    return (0, fit.rounds, step) if step <= Step.GROW else (step, -len(fit.terms))


def _initial_fits(batch: NDArray, starts: NDArray, settings: Settings, size: int) -> Iterator[Fit]:
    has_gaps = np.isnan(batch).any(axis=1)
    for alike in (np.flatnonzero(has_gaps), np.flatnonzero(~has_gaps)):
        for rows in np.array_split(alike, -(-len(alike) // size)) if len(alike) else ():
            terms = _known_terms(~np.isnan(batch[rows]), starts[rows], settings)
            yield initial_fit(batch[rows], rows, starts[rows], settings, terms)


def _known_terms(seen: NDArray, starts: NDArray, settings: Settings) -> list[Term]:
    length = seen.shape[1]
    cycles = [x for x in settings.cycles if FEWEST_KNOWN_CYCLES * x.period <= length + 1e-6]
    terms: list[Term] = [Season.of(cycle, seen) for cycle in cycles]
    terms += [Shift(time=step - starts) for step in settings.known_shifts]
    if settings.regressors is not None:
        terms.append(Regressors.of(settings.regressors, starts, length))
    return terms


def _refitted(fit: Fit) -> Next:
    """Fit the noise to what a new term has left, and then all the terms together."""
    fit.refit_noise()
    if not fit.places or len(fit.terms) <= _FEW_TERMS or 3 * len(fit.terms) > 4 * len(fit.places):
        fit.refit(2)
    yield Step.GROW, fit


def _grown(fit: Fit) -> Next:
    """Give each series the best term that is admitted. Those that have none go on to be pruned."""
    fit.rounds += 1
    fit.residual_p_value = np.ones(len(fit))
    stages = [[x for x in KINDS if x.is_tried_last == last] for last in (False, True)]
    if fit.rounds > _MOST_ROUNDS:
        fit.converged, stages = np.zeros(1, bool), []
    elif fit.is_solved and len(oscillation.steady(fit)) >= _FEW_TERMS:
        stages = [KINDS]
    if oscillation.steady(fit) and oscillation.room(fit) <= 0:
        fit.converged = np.zeros(1, bool)
    for kinds in stages:
        proposals = [each for kind in kinds for each in kind.propose(fit)]
        chosen = _chosen(fit, proposals)
        for number, proposal in enumerate(proposals):
            if len(won := np.flatnonzero(chosen[proposal.rows] == number)):
                yield from _extended(fit, proposal, won)
        if not len(rest := np.flatnonzero(chosen < 0)):
            return
        fit = take(fit, rest) if len(rest) < len(fit) else fit
        if not fit.is_solved:
            fit.refit(2)
            yield Step.GROW, fit
            return
    has_outliers = fit.outlying.any(axis=1)
    if len(rows := np.flatnonzero(has_outliers | (not fit.is_solved))):
        some = take(fit, rows)
        some.refit(2, set_aside=True)
        yield Step.PRUNE, some
    if len(rows) < len(fit):
        yield Step.PRUNE, take(fit, np.flatnonzero(~has_outliers)) if len(rows) else fit


def _chosen(fit: Fit, proposals: list[Proposal]) -> NDArray:
    """For each series, the number of the best proposal that is admitted, or -1."""
    chosen, best = np.full(len(fit), -1), np.full(len(fit), -np.inf)
    for number, proposal in enumerate(proposals):
        rows, kind = proposal.rows, proposal.terms[0].kind
        cautious, gaussian = proposal.log_factor
        p_value = criterion.p_value(kind, cautious)
        admitted = p_value < min(ADMISSION * fit.settings.alpha, 1)
        if proposal.replaced is not None:
            margin = CROWDING * (1 - proposal.replaced.sum(axis=1))
            admitted = np.where(proposal.replaced.any(axis=1), cautious > margin, admitted)
        if len(fit.terms) >= MANY_TERMS and not isinstance(proposal.terms[0], Peak):
            rest = fit.residual[rows] * (1 - take(fit, rows).trend_gain)
            admitted &= dot(proposal.part, proposal.part) > SMALLEST_SHARE * dot(rest, rest)
        merit = np.where(cautious > _BEYOND_DOUBT, gaussian, cautious)
        better = admitted & (merit > best[rows])
        chosen[rows[better]], best[rows[better]] = number, merit[better]
        if kind in SHARES:
            fit.residual_p_value[rows] = np.minimum(fit.residual_p_value[rows], p_value)
    return chosen


def _extended(fit: Fit, proposal: Proposal, won: NDArray) -> Next:
    """The fits of the series that have `won` a proposal, apart by the terms that it replaces."""
    replaced = proposal.replaced
    if replaced is None:
        replaced = np.zeros((len(proposal.rows), len(fit.terms)), bool)
    for pattern in {tuple(row): None for row in replaced[won].tolist()}:
        some = won[(replaced[won] == pattern).all(axis=1)]
        new = take(fit, proposal.rows[some])
        new.left = new.left - proposal.part[some]
        if any(pattern):
            new.terms = [x for x, gone in zip(new.terms, pattern, strict=True) if not gone]
            new.places = []
        terms = [replace(x, log_factor=proposal.log_factor.cautious) for x in proposal.terms]
        new.terms += take(terms, some)
        yield Step.REFIT, new


def _pruned(fit: Fit) -> Next:
    """Judge each term beside all the others, and take out the weakest if it has no weight."""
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
            yield Step.REPORT, new
            continue
        del new.terms[number], new.places[number]
        new.refit(set_aside=True)
        yield Step.PRUNE, new
