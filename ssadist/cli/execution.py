"""Running a job from the command line: its cluster, progress bar, signals and summary."""

import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePath
from typing import Annotated, Any

import cyclopts
import dask
import dask.threaded
import xarray as xr
from dask.utils import format_bytes

from ssadist._errors import InputError, RunError
from ssadist.cli import messages
from ssadist.cli.planner import Planner, reading
from ssadist.engine import clusters, planning
from ssadist.engine.cluster_config import ClusterConfig, configure
from ssadist.engine.damage import DamageError
from ssadist.engine.output import Output
from ssadist.engine.store import options_of
from ssadist.engine.writing import Progress
from ssadist.findings.summary import summary
from ssadist.io.locations import StorageOptions

_WORTH_A_CLUSTER = 6.0  # seconds of work; starting one takes about as long
_RESUME = "run the same command again to go on from where it stopped"


@cyclopts.Parameter(
    name="*", group=cyclopts.Group("Running", sort_key=3), negative=(), show_default=False
)
@dataclass(frozen=True)
class Running:
    """Where and how a job runs.

    Parameters
    ----------
    workers
        The number of local worker processes. By default one per core, if there is 1 GiB for each.
    memory_limit
        The memory of each local worker, such as 4GiB.
    cluster
        A scheduler's address, a scheduler file, or a cluster file like those in cluster_configs/.
    overwrite
        Replace a file or an ssadist store in the output's place. The same job, unfinished, goes on.
    dry_run
        Show the plan, with its memory and time, and compute nothing.
    performance_report
        Save Dask's performance report as this HTML file.
    """

    workers: int | None = None
    memory_limit: str | None = None
    cluster: str | None = None
    overwrite: bool = False
    dry_run: bool = False
    performance_report: Path | None = None

    @cached_property
    def config(self) -> ClusterConfig:
        if (report := self.performance_report) is not None:
            if report.suffix != ".html" or not report.absolute().parent.is_dir():
                raise InputError(
                    "`performance_report` must be an .html file in a folder that exists, "
                    f"not {report}"
                )
            clusters.require_bokeh()
        return configure(self.cluster, self.workers, self.memory_limit)

    @property
    def names_a_cluster(self) -> bool:
        return any(
            each is not None
            for each in (self.workers, self.memory_limit, self.cluster, self.performance_report)
        )

    @contextmanager
    def connected(self, seconds: float) -> Iterator[str]:
        """Run graphs on the cluster, or in this process if `seconds` of work are too few."""
        with _stopping(), ExitStack() as stack:
            if seconds and (self.names_a_cluster or seconds > _WORTH_A_CLUSTER):
                report = None if self.performance_report is None else str(self.performance_report)
                client = stack.enter_context(clusters.connect(self.config, report))
                yield (
                    f"on a {self.config.kind} cluster"
                    if client.cluster
                    else f"on {client.scheduler.address}"
                )
            else:
                # Asked for by name, this scheduler would make Dask import distributed.
                stack.enter_context(dask.config.set(scheduler=dask.get))
                yield "in this process"


RunningFlags = Annotated[Running, cyclopts.Parameter(name="*")]


def run(
    build: Callable[..., xr.Dataset],
    path: str,
    running: Running,
    storage_options: StorageOptions | None = None,
    former_defaults: Mapping[str, Any] | None = None,
    understood: str | None = None,
) -> Output | None:
    """Check everything that can be checked, then compute what `build` gives into `path`.

    `former_defaults` are keywords of `build` that were not given, as an earlier version set them.
    `understood` says how the input was read.
    """
    began = time.monotonic()
    planner = Planner(build, path, running.overwrite, storage_options, former_defaults or {})
    output, plans = planner.plan(running.config.worker_memory)
    if running.dry_run:
        _show_plan(output, plans, running.config, understood)
        return None
    left, total = output.remaining, output.blocks
    if left:
        with reading(), dask.config.set(scheduler=dask.threaded.get):
            output.job.fingerprint  # noqa: B018 (the input is read before a cluster is started)
    facts: dict[str, object] = {}
    with running.connected(
        left and max(sum(plan.seconds for plan in plans) * left / total, 1e-3)
    ) as place:
        if left and running.config.worker_memory is None:  # only now are the workers known
            with warnings.catch_warnings(action="ignore"):  # they have been shown
                output, plans = planner.plan(planning.worker_memory())
            left, total = output.remaining, output.blocks
        with progress_bar(output.result.attrs["ssadist_operation"]) as progress:
            counts = output.fill(progress, lambda result: facts.update(_about(result, understood)))
    done = f", {total - left} already done" if left < total else ""
    messages.show(
        facts
        | {
            "series": messages.counted(counts),
            "blocks": f"{left} computed{done}",
            "time": f"{messages.duration(time.monotonic() - began)} {place}",
            "result": ", ".join(map(str, output.files)) or output.store.place,
            "options": messages.listed(options_of(output.result.attrs)),
        }
    )
    for name in set(counts) & set(_ADVICE):
        messages.warn(f"{counts[name]} series {_ADVICE[name]}")
    return output


