"""`phase_composites`: the life cycle of one oscillation, phase by phase."""

from collections.abc import Sequence
from typing import Literal

import xarray as xr

from ssadist._operations import SMALL_DECOMPOSITION, Operation, Trial
from ssadist.api.decompose import decompose
from ssadist.findings.operations.phase_composites import findings, quantities
from ssadist.jobs import phase_composites as job
from ssadist.jobs.decompose import Stacking
from ssadist.series.collection import Duration


def phase_composites(
    decomposition: xr.Dataset, *, components: Sequence[int], phases: int = 8
) -> xr.Dataset:
    """Average a reconstructed oscillation over the steps that fall in each phase of its cycle.

    The phase is the angle of the analytic signal (Hilbert transform) of the oscillation or, for
    channels, of its leading principal component. It is 0 when the channel with the largest
    amplitude peaks. Any pair of components has composites, even in noise, so test it with `mcssa`.

    Parameters
    ----------
    decomposition
        The result of `decompose` or `separate`, along one dimension.
    components
        The oscillation's components: a pair, or a few pairs of about one period.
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
    return job.run(decomposition, components=components, phases=phases)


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
        The oscillation's components, as `decompose` numbers them with the same options.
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


OPERATION = Operation(
    command="Follow one oscillation through the phases of its cycle.",
    example="sst.nc cycle.nc --channels lat,lon --pca 10 --components 1,2",
    command_runs=_command,
    findings=findings,
    quantities=quantities,
    shared_figures=["shared_cycle"],
    figures=["own_cycle"],
    trials=[Trial({"components": [1, 2]}, decomposed=SMALL_DECOMPOSITION)],
)
