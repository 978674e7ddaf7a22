"""What the summary and the report say of a result of `mcssa`."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ssadist.findings.formatting import duration, durations, percent
from ssadist.findings.quantities import Quantity, of_noise, of_period, of_test
from ssadist.findings.summary import (
    MOST_LISTED,
    Findings,
    commonest_periods,
    rejections,
    valid_rows,
)
from ssadist.series.layout import FREQUENCY


def findings(result: xr.Dataset) -> Findings:
    marked, words = rejections(result, result.attrs["alpha"])
    yield "more than noise", words
    peaks = valid_rows(result, result["peak_frequency"])[marked]
    periods = 1 / np.where(peaks > 0, peaks, np.nan)[:, None]
    common = list(commonest_periods(periods, 4 * result.attrs["window"]))
    if common and len(marked) == 1:
        yield "strongest period", f"about {duration(common[0][0], result, 2)}"
        if "channel_count" in result and (bands := _significant_periods(result)):
            yield "significant periods", bands
    elif common:
        listed = (f"{duration(period, result, 2)} ({percent(share)})" for period, share in common)
        yield "their strongest periods", ", ".join(listed)
    if "channel_count" in result:
        yield "channels tested", f"{valid_rows(result, result['channel_count']).max():.0f}"


def _significant_periods(result: xr.Dataset) -> str:
    """Each run of significant frequencies of one test."""
    marked, periods = (
        valid_rows(result, result["significant"])[0] == 1,
        1 / result[FREQUENCY].values,
    )
    runs = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    listed = [durations([periods[end - 1], periods[first]], result, 2) for first, end in runs]
    return ", ".join(listed[:MOST_LISTED]) + ", …" * (len(listed) > MOST_LISTED)


def quantities(result: xr.Dataset) -> Iterator[Quantity]:
    yield (evidence := of_test(result, result.attrs["alpha"]))
    peak = result["peak_frequency"]
    significant = peak.where(peak > 0).where(evidence.marked)
    yield of_period("Most significant period", 1 / significant, result)
    yield from of_noise(result, result.attrs["noise"])
