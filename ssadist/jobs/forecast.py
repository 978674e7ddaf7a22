"""The job behind `forecast`: its outputs, its intervals and its errors from earlier ends."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from math import prod
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.engine.apply import apply_kernel
from ssadist.engine.blocks import Variable, computed_as
from ssadist.engine.planning import Cost
from ssadist.engine.status import Status
from ssadist.io import timeaxis
from ssadist.jobs import forecast_history as history
from ssadist.jobs.forecast_cases import Case, Extras, Job
from ssadist.kernels.linear.fourier import squared
from ssadist.kernels.noise.simulation import series_key, stream
from ssadist.series import distribute_surrogates, recorded_options
from ssadist.series.collection import units_of

ORIGIN, REPETITION, STEP = "origin", "repetition", "step"
_Public = Callable[..., xr.Dataset]
_HINDCASTS = {
    "hindcast_error": "observed less forecast from an earlier end",
    "rmse": "root mean square of those errors",
}


def run(job: Job, extras: Extras) -> xr.Dataset:
    """The forecasts, with whatever `extras` asks for, on the continued time axis."""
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
            partial(draw_part, predict=job.predict, extras=extras, parts=parts),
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
    kernel = partial(forecast_batch, predict=job.predict, extras=extras, given_errors=parts > 1)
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


def hindcasts(
    decomposition: xr.Dataset,
    extras: Extras,
    *,
    decompose: _Public,
    separate: _Public,
    ahead: _Public,
) -> dict[str, xr.DataArray]:
    """The errors from earlier ends, by making the decomposition again from the values before each.

    The public functions are handed in, with `ahead` for `forecast`, as this layer lies below them.
    """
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


def draw_part(
    *inputs: NDArray, predict: Callable[..., Iterator[Case]], extras: Extras, parts: int
) -> dict[str, Any]:
    """The bootstrap errors of one part of the repetitions, with zeros for the others."""
    cases = predict(*inputs[:-1], extras=extras)
    return {
        "errors": [
            _errors(case, extras, int(part), parts)
            for case, part in zip(cases, inputs[-1], strict=True)
        ]
    }


def _errors(case: Case, extras: Extras, part: int = 0, parts: int = 1) -> NDArray:
    errors, key = (
        np.zeros((extras.repetitions, *case.shape, extras.horizon)),
        series_key(case.series[~np.isnan(case.series)]),
    )
    if case.prediction.error and np.isfinite(case.prediction.values).all(axis=-1).any():
        for repetition in range(part, extras.repetitions, parts):
            error = case.prediction.error(stream(extras.seed, "bootstrap", key, repetition))
            errors[repetition] = case.aligned(error, extras.horizon)
    return errors


def forecast_batch(
    *inputs: NDArray, predict: Callable[..., Iterator[Case]], extras: Extras, given_errors: bool
) -> dict[str, Any]:
    """All that `forecast` returns. With `given_errors`, the last input is the bootstrap's."""
    rows = []
    for number, case in enumerate(predict(*inputs[: len(inputs) - given_errors], extras=extras)):
        values = case.aligned(case.prediction.values, extras.horizon)
        continues = np.isfinite(values).all(axis=-1)
        row = {
            "forecast": np.where(continues[..., None], np.maximum(values, case.lowest), np.nan),
            "explosive": case.prediction.growth > np.log(10),
            "status": Status.OK if continues.any() else Status.NO_CONTINUATION,
        }
        if extras.interval:
            tails = np.array([1 - extras.interval, 1 + extras.interval]) / 2
            if quantile := case.prediction.quantile:
                bounds = np.array([case.aligned(quantile(tail), extras.horizon) for tail in tails])
            else:
                errors = inputs[-1][number] if given_errors else _errors(case, extras)
                errors = np.where(continues[..., None], errors, 0.0)
                errors = errors[np.isfinite(errors).reshape(len(errors), -1).all(axis=1)]
                spread = np.quantile(errors, tails, axis=0) if len(errors) else np.nan
                bounds = np.array([row["forecast"]] * 2) + spread
            bounds = np.maximum(bounds, case.lowest)
            row["lower"], row["upper"] = bounds
        if extras.origins:
            errors = _hindcast_errors(case, extras)
            counts = np.count_nonzero(~np.isnan(errors), axis=0)
            row["hindcast_error"] = errors
            row["rmse"] = np.sqrt(
                np.nansum(squared(errors), axis=0) / np.where(counts, counts, np.nan)
            )
        rows.append(row)
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _hindcast_errors(case: Case, extras: Extras) -> NDArray:
    """Rolling-origin evaluation: each forecast knows only the values before its origin."""
    series = case.series[: np.flatnonzero(~np.isnan(case.series))[-1] + 1]
    errors = np.full((extras.origins, extras.horizon), np.nan * series[-1])
    for row, held in zip(errors, range(extras.origins, 0, -1), strict=True):
        steps = min(held, extras.horizon)
        known = np.flatnonzero(~np.isnan(series[:-held]))
        if len(known) and (lead := len(series) - held - known[-1] - 1) <= len(known):
            past = replace(case, series=series[: known[-1] + 1])
            values = case.predictor(past.series, extras.horizon + lead).values[lead:]
            row[:steps] = series[-held:][:steps] - np.maximum(values, past.lowest)[:steps]
    return errors
