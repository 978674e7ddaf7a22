"""Where a file or a store is: a path, or a URL with the options that reach it."""

import glob
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

import fsspec

from ssadist._errors import InputError, MissingFileError, without_secrets

StorageOptions = Mapping[str, Any]
#: What file systems call a file's version, in lower case. The first that is there serves.
_VERSIONS = ("etag", "mtime", "lastmodified", "last-modified", "updated")


class Location:
    """A place that may not exist yet. Its `url` and `options` may hold credentials; str() never."""

    def __init__(self, path: str, options: StorageOptions | None = None) -> None:
        if not isinstance(options, Mapping | None):
            raise InputError("`storage_options` must be a dict, such as {'anon': True}")
        self.is_local = not is_url(path)
        if self.is_local:
            if options:
                raise InputError(f"`storage_options` are for URLs, which {path} is not; drop them")
            if "::" in path:
                raise InputError(f"fsspec and Zarr take the :: in {path} for a URL's; rename it")
            # Absolute, because workers have working directories of their own.
            path = os.path.abspath(os.path.expanduser(path.removeprefix("file://")))
        self.url, self.options = path, dict(options) if options else None
        with self.reaching():
            system, root = (
                (fsspec.filesystem("file"), path)
                if self.is_local
                else fsspec.core.url_to_fs(path, **(options or {}))
            )
        self.system: Any = system
        self.path: str = root.rstrip("/")
        self.is_web = "http" in system.protocol

    def __repr__(self) -> str:
        return without_secrets(self.url)

    @contextmanager
    def reaching(self) -> Iterator[None]:
        """Make one line of whatever a storage library raises; they share no class of errors."""
        try:
            yield
        except InputError:
            raise
        except FileNotFoundError:
            raise MissingFileError(f"{self} does not exist; check the path") from None
        except ImportError as error:
            raise InputError(
                f"cannot reach {self} ({error}); for S3, install ssadist with its remote extra"
            ) from None
        except Exception as error:
            remedy = "its permissions" if self.is_local else "the address and `storage_options`"
            reason = without_secrets(str(error) or type(error).__name__)
            raise InputError(f"cannot reach {self} ({reason}); check {remedy}") from None

    def matches(self) -> list["Location"]:
        """The files that this names, if it is a pattern; else itself."""
        if self.is_web or not glob.has_magic(self.path):
            return [self]
        with self.reaching():
            self.system.invalidate_cache()
            if self.system.exists(self.path):
                return [self]
            found = (
                glob.glob(self.path, recursive=True)
                if self.is_local
                else self.system.glob(self.path)
            )
            if not found:
                raise FileNotFoundError
        urls = found if self.is_local else map(self.system.unstrip_protocol, found)
        return [Location(url, self.options) for url in sorted(urls)]

    def versions(self, folder: bool) -> list[tuple[str, int, str]] | None:
        """The name, size and version of each file here; None if the storage does not tell."""
        if folder and self.is_web:
            return None
        self.system.invalidate_cache()
        try:
            if not folder:
                files = {self.path: self.system.info(self.path)}
            elif self.is_local:
                files = {name: {"size": s.st_size, "mtime": s.st_mtime} for name, s in self._walk()}
            else:
                files = self.system.find(self.path, detail=True)
        except OSError:  # such as a bucket that may be read but not listed
            return None
        versions = []
        for name, info in sorted(files.items()):
            lowered = {key.lower(): value for key, value in info.items()}
            version = next((lowered[key] for key in _VERSIONS if lowered.get(key)), None)
            if version is None:
                return None
            if self.is_web and not lowered.get("etag"):
                # A script may serve many files of one size and date, which its query tells apart.
                version = f"{version}{urlsplit(self.url).query}"
            versions.append((name.removeprefix(self.path), info["size"], str(version)))
        return versions or None

    def _walk(self) -> Iterator[tuple[str, os.stat_result]]:
        """Unlike fsspec's listing, this follows links, as reading does."""
        for folder, _, names in os.walk(self.path, followlinks=True):
            for name in names:
                yield (file := os.path.join(folder, name)), os.stat(file)


def is_url(path: str) -> bool:
    return bool(re.match(r"(\w+::)*[a-zA-Z][\w+.-]*://", path)) and not path.startswith("file://")
