"""What the summary and the report say of a result of `forecast`."""

from collections.abc import Iterator

import xarray as xr

from ssadist.findings.formatting import date_namer
from ssadist.findings.quantities import Quantity, of_variable
from ssadist.findings.summary import Findings, cautions, typical
from ssadist.io import timeaxis
from ssadist.jobs.forecast import STEP


def _at_horizon(result: xr.Dataset) -> tuple[xr.Dataset, str]:
    ahead = STEP if result.attrs.get("from_own_end") else result.attrs["dim"]
    when = date_namer(result[ahead])(timeaxis.as_values(result[ahead])[-1])
    last = result.isel({ahead: -1}, drop=True)
    if last["forecast"].dtype.kind == "c":
        last["forecast"] = abs(last["forecast"]).assign_attrs(last["forecast"].attrs)
    return last, f"step {when}" if ahead == STEP else when


def _heading(result: xr.Dataset) -> str:
    return "Modulus of the forecast" if result["forecast"].dtype.kind == "c" else "Forecast"


def findings(result: xr.Dataset) -> Findings:
    last, when = _at_horizon(result)
    yield f"{_heading(result).lower()} for {when}", typical(result, last["forecast"])
    if "lower" in result:
        heading = f"its {100 * result.attrs['interval']:g}% interval"
        if result["status"].size == 1:
            yield heading, " to ".join(typical(result, last[end]) for end in ("lower", "upper"))
        else:
            width = (last["upper"] - last["lower"]).assign_attrs(last["upper"].attrs)
            yield heading, f"width {typical(result, width)}"
    yield from cautions(result, {"something grows more than tenfold": result["explosive"] == 1})


def quantities(result: xr.Dataset) -> Iterator[Quantity]:
    last, when = _at_horizon(result)
    yield of_variable(f"{_heading(result)} for {when}", last["forecast"])
