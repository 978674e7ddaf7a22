"""`fit_noise`: an ARFIMA model of each series."""

from collections.abc import Mapping, Sequence
from typing import Literal

import xarray as xr

from ssadist._operations import Operation
from ssadist.findings.operations.fit_noise import findings, quantities
from ssadist.jobs import fit_noise as job
from ssadist.kernels.linear.fourier import Band
from ssadist.kernels.noise.fitting import Method
from ssadist.series.collection import Data
from ssadist.series.gaps import DEFAULT_GAP_SHARE, Gaps
from ssadist.series.noise import DEFAULT_NOISE


def fit_noise(
    data: Data,
    *,
    dim: str | None = None,
    order: str = DEFAULT_NOISE,
    method: Method = "whittle",
    mean: float | Literal["sample", "estimate"] = "sample",
    exclude: Sequence[Band] = (),
    fixed: Mapping[str, float | Sequence[float]] | None = None,
    gaps: Gaps = "fill",
    max_gap_share: float = DEFAULT_GAP_SHARE,
) -> xr.Dataset:
    """Fit an ARFIMA noise model to each series.

    With both d and φ the likelihood can have two peaks. One with d < 0 is taken only if it is
    significantly higher than the one with more memory.

    Parameters
    ----------
    data
        A DataArray, a Series, a DataFrame with a series per column, or a 1-D array.
    dim
        The time dimension, if it is not found.
    order
        The model: white, ar1, arfima(0,d,0), arfima(1,d,0), or any arma(p,q) or arfima(p,d,q).
    method
        Whittle's estimator, exact maximum likelihood, or Haslett and Raftery's approximation.
    mean
        For exact likelihood: the known mean, sample for the sample mean, or estimate to fit it too.
    exclude
        Bands of frequencies, in cycles per step, that Whittle's estimator leaves out.
    fixed
        Values at which to hold any of d, phi, theta and sigma2.
    gaps
        Fill gaps inside a series first, or skip series that have any.
    max_gap_share
        Series with a larger share of gaps are skipped.

    Returns
    -------
    Dataset
        `d`, `phi`, `theta` and the innovation variance `sigma2`, each with a standard error such as
        `d_error` from Fisher's information; `mean`; `log_likelihood`, `aic` and `bic`, which
        compare fits by one method; `on_boundary`; and `status`. Several φ or θ lie along `ar_lag`
        or `ma_lag`, and a parameter that the model lacks is 0.

    References
    ----------
    Poteshkin, Applying Monte Carlo SSA to Time Series Analysis, section 1.3. Haslett and Raftery,
    Space-time modelling with long-memory dependence, doi:10.2307/2347679.

    Examples
    --------
    >>> import ssadist
    >>> series = ssadist.simulate_noise(ssadist.Noise(d=0.3), length=20_000)
    >>> ssadist.fit_noise(series, order="arfima(0,d,0)").d.round(1).item()
    0.3
    """
    return job.run(
        data,
        dim=dim,
        order=order,
        method=method,
        mean=mean,
        exclude=exclude,
        fixed=fixed,
        gaps=gaps,
        max_gap_share=max_gap_share,
    )


OPERATION = Operation(
    command="Fit a red or long-memory noise model to every series.",
    example="rivers.csv noise.csv --order 'arfima(0,d,0)'",
    findings=findings,
    quantities=quantities,
)
