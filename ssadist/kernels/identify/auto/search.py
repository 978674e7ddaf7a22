"""The search: fit what is found, drop what no longer holds, and add what the rest calls for."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ssadist.kernels.identify.auto import dropping, opening, scans
from ssadist.kernels.identify.auto.adding import extend
from ssadist.kernels.identify.auto.outliers import outlying
from ssadist.kernels.identify.auto.state import CYCLES, Settings, State
from ssadist.kernels.noise import mixture
from ssadist.kernels.noise.backgrounds import Background
from ssadist.kernels.parametric.regression import MANY

_MOST_ROUNDS, _MOST_CLEANINGS = 40, 6


def standardising(series: NDArray) -> tuple[float, float]:
    """A centre and a scale that one wild value does not set."""
    ordered = np.sort(series[~np.isnan(series)])
    centre, cut = ordered[len(ordered) // 2], len(ordered) // 50 + 1
    spread = ordered[cut:-cut].std() if len(ordered) > 2 * cut + 1 else 0.0
    if spread <= 1e-12 * abs(centre):
        spread = ordered.std()
    return float(centre), float(max(spread, 1e-7 * abs(centre))) or 1.0


def search(
    batch: Sequence[NDArray], backgrounds: Sequence[Background], settings: Settings
) -> list[State]:
    """For series of about unit variance, which may have gaps. They go through each stage in turn,
    but know nothing of each other."""
    states = [State(*each, settings) for each in zip(batch, backgrounds, strict=True)]
    for state in states:
        _clean(state, state.model.series)
        seen = state.present & ~state.outlier
        state.model.lines = opening.leading_lines(settings.harmonics, seen)
    for state in states:
        state.model.fit_ordinarily(1)
    for state in states:
        opening.add_ruling_lines(state.model)
    for state in states:
        state.model.refit()
    going = states
    for _ in range(_MOST_ROUNDS):
        if not (going := _revised(going)):
            break
        for state in going:
            _follow(state)
            state.model.refit()
    for state in going:
        state.converged = False
    for state in states:
        if not state.spare or not state.converged or len(state.model.lines) > MANY:
            state.model.refit(3, whole=True)
            _test_cycles(state)
    return states


def _revised(states: list[State]) -> list[State]:
    """Change each model's outliers or terms, where that is called for. Gives those that changed."""
    for state in states:
        _test_cycles(state)
    going = {x for x in states if _clean(x, x.model.series - x.model.fitted)}
    going |= {x for x in states if x not in going and dropping.prune_slow(x)}
    steady = [x for x in states if x not in going]
    pruned = {x for x in steady if dropping.prune(x)}
    for state in steady:
        state.spare -= len(state.carriers()) >= state.settings.most
    roomy = [x for x in steady if x.spare]
    for state, extended in zip(roomy, extend(roomy), strict=True):
        if extended or state in pruned or dropping.merge_crowded(state):
            going.add(state)
    return [x for x in states if x in going]


def _clean(state: State, residual: NDArray) -> bool:
    """Set outliers aside as gaps, judging all values afresh. Says whether that changed any."""
    if state.cleanings >= _MOST_CLEANINGS:
        return False
    found, present = np.zeros(state.length, bool), state.present
    found[present] = outlying(residual[present], state.usual[present], state.settings.robust)
    if not np.count_nonzero(found != state.outlier):
        return False
    state.outlier, state.model.missing = found, np.flatnonzero(found | ~present)
    state.cleanings += 1
    return True


def _test_cycles(state: State) -> None:
    model, known = state.model, state.settings.harmonics
    lines = [line for line in model.lines if line.cycle >= 0]
    if not lines:
        return
    ranks, chi2 = [line.rank for line in lines], [model.evidence(line) for line in lines]
    freedom = model.spectrum.freedom_at(np.array([line.frequency for line in lines])).tolist()
    # The leading harmonics of each cycle are also tested together.
    sums = {int(known.family[line.cycle]): [0.0, 0] for line in lines}
    for line, own in zip(lines, chi2, strict=True):
        if known.leads[line.cycle]:
            sums[known.family[line.cycle]][0] += own
            sums[known.family[line.cycle]][1] += line.rank
    counts = np.array(ranks + [max(count, 1) for _, count in sums.values()])
    freedom += [sorted(freedom)[len(freedom) // 2]] * len(sums)
    found = special.fdtrc(counts, freedom, (chi2 + [x for x, _ in sums.values()]) / counts).tolist()
    p_values = [1.0] * len(known.period)
    for line, p_value in zip(lines, found, strict=False):
        line.p_value = p_values[line.cycle] = p_value
    joint = dict(zip(sums, found[len(lines) :], strict=True))
    state.real = known.significant(p_values, joint, CYCLES, state.settings.alpha)
    for peak in model.peaks:
        state.real[[line.cycle for line in lines if state.is_season(peak, line)]] = True


def _follow(state: State) -> None:
    """Let what is not fitted by least squares follow the rest: the peaks and the season's level."""
    model, spectrum = state.model, state.model.spectrum
    for peak, bump in zip(spectrum.peaks, spectrum.bumps, strict=True):
        if peak in model.peaks:
            rest = np.maximum(spectrum.total - bump, spectrum.background)
            tuned = mixture.tuned(peak, model.power, rest, 2 * scans.FEWEST_WANDERING)
            model.peaks[model.peaks.index(peak)] = tuned
            state.p_values[tuned] = state.p_values[peak]
    if model.level is not None:
        model.level = state.level()
