"""Joining the results of single series into the result of a batch."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

_Result = TypeVar("_Result")


def stack(results: Sequence[_Result]) -> _Result:
    """One dataclass whose fields have a leading axis, from dataclasses of equal shapes."""
    first = results[0]
    if len(results) == 1:
        return type(first)(**{name: np.asarray(value)[None] for name, value in vars(first).items()})
    return type(first)(
        **{name: np.array([vars(each)[name] for each in results]) for name in vars(first)}
    )
