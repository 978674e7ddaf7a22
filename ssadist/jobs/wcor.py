"""The job behind `wcor`: weighted correlations, summed over any channels or tiles."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist.engine.apply import apply_kernel
from ssadist.engine.blocks import Variable, computed_as
from ssadist.engine.planning import Cost
from ssadist.kernels.linear import reconstruction
from ssadist.series.groups import GROUP, Groups, Reconstructor, membership
from ssadist.series.layout import COMPONENT, Layout, describe_derived

_PAIR = ("first_part", "second_part")


def run(decomposition: xr.Dataset, *, groups: Groups | None) -> xr.DataArray:
    layout = Layout.of(decomposition, takes_complex=True)
    labels: Any = decomposition[COMPONENT].to_numpy()
    if groups is None:
        dim, members = COMPONENT, xr.DataArray(np.eye(len(labels)), dims=(GROUP, COMPONENT))
    else:
        dim, (labels, members) = GROUP, membership(decomposition, groups)
    pieces = Reconstructor(decomposition, layout)
    dtype = computed_as(decomposition["observed"].dtype).name
    outputs = {"products": Variable(_PAIR, "weighted inner products", dtype=dtype)}
    products = pieces.summed(
        pieces.apply_kernel(_products, members, outputs, dict.fromkeys(_PAIR, len(labels))),
        "products",
    )
    result = apply_kernel(
        _correlations,
        [(products.transpose(*_PAIR, ...), _PAIR)],
        {"wcor": Variable(_PAIR, "w-correlation")},
        cost=Cost(1e-5),
        screen=layout.joint_status(decomposition),
    )
    result = result.rename(dict(zip(_PAIR, (dim, f"other_{dim}"), strict=True)))
    result = result.assign_coords({dim: labels, f"other_{dim}": labels})
    result = describe_derived(result, decomposition, "wcor", members)
    return result["wcor"].assign_attrs(result.attrs)


def _products(
    observed: NDArray,
    scale: NDArray,
    sigma: NDArray,
    eigenvector: NDArray,
    factor: NDArray,
    members: NDArray,
    crop: tuple[Any, ...],
) -> dict[str, NDArray]:
    parts = reconstruction.rebuild(sigma, eigenvector, factor, members)[crop]
    counts = np.broadcast_to(reconstruction.appearances(eigenvector, factor)[crop], observed.shape)
    flat = parts.reshape(*parts.shape[:2], -1)
    return {"products": reconstruction.weighted_products(flat, counts.reshape(len(flat), -1))}


def _correlations(products: NDArray) -> dict[str, NDArray]:
    return {"wcor": reconstruction.correlations(products)}
