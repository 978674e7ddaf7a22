"""The job behind `mcssa`: Monte Carlo SSA of each series, or of a field as a whole."""

import warnings
from collections.abc import Iterable, Sequence
from functools import partial
from math import ceil, log2
from typing import Any, Literal

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.channels import mcmssa
from ssadist.channels.eofs import Channels
from ssadist.channels.joint import channel_weights
from ssadist.channels.option import require_channels
from ssadist.engine.apply import Input, apply_kernel
from ssadist.engine.blocks import Variable
from ssadist.engine.planning import Cost
from ssadist.engine.screening import Screen
from ssadist.engine.status import Status
from ssadist.kernels.linear.fourier import Band, in_bands
from ssadist.kernels.montecarlo import bases, mcssa, null_samples
from ssadist.kernels.montecarlo.bases import BasisName
from ssadist.kernels.montecarlo.mcssa import Counts, Design
from ssadist.kernels.montecarlo.surrogates import CACHE_BYTES, block_size
from ssadist.kernels.noise.constraints import Constraints
from ssadist.kernels.noise.fitting import Method
from ssadist.kernels.noise.model import Noise
from ssadist.series import arguments, distribute_surrogates
from ssadist.series.collection import Collection, Data, Duration, units_of
from ssadist.series.gaps import Gaps, calendar_periods, screen_for
from ssadist.series.layout import FREQUENCY
from ssadist.series.noise import (
    checked_estimator,
    fitting_seconds,
    noise_outputs,
    noise_values,
    order_of,
    with_lags,
)
from ssadist.series.significance import (
    LIBERAL_ON_PURPOSE,
    checked_null,
    with_false_discovery_control,
)

_NO_CORRECTION = (
    "the test is too liberal to be corrected where formal_alpha is NaN, and nothing can be "
    "significant there; shorten `window`, raise `surrogates`, or use the cos `basis`"
)
_COUNT_DIMS = {
    "exceeding": ("score",),
    "tail": ("sample", "place"),
    "null_p_values": ("calibration",),
}


