"""Reading and checking the description of a cluster: flags, an address or a cluster file."""

import difflib
import importlib.util
import inspect
import json
import os
import re
import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from math import ceil, floor, inf
from pathlib import Path
from typing import Any

import dask
import yaml
from dask.utils import parse_bytes, parse_timedelta

from ssadist._errors import InputError, MissingFileError, RunError
from ssadist.engine import job_script, resources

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
_SECURITY = (
    *("tls_ca_file", "require_encryption", "tls_ciphers", "tls_min_version", "tls_max_version"),
    *(f"tls_{who}_{what}" for who in ("client", "scheduler", "worker") for what in ("cert", "key")),
)
#: The keys, in any section, whose values are counts, times and sizes of memory.
_COUNTS = re.compile(r"n|n_workers|threads_per_worker|processes|m(in|ax)imum|(m\w+_)?(jobs|cores)")
_TIMES = re.compile(r"(\w+_)?timeout|lifetime(_stagger)?|interval|target_duration")
_SIZES = re.compile(r"(m(in|ax)imum_)?memory")


@dataclass(frozen=True)
class ClusterConfig:
    """A cluster to start or to join. `options` are the keywords of Dask's class for its `kind`."""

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
        """The largest number of workers that there will be, or 1 if that is not known."""
        size = self.adapt or self.scale
        jobs = size.get("maximum_jobs") or size.get("jobs") or 0
        cores = size.get("maximum_cores") or size.get("cores") or 0
        stated = (
            size.get("maximum")
            or size.get("n")
            or jobs * self.options.get("processes", 1)
            or cores // self.options.get("threads_per_worker", 1)
        )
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
        """Wait for the scheduler file to appear, but not for ever, as Dask would."""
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
        known = [key for key in _SECTIONS[name] if kind != "local" or "jobs" not in key]
        if kind == "local" and any("jobs" in key for key in section):
            raise InputError(f"a local cluster has no jobs; in {name}, use {', '.join(known[:3])}")
        _known(section, known, name)
    for section in (settings, options, *sizes.values()):
        _check_values(section)
    _check_security(options, kind)
    config = ClusterConfig(
        kind,
        options,
        dask=_dotted(settings.get("dask") or {}),
        worker_timeout=str(settings.get("worker_timeout", ClusterConfig.worker_timeout)),
        **sizes,
    )
    if kind == "scheduler":
        _known(options, _JOIN_OPTIONS, kind)
        if ("address" in options) == ("scheduler_file" in options):
            raise InputError("the scheduler section needs either address or scheduler_file")
    elif kind == "local":
        if set(options) - {"n_workers", "memory_limit"}:
            _known(options, (*_keywords(config.cluster_class()), *_WORKER_OPTIONS), kind)
        options.setdefault("threads_per_worker", 1)
    else:
        _check_queue(config)
    try:
        if kind == "local":
            options.setdefault("n_workers", _local_workers(options))
        config.worker_memory  # noqa: B018
    except (ValueError, TypeError, KeyError, ZeroDivisionError) as error:
        raise InputError(f"{error}; write memory as in 4GiB") from None
    return config


def _check_values(section: Mapping[str, Any]) -> None:
    """Check counts, times and sizes. Dask would fail on them later, without naming the file."""
    for key, value in section.items():
        if value is None:
            continue
        if _COUNTS.fullmatch(key):
            least = int(key in ("threads_per_worker", "processes"))
            if not (type(value) is int and value >= least) and value != inf:
                raise InputError(f"{key} must be a whole number, at least {least}, not {value!r}")
        for keys, parse, example in (
            (_TIMES, parse_timedelta, "10 minutes"),
            (_SIZES, parse_bytes, "4GiB"),
        ):
            try:
                if keys.fullmatch(key):
                    float(parse(value))
            except (ValueError, TypeError, KeyError, IndexError, AttributeError):
                raise InputError(f"write {key} as in {example}, not {value!r}") from None


def _check_security(options: dict[str, Any], kind: str) -> None:
    """Check `security`, which ends up absent, true (temporary certificates) or a mapping."""
    security = options.pop("security", None)
    if security is True and kind != "scheduler":
        if importlib.util.find_spec("cryptography") is None:
            raise InputError("security: true needs cryptography; install ssadist's hpc extra")
        options["security"] = True
    elif security:
        options["security"] = given = _mapping(security, "security")
        _known(given, _SECURITY, "security")
        for key, file in given.items():
            if key.endswith(("_file", "_cert", "_key")) and file and "\n" not in str(file):
                # Absolute, because workers have working directories of their own.
                given[key] = os.path.abspath(os.path.expanduser(str(file)))
                if not os.path.isfile(given[key]):
                    raise InputError(f"the {key} {file} does not exist; check the path")


