"""The decorator that compiles inner loops with Numba."""

import logging
from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "no_cfunc_wrapper": True,  # nothing takes their addresses, and it shortens compiling
}


def jit(function: _Function) -> _Function:
    """Compile on first use, and keep the machine code on disk where that is possible."""
    compiled = numba.njit(**_OPTIONS)(function)
    try:
        from ssadist._jit_cache import Cache

        compiled._cache = Cache(function, partial(_announce, "which later runs will not have to"))
    except OSError:
        _announce("in every run until NUMBA_CACHE_DIR names a folder that can be written")
    except (ImportError, AttributeError, TypeError, RuntimeError):
        _announce(f"in every run, since its cache does not suit Numba {numba.__version__}")
    return cast(_Function, compiled)


@cache
def _announce(outlook: str) -> None:
    logging.getLogger("ssadist").info("compiling inner loops, %s", outlook)
