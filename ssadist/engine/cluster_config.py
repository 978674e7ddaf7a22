"""What cluster to use: from flags, an address, a scheduler file or YAML, checked before use."""

import difflib
import inspect
import json
import re
import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml
from dask.utils import parse_bytes, parse_timedelta

from ssadist._errors import InputError, MissingFileError, RunError
from ssadist.engine import queues, resources

_QUEUES = {"slurm": "SLURMCluster", "pbs": "PBSCluster"}
_KINDS = ("local", *_QUEUES, "scheduler")
_SECTIONS = {
    "scale": ("n", "jobs", "cores", "memory"),
    "adapt": (
        *("minimum", "maximum", "minimum_jobs", "maximum_jobs", "minimum_cores", "maximum_cores"),
        *("minimum_memory", "maximum_memory", "interval", "wait_count", "target_duration"),
    ),
}
_WORKER_OPTIONS = ("memory_limit", "local_directory", "lifetime", "lifetime_stagger")
_JOIN_OPTIONS = ("address", "scheduler_file", "security", "timeout")
_LEAST_WORKER = 1 << 30
_SECURITY = ("tls_ca_file", "tls_client_cert", "tls_client_key", "require_encryption")


@dataclass(frozen=True)
class ClusterConfig:
    """`options` are the keywords of the Dask class that `kind` stands for."""

    kind: str
    options: dict[str, Any]
    scale: dict[str, Any] = field(default_factory=dict)
    adapt: dict[str, Any] = field(default_factory=dict)
    dask: dict[str, Any] = field(default_factory=dict)
    worker_timeout: str = "10 minutes"

    @property
    def is_queue(self) -> bool:
        return self.kind in _QUEUES

    @property
    def worker_memory(self) -> int | None:
        """The memory of one worker, where that is known before connecting."""
        if self.is_queue:
            return int(parse_bytes(self.options["memory"]) // self.options["processes"])
        if self.kind == "scheduler":
            return None
        return _limit(self.options) or resources.memory(self.workers)

    @property
    def workers(self) -> int:
        """The most workers there will be; 1 where that is not known."""
        size = self.adapt or self.scale
        jobs = size.get("maximum_jobs") or size.get("jobs") or 0
        stated = size.get("maximum") or size.get("n") or jobs * self.options.get("processes", 1)
        return int(stated or self.options.get("n_workers") or 1)

    def cluster_class(self) -> Any:
        if self.kind == "local":
            from distributed import LocalCluster

            return LocalCluster
        try:
            import dask_jobqueue
        except ImportError:
            raise InputError(
                f"a {self.kind} cluster needs dask-jobqueue; install ssadist with its hpc extra"
            ) from None
        return getattr(dask_jobqueue, _QUEUES[self.kind])

    def await_scheduler_file(self, seconds: float) -> None:
        """Dask itself would wait for ever."""
        deadline, path = time.monotonic() + seconds, Path(self.options["scheduler_file"])
        while not path.exists():
            if time.monotonic() > deadline:
                raise RunError(f"the scheduler file {path} did not appear; start the scheduler")
            time.sleep(0.2)


def configure(cluster: str | None, workers: int | None, memory_limit: str | None) -> ClusterConfig:
    """The configuration that the command line's flags describe."""
    if workers is not None and workers < 1:
        raise InputError(f"`workers` must be at least 1, not {workers}")
    if cluster is None:
        settings: dict[str, Any] = {"local": {}}
    elif re.fullmatch(r"\w+://.+|[\w.-]+:\d+", cluster):
        settings = {"scheduler": {"address": cluster}}
    else:
        settings = _load(Path(cluster))
    if "local" in settings:
        flags = {"n_workers": workers, "memory_limit": memory_limit}
        given = {key: value for key, value in flags.items() if value is not None}
        settings["local"] = _mapping(settings["local"], "local") | given
    elif workers is not None or memory_limit is not None:
        raise InputError(
            "`workers` and `memory_limit` size a local cluster; drop them or `cluster`"
        )
    try:
        return _checked(settings)
    except InputError as error:
        raise InputError(f"{cluster}: {error}" if cluster else str(error)) from None


def _load(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise MissingFileError(
            f"{path} does not exist; give `cluster` a YAML file, a scheduler file or an address "
            "such as tcp://host:8786"
        )
    try:
        text = path.read_text(encoding="utf-8-sig")
        if text.lstrip().startswith("{") and json.loads(text).get("type") == "Scheduler":
            return {"scheduler": {"scheduler_file": str(path)}}
        # YAML 1.1 would read the wall time 12:00:00 as the number 43200.
        text = re.sub(r"(?m)^(\s*walltime:\s*)([\d:-]+)", r'\1"\2"', text)
        return _mapping(yaml.safe_load(text), str(path))
    except (yaml.YAMLError, ValueError) as error:
        reason = " ".join(str(error).split())
        raise InputError(f"{path} is not a cluster file ({reason}); see cluster_configs/") from None


def _checked(settings: dict[str, Any]) -> ClusterConfig:
    _known(settings, (*_KINDS, *_SECTIONS, "dask", "worker_timeout"), "the file")
    kinds = [kind for kind in _KINDS if kind in settings]
    if len(kinds) != 1:
        raise InputError(f"give exactly one of the sections {', '.join(_KINDS)}")
    kind = kinds[0]
    options = _mapping(settings[kind], kind)
    sizes = {name: _mapping(settings.get(name), name) for name in _SECTIONS}
    for name, section in sizes.items():
        _known(section, _SECTIONS[name], name)
    config = ClusterConfig(
        kind,
        options,
        dask=dict(settings.get("dask") or {}),
        worker_timeout=str(settings.get("worker_timeout", ClusterConfig.worker_timeout)),
        **sizes,
    )
    if kind == "scheduler":
        _known(options, _JOIN_OPTIONS, kind)
        _known(_mapping(options.get("security"), "security"), _SECURITY, "security")
        if ("address" in options) == ("scheduler_file" in options):
            raise InputError("the scheduler section needs either address or scheduler_file")
    elif kind == "local":
        if set(options) - {"n_workers", "memory_limit"}:
            _known(options, (*_keywords(config.cluster_class()), *_WORKER_OPTIONS), kind)
        options.setdefault("threads_per_worker", 1)
    else:
        _check_queue(config)
    try:
        parse_timedelta(config.worker_timeout)
        if kind == "local":
            options.setdefault("n_workers", _local_workers(options))
        config.worker_memory  # noqa: B018
    except (ValueError, TypeError, KeyError, ZeroDivisionError) as error:
        raise InputError(f"{error}; write memory as in 4GiB and times as in 10 minutes") from None
    return config


def _limit(options: Mapping[str, Any]) -> int | None:
    """A local worker's memory, if it is given: as Dask takes it, but no more than there is."""
    limit = options.get("memory_limit") or "auto"
    if limit == "auto":
        return None
    whole = resources.memory()
    return int(
        min(limit * whole if isinstance(limit, float) and limit <= 1 else parse_bytes(limit), whole)
    )


def _local_workers(options: Mapping[str, Any]) -> int:
    """One for each core, as far as the memory goes round."""
    each = _limit(options) or min(_LEAST_WORKER, resources.memory())
    return max(n for n in range(1, resources.cores() + 1) if resources.memory(n) >= each)


def _check_queue(config: ClusterConfig) -> None:
    options, cluster = config.options, config.cluster_class()
    _known(options, (*_keywords(cluster), *_keywords(cluster.job_cls)), config.kind)
    if absent := [key for key in ("cores", "memory", "walltime") if key not in options]:
        raise InputError(f"the {config.kind} section needs {' and '.join(absent)}")
    if not (config.scale or config.adapt or options.get("n_workers")):
        raise InputError("no workers are asked for; add a scale or an adapt section")
    if config.adapt and not any(key.startswith("minimum") and n for key, n in config.adapt.items()):
        config.adapt["minimum_jobs"] = 1  # the job is not submitted until a worker is checked
    options.setdefault("processes", options["cores"])  # a process per core: kernels hold the GIL
    options.update(queues.script_options(options))


def _keywords(cls: type) -> set[str]:
    owners = [base for base in cls.__mro__ if base.__module__.startswith("dask_jobqueue")] or [cls]
    names = {name for owner in owners for name in inspect.signature(owner).parameters}
    return {name for name in names if not name.endswith("kwargs")}


def _mapping(section: Any, name: str) -> dict[str, Any]:
    """A section with Python's spelling of its keys; Dask's own YAML writes them with hyphens."""
    if not isinstance(section or {}, Mapping):
        raise InputError(f"{name} must hold lines of the form key: value")
    return {str(key).replace("-", "_"): value for key, value in (section or {}).items()}


def _known(section: Mapping[str, Any], allowed: Collection[str], name: str) -> None:
    for key in section:
        if key not in allowed:
            close = difflib.get_close_matches(key, allowed, n=1)
            hint = f"did you mean {close[0]}?" if close else f"use {', '.join(sorted(allowed))}"
            raise InputError(f"{name} has no option {key!r}; {hint}")