def _dotted(section: Any, above: str = "") -> dict[str, Any]:
    """Flatten Dask's settings to dotted keys, as a nested section would replace all of Dask's."""
    if not isinstance(section, Mapping):
        raise InputError("dask must hold lines of the form key: value")
    found: dict[str, Any] = {}
    for key, value in section.items():
        name = f"{above}{key}"
        found |= _dotted(value, f"{name}.") if isinstance(value, Mapping) else {name: value}
    return found


def _limit(options: Mapping[str, Any]) -> int | None:
    """The memory limit given for a local worker, if any, capped at the memory that there is."""
    limit = options.get("memory_limit") or "auto"
    if limit == "auto":
        return None
    whole = resources.memory()
    return int(
        min(limit * whole if isinstance(limit, float) and limit <= 1 else parse_bytes(limit), whole)
    )


def _local_workers(options: Mapping[str, Any]) -> int:
    """The default number of local workers: one for each core, if there is memory for so many."""
    each = _limit(options) or min(_LEAST_WORKER, resources.memory())
    return max(n for n in range(1, resources.cores() + 1) if resources.memory(n) >= each)


def _check_queue(config: ClusterConfig) -> None:
    options, cluster = config.options, config.cluster_class()
    _known(options, (*_keywords(cluster), *_keywords(cluster.job_cls)), config.kind)
    if absent := [key for key in ("cores", "memory", "walltime") if not options.get(key)]:
        raise InputError(f"the {config.kind} section needs {' and '.join(absent)}")
    if not (config.scale or config.adapt or options.get("n_workers")):
        raise InputError("no workers are asked for; add a scale or an adapt section")
    if not options.get("processes"):
        options["processes"] = options["cores"]  # a process per core: kernels hold the GIL
    if "scheduler_options" in options:
        options["scheduler_options"] = _mapping(options["scheduler_options"], "scheduler_options")
    _count_in_jobs(config)
    with dask.config.set(config.dask):
        checked = job_script.script_options(options, config.kind)
    options.clear()
    options.update(checked)


def _count_in_jobs(config: ClusterConfig) -> None:
    """Restate each size as a number of batch jobs, as Dask would count a job as one worker."""
    options = config.options
    per_job = {"jobs": 1, "cores": options["cores"], "memory": parse_bytes(options["memory"])}

    def take(section: dict[str, Any], workers: str, prefix: str, rounded: Any) -> list[int]:
        given = {unit: section.pop(prefix + unit, None) for unit in per_job}
        counts = [
            rounded(parse_bytes(amount) / per_job[unit])
            for unit, amount in given.items()
            if amount not in (None, inf)
        ]
        number = section.pop(workers, None)
        return counts + ([] if number in (None, inf) else [ceil(number / options["processes"])])

    if config.scale:
        config.scale["jobs"] = max([0, *take(config.scale, "n", "", ceil)])
    if config.adapt:
        # At least one, since the work is not submitted until a worker has been checked.
        least = max([1, *take(config.adapt, "minimum", "minimum_", ceil)])
        config.adapt["minimum_jobs"] = least
        if most := take(config.adapt, "maximum", "maximum_", floor):
            config.adapt["maximum_jobs"] = min(most)
            if min(most) < least:
                raise InputError(f"the maximum in adapt must allow at least {least} whole job(s)")


def _keywords(cls: type) -> set[str]:
    owners = [base for base in cls.__mro__ if base.__module__.startswith("dask_jobqueue")] or [cls]
    names = {name for owner in owners for name in inspect.signature(owner).parameters}
    return {name for name in names if not name.endswith("kwargs")}


def _mapping(section: Any, name: str) -> dict[str, Any]:
    """Spell a section's keys with underscores, where Dask's own YAML has hyphens."""
    if not isinstance(section or {}, Mapping):
        raise InputError(f"{name} must hold lines of the form key: value")
    return {str(key).replace("-", "_"): value for key, value in (section or {}).items()}


def _known(section: Mapping[str, Any], allowed: Collection[str], name: str) -> None:
    for key in section:
        if key not in allowed:
            close = difflib.get_close_matches(key, allowed, n=1)
            hint = f"did you mean {close[0]}?" if close else f"use {', '.join(sorted(allowed))}"
            raise InputError(f"{name} has no option {key!r}; {hint}")
