"""The job behind `decompose`: each series or field by itself, or channels or tiles jointly."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from ssadist._errors import InputError
from ssadist.channels import joint
from ssadist.channels.eofs import Channels
from ssadist.channels.joint import Job
from ssadist.engine.apply import apply_kernel
from ssadist.engine.screening import Screen
from ssadist.kernels.linear import batch_decomposition
from ssadist.kernels.linear.embedding import Variant
from ssadist.kernels.linear.reconstruction import uncovered_shares
from ssadist.series import arguments
from ssadist.series.collection import (
    Collection,
    Data,
    Duration,
    as_array,
    describe,
    require_dims,
    source_of,
)
from ssadist.series.layout import COMPONENT, Layout
from ssadist.series.windows import field_window, require_complete_window, warn_of_uncovered

Method = Literal["basic", "toeplitz"]
Center = Literal["row", "column", "double"]
Stacking = Literal["horizontal", "vertical"]


def run(
    data: Data,
    *,
    dim: str | Sequence[str] | None,
    window: int | Duration | Sequence[int] | NDArray | None,
    rank: int | None,
    method: Method,
    center: Center | None,
    scale: bool,
    row_basis: int | ArrayLike | None,
    column_basis: int | ArrayLike | None,
    channels: str | Sequence[str] | None,
    stacking: Stacking,
    standardize: bool,
    weights: xr.DataArray | Literal["area"] | None,
    pca: int | None,
    circular: str | Sequence[str] | None,
) -> xr.Dataset:
    arguments.choice("method", method, Method)
    arguments.choice("center", center, (None, "row", "column", "double"))
    arguments.choice("stacking", stacking, Stacking)
    array = as_array(data, takes_complex=True)
    dims, joined = arguments.names(dim), arguments.names(channels)
    require_dims(array, "dim", dims)
    collection = None
    if len(dims) <= 1:
        collection = Collection.of(array, dims[0] if dims else None, 3, takes_complex=True)
        dims, steps = (collection.dim,), collection.steps("window", window, whole=True)
        window = collection.window(None) if steps is None else steps
    wrapped = _circular_axes(circular, dims)
    cells = field_window(window, {name: array.sizes[name] for name in dims}, wrapped)
    require_dims(array, "channels", (*dims, *joined))
    layout = Layout(dims, joined, bool(joined) and stacking == "vertical", wrapped)
    if array.dtype.kind == "c" and (method == "toeplitz" or scale):
        raise InputError("complex data take neither the toeplitz `method` nor `scale`; drop it")
    if wrapped and (method == "toeplitz" or row_basis is not None or layout.vertical):
        raise InputError(
            "`circular` takes neither the toeplitz `method`, `row_basis` nor vertical `stacking`; "
            "drop it"
        )
    if method == "toeplitz" or row_basis is not None or column_basis is not None:
        if joined or len(dims) > 1 or not cells.all():
            raise InputError(
                "the toeplitz method and the bases serve single series; drop them, or use `center`"
            )
    if method == "toeplitz" and (
        center or scale or row_basis is not None or column_basis is not None
    ):
        raise InputError("the toeplitz method takes no centring or scaling; use `standardize`")
    if not joined and (weights is not None or stacking == "vertical" or pca is not None):
        raise InputError(
            "`weights`, `stacking` and `pca` apply to channels; name those with `channels`"
        )
    if pca is not None and len(dims) > 1:
        raise InputError("`pca` reduces channels that are series; give one `dim`")

    variant = Variant(
        _basis(
            "row_basis",
            row_basis,
            center in ("row", "double"),
            array.sizes[dims[0]] - len(cells) + 1,
        ),
        _basis("column_basis", column_basis, center in ("column", "double"), len(cells)),
        "row" if scale else None,
        bool(standardize),
        method == "toeplitz",
        wrapped,
    )
    job = _job(array, layout, cells, variant, rank)
    if array.chunks is None and pca is None:
        require_complete_window(array, layout, job.window)
    inputs: list[Any] = [variant.right_basis, variant.left_basis]
    if joined:
        inputs.append(joint.channel_weights(array, joined, weights))
        if pca is None:
            result = joint.of_channels(job, inputs[-1])
        else:
            whole = Channels(array, dims[0], joined, inputs[-1], variant.standardize)
            result = joint.of_patterns(job, whole, whole.pattern_count(pca))
    elif (tile := job.tile_sizes()) is not None:
        result = joint.of_tiles(job, tile)
    else:
        outputs = job.outputs(("sigma", "eigenvector", "factor", "norm", "observed"))
        kernel = partial(_kernel, window=job.window, rank=job.rank, variant=variant)
        screen = Screen(takes_holes=True)
        result = apply_kernel(
            kernel, [(array, dims)], outputs, cost=job.cost(), screen=screen, sizes=job.sizes
        )

    options: dict[str, Any] = {
        "window": cells.shape,
        "window_shape": None if cells.all() else cells.astype(int).ravel(),
        "rank": job.rank,
        "method": method,
        "center": center,
        "scale": bool(scale) or None,
        "row_basis": _basis_attribute(row_basis),
        "column_basis": _basis_attribute(column_basis),
        "channels": joined or None,
        "stacking": stacking if joined else None,
        "standardize": bool(standardize) or None,
        "weights": weights if isinstance(weights, str | None) else "given",
        "pca": pca,
        "circular": [dims[axis] for axis in wrapped] or None,
    }
    result = result.assign_coords({COMPONENT: np.arange(job.rank)})
    if collection is not None:
        if array.chunks is None:
            warn_of_uncovered(result)
        return collection.describe(result, "decompose", *inputs, **options)
    result = describe(result, "decompose", array, *inputs, dim=dims, **options)
    return result.assign_attrs(source_of(array))


def _kernel(batch: NDArray, window: NDArray, rank: int, variant: Variant) -> dict[str, Any]:
    found = batch_decomposition.decompose_each(batch, window, rank, variant)
    return vars(found) | {
        "factor": found.factor.conj(),
        "observed": batch,
        "uncovered_share": uncovered_shares(batch, window, variant.circular),
        "status": joint.too_short(found.sigma),
    }


def _circular_axes(circular: Any, dims: tuple[str, ...]) -> tuple[int, ...]:
    """The numbers of the circular dimensions."""
    names = arguments.names(circular) if isinstance(circular, Iterable | None) else (circular,)
    if not set(names) <= set(dims):
        raise InputError(
            f"`circular` must name dimensions that are embedded, not {circular!r}; they are "
            f"{', '.join(dims)}, and `dim` chooses them"
        )
    return tuple(axis for axis, dim in enumerate(dims) if dim in names)


def _basis_attribute(basis: Any) -> Any:
    return basis if basis is None or np.isscalar(basis) else f"{len(np.atleast_2d(basis))} given"


def _basis(name: str, basis: Any, centred: bool, length: int) -> int | NDArray:
    if basis is None:
        return int(centred)
    if centred:
        raise InputError(f"`center` and `{name}` fix the same side; give one of them")
    if np.isscalar(basis):
        return arguments.integer(name, basis, 0, min(length - 1, 20))
    vectors = np.atleast_2d(np.asarray(basis, float))
    fits = vectors.ndim == 2 and vectors.shape[1] == length > len(vectors)
    if not (fits and np.isfinite(vectors).all() and np.linalg.matrix_rank(vectors) == len(vectors)):
        raise InputError(f"`{name}` must hold independent vectors of length {length}, one per row")
    return vectors


def _job(
    array: xr.DataArray, layout: Layout, cells: NDArray, variant: Variant, rank: int | None
) -> Job:
    """The job with the shared side of the matrix as its rows: vertical stacking is a transpose."""
    if layout.vertical:
        if len(layout.dims) > 1 or not cells.all():
            raise InputError("vertical stacking serves series, not fields; use horizontal")
        cells = np.ones(array.sizes[layout.dims[0]] - len(cells) + 1, bool)
        variant = replace(
            variant,
            right_basis=variant.left_basis,
            left_basis=variant.right_basis,
            scale=variant.scale and "column",
        )
    job = Job(array, layout, cells, variant, 0)
    largest = min(variant.largest_rank(*job.shape), arguments.MAX_RANK)
    if rank is None:
        return replace(job, rank=min(max(arguments.DEFAULT_RANK, variant.fixed_count), largest))
    why = "its matrix is {} x {}".format(*job.shape)
    return replace(
        job, rank=arguments.integer("rank", rank, max(1, variant.fixed_count), largest, why)
    )
