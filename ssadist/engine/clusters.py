"""Starting, joining and closing Dask clusters."""

import importlib.util
import logging
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import partial
from typing import Any

import dask
from dask.utils import parse_timedelta

import ssadist
from ssadist._errors import InputError, RunError
from ssadist.engine import queues
from ssadist.engine.cluster_config import ClusterConfig

_LOOPBACK = "127.0.0.1"
# A block can take many seconds, and gives the same result on any worker, so Dask should be patient
# with it.
_SETTINGS = {
    "distributed.scheduler.allowed-failures": 10,
    # Blocks are planned to fit. A worker that paused with nothing to spill would never go on.
    "distributed.worker.memory.pause": False,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.limit": "1 hour",
    "distributed.admin.tick.interval": "500ms",  # Dask's 20 ms costs 3% of two cores
}
# With Dask's own setting, malloc returns every freed array to the system, which then has to clear
# the same pages again. These let a worker reuse the memory of one block for the next. They leave
# some 150 MiB of its heap unused, so they are only for workers that have more than `_SMALL_WORKER`.
_SMALL_WORKER = 1 << 30
_REUSED_MEMORY = {
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 64 << 20,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 16 << 20,
}


@contextmanager
def connect(config: ClusterConfig, performance_report: str | None = None) -> Iterator[Any]:
    """Give a Client once it has a usable worker. A cluster that is started here is also closed."""
    import distributed

    settings = _SETTINGS | {"ssadist.worker-timeout": config.worker_timeout}
    if (config.worker_memory or 0) > _SMALL_WORKER:
        settings |= _REUSED_MEMORY
    if performance_report is not None:
        settings["distributed.worker.profile.enabled"] = True
    with ExitStack() as stack:
        for each in (settings, config.dask):
            stack.enter_context(dask.config.set(each))
        stack.enter_context(_quiet_logs())
        submissions = queues.Submissions()
        if config.kind == "scheduler":
            client = stack.enter_context(_join(config))
            stack.enter_context(client.as_current())
        else:
            with _blocked_in_children(signal.SIGINT) if config.kind == "local" else nullcontext():
                cluster = stack.enter_context(start(config))
            if config.is_queue:
                submissions = stack.enter_context(queues.resubmitting(cluster))
            if config.adapt and config.is_queue:
                queues.adapt(cluster, config.options["processes"], **config.adapt)
            elif config.adapt:
                cluster.adapt(**config.adapt)
            elif config.scale:
                cluster.scale(**config.scale)
            client = stack.enter_context(distributed.Client(cluster))
        _await_workers(client, config, submissions)
        if config.kind != "local":
            _check_workers(client)
        if config.kind != "scheduler":  # another's cluster is left as it is
            _forward_notes(client)
        if performance_report is not None:
            stack.enter_context(distributed.performance_report(performance_report))
        yield client


def start(config: ClusterConfig) -> Any:
    """Start the local, SLURM or PBS cluster that `config` describes."""
    options = dict(config.options)
    closed = {"dashboard_address": f"{_LOOPBACK}:0"}
    if config.kind == "local":
        options = {
            "host": _LOOPBACK,
            "worker_dashboard_address": f"{_LOOPBACK}:0",
            "scheduler_kwargs": {"dashboard": "dashboard_address" in options},
            "silence_logs": logging.CRITICAL,
            **closed,
            **options,
        }
        if options.get("processes", True) and "worker_dashboard_address" not in config.options:
            options.setdefault("worker_class", _nanny_without_dashboard())
        if options.get("memory_limit", "auto"):  # Dask's own share would overlook some limits
            options["memory_limit"] = config.worker_memory
    else:
        options["scheduler_options"] = closed | (options.get("scheduler_options") or {})
        options["job_cls"] = queues.job_class(config.cluster_class().job_cls)
    try:
        return config.cluster_class()(**_with_security(options))
    except (TypeError, ValueError, OSError, RuntimeError) as error:
        reason = error.__cause__ or error
        raise InputError(f"the {config.kind} cluster cannot start: {reason}") from None


def _nanny_without_dashboard() -> type:
    """Dask's class of a worker process, changed to start a second sooner by not importing Bokeh.

    A local cluster gives its workers dashboards if their HTTP servers are given an address, and
    without an address those servers would listen on every interface.
    """
    import distributed

    class Nanny(distributed.Nanny):
        def __init__(self, *arguments: Any, **options: Any) -> None:
            super().__init__(*arguments, **options | {"dashboard": False})

    return Nanny


def _with_security(options: dict[str, Any]) -> dict[str, Any]:
    """Turn a mapping of certificate files into the Security object that Dask needs."""
    import distributed

    if isinstance(files := options.get("security"), dict):
        return options | {"security": distributed.Security(**files)}
    return options


@contextmanager
def _blocked_in_children(number: signal.Signals) -> Iterator[None]:
    """Block a signal in the threads that start in this context, and in their child processes.

    A terminal sends Ctrl-C to the workers too. They should not each die with a traceback, but wait
    for the command to close them.
    """
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it later would unblock the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [number])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def require_bokeh() -> None:
    if importlib.util.find_spec("bokeh") is None:
        raise InputError("`performance_report` needs bokeh; install ssadist with its hpc extra")


def _join(config: ClusterConfig) -> Any:
    import distributed

    options: dict[str, Any] = {"timeout": 20} | config.options
    timeout = parse_timedelta(options["timeout"])
    place = options.get("address") or options["scheduler_file"]
    if "scheduler_file" in options:
        config.await_scheduler_file(timeout)
    try:
        # A default Client that fails to connect would stay the process's default.
        return distributed.Client(**_with_security(options) | {"set_as_default": False})
    except (OSError, TypeError, ValueError, RuntimeError) as error:
        raise RunError(
            f"cannot reach the scheduler at {place} ({error}); check that it runs there and, if it "
            "uses TLS, that the cluster file gives a certificate that it accepts"
        ) from None


def _await_workers(client: Any, config: ClusterConfig, submissions: queues.Submissions) -> None:
    deadline = time.monotonic() + parse_timedelta(config.worker_timeout)
    while not client.nthreads():
        submissions.require_acceptance()
        if time.monotonic() > deadline:
            raise RunError(
                f"no worker came within {config.worker_timeout}; look at the queue and the "
                "workers' logs, or raise worker_timeout in the cluster file"
            )
        time.sleep(0.1)


def _check_workers(client: Any) -> None:
    """Refuse a cluster whose scheduler or workers lack this version of ssadist."""

    def version() -> str | None:  # nested, so that it travels by value
        try:
            return str(__import__("ssadist").__version__)
        except ImportError:
            return None

    found = {f"the worker {address}": v for address, v in client.run(version).items()}
    found["the scheduler"] = client.run_on_scheduler(version)
    for place, other in found.items():
        if other != ssadist.__version__:
            has = "no ssadist" if other is None else f"ssadist {other}"
            raise RunError(
                f"{place} has {has}, but this is ssadist {ssadist.__version__}; start it in an "
                f"environment like that of {sys.executable}"
            )


def _forward_notes(client: Any) -> None:
    """Log here what the package logs on the workers, such as that they are compiling."""
    logger = logging.getLogger("ssadist")
    client.register_worker_callbacks(partial(logger.setLevel, logger.getEffectiveLevel()))
    client.forward_logging(logger.name)


@contextmanager
def _quiet_logs() -> Iterator[None]:
    """Silence Dask's logs. A failure reaches the user as one error, without pages of tracebacks."""
    loggers = [logging.getLogger(name) for name in ("distributed", "tornado", "asyncio", "bokeh")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
