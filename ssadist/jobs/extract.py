"""The two jobs behind `extract`: the automatic method, and the published ones."""

import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.engine.blocks import Variable
from ssadist.engine.lifting import lift
from ssadist.engine.status import Status, flag_attrs
from ssadist.io import timeaxis
from ssadist.jobs.published_options import PublishedOptions
from ssadist.kernels.identify import extraction
from ssadist.kernels.identify.auto import extraction as auto
from ssadist.kernels.identify.auto.state import MOST_SHIFTS, Settings
from ssadist.kernels.identify.signal import Role
from ssadist.kernels.lowrank.gap_patterns import miss_a_season
from ssadist.kernels.noise.backgrounds import Background
from ssadist.kernels.noise.constraints import Constraints
from ssadist.kernels.noise.fitting import Estimator, Models
from ssadist.kernels.noise.model import Noise, Order
from ssadist.series.collection import Collection, times_of, units_of
from ssadist.series.cycles import given_periods, known_cycles, search_cost
from ssadist.series.gaps import Gaps, screen_for
from ssadist.series.layout import COMPONENT
from ssadist.series.noise import DEFAULT_NOISE, noise_outputs, noise_values, order_of, with_lags

MODE, CYCLE, SHIFT = "mode", "cycle", "shift"


@dataclass(frozen=True)
class Common:
    """The options that every method has, with lengths of time in steps."""

    window: int | None
    trend_period: float | None
    noise: str | Noise | None
    alpha: float
    seed: int
    oscillations: bool
    gaps: Gaps
    max_gap_share: float


def automatic(
    collection: Collection, common: Common, *, periods: Any = (), robust: bool | None = None
) -> tuple[xr.Dataset, dict[str, Any]]:
    """The result, and the options as they were used."""
    if not isinstance(robust, bool | np.bool_ | None):
        raise InputError(f"`robust` must be True, False or None, not {robust!r}")
    length, given = collection.length, given_periods(collection, periods)
    robust = None if robust is None else bool(robust)
    settings = Settings.of(known_cycles(collection, given), length, common.alpha, robust)
    harmonics, most = settings.harmonics, settings.most
    leading = harmonics.period[harmonics.leads]
    window_for = collection.window_for(common.window, common.trend_period)
    trend_period = collection.trend_period(common.trend_period)
    order = order_of(DEFAULT_NOISE if common.noise is None else common.noise)
    fitted = Estimator(order, constraints=Constraints(red=True))
    model = common.noise if isinstance(common.noise, Noise | None) else fitted
    options = auto.Options(
        settings,
        Background(model, 1 / trend_period),
        window_for.given,
        None if common.trend_period is None else trend_period,
        common.oscillations,
    )
    outputs, sizes = noise_outputs(order, collection.data)
    estimates = _with_free_names(_estimates(collection, len(leading) > 0), collection.data)
    used = {dim for each in estimates.values() for dim in each.dims}
    sizes |= {MODE: most, COMPONENT: auto.components_for(most)}
    sizes |= {dim: n for dim, n in ((CYCLE, len(leading)), (SHIFT, MOST_SHIFTS)) if dim in used}
    screen = screen_for(
        collection, max(order.shortest, (common.window or 0) + 1), common.gaps, common.max_gap_share
    )
    stamps = timeaxis.as_values(collection.data[collection.dim])
    # The series comes twice: the second, uncut, tells where the first begins.
    result = lift(
        partial(_automatic, options=options, order=order, window_for=window_for, stamps=stamps),
        [collection.input, collection.input],
        _outputs(collection, common) | estimates | outputs,
        cost=search_cost(settings, length),
        screen=replace(screen, fill=None),
        sizes=sizes,
    )
    result = _numbered(result)
    if CYCLE in used:
        result = result.assign_coords({CYCLE: (CYCLE, leading, {"long_name": "period in steps"})})
    return result, {
        "periods": given or None,
        "robust": robust,
        "window": common.window,
        "trend_period": options.trend_period,
        "noise": common.noise,
        "alpha": common.alpha,
    }


