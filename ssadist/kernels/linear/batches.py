"""Joining the results of single series into the result of a batch."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

_Result = TypeVar("_Result")


def stack(results: Sequence[_Result]) -> _Result:
    """One dataclass whose fields have a leading axis, from dataclasses of equal shapes."""
    first = results[0]
    if len(results) == 1:
        return type(first)(**{name: np.asarray(value)[None] for name, value in vars(first).items()})
    return type(first)(
        **{name: np.array([vars(each)[name] for each in results]) for name in vars(first)}
    )


def stack_mappings(results: Sequence[Mapping[str, Any]]) -> dict[str, NDArray]:
    """The same for mappings."""
    return {name: np.array([each[name] for each in results]) for name in results[0]}
