"""`forecast`: series continued along their own time axis."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
import xarray as xr

from ssadist._errors import InputError
from ssadist._operations import SMALL_DECOMPOSITION, Operation, Trial
from ssadist.api.decompose import decompose
from ssadist.api.separate import separate
from ssadist.findings.operations.forecast import findings, quantities
from ssadist.jobs import forecast_cases
from ssadist.jobs.forecast import hindcasts, run
from ssadist.kernels.forecasting.continuation import Base, Continuation, Direction, Moments
from ssadist.series import arguments
from ssadist.series.collection import Data, Duration
from ssadist.series.gaps import DEFAULT_GAP_SHARE, Gaps
from ssadist.series.layout import describe_derived

Method = Literal["auto", "recurrent", "vector", "damped"]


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

        auto continues the seasons, oscillations and shifts of `extract`'s model, and lets
        oscillations that wander fade. For the rest it combines exponential smoothing, the fitted
        trend and noise, and SSA's recurrence, by how each did on the series' own past.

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
        job = forecast_cases.identified(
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
        job = forecast_cases.chosen(decomposition, components, continuation, interval is not None)

    collection = job.collection
    extras = forecast_cases.Extras(
        forecast_cases.horizon_in_steps(collection, horizon),
        bool(from_own_end),
        None if interval is None else arguments.number("interval", interval, 0, 1, open_ends=True),
        arguments.integer("repetitions", repetitions, 20, arguments.MAX_SURROGATES),
        arguments.seed(seed),
        0 if origins is None else arguments.integer("origins", origins, 1, collection.length - 3),
    )
    result = run(job, extras if job.hindcasts else replace(extras, origins=0))
    if extras.origins and not job.hindcasts:
        assert isinstance(decomposition, xr.Dataset)
        ahead = partial(
            forecast,
            components=components,
            method=method,
            base=base,
            direction=direction,
            moments=moments,
        )
        errors = hindcasts(
            decomposition, extras, decompose=decompose, separate=separate, ahead=ahead
        )
        result = result.assign(errors)
    options = {
        "method": method,
        "components": "identified"
        if components is None
        else "grouped"
        if isinstance(components, xr.DataArray)
        else np.array(components),
        "horizon": extras.horizon,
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


OPERATION = Operation(
    command="Continue every series.",
    example="sales.csv ahead.csv --horizon 18 --interval 0.95",
    former_defaults={"method": "damped"},
    findings=findings,
    quantities=quantities,
    figures=["forecast"],
    trials=[
        Trial({"horizon": 6}),
        Trial({"horizon": 6, "method": "damped"}, "damped"),
        Trial({"components": range(4), "horizon": 6}, "recurrent", SMALL_DECOMPOSITION),
    ],
)
