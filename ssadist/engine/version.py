"""Identifying the code that computes a result, so that no store mixes two versions' numbers."""

import hashlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import ssadist

#: The parts of the package that only start a job or show its result.
_NO_BEARING = ("cli", "findings", "report", "workflows", "plot.py", "_accessor.py")


@cache
def source_digest() -> str:
    """A hash of every file of the package that could bear on a result.

    Any edit changes it, so nobody has to remember to raise a number when a method changes.
    """
    package, digest = Path(ssadist.__file__).parent, hashlib.sha256()
    for parts in sorted(path.relative_to(package).parts for path in package.rglob("*.py")):
        if parts[0] not in _NO_BEARING and not any(part.startswith(".") for part in parts):
            source = package.joinpath(*parts).read_bytes().replace(b"\r\n", b"\n")
            digest.update("/".join(parts).encode() + hashlib.sha256(source).digest())
    return digest.hexdigest()[:12]


def attrs() -> dict[str, str]:
    """The attributes in which a store records the code that wrote it."""
    return {"ssadist_version": ssadist.__version__, "ssadist_code": source_digest()}


def difference(other: Mapping[str, Any]) -> str | None:
    """How the code that recorded the attributes `other` differs from this, if it does."""
    ours, theirs = attrs(), other.get("ssadist_version")
    if theirs != ours["ssadist_version"]:
        return f"{theirs}, where this is {ours['ssadist_version']}"
    if (code := other.get("ssadist_code")) != ours["ssadist_code"]:
        return f"{theirs} with the source code {code}, where this has {ours['ssadist_code']}"
    return None
