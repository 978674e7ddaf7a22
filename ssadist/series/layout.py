"""The dimensions and variables of a decomposition's Dataset, for the operations that take one."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.engine.apply import Input
from ssadist.engine.blocks import Variable
from ssadist.engine.status import has_result
from ssadist.engine.store import options_of
from ssadist.io.conventions import bounds_name
from ssadist.series import arguments
from ssadist.series.collection import COMPLEX_REFUSAL, Collection, describe

COMPONENT, FREQUENCY = "component", "frequency"


@dataclass(frozen=True)
class Layout:
    """The embedded dimensions, and the channels that share one side of the trajectory matrix."""

    dims: tuple[str, ...]
    channels: tuple[str, ...] = ()
    vertical: bool = False
    #: Which of `dims` wrap round, by their numbers.
    circular: tuple[int, ...] = ()

    @classmethod
    def of(cls, decomposition: Any, takes_complex: bool = False) -> "Layout":
        needed = {"sigma", "eigenvector", "factor", "observed", "status"}
        if not (
            isinstance(decomposition, xr.Dataset)
            and needed <= set(decomposition.variables)
            and "dim" in decomposition.attrs
            and COMPONENT in decomposition.dims
        ):
            raise InputError("this needs the whole result of ssadist.decompose; pass that Dataset")
        attrs = decomposition.attrs
        if not attrs.get("ssadist_complete", True):
            raise InputError("this decomposition is unfinished; run the job that began it again")
        if decomposition["factor"].dtype.kind == "V":
            raise InputError("this decomposition is complex; open its file with auto_complex=True")
        if decomposition["factor"].dtype.kind == "c" and not takes_complex:
            raise InputError(COMPLEX_REFUSAL)
        dims, channels, circular = (
            arguments.names(attrs.get(key)) for key in ("dim", "channels", "circular")
        )
        vertical = attrs.get("stacking") == "vertical"
        return cls(dims, channels, vertical, tuple(map(dims.index, circular)))

    def named(self, prefix: str) -> tuple[str, ...]:
        return (prefix,) if len(self.dims) == 1 else tuple(f"{prefix}_{dim}" for dim in self.dims)

    @property
    def lags(self) -> tuple[str, ...]:
        return self.named("lag")

    @property
    def positions(self) -> tuple[str, ...]:
        return self.named("position")

    @property
    def shared(self) -> tuple[str, tuple[str, ...]]:
        """The name and the dimensions of the vectors that all channels have in common."""
        return ("factor", self.positions) if self.vertical else ("eigenvector", self.lags)

    @property
    def own(self) -> tuple[str, tuple[str, ...]]:
        """The name and the dimensions of the vectors of which each channel has a piece."""
        return ("eigenvector", self.lags) if self.vertical else ("factor", self.positions)

    def vectors(self, decomposition: xr.Dataset, side: tuple[str, tuple[str, ...]]) -> Input:
        """One side's vectors, ready to multiply: unnormalised lags, and conjugate factors."""
        name, dims = side
        vectors = decomposition[name]
        if name == "eigenvector" and "lag_scale" in decomposition:
            vectors = vectors * decomposition["lag_scale"]
        if name == "factor" and vectors.dtype.kind == "c":
            vectors = vectors.conj()
        return vectors, (COMPONENT, *dims)

    def joint_status(self, decomposition: xr.Dataset) -> xr.DataArray:
        """The status of what the channels share: ok if it was solved, else masked."""
        if not self.channels:
            return decomposition["status"]
        return decomposition["sigma"].isnull().any(COMPONENT).astype(np.int8)

    def channel_sum(self, result: xr.Dataset, name: str) -> xr.DataArray:
        """A per-channel variable, summed over the channels that have a result."""
        if not self.channels:
            return result[name]
        return result[name].where(has_result(result["status"]), 0.0).sum(self.channels)

    def collection(self, decomposition: xr.Dataset, what: str) -> Collection:
        """The decomposed series, for what makes no sense for fields."""
        if len(self.dims) > 1:
            raise InputError(f"{what} needs a decomposition along one dimension, not of fields")
        return Collection.of(decomposition["observed"], self.dims[0], 1, takes_complex=True)


def describe_derived(
    result: xr.Dataset, decomposition: xr.Dataset, operation: str, *inputs: Any, **options: Any
) -> xr.Dataset:
    """Record an operation's options after those of the decomposition that it started from."""
    kept = ("ssadist_step", "ssadist_step_unit", "ssadist_variable", "ssadist_source")
    attrs = options_of(decomposition.attrs)
    attrs |= {key: decomposition.attrs[key] for key in kept if key in decomposition.attrs}
    if "method" in options:
        attrs["decomposition_method"] = attrs.pop("method")
    bounds = (bounds_name(each.attrs) for each in result.coords.values())  # of a stored one
    result = result.assign_coords(
        {name: decomposition[name].variable for name in bounds if name in decomposition.variables}
    )
    result = describe(result.assign_attrs(attrs), operation, decomposition, *inputs, **options)
    result.encoding["source"] = decomposition.encoding.get("source")  # so that `write` spares it
    return result


def component_indices(
    decomposition: xr.Dataset, components: Any, option: str = "components"
) -> NDArray:
    """The positions along `component` of the components with these numbers; all for None."""
    labels = decomposition[COMPONENT].to_numpy()
    if components is None:
        return np.arange(len(labels))
    if isinstance(components, slice):
        components = range(labels.max() + 1)[components]
    chosen = list(np.ravel(list(components) if isinstance(components, Iterable) else components))
    for component in chosen:
        if (
            not isinstance(component, np.integer)
            or component not in labels
            or chosen.count(component) > 1
        ):
            raise InputError(
                f"`{option}` takes distinct components from {labels.min()} to {labels.max()}, not "
                f"{component}; they count from 0, and a higher `rank` gives more"
            )
    return np.array([np.flatnonzero(labels == component)[0] for component in chosen], int)


def variable_like(variable: xr.DataArray, dims: tuple[str, ...]) -> Variable:
    """An output that is described as `variable` is."""
    return Variable(dims, variable.attrs.get("long_name", ""), variable.attrs)