def run(
    data: Data,
    *,
    dim: str | None,
    channels: str | Iterable[str] | None,
    pca: int | None,
    weights: xr.DataArray | Literal["area"] | None,
    standardize: bool,
    window: int | Duration | None,
    noise: str | Noise,
    noise_method: Method,
    basis: BasisName,
    surrogates: int,
    alpha: float,
    seed: int,
    exclude: Sequence[Band],
    test: Literal["multiple", "single"],
    calibrations: int | None,
    shared_null: bool,
    remove_mean: bool,
    fdr: float | None,
    gaps: Gaps,
    max_gap_share: float,
) -> xr.Dataset:
    arguments.choice("basis", basis, BasisName)
    arguments.choice("test", test, ("multiple", "single"))
    order = order_of(noise)
    collection = Collection.of(data, dim, order.shortest)
    length, excluded = collection.length, arguments.bands("exclude", exclude)
    given = collection.steps("window", window, whole=True)
    window = max(2, collection.window(None) // 2) if given is None else collection.window(given)
    arguments.integer("window", window, 2, arguments.MAX_TEST_WINDOW, "the limit for this test")
    if in_bands(np.arange(1, window + 1) / (2 * window), excluded).all():
        raise InputError("`exclude` leaves no frequency to test; narrow it")
    model = (
        noise
        if isinstance(noise, Noise)
        else checked_estimator(order, noise_method, "noise_method", length, excluded, Constraints())
    )
    null = checked_null(model, surrogates, alpha, seed, shared_null, remove_mean)
    if over := arguments.names(channels):
        require_channels(collection, over)
        unused = {
            "basis": basis != "cos",
            "noise_method": noise_method != "whittle",
            "remove_mean": not remove_mean,
        }
        for name in filter(unused.__getitem__, unused):
            raise InputError(f"a field is tested with the default `{name}`; drop it, or `channels`")
    elif pca is not None or weights is not None or standardize:
        raise InputError("`pca`, `weights` and `standardize` are for a field; give its `channels`")
    calibrations = _calibrations(calibrations, basis, test, window, null.count, alpha)
    design = Design(
        window=window,
        null=null,
        alpha=float(alpha),
        excluded=excluded,
        basis=basis,
        single=test == "single",
        calibrations=calibrations,
    )

    screen = screen_for(collection, max(order.shortest, window + 1), gaps, max_gap_share)
    if over:
        whole = mcmssa.with_gaps_drawn(collection, screen.largest_gap_share, null.seed)
        whole = whole.drop_attrs(deep=False) if standardize else whole
        sizes = channel_weights(collection.data, over, weights)
        field = Channels(whole, collection.dim, over, sizes, bool(standardize))
        result = _test_field(field, field.pattern_count(pca), design, noise, collection)
    else:
        outputs = _outputs(design, units_of(collection.data, 2))
        result = _test_each_series(collection, design, noise, screen, outputs)
    if basis == "cos":
        result = result.assign_coords(
            {
                FREQUENCY: (
                    FREQUENCY,
                    bases.cosines(window).frequencies,
                    {"long_name": "cycles per step"},
                )
            }
        )
    elif calibrations and result["status"].chunks is None:
        if (result["status"] == int(Status.NO_CORRECTION)).any():
            warnings.warn(_NO_CORRECTION, stacklevel=3)
    return collection.describe(
        with_false_discovery_control(with_lags(result), fdr, calibrations or null.count),
        "mcssa",
        *([field.weights] if over else []),
        channels=over or None,
        pca=pca,
        weights=weights if isinstance(weights, str | None) else "given",
        standardize=standardize or None,
        window=window,
        noise=noise,
        noise_method=None if isinstance(noise, Noise) else noise_method,
        basis=basis,
        surrogates=surrogates,
        alpha=alpha,
        seed=seed,
        exclude=excluded,
        test=test,
        calibrations=None if basis == "cos" else calibrations,
        shared_null=shared_null,
        remove_mean=remove_mean,
        fdr=fdr,
        gaps=gaps,
        max_gap_share=max_gap_share,
    )


def _test_field(
    field: Channels, patterns: int, design: Design, noise: str | Noise, collection: Collection
) -> xr.Dataset:
    joint = mcmssa.Design(
        window=design.window,
        noise=design.null.noise,
        patterns=patterns,
        count=design.null.count,
        seed=design.null.seed,
        alpha=design.alpha,
        excluded=design.excluded,
        periods=calendar_periods(collection),
        single=design.single,
    )
    return mcmssa.run(field, joint, noise, _outputs(design, units_of(field.data, 2)))


def _calibrations(
    given: int | None, basis: str, test: str, window: int, surrogates: int, alpha: float
) -> int:
    if basis == "cos":
        if given:
            raise InputError("the cos basis is exact and needs no `calibrations`; drop them")
        return 0
    if test == "single" and given:
        raise InputError("only the multiple `test` can be corrected; drop `calibrations`")
    if given == 0 or test == "single":
        message = (
            f"the uncorrected test on the {basis} basis is liberal: it finds signal in pure "
            "noise more often than `alpha`"
        )
        if not LIBERAL_ON_PURPOSE.get():
            warnings.warn(message, stacklevel=4)
        return 0
    least = ceil(1 / alpha)
    if given is None:
        return max(5 * least, min(1000, int(2e11 / (surrogates * window**3))))
    return arguments.integer("calibrations", given, least, arguments.MAX_SURROGATES, "or 0")


def _outputs(design: Design, power: dict[str, str]) -> dict[str, Variable]:
    along = (FREQUENCY,)
    outputs = {
        "statistic": Variable(along, "power along the basis vector", power),
        "expected": Variable(along, "mean of the statistic under the noise", power),
        "upper": Variable(along, "bound of the statistic under the noise", power),
        "frequency_p_value": Variable(along, "p-value of the basis vector"),
        "significant": Variable(along, "whether the statistic exceeds its bound", dtype="bool"),
        "p_value": Variable((), "p-value of the multiple test"),
        "peak_frequency": Variable((), "most significant frequency, in cycles per step"),
    }
    if design.basis != "cos":
        outputs["vector_frequency"] = Variable(along, "frequency of the vector, in cycles per step")
        outputs["formal_alpha"] = Variable((), "corrected level; NaN if no correction exists")
    return outputs


def _test_each_series(
    collection: Collection,
    design: Design,
    noise: str | Noise,
    screen: Screen,
    outputs: dict[str, Variable],
) -> xr.Dataset:
    """`noise` is the option as it was given. The surrogates of a few series go to many tasks."""
    simulating, cost = _costs(design, collection)
    inputs, pieces = [collection.input], ceil(design.null.count / block_size(collection.length))
    if (
        parts := distribute_surrogates.parts_for(
            collection.data, collection.dim, simulating, pieces
        )
    ) > 1:
        inputs += _distributed_counts(
            collection, design, screen, parts, Cost(simulating / parts, cost.memory, cost.advice)
        )
    described, sizes = noise_outputs(order_of(noise), collection.data)
    return apply_kernel(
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


def _kernel(batch: NDArray, *counts: NDArray, design: Design) -> dict[str, Any]:
    if counts and not design.calibrations:
        counts = (*counts, np.empty((len(batch), 0)))
    outcome, models = mcssa.run(batch, design, Counts(*counts) if counts else None)
    status = np.where(np.isnan(outcome.formal_alpha), Status.NO_CORRECTION, Status.OK)
    return vars(outcome) | noise_values(models) | {"status": status}


def _distributed_counts(
    collection: Collection, design: Design, screen: Screen, parts: int, cost: Cost
) -> list[Input]:
    """Each series' exceedances, summed over tasks that each simulate some of the surrogates."""
    sizes = {
        "score": 1 + design.window,
        "sample": design.window if design.single else 1,
        "place": design.tail,
        "calibration": design.calibrations,
    }
    names = [name for name in _COUNT_DIMS if design.calibrations or name != "null_p_values"]
    counts = apply_kernel(
        partial(mcssa.run_part, parts=parts, design=design),
        [collection.input, distribute_surrogates.part_numbers(parts)],
        {name: Variable(_COUNT_DIMS[name], name) for name in names},
        cost=cost,
        screen=screen,
        sizes=sizes,
        keep_chunks=True,
    )
    reduced = {
        name: counts[name].sum(distribute_surrogates.PART, skipna=False)
        for name in names
        if name != "tail"
    }
    tails = counts["tail"].transpose(..., "sample", distribute_surrogates.PART, "place")
    joined = da.concatenate([tails.data[..., part, :] for part in range(parts)], axis=-1)
    reduced["tail"] = tails.isel({distribute_surrogates.PART: 0}).copy(
        data=da.topk(joined, design.tail, split_every=8)
    )
    return [(reduced[name], _COUNT_DIMS[name]) for name in names]
