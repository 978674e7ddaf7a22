"""The job behind `fill_gaps`: each series by itself, or a field in overlapping tiles."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from math import ceil, prod
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.channels.joint import solving_cost
from ssadist.channels.option import require_channels
from ssadist.engine import tiling
from ssadist.engine.apply import STATUS, apply_kernel
from ssadist.engine.blocks import Variable
from ssadist.engine.planning import Cost
from ssadist.engine.screening import Screen
from ssadist.engine.status import Status
from ssadist.io import directions
from ssadist.kernels.lowrank import dineof, gap_patterns, subspace_filling
from ssadist.kernels.lowrank.iterative_filling import Filling, Start, fill_each
from ssadist.series import arguments
from ssadist.series.collection import Collection, Data, Duration, units_of
from ssadist.series.gaps import calendar_periods

Method = Literal["iterative", "sequential", "simultaneous"]
LARGEST_GAP_SHARE = 0.5
_SHORTEST = 8
#: A tile holds about so many values, or so many channels if that is more. It follows from the
#: field's shape alone, so the fill does not depend on chunks or workers.
TILE_VALUES, _LEAST_TILE = 1 << 21, 400
_MARGIN = 6  # a tile's side over its margin


def run(
    data: Data,
    *,
    dim: str | None,
    channels: str | Iterable[str] | None,
    method: Method,
    window: int | Duration | None,
    rank: int | None,
    components: Iterable[int] | None,
    max_gap_share: float,
    iterations: int,
    tolerance: float,
    start: Start,
    seed: int,
) -> xr.Dataset:
    arguments.choice("method", method, Method)
    arguments.choice("start", start, Start)
    over = arguments.names(channels)
    collection = Collection.of(data, dim, 2 if over else _SHORTEST, takes_directions=True)
    share = arguments.number("max_gap_share", max_gap_share, 0, 1)
    settings: dict[str, Any] = {
        "iterations": arguments.integer("iterations", iterations, 1),
        "tolerance": arguments.number("tolerance", tolerance, 0),
        "seed": arguments.seed(seed),
        "periods": calendar_periods(collection),
    }
    options = {"rank": rank, "iterations": iterations, "tolerance": tolerance, "seed": seed}
    if over:
        require_channels(collection, over)
        unused = {
            "method": method != "iterative",
            "window": window is not None,
            "components": components is not None,
            "max_gap_share": share < LARGEST_GAP_SHARE,
            "start": start != "linear",
        }
        for name in filter(unused.__getitem__, unused):
            raise InputError(f"`{name}` is for a series by itself; drop it, or `channels`")
        if rank is not None:
            most = min(collection.length, int(np.prod([collection.data.sizes[d] for d in over])))
            rank = arguments.integer("rank", rank, 1, most - 1, "fewer than the channels and steps")
        result = _filled(collection, _fill_field, over, dineof.Settings(rank, **settings))
        return collection.describe(result, "fill_gaps", channels=over, **options)

    given = collection.steps("window", window, whole=True)
    longest = collection.window(given)
    chosen = _components(rank, components, longest, collection.length)
    if chosen is None and method != "iterative":
        raise InputError(f"the {method} `method` needs the signal's `components` or its `rank`")
    filling = Filling(chosen, start=start, **settings)
    return collection.describe(
        _filled(collection, _fill_each_series, method, given, filling, share),
        "fill_gaps",
        window is None,  # then each series has its own
        method=None if method == "iterative" else method,
        window=longest,
        components=None if components is None else chosen,
        max_gap_share=share,
        start=start,
        **options,
    )


def _filled(collection: Collection, fill: Callable[..., xr.Dataset], *settings: Any) -> xr.Dataset:
    """A compass direction is filled by its sine and cosine, so that 359 and 1 give 0, not 180."""
    data = collection.data
    if not directions.is_direction(data):
        return fill(collection, *settings)
    east, north = (
        fill(replace(collection, data=part), *settings) for part in directions.components(data)
    )
    angles = directions.of_components(east["filled"], north["filled"]).where(
        east["was_filled"], data
    )
    both = {"filled": angles}
    if "fill_error" in east:
        both["fill_error"] = (
            (east["fill_error"] ** 2 + north["fill_error"] ** 2) ** 0.5 * 180 / np.pi
        )
    both = {
        name: each.assign_attrs(east[name].attrs | units_of(data)) for name, each in both.items()
    }
    both["converged"] = east["converged"].where(north["converged"], north["converged"])
    both["status"] = east["status"].where(north["status"] == int(Status.OK), north["status"])
    return east.assign(both)


def _components(rank: Any, components: Any, window: int, length: int) -> tuple[int, ...] | None:
    most, why = min(window, length - window + 1) - 1, f"the window is {window}"
    if components is None:
        return None if rank is None else tuple(range(arguments.integer("rank", rank, 1, most, why)))
    if rank is not None:
        raise InputError("give `rank` or `components`, not both")
    listed = list(components) if isinstance(components, Iterable) else [components]
    if not listed:
        raise InputError("`components` is empty; name at least one")
    return tuple(sorted({arguments.integer("components", n, 0, most - 1, why) for n in listed}))


def _fill_each_series(
    collection: Collection, method: Any, window: int | None, filling: Filling, share: float
) -> xr.Dataset:
    longest, rank = collection.window(window), max(filling.components or [-1]) + 1
    once = solving_cost(longest, collection.length - longest + 1, rank or 20)
    kernel: Any = _iterated if method == "iterative" else partial(_from_subspace, way=method)
    return apply_kernel(
        partial(kernel, window_for=collection.window_for(window), filling=filling),
        [collection.input],
        _outputs(collection, ()),
        cost=Cost(50 * once.seconds, once.memory),
        screen=Screen(max(_SHORTEST, (window or 0) + 1, 2 * rank + 2), largest_gap_share=share),
    )


def _outputs(collection: Collection, over: tuple[str, ...]) -> dict[str, Variable]:
    dims, units = (*over, collection.dim), units_of(collection.data)
    return {
        "filled": Variable(
            dims, "the series with its gaps filled", units, falls_back_to_input=True
        ),
        "was_filled": Variable(dims, "whether the value was filled in", dtype="bool"),
        "fill_error": Variable(over, "root mean square error on hidden values", units),
        "signal_rank": Variable(over, "components used", dtype="int16"),
        "converged": Variable(over, "whether the iterations settled", dtype="bool"),
    }


def _iterated(batch: NDArray, window_for: Callable[[int], int], filling: Filling) -> dict[str, Any]:
    found = fill_each(batch, window_for(batch.shape[1]), filling)
    return {
        "filled": found.filled,
        "was_filled": np.isnan(batch),
        "fill_error": found.error,
        "signal_rank": found.rank,
        "converged": found.converged,
        "status": np.where(found.guessed, Status.GAPS_GUESSED, Status.OK),
    }


def _from_subspace(
    batch: NDArray, window_for: Callable[[int], int], filling: Filling, way: subspace_filling.Way
) -> dict[str, Any]:
    filled, status, components = batch.copy(), np.zeros(len(batch), int), filling.components or ()
    for row, series in enumerate(batch):
        try:
            found = subspace_filling.fill(series, window_for(len(series)), components, way)
        except subspace_filling.TooFewWindowsError:
            status[row] = Status.TOO_SHORT
            continue
        if np.isnan(found).any():
            status[row] = Status.NO_CONTINUATION
            continue
        filled[row] = gap_patterns.clip_at_zero(found, series)
        if gap_patterns.cannot_be_validated(np.isnan(series), filling.periods):
            status[row] = Status.GAPS_GUESSED
    was_filled = np.isnan(batch) & ~np.isnan(filled)
    return {
        "filled": filled,
        "was_filled": was_filled,
        "fill_error": np.full(len(batch), np.nan),
        "signal_rank": len(components) * was_filled.any(axis=1),
        "converged": ~np.isnan(filled).any(axis=1),
        "status": status,
    }


def _fill_field(
    collection: Collection, over: tuple[str, ...], settings: dineof.Settings
) -> xr.Dataset:
    """Each tile is filled by one task, which sees a margin of its neighbours."""
    data, dim = collection.data, collection.dim
    over = tuple(str(each) for each in data.dims if each in over)
    sizes = {each: data.sizes[each] for each in over}
    tile, margins = _tile_sizes(sizes, collection.length)
    counts = [ceil(sizes[each] / tile[each]) for each in over]
    tiles = tiling.tile(data.chunk({dim: -1, **tile}), tile, counts, margins, margins)
    values = collection.length * prod(tiles.sizes[each] for each in over)
    found = apply_kernel(
        partial(_fill_tiles, settings=settings),
        [(tiles, (*over, dim))],
        _outputs(collection, over) | {"own": Variable(over, "", dtype="int8")},
        cost=Cost(0.01 + 5e-6 * values, 8 * 12 * values, "cut the record into shorter ones"),
        screen=xr.DataArray(np.int8(Status.OK)),
    )
    found["status"] = found["own"].where(found["status"] == int(Status.OK), found["status"])
    found["status"].attrs = {"long_name": STATUS.long_name, **STATUS.attrs}
    inner = {each: slice(n, n + tile[each]) for each, n in zip(over, margins, strict=True)}
    joined = {
        name: tiling.untile(variable.isel(inner), sizes).transpose(
            *data.dims, missing_dims="ignore"
        )
        for name, variable in found.drop_vars("own").items()
    }
    result = xr.Dataset(joined).assign_coords(data.coords)
    return result if data.chunks is not None else result.compute(scheduler="synchronous")


def _tile_sizes(sizes: dict[str, int], length: int) -> tuple[dict[str, int], list[int]]:
    """Tiles as near to square as may be, and their margins."""
    most, counts = max(_LEAST_TILE, TILE_VALUES // length), dict.fromkeys(sizes, 1)
    while True:
        tile = {dim: ceil(size / counts[dim]) for dim, size in sizes.items()}
        margins = [tile[dim] // _MARGIN if counts[dim] > 1 else 0 for dim in sizes]
        if prod(n + 2 * margin for n, margin in zip(tile.values(), margins, strict=True)) <= most:
            return tile, margins
        counts[max(tile, key=tile.__getitem__)] += 1


def _fill_tiles(batch: NDArray, settings: dineof.Settings) -> dict[str, Any]:
    tiles = [_fill_tile(tile, settings) for tile in batch]
    return {name: np.array([each[name] for each in tiles]) for name in tiles[0]}


def _fill_tile(tile: NDArray, settings: dineof.Settings) -> dict[str, NDArray]:
    infinite, gaps = np.isinf(tile).any(axis=-1), np.isnan(tile)
    found = dineof.fill(np.where(infinite[..., None], np.nan, tile), settings)
    filled = np.where(infinite[..., None], tile, found.filled)
    done = Status.GAPS_GUESSED if found.guessed else Status.GAPS_FILLED
    status = np.select(
        [infinite, gaps.all(axis=-1), gaps.any(axis=-1)], [Status.INFINITE, Status.MASKED, done]
    )
    used = (status == Status.OK) | (status == done)
    return {
        "filled": filled,
        "was_filled": gaps & ~np.isnan(filled),
        "fill_error": np.where(used, found.error, np.nan),
        "signal_rank": np.where(used, found.rank, -1),
        "converged": used & found.converged,
        "own": status,
    }
