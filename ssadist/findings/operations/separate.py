"""What the summary and the report say of a result of `separate`."""

import xarray as xr

from ssadist.findings.summary import Findings, cautions


def findings(result: xr.Dataset) -> Findings:
    if "converged" in result:
        yield from cautions(result, {"the iterations did not settle": result["converged"] == 0})
