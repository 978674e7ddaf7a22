"""What `extract` found, in the data's own units: for one series, for many, and as maps.

Finished stores of earlier versions lack the newer variables, so each has a fallback.
"""

import xarray as xr

from ssadist.engine.status import has_result
from ssadist.findings.operations.extract.collection import collection_findings
from ssadist.findings.operations.extract.maps import quantities
from ssadist.findings.operations.extract.series import series_findings
from ssadist.findings.summary import Findings

__all__ = ["findings", "quantities", "series_findings"]


def findings(result: xr.Dataset) -> Findings:
    """The parts that hold most of the variance come first."""
    status = result["status"]
    if status.size > 1:
        yield from collection_findings(result)
    elif has_result(status).all():
        yield from next(series_findings(result)).items()
