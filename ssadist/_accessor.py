"""The `ssa` accessor of xarray's DataArrays and Datasets. Importing this module registers it."""

from collections.abc import Callable
from types import MethodType
from typing import Any

import xarray as xr

import ssadist
from ssadist._operations import declared


@xr.register_dataarray_accessor("ssa")
@xr.register_dataset_accessor("ssa")
class Accessor:
    """The operations of ssadist as methods: ``data.ssa.extract()`` is ``ssadist.extract(data)``.

    A result also has `summary`, `write` and `plot`.
    """

    def __init__(self, data: xr.DataArray | xr.Dataset) -> None:
        self._data = data

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if not _is_method(name):
            raise AttributeError(f"ssadist has no operation {name!r}")
        return MethodType(getattr(ssadist, name), self._data)

    def __dir__(self) -> list[str]:
        return [name for name in dir(ssadist) if _is_method(name)] + ["plot"]

    def plot(self) -> Any:
        """Draw a result: the parts of one series, or the main maps or distributions of many.

        It returns matplotlib's axes. Of several levels or members, the one with the most series is
        shown and named; select another first. A DataArray is drawn as one map.
        """
        from ssadist.report import overview

        return overview.plot(self._data)


def _is_method(name: str) -> bool:
    return name in ("summary", "write") or declared(name) is not None
