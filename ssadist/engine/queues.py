"""Workers as jobs in a queue: their script, their retirement, and their replacement."""

import asyncio
import os
import re
import shlex
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import ceil
from typing import Any

import dask
from dask.utils import parse_timedelta

from ssadist._errors import InputError

#: Options that stand in the script's header, where nothing can be quoted, or in several places.
_PLAIN = "job_name name queue account log_directory interface protocol death_timeout".split()
#: Options in which a site may need any words, but which must stay on their line of the header.
_ONE_LINE = "project resource_spec job_cpu job_mem".split()
_VARIABLE = r"\$\w+|\$\{\w+\}"


def script_options(options: dict[str, Any]) -> dict[str, Any]:
    """The options with the user's text as text: dask-jobqueue quotes none of it.

    Only `job_script_prologue` and a given `python` are meant for the shell.
    """
    for key in _PLAIN:
        if not re.fullmatch(r"[\w@%+=:,./-]*", str(options.get(key) or "")):
            raise InputError(f"{key} goes into the job script; use letters, digits and ./_- only")
    if options.get("security"):
        folder = str(options.get("shared_temp_directory") or os.getcwd())
        if not re.fullmatch(rf"~?([\w@%+=:,./-]|{_VARIABLE})*", folder):
            raise InputError(
                "the certificates' folder goes into the job script; set shared_temp_directory to "
                "one with letters, digits and ./_- only"
            )
    header = [str(options.get(key)) for key in _ONE_LINE] + _lines(options, "job_extra_directives")
    for line in header:
        if "\n" in line:
            raise InputError(f"{line!r} goes into the job script's header; keep it to one line")
    words = [word for line in _lines(options, "worker_extra_args") for word in _words(line)]
    quoted: dict[str, Any] = {
        "worker_extra_args": [_quoted(word) for word in _retiring(options, words)]
    }
    if options.get("local_directory"):
        quoted["local_directory"] = _quoted(str(options["local_directory"]))
    if shlex.quote(sys.executable) != sys.executable and not options.get("python"):
        quoted["python"] = shlex.quote(sys.executable)
    return options | quoted


def _lines(options: dict[str, Any], key: str) -> list[str]:
    if not isinstance(lines := options.get(key) or [], list):
        raise InputError(f"{key} must be a list, in square brackets")
    return [str(line) for line in lines]


def _words(argument: str) -> list[str]:
    """One word, unless it is a flag with its value; it may have been quoted already."""
    with suppress(ValueError):
        if len(words := shlex.split(argument)) == 1 or argument.startswith("-"):
            return words
    return [argument]


def _quoted(word: str) -> str:
    """One word of the shell, in which only a leading ~/ and variables such as $TMPDIR expand."""
    home = "~/" * word.startswith("~/")
    pieces = re.split(f"({_VARIABLE})", word.removeprefix(home))
    return home + "".join(
        f'"{piece}"' if odd % 2 else shlex.quote(piece)
        for odd, piece in enumerate(pieces)
        if piece or not word
    )


def _retiring(options: dict[str, Any], words: list[str]) -> list[str]:
    """Workers retire before the queue kills them, so that their blocks are handed over."""
    match = re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", str(options["walltime"]))
    if match is None:
        raise InputError(f"write the walltime {options['walltime']!r} as HH:MM:SS")
    days, hours, minutes, seconds = map(int, match.groups("0"))
    wall = ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    spans = dict(re.findall(r"--(lifetime(?:-stagger)?)[\n=](.+)", "\n".join(words)))
    if "lifetime" not in spans:
        stagger = f"{int(0.04 * wall)}s"
        return [*words, "--lifetime", f"{int(0.9 * wall)}s", "--lifetime-stagger", stagger]
    if sum(map(parse_timedelta, spans.values())) >= wall:
        raise InputError("the workers' lifetime and its stagger reach the walltime; shorten them")
    return words


def adapt(cluster: Any, processes: int, **options: Any) -> None:
    """Scale by whole jobs. Dask would cancel one to shed a worker, and then submit it anew."""
    from distributed import Adaptive

    class ByJobs(Adaptive):
        async def safe_target(self) -> int:
            return processes * ceil(await super().safe_target() / processes)

    cluster.adapt(ByJobs, worker_key=_job_of if processes > 1 else None, **options)


def _job_of(worker: Any) -> str:
    return str(worker.name).rpartition("-")[0]


@contextmanager
def replacing(cluster: Any) -> Iterator[None]:
    """Within, a job whose workers have all retired or died is submitted again.

    Dask knows a lost job by a worker of the same name, which a job of several workers lacks. And it
    submits again only while it adapts.
    """
    patience = parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout"))
    watching = asyncio.run_coroutine_threadsafe(
        _watch(cluster, patience), cluster.loop.asyncio_loop
    )
    try:
        yield
    finally:
        watching.cancel()


async def _watch(cluster: Any, patience: float) -> None:
    seen: dict[str, float] = {}
    while True:
        await asyncio.sleep(0.5)
        now, running = time.monotonic(), cluster.observed
        seen = {name: when for name, when in seen.items() if name in cluster.workers}
        for name, spec in list(cluster.worker_spec.items()):
            if any(f"{name}{suffix}" in running for suffix in spec.get("group", ())):
                seen[name] = now
            elif now - seen.get(name, now) > patience and name in cluster.workers:
                del seen[name]
                await cluster.workers.pop(name).close()
        if cluster.workers.keys() != cluster.worker_spec.keys():
            with suppress(OSError, RuntimeError):  # the run says so if no worker comes
                await asyncio.shield(cluster._correct_state())
