"""Claims, which let only one run at a time write a store, on any kind of storage.

A claim is a lease: a lock that expires unless it is renewed, so a crash leaves nothing to remove. A
run writes a small file, its claim, and then lists the others. Of two runs, at least one sees the
other, so neither a file lock nor a conditional write is needed. A living run keeps rewriting its
claim, and the claim of a dead run is removed by the next. Workers look for their run's claim before
they write, so those that outlive their run do no harm.
"""

import os
import random
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from typing import Any
from urllib.parse import quote, unquote
from uuid import uuid4

import dask
import psutil
from dask.utils import parse_timedelta

from ssadist._errors import OutputExistsError, RunError

SUFFIX = ".claim"
_RENEWALS = 15  # in one timeout
#: How often a run tries again when it and another have both given way.
_TIES = 5


@dataclass(frozen=True)
class Claim:
    """A run's right to write the store `name`."""

    system: Any
    path: str
    name: str

    def read(self) -> bytes | None:
        try:
            return bytes(self.system.cat_file(self.path))
        except FileNotFoundError:
            return None

    def require(self) -> None:
        if self.read() is None:
            raise RunError(
                f"this run's claim on {self.name} is gone: another run has taken over, or a worker "
                "cannot see the store; put it on storage that all machines share"
            )

    def remove(self) -> None:
        with suppress(FileNotFoundError):
            self.system.rm_file(self.path)

    @property
    def holder(self) -> tuple[str, str, int, str]:
        """The host, the namespace of process numbers, the process number and its starting time."""
        host, space, pid, began, _ = self.path.rpartition("/")[2].split("+")
        return unquote(host), space, int(pid), began

    def is_alive(self) -> bool | None:
        """Whether the claim's process still runs, or None if that cannot be told at once."""
        host, space, pid, began = self.holder
        if (host, space) != (socket.gethostname(), _process_namespace()) or pid == os.getpid():
            return None
        try:
            process = psutil.Process(pid)
            if process.status() == psutil.STATUS_ZOMBIE:
                return False
            return _start_time(process) == began or None  # the clock may have been set since
        except psutil.NoSuchProcess:
            return False
        except psutil.Error:
            return None

    def refusal(self) -> OutputExistsError:
        host, _, pid, _ = self.holder
        return OutputExistsError(
            f"another run is writing {self.name} (process {pid} on {host}); wait for it, stop it, "
            "or choose another output"
        )


@dataclass(frozen=True)
class Claims:
    """The claims on the store `name`, which are kept in `folder`."""

    system: Any
    folder: str
    name: str

    def require_none_alive(self) -> None:
        """Refuse if another run is writing, as far as can be told without writing or waiting."""
        for claim in self._listed():
            if claim.is_alive():
                raise claim.refusal()

    @contextmanager
    def held(self) -> Iterator[Claim]:
        """Hold a claim while the context lasts. Refuse if another run holds one."""
        holder = (quote(socket.gethostname(), ""), _process_namespace(), os.getpid())
        name = "+".join(map(str, (*holder, _start_time(psutil.Process()), uuid4().hex)))
        own = Claim(self.system, f"{self.folder}/{name}{SUFFIX}", self.name)
        timeout = parse_timedelta(dask.config.get("ssadist.claim-timeout", "30 s"))
        stopped = threading.Event()
        renewing = threading.Thread(target=_renew, args=(own, stopped, timeout), daemon=True)
        try:
            self._take(own, timeout)
            renewing.start()
            yield own
        finally:
            stopped.set()
            if renewing.is_alive():
                renewing.join()
            with suppress(OSError):
                own.remove()

    def _take(self, own: Claim, timeout: float) -> None:
        for tie in count(1):
            if "file" in self.system.protocol:
                self.system.makedirs(self.folder, exist_ok=True)
            self.system.pipe_file(own.path, b"0")
            if not (others := [claim for claim in self._listed() if claim.path != own.path]):
                return
            own.remove()
            time.sleep(random.uniform(0.02, 0.2))  # if both gave way, one comes back first
            if tie > _TIES:
                raise others[0].refusal()
            for claim in others:
                _remove_if_dead(claim, timeout)

    def _listed(self) -> list[Claim]:
        self.system.invalidate_cache()
        try:
            paths = self.system.ls(self.folder, detail=False)
        except (FileNotFoundError, NotADirectoryError):
            return []
        return [Claim(self.system, path, self.name) for path in paths if path.endswith(SUFFIX)]


def _remove_if_dead(claim: Claim, timeout: float) -> None:
    """Remove the claim of a dead run, and refuse if the run is alive.

    Two machines' clocks may differ, so a claim from elsewhere is judged by watching for a renewal.
    """
    if (first := claim.read()) is None:
        return
    alive, deadline = claim.is_alive(), time.monotonic() + timeout
    while alive is None and time.monotonic() < deadline:
        time.sleep(timeout / _RENEWALS / 4)
        if (now := claim.read()) is None:
            return
        alive = now != first or None
    if alive:
        raise claim.refusal()
    claim.remove()


def _renew(own: Claim, stopped: threading.Event, timeout: float) -> None:
    for renewal in count(1):
        if stopped.wait(timeout / _RENEWALS):
            return
        with suppress(Exception):  # the run itself reports storage that stays out of reach
            if own.read() is None:
                return
            own.system.pipe_file(own.path, str(renewal).encode())


def _start_time(process: psutil.Process) -> str:
    return f"{process.create_time():.0f}"


def _process_namespace() -> str:
    """Identify the namespace of process numbers, since containers may share a host name."""
    try:
        with open("/proc/sys/kernel/random/boot_id") as file:
            return f"{file.read(8)}{os.stat('/proc/self/ns/pid').st_ino}"
    except OSError:
        return ""
