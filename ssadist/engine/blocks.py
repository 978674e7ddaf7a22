"""The task that runs a kernel on one block of series, and sets aside those that it cannot take."""

import logging
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from math import prod
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import DTypeLike, NDArray
from threadpoolctl import ThreadpoolController

from ssadist._errors import InputError
from ssadist.engine.planning import BATCH_BYTES
from ssadist.engine.screening import Screen
from ssadist.engine.status import Status, has_result

_NUMERICAL = (ArithmeticError, np.linalg.LinAlgError)
#: Python, NumPy and SciPy raise these for an overflow or an empty selection, but also for a bug.
_AMBIGUOUS = (ValueError, IndexError)
_log = logging.getLogger("ssadist")


@dataclass(frozen=True)
class Variable:
    """Describes a variable of a result for one series. Time, if it has that, is last in `dims`."""

    dims: tuple[str, ...]
    long_name: str
    attrs: Mapping[str, Any] = field(default_factory=dict)
    dtype: str = "float64"
    #: Whether it is missing wherever the input is, even if the gap was filled.
    observed_only: bool = False
    #: Whether it is a copy of the input for a series that the kernel does not get.
    falls_back_to_input: bool = False

    @property
    def fill(self) -> Any:
        """The value that stands for a missing one."""
        return {
            "f": np.nan,
            "c": complex(np.nan, np.nan),
            "i": -1,
            "b": False,
            "M": np.datetime64("NaT"),
            "O": None,
        }[np.dtype(self.dtype).kind]


