"""`group`: a label for each component, by one of four rules."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from ssadist._operations import SMALL_DECOMPOSITION, Operation, Trial
from ssadist.jobs import group as job
from ssadist.jobs.group import Method, Source
from ssadist.jobs.published_options import ANGLE_THRESHOLD, BAND_SHARE, THRESHOLD_SHARE
from ssadist.series.collection import Duration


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
        Variation with this period or a longer one is trend. By default two seasonal cycles.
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
    return job.run(
        decomposition,
        method=method,
        trend_period=trend_period,
        trend_share=trend_share,
        harmonic_share=harmonic_share,
        angle_threshold=angle_threshold,
        bands=bands,
        share=share,
        most=most,
        source=source,
        clusters=clusters,
    )


OPERATION = Operation(
    trials=[Trial(decomposed=SMALL_DECOMPOSITION)],
)
