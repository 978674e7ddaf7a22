"""The search: fit what has been found, drop what no longer holds, and add what the rest calls for."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from ssadist.kernels.identify.auto import scans
from ssadist.kernels.identify.auto.cycles import Harmonics
from ssadist.kernels.identify.auto.outliers import outlying
from ssadist.kernels.identify.auto.scans import Candidate, Scan
from ssadist.kernels.noise import mixture
from ssadist.kernels.noise.backgrounds import Background
from ssadist.kernels.noise.mixture import Peak
from ssadist.kernels.parametric.harmonics import Line, waves
from ssadist.kernels.parametric.regression import POLYNOMIALS, Regression, polynomials

#: How `alpha` is shared among the ways of finding an oscillation.
CYCLES, LINES, ALTERNATION, PEAKS = 0.35, 0.35, 0.05, 0.2
#: The share of `alpha` at which a level shift is accepted.
SHIFTS = 0.2
MOST_SHIFTS = 8
#: The χ² that frees a known frequency, a line's growth, and the season's envelope.
_TUNING, _GROWING, _SWELLING = 16.0, 11.0, 9.0
_MOST_ROUNDS = 40
_SURE = 3.0  # a term stays until its p-value is this many times the level that let it in


@dataclass(frozen=True)
class Settings:
    """`most` is the number of oscillations at which the search stops short."""

    harmonics: Harmonics
    alpha: float
    robust: bool | None
    most: int


class Search:
    """The model of one series of unit variance, which may have gaps."""

    def __init__(self, series: NDArray, background: Background, settings: Settings) -> None:
        self.settings, self.length = settings, len(series)
        self.model = Regression(series, background)
        self.present = ~np.isnan(series)
        self.outlier = np.zeros(len(series), bool)
        self.usual = _usual(series)
        self.real = np.zeros(len(settings.harmonics.period), bool)
        self.cycle_p_values = np.ones(len(self.real))
        self.p_values: dict[Peak | int, float] = {}
        self.converged = False
        self._dropped: list[tuple[str, float]] = []
        self._cleanings = 0

    def run(self) -> "Search":
        model = self.model
        self._clean(model.series)
        model.lines = self._leading_lines()
        for _ in range(_MOST_ROUNDS):
            model.refit()
            if self._cleanings < 6 and self._clean(model.series - model.fitted):
                continue
            self._retune()
            self._test_cycles()
            if not self._prune() and not self._extend():
                break
        else:
            model.refit()
            self._test_cycles()
        return self

    def scan(self) -> Scan:
        model = self.model
        return Scan(
            model.coefficients,
            model.power.freedom,
            model.spectrum,
            model.observed,
            model.transformed,
        )

    def is_real(self, line: Line) -> bool:
        return line.cycle < 0 or bool(self.real[line.cycle])

    def _clean(self, residual: NDArray) -> bool:
        """Set outliers aside as gaps, judging all values afresh. Says whether that changed any."""
        if self.settings.robust is False or np.count_nonzero(self.present) < 8:
            return False
        found, robust = np.zeros(self.length, bool), self.settings.robust
        usual = self.usual if robust is None else self.present
        found[self.present] = outlying(residual[self.present], usual[self.present], robust)
        if np.array_equal(found, self.outlier):
            return False
        self.outlier, self._cleanings = found, self._cleanings + 1
        self.model.missing = np.flatnonzero(found | ~self.present)
        return True

    def _leading_lines(self) -> list[Line]:
        """The leading harmonics, lowest first, as far as the observed values can tell them apart."""
        known, length = self.settings.harmonics, self.length
        seen = self.present & ~self.outlier
        usable = known.leads & (known.period * scans.FEWEST_CYCLES / 2 < length / 1.4)
        usable &= (known.period == 2) | ((0.5 - 1 / known.period) * length > 0.25)
        order = sorted(np.flatnonzero(usable), key=lambda cycle: known.number[cycle])
        lines = [Line(1 / known.period[cycle], cycle=cycle) for cycle in order]
        lines = lines[: max(1, (np.count_nonzero(seen) - 2 * POLYNOMIALS) // 4)]
        if seen.mean() > 0.97 or not lines:
            return lines
        basis, kept = np.linalg.qr(polynomials(length)[:, seen].T)[0].T, []
        for line, wave in zip(lines, waves(lines, length)[:, seen], strict=True):
            rows = np.array([wave.real, wave.imag][: line.rank])
            _, sizes, new = np.linalg.svd(rows - rows @ basis.T @ basis, full_matrices=False)
            if sizes[-1] ** 2 > 0.02 * len(wave):
                basis = np.vstack([basis, new])
                kept.append(line)
        return kept

    def _test_cycles(self) -> None:
        model, known = self.model, self.settings.harmonics
        lines = [line for line in model.lines if line.cycle >= 0]
        if not lines:
            return
        cycles, ranks = np.array([[line.cycle, line.rank] for line in lines]).T
        chi2 = np.array([model.evidence(line) for line in lines])
        freedom = model.spectrum.freedom_at(np.array([line.frequency for line in lines]))
        p_values = special.fdtrc(ranks, freedom, chi2 / ranks)
        self.cycle_p_values[cycles] = p_values
        joint = {}
        for family in set(known.family[cycles].tolist()):
            own = (known.family[cycles] == family) & known.leads[cycles]
            count = max(ranks[own].sum(), 1)
            joint[family] = special.fdtrc(count, freedom.min(), chi2[own].sum() / count)
        self.real = known.significant(self.cycle_p_values, joint, CYCLES, self.settings.alpha)
        for line, p_value in zip(lines, p_values, strict=True):
            line.p_value = p_value

    def _retune(self) -> None:
        """Let the peaks, the shifts' times and the season's level follow the rest of the model."""
        model, spectrum = self.model, self.model.spectrum
        for place, (peak, bump) in enumerate(zip(spectrum.peaks, spectrum.bumps, strict=True)):
            rest = np.maximum(spectrum.total - bump, spectrum.background)
            model.peaks[place] = mixture.tuned(peak, model.power, rest, 2 * scans.FEWEST_WANDERING)
            self.p_values[model.peaks[place]] = self.p_values[peak]
        if model.level is not None:
            model.level = self._level()
        if model.peaks or model.level is not None:
            model.refit(2)

    def _level(self) -> NDArray:
        """The series' slow course, with mean 0 and variance 1."""
        model = self.model
        slowest = min(
            (x.frequency for x in model.lines if x.cycle >= 0 and self.is_real(x)), default=0
        )
        spectrum, end = model.spectrum.background, max(2, int(self.length * slowest))
        slow = model.coefficients[:end] * np.maximum(1 - spectrum[end - 1] / spectrum[:end], 0)
        level = fft.idct(slow, n=self.length, norm="ortho")
        level += model.polynomial @ polynomials(self.length)
        level += np.array(list(model.shifts.values())) @ model.steps()
        return (level - level.mean()) / (level.std() + 1e-9)

    def _carriers(self) -> list[float]:
        return [line.frequency for line in self.model.lines if self.is_real(line)]

    def _is_barred(self, kind: str, place: float) -> bool:
        """What was dropped twice near `place` is not tried again, so that the search ends."""
        return sum(k == kind and abs(p - place) < 2 for k, p in self._dropped) >= 2

    def _prune(self) -> bool:
        """Drop the terms that later ones have explained. Says whether there were any."""
        model, length, alpha = self.model, self.length, self.settings.alpha
        before, dropped = len(self._dropped), []
        for line in sorted(model.lines, key=model.evidence):
            at, place = model.places[line], 2 * length * line.frequency
            if any(abs(place - other) < 6 for other in dropped):
                continue
            if line.cycle < 0 and not self._holds(line):
                model.lines.remove(line)
                self._dropped.append(("line", place))
            elif line.growing and line.growth**2 < _GROWING / 2 * model.variance(at.growth):
                line.growing, line.growth = False, 0.0
                self._dropped.append(("growth", place))
            elif line.cycle >= 0 and line.tuning and not self._has_moved(line):
                line.tuning, line.frequency = False, 1 / self.settings.harmonics.period[line.cycle]
                self._dropped.append(("tuning", place))
            else:
                continue
            dropped.append(place)
        if model.level is not None and model.swell**2 < _SWELLING / 2 * model.variance(-1):
            model.level, model.swell = None, 0.0
            self._dropped.append(("swell", 0))
        for place, (time, size) in enumerate(model.shifts.items(), POLYNOMIALS):
            self.p_values[time] = scans.shift_p_value(size**2 / model.variance(place), length)
            if self.p_values[time] > _SURE * SHIFTS * alpha:
                del model.shifts[time]
                self._dropped.append(("shift", time))
                break
        if len(self._dropped) > before:
            return True
        spectrum, carriers = model.spectrum, self._carriers()
        for place, peak in enumerate(spectrum.peaks):
            gain = spectrum.mixture.fit(model.power, without=place).deviance - spectrum.deviance
            self.p_values[peak] = scans.peak_p_value(gain, peak, carriers, length)
            if self.p_values[peak] > _SURE * PEAKS * alpha:
                model.peaks.remove(peak)
                self._dropped.append(("peak", peak.centre))
                return True
        return False

    def _holds(self, line: Line) -> bool:
        """Whether a line that was searched for is still significant, and apart from the others."""
        model, chi2, level = self.model, self.model.evidence(line), _SURE * self.settings.alpha
        if line.rank == 1:
            return bool(special.chdtrc(1, chi2) <= ALTERNATION * level)
        apart = (abs(line.frequency - x.frequency) for x in model.lines if x is not line)
        if min(apart, default=1.0) * self.length < 0.35:
            return False
        if line.frequency * self.length < scans.FEWEST_CYCLES - 0.4:
            return False
        return bool(scans.line_p_value(chi2, line.frequency, self.length) <= LINES * level)

    def _has_moved(self, line: Line) -> bool:
        offset = line.frequency - 1 / self.settings.harmonics.period[line.cycle]
        return bool(
            offset**2 >= _TUNING / 2 * self.model.variance(self.model.places[line].frequency)
        )

    def _extend(self) -> bool:
        """Add the best new term, and others that are clear of it. Says whether there were any."""
        model, length, alpha, scan = self.model, self.length, self.settings.alpha, self.scan()
        carriers = self._carriers()
        room = self.settings.most - len(carriers) - len(model.peaks)
        lines = self._new_lines(scan)
        changes = self._changes(scan)
        peaks = [
            each
            for each in scan.peaks(carriers, 1 + min(len(carriers), 5))
            if each.p_value <= PEAKS * alpha and not self._is_barred("peak", each.feature.centre)
        ]
        shift = scan.shift(model.basis[: POLYNOMIALS + len(model.shifts)], list(model.shifts))
        if shift and (shift.p_value > SHIFTS * alpha or self._is_barred("shift", shift.feature)):
            shift = None
        swell = self._swell(scan)
        self.converged = not (lines or peaks or shift)
        if room <= 0:
            lines, peaks = [], []
        if len(model.shifts) >= MOST_SHIFTS:
            shift = None

        best = max((each.gain for each in (*lines, *changes, *peaks)), default=0.0)
        best_line = max((each.gain for each in (*lines, *changes)), default=0.0)
        if shift and shift.gain >= best_line:
            model.shifts[shift.feature], self.p_values[shift.feature] = 0.0, shift.p_value
            return True
        if swell >= max(_SWELLING, 0.7 * best_line):
            model.level = self._level()
            return True
        # A steady line is the simpler account, unless it would be one of several beside another.
        blocked: list[tuple[float, float]] = []
        for each in peaks:
            peak = each.feature
            reach = 2 * peak.width + 2
            rivals = [
                x for x in lines if abs(2 * length * x.feature.frequency - peak.centre) < reach
            ]
            band = slice(max(1, int(peak.centre - reach)), int(peak.centre + reach) + 1)
            excess = (
                scan.power.squares[band] / scan.spectrum.total[band] - scan.freedom[band]
            ).sum()
            crowded = any(abs(2 * length * f - peak.centre) < reach for f in carriers)
            pending = any(
                abs(2 * length * x.feature.frequency - peak.centre) < reach for x in changes
            )
            if pending or (rivals and (not crowded or rivals[0].gain > 0.45 * excess)):
                continue
            if each.gain < 0.01 * best or room <= 0:
                continue
            model.peaks.append(peak)
            self.p_values[peak], room = each.p_value, room - 1
            blocked.append((peak.centre, 2 * reach))
        added = bool(blocked)
        sizes: list[tuple[float, float]] = []
        for each in sorted(
            (*lines, *changes), key=lambda x: -x.gain / scan.variance_at(x.feature.frequency)
        ):
            line = each.feature
            place, size = 2 * length * line.frequency, each.gain / scan.variance_at(line.frequency)
            if any(abs(place - centre) < reach for centre, reach in blocked):
                continue
            if any(scans.is_leakage(size, other, (place - at) / 2) for at, other in sizes):
                continue
            if isinstance(each, _Change):
                setattr(line, each.what, True)
            elif room > 0:
                model.lines.append(line)
                room -= 1
            else:
                continue
            sizes.append((place, size))
        return added or bool(sizes)

    def _new_lines(self, scan: Scan) -> list[Candidate]:
        model, known, alpha = self.model, self.settings.harmonics, self.settings.alpha
        taken, found = [line.frequency for line in model.lines], []
        frequencies, chi2 = scan.periodogram
        waiting = np.isin(known.family, known.family[self.real])
        waiting[[line.cycle for line in model.lines if line.cycle >= 0]] = False
        for cycle in np.flatnonzero(waiting):
            frequency, own = 1 / known.period[cycle], known.family == known.family[cycle]
            level = alpha * (1 + np.count_nonzero(self.real[own])) / np.count_nonzero(own)
            rough = chi2[round(frequency / frequencies[1])]
            if (
                np.exp(-rough / 2) <= level
                and np.abs(np.array(taken) - frequency).min() * self.length > 0.6
            ):
                line, _, gain = scan.line_at(frequency)
                line.cycle = cycle
                if (p_value := special.chdtrc(line.rank, gain)) <= level:
                    found.append(Candidate(line, gain, p_value))
        taken += [each.feature.frequency for each in found]
        searched = scan.lines(LINES * alpha, taken, 8 + len(taken) // 2)
        searched = [each for each in searched if each.p_value <= LINES * alpha]
        if (0.5 - max(taken, default=0.0)) * self.length > 0.6:
            if (last := scan.alternation()).p_value <= ALTERNATION * alpha:
                searched.append(last)
        found += [
            x
            for x in searched
            if not self._is_barred("line", 2 * self.length * x.feature.frequency)
        ]
        return sorted(found, key=lambda each: -each.gain)

    def _changes(self, scan: Scan) -> list[Candidate]:
        """Lines that call for a frequency or a growth of their own."""
        found: list[Candidate] = []
        for line in filter(self.is_real, self.model.lines):
            place = 2 * self.length * line.frequency
            tuning, growing = scan.changes(self.model.analytic(line), line.frequency)
            if tuning > _TUNING and not line.tuning and not self._is_barred("tuning", place):
                found.append(_Change(line, tuning + growing, 0.0, "tuning"))
            elif growing > _GROWING and not line.growing and not self._is_barred("growth", place):
                found.append(_Change(line, growing, 0.0, "growing"))
        return found

    def _swell(self, scan: Scan) -> float:
        """The χ² for a season that follows the level."""
        model = self.model
        if model.level is not None or not self.real.any() or self._is_barred("swell", 0):
            return 0.0
        column = model.transformed((model.season() * self._level())[None])[0]
        weighted = column / scan.spectrum.total
        return float((weighted @ model.coefficients) ** 2 / (weighted @ column + 1e-280))


@dataclass(frozen=True)
class _Change(Candidate):
    what: str


def _usual(series: NDArray) -> NDArray:
    """The values that say how a series varies: if most are the same, as on dry days, the others."""
    present = ~np.isnan(series)
    others = present & (series != np.median(series[present]))
    return others if 2 * np.count_nonzero(others) < np.count_nonzero(present) else present