@dataclass(frozen=True)
class BlockTask:
    """Calls `kernel` on batches of the usable series of a block, and gathers what it returns.

    Each input has the block's dimensions (of length 1 where it does not vary), then its own
    `core_dims`. With a `screen`, the first input is the series. Without one, the last input is the
    status left by an earlier step, and is not passed on. The kernel returns an object or a mapping
    with an array per output, and may add a `status`. Arrays that are too small are padded.
    """

    kernel: Callable[..., Any]
    core_dims: tuple[tuple[str, ...], ...]
    outputs: Mapping[str, Variable]
    sizes: Mapping[str, int]
    screen: Screen | None
    #: The widest type in which any input is computed.
    dtype: str = "float64"
    #: The most input and output in one call of the kernel.
    batch_bytes: int = BATCH_BYTES

    def __call__(self, *inputs: NDArray) -> dict[str, NDArray]:
        ndim = inputs[0].ndim - len(self.core_dims[0])
        shape = np.broadcast_shapes(*(array.shape[:ndim] for array in inputs))
        count = prod(shape)
        results = {
            name: np.full((count, *(self.sizes[dim] for dim in spec.dims)), spec.fill, spec.dtype)
            for name, spec in self.outputs.items()
        }
        results["status"] = np.zeros(count, np.int8)
        spread = [np.broadcast_to(a, (1, *shape, *a.shape[ndim:])) for a in inputs]
        step = max(1, self.batch_bytes // self.bytes_per_series)
        with one_thread():
            for start in range(0, count, step):
                index = np.unravel_index(np.arange(start, min(start + step, count)), (1, *shape))
                batch = [computable(array[index]) for array in spread]
                self._run(batch, {name: r[start : start + step] for name, r in results.items()})
        return {name: r.reshape(shape + r.shape[1:]) for name, r in results.items()}

    @property
    def bytes_per_series(self) -> int:
        """The size of one series' inputs and outputs."""
        arrays = [(dims, self.dtype) for dims in self.core_dims]
        arrays += [(spec.dims, spec.dtype) for spec in self.outputs.values()]
        return sum(
            computed_as(dtype).itemsize * prod(self.sizes[dim] for dim in dims)
            for dims, dtype in arrays
        )

    def _run(self, batch: list[NDArray], results: dict[str, NDArray]) -> None:
        status = results["status"]
        if self.screen is None:
            status[:] = batch.pop()
            starts = lengths = np.zeros(len(status), int)
        else:
            status[:], starts, lengths = self.screen(batch[0])
        usable = has_result(status)
        for length in np.unique(lengths[usable]):
            rows = np.flatnonzero(usable & (lengths == length))
            self._attempt(batch, results, rows, starts, int(length))
        for name, spec in self.outputs.items():
            if spec.observed_only:
                results[name][np.isnan(batch[0])] = spec.fill
            if spec.falls_back_to_input:
                results[name][~has_result(status)] = batch[0][~has_result(status)]

    def _attempt(
        self,
        batch: list[NDArray],
        results: dict[str, NDArray],
        rows: NDArray,
        starts: NDArray,
        length: int,
    ) -> None:
        """Run the kernel on `rows`; if it fails, find the series that are to blame by halving."""
        arguments = batch if len(rows) == len(batch[0]) else [array[rows] for array in batch]
        cut = self.screen is not None and not self.screen.takes_holes
        try:
            if cut:
                stretches = sliding_window_view(arguments[0], length, axis=1)
                series = stretches[np.arange(len(rows)), starts[rows]]
                gappy = results["status"][rows] == Status.GAPS_FILLED
                if gappy.any() and self.screen is not None and self.screen.fill is not None:
                    series[gappy] = self.screen.fill(series[gappy])
                arguments = [series, *arguments[1:]]
            returned = self.kernel(*arguments)
        except InputError:
            raise
        except (*_NUMERICAL, *_AMBIGUOUS) as error:
            if len(rows) == 1:
                if not (isinstance(error, _NUMERICAL) or self._runs_on_noise(arguments, length)):
                    raise
                _log.warning("a series failed: %s: %s", type(error).__name__, error)
                results["status"][rows] = Status.FAILED
                return
            for half in np.array_split(rows, 2):
                self._attempt(batch, results, half, starts, length)
            return

        values = returned if isinstance(returned, Mapping) else vars(returned)
        for name, spec in self.outputs.items():
            value = np.asarray(values[name])
            corner: tuple[Any, ...] = tuple(slice(size) for size in value.shape[1:])
            if cut and spec.dims[-1:] == self.core_dims[0] and starts[rows].any():
                for row, item in zip(rows, value, strict=True):
                    results[name][(row, *corner[:-1], slice(starts[row], starts[row] + length))] = (
                        item
                    )
            else:
                results[name][(rows, *corner)] = value
        if (verdict := values.get("status")) is not None:
            results["status"][rows] = np.where(verdict, verdict, results["status"][rows])

    def _runs_on_noise(self, arguments: list[NDArray], length: int) -> bool:
        """Whether the kernel takes white noise in place of a series on which it has failed.

        If it does, that series' values are to blame. If not, the error is a bug, and must surface.
        """
        first, *others = arguments
        cut = self.screen is not None and not self.screen.takes_holes
        noise = np.random.default_rng(0).standard_normal((1, length) if cut else first.shape)
        try:
            self.kernel(noise.astype(first.dtype), *others)
        except (*_NUMERICAL, *_AMBIGUOUS):
            return False
        return True


def computed_as(*dtypes: DTypeLike) -> np.dtype:
    """The type used for computing: complex128 if any of `dtypes` is complex, else float64."""
    return np.dtype(complex if any(np.dtype(each).kind == "c" for each in dtypes) else float)


def computable(array: NDArray) -> NDArray:
    """In double precision. Objects, which one pass may hand to the next, stay as they are."""
    return array if array.dtype == object else np.ascontiguousarray(array, computed_as(array.dtype))


_lock = threading.Lock()
_limits: list[Any] = []


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS to one thread while any task runs: Dask supplies the parallelism."""
    with _lock:
        _limits.append(None if _limits else _controller().limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            if (limit := _limits.pop()) is not None:
                limit.restore_original_limits()
