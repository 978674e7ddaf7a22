"""What the summary and the report say of a result of `fit_noise`."""

from collections.abc import Iterator

import xarray as xr

from ssadist.findings.quantities import Quantity, of_noise, of_variable
from ssadist.findings.summary import Findings, cautions, typical
from ssadist.kernels.noise.model import Order


def findings(result: xr.Dataset) -> Findings:
    order = Order.parse(result.attrs["order"])
    if order.fractional:
        yield "memory d", typical(result, result["d"], result["d_error"])
    for name, lag, count in (("phi", "ar_lag", order.p), ("theta", "ma_lag", order.q)):
        for place in range(count):
            one = result.isel({lag: place}, missing_dims="ignore")
            heading = f"{name} {place + 1}" if count > 1 else name
            yield heading, typical(result, one[name], one[f"{name}_error"])
    yield "innovation variance", typical(result, result["sigma2"], result["sigma2_error"])
    condition = {"an estimate is at the edge of its range": result["on_boundary"] == 1}
    yield from cautions(result, condition)


def quantities(result: xr.Dataset) -> Iterator[Quantity]:
    yield from of_noise(result, result.attrs["order"])
    yield of_variable("Innovation variance", result["sigma2"])
