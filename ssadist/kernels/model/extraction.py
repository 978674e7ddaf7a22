"""The kernel of `extract`: each series of a batch as its parts and its estimates."""

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.identify.signal import Role
from ssadist.kernels.linear.cosines import dct
from ssadist.kernels.model import modes
from ssadist.kernels.model.constants import SHARE_BESIDE_SLOPE, SHARES
from ssadist.kernels.model.fit import Fit
from ssadist.kernels.model.rows import dot
from ssadist.kernels.model.search import search
from ssadist.kernels.model.settings import Settings
from ssadist.kernels.model.terms.term import Description
from ssadist.kernels.model.trend import Trend

_OF_CYCLES = (
    *(
        "cycle_amplitude",
        "cycle_amplitude_error",
        "cycle_peak",
        "cycle_peak_error",
        "cycle_p_value",
    ),
    *("season_amplitude", "season_amplitude_error", "season_peak", "season_p_value"),
)


def components_for(modes: int) -> int:
    """How many components are numbered."""
    return 2 * (modes - 1)


def extract_each(
    batch: NDArray,
    starts: NDArray,
    settings: Settings,
    oscillations: bool = False,
    errors: bool = False,
) -> dict[str, NDArray]:
    """Series that may have gaps, and that begin at the steps `starts` of their common axis."""
    result: dict[str, NDArray] = {}
    for fit in search(batch, starts, settings):
        for name, values in estimates(fit, oscillations, errors).items():
            if name not in result:
                result[name] = np.empty((len(batch), *values.shape[1:]), values.dtype)
            result[name][fit.rows] = values
    result["residual"] = batch - result["trend"] - result["periodic"] - result["explained"]
    return result


def estimates(fit: Fit, oscillations: bool, errors: bool) -> dict[str, NDArray]:
    """All variables of the result, from one finished fit."""
    settings, found, trend = fit.settings, Description(), Trend(fit)
    parts = {name: np.zeros(fit.values.shape) for name in ("trend", "periodic", "explained")}
    for number, term in enumerate(fit.terms):
        parts[term.part] += term.describe(fit, number, found)
    shifted, trend_p_values = parts["trend"].copy(), []
    for mode in found.modes if settings.trend_period else ():
        is_slow = np.broadcast_to(mode.frequency * (settings.trend_period or 0) <= 1, len(fit))
        parts["trend"] += mode.series * is_slow[:, None]
        parts["periodic"] -= mode.series * is_slow[:, None]
        trend_p_values.append(np.where(is_slow & mode.listed, mode.p_value, 1))

    used = fit.seen & (fit.outlying == 0)
    count, rest = used.sum(axis=1), fit.values - parts["periodic"] - parts["explained"]
    parts["trend"] += trend.curve()
    parts["trend"] += (dot(rest - parts["trend"], used) / count)[:, None]
    slope = between = trend.slope(rest, used, shifts=True)
    if found.shifts:
        between = trend.slope(rest - shifted, used, shifts=False)
    trend_p_values += [slope[2], between[2], trend.curve_p_value() / SHARE_BESIDE_SLOPE]
    trend_p_values += [np.where(x[0] >= 0, x[3], 1) for x in found.shifts]

    table, series = modes.table(fit, found.modes)
    centred = (fit.values - (dot(fit.values, used) / count)[:, None]) * used
    _add_shares(found, centred, parts, series, table["listed"])
    _add_modes(found, fit, table)
    _add_shifts(found, fit)
    _add_components(found, fit, table, 2 + trend.gain[:, 2:].sum(axis=1))
    if oscillations:
        found.sizes["oscillation"] = _padded(
            series, table["listed"][..., None], settings.most_modes
        )
    if errors:
        found.sizes["trend_error"] = trend.error()
    found.sizes |= parts | {
        "trend_slope": slope[0],
        "trend_slope_error": slope[1],
        "slope_between_shifts": between[0],
        "slope_between_shifts_error": between[1],
    }
    result = {name: np.full((len(fit), len(settings.reported)), np.nan) for name in _OF_CYCLES}
    result |= found.numbers | {name: (x.T * fit.unit).T for name, x in found.sizes.items()}
    result["trend"] += fit.centre[:, None]
    residual = (rest - parts["trend"]) * used
    searched = [term.p_value for term in fit.terms if term.log_factor is not None]
    return (
        result
        | _noise(fit, residual, used, trend.gain)
        | {
            "outlier": fit.outlying != 0,
            "trend_p_value": np.minimum(np.min(trend_p_values, axis=0), 1),
            "residual_p_value": _residual_p_value(fit),
            # A field counts its cells that have a curve, or any term that was searched for.
            "curve_p_value": trend.curve_p_value(),
            "search_p_value": np.min([np.ones(len(fit)), *searched], axis=0),
            "converged": fit.converged & ~table["overflows"],
        }
    )


