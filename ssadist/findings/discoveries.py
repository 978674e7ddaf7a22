"""Which of `extract`'s findings are significant, given how many series were tested.

There is one rule: Benjamini and Hochberg's procedure, at a false discovery rate of `alpha`, over
the series of each map, or of the whole table. The summary, the maps and the text beside a series
all read the variables that are added here, so they cannot disagree.
"""

import numpy as np
import xarray as xr

from ssadist.engine.status import has_result
from ssadist.io.grids import Grid
from ssadist.series.significance import DEFAULT_ALPHA, q_values

#: Per series: whether its trend has any slope, curve or shift beyond the mean.
TREND = "significant_trend"
#: Over `cycle` and over `regressor`.
SEASON, COEFFICIENT = "significant_season", "significant_coefficient"


def level_of(result: xr.Dataset) -> float:
    return float(result.attrs.get("alpha", DEFAULT_ALPHA))


def with_discoveries(result: xr.Dataset) -> xr.Dataset:
    """The result with those three variables. Add them before a sample of its series is taken."""
    if result.attrs.get("ssadist_operation") != "extract" or "status" not in result:
        return result
    tests = {
        TREND: result.get("trend_p_value") if result.attrs.get("test_trend", True) else None,
        SEASON: result.get("season_p_value", result.get("cycle_p_value")),
        COEFFICIENT: result.get("coefficient_p_value"),
    }
    if not (tests := {k: p for k, p in tests.items() if p is not None and k not in result}):
        return result
    status = result["status"].compute()
    added = {name: discovered(p, status, level_of(result)) for name, p in tests.items()}
    return result.assign(added)


def discovered(p: xr.DataArray, status: xr.DataArray, rate: float) -> xr.DataArray:
    """Which p-values are discoveries. Along any other dimension, each place is a test apart."""
    family = Grid.of(status).dims or status.dims
    p = p.compute().where(has_result(status)).transpose(..., *family)
    rows = p.to_numpy().reshape(-1, int(np.prod([status.sizes[dim] for dim in family])))
    passed = rows <= rate
    for number in np.flatnonzero(passed.any(axis=1)) if family else ():
        passed[number] = q_values(xr.DataArray(rows[number])) <= rate
    return p.copy(data=passed.reshape(p.shape)).drop_attrs(deep=False)


def discovered_terms(result: xr.Dataset, listed: xr.DataArray, p_name: str) -> xr.DataArray:
    """Of the `listed` terms that were searched for, such as shifts: those not there by chance.

    Each p-value already allows for the search within its series. A series is tested by its least
    one, and the terms that are kept pass the same threshold. One without a p-value always does.
    """
    status, rate = result["status"].compute(), level_of(result)
    p = result[p_name].fillna(0) if p_name in result else xr.zeros_like(listed, float)
    p = p.where(listed).compute()
    least = p.fillna(1).min([dim for dim in p.dims if dim not in status.dims])
    family = Grid.of(status).dims or status.dims
    passed = discovered(least, status, rate)
    threshold = rate * passed.sum(family) / has_result(status).sum(family).clip(min=1)
    return passed & (p <= threshold)
