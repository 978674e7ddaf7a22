"""Which terms join the model next."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ssadist.kernels.identify.auto import dropping, scans
from ssadist.kernels.identify.auto import state as levels
from ssadist.kernels.identify.auto.scans import Candidate, Scan
from ssadist.kernels.identify.auto.state import State
from ssadist.kernels.noise.mixture import Peak
from ssadist.kernels.parametric.harmonics import Line

_CLEAR = 150.0  # a gain that the chance bumps of a wandering oscillation seldom reach
_NARROW = 4.0  # coefficients


@dataclass(frozen=True)
class _Change(Candidate[Line]):
    """A line of the model that calls for `what`: to be tuning, or growing."""

    what: str


def extend(states: list[State]) -> list[bool]:
    """Add to each model the best new term, and others that are clear of it. Says which had any."""
    scanned = [(state, state.scan()) for state in states]
    offers = [[look(*each) for each in scanned] for look in (_lines, _changes, _shift, _peaks)]
    return [_choose(*each, *found) for each, *found in zip(scanned, *offers, strict=True)]


def _choose(
    state: State,
    scan: Scan,
    lines: list[Candidate[Line]],
    changes: list[_Change],
    shift: Candidate[int] | None,
    peaks: list[Candidate[Peak]],
) -> bool:
    model = state.model
    state.converged = not (lines or peaks or shift)
    room = state.settings.most - len(state.carriers())
    if room <= 0:
        lines = []
    if len(model.peaks) >= state.settings.most // 2:
        peaks = []

    best = max((each.gain for each in (*lines, *changes)), default=0.0)
    if shift and shift.gain >= best and len(model.shifts) < levels.MOST_SHIFTS:
        model.shifts[shift.feature], state.p_values[shift.feature] = 0.0, shift.p_value
        return True
    if _swell(state, scan) >= max(levels.SWELLING, 0.7 * best):
        model.level = state.level()
        return True

    peaks = [
        x for x in peaks if x.gain > 0.01 * best and _wins(state, scan, x.feature, lines, changes)
    ]
    sizes: list[tuple[float, float]] = []
    # A change goes before a line of like size beside it: it is the simpler account.
    ranked = [(scan.size_of(x) * (1 + 2 * isinstance(x, _Change)), x) for x in (*lines, *changes)]
    for size, each in sorted(ranked, key=lambda pair: -pair[0]):
        place = state.place(each.feature)
        if any(abs(place - x.feature.centre) < 2 * _reach(x.feature) for x in peaks):
            continue
        if any(scans.is_leakage(size, other, (place - at) / 2) for at, other in sizes):
            continue
        if isinstance(each, _Change):
            setattr(each.feature, each.what, True)
        elif (room := room - 1) >= 0:
            model.lines.append(each.feature)
        sizes.append((place, size))
    for found in peaks:
        if (line := _fading(state, scan, found.feature)) is not None:
            model.lines.append(line)
            continue
        model.peaks.append(found.feature)
        state.p_values[found.feature] = found.p_value
        dropping.merge_into(state, found.feature)
    return bool(peaks or sizes)


def _fading(state: State, scan: Scan, peak: Peak) -> Line | None:
    """A line that grows or fades makes a narrow peak, and is tried in its place first."""
    place, frequency = peak.centre, peak.centre / (2 * state.length)
    near = (abs(state.place(line) - place) < _reach(peak) for line in state.model.lines)
    if peak.width > _NARROW or place > state.length - 2 or any(near):
        return None
    if state.is_barred("line", place) or state.is_barred("fading", place):
        return None
    state.bar("fading", place)
    line = scan.line_at(frequency)[0]
    line.tuning = line.growing = True
    return line


def _reach(peak: Peak) -> float:
    return 2 * peak.width + 2


def _wins(
    state: State, scan: Scan, peak: Peak, lines: list[Candidate[Line]], changes: list[_Change]
) -> bool:
    """Whether a peak goes before the lines under it.

    A line is the simpler account, so the first is always tried. A further one must hold most of
    what is left there.
    """

    def is_under(frequency: float) -> bool:
        return abs(2 * state.length * frequency - peak.centre) < _reach(peak)

    band = peak.band(_reach(peak) / peak.width)
    excess = (scan.power.squares[band] / scan.spectrum.total[band] - scan.freedom[band]).sum()
    if any(is_under(x.feature.frequency) and x.gain > 0.3 * excess for x in changes):
        return False
    best = max((x.gain for x in lines if is_under(x.feature.frequency)), default=0.0)
    if best and not any(map(is_under, state.carriers())):
        return False
    return bool(best <= excess * (0.4 if best > _CLEAR else 0.75))


def _lines(state: State, scan: Scan) -> list[Candidate[Line]]:
    """Further harmonics of the real cycles, then lines of any frequency."""
    model, known, alpha = state.model, state.settings.harmonics, state.settings.alpha
    taken, found = [line.frequency for line in model.lines], []
    frequencies, chi2 = scan.periodogram
    waiting = set(range(len(known.period))) - {line.cycle for line in model.lines}
    if waiting:
        waiting &= set(
            np.flatnonzero(known.in_families_of(state.real) & known.fit_into(state.length)).tolist()
        )
    for cycle in sorted(waiting):
        frequency, own = 1 / known.period[cycle], known.family == known.family[cycle]
        level = alpha * (1 + np.count_nonzero(state.real[own])) / np.count_nonzero(own)
        if np.exp(-chi2[round(frequency / frequencies[1])] / 2) > level:
            continue
        if scans.is_apart(frequency, taken, state.length):
            line, _, gain = scan.line_at(frequency)
            line.cycle = cycle
            if (p_value := special.chdtrc(line.rank, gain)) <= level:
                found.append(Candidate(line, gain, p_value))
    taken += [each.feature.frequency for each in found]
    searched = scan.lines(levels.LINES * alpha, taken, 8 + len(taken))
    searched = [each for each in searched if each.p_value <= levels.LINES * alpha]
    if scans.is_apart(0.5, taken, state.length):
        if (last := scan.alternation()).p_value <= levels.ALTERNATION * alpha:
            searched.append(last)
    return found + [
        x
        for x in searched
        if x.gain > _CLEAR or not state.is_barred("line", state.place(x.feature))
    ]


def _peaks(state: State, scan: Scan) -> list[Candidate[Peak]]:
    carriers, level = state.carriers(), levels.PEAKS * state.settings.alpha
    return [
        each
        for each in scan.peaks(level, carriers, 1 + min(len(carriers), 8))
        if each.p_value <= level and not state.is_barred("peak", each.feature.centre)
    ]


def _changes(state: State, scan: Scan) -> list[_Change]:
    found = []
    for line in filter(state.is_real, state.model.lines):
        if not state.model.is_fitted(line):
            continue
        place = state.place(line)
        tuning, growing = scan.changes(state.model.analytic(line), line.frequency)
        if tuning > levels.TUNING and not line.tuning and not state.is_barred("tuning", place):
            found.append(_Change(line, tuning + growing, 0.0, "tuning"))
        elif (
            growing > levels.GROWING and not line.growing and not state.is_barred("growing", place)
        ):
            found.append(_Change(line, growing, 0.0, "growing"))
    return found


def _shift(state: State, scan: Scan) -> Candidate[int] | None:
    model = state.model
    found = scan.shift(model.slow_basis, list(model.shifts))
    if found is None or state.is_barred("shift", found.feature):
        return None
    return found if found.p_value <= levels.SHIFTS * state.settings.alpha else None


def _swell(state: State, scan: Scan) -> float:
    """The χ² for a season that follows the level."""
    model = state.model
    if model.level is not None or not state.real.any() or state.is_barred("swell", 0):
        return 0.0
    column = model.transformed((model.season * state.level())[None])[0]
    weighted = column / scan.spectrum.total
    return float((weighted @ model.coefficients) ** 2 / (weighted @ column + 1e-280))