def _padded(values: NDArray, kept: NDArray, size: int) -> NDArray:
    """With NaN where they are not `kept`, and up to the `size` along the second axis."""
    padded = np.full((len(values), size, *values.shape[2:]), np.nan)
    padded[:, : values.shape[1]] = np.where(kept, values, np.nan)[:, :size]
    return padded


def _add_shares(
    found: Description,
    centred: NDArray,
    parts: dict[str, NDArray],
    series: NDArray,
    listed: NDArray,
) -> None:
    """A part's share is its covariance with the series over the variance, so the shares add up."""
    variance = dot(centred, centred)[:, None] + 1e-300
    shares = np.column_stack(
        [
            dot(parts["trend"], centred),
            dot(parts["explained"], centred),
            dot(series, centred[:, None]) * listed,
        ]
    )
    shares = np.maximum(shares / variance, 0)
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1)
    found.numbers |= {
        "trend_variance_share": shares[:, 0],
        "explained_variance_share": shares[:, 1],
        "residual_variance_share": np.maximum(1 - shares.sum(axis=1), 0),
        "variance_share": shares[:, 2:],
    }


def _add_modes(found: Description, fit: Fit, table: dict[str, NDArray]) -> None:
    frequency, error = table["frequency"], table["frequency_error"]
    back = 2 * np.pi * (fit.starts + fit.length // 2)[:, None]
    numbers = {
        "period": 1 / frequency,
        "period_error": error / frequency**2,
        "fundamental_period": np.round(1 / table["fundamental"], 12),
        "phase": np.angle(table["amplitude"] * np.exp(-1j * frequency * back)),
        "phase_error": np.hypot(table["phase_error"], error * back),
        "variance_share": found.numbers["variance_share"],
        **{name: table[name] for name in ("growth_rate", "p_value", "harmonic")},
    }
    sizes = {"amplitude": np.abs(table["amplitude"]), "amplitude_error": table["amplitude_error"]}
    for given, own in ((numbers, found.numbers), (sizes, found.sizes)):
        own |= {
            name: _padded(x, table["listed"], fit.settings.most_modes) for name, x in given.items()
        }


def _add_shifts(found: Description, fit: Fit) -> None:
    """In the order of time. Those of one date are one shift, with the largest one's decay."""
    shifts = found.shifts or [(np.full(1, -1), *np.ones((4, 1)))]
    every = np.array([[np.broadcast_to(x, len(fit)) for x in each] for each in shifts])
    time, size, error, p_value, decay = every.transpose(1, 2, 0)
    same = time[:, :, None] == time[:, None]
    is_largest = (same * (np.abs(size) + 1e-300)[:, None]).argmax(axis=2) == np.arange(len(shifts))
    listed = (time >= 0) & is_largest
    order = np.argsort(np.where(listed, time, np.inf), axis=1)
    for table, name, values in (
        (found.numbers, "shift_time", time + fit.starts[:, None]),
        (found.sizes, "shift_size", dot(same, size[:, None])),
        (found.sizes, "shift_size_error", error),
        (found.numbers, "shift_p_value", p_value),
        (found.numbers, "shift_decay", decay),
    ):
        ordered, kept = (np.take_along_axis(x, order, 1) for x in (values, listed))
        table[name] = _padded(ordered, kept, fit.settings.most_shifts)
    found.numbers["shift_time"] = np.nan_to_num(found.numbers["shift_time"], nan=-1).astype(int)


def _add_components(
    found: Description, fit: Fit, table: dict[str, NDArray], freedom: NDArray
) -> None:
    """The group and the mode of each component: the oscillations' as far as there is room for
    them, and the trend's before them, one for each of its degrees of `freedom`."""
    count = components_for(fit.settings.most_modes)
    ends = np.minimum(np.cumsum(table["rank"] * table["listed"], axis=1), count - 1)
    shifts = np.count_nonzero(found.numbers["shift_time"] >= 0, axis=1)
    trend_rank = np.minimum(np.rint(freedom).astype(int) + shifts, count - ends[:, -1])
    places = np.arange(count) - trend_rank[:, None]
    is_periodic = (places >= 0) & (places < ends[:, -1:])
    found.numbers |= {
        "component_group": np.select(
            [places < 0, is_periodic], [Role.TREND, Role.PERIODIC], Role.RESIDUAL
        ),
        "component_mode": np.where(
            is_periodic, (places[..., None] >= ends[:, None]).sum(axis=2), -1
        ),
        "signal_rank": trend_rank + ends[:, -1],
    }
    windows = table["window"] * table["listed"]
    found.numbers["window"] = windows[np.arange(len(fit)), (windows > 0).argmax(axis=1)]


def _residual_p_value(fit: Fit) -> NDArray:
    """Of the likeliest oscillation that is not listed."""
    p_values = np.broadcast_to(fit.residual_p_value, len(fit))
    for term in fit.terms:
        if term.log_factor is not None and term.kind in SHARES:
            p_values = np.where(
                term.p_value > fit.settings.alpha, np.minimum(p_values, term.p_value), p_values
            )
    return p_values


def _noise(fit: Fit, residual: NDArray, used: NDArray, gain: NDArray) -> dict[str, NDArray]:
    """The residual as the noise that the user named, or else as red noise."""
    if fit.gaps is not None:
        residual = fit.gaps.filled(residual[:, None])[:, 0]
    units = fit.unit**2 * fit.values.any(axis=1)
    if fit.settings.noise is not None:
        models = fit.named_noise(residual * fit.unit[:, None])
        return {"parameters": models.parameters, "sigma2": models.sigma2}
    # Whittle's estimate, in which a coefficient counts for what the trend has left of it.
    gains, squares = fit.bank.gains * (fit.times > 0), dct(residual) ** 2
    freedom = fit.freedom * (1 - gain) + 1e-9
    counts = fit.bank.pooled(freedom)
    middles, count = fit.bank.pooled(freedom * gains) / counts, counts.sum(axis=1, keepdims=True)
    plain, rough = squares[:, 1:].sum(axis=1, keepdims=True) + 1e-300, (squares @ gains)[:, None]
    phi, series = np.full(len(fit), 0.5), np.arange(len(fit))
    for reach in 0.5 / 4.0 ** np.arange(4):
        trials = np.clip(phi[:, None] + reach * np.linspace(-1, 1, 7), 0, 0.999)
        shocks = ((1 - trials) ** 2 * plain + trials * rough) / count
        inverses = ((1 - trials) ** 2)[..., None] + trials[..., None] * middles[:, None]
        best = np.argmin(count * np.log(shocks) - dot(np.log(inverses), counts[:, None]), axis=1)
        phi = trials[series, best]
    return {"parameters": np.column_stack([0 * phi, phi]), "sigma2": shocks[series, best] * units}
