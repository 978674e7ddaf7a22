"""What the summary and the report say of a result of `fill_gaps`."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ssadist.engine.status import Status
from ssadist.findings.quantities import Quantity, of_variable
from ssadist.findings.summary import Findings, cautions, typical, valid_rows


def findings(result: xr.Dataset) -> Findings:
    counts = valid_rows(result, result["was_filled"].sum(result.attrs["dim"]))
    where = f" in {np.count_nonzero(counts)} series" if len(counts) > 1 and counts.any() else ""
    yield "values filled", f"{int(counts.sum())}{where}"
    if "fill_error" in result and (error := typical(result, result["fill_error"])) != "none":
        shared = "channels" in result.attrs  # by all cells of a tile, so a range says little
        yield "error on hidden values", error.partition(" at the median")[0] if shared else error
    if "channels" in result.attrs and (empty := int((result["status"] == Status.MASKED).sum())):
        yield "never seen", f"{empty} cells, which stay empty and have the status masked"
    conditions = {
        "the iterations did not settle": result["converged"] == 0,
        "the data say nothing of some gaps, whose fill is a guess": (
            result["status"] == int(Status.GAPS_GUESSED)
        ),
    }
    yield from cautions(result, conditions)


def quantities(result: xr.Dataset) -> Iterator[Quantity]:
    yield Quantity("Values filled", result["was_filled"].sum(result.attrs["dim"]), "count")
    if "channels" not in result.attrs:
        if "fill_error" in result:
            yield of_variable("Error on hidden values", result["fill_error"])
        yield of_variable("Components used", result["signal_rank"])
