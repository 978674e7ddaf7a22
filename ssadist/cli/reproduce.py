"""``ssadist reproduce``: the papers' simulation studies."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import cyclopts

from ssadist._errors import InputError, MissingFileError
from ssadist.cli import execution, messages
from ssadist.cli.execution import Running, RunningFlags
from ssadist.workflows import catalogue
from ssadist.workflows.runner import Trial
from ssadist.workflows.tally import Tally

_Switch = Annotated[bool, cyclopts.Parameter(negative=(), show_default=False)]


def reproduce(
    name: str | None = None,
    /,
    *,
    out: Path | None = None,
    quick: _Switch = False,
    repetitions: int | None = None,
    seed: int = 0,
    data: Path | None = None,
    list: _Switch = False,
    running: RunningFlags = Running(),  # noqa: B008
) -> None:
    """Rerun the published simulation studies.

    Parameters
    ----------
    name
        A study, or all. The studies are from four sources: Poteshkin's thesis on Monte Carlo SSA,
        Pogrebnikov's report on Circulant SSA, Alexandrov and Golyandina's paper on thresholds, and
        Danilov and Zhigljavsky's book on the Caterpillar method, which is another name for SSA.
    out
        The folder for the tables, the figures and the repetitions. Run again to resume.
    quick
        Do few repetitions.
    repetitions
        Do this many, and not as many as were published.
    seed
        Fixes the noise.
    data
        The folder of the papers' real series.
    list
        Name the studies, and run none.
    """
    if list:
        messages.show({each: catalogue.load(each)[1] for each in catalogue.NAMES})
        return
    if name not in ("all", *catalogue.NAMES):
        raise InputError(f"name a study, or all: {', '.join(catalogue.NAMES)}")
    if out is None or out.is_file():
        raise InputError("give `out`, a folder for the results")
    if data is not None and not data.is_dir():
        raise MissingFileError(
            f"{data} is not a folder; give `data` the one that holds the real series"
        )
    trials = []
    for each in catalogue.NAMES if name == "all" else [str(name)]:
        study = catalogue.load(each)[0]
        count = study.quick if quick and repetitions is None else repetitions
        try:
            trials.append(trial := Trial(study, out, count, seed, data, running.overwrite))
        except MissingFileError as error:
            if name != "all":
                raise
            messages.warn(f"skipped: {error}")
            continue
        if trial.absent:
            messages.warn(f"in part: {trial.request}")
    if running.dry_run:
        messages.show(
            {
                trial.study.name: (
                    f"{trial.count} repetitions, roughly {messages.duration(trial.seconds)} on "
                    "one core"
                )
                for trial in trials
            }
        )
        return
    total = Tally()
    with running.connected(sum(trial.seconds for trial in trials)):
        for trial in trials:
            began = time.monotonic()
            with execution.progress_bar(trial.study.name) as progress:
                tally = trial.finish(progress)
            _show(trial.study.name, [*tally.lines(), messages.duration(time.monotonic() - began)])
            total += tally
    if len(trials) > 1:
        _show("in all", total.lines())
    _show("results", [out.absolute()])


def _show(heading: str, lines: Sequence[object]) -> None:
    for number, line in enumerate(lines):
        messages.show({f"{'' if number else heading:<21}": line})
