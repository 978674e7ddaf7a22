"""`fill_gaps`: the gaps of each series, filled from the series itself or from its neighbours."""

from collections.abc import Iterable, Iterator
from typing import Any, Literal

import numpy as np
import xarray as xr

from ssadist._errors import InputError
from ssadist._operations import Operation, Trial
from ssadist.channels.option import require_channels
from ssadist.engine.status import Status
from ssadist.findings.quantities import Quantity, of_variable
from ssadist.findings.summary import Findings, cautions, typical, valid_rows
from ssadist.jobs import fill_gaps as job
from ssadist.kernels.lowrank import dineof
from ssadist.kernels.lowrank.iterative_filling import Filling, Start
from ssadist.series import arguments
from ssadist.series.collection import Collection, Data, Duration
from ssadist.series.gaps import calendar_periods

Method = Literal["iterative", "sequential", "simultaneous"]
_GAP_SHARE = 0.5


def fill_gaps(
    data: Data,
    *,
    dim: str | None = None,
    channels: str | Iterable[str] | None = None,
    method: Method = "iterative",
    window: int | Duration | None = None,
    rank: int | None = None,
    components: Iterable[int] | None = None,
    max_gap_share: float = _GAP_SHARE,
    iterations: int = 200,
    tolerance: float = 1e-6,
    start: Start = "linear",
    seed: int = 0,
) -> xr.Dataset:
    """Fill the gaps of each series, by itself or from its neighbours. Observed values never change.

    A series by itself is filled by iterative SSA, or by kriging where that would be far worse than
    a seasonal mean or a straight line. Its missing ends stay missing. With `channels`, every cell
    that was ever observed is filled whole. What touches zero and is never negative is not filled
    below zero.

    Parameters
    ----------
    data
        A DataArray, a Series, a DataFrame with a series per column, or a 1-D array.
    dim
        The time dimension, if it is not found.
    channels
        The dimensions whose series fill each other, such as latitude and longitude.
    method
        sequential forecasts into each gap from both sides; simultaneous fits each lagged vector.

        Both use the subspace of `components` of the complete lagged vectors, and do not iterate.
    window
        The window length L. By default a multiple of the seasonal cycle that suits each series.
    rank
        How many components rebuild the series. By default chosen by cross-validation.
    components
        Which components rebuild it, if not the first `rank`.
    max_gap_share
        Series with a larger share of gaps are skipped, and come back as they were.

        With `channels` none is skipped.
    iterations
        The most iterations.
    tolerance
        Stop when no filled value moves by this many standard deviations of the series.

        With `channels`, when their mean square move is this share of the variance.
    start
        The first guess for a series by itself: linear interpolation, or the mean.
    seed
        Fixes which values cross-validation hides.

    Returns
    -------
    Dataset
        `filled`; `was_filled`; `fill_error`, the root mean square error on values that
        cross-validation hid; `signal_rank`, which is 0 where there was no gap or no component
        helped; `converged`; and `status`. That is `gaps_guessed` where a season was all but never
        observed or one gap takes over a quarter of the record, and `masked` for a cell that was
        never seen. Cells of one tile of a field share their rank and their error.

    References
    ----------
    Kondrashov and Ghil, Spatio-temporal filling of missing points in geophysical data sets,
    doi:10.5194/npg-13-151-2006. Beckers and Rixen, EOF calculations and data filling from
    incomplete oceanographic datasets, doi:10.1175/1520-0426(2003)020<1839:ECADFF>2.0.CO;2.
    Golyandina and Osipov, The "Caterpillar"-SSA method for analysis of time series with missing
    values.

    Examples
    --------
    >>> import numpy as np, ssadist
    >>> series = np.cos(2 * np.pi * np.arange(120) / 12)
    >>> series[58:63] = np.nan
    >>> ssadist.fill_gaps(series).filled.values[58:63].round(3)
    array([0.5  , 0.866, 1.   , 0.866, 0.5  ])
    """
    arguments.choice("method", method, Method)
    arguments.choice("start", start, Start)
    over = arguments.names(channels)
    collection = Collection.of(data, dim, 2 if over else job.SHORTEST)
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
            "max_gap_share": share < _GAP_SHARE,
            "start": start != "linear",
        }
        for name in filter(unused.__getitem__, unused):
            raise InputError(f"`{name}` is for a series by itself; drop it, or `channels`")
        if rank is not None:
            most = min(collection.length, int(np.prod([collection.data.sizes[d] for d in over])))
            rank = arguments.integer("rank", rank, 1, most - 1, "fewer than the channels and steps")
        result = job.together(collection, over, dineof.Settings(rank, **settings))
        return collection.describe(result, "fill_gaps", channels=over, **options)

    given = collection.steps("window", window, whole=True)
    longest = collection.window(given)
    chosen = _components(rank, components, longest, collection.length)
    if chosen is None and method != "iterative":
        raise InputError(f"the {method} `method` needs the signal's `components` or its `rank`")
    filling = Filling(chosen, start=start, **settings)
    return collection.describe(
        job.each_alone(collection, method, given, filling, share),
        "fill_gaps",
        window is None,  # then each series has its own
        method=None if method == "iterative" else method,
        window=longest,
        components=None if components is None else chosen,
        max_gap_share=share,
        start=start,
        **options,
    )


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


def _findings(result: xr.Dataset) -> Findings:
    counts = valid_rows(result, result["was_filled"].sum(result.attrs["dim"]))
    where = f" in {np.count_nonzero(counts)} series" if len(counts) > 1 and counts.any() else ""
    yield "values filled", f"{int(counts.sum())}{where}"
    if "fill_error" in result and (error := typical(result, result["fill_error"])) != "none":
        shared = "channels" in result.attrs  # by all cells of a tile, so a range says little
        yield "error on hidden values", error.partition(" (80%")[0] if shared else error
    if "channels" in result.attrs and (empty := int((result["status"] == Status.MASKED).sum())):
        yield "never seen", f"{empty} cells, which stay empty and have the status masked"
    doubts = {
        "the iterations did not settle": result["converged"] == 0,
        "the data say nothing of some gaps, whose fill is a guess": (
            result["status"] == int(Status.GAPS_GUESSED)
        ),
    }
    yield from cautions(result, doubts)


def _quantities(result: xr.Dataset) -> Iterator[Quantity]:
    yield Quantity("Values filled", result["was_filled"].sum(result.attrs["dim"]), "count")
    if "channels" not in result.attrs:
        if "fill_error" in result:
            yield of_variable("Error on hidden values", result["fill_error"])
        yield of_variable("Components used", result["signal_rank"])


OPERATION = Operation(
    command="Fill the gaps of every series, or of a field.",
    example="stations.csv filled.csv",
    findings=_findings,
    quantities=_quantities,
    shared_figures=["filled_maps"],
    figures=["filled"],
    trials=[
        Trial({"rank": 4}),
        Trial({"method": "sequential", "window": 24, "rank": 4}, "sequential"),
        Trial({"method": "simultaneous", "window": 24, "rank": 4}, "simultaneous"),
    ],
)
