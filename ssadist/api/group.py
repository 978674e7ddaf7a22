"""`group`: a label for each component, by one of four rules."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from ssadist._errors import InputError
from ssadist._operations import SMALL_DECOMPOSITION, Operation, Trial
from ssadist.api.wcor import wcor
from ssadist.engine.blocks import Variable
from ssadist.engine.lifting import Input, lift
from ssadist.engine.planning import Cost
from ssadist.jobs.published_options import ANGLE_THRESHOLD, BAND_SHARE, THRESHOLD_SHARE
from ssadist.kernels.identify import grouping
from ssadist.series import arguments
from ssadist.series.collection import Collection, Duration
from ssadist.series.layout import COMPONENT, Layout, describe_derived

Method = Literal["thresholds", "angles", "frequency", "wcor"]
Source = Literal["series", "eigenvector", "factor"]


def group(
    decomposition: xr.Dataset,
    *,
    method: Method = "thresholds",
    trend_period: float | Duration | None = None,
    trend_share: float | None = None,
    harmonic_share: float = THRESHOLD_SHARE,
    angle_threshold: float = ANGLE_THRESHOLD,
    bands: Mapping[str, Sequence[Any]] | None = None,
    share: float = BAND_SHARE,
    most: int | None = None,
    source: Source | None = None,
    clusters: int | None = None,
) -> xr.DataArray:
    """Label the components of a decomposition, for `reconstruct`. None is tested against noise.

    Parameters
    ----------
    decomposition
        The result of `decompose` or `separate`.
    method
        thresholds and angles label the trend and the periodic part: by eigenvector periodograms, or
        by how evenly a pair turns. frequency labels by `bands`, and wcor by clusters of
        w-correlations.
    trend_period
        What is this slow, in steps, or slower is trend. By default two seasonal cycles.
    trend_share
        A trend component's least share of slow power. By default 0.8 for thresholds, else 0.5.
    harmonic_share
        For thresholds: a pair's least share of power in two adjacent frequencies.
    angle_threshold
        For angles: how unevenly a pair may turn (t₀).
    bands
        For frequency: names with closed bands in cycles per step; by default the trend's alone. For
        fields, a band bounds the length of the wave vector, or is a band for each dimension.
    share
        For frequency: a component goes to the band that holds most of its power, if that share is
        at least this.
    most
        For frequency: keep only this many of the strongest components in each band.
    source
        For frequency: whose periodogram. By default the rebuilt series' for single series, and else
        the shared vectors'.
    clusters
        For wcor: the number of groups.

    Returns
    -------
    DataArray
        A flag per `component`: -1 for the residual, then the groups in order, which
        ``flag_meanings`` names. thresholds and angles add each harmonic's `period` as a coordinate.

    Examples
    --------
    >>> import numpy as np, ssadist
    >>> found = ssadist.decompose(5 + np.sin(2 * np.pi * np.arange(95) / 12), rank=4)
    >>> labels = ssadist.group(found)
    >>> labels.values, labels.flag_meanings
    (array([ 0,  1,  1, -1], dtype=int16), 'residual trend periodic')
    """
    layout = Layout.of(decomposition)
    arguments.choice("method", method, Method)
    if (bands is not None and method != "frequency") or (clusters is not None) != (
        method == "wcor"
    ):
        raise InputError(
            "the frequency `method` takes `bands`, and the wcor `method` needs `clusters`"
        )
    sigma: Input = (decomposition["sigma"], (COMPONENT,))
    inputs, names = [sigma, layout.vectors(decomposition, layout.shared)], ["trend", "periodic"]
    outputs: dict[str, Variable] = {}
    options: dict[str, Any]
    if method == "wcor":
        count = arguments.integer("clusters", clusters, 1, decomposition.sizes[COMPONENT])
        names, options = [f"group_{number}" for number in range(count)], {"clusters": count}
        inputs = [(wcor(decomposition), (COMPONENT, f"other_{COMPONENT}"))]
        kernel: Any = partial(grouping.by_correlation, clusters=count)
    elif method == "frequency":
        if bands is None:
            bands = {
                "trend": (
                    0.0,
                    1
                    / _trend_period(
                        layout.collection(decomposition, "grouping without `bands`"), trend_period
                    ),
                )
            }
        names = arguments.group_names("bands", bands)
        if any(len(name.split()) != 1 for name in names):
            raise InputError("the names of `bands` become CF flags; write them without spaces")
        only_shared = layout.channels or layout.circular
        source = source or (
            "series" if len(layout.dims) == 1 and not only_shared else layout.shared[0]
        )  # type: ignore[assignment]
        arguments.choice("source", source, (layout.shared[0],) if only_shared else Source)
        sides = {"eigenvector": layout.lags, "factor": layout.positions}
        inputs = [
            sigma,
            *(
                layout.vectors(decomposition, side)
                for side in sides.items()
                if source in ("series", side[0])
            ),
        ]
        kernel = partial(
            grouping.by_frequency,
            bands=tuple(_boxes(band, len(layout.dims)) for band in bands.values()),
            share=arguments.number("share", share, 0, 1),
            most=None if most is None else arguments.integer("most", most, 1),
        )
        options = {"bands": bands, "share": share, "most": most, "source": source}
    else:
        period = _trend_period(
            layout.collection(decomposition, f"the {method} `method`"), trend_period
        )
        low = (
            (THRESHOLD_SHARE if method == "thresholds" else BAND_SHARE)
            if trend_share is None
            else trend_share
        )
        options = {
            "trend_period": period,
            "trend_share": arguments.number("trend_share", low, 0, 1),
        }
        if method == "thresholds":
            options["harmonic_share"] = limit = arguments.number(
                "harmonic_share", harmonic_share, 0, 1
            )
        else:
            options["angle_threshold"] = limit = arguments.number(
                "angle_threshold", angle_threshold, 0
            )
        kernel = partial(
            grouping.by_shape,
            by_angles=method == "angles",
            frequency=1 / period,
            trend_share=low,
            limit=limit,
        )
        outputs["period"] = Variable((COMPONENT,), "period in steps")

    flags = {
        "flag_values": list(range(-1, len(names))),
        "flag_meanings": " ".join(["residual", *names]),
    }
    outputs["labels"] = Variable((COMPONENT,), "group of the component", flags, "int16")
    result = lift(
        kernel, inputs, outputs, cost=Cost(5e-4), screen=layout.joint_status(decomposition)
    )
    result = describe_derived(
        result.set_coords([name for name in outputs if name == "period"]),
        decomposition,
        "group",
        method=method,
        **options,
    )
    return result["labels"].rename("group").assign_attrs(result.attrs)


def _boxes(band: Any, ndim: int) -> tuple[tuple[float, float], ...]:
    """One band on the wavenumber, or one for each dimension."""
    if ndim > 1 and np.ndim(band) == 2 and len(band) == ndim:
        return tuple(arguments.band("bands", each) for each in band)
    return (arguments.band("bands", band, 0.5 * ndim**0.5),)


def _trend_period(collection: Collection, given: float | Duration | None) -> float:
    return collection.trend_period(collection.steps("trend_period", given))


OPERATION = Operation(
    trials=[Trial(decomposed=SMALL_DECOMPOSITION)],
)
