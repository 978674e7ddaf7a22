"""The job behind `phase_composites`: an oscillation's phase, and its mean in each phase."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist.channels.eofs import PATTERN, Channels
from ssadist.engine.apply import apply_kernel
from ssadist.engine.blocks import Variable
from ssadist.engine.passes import read_again
from ssadist.engine.planning import Cost
from ssadist.jobs import reconstruct
from ssadist.kernels.linear import phases as kernels
from ssadist.series import arguments
from ssadist.series.collection import units_of, with_step_on_period
from ssadist.series.layout import COMPONENT, Layout, component_indices, describe_derived

PHASE = "phase"
_RADIANS = {"units": "radian"}


def run(decomposition: xr.Dataset, *, components: Sequence[int], phases: int) -> xr.Dataset:
    layout = Layout.of(decomposition)
    collection = layout.collection(decomposition, "phase_composites")
    labels = decomposition[COMPONENT].to_numpy()[component_indices(decomposition, components)]
    arguments.integer("components", len(labels), 2, why="their number; an oscillation has a pair")
    count = arguments.integer("phases", phases, 2, collection.length)
    rebuilt = reconstruct.run(decomposition, {"signal": labels})
    dims, units, shared = layout.dims, units_of(collection.data), decomposition["sigma"]
    cost = Cost(1e-5 + 2e-8 * count * collection.length)

    index, weights = rebuilt["signal"], _weights(decomposition, layout)
    if layout.channels:
        channels = Channels(index, collection.dim, layout.channels, weights, made_from=shared)
        index = channels.leading(1)["principal"].squeeze(PATTERN)
    analytic = apply_kernel(
        _analytic,
        [(index, dims)],
        {"analytic": Variable(dims, "", dtype="complex128")},
        cost=Cost(1e-3 + 1e-6 * collection.length),
        screen=layout.joint_status(decomposition),
    )

    def again(after: xr.Dataset) -> xr.Dataset:
        return read_again(rebuilt, [after], shared) if layout.channels else rebuilt

    second = again(analytic)
    fitted = apply_kernel(
        _loadings,
        [(second["signal"], dims), (analytic["analytic"], dims)],
        {"loading": Variable((), "", dtype="complex128"), "seen": Variable(dims, "", dtype="bool")},
        cost=cost,
        screen=second["status"] if layout.channels else analytic["status"],
    )
    cycle = apply_kernel(
        partial(_cycle, count=count),
        [
            (analytic["analytic"], dims),
            (fitted["seen"].any(layout.channels), dims),
            (fitted["loading"], layout.channels),
            (weights, layout.channels),
        ],
        {
            "amplitude": Variable(dims, "amplitude of the oscillation", units),
            "angle": Variable(dims, "angle of the oscillation", _RADIANS),
            "period": Variable((), "mean period in steps"),
            "count": Variable((PHASE,), "steps in the phase", dtype="int32"),
        },
        cost=cost,
        screen=analytic["status"],
        sizes={PHASE: count},
    )
    third = again(cycle)
    own = apply_kernel(
        partial(_composites, count=count),
        [(third["signal"], dims), (cycle["amplitude"], dims), (cycle["angle"], dims)],
        {
            "composite": Variable((PHASE,), "mean of the oscillation in the phase", units),
            "channel_amplitude": Variable((), "root mean square of the amplitude", units),
            "channel_angle": Variable((), "angle at which the series peaks", _RADIANS),
        },
        cost=cost,
        screen=third["status"] if layout.channels else cycle["status"],
        sizes={PHASE: count},
    )
    result = own.assign(cycle.drop_vars("status").data_vars).assign_coords({PHASE: range(count)})
    result = describe_derived(
        result, decomposition, "phase_composites", components=labels, phases=count
    )
    return with_step_on_period(result)


def _weights(decomposition: xr.Dataset, layout: Layout) -> xr.DataArray:
    """Those that the channels had in the decomposition."""
    if not layout.channels:
        return xr.DataArray(1.0)
    return decomposition["channel_scale"].fillna(1.0) ** -2


def _analytic(batch: NDArray) -> dict[str, NDArray]:
    return {"analytic": np.array([kernels.analytic(index) for index in batch])}


def _loadings(batch: NDArray, analytic: NDArray) -> dict[str, NDArray]:
    return {"loading": kernels.loadings(batch, analytic), "seen": ~np.isnan(batch)}


def _cycle(
    analytic: NDArray, seen: NDArray, loadings: NDArray, weights: NDArray, count: int
) -> dict[str, NDArray]:
    pairs = zip(loadings, weights, strict=True)
    origins = np.array([kernels.origin(each.ravel(), weight.ravel()) for each, weight in pairs])
    analytic = np.where(seen, analytic * origins[:, None], np.nan)
    angle = kernels.angles(analytic)
    return {
        "amplitude": np.abs(analytic),
        "angle": angle,
        "period": kernels.mean_period(analytic),
        "count": kernels.sectors(angle, count).sum(axis=2),
    }


def _composites(
    batch: NDArray, amplitude: NDArray, angle: NDArray, count: int
) -> dict[str, NDArray]:
    loadings = kernels.loadings(batch, amplitude * np.exp(1j * angle))
    return {
        "composite": kernels.composites(batch, angle, count),
        "channel_amplitude": np.abs(loadings) * np.sqrt(np.nanmean(amplitude**2, axis=1)),
        "channel_angle": kernels.angles(loadings.conj()),
    }
