"""What the summary and the report say of a result of `changepoints`."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ssadist.findings.formatting import timestamp
from ssadist.findings.quantities import Quantity, of_test
from ssadist.findings.summary import Findings, rejections, valid_rows
from ssadist.series.significance import DEFAULT_ALPHA


def findings(result: xr.Dataset) -> Findings:
    marked, words = rejections(result, DEFAULT_ALPHA)
    yield f"change of {result.attrs['method']}", words
    if len(times := np.sort(valid_rows(result, result["change_time"])[marked])):
        early, middle, late = (timestamp(times[len(times) * n // 10]) for n in (1, 5, 9))
        most = f" at the median (80% of them lie between {early} and {late})"
        yield "when", middle + most * (early != late)


def quantities(result: xr.Dataset) -> Iterator[Quantity]:
    yield (evidence := of_test(result, DEFAULT_ALPHA))
    when = result["change_time"]
    years = when.dt.year + (when.dt.dayofyear - 1) / 365.25 if when.dtype.kind == "M" else when
    yield Quantity("Time of a significant change", years.where(evidence.marked), "time")
