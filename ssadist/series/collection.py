"""What every operation does first and last: taking its input, and labelling its result."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from ssadist._errors import InputError
from ssadist.engine import planning
from ssadist.engine.blocks import Variable
from ssadist.engine.identity import with_provenance
from ssadist.io import calendars, decoding, directions, frames, ordering, timeaxis
from ssadist.series import arguments

Data: TypeAlias = xr.DataArray | xr.Dataset | pd.Series | pd.DataFrame | ArrayLike
#: Text such as "10 years" or "12.42h", or a time difference.
Duration: TypeAlias = str | timedelta

COMPLEX_REFUSAL = (
    "this needs real numbers, and the data are complex; take their real and imaginary parts one at "
    "a time, or keep to decompose, reconstruct, wcor, roots, and forecast with `components`"
)
_PLAIN_TREND_PERIOD = 24
_WINDOW_CAP = 120


def as_array(
    data: Data, takes_complex: bool = False, takes_directions: bool = False
) -> xr.DataArray:
    """Any accepted input as a DataArray of numbers, whose time runs forwards."""
    if isinstance(data, xr.Dataset):
        data = frames.from_dataset(data)
    elif frames.is_frame(data):
        data = frames.from_frame(data)
    elif not isinstance(data, xr.DataArray):
        if np.ndim(data) != 1:
            raise InputError(
                f"a plain array must have one dimension, not {np.ndim(data)}; name its dimensions "
                "with xarray.DataArray, or open a file with ssadist.read"
            )
        data = xr.DataArray(data, dims="time")
    if _is_quantity(data.data):
        data = data.copy(False, data.data.magnitude).assign_attrs(units=str(data.data.units))
    if data.dtype.kind == "c" and not takes_complex:
        raise InputError(COMPLEX_REFUSAL)
    if data.dtype.kind not in "biufc":
        raise InputError(f"the data must be real numbers, not {data.dtype}; convert them first")
    if not data.size or not data.ndim:
        raise InputError(
            f"the data are empty, with the shape {data.shape}; give at least one series"
        )
    if decoding.is_encoded(data):
        data = decoding.values(data)
    data = ordering.with_time_axes(decoding.with_versions_merged(data))
    _warn_of_doubts(data, takes_directions)
    return data


def _warn_of_doubts(data: xr.DataArray, takes_directions: bool) -> None:
    names = [data.name or "the data"] * (directions.is_direction(data) and not takes_directions)
    if "series" in data.indexes and data.sizes["series"] < 1000:
        names += filter(directions.names_direction, data.indexes["series"])
    if names:
        warnings.warn(
            f"{names[0]} seems to be a compass direction, but is taken as plain numbers, which "
            "jump at north; analyse its sine and cosine, or give it alone to fill_gaps",
            stacklevel=2,
        )
    for dim, index in data.indexes.items():
        averaged = "bounds" in data[dim].attrs and "time: mean" in str(
            data.attrs.get("cell_methods")
        )
        if averaged and hasattr(index, "month") and len(index) > 1:
            if np.all(index.day == 1) and (index.month[0], index.month[-1]) == (2, 1):
                warnings.warn(
                    "these monthly means run from February to January, so each may be dated at its "
                    "end; pass the Dataset with its bounds, or open the file with ssadist.read",
                    stacklevel=2,
                )


def _is_quantity(values: Any) -> bool:
    """Whether these are pint's, which is not imported to ask."""
    return hasattr(type(values), "magnitude") and hasattr(values, "units")


def require_dims(data: xr.DataArray, option: str, dims: tuple[str, ...]) -> None:
    for dim in dims:
        if dim not in data.dims or dims.count(dim) > 1:
            raise InputError(
                f"`{option}` must name dimensions of the data, each once, not {dim!r}; they are "
                f"{', '.join(map(str, data.dims))}"
            )


