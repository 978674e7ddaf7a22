"""The options that made a decomposition, read back so that it can be made again on less data."""

import inspect
import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ssadist._errors import InputError
from ssadist.series.layout import Layout


def of_decompose(decomposition: xr.Dataset, decompose: Callable[..., Any]) -> dict[str, Any]:
    attrs, layout = decomposition.attrs, Layout.of(decomposition, takes_complex=True)
    if any(isinstance(attrs.get(f"{side}_basis"), str) for side in ("row", "column")):
        raise InputError(
            "`origins` decomposes shorter series, which given vectors do not fit; drop it, or "
            "give the bases as numbers of polynomials"
        )
    options = _recorded(attrs, decompose)
    if options.get("weights") == "given":
        spread = decomposition["observed"].std(layout.dims) if attrs.get("standardize") else 1
        weights = (spread / decomposition["channel_scale"]) ** 2
        options["weights"] = weights.fillna(1).compute().clip(min=1e-300)
    return options


def of_separate(decomposition: xr.Dataset, separate: Callable[..., Any]) -> dict[str, Any] | None:
    """The options of the last call of `separate`, if there was one."""
    attrs = decomposition.attrs
    if "separation" not in attrs:
        return None
    options = _recorded(attrs, separate) | {"method": attrs["separation"]}
    if attrs["separation"] == "iossa":
        kappa = None if attrs["kappa"] == "none" else attrs["kappa"]
        return options | {"groups": json.loads(attrs["separated"]), "kappa": kappa}
    options.pop("groups", None)
    return options | {"components": np.atleast_1d(attrs["separated"]).tolist()}


def _recorded(attrs: Mapping[str, Any], function: Callable[..., Any]) -> dict[str, Any]:
    return {name: attrs[name] for name in inspect.signature(function).parameters if name in attrs}
