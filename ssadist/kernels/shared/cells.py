"""Each cell's fit within its field: the model of one series, with the shared modes beside it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ssadist.kernels.model import extraction
from ssadist.kernels.model.constants import (
    BENT_TREND,
    FEWEST_KNOWN_CYCLES,
    SHARE_BESIDE_SLOPE,
)
from ssadist.kernels.model.settings import Settings
from ssadist.kernels.shared.indices import Mode
from ssadist.kernels.shared.search import MOST_MODES
from ssadist.kernels.shared.shrinkage import Prior

_OF_SHIFTS = ("shift_time", "shift_size", "shift_size_error", "shift_p_value", "shift_decay")
_OF_REGRESSORS = ("coefficient", "coefficient_error", "coefficient_p_value")
#: A series needs so many values for each column of a shared mode.
_VALUES_PER_COLUMN = 6
#: The p-value at which a series by itself has a curved trend with even odds.
_EVEN_CURVE = 0.007


@dataclass(frozen=True)
class Field:
    """All that a cell needs to know of the others."""

    modes: list[Mode]
    prior: Prior
    #: How far a cell goes from its own estimates towards their posterior means.
    borrowing: float
    #: The shares of the cells that have a term of their own, and a curved trend of their own.
    own_terms: float
    own_curves: float


def coefficient_count(settings: Settings, modes: list[Mode]) -> int:
    """The slope, two for each known harmonic, and those of the modes' columns."""
    return 1 + 2 * len(settings.reported) + sum(len(mode.columns) for mode in modes)


def fitted(
    batch: NDArray,
    starts: NDArray,
    settings: Settings,
    modes: list[Mode],
    oscillations: bool = False,
    errors: bool = False,
) -> dict[str, NDArray]:
    """The result of the model of one series, with the modes as regressors and as known shifts.

    Beside it come the `estimates` of all that cells may have in common, their `errors`, and the
    `unit` of each cell, in which cells are compared. The modes are still part of `explained`.
    """
    size, length = batch.shape
    given = np.zeros((0, settings.length)) if settings.regressors is None else settings.regressors
    shifts = tuple(mode.step for mode in modes if mode.step >= 0)
    regressors, places = [given], {}
    for number, mode in enumerate(modes):
        count = sum(map(len, regressors))
        is_seen = length * mode.frequency >= FEWEST_KNOWN_CYCLES or 2 * length > settings.length
        if mode.step < 0 and is_seen and _VALUES_PER_COLUMN * (count + 2) <= length:
            places[number] = slice(count, count + len(mode.columns))
            regressors.append(mode.regressors)
    columns = np.vstack(regressors)
    settings = settings._replace(
        regressors=columns if len(columns) else None,
        known_shifts=tuple(sorted(settings.known_shifts + shifts)),
    )
    found = extraction.extract_each(batch, starts, settings, oscillations, errors)

    used = ~np.isnan(batch) & ~found["outlier"]
    left = np.where(used, found["residual"], 0)
    unit = np.sqrt(np.sum(left**2, axis=1) / used.sum(axis=1))
    unit = np.maximum(unit, 1e-9 * np.nanmax(np.abs(batch), axis=1)) + 1e-150
    # The error of the whole record's slope counts a curve as noise, but here it is trend.
    phi = np.clip(np.sum(left[:, 1:] * left[:, :-1], axis=1) / used.sum(axis=1) / unit**2, -1, 0.99)
    error = unit * np.sqrt((1 + phi) / (1 - phi) / np.sum(_line(used) ** 2 * used, axis=1))
    pairs = [(found["trend_slope"], np.minimum(found["trend_slope_error"], error))]
    for place, (cycle, number) in enumerate(settings.reported):
        angle = 2 * np.pi * number * (cycle.start + found["cycle_peak"][:, place]) / cycle.period
        sizes = found["cycle_amplitude"][:, place] * [np.cos(angle), np.sin(angle)]
        pairs += [(each, found["cycle_amplitude_error"][:, place]) for each in sizes]
    for number, mode in enumerate(modes):
        own = np.full((2, size, len(mode.columns)), np.nan)
        if number in places:
            own[:] = [found[name][:, places[number]] for name in _OF_REGRESSORS[:2]]
        elif mode.step >= 0:
            rows, which = np.nonzero(found["shift_time"] == mode.step)
            own[:, rows, 0] = [found[name][rows, which] for name in _OF_SHIFTS[1:3]]
        pairs += zip(own[0].T, own[1].T, strict=True)
    estimates, standard_errors = np.transpose(pairs, (1, 2, 0)) / unit[:, None]
    return found | {"estimates": estimates, "errors": standard_errors, "unit": unit}


