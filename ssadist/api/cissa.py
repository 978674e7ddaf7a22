"""`cissa`: components by frequency, with no identification to do."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist._operations import Operation, Trial
from ssadist.engine.blocks import Variable
from ssadist.engine.lifting import lift
from ssadist.engine.planning import Cost
from ssadist.findings.quantities import (
    Quantity,
    of_parts,
    of_period,
)
from ssadist.kernels.linear import cissa as circulant
from ssadist.kernels.linear.fourier import Band, in_bands
from ssadist.series import arguments
from ssadist.series.collection import Collection, Data, Duration, units_of
from ssadist.series.gaps import DEFAULT_GAP_SHARE, Gaps, screen_for
from ssadist.series.layout import FREQUENCY

_CYCLE_YEARS = (1.5, 8.0)


def cissa(
    data: Data,
    *,
    dim: str | None = None,
    window: int | Duration | None = None,
    bands: Mapping[str, Band | Sequence[Band]] | Literal["economic"] | None = None,
    extend: circulant.Extension = "ar",
    gaps: Gaps = "fill",
    max_gap_share: float = DEFAULT_GAP_SHARE,
) -> xr.Dataset:
    """Split each series by frequency, with Circulant SSA.

    Parameters
    ----------
    data
        A DataArray, a Series, a DataFrame with a series per column, or a 1-D array.
    dim
        The time dimension, if it is not found.
    window
        The window length L: components have the frequencies k / L. By default a multiple of the
        seasonal cycle. The whole length, with no extension, is plain Fourier grouping.
    bands
        Names with closed bands of frequencies in cycles per step; or economic, for the trend, the
        business cycle of 1.5 to 8 years, and seasonality. Without bands, every component is given.

        As in ``{"trend": (0, 1 / 96)}``; a name may have several. A frequency that is in two bands
        goes to the first.
    extend
        Extend the series at both ends first: by autoregression, by mirroring, or not at all.
    gaps
        Fill gaps inside a series first, or skip series that have any.
    max_gap_share
        Series with a larger share of gaps are skipped.

    Returns
    -------
    Dataset
        A variable per band and `residual`, or `component(frequency, ...)`; either way they sum to
        the input. `power(frequency)` is the spectral density, and 0 where its estimate falls below
        that, as beside a sharp peak. Also `status`.

    References
    ----------
    Bógalo, Poncela and Senra, Circulant singular spectrum analysis: a new automated procedure for
    signal extraction, doi:10.1016/j.sigpro.2020.107824. Pogrebnikov, Modifications of SSA for time
    series analysis: Circulant SSA.

    Examples
    --------
    >>> import numpy as np, ssadist
    >>> series = 3 + np.cos(2 * np.pi * np.arange(96) / 12)
    >>> parts = ssadist.cissa(series, window=24, bands={"level": (0, 0)}, extend=None)
    >>> parts.level.values[:3].round(9)
    array([3., 3., 3.])
    """
    arguments.choice("extend", extend, ("ar", "mirror", None))
    collection = Collection.of(data, dim, 4)
    length = collection.length
    given = collection.steps("window", window, whole=True)
    if isinstance(bands, str):
        arguments.choice("bands", bands, ("economic",))
        given, bands = _economic(collection, given)
    window = collection.window(None) if given is None else _checked(given, length)
    frequencies = np.fft.rfftfreq(window)
    units = units_of(collection.data)
    names: tuple[str, ...]
    if bands is None:
        names, members = (), None
        outputs = {
            "component": Variable((FREQUENCY, collection.dim), "component at the frequency", units)
        }
    else:
        names, members = tuple(arguments.group_names("bands", bands)), _members(bands, frequencies)
        outputs = {name: collection.part(name) for name in names}
        outputs["residual"] = collection.part("residual", observed_only=True)
        if "power" in names:
            raise InputError("'power' cannot name one of `bands`; choose another name")
    outputs["power"] = Variable((FREQUENCY,), "spectral density", units_of(collection.data, 2))
    count = len(names) or len(frequencies)
    result = lift(
        partial(_kernel, window=window, names=names, members=members, extend=extend),
        [collection.input],
        outputs,
        cost=Cost(
            1e-4 + 1e-8 * length * (count + 4),
            8 * count * (4 * length + 8 * window),
            "name `bands`",
        ),
        screen=screen_for(collection, max(4, window), gaps, max_gap_share),
        sizes={FREQUENCY: len(frequencies)},
    )
    result = result.assign_coords(
        {FREQUENCY: (FREQUENCY, frequencies, {"long_name": "cycles per step"})}
    )
    return collection.describe(
        result,
        "cissa",
        window=window,
        bands=bands,
        extend=extend or "none",
        gaps=gaps,
        max_gap_share=max_gap_share,
    )


def _checked(window: int, length: int) -> int:
    return arguments.integer("window", window, 2, length, f"the series have {length} steps")


def _members(bands: Mapping[str, Any], frequencies: NDArray) -> NDArray:
    members = np.zeros((len(bands), len(frequencies)), bool)
    for row, (name, given) in zip(members, bands.items(), strict=True):
        row[:] = in_bands(frequencies, arguments.bands("bands", given)) & ~members.any(axis=0)
        if not row.any():
            raise InputError(
                f"the band {name!r} has no frequency of its own among the multiples of "
                f"{frequencies[1]:.6g}; widen it, or change `window`"
            )
    return members


def _economic(collection: Collection, window: int | None) -> tuple[int, dict[str, Any]]:
    year = collection.sampling.per_year
    if not year:
        raise InputError(
            "the economic `bands` need a time axis with dates; give bands by frequency"
        )
    if window is None:
        years = min(2 * _CYCLE_YEARS[1], collection.length / 2 // year)
        window = round(max(years, 2) * year)
    window = _checked(window, collection.length)
    slow, fast = 1 / (_CYCLE_YEARS[1] * year), 1 / (_CYCLE_YEARS[0] * year)
    bands: dict[str, Any] = {
        "trend": (0.0, (np.ceil(slow * window - 1e-9) - 1) / window),
        "cycle": (slow, min(fast, 0.5)),
    }
    harmonics = [
        min(round(k * window / year), window // 2) / window
        for k in range(1, min(int(year // 2), 26) + 1)
    ]
    return window, bands | ({"seasonal": [(each, each) for each in harmonics]} if harmonics else {})


def _kernel(
    batch: NDArray,
    window: int,
    names: tuple[str, ...],
    members: NDArray | None,
    extend: circulant.Extension,
) -> dict[str, Any]:
    if members is None:
        found = circulant.cissa(batch, window, np.eye(window // 2 + 1, dtype=bool), extend)
        return {"component": found.parts, "power": found.power}
    found = circulant.cissa(batch, window, members, extend)
    parts = dict(zip(names, found.parts.swapaxes(0, 1), strict=True))
    return parts | {"residual": batch - found.parts.sum(axis=1), "power": found.power}


def _quantities(result: xr.Dataset) -> Iterator[Quantity]:
    if "bands" in result.attrs:
        yield from of_parts(result)
    else:
        peak = result["power"].isel({FREQUENCY: slice(1, None)}).fillna(0).idxmax(FREQUENCY)
        yield of_period("Period of the largest power", 1 / peak, result)


OPERATION = Operation(
    command="Split every series by frequency, with Circulant SSA.",
    example="production.csv parts.csv --bands economic",
    quantities=_quantities,
    figures=["parts", "power"],
    trials=[Trial({"window": 24, "bands": {"annual": (1 / 12, 1 / 12)}})],
)