def _about(result: xr.Dataset, understood: str | None) -> Mapping[str, object]:
    """The summary's first lines, from the finished store."""
    source = PurePath(result.attrs.get("ssadist_source", "")).name
    named = " in ".join(filter(None, (result.attrs.get("ssadist_variable"), source)))
    about = {"input": named, "read as": understood}
    return {heading: words for heading, words in about.items() if words} | summary(result)


_ADVICE = {
    "too_short": "are too short, or have no complete window; a smaller `window` may take them",
    "gaps_skipped": "were skipped for their gaps; see `max_gap_share`",
    "infinite": "hold an infinity, and were skipped",
    "no_correction": "have a test too liberal to correct; shorten `window`, or use the cos `basis`",
    "failed": "failed; please report one of them",
}


def _show_plan(
    output: Output, plans: list[planning.Plan], config: ClusterConfig, understood: str | None
) -> None:
    main, left = max(plans, key=lambda plan: plan.seconds), output.remaining
    seconds = sum(plan.seconds for plan in plans) * left / output.blocks
    workers, limit = min(config.workers, main.blocks), config.worker_memory
    shape = " x ".join(f"{size} {dim}" for dim, size in main.chunks.items()) or "the whole input"
    messages.show(
        ({"read as": understood} if understood else {})
        | {
            "series": main.series,
            "options": messages.listed(options_of(output.result.attrs)),
            "blocks": f"{main.blocks} of {shape}"
            + (f"; {left} of {output.blocks} are left to write" if output.resumes else ""),
            "input": "rearranged into whole series first"
            if any(p.rearranges for p in plans)
            else "read block by block",
            "memory": f"about {format_bytes(int(max(p.memory for p in plans)))} for a block"
            + (f", of {format_bytes(limit)} a worker" if limit else ""),
            "time": (
                f"roughly {messages.duration(seconds / workers)} on {workers} "
                f"worker{'s' * (workers > 1)}"
            ),
            "result": (
                f"{format_bytes(output.result.nbytes)} before compression; nothing was written"
            ),
        }
    )


@contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    """Show progress as a bar in a terminal, and as a line every half minute in a log."""
    if not sys.stderr.isatty():
        shown = time.monotonic()

        def line(done: int, total: int) -> None:
            nonlocal shown
            if time.monotonic() - shown > 30:
                shown = time.monotonic()
                messages.tell(f"{title}: {done} of {total} blocks")

        yield line
        return
    from rich import console, progress

    columns = (
        progress.TextColumn(title),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(*columns, console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def _stopping() -> Iterator[None]:
    """Treat SIGTERM as Ctrl-C, let the clean-up finish undisturbed, and say how to resume."""

    def stop(*_: Any) -> None:
        for number in previous:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    numbers = (
        (signal.SIGINT, signal.SIGTERM)
        if threading.current_thread() is threading.main_thread()
        else ()
    )
    previous = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    except KeyboardInterrupt:
        raise RunError(f"stopped; {_RESUME}") from None
    except (InputError, DamageError):
        raise
    except RunError as error:
        raise RunError(f"{error}. Then {_RESUME}") from None
    except Exception as error:
        if dask.config.get("ssadist.traceback", False):
            raise
        raise RunError(
            f"the run failed ({type(error).__name__}: {error}); {_RESUME}, with "
            "DASK_SSADIST__TRACEBACK=1 set to see where"
        ) from error
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
