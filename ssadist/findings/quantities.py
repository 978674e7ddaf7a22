"""One number per series, which a report shows as a map or a distribution."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from ssadist.engine.status import Status, has_result
from ssadist.engine.store import in_order
from ssadist.findings.formatting import step_of, with_units


@dataclass(frozen=True)
class Quantity:
    """One number per series. A map puts dots on the `marked` series, and pales the `faded` ones."""

    title: str
    values: xr.DataArray
    label: str
    marked: xr.DataArray | None = None
    style: dict[str, Any] = field(default_factory=dict)
    is_period: bool = False
    #: Names for some of the values.
    ticks: dict[float, str] = field(default_factory=dict)
    #: Puts any value into words.
    as_text: Callable[[float], str] | None = None
    #: What the marks mean.
    marks: str = "significant"
    #: Where the value means little, and why.
    faded: xr.DataArray | None = None
    fading: str = "not significant"
    #: Whether its sign matters, so that its colours must part at 0.
    is_signed: bool = False
    #: Left out if it is 0, missing or faded everywhere.
    optional: bool = False
    #: Whether the values only number categories, which `ticks` names. Any series may have one.
    is_category: bool = False


def of_variable(title: str, values: xr.DataArray, **style: Any) -> Quantity:
    """Labelled with its own name and units. `style` goes to the map."""
    return Quantity(title, values, with_units(values.name, values.attrs), style=style)


def of_period(title: str, steps: xr.DataArray, result: xr.Dataset) -> Quantity:
    step, unit = step_of(result.attrs)
    return Quantity(title, steps * step, f"period ({unit})", is_period=True)


def of_test(result: xr.Dataset, level: float) -> Quantity:
    """The evidence against noise, with the significant series marked."""
    marked = result["discovery"] == 1 if "discovery" in result else result["p_value"] <= level
    evidence = -xr.apply_ufunc(np.log10, result["p_value"], dask="allowed")
    return Quantity("Evidence against noise", evidence, "-log10 p", marked, {"cmap": "YlOrRd"})


def of_cautions(result: xr.Dataset, conditions: Mapping[str, xr.DataArray]) -> Quantity:
    """The first of the conditions that each series meets, or that it has data but no result."""
    status = result["status"]
    names = ["nothing to report", *conditions, "no result"]
    code = xr.zeros_like(status, float)
    for number, condition in reversed(list(enumerate(conditions.values(), 1))):
        code = code.where(~condition, number)
    code = code.where(has_result(status), len(names) - 1).where(status != int(Status.MASKED))
    ticks = {float(number): name for number, name in enumerate(names)}
    return Quantity("Cautions", code, "", ticks=ticks, is_category=True, optional=True)


def of_noise(result: xr.Dataset, model: str) -> Iterator[Quantity]:
    """The parameters that were fitted, for a `model` as the result's options record it."""
    model = model.lower().replace(" ", "")
    if model.startswith("noise("):
        return
    if ",d," in model:
        yield of_variable("Memory of the noise", result["d"])
    if not ("white" in model or "(0," in model or model.startswith("ma")):
        first = result["phi"].isel(ar_lag=0, missing_dims="ignore", drop=True)
        yield of_variable("Redness of the noise", first)


def of_parts(result: xr.Dataset) -> Iterator[Quantity]:
    """The size of each part, where series were split into some."""
    if "residual" in result and isinstance(dim := result.attrs.get("dim"), str):
        for name in part_names(result):
            label = with_units(name, result[name].attrs)
            yield Quantity(
                f"Standard deviation of {name}", variance_of(result[name], dim) ** 0.5, label
            )


def of_roots(result: xr.Dataset) -> Iterator[Quantity]:
    first = result.isel(root=0, drop=True)
    yield of_variable("Amplitude of the first root", first["amplitude"], cmap="magma_r")
    yield of_variable(
        "Phase of the first root", first["phase"], cmap="twilight", vmin=-np.pi, vmax=np.pi
    )


def of_components(result: xr.Dataset) -> Iterator[Quantity]:
    """Each series' share in the leading components of a decomposition."""
    if isinstance(result.attrs.get("dim"), str):
        vertical = result.attrs.get("stacking") == "vertical"
        side, along = ("eigenvector", "lag") if vertical else ("factor", "position")
        sizes = (abs(result[side]) ** 2).sum(along) ** 0.5 * result["sigma"]
        for n in result["component"].values[:4]:
            size = sizes.sel(component=n, drop=True)
            yield Quantity(f"Size of component {n}", size, "singular value")


def part_names(result: xr.Dataset) -> list[str]:
    """The variables that sum to the input, with the residual last."""
    beside = {"extract": ("outlier", "trend_error"), "decompose": ("observed",)}
    others = ("residual", *beside.get(result.attrs.get("ssadist_operation", "extract"), ()))
    dims = result["residual"].dims
    names = [str(name) for name, part in in_order(result).items() if part.dims == dims]
    return [*(name for name in names if name not in others), "residual"]


def variance_of(part: xr.DataArray, dim: str) -> xr.DataArray:
    """With no warning for a series that has no values."""
    count = part.count(dim).clip(min=1)
    return (abs(part - part.sum(dim) / count) ** 2).sum(dim) / count
