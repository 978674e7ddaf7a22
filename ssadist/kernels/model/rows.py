"""Taking series out of a batch, and putting batches together.

A batch is an array over series, or a list or a dataclass of batches. An array with one row holds
for every series. So does anything else, such as a number or a tuple.
"""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

_Batch = TypeVar("_Batch")


def take(batch: _Batch, rows: NDArray) -> _Batch:
    taken: Any = batch
    if isinstance(batch, np.ndarray):
        taken = batch if len(batch) == 1 else batch[rows]
    elif isinstance(batch, list):
        taken = [take(each, rows) for each in batch]
    elif _fields(batch):
        taken = _made(batch, {name: take(each, rows) for name, each in vars(batch).items()})
    return taken


def joined(batches: Sequence[_Batch], sizes: Sequence[int]) -> _Batch:
    """One batch of several that have the same `layout`, and these numbers of series."""
    every: Sequence[Any] = batches
    whole = first = every[0]
    if len(every) == 1:
        return first
    if isinstance(first, np.ndarray):
        is_shared = max(sizes) > 1 and all(len(x) == 1 and (x == first).all() for x in every)
        if not is_shared:
            whole = np.concatenate(
                [x if len(x) == n else x.repeat(n, 0) for x, n in zip(every, sizes, strict=True)]
            )
    elif isinstance(first, list):
        whole = [joined(each, sizes) for each in zip(*every, strict=True)]
    elif names := _fields(first):
        whole = _made(first, {n: joined([getattr(x, n) for x in every], sizes) for n in names})
    return whole


def layout(batch: Any) -> Hashable:
    """What batches must have in common to be joined."""
    if isinstance(batch, np.ndarray):
        return batch.shape[1:]
    if isinstance(batch, list):
        return tuple(map(layout, batch))
    if names := _fields(batch):
        return type(batch), *(layout(getattr(batch, name)) for name in names)
    if isinstance(batch, slice):
        return batch.start, batch.stop
    return batch if isinstance(batch, int | float) else id(batch)


def _fields(batch: Any) -> Iterable[str]:
    """Of a dataclass, with its class variables. Anything else has none."""
    return getattr(batch, "__dataclass_fields__", ())


def _made(model: Any, attributes: dict[str, Any]) -> Any:
    """Like `dataclasses.replace`, at a tenth of its cost."""
    made = object.__new__(type(model))
    vars(made).update(attributes)
    return made


def dot(first: NDArray, second: NDArray) -> NDArray:
    """Along the last axis."""
    return np.vecdot(first, second)


def combined(coefficients: NDArray, columns: NDArray) -> NDArray:
    """Each series' sum of `columns`, which are shaped (series or 1, column, time)."""
    if len(columns) == 1:
        return coefficients @ columns[0]
    return (coefficients[:, None] @ columns)[:, 0]
