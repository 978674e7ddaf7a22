"""Keeping compiled code in the user's cache folder.

Numba has no public way to change how it caches, so this module builds on its internal classes.
`_jit.py` does without it if those have changed.
"""

import gc
import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import caching

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(
    r"^ *(?:from|import) (ssadist\b[\w.]*|\.[\w.]*)( import (?:\([^)]*|.*))?", re.M
)


class Cache(caching.FunctionCache):
    """A cache that notices a change in any file that a function's module imports.

    Numba's own watches only the function's file, though it compiles in what other files define.
    `on_miss` is called before the function is compiled. Making a cache raises an OSError if its
    folder cannot be written.
    """

    def __init__(self, function: Callable[..., Any], on_miss: Callable[[], None]) -> None:
        chosen, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _folder()
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_DIR = chosen
        stamp = _stamp(Path(function.__code__.co_filename))
        self._cache_file = _Files(self.cache_path, self._impl.filename_base, stamp)
        self._on_miss = on_miss

    def load_overload(self, *arguments: Any) -> Any:
        # The first load imports most of Numba. A quarter of that would be a search for garbage.
        collecting, compiled = gc.isenabled(), None
        gc.disable()
        with suppress(Exception):  # absent, cut short, or not as this version of Numba wants it
            compiled = super().load_overload(*arguments)
        if collecting:
            gc.enable()
        if compiled is None:
            self._on_miss()
        return compiled

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):  # such as a full quota; the job does not need the cache
            super().save_overload(*arguments)


@cache
def _folder() -> str:
    """The cache's folder. In the package's own, pip would leave files that hide a later install."""
    folder = numba.config.CACHE_DIR or platformdirs.user_cache_dir("ssadist")
    os.makedirs(folder, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    return str(folder)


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
        return self._load_data(self._name(key))

    def save(self, key: Any, data: Any) -> None:
        self._save_data(self._name(key), data)
        for path in self._folder.glob(f"{self._function}.*.nbc"):
            if self._stamp not in path.name:
                path.unlink(missing_ok=True)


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
