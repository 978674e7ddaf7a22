"""The cells of a batch, each fitted by the model of one series with the shared modes beside it."""

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.model import extraction
from ssadist.kernels.model.constants import FEWEST_KNOWN_CYCLES
from ssadist.kernels.model.settings import Settings
from ssadist.kernels.shared.indices import Mode

#: A series needs so many values for each regressor, or it goes without the weaker modes.
_VALUES_PER_COLUMN = 6
#: The error in red noise is itself known only to within about this factor.
_ERROR_MARGIN = 1.2


def places_of(settings: Settings, modes: list[Mode]) -> list[slice]:
    """Where the slope, each known harmonic and each mode stand among a cell's estimates."""
    counts = [1, *[2] * len(settings.reported), *(len(mode.columns) for mode in modes)]
    return [slice(end - count, end) for count, end in zip(counts, np.cumsum(counts), strict=True)]


class Cells:
    """Series of one field that may have gaps, and begin at the steps `starts` of their axis.

    An oscillation or a curve enters the model as regressors, and a shift as a known one. What was
    `found` has the curves in its trend, and the oscillations in none of its parts.
    """

    def __init__(
        self,
        batch: NDArray,
        starts: NDArray,
        settings: Settings,
        modes: list[Mode],
        wanted: tuple[bool, ...] = (),
    ) -> None:
        self.batch, self.settings, self.modes = batch, settings, modes
        length = batch.shape[1]
        self.times = (starts if np.ptp(starts) else starts[:1])[:, None] + np.arange(length)
        regressors = [] if settings.regressors is None else list(settings.regressors)
        #: By the number of a mode, where it stands among the regressors.
        self._regressed: dict[int, slice] = {}
        for number, mode in enumerate(modes):
            is_seen = length * mode.frequency >= FEWEST_KNOWN_CYCLES or 2 * length > settings.length
            if mode.step < 0 and is_seen and _VALUES_PER_COLUMN * (len(regressors) + 2) <= length:
                self._regressed[number] = slice(
                    len(regressors), len(regressors) + len(mode.columns)
                )
                regressors += list(mode.regressors)
        shifts = tuple(mode.step for mode in modes if mode.step >= 0)
        settings = settings._replace(
            regressors=np.array(regressors) if regressors else None,
            known_shifts=tuple(sorted(settings.known_shifts + shifts)),
        )
        self.found = found = extraction.extract_each(batch, starts, settings, *wanted)

        self.used = ~np.isnan(batch) & ~found["outlier"]
        self.count = self.used.sum(axis=1)
        self.line = self.centred(self.times)
        self.residual = np.where(self.used, found["residual"], 0)
        #: The standard deviation of each cell's noise. Cells are compared in that unit.
        self.unit = np.sqrt(np.einsum("ct,ct->c", self.residual, self.residual) / self.count)
        self.unit = np.maximum(self.unit, 1e-9 * np.nanmax(np.abs(batch), axis=1)) + 1e-150
        lagged = np.einsum("ct,ct->c", self.residual[:, 1:], self.residual[:, :-1])
        self._phi = np.clip(lagged / self.count / self.unit**2, -0.99, 0.99)
        self._curves = self._part_curves()

    def mean(self, series: NDArray) -> NDArray:
        """Over the values that are used."""
        return np.einsum("...t,...t->...", series, self.used) / self.count

    def centred(self, series: NDArray) -> NDArray:
        return series - self.mean(series)[:, None]

    def fit(self, series: NDArray, column: NDArray) -> NDArray:
        """The least-squares coefficient of one column."""
        return self.mean(series * column) / (self.mean(column**2) + 1e-12)

    def bends(self, series: NDArray) -> NDArray:
        """What the least-squares line leaves."""
        return self.centred(series) - self.fit(series, self.line)[:, None] * self.line

    def series(self, sizes: NDArray, columns: NDArray) -> NDArray:
        """The sum of `columns` that run over the whole axis, with each cell's `sizes`."""
        return (np.nan_to_num(sizes)[:, None] @ columns[:, self.times].swapaxes(0, 1))[:, 0]

    def _part_curves(self) -> dict[int, NDArray]:
        """Move the shared curves into the trend, and return their sizes. A cell's own curve can
        stand in for them, so they are fitted to the trend, and `own_curve` is what they leave."""
        found, numbers = self.found, [n for n in self._regressed if not self.modes[n].frequency]
        for number in numbers:
            sizes = found["coefficient"][:, self._regressed[number]]
            curve = self.centred(self.series(sizes, self.modes[number].columns))
            found["trend"] += curve
            for name in ("trend_slope", "slope_between_shifts"):
                found[name] = found[name] + self.fit(curve, self.line)
        smooth = found["trend"].copy()
        for step, size in zip(found["shift_time"].T, found["shift_size"].T, strict=True):
            if (step >= 0).any():
                smooth -= np.nan_to_num(size)[:, None] * (self.times >= step[:, None])
        self.own_curve = self.bends(smooth)
        if not numbers:
            return {}
        columns = np.stack([self.bends(self.modes[n].index[self.times]) for n in numbers], axis=1)
        seen = columns * self.used[:, None]
        gram = seen @ columns.swapaxes(1, 2) + 1e-9 * np.eye(len(numbers))
        sizes = np.linalg.solve(gram, seen @ self.own_curve[..., None])
        self.own_curve -= np.sum(sizes * columns, axis=1)
        # The evidence of a curve of its own can be no more than what they leave.
        chi2 = self._red_error(self.own_curve) ** -2
        found["curve_p_value"] = np.maximum(found["curve_p_value"], np.exp(-chi2 / 2))
        return dict(zip(numbers, sizes.swapaxes(0, 1), strict=True))

    def estimates(self) -> tuple[NDArray, NDArray]:
        """Of all that cells may have in common, and their errors, over cells and `places_of`."""
        found, size = self.found, len(self.batch)
        pairs = [(found["trend_slope"], self._error(self.line, found["trend_slope_error"]))]
        for place, (cycle, number) in enumerate(self.settings.reported):
            turns = number * (cycle.start + found["cycle_peak"][:, place]) / cycle.period
            sizes = found["cycle_amplitude"][:, place] * np.exp(2j * np.pi * turns)
            pairs += [
                (x, found["cycle_amplitude_error"][:, place]) for x in (sizes.real, sizes.imag)
            ]
        for number, mode in enumerate(self.modes):
            sizes, errors = np.full((2, size, len(mode.columns)), np.nan)
            if number in self._regressed:
                sizes = self._curves.get(number, found["coefficient"][:, self._regressed[number]])
                errors = found["coefficient_error"][:, self._regressed[number]]
            elif mode.step >= 0:
                rows, which = np.nonzero(found["shift_time"] == mode.step)
                sizes[rows, 0] = found["shift_size"][rows, which]
                errors[rows, 0] = found["shift_size_error"][rows, which]
            for each, error, column in zip(sizes.T, errors.T, mode.regressors, strict=True):
                pairs.append((each, self._error(self.bends(column[self.times]), error)))
        estimates, errors = np.transpose(pairs, (1, 2, 0))
        return estimates, errors

    def _error(self, column: NDArray, reported: NDArray) -> NDArray:
        """A reported error also holds what the cell's other terms could take over, such as a curve
        from a slope. That is no error of the parts, so red noise like the residual sets a limit."""
        return np.minimum(reported, _ERROR_MARGIN * self._red_error(column))

    def _red_error(self, column: NDArray) -> NDArray:
        """The standard error of a column's coefficient, in red noise like the residual."""
        whitened = (column[:, 1:] - self._phi[:, None] * column[:, :-1]) * self.used[:, 1:]
        squares = np.einsum("ct,ct->c", whitened, whitened)
        return self.unit * np.sqrt((1 - self._phi**2) / np.maximum(squares, 1e-300))
