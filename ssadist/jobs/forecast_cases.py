"""How `forecast` continues each series of a batch, from chosen components or by itself."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.channels.joint import solving_cost
from ssadist.engine.apply import Input
from ssadist.engine.planning import Cost
from ssadist.engine.screening import Screen
from ssadist.jobs.published_options import PublishedOptions
from ssadist.kernels.forecasting.automatic import SHORTEST, Automatic
from ssadist.kernels.forecasting.channels import ByChannels
from ssadist.kernels.forecasting.continuation import Continuation
from ssadist.kernels.forecasting.predictors import (
    ByComponents,
    ByIdentification,
    Prediction,
    Predictor,
)
from ssadist.kernels.linear.decomposition import Components
from ssadist.kernels.linear.embedding import Variant
from ssadist.kernels.model.settings import Settings
from ssadist.kernels.noise.model import Order
from ssadist.series import arguments
from ssadist.series.collection import Collection, Duration
from ssadist.series.cycles import known_cycles, recurring_dates, search_cost
from ssadist.series.gaps import Gaps, screen_for
from ssadist.series.groups import GROUP, membership
from ssadist.series.layout import COMPONENT, Layout
from ssadist.series.significance import DEFAULT_ALPHA


@dataclass(frozen=True)
class Extras:
    """How far to forecast, and what to give beside the forecast."""

    horizon: int
    from_own_end: bool
    interval: float | None
    repetitions: int
    seed: int
    origins: int


@dataclass(frozen=True)
class Case:
    """One series or set of channels: its prediction, and each one's steps to the axis' end."""

    series: NDArray
    predictor: Predictor
    prediction: Prediction
    leads: NDArray
    shape: tuple[int, ...] = ()
    #: Whether it is kept from going below zero, if it touches zero and is never negative.
    floored: bool = False

    @property
    def lowest(self) -> float:
        return 0.0 if self.floored and np.nanmin(self.series) == 0 else -np.inf

    def aligned(self, values: NDArray, horizon: int) -> NDArray:
        """The wanted steps of each channel."""
        rows = np.atleast_2d(values)
        return np.take_along_axis(rows, self.leads[:, None] + np.arange(horizon), 1).reshape(
            *self.shape, horizon
        )


@dataclass(frozen=True)
class Job:
    """`predict(*inputs, extras)` gives a batch's cases. It sees the `joint` dimensions whole."""

    collection: Collection
    inputs: list[Input]
    predict: Callable[..., Iterator[Case]]
    screen: Screen | xr.DataArray
    cost: Cost
    refitting_seconds: float
    window: int | None
    joint: tuple[str, ...] = ()
    #: Whether a case's predictor can forecast from an earlier end.
    hindcasts: bool = True


def horizon_in_steps(collection: Collection, horizon: int | Duration | None) -> int:
    """The option of that name: by default, one seasonal cycle."""
    steps = collection.steps("horizon", horizon, whole=True)
    steps = collection.sampling.season or 12 if steps is None else steps
    return arguments.integer("horizon", steps, 1, arguments.MAX_HORIZON)


