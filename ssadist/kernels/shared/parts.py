"""The result of each cell: its own fit, changed to what the field as a whole implies."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ssadist.kernels.model.constants import BENT_TREND, SHARE_BESIDE_SLOPE
from ssadist.kernels.model.settings import Settings
from ssadist.kernels.shared.cells import Cells, places_of
from ssadist.kernels.shared.field import Field
from ssadist.kernels.shared.indices import Mode
from ssadist.kernels.shared.search import MOST_MODES

_OF_SHIFTS = ("shift_time", "shift_size", "shift_size_error", "shift_p_value", "shift_decay")
_OF_REGRESSORS = ("coefficient", "coefficient_error", "coefficient_p_value")
#: The p-value at which a series by itself has a curved trend with about even odds.
_EVEN_CURVE = 0.007


def extract_each(
    batch: NDArray, starts: NDArray, settings: Settings, field: Field, *wanted: bool
) -> dict[str, NDArray]:
    """All variables of the cells of one field. The arguments are those of the model of a series."""
    strict = settings._replace(alpha=settings.alpha * field.own_terms, season_alpha=settings.alpha)
    cells = Cells(batch, starts, strict, field.modes, wanted)
    found, unit, share = cells.found, cells.unit[:, None], field.borrowing
    own, errors = cells.estimates()
    changes = np.nan_to_num(field.prior.mean(own / unit, errors / unit) * unit - own)
    places, cycles = places_of(settings, field.modes), len(settings.reported)

    if settings.trend_period is None:
        _straighten(cells, field.own_curves)
    # A cell by itself shrinks its slope too, so the trend need not have its own estimate.
    slope = own[:, 0] + changes[:, 0] - cells.fit(found["trend"], cells.line)
    found["trend"] += share * np.nan_to_num(slope)[:, None] * cells.line
    for name in ("trend_slope", "slope_between_shifts"):
        found[name] = found[name] + share * changes[:, 0]
    if cycles:
        found["periodic"] += share * _to_season(cells, (own + changes)[:, 1 : 1 + 2 * cycles])

    loadings = np.full((len(batch), MOST_MODES), complex(np.nan))
    oscillations = np.zeros(batch.shape)
    for number, (mode, place) in enumerate(zip(field.modes, places[1 + cycles :], strict=True)):
        sizes = (own + share * changes)[:, place]
        loadings[:, number] = sizes @ [1, 1j][: sizes.shape[1]]
        if mode.frequency:
            oscillations += cells.series(sizes, mode.columns)
        else:
            _resize(cells, mode, share * changes[:, place])
        if not mode.frequency and mode.step < 0:
            _allow_for_curve(cells, mode, own[:, place], errors[:, place])
    found["periodic"] += oscillations

    _keep_given_regressors(cells)
    found["residual"] = batch - found["trend"] - found["periodic"] - found["explained"]
    level = cells.mean(np.nan_to_num(found["residual"]))[:, None]
    found["trend"] += level
    found["residual"] -= level
    _set_shares(cells, oscillations)
    _list_shifts(cells, settings)
    return found | {"shared_amplitude": np.abs(loadings), "shared_phase": np.angle(loadings)}


def _to_season(cells: Cells, sizes: NDArray) -> NDArray:
    """What must be added to `periodic` for its known harmonics to have these `sizes`."""
    turns = np.array([2j * np.pi * n / cycle.period for cycle, n in cells.settings.reported])
    waves = np.exp(np.outer(turns, np.arange(cells.batch.shape[1])))
    columns = np.vstack([waves.real, waves.imag])
    wanted = (sizes[:, ::2] + 1j * sizes[:, 1::2]) * np.exp(-turns * cells.times[:, :1])
    present = cells.found["periodic"] @ np.linalg.pinv(columns, 1e-6)
    # An oscillation of a cell's own was fitted together with its season, which therefore stays.
    is_alone = ~(cells.found["period_error"] > 0).any(axis=1, keepdims=True)
    return np.nan_to_num(np.hstack([wanted.real, wanted.imag]) - present) * is_alone @ columns


def _straighten(cells: Cells, own_curves: float) -> None:
    """Weigh each cell's own curve by the prior odds that the field gives it."""
    odds, p_value = min(own_curves / BENT_TREND, 1), cells.found["curve_p_value"]
    weight = odds * (p_value + _EVEN_CURVE) / (p_value + odds * _EVEN_CURVE)
    # The curve of a cell that has terms of its own cannot be told from those.
    lost = (1 - weight) * (cells.found["search_p_value"] >= 1)
    cells.found["trend"] -= lost[:, None] * cells.own_curve


def _resize(cells: Cells, mode: Mode, changes: NDArray) -> None:
    """Change the size of a shared shift or curve, and keep the slope of the whole record."""
    found, change = cells.found, cells.series(changes, mode.columns)
    found["trend"] += cells.bends(change)
    if mode.step >= 0:
        found["slope_between_shifts"] -= cells.fit(change, cells.line)
        found["shift_size"] += changes * (found["shift_time"] == mode.step)


def _allow_for_curve(cells: Cells, mode: Mode, sizes: NDArray, errors: NDArray) -> None:
    """In the trend's p-value and its error."""
    found, p_value = cells.found, 2 * special.ndtr(-np.abs(sizes / errors)[:, 0])
    found["trend_p_value"] = np.fmin(found["trend_p_value"], p_value / SHARE_BESIDE_SLOPE)
    if "trend_error" in found:
        found["trend_error"] = np.hypot(found["trend_error"], cells.series(errors, mode.columns))


def _keep_given_regressors(cells: Cells) -> None:
    found, given = cells.found, cells.settings.regressors
    fitted = {name: found.pop(name, np.zeros(0)) for name in _OF_REGRESSORS}
    found["explained"] = np.zeros(cells.batch.shape)
    if given is not None:
        found |= {name: values[:, : len(given)] for name, values in fitted.items()}
        explained = cells.series(found["coefficient"], given)
        found["explained"] = explained - explained.mean(axis=1, keepdims=True)


def _set_shares(cells: Cells, oscillations: NDArray) -> None:
    """A part's share is its covariance with the series over the variance."""
    found = cells.found
    centred = cells.centred(np.nan_to_num(cells.batch))
    size = np.abs(centred * cells.used).max(axis=1, keepdims=True) + 1e-150
    parts = cells.centred(found["trend"]), found["explained"], oscillations
    shares = np.maximum([cells.fit(part / size, centred / size) for part in parts], 0)
    room = np.maximum(1 - np.nansum(found["variance_share"], axis=1), 0)
    shares *= np.minimum(room / (shares.sum(axis=0) + 1e-300), 1)
    found["trend_variance_share"], found["explained_variance_share"] = shares[:2]
    found["residual_variance_share"] = np.maximum(room - shares.sum(axis=0), 0)


def _list_shifts(cells: Cells, settings: Settings) -> None:
    """A cell lists a shared shift only if it shows that shift itself."""
    found, most = cells.found, settings.most_shifts
    is_shared = np.isin(found["shift_time"], [mode.step for mode in cells.modes])
    listed = (found["shift_time"] >= 0) & ~(is_shared & (found["shift_p_value"] > settings.alpha))
    order = np.argsort(~listed, axis=1, kind="stable")[:, :most]
    for name in _OF_SHIFTS:
        values = np.where(listed, found[name], -1 if name == "shift_time" else np.nan)
        found[name] = np.take_along_axis(values, order, 1)
    found["converged"] = found["converged"] & (listed.sum(axis=1) <= most)
