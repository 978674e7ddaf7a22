"""`forecast`: series continued along their own time axis."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from math import prod
from typing import Literal

import numpy as np
import xarray as xr

from ssadist._errors import InputError
from ssadist._operations import SMALL_DECOMPOSITION, Operation, Trial
from ssadist.api.decompose import decompose
from ssadist.api.separate import separate
from ssadist.engine.apply import apply_kernel
from ssadist.engine.blocks import Variable, computed_as
from ssadist.engine.planning import Cost
from ssadist.findings.formatting import timestamp
from ssadist.findings.quantities import (
    Quantity,
    of_variable,
)
from ssadist.findings.summary import Findings, cautions, typical
from ssadist.io import timeaxis
from ssadist.jobs import forecast as forecast_jobs
from ssadist.jobs import forecast_history as history
from ssadist.jobs.forecast import ORIGIN, REPETITION, STEP, Extras
from ssadist.kernels.forecasting.continuation import Base, Continuation, Direction, Moments
from ssadist.series import arguments, distribute_surrogates, recorded_options
from ssadist.series.collection import Data, Duration, units_of
from ssadist.series.gaps import DEFAULT_GAP_SHARE, Gaps
from ssadist.series.layout import describe_derived

Method = Literal["auto", "recurrent", "vector", "damped"]
_HINDCASTS = {
    "hindcast_error": "observed less forecast from an earlier end",
    "rmse": "root mean square of those errors",
}


def forecast(
    decomposition: xr.Dataset | Data,
    *,
    components: Sequence[int] | xr.DataArray | None = None,
    horizon: int | Duration | None = None,
    method: Method | None = None,
    interval: float | None = None,
    repetitions: int = 500,
    seed: int = 0,
    origins: int | None = None,
    base: Base = "rebuilt",
    direction: Direction = "column",
    moments: Moments = "fixed",
    from_own_end: bool = False,
    dim: str | None = None,
    window: int | Duration | None = None,
    gaps: Gaps = "fill",
    max_gap_share: float = DEFAULT_GAP_SHARE,
) -> xr.Dataset:
    """Continue each series, by itself or from components that you choose.

    Parameters
    ----------
    decomposition
        The result of `decompose` or `separate`; or series, as for `extract`.
    components
        The components to continue. By default they are identified for each series.

        The result of `group` stands for all that it labelled. Complex data need them.
    horizon
        How many steps. By default one seasonal cycle, or 12.
    method
        With components: recurrent, the default, or vector. Without: auto, the default, or damped.

        auto carries on the oscillations that `extract` finds, and lets those that wander fade. For
        the rest it combines exponential smoothing, the fitted trend and noise, and SSA's
        recurrence, by how each did on the series' own past.

        The others, without components, continue what SSA-AidMC identifies. damped takes each
        oscillation by its own root, and the trend as a smoothed level whose mean slope fades by 5%
        a step; but if a steady slope or the recurrence halves its squared error on the end of the
        series, that is used instead.
    interval
        Also give prediction intervals with this coverage, such as 0.95.
    repetitions
        How many repetitions of the bootstrap, which gives the intervals of all methods but auto.
    seed
        Fixes the bootstrap, and the surrogates of identification.
    origins
        Also forecast from each of this many earlier ends of the series, and give the errors.

        Nothing after an origin reaches its forecast. Channels and separated components are
        decomposed and separated again, at origins that count from the end of the time axis.
    base
        Whether the recurrence starts from the rebuilt series or the original one.
    direction
        Whether the eigenvectors (column) or the factors (row) are continued.
    moments
        For centred rows: keep their means and spreads, or update them with each new value.
    from_own_end
        Count steps from each series' own last value, and not from the end of the time axis.
    dim
        The time dimension of series, if it is not found.
    window
        The window length L for series. By default a multiple of the seasonal cycle; for auto, 16.
    gaps
        Without components: carry a series through its gaps, or skip series that have any.
    max_gap_share
        Series with a larger share of gaps are skipped.

    Returns
    -------
    Dataset
        `forecast`, and on request `lower` and `upper`, on the continued time axis (along `step`
        with `from_own_end`); `explosive`, where something grows more than tenfold; and `status`,
        which is no_continuation if the subspace has none. `origins` adds
        `hindcast_error(origin, step)`, where `origin` counts the values held back, and
        `rmse(step)`. Without `components`, a series that touches zero and is never negative is not
        forecast below zero. `observed`, over `past`, holds the last values of the input, so that
        the forecast can be drawn after them.

    References
    ----------
    Danilov and Zhigljavsky (editors), Principal Components of Time Series: the Caterpillar Method,
    sections III.1 and III.2.

    Examples
    --------
    >>> import ssadist
    >>> found = ssadist.decompose([1, 2, 3, 5, 8], window=3, rank=2)
    >>> ssadist.forecast(found, components=[0, 1], horizon=3).forecast.values.round(6)
    array([13., 21., 34.])
    """
    method = method or ("auto" if components is None else "recurrent")
    arguments.choice("method", method, Method)
    arguments.choice("base", base, Base)
    arguments.choice("direction", direction, Direction)
    arguments.choice("moments", moments, Moments)
    decomposed = isinstance(decomposition, xr.Dataset)
    if decomposed and (dim is not None or window is not None):
        raise InputError("a decomposition has its own `dim` and `window`; drop them")
    continuation = Continuation(
        "vector" if method == "vector" else "recurrent", base, direction, moments
    )
    if components is None:
        if (base, direction, moments) != ("rebuilt", "column", "fixed"):
            raise InputError(
                "`base`, `direction` and `moments` apply to chosen `components`; give those"
            )
        job = forecast_jobs.identified(
            decomposition,
            dim=dim,
            window=window,
            horizon=horizon,
            method=method,
            seed=seed,
            gaps=gaps,
            share=max_gap_share,
        )
    elif method in ("auto", "damped"):
        raise InputError(
            f"the {method} `method` identifies its own components; drop it or `components`"
        )
    else:
        if not isinstance(decomposition, xr.Dataset):
            rank = (
                None
                if isinstance(components, xr.DataArray)
                else int(np.max(components, initial=0)) + 1
            )
            decomposition = decompose(decomposition, dim=dim, window=window, rank=rank)
        job = forecast_jobs.chosen(decomposition, components, continuation, interval is not None)

    collection = job.collection
    extras = Extras(
        forecast_jobs.horizon_in_steps(collection, horizon),
        bool(from_own_end),
        None if interval is None else arguments.number("interval", interval, 0, 1, open_ends=True),
        arguments.integer("repetitions", repetitions, 20, arguments.MAX_SURROGATES),
        arguments.seed(seed),
        0 if origins is None else arguments.integer("origins", origins, 1, collection.length - 3),
    )
    result = _run(job, extras if job.hindcasts else replace(extras, origins=0))
    if extras.origins and not job.hindcasts:
        assert isinstance(decomposition, xr.Dataset)
        ahead = partial(
            forecast, components=components, method=method, base=base, direction=direction
        )
        result = result.assign(_hindcasts(decomposition, partial(ahead, moments=moments), extras))
    options = {
        "method": method,
        "components": "identified"
        if components is None
        else "grouped"
        if isinstance(components, xr.DataArray)
        else np.array(components),
        "horizon": horizon,
        "interval": interval,
        "repetitions": repetitions if interval and method != "auto" else None,
        "seed": seed if (interval or components is None) and method != "auto" else None,
        "origins": origins,
        "from_own_end": bool(from_own_end) or None,
    }
    if components is None:
        options |= {"window": job.window, "gaps": gaps, "max_gap_share": max_gap_share}
        own_window = window is None and not decomposed  # which suits each series' length
        return collection.describe(result, "forecast", own_window, **options)
    assert isinstance(decomposition, xr.Dataset)
    return describe_derived(
        result,
        decomposition,
        "forecast",
        components if isinstance(components, xr.DataArray) else None,
        **options,
        base=base,
        direction=direction,
        moments=moments,
    )


def _run(job: forecast_jobs.Job, extras: Extras) -> xr.Dataset:
    collection, units = job.collection, units_of(job.collection.data)
    ahead = (*job.joint, "ahead")
    dtype = computed_as(collection.data.dtype).name
    outputs = {"forecast": Variable(ahead, "forecast", units, dtype)}
    if extras.interval:
        outputs |= {
            name: Variable(ahead, f"{name} end of the prediction interval", units)
            for name in ("lower", "upper")
        }
    outputs["explosive"] = Variable((), "whether something grows more than tenfold", dtype="bool")
    sizes = {"ahead": extras.horizon}
    if extras.origins:
        outputs["hindcast_error"] = Variable(
            (ORIGIN, STEP), _HINDCASTS["hindcast_error"], units, dtype
        )
        outputs["rmse"] = Variable((STEP,), _HINDCASTS["rmse"], units)
        sizes |= {ORIGIN: extras.origins, STEP: extras.horizon}

    channels = prod(collection.data.sizes[name] for name in job.joint)
    drawing = job.refitting_seconds * extras.repetitions * bool(extras.interval)
    inputs, memory = (
        list(job.inputs),
        job.cost.memory
        + 32 * extras.horizon * (64 + extras.repetitions * channels * bool(drawing)),
    )
    parts = distribute_surrogates.parts_for(
        collection.data, collection.dim, drawing, extras.repetitions
    )
    parts = 1 if job.joint else parts
    if parts > 1:
        errors = apply_kernel(
            partial(forecast_jobs.draw_part, predict=job.predict, extras=extras, parts=parts),
            [*inputs, distribute_surrogates.part_numbers(parts)],
            {"errors": Variable((REPETITION, "ahead"), "bootstrap errors")},
            cost=Cost(drawing / parts, memory),
            screen=job.screen,
            sizes={REPETITION: extras.repetitions, "ahead": extras.horizon},
            keep_chunks=True,
        )
        inputs.append(
            (
                errors["errors"]
                .sum(distribute_surrogates.PART, skipna=False)
                .rename(ahead=f"{REPETITION}_ahead"),
                (REPETITION, f"{REPETITION}_ahead"),
            )
        )
    cost = replace(
        job.cost, seconds=job.cost.seconds * (1 + extras.origins) + drawing / parts, memory=memory
    )
    kernel = partial(
        forecast_jobs.forecast_batch, predict=job.predict, extras=extras, given_errors=parts > 1
    )
    if history.has_free_names(collection.data):
        sizes[history.PAST] = history.steps_kept(collection.length, extras.horizon)
        outputs["observed"] = Variable((*job.joint, history.PAST), "last values", units, dtype)
        kernel = partial(
            history.with_history,
            kernel=kernel,
            source=0 if isinstance(job.screen, xr.DataArray) else 1,
            steps=sizes[history.PAST],
            own_end=extras.from_own_end,
        )
    result = apply_kernel(kernel, inputs, outputs, cost=cost, screen=job.screen, sizes=sizes)
    if past := sizes.get(history.PAST):
        axis = collection.data[collection.dim]
        result = result.assign_coords(history.coordinates(axis, past, extras.from_own_end))

    steps = np.arange(1, extras.horizon + 1)
    if extras.origins:
        result = result.assign_coords({ORIGIN: np.arange(extras.origins, 0, -1), STEP: steps})
    target = STEP if extras.from_own_end else collection.dim
    order = [target if name == collection.dim else name for name in collection.data.dims]
    labels = (
        xr.Variable(STEP, steps)
        if extras.from_own_end
        else timeaxis.continued(collection.data[collection.dim], extras.horizon)
    )
    moved = {
        name: part.rename(ahead=target).transpose(*order)
        for name, part in result.items()
        if "ahead" in part.dims
    }
    return result.assign(moved).assign_coords({target: labels})


def _hindcasts(
    decomposition: xr.Dataset, ahead: Callable[..., xr.Dataset], extras: Extras
) -> dict[str, xr.DataArray]:
    """By making the decomposition again from the values before each origin."""
    options = recorded_options.of_decompose(decomposition, decompose)
    separation = recorded_options.of_separate(decomposition, separate)
    observed, dim = decomposition["observed"], decomposition.attrs["dim"]
    steps, errors = {STEP: np.arange(1, extras.horizon + 1)}, []
    for held in range(extras.origins, 0, -1):
        try:
            again = decompose(observed.isel({dim: slice(-held)}), **options)
            again = again if separation is None else separate(again, **separation)
        except InputError as refusal:
            raise InputError(
                f"`origins` leaves too little to decompose ({refusal}); lower it"
            ) from None
        values = ahead(again, horizon=extras.horizon)["forecast"].drop_vars(dim).rename({dim: STEP})
        truth = observed.isel({dim: slice(-held, None)}).isel({dim: slice(extras.horizon)})
        truth = truth.drop_vars([name for name, x in truth.coords.items() if dim in x.dims])
        truth = truth.pad({dim: (0, extras.horizon - truth.sizes[dim])}).rename({dim: STEP})
        errors.append(truth - values)
    error = xr.concat(errors, ORIGIN, coords="minimal").transpose(..., ORIGIN, STEP)
    error = error.assign_coords({ORIGIN: np.arange(extras.origins, 0, -1), **steps})
    count = error.count(ORIGIN)
    found = {
        "hindcast_error": error,
        "rmse": ((abs(error) ** 2).sum(ORIGIN) / count.where(count > 0)) ** 0.5,
    }
    return {
        name: each.drop_attrs(deep=False).assign_attrs(
            units_of(observed), long_name=_HINDCASTS[name]
        )
        for name, each in found.items()
    }


def _at_horizon(result: xr.Dataset) -> tuple[xr.Dataset, str]:
    ahead = STEP if result.attrs.get("from_own_end") else result.attrs["dim"]
    when = timestamp(result[ahead].values[-1])
    last = result.isel({ahead: -1}, drop=True)
    if last["forecast"].dtype.kind == "c":
        last["forecast"] = abs(last["forecast"]).assign_attrs(last["forecast"].attrs)
    return last, f"step {when}" if ahead == STEP else when


def _heading(result: xr.Dataset) -> str:
    return "Modulus of the forecast" if result["forecast"].dtype.kind == "c" else "Forecast"


def _findings(result: xr.Dataset) -> Findings:
    last, when = _at_horizon(result)
    yield f"{_heading(result).lower()} for {when}", typical(result, last["forecast"])
    if "lower" in result:
        heading = f"its {100 * result.attrs['interval']:g}% interval"
        if result["status"].size == 1:
            yield heading, " to ".join(typical(result, last[end]) for end in ("lower", "upper"))
        else:
            width = (last["upper"] - last["lower"]).assign_attrs(last["upper"].attrs)
            yield heading, f"width {typical(result, width)}"
    yield from cautions(result, {"something grows more than tenfold": result["explosive"] == 1})


def _quantities(result: xr.Dataset) -> Iterator[Quantity]:
    yield of_variable(f"{_heading(result)} at the horizon", _at_horizon(result)[0]["forecast"])


OPERATION = Operation(
    command="Continue every series.",
    example="sales.csv ahead.csv --horizon 18 --interval 0.95",
    former_defaults={"method": "damped"},
    findings=_findings,
    quantities=_quantities,
    figures=["forecast"],
    trials=[
        Trial({"horizon": 6}),
        Trial({"horizon": 6, "method": "damped"}, "damped"),
        Trial({"components": range(4), "horizon": 6}, "recurrent", SMALL_DECOMPOSITION),
    ],
)
