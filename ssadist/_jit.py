"""The one way in which loops are compiled."""

import gc
import hashlib
import logging
import pickle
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
    try:
        compiled._cache = _Cache(function)
    except RuntimeError:  # no writable folder at all
        compiled._cache = _NoCache()
    return cast(_Function, compiled)


class _Cache(caching.FunctionCache):
    """Numba watches a function's own file, though it compiles in what other files define."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = _stamp(Path(function.__code__.co_filename))
        self._cache_file = _Files(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, *arguments: Any) -> Any:
        # The first load imports most of Numba. A quarter of that would be a search for garbage.
        collecting = gc.isenabled()
        gc.disable()
        try:
            compiled = super().load_overload(*arguments)
        finally:
            if collecting:
                gc.enable()
        if compiled is None:
            _announce("which later runs will not have to")
        return compiled

    def save_overload(self, *arguments: Any) -> None:
        with suppress(OSError):  # such as a full quota; the job does not need the cache
            super().save_overload(*arguments)


class _Files(caching.IndexDataCacheFile):
    """A file for each signature and processor, named after them.

    Numba numbers the files in an index. Two workers that compile at once can take the same number,
    and one of them is then given the other's code ever after.
    """

    def __init__(self, folder: str, function: str, stamp: str) -> None:
        super().__init__(folder, function, stamp)
        self._folder, self._function, self._stamp = Path(folder), function, stamp[:12]

    def _name(self, key: Any) -> str:
        digest = hashlib.sha256(repr((numba.__version__, key)).encode()).hexdigest()
        return f"{self._function}.{self._stamp}.{digest[:16]}.nbc"

    def load(self, key: Any) -> Any:
        with suppress(OSError, EOFError, pickle.UnpicklingError):  # absent, or cut short
            return self._load_data(self._name(key))
        return None

    def save(self, key: Any, data: Any) -> None:
        self._save_data(self._name(key), data)
        for path in self._folder.glob(f"{self._function}.*.nbc"):
            if self._stamp not in path.name:
                path.unlink(missing_ok=True)


class _NoCache(caching.NullCache):
    def load_overload(self, *arguments: Any) -> None:
        _announce("in every run until NUMBA_CACHE_DIR names a folder that can be written")


@cache
def _announce(outlook: str) -> None:
    logging.getLogger("ssadist").info("compiling inner loops, %s", outlook)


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
