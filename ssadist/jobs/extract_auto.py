"""The job of `extract` with its default method, the model of terms."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.channels import shared_modes
from ssadist.engine.apply import apply_kernel
from ssadist.engine.blocks import Variable
from ssadist.engine.status import Status
from ssadist.io import timeaxis
from ssadist.jobs.extract import CYCLE, MODE, REGRESSOR, SHIFT, Common, common_outputs, numbered
from ssadist.kernels.lowrank.gap_patterns import miss_a_season
from ssadist.kernels.model import extraction
from ssadist.kernels.model.settings import Settings
from ssadist.kernels.model.terms.season import Season
from ssadist.kernels.noise.constraints import Constraints
from ssadist.kernels.noise.fitting import Estimator, Models
from ssadist.kernels.noise.model import Noise, Order
from ssadist.series import alignment, arguments, cycles
from ssadist.series.collection import Collection, Data, Window, times_of, units_of
from ssadist.series.gaps import screen_for
from ssadist.series.layout import COMPONENT
from ssadist.series.noise import DEFAULT_NOISE, noise_outputs, noise_values, order_of


def run(
    collection: Collection,
    common: Common,
    *,
    periods: Any = (),
    robust: bool | None = None,
    shifts: Any = True,
    regressors: Data | None = None,
    errors: bool = False,
    channels: Any = None,
) -> tuple[xr.Dataset, dict[str, Any], list[Any]]:
    """The result, the options as they were used, and what else the numbers depend on."""
    if not isinstance(robust, bool | np.bool_ | None):
        raise InputError(f"`robust` must be True, False or None, not {robust!r}")
    length, given = collection.length, cycles.given_periods(collection, periods)
    dates = [] if isinstance(shifts, bool | np.bool_) else cycles.listed(shifts)
    order = order_of(DEFAULT_NOISE if common.noise is None else common.noise)
    window_for = collection.window_for(common.window, common.trend_period)
    trend_period = collection.trend_period(common.trend_period)
    fitted = Estimator(order, constraints=Constraints(red=True))
    settings = Settings(
        cycles=cycles.known_cycles(collection, given),
        length=length,
        alpha=common.alpha,
        dates=cycles.recurring_dates(collection),
        robust=None if robust is None else bool(robust),
        known_shifts=alignment.known_shifts(collection, dates),
        finds_shifts=shifts is not False and shifts is not np.False_,
        noise=common.noise if isinstance(common.noise, Noise | None) else fitted,
        noise_from=1 / trend_period,
        window=window_for.given,
        trend_period=None if common.trend_period is None else trend_period,
    )
    names: list[str] = []
    if regressors is not None:
        names, values = alignment.aligned(collection, regressors)
        alignment.require_distinct(names, values, _known_columns(settings))
        settings = settings._replace(regressors=values)

    reported = [cycle.period / number for cycle, number in settings.reported]
    estimates = _estimates(collection, bool(reported), bool(names), bool(errors))
    estimates = _with_free_names(estimates, collection.data)
    used = {dim for each in estimates.values() for dim in each.dims}
    outputs, sizes = noise_outputs(order, collection.data)
    sizes |= {MODE: settings.most_modes, COMPONENT: extraction.components_for(settings.most_modes)}
    more = {CYCLE: len(reported), SHIFT: settings.most_shifts, REGRESSOR: len(names)}
    sizes |= {dim: size for dim, size in more.items() if dim in used}
    shortest = max(order.shortest + len(names) + len(dates), (common.window or 0) + 1)
    screen = screen_for(collection, shortest, common.gaps, common.max_gap_share)
    kernel = partial(
        _kernel,
        settings=settings,
        wanted=(common.oscillations, bool(errors)),
        order=order,
        window_for=window_for,
        timestamps=timeaxis.as_values(collection.data[collection.dim]),
    )
    # The series comes twice: the second, uncut, tells where the first begins.
    inputs, screen = [collection.input, collection.input], replace(screen, fill=None)
    if over := arguments.names(channels):
        shared = shared_modes.learn(collection, over, settings, screen)
        inputs, outputs, sizes = shared.inputs, outputs | shared.outputs, sizes | shared.sizes
    result = apply_kernel(
        kernel,
        inputs,
        common_outputs(collection, common) | estimates | outputs,
        cost=cycles.search_cost(settings, length),
        screen=screen,
        sizes=sizes,
    )
    result = numbered(shared.added_to(result) if over else result)
    if CYCLE in used:
        result = result.assign_coords({CYCLE: (CYCLE, reported, {"long_name": "period in steps"})})
    if REGRESSOR in used:
        result = result.assign_coords({REGRESSOR: names})
    options = {
        "periods": given or None,
        "robust": settings.robust,
        "shifts": [timeaxis.show(x) for x in dates] or (None if settings.finds_shifts else False),
        "regressors": names or None,
        "errors": bool(errors) or None,
        "channels": over or None,
        "window": common.window,
        "trend_period": settings.trend_period,
        "noise": common.noise,
        "alpha": common.alpha,
    }
    return result, options, [settings.regressors] if names else []


def _known_columns(settings: Settings) -> dict[str, NDArray]:
    """What the model always has beside the regressors."""
    steps = np.arange(settings.length)
    columns = {"the trend": steps[None] * 1.0}
    for cycle in settings.cycles:
        season = Season(cycle=cycle, length=settings.length)
        columns[f"the cycle of {cycle.period:g} steps"] = season.columns(steps)[0]
    if settings.known_shifts:
        columns["the given shifts"] = 1.0 * (steps >= np.array(settings.known_shifts)[:, None])
    return columns


def _with_free_names(outputs: dict[str, Variable], data: xr.DataArray) -> dict[str, Variable]:
    """Those that need no name of the input's. A satellite's track has a `cycle`, for example."""
    taken = {*data.dims, *data.coords}
    needs = {
        name: {name, *each.dims} & {CYCLE, SHIFT, REGRESSOR, *outputs} & taken
        for name, each in outputs.items()
    }
    if clashes := sorted(set().union(*needs.values())):
        warnings.warn(
            f"the input uses the name {' and '.join(map(repr, clashes))}, so the result has no "
            f"{', '.join(filter(needs.__getitem__, needs))}; to get that, rename the input's",
            stacklevel=4,
        )
    return {name: each for name, each in outputs.items() if not needs[name]}


def _kernel(
    batch: NDArray,
    uncut: NDArray,
    *fields: NDArray,
    settings: Settings,
    wanted: tuple[bool, bool],
    order: Order,
    window_for: Window,
    timestamps: NDArray,
) -> dict[str, Any]:
    each: Any = shared_modes.extract_each if fields else extraction.extract_each
    found = each(batch, np.isfinite(uncut).argmax(axis=1), settings, *fields, *wanted)
    periods = tuple(cycle.period for cycle in settings.cycles)
    gaps, status = np.isnan(batch), np.full(len(batch), Status.OK)
    for row in np.flatnonzero(gaps.any(axis=1)):
        status[row] = Status.GAPS_GUESSED if miss_a_season(gaps[row], periods) else Status.OK
    return (
        found
        | noise_values(Models(order, found["parameters"], found["sigma2"]))
        | {
            "window": np.where(found["window"], found["window"], window_for(batch.shape[1])),
            "shift_time": times_of(found["shift_time"], timestamps),
            "status": status,
        }
    )


def _estimates(
    collection: Collection, has_cycles: bool, has_regressors: bool, errors: bool
) -> dict[str, Variable]:
    """What this method adds to the variables that all methods give."""
    times = timeaxis.as_values(collection.data[collection.dim]).dtype
    rate = collection.rate_units()
    units, angle = units_of(collection.data), {"units": "radian"}
    outputs = {
        "outlier": Variable((collection.dim,), "whether the value was set aside", dtype="bool"),
        "period_error": Variable((MODE,), "standard error of the period, in steps"),
        "amplitude_error": Variable((MODE,), "standard error of the amplitude", units),
        "phase": Variable((MODE,), "phase of the cosine at the first step", angle),
        "phase_error": Variable((MODE,), "standard error of the phase", angle),
        "variance_share": Variable((MODE,), "the oscillation's share of the variance"),
        "harmonic": Variable((MODE,), "which harmonic of its family the oscillation is"),
        "fundamental_period": Variable((MODE,), "period of the oscillation's family, in steps"),
        "trend_slope": Variable((), "least-squares change in one step", rate),
        "trend_slope_error": Variable((), "standard error of the change in one step", rate),
        "slope_between_shifts": Variable((), "change in one step without the shifts", rate),
        "slope_between_shifts_error": Variable((), "standard error of that change", rate),
        "trend_variance_share": Variable((), "the trend's share of the variance"),
        "residual_variance_share": Variable((), "the share of the variance that is left"),
        "shift_time": Variable((SHIFT,), "first time at a new level", dtype=times.str),
        "shift_size": Variable((SHIFT,), "change of level", units),
        "shift_size_error": Variable((SHIFT,), "standard error of the change of level", units),
        "shift_p_value": Variable((SHIFT,), "p-value of the shift"),
        "shift_decay": Variable((SHIFT,), "steps in which the shift falls to 1/e"),
    }
    if errors:
        outputs["trend_error"] = collection.part("standard error of the trend")
    if has_cycles:
        outputs |= {
            "cycle_amplitude": Variable((CYCLE,), "amplitude at a known period", units),
            "cycle_amplitude_error": Variable((CYCLE,), "standard error of that amplitude", units),
            "cycle_peak": Variable((CYCLE,), "steps from the start of the cycle to its maximum"),
            "cycle_peak_error": Variable((CYCLE,), "standard error of that maximum, in steps"),
            "cycle_p_value": Variable((CYCLE,), "p-value of the known period by itself"),
            "season_amplitude": Variable((CYCLE,), "half the range of the whole shape", units),
            "season_amplitude_error": Variable((CYCLE,), "standard error of that half", units),
            "season_peak": Variable((CYCLE,), "steps to the maximum of the whole shape"),
            "season_p_value": Variable((CYCLE,), "p-value of the whole shape"),
        }
    if has_regressors:
        outputs |= {
            "explained": collection.part("what the regressors explain"),
            "explained_variance_share": Variable((), "the regressors' share of the variance"),
            "coefficient": Variable((REGRESSOR,), "change for one unit of the regressor"),
            "coefficient_error": Variable((REGRESSOR,), "standard error of the coefficient"),
            "coefficient_p_value": Variable((REGRESSOR,), "p-value of the coefficient"),
        }
    return outputs
