"""`changepoints`: did a series change, and when?"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist._operations import Operation, Trial
from ssadist.channels.joint import solving_cost
from ssadist.engine.blocks import Variable
from ssadist.engine.lifting import lift
from ssadist.engine.planning import Cost
from ssadist.findings.formatting import timestamp
from ssadist.findings.quantities import (
    Quantity,
    of_test,
)
from ssadist.findings.summary import Findings, rejections, valid_rows
from ssadist.jobs.published_options import PublishedOptions
from ssadist.kernels.changes import centring, heterogeneity
from ssadist.kernels.changes.centring import Centring, Changes, Statistic
from ssadist.kernels.changes.heterogeneity import Stretches
from ssadist.kernels.identify import extraction
from ssadist.kernels.linear.batches import stack
from ssadist.kernels.montecarlo.surrogates import CACHE_BYTES, Null
from ssadist.kernels.noise.fitting import Estimator
from ssadist.kernels.noise.model import Noise
from ssadist.series import arguments
from ssadist.series.collection import Collection, Data, Duration
from ssadist.series.gaps import DEFAULT_GAP_SHARE, Gaps, screen_for
from ssadist.series.noise import DEFAULT_NOISE, order_of
from ssadist.series.significance import (
    DEFAULT_ALPHA,
    DEFAULT_SURROGATES,
    checked_null,
    with_false_discovery_control,
)

Method = Literal["level", "slope", "subspace"]
_MATRIX = ("test_start", "base_start")


def changepoints(
    data: Data,
    *,
    dim: str | None = None,
    method: Method = "level",
    statistic: Statistic = "supremum",
    window: int | Duration | None = None,
    rank: int | None = None,
    base_length: int | Duration | None = None,
    test_length: int | Duration | None = None,
    matrix: bool = False,
    noise: str | Noise = DEFAULT_NOISE,
    surrogates: int = DEFAULT_SURROGATES,
    seed: int = 0,
    fdr: float | None = None,
    gaps: Gaps = "fill",
    max_gap_share: float = DEFAULT_GAP_SHARE,
) -> xr.Dataset:
    """Test each series for one change, and estimate when it came.

    Parameters
    ----------
    data
        A DataArray, a Series, a DataFrame with a series per column, or a 1-D array.
    dim
        The time dimension, if it is not found.
    method
        level: a step in a constant mean, by single centring. slope: a step or a bend in a straight
        line, by double centring. subspace: any change of trend or oscillations after the base.

        The first two take what is left for noise, so remove a seasonal cycle first.
    statistic
        For level and slope: the best match over all times, or the book's γ, which compares the
        ends.
    window
        The window length L. By default a third of the series; for subspace, half of the base.
    rank
        For subspace: its dimension. By default the signal's rank in the base, by SSA-AidMC.
    base_length
        For subspace: how many first steps have no change. By default a third of the series.
    test_length
        For subspace: the length of the stretch that is compared with the base. By default 1.5 L.
    matrix
        For subspace and one series: also compare every test stretch with every base stretch.
    noise
        The model to fit to each series, such as white, ar1 or arfima(1,d,0).

        Or a `Noise` whose parameters are known.
    surrogates
        How many noise series calibrate the p-value.
    seed
        Fixes the surrogates.
    fdr
        Control the false discovery rate across the series at this level.
    gaps
        Fill gaps inside a series first, or skip series that have any.
    max_gap_share
        Series with a larger share of gaps are skipped.

    Returns
    -------
    Dataset
        `score` along time; `statistic` and its `p_value`; the first step of the new regime as
        `change_index` and `change_time`, which mean something only if `p_value` is small; `status`;
        and on request `heterogeneity(test_start, base_start)`. For subspace the score is the
        heterogeneity of the test stretch that ends at each step. Dates of a cftime calendar are
        given as decimal years.

    References
    ----------
    Danilov and Zhigljavsky (editors), Principal Components of Time Series: the Caterpillar Method,
    section V.3.

    Examples
    --------
    >>> import numpy as np, ssadist
    >>> noise = ssadist.simulate_noise(ssadist.Noise(phi=0.3), length=200)
    >>> found = ssadist.changepoints(noise + 5 * (np.arange(200) >= 120))
    >>> found.change_index.item(), bool(found.p_value < 0.01)
    (120, True)
    """
    arguments.choice("method", method, Method)
    arguments.choice("statistic", statistic, Statistic)
    order = order_of(noise)
    by_subspace = method == "subspace"
    collection = Collection.of(
        data, dim, (3 if by_subspace and base_length is None else 1) * order.shortest
    )
    length = collection.length
    null = checked_null(
        noise if isinstance(noise, Noise) else Estimator(order), surrogates, None, seed
    )
    given = collection.steps("window", window, whole=True)
    window = None if given is None else collection.window(given)
    outputs = {
        "score": Variable((collection.dim,), "evidence for a change"),
        "statistic": Variable((), "test statistic"),
        "p_value": Variable((), "p-value of no change"),
        "change_index": Variable((), "first step of the new regime", dtype="int32"),
    }
    sizes: dict[str, int] = {}
    kernel: Any
    if by_subspace:
        if statistic != "supremum":
            raise InputError("γ belongs to the level and slope methods; drop `statistic`")
        kernel = _Subspace(
            collection,
            window=window,
            rank=rank,
            base=collection.steps("base_length", base_length, whole=True),
            test=collection.steps("test_length", test_length, whole=True),
            null=null,
            least=order.shortest,
            matrix=matrix,
        )
        stretches = kernel.stretches(length)
        options = {
            "window": stretches.window,
            "rank": rank,
            "base_length": stretches.base,
            "test_length": stretches.test,
        }
        once = solving_cost(stretches.window, length, stretches.rank)
        cost = Cost(once.seconds * null.count, once.memory + CACHE_BYTES)
        shortest = kernel.shortest
        if matrix:
            outputs["heterogeneity"] = Variable(
                _MATRIX, "share of the test stretch outside the base's subspace"
            )
            sizes = dict(
                zip(
                    _MATRIX, (length - stretches.test + 1, length - stretches.base + 1), strict=True
                )
            )
    else:
        if matrix or (rank, base_length, test_length) != (None, None, None):
            raise InputError(
                "`rank`, `matrix` and the stretches belong to the subspace `method`; set it"
            )
        kernel = partial(
            _centring_kernel,
            window=window,
            double=method == "slope",
            statistic=statistic,
            null=null,
        )
        options = {"window": window or length // 3, "statistic": statistic}  # type: ignore[dict-item]
        shares = max(1.0, collection.data.size / length / 200)
        cost = Cost(3e-7 * length * (1 + null.count / shares), 400 * length + CACHE_BYTES)
        shortest = max(order.shortest, (window or 0) + 1)

    # The series comes twice: the second, uncut, tells where the first begins.
    screen = screen_for(collection, shortest, gaps, max_gap_share)
    result = lift(
        kernel, [collection.input, collection.input], outputs, cost=cost, screen=screen, sizes=sizes
    )
    result["change_time"] = collection.stamps(result["change_index"]).assign_attrs(
        long_name="time of the change"
    )
    return collection.describe(
        with_false_discovery_control(result, fdr, null.count),
        "changepoints",
        [each is None for each in (window, base_length, test_length)],  # then each series' own
        bool(matrix),
        method=method,
        **options,
        noise=noise,
        surrogates=surrogates,
        seed=seed,
        fdr=fdr,
        gaps=gaps,
        max_gap_share=max_gap_share,
    )


def _placed(found: Changes, uncut: NDArray) -> dict[str, Any]:
    return vars(found) | {"change_index": found.index + np.isfinite(uncut).argmax(axis=1)}


def _centring_kernel(
    batch: NDArray,
    uncut: NDArray,
    window: int | None,
    double: bool,
    statistic: Statistic,
    null: Null,
) -> dict[str, Any]:
    return _placed(
        centring.detect(batch, Centring(window or batch.shape[1] // 3, double, statistic), null),
        uncut,
    )


@dataclass(init=False)
class _Subspace:
    """The kernel of the subspace method, with its options checked."""

    window: int | None
    rank: int | None
    base: int | None
    test: int | None
    null: Null
    matrix: bool
    rules: PublishedOptions
    shortest: int

    def __init__(
        self,
        collection: Collection,
        *,
        window: int | None,
        rank: int | None,
        base: int | None,
        test: int | None,
        null: Null,
        least: int,
        matrix: bool,
    ) -> None:
        length = collection.length
        self.window, self.rank, self.null, self.matrix = window, rank, null, bool(matrix)
        self.base = (
            None if base is None else arguments.integer("base_length", base, least, length - 1)
        )
        self.test = (
            None if test is None else arguments.integer("test_length", test, window or 2, length)
        )
        self.rules = PublishedOptions.of(collection)
        full = self.stretches(length)
        arguments.integer(
            "window", full.window, 2, min(full.base - 1, full.test), "it must fit in both stretches"
        )
        if rank is not None:
            arguments.integer(
                "rank",
                rank,
                1,
                min(full.window - 1, full.base - full.window),
                f"the window is {full.window}",
            )
        if matrix and collection.data.size != length:
            raise InputError("`matrix` serves one series; select one")
        needed = max(least, 2 * (rank or 0) + 2, (window or 0) + (rank or 1))
        self.shortest = max(
            3 * needed if base is None else base + 1, test or 0, 2 * (window or 0) * (test is None)
        )
        self.shortest = min(self.shortest, length)

    def stretches(self, length: int, rank: int = 1) -> Stretches:
        base = self.base or length // 3
        window = self.window or min(self.rules.window_for(base), self.test or base)
        return Stretches(
            window, base, self.test or min(length, window + window // 2), self.rank or rank
        )

    def __call__(self, batch: NDArray, uncut: NDArray) -> dict[str, Any]:
        each = [self._fitted(series) for series in batch]
        result = _placed(
            stack(
                [heterogeneity.detect(x, s, self.null) for x, s in zip(batch, each, strict=True)]
            ),
            uncut,
        )
        if self.matrix:
            result["heterogeneity"] = heterogeneity.matrix(batch[0], each[0])[None]
        return result

    def _fitted(self, series: NDArray) -> Stretches:
        stretches = self.stretches(len(series))
        if self.rank is not None:
            return stretches
        base = series[: stretches.base]
        found, _ = extraction.identify(base, "aidmc", self.rules(len(base)), True)
        # Without a trend, the mean still takes a dimension if it stands out from the noise.
        level = not found.trend_components and abs(base.mean()) > (base - found.periodic).std() / 2
        most = min(stretches.window - 1, stretches.base - stretches.window)
        return self.stretches(len(series), max(1, min(found.rank + int(level), most)))


def _findings(result: xr.Dataset) -> Findings:
    marked, words = rejections(result, DEFAULT_ALPHA)
    yield f"change of {result.attrs['method']}", words
    if len(times := np.sort(valid_rows(result, result["change_time"])[marked])):
        early, middle, late = (timestamp(times[len(times) * n // 10]) for n in (1, 5, 9))
        yield "when", middle if early == late else f"{middle} (80% from {early} to {late})"


def _quantities(result: xr.Dataset) -> Iterator[Quantity]:
    yield (evidence := of_test(result, DEFAULT_ALPHA))
    when = result["change_time"]
    years = when.dt.year + (when.dt.dayofyear - 1) / 365.25 if when.dtype.kind == "M" else when
    yield Quantity("Time of a significant change", years.where(evidence.marked), "time")


OPERATION = Operation(
    command="Test every series for a change, and date it.",
    example="rivers.csv changes.csv --method slope",
    findings=_findings,
    quantities=_quantities,
    figures=["score"],
    trials=[Trial({"surrogates": 200})],
)
