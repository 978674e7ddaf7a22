"""Monte Carlo MSSA of a lazy field, which is the job behind `mcssa(channels=...)`.

The field is reduced to its principal components, the surrogates are simulated in many tasks, and
one last task turns them into p-values.
"""

from collections.abc import Mapping
from functools import partial
from math import ceil
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist.channels.eofs import PATTERN, Channels
from ssadist.engine import planning
from ssadist.engine.apply import apply_kernel
from ssadist.engine.blocks import Variable
from ssadist.engine.planning import Cost
from ssadist.engine.screening import Screen
from ssadist.engine.status import Status
from ssadist.kernels.linear.batches import stack_mappings
from ssadist.kernels.lowrank.kriging import kriged
from ssadist.kernels.montecarlo import mcmssa
from ssadist.kernels.montecarlo.mcmssa import Design
from ssadist.kernels.noise.fitting import Models
from ssadist.series import distribute_surrogates
from ssadist.series.collection import Collection
from ssadist.series.gaps import calendar_periods
from ssadist.series.layout import FREQUENCY
from ssadist.series.noise import noise_outputs, noise_values, order_of

_KEPT, _CYCLE, _SURROGATE = "kept_pattern", "calendar_harmonic", "surrogate"
_LONGER_STEPS = "average the field into longer steps or fewer cells"


def with_gaps_drawn(collection: Collection, share: float, seed: int) -> xr.DataArray:
    """The channels with a random draw in their gaps; empty if those are more than `share`."""
    return apply_kernel(
        partial(_drawn, periods=calendar_periods(collection), share=share, seed=seed),
        [collection.input],
        {"whole": collection.part("the channel")},
        cost=Cost(1e-6 * collection.length),
        screen=Screen(takes_holes=True),
    )["whole"]


def _drawn(
    batch: NDArray, periods: tuple[float, ...], share: float, seed: int
) -> dict[str, NDArray]:
    whole, missing = batch.copy(), np.isnan(batch).mean(axis=1)
    for row in np.flatnonzero(missing):
        whole[row] = kriged(batch[row], periods, seed)[0] if missing[row] <= share else np.nan
    return {"whole": whole}


def run(
    channels: Channels, design: Design, noise: Any, outputs: Mapping[str, Variable]
) -> xr.Dataset:
    """Test the field. `outputs` are those of any Monte Carlo test, and `noise` is the option."""
    dim, length, count = channels.dim, channels.length, channels.pattern_count(None)
    memory = 8 * 10 * count * length
    planning.require_memory(memory, planning.worker_memory(), _LONGER_STEPS)
    found = channels.leading(count)
    described, lags = noise_outputs(order_of(noise), channels.data)
    prepared = apply_kernel(
        partial(_prepare, design=design, noise=noise),
        [(found["principal"], (PATTERN, dim)), (found["channel_count"], ())],
        {
            "coefficients": Variable((_KEPT, dim), ""),
            "kept": Variable((dim,), ""),
            "cycle_squares": Variable((_CYCLE,), ""),
            **described,
        },
        cost=Cost(0.01 + 1e-9 * count**2 * length, memory, _LONGER_STEPS),
        screen=found["status"],
        sizes={_KEPT: design.patterns, _CYCLE: len(design.calendar_frequencies(length)) + 1} | lags,
    )
    inputs = [(prepared["coefficients"], (_KEPT, dim)), (prepared["kept"], (dim,))]

    one = 5e-4 + design.patterns * (5e-6 + length * (5e-8 + 3e-10 * design.window))
    parts = distribute_surrogates.parts_for(prepared["kept"], dim, design.count * one, design.count)
    each = ceil(design.count / parts)
    parts = ceil(design.count / each)
    numbers = distribute_surrogates.part_numbers(parts)
    cost = Cost(each * one, 8 * 16 * design.patterns * length, "lower `pca` or `surrogates`")
    simulated = apply_kernel(
        partial(_simulate, design=design, each=each),
        [*inputs, numbers if prepared["kept"].chunks else (numbers[0].compute(), ())],
        {"ratios": Variable((_SURROGATE, FREQUENCY), "")},
        cost=cost,
        screen=prepared["status"],
        sizes={_SURROGATE: each, FREQUENCY: design.window},
    )
    result = apply_kernel(
        partial(_conclude, design=design),
        [
            *inputs,
            (prepared["cycle_squares"], (_CYCLE,)),
            (simulated["ratios"], (distribute_surrogates.PART, _SURROGATE, FREQUENCY)),
        ],
        outputs,
        cost=Cost(one, cost.memory + 8 * 6 * design.count * design.window, cost.advice),
        screen=simulated["status"].max(distribute_surrogates.PART),
    )
    return result.assign(prepared[list(described)].data_vars).assign(
        channel_count=found["channel_count"]
    )


def _prepare(batch: NDArray, counts: NDArray, design: Design, noise: Any) -> dict[str, Any]:
    found = stack_mappings([vars(mcmssa.prepare(principal, design)) for principal in batch])
    models = Models(order_of(noise), found["parameters"], found["sigma2"] / np.maximum(counts, 1))
    return found | noise_values(models) | {"status": np.where(counts, Status.OK, Status.MASKED)}


def _simulate(
    batch: NDArray, kept: NDArray, parts: NDArray, design: Design, each: int
) -> dict[str, NDArray]:
    ratios = np.full((len(batch), each, design.window), np.nan)
    for row, part in enumerate(parts.astype(int)):
        numbers = np.arange(part * each, min((part + 1) * each, design.count))
        ratios[row, : len(numbers)] = mcmssa.simulate(batch[row], kept[row] > 0, design, numbers)
    return {"ratios": ratios}


def _conclude(
    batch: NDArray, kept: NDArray, squares: NDArray, ratios: NDArray, design: Design
) -> dict[str, NDArray]:
    tables = ratios.reshape(len(batch), -1, design.window)[:, : design.count]
    return stack_mappings(
        [
            mcmssa.conclude(batch[row], kept[row] > 0, squares[row, :-1], tables[row], design)
            for row in range(len(batch))
        ]
    )