def identified(
    source: Any,
    *,
    dim: str | None,
    window: int | Duration | None,
    horizon: int | Duration | None,
    method: str,
    seed: int,
    gaps: Gaps,
    share: float,
) -> Job:
    if isinstance(source, xr.Dataset):
        layout = Layout.of(source)
        if layout.channels:
            raise InputError("identification serves single series; give `components` for MSSA")
        dim, window, source = (
            layout.collection(source, "forecast").dim,
            int(source.attrs["window"]),
            source["observed"],
        )
    shortest = SHORTEST if method == "auto" else Order(1).shortest
    collection = Collection.of(source, dim, shortest)
    window_for = collection.window_for(collection.steps("window", window, whole=True))
    length, window = collection.length, window_for.given
    shortest = max(shortest, (window or 0) + 1)
    screen = screen_for(collection, shortest, gaps, share)
    predictor: Predictor
    if method == "auto":
        dates = recurring_dates(collection, ahead=horizon_in_steps(collection, horizon))
        search = Settings(known_cycles(collection, []), length, DEFAULT_ALPHA, dates)
        predictor, cost, refitting = Automatic(search, window), search_cost(search, length), 0.0
    else:
        rules = PublishedOptions.of(collection, window=window, seed=seed)
        window, cost = rules(length).window, rules.cost(length)
        refitting = 1e-4 if method == "damped" else solving_cost(window, length, 10).seconds
        predictor = partial(
            _filled_first, predictor=ByIdentification(rules, method), fill=screen.fill
        )
    predict = partial(_identified_cases, predictor=predictor, shortest=shortest)
    # The series comes twice: the second, uncut, tells where the first ends.
    return Job(
        collection=collection,
        inputs=[collection.input] * 2,
        predict=predict,
        screen=replace(screen, fill=None),
        cost=cost,
        refitting_seconds=refitting,
        window=window,
    )


def chosen(
    decomposition: xr.Dataset, components: Any, continuation: Continuation, draws: bool
) -> Job:
    layout, attrs = Layout.of(decomposition, takes_complex=True), decomposition.attrs
    collection = layout.collection(decomposition, "forecast")
    if layout.circular:
        raise InputError("a circle has no end to continue from; decompose without `circular`")
    if collection.data.dtype.kind == "c" and (draws or continuation.moments == "updated"):
        raise InputError(
            "complex data take neither an `interval` nor updated `moments`; `origins` measures "
            "their errors"
        )
    groups = components if isinstance(components, xr.DataArray) else {"components": components}
    members = membership(decomposition, groups)[1].any(GROUP)
    bases = [
        attrs.get(f"{side}_basis", int(attrs.get("center") in (side, "double")))
        for side in ("row", "column")
    ]
    rows, columns = (int(str(basis).split()[0]) for basis in bases)
    variant = Variant(
        rows,
        columns,
        "row" if attrs.get("scale") else None,
        bool(attrs.get("standardize")),
        attrs["method"] == "toeplitz",
    )
    complete = np.array_equal(decomposition[COMPONENT], np.arange(decomposition.sizes[COMPONENT]))
    repeatable = (
        attrs["ssadist_operation"] == "decompose"
        and complete
        and not any(isinstance(b, str) for b in bases)
    )
    if continuation.moments == "updated" and (
        rows != 1
        or layout.channels
        or (continuation.method, continuation.direction) != ("recurrent", "column")
    ):
        raise InputError(
            "updated `moments` need the recurrent method on single series with centred rows"
        )

    # Channels are seen together if their own side is continued, or if their errors are drawn.
    together = draws or (continuation.direction == "column") == layout.vertical
    joint = layout.channels if together else ()
    observed = decomposition["observed"]
    template = decomposition["status"].reset_coords(drop=True)

    def spread(array: xr.DataArray, dims: tuple[str, ...]) -> Input:
        missing = {name: template.sizes[name] for name in joint if name not in array.dims}
        return array.expand_dims(missing), (*joint, *dims)

    lag_scale = decomposition.get(
        "lag_scale", xr.DataArray(np.ones(decomposition.sizes[layout.lags[0]]), dims=layout.lags)
    )
    inputs = [
        spread(observed, layout.dims),
        spread(decomposition.get("channel_scale", xr.DataArray(1.0)), ()),
        spread(*layout.vectors(decomposition, ("eigenvector", layout.lags))),
        spread(*layout.vectors(decomposition, ("factor", layout.positions))),
        spread(lag_scale, layout.lags),
        (decomposition["sigma"], (COMPONENT,)),
        (members, (COMPONENT,)),
    ]
    window, rank = decomposition.sizes[layout.lags[0]], decomposition.sizes[COMPONENT]
    continuation = replace(continuation, fixed=variant.fixed_count if complete else 0)
    predictor = ByComponents(window, variant, continuation, np.empty(0, bool))
    predict = partial(
        _chosen_cases, predictor=predictor, vertical=layout.vertical, repeatable=repeatable
    )
    once = solving_cost(window, collection.length - window + 1, rank)
    size = collection.length * int(np.prod([template.sizes[name] for name in joint]))
    screen = layout.joint_status(decomposition) if joint else decomposition["status"]
    return Job(
        collection=collection,
        inputs=inputs,
        predict=predict,
        screen=screen,
        cost=Cost(once.seconds, 40 * size * rank),
        refitting_seconds=once.seconds * size / collection.length,
        window=window,
        joint=joint,
        hindcasts=repeatable and not layout.channels,
    )


