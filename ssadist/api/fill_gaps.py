"""`fill_gaps`: the gaps of each series, filled from the series itself or from its neighbours."""

from collections.abc import Iterable

import xarray as xr

from ssadist._operations import Operation, Trial
from ssadist.findings.operations.fill_gaps import findings, quantities
from ssadist.jobs import fill_gaps as job
from ssadist.jobs.fill_gaps import Method
from ssadist.kernels.lowrank.iterative_filling import Start
from ssadist.series.collection import Data, Duration


def fill_gaps(
    data: Data,
    *,
    dim: str | None = None,
    channels: str | Iterable[str] | None = None,
    method: Method = "iterative",
    window: int | Duration | None = None,
    rank: int | None = None,
    components: Iterable[int] | None = None,
    max_gap_share: float = job.LARGEST_GAP_SHARE,
    iterations: int = 200,
    tolerance: float = 1e-6,
    start: Start = "linear",
    seed: int = 0,
) -> xr.Dataset:
    """Fill the gaps of each series, by itself or from its neighbours. Observed values never change.

    A series by itself is filled by iterative SSA, or by kriging where that would be far worse than
    a seasonal mean or a straight line. Its missing ends stay missing. With `channels`, every cell
    that was ever observed is filled whole. A series that reaches zero and is never negative, such
    as rainfall, is not filled below zero.

    Parameters
    ----------
    data
        A DataArray, a Series, a DataFrame with a series per column, or a 1-D array.
    dim
        The time dimension, if it is not found.
    channels
        The dimensions whose series fill each other, such as latitude and longitude.
    method
        sequential forecasts into each gap from both sides; simultaneous fits each lagged vector.

        Both use the subspace of `components` of the complete lagged vectors, and do not iterate.
    window
        The window length L. By default a multiple of the seasonal cycle that suits each series.
    rank
        How many components rebuild the series. By default chosen by cross-validation.
    components
        Which components rebuild it, if not the first `rank`.
    max_gap_share
        Series with a larger share of gaps are skipped, and come back as they were.

        With `channels` none is skipped.
    iterations
        The largest number of iterations.
    tolerance
        Stop when no filled value moves by this many standard deviations of the series.

        With `channels`, when their mean square move is this share of the variance.
    start
        The first guess for a series by itself: linear interpolation, or the mean.
    seed
        Fixes which values cross-validation hides.

    Returns
    -------
    Dataset
        `filled`; `was_filled`; `fill_error`, the root mean square error on values that
        cross-validation hid; `signal_rank`, which is 0 where there was no gap or no component
        helped; `converged`; and `status`. That is `gaps_guessed` where a season was all but never
        observed or one gap takes over a quarter of the record, and `masked` for a cell that was
        never seen. Cells of one tile of a field share their rank and their error.

    References
    ----------
    Kondrashov and Ghil, Spatio-temporal filling of missing points in geophysical data sets,
    doi:10.5194/npg-13-151-2006. Beckers and Rixen, EOF calculations and data filling from
    incomplete oceanographic datasets, doi:10.1175/1520-0426(2003)020<1839:ECADFF>2.0.CO;2.
    Golyandina and Osipov, The "Caterpillar"-SSA method for analysis of time series with missing
    values.

    Examples
    --------
    >>> import numpy as np, ssadist
    >>> series = np.cos(2 * np.pi * np.arange(120) / 12)
    >>> series[58:63] = np.nan
    >>> ssadist.fill_gaps(series).filled.values[58:63].round(3)
    array([0.5  , 0.866, 1.   , 0.866, 0.5  ])
    """
    return job.run(
        data,
        dim=dim,
        channels=channels,
        method=method,
        window=window,
        rank=rank,
        components=components,
        max_gap_share=max_gap_share,
        iterations=iterations,
        tolerance=tolerance,
        start=start,
        seed=seed,
    )


OPERATION = Operation(
    command="Fill the gaps of every series, or of a field.",
    example="stations.csv filled.csv",
    findings=findings,
    quantities=quantities,
    shared_figures=["filled_maps"],
    figures=["filled"],
    trials=[
        Trial({"rank": 4}),
        Trial({"method": "sequential", "window": 24, "rank": 4}, "sequential"),
        Trial({"method": "simultaneous", "window": 24, "rank": 4}, "simultaneous"),
    ],
)
