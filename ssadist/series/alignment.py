"""Placing dates and other series on the time axis of a collection."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.io import timeaxis
from ssadist.series.collection import Collection, Data, as_array

_DAY = 86400
#: Two columns cannot be told apart if one leaves so small a share of the other's variance, and
#: hardly if it leaves ten times as much.
_SAME = 0.003


def _is_dated(values: NDArray) -> bool:
    return values.dtype.kind in "MO"


def _axis_values(collection: Collection) -> NDArray:
    values = timeaxis.plain(collection.data[collection.dim])
    return np.arange(collection.length) if values is None else values


def _clock(values: NDArray) -> NDArray:
    """Seconds in a calendar whose months all have 31 days, so that any two calendars compare."""
    if values.dtype.kind == "M":
        within = (values - values.astype("M8[M]")) / np.timedelta64(1, "s")
    else:
        within = np.array(
            [(x.day - 1) * _DAY + 3600 * x.hour + 60 * x.minute + x.second for x in values]
        )
    return timeaxis.months(values) * 31.0 * _DAY + within


def steps_of(collection: Collection, times: NDArray) -> NDArray:
    """The step that each of the `times` belongs to, or -1.

    For months, quarters, years and days that is the one in which it falls, whichever moment of it
    is stamped. For any other step it is the nearest, and the middle of a step belongs to its start.
    """
    own, sampling = _axis_values(collection), collection.sampling
    if _is_dated(own):
        own, times = _clock(own), _clock(times)
        unit = 0.0
        if sampling.unit == "month" and 12 % sampling.step == 0:
            unit = 31 * _DAY * sampling.step
        elif sampling.unit == "business day" or (sampling.unit, sampling.step) == ("second", _DAY):
            unit = _DAY
        if unit:
            origin = _origin(own, times, unit)
            return pd.Index((own - origin) // unit).get_indexer((times - origin) // unit)
    own, times = own.astype(float), times.astype(float)
    half = np.median(np.diff(own)) / 2
    edges = np.concatenate([own[:1] - half, (own[1:] + own[:-1]) / 2, own[-1:] + half])
    # Stamps that are whole multiples of the step are starts, and any others are taken for middles.
    place = own[0] / (2 * half) if half >= 0.5 else own[0] % 1 / (2 * half)
    are_starts = abs(place - round(place)) < 0.25
    steps = np.searchsorted(edges + (0.2 if are_starts else -0.2) * half, times) - 1
    return np.where(steps < len(own), steps, -1)


def _origin(own: NDArray, times: NDArray, unit: float) -> float:
    """Where steps begin, on the `_clock`. Seasons from 1 December and years from 1 October are not
    the calendar's, which matters when shorter steps are averaged into them."""
    offset = own[0] % unit
    is_first_of_month = unit > 31 * _DAY and not offset % (31 * _DAY)
    is_middle = offset == unit // (62 * _DAY) * 31 * _DAY
    is_finer = len(times) > 1 and np.median(np.diff(np.sort(times))) < unit / 1.5
    return offset if is_first_of_month and is_finer and not is_middle else 0.0


def known_shifts(collection: Collection, dates: list[Any]) -> tuple[int, ...]:
    """The `shifts` option: for each date, the first step at the new level."""
    own, steps = _axis_values(collection), set()
    span = f"from {timeaxis.show(own[1])} to {timeaxis.show(own[-1])}"
    for date in dates:
        time = None
        with suppress(ValueError, TypeError):
            if not _is_dated(own):
                time = np.array([date], own.dtype if own.dtype.kind == "m" else float)
            elif hasattr(date, "calendar"):
                time = np.array([date])
            else:
                stamp = pd.Timestamp(str(date))
                if stamp.tz is not None:
                    stamp = stamp.tz_convert(
                        getattr(collection.data.indexes[collection.dim], "tz", None)
                    )
                time = np.array([stamp.tz_localize(None).to_datetime64()])
        if time is None or pd.isna(time[0]):
            raise InputError(f"cannot read {date!r} in `shifts`; give times {span}")
        step = steps_of(collection, time)[0]
        if step < 0 and _is_dated(own):  # It may fall on a day that the axis leaves out.
            step = np.searchsorted(_clock(own), _clock(time))[0]
        if not 0 < step < collection.length:
            raise InputError(f"`shifts` has {date}, which is outside the record; give times {span}")
        steps.add(int(step))
    return tuple(sorted(steps))


