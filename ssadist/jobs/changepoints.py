"""The job behind `changepoints`: a test for a change of level, slope or structure."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.channels.joint import solving_cost
from ssadist.engine.apply import apply_kernel
from ssadist.engine.blocks import Variable
from ssadist.engine.planning import Cost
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
from ssadist.series.gaps import Gaps, screen_for
from ssadist.series.noise import order_of
from ssadist.series.significance import checked_null, with_false_discovery_control

Method = Literal["level", "slope", "subspace"]
_MATRIX = ("test_start", "base_start")


def run(
    data: Data,
    *,
    dim: str | None,
    method: Method,
    statistic: Statistic,
    window: int | Duration | None,
    rank: int | None,
    base_length: int | Duration | None,
    test_length: int | Duration | None,
    matrix: bool,
    noise: str | Noise,
    surrogates: int,
    seed: int,
    fdr: float | None,
    gaps: Gaps,
    max_gap_share: float,
) -> xr.Dataset:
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
        kernel = _SubspaceTest(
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

    # The first copy loses its missing ends, so a second one tells at which step it starts.
    screen = screen_for(collection, shortest, gaps, max_gap_share)
    result = apply_kernel(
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


def _with_absolute_index(found: Changes, untrimmed: NDArray) -> dict[str, Any]:
    return vars(found) | {"change_index": found.index + np.isfinite(untrimmed).argmax(axis=1)}


def _centring_kernel(
    batch: NDArray,
    untrimmed: NDArray,
    window: int | None,
    double: bool,
    statistic: Statistic,
    null: Null,
) -> dict[str, Any]:
    return _with_absolute_index(
        centring.detect(batch, Centring(window or batch.shape[1] // 3, double, statistic), null),
        untrimmed,
    )


@dataclass(init=False)
class _SubspaceTest:
    """The kernel of the subspace method, with its options checked."""

    window: int | None
    rank: int | None
    base: int | None
    test: int | None
    null: Null
    matrix: bool
    identification: PublishedOptions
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
        self.identification = PublishedOptions.of(collection)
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
        window = self.window or min(self.identification.window_for(base), self.test or base)
        return Stretches(
            window, base, self.test or min(length, window + window // 2), self.rank or rank
        )

    def __call__(self, batch: NDArray, untrimmed: NDArray) -> dict[str, Any]:
        each = [self._fitted(series) for series in batch]
        result = _with_absolute_index(
            stack(
                [heterogeneity.detect(x, s, self.null) for x, s in zip(batch, each, strict=True)]
            ),
            untrimmed,
        )
        if self.matrix:
            result["heterogeneity"] = heterogeneity.matrix(batch[0], each[0])[None]
        return result

    def _fitted(self, series: NDArray) -> Stretches:
        stretches = self.stretches(len(series))
        if self.rank is not None:
            return stretches
        base = series[: stretches.base]
        found, _ = extraction.identify(base, "aidmc", self.identification(len(base)), True)
        # Without a trend, the mean still takes a dimension if it stands out from the noise.
        level = not found.trend_components and abs(base.mean()) > (base - found.periodic).std() / 2
        most = min(stretches.window - 1, stretches.base - stretches.window)
        return self.stretches(len(series), max(1, min(found.rank + int(level), most)))
