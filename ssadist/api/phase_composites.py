"""`phase_composites`: the life cycle of one oscillation, phase by phase."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._operations import SMALL_DECOMPOSITION, Operation, Trial
from ssadist.api.decompose import Stacking, decompose
from ssadist.api.reconstruct import reconstruct
from ssadist.channels.eofs import PATTERN, Channels
from ssadist.engine.blocks import Variable
from ssadist.engine.lifting import lift
from ssadist.engine.passes import read_again
from ssadist.engine.planning import Cost
from ssadist.engine.status import has_result
from ssadist.findings.formatting import duration, number, unit_of
from ssadist.findings.quantities import Quantity, of_period, of_variable
from ssadist.findings.summary import Findings, cautions, typical
from ssadist.kernels.linear import phases as kernels
from ssadist.series import arguments
from ssadist.series.collection import Duration, units_of, with_step_on_period
from ssadist.series.layout import COMPONENT, Layout, component_indices, describe_derived

PHASE = "phase"
_RADIANS = {"units": "radian"}
_FEWEST_CYCLES = 3


def phase_composites(
    decomposition: xr.Dataset, *, components: Sequence[int], phases: int = 8
) -> xr.Dataset:
    """Average a rebuilt oscillation over the steps that fall in each phase of its cycle.

    The clock is the analytic signal of the oscillation or, for channels, of its leading principal
    component. Its angle is 0 when the channel with the largest amplitude peaks. Any pair of
    components has a life cycle, even in noise: test it with `mcssa`.

    Parameters
    ----------
    decomposition
        The result of `decompose` or `separate`, along one dimension.
    components
        Those of the oscillation: a pair, or a few pairs of about one period.
    phases
        Into how many equal parts the cycle is cut. Phase 0 is centred on the peak.

    Returns
    -------
    Dataset
        `composite` over `phase` and the channels, in the input's units, and the `count` of steps in
        each phase. Over time, the `angle`, which grows from 0 to 2π, and the `amplitude`, as a root
        mean square over the channels. The mean `period` in steps. For each channel, its
        `channel_amplitude`, the `channel_angle` at which it peaks, and `status`.

    References
    ----------
    Plaut and Vautard, Spells of low-frequency oscillations and weather regimes in the Northern
    Hemisphere. Moron, Vautard and Ghil, Trends, interdecadal and interannual oscillations in global
    sea-surface temperatures.

    Examples
    --------
    >>> import numpy as np, ssadist
    >>> found = ssadist.decompose(3 * np.cos(2 * np.pi * np.arange(240) / 12), rank=2)
    >>> cycle = ssadist.phase_composites(found, components=[0, 1], phases=4)
    >>> cycle.composite.values.round(1) + 0, round(cycle.period.item(), 1)
    (array([ 2.7,  0. , -2.7,  0. ]), 12.0)
    """
    layout = Layout.of(decomposition)
    collection = layout.collection(decomposition, "phase_composites")
    labels = decomposition[COMPONENT].to_numpy()[component_indices(decomposition, components)]
    arguments.integer("components", len(labels), 2, why="their number; an oscillation has a pair")
    count = arguments.integer("phases", phases, 2, collection.length)
    rebuilt = reconstruct(decomposition, {"signal": labels})
    dims, units, shared = layout.dims, units_of(collection.data), decomposition["sigma"]
    cost = Cost(1e-5 + 2e-8 * count * collection.length)

    index, weights = rebuilt["signal"], _weights(decomposition, layout)
    if layout.channels:
        channels = Channels(index, collection.dim, layout.channels, weights, made_from=shared)
        index = channels.leading(1)["principal"].squeeze(PATTERN)
    clock = lift(
        _analytic,
        [(index, dims)],
        {"clock": Variable(dims, "", dtype="complex128")},
        cost=Cost(1e-3 + 1e-6 * collection.length),
        screen=layout.joint_status(decomposition),
    )

    def again(after: xr.Dataset) -> xr.Dataset:
        return read_again(rebuilt, [after], shared) if layout.channels else rebuilt

    second = again(clock)
    fitted = lift(
        _loadings,
        [(second["signal"], dims), (clock["clock"], dims)],
        {"loading": Variable((), "", dtype="complex128"), "seen": Variable(dims, "", dtype="bool")},
        cost=cost,
        screen=second["status"] if layout.channels else clock["status"],
    )
    cycle = lift(
        partial(_cycle, count=count),
        [
            (clock["clock"], dims),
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
        screen=clock["status"],
        sizes={PHASE: count},
    )
    third = again(cycle)
    own = lift(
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
    return {"clock": np.array([kernels.analytic(index) for index in batch])}


def _loadings(batch: NDArray, clock: NDArray) -> dict[str, NDArray]:
    return {"loading": kernels.loadings(batch, clock), "seen": ~np.isnan(batch)}


def _cycle(
    clock: NDArray, seen: NDArray, loadings: NDArray, weights: NDArray, count: int
) -> dict[str, NDArray]:
    pairs = zip(loadings, weights, strict=True)
    origins = np.array([kernels.origin(each.ravel(), weight.ravel()) for each, weight in pairs])
    clock = np.where(seen, clock * origins[:, None], np.nan)
    angle = kernels.angles(clock)
    return {
        "amplitude": np.abs(clock),
        "angle": angle,
        "period": kernels.mean_period(clock),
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


def _command(
    data: xr.DataArray,
    *,
    dim: str | None = None,
    channels: str | Sequence[str] | None = None,
    window: int | Duration | None = None,
    pca: int | None = None,
    weights: Literal["area"] | None = None,
    standardize: bool = False,
    stacking: Stacking = "horizontal",
    components: Sequence[int],
    phases: int = 8,
) -> xr.Dataset:
    """`decompose`, and then `phase_composites`.

    Parameters
    ----------
    dim
        The time dimension, if it is not found.
    channels
        The dimensions whose series are decomposed jointly (MSSA).
    window
        The window length L. By default a multiple of the seasonal cycle.
    pca
        First reduce the channels to their means and this many leading spatial patterns.
    weights
        Weigh each channel's variance by the cosine of its latitude.
    standardize
        Give each channel mean 0 and variance 1 first. Component 0 then holds the means.
    stacking
        Set the channels' matrices side by side, or on top of each other.
    components
        Those of the oscillation, as `decompose` numbers them with the same options.
    phases
        Into how many equal parts the cycle is cut. Phase 0 is centred on the peak.
    """
    found = decompose(
        data,
        dim=dim,
        window=window,
        rank=max(components) + 1,
        channels=channels,
        stacking=stacking,
        standardize=standardize,
        weights=weights,
        pca=pca,
    )
    return phase_composites(found, components=components, phases=phases)


def _findings(result: xr.Dataset) -> Findings:
    periods, sizes = result["period"].to_numpy(), result["channel_amplitude"]
    if np.isfinite(periods).any():
        median = "" if periods.size == 1 else " (the median)"
        yield "mean period", duration(float(np.nanmedian(periods)), result, 3) + median
    yield "amplitude", typical(result, sizes)
    if "channels" in result.attrs:
        sizes = sizes.where(has_result(result["status"])).compute()
        top: Any = sizes.isel(sizes.argmax(...))  # type: ignore[arg-type]
        where = ", ".join(f"{dim} {top[dim].values}" for dim in sizes.dims if dim in top.coords)
        yield "largest amplitude", f"{number(top.item())}{unit_of(sizes)}{where and f' at {where}'}"
    few = ~(result["count"].sum(PHASE) >= _FEWEST_CYCLES * result["period"])
    yield from cautions(result, {f"the record holds under {_FEWEST_CYCLES} cycles": few})


def _quantities(result: xr.Dataset) -> Iterator[Quantity]:
    yield of_variable("Amplitude", result["channel_amplitude"].rename("amplitude"), cmap="magma_r")
    if "channels" in result.attrs:
        count = result.sizes[PHASE]
        peak = (result["channel_angle"] * count / (2 * np.pi) + 0.5) % count - 0.5
        style = {"cmap": "twilight_shifted", "vmin": -0.5, "vmax": count - 0.5}
        yield Quantity("Phase of the peak", peak, "phase", style=style)
    else:
        yield of_period("Mean period", result["period"], result)


OPERATION = Operation(
    command="Follow one oscillation through the phases of its cycle.",
    example="sst.nc cycle.nc --channels lat,lon --pca 10 --components 1,2",
    command_runs=_command,
    findings=_findings,
    quantities=_quantities,
    shared_figures=["shared_cycle"],
    figures=["own_cycle"],
    trials=[Trial({"components": [1, 2]}, decomposed=SMALL_DECOMPOSITION)],
)
