"""The one way in which loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}


def jit(function: _Function) -> _Function:
    """Compile on first use, and keep the machine code on disk where that is possible.

    Numba keeps it beside the source or, for a read-only install, in the user's cache folder. It
    notices changes to the function's own file only, so compiled functions do not call across files.
    """
    try:
        return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no writable folder at all
        return cast(_Function, numba.njit(**_OPTIONS)(function))
