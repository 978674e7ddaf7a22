"""Workers in SLURM or PBS batch jobs: scaling by whole jobs, and resubmitting lost ones."""

import asyncio
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from math import ceil
from typing import Any

import dask
from dask.utils import parse_timedelta

from ssadist._errors import RunError

#: Seconds before a refused job is submitted again: at first, and at most.
_FIRST_WAIT, _LONGEST_WAIT = 1.0, 60.0
_REFUSALS_AT_START = 4
_REFUSALS = (OSError, RuntimeError, ValueError)
_log = logging.getLogger("ssadist")


def adapt(cluster: Any, processes: int, **options: Any) -> None:
    """Scale by whole jobs. Dask would cancel one to shed a worker, and then submit it anew."""
    from distributed import Adaptive

    class ByJobs(Adaptive):
        async def safe_target(self) -> int:
            return processes * ceil(await super().safe_target() / processes)

    cluster.adapt(ByJobs, worker_key=_job_of if processes > 1 else None, **options)


def _job_of(worker: Any) -> str:
    return str(worker.name).rpartition("-")[0]


@dataclass
class Submissions:
    """What the queue has answered so far."""

    accepted: bool = False
    #: The most times that one job has been refused.
    refusals: int = 0
    reason: str = ""

    def note_refusal(self, reason: str, times: int) -> None:
        if reason != self.reason:
            _log.warning("the queue refused a job, which is tried again (%s)", reason)
        self.reason, self.refusals = reason, max(self.refusals, times)

    def require_acceptance(self) -> None:
        """Give up if the queue refuses every job, as it does for a wrong account."""
        if not self.accepted and self.refusals >= _REFUSALS_AT_START:
            raise RunError(f"the job could not be submitted ({self.reason})")


def job_class(base: Any) -> type:
    """dask-jobqueue's class of a job, extended to note the queue's answers in `submissions`."""
    from distributed import Status

    answers = Submissions()

    class Job(base):
        submissions, refusals = answers, 0

        async def start(self) -> None:
            try:
                await super().start()
            except _REFUSALS as error:
                self.refusals += 1
                answers.note_refusal(_reason(error), self.refusals)
                raise
            answers.accepted = True

        async def close(self) -> None:
            await super().close()
            self.status = Status.closed  # else a cluster cannot close after a refusal

    return Job


@contextmanager
def resubmitting(cluster: Any) -> Iterator[Submissions]:
    """In this context, a batch job is submitted again if it was refused or has lost its workers.

    Dask takes a refused job for one that is waiting. It recognises a lost job by a worker of the
    same name, which a job of several workers lacks, and it replaces one only while it adapts.
    """
    timeout = parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout"))
    watches = [
        asyncio.run_coroutine_threadsafe(watch, cluster.loop.asyncio_loop)
        for watch in (_replace_lost(cluster, timeout), _retry_refused(cluster))
    ]
    try:
        yield cluster.job_cls.submissions
    finally:
        for watch in watches:
            watch.cancel()


async def _replace_lost(cluster: Any, timeout: float) -> None:
    seen: dict[str, float] = {}
    while True:
        await asyncio.sleep(0.5)
        now, running = time.monotonic(), cluster.observed
        seen = {name: when for name, when in seen.items() if name in cluster.workers}
        for name, spec in list(cluster.worker_spec.items()):
            if any(f"{name}{suffix}" in running for suffix in spec.get("group", [""])):
                seen[name] = now
            elif now - seen.get(name, now) > timeout and name in cluster.workers:
                del seen[name]
                await cluster.workers.pop(name).close()
        if cluster.workers.keys() != cluster.worker_spec.keys():
            cluster.scale(jobs=len(cluster.worker_spec))  # which submits those that are missing


async def _retry_refused(cluster: Any) -> None:
    wait = _FIRST_WAIT
    while True:
        await asyncio.sleep(wait)
        try:
            for name, job in list(cluster.workers.items()):
                if job.job_id is None and cluster.workers.get(name) is job:
                    await job  # which submits it
            wait = _FIRST_WAIT
        except _REFUSALS:
            wait = min(2 * wait, _LONGEST_WAIT)


def _reason(error: Exception) -> str:
    """Extract what the queue's command printed, without the name of its temporary script."""
    said = str(error).rpartition("stderr:")[2].strip() or str(error).partition("Command:")[0]
    return " ".join(said.split())
