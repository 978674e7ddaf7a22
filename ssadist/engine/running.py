"""Running a graph on the user's Client or, without one, on Dask's local scheduler."""

import queue
import time
import warnings
from collections.abc import Callable
from typing import Any

import dask
import dask.threaded
from dask.base import get_scheduler
from dask.callbacks import Callback
from dask.utils import parse_timedelta

from ssadist._errors import RunError
from ssadist.engine.planning import current_client


def run(graph: Any, keys: list[Any], tick: Callable[[], None]) -> None:
    """Compute `keys` for their effects, calling `tick` after each."""
    client = current_client()
    get = get_scheduler() or dask.threaded.get
    if client is not None and getattr(get, "__self__", None) is client:
        _on_cluster(client, graph, keys, tick)
        return
    wanted = set(keys)
    with Callback(posttask=lambda key, *_: tick() if key in wanted else None):
        get(graph, keys)


def worker_timeout() -> float:
    """Seconds to wait for a worker while there is none."""
    return float(parse_timedelta(dask.config.get("ssadist.worker-timeout", "10 minutes")))


def _on_cluster(client: Any, graph: Any, keys: list[Any], tick: Callable[[], None]) -> None:
    from distributed import KilledWorker

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # a table travels in the graph
        waiting = {future.key: future for future in client.get(graph, keys, sync=False)}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for future in waiting.values():
        future.add_done_callback(finished.put)
    had_workers_at = time.monotonic()
    try:
        while waiting:
            try:
                future = finished.get(timeout=2)
            except queue.Empty:
                if client.status != "running":
                    raise RunError("the scheduler was lost") from None
                if client.nthreads():
                    had_workers_at = time.monotonic()
                elif time.monotonic() - had_workers_at > worker_timeout():
                    raise RunError(
                        f"the cluster has had no worker for {worker_timeout():g} s"
                    ) from None
                continue
            if future.status == "cancelled":
                raise RunError("the scheduler was lost, or it cancelled the job")
            if future.status == "error":
                future.result()
            # Forgetting a written block keeps it from being redone when its worker is lost.
            waiting.pop(future.key).release()
            tick()
    except KilledWorker:
        raise RunError("one block killed several workers; give each worker more memory") from None
    finally:
        for future in waiting.values():
            future.release()
