"""`cadzow`: the series of a given rank that is close to each series."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._operations import Operation, Trial
from ssadist.channels.joint import solving_cost
from ssadist.engine.blocks import Variable
from ssadist.engine.lifting import lift
from ssadist.engine.planning import Cost
from ssadist.findings.quantities import of_parts
from ssadist.findings.summary import Findings, cautions, typical
from ssadist.kernels.lowrank.cadzow import Cadzow
from ssadist.series import arguments
from ssadist.series.collection import Collection, Data, Duration
from ssadist.series.gaps import DEFAULT_GAP_SHARE, Gaps, screen_for

_USUAL_ITERATIONS = 60


def cadzow(
    data: Data,
    *,
    dim: str | None = None,
    window: int | Duration | None = None,
    rank: int,
    iterations: int = 1000,
    tolerance: float = 1e-6,
    correct: bool = True,
    gaps: Gaps = "fill",
    max_gap_share: float = DEFAULT_GAP_SHARE,
) -> xr.Dataset:
    """Rebuild each series from its leading components over and over, until it has that rank.

    The signal is then exactly a sum of polynomials times damped cosines, which `roots` describes.
    One pass of SSA follows a signal that strays from such a sum more closely.

    Parameters
    ----------
    data
        A DataArray, a Series, a DataFrame with a series per column, or a 1-D array.
    dim
        The time dimension, if it is not found.
    window
        The window length L. By default a multiple of the seasonal cycle that suits each series.
    rank
        The signal's rank: 1 for a level or an exponential, 2 for a line, and 2 for each harmonic.
    iterations
        The most iterations.
    tolerance
        Stop when no value moves by this many standard deviations of the series.
    correct
        Scale the result to fit the series best, since the iterations shrink it.
    gaps
        Fill the gaps inside a series first, or skip the series.
    max_gap_share
        Series with a larger share of gaps are skipped.

    Returns
    -------
    Dataset
        `signal`, `residual`, `converged` and `status`.

    References
    ----------
    Cadzow, Signal enhancement: a composite property mapping algorithm, doi:10.1109/29.1488.

    Examples
    --------
    >>> import numpy as np, ssadist
    >>> noise = np.random.default_rng(0).normal(0, 0.3, 120)
    >>> found = ssadist.cadzow(np.cos(2 * np.pi * np.arange(120) / 12) + noise, rank=2)
    >>> again = ssadist.decompose(found.signal, rank=3)
    >>> bool(again.sigma[2] < 1e-5 * again.sigma[0])
    True
    """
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
    result = lift(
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


def _findings(result: xr.Dataset) -> Findings:
    residual, dim = result["residual"], result.attrs["dim"]
    size = ((residual**2).sum(dim) / residual.count(dim).clip(min=1)) ** 0.5
    yield "rms residual", typical(result, size.assign_attrs(residual.attrs))
    yield from cautions(result, {"the iterations did not settle": result["converged"] == 0})


OPERATION = Operation(
    command="Find the series of a given rank that is close to every series.",
    example="stations.csv signal.csv --rank 4",
    findings=_findings,
    quantities=of_parts,
    figures=["parts"],
    trials=[Trial({"rank": 4, "iterations": 10})],
)
