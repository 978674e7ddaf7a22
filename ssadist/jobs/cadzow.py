"""The job behind `cadzow`: Cadzow's iterations on each series."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist.channels.joint import solving_cost
from ssadist.engine.apply import apply_kernel
from ssadist.engine.blocks import Variable
from ssadist.engine.planning import Cost
from ssadist.kernels.lowrank.cadzow import Cadzow
from ssadist.series import arguments
from ssadist.series.collection import Collection, Data, Duration
from ssadist.series.gaps import Gaps, screen_for

_USUAL_ITERATIONS = 60


def run(
    data: Data,
    *,
    dim: str | None,
    window: int | Duration | None,
    rank: int,
    iterations: int,
    tolerance: float,
    correct: bool,
    gaps: Gaps,
    max_gap_share: float,
) -> xr.Dataset:
    collection = Collection.of(data, dim, 3)
    given = collection.steps("window", window, whole=True)
    longest = collection.window(given)
    columns = collection.length - longest + 1
    method = Cadzow(
        arguments.integer("rank", rank, 1, min(longest, columns) - 1, f"the window is {longest}"),
        arguments.integer("iterations", iterations, 1),
        arguments.number("tolerance", tolerance, 0),
        bool(correct),
    )
    window_for = collection.window_for(given)
    shortest = next(n for n in range(3, collection.length + 1) if rank < window_for(n) <= n - rank)
    once = solving_cost(longest, columns, rank)
    result = apply_kernel(
        partial(_kernel, window_for=window_for, method=method),
        [collection.input],
        {
            "signal": collection.part("series of low rank"),
            "residual": collection.part("residual", observed_only=True),
            "converged": Variable((), "whether the iterations settled", dtype="bool"),
        },
        cost=Cost(min(iterations, _USUAL_ITERATIONS) * once.seconds, once.memory),
        screen=screen_for(collection, shortest, gaps, max_gap_share),
    )
    return collection.describe(
        result,
        "cadzow",
        window is None,  # then each series has its own
        window=longest,
        **vars(method),
        gaps=gaps,
        max_gap_share=max_gap_share,
    )


def _kernel(batch: NDArray, window_for: Callable[[int], int], method: Cadzow) -> dict[str, NDArray]:
    found = [method(series, window_for(len(series))) for series in batch]
    signal, converged = (np.array(each) for each in zip(*found, strict=True))
    return {"signal": signal, "residual": batch - signal, "converged": converged}
