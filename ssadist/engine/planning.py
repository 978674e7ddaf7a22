"""Cutting a collection into blocks.

A plan follows from the input's shape and chunks, the operation's cost and the workers' memory. It
does not follow the number of workers, so a rerun on another cluster finds the same blocks.
"""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from math import ceil, prod
from typing import Any

import dask
from dask.utils import format_bytes, parse_bytes

from ssadist._errors import InputError
from ssadist.engine import resources

#: The most input and output in one block. A worker holds a few, and copies while it writes.
BLOCK_BYTES = 64 << 20
#: The statuses of all series, and a few numbers for each, must fit in memory for the summary.
MAX_SERIES = 100_000_000
#: The most in one call of a kernel, which may need a dozen times as much while it works.
BATCH_BYTES = 32 << 20
_IDLE_WORKER = 300 << 20
_BLOCKS = 4096  # enough to keep a thousand workers busy
_BLOCK_SECONDS = (2.0, 30.0)  # well above the cost of its tasks and files, and cheap to lose


@dataclass(frozen=True)
class Cost:
    """Rough seconds and bytes of working memory for one series, and how to lower the latter."""

    seconds: float
    memory: float = 0.0
    advice: str = "lower `window` or `rank`"


@dataclass(frozen=True)
class Plan:
    """The blocks and the estimated cost of one pass of a kernel over a collection."""

    chunks: Mapping[str, int]
    series: int
    blocks: int
    seconds: float
    memory: float
    rearranges: bool


_recorded: ContextVar[list[Plan] | None] = ContextVar("plans", default=None)


@contextmanager
def recording() -> Iterator[list[Plan]]:
    """Collect the plans that are made in this context."""
    plans: list[Plan] = []
    token = _recorded.set(plans)
    try:
        yield plans
    finally:
        _recorded.reset(token)


def plan(
    sizes: Mapping[str, int],
    current: Mapping[str, int],
    cost: Cost,
    bytes_per_series: int,
    *,
    may_merge: bool = True,
    rearranges: bool = False,
) -> Plan:
    """Choose a block shape for a collection of `sizes`, now in chunks of `current`."""
    series = prod(sizes.values())
    seconds = min(max(series * cost.seconds / _BLOCKS, _BLOCK_SECONDS[0]), _BLOCK_SECONDS[1])
    most = max(1, min(int(seconds / cost.seconds), block_bytes() // bytes_per_series))
    chunks = dict(current)
    for dim in sizes:  # split the leading dimensions first, to keep reads contiguous
        pieces = min(ceil(prod(chunks.values()) / most), chunks[dim])
        chunks[dim] = _piece(chunks[dim], pieces, sizes[dim])
    if may_merge:
        least = min(most, max(16, series // 64))
        for dim in reversed(list(sizes)):
            chunks[dim] = min(sizes[dim], chunks[dim] * max(1, least // prod(chunks.values())))
    memory = 2 * prod(chunks.values()) * bytes_per_series + cost.memory
    require_memory(memory, worker_memory(), cost.advice)
    blocks = prod(ceil(sizes[dim] / chunks[dim]) for dim in sizes)
    made = Plan(chunks, series, blocks, series * cost.seconds, memory, rearranges)
    if (plans := _recorded.get()) is not None:
        plans.append(made)
    return made


def _piece(chunk: int, pieces: int, size: int) -> int:
    """Give about `chunk / pieces`, or a nearby divisor, so that no block spans two chunks."""
    piece = ceil(chunk / pieces)
    if chunk == size:
        return piece
    return next((n for n in range(piece, piece // 2, -1) if chunk % n == 0), piece)


def block_bytes() -> int:
    """The most input and output in one block."""
    chosen = dask.config.get("ssadist.block-bytes", None)
    return parse_bytes(chosen) if chosen else min(BLOCK_BYTES, _spare_memory() // 12)


def batch_bytes() -> int:
    """The most input and output in one call of a kernel, on a worker."""
    return min(BATCH_BYTES, _spare_memory() // 64)


def _spare_memory() -> int:
    """What the libraries leave of a worker's memory."""
    return max(worker_memory() - _IDLE_WORKER, _IDLE_WORKER // 4)


def worker_memory() -> int:
    """The memory of the smallest worker: as configured, as connected, or this machine's."""
    if configured := dask.config.get("ssadist.worker-memory", None):
        return int(parse_bytes(configured))
    if (client := current_client()) is not None:
        workers = client.scheduler_info(n_workers=-1)["workers"].values()
        if limits := [worker["memory_limit"] for worker in workers if worker["memory_limit"]]:
            return int(min(limits))
    return machine_memory()


def machine_memory() -> int:
    """The memory that this process may use."""
    return resources.memory()


def current_client() -> Any:
    """The user's Client, if there is one. There is none unless distributed has been imported."""
    if "distributed" not in sys.modules:
        return None
    try:
        return sys.modules["distributed"].default_client()
    except ValueError:
        return None


def require_few_enough(series: int) -> None:
    """Refuse a collection beyond the stated limit."""
    if series > MAX_SERIES:
        raise InputError(
            f"there are {series} series, and the limit is {MAX_SERIES}; take a part of them at a "
            "time, or check that `dim` names the time dimension"
        )


def require_memory(needed: float, available: int, advice: str) -> None:
    """Refuse a job that cannot fit."""
    if needed + _IDLE_WORKER > available:
        raise InputError(
            f"this job needs about {format_bytes(int(needed + _IDLE_WORKER))} in one "
            f"process, which has {format_bytes(available)}; {advice}, or give it more memory"
        )