def extract_each(
    batch: NDArray,
    starts: NDArray,
    settings: Settings,
    field: Field,
    oscillations: bool = False,
    errors: bool = False,
) -> dict[str, NDArray]:
    """All variables of the cells of one field, which begin at the steps `starts` of their axis."""
    strict = settings._replace(alpha=settings.alpha * field.own_terms, season_alpha=settings.alpha)
    found = fitted(batch, starts, strict, field.modes, oscillations, errors)
    parts = _Parts(batch, starts, found)
    if settings.trend_period is None:
        parts.straighten(field.own_curves)

    own = found["estimates"] * found["unit"][:, None]
    borrowed = field.prior.mean(found["estimates"], found["errors"]) * found["unit"][:, None]
    parts.tilt(own[:, 0], borrowed[:, 0], field.borrowing)
    for place, (cycle, number) in enumerate(settings.reported):
        pair = slice(1 + 2 * place, 3 + 2 * place)
        parts.reshape(number / cycle.period, (borrowed - own)[:, pair], field.borrowing)
    loadings = np.full((len(batch), MOST_MODES), complex(np.nan))
    first = coefficient_count(settings, [])
    for number, mode in enumerate(field.modes):
        which = slice(first, first + len(mode.columns))
        sizes = own[:, which] + field.borrowing * (borrowed - own)[:, which]
        parts.add(mode, own[:, which], sizes, found["errors"][:, first] * found["unit"])
        loadings[:, number], first = sizes @ [1, 1j][: sizes.shape[1]], which.stop
    parts.finish(settings, field.modes)
    for name in ("estimates", "errors", *_OF_REGRESSORS * (settings.regressors is None)):
        found.pop(name, None)
    return found | {"shared_amplitude": np.abs(loadings), "shared_phase": np.angle(loadings)}


def _line(used: NDArray) -> NDArray:
    """The steps, less their mean over those that are `used`."""
    steps = np.arange(used.shape[1])
    return steps - (used @ steps / used.sum(axis=1))[:, None]


