"""`mcssa`: is there anything in a series, or in a whole field, but noise?"""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from math import ceil
from typing import Literal

import numpy as np
import xarray as xr

from ssadist._errors import InputError
from ssadist._operations import Operation, Trial
from ssadist.channels import mcmssa as field_test
from ssadist.channels.eofs import Channels
from ssadist.channels.joint import channel_weights
from ssadist.channels.option import require_channels
from ssadist.engine.blocks import Variable
from ssadist.engine.status import Status
from ssadist.findings.formatting import duration, percent
from ssadist.findings.quantities import (
    Quantity,
    of_noise,
    of_period,
    of_test,
)
from ssadist.findings.summary import (
    MOST_LISTED,
    Findings,
    commonest_periods,
    rejections,
    valid_rows,
)
from ssadist.jobs import mcssa as job
from ssadist.kernels.linear.fourier import Band, in_bands
from ssadist.kernels.montecarlo import bases, mcmssa
from ssadist.kernels.montecarlo.bases import BasisName
from ssadist.kernels.montecarlo.mcssa import Design
from ssadist.kernels.noise.constraints import Constraints
from ssadist.kernels.noise.fitting import Method
from ssadist.kernels.noise.model import Noise
from ssadist.series import arguments
from ssadist.series.collection import Collection, Data, Duration, units_of
from ssadist.series.gaps import DEFAULT_GAP_SHARE, Gaps, calendar_periods, screen_for
from ssadist.series.layout import FREQUENCY
from ssadist.series.noise import (
    DEFAULT_NOISE,
    checked_estimator,
    order_of,
    with_lags,
)
from ssadist.series.significance import (
    DEFAULT_ALPHA,
    DEFAULT_SURROGATES,
    LIBERAL_ON_PURPOSE,
    checked_null,
    with_false_discovery_control,
)


def mcssa(
    data: Data,
    *,
    dim: str | None = None,
    channels: str | Iterable[str] | None = None,
    pca: int | None = None,
    weights: xr.DataArray | Literal["area"] | None = None,
    standardize: bool = False,
    window: int | Duration | None = None,
    noise: str | Noise = DEFAULT_NOISE,
    noise_method: Method = "whittle",
    basis: BasisName = "cos",
    surrogates: int = DEFAULT_SURROGATES,
    alpha: float = DEFAULT_ALPHA,
    seed: int = 0,
    exclude: Sequence[Band] = (),
    test: Literal["multiple", "single"] = "multiple",
    calibrations: int | None = None,
    shared_null: bool = True,
    remove_mean: bool = True,
    fdr: float | None = None,
    gaps: Gaps = "fill",
    max_gap_share: float = DEFAULT_GAP_SHARE,
) -> xr.Dataset:
    """Test each series, or a whole field, against red or long-memory noise, by Monte Carlo SSA.

    The series' power along each basis vector is compared with that of simulated noise, the
    surrogates. The multiple test errs at most `alpha` of the time over all vectors together.

    With `channels` there is one test, of the power summed over the field's principal components,
    each with a noise of its own. The calendar's cycles are then tested, but kept out of the noise.

    Parameters
    ----------
    data
        A DataArray, a Series, a DataFrame with a series per column, or a 1-D array.
    dim
        The time dimension, if it is not found.
    channels
        The dimensions whose series are tested together (MSSA), such as latitude and longitude.
    pca
        Test only so many leading spatial patterns, of the field's whitened noise. By default all.
    weights
        Of the channels: area for the cosine of latitude.

        Or a DataArray.
    standardize
        Give each channel unit variance first.
    window
        The length L of the basis vectors. By default half the window of the other operations.
    noise
        The model to fit to each series, such as white, ar1 or arfima(1,d,0).

        Or a `Noise` whose parameters are known.
    noise_method
        How to fit it.
    basis
        Cosines at the frequencies k / 2L, or the series' own eigenvectors.
    surrogates
        How many to simulate (G). The least p-value is 1 / (surrogates + 1).
    alpha
        The significance level.
    seed
        Fixes the surrogates.
    exclude
        Bands of frequencies, in cycles per step, that are neither tested nor fitted.
    test
        single bounds each frequency on its own, so that some pass by chance.

        `p_value` is the multiple test's either way.
    calibrations
        How many noise series correct the level for eigenvectors (M); 0 leaves the test liberal.

        By default from 100 to 1000, the fewer the longer the window.
    shared_null
        Simulate once for all series with nearly the same noise, and not afresh for each.
    remove_mean
        Subtract the sample mean from the series and from every surrogate.
    fdr
        Control the false discovery rate across the series at this level.
    gaps
        Fill gaps inside a series first, or skip series that have any.
    max_gap_share
        Series with a larger share of gaps are skipped.

        With `channels`, missing ends count too, and each gap gets a random draw of its channel's
        own cycles and noise.

    Returns
    -------
    Dataset
        `p_value` and `peak_frequency`. Over `frequency`: `statistic`, its `expected` value and
        `upper` bound under the noise, `frequency_p_value` and `significant`. The noise as `d`,
        `phi`, `theta` and `sigma2`, and `status`. Eigenvectors add `vector_frequency(frequency)`
        and the corrected level `formal_alpha`, which is NaN if no correction exists. `fdr` adds
        `q_value` and `discovery`. `channels` adds the `channel_count` of those that were used; the
        noise is then that of their mean spectrum, and the peak is where most power is significant.

    References
    ----------
    Poteshkin, Applying Monte Carlo SSA to Time Series Analysis, algorithms 1, 2 and 5. Allen and
    Smith, Monte Carlo SSA: detecting irregular oscillations in the presence of colored noise,
    doi:10.1175/1520-0442(1996)009<3373:MCSDIO>2.0.CO;2. Benjamini and Hochberg, Controlling the
    false discovery rate, doi:10.1111/j.2517-6161.1995.tb02031.x. Allen and Robertson,
    Distinguishing modulated oscillations from coloured noise in multivariate datasets.

    Examples
    --------
    >>> import numpy as np, ssadist
    >>> noise = ssadist.simulate_noise(ssadist.Noise(phi=0.7), length=400)
    >>> result = ssadist.mcssa(noise + np.cos(2 * np.pi * np.arange(400) / 5), window=50)
    >>> result.p_value.round(3).item(), result.peak_frequency.round(2).item()
    (0.001, 0.2)
    """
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
        whole = field_test.without_gaps(collection, screen.largest_gap_share, null.seed)
        whole = whole.drop_attrs(deep=False) if standardize else whole
        sizes = channel_weights(collection.data, over, weights)
        field = Channels(whole, collection.dim, over, sizes, bool(standardize))
        result = _together(field, field.pattern_count(pca), design, noise, collection)
    else:
        outputs = _outputs(design, units_of(collection.data, 2))
        result = job.tested(collection, design, noise, screen, outputs)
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
            warnings.warn(_NO_CORRECTION, stacklevel=2)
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


