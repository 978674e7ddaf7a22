"""Checks on options, and the limits beyond which a job is refused at once."""

import math
from collections.abc import Collection, Iterable, Mapping
from numbers import Integral, Real
from typing import Any, get_args

import numpy as np

from ssadist._errors import InputError
from ssadist.kernels.linear.fourier import Band

MAX_LENGTH = 100_000_000
DEFAULT_RANK = 30
MAX_RANK = 5_000
MAX_SURROGATES = 10_000_000
MAX_TEST_WINDOW = 2_000
MAX_HORIZON = 1_000_000


def integer(name: str, value: Any, low: int, high: float = math.inf, why: str = "") -> int:
    """`value`, if it is a whole number from `low` to `high`."""
    if isinstance(value, Integral) and not isinstance(value, bool) and low <= int(value) <= high:
        return int(value)
    span = f"at least {low}" if high == math.inf else f"from {low} to {int(high)}"
    raise InputError(f"`{name}` must be a whole number {span}{why and f' ({why})'}, not {value!r}")


def number(
    name: str, value: Any, low: float, high: float = math.inf, *, open_ends: bool = False
) -> float:
    """`value`, if it is a number between `low` and `high`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        real = float(value)
        if low < real < high if open_ends else low <= real <= high:
            return real
    span = (
        f"between {low:g} and {high:g}"
        if high < math.inf
        else f"{'above' if open_ends else 'at least'} {low:g}"
    )
    raise InputError(f"`{name}` must be a number {span}, not {value!r}")


def level(alpha: Any) -> float:
    return number("alpha", alpha, 0, 1, open_ends=True)


def seed(value: Any) -> int:
    return integer("seed", value, 0, 2**63 - 1)


def choice(name: str, value: Any, allowed: Any) -> None:
    """Refuse a value outside `allowed`, which is a collection or a Literal type."""
    options = allowed if isinstance(allowed, Collection) else get_args(allowed)
    if not isinstance(value, str | None) or value not in options:
        raise InputError(f"`{name}` must be one of {', '.join(map(str, options))}, not {value!r}")


def names(value: str | Iterable[str] | None) -> tuple[str, ...]:
    """One name or several, as a tuple."""
    return () if value is None else (value,) if isinstance(value, str) else tuple(map(str, value))


def band(name: str, value: Any, top: float = 0.5) -> Band:
    """A closed band of frequencies in cycles per step."""
    try:
        low, high = map(float, value)
    except (TypeError, ValueError):
        low = high = math.nan
    if not (0 <= low <= high and low <= top):
        raise InputError(
            f"`{name}` takes pairs (low, high) of frequencies from 0 to 0.5 cycles per step, not "
            f"{value!r}; a period P is the frequency 1/P"
        )
    return low, high


def bands(name: str, value: Any) -> tuple[Band, ...]:
    """One band or several."""
    if value is None or not len(value):
        return ()
    single = all(np.isscalar(edge) for edge in value)
    return tuple(band(name, each) for each in ([value] if single else value))


def group_names(name: str, groups: Any) -> list[str]:
    """The keys of a mapping whose entries become variables."""
    if not isinstance(groups, Mapping) or not groups:
        raise InputError(f"`{name}` must map at least one name to its contents, not {groups!r}")
    for key in groups:
        if not isinstance(key, str) or not key or key in ("residual", "status"):
            raise InputError(f"{key!r} cannot name one of `{name}`; choose another name")
    return list(groups)
