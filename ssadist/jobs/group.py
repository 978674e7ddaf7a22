"""The job behind `group`: one of four rules applied to each decomposition."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from ssadist._errors import InputError
from ssadist.engine.apply import Input, apply_kernel
from ssadist.engine.blocks import Variable
from ssadist.engine.planning import Cost
from ssadist.jobs import wcor
from ssadist.jobs.published_options import BAND_SHARE, THRESHOLD_SHARE
from ssadist.kernels.identify import grouping
from ssadist.series import arguments
from ssadist.series.collection import Collection, Duration
from ssadist.series.layout import COMPONENT, Layout, describe_derived

Method = Literal["thresholds", "angles", "frequency", "wcor"]
Source = Literal["series", "eigenvector", "factor"]


def run(
    decomposition: xr.Dataset,
    *,
    method: Method,
    trend_period: float | Duration | None,
    trend_share: float | None,
    harmonic_share: float,
    angle_threshold: float,
    bands: Mapping[str, Sequence[Any]] | None,
    share: float,
    most: int | None,
    source: Source | None,
    clusters: int | None,
) -> xr.DataArray:
    layout = Layout.of(decomposition)
    arguments.choice("method", method, Method)
    if (bands is not None and method != "frequency") or (clusters is not None) != (
        method == "wcor"
    ):
        raise InputError(
            "the frequency `method` takes `bands`, and the wcor `method` needs `clusters`"
        )
    if method == "wcor":
        rule = _by_wcor(decomposition, clusters)
    elif method == "frequency":
        if bands is None:
            collection = layout.collection(decomposition, "grouping without `bands`")
            bands = {"trend": (0.0, 1 / _trend_period(collection, trend_period))}
        rule = _by_frequency(decomposition, layout, bands, share, most, source)
    else:
        collection = layout.collection(decomposition, f"the {method} `method`")
        period = _trend_period(collection, trend_period)
        limit = harmonic_share if method == "thresholds" else angle_threshold
        rule = _by_eigenvectors(decomposition, layout, method, period, trend_share, limit)

    flags = {
        "flag_values": list(range(-1, len(rule.names))),
        "flag_meanings": " ".join(["residual", *rule.names]),
    }
    labels = {"labels": Variable((COMPONENT,), "group of the component", flags, "int16")}
    status = layout.joint_status(decomposition)
    result = apply_kernel(
        rule.kernel, rule.inputs, rule.coords | labels, cost=Cost(5e-4), screen=status
    )
    result = result.set_coords(list(rule.coords))
    result = describe_derived(result, decomposition, "group", method=method, **rule.options)
    return result["labels"].rename("group").assign_attrs(result.attrs)


@dataclass(frozen=True)
class _Rule:
    """A grouping rule, ready to run. `names` are the groups', and `options` are recorded."""

    kernel: Callable[..., Any]
    inputs: list[Input]
    names: list[str]
    options: dict[str, Any]
    coords: dict[str, Variable] = field(default_factory=dict)


def _by_wcor(decomposition: xr.Dataset, clusters: int | None) -> _Rule:
    count = arguments.integer("clusters", clusters, 1, decomposition.sizes[COMPONENT])
    return _Rule(
        partial(grouping.by_correlation, clusters=count),
        [(wcor.run(decomposition, groups=None), (COMPONENT, f"other_{COMPONENT}"))],
        [f"group_{number}" for number in range(count)],
        {"clusters": count},
    )


def _by_frequency(
    decomposition: xr.Dataset,
    layout: Layout,
    bands: Mapping[str, Sequence[Any]],
    share: float,
    most: int | None,
    source: str | None,
) -> _Rule:
    names = arguments.group_names("bands", bands)
    if any(len(name.split()) != 1 for name in names):
        raise InputError("the names of `bands` become CF flags; write them without spaces")
    only_shared = layout.channels or layout.circular
    source = source or ("series" if len(layout.dims) == 1 and not only_shared else layout.shared[0])
    arguments.choice("source", source, (layout.shared[0],) if only_shared else Source)
    sides = {"eigenvector": layout.lags, "factor": layout.positions}
    used = [side for side in sides.items() if source in ("series", side[0])]
    kernel = partial(
        grouping.by_frequency,
        bands=tuple(_wavenumber_bands(band, len(layout.dims)) for band in bands.values()),
        share=arguments.number("share", share, 0, 1),
        most=None if most is None else arguments.integer("most", most, 1),
    )
    inputs = [_sigma(decomposition), *(layout.vectors(decomposition, side) for side in used)]
    options = {"bands": bands, "share": share, "most": most, "source": source}
    return _Rule(kernel, inputs, names, options)


def _by_eigenvectors(
    decomposition: xr.Dataset,
    layout: Layout,
    method: Method,
    trend_period: float,
    trend_share: float | None,
    limit: float,
) -> _Rule:
    """`limit` is the least share of a harmonic for thresholds, and the largest τ for angles."""
    by_angles = method == "angles"
    if trend_share is None:
        trend_share = BAND_SHARE if by_angles else THRESHOLD_SHARE
    limit_name, largest = ("angle_threshold", np.inf) if by_angles else ("harmonic_share", 1)
    options = {
        "trend_period": trend_period,
        "trend_share": arguments.number("trend_share", trend_share, 0, 1),
        limit_name: arguments.number(limit_name, limit, 0, largest),
    }
    kernel = partial(
        grouping.by_shape,
        by_angles=by_angles,
        frequency=1 / trend_period,
        trend_share=trend_share,
        limit=options[limit_name],
    )
    inputs = [_sigma(decomposition), layout.vectors(decomposition, layout.shared)]
    period = {"period": Variable((COMPONENT,), "period in steps")}
    return _Rule(kernel, inputs, ["trend", "periodic"], options, period)


def _sigma(decomposition: xr.Dataset) -> Input:
    return decomposition["sigma"], (COMPONENT,)


def _wavenumber_bands(band: Any, ndim: int) -> tuple[tuple[float, float], ...]:
    """One band on the wavenumber, or one for each dimension."""
    if ndim > 1 and np.ndim(band) == 2 and len(band) == ndim:
        return tuple(arguments.band("bands", each) for each in band)
    return (arguments.band("bands", band, 0.5 * ndim**0.5),)


def _trend_period(collection: Collection, given: float | Duration | None) -> float:
    return collection.trend_period(collection.steps("trend_period", given))
