"""What the summary and the report say of a result of `phase_composites`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from ssadist.engine.status import has_result
from ssadist.findings.formatting import duration, number, unit_of
from ssadist.findings.quantities import Quantity, of_period, of_variable
from ssadist.findings.summary import Findings, cautions, typical
from ssadist.jobs.phase_composites import PHASE

_FEWEST_CYCLES = 3


def findings(result: xr.Dataset) -> Findings:
    periods, sizes = result["period"].to_numpy(), result["channel_amplitude"]
    if np.isfinite(periods).any():
        median = "" if periods.size == 1 else " (the median)"
        yield "mean period", duration(float(np.nanmedian(periods)), result, 3) + median
    yield "amplitude", typical(result, sizes)
    if "channels" in result.attrs:
        sizes = sizes.where(has_result(result["status"])).compute()
        top: Any = sizes.isel(sizes.argmax(...))  # type: ignore[arg-type]
        where = ", ".join(f"{dim} {top[dim].values}" for dim in sizes.dims if dim in top.coords)
        yield "largest amplitude", f"{number(top.item())}{unit_of(sizes)}{where and f' at {where}'}"
    few = ~(result["count"].sum(PHASE) >= _FEWEST_CYCLES * result["period"])
    yield from cautions(result, {f"the record holds under {_FEWEST_CYCLES} cycles": few})


def quantities(result: xr.Dataset) -> Iterator[Quantity]:
    yield of_variable("Amplitude", result["channel_amplitude"].rename("amplitude"), cmap="magma_r")
    if "channels" in result.attrs:
        count = result.sizes[PHASE]
        peak = (result["channel_angle"] * count / (2 * np.pi) + 0.5) % count - 0.5
        style = {"cmap": "twilight_shifted", "vmin": -0.5, "vmax": count - 0.5}
        yield Quantity("Phase of the peak", peak, "phase", style=style)
    else:
        yield of_period("Mean period", result["period"], result)
