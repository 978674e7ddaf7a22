"""`cadzow`: the series of a given rank that is close to each series."""

import xarray as xr

from ssadist._operations import Operation, Trial
from ssadist.findings.operations.cadzow import findings
from ssadist.findings.quantities import of_parts
from ssadist.jobs import cadzow as job
from ssadist.series.collection import Data, Duration
from ssadist.series.gaps import DEFAULT_GAP_SHARE, Gaps


def cadzow(
    data: Data,
    *,
    dim: str | None = None,
    window: int | Duration | None = None,
    rank: int,
    iterations: int = 1000,
    tolerance: float = 1e-6,
    correct: bool = True,
    gaps: Gaps = "fill",
    max_gap_share: float = DEFAULT_GAP_SHARE,
) -> xr.Dataset:
    """Rebuild each series from its leading components over and over, until it has that rank.

    The signal is then exactly a sum of polynomials times damped cosines, which `roots` describes.
    One pass of SSA follows a signal that strays from such a sum more closely.

    Parameters
    ----------
    data
        A DataArray, a Series, a DataFrame with a series per column, or a 1-D array.
    dim
        The time dimension, if it is not found.
    window
        The window length L. By default a multiple of the seasonal cycle that suits each series.
    rank
        The signal's rank: 1 for a level or an exponential, 2 for a line, and 2 for each harmonic.
    iterations
        The largest number of iterations.
    tolerance
        Stop when no value moves by this many standard deviations of the series.
    correct
        Scale the result to fit the series best, since the iterations shrink it.
    gaps
        Fill the gaps inside a series first, or skip the series.
    max_gap_share
        Series with a larger share of gaps are skipped.

    Returns
    -------
    Dataset
        `signal`, `residual`, `converged` and `status`.

    References
    ----------
    Cadzow, Signal enhancement: a composite property mapping algorithm, doi:10.1109/29.1488.

    Examples
    --------
    >>> import numpy as np, ssadist
    >>> noise = np.random.default_rng(0).normal(0, 0.3, 120)
    >>> found = ssadist.cadzow(np.cos(2 * np.pi * np.arange(120) / 12) + noise, rank=2)
    >>> again = ssadist.decompose(found.signal, rank=3)
    >>> bool(again.sigma[2] < 1e-5 * again.sigma[0])
    True
    """
    return job.run(
        data,
        dim=dim,
        window=window,
        rank=rank,
        iterations=iterations,
        tolerance=tolerance,
        correct=correct,
        gaps=gaps,
        max_gap_share=max_gap_share,
    )


OPERATION = Operation(
    command="Find the series of a given rank that is close to every series.",
    example="stations.csv signal.csv --rank 4",
    findings=findings,
    quantities=of_parts,
    figures=["parts"],
    trials=[Trial({"rank": 4, "iterations": 10})],
)
