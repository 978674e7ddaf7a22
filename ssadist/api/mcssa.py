"""`mcssa`: is there anything in a series, or in a whole field, but noise?"""

from collections.abc import Iterable, Sequence
from typing import Literal

import xarray as xr

from ssadist._operations import Operation, Trial
from ssadist.findings.operations.mcssa import findings, quantities
from ssadist.jobs import mcssa as job
from ssadist.kernels.linear.fourier import Band
from ssadist.kernels.montecarlo.bases import BasisName
from ssadist.kernels.noise.fitting import Method
from ssadist.kernels.noise.model import Noise
from ssadist.series.collection import Data, Duration
from ssadist.series.gaps import DEFAULT_GAP_SHARE, Gaps
from ssadist.series.noise import DEFAULT_NOISE
from ssadist.series.significance import DEFAULT_ALPHA, DEFAULT_SURROGATES


def mcssa(
    data: Data,
    *,
    dim: str | None = None,
    channels: str | Iterable[str] | None = None,
    pca: int | None = None,
    weights: xr.DataArray | Literal["area"] | None = None,
    standardize: bool = False,
    window: int | Duration | None = None,
    noise: str | Noise = DEFAULT_NOISE,
    noise_method: Method = "whittle",
    basis: BasisName = "cos",
    surrogates: int = DEFAULT_SURROGATES,
    alpha: float = DEFAULT_ALPHA,
    seed: int = 0,
    exclude: Sequence[Band] = (),
    test: Literal["multiple", "single"] = "multiple",
    calibrations: int | None = None,
    shared_null: bool = True,
    remove_mean: bool = True,
    fdr: float | None = None,
    gaps: Gaps = "fill",
    max_gap_share: float = DEFAULT_GAP_SHARE,
) -> xr.Dataset:
    """Test each series, or a whole field, against red or long-memory noise, by Monte Carlo SSA.

    The series' power along each basis vector is compared with that of simulated noise, the
    surrogates. The multiple test errs at most `alpha` of the time over all vectors together.

    With `channels` there is one test, of the power summed over the field's principal components,
    each with a noise of its own. The calendar's cycles are then tested, but kept out of the noise.

    Parameters
    ----------
    data
        A DataArray, a Series, a DataFrame with a series per column, or a 1-D array.
    dim
        The time dimension, if it is not found.
    channels
        The dimensions whose series are tested together (MSSA), such as latitude and longitude.
    pca
        Test only so many leading spatial patterns, of the field's whitened noise. By default all.
    weights
        Multiply each channel's variance by a weight: area is the cosine of latitude.

        A DataArray over the channels gives weights of your own.
    standardize
        Give each channel unit variance first.
    window
        The length L of the basis vectors. By default half the window of the other operations.
    noise
        The model to fit to each series, such as white, ar1 or arfima(1,d,0).

        Or a `Noise` whose parameters are known.
    noise_method
        How to fit the noise: Whittle's estimator, exact likelihood, or Haslett and Raftery's.
    basis
        The vectors that the series is projected on: cos for cosines at the frequencies k / 2L, and
        svd or toeplitz for the series' own eigenvectors.
    surrogates
        How many noise series to simulate (G). The least p-value is 1 / (surrogates + 1).
    alpha
        The significance level.
    seed
        The seed of the random surrogates.
    exclude
        Bands of frequencies, in cycles per step, that are neither tested nor fitted.
    test
        multiple allows for testing many frequencies at once. single bounds each frequency on its
        own, so that some pass by chance.

        `p_value` is the multiple test's either way.
    calibrations
        How many noise series correct the level for eigenvectors (M); 0 leaves the test liberal.

        By default from 100 to 1000, the fewer the longer the window.
    shared_null
        Simulate once for all series with nearly the same noise, and not afresh for each.
    remove_mean
        Subtract the sample mean from the series and from every surrogate.
    fdr
        Control the false discovery rate across the series at this level.
    gaps
        Fill gaps inside a series first, or skip series that have any.
    max_gap_share
        Series with a larger share of gaps are skipped.

        With `channels`, missing ends count too, and each gap gets a random draw of its channel's
        own cycles and noise.

    Returns
    -------
    Dataset
        `p_value` and `peak_frequency`. Over `frequency`: `statistic`, its `expected` value and
        `upper` bound under the noise, `frequency_p_value` and `significant`. The noise as `d`,
        `phi`, `theta` and `sigma2`, and `status`. Eigenvectors add `vector_frequency(frequency)`
        and the corrected level `formal_alpha`, which is NaN if no correction exists. `fdr` adds
        `q_value` and `discovery`. `channels` adds the `channel_count` of those that were used; the
        noise is then that of their mean spectrum, and the peak is where most power is significant.

    References
    ----------
    Poteshkin, Applying Monte Carlo SSA to Time Series Analysis, algorithms 1, 2 and 5. Allen and
    Smith, Monte Carlo SSA: detecting irregular oscillations in the presence of colored noise,
    doi:10.1175/1520-0442(1996)009<3373:MCSDIO>2.0.CO;2. Benjamini and Hochberg, Controlling the
    false discovery rate, doi:10.1111/j.2517-6161.1995.tb02031.x. Allen and Robertson,
    Distinguishing modulated oscillations from coloured noise in multivariate datasets.

    Examples
    --------
    >>> import numpy as np, ssadist
    >>> noise = ssadist.simulate_noise(ssadist.Noise(phi=0.7), length=400)
    >>> result = ssadist.mcssa(noise + np.cos(2 * np.pi * np.arange(400) / 5), window=50)
    >>> result.p_value.round(3).item(), result.peak_frequency.round(2).item()
    (0.001, 0.2)
    """
    return job.run(
        data,
        dim=dim,
        channels=channels,
        pca=pca,
        weights=weights,
        standardize=standardize,
        window=window,
        noise=noise,
        noise_method=noise_method,
        basis=basis,
        surrogates=surrogates,
        alpha=alpha,
        seed=seed,
        exclude=exclude,
        test=test,
        calibrations=calibrations,
        shared_null=shared_null,
        remove_mean=remove_mean,
        fdr=fdr,
        gaps=gaps,
        max_gap_share=max_gap_share,
    )


OPERATION = Operation(
    command="Test every series, or a field, against red or long-memory noise.",
    example="sst.nc tests.zarr --noise 'arfima(1,d,0)'",
    findings=findings,
    quantities=quantities,
    figures=["mcssa"],
    trials=[Trial({"window": 24, "surrogates": 200})],
)
