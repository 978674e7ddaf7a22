"""The passes of `extract(channels=...)`: learn what a field shares, and fit each cell with it."""

from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist.channels.option import require_channels
from ssadist.channels.sampling import Sample, sampled
from ssadist.engine.apply import Input, apply_kernel
from ssadist.engine.blocks import BlockTask, Variable
from ssadist.engine.passes import read_again
from ssadist.engine.planning import Cost
from ssadist.engine.screening import Screen
from ssadist.engine.status import Status
from ssadist.io import axes, timeaxis
from ssadist.kernels.linear.batches import stack_mappings
from ssadist.kernels.model.settings import Settings
from ssadist.kernels.shared import parts
from ssadist.kernels.shared.cells import Cells, places_of
from ssadist.kernels.shared.field import Field, modes_of
from ssadist.kernels.shared.indices import Mode
from ssadist.kernels.shared.search import MOST_MODES
from ssadist.series import cycles
from ssadist.series.collection import Collection, times_of, units_of

SHARED_MODE, _FIELD = "shared_mode", "ssadist_field"
_NUMBERS = ("shared_period", "shared_period_error", "shared_p_value", "shared_variance_share")
#: The modes are sought in at most so many cells, and in fewer if they would hold more values.
_SAMPLE_CELLS, _SAMPLE_VALUES, _FEWEST_CELLS = 4096, 1 << 21, 64
#: So many of them are fitted in full, for the priors, in batches that the smallest worker holds.
_PRIOR_CELLS, _PRIOR_BATCH_BYTES = 400, 1 << 20


@dataclass(frozen=True)
class Shared:
    """What is known of each field after the first pass."""

    collection: Collection
    learnt: xr.Dataset

    @property
    def inputs(self) -> list[Input]:
        """Of the second pass: the series twice, and the `Field` of each."""
        series = read_again(self.collection.data, [self.learnt]), (self.collection.dim,)
        return [series, series, (self.learnt[_FIELD], ())]

    @property
    def outputs(self) -> dict[str, Variable]:
        units, angle = units_of(self.collection.data), {"units": "radian"}
        return {
            "shared_amplitude": Variable((SHARED_MODE,), "amplitude of the shared mode", units),
            "shared_phase": Variable((SHARED_MODE,), "phase ahead of the shared index", angle),
        }

    @property
    def sizes(self) -> dict[str, int]:
        return {SHARED_MODE: MOST_MODES}

    def added_to(self, result: xr.Dataset) -> xr.Dataset:
        result = result.assign(self.learnt.drop_vars([_FIELD, "status"]).data_vars)
        return result.assign_coords({SHARED_MODE: np.arange(MOST_MODES)})