class _Parts:
    """Changes what was `found` for a batch, in place, to what the field implies."""

    def __init__(self, batch: NDArray, starts: NDArray, found: dict[str, NDArray]) -> None:
        self.batch, self.found = batch, found
        self.times = (starts if np.ptp(starts) else starts[:1])[:, None] + np.arange(batch.shape[1])
        self.used = ~np.isnan(batch) & ~found["outlier"]
        self.line = _line(self.used)
        self.residual = np.where(self.used, found["residual"], 0)
        #: The modes' series, as far as they have gone into `periodic`.
        self.oscillations = np.zeros(batch.shape)

    def _fit(self, series: NDArray, column: NDArray) -> NDArray:
        """The least-squares coefficient of one column."""
        column = column * self.used
        return np.sum(series * column, axis=1) / (np.sum(column**2, axis=1) + 1e-9)

    def _centred(self, series: NDArray) -> NDArray:
        return series - self._fit(series, np.ones(1))[:, None]

    def _bends(self, series: NDArray) -> NDArray:
        """What the least-squares line leaves."""
        return self._centred(series) - self._fit(series, self.line)[:, None] * self.line

    def _series(self, sizes: NDArray, columns: NDArray) -> NDArray:
        """As the model takes a regressor: without its mean over the cell's stretch of the axis."""
        columns = columns[:, self.times].swapaxes(0, 1)
        return (sizes[:, None] @ (columns - columns.mean(axis=2, keepdims=True)))[:, 0]

    def straighten(self, own_curves: float) -> None:
        """Weigh a cell's own curve by the prior odds that the field gives it."""
        found, odds = self.found, min(own_curves / BENT_TREND, 1)
        p_value, curve = found["curve_p_value"], found["trend"].copy()
        weight = odds * (p_value + _EVEN_CURVE) / (p_value + odds * _EVEN_CURVE)
        for step, size in zip(found["shift_time"].T, found["shift_size"].T, strict=True):
            if (step >= 0).any():
                curve -= np.nan_to_num(size)[:, None] * (self.times >= step[:, None])
        # The curve of a cell that has terms of its own cannot be told from those.
        lost = (1 - weight) * (found["search_p_value"] >= 1)
        found["trend"] -= lost[:, None] * self._bends(curve)

    def tilt(self, own: NDArray, borrowed: NDArray, share: float) -> None:
        found = self.found
        change = share * np.nan_to_num(borrowed - self._fit(found["trend"], self.line))
        found["trend"] += change[:, None] * self.line
        for name in ("trend_slope", "slope_between_shifts"):
            found[name] = found[name] + share * np.nan_to_num(borrowed - own)

    def reshape(self, frequency: float, changes: NDArray, share: float) -> None:
        """Change a known harmonic. What the cell's own shrinkage took off it is in the residual."""
        angles = 2 * np.pi * frequency * self.times
        for column, change in zip((np.cos(angles), np.sin(angles)), changes.T, strict=True):
            change = np.nan_to_num(change + self._fit(self.residual, column))
            self.found["periodic"] += share * change[:, None] * column

    def add(self, mode: Mode, own: NDArray, sizes: NDArray, error: NDArray) -> None:
        """Put a mode into its part with these `sizes`, in place of the cell's `own`."""
        found, own, sizes = self.found, np.nan_to_num(own), np.nan_to_num(sizes)
        before, after = self._series(own, mode.columns), self._series(sizes, mode.columns)
        if mode.frequency:
            found["periodic"] += after
            self.oscillations += after
            return
        found["trend"] += self._bends(after - before)
        if mode.step >= 0:
            found["slope_between_shifts"] -= self._fit(after - before, self.line)
            found["shift_size"] += (sizes - own) * (found["shift_time"] == mode.step)
            return
        found["trend"] += before
        for name in ("trend_slope", "slope_between_shifts"):
            found[name] += self._fit(before, self.line)
        p_value = 2 * special.ndtr(-np.abs(own[:, 0]) / error)
        found["trend_p_value"] = np.fmin(found["trend_p_value"], p_value / SHARE_BESIDE_SLOPE)
        if "trend_error" in found:
            more = self._series(np.nan_to_num(error)[:, None], mode.columns)
            found["trend_error"] = np.hypot(found["trend_error"], more)

    def finish(self, settings: Settings, modes: list[Mode]) -> None:
        """Bring the residual, the shares and the lists into line with the parts."""
        found = self.found
        found["explained"] = np.zeros(self.batch.shape)
        if (given := settings.regressors) is not None:
            found |= {name: found[name][:, : len(given)] for name in _OF_REGRESSORS}
            found["explained"] += self._series(np.nan_to_num(found["coefficient"]), given)
        residual = self.batch - found["trend"] - found["periodic"] - found["explained"]
        found["residual"] = self._centred(np.nan_to_num(residual)) + 0 * residual
        found["trend"] += self._fit(np.nan_to_num(residual), np.ones(1))[:, None]

        centred = self._centred(np.nan_to_num(self.batch))
        centred /= (size := np.abs(centred).max(axis=1, keepdims=True) + 1e-300)
        parts = found["trend"], found["explained"], self.oscillations
        shares = np.maximum([self._fit(part / size, centred) for part in parts], 0)
        room = np.maximum(1 - np.nansum(found["variance_share"], axis=1), 0)
        shares *= np.minimum(room / (shares.sum(axis=0) + 1e-300), 1)
        found["trend_variance_share"], found["explained_variance_share"] = shares[:2]
        found["residual_variance_share"] = np.maximum(room - shares.sum(axis=0), 0)

        # A cell lists a shared shift only if it shows that shift itself.
        steps, most = found["shift_time"], settings.most_shifts
        is_shared = np.isin(steps, [mode.step for mode in modes])
        listed = (steps >= 0) & ~(is_shared & (found["shift_p_value"] > settings.alpha))
        order = np.argsort(~listed, axis=1, kind="stable")[:, :most]
        for name in _OF_SHIFTS:
            values = np.where(listed, found[name], -1 if name == "shift_time" else np.nan)
            found[name] = np.take_along_axis(values, order, 1)
        found["converged"] = found["converged"] & (listed.sum(axis=1) <= most)
