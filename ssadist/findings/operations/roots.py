"""What the summary and the report say of a result of `roots`."""

import numpy as np
import xarray as xr

from ssadist.findings.formatting import duration
from ssadist.findings.summary import Findings, cautions
from ssadist.jobs.roots import ROOT


def findings(result: xr.Dataset) -> Findings:
    if "stray" not in result:  # the first release had none
        return
    if result["period"].size == result.sizes[ROOT]:  # of one series, or common to the channels
        periods = result["period"].to_numpy()[result["stray"].to_numpy() == 0]
        listed = [
            duration(abs(each), result) + " clockwise" * bool(each < 0)
            for each in periods[np.isfinite(periods)]
        ]
        yield "periods", ", ".join(dict.fromkeys(listed)) or "none"
    stray = (result["stray"] == 1).any(ROOT)
    yield from cautions(result, {"a root is stray (from noise, or half of a pair)": stray})