def _leads(series: NDArray, extras: Extras) -> NDArray:
    trailing = np.isfinite(series[:, ::-1]).argmax(axis=1)
    return trailing * (not extras.from_own_end)


def _filled_first(
    series: NDArray, steps: int, predictor: Predictor, fill: Callable[[NDArray], NDArray] | None
) -> Prediction:
    """Gaps are filled here, from this series alone, so that a hindcast knows nothing later."""
    return predictor(fill(series[None])[0] if fill and np.isnan(series).any() else series, steps)


def _identified_cases(
    batch: NDArray, uncut: NDArray, extras: Extras, predictor: Predictor, shortest: int
) -> Iterator[Case]:
    def guarded(own: Predictor, series: NDArray, steps: int) -> Prediction:
        if np.count_nonzero(~np.isnan(series)) < shortest:
            return Prediction(np.full(steps, np.nan), np.nan)
        return own(series, steps)

    leads, starts = _leads(uncut, extras), np.isfinite(uncut).argmax(axis=1)
    steps = [extras.horizon + int(lead) for lead in leads]
    predictors: list[Predictor] = [predictor] * len(batch)
    if isinstance(predictor, Automatic):
        predictions = predictor.of_batch(batch, steps, starts)
        predictors = [partial(predictor, start=start) for start in starts.tolist()]
    else:
        predictions = list(map(predictor, batch, steps))
    for series, own, prediction, lead in zip(batch, predictors, predictions, leads, strict=True):
        yield Case(series, partial(guarded, own), prediction, np.array([lead]), floored=True)


def _chosen_cases(
    *inputs: NDArray, extras: Extras, predictor: ByComponents, vertical: bool, repeatable: bool
) -> Iterator[Case]:
    joint = ByChannels(predictor.continuation, vertical)
    for observed, scale, eigenvector, factor, lag_scale, sigma, members in zip(
        *inputs, strict=True
    ):
        shape, count = scale.shape, scale.size
        channels = observed.reshape(count, -1)
        scale, vectors = (
            np.nan_to_num(scale, nan=1.0).reshape(count, 1),
            [v.reshape(count, len(sigma), -1) for v in (eigenvector, factor)],
        )
        terms = Components(sigma, vectors[0], vectors[1], lag_scale=lag_scale.reshape(count, -1))
        # The rebuilt series ends with its last complete window, which may be before the data do.
        used = [~np.isnan(v[:, 0, ::-1]) for v in vectors]
        leads = (used[0].argmax(axis=1) + used[1].argmax(axis=1)) * (not extras.from_own_end)
        own = replace(predictor, chosen=members[: np.flatnonzero(members).max(initial=0) + 1] > 0)
        steps, rank = extras.horizon + int(leads.max()), int(np.count_nonzero(members))
        continued = joint.continued(channels / scale, terms, members > 0, steps)
        if count > 1:
            prediction = joint.prediction(channels / scale, scale, continued, own.window, rank)
        else:
            if not repeatable:  # the rebuilt series has that rank, however it was found
                plain = replace(own.continuation, fixed=0, moments="fixed")
                own = ByComponents(own.window, Variant(), plain, np.ones(rank, bool))
            continued = replace(
                continued, rebuilt=continued.rebuilt * scale, values=continued.values * scale
            )
            prediction = replace(own.prediction(channels[0], continued), values=continued.values)
        yield Case(channels[0], own, prediction, leads, shape)
