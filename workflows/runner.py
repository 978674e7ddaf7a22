"""The one runner: blocks of repetitions go over any cluster into Zarr, and then are summarised."""

import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from matplotlib.figure import Figure
from numpy.typing import NDArray
from ssadist.workflows import tables
from ssadist.workflows.tally import Tally
from ssadist.workflows.verdicts import Cell

import ssadist
from ssadist._errors import MissingFileError, RunError
from ssadist.engine import version
from ssadist.engine.apply import apply_kernel
from ssadist.engine.blocks import Variable
from ssadist.engine.output import Output
from ssadist.engine.planning import Cost
from ssadist.engine.screening import Screen
from ssadist.engine.store import Store
from ssadist.engine.writing import Progress
from ssadist.kernels.noise.simulation import simulate, stream
from ssadist.series import arguments
from ssadist.series.collection import describe


@dataclass(frozen=True)
class Draws:
    """The noise of some repetitions. It depends on the seed, the model and the repetition alone, so
    compared methods and settings see the same."""

    seed: int
    repetitions: NDArray

    def noise(self, model: ssadist.Noise, length: int) -> xr.DataArray:
        """A series for each repetition."""
        rows = [
            simulate(model, length, 1, stream(self.seed, "repetition", int(n)))
            for n in self.repetitions
        ]
        return xr.DataArray(np.concatenate(rows), dims=("repetition", "time"))


@dataclass(frozen=True)
class Results:
    """What a summary is made from. `files` are the study's real series, already read."""

    settings: Sequence[Mapping[str, Any]]
    measured: xr.Dataset
    repetitions: int
    seed: int
    files: Mapping[str, xr.DataArray]

    def of(self, **setting: Any) -> dict[str, NDArray]:
        """The measures of one setting, each with a row per repetition."""
        one = self.measured.isel(setting=list(self.settings).index(setting)).transpose(
            "repetition", ...
        )
        return {str(name): value.to_numpy() for name, value in one.items()}


@dataclass(frozen=True)
class Study:
    """A grid of settings, a repetition, and a summary that holds the published numbers.

    `repeat(draws, **setting)` does the same to each repetition of `draws`, and returns an array
    with a row per repetition for each of `measures`, whose values are the lengths of those rows (0
    for a number). `summarise(results)` yields cells, and (name, figure) pairs. `seconds` is the
    rough cost of a repetition. `files` names real series, with where they are published.
    """

    name: str
    summarise: Callable[[Results], Iterable[Cell | tuple[str, Figure]]]
    repeat: Callable[..., Mapping[str, Any]] | None = None
    settings: Sequence[Mapping[str, Any]] = ({},)
    measures: Mapping[str, int] = field(default_factory=dict)
    repetitions: int = 500
    quick: int = 20
    seconds: float = 0.01
    files: Mapping[str, str] = field(default_factory=dict)


def run(
    study: Study,
    out: str | os.PathLike[str],
    *,
    repetitions: int | None = None,
    seed: int = 0,
    data: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> dict[str, int]:
    """Run a study into the folder `out`, on your Client if there is one; count its verdicts.

    Run it again to resume. `data` is the folder of the study's real series.
    """
    trial = Trial(study, Path(out), repetitions, seed, data, overwrite)
    return trial.finish(lambda done, total: None).by_verdict()


class Trial:
    """One run of a study, checked on creation."""

    def __init__(
        self,
        study: Study,
        out: Path,
        repetitions: int | None,
        seed: int,
        data: str | os.PathLike[str] | None,
        overwrite: bool,
    ) -> None:
        self.study, self.out, self.seed = study, out, arguments.seed(seed)
        self.count = arguments.integer(
            "repetitions", study.repetitions if repetitions is None else repetitions, 2
        )
        self.absent = {
            name: source
            for name, source in study.files.items()
            if data is None or not Path(data, name).is_file()
        }
        self.files = {
            name: ssadist.read(Path(data or "", name))
            for name in study.files
            if name not in self.absent
        }
        if self.absent and study.repeat is None:
            raise MissingFileError(self.request)
        self.output = None
        if study.repeat is not None:
            stem = out / f"{study.name}-{self.count}-repetitions-seed-{seed}"
            if not overwrite and _is_outgrown(Store(f"{stem}.zarr"), study):
                stem = Path(f"{stem}-version-{ssadist.__version__}")
            self.output = Output(self._lazily(), f"{stem}.zarr", overwrite)

    @property
    def request(self) -> str:
        """Which real series are lacking."""
        needs = "; ".join(f"{name} ({source})" for name, source in self.absent.items())
        return f"{self.study.name} needs {needs}; give the folder that holds them as `data`"

    @property
    def seconds(self) -> float:
        left = 1.0 if self.output is None else self.output.remaining / self.output.blocks
        return self.study.seconds * self.count * len(self.study.settings) * left

    def finish(self, progress: Progress) -> Tally:
        measured = xr.Dataset()
        if self.output is not None:
            if (counts := self.output.fill(progress)).keys() != {"ok"}:
                raise RunError(f"repetitions of {self.study.name} failed: {counts}")
            measured = self.output.store.open().compute(scheduler="synchronous")
        results = Results(self.study.settings, measured, self.count, self.seed, self.files)
        self.out.mkdir(parents=True, exist_ok=True)
        return tables.write(
            self.out,
            self.study.name,
            self.study.summarise(results),
            self.count,
            self.study.repetitions,
        )

    def _lazily(self) -> xr.Dataset:
        study = self.study
        repetitions = xr.DataArray(da.arange(self.count, chunks=-1), dims="repetition")
        settings = xr.DataArray(da.arange(len(study.settings), chunks=1), dims="setting")
        sizes = {f"{name}_item": size for name, size in study.measures.items() if size}
        result = apply_kernel(
            partial(_kernel, repeat=study.repeat, settings=tuple(study.settings), seed=self.seed),
            [(settings, ()), (repetitions, ())],
            {
                name: Variable((f"{name}_item",) * bool(size), name)
                for name, size in study.measures.items()
            },
            cost=Cost(study.seconds),
            screen=Screen(takes_holes=True),
            sizes=sizes,
            keep_chunks=True,
        )
        options = {"study": study.name, "repetitions": self.count, "seed": self.seed}
        return describe(result, "reproduce", tokenize(study.repeat, study.settings), **options)


def _is_outgrown(store: Store, study: Study) -> bool:
    """Whether another version wrote the store, without all that the study measures now.

    Such a store is left as it is, and the study runs beside it.
    """
    stored = store.attrs()
    if stored is None or "ssadist_blocks" not in stored or not version.difference(stored):
        return False
    return not study.measures.keys() <= set(json.loads(stored["ssadist_variables"]))


def _kernel(
    numbers: NDArray,
    repetitions: NDArray,
    repeat: Any,
    settings: tuple[Mapping[str, Any], ...],
    seed: int,
) -> Any:
    return dict(
        repeat(Draws(seed, repetitions), **settings[int(numbers[0])])
    )  # a block has one setting
