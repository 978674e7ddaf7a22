"""The search: fit what is found, drop what no longer holds, and add what the rest calls for."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ssadist.kernels.identify.auto import dropping, opening, scans
from ssadist.kernels.identify.auto.adding import extend
from ssadist.kernels.identify.auto.outliers import outlying, telling
from ssadist.kernels.identify.auto.state import CYCLES, Settings, State
from ssadist.kernels.noise import mixture
from ssadist.kernels.noise.backgrounds import Background
from ssadist.kernels.parametric.regression import MANY, Regression

_MOST_ROUNDS, _MOST_CLEANINGS = 40, 6


def standardising(series: NDArray) -> tuple[float, float]:
    """A centre and a scale that one wild value does not set."""
    ordered = np.sort(series[~np.isnan(series)])
    centre, cut = ordered[len(ordered) // 2], len(ordered) // 50 + 1
    spread = ordered[cut:-cut].std() if len(ordered) > 2 * cut + 1 else 0.0
    if spread <= 1e-12 * abs(centre):
        spread = ordered.std()
    return float(centre), float(max(spread, 1e-7 * abs(centre))) or 1.0


def search(series: NDArray, background: Background, settings: Settings) -> State:
    """For a series of about unit variance, which may have gaps."""
    state = State(model := Regression(series, background), settings)
    present, usual = ~np.isnan(series), telling(series, settings.robust)

    def clean(residual: NDArray) -> bool:
        """Set outliers aside as gaps, judging all values afresh. Says whether that changed any."""
        found = np.zeros(len(series), bool)
        found[present] = outlying(residual[present], usual[present], settings.robust)
        if np.array_equal(found, state.outlier):
            return False
        state.outlier, model.missing = found, np.flatnonzero(found | ~present)
        return True

    cleanings = int(clean(model.series))
    model.lines = opening.leading_lines(settings.harmonics, present & ~state.outlier)
    opening.add_ruling_lines(model)
    model.refit()
    spare = 3  # rounds, once there is no room for more
    for _ in range(_MOST_ROUNDS):
        _test_cycles(state)
        if cleanings < _MOST_CLEANINGS and clean(model.series - model.fitted):
            cleanings += 1
        elif not dropping.prune_slow(state):
            changed = dropping.prune(state)
            if len(state.carriers()) >= settings.most:
                spare -= 1
            if not (spare and (extend(state) or changed or dropping.merge_crowded(state))):
                break
        _follow(state)
        model.refit()
    else:
        state.converged = False
    if not spare or not state.converged or len(model.lines) > MANY:
        model.refit(3, whole=True)
        _test_cycles(state)
    return state


def _test_cycles(state: State) -> None:
    model, known = state.model, state.settings.harmonics
    lines = [line for line in model.lines if line.cycle >= 0]
    if not lines:
        return
    cycles, ranks = np.array([[line.cycle, line.rank] for line in lines]).T
    chi2 = np.array([model.evidence(line) for line in lines])
    freedom = model.spectrum.freedom_at(np.array([line.frequency for line in lines]))
    p_values, joint = np.ones(len(known.period)), {}
    p_values[cycles] = special.fdtrc(ranks, freedom, chi2 / ranks)
    for family in set(known.family[cycles].tolist()):
        own = (known.family[cycles] == family) & known.leads[cycles]
        count = max(ranks[own].sum(), 1)
        joint[family] = special.fdtrc(
            count, np.sort(freedom)[len(freedom) // 2], chi2[own].sum() / count
        )
    state.real = known.significant(p_values, joint, CYCLES, state.settings.alpha)
    for line in lines:
        line.p_value = p_values[line.cycle]
        state.real[line.cycle] |= any(state.is_season(peak, line) for peak in model.peaks)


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
