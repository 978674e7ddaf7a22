"""Results of `extract` on `tests.support.grid`, with terms whose numbers are known exactly."""

import numpy as np
import xarray as xr

from tests.support import wave


def with_shift(result):
    """Every series falls by 2 in January 2003."""
    first = (result.shift_size["shift"] == 0) & result.trend_slope.notnull()
    shifts = {"size": -2.0, "size_error": 0.3, "p_value": 1e-6, "decay": 9.0}
    return result.assign(
        **{f"shift_{name}": xr.where(first, value, np.nan) for name, value in shifts.items()},
        shift_time=result.time[36].drop_vars("time").where(first),
        slope_between_shifts=result.trend_slope * 0 + 0.01,
        slope_between_shifts_error=result.trend_slope * 0 + 0.002,
        trend_error=result.trend * 0 + 0.25,
    )


def with_regressors(result):
    def each(*values):
        return xr.DataArray(list(values), {"regressor": ["nino", "sun"]}) + 0 * result.trend_slope

    explained = 0.08 * result.time.copy(data=wave(result.sizes["time"], 29)) + 0 * result.trend
    return result.assign(
        explained=explained.transpose(*result.trend.dims),
        residual=result.residual - explained,
        coefficient=each(0.08, 0.01),
        coefficient_error=each(0.02, 0.02),
        coefficient_p_value=each(6e-5, 0.6),
    )


def with_shared_mode(result):
    """One mode of two is found. Its amplitude grows from cell to cell."""

    def first(value):
        return xr.DataArray([1, np.nan], dims="shared_mode") * value

    cells = result.trend_slope.copy(data=np.arange(12.0).reshape(3, 4))
    return result.assign(
        shared_period=first(43),
        shared_period_error=first(3.5),
        shared_p_value=first(0.002),
        shared_variance_share=first(0.2),
        shared_amplitude=first(cells / 10),
        shared_phase=first(cells / 4),
        shared_index=first(result.time.copy(data=wave(result.sizes["time"], 43))),
    ).assign_attrs(channels=["lat", "lon"])
