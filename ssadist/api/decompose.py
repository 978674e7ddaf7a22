"""`decompose`: the embedding and decomposition steps of SSA, for series, fields and channels."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

import ssadist
from ssadist._errors import InputError
from ssadist._operations import SMALL_DECOMPOSITION, Operation, Trial
from ssadist.api.roots import OPERATION as ROOTS
from ssadist.channels import joint
from ssadist.channels.eofs import Channels
from ssadist.channels.joint import Job
from ssadist.engine.lifting import lift
from ssadist.engine.screening import Screen
from ssadist.findings.quantities import (
    Quantity,
    of_components,
    of_parts,
    of_roots,
)
from ssadist.findings.summary import Findings, cautions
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
from ssadist.series.windows import (
    MUCH_UNCOVERED,
    field_window,
    require_complete_window,
    warn_of_uncovered,
)

Method = Literal["basic", "toeplitz"]
Center = Literal["row", "column", "double"]
Stacking = Literal["horizontal", "vertical"]
_SMALL_INPUT = 64 << 20


def decompose(
    data: Data,
    *,
    dim: str | Sequence[str] | None = None,
    window: int | Duration | Sequence[int] | NDArray | None = None,
    rank: int | None = None,
    method: Method = "basic",
    center: Center | None = None,
    scale: bool = False,
    row_basis: int | ArrayLike | None = None,
    column_basis: int | ArrayLike | None = None,
    channels: str | Sequence[str] | None = None,
    stacking: Stacking = "horizontal",
    standardize: bool = False,
    weights: xr.DataArray | Literal["area"] | None = None,
    pca: int | None = None,
    circular: str | Sequence[str] | None = None,
) -> xr.Dataset:
    """Decompose each series or field, or a set of channels jointly, into rank-one components.

    The trajectory matrix has a column for each placement of the window that covers no missing
    value. What `standardize`, `center` and the bases take out comes first among the components, in
    that order, and counts towards `rank`; so all components together always rebuild the input.

    Parameters
    ----------
    data
        A DataArray, a Series, a DataFrame with a series per column, or a 1-D array. Complex values,
        such as a wind's u + iv, give complex SSA, in which one rotation takes one component.
    dim
        The dimension to embed; by default, time. Several give 2D or n-dimensional SSA.
    window
        The window length L, or one per dimension. By default a multiple of the seasonal cycle.

        A boolean array gives a window of that shape.
    rank
        How many components to compute. By default 30, or all if there are fewer.
    method
        toeplitz takes the eigenvectors of the stationary lag-covariance matrix.
    center
        Subtract the mean of each row of the trajectory matrix, of each column, or both.
    scale
        Divide each row by its standard deviation. With row centring, the correlation variant.
    row_basis
        Project the rows on this many polynomials first; 1 is centring.

        An array gives vectors of your own, one per row, of length N - L + 1.
    column_basis
        Project the columns on this many polynomials first; 1 is centring.

        An array gives vectors of your own, one per row, of length L.
    channels
        The dimensions whose series are decomposed jointly (MSSA). They may exceed memory.
    stacking
        Set the channels' matrices side by side, to share eigenvectors, or on top of each other,
        to share factors.
    standardize
        Give each channel mean 0 and variance 1 first. Component 0 then holds the means.
    weights
        Multiply each channel's variance by a weight: area is the cosine of latitude.

        A DataArray over the channels gives weights of your own.
    pca
        First reduce the channels to their means and this many leading spatial patterns (EOFs).

        Results are on the grid all the same, and what the patterns lack goes to the residual. A
        straight line closes gaps; a channel that lacks over a fifth of its values is left out.
    circular
        The embedded dimensions that wrap round, such as a global longitude.

        The window then has a placement at every step of them, so that they have no seam.

    Returns
    -------
    Dataset
        `sigma(component)`; the unit vectors `eigenvector(component, lag)` and
        `factor(component, position)`, NaN at cells that they do not use, which are the u and v of
        the terms σ u vᴴ; the matrix's Frobenius
        `norm`, so that a component's share is ``(sigma / norm) ** 2``; the input as `observed`;
        `lag_scale` and `channel_scale` where they are not 1; and `status`. For series,
        `uncovered_share` is the share of the values that gaps leave in no complete window, and that
        cannot be rebuilt; over a tenth draws a warning, or for lazy data a caution in the summary.
        With `pca`, the matrix is that of the reduced channels, and `pattern_share(pattern)` is each
        pattern's share of the whole variance.

    References
    ----------
    Danilov and Zhigljavsky (editors), Principal Components of Time Series: the Caterpillar Method,
    sections I.1, III.2 and III.3. Golyandina, Nekrutkin and Zhigljavsky, Analysis of Time Series
    Structure: SSA and Related Techniques, doi:10.1201/9781420035841.

    Examples
    --------
    >>> import numpy as np, ssadist
    >>> series = 5 + np.sin(2 * np.pi * np.arange(47) / 12)
    >>> ssadist.decompose(series, window=24, rank=4).sigma.values.round(6)
    array([120.,  12.,  12.,   0.])
    """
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
    wrapped = _wrapped(circular, dims)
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
        result = lift(
            kernel, [(array, dims)], outputs, cost=job.cost(), screen=screen, sizes=job.sizes
        )

    options: dict[str, Any] = {
        "window": cells.shape,
        "window_shape": None if cells.all() else cells.astype(int).ravel(),
        "rank": job.rank,
        "method": method,
        "center": center,
        "scale": bool(scale) or None,
        "row_basis": _shown(row_basis),
        "column_basis": _shown(column_basis),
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


def _wrapped(circular: Any, dims: tuple[str, ...]) -> tuple[int, ...]:
    """The numbers of the circular dimensions."""
    names = arguments.names(circular) if isinstance(circular, Iterable | None) else (circular,)
    if not set(names) <= set(dims):
        raise InputError(
            f"`circular` must name dimensions that are embedded, not {circular!r}; they are "
            f"{', '.join(dims)}, and `dim` chooses them"
        )
    return tuple(axis for axis, dim in enumerate(dims) if dim in names)


def _shown(basis: Any) -> Any:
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


def _command(
    data: xr.DataArray, *, groups: Any = None, roots: Any = None, **options: Any
) -> xr.Dataset:
    """`decompose`, with what is usually done next.

    Parameters
    ----------
    groups
        Also rebuild these groups of components.
    roots
        Also give the period, amplitude and phase of these components.
    """
    found = result = decompose(data, **options)
    layout = Layout.of(found, takes_complex=True)
    if data.nbytes <= _SMALL_INPUT and not layout.vertical and "pca" not in found.attrs:
        cells = np.ones([found.sizes[lag] for lag in layout.lags], bool)
        require_complete_window(data, layout, cells)
    if roots is not None:
        result = result.assign(
            ssadist.roots(found, components=roots).drop_vars("status").data_vars
        ).assign_attrs(roots=str(roots))
    if groups is not None:
        if taken := set(groups) & set(result.variables):
            raise InputError(
                f"{min(taken)!r} is a variable of the decomposition; rename it in `groups`"
            )
        parts = ssadist.reconstruct(found, groups)
        result = (
            parts.drop_vars("status")
            .assign(result.data_vars)
            .assign_attrs(result.attrs, groups=parts.attrs["groups"])
        )
    return result


def _findings(result: xr.Dataset) -> Findings:
    if "pattern_share" in result:
        shares = result["pattern_share"].sum("pattern").to_numpy()
        low, high = (f"{share:.0%}" for share in (shares.min(), shares.max()))
        held = low if low == high else f"{low} to {high}"
        yield "patterns", f"the leading {result.sizes['pattern']} hold {held} of the variance"
    if "roots" in result.attrs:
        yield from ROOTS.findings(result)
    if "uncovered_share" in result:
        words = "over a tenth of the values lie in no complete window, and cannot be rebuilt"
        for _, said in cautions(result, {words: result["uncovered_share"] > MUCH_UNCOVERED}):
            yield "caution about gaps", f"{said}; fill the gaps first, or shorten the window"


def _quantities(result: xr.Dataset) -> Iterator[Quantity]:
    yield from of_parts(result)
    if "roots" in result.attrs:
        yield from of_roots(result)
    yield from of_components(result)


OPERATION = Operation(
    command="Decompose series, fields or channels, and rebuild groups.",
    example="sst.nc modes.zarr --channels lat,lon --groups annual=1,2",
    findings=_findings,
    quantities=_quantities,
    command_runs=_command,
    shared_figures=["shared_components"],
    figures=["parts", "own_components"],
    trials=[Trial(SMALL_DECOMPOSITION)],
)
