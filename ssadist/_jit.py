"""The one way in which loops are compiled."""

import hashlib
import logging
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "no_cfunc_wrapper": True,  # nothing takes their addresses, and it shortens compiling
}
_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(
    r"^ *(?:from|import) (ssadist\b[\w.]*|\.[\w.]*)( import (?:\([^)]*|.*))?", re.M
)


def jit(function: _Function) -> _Function:
    """Compile on first use, and keep the machine code on disk where that is possible.

    Numba keeps it beside the source or, for a read-only install, in the user's cache folder.
    """
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # no writable folder at all
        compiled._cache = _Cache(function)
    return cast(_Function, compiled)


class _Cache(caching.FunctionCache):
    """Numba watches a function's own file, though it compiles in what other files define."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = _stamp(Path(function.__code__.co_filename))
        self._cache_file = caching.IndexDataCacheFile(
            self.cache_path, self._impl.filename_base, stamp
        )

    def load_overload(self, *arguments: Any) -> Any:
        if (compiled := super().load_overload(*arguments)) is None:
            _announce()
        return compiled


@cache
def _announce() -> None:
    logging.getLogger("ssadist").info("compiling inner loops, which later runs will not have to")


@cache
def _stamp(module: Path) -> str:
    """A digest of a module's source, and of all the package's source that it can reach."""
    reached, waiting = set(), {module}
    while waiting:
        reached |= waiting
        waiting = {each for path in waiting for each in _read(path)[1]} - reached
    return hashlib.sha256(b"".join(sorted(_read(path)[0] for path in reached))).hexdigest()


@cache
def _read(module: Path) -> tuple[bytes, list[Path]]:
    """The digest of a file, and the package's files that it imports."""
    source, places = module.read_bytes(), []
    for name, members in _IMPORT.findall(source.decode()):
        dots = len(name) - len(name.lstrip("."))
        place = (module.parents[dots - 1] if dots else _PACKAGE.parent).joinpath(*name.split("."))
        places += [place, *(place / member for member in re.findall(r"\w+", members))]
    files = (file for place in places for file in (Path(f"{place}.py"), place / "__init__.py"))
    return hashlib.sha256(source).digest(), [file for file in files if file.is_file()]
