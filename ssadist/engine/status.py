"""The status codes that say what became of each series. They are part of the store format."""

from collections.abc import Iterable
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Status(IntEnum):
    OK = 0
    MASKED = 1
    GAPS_FILLED = 2
    TOO_SHORT = 3
    FAILED = 4
    NOT_COMPUTED = 5
    GAPS_SKIPPED = 6
    INFINITE = 7
    NO_CONTINUATION = 8
    NO_CORRECTION = 9
    GAPS_GUESSED = 10


def has_result(status: Any) -> Any:
    """Whether series with this status have values."""
    filled = (status == int(Status.GAPS_FILLED)) | (status == int(Status.GAPS_GUESSED))
    return (status == int(Status.OK)) | filled


def flag_attrs(flags: Iterable[IntEnum]) -> dict[str, Any]:
    """The CF attributes of a variable that holds these flags."""
    flags = list(flags)
    return {
        "flag_values": [int(flag) for flag in flags],
        "flag_meanings": " ".join(flag.name.lower() for flag in flags),
    }


def count(status: NDArray) -> dict[str, int]:
    """How many series have each status that occurs."""
    codes, counts = np.unique(status, return_counts=True)
    return {Status(code).name.lower(): int(n) for code, n in zip(codes, counts, strict=True)}