def _with_free_names(outputs: dict[str, Variable], data: xr.DataArray) -> dict[str, Variable]:
    """Those that need no name of the input's. A satellite's track has a `cycle`, for example."""
    taken = {*data.dims, *data.coords}
    needs = {
        name: {name, *each.dims} & {CYCLE, SHIFT, *outputs} & taken
        for name, each in outputs.items()
    }
    if clashes := sorted(set().union(*needs.values())):
        warnings.warn(
            f"the input uses the name {' and '.join(map(repr, clashes))}, so the result has no "
            f"{', '.join(filter(needs.__getitem__, needs))}; to get that, rename the input's",
            stacklevel=4,
        )
    return {name: each for name, each in outputs.items() if not needs[name]}


def _automatic(
    batch: NDArray,
    uncut: NDArray,
    options: auto.Options,
    order: Order,
    window_for: Any,
    stamps: NDArray,
) -> dict[str, Any]:
    found = auto.extract_each(batch, np.isfinite(uncut).argmax(axis=1), options)
    noise = noise_values(Models(order, found["parameters"], found["sigma2"]))
    window = np.where(found["window"], found["window"], window_for(batch.shape[1]))
    times = times_of(found["shift_time"], stamps)
    known = options.search.harmonics
    periods = tuple(known.period[known.number == 1])
    blind = [gaps.any() and miss_a_season(gaps, periods) for gaps in np.isnan(batch)]
    status = np.where(blind, Status.GAPS_GUESSED, Status.OK)
    return found | noise | {"window": window, "shift_time": times, "status": status}


def as_published(
    collection: Collection,
    common: Common,
    method: extraction.Method,
    *,
    test_trend: bool | None = None,
    **given: Any,
) -> tuple[xr.Dataset, dict[str, Any]]:
    """The result, and the options as they were used."""
    noise = DEFAULT_NOISE if common.noise is None else common.noise
    order = order_of(noise)
    rules = PublishedOptions.of(
        collection,
        method=method,
        window=common.window,
        trend_period=common.trend_period,
        noise=noise,
        alpha=common.alpha,
        seed=common.seed,
        **given,
    )
    longest = rules(collection.length)
    if test_trend is None:
        test_trend = not (longest.published or method == "thresholds")
    outputs, sizes = noise_outputs(order, collection.data)
    sizes |= {
        MODE: extraction.modes_for(longest.rank),
        COMPONENT: extraction.components_for(method, longest.rank),
    }
    result = lift(
        partial(
            _published,
            method=method,
            rules=rules,
            order=order,
            test_trend=bool(test_trend),
            oscillations=common.oscillations,
        ),
        [collection.input],
        _outputs(collection, common) | outputs,
        cost=rules.cost(collection.length, method),
        screen=screen_for(collection, rules.shortest(order), common.gaps, common.max_gap_share),
        sizes=sizes,
    )
    options: dict[str, Any] = {
        "window": longest.window,
        "rank": longest.rank,
        "trend_period": collection.trend_period(common.trend_period),
        "trend_share": longest.trend_share,
        "harmonic_share": longest.harmonic_share,
        "test_trend": bool(test_trend),
        "noise": noise,
    }
    if method != "thresholds" or test_trend:
        options |= {
            "noise_method": given.get("noise_method", "whittle"),
            "alpha": common.alpha,
            "surrogates": longest.null.count,
            "seed": common.seed,
        }
    if method != "thresholds":
        limit = longest.angle_threshold if longest.angle_threshold < np.inf else "any"
        options |= {
            "test_window": longest.test_window,
            "angle_threshold": limit,
            "modulation": longest.modulation,
            "published": longest.published,
        }
    return _numbered(result), options