@dataclass(frozen=True)
class Collection:
    """Series along the regular axis `dim`."""

    data: xr.DataArray
    dim: str
    sampling: timeaxis.Sampling

    @classmethod
    def of(
        cls,
        data: Data,
        dim: str | None,
        shortest: int,
        takes_complex: bool = False,
        takes_directions: bool = False,
    ) -> "Collection":
        array = as_array(data, takes_complex, takes_directions)
        dim = timeaxis.find_time(array) if dim is None else dim
        require_dims(array, "dim", (dim,))
        array = ordering.with_dates(array, dim)
        length = array.sizes[dim]
        if length < shortest:
            raise InputError(
                f"the series are too short: {dim!r} has {length} steps; give at least {shortest}"
            )
        if length > arguments.MAX_LENGTH:
            raise InputError(
                f"{dim!r} has more than {arguments.MAX_LENGTH} steps; cut or thin the series"
            )
        planning.require_few_enough(array.size // length)
        return cls(array, dim, timeaxis.sampling(array[dim]))

    @property
    def length(self) -> int:
        return self.data.sizes[self.dim]

    @property
    def input(self) -> tuple[xr.DataArray, tuple[str, ...]]:
        return self.data, (self.dim,)

    def part(self, long_name: str, **flags: Any) -> Variable:
        """A variable that is a part of the series."""
        return Variable((self.dim,), long_name, units_of(self.data), **flags)

    def rate_units(self) -> dict[str, str]:
        """The units of a change in one step, such as K/month or m/(6 hours)."""
        step, unit = self.sampling.label
        own = units_of(self.data)
        if not own or unit == "steps":
            return own
        if unit == "business days":
            unit = "days"
        one = abs(step - 1) < 1e-6
        per = unit.removesuffix("s") if one else f"({step:.6g} {unit})"
        return {"units": f"{_bracketed(own['units'])}/{per}"}

    def stamps(self, index: xr.DataArray) -> xr.DataArray:
        """The times of step numbers, and none for -1."""
        stamps = timeaxis.as_values(self.data[self.dim])
        return xr.apply_ufunc(
            partial(times_of, stamps=stamps),
            index,
            dask="parallelized",
            output_dtypes=[stamps.dtype],
            keep_attrs=False,
        ).assign_attrs(index.attrs)

    def steps(self, option: str, value: Any, whole: bool = False) -> Any:
        """An option that may be a duration, in steps. Anything else is left for its own check."""
        if not calendars.is_duration(value):
            return value
        steps = calendars.in_steps(option, value, self.sampling)
        return round(steps) if whole and np.isfinite(steps) else steps

    def trend_period(self, given: float | None = None) -> float:
        """The option of that name: by default, two seasonal cycles."""
        if given is not None:
            return plain(arguments.number("trend_period", given, 2, open_ends=True))
        return 2 * self.sampling.season if self.sampling.season else _PLAIN_TREND_PERIOD

    def window_for(self, given: int | None, trend_period: float | None = None) -> "Window":
        """The `window` option, for a series that may be shorter than its axis."""
        if given is not None:
            given = arguments.integer(
                "window", given, 2, self.length - 1, f"the series have {self.length} steps"
            )
        return Window(
            given,
            self.sampling.season,
            max(_WINDOW_CAP, int(min(self.trend_period(trend_period), self.length))),
        )

    def window(self, given: int | None, trend_period: float | None = None) -> int:
        """The `window` option, for a series that fills its axis."""
        return self.window_for(given, trend_period)(self.length)

    def describe(
        self, result: xr.Dataset, operation: str, *inputs: Any, **options: Any
    ) -> xr.Dataset:
        """Record the job in the result's attributes."""
        step, unit = self.sampling.label
        result = result.assign_attrs(
            ssadist_step=step, ssadist_step_unit=unit, **source_of(self.data)
        )
        return describe(result, operation, self.data, *inputs, dim=self.dim, **options)


def times_of(index: NDArray, stamps: NDArray) -> NDArray:
    """The `stamps` at these step numbers, and none for -1."""
    return np.where(
        index < 0,
        np.array("NaT" if stamps.dtype.kind == "M" else "nan", stamps.dtype),
        stamps[index],
    )


@dataclass(frozen=True)
class Window:
    """As given; else a multiple of the season, at most half the length, and capped for speed."""

    given: int | None
    season: int | None
    cap: int

    def __call__(self, length: int) -> int:
        if self.given is not None:
            return self.given
        window = max(2, min(length // 2, self.cap))
        # With no season, a multiple of 12 is a multiple of most short periods.
        cycle = self.season or (12 if window >= 48 else 1)
        return window - window % cycle if window >= cycle else window


def describe(result: xr.Dataset, operation: str, *inputs: Any, **options: Any) -> xr.Dataset:
    """Record an operation and its options as attributes that NetCDF and Zarr can both hold.

    With `inputs`, the data and whatever else the numbers depend on, they are the job's identity.
    """
    attrs = {name: plain(value) for name, value in options.items() if value is not None}
    result = result.assign_attrs(ssadist_operation=operation, **attrs)
    return with_provenance(result, operation, attrs, *inputs)


def with_step_on_period(result: xr.Dataset) -> xr.Dataset:
    """Copy the time step to `period`, so that a map of that variable alone can name its unit."""
    step = {key: value for key, value in result.attrs.items() if key.startswith("ssadist_step")}
    return result.assign(period=result["period"].assign_attrs(step))


def plain(value: Any) -> Any:
    """A number, a text or a flat list of them; anything nested becomes JSON text."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, bool) or (isinstance(value, float) and value.is_integer()):
        return int(value)
    if isinstance(value, list | tuple) and value and all(np.isscalar(item) for item in value):
        return plain(value[0]) if len(value) == 1 else [plain(item) for item in value]
    if isinstance(value, list | tuple | Mapping):
        return json.dumps(value, default=lambda item: item.tolist()) if value else "none"
    return value if isinstance(value, int | float | str) else repr(value)


def units_of(data: xr.DataArray, power: int = 1) -> dict[str, str]:
    if "units" not in data.attrs:
        return {}
    return {"units": str(data.attrs["units"]) if power == 1 else f"({data.attrs['units']})^{power}"}


def _bracketed(units: str) -> str:
    return units if units.replace("_", "").isalpha() else f"({units})"


def source_of(data: xr.DataArray) -> dict[str, str]:
    """The attributes that say what was analysed."""
    found = {"ssadist_variable": data.name, "ssadist_source": data.encoding.get("source")}
    return {key: str(value) for key, value in found.items() if value is not None}
