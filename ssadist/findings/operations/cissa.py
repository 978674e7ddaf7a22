"""What the summary and the report say of a result of `cissa`."""

from collections.abc import Iterator

import xarray as xr

from ssadist.findings.quantities import Quantity, of_parts, of_period
from ssadist.series.layout import FREQUENCY


def quantities(result: xr.Dataset) -> Iterator[Quantity]:
    if "bands" in result.attrs:
        yield from of_parts(result)
    else:
        peak = result["power"].isel({FREQUENCY: slice(1, None)}).fillna(0).idxmax(FREQUENCY)
        yield of_period("Period of the largest power", 1 / peak, result)