def _together(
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
    return field_test.tested(field, joint, noise, _outputs(design, units_of(field.data, 2)))


_NO_CORRECTION = (
    "the test is too liberal to be corrected where formal_alpha is NaN, and nothing can be "
    "significant there; shorten `window`, raise `surrogates`, or use the cos `basis`"
)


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
            warnings.warn(message, stacklevel=3)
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


def _findings(result: xr.Dataset) -> Findings:
    marked, words = rejections(result, result.attrs["alpha"])
    yield "more than noise", words
    peaks = valid_rows(result, result["peak_frequency"])[marked]
    periods = 1 / np.where(peaks > 0, peaks, np.nan)[:, None]
    common = list(commonest_periods(periods, 4 * result.attrs["window"]))
    if common and len(marked) == 1:
        yield "strongest period", f"about {duration(common[0][0], result, 2)}"
        if "channel_count" in result and (bands := _significant_periods(result)):
            yield "significant periods", bands
    elif common:
        told = (f"{duration(period, result, 2)} ({percent(share)})" for period, share in common)
        yield "their strongest periods", ", ".join(told)
    if "channel_count" in result:
        yield "channels tested", f"{valid_rows(result, result['channel_count']).max():.0f}"


def _significant_periods(result: xr.Dataset) -> str:
    """Each run of significant frequencies of one test."""
    marked, periods = (
        valid_rows(result, result["significant"])[0] == 1,
        1 / result[FREQUENCY].values,
    )
    runs = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    told = [
        " to ".join(dict.fromkeys(duration(periods[n], result, 2) for n in (end - 1, first)))
        for first, end in runs
    ]
    return ", ".join(told[:MOST_LISTED]) + ", …" * (len(told) > MOST_LISTED)


def _quantities(result: xr.Dataset) -> Iterator[Quantity]:
    yield (evidence := of_test(result, result.attrs["alpha"]))
    peak = result["peak_frequency"]
    significant = peak.where(peak > 0).where(evidence.marked)
    yield of_period("Most significant period", 1 / significant, result)
    yield from of_noise(result, result.attrs["noise"])


OPERATION = Operation(
    command="Test every series, or a field, against red or long-memory noise.",
    example="sst.nc tests.zarr --noise 'arfima(1,d,0)'",
    findings=_findings,
    quantities=_quantities,
    figures=["mcssa"],
    trials=[Trial({"window": 24, "surrogates": 200})],
)