def aligned(collection: Collection, regressors: Data) -> tuple[list[str], NDArray]:
    """The names of the `regressors`, and their values over the collection's steps. Several values
    within one step are averaged."""
    array = as_array(regressors)
    dim = collection.dim if collection.dim in array.dims else timeaxis.find_time(array)
    if array.ndim > 2:
        raise InputError(
            f"`regressors` has the dimensions {', '.join(map(str, array.dims))}; give time and at "
            "most one more, by averaging or selecting"
        )
    array = array.transpose(..., dim)
    labels = [array.name or "regressor"] if array.ndim == 1 else array[array.dims[0]].to_numpy()
    names = [str(name) for name in labels]
    if len(set(names)) < len(names):
        raise InputError("two of the `regressors` have one name; rename them")

    own, times = _axis_values(collection), timeaxis.plain(array[dim])
    if times is None or np.array_equal(times, np.arange(len(times))):
        steps = np.arange(array.sizes[dim])
        if len(steps) != collection.length:
            raise InputError(
                f"`regressors` has {len(steps)} values and no dates, but the data have "
                f"{collection.length} steps; give it the dates, or as many values"
            )
    elif _is_dated(own) != _is_dated(times):
        raise InputError(
            f"the times of `regressors` are like {timeaxis.show(times[0])}, and those of the data "
            f"like {timeaxis.show(own[0])}; give both dates, or both numbers"
        )
    else:
        steps = steps_of(collection, times)
    table = pd.DataFrame(np.atleast_2d(array.to_numpy()).T.astype(float)).replace(
        [np.inf, -np.inf], np.nan
    )
    means, counts = table.groupby(steps).mean(), table.groupby(steps).count()
    # A few days at either end of a regressor do not stand for a month.
    is_end = counts.index.isin(steps[[0, -1]])[:, None]
    means = means.mask(is_end & (2 * counts < counts.median()))
    values = means.reindex(range(collection.length)).to_numpy().T
    for name, lacking in zip(names, np.isnan(values), strict=True):
        if lacking.any():
            first, last = (timeaxis.show(x) for x in own[lacking][[0, -1]])
            raise InputError(
                f"the regressor {name!r} does not cover the record: it has no value for "
                f"{lacking.sum()} of the {len(own)} steps, between {first} and {last}; fill it, or "
                "cut the data to the times that it covers"
            )
    return names, values


def require_distinct(names: list[str], values: NDArray, others: dict[str, NDArray]) -> None:
    """Refuse a regressor that the `others` or the earlier regressors can imitate, and warn of one
    that they nearly can. Each of the `others` is a name and its columns."""
    others, message = dict(others), None
    for name, column in zip(names, values, strict=True):
        if np.ptp(column) <= 1e-12 * np.abs(column).max():
            raise InputError(f"the regressor {name!r} is constant, so it explains nothing; drop it")
        left = _share_left(column, np.vstack([*others.values()]))
        if left < 10 * _SAME:
            alone = {key: _share_left(column, columns) for key, columns in others.items()}
            rival = min(alone, key=alone.__getitem__)
            rival += " and the other terms" * (alone[rival] > 10 * _SAME)
            if left < _SAME:
                raise InputError(f"the regressor {name!r} cannot be told from {rival}; drop it")
            message = (
                f"the regressor {name!r} can hardly be told from {rival}, so both have wide errors"
            )
        others[f"the regressor {name!r}"] = column[None]
    if message:
        warnings.warn(message, stacklevel=4)


def _share_left(column: NDArray, columns: NDArray) -> float:
    column, columns = column - column.mean(), columns - columns.mean(axis=1, keepdims=True)
    columns = columns / (np.abs(columns).max(axis=1, keepdims=True) + 1e-300)
    rest = column - np.linalg.lstsq(columns.T, column)[0] @ columns
    return float(rest @ rest / (column @ column))
