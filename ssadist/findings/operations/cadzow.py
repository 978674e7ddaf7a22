"""What the summary and the report say of a result of `cadzow`."""

import xarray as xr

from ssadist.findings.summary import Findings, cautions, typical


def findings(result: xr.Dataset) -> Findings:
    residual, dim = result["residual"], result.attrs["dim"]
    size = ((residual**2).sum(dim) / residual.count(dim).clip(min=1)) ** 0.5
    yield "rms residual", typical(result, size.assign_attrs(residual.attrs))
    yield from cautions(result, {"the iterations did not settle": result["converged"] == 0})
