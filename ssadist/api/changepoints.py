"""`changepoints`: did a series change, and when?"""

import xarray as xr

from ssadist._operations import Operation, Trial
from ssadist.findings.operations.changepoints import findings, quantities
from ssadist.jobs import changepoints as job
from ssadist.jobs.changepoints import Method
from ssadist.kernels.changes.centring import Statistic
from ssadist.kernels.noise.model import Noise
from ssadist.series.collection import Data, Duration
from ssadist.series.gaps import DEFAULT_GAP_SHARE, Gaps
from ssadist.series.noise import DEFAULT_NOISE
from ssadist.series.significance import DEFAULT_SURROGATES


def changepoints(
    data: Data,
    *,
    dim: str | None = None,
    method: Method = "level",
    statistic: Statistic = "supremum",
    window: int | Duration | None = None,
    rank: int | None = None,
    base_length: int | Duration | None = None,
    test_length: int | Duration | None = None,
    matrix: bool = False,
    noise: str | Noise = DEFAULT_NOISE,
    surrogates: int = DEFAULT_SURROGATES,
    seed: int = 0,
    fdr: float | None = None,
    gaps: Gaps = "fill",
    max_gap_share: float = DEFAULT_GAP_SHARE,
) -> xr.Dataset:
    """Test each series for one change, and estimate when it came.

    Parameters
    ----------
    data
        A DataArray, a Series, a DataFrame with a series per column, or a 1-D array.
    dim
        The time dimension, if it is not found.
    method
        level looks for a step in a constant mean, and slope for a step or a bend in a straight
        line. subspace looks for any change of trend or oscillations after the base, which is a
        first stretch of the series that has no change.

        The first two work by single and double centring of the trajectory matrix. They treat all
        else as noise, so remove a seasonal cycle first. To find several shifts beside a season, use
        `extract`.
    statistic
        For level and slope: supremum takes the best match over all times. gamma is Danilov and
        Zhigljavsky's γ, which compares the two ends of the series.
    window
        The window length L. By default a third of the series; for subspace, half of the base.
    rank
        For subspace: its dimension. By default, the number of components in the base that differ
        from noise, as found by the method aidmc of `extract`.
    base_length
        For subspace: how many first steps have no change. By default a third of the series.
    test_length
        For subspace: the length of the stretch that is compared with the base. By default 1.5 L.
    matrix
        For subspace and one series: also compare every test stretch with every base stretch.
    noise
        The model to fit to each series, such as white, ar1 or arfima(1,d,0).

        Or a `Noise` whose parameters are known.
    surrogates
        How many noise series calibrate the p-value.
    seed
        The seed of the random surrogates.
    fdr
        Control the false discovery rate across the series at this level.
    gaps
        Fill gaps inside a series first, or skip series that have any.
    max_gap_share
        Series with a larger share of gaps are skipped.

    Returns
    -------
    Dataset
        `score` along time; `statistic` and its `p_value`; the first step of the new regime as
        `change_index` and `change_time`, which mean something only if `p_value` is small; `status`;
        and on request `heterogeneity(test_start, base_start)`. For subspace the score is the
        heterogeneity of the test stretch that ends at each step: the share of its lagged vectors'
        squared length that lies outside the base's subspace. Dates of a cftime calendar are given
        as decimal years.

    References
    ----------
    Danilov and Zhigljavsky (editors), Principal Components of Time Series: the Caterpillar Method,
    section V.3.

    Examples
    --------
    >>> import numpy as np, ssadist
    >>> noise = ssadist.simulate_noise(ssadist.Noise(phi=0.3), length=200)
    >>> found = ssadist.changepoints(noise + 5 * (np.arange(200) >= 120))
    >>> found.change_index.item(), bool(found.p_value < 0.01)
    (120, True)
    """
    return job.run(
        data,
        dim=dim,
        method=method,
        statistic=statistic,
        window=window,
        rank=rank,
        base_length=base_length,
        test_length=test_length,
        matrix=matrix,
        noise=noise,
        surrogates=surrogates,
        seed=seed,
        fdr=fdr,
        gaps=gaps,
        max_gap_share=max_gap_share,
    )


OPERATION = Operation(
    command="Test every series for a change, and date it.",
    example="rivers.csv changes.csv --method slope",
    findings=findings,
    quantities=quantities,
    figures=["score"],
    trials=[Trial({"surrogates": 200})],
)