def learn(
    collection: Collection, over: tuple[str, ...], settings: Settings, screen: Screen
) -> Shared:
    """The first pass, which is lazy if the data are."""
    require_channels(collection, over)
    data, dim, length = collection.data, collection.dim, collection.length
    size = min(max(_SAMPLE_VALUES // length, _FEWEST_CELLS), _SAMPLE_CELLS)
    size = min(size, prod(data.sizes[each] for each in over))
    weights, stamps = _area_weights(data, over), timeaxis.as_values(data[dim])
    each, one = (SHARED_MODE,), cycles.search_cost(settings, length)
    outputs = {
        _FIELD: Variable((), "", dtype="object"),
        "shared_period": Variable(each, "period in steps, infinite for a slow change"),
        "shared_period_error": Variable(each, "standard error of the period, in steps"),
        "shared_p_value": Variable(each, "p-value of the shared mode"),
        "shared_variance_share": Variable(each, "the mode's mean share of a cell's variance"),
        "shared_shift_time": Variable(each, "first time at a new level", dtype=stamps.dtype.str),
        "shared_index": Variable((SHARED_MODE, dim), "the series that the cells follow"),
    }
    learnt = apply_kernel(
        partial(_learn_each, settings=settings, screen=screen, stamps=stamps),
        [(sampled(collection, over, weights, screen, size), ())],
        outputs,
        cost=Cost(
            1 + _PRIOR_CELLS * one.seconds, 7 * 8 * size * length + one.memory, "cut the series"
        ),
        screen=xr.DataArray(np.int8(Status.OK)),
        sizes={SHARED_MODE: MOST_MODES, dim: length},
    )
    return Shared(collection, learnt)


def _area_weights(data: xr.DataArray, over: tuple[str, ...]) -> xr.DataArray:
    """The cosine of the latitude, where that is known."""
    latitude = axes.find(data, "latitude")
    if latitude is None or not set(latitude.dims) <= set(over):
        return xr.DataArray(1.0)
    cosines = np.cos(np.deg2rad(latitude.to_numpy().astype(float))).clip(1e-6)
    return xr.DataArray(np.nan_to_num(cosines, nan=np.nanmean(cosines)), dims=latitude.dims)


def _learn_each(
    samples: NDArray, settings: Settings, screen: Screen, stamps: NDArray
) -> dict[str, NDArray]:
    found = stack_mappings([_learn(sample, settings, screen) for sample in samples])
    return found | {"shared_shift_time": times_of(found["shared_shift_time"], stamps)}


def _learn(sample: Sample, settings: Settings, screen: Screen) -> dict[str, Any]:
    modes, shares, borrowing = modes_of(sample.cells, sample.weights, settings)
    count = int(places_of(settings, modes)[-1].stop)
    outputs = dict.fromkeys(("estimates", "errors"), Variable(("coefficient",), ""))
    outputs |= dict.fromkeys(("search_p_value", "curve_p_value"), Variable((), ""))
    task = BlockTask(
        partial(_fit_for_priors, settings=settings, modes=modes),
        (("time",), ("time",)),
        outputs,
        {"time": settings.length, "coefficient": count},
        screen,
        batch_bytes=_PRIOR_BATCH_BYTES,
    )
    fits = task(*[sample.cells[:_PRIOR_CELLS]] * 2)
    field = Field.of(modes, borrowing, fits, settings.alpha)
    found = {name: np.full(MOST_MODES, np.nan) for name in _NUMBERS}
    indices, steps = np.full((MOST_MODES, settings.length), np.nan), np.full(MOST_MODES, -1)
    for place, (mode, share) in enumerate(zip(modes, shares, strict=True)):
        period = 1 / mode.frequency if mode.frequency else np.inf
        numbers = period, mode.frequency_error * period**2, mode.p_value, share
        for name, number in zip(_NUMBERS, numbers, strict=True):
            found[name][place] = number
        indices[place], steps[place] = mode.index.real, mode.step
    return found | {_FIELD: field, "shared_index": indices, "shared_shift_time": steps}


def _fit_for_priors(
    batch: NDArray, uncut: NDArray, settings: Settings, modes: list[Mode]
) -> dict[str, NDArray]:
    cells = Cells(batch, np.isfinite(uncut).argmax(axis=1), settings, modes)
    estimates, errors = (each / cells.unit[:, None] for each in cells.estimates())
    return cells.found | {"estimates": estimates, "errors": errors}


def extract_each(
    batch: NDArray, starts: NDArray, settings: Settings, fields: NDArray, *wanted: bool
) -> dict[str, NDArray]:
    """The second pass, on a batch whose series may belong to different `fields`."""
    result: dict[str, NDArray] = {}
    if any(field is None for field in fields):
        raise ArithmeticError("the search for its field's shared modes has failed")
    numbers = np.array([id(field) for field in fields])
    for number in np.unique(numbers):
        rows = np.flatnonzero(numbers == number)
        found = parts.extract_each(batch[rows], starts[rows], settings, fields[rows[0]], *wanted)
        for name, values in found.items():
            if name not in result:
                result[name] = np.empty((len(batch), *values.shape[1:]), values.dtype)
            result[name][rows] = values
    return result
