"""The job behind `mcssa` for each series, with the surrogates of a few fanned out."""

from functools import partial
from math import ceil, log2
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist.engine.blocks import Variable
from ssadist.engine.lifting import Input, lift
from ssadist.engine.planning import Cost
from ssadist.engine.screening import Screen
from ssadist.engine.status import Status
from ssadist.kernels.montecarlo import mcssa, null_samples
from ssadist.kernels.montecarlo.mcssa import Counts, Design
from ssadist.kernels.montecarlo.surrogates import CACHE_BYTES, block_size
from ssadist.kernels.noise.model import Noise
from ssadist.series import distribute_surrogates
from ssadist.series.collection import Collection
from ssadist.series.layout import FREQUENCY
from ssadist.series.noise import (
    fitting_seconds,
    noise_outputs,
    noise_values,
    order_of,
)

_TALLY = {"exceeding": ("score",), "tail": ("sample", "place"), "null_p_values": ("calibration",)}


def tested(
    collection: Collection,
    design: Design,
    noise: str | Noise,
    screen: Screen,
    outputs: dict[str, Variable],
) -> xr.Dataset:
    """`outputs` are those of any Monte Carlo test, and `noise` is the option."""
    simulating, cost = _costs(design, collection)
    inputs, pieces = [collection.input], ceil(design.null.count / block_size(collection.length))
    if (
        parts := distribute_surrogates.parts_for(
            collection.data, collection.dim, simulating, pieces
        )
    ) > 1:
        inputs += _fanned_tallies(
            collection, design, screen, parts, Cost(simulating / parts, cost.memory, cost.advice)
        )
    described, sizes = noise_outputs(order_of(noise), collection.data)
    return lift(
        partial(_kernel, design=design),
        inputs,
        outputs | described,
        cost=cost,
        screen=screen,
        sizes={FREQUENCY: design.window} | sizes,
    )


def _costs(design: Design, collection: Collection) -> tuple[float, Cost]:
    """The seconds of one simulation, and the cost of one series of the collection."""
    length, window, count = collection.length, design.window, design.null.count
    one = 2e-6 + length * (1.5e-8 + 1e-10 * window) + 1e-9 * window**2
    projecting = (
        0.0
        if design.basis == "cos"
        else 3e-11 * window**3 * (count + 100) + 1e-8 * window * length * log2(length)
    )
    simulating = count * one + projecting * (1 + design.calibrations / 2)
    series = collection.data.size // length
    shares = max(1.0, series / 200) if design.null.shared and not design.single else 1.0
    seconds = (
        fitting_seconds(design.null.noise, length) + 5 * one + projecting + simulating / shares
    )
    memory = (
        CACHE_BYTES
        + 150 * length
        + 100 * window**2
        + 16 * count
        + 40 * design.tail * window * design.single
    )
    return simulating, Cost(
        seconds,
        memory + 2 * null_samples.COVARIANCE_BYTES * bool(projecting),
        "lower `window` or `surrogates`",
    )


def _kernel(batch: NDArray, *tallies: NDArray, design: Design) -> dict[str, Any]:
    if tallies and not design.calibrations:
        tallies = (*tallies, np.empty((len(batch), 0)))
    outcome, models = mcssa.run(batch, design, Counts(*tallies) if tallies else None)
    status = np.where(np.isnan(outcome.formal_alpha), Status.NO_CORRECTION, Status.OK)
    return vars(outcome) | noise_values(models) | {"status": status}


def _fanned_tallies(
    collection: Collection, design: Design, screen: Screen, parts: int, cost: Cost
) -> list[Input]:
    """Each series' tally, reduced in a tree from tasks that simulate a part of the surrogates."""
    sizes = {
        "score": 1 + design.window,
        "sample": design.window if design.single else 1,
        "place": design.tail,
        "calibration": design.calibrations,
    }
    names = [name for name in _TALLY if design.calibrations or name != "null_p_values"]
    tallies = lift(
        partial(mcssa.run_part, parts=parts, design=design),
        [collection.input, distribute_surrogates.part_numbers(parts)],
        {name: Variable(_TALLY[name], name) for name in names},
        cost=cost,
        screen=screen,
        sizes=sizes,
        keep_chunks=True,
    )
    reduced = {
        name: tallies[name].sum(distribute_surrogates.PART, skipna=False)
        for name in names
        if name != "tail"
    }
    tails = tallies["tail"].transpose(..., "sample", distribute_surrogates.PART, "place")
    joined = da.concatenate([tails.data[..., part, :] for part in range(parts)], axis=-1)
    reduced["tail"] = tails.isel({distribute_surrogates.PART: 0}).copy(
        data=da.topk(joined, design.tail, split_every=8)
    )
    return [(reduced[name], _TALLY[name]) for name in names]
