"""Stopping a write part of the way."""

from contextlib import contextmanager
from unittest import mock

import dask
import pytest

import ssadist
from ssadist.engine.store import Store


@contextmanager
def stopping(error, after):
    """Within, `error` is raised once so many blocks have been written in this process."""
    marks, original = [], Store.mark

    def mark(self, block):
        if len(marks) >= after:
            raise error
        marks.append(original(self, block))

    with mock.patch.object(Store, "mark", mark), dask.config.set(scheduler="synchronous"):
        yield


def interrupted(result, path, after=2, **options):
    """Write until the disk fills up."""
    with (
        stopping(OSError(28, "No space left on device"), after),
        pytest.raises(RuntimeError, match="No space left on device"),
    ):
        ssadist.write(result, path, **options)


def snapshot(folder):
    """Enough to tell that nothing in a folder was touched."""
    return {path: path.stat().st_mtime_ns for path in [folder, *folder.rglob("*")]}
