"""The job behind `cissa`: Circulant SSA of each series, with its frequencies grouped into bands."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.engine.apply import apply_kernel
from ssadist.engine.blocks import Variable
from ssadist.engine.planning import Cost
from ssadist.kernels.linear import cissa
from ssadist.kernels.linear.fourier import Band, in_bands
from ssadist.series import arguments
from ssadist.series.collection import Collection, Data, Duration, units_of
from ssadist.series.gaps import Gaps, screen_for
from ssadist.series.layout import FREQUENCY

_CYCLE_YEARS = (1.5, 8.0)


def run(
    data: Data,
    *,
    dim: str | None,
    window: int | Duration | None,
    bands: Mapping[str, Band | Sequence[Band]] | Literal["economic"] | None,
    extend: cissa.Extension,
    gaps: Gaps,
    max_gap_share: float,
) -> xr.Dataset:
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
    result = apply_kernel(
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
    extend: cissa.Extension,
) -> dict[str, Any]:
    if members is None:
        found = cissa.cissa(batch, window, np.eye(window // 2 + 1, dtype=bool), extend)
        return {"component": found.parts, "power": found.power}
    found = cissa.cissa(batch, window, members, extend)
    parts = dict(zip(names, found.parts.swapaxes(0, 1), strict=True))
    return parts | {"residual": batch - found.parts.sum(axis=1), "power": found.power}