def _published(
    batch: NDArray,
    method: extraction.Method,
    rules: PublishedOptions,
    order: Order,
    test_trend: bool,
    oscillations: bool,
) -> dict[str, Any]:
    settings = rules(batch.shape[1])
    found = extraction.extract_each(batch, method, settings, test_trend, oscillations)
    noise = noise_values(Models(order, found.parameters, found.sigma2))
    return vars(found) | noise | {"window": np.full(len(batch), settings.window)}


def _numbered(result: xr.Dataset) -> xr.Dataset:
    counted = [dim for dim in (MODE, COMPONENT) if dim in result.dims]
    counted += [SHIFT] * ("shift_size" in result.data_vars)
    return with_lags(result).assign_coords({dim: np.arange(result.sizes[dim]) for dim in counted})


def _outputs(collection: Collection, common: Common) -> dict[str, Variable]:
    """What every method gives."""
    units = units_of(collection.data)
    outputs = {
        "trend": collection.part("trend"),
        "periodic": collection.part("sum of the oscillations"),
        "residual": collection.part("residual", observed_only=True),
        "period": Variable((MODE,), "period in steps"),
        "amplitude": Variable((MODE,), "amplitude of the steady cosine of equal power", units),
        "growth_rate": Variable((MODE,), "logarithm of the amplitude's growth per step"),
        "p_value": Variable((MODE,), "p-value of the test that called for the oscillation"),
        "component_group": Variable(
            (COMPONENT,), "where the component went", flag_attrs(Role), "int8"
        ),
        "component_mode": Variable(
            (COMPONENT,), "the component's oscillation, or -1", dtype="int16"
        ),
        "trend_p_value": Variable((), "p-value of a trend beyond the mean"),
        "residual_p_value": Variable((), "p-value of an oscillation that is left in the residual"),
        "signal_rank": Variable((), "number of components taken", dtype="int16"),
        "window": Variable((), "window length used", dtype="int32"),
        "converged": Variable((), "whether the search ended by itself", dtype="bool"),
    }
    if common.oscillations:
        outputs["oscillation"] = Variable((MODE, collection.dim), "one oscillation", units)
    return outputs


def _estimates(collection: Collection, has_cycles: bool) -> dict[str, Variable]:
    """What the automatic method adds."""
    times = timeaxis.as_values(collection.data[collection.dim]).dtype
    rate = collection.rate_units()
    units, angle = units_of(collection.data), {"units": "radian"}
    outputs = {
        "outlier": Variable((collection.dim,), "whether the value was set aside", dtype="bool"),
        "period_error": Variable((MODE,), "standard error of the period, in steps"),
        "amplitude_error": Variable((MODE,), "standard error of the amplitude", units),
        "phase": Variable((MODE,), "phase of the cosine at the first step", angle),
        "phase_error": Variable((MODE,), "standard error of the phase", angle),
        "variance_share": Variable((MODE,), "variance of the oscillation over that of the series"),
        "trend_slope": Variable((), "least-squares change in one step", rate),
        "trend_slope_error": Variable((), "standard error of the change in one step", rate),
        "trend_variance_share": Variable((), "variance of the trend over that of the series"),
        "residual_variance_share": Variable((), "variance of the residual over that of the series"),
        "shift_time": Variable((SHIFT,), "first time at a new level", dtype=times.str),
        "shift_size": Variable((SHIFT,), "change of level", units),
    }
    if has_cycles:
        outputs |= {
            "cycle_amplitude": Variable((CYCLE,), "amplitude at a known period", units),
            "cycle_amplitude_error": Variable((CYCLE,), "standard error of that amplitude", units),
            "cycle_peak": Variable((CYCLE,), "steps from the start of the cycle to its maximum"),
            "cycle_peak_error": Variable((CYCLE,), "standard error of that maximum, in steps"),
            "cycle_p_value": Variable((CYCLE,), "p-value of the known period by itself"),
        }
    return outputs
