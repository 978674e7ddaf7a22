"""`fill_gaps`: the gaps inside each series, filled by iterative SSA."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._operations import Operation, Trial
from ssadist.engine.blocks import Variable
from ssadist.engine.lifting import lift
from ssadist.engine.planning import Cost
from ssadist.engine.screening import Screen
from ssadist.findings.lines import Lines, cautions, usable
from ssadist.findings.quantities import (
    Quantity,
    of_variable,
)
from ssadist.kernels.lowrank.gaps import Filling, Start, fill_each
from ssadist.labelled import arguments
from ssadist.labelled.joint import solving_cost
from ssadist.labelled.series import Collection, Data, Duration

_SHORTEST = 8


def fill_gaps(
    data: Data,
    *,
    dim: str | None = None,
    window: int | Duration | None = None,
    rank: int | None = None,
    max_gap_share: float = 0.5,
    iterations: int = 200,
    tolerance: float = 1e-6,
    start: Start = "linear",
    seed: int = 0,
) -> xr.Dataset:
    """Fill the gaps inside each series by iterative SSA. Observed values never change.

    Missing values before the first observation and after the last stay missing.

    Parameters
    ----------
    data
        A DataArray, a Series, a DataFrame with a series per column, or a 1-D array.
    dim
        The time dimension, if it is not found.
    window
        The window length L. By default a multiple of the seasonal cycle that suits each series.
    rank
        How many components rebuild the series. By default chosen by cross-validation.
    max_gap_share
        Series with a larger share of gaps are skipped, and come back as they were.
    iterations
        The most iterations.
    tolerance
        Stop when no filled value moves by this many standard deviations of the series.
    start
        The first guess: linear interpolation, or the mean.
    seed
        Fixes which values cross-validation hides.

    Returns
    -------
    Dataset
        `filled`; `was_filled`; `signal_rank`, which is 0 where there was no gap or the first guess
        did best; `converged`; and `status`.

    References
    ----------
    Kondrashov and Ghil, Spatio-temporal filling of missing points in geophysical data sets,
    doi:10.5194/npg-13-151-2006.

    Examples
    --------
    >>> import numpy as np, ssadist
    >>> series = np.cos(2 * np.pi * np.arange(120) / 12)
    >>> series[58:63] = np.nan
    >>> ssadist.fill_gaps(series).filled.values[58:63].round(3)
    array([0.5  , 0.866, 1.   , 0.866, 0.5  ])
    """
    collection = Collection.of(data, dim, _SHORTEST)
    arguments.choice("start", start, Start)
    given = collection.steps("window", window, whole=True)
    longest = collection.window(given)
    if rank is not None:
        rank = arguments.integer(
            "rank",
            rank,
            1,
            min(longest, collection.length - longest + 1) - 1,
            f"the window is {longest}",
        )
    filling = Filling(
        rank,
        arguments.integer("iterations", iterations, 1),
        arguments.number("tolerance", tolerance, 0),
        start,
        arguments.seed(seed),
    )
    share = arguments.number("max_gap_share", max_gap_share, 0, 1)
    once = solving_cost(longest, collection.length - longest + 1, rank or 20)
    result = lift(
        partial(_kernel, window_for=collection.window_for(given), filling=filling),
        [collection.input],
        {
            "filled": collection.part("the series with its gaps filled", falls_back_to_input=True),
            "was_filled": Variable(
                (collection.dim,), "whether the value was filled in", dtype="bool"
            ),
            "signal_rank": Variable((), "components used", dtype="int16"),
            "converged": Variable((), "whether the iterations settled", dtype="bool"),
        },
        cost=Cost(50 * once.seconds, once.memory),
        screen=Screen(
            max(_SHORTEST, (given or 0) + 1, 2 * (rank or 0) + 2), largest_gap_share=share
        ),
    )
    return collection.describe(
        result,
        "fill_gaps",
        window is None,  # then each series has its own
        window=longest,
        rank=rank,
        max_gap_share=share,
        iterations=iterations,
        tolerance=tolerance,
        start=start,
        seed=seed,
    )


def _kernel(batch: NDArray, window_for: Callable[[int], int], filling: Filling) -> dict[str, Any]:
    found = fill_each(batch, window_for(batch.shape[1]), filling)
    return vars(found) | {"signal_rank": found.rank, "was_filled": np.isnan(batch)}


def _findings(result: xr.Dataset) -> Lines:
    counts = usable(result, result["was_filled"].sum(result.attrs["dim"]))
    where = f" in {np.count_nonzero(counts)} series" if len(counts) > 1 and counts.any() else ""
    yield "values filled", f"{int(counts.sum())}{where}"
    yield from cautions(result, {"the iterations did not settle": result["converged"] == 0})


def _quantities(result: xr.Dataset) -> Iterator[Quantity]:
    yield Quantity("Values filled", result["was_filled"].sum(result.attrs["dim"]), "count")
    yield of_variable("Components used", result["signal_rank"])


OPERATION = Operation(
    command="Fill the gaps inside every series.",
    example="stations.csv filled.csv",
    findings=_findings,
    quantities=_quantities,
    figures=["filled"],
    trials=[Trial({"rank": 4})],
)
