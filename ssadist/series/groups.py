"""Groups of components, and running a kernel on the vectors that reconstruct them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from math import ceil, prod
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.engine import tiling
from ssadist.engine.apply import apply_kernel
from ssadist.engine.blocks import Variable
from ssadist.engine.planning import Cost
from ssadist.kernels.linear.reconstruction import unwrapped
from ssadist.series import arguments
from ssadist.series.layout import COMPONENT, Layout, component_indices

Groups = Mapping[str, Any] | Sequence[Any] | xr.DataArray
GROUP = "group"


def membership(decomposition: xr.Dataset, groups: Groups) -> tuple[list[str], xr.DataArray]:
    """The names of the groups, and whether each component is in each."""
    if isinstance(groups, xr.DataArray):
        if (
            "flag_meanings" not in groups.attrs
            or groups.sizes.get(COMPONENT) != decomposition.sizes[COMPONENT]
        ):
            raise InputError("`groups` must be what ssadist.group gave for this decomposition")
        meanings = groups.attrs["flag_meanings"].split()
        flags = dict(zip(meanings, np.atleast_1d(groups.attrs["flag_values"]), strict=True))
        flags.pop("residual", None)
        wanted = xr.DataArray(list(flags.values()), dims=GROUP)
        return list(flags), groups.reset_coords(drop=True) == wanted
    if isinstance(groups, list | tuple):
        groups = {f"group_{number}": group for number, group in enumerate(groups)}
    names = arguments.group_names("groups", groups)
    members = np.zeros((len(names), decomposition.sizes[COMPONENT]), bool)
    for row, name in zip(members, names, strict=True):
        row[component_indices(decomposition, groups[name], "groups")] = True  # type: ignore[call-overload]
    return names, xr.DataArray(members, dims=(GROUP, COMPONENT))


@dataclass(frozen=True)
class Reconstructor:
    """Runs a kernel on each independent piece of a decomposition: a series, channel or tile."""

    decomposition: xr.Dataset
    layout: Layout

    @property
    def tile(self) -> dict[str, int] | None:
        chunks = self.decomposition["factor"].variable.chunksizes
        positions = self.layout.positions
        if (
            len(positions) < 2
            or self.layout.channels
            or not any(len(chunks.get(p, ())) > 1 for p in positions)
        ):
            return None
        sizes, margins = self.decomposition.sizes, zip(positions, self.layout.lags, strict=True)
        tile = {p: max(*chunks[p], sizes[lag]) for p, lag in margins}
        return tile | {positions[axis]: sizes[positions[axis]] for axis in self.layout.circular}

    def apply_kernel(
        self,
        kernel: Callable[..., Any],
        members: xr.DataArray,
        outputs: Mapping[str, Variable],
        sizes: Mapping[str, int] | None = None,
    ) -> xr.Dataset:
        """Call ``kernel(observed, scale, sigma, eigenvector, factor, members, crop)`` by piece.

        `crop` selects the piece itself from what its vectors rebuild; those of a tile, or of a
        circular dimension, reach further.
        """
        whole, layout = self.decomposition, self.layout
        observed, factor = whole["observed"], layout.vectors(whole, ("factor", layout.positions))[0]
        crop = [slice(None)] * len(layout.dims)
        if (tile := self.tile) is not None:
            none, lags = [0] * len(tile), enumerate(layout.lags)
            margins = [0 if axis in layout.circular else whole.sizes[lag] - 1 for axis, lag in lags]
            cells = dict(zip(layout.dims, tile.values(), strict=True))
            counts = [ceil(whole.sizes[dim] / size) for dim, size in cells.items()]
            observed = tiling.tile(observed, cells, counts, none, none)
            factor = tiling.tile(factor.chunk({COMPONENT: -1}), tile, counts, margins, none)
            crop = [slice(m, m + n) for m, n in zip(margins, tile.values(), strict=True)]
        size = prod(observed.sizes[dim] for dim in layout.dims)
        count = members.sizes[GROUP]
        return apply_kernel(
            partial(_on_piece, kernel=kernel, crop=crop, circular=layout.circular),
            [
                (observed, layout.dims),
                (whole.get("channel_scale", xr.DataArray(1.0)), ()),
                (whole["sigma"], (COMPONENT,)),
                layout.vectors(whole, ("eigenvector", layout.lags)),
                (factor, (COMPONENT, *layout.positions)),
                (members, (GROUP, COMPONENT)),
            ],
            outputs,
            cost=Cost(
                2e-8 * size * (whole.sizes[COMPONENT] + count),
                8 * size * (3 * count + 8),
                "give fewer `groups`",
            ),
            screen=whole["status"],
            sizes=sizes,
        )

    def joined(self, result: xr.Dataset) -> xr.Dataset:
        """Variables over the embedded dimensions, with any tiles put together again."""
        if self.tile is None:
            return result
        observed = self.decomposition["observed"]
        sizes = {dim: observed.sizes[dim] for dim in self.layout.dims}
        parts = {
            name: tiling.untile(part, sizes).transpose(*observed.dims)
            for name, part in result.drop_vars("status").items()
        }
        return xr.Dataset(parts | {"status": self.decomposition["status"]}, observed.coords)

    def summed(self, result: xr.Dataset, name: str) -> xr.DataArray:
        """A variable summed over the pieces of each decomposition."""
        if (tile := self.tile) is None:
            return self.layout.channel_sum(result, name)
        return result[name].sum(tiling.tile_dims(len(tile)))


def _on_piece(
    *inputs: NDArray, kernel: Callable[..., Any], crop: list[slice], circular: tuple[int, ...]
) -> Any:
    *first, eigenvector, factor, members = inputs
    factor, inner = unwrapped(factor, eigenvector.shape[2:], circular)
    both = (inner[1 + axis] if axis in circular else part for axis, part in enumerate(crop))
    return kernel(*first, eigenvector, factor, members, crop=(..., *both))
