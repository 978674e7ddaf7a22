"""`cissa`: components by frequency, with no identification to do."""

from collections.abc import Mapping, Sequence
from typing import Literal

import xarray as xr

from ssadist._operations import Operation, Trial
from ssadist.findings.operations.cissa import quantities
from ssadist.jobs import cissa as job
from ssadist.kernels.linear.cissa import Extension
from ssadist.kernels.linear.fourier import Band
from ssadist.series.collection import Data, Duration
from ssadist.series.gaps import DEFAULT_GAP_SHARE, Gaps


def cissa(
    data: Data,
    *,
    dim: str | None = None,
    window: int | Duration | None = None,
    bands: Mapping[str, Band | Sequence[Band]] | Literal["economic"] | None = None,
    extend: Extension = "ar",
    gaps: Gaps = "fill",
    max_gap_share: float = DEFAULT_GAP_SHARE,
) -> xr.Dataset:
    """Split each series by frequency, with Circulant SSA.

    Parameters
    ----------
    data
        A DataArray, a Series, a DataFrame with a series per column, or a 1-D array.
    dim
        The time dimension, if it is not found.
    window
        The window length L: components have the frequencies k / L. By default a multiple of the
        seasonal cycle. The whole length, with no extension, is plain Fourier grouping.
    bands
        Names with closed bands of frequencies in cycles per step; or economic, for the trend, the
        business cycle of 1.5 to 8 years, and seasonality. Without bands, every component is given.

        As in ``{"trend": (0, 1 / 96)}``; a name may have several. A frequency that is in two bands
        goes to the first.
    extend
        Extend the series at both ends first: by autoregression, by mirroring, or not at all.
    gaps
        Fill gaps inside a series first, or skip series that have any.
    max_gap_share
        Series with a larger share of gaps are skipped.

    Returns
    -------
    Dataset
        A variable per band and `residual`, or `component(frequency, ...)`; either way they sum to
        the input. `power(frequency)` is the spectral density, and 0 where its estimate falls below
        that, as beside a sharp peak. Also `status`.

    References
    ----------
    Bógalo, Poncela and Senra, Circulant singular spectrum analysis: a new automated procedure for
    signal extraction, doi:10.1016/j.sigpro.2020.107824. Pogrebnikov, Modifications of SSA for time
    series analysis: Circulant SSA.

    Examples
    --------
    >>> import numpy as np, ssadist
    >>> series = 3 + np.cos(2 * np.pi * np.arange(96) / 12)
    >>> parts = ssadist.cissa(series, window=24, bands={"level": (0, 0)}, extend=None)
    >>> parts.level.values[:3].round(9)
    array([3., 3., 3.])
    """
    return job.run(
        data,
        dim=dim,
        window=window,
        bands=bands,
        extend=extend,
        gaps=gaps,
        max_gap_share=max_gap_share,
    )


OPERATION = Operation(
    command="Split every series by frequency, with Circulant SSA.",
    example="production.csv parts.csv --bands economic",
    quantities=quantities,
    figures=["parts", "power"],
    trials=[Trial({"window": 24, "bands": {"annual": (1 / 12, 1 / 12)}})],
)
