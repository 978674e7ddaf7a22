"""Taking some series out of a batch."""

from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

_Held = TypeVar("_Held")


def take(held: _Held, rows: NDArray) -> _Held:
    """The `rows` of an array, or of all the arrays in a list or a dataclass.

    An array with one row holds for every series. So does anything else, such as a tuple.
    """
    taken: Any = held
    if isinstance(held, np.ndarray):
        taken = held if len(held) == 1 else held[rows]
    elif isinstance(held, list):
        taken = [take(each, rows) for each in held]
    elif is_dataclass(held) and not isinstance(held, type):
        taken = replace(held, **{x.name: take(getattr(held, x.name), rows) for x in fields(held)})
    return taken


def dot(first: NDArray, second: NDArray) -> NDArray:
    """Along the last axis."""
    return np.vecdot(first, second)


def combined(coefficients: NDArray, columns: NDArray) -> NDArray:
    """Each series' sum of `columns`, which are shaped (series or 1, column, time)."""
    if len(columns) == 1:
        return coefficients @ columns[0]
    return (coefficients[:, None] @ columns)[:, 0]
